"""From umbrella windows to ln P, as the windows grow tenfold."""

import numpy as np

import ldcore as ld
from tests.benchmarks.measure import table, timed

SPRING, SAMPLES = 50, 1000
CASES = {
    "35": (35, 3.4),
    "350, over ten times the range": (350, 34),
    "350, ten times as dense": (350, 3.4),
}


def distribution(runs):
    return ld.reweight(runs).log_distribution()


def run():
    rng, rows = np.random.default_rng(1), []
    for name, (count, end) in CASES.items():
        width = end / 3  # of the normal law of S
        precision = SPRING + width**-2
        runs = [
            ld.Run(1, 0, rng.normal(c * SPRING / precision, precision**-0.5, SAMPLES), bias=window)
            for c in np.linspace(-end, end, count)
            for window in [ld.Umbrella(c, SPRING)]
        ]
        seconds, law = timed(distribution, runs)
        exact = -((law.at / width) ** 2) / 2 - np.log(width * np.sqrt(2 * np.pi))
        assert (np.abs(law.value - exact) < 5 * law.error)[law.reliable].all()
        rows.append([name, seconds, seconds / (rows[0][1] if rows else seconds)])
    return table(["windows", "CPU seconds", "over those of 35"], rows)
