"""`measure` on functions of counts, whose possible values are irregular or whose law is jagged."""

import warnings
from contextlib import nullcontext
from unittest import mock

import numba
import numpy as np
from scipy import special

import ldcore as ld
from ldcore.models import FunctionModel
from ldcore.reweighting.sizes import Sizes
from tests.benchmarks.literature import ALONE
from tests.benchmarks.measure import table
from tests.panel.literature import legendre
from tests.panel.models import coin_rate


@numba.njit
def counts(u, faces):
    return np.bincount((faces * u).astype(np.int64), minlength=faces)


@numba.njit
def g_statistic(u):
    seen = counts(u, 3)
    return np.sum(seen * np.log(np.maximum(seen, 1) * 3 / len(u)))


@numba.njit
def chi_square(u):
    return np.sum((counts(u, 6) - len(u) / 6) ** 2) * 6 / len(u)


@numba.njit
def distance(u):
    east, west, north, south = counts(u, 4)
    return np.hypot(east - west, north - south)


@numba.njit
def surprise(u):
    seen = counts(u, 10)
    return -seen[0] * np.log(0.1) - seen[1:4].sum() * np.log(0.3) - seen[4:].sum() * np.log(0.6)


@numba.njit
def information(u):
    a, b, c, d = seen = counts(u, 4)
    margins = np.array([(a + b) * (a + c), (a + b) * (b + d), (c + d) * (a + c), (c + d) * (b + d)])
    return np.sum(seen * np.log(np.maximum(seen, 1) * len(u) / np.maximum(margins, 1)))


@numba.njit
def change(u):
    return len(u) + 6 * np.sum(u >= 0.5) + 13 * np.sum(u >= 0.8)


@numba.njit
def product(u, size):
    return np.sum(u[:size] < 0.5) * np.sum(u[size:] < 0.5) / size


@numba.njit
def log_odds(u):
    heads = np.sum(u < 0.5)
    return len(u) * np.log((heads + 0.5) / (len(u) - heads + 0.5))


def die(values, chances):
    """Cramer's rate function for a sum of these values."""
    return legendre(lambda q: special.logsumexp(q * np.asarray(values), b=chances), -20, 20)


@np.vectorize
def two_coins(s):
    shares = np.linspace(s, 1, 20_001)
    return np.min(coin_rate(shares) + coin_rate(np.minimum(s / shares, 1)))


def loaded_face(s):
    return coin_rate((1 + np.sqrt(5 * s)) / 6, 1 / 6)


LETTERS = np.array([0.1, 0.3, 0.6])

PROBLEMS = {
    "G statistic of three counts": (g_statistic, 0.1, 0.8, lambda s: s),
    "chi-square of a die": (chi_square, 0.2, 2.6, loaded_face),
    "distance of a walk on a square lattice": (
        distance,
        0.1,
        0.7,
        lambda s: 2 * coin_rate(0.5 + s / 2),
    ),
    "surprise of a text in three letters": (surprise, 0.62, 1.7, die(-np.log(LETTERS), LETTERS)),
    "mutual information of two coins": (information, 0.03, 0.45, lambda s: s),
    "coins worth 1, 7 and 20": (change, 2, 15, die([1, 7, 20], [0.5, 0.3, 0.2])),
    "product of two counts": (FunctionModel(product, lambda n: 2 * n), 0.05, 0.7, two_coins),
    "log odds of heads": (log_odds, -1, 2, lambda s: coin_rate(special.expit(s))),
}


def run(seeds=(1, 2, 3), budget=20_000_000):
    rows, sizes = [], [16, 24, 36, 54, 80]
    for name, (f, low, high, exact) in PROBLEMS.items():
        rows.append([name])
        s = np.linspace(low, high, 7)
        for windows in (nullcontext(), mock.patch.object(Sizes, "comparable", lambda self: [self])):
            with windows, warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning):
                rates = [ld.measure(f, sizes, s, seed=k, budget=budget, **ALONE) for k in seeds]
            z = np.concatenate([abs((r.value - exact(s)) / r.error)[r.reliable] for r in rates])
            rows[-1].append(f"{len(z)} of {len(seeds) * len(s)}")
            if len(rows[-1]) == 2:
                bar = np.median(np.concatenate([r.error[r.reliable] for r in rates]))
                rows[-1] += [f"{np.sum(z < 1.96)} of {len(z)}", f"{bar:.4f}", f"{z.max():.1f}"]
    header = ["function", "reliable", "covered", "median bar", "largest miss, in bars"]
    return table([*header, "single values: reliable"], rows)
