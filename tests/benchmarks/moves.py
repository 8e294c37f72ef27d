"""The cost of a move with a user's function, against a bare Metropolis loop."""

import numba
import numpy as np

import ldcore as ld
from tests.benchmarks.measure import table, timed
from tests.tail_models import empty_boxes, increasing, waiting_time

MOVES = 50_000
CASES = {
    "increasing subsequence, n = 40": (increasing, 40, 2.0),
    "empty boxes, N = 100": (empty_boxes, 100, 3.0),
    "sum of 30 exponentials": (waiting_time, 30, -3.0),
    "`u.sum()` in plain Python, N = 20": (lambda u: u.sum(), 20, -3.0),
}


@numba.njit
def bare_loop(function, u, q, moves, rng):
    value = function(u)
    for _ in range(moves):
        place = int(rng.random() * len(u))
        old, u[place] = u[place], rng.random()
        new = function(u)
        if new == value or rng.random() < np.exp(q * (new - value)):
            value = new
        else:
            u[place] = old
    return value


def row(name, function, size, q):
    rng = np.random.default_rng(1)
    u = rng.random(size)
    loop = bare_loop if hasattr(function, "py_func") else bare_loop.py_func
    loop(function, u, q, MOVES, rng)
    compiling, chain = timed(ld.models.FunctionModel(function).chain, size, rng)
    chain.advance(1, MOVES, q)
    chain._set(redrawn=1, step=1.0, common_step=0.1)  # so that a step is one call
    knots = np.linspace(0, 2 * size, 100)
    bias = ld.BiasCurve(knots, q * knots)
    contenders = (
        lambda: loop(function, u, q, MOVES, rng),
        lambda: chain.advance(MOVES // size, size, q),
        lambda: chain.wander(MOVES // size, size, bias),
    )
    bare, *ours = np.min([[timed(call)[0] for call in contenders] for _ in range(20)], axis=0)
    ratios = [seconds / bare for seconds in ours]
    return [name, 1e9 * bare / MOVES, *ratios, compiling]


def run():
    header = ["function", "bare loop, ns", "`simulate`", "`simulate_flat`", "compiling, s"]
    return table(header, [row(name, *case) for name, case in CASES.items()])
