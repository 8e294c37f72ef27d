"""`measure` on a magnet with two phases, and on chains that fail to pass between them."""

from dataclasses import replace

import numba
import numpy as np
import pytest

import ldcore as ld
from ldcore.models import MoveModel
from ldcore.reweighting import rims
from ldcore.sampling.learning import Tail
from ldcore.sampling.tails import ReachTask, TailTask
from tests.panel import models
from tests.tail_models import curie_weiss

pytestmark = pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")

S, MAGNET = np.array([-0.8, -0.3, 0.3, 0.8]), curie_weiss(1.5)


def measure(sizes, model=MAGNET, s=S, budget=1e7, cache=False):
    return ld.measure(model, sizes, s, 0.05, budget=budget, cache=cache, n_jobs=1, progress=False)


def assert_right(rate, beta=1.5):
    exact = models.curie_weiss(beta).rate((1 + rate.s) / 2)
    assert rate.reliable.all() and (np.abs(rate.value - exact) < 3 * rate.error).all()


def spoil(monkeypatch, size, tries):
    """At one size, the first weights that lead across the barrier hold the chains beyond it."""
    run, seen = ReachTask.run, {}

    def spoiled(task):
        found = run(task)
        if task.size != size or Tail.of(task.side, found.bias).knots[0] > 0:
            return found
        if task.calls >= 4**tries * seen.setdefault(task.side, task.calls):
            return found
        weights = found.bias.log_weights + task.side * found.bias.values.clip(-size, size)
        return replace(found, bias=ld.BiasCurve(found.bias.values, weights))

    monkeypatch.setattr(ReachTask, "run", spoiled)


def test_a_barrier_of_ten_decades_is_crossed():
    assert_right(measure([12, 18, 26, 38], curie_weiss(3)), 3)


def test_a_size_with_too_few_samples_at_a_peak_gets_more(monkeypatch):
    """Here the end of the range would pass for a cut, until the chains are far longer."""
    monkeypatch.setattr(rims, "MISSED", 200)
    assert_right(measure([12, 18, 26, 38], curie_weiss(3), budget=5e7), 3)


def test_weights_that_fail_are_learned_anew_and_only_once(monkeypatch, tmp_path):
    spoil(monkeypatch, 26, tries=1)
    options = {"sizes": [12, 18, 26, 38], "s": [-0.8, 0.8], "budget": 5e7, "cache": tmp_path}
    assert_right(first := measure(**options))
    assert not all(run.equilibrated for run in first.runs)
    monkeypatch.setattr(TailTask, "run", lambda task: pytest.fail("it sampled again"))
    assert np.array_equal(measure(**options).value, first.value)


def test_a_size_whose_chains_miss_a_phase_spoils_no_point(monkeypatch):
    spoil(monkeypatch, 54, tries=9)
    assert_right(rate := measure([12, 18, 26, 38, 54], s=[-0.95, 0.8]))  # both tails
    assert all(fit.sizes.max() == 38 for fit in rate.fits) and "other starts" in rate.note


def test_chains_that_are_too_short_are_named_as_the_cause(monkeypatch):
    spoil(monkeypatch, 38, tries=9)
    rate = measure([12, 18, 26, 38], budget=2e6)
    assert not rate.reliable.any() and "too short. Raise `budget`" in rate.note


def coins_and_constant(constant):
    """S is the heads plus a number that `constant(size, rng)` draws, and that no move changes."""

    def start(size, rng):
        return np.r_[constant(size, rng), rng.integers(2, size=size)]

    def turn(state, i):
        state[i] = 1 - state[i]

    def move(state, value, rng):
        turn(state, i := rng.integers(1, len(state)))
        return value + 2 * state[i] - 1, 0.0, i

    return MoveModel(start, np.sum, move, turn)


def test_no_size_stands_in_for_one_whose_moves_cannot_reach_a_phase():
    model = coins_and_constant(lambda size, rng: rng.integers(2) * (size + 1) * (size > 20))
    rate = measure([8, 10, 12, 16, 22], model, [0.75], 2e6)
    assert not rate.reliable.any() and "other starts" in rate.note and "too short" not in rate.note


def test_chains_that_disagree_are_not_replaced():
    model = coins_and_constant(lambda size, rng: rng.integers(3) * (size > 15))
    rate = measure([8, 10, 12, 16], model, [0.8], 3e6)
    labels = [run.label for run in rate.runs if run.size == 16]
    assert not rate.reliable.any() and "disagree" in rate.note and len(set(labels)) == len(labels)


def test_a_size_at_which_a_clipped_s_never_varies_spoils_no_point():
    served = numba.njit(lambda u: min(np.sum(u < 0.6), len(u) // 2))
    rate = measure([12, 18, 26, 38, 2000], served, [0.2, 0.3])
    assert rate.reliable.all() and {fit.sizes[-1] for fit in rate.fits} == {38}
    assert "never varied at N = 2000" in measure([12, 18, 26, 2000], served, [0.2, 0.3]).note
    assert (np.abs(rate.value - models.coin_rate(rate.s, 0.6)) < 3 * rate.error).all()
