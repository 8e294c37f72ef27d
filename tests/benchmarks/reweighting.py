"""Psi and mu with errors at 200 q, from 35 runs of 1000 samples, against pymbar and FastMBAR."""

import logging
import warnings

import numpy as np

from tests.benchmarks.measure import in_fresh_process, megabytes, table, timed
from tests.benchmarks.solvers import SOLVERS, Data

SIZE, RUNS, SAMPLES = 400, 35, 1000


def make_data(kind):
    """Independent draws: the largest component at c = 0.5, or a sum of exponentials."""
    import ldcore as ld

    rng = np.random.default_rng(1)
    if kind == "discrete":
        q = ld.paper.sinh_biases(RUNS, 3.85)
        laws = ld.models.ErdosRenyi(0.5).biased_pmf(q, SIZE)
        values = np.array([rng.choice(SIZE + 1, SAMPLES, p=law) for law in laws], dtype=float)
    else:
        q = 1 - np.exp(np.linspace(1, -1, RUNS))
        values = rng.gamma(SIZE, 1 / (1 - q[:, None]), (RUNS, SAMPLES))
    return Data(SIZE, q, values, np.linspace(q[0], q[-1], 200))


def load(name):
    logging.disable()  # pymbar's banners
    warnings.simplefilter("ignore")
    return SOLVERS[name]()


def choose(name, data):
    """The package's quickest method and batch for these data; None if it is not installed."""
    try:
        solver = load(name)
    except ImportError:
        return None
    methods, batches = {}, {}
    for method in solver.methods:
        if "JAX" in name:
            solver.solve(data, method)  # compiles
        methods[method], solution = timed(solver.solve, data, method)
    for batch in solver.batches:
        batches[batch] = timed(solver.estimate, solution, data, batch)[0]
    return min(methods, key=methods.get), min(batches, key=batches.get)


def work(solver, data, method, batch):
    return solver.estimate(solver.solve(data, method), data, batch)


def measure(name, data, method, batch):
    """Its seconds, those over ldcore's, its result and its memory.

    The two take turns, since the speed of a shared machine drifts from minute to minute.
    """
    solver = load(name)
    before = megabytes("VmRSS")
    first, result = timed(work, solver, data, method, batch)
    peak = megabytes("VmHWM")
    theirs, ours, ldcore = [first], [], load("ldcore")
    for _ in range(3):
        ours.append(timed(work, ldcore, data, None, None, budget=0.3)[0])
        if first < 4 or "JAX" in name:  # its first call compiles
            theirs.append(timed(work, solver, data, method, batch)[0])
    if name == "ldcore":
        theirs = ours
    return min(theirs), min(theirs) / min(ours), result, peak, peak - before


def run():
    rows, leads = [], []
    for kind in ("discrete", "continuous"):
        data, ratios = make_data(kind), {}
        for name in SOLVERS:
            if (route := in_fresh_process(choose, name, data)) is None:
                rows.append([f"{name}, {kind} S", "skipped: not installed", "", "", "", ""])
                continue
            seconds, ratios[name], result, peak, extra = in_fresh_process(
                measure, name, data, *route
            )
            if name == "ldcore":
                ours = result
            assert (np.abs(result[::2] - ours[::2]) < 0.01 * ours[1::2]).all(), name
            np.testing.assert_allclose(result[1::2], ours[1::2], rtol=0.1, err_msg=name)
            how = route[0] + (f", {route[1]} q at a time" if route[1] else "")
            rows.append(
                [f"{name}, {kind} S", how, seconds, ratios[name], round(peak), round(extra)]
            )
        if peers := set(ratios) - {"ldcore"}:
            best = min(peers, key=ratios.get)
            leads.append([kind, best, ratios[best]])
    header = ["package", "quickest route", "seconds", "over ldcore", "peak MB", "beyond imports"]
    summary = table(["S", "fastest peer", "its time over ldcore's"], leads)
    return f"{summary}\n\n{table(header, rows)}"
