"""Windows and walls end the samples, but not the law."""

import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.runs import BiasCurve, Umbrella

LINE, HALF_LINE = np.arange(-12, 12, 0.001), np.arange(0.0005, 60, 0.001)
ANGLE, HEADS = np.arange(-179.99, 180, 0.02), np.arange(101.0)
LOG_HEADS = stats.binom.logpmf(HEADS, 100, 0.5)
NORMAL, WAITING = (LINE, -(LINE**2) / 2), (HALF_LINE, -HALF_LINE)
COINS, RING = (HEADS, LOG_HEADS), (ANGLE, 3 * np.cos(np.radians(ANGLE)))


def windows(first, last, count, k, period=None):
    return [Umbrella(center, k, period) for center in np.linspace(first, last, count)]


def walled(low, high):
    return [BiasCurve(HEADS[low : high + 1], -LOG_HEADS[low : high + 1])] * 10


def judged(law, biases, q):
    """For the mean, Psi and ln P: the share of reliable points, and their worst miss in bars."""
    (grid, log_p), rng = law, np.random.default_rng(1)
    log_p = special.log_softmax(log_p)
    drawn = [rng.choice(grid, 2000, p=special.softmax(log_p + bias(grid))) for bias in biases]
    ensemble = ld.reweight([ld.Run(1, 0, x, bias=b) for x, b in zip(drawn, biases, strict=True)])
    at = np.quantile(drawn, np.linspace(0.05, 0.95, 9), method="nearest")
    tilted = log_p + np.outer(q, grid)
    pairs = [
        (ensemble.mean(q), special.softmax(tilted, axis=1) @ grid),
        (ensemble.scgf(q), special.logsumexp(tilted, axis=1)),
        (ensemble.log_distribution(at), np.interp(at, grid, log_p) - np.log(grid[1] - grid[0])),
    ]
    misses = [(np.abs(e.value - exact) / e.error)[e.reliable].max(initial=0) for e, exact in pairs]
    return np.array([e.reliable.mean() for e, _ in pairs]), max(misses)


@pytest.mark.parametrize(
    ("law", "biases", "q"),
    [
        (NORMAL, windows(-3, 3, 16, 20), (-5, 5)),
        (NORMAL, windows(-4, 4, 5, 1), (-5, 5)),
        (NORMAL, [BiasCurve(x := np.linspace(-4, 4, 41), x**2 / 2)] * 5, (-6, 6)),
        (WAITING, windows(0, 4, 9, 10), (-3, 0.8)),
        (COINS, walled(30, 70), (-1.2, 1.2)),
        ((LINE[::20], -(LINE[::20] ** 2) / 2), windows(-3, 3, 16, 20), (-5, 5)),
    ],
    ids=["windows", "soft windows", "walls", "a long tail", "a lattice", "a fine lattice"],
)
def test_a_bias_that_leads_past_the_last_samples_is_flagged(law, biases, q):
    reliable, miss = judged(law, biases, np.linspace(*q, 40))
    assert miss < 4.5 and 0.2 < reliable[0] < 0.95 and reliable[2] == 1


@pytest.mark.parametrize(
    ("law", "biases"),
    [
        (NORMAL, windows(0.8, 6, 14, 20)),
        (COINS, walled(44, 56)),
        (RING, windows(60, 300, 13, 0.01, 360)),
    ],
    ids=["one side", "narrow walls", "an arc"],
)
def test_a_law_that_is_sampled_in_part_cannot_be_normalised(law, biases):
    reliable, _ = judged(law, biases, np.array([1e-3]))
    assert not reliable.any()


@pytest.mark.parametrize(
    ("law", "biases", "q"),
    [
        ((HALF_LINE[:1000], np.zeros(1000)), windows(0, 1, 11, 200), (-20, 20)),
        (COINS, walled(0, 100), (-2, 2)),
        (RING, windows(-180, 160, 18, 0.01, 360), (-0.02, 0.02)),
    ],
    ids=["hard ends", "the whole range", "a ring"],
)
def test_a_law_that_ends_by_itself_is_not_flagged(law, biases, q):
    reliable, miss = judged(law, biases, np.linspace(*q, 20))
    assert miss < 4.5 and reliable.min() == 1


