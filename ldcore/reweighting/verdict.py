"""Which estimates depend on a run that the checks suspect.

A run acts on an estimate through its own samples, and through every f_k that it helps to link.
Making the estimate again without the run covers both ways, however large the fault.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ldcore.quality.checks import ALL_RUNS, Notice, run_name
from ldcore.results import Estimate, join_reasons, reason_where

MAX_CHANGE = 1.3
"""The factor by which suspect runs may change a point's error, the shift of its value included."""


def flag_dependent(
    estimate: Estimate, sound: Estimate | None, faults: Sequence[Notice]
) -> Estimate:
    """Flag each point that the `sound` runs do not bear out. None means that there are none."""
    dependent = np.full(np.shape(estimate.at), True)
    if sound is not None:
        off_by = np.hypot(estimate.value - sound.value, np.maximum(estimate.error, sound.error))
        rounding = 8 * np.spacing(np.abs(estimate.value))
        allowed = MAX_CHANGE * np.minimum(estimate.error, sound.error) + rounding
        dependent = (off_by > allowed) | (estimate.reliable & ~sound.reliable)
    added = reason_where(np.ravel(dependent), _reason(faults))
    reason = join_reasons(added, np.ravel(estimate.reason).astype(object))
    return replace(estimate, reason=reason.reshape(np.shape(estimate.at))[()])


def _reason(faults: Sequence[Notice]) -> str:
    if any(notice.kind == "scatter" for notice in faults):
        return "the samples are more correlated than they seem"
    if any(notice.run == ALL_RUNS and notice.kind not in ("drift", "short") for notice in faults):
        is_binned = all(run.counts is not None for notice in faults for run in notice.suspects)
        return "the runs do not fit their q" + ", or their bins are too wide" * is_binned
    kinds = {run_name(run): notice.kind for notice in faults for run in notice.suspects}
    names = [f"{name} [{kind}]" for name, kind in kinds.items()]
    more = f" or {len(names) - 2} more" * (len(names) > 2)
    return f"depends on a suspect {' or '.join(names[:2])}{more}"
