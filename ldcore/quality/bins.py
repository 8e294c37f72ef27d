"""Bins that the runs do not state: runs that differ in them, and weights that had them."""

from itertools import pairwise

import numpy as np
from scipy import special

from ldcore.quality.notice import Notice, run_name
from ldcore.runs import BiasCurve, Run, repeats, without_rounding_noise

FILLED = 20
"""The samples that make a bin well filled."""

SITES = 3
"""The distinct values that a strip must hold. With fewer, a lattice would make its own teeth."""


def bins_differ(first: Run, second: Run) -> bool:
    """Whether many samples of one run lie between the well-filled values of the other."""
    return _is_coarser(first, second) or _is_coarser(second, first)


def _is_coarser(run: Run, other: Run) -> bool:
    """It may be a histogram, or have been printed to fewer digits."""
    least = FILLED * (run.counts is not None or run.inefficiency)
    if run.tally[1].max() < least:
        return False
    (bins, filled), (values, counts) = without_rounding_noise(*run.tally), other.tally
    is_filled, right = np.concatenate([[0], filled, [0]]) >= least, bins.searchsorted(values)
    is_covered = is_filled[right] & is_filled[right + 1]
    if (bins[right[is_covered]] == values[is_covered]).all():  # usual, and quick
        return False
    is_between = np.abs(np.interp(values, bins, np.arange(len(bins))) % 1 - 0.5) < 0.49
    return bool(counts @ (is_covered & is_between) > max(FILLED, 0.2 * counts[is_covered].sum()))


def bin_notices(runs: list[Run]) -> list[Notice]:
    """One notice, if any neighbours among runs of one size differ in their bins."""
    for a, b in pairwise(sorted(runs, key=lambda run: run.position)):
        if bins_differ(a, b):
            # Where a window or a wall ends the samples, the averages need P(S) too.
            suspects = tuple(runs) if any(run.bias for run in runs) else ()
            message = (
                "They are not on the same bins, so P(S) cannot be counted. Bin or round all runs "
                "of a size alike, or give the samples in full."
            )
            if periodic := tuple(run for run in runs if _skips(run, a) or _skips(run, b)):
                suspects += periodic
                message = (
                    "One takes only every second value of the other. If each move changes the "
                    "parity of S, and none is rejected, record after an odd number of moves."
                )
            return [Notice(a.size, f"{run_name(a)} and {run_name(b)}", "bins", message, suspects)]
    return []


def _skips(run: Run, other: Run) -> bool:
    """Whether a chain's values are twice as far apart as another's. No rounding does that."""
    own, finer = (np.median(np.diff(one.tally[0])) for one in (run, other))
    return run.counts is None and bool(abs(own / finer - 2) < 0.01) and _is_coarser(run, other)


def step_notices(run: Run, level: float) -> list[Notice]:
    """A notice if the weights of a `BiasCurve` were in truth constant within bins.

    The samples then jump in density, by the step of the weights, at each edge of a bin. The edges
    may lie on the listed values or midway between them. Four strips around an edge give its jump,
    free of any slope, bend or kink. In a run that ldcore sampled, any teeth are the law's own.
    """
    if not isinstance(run.bias, BiasCurve) or len(run.bias.values) < 4 or run.seed is not None:
        return []
    (values, counts), knots = without_rounding_noise(*run.tally), run.bias.values
    below, rise, width = np.r_[0, np.cumsum(counts)], np.diff(run.bias.log_weights), np.diff(knots)
    midway = knots[:-1] + width / 2, width, rise
    on_knots = knots[1:-1], np.minimum(width[1:], width[:-1]), (rise[1:] + rise[:-1]) / 2
    for edge, span, step in (midway, on_knots):
        cuts = values.searchsorted(edge + span * np.linspace(-0.5, 0.5, 5)[:, None])
        strips = np.diff(below[cuts], axis=0)
        used = (np.diff(cuts, axis=0) >= SITES).all(axis=0)
        jump = np.array([1, -3, 3, -1]) @ np.log(strips[:, used]) / 2
        precision = 4 / (np.array([1, 9, 9, 1]) @ (1 / strips[:, used])) / repeats([run])
        information, seen = precision @ step[used] ** 2, precision @ (step[used] * jump)
        if seen > max(information / 2, -special.ndtri(level) * np.sqrt(information)):
            message = (
                "Its samples show a saw-tooth that its bias does not explain. The weights were "
                "likely constant within bins, but listed weights are interpolated. List each "
                "weight twice, just inside both edges of its bin."
            )
            return [Notice(run.size, run_name(run), "weights", message, (run,))]
    return []
