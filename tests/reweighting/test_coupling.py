"""Errors allow for runs that acted on each other. S is normal, so Psi = q^2/2 and mu = q."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats

import ldcore as ld
from ldcore.quality.coupling import coupling
from tests.statistics_helpers import SIGMAS

Q = np.arange(12) / 4


@numba.njit
def exchange(rng, rho=0.95, swaps=True, n=5000, every=1):
    x, values = Q + rng.normal(0, 1, len(Q)), np.empty((len(Q), n))
    for t in range(values.shape[1]):
        x = Q + rho * (x - Q) + np.sqrt(1 - rho**2) * rng.normal(0, 1, len(Q))
        for k in range(t // every % 2, (len(Q) - 1) * (swaps and t % every == 0), 2):
            if np.log(rng.random()) < (Q[k] - Q[k + 1]) * (x[k + 1] - x[k]):
                x[k], x[k + 1] = x[k + 1], x[k]
        values[:, t] = x
    return values


def thinned(rng):
    return [series[: -rng.integers(1, 20) : rng.integers(1, 5)] for series in exchange(rng)]


def annealing(rng, rho=0.9, count=10_000):
    yield (x := rng.normal(size=count))
    for q in Q[1:]:
        below = np.cumsum(np.exp(Q[1] * x))
        x = x[below.searchsorted((np.arange(count) + rng.random()) / count * below[-1])]
        yield (x := q + rho * (x - q) + np.sqrt(1 - rho**2) * rng.normal(size=count))


def runs_of(values):
    return [ld.Run(1, q, series.round(2)) for q, series in zip(Q, values, strict=True)]


@pytest.mark.parametrize("sampler", [exchange, thinned, annealing])
def test_errors_match_the_scatter(sampler):
    rng, q, z = np.random.default_rng(1), 1.5, []
    for _ in range(60):
        ensemble = ld.reweight(runs_of(sampler(rng)), check=False)
        pairs = (ensemble.scgf(q), q**2 / 2), (ensemble.mean(q), q)
        z.append([(found.value - exact) / found.error for found, exact in pairs])
    assert np.abs(np.log(np.std(z, axis=0))).max() < SIGMAS / np.sqrt(2 * len(z))


@pytest.mark.parametrize("order", ["by bias", "by time"])
def test_pieces_of_a_restarted_simulation_get_the_errors_of_the_whole(order):
    rng, ratios = np.random.default_rng(1), []
    for _ in range(10):
        whole = runs_of(exchange(rng))
        cut = [[replace(run, values=x) for x in np.split(run.values, 20)] for run in whole]
        pieces = np.ravel(cut, "C" if order == "by bias" else "F").tolist()
        errors = [ld.reweight(runs, check=False).mean(1.5).error for runs in (pieces, whole)]
        ratios.append(errors[0] / errors[1])
    assert np.abs(np.log(ratios)).max() < SIGMAS / np.sqrt(2 * 80)  # about 80 blocks
    copies = [ld.reweight(ld.resample(pieces, rng), check=False).mean(1.5).value for _ in range(30)]
    assert np.std(copies) == pytest.approx(errors[1], rel=SIGMAS / 60**0.5)


def test_pieces_keep_their_order_in_a_file_and_in_a_result(tmp_path):
    whole = runs_of(exchange(np.random.default_rng(1)))
    ensemble = ld.reweight(replace(r, values=x) for r in whole for x in np.split(r.values, 20))
    ensemble.save(tmp_path / "pieces.npz")
    assert ld.load(tmp_path / "pieces.npz").mean(1.5).error == ensemble.mean(1.5).error
    assert ld.reweight(ensemble.scgf(1.5).runs).mean(1.5).error == ensemble.mean(1.5).error


def test_independent_chains_of_one_bias_are_not_taken_for_pieces():
    rng = np.random.default_rng(1)
    for _ in range(20):
        repeats = [runs_of(exchange(rng, swaps=False, n=1000)) for _ in range(4)]
        assert not coupling(np.ravel(repeats, "F").tolist()).members


def test_rare_swaps_show_under_quick_noise():
    rng = np.random.default_rng(1)
    for _ in range(10):
        values = exchange(rng, rho=0.9999, n=10_000, every=200)
        assert coupling(runs_of(values + rng.normal(0, 2, values.shape))).members


def test_the_coupling_also_correlates_the_errors_at_two_biases():
    """Shifting each run in time by another amount leaves all else as it was."""
    rng, gains = np.random.default_rng(1), []
    for _ in range(20):
        values = exchange(rng)
        shifted = [np.roll(series, 400 * k) for k, series in enumerate(values)]
        together, apart = (
            ld.reweight(runs_of(v), check=False).correlation_matrix("mean", np.array([0.3, 1.6]))
            for v in (values, shifted)
        )
        gains.append(together[0, 1] - apart[0, 1])
    assert np.mean(gains) > SIGMAS * stats.sem(gains)


def test_the_bootstrap_keeps_the_runs_in_step():
    runs, rng = runs_of(exchange(np.random.default_rng(1))), np.random.default_rng(2)
    copies = [ld.reweight(ld.resample(runs, rng), check=False).mean(1.5).value for _ in range(100)]
    assert np.std(copies) == pytest.approx(ld.reweight(runs).mean(1.5).error, rel=SIGMAS / 200**0.5)


def test_independent_chains_are_not_taken_for_coupled():
    rng = np.random.default_rng(1)
    assert not any(coupling(runs_of(exchange(rng, swaps=False))).members for _ in range(50))


def test_runs_that_seldom_leave_one_value_are_not_taken_for_coupled():
    rng = np.random.default_rng(1)
    for _ in range(20):
        assert not coupling(runs_of(np.repeat(rng.random((12, 1000)) < 0.004, 5, 1) + 0.0)).members


def test_swaps_do_not_hide_that_the_runs_are_short():
    runs = runs_of(exchange(np.random.default_rng(1), rho=0.998))
    assert any(
        "rise and fall together" in n.message for n in ld.check_runs(runs) if n.kind == "short"
    )


@pytest.mark.parametrize("every", [1, 10])
def test_swaps_show_in_runs_too_short_for_their_blocks_to_go_together(every):
    """The replicas hardly move, so all runs share one frozen set of values."""
    rng, passed = np.random.default_rng(1), 0
    for _ in range(30):
        runs = runs_of(exchange(rng, rho=0.9995, n=1000, every=every))
        assert coupling(runs).members
        passed += ld.reweight(runs).mean(1.5).reliable
    assert passed < 4  # one random walk in seventy looks long enough


def test_smooth_oscillations_are_not_taken_for_swaps():
    rng = np.random.default_rng(1)
    for _ in range(20):
        phases = np.cumsum(rng.normal(0.3, 0.2, (len(Q), 5000)), axis=1)
        assert not coupling(runs_of(3 * np.sin(phases + rng.uniform(0, 7, (len(Q), 1))))).members
