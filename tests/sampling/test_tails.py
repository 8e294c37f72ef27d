"""Flat sampling of any model: the law that comes out, and what it says where it cannot go on."""

import itertools
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.models import Chain, ErdosRenyi, FunctionModel, Model, MoveModel
from ldcore.sampling import tails
from ldcore.sampling.guides import explore, settle
from ldcore.sampling.learning import Learner, Stop
from ldcore.sampling.probes import Search
from ldcore.sampling.workers import Resources
from tests import tail_models

HERE = {"cache": False, "n_jobs": 1, "progress": False}
GAPPED, WAITING, NEEDLE, CONSTANT, HEAVY, FAULTY = 24, 6, 8, 3, 4, 5


@numba.njit
def zoo(u, size):
    """A different model at each size, so that one compilation serves all."""
    total = 0.0
    for x in u:
        if size == GAPPED:
            total += -0.3 if x < 0.3 else 0.2
        elif size == WAITING:
            total -= np.log(x)
        elif size == NEEDLE:
            total += 100 if x < 1e-30 else x < 0.5
        elif size == HEAVY:
            total += 1 / (1 - x)
        elif size == FAULTY:
            total += np.sqrt(x - 1e-7)
    return total


ZOO = FunctionModel(zoo)


def assert_right(runs, values, exact):
    found = ld.reweight(runs).log_distribution(values)
    assert found.reliable.all() and found.error.max() < 0.5
    assert (np.abs(found.value - exact) < 4 * found.error).all()


def test_a_negative_gapped_lattice_is_followed_to_both_ends():
    runs = ld.simulate_flat(ZOO, [GAPPED], 40_000, **HERE)
    assert len(runs) == 4 and all(run.stopped.endswith(Stop.ENDED) for run in runs)
    assert "S = -7.2, at P = 1e-13" in runs[0].stopped  # 0.3^24 is 2.8e-13
    low = np.arange(GAPPED + 1)
    exact = stats.binom.logpmf(low, GAPPED, 0.3) - np.log(0.5)  # per unit of S
    assert_right(runs, 0.2 * GAPPED - 0.5 * low, exact)


def test_a_continuous_law_is_followed_to_the_depth_and_little_further():
    runs = ld.simulate_flat(ZOO, [WAITING], 300_000, depth=15, **HERE)
    assert all(run.stopped.endswith(Stop.REACHED) for run in runs)
    law, ensemble = stats.gamma(WAITING), ld.reweight(runs)
    low, high = ensemble.sampled_range
    assert 1e-21 < law.cdf(low) < 1e-15 and 1e-21 < law.sf(high) < 1e-15
    beyond = (lambda s: 1e15 * (s < law.ppf(1e-15))), (lambda s: 1e15 * (s > law.isf(1e-15)))
    for indicator in beyond:
        found = ensemble.expectation(indicator, 0)
        assert abs(found.value - 1) < 4 * found.error < 0.8


def test_a_needle_is_not_guessed():
    runs = ld.simulate_flat(ZOO, [NEEDLE], 20_000, **HERE)
    assert "S = 8," in runs[-1].stopped and "too rare to find" in runs[-1].stopped
    assert not ld.reweight(runs).log_distribution(103).reliable


def test_a_last_knot_that_the_chain_never_visits_is_not_called_the_end():
    chain = ZOO.chain(WAITING, np.random.default_rng(1))
    learner = Learner(chain, 1, chain.advance(200, WAITING, 0.0)[0], budget=20_000)
    learner._insert(1, knot=60.0, weight=0.0)  # as after a lucky jump, with far too little weight
    learner.extend()
    assert learner.stop is Stop.TOO_SLOW


def test_a_constant_has_probability_one():
    runs = ld.simulate_flat(ZOO, [CONSTANT], 1000, **HERE)
    assert all(run.equilibrated for run in runs)
    assert ld.reweight(runs).log_distribution(0).value == pytest.approx(0, abs=1e-9)


def test_a_heavy_tail_stops_before_rounding_spoils_it():
    with pytest.warns(ld.LdcoreWarning, match="double precision"):
        runs = ld.simulate_flat(ZOO, [HEAVY], 500_000, depth=25, **HERE)
    assert runs[-1].stopped.endswith(Stop.ROUNDED) and 1e9 < runs[-1].values.max() < 1e15


def test_too_few_sweeps_give_a_shallower_tail_and_a_warning():
    with pytest.warns(ld.LdcoreWarning, match="more sweeps"):
        runs = ld.simulate_flat(ZOO, [WAITING], 10_000, **HERE)
    deepest = stats.gamma(WAITING).ppf(1e-45)
    assert not ld.reweight(runs).log_distribution(deepest).reliable


def test_a_fault_that_only_the_compiled_chain_meets_is_named():
    with pytest.raises(ld.InputError, match="finite real number.*nan"):
        ld.simulate_flat(ZOO, [FAULTY], 50_000, **HERE)


@pytest.mark.filterwarnings("ignore:Not every tail")
def test_the_samples_are_the_same_compiled_or_not_cached_or_not_on_any_cores(tmp_path, monkeypatch):
    def sample(model, **options):
        runs = ld.simulate_flat(model, [GAPPED], 1500, depth=2, **HERE | options)
        return [(run.values.tolist(), run.calls, run.stopped) for run in runs]

    first = sample(ZOO, cache=tmp_path, n_jobs=2)
    assert first == sample(ZOO) == sample(FunctionModel(zoo.py_func))
    for task in (tails.ExploreTask, tails.TailTask):
        monkeypatch.setattr(task, "run", lambda task: pytest.fail("drawn again"))
    assert first == sample(ZOO, cache=tmp_path)


