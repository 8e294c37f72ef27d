"""Double peaks in a biased law: the sign of a transition, where extrapolation is in danger."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldcore.reweighting.influence import Influence
from ldcore.reweighting.mixture import NEGLIGIBLE, Pool, Tilt
from ldcore.validation import Floats

if TYPE_CHECKING:
    from ldcore.reweighting.ensemble import Ensemble

BINS = 56
MIN_MASS = 0.02
"""The probability that each side of a valley must have."""

SIGMAS = 3.5
"""How many standard errors deep a valley must be. Many bins are tried, so three is too few."""

TOOTH = 2.1
"""A valley must stay low for this many sites to either side. A narrower dip is a sawtooth."""

CLOSING = 0.7
"""A valley closes if at the two largest sizes it has less than this share of its greatest depth."""

DEEP = 2.0
"""One that is still so deep stays: its floor may be unsampled, and lower than it looks."""


class Valleys(NamedTuple):
    """At each bias: the depth in ln P, or 0, and the S of the two peaks."""

    depth_t: Floats
    left_t: Floats
    right_t: Floats


class _Bins:
    """The values but the two extreme ones: a spike on one value, as "no rain at all", is no phase.

    Bins are narrow where samples are many, as on a peak, and never wide, which would fill a valley.
    """

    def __init__(self, pool: Pool) -> None:
        self.pool, value, count = pool, pool.value_u[1:-1], pool.count_u[1:-1]
        rank = (np.cumsum(count) - count / 2) / count.sum() + (value - value[0]) / np.ptp(value)
        cell = (rank * BINS / 2).astype(int)
        _, starts, bins = np.unique(cell, return_index=True, return_inverse=True)
        self.bin_u = np.pad(bins, 1, constant_values=-1)
        middles = (pool.value_u[1:] + pool.value_u[:-1]) / 2
        edges = np.append(middles[starts], middles[-1])
        self.width_b, self.centre_b = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        tooth = TOOTH * np.median(np.diff(pool.value_u))
        self.near_bb = np.abs(self.centre_b[:, None] - self.centre_b) <= tooth

    def masses(self, tilt: Tilt) -> tuple[Floats, Floats]:
        """Each bin's probability, and the variance of its logarithm for independent samples."""
        mass_tb, variance_tb = np.zeros((2, len(tilt.q_t), len(self.width_b)))
        for u in self.pool.chunks():
            member_ub = self.bin_u[u, None] == np.arange(len(self.width_b))
            count_ub = member_ub * self.pool.count_u[u, None]
            w_tu = tilt.weights(u) + np.exp(NEGLIGIBLE)  # a valley is never bottomless
            mass_tb += w_tu @ count_ub
            variance_tb += w_tu**2 @ count_ub
        return mass_tb, variance_tb / mass_tb**2


def barrier(tilt: Tilt, influence: Influence) -> Floats:
    """How far ln P falls from the lower of two peaks to the valley, at each bias; else 0."""
    return valleys(tilt, influence).depth_t


def valleys(tilt: Tilt, influence: Influence) -> Valleys:
    """Pick the clearest valley as if samples were independent, and test it with its full error."""
    pool, found = tilt.mixture.pool, Valleys(*np.zeros((3, len(tilt.q_t))))
    if len(pool.value_u) < 5:
        return found
    bins = _Bins(pool)
    mass_tb, noise_tb = bins.masses(tilt)
    height_tb, contrast_tb = np.log(mass_tb / bins.width_b), np.zeros_like(mass_tb)
    for t, (height_b, noise_b) in enumerate(zip(height_tb, noise_tb, strict=True)):
        if clearest := _clearest(bins, mass_tb[t], height_b, noise_b):
            left, floor, right = clearest
            lower = min(left, right, key=lambda peak: height_b[peak])
            contrast_tb[t, [lower, floor]] = 1, -1
            # The lowest of many noisy bins would lie too low, so a noisy one is handicapped.
            bottom = left + np.argmin((height_b + 2 * np.sqrt(noise_b))[left:right])
            found.depth_t[t] = height_b[lower] - min(height_b[bottom], height_b[floor])
            found.left_t[t], found.right_t[t] = bins.centre_b[[left, right]]
    if (seen := np.flatnonzero(found.depth_t)).size:
        suspects, factor_tb = Tilt(tilt.mixture, tilt.q_t[seen]), (contrast_tb / mass_tb)[seen]
        variance_t = influence.variance(
            lambda u, t: (
                suspects.weights(u, t) * factor_tb[t, bins.bin_u[u]] * (bins.bin_u[u] >= 0)
            ),
            len(seen),
        )
        drop_t = (contrast_tb * height_tb)[seen].sum(axis=1)
        found.depth_t[seen] *= drop_t > SIGMAS * np.sqrt(variance_t)
    return found


