"""Bars allow for a mode that is slower than the blocks, and do not grow much without one."""

import numpy as np
import pytest
from scipy import stats

from ldcore.reweighting.blocks import variance_of_sum
from tests.benchmarks.slow_modes import misses


@pytest.mark.parametrize("rho", [0, 0.8])
def test_bars_cover_a_mean_that_a_weak_slow_mode_dominates(rho):
    miss = misses(rho, 30, 15, range(400))
    assert len(miss) > 300
    assert (miss < 1.96).sum() >= stats.binom.ppf(1e-3, len(miss), 0.95)


@pytest.mark.parametrize("count", [30, 200])
def test_independent_blocks_get_nearly_their_plain_variance(count):
    blocks = np.random.default_rng(1).normal(size=(count, 2000))
    variance = variance_of_sum(blocks - blocks.mean(axis=0))
    assert 1 < np.median(variance / count) < 1.25


def test_the_variance_scales_with_the_blocks_and_is_nothing_for_constant_ones():
    blocks = np.random.default_rng(1).normal(size=(50, 1)).cumsum(axis=0)
    variance = variance_of_sum(blocks * [1, -1e-100, 1e100, 0])
    np.testing.assert_allclose(variance[:3], variance[0] * np.array([1, 1e-200, 1e200]))
    assert variance[3] < 1e-290
