"""Speeds and scales other than N."""

from functools import cache, reduce

import numpy as np
import pytest
from numpy.polynomial import laguerre
from scipy import special

import ldcore as ld
from ldcore.extrapolation.limits import Survey
from ldcore.reweighting.sizes import Sizes
from tests.panel import trial
from tests.panel.literature import last_passage_rate
from tests.panel.models import SIZE_SETS, Lattice, coin_rate, coins, log_convolve
from tests.statistics_helpers import assert_within_errors, gaussian_runs


def flat_runs(log_law, sizes):
    rng, model = np.random.default_rng(1), Lattice(log_law, None, 0, 1)
    return [run for size in sizes for run in model.runs(size, 100_000, rng)]


def records(n):
    """Item k of a random sequence is a record with chance 1/k. Its speed is ln N."""
    log_p = np.r_[-np.inf, 0, np.full(n - 1, -np.inf)]
    for k in range(2, n + 1):
        log_p = np.logaddexp(log_p + np.log1p(-1 / k), np.roll(log_p, 1) - np.log(k))
    return log_p


SQUARE = flat_runs(lambda side: coins(side**2), [6, 8, 10, 13, 16])


@pytest.mark.parametrize("growth", [2, lambda n: n * n], ids=["power", "function"])
def test_a_square_of_coins_whose_size_is_its_side(growth):
    s, q, options = np.array([0.2, 0.7]), np.array([-1, 0.5]), {"speed": growth, "scale": growth}
    assert_within_errors(ld.rate_direct(SQUARE, s, **options), coin_rate(s))
    assert_within_errors(ld.rate_via_scgf(SQUARE, q, **options).mean, 1 / (1 + np.exp(-q)))
    finite = ld.rate_empirical(SQUARE, [0.25], **options)
    assert_within_errors(finite, -coins(256)[64] / 256)


def test_moderate_deviations_have_a_speed_that_differs_from_the_scale():
    """For a sum of N normal numbers, P(S = s N^0.75) ~ exp(-N^0.5 s^2/2)."""
    rng, sizes = np.random.default_rng(1), (100, 400, 900, 2500)
    biases = np.linspace(-1.5, 1.5, 13)
    runs = [run for n in sizes for run in gaussian_runs(rng, biases * n**-0.25, 300, n)]
    rate = ld.rate_via_scgf(runs, [-1, 1], speed=0.5, scale=0.75)
    assert rate.reliable.all()
    assert_within_errors(rate.scgf, 0.5)
    assert_within_errors(rate.mean, [-1, 1])


@pytest.mark.parametrize("estimator", [ld.rate_direct, ld.rate_empirical])
@pytest.mark.parametrize("sizes", [[30, 45, 70, 100], [50, 100, 200, 300, 400]])
def test_records_contradict_the_speed_n(estimator, sizes):
    with pytest.warns(ld.LdcoreWarning, match="contradict the stated speed"):
        rate = estimator(flat_runs(records, sizes), [0.3, 0.5])
    assert not rate.reliable.any()


@pytest.mark.parametrize("sizes", [[30, 45, 70, 100], [50, 100, 200, 400]])
def test_the_scgf_of_records_contradicts_the_speed_n_too(sizes):
    with pytest.warns(ld.LdcoreWarning, match="contradict the stated speed"):
        assert not ld.rate_via_scgf(flat_runs(records, sizes), [0.5]).reliable.any()


def weibull_sums(shape):
    """Runs for sums of N whole numbers with P(k) ~ exp(-k^shape), up to 8 N."""
    rng, runs = np.random.default_rng(1), []
    for n in 12, 18, 26, 38, 54, 76:
        one = special.log_softmax(-(np.arange(8.0 * n) ** shape))
        log_p = reduce(lambda a, b: log_convolve(a, b)[: len(b)], [one] * n)
        counts = rng.multinomial(100_000, np.full(len(one), 1 / len(one)))
        bias = ld.BiasCurve(np.arange(8.0 * n), -log_p)
        runs.append(ld.Run(n, 0, bias.values, counts=counts, bias=bias))
    return runs


def test_a_stretched_tail_is_not_given_a_rate_at_the_speed_n():
    with pytest.warns(ld.LdcoreWarning, match="flattens as N grows"):
        assert not ld.rate_direct(weibull_sums(0.75), [3, 5, 7]).reliable.any()


def test_an_exponential_tail_is():
    s, ratio = np.array([3.0, 5, 7]), np.exp(-1)
    exact = special.rel_entr(s, ratio * (1 + s)) + special.rel_entr(1, (1 - ratio) * (1 + s))
    rate = ld.rate_direct(weibull_sums(1), s)
    assert rate.reliable.all()
    assert_within_errors(rate, exact)


@pytest.mark.parametrize(("speed", "power"), [(1, r"(1\.9|2)"), (3, r"0\.6")])
def test_a_wrong_speed_is_named_with_the_power_that_was_seen(speed, power):
    with pytest.warns(ld.LdcoreWarning, match=f"to the power {power}"):
        assert not ld.rate_direct(SQUARE, [0.2], "log", speed=speed, scale=2).reliable.any()