@pytest.mark.parametrize(
    ("draw", "bias"),
    [
        (lambda rng: rng.gamma(3, size=3000), lambda s: 2 * np.log(s)),
        (lambda rng: rng.binomial(30, 0.5, 3000), lambda s: np.zeros(26)[s.astype(int)]),
    ],
    ids=["a logarithm", "a list"],
)
def test_a_bias_function_need_not_be_defined_far_past_the_samples(draw, bias):
    values = draw(np.random.default_rng(1)).clip(max=24)
    assert np.isfinite(ld.reweight([ld.Run(1, 0, values, bias=bias)]).mean(0).error)


@pytest.mark.parametrize("values", [np.arange(30.0), np.arange(3000.0), np.arange(30.0) ** 0.5])
def test_nor_even_one_step_past_them(values):
    table, rng = dict(zip(values, values / values[-1], strict=True)), np.random.default_rng(1)
    chances = special.softmax(values / values[-1])  # the law itself is flat
    samples = np.r_[values[[0, -1]], rng.choice(values, 2000, p=chances)]
    run = ld.Run(1, 0, samples, bias=lambda s: np.array([table[x] for x in s]))
    mean = ld.reweight([run]).mean(0)
    assert abs(mean.value - values.mean()) < 4 * mean.error


@pytest.mark.parametrize("side", [1, -1])
def test_a_law_that_falls_only_by_chance_at_the_last_window(side):
    """At q = 0.9 the biased law is nearly level, and most of it lies beyond the samples."""
    rng, biases, (grid, log_p) = np.random.default_rng(1), windows(0, 2 * side, 3, 4), WAITING
    chances = [special.softmax(log_p + bias(side * grid)) for bias in biases]
    for _ in range(60):
        drawn = [side * rng.choice(grid, 500, p=chance) for chance in chances]
        runs = [ld.Run(1, 0, x, bias=bias) for x, bias in zip(drawn, biases, strict=True)]
        scgf = ld.reweight(runs, check=False).scgf(side * np.array([0.8, 0.9]))
        assert (abs(scgf.value - np.log([5, 10])) < 5 * scgf.error)[scgf.reliable].all()


@pytest.mark.parametrize("side", [1, -1])
def test_an_event_that_ends_among_the_outermost_samples_lacks_what_is_unseen(side):
    """Nearly all samples lie in it, but a twentieth of the law does not."""
    values = np.sort(np.random.default_rng(1).normal(0, 0.4, 50_000))[::side]
    run = ld.Run(1, 0, np.random.default_rng(2).permutation(values), bias=Umbrella(0, 5.25))
    bounds = values[-15:-1]
    tail = ld.reweight([run]).log_tail(**{"below" if side > 0 else "above": bounds})
    miss = abs(tail.value - stats.norm.logcdf(side * bounds))
    assert (miss < 3 * tail.error).all()


@pytest.mark.parametrize("sites", [HEADS[35:66], np.log(HEADS[35:66])], ids=["even", "uneven"])
def test_a_tail_that_begins_on_the_last_site_before_a_wall(sites):
    values = np.random.default_rng(1).choice(sites, 50_000)
    ensemble = ld.reweight([ld.Run(1, 0, values, bias=BiasCurve(sites, -LOG_HEADS[35:66]))])
    for tail in ensemble.log_tail(above=sites[-1]), ensemble.log_tail(below=sites[0]):
        assert tail.reason == "beyond the sampled range"


@pytest.mark.parametrize(
    ("sites", "teeth"), [(HEADS, 2.5), (np.log1p(HEADS), 0), (HEADS + np.sin(HEADS) / 3, 0)]
)
def test_walls_hide_the_rest_of_an_uneven_law_too(sites, teeth):
    log_p = special.log_softmax(LOG_HEADS - teeth * (HEADS % 2))
    bias = BiasCurve(sites[39:62], -LOG_HEADS[39:62])
    q = np.linspace(-1.2, 1.2, 24) / (sites[51] - sites[49]) * 2
    chances = special.softmax(log_p + bias(sites))
    run = ld.Run(1, 0, np.random.default_rng(1).choice(sites, 30_000, p=chances), bias=bias)
    mean, exact = ld.reweight([run]).mean(q), special.softmax(log_p + np.outer(q, sites), 1) @ sites
    assert (abs(mean.value - exact) < 4 * mean.error)[mean.reliable].all()


