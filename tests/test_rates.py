"""The estimators of the limiting rate function, and the transform."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit

import ldcore as ld
from ldcore.companion.scoring import score
from ldcore.method.estimators import legendre_fenchel_transform
from ldcore.models import Binomial, ErdosRenyi
from tests.statistics_helpers import SIGMAS, assert_within_errors, gaussian_runs


def test_binomial_rate_function_from_the_papers_data():
    model, q = Binomial(), np.linspace(-4, 4, 8)
    runs = ld.simulate(model, ld.paper.BINOMIAL_SIZES, ld.paper.BINOMIAL_BIASES, lambda n: 3 * n)
    rate = ld.rate_via_scgf(runs, q)
    assert rate.reliable.all()
    assert_within_errors(rate.mean, model.mean(q))
    assert_within_errors(rate, model.rate(model.mean(q)))
    assert np.abs(rate.value - model.rate(rate.s)).max() < 0.01


def test_direct_extrapolation_follows_the_concave_part():
    model, s = ErdosRenyi(3), np.linspace(0.2, 0.9, 8)
    ensembles = ld.reweight_sizes(ld.simulate_flat(model, [30, 40, 55, 75, 100], 60_000))
    rate = ld.rate_direct(ensembles, s)
    assert_within_errors(rate, model.rate(s))
    bulge = [(f - ld.convex_envelope(s, f)).max() for f in (rate.value, model.rate(s))]
    assert bulge[0] > bulge[1] / 2
    with pytest.raises(AssertionError):
        assert_within_errors(ld.rate_empirical(ensembles, s), model.rate(s))


def test_a_reference_bias_gives_the_rate_function_of_that_ensemble():
    rng = np.random.default_rng(1)
    runs = [r for n in (4, 6, 9, 14) for r in gaussian_runs(rng, np.linspace(3, 5, 9), 500, n)]
    via_scgf = ld.rate_via_scgf(runs, [3.5, 4.5], lambda n: [1 / n], reference_q=4)
    assert_within_errors(via_scgf, 0.5**2 / 2)
    assert_within_errors(ld.rate_direct(runs, [3.1, 4.9], "log", reference_q=4), 0.9**2 / 2)
    assert via_scgf.reliable.all() and not ld.rate_via_scgf(runs, [4.5]).reliable.any()


def test_the_transform_carries_the_covariance():
    rng, repeats = np.random.default_rng(1), 150

    def once():
        runs = [run for n in (1, 2, 3) for run in gaussian_runs(rng, [0], 500, n)]
        return ld.rate_via_scgf(runs, [0.3], lambda n: [1 / n])

    rates = [once() for _ in range(repeats)]
    scatter, rel = np.std([rate.value for rate in rates]), SIGMAS / np.sqrt(2 * repeats)
    assert np.mean([rate.error for rate in rates]) == pytest.approx(scatter, rel=rel)
    assert np.hypot(0.3 * rates[0].s_error, rates[0].curve_error) > 3 * scatter  # without it


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=12))
def test_two_transforms_give_the_convex_envelope(f):
    x = np.arange(len(f))
    slopes = [(f[j] - f[i]) / (j - i) for j in x for i in x[:j]]
    twice = ld.legendre_transform(slopes, ld.legendre_transform(x, f, slopes), x)
    np.testing.assert_allclose(ld.convex_envelope(x, f), twice, atol=1e-9)


@given(st.lists(st.tuples(st.integers(-4, 4), st.floats(-5, 5)), min_size=1, max_size=12))
def test_the_transform_is_the_plain_search_on_any_grid(points):
    (x, f), slopes = np.transpose(points), np.linspace(-12, 12, 25)
    plain = legendre_fenchel_transform(slopes, x, f)
    np.testing.assert_allclose(ld.legendre_transform(x, f, slopes), plain, atol=1e-9)
    assert (ld.convex_envelope(x, f) <= f + 1e-9).all()


def test_score_counts_reliable_points_in_range_only():
    model, s = Binomial(), np.array([0.1, 0.2, 0.22, 0.24, 0.26])
    value, error = model.rate(s) + [9, 0.01, -0.03, 0, 9], np.full(5, 0.01)
    reason = np.array(["", "", "", "", "poor fit"], dtype=object)
    found = score(ld.RateFunction("direct", s, 0 * s, value, error, error, reason), model, 0.2, 0.3)
    assert (found.worst, found.median_error, found.coverage) == pytest.approx((0.03, 0.01, 2 / 3))
    assert found.reached == pytest.approx(0.5, abs=0.005)


def test_a_negative_rate_is_flagged():
    rng = np.random.default_rng(1)
    runs = [run for n in (4, 6, 9, 14) for run in gaussian_runs(rng, [0], 20_000, n)]
    rate = ld.rate_direct(runs, [0.0], form=lambda n: [n**-0.3])  # far too slow a form
    assert "negative rate" in rate.reason[0]


def test_the_side_of_a_square_is_not_taken_for_its_size():
    rng, chance = np.random.default_rng(1), np.linspace(0.1, 0.9, 17)
    sides = (6, 8, 10, 12)
    runs = [ld.Run(n, logit(r), rng.binomial(n * n, r, 2000)) for n in sides for r in chance]
    with warnings.catch_warnings(action="ignore"):
        assert not ld.rate_direct(runs, [6.5, 7, 8]).reliable.any()


@pytest.mark.parametrize("offset", [8, 20, -30, 60])
def test_a_constant_of_a_few_standard_deviations_added_to_s(offset):
    rng, s = np.random.default_rng(2), np.linspace(-0.6, 0.6, 7)
    runs = [
        ld.Run(n, q, rng.normal(n * q + offset, n**0.5, 500))
        for n in (20, 40, 80, 160)
        for q in np.linspace(-1, 1, 15)
    ]
    rate = ld.rate_direct(runs, s)
    assert rate.reliable.all() and (np.abs(rate.value - s**2 / 2) < 4 * rate.error).all()
