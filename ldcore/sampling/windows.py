"""The tasks behind a single tail: find a way out to it, and sample windows on it.

A chain that must cross a whole tail takes a time that grows as the square of its length. So a long
tail is cut into overlapping windows, and reweighting joins them. As in `learning`, x = side * S.
"""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ldcore.models.protocols import FAR, WeightedChain
from ldcore.runs import BiasCurve, Run
from ldcore.sampling.keeping import record
from ldcore.sampling.learning import PULL, Learner, Stop, Tail
from ldcore.sampling.tails import ExploreTask, _enter
from ldcore.sampling.task import Task

MAX_KNOTS = 10_000
"""Each knot is about four times as rare as the one before, so these lead to about P = 1e-5000."""

BATCH = 60
"""Moves between two adjustments of a chain that is on its way to a window."""

SETTING_OUT = 14_000
"""About the moves that a function's chains make to find the typical S."""

Span = tuple[int, int]
"""The first and the last knot of a window."""


def open_tail(side: int, knots: ArrayLike, weights: ArrayLike) -> Tail:
    """One without walls. Its weights are constant beyond the first and the last knot."""
    return Tail(side, -FAR, np.asarray(knots), np.asarray(weights), outer=FAR)


def window(tail: Tail, span: Span) -> Tail:
    """A part of a tail, with walls midway to the next knots. The tail's own ends are open."""
    knots, (first, last) = tail.knots, span
    walls = np.r_[-FAR, knots[:-1] + 0.501 * np.diff(knots), FAR]  # not on a site of a lattice
    kept = slice(first, last + 1)
    return Tail(tail.side, walls[first], knots[kept], tail.weights[kept], outer=walls[last + 1])


@dataclass(frozen=True)
class ScoutTask(ExploreTask):
    """Rough weights from the typical S out to x = `end`, found in one pass.

    They also lead to any other phase in which a start has relaxed, on either side.
    """

    def run(self) -> Run:
        """What it finds, as a run that the cache can store. `read` takes that apart."""
        chain, typical, bulk = self._set_out(rng := self.rng())
        learner, costs = Learner(chain, self.side, bulk, self.calls), []
        starts, width = self.side * (typical - np.median(bulk)), np.ptp(bulk)
        if starts.max() > width:  # only a chain that goes to and fro can learn a valley
            learner = replace(self, end=-np.inf)._learn(chain, typical, bulk)
            learner.stop = None if learner.stop is Stop.REACHED else learner.stop
        while not (learner.stop or _is_at(learner.tail, self.end)):
            if (before := learner.calls) > self.calls or len(learner.tail.knots) >= MAX_KNOTS:
                break
            learner.extend(hurried=True)
            costs.append(learner.calls - before)
            if learner.stop is Stop.TOO_SLOW:
                _retrace(learner)
        tail, calls = learner.tail, learner.calls + SETTING_OUT
        stop = Stop.REACHED if _is_at(tail, self.end) else learner.stop or Stop.TOO_SLOW
        knots, weights = tail.knots, tail.weights
        if starts.min() < -width:
            inward = replace(self, side=-self.side, end=-np.inf)
            behind = inward._learn(_enter(self, tail.bias(), rng), typical, bulk)
            new = -behind.tail.knots < knots[0]
            knots = np.r_[-behind.tail.knots[new][::-1], knots]
            weights, calls = np.r_[behind.tail.weights[new][::-1], weights], calls + behind.calls
        if (np.abs((x := self.side * typical) - x.clip(knots[0], knots[-1])) > width).any():
            stop = Stop.UNLINKED
        bias = BiasCurve(self.side * knots[:: self.side], weights[:: self.side])
        run = Run(self.size, 0.0, typical, bias=bias, calls=calls, stopped=stop.value)
        usual = int(np.median(costs[:-1] or 100))
        return replace(run, thinning=usual, witnesses=chain.witnesses())

    def read(self, run: Run) -> tuple[Tail, Stop, int]:
        """The way that was found, why it leads no further, and the usual moves for one knot."""
        bias, side = cast(BiasCurve, run.bias), self.side
        way = open_tail(side, side * bias.values[::side], bias.log_weights[::side])
        return way, Stop(run.stopped), run.thinning