def test_a_wall_beside_a_pole_hides_little():
    """S = exp(-x) for an exponential x with the mean 2, sampled evenly in x down to P = 1e-9."""
    knots, rng = np.exp(np.linspace(-40, 0, 801)), np.random.default_rng(1)
    bias = BiasCurve(np.r_[knots, 2], np.r_[-np.log(knots) / 2, 0])
    run = ld.Run(1, 0, np.exp(rng.uniform(-40, 0, 20_000)), bias=bias)
    at = np.array([1e-9, 1e-3, 0.1])
    tail = ld.reweight([run]).log_tail(below=at)
    assert tail.reliable.all() and (np.abs(tail.value - np.log(at) / 2) < 4 * tail.error).all()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_a_tail_that_the_bias_nearly_cancels(shape, side):
    """A gamma law has Psi = -shape ln(1 - q), which diverges at q = 1."""
    rng, q = np.random.default_rng(1), 1 - np.geomspace(1, 0.01, 20)
    for _ in range(10):
        ensemble = ld.reweight([ld.Run(1, 0, side * rng.gamma(shape, size=10_000))])
        scgf, mean = ensemble.scgf(side * q), ensemble.mean(side * q)
        for estimate, exact in (scgf, -shape * np.log1p(-q)), (mean, side * shape / (1 - q)):
            assert estimate.reliable[0]
            assert (np.abs(estimate.value - exact) <= 5 * estimate.error)[estimate.reliable].all()


@pytest.mark.parametrize("law", [stats.lognorm(1), stats.weibull_min(0.5), stats.lomax(4)])
def test_no_bias_leads_further_into_a_heavy_tail(law):
    ensemble = ld.reweight([ld.Run(1, 0, law.rvs(20_000, np.random.default_rng(1)))])
    assert ensemble.scgf([-0.1, 0.01]).reliable.tolist() == [True, False]
    mean = ensemble.mean(0)
    assert mean.reliable and abs(mean.value - law.mean()) < 4 * mean.error


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("n", [100, 300, 1000])
def test_a_short_run_shows_a_long_tail_by_its_whole_shape(n, side):
    """Psi diverges at q = 1. In some of these runs, the largest values give no hint of it."""
    rng = np.random.default_rng(1)
    for _ in range(100):
        ensemble = ld.reweight([ld.Run(1, 0, side * rng.gamma(0.2, size=n))], check=False)
        reasons = ensemble.mean(side * np.array([-0.5, 0.9])).reason
        assert ["beyond the sampled range" in reason for reason in reasons] == [False, True]


def test_a_mean_that_does_not_exist():
    values = stats.halfcauchy.rvs(size=20_000, random_state=np.random.default_rng(1))
    assert "beyond the sampled range" in ld.reweight([ld.Run(1, 0, values)]).mean(0).reason


def test_a_mean_that_hangs_on_a_few_samples_is_flagged_until_another_run_adds_more():
    rng = np.random.default_rng(1)
    plain, tilted = (ld.Run(1, q, rng.poisson(0.01 * np.exp(q), 1000)) for q in (0, 5))
    assert ld.reweight([plain]).mean(0).reason == "few effective samples"
    mean = ld.reweight([plain, tilted]).mean(0)
    assert mean.reliable and abs(mean.value - 0.01) < 4 * mean.error
    draws = stats.yulesimon(1.5).rvs((50, 100), random_state=rng)
    assert sum(ld.reweight([ld.Run(1, 0, values)]).mean(0).reliable for values in draws) <= 5


