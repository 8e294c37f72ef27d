"""Limits beside a peak that is not Gaussian, from independent draws of exact laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import ldcore as ld
from ldcore.extrapolation import peak
from ldcore.extrapolation.peak import Peak
from tests.panel.models import coin_rate

SIZES = 12, 18, 26, 38, 54, 76, 108


def smaller_half(size):
    """S is twice the heads in that half of the coins which has fewer."""
    heads, law = np.arange(size // 2 + 1), stats.binom(size // 2, 0.5)
    return 2.0 * heads, np.log(law.pmf(heads) * (law.pmf(heads) + 2 * law.sf(heads)))


def lead(size):
    """S is the distance of the heads from N/2."""
    excess = np.arange(size // 2 + 1.0)
    return excess, stats.binom.logpmf(size // 2 + excess, size, 0.5) + np.log(2) * (excess > 0)


def flat_runs(law, seed, draws=20_000):
    rng, runs = np.random.default_rng(seed), []
    for size in SIZES:
        values, log_p = law(size)
        counts = rng.multinomial(draws, np.full(len(values), 1 / len(values)))
        bias = ld.BiasCurve(np.r_[-1e3, values, 1e3], -np.pad(log_p, 1, "edge"))
        runs.append(ld.Run(size, 0, values, counts=counts, bias=bias))
    return ld.reweight_sizes(runs)


def with_and_without(monkeypatch, misses):
    """The rms of some misses, over several seeds, with the terms of the peak and without."""
    found = [np.concatenate([misses(seed) for seed in range(4)])]
    monkeypatch.setattr(peak, "ODDS", 1e-100)
    monkeypatch.setattr(Peak, "terms", lambda self, t, speeds: 0 * speeds[None])
    found.append(np.concatenate([misses(seed) for seed in range(4)]))
    return np.sqrt(np.mean(np.square(found), axis=1))


def test_the_rate_of_the_smaller_of_two_sums(monkeypatch):
    s = np.array([0.6, 0.7, 0.8])

    def misses(seed):
        rate = ld.rate_direct(flat_runs(smaller_half, seed), s)
        return np.c_[rate.value - coin_rate(s), (rate.value - coin_rate(s)) / rate.error]

    (miss, in_bars), (plain_miss, _) = with_and_without(monkeypatch, misses)
    assert in_bars < 1.5 and miss < plain_miss


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (smaller_half, lambda q: special.expit(np.where(q > 0, q, 2 * q))),
        (lead, lambda q: special.expit(q.clip(min=0)) - 0.5),
    ],
)
def test_the_mean_near_zero_bias(monkeypatch, law, exact):
    """It approaches its limit as N^-1/2 at q = 0, and as 1/N at any other q."""
    q = np.linspace(0, 0.4, 5)

    def misses(seed):
        mean = ld.rate_via_scgf(flat_runs(law, seed), q).mean
        return np.c_[mean.value - exact(q), (mean.value - exact(q)) / mean.error]

    (miss, in_bars), (plain_miss, _) = with_and_without(monkeypatch, misses)
    assert in_bars < 1.5 and miss < plain_miss / 2


def test_a_ramp_is_the_exact_correction_for_the_smaller_of_two_normal_numbers():
    """Its density is 2 phi(x) Q(x). In the limit, the second number counts only for x > 0."""
    x, speed = np.linspace(-4, 6, 11), np.ones(1)
    scores = (x + np.pi**-0.5) / np.sqrt(1 - 1 / np.pi)
    shapes = Peak("log_distribution", speed, scores[:, None], speed)
    ramp = [shapes.terms(t, speed)[0, 0] for t in range(len(x))]
    assert_allclose(ramp, -stats.norm.logsf(x) - x.clip(min=0) ** 2 / 2, atol=0.03)


def test_the_terms_of_the_mean_are_the_slopes_of_those_of_the_scgf():
    speeds, slopes, q = np.array([10.0, 40]), np.array([2.0, 4.5]), np.array([0.299, 0.3, 0.301])
    scgf, mean = (Peak(name, speeds, np.outer(q, slopes), slopes) for name in ("scgf", "mean"))
    slope = (scgf.terms(2, speeds) - scgf.terms(0, speeds)) / 0.002
    assert_allclose(mean.terms(1, speeds), slope, atol=1e-4)
