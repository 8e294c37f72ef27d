"""`tail_probability` against exact tails."""

import math
import warnings
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.models.function_chain import LEAST_SHARE, FunctionChain
from ldcore.sampling.learning import Learner
from ldcore.sampling.rounds import longest_trap
from tests.panel.literature import HANDICAP, even, two_routes
from tests.sampling.test_tails import Coins
from tests.tail_models import (
    arc,
    box,
    claims,
    curie_weiss,
    curie_weiss_law,
    distance,
    heads,
    increasing,
    log_claims_above,
    log_heads_above,
    log_ratio,
    log_spread_below,
    log_waiting_below,
    rises,
    slower_of_two_lines,
    spread,
    waiting_time,
)


def tail(f, size, **settings):
    return ld.tail_probability(f, size, **({"cache": False, "n_jobs": 1} | settings))


def assert_right(found, exact, tolerance):
    assert found.reliable, found.reason
    assert 0 < found.log_error <= tolerance
    assert abs(found.log_value - exact) < 3.5 * found.log_error
    assert exact < found.log_bound < exact + 7 * found.log_error


@pytest.fixture(scope="module")
def coins():
    return tail(heads, 100, above=90, tolerance=0.1)


@pytest.fixture
def no_rotations(monkeypatch):
    """They link some ways to an event, and open some traps, that the checks are to find."""
    monkeypatch.setattr(FunctionChain, "_least_shares", (*LEAST_SHARE[:-1], 0))


def test_the_bound_belongs_to_the_event(coins):
    assert_right(coins, log_heads_above(100, 90), 0.1)
    assert coins.value == pytest.approx(np.exp(coins.log_value), abs=0)
    assert_right(tail(heads, 100, above=89.5, tolerance=0.2), log_heads_above(100, 90), 0.2)
    strict = tail(heads, 20, above=17 + 1e-9, tolerance=0.2)
    assert_right(strict, log_heads_above(20, 18), 0.2)
    assert min(map(heads, strict.examples(10))) == 18
    assert_right(tail(heads, 100, below=10, tolerance=0.2), log_heads_above(100, 90), 0.2)


def test_the_other_tail_is_left_alone(coins):
    values = np.concatenate([run.values for run in coins.runs])
    assert values.min() > 25
    assert np.mean(values < 50) < 0.1


def test_a_probability_too_small_for_a_float_is_printed():
    found = tail(waiting_time, 30, below=1e-12, tolerance=2)
    assert_right(found, log_waiting_below(30, 1e-12), 2)
    assert found.value == 0
    mantissa, exponent = str(found).split(" = ")[1].split()[0].split("e")
    assert np.log(float(mantissa)) + int(exponent) * np.log(10) == pytest.approx(
        found.log_value, abs=0.01
    )


def test_a_search_that_falls_back_from_its_last_knots_sets_out_again(monkeypatch):
    insert = Learner._insert

    def spoiled(learner, place, knot, weight):
        is_first = place == 6 and learner.calls < 100_000
        insert(learner, place, knot, weight - 40 * is_first)

    monkeypatch.setattr(Learner, "_insert", spoiled)
    found = tail(waiting_time, 10, below=0.2, tolerance=0.3, budget=10**7)
    assert_right(found, log_waiting_below(10, 0.2), 0.3)


def test_the_bars_are_honest_over_many_seeds():
    found = [tail(waiting_time, 10, below=0.2, tolerance=0.4, seed=seed) for seed in range(30)]
    z = np.array([(t.log_value - log_waiting_below(10, 0.2)) / t.log_error for t in found])
    assert all(t.reliable for t in found)
    assert stats.chi2.ppf(0.001, 30) < z @ z < stats.chi2.ppf(0.999, 30)
    assert abs(z.mean()) < 3.3 / np.sqrt(30)


