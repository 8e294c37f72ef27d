"""The samplers and their guards work alike in any unit of S, from any origin, and upside down."""

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.models import Chain, Model, MoveModel
from ldcore.sampling.learning import Stop

HERE = {"cache": False, "n_jobs": 1, "progress": False}
COINS = 16

pytestmark = pytest.mark.parametrize(
    ("unit", "offset"),
    [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e10), (-1, 0), (-0.1, 0.8), (0.01, -1e10)],
)


@numba.njit
def flip(state, value, rng):
    """The state holds a unit, an offset, a number that no move changes, and the coins."""
    place = 3 + int(rng.random() * COINS)
    state[place] = 1 - state[place]
    return state[1] + state[0] * state[2:].sum(), 0.0, place


@numba.njit
def flip_back(state, place):
    state[place] = 1 - state[place]


@numba.njit
def rescale(state, value, rng):
    """Here they are exponential numbers. A fresh draw would hold a large one for very long."""
    place = 3 + int(rng.random() * 3)
    old, step = state[place], rng.normal()
    state[place] *= np.exp(step)
    return state[1] + state[0] * state[2:].sum(), step + old - state[place], (place, old)


@numba.njit
def put_back(state, token):
    state[token[0]] = token[1]


def total(state):
    return state[1] + state[0] * state[2:].sum()


def coins(unit, offset, gap=0):
    def start(size, rng):
        return np.r_[unit, offset, gap * rng.integers(2), rng.integers(0, 2, COINS)].astype(float)

    return MoveModel(start, total, flip, flip_back)


def log_chance(runs, event):
    found = ld.reweight(runs).expectation(lambda values: 1.0 * event(values), 0)
    return np.log(found.value), found.error / found.value


def test_a_lattice_is_followed_to_both_ends(unit, offset):
    runs = ld.simulate_flat(coins(unit, offset), [COINS], 40_000, **HERE)
    assert all(run.equilibrated and run.stopped.endswith(Stop.ENDED) for run in runs)
    for end in (0, COINS):
        value, error = log_chance(runs, lambda S, end=end: np.rint((S - offset) / unit) == end)
        assert abs(value + COINS * np.log(2)) < 4 * error < 0.5


def test_a_continuous_law_is_followed_to_the_depth(unit, offset):
    model = MoveModel(lambda size, rng: np.r_[unit, offset, 0, 1.0, 1, 1], total, rescale, put_back)
    runs = ld.simulate_flat(model, [3], 200_000, depth=3, **HERE)
    assert all(run.equilibrated and run.stopped.endswith(Stop.REACHED) for run in runs)
    low = stats.gamma(3).ppf(1e-3)
    value, error = log_chance(runs, lambda S: (S - offset) / unit < low)
    assert abs(value - np.log(1e-3)) < 4 * error < 0.5


def test_a_phase_out_of_reach_spoils_every_run(unit, offset):
    with pytest.warns(ld.LdcoreWarning, match="other starts"):
        runs = ld.simulate_flat(coins(unit, offset, gap=40), [COINS], 5000, **HERE)
    assert not any(run.equilibrated for run in runs)


def test_measure_seeks_a_phase_even_in_a_tail_that_s_does_not_touch(unit, offset):
    s, options = [offset + 12 * unit], {"scale": 0, "budget": 4e5} | HERE
    with pytest.warns(ld.LdcoreWarning, match="no point is reliable"):
        ld.measure(coins(unit, offset, gap=-40), [4, 6, 8, 12], s, **options)


def test_the_pilot_tells_chains_that_meet_from_chains_that_do_not(unit, offset):
    options = {"sizes": [COINS], "q": [0.5 / unit] * 6, "n_samples": 50, "max_thinning": 50} | HERE
    assert all(run.equilibrated for run in ld.simulate(coins(unit, offset), **options))
    with pytest.warns(ld.LdcoreWarning, match="did not equilibrate"):
        ld.simulate(coins(unit, offset, gap=40), **options)


def test_a_ladder_of_biases_reaches_the_depth(unit, offset):
    class Tosses(Model, Chain):
        sweep = 1

        def __init__(self, rng=None):
            self.rng = rng

        def fingerprint(self):
            return "tosses"

        def chain(self, size, rng, high=False):
            return Tosses(rng)

        def advance(self, n, stride, q):
            return offset + unit * self.rng.binomial(100, special.expit(q * unit), (2, n))

    runs = ld.simulate_flat(Tosses(), [100], 1000, depth=6, **HERE)
    heads = (np.concatenate([run.values for run in runs]) - offset) / unit
    assert all(run.stopped.endswith(Stop.REACHED) for run in runs)
    assert 2 < heads.min() < 22 and 78 < heads.max() < 98
