"""Checks on runs before they are reweighted: are they in equilibrium, and labelled rightly?

The statistical tests allow for autocorrelation, and their thresholds grow with the number of
runs, so that a large set of good runs is no likelier to raise an alarm than a small one.
"""

from collections.abc import Iterable
from dataclasses import replace

from ldcore.exceptions import InputError
from ldcore.quality.bins import bin_notices, step_notices
from ldcore.quality.chains import chain_notices, coupled_notices, twin_notices
from ldcore.quality.labels import label_notices
from ldcore.quality.notice import ALL_RUNS, Notice, run_name
from ldcore.runs import Run, by_size, measure_memories

__all__ = ["ALL_RUNS", "Notice", "check_runs", "check_size", "run_name"]

LARGEST = 1e70
"""The largest size of S. Errors of errors hold its fourth power."""

START = 0.02
"""A misfit that goes away with this share of the samples is blamed on the start."""

FALSE_ALARMS = 1e-3
"""The chance that one kind of test raises an alarm anywhere in a set of sound runs."""


def check_runs(runs: Iterable[Run]) -> list[Notice]:
    """Look for stuck, frozen, drifting and short runs, wild values, and wrong labels or units.

    The log ratio of two runs' histograms is the difference of their biases, whatever the model.
    Runs that break this rule cannot be reweighted, however small the error bars look. `reweight`
    makes these checks by itself.

    Returns:
        A `Notice` for each finding; an empty list for sound runs.

    Example:
        >>> values = np.random.default_rng(1).normal(size=1000)
        >>> values[500] = -999
        >>> [notice.kind for notice in ld.check_runs([ld.Run(1, 0, values)])]
        ['outlier']
    """
    groups = by_size(runs).values()
    total = sum(map(len, groups))
    return [notice for group in groups for notice in check_size(group, total)]


def check_size(runs: list[Run], total: int) -> list[Notice]:
    """`check_runs` for the runs of one size, out of `total` runs of all sizes."""
    for run in runs:
        if (size := max(-run.tally[0][0], run.tally[0][-1])) > LARGEST:
            raise InputError(
                f"{run.name} holds a value of size {size:.3g}, over the limit of {LARGEST:g}. If "
                "it stands for an invalid state, drop it. If not, state S in a larger unit."
            )
    measure_memories(runs)
    level = FALSE_ALARMS / total
    ordered = sorted(runs, key=lambda run: (run.q, run.mean, run.label))
    notices = [notice for run in ordered for notice in chain_notices(run, ordered, level)]
    notices += [notice for run in ordered for notice in step_notices(run, level)]
    # A run with a fault of its own would only bring its neighbours under suspicion.
    faulty = {run for notice in notices for run in notice.suspects}
    sound = [run for run in ordered if run.equilibrated and run.varies and run not in faulty]
    misfits = label_notices(sound, level)
    if misfits and not label_notices(list(map(_without_start, sound)), 100 * level):
        message = (
            f"The runs fit their biases only without the first {START:.0%} of their samples, so "
            "they had not yet settled. Drop the start with a burn-in."
        )
        misfits = [replace(notice, kind="drift", message=message) for notice in misfits]
    notices += [*twin_notices(sound, level), *coupled_notices(ordered, runs)]
    return [*notices, *bin_notices(sound), *misfits]


def _without_start(run: Run) -> Run:
    start = int(START * run.n_samples)
    return replace(run, values=run.values[start:]) if run.counts is None else run
