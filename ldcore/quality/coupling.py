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

STRIDES = (1, 32, 128)
"""The samples that make one such step. Rare swaps stand out only once the quick noise is gone."""

SHORTEST = 200
"""The samples that a run needs to fill any number of blocks."""

Places = tuple[int, ...]
"""Those of one run, or of several that are laid end to end."""


class Coupling(NamedTuple):
    """The runs that rise and fall together, and how many memories long they are.

    Attributes:
        members: Their samples in the order of time, by their places. Empty for independent runs.
        of_sum: The autocorrelation times that their sum spans.
        least: The same, or that of any one of them if it is less.
    """

    members: dict[Places, Floats]
    of_sum: float = np.inf
    least: float = np.inf


def coupling(runs: Sequence[Run], listed: Sequence[Run] = ()) -> Coupling:
    """The `runs` are in the order of their biases, and `listed` has them in the user's order.

    If they do not go together side by side, those of one bias are tried end to end. They may be the
    pieces of a restarted simulation, or the visits of each replica.
    """
    chains = [k for k, run in enumerate(runs) if _is_chain(run)]
    turns, alike = {run: turn for turn, run in enumerate(listed)}, dict[object, list[int]]()
    for k in chains:
        alike.setdefault(runs[k]._law, []).append(k)
    found = _coupling(runs, [(k,) for k in chains])
    if found.members or len(alike) == len(chains):
        return found
    pieces = [tuple(sorted(ks, key=lambda k: turns.get(runs[k], 0))) for ks in alike.values()]
    return _coupling(runs, pieces)


def _coupling(runs: Sequence[Run], pieces: list[Places]) -> Coupling:
    chains = {ks: [runs[k] for k in ks] for ks in pieces}
    chains = {
        ks: some
        for ks, some in chains.items()
        if sum(run.n_samples for run in some) >= SHORTEST and any(run.varies for run in some)
    }
    remembers = [run._memory.slowest > 1 for some in chains.values() for run in some]
    if len(chains) < 2 or np.mean(remembers) < 0.3:
        return Coupling({})
    times_k = [sum(r.n_samples / r._memory.slowest for r in some) for some in chains.values()]
    series = [np.concatenate([run.values for run in some]) for some in chains.values()]
    # Regular swaps can pass for walkers that take turns, so they are looked for first.
    if not any(_swap(series, stride) for stride in STRIDES):
        series = [np.concatenate([r._memory.series for r in some]) for some in chains.values()]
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


def _swap(series: list[Floats], stride: int) -> bool:
    """Whether one steps up as another steps down. That shows even in runs of a single block."""
    if (n := min(STEPS, min(map(len, series)) // stride)) <= 40:
        return False
    step_kt = np.diff([x[: n * stride].reshape(n, stride).mean(axis=1) / x.std() for x in series])
    starts = np.arange(40) * (n - 1) // 40  # steps may be alike for a while, as in an oscillation
    blocks = (np.add.reduceat(step_kt[k:] * step_kt[:-k], starts, axis=1) for k in APART)
    return any(sum_kb.sum() < -CLEAR * np.linalg.norm(sum_kb) for sum_kb in blocks)


def _is_chain(run: Run) -> bool:
    """The flat samplers, whose runs count their round trips, keep them independent."""
    return run.counts is None and not run.stated_inefficiency and run.round_trips is None


def _means(series: Floats, bounds: np.ndarray) -> Floats:
    return np.add.reduceat(series, bounds[:-1]) / np.diff(bounds)
