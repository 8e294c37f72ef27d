"""`measure` on the functions of `tests.panel.literature`, with no setting but s and the time."""

import sys
import time
import warnings
from unittest import mock

import numpy as np

import ldcore as ld
from ldcore.analysis import budget
from tests.benchmarks.measure import table
from tests.panel.literature import PROBLEMS

ALONE = {"cache": False, "n_jobs": 1, "progress": False}


def scores(misses, bars, asked):
    """Of the reliable points."""
    if not bars.size:
        return [f"0 of {asked}", "", "", "", ""]
    covered, rms = np.sum(np.abs(misses) <= 1.96 * bars), np.sqrt(np.mean(misses**2))
    sizes = f"{rms:.4f}", f"{np.median(bars):.4f}", f"{np.abs(misses / bars).max():.1f}"
    return [f"{len(bars)} of {asked}", f"{covered} of {len(bars)}", *sizes]


def run(seconds=300, seed=1):
    """The seconds are those of the CPU, so that a busy machine does as much work as an idle one."""
    rows, everything = [], []
    for problem in PROBLEMS:
        options = {"s": problem.s, "speed": problem.speed, "scale": problem.scale} | ALONE
        with (
            mock.patch.object(budget, "monotonic", time.process_time),
            warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning),
        ):
            rate = ld.measure(problem.model, seed=seed, seconds=seconds, **options)
        found = np.array([rate.value - problem.rate(problem.s), rate.error])[:, rate.reliable]
        everything.append(found)
        sizes = f"{rate.runs[0].size} to {rate.runs[-1].size}"
        rows.append([f"{problem.name} ({problem.kind})", sizes, *scores(*found, len(problem.s))])
        print(rows[-1], rate, problem.rate(problem.s), sep="\n", file=sys.stderr, flush=True)
    asked = sum(len(problem.s) for problem in PROBLEMS)
    rows.append(["all", "", *scores(*np.hstack(everything), asked)])
    header = ["function", "sizes", "reliable", "covered", "rms error"]
    return table([*header, "median bar", "largest miss, in bars"], rows)
