"""Limits beside a kink of I(s), where one way to S overtakes another."""

import numpy as np
import pytest

import ldcore as ld
from ldcore.extrapolation import kinks
from tests.panel.models import coin_rate

GRID = np.linspace(0.05, 0.95, 101)


def urn(size, lead):
    """ln P of the heads, if the side that leads comes up with the chance `lead`."""
    p = np.ones(1)
    for tosses in range(size):
        heads = 0.5 + (lead - 0.5) * np.sign(2 * np.arange(tosses + 1) - tosses)
        p = np.r_[p * (1 - heads), 0] + np.r_[0, p * heads]
    return np.log(p)


@pytest.mark.parametrize("lead", [0.7, 0.85])
def test_the_bars_cover_the_limit_beside_a_kink(lead):
    rng, runs, s = np.random.default_rng(1), [], np.linspace(0.44, 0.56, 13)
    for n in (12, 18, 26, 38, 54, 76, 108, 152, 214):
        counts = rng.multinomial(4000, np.full(n + 1, 1 / (n + 1)))
        runs.append(ld.Run(n, 0, range(n + 1), counts=counts, bias=ld.BiasTable(-urn(n, lead))))
    rate = ld.rate_direct(runs, s)
    miss = abs(rate.value - np.minimum(coin_rate(s, lead), coin_rate(s, 1 - lead))) / rate.error
    assert rate.reliable.sum() > 9 and miss[rate.reliable].max() < 3


def test_only_a_kink_counts_and_only_nearby():
    kinked, concave = (
        np.minimum(coin_rate(GRID, 0.2), coin_rate(GRID, 0.8)),
        coin_rate(GRID, 0.5) - 6 * GRID**2,
    )
    near, far = kinks.nearness(np.array([0.5, 0.8]), GRID, kinked, 200)
    assert near > 0.7 and far < 0.01
    for smooth in coin_rate(GRID, 0.2), concave:
        assert not kinks.nearness(GRID, GRID, smooth, 2000).any()


def test_a_kink_in_a_hole_of_the_samples_counts_too():
    grid = GRID[abs(GRID - 0.5) > 0.1]
    kinked = np.minimum(coin_rate(grid, 0.2), coin_rate(grid, 0.8))
    assert kinks.nearness(np.array([0.5]), grid, kinked, 200) > 0.7
