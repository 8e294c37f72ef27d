"""The checks find what is planted, name its cause, and keep quiet on good runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from ldcore import BiasTable, InputError, Run, Umbrella, reweight
from ldcore.quality.checks import check_runs
from ldcore.quality.slopes import Pair

SIZE = 100


def noise(rng, n, rho):
    """A stationary series of unit variance with autocorrelation rho**lag."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=n + 1000))[1000:]


def gaussian_runs(q=(-0.2, -0.1, 0, 0.1, 0.2), n=2000, rho=0.5, seed=1):
    """S is a sum of SIZE standard normals, so a bias q shifts its mean to q SIZE."""
    rng = np.random.default_rng(seed)
    return [Run(SIZE, b, SIZE * b + np.sqrt(SIZE) * noise(rng, n, rho)) for b in q]


def kinds(runs):
    return [notice.kind for notice in check_runs(runs)]


@pytest.mark.parametrize("seed", range(3))
def test_300_good_correlated_runs_raise_no_alarm(seed):
    assert kinds(gaussian_runs(np.linspace(-3, 3, 300), rho=0.7, seed=seed)) == []


def test_counts_that_hardly_move_raise_no_alarm():
    rng = np.random.default_rng(1)
    chance = {q: 1 / (1 + np.exp(-q)) for q in np.linspace(-10, 10, 300)}
    runs = [Run(20, q, rng.binomial(20, p, 500)) for q, p in chance.items()]
    assert set(kinds(runs)) == {"constant"}


def test_runs_without_overlap_or_with_another_bias_raise_no_alarm():
    assert kinds(gaussian_runs([-5, 0, 5])) == []
    low, high = gaussian_runs([0, 0.2])
    assert kinds([low, replace(high, q=0.0, bias=BiasTable([0.0]))]) == []


def test_constant_run():
    (notice,) = check_runs([Run(7, 9, [7] * 100, label="top")])
    assert (notice.size, notice.kind) == (7, "constant")
    assert "top" in notice.run and "no variance" in notice.message


TIME = np.arange(2000)


@pytest.mark.parametrize(
    ("added", "kind"),
    [
        (50 * np.exp(-TIME / 200), "drift"),
        (-100 * np.exp(-TIME / 10), "drift"),
        (20 * TIME / 2000, "drift"),
        (1e4 * (TIME == 0), "outlier"),
    ],
)
def test_bad_start(added, kind):
    (run,) = gaussian_runs([0])
    assert set(kinds([replace(run, values=run.values + added)])) - {"short"} == {kind}


def test_short_run_is_judged_in_autocorrelation_times():
    assert kinds(gaussian_runs([0], n=400, rho=0.95)) == ["short"]
    assert kinds(gaussian_runs([0], n=400, rho=0.0)) == []


@pytest.mark.parametrize("q", [np.linspace(-0.2, 0.2, 5), np.linspace(0, 0.2, 100), [-3, 0, 3]])
@pytest.mark.parametrize(
    ("on_values", "on_q", "kind", "words"),
    [
        (1 / SIZE, 1, "per site", "likely S/N"),
        (-1, 1, "sign", "sign"),
        (1, 1 / 2000, "kB", "Check kB"),
    ],
)
def test_common_cause_is_named(q, on_values, on_q, kind, words):
    runs = [replace(r, values=r.values * on_values, q=r.q * on_q) for r in gaussian_runs(q)]
    (notice,) = check_runs(runs)
    assert notice.kind == kind and words in notice.message


def test_totals_taken_for_per_site_values():
    (notice,) = check_runs([replace(r, values=r.values * SIZE) for r in gaussian_runs()])
    assert notice.kind == "per site" and "totals already" in notice.message


def test_one_distribution_under_several_labels():
    runs = gaussian_runs([0, 0, 0.2, 0.3, 0.4])
    runs[0] = replace(runs[0], q=-0.1, label="first")
    (notice,) = check_runs(runs)
    assert notice.kind == "same distribution" and "first" in notice.run
    unbiased = [replace(run, q=0.1 * k) for k, run in enumerate(gaussian_runs([0] * 4))]
    assert [(n.run, n.kind) for n in check_runs(unbiased)] == [("all runs", "same distribution")]


@pytest.mark.parametrize("label", [0.05, 0.1])
def test_one_wrong_label_is_found_in_any_order_and_at_any_offset(label):
    runs = gaussian_runs()
    runs[2] = replace(runs[2], q=label, label="wrong")
    notices = check_runs(runs)
    assert notices and all(n.kind == "label" and "wrong" in n.run for n in notices)
    assert check_runs(runs[::-1]) == notices
    assert kinds([replace(run, values=run.values - 277_000) for run in runs]) == kinds(runs)


def test_p_values_are_calibrated_for_correlated_runs():
    pairs = [Pair(*gaussian_runs([0, 0.1], rho=0.8, seed=seed)) for seed in range(200)]
    below = sum(pair.p_value(1) < 0.2 for pair in pairs)
    assert abs(below - 40) < 3 * np.sqrt(200 * 0.2 * 0.8)
    slopes = np.array([pair.slope for pair in pairs])
    assert abs(slopes.mean() - 0.1) < 4 * slopes.std() / np.sqrt(200)


@pytest.mark.parametrize("way", [[1, 0.5], [1, 0.9], [1, 0.3, 0.1]])
@pytest.mark.parametrize("n", [200, 2000])
def test_windows_that_start_away_from_their_centres_need_only_a_burn_in(way, n):
    rng, runs = np.random.default_rng(1), []
    for center in np.linspace(-3, 3, 16):
        values = rng.normal(center * 50 / 51, 51**-0.5, n)
        values[: len(way)] -= way
        runs.append(Run(1, 0, values, bias=Umbrella(center, 50)))
    notices = check_runs(runs)
    assert notices and all("burn-in" in notice.message for notice in notices)


@pytest.mark.parametrize("arguments", [("a", 1), (0, -1), (0, 1, 0), (np.nan, 1), (0, None)])
def test_a_window_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(InputError, match="Umbrella"):
        Umbrella(*arguments)


def hidden(runs, how, rng):
    if how == "shuffled":
        return [replace(run, values=rng.permutation(run.values)) for run in runs]
    tallies = (np.unique(run.values.round(), return_counts=True) for run in runs)
    return [replace(r, values=v, counts=c) for r, (v, c) in zip(runs, tallies, strict=True)]


@pytest.mark.parametrize("how", ["shuffled", "histograms"])
def test_a_memory_without_an_order_shows_in_the_scatter_of_the_slopes(how):
    rng, factors = np.random.default_rng(1), []
    for seed in range(20):
        runs = hidden(gaussian_runs(np.linspace(-3, 3, 61), rho=0.8, seed=seed), how, rng)
        ensemble = reweight(runs)
        assert [notice.kind for notice in ensemble.notices] == ["scatter"]
        assert "more correlated than they seem" in ensemble.mean(runs[20].q).reason
        factors.append(float(ensemble.notices[0].message.split("about ")[1].split()[0]))
        assert not check_runs([replace(run, stated_inefficiency=9) for run in runs])
    assert 4.5 < np.mean(factors) < 9  # g is 9 for S, and no less than 4.5 for a score


def test_independent_samples_do_not_scatter_too_widely():
    sets = (gaussian_runs(np.arange(8) / 10, 300, rho=0, seed=seed) for seed in range(300))
    alarms = sum("scatter" in kinds(runs) for runs in sets)
    assert alarms <= stats.binom.isf(0.001, 300, 0.001)
