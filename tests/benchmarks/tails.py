"""Both tails to 1e-50 with the default settings of `simulate_flat`, against exact laws."""

import warnings

import numpy as np
from scipy import stats

import ldcore as ld
from tests import tail_models
from tests.benchmarks.measure import number, table, timed

HERE = {"cache": False, "n_jobs": 1, "progress": False}


def lattice(log_p):
    values = np.flatnonzero(log_p > -50 * np.log(10))
    return values, log_p[values]


def cases():
    law, p = stats.gamma(30), 10.0 ** -np.arange(1, 51)
    sums = np.r_[law.ppf(p), law.isf(p)]
    lengths, boxes = tail_models.increasing_law(40), tail_models.empty_boxes_law(100)
    yield "increasing subsequence, n = 40", tail_models.increasing, 40, *lattice(lengths)
    yield "empty boxes, N = 100", tail_models.empty_boxes, 100, *lattice(boxes)
    yield "sum of 30 exponentials", tail_models.waiting_time, 30, sums, law.logpdf(sums)


def estimate(function, size, values, seed):
    with warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning):
        runs = ld.simulate_flat(ld.models.FunctionModel(function), [size], seed=seed, **HERE)
    return ld.reweight(runs).log_distribution(values)


def run(seeds=5):
    rows = []
    for name, function, size, values, exact in cases():
        done = [timed(estimate, function, size, values, seed + 1) for seed in range(seeds)]
        misses = np.concatenate([(found.value - exact)[found.reliable] for _, found in done])
        bars = np.concatenate([found.error[found.reliable] for _, found in done])
        rms = np.sqrt(np.mean(misses**2))
        rows.append(
            [
                name,
                seeds,
                max(seconds for seconds, _ in done),
                f"{len(bars) / seeds:.3g} of {len(values)}",
                number(rms, 2),
                f"{np.mean(np.abs(misses) <= 1.96 * bars):.0%}",
            ]
        )
    header = ["model", "seeds", "most CPU s", "reliable points", "rms error of ln P", "covered"]
    return table(header, rows)
