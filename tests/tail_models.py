"""Functions of uniform numbers whose far tails are known exactly, for tests and benchmarks."""

import math

import numba
import numpy as np
from scipy import special, stats

from ldcore.models import MoveModel


@numba.njit
def increasing(u):
    """The length of the longest increasing subsequence, by patience sorting."""
    piles, count = np.empty(len(u)), 0
    for x in u:
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            if piles[middle] < x:
                low = middle + 1
            else:
                high = middle
        piles[low] = x
        count = max(count, low + 1)
    return count


@numba.njit
def empty_boxes(u):
    empty = np.ones(len(u), np.uint8)
    for x in u:
        empty[int(x * len(u))] = 0
    return empty.sum()


@numba.njit
def waiting_time(u):
    total = 0.0
    for x in u:
        total -= math.log(1 - x)
    return total


@numba.njit
def log_ratio(u):
    """A two-sided statistic: how far the mean of exponential numbers is from 0.8, in logarithms."""
    return abs(np.log(-np.log(u).mean()) + 0.22)


@numba.njit
def heads(u):
    count = 0
    for x in u:
        count += x < 0.5
    return count


@numba.njit
def claims(u):
    """A sum of Pareto numbers with P(x > t) = 1/t^2, whose large values come from one of them."""
    return np.sum(1 / np.sqrt(u))


def log_claims_above(n, x):
    """For x far above n, to a relative error of about n ln(x)/x^2."""
    return math.log(n) - 2 * math.log(x - 2 * (n - 1))


@numba.njit
def rises(u):
    """The pairs in rising order: a finer score for `increasing`, which is 1 without any."""
    count = 0
    for i in range(len(u)):
        for j in range(i):
            count += u[j] < u[i]
    return count


@numba.njit
def spread(u):
    """The range of the numbers. It shrinks most quickly near 0 or 1, where it has least weight."""
    return u.max() - u.min()


@numba.njit
def arc(u):
    """The same on a circle."""
    x = np.sort(u)
    return 1 - max(np.diff(x).max(), x[0] + 1 - x[-1])


@numba.njit
def box(u):
    """The side of a square around points in the plane."""
    return max(spread(u[::2]), spread(u[1::2]))


@numba.njit
def folded_spread(u):
    """The range, after half of the numbers are doubled modulo 1. No rotation leaves it alone."""
    half = len(u) // 2
    return spread(np.concatenate((u[:half], 2 * u[half:] % 1)))


@numba.njit
def distance(u):
    """Between the first two numbers. The others do not matter."""
    return abs(u[0] - u[1])


@numba.njit
def least_gap(u):
    return np.diff(np.sort(u)).min()


def log_spread_below(n, x):
    return stats.beta(n - 1, 2).logcdf(x)


def log_heads_above(n, k):
    return special.logsumexp(stats.binom.logpmf(np.arange(k, n + 1), n, 0.5))


def log_waiting_below(n, x):
    """The n-th event of a Poisson process comes by the time x if at least n events do."""
    return special.logsumexp(stats.poisson.logpmf(np.arange(n, n + 1000), x))


def increasing_law(n):
    """ln P(L), L = 0, ..., n: a sum over Young diagrams, by the hook length formula."""
    counts = [0] * (n + 1)
    for rows in _partitions(n, n):
        shifted = [row + len(rows) - 1 - i for i, row in enumerate(rows)]
        gaps = math.prod(a - b for i, a in enumerate(shifted) for b in shifted[i + 1 :])
        tableaux = math.factorial(n) * gaps // math.prod(map(math.factorial, shifted))
        counts[rows[0]] += tableaux**2
    return _log_shares(counts)


def _partitions(n, largest):
    if n == 0:
        yield ()
    for first in range(min(n, largest), 0, -1):
        yield from ((first, *rest) for rest in _partitions(n - first, first))


def empty_boxes_law(n):
    """ln P(S), S = 0, ..., n, for n balls in n boxes."""
    onto = (math.perm(n, n - s) * special.stirling2(n, n - s, exact=True) for s in range(n + 1))
    return _log_shares([int(count) for count in onto])


def _log_shares(counts):
    return np.array([math.log(c) if c else -np.inf for c in counts]) - math.log(sum(counts))


def curie_weiss(beta, jit=numba.njit):
    """The magnetisation of spins that all interact. Above beta = 1 it has two peaks."""

    def flip(spins, total, rng):
        site = int(rng.random() * len(spins))
        spins[site] *= -1
        new = total + 2 * spins[site]
        return new, beta * (new**2 - total**2) / (2 * len(spins)), site

    def undo(spins, site):
        spins[site] *= -1

    return MoveModel(lambda size, rng: rng.choice([-1, 1], size), np.sum, jit(flip), jit(undo))


def curie_weiss_law(beta, n):
    """The possible S, and ln P(S)."""
    up = np.arange(n + 1)
    total = 2 * up - n
    ways = -special.gammaln(up + 1) - special.gammaln(n - up + 1)
    return total, special.log_softmax(ways + beta * total**2 / (2 * n))


@numba.njit
def slower_of_two_lines(u):
    """One has two long steps, and the other has all the rest. With 20 of those, they tie at 80."""
    return max(-np.log(u[:-2]).sum(), -2 * np.log(u[-2:]).sum())
