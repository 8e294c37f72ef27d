"""What a user's moves can hide from a sampler: a parity, a phase, and rounding errors."""

import numba
import numpy as np
import pytest
from scipy import special, stats

import ldcore as ld
from ldcore.models import MoveModel
from tests.statistics_helpers import assert_within_errors
from tests.tail_models import curie_weiss_law

HERE = {"cache": False, "n_jobs": 1, "progress": False}


@numba.njit
def turn(coins, i):
    coins[i] = 1 - coins[i]


def tosses(unit=1.0):
    """Without a bias each move is accepted, and changes the parity of the heads."""

    @numba.njit
    def move(coins, total, rng):
        i = int(rng.random() * len(coins))
        turn(coins, i)
        return total + unit * (2 * coins[i] - 1), 0.0, i

    return MoveModel(lambda n, rng: rng.integers(2, size=n), lambda c: unit * c.sum(), move, turn)


def magnet(field):
    """S is the coupling energy, which is nearly the same for both signs of the magnet."""

    @numba.njit
    def move(coins, energy, rng):
        i = int(rng.random() * len(coins))
        turn(coins, i)
        total = 2.0 * coins.sum() - len(coins)
        return total**2 / (2 * len(coins)), 2 * field * (2 * coins[i] - 1), i

    def energy(coins):
        return (2.0 * coins.sum() - len(coins)) ** 2 / (2 * len(coins))

    return MoveModel(lambda n, rng: rng.integers(2, size=n), energy, move, turn)


def test_both_parities_are_sampled():
    model = tosses()
    for seed in range(1, 7):
        runs = ld.simulate(model, [10], [-0.5, 0, 0.5], 2000, seed, **HERE)
        law = ld.reweight(runs).distribution([4, 5])
        assert law.reliable.all()
        assert_within_errors(law, stats.binom.pmf([4, 5], 10, 0.5))
        tail = ld.tail_probability(model, 10, above=6, tolerance=0.02, seed=seed, **HERE)
        assert tail.reliable
        assert abs(tail.log_value - stats.binom.logsf(5, 10, 0.5)) < 4 * tail.log_error


def test_an_s_that_is_updated_by_increments_raises_no_alarm():
    model = tosses(0.1)
    for seed in range(1, 5):
        ensemble = ld.reweight(ld.simulate_flat(model, [12], 100_000, seed, **HERE))
        tail = ensemble.log_tail(below=[0.1, 0.5])
        assert not ensemble.notices and not ensemble.left_out and tail.reliable.all()
        assert_within_errors(tail, stats.binom.logcdf([1, 5], 12, 0.5))


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
@pytest.mark.parametrize("field", [0.0, 0.05])
def test_further_starts_show_a_phase_unless_it_is_a_mirror_image(field):
    """Half of the runs fail anyway, since their first two chains take opposite signs."""
    biases = np.linspace(2, 2.2, 10)
    runs = ld.simulate(magnet(field), [80], biases, 2000, max_thinning=50, **HERE)
    total, log_p = curie_weiss_law(0, 80)
    for run in (run for run in runs if run.equilibrated):
        mean = special.softmax(log_p + field * total + run.q * total**2 / 160) @ total**2 / 160
        assert abs(run.mean - mean) < 4 * (run.variance / run.n_samples) ** 0.5
    assert field or any(run.equilibrated for run in runs)
    assert any("another phase" in run.stopped for run in runs) == bool(field)