def test_chains_that_disagree_are_cut_back_to_where_they_agree_or_left_out():
    where = Resources(**HERE)
    (guide,) = explore([tails.ExploreTask(ZOO, GAPPED, 1, 1, 100.0, -np.inf, 100_000)], where)
    guide = replace(guide, typical=guide.tail.knots[:1])  # no start lies in what is cut off
    one, two = where.run([guide.chain(500_000, replica) for replica in (0, 1)])
    search = Search(where)
    assert settle([guide], [[one, two]], search)[0].is_sound
    far = np.median(guide.tail.knots)
    lingering = replace(two, values=np.repeat(two.values, 1 + 7 * (two.values > far)))
    for run in settle([guide], [[one, lingering]], search)[0].runs:
        assert run.equilibrated and "disagree" in run.stopped
        assert guide.tail.knots[0] < run.values.max() <= far
    lingering = replace(
        two, values=np.repeat(two.values, 1 + 7 * (guide.tail.levels(two.values) > 0))
    )
    for run in settle([guide], [[one, lingering]], search)[0].runs:
        assert not run.equilibrated and "disagree" in run.stopped


def test_a_range_can_be_asked_for_in_place_of_a_depth():
    ends = {-1: -1.0, 1: 60.0}
    tasks = [tails.ReachTask(ZOO, WAITING, 1, side, 4.6, ends[side], 200_000) for side in ends]
    lower, upper = explore(tasks, Resources(**HERE))
    assert 0.05 < -lower.reach < 1 and 60 < upper.reach < 80


@pytest.mark.filterwarnings("ignore:Not every tail")
def test_every_tail_that_is_kept_made_the_promised_round_trips():
    models = (ZOO, WAITING, 10_000), (ErdosRenyi(2), 100, 300), (ErdosRenyi(0.5), 100, 1000)
    trips = []
    for (model, size, sweeps), seed in itertools.product(models, range(3)):
        runs = ld.simulate_flat(model, [size], sweeps, seed, depth=50, **HERE)
        trips += [run.round_trips for run in runs if run.equilibrated]
    pairs = np.reshape(trips, (-1, 2))
    assert len(pairs) > 12 and pairs.min() >= 3
    assert pairs.sum(axis=1).min() in (10, 11), "the tails must be short enough to test the rule"


def test_a_built_in_model_takes_a_depth():
    runs = ld.simulate_flat(ErdosRenyi(0.5), [30], 30_000, depth=6, **HERE)
    assert_right(runs, np.arange(2, 20), ErdosRenyi(0.5).log_pmf(30)[2:20])


def test_own_moves_cross_between_two_phases():
    runs = ld.simulate_flat(tail_models.curie_weiss(1.5), [80], 60_000, **HERE)
    values, exact = tail_models.curie_weiss_law(1.5, 80)
    assert_right(runs, values, exact - np.log(2))  # per unit of S


def test_own_moves_come_back_over_a_high_barrier():
    runs = ld.simulate_flat(tail_models.curie_weiss(3), [40], 100_000, **HERE)
    values, exact = tail_models.curie_weiss_law(3, 40)
    assert np.ptp(exact) > 30
    assert_right(runs, values, exact - np.log(2))


@pytest.mark.parametrize("change", [300, 980])
def test_the_walls_keep_to_one_phase_if_the_first_chain_happens_to_change(change):
    series = np.random.default_rng(1).normal(size=2000) + 30 * (np.arange(2000) >= change)
    values = iter(series)
    chain = SimpleNamespace(sweep=1, advance=lambda n, *_: [np.fromiter(values, float, n)])
    bulk, phases = tails._one_phase(chain)
    assert np.abs(bulk - 30).max() < 5 and np.abs(phases - [0, 30]).max() < 5


def test_a_phase_that_cannot_be_reached_spoils_every_run():
    def shift(state, value, rng):
        old, state[1] = state[1], rng.integers(3)
        return value + state[1] - old, 0.0, old

    model = MoveModel(
        lambda size, rng: np.array([10 * rng.integers(2), 0]),
        np.sum,
        shift,
        lambda state, old: state.put(1, old),
    )
    with pytest.warns(ld.LdcoreWarning, match="other starts"):
        runs = ld.simulate_flat(model, [2], 3000, **HERE)
    assert not ld.reweight(runs).log_distribution([1, 11]).reliable.any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"undo": lambda spins, site: None}, "undo must leave"),
        ({"value": lambda spins: spins.mean()}, "by their account"),
        ({"move": lambda spins, total, rng: total}, "move must return"),
        ({"start": lambda size, rng: [1] * size}, "array of numbers"),
    ],
)
def test_moves_that_misbehave_are_named(change, message):
    model = replace(tail_models.curie_weiss(0.5, jit=lambda function: function), **change)
    with pytest.raises(ld.InputError, match=message):
        ld.simulate(model, [9], [0.1], 20, **HERE)


class CoinChain(Chain):
    def __init__(self, size, rng):
        self.size, self.rng, self.sweep = size, rng, 1

    def advance(self, n, stride, q):
        return self.rng.binomial(self.size, special.expit(q), (2, n)).astype(float)


@dataclass(frozen=True)
class Coins(Model):
    def chain(self, size, rng, high=False):
        return CoinChain(size, rng)


def test_a_chain_that_knows_only_exponential_biases_gets_a_ladder():
    runs = ld.simulate_flat(Coins(), [100], 20_000, depth=10, **HERE)
    values = np.arange(19, 82)
    assert_right(runs, values, stats.binom.logpmf(values, 100, 0.5))


@pytest.mark.parametrize("options", [{"depth": -50}, {"depth": "deep"}, {"windows": 2}])
def test_bad_settings_are_refused(options):
    with pytest.raises(ld.InputError, match=next(iter(options))):
        ld.simulate_flat(FunctionModel(sum), [3], **options, **HERE)
