"""Histograms that are not on the same bins."""

import numpy as np
import pytest

import ldcore as ld
from ldcore.runs import Umbrella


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


@pytest.mark.parametrize("unit", [1, 0.1])
def test_small_steps_beside_huge_ones_are_no_rounding_errors(unit):
    small, huge = np.random.default_rng(1).binomial(2, 0.5, (2, 20_000))
    tail = ld.reweight([ld.Run(1, 0, unit * (small + 1e7 * huge))]).log_tail(below=0)
    assert abs(tail.value - np.log(1 / 16)) < 4 * tail.error
