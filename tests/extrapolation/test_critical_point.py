"""The energy of the square Ising model, whose specific heat diverges only as ln N."""

import numba
import numpy as np
from scipy import special

import ldcore as ld
from tests.statistics_helpers import SIGMAS


@numba.njit
def energies(side, beta, sweeps, rng):
    spins, energy, series = np.ones((side, side), np.int64), -2 * side**2, np.empty(sweeps)
    chance = 1 / (1 + np.exp(-2 * beta * np.arange(-4, 5)))
    for t in range(-500, sweeps):
        for i, j in np.ndindex(side, side):
            field = spins[i - 1, j] + spins[i, j - 1] + spins[i + 1 - side, j]
            field += spins[i, j + 1 - side]
            new = 1 if rng.random() < chance[field + 4] else -1
            energy -= (new - spins[i, j]) * field
            spins[i, j] = new
        series[max(t, 0)] = energy
    return series


def onsager(beta):
    tanh = np.tanh(2 * beta)
    return -(1 + 2 / np.pi * (2 * tanh**2 - 1) * special.ellipk(4 * tanh**2 * (1 - tanh**2))) / tanh


def test_limits_are_flagged_near_it_and_right_far_from_it():
    rng, betas = (
        np.random.default_rng(1),
        np.r_[np.arange(9) / 25, np.arange(18, 26) / 50, 0.56, 0.64],
    )
    runs = [
        ld.Run(side**2, -beta, energies(side, beta, 10_000, rng))
        for side in (8, 12, 16, 24)
        for beta in betas
    ]
    near, far = np.array([0.43, 0.435, 0.44]), np.array([0.1, 0.25, 0.6])
    mean = ld.rate_via_scgf(runs, -np.r_[near, far]).mean
    assert all("a transition" in reason for reason in mean.reason[:3])
    assert mean.reliable[3:].all()
    assert (np.abs(mean.value[3:] - onsager(far)) < SIGMAS * mean.error[3:]).all()
