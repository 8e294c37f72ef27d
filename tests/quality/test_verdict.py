"""What the checks find reaches each estimate that depends on the faulty run, and no other."""

from dataclasses import replace

import numpy as np
import pytest

import ldcore as ld
from ldcore.analysis import analyze
from tests import chains
from tests.chains import freeze, spoil
from tests.statistics_helpers import ar1, assert_within_errors, gaussian_runs


def suspects(runs):
    return {run.label for notice in ld.check_runs(runs) for run in notice.suspects}


def normal_runs(size=1):
    return gaussian_runs(np.random.default_rng(size), np.arange(-4, 13) / size**0.5, 2000, size)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("label", {"q": 4.5}),
        ("label", {"values": lambda v: v - 2}),
        ("constant", {"values": lambda v: 0 * v + 4.5}),
        ("frozen", {"values": freeze}),
        ("drift", {"values": lambda v: v + 4 * np.exp(-np.arange(2000) / 200)}),
        ("short", {"values": lambda v: v + 2 * np.sin(np.arange(2000) / 300)}),
        ("outlier", {"values": lambda v: np.r_[-100, v]}),
        ("outlier", {"values": lambda v: np.r_[v, -100]}),
    ],
)
def test_a_fault_spoils_what_depends_on_it_and_no_more(kind, changes):
    runs = spoil(normal_runs(), 8, **changes)
    ensemble, q = ld.reweight(runs), np.arange(-3.0, 13)
    assert kind in {notice.kind for notice in ensemble.notices}
    assert "bad" in suspects(runs)
    scgf, mean = ensemble.scgf(q), ensemble.mean(q)
    assert not mean.reliable[q == 4] and "'bad'" in mean.reason[q == 4][0]
    assert mean.reliable[[0, -1]].all() and scgf.reliable[2]
    for estimate, exact in ((scgf, q**2 / 2), (mean, q), (ensemble.rate(q), q**2 / 2 + 0.919)):
        assert (np.abs(estimate.value - exact) <= 4 * estimate.error)[estimate.reliable].all()


def test_a_wrong_label_acts_through_the_chain_of_f_in_every_estimator():
    runs = [run for size in (4, 8, 16) for run in normal_runs(size)]
    runs += spoil(normal_runs(12), 7, q=3.5 / 12**0.5)
    assert suspects(runs) == {"bad"}
    at = [-0.3, 1.9]
    found = analyze(runs, at, "log")
    assert found.mean[12].reliable.all() and found.scgf[16].reliable.all()
    for result in (
        found.scgf[12],
        found.via_scgf,
        ld.rate_via_scgf(runs, at, "log"),
        ld.rate_direct(runs, at, "log"),
    ):
        assert result.reliable.tolist() == [True, False] and "'bad'" in result.reason[1]


def test_swapped_labels_are_both_suspected():
    runs = spoil(spoil(normal_runs(), 8, q=5), 9, q=4)
    assert {run.q for n in ld.check_runs(runs) for run in n.suspects} == {4, 5}


@pytest.mark.parametrize("shift", [0.5, 1])
def test_labels_that_slip_from_some_run_on_spoil_both_sides(shift):
    runs = [replace(run, q=run.q + shift * (run.q > 2)) for run in normal_runs()]
    assert not ld.reweight(runs).mean([-3, 7]).reliable.any()


@pytest.mark.parametrize(
    "make", [chains.coin_chains, chains.sticky_chains, chains.flat_chains, chains.windows]
)
def test_sound_chains_are_not_suspected(make):
    assert not suspects(make(np.random.default_rng(1)))


def test_a_constant_run_is_believed_only_where_the_others_bear_it_out():
    runs = chains.coins(np.random.default_rng(1), [0, 1, 2, 3, 20], [10])
    assert_within_errors(ld.reweight(runs).scgf(20), 20 - np.log(2))
    assert ld.reweight(runs).scgf(20).reliable
    assert suspects(spoil(runs, 3, lambda v: 0 * v + 10)) == {"bad"}
    assert suspects(spoil(runs, 1, lambda v: freeze(v, 0.4, 0.5))) == {"bad"}
    assert not ld.reweight([ld.Run(40, 0, np.full(500, 17))]).scgf(3).reliable


@pytest.mark.parametrize("bias", [ld.Umbrella(0, 0.06, 360), ld.Umbrella(8, 0.02, 360)])
def test_a_wrong_spring_or_centre(bias):
    runs = spoil(chains.windows(np.random.default_rng(1), range(-45, 46, 15)), 3, bias=bias)
    assert "bad" in suspects(runs) and "center or k" in ld.check_runs(runs)[0].message


