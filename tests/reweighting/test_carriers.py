"""An estimate is right, or flagged, however deep it lies and whatever few samples carry it."""

import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from tests import chains
from tests.chains import spoil
from tests.statistics_helpers import SIGMAS, ar1, assert_within_errors, gaussian_runs


@pytest.fixture(scope="module")
def deep():
    """2,000 coins, down to P = 1e-430."""
    rng, biases = np.random.default_rng(1), np.arange(0, 3.1, 0.06)
    return ld.reweight(ld.Run(2000, q, rng.binomial(2000, special.expit(q), 1500)) for q in biases)


def log_tail(bound):
    return special.logsumexp(stats.binom.logpmf(np.arange(bound, 2001), 2000, 0.5))


def test_a_tail_at_any_depth(deep):
    bounds = [900, 1100, 1400, 1700, 1900]
    tail = deep.log_tail(above=bounds)
    assert tail.reliable.all() and tail.value[-1] < -900
    assert_within_errors(tail, [log_tail(bound) for bound in bounds])


def test_an_observable_that_lives_where_the_weight_is_tiny(deep):
    event = deep.expectation(lambda S: S >= 1750, 0.0)
    assert event.reliable and event.value < 1e-270
    assert abs(np.log(event.value) - log_tail(1750)) < SIGMAS * event.error / event.value
    growing = deep.expectation(lambda S: np.exp(S - 1450), 0.0)
    assert growing.reliable
    assert_within_errors(growing, np.exp(2000 * np.log((1 + np.e) / 2) - 1450))


def test_what_a_float_cannot_hold_is_flagged(deep):
    assert "float" in deep.expectation(lambda S: S >= 1900, 0.0).reason
    assert "float" in deep.distribution(1900).reason and deep.log_distribution(1900).reliable


def test_a_tail_at_or_beyond_the_last_sample():
    rng = np.random.default_rng(1)
    ensemble = ld.reweight(ld.Run(9, q, rng.gamma(9, 1 / (1 - q), 4000)) for q in (0, 0.25, 0.5))
    last = ensemble.sampled_range[1]
    tail = ensemble.log_tail(above=[20, last - 1, last, last + 1])
    assert tail.reliable.tolist() == [True, False, False, False] and tail.reason[3] == "unsampled"
    assert abs(tail.value[0] - stats.gamma.logsf(20, 9)) < SIGMAS * tail.error[0]
    beyond = ensemble.expectation(lambda S: last < S, 0.0)
    assert not beyond.reliable and beyond.error == np.inf
    assert ensemble.expectation(lambda S: last >= S, 0.5).error > 0


def test_a_tail_that_a_wall_cuts_short():
    knots, rng = np.linspace(-5, 5, 201), np.random.default_rng(1)
    run = ld.Run(1, 0, rng.uniform(-5, 5, 40_000), bias=ld.BiasCurve(knots, knots**2 / 2))
    bounds = np.linspace(1, 4.99, 40)
    tail = ld.reweight([run]).log_tail(above=bounds)
    assert tail.reliable[bounds < 3.0].all() and "beyond" in tail.reason[-1]
    miss = np.abs(tail.value - stats.norm.logsf(bounds)) / tail.error
    assert miss[tail.reliable].max() < SIGMAS


def test_the_edge_of_what_is_possible_is_no_edge():
    log_p, rng = stats.binom.logpmf(np.arange(31), 30, 0.5), np.random.default_rng(1)
    ensemble = ld.reweight([ld.Run(30, 0, rng.integers(0, 31, 9000), bias=ld.BiasTable(-log_p))])
    assert ensemble.log_tail(above=30).reliable and ensemble.log_tail(below=0).reliable
    assert_within_errors(ensemble.log_tail(above=30), log_p[30])
    for estimate in (ensemble.log_tail(31), ensemble.log_tail(below=-1), ensemble.rate(1.1)):
        assert estimate.reason.startswith("impossible")


def test_nothing_is_interpolated_between_two_values_alone():
    values = 40.0 * (np.random.default_rng(1).random(5000) < 0.3)
    law = ld.reweight([ld.Run(40, 0, values)]).log_distribution([0, 20, 40])
    assert law.reason.tolist() == ["", "unsampled", ""]


def test_one_excursion_is_not_many_samples():
    rng = np.random.default_rng(1)
    values = ar1(rng, 20_000, 0.9)
    values[5000:5100] = rng.normal(6, 0.1, 100)
    ensemble = ld.reweight([ld.Run(1, 0, values)], check=False)
    assert ensemble.effective_samples(2.0) > 50 and ensemble.mean(0.1).reliable
    assert not ensemble.mean(2.0).reliable and not ensemble.log_tail(above=5).reliable
    assert not ensemble.log_distribution(6.0).reliable


