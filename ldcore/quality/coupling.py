"""Runs that were made side by side and acted on each other, as under replica exchange.

The swaps make each run seem quick, while all of them together are as slow as one replica. Time is
counted as a share of each run's length, so the runs may have been thinned differently.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ldcore.runs import Run
from ldcore.timeseries import block_bounds, statistical_inefficiency
from ldcore.validation import Floats

CLEAR = 4.0
"""Standard errors by which the blocks of neighbouring runs must be correlated."""

SHORTEST = 200
"""The samples that a run needs to fill any number of blocks."""


class Coupling(NamedTuple):
    """The places of the runs that rise and fall together, and how many memories long they are.

    Attributes:
        members: Empty if the runs are independent.
        of_sum: The autocorrelation times that their sum spans.
        least: The same, or that of any one of them if it is less.
    """

    members: tuple[int, ...] = ()
    of_sum: float = np.inf
    least: float = np.inf


def coupling(runs: Sequence[Run]) -> Coupling:
    """Compare each chain with the next three. The `runs` are in the order of their biases."""
    chains = {k: run._memory for k, run in enumerate(runs) if _may_be_coupled(run)}
    if len(chains) < 2 or np.mean([chain.slowest > 1 for chain in chains.values()]) < 0.3:
        return Coupling()
    series = [chain.series for chain in chains.values()]
    times_k = [len(chain.series) / chain.slowest for chain in chains.values()]
    times = min(float(np.median(times_k)), 50)
    mean_kb = np.array([_means(x, block_bounds(len(x), times)) for x in series])
    # Ranks with a variance of 1, since one spike in each of two runs must not decide.
    z_kb = np.sign(mean_kb[:, :, None] - mean_kb[:, None]).mean(axis=2) * 3**0.5
    products = np.concatenate([z_kb[apart:] * z_kb[:-apart] for apart in (1, 2, 3)])
    if products.sum() < CLEAR * products.size**0.5:
        return Coupling()
    n = min(map(len, series))
    scaled = [_means(x - x.mean(), np.arange(n + 1) * len(x) // n) / x.std() for x in series]
    of_sum = n / statistical_inefficiency(np.sum(scaled, axis=0))
    return Coupling(tuple(chains), of_sum, min(of_sum, *times_k))


def _may_be_coupled(run: Run) -> bool:
    """The flat samplers, whose runs count their round trips, keep them independent."""
    is_chain = run.counts is None and not run.stated_inefficiency and run.round_trips is None
    return is_chain and run.n_samples >= SHORTEST and run.varies


def _means(series: Floats, bounds: np.ndarray) -> Floats:
    return np.add.reduceat(series, bounds[:-1]) / np.diff(bounds)
