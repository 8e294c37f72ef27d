"""A valley of P that the moves hop over, as between an epidemic that dies out and one that spreads.

The knots of a tail then hop too, and under their weights no chain would ever go down there. So each
slope is learned as a short tail of its own. Both are kept about equally deep, since each may be a
different way to the same S. As in `learning`, x = side * S.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ldcore.models.protocols import WeightedChain
from ldcore.runs import BiasCurve
from ldcore.sampling.learning import MARGIN, ROUND_TRIPS, Learner, Stop, Tail
from ldcore.validation import Floats

LEAD = 4.0
"""How far in ln P one slope may get ahead of the other."""

FIRST_STAGE = 15.0
"""How far down in ln P the first stage leads. Each further one leads twice as far."""


@dataclass
class Descent:
    """Follows valleys to ln P = -goal and past the `points` x, until `calls` moves are made."""

    goal: float
    points: Floats
    calls: int

    def fill(self, learner: Learner, start: Callable[[], WeightedChain]) -> Learner:
        """A finished tail, with knots in its valleys as deep as a chain still travels well.

        A valley must not cost the rest of the tail, so a stage that fails is given up.
        """
        learner.holes = hopped(learner.tail, learner.records)
        depth, closed = FIRST_STAGE, set[float]()
        while learner.holes and learner.calls < self.calls:
            trial = copy(learner)
            trial.chain = start()
            ends = dict(self._descend(trial, learner, low, depth) for low in learner.holes)
            closed |= {low for low, is_closed in ends.items() if is_closed}
            if trial.tail is learner.tail:
                learner.holes = sorted(set(ends) - closed)
                break
            while trial.tail.full_trips(trial.records) < ROUND_TRIPS:
                if trial.calls > self.calls:
                    learner.calls = trial.calls
                    return learner
                trial.refine((trial.calls - learner.calls) // 4)  # short walks would only hop
            more = hopped(trial.tail, trial.records)  # one gap may have held several valleys
            trial.holes = sorted({*ends, *more} - closed)
            learner, depth = trial, 2 * depth
        return learner

    def _descend(self, main: Learner, seen: Learner, low: float, most: float) -> tuple[float, bool]:
        """Learn both slopes after a knot, from where the records of `seen` lie on them.

        Returns:
            The last knot before the floor, and whether the slopes have met.
        """
        tail, hopping, turn = main.tail, main.best().bias(), 0
        gap = slice(first := int(tail.knots.searchsorted(low)), first + 2)
        (low, high), rims = tail.knots[gap], tail.weights[gap]
        points = self.points[(low < self.points) & (self.points < high)]
        sides = _beside_hole(tail, seen.records, low, high)
        near, far = slopes = main.branch(1, sides[0]), main.branch(-1, sides[1])
        for slope, knot, span in (near, low, high - low), (far, high, low - high):
            slope.stop = Stop.ENDED if _is_spike(seen, knot, span) else None
        while not (is_closed := _have_met(near, far)):
            depths = rims + [np.inf if slope.stop else slope.tail.weights[-1] for slope in slopes]
            at_points = np.minimum(_depth(near, points) + rims[0], _depth(far, -points) + rims[1])
            if depths.min() >= min(at_points.max(initial=self.goal) + MARGIN, rims.max() + most):
                break
            turn = 1 - turn if depths[turn] > depths[1 - turn] + LEAD else turn
            wall = (slope := slopes[turn]).tail.knots[-1] + _width(near, far) / 2
            if not self._enter(main, replace(slope.tail, outer=wall).bias(), hopping):
                break
            slope.calls = main.calls
            slope.extend(wall=wall)
            main.calls = slope.calls
            if 0 < _step(slope) < _width(near, far) / 2000:  # it crowds against an edge of S
                slope.stop = Stop.ENDED
        main.adopt(near.tail.knots[1:], rims[0] + near.tail.weights[1:])
        main.adopt(-far.tail.knots[1:], rims[1] + far.tail.weights[1:])
        return near.tail.knots[-1] if _step(near) else low, is_closed

    def _enter(self, learner: Learner, walls: BiasCurve, hopping: BiasCurve) -> bool:
        """Walk until the chain is between these walls. False if the moves run out."""
        stride = 1
        while learner.calls < self.calls:
            learner.calls += stride
            if walls(learner.chain.wander(1, stride, hopping)) > -np.inf:
                return True
            stride = max(learner.chain.sweep // 4, 10)
        return False


def hopped(tail: Tail, records: Floats) -> list[float]:
    """The knots before the wide gaps that are empty in the middle.

    Wide is far wider than most, or a good part of the whole range. If the records have four more
    such holes elsewhere, these are the teeth of a law, or its lattice, and no valleys.
    """
    found, x = [], np.unique(tail.side * records)
    for gap, (low, high) in enumerate(pairwise(tail.knots)):
        others = np.delete(np.diff(tail.knots), gap)
        usual = np.quantile(others, 0.75, method="lower") if others.size else 0
        if high - low > min(3 * usual, (tail.knots[-1] - tail.inner) / 7):
            near, far = _beside_hole(tail, records, low, high)
            elsewhere = np.sort(np.r_[np.diff(x[x <= low]), np.diff(x[x >= high])])
            least = max(0.4 * (high - low), 3.5 * elsewhere[-4:].min(initial=np.inf))
            if far[0] - near[-1] > least and len(near) + len(far) > 12:
                found.append(low)
    return found


def _beside_hole(tail: Tail, records: Floats, low: float, high: float) -> list[Floats]:
    """The sorted records in a gap, on either side of its widest stretch that has next to none."""
    x, slack = np.sort(tail.side * records), tail.slack(high)
    x = np.r_[low, x[(low - slack <= x) & (x <= high + slack)].clip(low, high), high]
    few = len(x) // 50 + 1
    last = np.argmax(x[few:] - x[:-few])
    return [x[: last + 1], x[last + few :]]


def _is_spike(learner: Learner, knot: float, span: float) -> bool:
    """Whether some records lie on a knot, and none in the next quarter of the `span` from it."""
    share = (learner.tail.side * learner.records - knot) / span
    is_on = abs(share * span) <= learner.tail.slack(knot)
    return is_on.sum() > 1 and not (~is_on & (share > 0) & (share < 0.25)).any()


def _have_met(near: Learner, far: Learner) -> bool:
    is_gap = near.stop is far.stop is Stop.ENDED  # S takes no values between them
    return is_gap or _width(near, far) <= 1.8 * max(_step(near), _step(far))


def _width(near: Learner, far: Learner) -> float:
    return -far.tail.knots[-1] - near.tail.knots[-1]


def _step(slope: Learner) -> float:
    return float(np.ptp(slope.tail.knots[-2:]))


def _depth(slope: Learner, x: Floats) -> Floats:
    return np.interp(x, slope.tail.knots, slope.tail.weights, right=np.inf)
