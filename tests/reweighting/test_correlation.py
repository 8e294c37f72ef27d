"""The correlation between estimates at different points, against that over many repeats."""

import numpy as np
import pytest

import ldcore as ld
from tests.statistics_helpers import SIGMAS, ar1


@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.parametrize(
    ("quantity", "at"), [("scgf", [-0.1, 0.2, 0.4]), ("log_distribution", [-2, 3, 4])]
)
def test_it_is_that_of_the_scatter(quantity, at, memory):
    rng, repeats = np.random.default_rng(1), 150
    ensembles = [
        ld.reweight([ld.Run(1, 0, np.rint(3 * ar1(rng, 3000, memory)))]) for _ in range(repeats)
    ]
    found = np.corrcoef([getattr(e, quantity)(at).value for e in ensembles], rowvar=False)
    stated = np.mean([e.correlation_matrix(quantity, at) for e in ensembles[:20]], axis=0)
    pairs = np.triu_indices(len(at), 1)
    difference = np.arctanh(found[pairs]) - np.arctanh(stated[pairs])  # Fisher's z
    assert np.abs(difference).max() < SIGMAS / np.sqrt(repeats)


def test_it_allows_for_a_stated_inefficiency():
    """The variance of a difference follows from two errors and their correlation."""
    rng, at = np.random.default_rng(1), np.array([-0.8, 0.3])
    runs = [
        ld.Run(1, q, rng.normal(q * 4, 2, 2000).round(), stated_inefficiency=g)
        for q, g in [(-0.8, 1), (-0.3, 40), (0.3, 2)]
    ]
    ensemble = ld.reweight(runs)
    low, high = ensemble.scgf(at).error
    correlation = ensemble.correlation_matrix("scgf", at)[0, 1]
    difference = ld.reweight(runs, reference_q=at[0]).scgf(at[1]).error
    assert low**2 + high**2 - 2 * correlation * low * high == pytest.approx(difference**2, rel=1e-4)