@pytest.mark.parametrize(
    "options", [{"speed": 0}, {"speed": "2"}, {"scale": lambda n: -n}, {"speed": 1e4}]
)
def test_a_meaningless_speed_or_scale_is_refused(options):
    with pytest.raises(ld.InputError, match=next(iter(options))):
        ld.rate_direct(SQUARE, [0.5], **options)


def test_the_noise_of_slow_chains_is_not_taken_for_a_wrong_speed():
    """Each draw is repeated 100 times, so counting them would give a tenth of the true error."""
    rng, sizes = np.random.default_rng(1), np.array([12, 18, 38, 54])
    for _ in range(25):
        runs = [
            ld.Run(n, q, np.repeat(rng.binomial(n, 1 / (1 + np.exp(-q)), 30), 100))
            for n in sizes
            for q in np.arange(-4, 5) / 2
        ]
        ensembles = list(ld.reweight_sizes(runs).values())
        survey = Survey(Sizes(ensembles, 1.0 * sizes, 1.0 * sizes), "s", np.array([0.5]))
        assert survey.sound and not survey.contradictions({})


@cache
def last_passage_law(n):
    """ln of the density of a Wishart matrix's top eigenvalue, from a Fredholm determinant."""
    x, (y, weights) = np.linspace(4 * n - 12 * n ** (1 / 3), 7.3 * n, 1000), laguerre.laggauss(n)
    x, log_p = x[x > 1.5 * n], []
    for edge in x:
        beyond = laguerre.lagvander(edge + y, n - 1) * np.exp(-edge / 2)
        here = laguerre.lagvander(edge, n - 1)[0] * np.exp(-edge / 2)
        inside = np.eye(n) - (beyond.T * weights) @ beyond
        log_p.append(np.linalg.slogdet(inside)[1] + np.log(here @ np.linalg.solve(inside, here)))
    return x, np.array(log_p)


def upper_tail_run(n, rng):
    x, log_p = last_passage_law(n)
    weights = np.where(x > x[log_p.argmax()], log_p.max() - log_p, 0)
    below = np.cumsum(special.softmax(log_p + weights))
    values = np.interp(rng.uniform(below[0], 1, 50_000), below, x + (x[1] - x[0]) / 2)
    bias = ld.BiasCurve(np.r_[-100, x, 100 * n], np.r_[0, weights, weights[-1]])
    return ld.Run(n, 0, values, bias=bias)


def test_a_peak_that_lies_on_the_side_of_another_speed_does_not_deny_the_limit():
    """The typical s approaches 4 from below, where ln P grows as N^2."""
    rng, s = np.random.default_rng(1), np.array([4.5, 5.5, 6.5])
    for _ in range(5):
        rate = ld.rate_direct([upper_tail_run(n, rng) for n in (6, 10, 14, 20, 28)], s)
        assert rate.reliable.all()
        assert_within_errors(rate, last_passage_rate(s))


def test_a_concave_tail_that_ends_with_the_range_of_s_is_not_taken_for_stretched():
    """With these draws the fit finds a slow approach, and the lower tail flattens."""
    ensembles = trial.ensembles("graphs, c = 2", 1_000_000, 12)[SIZE_SETS[7]]
    assert ld.rate_direct({one.size: one for one in ensembles}, [0.3, 0.5]).reliable.all()


def test_a_scale_that_outgrows_every_power_of_the_speed():
    """S/N is the largest of N exponential numbers, so I(s) = s - 1 under the speed ln N."""
    rng, runs, s = np.random.default_rng(1), [], np.array([1.5, 2, 2.5])
    for n in (16, 64, 256, 1024, 4096):
        x = np.linspace(np.log(n) - 2, 3 * np.log(n) + 2, 200)
        bias = ld.BiasCurve(n * x, x - (n - 1) * np.log1p(-np.exp(-x)))
        runs.append(ld.Run(n, 0, n * rng.uniform(x[0], x[-1], 100_000), bias=bias))
    for form in ("auto", "auto-log"):
        rate = ld.rate_direct(runs, s, form, speed=np.log, scale=lambda n: n * np.log(n))
        assert rate.reliable.all() and rate.error.max() < 0.2
        assert_within_errors(rate, s - 1)


def test_a_barrier_that_grows_as_an_interface_is_not_taken_for_a_rate():
    """Between two phases of a square, ln P is level at the price of two edges, and I(s) = 0."""

    def coexistence(n):
        from_peak = np.abs(np.arange(n + 1) / n - 0.5) - 0.4
        droplet = np.minimum(3 * np.sqrt(n * np.abs(from_peak)), 1.3 * np.sqrt(n) + 2)
        cost = 30 * n * from_peak**2
        return special.log_softmax(-np.where(from_peak < 0, np.minimum(cost, droplet), cost))

    rng, model = np.random.default_rng(1), Lattice(coexistence, None, 0, 1)
    runs = [run for side in (6, 8, 10, 12) for run in model.runs(side**2, 5000, rng)]
    with pytest.warns(ld.LdcoreWarning, match="as an interface"):
        assert not ld.rate_direct(runs, [0.45, 0.5]).reliable.any()