@pytest.mark.parametrize("where", [np.s_[-50:], np.s_[:50], np.s_[700:750], np.s_[3::40], np.s_[9]])
@pytest.mark.parametrize("stand_in", [0.0, -1e15, 1e30])
def test_stand_ins_are_named(where, stand_in):
    def fill(values):
        values[where] = stand_in
        return values

    rng = np.random.default_rng(1)
    runs = [ld.Run(1, q, rng.normal(q - 60, 1, 2000)) for q in range(4)]
    runs = spoil(runs, 1, fill)
    (notice,) = (notice for notice in ld.check_runs(runs) if notice.is_fault)
    assert notice.kind == "outlier" and f"{stand_in:.6g}" in notice.message
    if stand_in:  # times q, it leaves no digits for the other samples
        with pytest.raises(ld.ConvergenceError, match="stand-in|burn-in"):
            ld.reweight(runs)
        return
    ensemble = ld.reweight(runs)
    q, at = np.array([-0.5, 1, 3.3]), np.array([-60.0, -58])
    for found, exact in (
        (ensemble.mean(q), q - 60),
        (ensemble.log_distribution(at), stats.norm.logpdf(at + 60)),
    ):
        assert (np.abs(found.value - exact) < SIGMAS * found.error)[found.reliable].all()


def test_a_wild_value_does_not_merge_the_others():
    values = np.random.default_rng(1).normal(size=20_000)
    values[7] = -1e15
    law = ld.reweight([ld.Run(1, 0, values)], check=False).log_distribution([0.0, 1.0])
    assert_within_errors(law, stats.norm.logpdf([0, 1]))


@pytest.mark.parametrize("law", [stats.cauchy(), stats.pareto(1.5), stats.lognorm(2)])
def test_a_long_tail_holds_no_stand_ins(law):
    draws = law.rvs((100, 2000), random_state=1)
    notices = [notice for values in draws for notice in ld.check_runs([ld.Run(1, 0, values)])]
    assert sum(notice.kind == "outlier" for notice in notices) <= 2


def test_an_absurd_value_or_grid_is_refused():
    with pytest.raises(ld.InputError, match="stands for an invalid state"):
        ld.reweight([ld.Run(1, 0, [1, 2, 1e308])])
    ensemble = ld.reweight(gaussian_runs(np.random.default_rng(1), [0], 100))
    many = np.broadcast_to(0.0, 10**12)  # a copy would need 8 TB
    for method in (ensemble.scgf, ensemble.mean, ensemble.rate, ensemble.log_tail):
        with pytest.raises(ld.InputError, match="over the limit"):
            method(many)


@pytest.mark.parametrize("listed_at", [0, 0.5, 1])
def test_weights_that_were_constant_within_bins(listed_at):
    rng, edges = np.random.default_rng(1), np.linspace(-4, 4, 21)
    mass = np.diff(stats.norm.cdf(edges))
    bins = rng.integers(20, size=30_000)
    values = stats.norm.ppf(stats.norm.cdf(edges[bins]) + rng.random(len(bins)) * mass[bins])
    knots = np.r_[-4.001, edges[:-1] + 0.4 * listed_at, 4.001]
    run = ld.Run(1, 0, values, bias=ld.BiasCurve(knots, np.pad(-np.log(mass), 1, "edge")))
    assert [notice.kind for notice in ld.check_runs([run])] == ["weights"]
    assert not ld.reweight([run]).mean(2.0).reliable

    both_edges = np.c_[edges[:-1] + 1e-9, edges[1:] - 1e-9].ravel()
    mended = ld.Run(1, 0, values, bias=ld.BiasCurve(both_edges, np.repeat(-np.log(mass), 2)))
    assert ld.reweight([mended]).mean(1.0).reliable
    assert_within_errors(ld.reweight([mended]).mean(1.0), 1.0)


def test_odd_and_even_values_of_a_fine_lattice_are_told_apart():
    rng = np.random.default_rng(1)
    values = 2 * np.rint(rng.normal(0, 150, 200_000)) + (rng.random(200_000) < 0.25)
    law = ld.reweight([ld.Run(1, 0, values)]).distribution([0, 1])
    assert_within_errors(law, np.array([0.75, 0.25]) * stats.norm.pdf(0, scale=150))


def test_a_lattice_that_grows_with_the_size_has_no_limit_between_its_sites():
    rng = np.random.default_rng(1)
    runs = [ld.Run(n, 0, n * rng.integers(0, 6, 5000)) for n in (20, 30, 45, 70)]
    rate = ld.rate_direct(runs, [2, 2.5], "log")
    assert rate.reliable.tolist() == [True, False] and "between" in rate.reason[1]


@pytest.mark.parametrize("as_histogram", [True, False])
def test_bins_that_are_the_same_in_s_at_every_size_give_a_limit(as_histogram):
    rng, runs, s = np.random.default_rng(1), [], np.array([0.71, 1.09, 1.53])
    for n in (20, 30, 50, 80, 120):
        for q in np.linspace(-0.6, 0.5, 12):
            values = n * np.round(rng.gamma(n, 1 / (1 - q), 3000) / n * 50) / 50
            values, counts = ld.runs.tally(values) if as_histogram else (values, None)
            runs.append(ld.Run(n, q, values, counts=counts))
    rate = ld.rate_direct(runs, s)
    assert rate.reliable.all()
    assert_within_errors(rate, s - 1 - np.log(s))


