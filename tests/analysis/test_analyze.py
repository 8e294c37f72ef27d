"""Data on which other tools mislead, through the whole analysis.

S is a sum of N standard normals: under a bias q it has mean qN and variance N, and so
Psi(q; N) = q^2/2, mu(q; N) = q and I(s) = s^2/2.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ldcore as ld
from ldcore.analysis import analyze, estimates


def normal_runs(q, sizes=(16,), n=400, seed=1):
    rng = np.random.default_rng(seed)
    return [ld.Run(N, b, rng.normal(b * N, np.sqrt(N), n)) for N in sizes for b in q]


def within(value, exact, error, sigmas=4):
    return (np.abs(value - exact) <= sigmas * error + 1e-12).all()


def test_limit_of_continuous_negative_data_far_from_zero():
    sampled = np.linspace(-2, -1, 6)
    found = analyze(normal_runs(sampled, sizes=(16, 24, 36, 54)), sampled, "log")
    assert found.reference_q == -1 and not found.notices
    assert "q_ref = -1" in repr(found) and "ensemble at q_ref" in repr(found)
    limit = found.limit()
    assert within(limit.scgf, (sampled**2 - 1) / 2, limit.scgf_error)
    for rate in found.rates:
        good = rate.reliable
        assert good.mean() > 0.6
        error = rate.curve_error + 2 * rate.s_error**2  # a slide along the tangent leaves the curve
        assert within(rate.value[good], (rate.s[good] + 1) ** 2 / 2, error[good])


def test_one_size_and_the_default_grid():
    found = analyze(normal_runs([-0.3, 0.1, 0.37]))
    table = found.finite_size()
    assert found.reference_q == 0, "q = 0 was not sampled, but is within reach"
    assert {-0.3, 0.1, 0.37} <= set(table.q) and table.reliable.all()
    assert within(table.scgf, table.q**2 / 2, table.scgf_error)
    assert within(table["mean"], table.q, table.mean_error)
    assert not found.rates and "no extrapolation" in repr(found)
    with pytest.raises(ld.InputError, match="at least 4 different sizes"):
        found.rate_function()


def test_a_reference_within_reach_is_as_good_as_one_that_is_asked_for():
    runs = normal_runs([0.1, 0.5, 1])
    found, asked = (analyze(runs, reference_q=q).finite_size() for q in (None, 0))
    assert found.equals(asked)


def test_reference_that_is_asked_for():
    runs = normal_runs([2, 2.2, 2.4])
    assert analyze(runs, [2.2], reference_q=2.2).scgf[16].value == pytest.approx(0)
    assert not analyze(runs, [2.2], reference_q=0).finite_size().reliable.any()


def test_gap_is_named_and_all_that_depends_on_it_is_flagged():
    found = analyze(normal_runs([0, 0.25, 2.25, 2.5]), [0.1, 1.25, 2.4])
    assert "gap between q = 0.25 and 2.25 (add a run at q = 1.25)" in repr(found)
    assert found.finite_size().reliable.tolist() == [True, False, False]
    rate = found.ensembles[16].rate([1.25])
    assert np.isnan(rate.value).all() and "unsampled" in rate.reason[0]


def test_bias_beyond_the_samples_is_flagged():
    table = analyze(normal_runs([0, 0.25]), [0.2, 2]).finite_size()
    assert table.reliable.tolist() == [True, False] and "effective" in table.reason[1]


def test_solver_failure_is_raised_with_its_residual(monkeypatch):
    def one_step(runs, reference_q):
        return {16: ld.reweight(runs, reference_q, max_iterations=0)}

    monkeypatch.setattr(estimates, "reweight_sizes", one_step)
    with pytest.raises(ld.ConvergenceError, match="residual"):
        analyze(normal_runs([0, 0.5, 1]))


def test_constant_runs():
    rng = np.random.default_rng(1)
    runs = [ld.Run(5, q, rng.binomial(5, 1 / (1 + np.exp(-q)), 200)) for q in (0, 2, 4, 20)]
    for chosen in (runs, runs[-1:]):
        found = analyze(chosen)
        assert np.isfinite(found.finite_size().select_dtypes(float)).all(axis=None)
        assert [notice.kind for notice in found.notices] == ["constant"]


def test_repeating_each_sample_does_not_shrink_the_errors():
    runs = normal_runs([0, 0.25, 0.5])
    sticky = [replace(run, values=run.values.repeat(10)) for run in runs]
    once, repeated = (analyze(r, [0.4]).finite_size() for r in (runs, sticky))
    assert_allclose(repeated.scgf_error, once.scgf_error, rtol=0.2)
    assert_allclose(repeated.mean_error, once.mean_error, rtol=0.2)


def test_runs_at_one_q_are_pooled_in_any_order():
    runs = normal_runs([0, 0, 0.3, 0.3])
    joined = [replace(a, values=np.r_[a.values, b.values]) for a, b in (runs[:2], runs[2:])]
    given, backward, pooled = (analyze(r, [0.2]).finite_size() for r in (runs, runs[::-1], joined))
    assert given.equals(backward)
    assert_allclose(given[["scgf", "mean"]], pooled[["scgf", "mean"]], rtol=1e-8)


def test_large_offset():
    q, offset = np.array([-0.03, 0, 0.03]), -277_000
    runs = normal_runs(q, sizes=[2000])
    moved = [replace(run, values=run.values + offset) for run in runs]
    plain, shifted = (analyze(r, q).finite_size() for r in (runs, moved))
    assert_allclose(2000 * (shifted["mean"] - plain["mean"]), offset, rtol=1e-11)
    assert_allclose(2000 * (shifted.scgf - plain.scgf), q * offset, atol=1e-6)
    errors = ["scgf_error", "mean_error"]
    assert_allclose(shifted[errors], plain[errors], rtol=1e-6, atol=1e-14)


def test_per_site_values_given_as_totals_spoil_their_size_and_the_limit():
    runs = normal_runs([0, 0.25, 0.5], sizes=(16, 20, 24, 28))
    runs[:3] = [replace(run, values=run.values / 16) for run in runs[:3]]
    found = analyze(runs, [0.3], "log")
    assert [notice.kind for notice in found.notices] == ["per site"]
    assert found.finite_size().reliable.tolist() == [False, True, True, True]
    for table in (found.limit(), found.rate_function()):
        assert table.reason.str.contains("do not fit their q").all()


def test_exponent_that_the_data_leave_open_is_flagged():
    runs = normal_runs([0, 0.2, 0.4], sizes=(8, 12, 16, 24), n=200)
    rate = analyze(runs, [0.1, 0.2, 0.3], "power").via_scgf
    assert all("exponent" in reason for reason in rate.reason)
