"""Which estimates are shifted because a histogram puts every sample at the centre of its bin.

To second order in the width, undoing that takes 1/24 of their second difference from the counts.
The influence function turns this change of the counts into the shift of any estimate.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ldcore.quality.checks import FALSE_ALARMS
from ldcore.quality.labels import label_notices
from ldcore.results import Reasons, reason_where
from ldcore.reweighting.carriers import Average, Carriers, Observable
from ldcore.reweighting.influence import Influence, Terms
from ldcore.reweighting.mixture import Tilt
from ldcore.runs import Run
from ldcore.validation import Floats

WIDE = "the bins are too wide"

WIDEST_LATTICE = 4
"""Whole numbers up to this far apart, as Ising energies are, count as exact and not as bins."""

FILLED = 6
"""With fewer samples in its last two bins, a histogram ends as a tail does."""

END_SHARE = 1 / 6
"""How far the samples of an end bin may lie from its centre, in bins: as under a linear ramp."""


class Rounding:
    """The histograms among the runs of one size, whose values may be the centres of bins."""

    def __init__(self, influence: Influence) -> None:
        self._influence, pool = influence, influence.pool
        self._histograms = [run for run in pool.runs if run.counts is not None and run.varies]
        if self._histograms and _is_lattice(pool.value_u):
            self._histograms = []

    def doubts(
        self, terms: Terms, error_t: Floats, local_tu: sparse.csc_array | None = None
    ) -> Reasons:
        """Flag the estimates that the rounding shifts by more than their error.

        `local_tu` is the part of the `terms` that reads the density at a point, and is no sum.
        """
        is_shifted_t = np.full(len(error_t), False)
        if self._histograms:
            summed_uc, local_uc = self._changes
            shift_tc = self._influence.shift(terms, len(error_t), summed_uc)
            if local_tu is not None:
                shift_tc = np.c_[shift_tc - local_tu @ summed_uc, local_tu @ local_uc]
            # The parts are too rough to be let cancel.
            is_shifted_t = (np.abs(shift_tc).sum(axis=1) > error_t) & (error_t > 0)
        is_binned = is_shifted_t.any() and not self._is_exact
        return reason_where(is_shifted_t & is_binned, WIDE)

    def is_cut(self, end: float) -> bool:
        """Whether the samples end with the bins of a histogram, and not by thinning out.

        A law that ends there gives the very same counts, so only an empty bin beyond can tell.
        """
        for run in self._histograms:
            counts = run.tally[1] if end == run.values[0] else run.tally[1][::-1]
            is_open = end in run.values[[0, -1]] and end not in run.closed_ends
            if is_open and counts[0] + counts[1] >= FILLED:
                return not self._is_exact
        return False

    def within_bins(self, observable: Observable, tilt: Carriers, mean: Average) -> Reasons:
        """Flag the means that rest on how an observable varies within bins, or jumps between two.

        A sum over centres that starts at a jump misses 1/24 of the step of the law there.
        """
        shift_t = np.zeros(len(tilt.q_t))
        if not self._histograms or self._is_exact:
            return reason_where(shift_t > 0, WIDE)
        value_u = self._influence.pool.value_u
        at = value_u + self._width_u * np.linspace(-0.49, 0.49, 15)[:, None]
        with np.errstate(all="ignore"):
            o_ju = np.array([observable(row) for row in at], dtype=float)
            jumps = (o_ju[0, 1:] - o_ju[-1, :-1]) * (np.diff(value_u) < 1.5 * self._width_u[1:])
            changes = np.abs((o_ju - o_ju[7]).mean(axis=0)), np.diff(np.r_[0, jumps, 0]) / 24
            for change_u in filter(np.any, np.nan_to_num(changes, posinf=0, neginf=0)):
                carriers = Tilt(tilt.mixture, tilt.q_t, np.log(np.abs(change_u)))
                size_t = np.exp(carriers.log_z_t - tilt.log_z_t - mean.log_size_t)
                shift_t += size_t * np.abs(carriers.average(np.sign(change_u)))
        return reason_where(shift_t > mean.error_t, WIDE)

    @cached_property
    def _width_u(self) -> Floats:
        """Of each bin, by its nearest neighbour in any one histogram; 0 for other values."""
        value_u = self._influence.pool.value_u
        width_u = np.full(len(value_u), np.inf)
        for run in self._histograms:
            u = value_u.searchsorted(run.values)
            np.minimum.at(width_u, np.r_[u[1:], u[:-1]], np.tile(np.diff(run.values), 2))
        return np.nan_to_num(width_u, posinf=0)

    @cached_property
    def _changes(self) -> tuple[Floats, Floats]:
        """Of the pooled counts: as they enter sums, and as they give the density at each centre.

        The two differ at the ends, where a sum over centres misses a term of the integral.
        Columns 1 and 2 allow for a law that stops somewhere inside the first or the last bin.
        """
        value_u = self._influence.pool.value_u
        summed_uc, local_uc = np.zeros((2, len(value_u), 3))
        for values, counts in (run.tally for run in self._histograms):
            flow, u = np.diff(counts), value_u.searchsorted(values)
            flow[0] -= counts[0]
            flow[-1] += counts[-1]
            np.subtract.at(summed_uc[:, 0], u, np.diff(np.r_[0, flow, 0]) / 24)
            np.subtract.at(local_uc[:, 0], u, _curvature(counts) * counts)
            for c, end in ((1, [0, 1]), (2, [-1, -2])):
                summed_uc[u[end], c] += END_SHARE * counts[end[0]] * np.array([-1, 1])
                local_uc[u[end[0]], c] += END_SHARE * counts[end].sum()
        return summed_uc, local_uc

    @cached_property
    def _is_exact(self) -> bool:
        """Whether the runs fit their biases as they are, and no longer do once unrounded."""
        runs = [run for run in self._influence.pool.runs if run.varies]
        level = FALSE_ALARMS / len(runs)
        unrounded = [_unrounded(run) for run in runs]
        return bool(label_notices(unrounded, level)) and not label_notices(runs, level)


def _is_lattice(values: Floats) -> bool:
    return bool((values == np.rint(values)).all() and np.diff(values).min() <= WIDEST_LATTICE)


def _curvature(counts: Floats) -> Floats:
    """The share by which each bin's average exceeds the density at its centre."""
    if len(counts) < 3:
        return np.zeros(len(counts))
    return np.pad(np.diff(counts, 2) / (24 * counts[1:-1]), 1, "edge")


def _unrounded(run: Run) -> Run:
    if run.counts is None:
        return run
    return replace(run, counts=np.rint(run.counts * (1 - _curvature(run.counts))).clip(min=1))