def test_probabilities_and_densities_are_not_extrapolated_together(monkeypatch):
    rng = np.random.default_rng(1)
    heads = {n: rng.binomial(n**2, 0.5, 1500) for n in (20, 40, 80, 2000)}
    runs = [ld.Run(n, 0, np.sqrt(count)) for n, count in heads.items()]
    rate = ld.rate_direct(runs, [0.5**0.5], "log")
    assert "averaged" in rate.note and abs(rate.value) < 3.5 * rate.error
    monkeypatch.setattr("ldcore.reweighting.sizes.Sizes.comparable", lambda sizes: [sizes])
    assert "a density at others" in ld.rate_direct(runs, [0.5**0.5], "log").reason[0]


@pytest.mark.parametrize(
    "observable", [lambda S: np.abs(S) > 5, lambda S: np.cosh(5 * S)], ids=["event", "cosh"]
)
def test_an_observable_that_counts_on_both_sides_needs_both_sampled(observable):
    runs = gaussian_runs(np.random.default_rng(1), range(-7, 8), 4000)
    assert ld.reweight(runs).expectation(observable, 0.0).reliable
    assert "beyond" in ld.reweight(runs[7:]).expectation(observable, 0.0).reason


def test_an_observable_need_not_be_defined_beyond_the_samples():
    runs = [ld.Run(5, 0, np.random.default_rng(1).integers(1, 6, 2000))]
    for observable in (np.log, lambda S: np.arange(6)[S.astype(int)]):
        assert ld.reweight(runs).expectation(observable, 0.0).reliable


def test_a_bound_inside_a_bin():
    edges, rng = np.arange(-60, 100) / 10, np.random.default_rng(1)
    counts = {q: np.histogram(rng.normal(q, 1, 50_000), edges)[0] for q in range(5)}
    runs = [ld.Run(1, q, edges[1:] - 0.05, counts=count) for q, count in counts.items()]
    tail = ld.reweight(runs).log_tail(above=[3.0, 3.04, 3.06])
    assert tail.reason.tolist() == ["", "the bins are too wide", "the bins are too wide"]


def test_a_bound_includes_its_site_although_that_was_rounded():
    heads = np.random.default_rng(1).binomial(300, 0.5, 50_000)
    exact, rounded = (ld.reweight([ld.Run(1, 0, x)]) for x in (heads, (heads / 300).round(4)))
    bounds = np.arange(160, 166)
    np.testing.assert_allclose(rounded.log_tail(bounds / 300).value, exact.log_tail(bounds).value)


def test_a_rare_visit_to_a_second_phase_is_no_stand_in():
    rng = np.random.default_rng(1)
    chances = {q: special.expit(60 * q) for q in (-0.11, 0, 0.11)}
    runs = [ld.Run(1, q, rng.normal(q + 60 * (rng.random(2000) < p))) for q, p in chances.items()]
    assert 0 < (runs[0].values > 30).sum() <= 5 and not ld.check_runs(runs)


def test_slips_in_a_call_are_named():
    ensemble = ld.reweight(gaussian_runs(np.random.default_rng(1), [0], 100))
    for call, words in (
        (lambda: ld.Run(1, 0, np.ma.masked_less([1, 2, -999], 0)), "masked"),
        (lambda: ld.rate_empirical(ensemble), "list of at least one Run"),
        (lambda: ensemble.expectation(lambda S: 0 < S < 1, 0.0), "array of S"),
        (lambda: ensemble.mean(1e308), "limit"),
    ):
        with pytest.raises(ld.InputError, match=words):
            call()


def test_a_bound_far_smaller_than_the_spread():
    values = np.random.default_rng(1).lognormal(0, 8, 20_000)
    tail = ld.reweight([ld.Run(1, 0, values)]).log_tail(below=[1e-9, 1e-3])
    assert_within_errors(tail, stats.lognorm(8).logcdf(tail.at))


def test_two_single_values_of_which_one_was_sampled():
    runs = chains.coins(np.random.default_rng(1), np.linspace(0, 2, 7), [100], 5000)
    assert not ld.reweight(runs).expectation(lambda S: np.abs(S - 50) == 30, 0.0).reliable


@pytest.mark.parametrize("outside", [0, -1], ids=["an event", "a sign"])
def test_a_likely_event_whose_exceptions_come_in_spells(outside):
    """A short chain may see one exception, or none, where twenty are due."""
    rng, grid = np.random.default_rng(1), np.linspace(-10, 10, 2001)
    exact, misses = 1 - (1 - outside) * stats.norm.sf(2.005), []
    for _ in range(200):
        run = ld.Run(1, 0, chains.metropolis(rng, grid, -(grid**2) / 2, 1000, 100))
        ensemble = ld.reweight([run], check=False)
        mean = ensemble.expectation(lambda s: np.where(s < 2.005, 1, outside), 0)
        misses += [abs(mean.value - exact) / mean.error] if mean.reliable else []
    assert len(misses) > 150 and max(misses) < 4.5
