"""Models with exact laws, on which the extrapolation is tried. No estimate sees those laws.

The priors of the pooled fit were chosen on `DESIGN`. `HELD_OUT` had no part in that, except that
its scores were in view when the terms of a peak that is not Gaussian were chosen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special, stats

import ldcore as ld
from ldcore.models import Binomial, ErdosRenyi, PersistentWeather

LINES = (50, 75, 100, 150, 200, 300, 400, 600, 800)
SQUARES = tuple(side**2 for side in (8, 10, 12, 14, 16, 18, 20, 24, 28))
CUBES = tuple(side**3 for side in range(4, 13))


@dataclass(frozen=True)
class Lattice:
    """A model whose S is one of 0, 1, 2, ..., drawn with a flat histogram."""

    log_law: Callable
    rate: Callable
    low: float
    high: float
    sizes: tuple = LINES

    def runs(self, size, draws, rng):
        log_p = _law(self.log_law, size)
        possible = np.flatnonzero(np.isfinite(log_p))
        counts = rng.multinomial(draws, np.full(len(possible), 1 / len(possible)))
        bias = ld.BiasTable(np.where(np.isfinite(log_p), -log_p, -np.inf))
        return [ld.Run(size, 0, possible, counts=counts, bias=bias)]


@dataclass(frozen=True)
class Continuous:
    """A model with a continuous S, drawn under exponential biases."""

    draw: Callable
    biases: Callable
    rate: Callable
    low: float
    high: float
    sizes: tuple = LINES

    def runs(self, size, draws, rng):
        biases = self.biases(int(2 * np.sqrt(size)))
        each = min(draws, 200_000) // len(biases)
        return [ld.Run(size, q, self.draw(size, q, each, rng)) for q in biases]


@cache
def _law(log_law, size):
    log_p = log_law(size)
    return log_p - special.logsumexp(log_p)


def solved(model, low, high, sizes=LINES):
    return Lattice(model.log_pmf, model.rate, low, high, sizes)


def coins(n, p=0.5):
    return stats.binom.logpmf(np.arange(n + 1), n, p)


def coin_rate(s, p=0.5):
    return special.rel_entr(s, p) + special.rel_entr(1 - s, 1 - p)


def log_convolve(a, b):
    rows = np.full((len(b), len(a) + len(b) - 1), -np.inf)
    for shift, weight in enumerate(b):
        rows[shift, shift : shift + len(a)] = a + weight
    return special.logsumexp(rows, axis=0)


def with_surface(count, p_surface, p, sizes):
    """Coins of which count(N) lie on a surface, and have another chance."""

    def log_law(n):
        return log_convolve(coins(n - count(n), p), coins(count(n), p_surface))

    return Lattice(log_law, lambda s: coin_rate(s, p), 0.12, 0.88, sizes)


def curie_weiss(beta):
    """S spins of N point up, and each feels the mean of all."""

    def free_energy(s):
        return coin_rate(s) - beta * (2 * s - 1) ** 2 / 2

    def log_law(n):
        return coins(n) + beta * n * (2 * np.arange(n + 1) / n - 1) ** 2 / 2

    least = free_energy(np.linspace(0, 1, 100_001)).min()
    return Lattice(log_law, lambda s: free_energy(s) - least, 0.06, 0.94)


def empty_boxes(n):
    """N balls fall into N boxes, one at a time."""
    log_p, empty = np.r_[np.full(n, -np.inf), 0], np.arange(n + 1)
    with np.errstate(divide="ignore"):
        stays, fills = np.log(1 - empty / n), np.log(empty / n)
    for _ in range(n):
        log_p = np.logaddexp(log_p + stays, np.roll(log_p + fills, -1))
    return log_p


@np.vectorize
def empty_boxes_rate(s):
    """The filled boxes hold Poisson numbers of balls, given that these are not 0."""
    mean = optimize.brentq(lambda x: (1 - s) * x / -np.expm1(-x) - 1, 1e-9, 1e3)
    return coin_rate(s) - np.log(2) + 1 + np.log(mean) - (1 - s) * np.log(np.expm1(mean))


def descents(n):
    """The Eulerian numbers: descents in a random permutation."""
    log_a, k = np.r_[0, np.full(n, -np.inf)], np.arange(n + 1)
    for m in range(2, n + 1):
        log_a = np.logaddexp(log_a + np.log(k + 1), np.roll(log_a, 1) + np.log((m - k).clip(1)))
    return log_a


def descents_rate(s):
    q = np.linspace(-40, 40, 80_000)
    return ld.legendre_transform(q, np.log(special.exprel(q)), s)


def returns(n):
    """How often a walk of 2N steps is back at its start. The typical s is the edge, 0."""
    r = np.arange(n + 1)
    return r * np.log(2) + special.gammaln(2 * n - r + 1) - special.gammaln(n - r + 1)


def returns_rate(s):
    return (2 - s) * np.log(2) + special.xlogy(1 - s, 1 - s) - special.xlogy(2 - s, 2 - s)


def gaussian_cube(size, q, n, rng):
    """Normal numbers on a cube, with a smaller variance and a mean on one face."""
    face = round(size ** (2 / 3))
    variance = size - face / 2
    return rng.normal(face / 2 + q * variance, np.sqrt(variance), n)


def side(n, dimension):
    return round(n ** (1 / dimension))


DESIGN = {
    "coins": solved(Binomial(0.3, 0), 0.06, 0.94),
    "the paper's binomial": solved(Binomial(), 0.1, 0.9, (15, 23, 38, 59, 93, 145, 227, 355, 444)),
    "Curie-Weiss, two phases": curie_weiss(1.4),
    "square with two edges": with_surface(lambda n: 2 * side(n, 2), 0.8, 0.5, SQUARES),
    "cube with one face": with_surface(lambda n: side(n, 3) ** 2, 0.8, 0.5, CUBES),
    "empty boxes": Lattice(empty_boxes, empty_boxes_rate, 0.06, 0.9),
    "sum of exponentials": Continuous(
        lambda size, q, n, rng: rng.gamma(size, 1 / (1 - q), n),
        lambda count: 1 - np.geomspace(0.35, 3, count),
        lambda s: s - 1 - np.log(s),
        0.45,
        2.2,
    ),
    "graphs, c = 0.5": solved(ErdosRenyi(0.5), 0.16, 0.96),
    "graphs, c = 2": solved(ErdosRenyi(2), 0.16, 0.96),
    "graphs, c = 3.5": solved(ErdosRenyi(3.5), 0.16, 0.96),
}

HELD_OUT = {
    "Curie-Weiss, critical": curie_weiss(1.0),
    "weather in spells": solved(PersistentWeather(0.9), 0.06, 0.94),
    "one of two coins": Lattice(
        lambda n: np.logaddexp(coins(n, 0.25), coins(n, 0.7) - 1),
        lambda s: np.minimum(coin_rate(s, 0.25), coin_rate(s, 0.7)),
        0.06,
        0.94,
    ),
    "square with a weak rim": with_surface(lambda n: 4 * side(n, 2) - 4, 0.45, 0.35, SQUARES),
    "cube with two faces": with_surface(lambda n: 2 * side(n, 3) ** 2, 0.3, 0.55, CUBES),
    "Gaussian cube with a face": Continuous(
        gaussian_cube, lambda count: np.linspace(-1, 1, count), lambda s: s**2 / 2, -0.6, 0.7, CUBES
    ),
    "descents": Lattice(descents, descents_rate, 0.1, 0.9),
    "returns of a walk": Lattice(returns, returns_rate, 0.04, 0.94),
    "graphs, c = 1": solved(ErdosRenyi(1), 0.16, 0.96),
    "graphs, c = 1.5": solved(ErdosRenyi(1.5), 0.16, 0.96),
}

SIZE_SETS = {4: slice(0, 7, 2), 7: slice(0, 7), 9: slice(0, 9)}
"""For a number of sizes, which of a model's nine are used. Each set holds the one before."""

DRAWS = (30_000, 1_000_000)
"""The two levels of noise: draws at each size. Continuous models take at most 200,000."""
