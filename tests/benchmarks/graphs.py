"""Independent graph samples a second at N = 400, against the same chain with recounting."""

import copy

import numpy as np

import ldcore as ld
from tests.benchmarks.measure import table, timed
from tests.benchmarks.recounting import with_networkx, with_union_find

SIZE = 400
TRANSITIONS = {0.5: 0.315, 2.0: -0.111}
"""For each c, the q at which the exact biased law has two peaks of equal height."""


def nearest_bias(q):
    """The position of the nearest of the paper's biases."""
    return int(np.argmin(np.abs(np.array(ld.paper.GRAPH_BIASES) - q)))


def paper_runs(c, positions):
    """Runs of the book's graph studies. They are in the cache once the book has been built."""
    biases = np.array(ld.paper.GRAPH_BIASES)[positions]
    return ld.simulate(ld.models.ErdosRenyi(c), [SIZE], biases, progress=False)


def step_costs(c, run):
    """Seconds a step: ldcore, union-find, networkx. All start from one equilibrated graph."""
    model, rng = ld.models.ErdosRenyi(c), np.random.default_rng(1)
    chain, p = model.chain(SIZE, rng), model.probability(SIZE)
    chain.advance(1, 500 * SIZE, run.q)
    start = SIZE, p / (1 - p) * SIZE * (SIZE - 1) / 2, run.q, chain.edges
    costs, steps = [], 30_000
    routes = (
        (lambda n: copy.deepcopy(chain).advance(n, 1, run.q)[0], steps),
        (lambda n: with_union_find(*start, copy.deepcopy(rng), n), steps),
        (lambda n: with_networkx(*start, copy.deepcopy(rng), n), 1000),
    )
    expected = routes[0][0](steps)
    for walk, n in routes:
        walk(1)  # compiles
        seconds, history = timed(walk, n, budget=0.15)
        assert np.array_equal(history, expected[:n])
        costs.append((seconds - timed(walk, 1, budget=0.01)[0]) / (n - 1))
    return np.array(costs)


def run():
    rows, leads = [], []
    for c, transition in TRANSITIONS.items():
        total = np.zeros(3)
        for sampled in paper_runs(c, sorted(map(nearest_bias, (-1, transition, 0, 1)))):
            seconds = sampled.thinning * (step := step_costs(c, sampled))
            total += seconds
            setting = f"c = {c:g}, q = {sampled.q:.3g}"
            rows.append([setting, sampled.thinning / SIZE, 1e9 * step[0], *(1 / seconds)])
        ratios = total / total[0]
        leads.append([f"{c:g}", ratios[1], ratios[2]])
    summary = table(["c", "union-find's time over ldcore's", "networkx's over ldcore's"], leads)
    header = ["run", "sweeps a sample", "ns a step", "ldcore", "union-find", "networkx"]
    return f"{summary}\n\n{table(header, rows)}"