def _clearest(bins: _Bins, mass_b: Floats, height_b: Floats, noise_b: Floats) -> tuple[int, ...]:
    """The bins of the left peak, the most significant floor and the right peak; empty if none."""
    b = np.arange(len(mass_b))
    floor_b = np.where(bins.near_bb, height_b, -np.inf).argmax(axis=1)  # the top of any teeth
    left_b = np.where(b[:, None] >= b, height_b, -np.inf).argmax(axis=1)
    right_b = np.where(b[:, None] <= b, height_b, -np.inf).argmax(axis=1)
    lower_b = np.where(height_b[left_b] < height_b[right_b], left_b, right_b)
    sigmas_b = (height_b[lower_b] - height_b[floor_b]) / np.sqrt(
        noise_b[lower_b] + noise_b[floor_b]
    )
    before_b = np.cumsum(mass_b) - mass_b
    sigmas_b[np.minimum(before_b, mass_b.sum() - before_b - mass_b) < MIN_MASS] = 0
    best = sigmas_b.argmax()
    return (left_b[best], floor_b[best], right_b[best]) if sigmas_b[best] > SIGMAS else ()


def double_peak(
    ensembles: Sequence["Ensemble"], q: ArrayLike, scales: Floats | None = None
) -> np.ndarray:
    """Whether at each q some size has two peaks, with a valley that does not close as N grows.

    The sizes must increase. `q` may have a row for each, and S grows as `scales`, by default N.
    A transition moves with N, so a valley is followed by its place in s, at whatever bias it is
    deepest.

    Returns:
        True or False for each q.
    """
    q_nt = np.broadcast_to(q, (len(ensembles), np.shape(q)[-1]))
    scale_n = np.array([e.size for e in ensembles]) if scales is None else scales
    influences = [ensemble._influence for ensemble in ensembles]

    def in_s(n: int, q_t: Floats) -> Floats:
        found = valleys(Tilt(influences[n].mixture, q_t), influences[n])
        return np.array([found.depth_t, found.left_t / scale_n[n], found.right_t / scale_n[n]])

    seen, lasts_t = [in_s(n, q_t) for n, q_t in enumerate(q_nt)], np.full(q_nt.shape[1], False)
    if not any(depth_t.any() for depth_t, _, _ in seen):
        return lasts_t
    every = [np.hstack([seen[n], in_s(n, _coexistence(one))]) for n, one in enumerate(influences)]
    for depth_t, left_t, right_t in seen:
        for t in np.flatnonzero(depth_t):
            depth_n = [
                depth[(left < right_t[t]) & (right > left_t[t])].max(initial=0)
                for depth, left, right in every
            ]
            lasts_t[t] |= max(depth_n[-2:]) >= min(CLOSING * max(depth_n), DEEP)
    return lasts_t


def _coexistence(influence: Influence) -> Floats:
    """The biases at which two bins are the equal tops of the law: the slopes of its hull."""
    pool, mixture = influence.pool, influence.mixture
    if len(pool.value_u) < 5:
        return np.zeros(1)
    bins = _Bins(pool)
    log_u = (np.log(pool.count_u) - mixture.log_d_u)[1:-1]
    starts = np.flatnonzero(np.diff(bins.bin_u[:-1]))
    height_b = np.logaddexp.reduceat(log_u, starts) - np.log(bins.width_b)
    b, biases = 0, [0.0]
    while b < len(height_b) - 1:
        slopes = (height_b[b + 1 :] - height_b[b]) / (bins.centre_b[b + 1 :] - bins.centre_b[b])
        biases += [-slopes.max()] * int(slopes.argmax() > 0)
        b += 1 + int(slopes.argmax())
    return np.array(biases)
