"""Transitions in q, where mu(q; N) steepens as N grows.

A transition also moves with N. At a bias that it has just passed, the sizes lie in different
phases. At one that it has yet to pass, they all lie in the wrong phase, and agree very well on a
wrong limit. No fit at a single q can see that.
"""

from typing import NamedTuple

import numpy as np

from ldcore.reweighting.sizes import Sizes
from ldcore.validation import Floats

STEEPENING = 1.6
"""How much steeper than at the smallest size mu(q) must be at the largest, in a transition."""

CREEPING, NARROW = 0.08, 0.85
"""At a critical point it may steepen only as ln N, like the energy of the Ising model. So this
power of the speed will do, if the slope falls to this share of its peak within the margins."""

APPROACH = 0.5
"""The power of the speed at which a transition is taken to approach its final place."""

WIDTHS = 2.0
"""The margin on either side, in changes of q that shift mu by one standard deviation of s."""


class _Slopes(NamedTuple):
    """The local maxima of d mu/dq at one size, with their q and their mu."""

    slope: Floats
    q: Floats
    mean: Floats


def find_transitions(sizes: Sizes, q: Floats) -> list[tuple[float, float, bool]]:
    """For each transition among the increasing biases `q`, the range that it makes doubtful.

    That reaches from its place at the smallest size to where it may end at infinite size. The third
    entry says whether it is abrupt. If it only creeps, Psi is smooth enough there, and mu is not.
    """
    first, last = (_steepest(sizes.only(k), q) for k in (0, -1))
    left = (sizes.speeds[0] / sizes.speeds[-1]) ** APPROACH
    least, ranges = min((sizes.speeds[-1] / sizes.speeds[0]) ** CREEPING, STEEPENING), []
    for slope, now, mean in zip(*last, strict=True):
        earlier = np.abs(first.mean - mean).argmin()
        if not slope > least * first.slope[earlier] > 0:
            continue
        start, margin = first.q[earlier], WIDTHS / np.sqrt(sizes.speeds[-1] * slope)
        beside = sizes.only(-1).means(now + margin * np.array([-1.1, -0.9, 0.9, 1.1]))[:, 0]
        is_narrow = np.diff(beside)[::2].max() < NARROW * slope * 0.2 * margin
        is_narrow &= q[0] + margin < now < q[-1] - margin  # beyond the samples, mu is always flat
        if (is_abrupt := slope > STEEPENING * first.slope[earlier]) or is_narrow:
            end = now + (now - start) * left / (1 - left)
            places = start, now - margin, now + margin, end - margin, end + margin
            ranges.append((min(places), max(places), is_abrupt))
    return ranges


def _steepest(one: Sizes, q: Floats) -> _Slopes:
    """The grid is moved, twice, to even steps along the curve, so that a jump is resolved."""
    for _ in range(2):
        q = np.interp(np.linspace(0, 1, 60), shares(q, one.means(q)[:, 0]), q)
    mean = one.means(q)[:, 0]
    slope = np.diff(mean) / np.diff(q)
    padded = np.pad(slope, 1, constant_values=-np.inf)
    top = np.flatnonzero((slope >= padded[:-2]) & (slope >= padded[2:]))
    return _Slopes(slope[top], (q[top] + q[top + 1]) / 2, (mean[top] + mean[top + 1]) / 2)


def shares(q: Floats, mean: Floats) -> Floats:
    """How much of the curve lies before each q, by how far apart the biased laws are."""
    steps = np.sqrt(np.diff(q) * np.abs(np.diff(mean))) + 1e-9  # dq d mu has no unit
    return np.append(0, np.cumsum(steps)) / steps.sum()
