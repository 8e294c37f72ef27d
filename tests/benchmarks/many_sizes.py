"""The cost of a limit from ten times the usual number of sizes."""

import time
import tracemalloc

import numpy as np

import ldcore as ld
from tests.benchmarks.measure import table
from tests.panel.models import DESIGN

COINS = DESIGN["coins"]


def cost(estimator, count, form):
    """CPU seconds, the least of three, and the peak of memory in MB, reweighting included."""
    rng, sizes = np.random.default_rng(1), np.geomspace(50, 400, count).round().astype(int)
    runs = [run for size in sizes.tolist() for run in COINS.runs(size, 100_000, rng)]
    seconds = []
    for _ in range(3):
        start = time.process_time()
        rate = estimator(runs, form=form)
        seconds.append(time.process_time() - start)
    good = rate.reliable
    assert good.mean() > 0.7
    assert (np.abs(rate.value - COINS.rate(rate.s)) < 5 * rate.curve_error + 1e-5)[good].all()
    tracemalloc.start()
    estimator(runs, form=form)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak / 1e6])


def run():
    rows = []
    for estimator in ld.rate_direct, ld.rate_via_scgf:
        for form in "auto", "average":
            few, many = (cost(estimator, count, form) for count in (7, 70))
            cells = np.transpose([few, many, many / few]).ravel().tolist()
            rows.append([f"`{estimator.__name__}`, {form}", *cells])
    names = ["7 sizes, s", "70 sizes, s", "ratio", "7 sizes, MB", "70 sizes, MB", "ratio"]
    return table(["call and form", *names], rows)
