"""Resampled runs, for error bars that assume no formula at all."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ldcore.quality.coupling import coupled
from ldcore.runs import Run


def resample(runs: Iterable[Run], rng: np.random.Generator | int) -> list[Run]:
    """One bootstrap copy of the runs. The scatter of an estimate over many copies is its error.

    A correlated run is drawn in circular blocks, five statistical inefficiencies long. Those of
    replica exchange, listed in the order of their biases, are all drawn at the same times. A
    histogram is drawn in lumps of as many samples as its inefficiency.

    Returns:
        New runs, in the same order and with the same biases.
    """
    runs, copies, rng = list(runs), [], np.random.default_rng(rng)
    shared: dict[int, np.ndarray] = {}
    for group, g in coupled(runs):
        slowest = max(g, *(runs[k]._memory.slowest for k in group))
        shared |= dict.fromkeys(group, _in_blocks(runs[group[0]].n_samples, slowest, rng))
    for k, run in enumerate(runs):
        n = run.n_samples
        if run.counts is not None:
            lumps = max(round(n / run.inefficiency), 1)
            counts = rng.multinomial(lumps, run.counts / n) * (n / lumps)
            copies.append(replace(run, counts=np.rint(counts)))
            continue
        index = shared[k] if k in shared else _in_blocks(n, run._memory.slowest, rng)
        copies.append(replace(run, values=run._memory.series[index]))
    return copies


def _in_blocks(n: int, g: float, rng: np.random.Generator) -> np.ndarray:
    length = 1 if g == 1 else max(1, min(int(5 * g), n // 4))
    starts = rng.integers(n, size=-(-n // length))
    return np.add.outer(starts, np.arange(length)).ravel()[:n] % n