def test_every_spring_off_by_one_factor():
    runs = chains.windows(np.random.default_rng(1), range(-45, 46, 15))
    (notice,) = ld.check_runs(replace(r, bias=replace(r.bias, k=0.01)) for r in runs)
    assert notice.run == "all runs" and "factor 1/2" in notice.message


def test_flat_chains_that_disagree():
    runs = chains.flat_chains(np.random.default_rng(1), 2)
    runs = spoil(runs, 0, lambda v: v[(np.abs(v - 50) > 20) | (np.arange(len(v)) % 3 == 0)])
    assert not ld.reweight(runs).log_distribution([5, 50]).reliable.any()


def test_a_flat_chain_is_checked_against_exponential_runs():
    rng = np.random.default_rng(1)
    (flat,), (plain,) = chains.flat_chains(rng, 1), chains.coins(rng, [1], [100])
    assert not suspects([flat, plain]) and suspects([flat, replace(plain, q=0.7)])


@pytest.mark.parametrize(
    ("origin", "advice", "not_advice"),
    [
        ({"per_site": False, "temperature": True}, "Celsius", "per-site"),
        ({"per_site": False}, "units of S and q", "kB"),
        ({"per_site": True}, "totals already", "Celsius"),
    ],
)
def test_advice_fits_the_options_in_use(origin, advice, not_advice):
    rng, runs = np.random.default_rng(1), []
    for celsius in (25, 35):
        options = origin | {"temperature": origin.get("temperature") and celsius}
        runs.append(ld.Run(100, -1 / celsius, rng.gamma(1000, celsius + 273.15, 1000), **options))
    (notice,) = ld.check_runs(runs)
    assert advice in notice.message and not_advice not in notice.message


def test_runs_that_share_their_random_numbers():
    def seeded(q, burn_in=0):
        return ld.Run(1, q, np.random.default_rng(42).normal(q, 1, 1000)[burn_in:])

    shifted = [seeded(q, 70 * q % 110) for q in range(5)]
    for runs in ([seeded(q) for q in range(5)], shifted, normal_runs() * 2):
        assert {notice.kind for notice in ld.check_runs(runs)} == {"twins"}
        assert not ld.reweight(runs).scgf(2.5).reliable


@pytest.mark.parametrize("lengths", [(2000, 2000), (500, 2000), (200,) * 20])
@pytest.mark.parametrize("is_discrete", [False, True])
def test_jobs_with_one_seed_whose_outputs_were_joined(lengths, is_discrete):
    def job(seed, n):
        values = ar1(np.random.default_rng(seed), 2000, 0.5)[:n]
        return np.rint(2 * values) if is_discrete else values

    same = ld.Run(1, 0, np.concatenate([job(1, n) for n in lengths]))
    (notice,) = ld.check_runs([same])
    assert notice.kind == "twins" and f"From sample {lengths[0] + 1} on" in notice.message
    assert not ld.reweight([same]).mean(0).reliable
    own = ld.Run(1, 0, np.concatenate([job(seed, n) for seed, n in enumerate(lengths)]))
    assert ld.reweight([own]).mean(0).reliable


def test_a_parity_that_alternates_is_no_repeated_job():
    notices = ld.check_runs([ld.Run(1, 0, np.arange(2000) % 2)])
    assert "twins" not in {notice.kind for notice in notices}


def test_angles_may_cross_the_seam_or_be_unwrapped():
    runs, at = chains.windows(np.random.default_rng(2)), np.arange(-175.0, 180, 10)
    runs = spoil(runs, -2, lambda v: np.r_[v[:900], -179, v[900:]])
    assert not suspects(runs)
    turns = [np.rint((run.values - run.bias.center) / 360) for run in runs]
    unwrapped = [replace(r, values=r.values - 360 * n) for r, n in zip(runs, turns, strict=True)]
    assert_within_errors(ld.reweight(unwrapped).log_distribution(at), chains.torsion(at))


def test_histograms_that_share_their_random_numbers():
    edges, biases = np.arange(-6, 10, 0.17), np.linspace(0, 4, 12)

    def binned(counts):
        return [ld.Run(1, q, edges[1:] - 0.085, counts=counts(q)) for q in biases]

    def drawn(generator):
        return binned(lambda q: np.histogram(generator().normal(q, 1, 2000), edges)[0])

    rng = np.random.default_rng(1)
    sound = drawn(lambda: rng)
    for runs in drawn(lambda: np.random.default_rng(42)), sound * 2:
        assert {notice.kind for notice in ld.check_runs(runs)} == {"twins"}
        assert not ld.reweight(runs).scgf(2.5).reliable
    without_noise = binned(lambda q: np.rint(1e4 * np.exp(-((edges[1:] - 0.085 - q) ** 2) / 2)))
    assert ld.check_runs(sound) == ld.check_runs(without_noise) == []
