"""Each limit of `literature` against another calculation, and each function against its law."""

import numpy as np
import pytest
from scipy import integrate, interpolate, optimize, special, stats

from tests.panel import literature as lit

BY_FUNCTION = {problem.model.function.__name__: problem for problem in lit.PROBLEMS}


def double_heads_law(n):
    tails, heads = np.eye(1, n)[0] / 2, np.eye(1, n)[0] / 2
    for _ in range(n - 1):
        tails, heads = (tails + heads) / 2, (tails + np.roll(heads, 1)) / 2
    return tails + heads


def inversions_law(n):
    law = np.ones(1)
    for k in range(2, n + 1):
        law = np.convolve(law, np.ones(k) / k)
    return law


def dimers_law(n):
    laws = [np.ones(1), np.ones(1)]
    for length in range(2, n + 1):
        law = np.zeros(length // 2 + 1)
        for left in range(length - 1):
            both = np.convolve(laws[left], laws[length - 2 - left])
            law[1 : len(both) + 1] += both / (length - 1)
        laws.append(law)
    return laws[n]


def lattice(law, scale=1):
    def log_p(n, s):
        p = law(n)
        return interpolate.CubicSpline(np.flatnonzero(p), np.log(p[p > 0]))(s * n**scale)

    return log_p


def energy_log_p(n, s):
    """Chernoff's exponent for the quadratic form, from its eigenvalues."""
    root = np.tril(lit.MEMORY ** np.abs(np.subtract.outer(range(n), range(n))))
    weights = np.linalg.svd(root, compute_uv=False) ** 2
    return -lit.legendre(lambda q: -np.log1p(-2 * q * weights).sum() / 2, -20, 0.125)(s * n)


def queue_log_p(n, s):
    """The cheapest steps for a given sum of the first m levels of the free walk."""
    m = np.arange(1, n + 1)[:, None]
    return -((s * n**2 + lit.DRIFT * m * (m + 1) / 2) ** 2 / (m * (m + 1) * (2 * m + 1) / 3)).min(0)


def two_routes_log_p(n, s):
    end = stats.norm(0, n**0.5)
    return np.logaddexp(end.logpdf(s * n), end.logpdf(-(s + lit.HANDICAP) * n / 2) - np.log(2))


def correlation_log_p(n, s):
    """Hotelling's density, for n degrees of freedom and without a factor that is a power of n."""
    powers = n * np.log(1 - lit.RHO**2) / 2 + (n - 3) * np.log(1 - s**2) / 2
    series = special.hyp2f1(0.5, 0.5, n + 0.5, (1 + lit.RHO * s) / 2)
    return powers - (n - 0.5) * np.log(1 - lit.RHO * s) + np.log(series)


def visited_sites_log_p(n, s):
    """Of more than s n sites. Walks that fit into w sites are counted once for each placing."""

    n = int(n)  # 2^n needs a Python integer

    def placings(w):
        counts = np.ones(w, object)
        for _ in range(n):
            counts = np.r_[0, counts[:-1]] + np.r_[counts[1:], 0]
        return counts.sum()

    more = [2**n - placings(w) + placings(w - 1) for w in np.rint(s * n).astype(int)]
    return np.log([count / 2**n for count in more])


def stretching_log_p(n, s):
    """Each matrix stretches by the length of a normal vector in the plane."""
    x = np.arange(-300, 41) / 20
    step = law = stats.rayleigh.pdf(np.exp(x)) * np.exp(x) / 20
    for _ in range(n - 1):
        law = np.convolve(law, step)
    return np.log(law[np.rint(20 * n * s).astype(int) + 300 * n])


@pytest.mark.parametrize(
    ("name", "log_p", "n"),
    [
        ("double_heads", lattice(double_heads_law), 200),
        ("inversions", lattice(inversions_law, 2), 50),
        ("dimers", lattice(dimers_law), 100),
        ("energy", energy_log_p, 50),
        ("queue_area", queue_log_p, 200),
        ("two_routes", two_routes_log_p, 2000),
        ("correlation", correlation_log_p, 20),
        ("visited_sites", visited_sites_log_p, 100),
        ("stretching", stretching_log_p, 20),
        ("kolmogorov", lambda n, s: np.log(special.smirnov(n, s)), 100),
    ],
)
def test_the_limit_follows_from_four_finite_sizes(name, log_p, n):
    problem = BY_FUNCTION[name]
    sizes = np.array([n, 2 * n, 3 * n, 4 * n])
    terms = np.transpose([sizes, np.log(sizes), sizes**0, 1 / sizes])
    limit = -np.linalg.solve(terms, [log_p(size, problem.s) for size in sizes])[0]
    assert limit == pytest.approx(problem.rate(problem.s), abs=2e-4)


def test_the_top_eigenvalue_is_that_of_a_coulomb_gas_behind_a_wall():
    def least_energy(n, wall):
        def energy(x):
            gaps = np.subtract.outer(x, x) + np.eye(n)
            value = n * x @ x / 2 - np.log(np.abs(gaps)).sum() / 2
            return value, n * x - (1 / gaps).sum(axis=1) + 1

        def of_roots(y):  # x = wall - y^2 needs no bounds
            value, slope = energy(wall - y**2)
            return value, -2 * y * slope

        start = np.sqrt(np.linspace(max(wall - 1.4, 0.01), wall + 1.5, n))
        return optimize.minimize(of_roots, start, jac=True).fun

    for wall in (0.0, 0.4, 0.8):
        a, b, c = (least_energy(n, wall) - least_energy(n, 2.0) for n in (10, 20, 30))
        assert (a - 2 * b + c) / 200 == pytest.approx(lit.top_eigenvalue_rate(wall), abs=5e-4)


def top_eigenvalue_log_p(n, wall):
    """That all eigenvalues lie below wall sqrt(n), as a ratio of de Bruijn's Pfaffians."""

    def log_pfaffian(end):
        edges = np.linspace(-12, end, 20_001)
        x = (edges[1:] + edges[:-1]) / 2
        q, r = np.linalg.qr(np.vander(x, n) * np.exp(-(x[:, None] ** 2) / 2) * (x[1] - x[0]))
        signed = 2 * q.cumsum(axis=0) - q - q.sum(axis=0)
        return np.linalg.slogdet(q.T @ signed)[1] / 2 + np.linalg.slogdet(r)[1]

    return log_pfaffian(wall * np.sqrt(n)) - log_pfaffian(12)


@pytest.mark.parametrize("wall", [0.0, 0.4])
def test_the_top_eigenvalue_approaches_its_limit_as_one_over_n(wall):
    assert top_eigenvalue_log_p(2, 0) == pytest.approx(np.log((2 - np.sqrt(2)) / 4), abs=1e-5)
    n = np.array([6, 8, 10, 12, 14])
    terms = np.transpose([n**2, n, np.log(n), n**0, 1 / n])
    limit, slow, *_ = -np.linalg.solve(terms, [top_eigenvalue_log_p(size, wall) for size in n])
    assert limit == pytest.approx(lit.top_eigenvalue_rate(wall), abs=2e-4) and slow > 0.2


def test_the_last_passage_is_the_work_of_pulling_an_eigenvalue_out_of_a_wishart_matrix():
    def force(y):
        pull = integrate.quad(lambda x: 1 / (y - x), 0, 4, weight="alg", wvar=(-0.5, 0.5))[0]
        return 1 - pull / np.pi

    for s in (4.4, 6.8):
        assert integrate.quad(force, 4, s)[0] == pytest.approx(lit.last_passage_rate(s), abs=1e-5)


def mean_of(law):
    return law @ np.arange(len(law))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n", "mean"),
    [
        ("double_heads", 9, mean_of(double_heads_law(9))),
        ("inversions", 9, mean_of(inversions_law(9))),
        ("dimers", 9, mean_of(dimers_law(9))),
        ("energy", 3, 3 + 2 * lit.MEMORY**2 + lit.MEMORY**4),
        ("queue_area", 1, stats.norm(-lit.DRIFT).expect(lb=0)),
        ("two_routes", 4, stats.norm(0, 2).expect(lambda x: max(x, -2 * x - 4 * lit.HANDICAP))),
        ("correlation", 1, 2 * np.arcsin(lit.RHO) / np.pi),
        ("top_eigenvalue", 2, np.sqrt(np.pi) / 2),
        ("last_passage", 2, 3.5),
        ("visited_sites", 3, 3),
        ("stretching", 3, 3 * (np.log(2) - np.euler_gamma) / 2),
        ("kolmogorov", 5, stats.kstwo(5).mean()),
    ],
)
def test_each_function_has_the_mean_of_its_law(name, n, mean):
    values = BY_FUNCTION[name].model.draw(n, 0.0, 20_000, np.random.default_rng(1))
    assert abs(values.mean() - mean) < 4 * stats.sem(values)
