"""Limits for an S with irregular values, whose P is summed in windows."""

import itertools
import warnings
from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ldcore as ld
from tests.benchmarks.irregular import PROBLEMS, die
from tests.panel.models import coin_rate
from tests.statistics_helpers import SIGMAS

VALUES, CHANCES = np.array([0, 1, np.sqrt(7)]), np.array([0.4, 0.3, 0.3])
S, BIASES = np.linspace(0.6, 1.7, 6), np.arange(-7, 7) / 7


def draws(size, q, rng, count=4000):
    return rng.multinomial(size, special.softmax(q * VALUES + np.log(CHANCES)), count) @ VALUES


def sums(seed, biases=BIASES, sizes=(20, 30, 45, 70, 100)):
    rng = np.random.default_rng(seed)
    return [ld.Run(n, q, draws(n, q, rng)) for n in sizes for q in biases]


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_incommensurate_values(seed):
    rate = ld.rate_direct(sums(seed), S)
    assert rate.reliable.all() and rate.error.max() < 0.005
    assert (np.abs(rate.value - die(VALUES, CHANCES)(S)) < SIGMAS * rate.error).all()
    assert "irregular" in rate.note


def test_a_count_with_a_small_continuous_part():
    rng, s = np.random.default_rng(1), np.array([0.45, 0.6, 0.75])
    runs = []
    for n, q in itertools.product((20, 30, 45, 70, 100), np.arange(-3, 8) / 4):
        jitter = rng.normal(q * 0.05**2, 0.05, 4000)
        runs.append(ld.Run(n, q, rng.binomial(n, special.expit(q), 4000) + jitter))
    rate = ld.rate_direct(runs, s)
    assert rate.reliable.all() and rate.error.max() < 0.005
    assert (np.abs(rate.value - coin_rate(s)) < SIGMAS * rate.error).all()


def test_a_steep_slope_costs_nothing():
    """A plain Gaussian window would add (slope * width)^2 / 2 to ln P, which is 2.7 at the end."""
    rng, size, width = np.random.default_rng(1), 400, 1.0
    runs = [ld.Run(size, q, rng.binomial(size, special.expit(q), 5000)) for q in np.arange(18) / 6]
    at = np.array([210.3, 290.5, 364.8])
    found = ld.reweight(runs)._coarse(width).log_distribution(at)
    exact = -np.log(size + 1) - special.betaln(at + 1, size - at + 1) - size * np.log(2)
    curvature = 1 / at + 1 / (size - at)
    assert found.reliable.all()
    assert (np.abs(found.value + curvature * width**2 / 2 - exact) < SIGMAS * found.error).all()


def test_its_error_is_the_scatter_of_repeats():
    found = [ld.reweight(sums(k, (0, 0.3), [30]))._coarse(1.2) for k in range(60)]
    value, error = np.transpose(
        [(p.value, p.error) for p in (e.log_distribution(48) for e in found)]
    )
    assert (
        stats.chi2.ppf(0.001, 59) < 60 * value.var() / error.mean() ** 2 < stats.chi2.isf(0.001, 59)
    )


@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (-1e12, 0), (3, 1e6)])
def test_the_unit_of_s_does_not_matter(unit, offset):
    runs = sums(0)
    other = [replace(r, values=unit * r.values + offset * r.size, q=r.q / unit) for r in runs]
    first, second = ld.rate_direct(runs, S), ld.rate_direct(other, unit * S + offset)
    assert_array_equal(first.reliable, second.reliable)
    assert_allclose(second.value, first.value, atol=first.error.min() / 10)
    assert_allclose(second.error, first.error, rtol=0.05)


def test_no_window_bridges_what_was_not_sampled():
    runs = sums(0, (-1.2, -1, -0.8, -0.6, -0.4, -0.2, 0, 1.6, 1.8))
    rate = ld.rate_direct(runs, [0.03, 0.5, 0.9, 1.75, 2.3, 2.7])
    assert rate.reliable.tolist() == [False, True, True, False, False, False]


def test_a_window_that_the_samples_fill_only_half_is_flagged():
    heads = np.random.default_rng(1).binomial(100, 0.5, 100_000)
    law = ld.reweight([ld.Run(100, 0, np.minimum(heads, 100 - heads))])._coarse(1.5)
    assert law.log_distribution([45, 49.5, 50.5]).reliable.tolist() == [True, False, False]


def test_a_faulty_run_costs_only_the_points_that_rest_on_it():
    runs = sums(0)
    runs[-2] = replace(runs[-2], q=runs[-2].q + 0.1)
    with warnings.catch_warnings(action="ignore"):
        rate = ld.rate_direct(runs, [0.7, 2.0])
    assert rate.reliable.tolist() == [True, False]