@pytest.mark.parametrize("side", [1, -1])
def test_a_wall_far_beyond_an_end_that_fades_out_costs_nothing(side):
    """The peak of a lognormal law lies close to its low end, which no parabola continues."""
    law, rng = stats.lognorm(1), np.random.default_rng(1)
    knots = np.r_[-100, np.geomspace(1, 100, 30)]
    bias = BiasCurve(side * knots[::side], -law.logpdf(knots.clip(min=1))[::side])
    grid = np.arange(0.0005, 100, 0.001)
    chance = special.softmax(law.logpdf(grid) + bias(side * grid))
    for _ in range(10):
        run = ld.Run(1, 0, side * rng.choice(grid, 50_000, p=chance), bias=bias)
        found = ld.reweight([run]).log_distribution(side * 50.0)
        assert found.reliable and abs(found.value - law.logpdf(50)) < 4 * found.error
        assert found.error < 1.5 / np.sqrt(np.sum(side * run.values < 1))


@pytest.mark.parametrize("side", [1, -1])
def test_one_sample_past_the_wall_of_another_run_is_no_slow_tail(side):
    """Of 26 coins, a flat run sees one head or more, and a direct run has seen none just once."""
    heads, rng = np.arange(27), np.random.default_rng(1)
    law = stats.binom(26, 0.25)
    bias = BiasCurve(side * heads[1:9][::side], -law.logpmf(heads[1:9])[::side])
    flat = ld.Run(26, 0, side * rng.integers(1, 9, 100), bias=bias)
    direct = ld.Run(26, 0, side * np.r_[law.rvs(400, rng).clip(min=1), 0])
    found = ld.reweight([flat, direct]).log_distribution(side * heads[3:9])
    assert found.reliable.all() and (found.error < 0.3).all()
    assert (np.abs(found.value - law.logpmf(heads[3:9])) < 4 * found.error).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_law_that_peaks_on_its_last_site_is_not_taken_to_go_on(seed):
    """Flat weights, as for a magnet deep in its ordered phase. The chain has a long memory."""
    rng, sites = np.random.default_rng(seed), np.arange(51.0)
    log_p = special.log_softmax(0.02 * (sites - 25) ** 2)
    bias = BiasCurve(np.r_[-1e3, sites, 1e3], -np.pad(log_p, 1, "edge"))
    moves = np.cumsum(rng.choice([-1, 1], 300_000)) % 102
    found = ld.reweight([ld.Run(1, 0, np.minimum(moves, 101 - moves), bias=bias)])
    law = found.log_distribution(sites)
    assert law.reliable.all() and (np.abs(law.value - log_p) < 4 * law.error).all()


def test_nor_is_one_that_rises_steeply_under_flat_weights():
    """Each site has only 20 samples, but one more would have had ten times as many."""
    sites = np.arange(41.0)
    log_p = special.log_softmax(0.06 * (sites - 20) ** 2)
    bias = BiasCurve(np.r_[-1e3, sites, 1e3], -np.pad(log_p, 1, "edge"))
    there_and_back = np.tile(np.r_[sites, sites[::-1]], 10)
    law = ld.reweight([ld.Run(1, 0, there_and_back, bias=bias)], check=False).log_distribution()
    assert not any("beyond" in reason for reason in law.reason)


@pytest.mark.parametrize("seed", range(3))
def test_nor_is_one_whose_values_lie_on_no_lattice(seed):
    """The size of a family tree is odd, or else capped. Most trees have a single node."""
    rng, values = np.random.default_rng(seed), np.r_[1:52:2, 54.0]
    log_p = special.log_softmax(np.r_[-1.5 * np.log(values[:-1]) - 0.14 * values[:-1], 1])
    bias = BiasCurve(np.r_[-1e3, values, 1e3], -np.pad(log_p, 1, "edge"))
    moves = np.cumsum(rng.choice([-1, 1], 20_000)) % 54
    found = ld.reweight([ld.Run(1, 0, values[np.minimum(moves, 53 - moves)], bias=bias)])
    law = found.log_distribution(values)
    assert law.reliable.all() and (np.abs(law.value - log_p) < 4 * law.error).all()
