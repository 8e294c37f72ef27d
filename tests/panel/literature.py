"""Functions from the literature, with their exact limits, on which `measure` is scored.

Each function and its points were fixed before `measure` was run on it. Do not tune on them.
book/accuracy.md names the three from which a rule came.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from scipy import integrate, optimize, special

from ldcore.models import FunctionModel

MEMORY, DRIFT, HANDICAP, RHO = 0.5, 0.5, 0.6, 0.75


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str
    model: FunctionModel
    s: np.ndarray
    rate: Callable
    speed: float = 1
    scale: float = 1


@numba.njit
def normals(u):
    """Box and Muller: two normal numbers from each two uniform ones."""
    x = np.empty(len(u))
    for i in range(0, len(u), 2):
        radius, angle = np.sqrt(-2 * np.log(u[i])), 2 * np.pi * u[i + 1]
        x[i], x[i + 1] = radius * np.cos(angle), radius * np.sin(angle)
    return x


def even(count):
    return count + count % 2


@numba.njit
def energy(u, size):
    """The sum of squares of an autoregression that starts at 0."""
    x = total = 0.0
    for noise in normals(u)[:size]:
        x = MEMORY * x + noise
        total += x * x
    return total


@numba.njit
def double_heads(u):
    count = 0
    for i in range(1, len(u)):
        count += u[i - 1] < 0.5 and u[i] < 0.5
    return count


@numba.njit
def queue_area(u, size):
    """The area under a Gaussian walk that drifts down and is reflected at 0."""
    level = area = 0.0
    for step in normals(u)[:size]:
        level = max(level + step - DRIFT, 0.0)
        area += level
    return area


@numba.njit
def two_routes(u, size):
    """A walk gives a large S by ending high, or, from s = HANDICAP on more cheaply, low."""
    end = normals(u)[:size].sum()
    return max(end, -2 * end - HANDICAP * size)


@numba.njit
def top_eigenvalue(u, size):
    """Of a matrix of the Gaussian orthogonal ensemble, whose spectrum ends at sqrt(2 N)."""
    x, matrix, k = normals(u), np.empty((size, size)), 0
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = x[k] if i == j else x[k] / np.sqrt(2)
            k += 1
    return np.linalg.eigvalsh(matrix)[-1]


@numba.njit
def correlation(u):
    """Pearson's r of N normal pairs whose true correlation is RHO, and whose means are known."""
    z, xx, xy, yy = normals(u), 0.0, 0.0, 0.0
    for i in range(0, len(z), 2):
        x, y = z[i], RHO * z[i] + np.sqrt(1 - RHO**2) * z[i + 1]
        xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
    return xy / np.sqrt(xx * yy)


@numba.njit
def inversions(u):
    count = 0
    for i in range(len(u)):
        for j in range(i):
            count += u[j] > u[i]
    return count


@numba.njit
def dimers(u):
    """Flory's problem: dimers land on a row of N sites at the times u, if there is room."""
    free, count = np.ones(len(u) + 1, np.bool_), 0
    for i in np.argsort(u):
        if free[i] and free[i + 1]:
            free[i] = free[i + 1] = False
            count += 1
    return count


@numba.njit
def last_passage(u, size):
    """The heaviest path to the right and up through a square of exponential weights."""
    best = np.zeros(size + 1)
    for i in range(size):
        for j in range(size):
            best[j + 1] = max(best[j], best[j + 1]) - np.log(u[i * size + j])
    return best[size]


@numba.njit
def visited_sites(u):
    """The range of a simple walk on a line."""
    place = low = high = 0
    for x in u:
        place += 1 if x < 0.5 else -1
        low, high = min(low, place), max(high, place)
    return high - low + 1


@numba.njit
def stretching(u):
    """ln of the length of a unit vector after N matrices of 2 x 2 normal numbers."""
    m, x, y, total = normals(u), 1.0, 0.0, 0.0
    for i in range(0, len(m), 4):
        x, y = m[i] * x + m[i + 1] * y, m[i + 2] * x + m[i + 3] * y
        length = np.hypot(x, y)
        x, y, total = x / length, y / length, total + np.log(length)
    return total


@numba.njit
def kolmogorov(u):
    """The largest distance between the empirical distribution function and the true one."""
    largest = 0.0
    for i, x in enumerate(np.sort(u)):
        largest = max(largest, (i + 1) / len(u) - x, x - i / len(u))
    return largest


def legendre(scgf, low, high):
    def rate(s):
        options = {"bounds": (low, high), "method": "bounded", "options": {"xatol": 1e-10}}
        return -optimize.minimize_scalar(lambda q: scgf(q) - q * s, **options).fun

    return np.vectorize(rate)


def energy_scgf(q):
    b = 1 + MEMORY**2 - 2 * q
    return -np.log((b + np.sqrt(b**2 - 4 * MEMORY**2)) / 2) / 2


