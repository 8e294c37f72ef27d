"""ln P(S) against exact laws: no value is invented, and smoothing stays under the error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from tests import chains
from tests.statistics_helpers import assert_within_errors


def drawn(values, log_p, biases, n=20_000, size=1):
    rng = np.random.default_rng(1)
    laws = {q: special.softmax(log_p + q * values) for q in biases}
    return [ld.Run(size, q, rng.choice(values, n, p=law)) for q, law in laws.items()]


@pytest.mark.parametrize(
    "values",
    [
        np.array([-32.0, -24, -20, -16, -8]),
        np.array([0, 1, 2**0.5, np.e, np.pi]),
        np.array([0.1, 0.3, 0.4, 0.5, 0.8]),
        np.array([1.0, 100, 10_000, 50_001, 90_000]),
    ],
)
def test_discrete_values_sum_to_one_and_holes_stay_empty(values):
    p = np.array([0.3, 0.1, 0.2, 0.25, 0.15])
    runs = drawn(values, np.log(p), np.array([0, 1]) / np.ptp(values))
    ensemble = ld.reweight([runs[0], replace(runs[1], values=runs[1].values * (1 + 2e-16))])
    assert np.nansum(ensemble.distribution().value) * ensemble.step == pytest.approx(1)
    assert_within_errors(ensemble.distribution(values), p / ensemble.step)
    hole = ensemble.log_distribution(values[:2].mean())
    assert np.isnan(hole.value) and hole.reason == "unsampled"


@pytest.mark.parametrize(
    ("law", "at"),
    [
        (stats.expon(), np.linspace(0.001, 6, 12)),
        (stats.laplace(), np.linspace(-3, 3, 13)),
        (stats.chi2(1), np.geomspace(1e-4, 8, 12)),
    ],
)
def test_an_end_a_kink_and_a_pole(law, at):
    estimate = ld.reweight([ld.Run(1, 0, law.rvs(100_000, random_state=1))]).log_distribution(at)
    assert estimate.reliable.all() and np.median(estimate.error) < 0.04
    assert_within_errors(estimate, law.logpdf(at))


def test_a_forbidden_interval_and_a_spike_are_not_smoothed_over():
    u = np.random.default_rng(1).random(30_000)
    values = np.where(u < 0.2, 0.5, np.where(u < 0.6, 2.5 * u - 0.5, 2.5 * u + 0.5))
    found = ld.reweight([ld.Run(1, 0, values)]).distribution([0.48, 0.99, 2.01, 0.5, 1.02, 1.5])
    assert found.reliable.tolist() == [True] * 3 + [False] * 3
    assert (np.abs(found.value - 0.4) < 4 * found.error)[:3].all()


def test_a_flat_run_to_its_walls_whether_rounded_or_not():
    law, rng = stats.gamma(30), np.random.default_rng(1)
    knots = np.r_[law.ppf(np.logspace(-50, -1, 40)), law.isf(np.logspace(-1, -50, 40))]
    bias = ld.BiasCurve(knots, -law.logpdf(knots) - np.log(np.gradient(knots)))
    fine = np.geomspace(knots[0], knots[-1], 200_001)[1:-1]
    values = rng.choice(
        fine, 100_000, p=special.softmax(law.logpdf(fine) + bias(fine) + np.log(fine))
    )
    at = np.geomspace(1.01 * knots[0], 0.999 * knots[-1], 25)
    exact, rounded = (
        ld.reweight([ld.Run(30, 0, v, bias=bias)]).log_distribution(at)
        for v in (values, values.round(3))
    )
    assert exact.reliable.all() and rounded.reliable.all() and exact.error.max() < 0.15
    assert_within_errors(exact, law.logpdf(at))
    blur = 0.0005 * np.abs(29 / at - 1)  # what ln P changes by within half a rounding step
    assert (np.abs(rounded.value - exact.value) < exact.error / 2 + blur).all()


def test_windows_on_an_angle_need_not_close_the_ring_but_must_connect():
    runs, at = chains.windows(np.random.default_rng(1)), np.arange(-180.0, 181, 40)
    estimate = ld.reweight(runs).log_distribution(at)
    assert estimate.reliable.all()
    assert_within_errors(estimate, chains.torsion(at))
    assert not ld.reweight(runs[:5] + runs[9:]).gaps
    assert len(ld.reweight(runs[:5] + runs[9:15] + runs[19:]).gaps) == 2


@pytest.mark.parametrize(("noise", "mean"), [(0.15, 20), (0.2, 100)])
def test_a_comb_is_not_smoothed_over(noise, mean):
    rng, counts = np.random.default_rng(1), np.arange(4 * mean)
    values = rng.poisson(mean, 100_000) + rng.normal(0, noise, 100_000)
    at = mean + np.linspace(-1.5, 1.5, 23) * mean**0.5
    exact = stats.norm.pdf(at[:, None], counts, noise) @ stats.poisson.pmf(counts, mean)
    law = ld.reweight([ld.Run(1, 0, values)]).log_distribution(at)
    assert law.reliable.mean() > 0.7
    assert (np.abs(law.value - np.log(exact)) < 4.5 * law.error)[law.reliable].all()


@pytest.mark.parametrize(
    ("tosses", "samples", "noise"), [(400, 1000, 0.15), (400, 5000, 0.3), (40_000, 20_000, 0.2)]
)
def test_a_comb_with_few_samples_a_tooth(tosses, samples, noise):
    rng, heads = np.random.default_rng(1), np.arange(tosses + 1)
    values = rng.binomial(tosses, 0.5, samples) + rng.normal(0, noise, samples)
    at = tosses / 2 + rng.uniform(-1, 1, 40) * tosses**0.5
    exact = stats.norm.pdf(at[:, None], heads, noise) @ stats.binom.pmf(heads, tosses, 0.5)
    law = ld.reweight([ld.Run(1, 0, values)]).log_distribution(at)
    assert law.reliable.any()
    assert (np.abs(law.value - np.log(exact)) < 4.5 * law.error)[law.reliable].all()


def test_values_printed_to_significant_digits_give_the_density_on_both_sides_of_a_power_of_ten():
    drawn = np.random.default_rng(1).gamma(100, size=50_000)
    run = ld.Run(100, 0, [float(f"{value:.3g}") for value in drawn])
    law = ld.reweight([run]).log_distribution([90, 99.9, 100, 101, 110])
    assert law.reliable.all()
    assert (np.abs(law.value - stats.gamma.logpdf(law.at, 100)) < 3.5 * law.error).all()


@pytest.mark.parametrize("law", [stats.rayleigh(), stats.arcsine(), stats.chi2(1)])
def test_a_density_that_vanishes_or_diverges_at_its_end_is_right_or_flagged_there(law):
    rng = np.random.default_rng(1)
    for _ in range(3):
        found = ld.reweight([ld.Run(1, 0, law.rvs(20_000, rng))]).log_distribution()
        assert found.reliable.mean() > 0.5
        assert (np.abs(found.value - law.logpdf(found.at)) < 5 * found.error)[found.reliable].all()


def test_a_narrow_resonance_is_not_smoothed_away():
    rng, log_p = np.random.default_rng(1), np.log((0.99 * np.exp(-0.5) + 1) / np.sqrt(2 * np.pi))
    for _ in range(5):
        values = np.where(rng.random(20_000) < 0.01, *rng.normal([1, 0], [0.01, 1], (20_000, 2)).T)
        density = ld.reweight([ld.Run(1, 0, values)]).log_distribution(1.0)
        assert abs(density.value - log_p) < 4 * density.error < 0.8