def _retrace(learner: Learner) -> None:
    """If the chain has fallen back from the last knots, their weights are too low. Drop them."""
    tail = learner.tail
    (level,) = tail.levels(learner.chain.wander(1, 1, tail.bias(walled=False)))
    if level < len(tail.knots) - 1:
        learner.cut(level, Stop.TOO_SLOW)
        learner.stop = None


def _is_at(tail: Tail, x: float) -> bool:
    """Whether its last knot has reached x. A whole number has no rounding error."""
    last = tail.knots[-1]
    return bool(last + (tail.slack(last) if last % 1 else 8 * np.spacing(abs(x))) >= x)


@dataclass(frozen=True)
class WindowTask(Task):
    """One chain, from a start of its own, that visits some windows of a tail in turn.

    Attributes:
        curve: The tail's knots and log weights.
        event: The lowest and the highest S of the states to keep. They are the last window's.
        records: The samples of S in each window. The run holds them one window after the other.
        stride: The moves from one sample to the next.
        burn_in: The moves that are made in each window before its first sample.
        replica: Chains that differ in it are independent.
    """

    side: int
    curve: tuple[tuple[float, ...], tuple[float, ...]]
    event: tuple[float, float]
    spans: tuple[Span, ...]
    records: int
    stride: int
    burn_in: int
    replica: int

    def expected_sweeps(self) -> float:
        """Known but for the way to the first window."""
        return len(self.spans) * (self.records * self.stride + self.burn_in) / self.size

    def run(self) -> Run:
        """A window that the chain does not reach gets the same S throughout."""
        tail = open_tail(self.side, *self.curve)
        chain = self.model.chain(self.size, self.rng(), bool(self.replica % 2))
        assert isinstance(chain, WeightedChain)
        chain.advance(1, 50 * chain.sweep, 0.0)
        values, calls, states = np.empty((len(self.spans), self.records)), 0, None
        moves = self.records * self.stride
        looks = 1000 + moves // (8000 if self.model.compiled else 125)  # pauses must cost little
        for row, span in zip(values, self.spans, strict=True):
            bias = window(tail, span).bias()
            row[:], approach = self._approach(chain, tail, span)
            calls += approach
            if bias(row[:1]) > -np.inf:
                for _ in range(5):  # long stretches also show the moves that seldom matter
                    chain.wander(1, max(self.burn_in // 5, 1), bias)
                    chain.adapt()
                most = looks if span[1] == len(tail.knots) - 1 else 0
                row[:], states = record(chain, self.records, self.stride, bias, most, self.event)
                calls += self.burn_in + moves
        run = Run(self.size, 0.0, values.ravel(), calls=getattr(chain, "moves", calls))
        return replace(run, witnesses=chain.witnesses(), states=states)

    def _approach(self, chain: WeightedChain, tail: Tail, span: Span) -> tuple[float, int]:
        """Pull the chain to the outer part of a window, and fit its moves to the conditions there.

        Returns:
            Its S, and the moves that it took.
        """
        target = span[1] - (span[1] - span[0]) // 4
        distance = np.abs(np.arange(len(tail.knots)) - target)
        bias = replace(tail, weights=tail.weights - PULL * distance).bias()
        limit, moves, near = 1000 * BATCH + 2 * self.records * self.stride, 0, 0
        while True:
            batch = max(BATCH, moves // 100)
            value = chain.wander(1, batch, bias)
            chain.adapt()
            moves, (level,) = moves + batch, tail.levels(value)
            near += int(distance[level] <= 3)
            if (near >= 10 and span[0] <= level <= span[1]) or moves > limit:
                return float(value[0]), moves
