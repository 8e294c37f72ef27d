"""Errors allow for memory at any lag."""

import numpy as np
import pytest
from scipy import special

import ldcore as ld
from ldcore.runs import measure_memories
from ldcore.timeseries import memory
from tests.statistics_helpers import SIGMAS, ar1


def interleaved(walkers, steps, rho):
    return lambda rng: np.transpose([ar1(rng, steps, rho) for _ in range(walkers)]).ravel()


def slow_spread(rng):
    """No memory in S, whose sign is drawn afresh, and a long one in its size."""
    return ar1(rng, 8000, 0.97) * rng.choice([-1, 1], 8000)


def hidden_mode(rng):
    return 0.1 * ar1(rng, 40_000, 0.997) + rng.normal(size=40_000)


SERIES = {
    "2 walkers": interleaved(2, 3000, 0.9),
    "8 walkers": interleaved(8, 1000, 0.9),
    "8 quick walkers": interleaved(8, 1000, 0.4),
    "200 walkers": interleaved(200, 30, 0.9),
    "a file joined to itself": lambda rng: np.tile(rng.normal(size=3000), 2),
    "a slow spread": slow_spread,
    "a hidden mode": hidden_mode,
}


@pytest.mark.parametrize("name", SERIES)
def test_errors_match_the_scatter(name):
    rng, repeats, found = np.random.default_rng(1), 60, []
    for _ in range(repeats):
        ensemble = ld.reweight([ld.Run(1, 0, SERIES[name](rng).round(1))], check=False)
        estimates = ensemble.mean(0.0), ensemble.log_tail(above=1.5)
        found.append([(one.value, one.error) for one in estimates])
    values, errors = np.transpose(found)
    ratio = np.sqrt((errors**2).mean(axis=1)) / values.std(axis=1, ddof=1)
    assert np.abs(np.log(ratio)).max() < SIGMAS / np.sqrt(2 * repeats), ratio


@pytest.mark.parametrize("name", ["8 walkers", "one chain"])
@pytest.mark.parametrize("rising", [lambda x: np.exp(8 * x), lambda x: x**25, np.tanh])
def test_a_rising_function_of_s_has_the_same_error_in_its_tail(name, rising):
    """In a heavy tail, a few spikes make all the variance and seem to have no memory."""
    rng = np.random.default_rng(1)
    for _ in range(10):
        x = SERIES.get(name, lambda rng: ar1(rng, 8000, 0.9))(rng) + 0.3 * rng.normal(size=8000)
        plain, mapped = (
            ld.reweight([ld.Run(1, 0, f(x))], check=False).log_tail(below=f(-1.0)).error
            for f in (np.positive, rising)
        )
        assert mapped == pytest.approx(plain, rel=SIGMAS / np.sqrt(200))  # each has 200 blocks


@pytest.mark.parametrize("side", [1, -1])
def test_a_chain_that_lingers_only_in_a_far_tail(side):
    """Its values beyond 3 come in spells of ten, which the autocorrelation of S hardly shows."""
    rng, chance, z = np.random.default_rng(1), special.ndtr(-3), []
    for _ in range(40):
        is_far = np.repeat(rng.random(20_000) < chance, 10)
        low, high = np.where(is_far, [[0], [chance]], [[chance], [1]])
        run = ld.Run(1, 0, side * (special.ndtri(rng.uniform(low, high)) - 0.005).round(2))
        found = ld.reweight([run], check=False).log_tail(
            **{"below" if side > 0 else "above": -3.005 * side}
        )
        z.append((found.value - np.log(chance)) / found.error)
    assert abs(np.log(np.std(z))) < SIGMAS / np.sqrt(2 * len(z))


def test_measuring_many_runs_at_once_changes_no_memory():
    rng = np.random.default_rng(1)
    series = [ar1(rng, n, rho) for n in (11, 300, 1000) for rho in np.linspace(0, 0.3, 30)]
    series += [*(np.exp(8 * x) for x in series), *(np.rint(x / 3) for x in series)]
    series += [np.r_[np.sort(x)[-12:], x[12:]] for x in series]
    runs = [ld.Run(1, 0, x) for x in series]
    measure_memories(runs)
    assert 0.1 < np.mean(["_memory" in vars(run) for run in runs]) < 0.9
    assert [run._memory[1:] for run in runs] == [memory(x)[1:] for x in series]


def test_independent_samples_are_seldom_taken_for_correlated():
    draws = np.random.default_rng(1).exponential(size=(1000, 500))
    assert np.mean([ld.statistical_inefficiency(x) > 1.5 for x in draws]) < 0.01


def test_the_bootstrap_keeps_a_walker_together():
    rng = np.random.default_rng(1)
    runs = [ld.Run(1, 0, SERIES["8 walkers"](rng))]
    means = [ld.resample(runs, rng)[0].mean for _ in range(100)]
    assert np.std(means) == pytest.approx(np.sqrt(19 / 8000), rel=SIGMAS / np.sqrt(200))


def test_a_random_walk_is_seldom_taken_for_a_long_enough_run():
    rng = np.random.default_rng(1)
    walks = [ld.Run(1, 0, np.cumsum(rng.normal(size=2000))) for _ in range(200)]
    passed = sum(not any(n.is_fault for n in ld.check_runs([walk])) for walk in walks)
    assert passed < 8  # by their inefficiency alone, about 14 would


def test_the_bar_of_a_short_chain_allows_for_its_own_uncertainty():
    rng, z = np.random.default_rng(1), []
    for _ in range(1000):
        run = ld.Run(1, 0, ar1(rng, 500, 0.94))  # 15 autocorrelation times
        mean = ld.reweight([run], check=False).mean(0)
        z.append(mean.value / mean.error)
    assert abs(np.mean(np.abs(z) < 1.96) - 0.95) < SIGMAS * np.sqrt(0.05 * 0.95 / len(z))


def test_a_smooth_oscillation_is_not_taken_for_a_random_walk():
    phases = np.cumsum(np.random.default_rng(1).normal(0.05, 0.02, 1000))  # eight periods
    assert not any(n.is_fault for n in ld.check_runs([ld.Run(1, 0, np.sin(phases))]))
