"""The estimates at one size, from runs of a random design: often too short, or too few."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import ldcore as ld
from tests import chains
from tests.benchmarks.measure import table

CELLS = 100_000


def smooth(log_density, low, high):
    """The middles of fine cells, their ln P, and their width."""
    middles, width = np.linspace(low, high, CELLS, retstep=True)
    return middles + width / 2, special.log_softmax(log_density(middles + width / 2)), width


def lattice(log_p, most):
    return (sites := np.arange(most + 1.0)), special.log_softmax(log_p(sites)), 0


LAWS = {
    "normal": lambda: smooth(stats.norm.logpdf, -40, 40),
    "exponential": lambda: smooth(np.negative, 0, 200),
    "gamma": lambda: smooth(stats.gamma(5).logpdf, 0, 300),
    "Laplace": lambda: smooth(stats.laplace.logpdf, -150, 150),
    "Gumbel": lambda: smooth(stats.gumbel_r.logpdf, -6, 200),
    "beta": lambda: smooth(stats.beta(2, 5).logpdf, 0, 0.9999),
    "two wells": lambda: smooth(lambda x: -5 * (x**2 - 1) ** 2, -3, 3),
    "binomial": lambda: lattice(stats.binom(60, 0.3).logpmf, 60),
    "Poisson": lambda: lattice(stats.poisson(3).logpmf, 400),
    "geometric": lambda: lattice(lambda k: -k / 2, 3000),
}


def moments(grid, log_weight):
    mean = (chance := special.softmax(log_weight)) @ grid
    return mean, np.sqrt(chance @ (grid - mean) ** 2)


def exponential(rng, grid, log_p):
    """Up to six biases on one side. They stop short of a q at which the law is much wider."""
    biases, gap = [0.0], rng.choice([-1, 1]) * rng.uniform(0.7, 2)
    for _ in range(rng.integers(6)):
        width = moments(grid, log_p + biases[-1] * grid)[1]
        step = gap / width
        while not 0.5 < moments(grid, log_p + (biases[-1] + step) * grid)[1] / width < 1.5:
            step /= 1.3
        biases.append(biases[-1] + step)
    return [(q, None) for q in biases]


def few_windows(rng, grid, log_p):
    """Up to six, from the mean to one side."""
    mean, width = moments(grid, log_p)
    spring = width / np.sqrt(rng.choice([0.5, 1, 4, 10]))
    steps = np.arange(rng.integers(1, 7)) * rng.choice([-1, 1]) * rng.uniform(0.7, 2)
    return [(0.0, ld.Umbrella(mean + step * spring, spring**-2)) for step in steps]


def many_windows(rng, grid, log_p):
    knots = grid[_knots(rng, log_p)]
    centers, step = np.linspace(knots[0], knots[-1], rng.integers(4, 25), retstep=True)
    spring = max(step / rng.uniform(0.7, 2), grid[1] - grid[0])
    return [(0.0, ld.Umbrella(center, spring**-2)) for center in centers]


def walls(rng, grid, log_p):
    knots = _knots(rng, log_p)
    return [(0.0, ld.BiasCurve(grid[knots], -log_p[knots]))] * 2


def _knots(rng, log_p):
    """They cover ln P down to between 3 and 14 below its top."""
    likely = np.flatnonzero(log_p > log_p.max() - rng.uniform(3, 14))
    return np.unique(np.linspace(likely[0], likely[-1], 30).astype(int))


DESIGNS = {
    "exponential biases": exponential,
    "1 to 6 windows": few_windows,
    "4 to 24 windows": many_windows,
    "flat weights between walls": walls,
}


def sample(rng, law, plan):
    """Each run has 200 to 10,000 independent samples, or five times as many steps of a chain."""
    (grid, log_p, cell), runs = law, []
    count, is_chain = rng.choice([200, 1000, 10_000]), rng.random() < 0.5
    for q, bias in plan:
        log_weight = log_p + q * grid + (bias(grid) if bias else 0)
        if is_chain:
            reach = int(2 * moments(grid, log_weight)[1] / (grid[1] - grid[0])) + 1
            padded = np.pad(log_weight, reach, constant_values=-np.inf)
            values = chains.metropolis(rng, np.pad(grid, reach), padded, 5 * count, reach)
        else:
            values = rng.choice(grid, count, p=special.softmax(log_weight))
        moves = np.cumsum(np.diff(values, prepend=np.inf) != 0) - 1
        within = values + cell * rng.uniform(-0.5, 0.5, len(values))[moves]
        ends = bias.values[[0, -1]] if isinstance(bias, ld.BiasCurve) else (-np.inf, np.inf)
        runs.append(ld.Run(1, q, within.clip(*ends), bias=bias))
    return runs


def estimates(ensemble, law):
    """Each with its exact value: at biases out to 4 standard deviations, and across the samples."""
    (grid, log_p, cell), sampled = law, [run.q for run in ensemble.runs]
    further = np.array([0.3, 0.6, 1, 1.5, 2.5, 4]) / moments(grid, log_p)[1]
    q = np.r_[min(sampled) - further, max(sampled) + further]
    tilted = log_p + np.outer(q, grid)
    yield r"$\Psi$", ensemble.scgf(q), special.logsumexp(tilted, axis=1)
    yield r"$\mu$", ensemble.mean(q), special.softmax(tilted, axis=1) @ grid
    at = np.unique(grid.searchsorted(np.linspace(*ensemble.sampled_range, 12) - cell))
    yield r"$\ln P$", ensemble.log_distribution(grid[at]), log_p[at] - np.log(cell or 1)
    below, above = np.logaddexp.accumulate(log_p), np.logaddexp.accumulate(log_p[::-1])[::-1]
    yield "tails", ensemble.log_tail(above=grid[at] - cell / 2), above[at]
    yield "tails", ensemble.log_tail(below=grid[at] + cell / 2), below[at]


def once(name, design, seed):
    rng, law = np.random.default_rng([seed, list(LAWS).index(name)]), LAWS[name]()
    with warnings.catch_warnings(action="ignore"):
        ensemble = ld.reweight(sample(rng, law, DESIGNS[design](rng, *law[:2])))
        return pd.concat(
            pd.DataFrame({"miss": abs(found.value - exact) / (found.error + 1e-12)}).assign(
                reliable=found.reliable, design=design, quantity=quantity
            )
            for quantity, found, exact in estimates(ensemble, law)
        )


def cell_of(part):
    miss = part.miss[part.reliable]
    return f"{part.reliable.mean():.0%}, {(miss < 1.96).mean():.0%}, {(miss > 5).sum()}/{len(miss)}"


def run(seeds=range(1000, 1030)):
    cases = [(name, design, seed) for design in DESIGNS for name in LAWS for seed in seeds]
    found = pd.concat(Parallel(-1)(delayed(once)(*case) for case in cases))
    rows = [
        [design, *(cell_of(one) for _, one in part.groupby("quantity", sort=False))]
        for design, part in found.groupby("design", sort=False)
    ]
    return table(["design", *found.quantity.unique()], rows)
