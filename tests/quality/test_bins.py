"""Runs that differ in their bins, their digits or their rounding errors."""

import numpy as np
import pytest
from scipy import stats

import ldcore as ld
from ldcore.runs import Umbrella
from tests.statistics_helpers import assert_within_errors


def histogram(samples, bins, q=0, bias=None):
    counts, edges = np.histogram(samples, bins)
    return ld.Run(1, q, (edges[1:] + edges[:-1]) / 2, counts=counts, bias=bias)


@pytest.mark.parametrize(
    "bins",
    [lambda q: 100, lambda q: np.arange(-9, 9, 0.05 if q > 0 else 0.15)],
    ids=["each its own", "two widths"],
)
def test_the_distribution_is_flagged_and_the_averages_stand(bins):
    rng, q = np.random.default_rng(1), np.linspace(-1.5, 1.5, 4)
    ensemble = ld.reweight([histogram(rng.normal(x, 1, 50_000), bins(x), x) for x in range(-2, 3)])
    assert [notice.kind for notice in ensemble.notices] == ["bins"]
    assert ensemble.notices[0].is_fault
    assert not ensemble.log_distribution().reliable.any()
    mean = ensemble.mean(q)
    assert mean.reliable.all() and (np.abs(mean.value - q) < 4 * mean.error).all()


@pytest.mark.parametrize(("bins", "kinds"), [(100, ["bins"]), (np.arange(-4, 4, 0.02), [])])
def test_windows_are_not_blamed_for_their_bins(bins, kinds):
    rng = np.random.default_rng(1)
    runs = [
        histogram(rng.normal(20 * c / 21, 21**-0.5, 50_000), bins, bias=Umbrella(c, 20))
        for c in np.linspace(-2, 2, 11)
    ]
    assert [notice.kind for notice in ld.check_runs(runs)] == kinds
    assert ld.reweight(runs).mean(0).reliable == (not kinds)


def test_irregular_values_that_all_runs_share_are_no_bins():
    rng = np.random.default_rng(1)
    tallies = {
        q: np.unique(rng.poisson(30 * np.exp(q), 10**4), return_counts=True) for q in (0, 0.1)
    }
    runs = [ld.Run(1, q, np.sqrt(values), counts=counts) for q, (values, counts) in tallies.items()]
    assert "bins" not in [notice.kind for notice in ld.check_runs(runs)]


@pytest.mark.parametrize("digits", [2, 12])
def test_a_run_that_was_printed_to_fewer_digits_spoils_the_distribution(digits):
    rng = np.random.default_rng(1)
    runs = [ld.Run(1, q, rng.normal(q, 1, 20_000).round(d)) for q, d in ((0, 1), (1, digits))]
    ensemble = ld.reweight(runs)
    assert not ensemble.log_distribution([0.0, 0.5]).reliable.any() and ensemble.mean(0.5).reliable


def test_a_run_that_keeps_to_one_parity_is_suspect():
    rng = np.random.default_rng(1)
    heads = {q: rng.binomial(20, 1 / (1 + np.exp(-q)), 4000) for q in (-0.5, 0, 0.5)}
    heads[0] = heads[0][heads[0] % 2 == 0]
    runs = [ld.Run(20, q, values) for q, values in heads.items()]
    (notice,) = ld.check_runs(runs)
    assert "odd number of moves" in notice.message and notice.suspects == (runs[1],)


@pytest.mark.parametrize(("drift", "kind"), [(1e-12, np.float64), (1e-7, np.float32)])
def test_rounding_errors_that_differ_from_run_to_run_split_no_value(drift, kind):
    rng, bias = np.random.default_rng(1), ld.BiasCurve([-1, 3], [0, 0])
    values = rng.binomial(6, 0.5, (3, 20_000)) / 10 + drift * np.array([[0], [1], [-2]])
    values = (values + drift * rng.integers(2, size=values.shape)).astype(kind)
    ensemble = ld.reweight([ld.Run(6, 0, row, bias=bias) for row in values])
    law = ensemble.distribution(0.3)
    assert not ensemble.notices and law.reliable
    assert abs(law.value - 10 * 20 / 64) < 4 * law.error


@pytest.mark.parametrize(("unit", "ratio"), [(1, 1e9), (0.1, 1e5)])
def test_small_steps_beside_huge_ones_are_no_rounding_errors(unit, ratio):
    small, huge = np.random.default_rng(1).binomial(2, 0.5, (2, 20_000))
    tail = ld.reweight([ld.Run(1, 0, unit * (small + ratio * huge))]).log_tail(below=0)
    assert abs(tail.value - np.log(1 / 16)) < 4 * tail.error


STORES = pytest.mark.parametrize("store", [np.float32, lambda S: S.round(6)], ids=["single", "%f"])


@STORES
def test_runs_of_one_lattice_may_differ_in_precision(store):
    rng, step = np.random.default_rng(1), np.log(2)
    exact, stored = step * rng.binomial(60, 0.5, (2, 20_000))
    ensemble = ld.reweight([ld.Run(60, 0, exact), ld.Run(60, 0, store(stored))])
    k = np.arange(26, 36)
    assert_within_errors(ensemble.distribution(k * step), stats.binom.pmf(k, 60, 0.5) / step)
    assert_within_errors(ensemble.log_tail(below=k * step), stats.binom.logcdf(k, 60, 0.5))


@STORES
def test_a_bound_on_an_irregular_value_includes_it_however_it_was_stored(store):
    roots, k = np.sqrt(np.random.default_rng(1).binomial(40, 0.5, 20_000)), np.arange(16, 26)
    ensemble = ld.reweight([ld.Run(40, 0, store(roots))])
    assert_within_errors(ensemble.log_tail(above=np.sqrt(k)), stats.binom.logsf(k - 1, 40, 0.5))
    assert_within_errors(ensemble.log_tail(below=np.sqrt(k)), stats.binom.logcdf(k, 40, 0.5))


def test_one_value_off_the_lattice_does_not_shift_the_limit():
    rng, runs = np.random.default_rng(1), []
    for n in (40, 80, 160, 320):
        for q in np.arange(-2, 6) / 4:
            values = 4.0 * rng.binomial(n, 1 / (1 + np.exp(-q)), 5000)
            values[-1] += 0.5 * ((n, q) == (320, 0))
            runs.append(ld.Run(n, q / 4, values))
    rate = ld.rate_direct(runs, [2.8])
    assert rate.reliable.all()
    assert_within_errors(rate, 0.7 * np.log(1.4) + 0.3 * np.log(0.6))
