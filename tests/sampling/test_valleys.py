"""Laws with a valley that a single move can hop over."""

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.models import FunctionModel
from ldcore.sampling.learning import Tail
from ldcore.sampling.tails import ExploreTask, ReachTask
from ldcore.sampling.valleys import Descent
from tests.panel.models import coin_rate
from tests.statistics_helpers import assert_within_errors

HERE = {"cache": False, "n_jobs": 1, "progress": False}
SHARE, LOW, HIGH = 0.3, 0.15, 0.85


@numba.njit
def heads(u):
    """The first number picks one of two coins, and the others toss it."""
    return (u[1:] < (LOW if u[0] < SHARE else HIGH)).sum()


@numba.njit
def claims(u):
    """Nothing at all, or else a sum of exponential numbers."""
    return 0.0 if u[0] < 0.5 else -np.log(u[1:]).sum()


@numba.njit
def two_ranges(u):
    return u[1] + 5 * (u[0] < 0.4)


@numba.njit
def teeth(u):
    return (u[1:] < 0.3).sum() + 0.05 * u[0]


COINS, CLAIMS = (FunctionModel(f, lambda n: n + 1) for f in (heads, claims))


def log_law(k, size):
    each = stats.binom.logpmf(np.c_[k], size, [LOW, HIGH])
    return special.logsumexp(each, axis=1, b=[SHARE, 1 - SHARE])


def rate(s):
    return np.minimum(coin_rate(s, LOW), coin_rate(s, HIGH))


def test_a_valley_of_ten_decades_is_sampled_to_its_floor():
    law = ld.reweight(ld.simulate_flat(COINS, [60], 100_000, **HERE)).log_distribution(range(61))
    assert law.reliable.all() and law.error.max() < 0.3
    assert_within_errors(law, log_law(law.at, 60))


def test_with_too_few_moves_it_says_so_and_keeps_both_peaks():
    with pytest.warns(ld.LdcoreWarning, match="hops over a valley between S = .* more sweeps"):
        runs = ld.simulate_flat(COINS, [100], 3000, **HERE)
    law = ld.reweight(runs).log_distribution([12, 15, 18, 82, 85, 88])
    assert law.reliable.all()
    assert_within_errors(law, log_law(law.at, 100))


def test_a_range_that_s_cannot_take_is_no_valley():
    run = ExploreTask(FunctionModel(two_ranges), 2, 1, -1, 40.0, -np.inf, 200_000).run()
    knots = -Tail.of(-1, run.bias).knots
    assert not run.burn_in and not ((knots > 1) & (knots < 5)).any()


@pytest.mark.parametrize("side", [-1, 1])
def test_nor_are_the_gaps_between_the_teeth_of_a_law(monkeypatch, side):
    monkeypatch.setattr(Descent, "_descend", lambda *_: pytest.fail("it went down a gap"))
    assert not ExploreTask(FunctionModel(teeth), 12, 1, side, 35.0, -np.inf, 300_000).run().burn_in


def test_a_bottomless_valley_is_followed_only_past_the_points_in_it():
    def least_knot(*points):
        tasks = (
            ReachTask(CLAIMS, 30, 1, side, 4.0, max(x), 1_000_000, x)
            for side in (-1, 1)
            for x in [tuple(sorted(side * np.array([-1.0, *points, 40.0])))]
        )
        knots = np.concatenate([t.side * Tail.of(t.side, t.run().bias).knots for t in tasks])
        return knots[knots > 0].min()

    assert 4 < least_knot(10) < 10 < least_knot()


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
@pytest.mark.parametrize(("is_cached", "seed"), [(True, 1), (False, 1), (False, 2), (False, 3)])
def test_measure_goes_down_a_valley_once_a_point_lies_in_it(tmp_path, is_cached, seed):
    """The first round meets the tolerance, but often leaves a point short of samples."""
    options = HERE | {"sizes": [26, 38, 54, 76], "tolerance": 0.02, "seed": seed}
    options["cache"] = is_cached and tmp_path
    outer = ld.measure(COINS, s=[0.05, 0.95], budget=5e6, **options)
    assert not any((abs(run.values - 38) < 5).any() for run in outer.runs if run.size == 76)
    options["runs"] = () if is_cached else outer
    found = ld.measure(COINS, s=[0.05, 0.35, 0.45, 0.6, 0.95], budget=3e7, **options)
    assert found.reliable.all() and {fit.sizes[-1] for fit in found.fits} == {76}
    assert_within_errors(found, rate(found.s))
