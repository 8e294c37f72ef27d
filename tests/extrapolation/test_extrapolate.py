"""Fits of one value at several sizes."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import ldcore as ld
from tests.statistics_helpers import SIGMAS

N = np.array(ld.paper.GRAPH_SIZES, dtype=float)
ERRORS = 1e-3 * np.sqrt(50 / N)


def power(n, limit, a, b):
    return limit + a * n**-b


@given(st.floats(-3e5, 3e5), st.floats(0.2, 3), st.sampled_from([-1, 1]))
def test_power_law_needs_no_starting_point(limit, exponent, sign):
    fit = ld.extrapolate(N, limit + sign * (N / 50) ** -exponent, ERRORS / 10, "power")
    assert fit.reliable
    assert fit.value == pytest.approx(limit, abs=1e-5)
    assert fit.parameters[2] == pytest.approx(exponent, rel=1e-4)


@pytest.mark.parametrize("form", ["power", power])
def test_power_law_and_own_function_agree_with_curve_fit(form):
    values = power(N, 0.3, 2, 0.8) + ERRORS * np.random.default_rng(1).normal(size=7)
    best, covariance = curve_fit(power, N, values, (0.3, 2, 0.8), ERRORS, absolute_sigma=True)
    fit = ld.extrapolate(N[::-1], values[::-1], ERRORS[::-1], form)
    np.testing.assert_allclose(fit.parameters, best, rtol=1e-4)
    np.testing.assert_allclose(fit.parameter_errors, np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert fit.chi2 == pytest.approx(np.sum(((power(N, *best) - values) / ERRORS) ** 2), rel=1e-4)
    assert fit.dof == 4


@pytest.mark.parametrize(
    ("form", "correction"),
    [
        ("log", (0.5 * np.log(N) - 3) / N),
        ("series", 2 / N - 40 / N**2),
        (ld.log_form(2), np.log(N) / N + 9 / N**2),
        (lambda n: [np.exp(-n / 90)], 4 * np.exp(-N / 90)),
        (["log", "series"], 2 / N),
    ],
)
def test_linear_forms_are_exact_on_their_own_data(form, correction):
    fit = ld.extrapolate(N, 0.7 + correction, ERRORS, form)
    assert fit.value == pytest.approx(0.7, abs=1e-10)
    np.testing.assert_allclose(fit.predict(N), 0.7 + correction)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (0.1 * np.log(N), "exponent open"),
        (0.01 * N, "exponent open"),
        (np.ones(7), "exponent open"),
        (1 + 0.02 * np.array([3, -1, 2, -2, 1, -1, 1]), "poor fit"),
        ([1, 1, 1, np.nan, np.nan, np.nan, np.nan], "too few sizes"),
    ],
)
def test_a_fit_that_breaks_down_is_flagged(values, reason):
    fit = ld.extrapolate(N, values, ERRORS, "power")
    assert not fit.reliable and reason in fit.reason


@pytest.mark.parametrize("values", [0.1 * np.log(N), 0.01 * N])
def test_auto_does_not_trust_data_without_a_limit(values):
    fit = ld.extrapolate(N, values, ERRORS)
    assert not fit.reliable or fit.error > np.ptp(values) / 2


@pytest.mark.parametrize(
    "correction", [3 / N, (np.log(N) - 2) / N, 1 / (N + 30), N**-0.5, 0.5 * N**-0.35, 20 * N**-1.6]
)
def test_auto_covers_the_truth_whatever_the_form(correction):
    rng, repeats = np.random.default_rng(1), 60
    fits = [
        ld.extrapolate(N, correction + ERRORS * rng.normal(size=7), ERRORS) for _ in range(repeats)
    ]
    covered = np.mean([abs(fit.value) < 1.96 * fit.error for fit in fits])
    assert covered > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / repeats)
    # Wide bars would cover anything: they must beat not extrapolating, or be near the noise.
    assert np.median([fit.error for fit in fits]) < max(correction[-1], 5 * ERRORS.max())
    assert sum(weight for weight, _ in fits[0].components) == pytest.approx(1)


@pytest.mark.parametrize("form", ["auto", "power", "log"])
def test_zero_errors_give_no_nan(form):
    exact = ld.extrapolate(N, np.full(7, 0.5), np.zeros(7), form)
    assert (exact.value, exact.error, exact.reliable) == (0.5, 0, True)
    for errors in (np.zeros(7), ERRORS * (N > 60)):
        assert ld.extrapolate(N, 1 + 2 / N, errors, form).value == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((N[:3], N[:3], N[:3], "power"), "too few sizes"),
        ((N, N[:3], N), "equally long"),
        ((N, N, -N), "errors"),
        ((N.clip(75), N, N), "all differ"),
        ((N, N, N, "powr"), "form"),
        ((N, N, N, lambda n: 1 / n), "list of terms"),
    ],
)
def test_bad_arguments_are_refused(arguments, named):
    with pytest.raises(ld.InputError, match=named):
        ld.extrapolate(*arguments)


@pytest.mark.parametrize("form", ["auto", "power", "log", power])
def test_a_fit_can_be_sent_to_another_process(form):
    fit = ld.extrapolate(N, 1 + 2 / N, ERRORS, form)
    assert pickle.loads(pickle.dumps(fit)).predict(80) == fit.predict(80)


@pytest.mark.parametrize(
    ("sequence", "limit"),
    [
        (lambda n: np.log1p(np.tanh(1) ** n) / n, 0),
        (lambda n: np.cumprod(np.arange(1.0, 21))[n - 1] ** (1 / n) / n, 1 / np.e),
    ],
    ids=["a ring of spins", "Stirling's formula"],
)
def test_exact_values_that_follow_none_of_the_forms_are_covered(sequence, limit):
    n = np.arange(4, 21, 2)
    fit = ld.extrapolate(n, sequence(n), 0 * n)
    assert abs(fit.value - limit) < 2 * fit.error < 0.1
