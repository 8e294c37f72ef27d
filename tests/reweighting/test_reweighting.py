"""Reweighting, against pymbar, the paper's iteration and exact answers."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

import ldcore as ld
from ldcore.models import Binomial
from ldcore.reweighting import mixture
from tests.statistics_helpers import assert_within_errors, gaussian_runs

BIASES = [-2, -1, 0, 1, 2]


@pytest.fixture(params=["discrete", "continuous"])
def runs(request):
    if request.param == "discrete":
        return ld.simulate(Binomial(), [20], BIASES, 400)
    rng = np.random.default_rng(1)
    return [gaussian_runs(rng, [q], 400 + 50 * q, size=2)[0] for q in BIASES]


@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:pymbar")
def test_agrees_with_pymbar(runs):
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    import pymbar

    q, size = np.array([-1.6, 0.3, 1.9]), runs[0].size
    values = np.concatenate([run.values for run in runs])
    counts = [len(run.values) for run in runs] + [0] * len(q)
    peer = pymbar.MBAR(-np.outer([*BIASES, *q], values), counts, solver_protocol="robust")
    free, means = peer.compute_free_energy_differences(), peer.compute_expectations(values)
    ensemble = ld.reweight(runs)
    np.testing.assert_allclose(ensemble.f, free["Delta_f"][2, :5], atol=1e-8)
    np.testing.assert_allclose(size * ensemble.scgf(q).value, -free["Delta_f"][2, 5:], atol=1e-8)
    np.testing.assert_allclose(size * ensemble.scgf(q).error, free["dDelta_f"][2, 5:], rtol=1e-4)
    np.testing.assert_allclose(size * ensemble.mean(q).value, means["mu"][5:], atol=1e-8)
    np.testing.assert_allclose(size * ensemble.mean(q).error, means["sigma"][5:], rtol=1e-4)
    np.testing.assert_allclose(
        ensemble.overlap, peer.compute_overlap()["matrix"][:5, :5], atol=1e-8
    )


def test_f_is_a_fixed_point_of_equation_11(runs):
    f, values = ld.reweight(runs).f, np.concatenate([run.values for run in runs])
    tilt, counts = np.outer(BIASES, values), np.array([[len(run.values)] for run in runs])
    log_d = logsumexp(tilt + f[:, None], b=counts, axis=0)
    np.testing.assert_allclose(-logsumexp(tilt - log_d, axis=1), f, atol=1e-8)


def test_chunks_change_nothing(monkeypatch):
    runs, q = gaussian_runs(np.random.default_rng(1), BIASES, 600, rho=0.7), np.linspace(-2, 2, 70)

    def results():
        e = ld.reweight(runs)
        found = e.scgf(q), e.mean(q), e.mean(q, "paper"), e.rate(q), e.expectation(np.cos, q)
        return [(one.value, one.error) for one in found]

    whole = results()
    monkeypatch.setattr(mixture, "CHUNK", 64)
    np.testing.assert_allclose(results(), whole, rtol=1e-6, atol=1e-10)


@given(st.permutations(range(5)), st.floats(-3e5, 3e5))
def test_order_and_offset_change_only_what_they_must(order, offset):
    runs, q = gaussian_runs(np.random.default_rng(1), BIASES, 60, size=2), np.array([-1.5, 0.4])
    plain = ld.reweight(runs)
    moved = ld.reweight(ld.Run(2, runs[k].q, runs[k].values + offset) for k in order)
    for name, shift in (("scgf", q * offset / 2), ("mean", offset / 2)):
        before, after = getattr(plain, name)(q), getattr(moved, name)(q)
        np.testing.assert_allclose(after.value - shift, before.value, atol=1e-7)
        np.testing.assert_allclose(after.error, before.error, rtol=1e-5)


def test_a_bias_function_equals_the_same_q(runs):
    disguised = [ld.Run(r.size, 0, r.values, bias=lambda x, q=r.q: q * x + 900 * q) for r in runs]
    expected, found = ld.reweight(runs).scgf(1.5), ld.reweight(disguised).scgf(1.5)
    assert (found.value, found.error) == pytest.approx((expected.value, expected.error))


def test_observable_and_distribution_of_a_discrete_quantity():
    model = Binomial()
    ensemble = ld.reweight(ld.simulate(model, [30], np.linspace(-3, 3, 9), 2000))
    pmf, values = model.biased_pmf(0.4, 30), np.arange(2, 29)
    assert_within_errors(ensemble.expectation(np.square, 0.4), pmf @ np.arange(31) ** 2)
    assert_within_errors(ensemble.distribution(values, q=0.4), pmf[values])
    assert np.nansum(ensemble.distribution().value) == pytest.approx(1)
    s = np.linspace(0.11, 0.89, 14)
    assert_within_errors(ensemble.rate(s), model.finite_rate(s, 30))


def test_density_of_a_continuous_quantity_far_in_the_tails():
    runs = gaussian_runs(np.random.default_rng(1), np.linspace(-3, 3, 41), 1000, size=100)
    values = np.linspace(-280, 280, 15)
    estimate = ld.reweight(runs).log_distribution(values)
    assert estimate.reliable.all()
    assert_within_errors(estimate, stats.norm.logpdf(values, scale=10))


def test_a_lattice_of_another_spacing_gives_a_density():
    runs = ld.simulate(Binomial(), [20], BIASES, 400)
    scaled = ld.reweight(ld.Run(20, r.q / 0.4, 0.4 * r.values - 7) for r in runs)
    assert scaled.step == pytest.approx(0.4)
    expected = ld.reweight(runs).distribution(10).value / 0.4
    assert scaled.distribution(-3).value == pytest.approx(expected)


def test_far_from_q_zero_only_differences_are_known():
    runs, q = gaussian_runs(np.random.default_rng(1), [8, 9, 10], 500), np.array([8.5, 10])
    assert "at q = 0" in ld.reweight(runs).scgf(9).reason
    assert ld.reweight(runs).mean(9).reliable
    relative = ld.reweight(runs, reference_q=8).scgf(q)
    assert relative.reliable.all()
    assert_within_errors(relative, (q**2 - 64) / 2)


def test_a_constant_series_gives_no_nan():
    ensemble = ld.reweight([ld.Run(10, 0, [10] * 50), ld.Run(10, 3, [10] * 50)])
    for errors in ("influence", "paper"):
        assert ensemble.scgf(2, errors).value == pytest.approx(2)
        assert (ensemble.mean(2, errors).value, ensemble.mean(2).error) == pytest.approx((1, 0))
    assert ensemble.barrier(1) == 0 and ensemble.rate(1).value == pytest.approx(0)


def test_an_unconverged_solver_raises_with_the_residual(runs):
    with pytest.raises(ld.ConvergenceError, match="residual is"):
        ld.reweight(runs, max_iterations=1)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: ld.reweight([]), "at least one Run"),
        (lambda: ld.reweight([ld.Run(1, 0, [1, 2]), ld.Run(2, 0, [1, 2])]), "one size"),
        (lambda: ld.Run(1, 0, [1, np.nan]), "entry 1"),
        (lambda: ld.Run(1, 0, [[1, 2]]), "shape"),
        (lambda: ld.Run(0, 0, [1, 2]), "size"),
        (lambda: ld.reweight([ld.Run(1, 0, [1, 2])]).mean(0, errors="boot"), "errors"),
        (
            lambda: ld.reweight([ld.Run(1, 0, [0, 5], bias=ld.BiasTable([0, 0]))]),
            "S = 5, to which its bias gives no weight",
        ),
    ],
)
def test_bad_input_is_refused(call, named):
    with pytest.raises(ld.InputError, match=named):
        call()


def test_results_are_frozen_and_print_as_tables(runs):
    estimate = ld.reweight(runs).mean([0.5, 50])
    with pytest.raises(ValueError, match="read-only"):
        estimate.value[0] = 1
    assert list(estimate.to_frame()) == ["q", "value", "error", "reliable", "reason"]
    assert "beyond the sampled range" in repr(estimate) and "<table" in estimate._repr_html_()
