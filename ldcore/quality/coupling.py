"""Runs that were made side by side and acted on each other, as under replica exchange.

The swaps make each run seem quick, while all of them together are as slow as one replica. Time is
counted as a share of each run's length, so the runs may have been thinned differently.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ldcore.runs import Run
from ldcore.timeseries import block_bounds, spanned, statistical_inefficiency
from ldcore.validation import Floats

CLEAR = 4.0
"""Standard errors by which neighbouring runs must be correlated."""

APART, STEPS = (1, 2, 3), 20_000
"""Each run is compared with the next three, and over so many steps for swaps."""

SHORTEST = 200
"""The samples that a run needs to fill any number of blocks."""


class Coupling(NamedTuple):
    """The runs that rise and fall together, and how many memories long they are.

    Attributes:
        members: Their samples in the order of time, by their places. Empty for independent runs.
        of_sum: The autocorrelation times that their sum spans.
        least: The same, or that of any one of them if it is less.
    """

    members: dict[int, Floats]
    of_sum: float = np.inf
    least: float = np.inf


def coupling(runs: Sequence[Run]) -> Coupling:
    """The `runs` are in the order of their biases."""
    chains = {k: run._memory for k, run in enumerate(runs) if _may_be_coupled(run)}
    if len(chains) < 2 or np.mean([chain.slowest > 1 for chain in chains.values()]) < 0.3:
        return Coupling({})
    times_k = [len(chain.series) / chain.slowest for chain in chains.values()]
    series = [runs[k].values for k in chains]
    if not _swap(series):  # regular swaps can pass for walkers that take turns
        series = [chain.series for chain in chains.values()]
        if not _go_together(series, times_k):
            return Coupling({})
    n = min(map(len, series))
    excess_kt = np.array([_means(x - x.mean(), np.arange(n + 1) * len(x) // n) for x in series])
    weights = np.ones(len(series)), [1 / x.std() for x in series]  # no swap changes the plain sum
    of_sum = min(spanned(x, statistical_inefficiency(x)) for x in weights @ excess_kt)
    return Coupling(dict(zip(chains, series, strict=True)), of_sum, min(of_sum, *times_k))


def _go_together(series: list[Floats], times_k: list[float]) -> bool:
    """Whether their blocks do. These count by rank, since one spike in each must not decide."""
    times = min(float(np.median(times_k)), 50)
    mean_kb = np.array([_means(x, block_bounds(len(x), times)) for x in series])
    z_kb = np.sign(mean_kb[:, :, None] - mean_kb[:, None]).mean(axis=2) * 3**0.5  # variance 1
    products = np.concatenate([z_kb[apart:] * z_kb[:-apart] for apart in APART])
    return bool(products.sum() >= CLEAR * products.size**0.5)


def _swap(series: list[Floats]) -> bool:
    """Whether one steps up as another steps down. That shows even in runs of a single block."""
    n = min(STEPS, *map(len, series))
    step_kt = np.diff([x[:n] / x.std() for x in series])
    starts = np.arange(40) * (n - 1) // 40  # steps may be alike for a while, as in an oscillation
    blocks = (np.add.reduceat(step_kt[k:] * step_kt[:-k], starts, axis=1) for k in APART)
    return any(sum_kb.sum() < -CLEAR * np.linalg.norm(sum_kb) for sum_kb in blocks)


def _may_be_coupled(run: Run) -> bool:
    """The flat samplers, whose runs count their round trips, keep them independent."""
    is_chain = run.counts is None and not run.stated_inefficiency and run.round_trips is None
    return is_chain and run.n_samples >= SHORTEST and run.varies


def _means(series: Floats, bounds: np.ndarray) -> Floats:
    return np.add.reduceat(series, bounds[:-1]) / np.diff(bounds)
