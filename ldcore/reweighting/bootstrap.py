"""Resampled runs, for error bars that assume no formula at all."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ldcore.quality.coupling import coupling
from ldcore.runs import Run
from ldcore.validation import Floats


def resample(runs: Iterable[Run], rng: np.random.Generator | int) -> list[Run]:
    """One bootstrap copy of the runs. The scatter of an estimate over many copies is its error.

    A correlated run is drawn in circular blocks, five statistical inefficiencies long. Those of
    replica exchange are all drawn at the same times. A histogram is drawn in lumps of as many
    samples as its inefficiency.

    Returns:
        New runs, in the same order and with the same biases.
    """
    runs, copies, rng = list(runs), [], np.random.default_rng(rng)
    order = sorted(range(len(runs)), key=lambda k: (runs[k].q, runs[k].position))
    joint = coupling([runs[k] for k in order], runs)
    shared = rng.random(max(int(joint.least / 5), 4) if joint.members else 0)
    in_step: dict[int, Floats] = {}
    for ranks, series in joint.members.items():
        places = [order[rank] for rank in ranks]
        drawn = _blocks(series, (shared * len(series)).astype(int), -(-len(series) // len(shared)))
        cuts = np.cumsum([runs[k].n_samples for k in places[:-1]], dtype=int)
        in_step.update(zip(places, np.split(drawn, cuts), strict=True))
    for k, run in enumerate(runs):
        n, g = run.n_samples, run._memory.slowest
        if run.counts is not None:
            lumps = max(round(n / g), 1)
            counts = rng.multinomial(lumps, run.counts / n) * (n / lumps)
            copies.append(replace(run, counts=np.rint(counts)))
        elif k in in_step:
            copies.append(replace(run, values=in_step[k]))
        else:
            length = 1 if g == 1 else max(1, min(int(5 * g), n // 4))
            starts = rng.integers(n, size=-(-n // length))
            copies.append(replace(run, values=_blocks(run._memory.series, starts, length)))
    return copies


def _blocks(series: Floats, starts: np.ndarray, length: int) -> Floats:
    return series.take(np.add.outer(starts, np.arange(length)).ravel()[: len(series)], mode="wrap")