@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0.0), (-1e12, 0.0), (0.1, 1e10)])
def test_the_unit_of_s_does_not_matter(unit, offset):
    def f(u):
        return unit * np.count_nonzero(u < 0.5) + offset

    bound = {"above" if unit > 0 else "below": unit * 18 + offset}
    assert_right(tail(f, 20, tolerance=0.3, **bound), log_heads_above(20, 18), 0.3)


@pytest.mark.parametrize("bound", [-1, 12])
def test_a_likely_event_needs_no_bias(bound):
    assert_right(tail(heads, 30, above=bound), log_heads_above(30, bound) - 1e-9, 0.1)


def test_calls_are_those_of_the_function():
    count = iter(range(10**9))

    def counted(u):
        next(count)
        return u.sum()

    with warnings.catch_warnings(action="ignore"):  # that it cannot be pickled
        found = tail(counted, 10, below=1, tolerance=0.4)
    assert found.calls == pytest.approx(next(count), rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_a_heavy_tail(seed):
    found = tail(claims, 20, above=1e7, tolerance=0.3, seed=seed, budget=10**7)
    assert_right(found, log_claims_above(20, 1e7), 0.3)


@pytest.mark.parametrize(
    ("f", "size", "bound", "exact"),
    [
        (lambda u: np.log(1 - u[0]) / np.log(1 - u[1]), 2, 1e8, -np.log(1e8)),
        (numba.njit(lambda u: np.log(1 - u[0]) / np.log(1 - u[1])), 2, 1e8, -np.log(1e8)),
        (lambda u: -np.log(u.prod()), 50, 100, stats.gamma(50).logsf(100)),
        (lambda u: math.exp(1 / u[0] ** 0.1), 3, np.exp(4), -10 * np.log(4)),
    ],
    ids=["divides by 0", "compiled", "underflows", "overflows"],
)
def test_a_function_may_fail_far_beyond_the_event(f, size, bound, exact):
    assert_right(tail(f, size, above=bound, tolerance=0.3), exact, 0.3)


def test_typical_values_may_span_many_decades():
    exact = stats.gamma(50).logsf(50 * np.log(10))
    assert_right(tail(np.prod, 50, below=1e-50, tolerance=0.3), exact, 0.3)
    with pytest.warns(ld.LdcoreWarning, match="give their logarithm"):
        assert not tail(lambda u: u.prod() ** 5, 50, below=1e-250, tolerance=0.3).reliable


def test_graphs():
    graphs = ld.models.ErdosRenyi(c=2)
    found = tail(graphs, 50, below=5, tolerance=0.2)
    assert_right(found, special.logsumexp(graphs.log_pmf(50)[:6]), 0.2)
    assert all(len(graph) == 50 for graph in found.examples(3))


def test_a_second_phase_counts_towards_the_total():
    assert_right(tail(curie_weiss(1.5), 60, above=60), curie_weiss_law(1.5, 60)[1][-1], 0.1)


def test_phases_that_no_chain_links_are_named():
    with pytest.warns(ld.LdcoreWarning, match="two phases"):
        found = tail(curie_weiss(1.5), 400, above=380, budget=10**6)
    assert np.isnan(found.log_value)
    assert found.log_bound == 0


def test_an_impossible_event_says_so():
    with pytest.warns(ld.LdcoreWarning, match="impossible"):
        found = tail(ld.models.ErdosRenyi(c=2), 50, above=51)
    assert (found.value, found.reliable, found.calls) == (0, False, 0)


def test_an_event_that_is_not_reached_gets_a_bound():
    with pytest.warns(ld.LdcoreWarning, match="not reached.*S = 30"):
        found = tail(heads, 30, above=31)
    assert np.isnan(found.log_value)
    assert not found.reliable
    assert -30 * np.log(2) < found.log_bound < -30 * np.log(2) + 7
    assert "P(S >= 31) < " in str(found)
    with pytest.raises(ld.InputError, match="not reached"):
        found.examples(1)


def test_a_second_way_to_the_event_is_flagged_where_it_matters():
    @numba.njit
    def worst(u):  # the small pool hardly ever fails, but it is the likelier to fail nearly whole
        return max(np.mean(u[:60] < 0.3), np.mean(u[60:] < 0.01))

    with pytest.warns(ld.LdcoreWarning, match="second way"):
        found = tail(worst, 70, above=0.9, tolerance=0.3)
    assert (found.reliable, found.log_bound) == (False, 0)
    exact = np.logaddexp(stats.binom.logsf(35, 60, 0.3), stats.binom.logsf(5, 10, 0.01))
    assert_right(tail(worst, 70, above=0.6, tolerance=0.3), exact, 0.3)


@numba.njit
def worst_of_a_narrow_band(u):
    return max(np.mean(u[:60] < 0.3), np.mean(np.abs(u[60:] - 0.6) < 0.015))


@pytest.mark.parametrize(
    ("f", "size", "bound"),
    [(worst_of_a_narrow_band, 70, 0.9), (ld.models.FunctionModel(two_routes, even), 100, 120)],
)
def test_a_second_way_far_from_0_and_1_is_flagged(f, size, bound, no_rotations):
    """Without it, ln P is 20 and 30 too low."""
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        assert not tail(f, size, above=bound, tolerance=0.3).reliable


@pytest.mark.parametrize("seed", range(3))
def test_a_small_part_that_fails_alone_is_found(seed):
    """Without it, ln P is 5.5 too low."""
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        assert not tail(slower_of_two_lines, 22, above=100, tolerance=0.3, seed=seed).reliable


def test_a_small_part_that_fails_far_more_rarely_is_no_reason_for_a_flag():
    exact = stats.gamma(80).logsf(170)
    assert stats.gamma(2).logsf(170 / 2) < exact - 40
    assert_right(tail(slower_of_two_lines, 82, above=170, tolerance=0.3), exact, 0.3)


@pytest.mark.filterwarnings("ignore:.*second way")
def test_both_sides_of_an_event_count():
    """Windows keep to the upper side, which is the likelier at first, and are six bars too low."""
    sides = stats.gamma(40).logsf(40 * np.exp(0.98)), stats.gamma(40).logcdf(40 * np.exp(-1.42))
    found = [tail(log_ratio, 40, above=1.2, tolerance=0.3, seed=seed) for seed in range(9)]
    z = [(one.log_value - np.logaddexp(*sides)) / one.log_error for one in found]
    scatter = np.clip(np.std(z, ddof=1), 1, 2)  # above 1, since few trips take the lower side
    assert abs(np.median(z)) < 3.5 * 1.25 * scatter / np.sqrt(9)


def test_windows_alone_give_a_wide_bar_and_are_then_replaced():
    def spans(found):
        return [run.values.min() < 52 and run.values.max() >= 90 for run in found.runs]

    rough = tail(heads, 100, above=90, tolerance=0.5)
    assert rough.log_error == 0.5 and not any(spans(rough))
    assert all(spans(tail(heads, 100, above=90, tolerance=0.45)))
    assert any(spans(tail(heads, 100, above=90, tolerance=0.45, runs=rough)))


def test_a_rotation_leads_to_the_mirror_image_of_a_walk():
    found = tail(ld.models.FunctionModel(two_routes, even), 50, above=60, tolerance=0.3)
    ends = np.array([60, (60 + HANDICAP * 50) / 2]) / 50**0.5
    assert_right(found, special.logsumexp(stats.norm.logsf(ends)), 0.3)


@pytest.mark.parametrize(
    ("f", "size", "bound", "exact"),
    [
        (spread, 10, 1e-3, log_spread_below(10, 1e-3)),
        (arc, 12, 0.02, np.log(12 * 0.02**11)),
        (box, 12, 2e-3, 2 * log_spread_below(6, 2e-3)),
        (distance, 20, 1e-7, np.log(2e-7)),
    ],
)
def test_numbers_come_close_together_anywhere(f, size, bound, exact):
    assert_right(tail(f, size, below=bound, tolerance=0.3, budget=2 * 10**7), exact, 0.3)


def test_an_event_that_rounding_decides_is_flagged():
    """Two floats are equal far more often than two numbers are within 1e-18."""
    assert_right(tail(distance, 2, below=1e-13, tolerance=0.3), np.log(2e-13), 0.3)
    with pytest.warns(ld.LdcoreWarning, match="rounding decides"):
        assert not tail(distance, 2, below=1e-18, tolerance=0.3).reliable


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_states_that_the_chains_seldom_enter_are_flagged(no_rotations):
    """Most of these are over ten bars too low. About one short run in twenty sees no trap."""
    found = [tail(spread, 10, below=1e-3, tolerance=0.3, seed=k, budget=10**7) for k in range(8)]
    held = [t for t in found if "held much longer" in t.reason and t.log_bound == 0]
    assert len(held) >= stats.binom.ppf(0.001, 8, 0.95)
    assert not held[0].ensemble.log_tail(below=1e-3).reliable
    assert spread(held[0].examples()[0]) <= 1e-3
    assert not tail(
        spread, 10, below=1e-3, tolerance=0.3, seed=1, budget=10**7, runs=held[0]
    ).reliable


def test_a_trap_that_is_entered_often_enough_costs_moves_and_no_flag(no_rotations):
    assert_right(tail(spread, 8, below=0.03, tolerance=0.1), log_spread_below(8, 0.03), 0.1)


def test_a_trap_is_timed(coins):
    run = max(coins.runs, key=lambda run: run.n_samples)
    stay = np.resize(run.values[(run.values > 70) & (run.values < 75)], run.n_samples)
    held = replace(run, values=np.r_[run.values, stay])
    assert longest_trap([run]) == 0
    assert longest_trap([held]) == pytest.approx(len(stay) * run.thinning, rel=0.2)


def test_the_longest_trap_sets_the_least_work_and_the_least_bar(monkeypatch):
    monkeypatch.setattr("ldcore.sampling.rounds.longest_trap", lambda runs: 10_000 * bool(runs))
    found = tail(heads, 20, above=18, tolerance=0.3)
    assert found.reliable
    assert found.calls > 100 * 10_000
    assert found.log_error**2 > 2 * 10_000 / found.calls


def test_a_barrier_is_no_trap():
    """The times between its crossings are exponential, which is as uneven as sound ones get."""
    rng, bias, alarms = np.random.default_rng(1), ld.BiasCurve([0, 1], [0, 0]), 0
    for _ in range(300):
        values = np.cumsum(rng.random((2, 2000)) < 0.02, axis=1) % 2
        alarms += longest_trap([ld.Run(1, 0, one, bias=bias, thinning=1) for one in values]) > 0
    assert alarms <= stats.binom.isf(0.001, 300, 0.01)


def test_numbers_too_near_one_are_flagged():
    """Each of the two terms ends at 36.7, where 1 - u is the least that a float holds."""
    assert_right(tail(waiting_time, 2, above=25, tolerance=0.2), np.log(26) - 25, 0.2)
    with pytest.warns(ld.LdcoreWarning, match="double precision"):
        assert not tail(waiting_time, 2, above=50, tolerance=0.2).reliable
    with pytest.warns(ld.LdcoreWarning, match="not reached.*double precision"):
        assert np.log(91) - 90 < tail(waiting_time, 2, above=90).log_bound < -10


def test_a_chain_that_knows_only_exponential_biases():
    assert_right(tail(Coins(), 100, above=85), log_heads_above(100, 85), 0.1)
    with pytest.warns(ld.LdcoreWarning, match="not reached"):
        assert tail(Coins(), 20, below=-1).log_bound > -20 * np.log(2)


def test_a_small_budget_gives_a_wide_bar_and_the_remedy():
    with pytest.warns(ld.LdcoreWarning, match="times the `budget`"):
        found = tail(heads, 100, above=90, tolerance=0.01, budget=10**6)
    assert found.calls < 1.1e6
    assert_right(found, log_heads_above(100, 90), 1)


def test_a_finer_score_crosses_the_cliffs_of_the_subsequence():
    found = tail(increasing, 20, below=1, tolerance=0.2, score=rises)
    assert_right(found, -special.gammaln(21), 0.2)
    assert all((np.diff(u) < 0).all() for u in found.examples(5))
    first = found.given(lambda u: u[0])  # the largest of 20 numbers
    assert first.at == 1
    assert abs(first.value - 20 / 21) < 3.5 * first.error < 0.05


def test_a_poor_score_does_not_bias_the_result():
    @numba.njit
    def half(u):
        return -u[:10].sum()

    found = tail(heads, 12, above=11, score=half)
    assert_right(found, log_heads_above(12, 11), 0.1)


def test_a_score_that_falls_as_s_rises_is_turned_round():
    assert_right(
        tail(heads, 30, above=28, score=np.sum, tolerance=0.3), log_heads_above(30, 28), 0.3
    )


def test_a_score_that_leads_to_half_of_the_event_is_flagged():
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        tail(lambda u: abs(heads(u) - 25), 50, above=20, score=heads, tolerance=0.3)


def test_another_score_or_bound_is_not_served_from_the_cache(tmp_path):
    found = [
        tail(increasing, 8, below=bound, score=rises, cache=tmp_path).log_value for bound in (1, 2)
    ]
    np.testing.assert_allclose(found, np.log([1, 1430]) - special.gammaln(9), atol=0.35)


def test_the_states_of_the_event(coins):
    assert all(heads(u) >= 90 for u in coins.examples(20))
    k = np.arange(90, 101)
    exact = np.average(k * (101 - k) / 100, weights=stats.binom.pmf(k, 100, 0.5))
    streaks = coins.given(lambda u: np.count_nonzero(np.diff(np.r_[0, u < 0.5]) == 1))
    assert streaks.reliable
    assert abs(streaks.value - exact) < 3.5 * streaks.error < 1


def test_the_states_of_the_event_do_not_stand_for_a_wider_one(coins):
    assert not coins.ensemble.given(lambda u: u[0], above=89).reliable


def test_it_is_the_same_cached_and_on_two_cores(coins, tmp_path):
    for _ in range(2):
        again = tail(heads, 100, above=90, cache=tmp_path, n_jobs=2)
        assert (again.log_value, again.log_error) == (coins.log_value, coins.log_error)
        np.testing.assert_array_equal(again.examples(3), coins.examples(3))


def test_a_loaded_result_is_continued_with_new_chains(coins, tmp_path):
    coins.save(tmp_path / "tail.npz")
    loaded = ld.load(tmp_path / "tail.npz")
    assert str(loaded) == str(coins)
    assert tail(heads, 100, above=90, runs=loaded).log_value == coins.log_value
    more = tail(heads, 100, above=90, tolerance=0.06, runs=loaded)
    assert_right(more, log_heads_above(100, 90), 0.06)
    assert len({run.values.tobytes() for run in more.runs}) == len(more.runs) > len(coins.runs)
    with pytest.raises(ld.InputError, match="another function"):
        tail(waiting_time, 100, above=90, runs=loaded)


def test_chains_that_hardly_crossed_their_windows_are_not_built_on(coins):
    stuck = [replace(run, round_trips=1) for run in coins.runs]
    again = tail(heads, 100, above=90, tolerance=0.3, runs=stuck)
    assert min(run.round_trips for run in again.runs) > 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "either above or below"),
        ({"above": 1, "below": 2}, "either above or below"),
        ({"above": np.nan}, "above"),
        ({"below": [1, 2]}, "below"),
        ({"above": 9, "tolerance": 0}, "tolerance"),
        ({"above": 9, "budget": 10}, "budget"),
        ({"above": 9, "score": 3}, "score must be a function"),
    ],
)
def test_bad_arguments_are_named(settings, cause):
    with pytest.raises(ld.InputError, match=cause):
        tail(heads, 10, **settings)
