"""Were the histograms of one size made with the same bins?"""

from itertools import pairwise

import numpy as np

from ldcore.quality.notice import Notice, run_name
from ldcore.runs import Run


def bins_differ(first: Run, second: Run) -> bool:
    """Whether many samples of one run lie between the well-filled bins of the other."""
    for histogram, other in ((first, second), (second, first)):
        if histogram.counts is None:
            continue
        values, counts = other.tally
        right = histogram.values.searchsorted(values - 1e-12 * np.abs(values).max())
        padded = np.r_[0, histogram.counts, 0]
        is_covered = np.minimum(padded[right], padded[right + 1]) >= 20
        values, counts, right = values[is_covered], counts[is_covered], right[is_covered]
        is_between = histogram.values[right] - values > 1e-12 * np.abs(values).max(initial=0)
        if counts[is_between].sum() > max(20, 0.2 * counts.sum()):
            return True
    return False


def bin_notices(runs: list[Run]) -> list[Notice]:
    """One notice, if any neighbours among runs of one size differ in their bins."""
    if all(run.counts is None for run in runs):
        return []
    for a, b in pairwise(sorted(runs, key=lambda run: run.position)):
        if bins_differ(a, b):
            # Where a window or a wall ends the samples, the averages need P(S) too.
            suspects = tuple(runs) if any(run.bias for run in runs) else ()
            message = (
                "They are not on the same bins, so P(S) cannot be counted. Bin all runs of a size "
                "alike, or give the samples."
            )
            return [Notice(a.size, f"{run_name(a)} and {run_name(b)}", "bins", message, suspects)]
    return []
