"""A second way that the chains do not take: every sampler stops short of it, and says so."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import ldcore as ld
from ldcore.models import FunctionModel, Model
from ldcore.sampling.probes import ProbeTask
from tests.benchmarks.second_way import backups
from tests.statistics_helpers import SIGMAS
from tests.tail_models import slower_of_two_lines

HERE = {"cache": False, "n_jobs": 1, "progress": False}

LINES = FunctionModel(slower_of_two_lines, lambda n: n + 2)
LOSSES = FunctionModel(backups, lambda n: n + n // 10)


@pytest.mark.parametrize("seed", range(2))
def test_the_biases_of_its_side_are_flagged(seed):
    """The true SCGF is infinite from q = 1/2 on."""
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        runs = ld.simulate(LINES, [40], [-1, 0, 0.2, 0.6, 0.7, 0.8], 300, seed, **HERE)
    assert [run.equilibrated for run in runs] == [True] * 2 + [False] * 4


def log_lines_above(size, bounds):
    many, two = stats.gamma(size).sf(bounds), stats.gamma(2).sf(bounds / 2)
    return np.log(many + two - many * two)


def log_losses_above(size, bounds):
    single, double = (stats.gamma(size, scale=k).sf(bounds) for k in (1, 2))
    return np.log(single + 0.1 ** (size // 10) * (double - single))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("model", "size", "exact"),
    [(LINES, 40, log_lines_above), (LOSSES, 80, log_losses_above)],
    ids=["from s = 4.6 on", "from s = 1.9 on, and hard to find again"],
)
def test_a_flat_tail_is_cut_short_of_it(model, size, exact, seed):
    with pytest.warns(ld.LdcoreWarning, match="second way"):
        runs = ld.simulate_flat(model, [size], 8_000_000 // size, seed, depth=60, **HERE)
    ensemble, bounds = ld.reweight(runs), size * np.array([1.2, 1.6, 2.2, 3, 4, 5, 6])
    found = [ensemble.log_tail(above=bound) for bound in bounds]
    assert found[0].reliable
    for one, truth in zip(found, exact(size, bounds), strict=True):
        assert not one.reliable or abs(one.value - truth) < SIGMAS * one.error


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


def test_a_model_that_borrows_a_functions_chain_is_searched_too():
    @dataclass(frozen=True)
    class Borrowed(Model):
        def chain(self, size, rng, high=False):
            return LINES.chain(size, rng, high)

    with pytest.warns(ld.LdcoreWarning, match="second way"):
        assert not ld.simulate(Borrowed(), [40], [0.7], 100, **HERE)[0].equilibrated