def test_a_plain_lattice_is_still_counted_site_by_site():
    rng, biases = np.random.default_rng(1), (0, 0.5, 1)
    runs = [
        ld.Run(n, q, rng.binomial(n, special.expit(q), 5000))
        for n in (20, 40, 80, 160)
        for q in biases
    ]
    assert "irregular" not in ld.rate_direct(runs, [0.7]).note


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
@pytest.mark.parametrize("name", ["G statistic of three counts", "coins worth 1, 7 and 20"])
def test_measure_gives_the_rate_of_a_function_of_counts(name):
    f, low, high, exact = PROBLEMS[name]
    s, here = np.linspace(low, high, 7)[1:-1], {"cache": False, "n_jobs": 1}
    rate = ld.measure(f, [16, 24, 36, 54], s, budget=4_000_000, **here)
    assert rate.reliable.sum() >= 4 and rate.error[rate.reliable].max() < 0.05
    assert (np.abs(rate.value - exact(s)) < SIGMAS * rate.error)[rate.reliable].all()


def uneven_heads(size, q, rng, odds=3):
    """Fair coins, but an even number of heads is that many times as likely."""
    heads = np.arange(size + 1)
    log_p = stats.binom.logpmf(heads, size, 0.5) + q * heads - np.log(odds) * (heads % 2)
    return rng.choice(heads, 20_000, p=special.softmax(log_p))


def test_teeth_on_a_lattice_do_not_widen_the_bars():
    rng, s = np.random.default_rng(1), np.linspace(0.3, 0.7, 5)
    settings = list(itertools.product((20, 30, 45, 70, 100), np.arange(-6, 7) / 4))
    toothed, smooth = (
        ld.rate_direct([ld.Run(n, q, uneven_heads(n, q, rng, odds)) for n, q in settings], s)
        for odds in (1.3, 1)
    )
    assert "irregular" in toothed.note and "irregular" not in smooth.note
    assert toothed.reliable.all() and (toothed.error < 1.5 * smooth.error).all()
    assert (np.abs(toothed.value - coin_rate(s)) < SIGMAS * toothed.error).all()


def test_single_values_serve_where_no_window_has_room():
    rng, s = np.random.default_rng(1), np.array([0.5, 1.0])
    settings = itertools.product((20, 30, 44, 70, 100), np.arange(-2, 13) / 2)
    rate = ld.rate_direct([ld.Run(n, q, uneven_heads(n, q, rng, 1.3)) for n, q in settings], s)
    assert "irregular" in rate.note and rate.reliable.all()
    assert (np.abs(rate.value - coin_rate(s)) < SIGMAS * rate.error).all()


def test_sizes_too_small_for_a_window_are_left_out():
    """Every third value of S is impossible."""
    rng, s, runs = np.random.default_rng(1), np.array([0.4, 0.5, 0.6]), []
    for n, q in itertools.product((10, 60, 90, 130, 200), np.arange(-8, 9) / 4):
        heads = np.arange(n + 1)
        values = heads + (heads % 3 == 0)
        chances = special.softmax(stats.binom.logpmf(heads, n, 0.5) + q * values)
        runs.append(ld.Run(n, q, rng.choice(values, 5000, p=chances)))
    rate = ld.rate_direct(runs, s)
    assert rate.reliable.all() and all(fit.sizes[0] == 60 for fit in rate.fits)
    assert (np.abs(rate.value - coin_rate(s)) < SIGMAS * rate.error).all()


@numba.njit
def next_coprime(u):
    heads = np.sum(u < 0.5)
    while heads % 2 == 0 or heads % 3 == 0:
        heads += 1
    return heads


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_measure_goes_on_to_sizes_at_which_the_gaps_are_narrow():
    s, here = np.array([0.4, 0.5, 0.6]), {"cache": False, "n_jobs": 1, "budget": 8_000_000}
    small = ld.measure(next_coprime, [12, 18, 26, 38], s, **here)
    assert not small.reliable.any() and "larger sizes" in small.note
    rate = ld.measure(next_coprime, s=s, runs=small, **here)
    assert rate.reliable.sum() >= 2
    assert (np.abs(rate.value - coin_rate(s)) < SIGMAS * rate.error)[rate.reliable].all()


def test_uneven_windows_do_not_hide_a_wrong_speed():
    """Under too slow a speed the windows grow with N, until they fail at the largest size."""
    rng = np.random.default_rng(1)
    settings = itertools.product((8, 20, 44, 100, 200), np.arange(-8, 9) / 4)
    runs = [ld.Run(n, q, uneven_heads(n, q, rng)) for n, q in settings]
    with pytest.warns(ld.LdcoreWarning, match="contradict the stated speed"):
        rate = ld.rate_direct(runs, [0.3, 0.45, 0.7], speed=0.5)
    assert not rate.reliable.any()
