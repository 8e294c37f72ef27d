"""Sums over nodes give what sums over every sample give, however the runs lie."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import expit

import ldcore as ld
from ldcore.reweighting import mixture


def normal(rng, q, n):
    return rng.normal(q, 1, n)


def correlated(rng, q, n):
    return q + lfilter([0.6], [1, -0.8], rng.normal(size=n + 50))[50:]


def far_from_zero(rng, q, n):
    return 1e7 + normal(rng, q, n)


def hard_edge(rng, q, n):
    return rng.exponential(1 / (9 - q), n)


def piled_at_the_edge(rng, q, n):
    return hard_edge(rng, q, n) * rng.random(n) ** (60 * (rng.random(n) < 0.3))


def two_peaks(rng, q, n):
    return 0.04 * q + rng.normal(0, 0.2, n) + 3 * (rng.random(n) < expit(3 * q))


@settings(max_examples=30)
@given(
    st.sampled_from([normal, correlated, far_from_zero, hard_edge, piled_at_the_edge, two_peaks]),
    st.lists(st.floats(0, 2.5), max_size=6),
    st.integers(0, 99),
)
def test_nodes_change_nothing_even_far_beyond_the_runs(law, spacings, seed):
    rng, biases = np.random.default_rng(seed), np.cumsum([0, *spacings]) - sum(spacings) / 2
    runs = [ld.Run(1, q, law(rng, q, 600)) for q in biases]
    grid = np.append(np.linspace(-9, 9, 19), [-3000, -50, 50, 3000])
    results = []
    for many in (100, np.inf):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(mixture, "MANY_VALUES", many)
            ensemble = ld.reweight(runs)
        assert (ensemble._pool.nodes is not None) == (many == 100)
        scgf, mean = ensemble.scgf(grid), ensemble.mean(grid)
        values = scgf.value, mean.value, np.log(ensemble.effective_samples(grid))
        errors = scgf.error, mean.error, ensemble.scgf(grid, "paper").error
        results.append((np.array(values), np.array(errors), ensemble.overlap))
    (values, errors, overlap), (plain_values, plain_errors, plain_overlap) = results
    np.testing.assert_allclose(values, plain_values, rtol=1e-14, atol=1e-8)
    # An inefficiency divides by a variance that may be 1e-10 of the sums that it comes from.
    np.testing.assert_allclose(errors, plain_errors, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(overlap, plain_overlap, atol=1e-9)


def test_ten_times_the_samples_need_few_more_nodes():
    rng = np.random.default_rng(1)
    few, many = (
        len(mixture.Pool([ld.Run(1, q, normal(rng, q, n)) for q in range(5)]).nodes.x)
        for n in (2000, 20_000)
    )
    assert many < 1.5 * few < 1500
