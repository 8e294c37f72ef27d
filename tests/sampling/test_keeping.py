"""The states that runs keep: they match their S, leave the samples alone, and stay bounded."""

from collections import namedtuple

import networkx as nx
import numpy as np
import pytest

import ldcore as ld
from ldcore.models import ErdosRenyi, FunctionModel, MoveModel, PersistentWeather
from ldcore.runs import BiasCurve
from ldcore.sampling import keeping
from ldcore.sampling.cache import Cache
from ldcore.sampling.exponential import ExponentialTask
from ldcore.states import RUN_BYTES

QUIET = {"n_jobs": 1, "progress": False}
SLOPE = BiasCurve(np.array([-1e6, 1e6]), np.array([-3e5, 3e5]))
Coins = namedtuple("Coins", "faces unused")


def turn(state, i):
    state[0][i] = 1 - state[0][i]


def move(state, heads, rng):
    turn(state, i := rng.integers(len(state[0])))
    return heads + 2 * state[0][i] - 1, 0.0, i


def coins(kind):
    def start(n, rng):
        return kind((rng.integers(2, size=n), np.zeros((2, 3))))

    return MoveModel(start, lambda state: state[0].sum(), move, turn)


def largest(graph):
    return max(map(len, nx.connected_components(graph)))


MODELS = {
    "function": (FunctionModel(lambda u: u.sum()), np.sum),
    "tuple": (coins(tuple), lambda state: state[0].sum()),
    "named tuple": (coins(Coins._make), lambda state: state.faces.sum()),
    "graph": (ErdosRenyi(1), largest),
    "days": (PersistentWeather(0.8), np.sum),
}


@pytest.mark.parametrize("name", MODELS)
def test_states_have_their_s_and_leave_the_samples_alone(name):
    model, value = MODELS[name]
    plain, paused = (model.chain(12, np.random.default_rng(1)) for _ in range(2))
    values, states = keeping.record(paused, 1000, 3, SLOPE, most=150)
    assert np.array_equal(values, plain.wander(1000, 3, SLOPE))
    assert np.array_equal(states.values, values[6::7])
    assert [value(state) for state in states] == pytest.approx(states.values)


@pytest.mark.parametrize("name", MODELS)
def test_a_span_keeps_just_the_states_that_lie_in_it(name):
    whole, part = (MODELS[name][0].chain(12, np.random.default_rng(1)) for _ in range(2))
    values, states = keeping.record(whole, 1000, 3, SLOPE, most=150)
    low, high = np.quantile(states.values, [0.4, 0.7])
    again, some = keeping.record(part, 1000, 3, SLOPE, most=150, span=(low, high))
    inside = (low <= states.values) & (states.values <= high)
    assert 0 < inside.sum() < len(inside)
    assert np.array_equal(values, again)
    assert np.array_equal(some.values, states.values[inside])
    assert [MODELS[name][1](state) for state in some] == pytest.approx(some.values)


@pytest.mark.parametrize("name", ["function", "named tuple", "graph"])
def test_states_come_back_from_the_cache(name, tmp_path):
    model, value = MODELS[name]
    fresh, cached = (ld.simulate(model, [8], [0.5], 50, cache=tmp_path, **QUIET) for _ in range(2))
    assert np.array_equal(fresh[0].states.data, cached[0].states.data)
    assert [value(state) for state in cached[0].states] == pytest.approx(fresh[0].states.values)


def test_states_come_back_from_the_cache_with_their_span(tmp_path):
    task, cache = ExponentialTask(ErdosRenyi(2), 12, 1, 0.0, 100, 10), Cache(tmp_path)
    chain = task.model.chain(task.size, task.rng())
    values, states = keeping.record(chain, 100, 12, task.q, span=(8, np.inf))
    cache.store(task, ld.Run(task.size, task.q, values, states=states))
    assert cache.load(task).states.span == (8, np.inf)


def test_a_function_s_direct_draws_keep_their_vectors():
    (run,) = ld.simulate(MODELS["function"][0], [8], [0], 300, cache=False, **QUIET)
    assert [u.sum() for u in run.states] == run.values[:250].tolist()


def test_a_graph_keeps_its_lone_nodes_and_gains_no_loops():
    _, states = keeping.record(ErdosRenyi(0.2).chain(256, np.random.default_rng(1)), 50, 300, 0.0)
    assert all(len(graph) == 256 and not nx.number_of_selfloops(graph) for graph in states)


def test_large_states_are_fewer_or_none():
    model = FunctionModel(lambda u: u[0])
    chain = model.chain(20_000, np.random.default_rng(1))
    _, states = keeping.record(chain, 100, 1, SLOPE)
    assert RUN_BYTES / 2 < states.data.nbytes <= RUN_BYTES
    assert len(states.within(states.data.nbytes / 3)) == len(states) // 4
    assert states.within(1000) is None


def test_the_runs_of_one_call_share_a_limit(monkeypatch):
    monkeypatch.setattr(keeping, "RESULT_BYTES", 10_000)
    runs = ld.simulate(ErdosRenyi(1), [20], [-1, 0, 1], 200, cache=False, **QUIET)
    assert 5000 < sum(run.states.data.nbytes for run in runs) <= 10_000
