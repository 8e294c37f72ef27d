"""Synthetic data with known answers, and the tolerances that the statistical tests share."""

import numpy as np
from scipy import signal, stats

import ldcore as ld

SIGMAS = 4.0  # a correct estimate misses this by chance 6 times in 100,000


def assert_within_errors(estimate, truth):
    assert np.isfinite(estimate.error).all(), estimate.error
    z = (np.asarray(estimate.value) - truth) / estimate.error
    assert np.abs(z).max() < SIGMAS, z


def assert_follows(values, pmf):
    """Pearson's test of independent whole numbers against a law; rare values are pooled."""
    seen, expected = np.bincount(values.astype(int), minlength=len(pmf)), pmf * len(values)
    rare = expected < 10
    seen = np.append(seen[~rare], seen[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum())
    chi2 = np.sum((seen - expected) ** 2 / np.maximum(expected, 1))
    assert stats.chi2.sf(chi2, len(seen) - 1) > 1e-4, (chi2, len(seen))


def ar1(rng, n, rho):
    """Standard normal samples with autocorrelation rho^lag, so g = (1 + rho)/(1 - rho)."""
    start = [rho * rng.normal()]
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n), zi=start)[0]


def gaussian_runs(rng, biases, n, size=1, rho=0.0):
    """S is a sum of `size` standard normals: Psi = q^2/2, mu = q, I = s^2/2."""
    return [ld.Run(size, q, size * q + np.sqrt(size) * ar1(rng, n, rho)) for q in biases]
