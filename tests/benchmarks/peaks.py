"""`measure` on functions whose typical fluctuations are not Gaussian, or whose law has teeth.

The list was fixed before it was run, and after the fit's terms for such peaks were chosen.
The allowance for unsettled corrections of Psi and mu was chosen with its scores in view.
"""

import warnings

import numba
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ldcore as ld
from ldcore.models import FunctionModel
from tests.benchmarks.irregular import counts, die
from tests.benchmarks.literature import ALONE
from tests.benchmarks.measure import table
from tests.panel import trial
from tests.panel.models import coin_rate


@numba.njit
def middle_sum(u):
    return np.sort((u < 0.5).reshape(3, -1).sum(axis=1))[1]


@numba.njit
def slowest_lane(u):
    return (-np.log(u)).reshape(4, -1).sum(axis=1).max()


@numba.njit
def lead(u):
    return abs(np.sum(u < 0.3) - np.sum(u > 0.7))


@numba.njit
def couples(u):
    return counts(u, 2).min()


@numba.njit
def rarest_face(u):
    return counts(u, 4).min()


@numba.njit
def queue(u):
    length = 0
    for x in u:
        length = length + 1 if x < 0.5 else max(length - 1, 0)
    return length


@numba.njit
def points_scored(u):
    return 2 * np.sum(u < 0.4) + 3 * np.sum(u > 0.9)


PROBLEMS = {  # the function, its rate, the points, and the range of s that is possible
    "middle of three counts": (
        FunctionModel(middle_sum, lambda n: 3 * n),
        lambda s: 2 * coin_rate(s),
        (0.25, 0.75, 0, 1),
    ),
    "largest of four exponential sums": (
        FunctionModel(slowest_lane, lambda n: 4 * n),
        lambda s: (s - 1 - np.log(s)) * np.where(s > 1, 1, 4),
        (0.7, 1.9, 0.05, 9),
    ),
    "lead of either team": (lead, die([-1, 0, 1], [0.3, 0.4, 0.3]), (0.08, 0.6, 0, 0.99)),
    "couples of heads and tails": (couples, coin_rate, (0.15, 0.45, 0, 0.5)),
    "rarest face of four": (rarest_face, lambda s: coin_rate(s, 0.25), (0.05, 0.2, 0, 0.25)),
    "final length of a queue": (queue, lambda s: coin_rate(0.5 + s / 2), (0.1, 0.7, 0, 1)),
    "baskets worth 2 and 3": (
        points_scored,
        die([0, 2, 3], [0.5, 0.4, 0.1]),
        (0.4, 2.0, 0.01, 2.99),
    ),
}


def once(name, seed):
    f, exact, (low, high, least, most) = PROBLEMS[name]
    s, frames, runs = np.linspace(low, high, 7), [], ()
    for budget in 2_000_000, 20_000_000:
        with warnings.catch_warnings(action="ignore"):
            rate = ld.measure(f, None, s, 2e-4, seed, budget=budget, runs=runs, **ALONE)
            mean = ld.rate_via_scgf(runs := rate.runs).mean
        true_mean = trial.legendre_limits(exact, np.linspace(least, most, 201), mean.at)[1]
        for limit, found, truth in ("I", rate, exact(s)), ("mu", mean, true_mean):
            columns = {"miss": found.value - truth, "bar": found.error, "reliable": found.reliable}
            frames.append(pd.DataFrame(columns).assign(model=name, limit=limit))
    return pd.concat(frames)


def run(seeds=(1, 2, 3)):
    found = pd.concat(Parallel(-1)(delayed(once)(name, k) for name in PROBLEMS for k in seeds))
    rows = []
    for name, part in [*found.groupby("model", sort=False), ("all", found)]:
        rate, mean = (trial.score(part[part.limit == limit]) for limit in ("I", "mu"))
        cells = [f"{x['reliable']:.0%}, {x['covered']:.0%}, {x['worst']:.1f}" for x in (rate, mean)]
        rows.append([name, cells[0], f"{rate['bar']:.4f}", f"{rate['rms']:.4f}", cells[1]])
    return table(["function", "$I(s)$", "median bar", "rms error", r"$\mu(q)$"], rows)
