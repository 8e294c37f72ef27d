"""Resampled runs, for error bars that assume no formula at all."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ldcore.quality.coupling import coupling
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
    joint = coupling(runs)
    shared = rng.random(max(int(joint.least / 5), 4) if joint.members else 0)
    for k, run in enumerate(runs):
        n, g = run.n_samples, run._memory.slowest
        if run.counts is not None:
            lumps = max(round(n / g), 1)
            counts = rng.multinomial(lumps, run.counts / n) * (n / lumps)
            copies.append(replace(run, counts=np.rint(counts)))
            continue
        if k in joint.members:
            length, starts = -(-n // len(shared)), (shared * n).astype(int)
        else:
            length = 1 if g == 1 else max(1, min(int(5 * g), n // 4))
            starts = rng.integers(n, size=-(-n // length))
        index = np.add.outer(starts, np.arange(length)).ravel()[:n] % n
        copies.append(replace(run, values=joint.members.get(k, run._memory.series)[index]))
    return copies
