"""Resampled runs, for error bars that assume no formula at all."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ldcore.runs import Run


def resample(runs: Iterable[Run], rng: np.random.Generator | int) -> list[Run]:
    """One bootstrap copy of the runs. The scatter of an estimate over many copies is its error.

    A correlated run is drawn in circular blocks, five statistical inefficiencies long. A
    histogram is drawn in lumps of as many samples as its inefficiency.

    Returns:
        New runs, in the same order and with the same biases.
    """
    copies, rng = [], np.random.default_rng(rng)
    for run in runs:
        n = run.n_samples
        if run.counts is not None:
            lumps = max(round(n / run.inefficiency), 1)
            counts = rng.multinomial(lumps, run.counts / n) * (n / lumps)
            copies.append(replace(run, counts=np.rint(counts)))
            continue
        length = 1 if run.inefficiency == 1 else max(1, min(int(5 * run.inefficiency), n // 4))
        starts = rng.integers(n, size=-(-n // length))
        index = np.add.outer(starts, np.arange(length)).ravel()[:n] % n
        copies.append(replace(run, values=run._memory.series[index]))
    return copies
