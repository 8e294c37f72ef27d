"""`examples` and `given`, against exact conditional laws."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy import signal, stats

import ldcore as ld
from ldcore.models import Binomial, ErdosRenyi, FunctionModel
from ldcore.runs import BiasCurve
from ldcore.states import States

HERE = {"cache": False, "n_jobs": 1, "progress": False}


def run_of(q, values, data, **more):
    return ld.Run(10, q, values, states=States(values, data), **more)


def exponentials(rng, n=400):
    """Ten waiting times under several biases, drawn directly."""
    draws = {q: rng.exponential(1 / (1 - q), (n, 10)) for q in (-1.0, -0.4, 0.0, 0.3, 0.5, 0.65)}
    return [run_of(q, x.sum(axis=1), x) for q, x in draws.items()]


def with_noise(rng, *noises):
    """Chains whose S forgets at once, and whose state holds another series."""
    return ld.reweight([run_of(0, rng.normal(size=len(x)), x[:, None]) for x in noises])


def scores(estimates, exact):
    """Of the reliable points, the misses in error bars; and the share of such points."""
    z = np.array([(e.value - exact) / e.error for e in estimates])
    good = np.array([e.reliable for e in estimates])
    return np.abs(z[good]), good.mean()


def assert_near(estimate, exact, bar):
    assert np.all(estimate.reliable) and np.all(estimate.error < bar)
    assert np.all(np.abs(estimate.value - exact) < 4 * estimate.error)


@pytest.fixture(scope="module")
def waits():
    return ld.reweight(exponentials(np.random.default_rng(1)))


@pytest.fixture(scope="module")
def graphs():
    return ld.reweight(ld.simulate_flat(ErdosRenyi(2), [20], 40_000, **HERE))


def test_bars_cover_the_largest_of_a_sum_of_exponentials():
    rng, share = np.random.default_rng(2), (1 / np.arange(1, 11)).sum() / 10
    ensembles = [ld.reweight(exponentials(rng, 200), check=False) for _ in range(40)]
    at = np.array([4.0, 12, 30])
    for question, mean_s in {
        "S": at,
        "above": 10 * stats.gamma.sf(at, 11) / stats.gamma.sf(at, 10),
        "below": 10 * stats.gamma.cdf(at, 11) / stats.gamma.cdf(at, 10),
    }.items():
        z, good = scores([e.given(np.max, **{question: at}) for e in ensembles], share * mean_s)
        assert good > 0.7 and (z < 1.96).mean() > 0.9 and z.mean() > 0.5


def test_runs_of_heads_in_both_tails_and_in_an_event():
    coins = FunctionModel(lambda u: np.count_nonzero(u < 0.5))
    ensemble = ld.reweight(ld.simulate_flat(coins, [16], 24_000, depth=3, **HERE))
    k = np.arange(17)
    exact, p = k * (17 - k) / 16, stats.binom.pmf(k, 16, 0.5)

    def streaks(u):
        return np.count_nonzero(np.diff(np.r_[0, u < 0.5]) == 1)

    assert_near(ensemble.given(streaks, [3, 8, 13]), exact[[3, 8, 13]], 0.15)
    assert_near(ensemble.given(streaks, above=12), np.average(exact[12:], weights=p[12:]), 0.1)


def test_the_second_component_is_the_largest_of_the_rest(graphs):
    def second(graph):
        return sorted(map(len, nx.connected_components(graph)))[-2]

    rests = [ErdosRenyi(2 * (n - 1) / 19).log_pmf(n) for n in (9, 6)]
    exact = [np.exp(law) @ np.arange(len(law)) for law in rests]
    assert_near(graphs.given(second, [11, 14]), exact, 0.25)


def test_the_width_of_the_neighbourhood_does_not_bias_the_mean(waits):
    at = np.array([2.6, 4, 10, 35, 45])
    mean = waits.given(lambda x: np.log(x.sum()) + 1e-3 * np.sign(x[0] - x[1]), at)
    assert (np.abs(mean.value - np.log(at)) < 3 * mean.error).all()  # at the thin ends too
    assert (mean.error[1:4] < 0.001).all() and mean.reliable[1:4].all()


def test_a_site_that_differs_from_its_neighbours_gets_a_wide_bar():
    rng = np.random.default_rng(7)
    values = 1.0 * rng.integers(60, size=9000)
    states = States(values[:600], rng.normal(3 * (values[:600] == 30))[:, None])
    mean = ld.reweight([ld.Run(60, 0, values, states=states)]).given(np.sum, [15, 30])
    assert (np.abs(mean.value - [0, 3]) < 2.5 * mean.error).all() and mean.error[0] < 0.3


def test_an_event_s_error_includes_that_of_the_law_of_s(waits):
    mean = waits.given(np.sum, above=15)
    assert_near(mean, 10 * stats.gamma.sf(15, 11) / stats.gamma.sf(15, 10), 0.2)
    assert mean.error > 0.03


def test_bars_allow_for_a_g_that_is_slower_than_s():
    rng = np.random.default_rng(3)
    slow = signal.lfilter([1], [1, -0.97], rng.normal(size=(60, 2, 2500)))[..., 500:]
    z, good = scores([with_noise(rng, *pair).given(np.sum, above=0) for pair in slow], 0)
    assert good > 0.8 and (z < 1.96).mean() >= 0.9


def test_chains_that_differ_or_barely_move_are_flagged():
    rng = np.random.default_rng(4)
    apart = with_noise(rng, rng.normal(0, 1, 1000), rng.normal(0.6, 1, 1000)).given(np.sum, above=0)
    assert apart.reason == "the chains disagree on g" and apart.error > 0.2
    drifting = with_noise(rng, rng.normal(size=2000).cumsum()).given(np.sum, S=0)
    assert "remember" in drifting.reason


def test_a_rare_indicator_is_never_a_reliable_zero(waits):
    never = waits.given(lambda x: x[0] > 0.9 * x.sum(), 10)
    assert (never.value, never.error, never.reliable) == (0, np.inf, False)
    once = with_noise(np.random.default_rng(5), 1.0 * (np.arange(500) == 9)).given(np.sum, above=-9)
    assert "only a few states" in once.reason


def test_an_indicator_that_shows_only_in_states_of_little_weight_is_flagged():
    """Most of its mean comes from the states near the bound, where it is too rare to be seen."""
    rng = np.random.default_rng(6)
    draws = {q: rng.exponential(1 / (1 - q), (1000, 10)) for q in (0.0, 0.3, 0.5, 0.65, 0.75)}
    sticky = {q: x.repeat(4, axis=0) for q, x in draws.items()}
    ensemble = ld.reweight([run_of(q, x.sum(axis=1), x) for q, x in sticky.items()])
    rare = ensemble.given(lambda x: x[0] > 10, above=[5, 10, 40])
    assert ["only a few states" in reason for reason in rare.reason] == [True, True, False]


@pytest.mark.parametrize("shape", [np.positive, np.sqrt])
def test_a_g_that_s_fixes_in_all_the_states_may_have_rare_exceptions(waits, shape):
    capped = waits.given(lambda x: shape(x.clip(max=8).sum()), S=10)
    assert capped.error == np.inf and "S fixes g" in capped.reason
    assert waits.given(np.sum, above=20).reliable


def test_a_skewed_g_needs_more_states_than_an_indicator_with_as_many_large_values():
    rng, logs = np.random.default_rng(7), stats.norm.ppf((np.arange(100) + 0.5) / 100)
    skewed = np.exp(2.5 * logs.clip(max=logs[-5]))
    for g, is_fine in (skewed, False), (1.0 * (logs > logs[-9]), True), (np.exp(logs / 2), True):
        assert with_noise(rng, rng.permutation(g)).given(np.sum, above=-9).reliable == is_fine


def test_what_was_not_reached_or_not_kept_is_flagged(waits, graphs):
    assert waits.given(np.max, 500).reason == "unsampled"
    assert "impossible" in graphs.given(len, above=21).reason
    assert "too few states" in waits.given(np.max, above=waits.sampled_range[1] - 8).reason
    one_kept = ld.reweight([replace(r, states=None) if r.q < 0.65 else r for r in waits.runs])
    for missing in (one_kept.given(np.max, 4), one_kept.given(np.max, below=14)):
        assert np.isnan(missing.value) and "too few states" in missing.reason
    ends = ld.reweight([replace(r, states=None) if -1 < r.q < 0.65 else r for r in waits.runs])
    assert not ends.given(np.max, 11.5).reliable
    with pytest.raises(ld.InputError, match="no examples at S = 500: unsampled"):
        waits.examples(3, S=500)
    with pytest.raises(ld.InputError, match="kept no states at S = 4"):
        one_kept.examples(3, S=4)


def test_states_beyond_a_new_wall_are_not_used():
    values = np.random.default_rng(6).normal(size=3000)
    wall = BiasCurve(np.array([-9.0, 1]), np.zeros(2))
    run = ld.Run(10, 0, values[values <= 1], bias=wall, states=States(values, values[:, None]))
    assert max(ld.reweight([run]).examples(100, above=0)) <= 1


@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (1e12, 0), (-1, 0), (1, 1e10)])
def test_the_unit_of_s_and_of_g_does_not_matter(waits, unit, offset):
    values = [r.values * unit + offset for r in waits.runs]
    other = ld.reweight(
        [run_of(r.q / unit, v, r.states.data) for r, v in zip(waits.runs, values, strict=True)]
    )
    for ours, theirs in (("S", "S"), ("above", "above" if unit > 0 else "below")):
        first = waits.given(np.max, **{ours: 20})
        second = other.given(lambda x: 1e200 * x.max(), **{theirs: 20 * unit + offset})
        assert second.value / 1e200 == pytest.approx(first.value, rel=1e-3)
        assert second.error / 1e200 == pytest.approx(first.error, rel=0.3)


def test_examples_follow_the_unbiased_law_in_the_event(waits):
    sums = np.sum(waits.examples(100, above=18), axis=1)
    law = lambda x: 1 - stats.gamma.sf(x, 10) / stats.gamma.sf(18, 10)  # noqa: E731
    assert sums.min() >= 18 and len(set(sums)) == 100 and stats.kstest(sums, law).pvalue > 0.01


def test_examples_are_seeded_copies_near_s(waits, graphs):
    first = waits.examples(5, S=20)
    assert np.sum(first, axis=1) == pytest.approx(20, abs=0.2)
    kept = np.array(first)
    first[0][:] = 0
    assert np.array_equal(waits.examples(5, S=20), kept)
    assert not np.array_equal(waits.examples(5, S=20, seed=2), kept)
    assert {max(map(len, nx.connected_components(g))) for g in graphs.examples(20, S=5)} == {5}
    with pytest.warns(ld.LdcoreWarning, match=r"Only \d+ of the 1000 examples differ"):
        graphs.examples(1000, S=5)


def test_bad_questions_are_refused(waits):
    for ask, message in [
        (lambda: waits.given(np.max), "one of S, above and below"),
        (lambda: waits.examples(2, S=5, above=5), "one of S, above and below"),
        (lambda: waits.examples(2, S=[5, 6]), "S must be a finite number"),
        (lambda: waits.given(3.0, 10), "g must be a function"),
        (lambda: waits.given(np.sort, 10), r"g\(state\), at S = .* must be a finite number"),
        (lambda: waits.given(lambda x: np.nan, 10), "must be a finite number"),
        (lambda: ld.reweight([ld.Run(5, 0, [1, 2, 1])]).examples(S=1), "no states.*cache=False"),
    ]:
        with pytest.raises(ld.InputError, match=message):
            ask()


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_a_measured_rate_function_knows_its_states_and_their_scale(tmp_path):
    options = {"tolerance": 0.1, "scale": lambda n: 2 * n} | HERE
    rate = ld.measure(Binomial(c=0), [8, 12, 16, 20], [0.25], **options)
    assert [days.sum() for days in rate.examples(size=20, s=0.25, count=3)] == [10] * 3
    first = rate.given(lambda days: days[:5].mean(), size=20)
    assert (first.variable, first.at.tolist()) == ("s", [0.25])
    assert_near(first, 0.5, 0.06)
    with pytest.raises(ld.InputError, match=r"one of those sampled, \[8, 12, 16, 20\]"):
        rate.examples(10, 0.25)
    rate.save(tmp_path / "rate.npz")
    for other in (
        ld.load(tmp_path / "rate.npz"),
        ld.rate_empirical(rate.runs, scale=options["scale"]),
    ):
        assert other.given(lambda days: days[:5].mean(), 20, [0.25]).value == first.value


def test_between_two_crowded_sites_examples_are_the_nearest_and_means_are_interpolated():
    runs = ld.simulate_flat(ld.models.Binomial(c=0), [5], 50_000, cache=False, n_jobs=1)
    ensemble = ld.reweight(runs)
    assert {days.sum() for days in ensemble.examples(10, S=2.4)} == {2}
    assert_near(ensemble.given(lambda days: days[:4].sum(), S=2.4), 0.8 * 2.4, 0.03)
