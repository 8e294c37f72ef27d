"""What more work does to a result of `measure`: each call builds on the last, in one cache."""

import tempfile
import warnings
from itertools import pairwise

import numba
import numpy as np
import pandas as pd
from scipy.special import rel_entr

import ldcore as ld
from ldcore.models import Binomial, FunctionModel
from tests.benchmarks.measure import table
from tests.panel import models
from tests.tail_models import curie_weiss, empty_boxes

SIZES, BUDGET, SEEDS = [12, 18, 26, 38, 54], 1_000_000, (1, 2)

COINS = Binomial(c=0)

STEPS = {
    "at first": (1, SIZES, 7),
    "4 times the budget": (4, SIZES, 7),
    "one more size": (4, [*SIZES, 76], 7),
    "two more points": (4, [*SIZES, 76], 9),
    "16 times the budget": (16, [*SIZES, 76], 9),
}
"""The budget as a multiple, the sizes, and how many of the nine points are asked for."""


@numba.njit
def larger_pile(u):
    """One pile grows by coins, the other by geometric numbers, which win beyond s = 0.75."""
    steady = bursts = 0
    for i in range(0, len(u), 2):
        steady += u[i] < 0.5
        if u[i + 1] < 0.25:
            bursts += int(np.log(u[i + 1]) / np.log(0.25))
    return max(steady, bursts)


def larger_pile_rate(s):
    steady = rel_entr(s, 0.5) + rel_entr(1 - s, 0.5)
    return np.minimum(steady, rel_entr(s, 0.25 * (1 + s)) + rel_entr(1, 0.75 * (1 + s)))


def magnet(beta):
    exact = models.curie_weiss(beta).rate
    return curie_weiss(beta), np.linspace(-0.7, 0.9, 9), lambda s: exact((1 + s) / 2)


PROBLEMS = {
    "empty boxes": (empty_boxes, np.linspace(0.16, 0.64, 9), models.empty_boxes_rate),
    "coins": (COINS, np.linspace(0.1, 0.7, 9), COINS.rate),
    "two routes": (
        FunctionModel(larger_pile, lambda n: 2 * n),
        np.linspace(0.55, 0.95, 9),
        larger_pile_rate,
    ),
    "a low barrier": magnet(1.5),
    "a high barrier": magnet(3),
}


def results(name, seed):
    f, s, _ = PROBLEMS[name]
    options = {"tolerance": 5e-4, "seed": seed, "n_jobs": 1, "progress": False}
    with tempfile.TemporaryDirectory() as cache, warnings.catch_warnings(action="ignore"):
        return [
            ld.measure(f, sizes, s[:count], budget=times * BUDGET, cache=cache, **options)
            for times, sizes, count in STEPS.values()
        ]


def changes(name, rates):
    """A row for each step, and each point that was reliable before it."""
    for step, (old, new) in zip(list(STEPS)[1:], pairwise(rates), strict=True):
        exact = PROBLEMS[name][2](old.s)
        for t in np.flatnonzero(old.reliable):
            is_sound = abs(old.value[t] - exact[t]) < 3 * old.error[t]
            ratio = new.error[t] / old.error[t] if new.reliable[t] else np.nan
            yield {"step": step, "sound": is_sound, "lost": not new.reliable[t], "ratio": ratio}


def report(found):
    rows = []
    for step, part in pd.DataFrame(found).query("sound").groupby("step", sort=False):
        ratios = (f"{ratio:.2f}" for ratio in part.ratio.quantile([0.5, 0.9, 1]))
        rows.append([step, f"{part.lost.sum()} of {len(part)}", *ratios])
    header = ["step", "sound points lost", "new bar over old: median", "90% are below", "largest"]
    return table(header, rows)


def run():
    cases = [(name, seed) for name in PROBLEMS for seed in SEEDS]
    return report([row for name, seed in cases for row in changes(name, results(name, seed))])