def double_heads_scgf(q):
    return np.log(np.linalg.eigvalsh([[1, 1], [1, np.exp(q)]])[-1] / 2)


def inversions_scgf(q):
    return integrate.quad(lambda x: np.log(np.expm1(q * x) / (q * x)), 0, 1)[0]


def dimers_scgf(q):
    """From the first pole of the generating function, which obeys a Riccati equation."""
    root = np.exp(q / 2)

    def denominator(y):
        return root * (np.cosh(y) - y * np.sinh(y)) + np.sinh(y) - y * np.cosh(y)

    return np.log(root / optimize.brentq(denominator, 0, 1.2, xtol=1e-14))


def queue_area_rate(s):
    """A parabolic excursion lasts for sqrt(6 s/DRIFT) of the time, or else for all of it."""
    lasts = np.minimum(np.sqrt(6 * s / DRIFT), 1)
    return 1.5 * (s + DRIFT * lasts**2 / 2) ** 2 / lasts**3


def two_routes_rate(s):
    return np.minimum(s**2 / 2, (s + HANDICAP) ** 2 / 8)


def top_eigenvalue_rate(s):
    root = np.sqrt(s**2 + 6)
    return (36 * s**2 - s**4 - (15 * s + s**3) * root + 27 * np.log(18 / (s + root) ** 2)) / 108


def correlation_rate(s):
    return np.log((1 - RHO * s) / np.sqrt((1 - RHO**2) * (1 - s**2)))


def last_passage_rate(s):
    return np.sqrt(s * (s - 4)) - 2 * np.arccosh(s / 2 - 1)


def visited_sites_rate(s):
    return ((1 + s) * np.log1p(s) + (1 - s) * np.log1p(-s)) / 2


def stretching_scgf(q):
    return q * np.log(2) / 2 + special.gammaln(1 + q / 2)


@np.vectorize
def kolmogorov_rate(s):
    """The cheapest t below which a share t + s of the numbers fall."""

    def cost(t):
        return special.rel_entr([t + s, 1 - t - s], [t, 1 - t]).sum()

    return optimize.minimize_scalar(cost, bounds=(0, 1 - s), method="bounded").fun


def points(low, high):
    return np.linspace(low, high, 9)


PROBLEMS = [
    Problem(
        "energy of an autoregression",
        "continuous, correlated",
        FunctionModel(energy, even),
        points(0.5, 3.7),
        legendre(energy_scgf, -20, (1 - MEMORY) ** 2 / 2),
    ),
    Problem(
        "two heads in a row",
        "correlated",
        FunctionModel(double_heads),
        points(0.05, 0.77),
        legendre(double_heads_scgf, -20, 20),
    ),
    Problem(
        "area under a queue",
        "not convex, typically 0",
        FunctionModel(queue_area, even),
        points(0.04, 0.44),
        queue_area_rate,
        scale=2,
    ),
    Problem(
        "a walk that may end high or low",
        "two routes",
        FunctionModel(two_routes, even),
        points(0.2, 1.4),
        two_routes_rate,
    ),
    Problem(
        "top eigenvalue, lower tail",
        "speed $N^2$",
        FunctionModel(top_eigenvalue, lambda n: even(n * (n + 1) // 2)),
        points(0.0, 0.8),
        top_eigenvalue_rate,
        speed=2,
        scale=0.5,
    ),
    Problem(
        "Pearson's correlation",
        "not convex, bounded",
        FunctionModel(correlation, lambda n: 2 * n),
        points(-0.3, 0.9),
        correlation_rate,
        scale=0,
    ),
    Problem(
        "inversions of a permutation",
        "scale $N^2$",
        FunctionModel(inversions),
        points(0.09, 0.41),
        legendre(inversions_scgf, -60, 61),
        scale=2,
    ),
    Problem(
        "dimers that jam a row",
        "narrow range",
        FunctionModel(dimers, lambda n: n - 1),
        points(0.37, 0.47),
        legendre(dimers_scgf, -20, 20),
    ),
    Problem(
        "last passage, upper tail",
        "$N^2$ numbers",
        FunctionModel(last_passage, lambda n: n * n),
        points(4.4, 6.8),
        last_passage_rate,
    ),
    Problem(
        "sites that a walk visits",
        "two mirrored routes, typically 0",
        FunctionModel(visited_sites),
        points(0.1, 0.9),
        visited_sites_rate,
    ),
    Problem(
        "a product of random matrices",
        "continuous, $4N$ numbers",
        FunctionModel(stretching, lambda n: 4 * n),
        points(-0.8, 0.8),
        legendre(stretching_scgf, -2, 20),
    ),
    Problem(
        "Kolmogorov's distance",
        "a maximum over many routes",
        FunctionModel(kolmogorov),
        points(0.15, 0.55),
        kolmogorov_rate,
        scale=0,
    ),
]
