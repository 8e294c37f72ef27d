"""A second way that the chains do not take: every sampler stops short of it, and says so."""

import numpy as np
import pytest
from scipy import stats

import ldcore as ld
from ldcore.models import FunctionModel
from ldcore.sampling.probes import ProbeTask
from tests.statistics_helpers import SIGMAS
from tests.tail_models import slower_of_two_lines

HERE = {"cache": False, "n_jobs": 1, "progress": False}

LINES = FunctionModel(slower_of_two_lines, lambda n: n + 2)


def log_tail(size, bound):
    many, two = stats.gamma(size).sf(bound), stats.gamma(2).sf(bound / 2)
    return np.log(many + two - many * two)


def assert_right_as_far_as_reliable(runs, size):
    """From s = 4.5 on, the two long steps give most of P."""
    bounds, ensemble = size * np.array([1.3, 1.6, 2, 3, 5, 6]), ld.reweight(runs)
    found = [ensemble.log_tail(above=bound) for bound in bounds]
    assert found[0].reliable and found[1].reliable and not found[-1].reliable
    for one, exact in zip(found, log_tail(size, bounds), strict=True):
        assert not one.reliable or abs(one.value - exact) < SIGMAS * one.error


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
@pytest.mark.parametrize("seed", range(2))
def test_biased_runs_are_flagged_from_where_it_takes_over(seed):
    """The true SCGF is infinite from q = 1/2 on."""
    q = 1 - 1 / np.linspace(1, 2.6, 11) ** 2
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        runs = ld.simulate(LINES, [40], q, 300, seed, **HERE)
    assert not any(run.equilibrated for run in runs if run.q > 0.6)
    assert_right_as_far_as_reliable(runs, 40)


@pytest.mark.parametrize("seed", range(2))
def test_a_flat_tail_is_cut_short_of_it(seed):
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        runs = ld.simulate_flat(LINES, [40], 200_000, seed, depth=60, **HERE)
    assert_right_as_far_as_reliable(runs, 40)


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_measure_flags_its_points_keeps_the_others_and_searches_once(tmp_path, monkeypatch):
    s, options = np.array([0.6, 1.4, 6]), HERE | {"budget": 10**7, "cache": tmp_path}
    rate = ld.measure(LINES, [20, 26, 32, 40], s, 0.1, **options)
    assert rate.reliable.tolist() == [True, True, False] and "second way" in rate.reason[-1]
    assert (np.abs(rate.value - (s - 1 - np.log(s))) < SIGMAS * rate.error)[:2].all()
    monkeypatch.setattr(ProbeTask, "run", lambda task: pytest.fail("searched again"))
    again = ld.measure(LINES, [20, 26, 32, 40], s, 0.1, **options)
    np.testing.assert_array_equal(again.value, rate.value)


def test_one_way_alone_is_not_flagged():
    model = FunctionModel(lambda u: -np.log(u).sum())
    assert all(run.equilibrated for run in ld.simulate(model, [10], [-3, 0.4, 0.6], 100, **HERE))
