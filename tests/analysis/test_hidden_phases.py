"""A magnet in a weak field, whose two phases have nearly the same S and never change places."""

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.sampling.rounds import APART, TRAPPED

pytestmark = pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")

N, HERE = 200, {"cache": False, "n_jobs": 1, "progress": False}


def magnet(field):
    """The model, with its energy as S, and the exact ln P(S >= -50)."""

    @numba.njit
    def energy(total):
        return -0.75 * total**2 / N - field * total

    @numba.njit
    def turn(spins, i):
        spins[i] *= -1

    @numba.njit
    def move(spins, before, rng):
        i = int(rng.random() * len(spins))
        turn(spins, i)
        after = energy(spins.sum())
        return after, before - after, i

    energies = energy(2.0 * np.arange(N + 1) - N)
    log_p = special.log_softmax(stats.binom.logpmf(np.arange(N + 1), N, 0.5) - energies)
    parts = lambda n, rng: rng.choice([-1, 1], n), lambda spins: energy(spins.sum()), move, turn
    return ld.models.MoveModel(*parts), special.logsumexp(log_p[energies >= -50])


@pytest.fixture(scope="module")
def uneven():
    return magnet(0.01)[0]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_one_tail_is_flagged(uneven, seed):
    tail = ld.tail_probability(uneven, N, above=-50, seed=seed, budget=10**7, **HERE)
    assert tail.reason in (APART, TRAPPED)  # the second if a chain did change its phase


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_flat_runs_give_no_reliable_tail(uneven, seed):
    runs = ld.simulate_flat(uneven, [N], 40_000, seed, depth=6, **HERE)
    assert not ld.reweight(runs).log_tail(above=-60).reliable


def test_phases_with_one_law_of_s_do_no_harm():
    model, exact = magnet(0.0)
    tail = ld.tail_probability(model, N, above=-50, **HERE)
    assert tail.reliable and abs(tail.log_value - exact) < 4 * tail.log_error
