"""`measure` on laws with a valley that a single move can hop over.

The descent into such valleys was designed on the first four. The others were listed after that, and
before they were run.
"""

import warnings
from contextlib import nullcontext
from unittest import mock

import numba
import numpy as np
from joblib import Parallel, delayed

import ldcore as ld
from ldcore.models import FunctionModel, MoveModel
from ldcore.sampling import valleys
from tests.benchmarks.literature import ALONE
from tests.benchmarks.measure import table
from tests.benchmarks.second_way import waits
from tests.panel import models
from tests.panel.literature import even, normals
from tests.panel.models import coin_rate
from tests.sampling.test_valleys import CLAIMS, COINS

BETA = 2.0


@numba.njit
def outbreak(u):
    """Sellke's construction: each falls ill once the cases so far exceed their resistance."""
    resistance, cases = np.sort(-np.log(u)), 0
    while cases < len(u) and resistance[cases] < 2 * (cases + 1) / len(u):
        cases += 1
    return cases


@numba.njit
def followers(u):
    """Each voter sides with the majority so far, with the chance 0.85."""
    lead = 0
    for x in u:
        lead += 1 if x < 0.5 + 0.35 * np.sign(lead) else -1
    return (lead + len(u)) // 2


@numba.njit
def fortune(u, size):
    """What a gambler with good odds ends with, which is 0 after an early ruin."""
    path = np.cumsum(normals(u)[:size] + 1)
    return path[-1] * (path.min() > 0)


@numba.njit
def two_servers(u):
    return -np.log(u[1:]).sum() * (1 if u[0] < 0.7 else 5)


@numba.njit
def tipping(u):
    """The first three coins decide how loaded the others are."""
    return np.sum(u[3:] < (0.9 if (u[:3] < 0.5).all() else 0.25))


@numba.njit
def flip_one_or_all(spins, total, rng):
    site = int(rng.random() * (len(spins) + 1))
    flip_back(spins, site)
    new = -total if site == len(spins) else total + 2 * spins[site]
    return new, BETA * (new**2 - total**2) / (2 * len(spins)), site


@numba.njit
def flip_back(spins, site):
    if site == len(spins):
        spins *= -1
    else:
        spins[site] *= -1


def either(*chances):
    return lambda s: np.min([coin_rate(s, p) for p in chances], axis=0)


PROBLEMS = {  # the model, its rate, and the range of the points
    "an epidemic": (outbreak, lambda s: coin_rate(s, 1 - np.exp(-2 * s)), 0.15, 0.95),
    "one of two coins": (COINS, either(0.15, 0.85), 0.05, 0.95),
    "voters who follow the majority": (followers, either(0.15, 0.85), 0.05, 0.95),
    "no claim, or many": (CLAIMS, waits, 0.3, 2.1),
    "a fortune, or early ruin": (
        FunctionModel(fortune, even),
        lambda s: (s - 1) ** 2 / 2,
        0.2,
        1.7,
    ),
    "one of two servers": (
        FunctionModel(two_servers, lambda n: n + 1),
        lambda s: np.minimum(waits(s), waits(s / 5)),
        0.7,
        4.3,
    ),
    "a tipping point": (FunctionModel(tipping, lambda n: n + 3), either(0.25, 0.9), 0.2, 0.92),
    "a magnet that can flip as a whole": (
        MoveModel(lambda n, rng: rng.choice([-1, 1], n), np.sum, flip_one_or_all, flip_back),
        lambda s: models.curie_weiss(BETA).rate((1 + s) / 2),
        -0.8,
        0.7,
    ),
}


def misses(name, seed, descends):
    """Those of the reliable points, in bars, and their bars."""
    model, exact, low, high = PROBLEMS[name]
    s = np.linspace(low, high, 7)
    switch = nullcontext() if descends else mock.patch.object(valleys, "hopped", return_value=[])
    with switch, warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning):
        rate = ld.measure(model, s=s, seed=seed, budget=20_000_000, **ALONE)
    return np.array([abs(rate.value - exact(s)) / rate.error, rate.error])[:, rate.reliable]


def run(seeds=(2, 3, 4)):
    rows, count = [], 7 * len(seeds)
    for name in PROBLEMS:
        jobs = (delayed(misses)(name, k, descends) for descends in (True, False) for k in seeds)
        found = Parallel(-1)(jobs)
        (z, bar), (plain, _) = np.hstack(found[: len(seeds)]), np.hstack(found[len(seeds) :])
        reliable, covered = f"{len(z)} of {count}", f"{np.sum(z < 1.96)} of {len(z)}"
        scores = f"{np.median(bar):.4f}", f"{z.max():.1f}", f"{len(plain)} of {count}"
        rows.append([name, reliable, covered, *scores])
    header = ["function", "reliable", "covered", "median bar", "largest miss, in bars"]
    return table([*header, "no descent: reliable"], rows)
