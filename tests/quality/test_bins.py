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
