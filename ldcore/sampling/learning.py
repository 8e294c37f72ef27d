"""Finding one tail of S, and weights under which a chain travels up and down it.

Here x is S for the upper tail and -S for the lower one, so that outward is always up. The weights
are linear between *knots*, the first of which is the median. A sample belongs to its nearest knot.
Nothing learned here enters an estimate: poor weights cost time, and cannot bias the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ldcore.models.protocols import FAR, LatticeChain, WeightedChain
from ldcore.runs import BiasCurve, Run
from ldcore.validation import Floats

PULL = 0.7
"""Added to the log weight from each knot to the next, to hold a chain near the far end."""

ENTRIES = 8
"""How often a chain must pass the last knot before the next is placed."""

STRAINED = 0.2
"""A tail ends where this share of the states strains double precision. For a sum of exponential
numbers, rounding has by then taken about as much of the probability."""

UNTRIED = (ENTRIES, 0, 0)
"""What a new gap between knots counts as having seen."""

STEEPEST = 2.5
"""A knot is added between two whose log weights differ by more than this, if S has values there."""

MARGIN = 5.0
"""How much further than asked ln P is followed, to keep the wall away from what was asked for."""

ROUND_TRIPS = 10
"""A tail is kept as far as its chains together made this many, and two of them three each."""

VALLEY = 4.0
"""A dip in ln P that is deeper than this counts as a valley."""


class Stop(StrEnum):
    """Why a tail goes no further. The cache stores these words, so they must not change."""

    REACHED = "as deep as asked"
    ENDED = "nothing was found beyond, so S ends here or its next value is too rare to find"
    TOO_SLOW = "the chains crossed too rarely beyond this; more sweeps may help"
    ROUNDED = "beyond this the function needs numbers closer to 0 or 1 than double precision holds"
    STUCK = "under this bias the chain does not equilibrate"
    NO_TRIPS = "its chains did not travel between the typical values and the rare ones"
    DISAGREE = "its independent chains disagree"
    SECOND_WAY = (
        "further out there is a second way to the same S, which the chains do not take. If S is "
        "the worst of several parts, sample each part alone"
    )
    UNLINKED = "chains from other starts stayed at values of S that the runs could not reach"


class Outcome(NamedTuple):
    """The runs of one tail, ready for reweighting, and why they go no further.

    `round_trips` are the `Tail.full_trips` of all the runs. If it `hops`, they leave out a valley.
    """

    runs: list[Run]
    stop: Stop
    round_trips: int = 0
    hops: bool = False

    @property
    def is_sound(self) -> bool:
        """Whether the runs passed the sampler's checks."""
        return all(run.equilibrated for run in self.runs)


def moves_of(runs: Sequence[Run]) -> int:
    """The moves behind their samples, without the burn-in."""
    return sum(run.n_samples * run.thinning for run in runs)


@dataclass(frozen=True)
class Tail:
    """Log `weights` at increasing `knots` of x = side * S. They are constant back to `inner`.

    `whole` is for a `LatticeChain`, whose S has no rounding error. The outer wall stands at the
    last knot, or at `outer`, up to which the weights are constant too.
    """

    side: int
    inner: float
    knots: Floats
    weights: Floats
    whole: bool = False
    outer: float | None = None

    @classmethod
    def of(cls, side: int, bias: BiasCurve, whole: bool = False) -> "Tail":
        """The reverse of `bias`."""
        x, weights = side * bias.values[::side], bias.log_weights[::side]
        if len(x) > 2 and weights[-1] == weights[-2]:
            return cls(side, x[0], x[1:-1], weights[1:-1], whole, x[-1])
        return cls(side, x[0], x[1:], weights[1:], whole)

    def bias(self, pull: float = 0.0, walled: bool = True) -> BiasCurve:
        """As a function of S. A wall lets in what differs from its value only by rounding."""
        x = np.r_[self.inner - self.slack(self.inner), self.knots]
        x[-1] += self.slack(x[-1])
        weights = np.r_[self.weights[0], self.weights + pull * np.arange(len(self.knots))]
        if (outer := self.outer if walled else FAR) is not None:
            x, weights = np.r_[x, outer], np.r_[weights, weights[-1]]
        return BiasCurve(self.side * x[:: self.side], weights[:: self.side])

    def slack(self, x: float) -> float:
        """How far from x a value may lie, and still be x but for rounding.

        That is 1e-8 of the gap between the knots there, whatever the unit and the origin of
        S, plus the last few bits of a float.
        """
        if self.whole:  # any would do, but the walls seed the chains, and these are in caches
            return 1e-12 * abs(x) + 1e-290
        gaps = np.diff(self.knots, prepend=self.inner)
        gap = gaps[min(int(self.knots.searchsorted(x)), len(gaps) - 1)]
        return float(1e-8 * gap + 32 * np.spacing(abs(x)) + 1e-290)

    def up_to(self, last: int) -> "Tail":
        """Without the knots beyond that one."""
        kept = slice(last + 1)
        return replace(self, knots=self.knots[kept], weights=self.weights[kept], outer=None)

    def levels(self, values: Floats) -> np.ndarray:
        """The nearest knot to each S. Halfway it is the inner one, whatever the rounding of S."""
        middles = (self.knots[:-1] + self.knots[1:]) / 2 + 1e-8 * np.diff(self.knots)
        return np.searchsorted(middles, self.side * values)

    def round_trips(self, values: Floats) -> np.ndarray:
        """For each knot, how often a series went from the first knot to it, and came back."""
        levels = self.levels(values)
        home = np.flatnonzero(levels == 0)
        furthest = np.maximum.reduceat(levels, home)[:-1] if home.size else home
        return np.bincount(furthest, minlength=len(self.knots))[::-1].cumsum()[::-1]

    def count_to(self, holes: Sequence[float]) -> int:
        """The knots up to the first of these; 0 if there are none."""
        return int(self.knots.searchsorted(min(holes, default=-np.inf), "right"))

    @property
    def dips(self) -> Floats:
        """How far ln P at each knot lies below its greatest value further out."""
        return self.weights - np.minimum.accumulate(self.weights[::-1])[::-1]

    @property
    def floor(self) -> int:
        """The knot at the floor of its deepest valley; 0 if it has none."""
        return int(self.dips.argmax()) if self.dips.max() > VALLEY else 0

    def full_trips(self, values: Floats) -> int:
        """Those to the last knot, or fewer if they hop over the `floor`."""
        trips = self.round_trips(values)[-1]
        if floor := self.floor:
            trips = min(trips, self.round_trips(values[self.levels(values) <= floor])[floor - 1])
        return int(trips)


def climb(chain: WeightedChain, tail: Tail, moves: int) -> None:
    """Pull a chain to the far end, and fit its moves to the conditions there."""
    bias = tail.bias(PULL)
    for _ in range(40):
        chain.wander(1, max(1, moves // 40), bias)
        chain.adapt()


def traffic(levels: np.ndarray, count: int) -> tuple[Floats, Floats]:
    """For each gap between `count` knots: the steps that crossed it, and their summed lengths."""
    low, high = np.sort([levels[:-1], levels[1:]], axis=0)

    def summed(amount: np.ndarray | None) -> Floats:
        begun, ended = np.bincount(low, amount, count), np.bincount(high, amount, count)
        return np.cumsum(begun - ended)[:-1]

    return summed(None), summed(high - low)


def _descent(x: Floats) -> float:
    """Roughly ln P at the least of these samples, less ln P at the greatest."""
    is_far = x > x.min() + np.ptp(x) / 2
    distance = x[is_far].mean() - x[~is_far].mean()
    return float(np.log((~is_far).sum() / is_far.sum()) * np.ptp(x) / distance)


class Learner:
    """Learns one tail. Its `tail` has the weights that would visit every knot equally often.

    Attributes:
        calls: The moves made so far.
        stop: Why the tail cannot be extended; None while it can.
        holes: The knots after which a valley goes deeper than its own knots do.
        records: S under the weights, since the last knot was added at the far end.
    """

    def __init__(self, chain: WeightedChain, side: int, bulk: Floats, budget: int) -> None:
        x = np.sort(side * bulk)
        inner, outer = x[0], x[len(x) // 2 :]
        if len(np.unique(outer)) > 100:  # beside a far wall they would all seem equal
            inner = x[x.searchsorted(outer[0] - 1e5 * np.ptp(outer))]
        self.tail = Tail(side, inner, outer[:1], np.zeros(1), isinstance(chain, LatticeChain))
        self.chain, self.calls = chain, 0
        self.stop: Stop | None = None
        self.records, self._strain, self._budget = np.empty(0), np.empty(0), budget
        self.holes: list[float] = []
        self._strained_knots = 0
        # For each gap between knots: crossings seen, time spent before it, distance moved across.
        self._seen = np.zeros((3, 0))

    def depths(self) -> Floats:
        """Roughly -ln P(x >= knot), for each knot."""
        beyond = np.logaddexp.accumulate(-self.tail.weights[::-1])[::-1]
        return beyond[0] - beyond

    def extend(self, hurried: bool = False, fenced: bool = False, wall: float = FAR) -> None:
        """Add a knot that a quarter of the samples beyond the last one reach.

        If `hurried`, it looks at the samples as soon as there may be enough of them. If
        `fenced`, a wall keeps the chain from sliding down into another phase, unable to return.
        A `wall` does so at a place that is known.
        """
        tail, most, before = self.tail, max(self._budget // 500, 100), self.calls
        last, bias = tail.knots[-1], replace(tail, outer=wall).bias(PULL)
        found: list[Floats] = []
        at_last, entries, patience, pull = 0, 0, self.calls + self._budget // 4, PULL
        fence = 1.5 * np.diff(tail.knots).mean() if fenced and len(tail.knots) > 2 else 0.0
        while self.calls <= patience and (
            entries < ENTRIES or (hurried and self.calls < before + self._least_moves(found))
        ):
            block = min(max((self.calls - before) // 2, 100), most) if hurried else most
            if fence:  # it recedes while nothing is found, as the next value may be far away
                bias = replace(tail, outer=min(last + fence, FAR)).bias(PULL)
            x = tail.side * self.chain.wander(block, 1, bias)
            self.chain.adapt()
            self.calls += block
            beyond = x > last + 3 * tail.slack(last)
            found.append(x[beyond])
            fence *= 1 if entries or beyond.any() else 1.5
            at_last += (dwelt := int(np.count_nonzero(x >= last - tail.slack(last))))
            if hurried and not dwelt:  # hasty weights may be too low to hold the chain out there
                bias = tail.bias(pull := min(pull + PULL / 4, 3 * PULL), walled=False)
            entries += np.count_nonzero(beyond[1:] > beyond[:-1]) + ENTRIES * (beyond.mean() > 0.5)
        x = np.sort(np.concatenate(found))
        if entries < ENTRIES:  # only a chain that has dwelt at the last knot can call it the end
            self.stop = Stop.TOO_SLOW if x.size or at_last < most else Stop.ENDED
        if x.size:
            is_tie = len(x) < 0.1 * at_last  # then the very next value needs a weight of its own
            knot = x[0 if is_tie else 3 * len(x) // 4]
            rise = np.log(at_last / np.count_nonzero(x >= knot - tail.slack(knot)))
            if fence and len(x) > at_last / 2:
                rise = min(rise, _descent(np.r_[np.full(at_last - len(x) + 1, last), x[x <= knot]]))
            self._insert(len(tail.knots), knot, tail.weights[-1] + rise)
            self.records, self._strain = np.empty(0), np.empty(0)
        is_strained = self.chain.inspect(1, 1, bias)[1, 0] > 0
        self._strained_knots = self._strained_knots + 1 if is_strained else 0
        if self._strained_knots == 5:
            self.cut(max(len(self.tail.knots) - 5, 0), Stop.ROUNDED)

    def _least_moves(self, found: list[Floats]) -> int:
        """Those to wait for, if the samples give a gap that is out of line with the last ones.

        In a heavy tail, one large part of S may have stood still while the small ones jittered.
        """
        knots = self.tail.knots
        if len(knots) < 2 or self.calls > self._budget / 2:
            return 0
        ratio = (np.quantile(np.concatenate(found), 0.75) - knots[-1]) / np.diff(knots[-4:]).max()
        if 0.3 < ratio < 2.5:
            return 0
        return min(self.chain.sweep * (2000 if ratio < 0.1 else 100), self._budget // 5)

    def refine(self, least_moves: int = 100) -> None:
        """Walk under the weights, and correct each slope by the histogram on its two sides.

        A correction counts by its share of all crossings so far, as in Berg's recursion.
        """
        tail, shares = self.tail, self._shares()
        moves = max(self._budget // 60, least_moves)
        stride = max(1, min(self.chain.sweep // 2, moves // 100))
        values, strain = self.chain.inspect(moves // stride, stride, self.best().bias())
        self.calls += len(values) * stride
        self.records, self._strain = np.r_[self.records, values], np.r_[self._strain, strain]
        levels = tail.levels(values)
        visits = np.bincount(levels, minlength=len(tail.knots))
        crossings, distance = traffic(levels, len(tail.knots))
        # A gap that turns the chain back loses its standing, so that a trap is soon filled in.
        blocked = (crossings == 0) & (visits[:-1] + visits[1:] > 0)
        self._seen[0, blocked] *= 0.7
        evidence = crossings + 0.5 * blocked
        self._seen = 0.95 * self._seen + [evidence, visits[:-1] * ~blocked, distance]
        excess = np.diff(np.log(visits + 0.5) - np.log(shares)).clip(-4, 4)
        correction = np.r_[0, np.cumsum(excess * evidence / (self._seen[0] + 0.5))]
        self.tail = replace(tail, weights=tail.weights - correction)
        self._split(tail.side * values)

    def best(self) -> Tail:
        """The weights to sample with."""
        weights = self.tail.weights + np.log(self._shares())
        return replace(self.tail, weights=weights - weights[0])

    def cut(self, last: int, why: Stop) -> None:
        """Give up the knots beyond that one."""
        if last < len(self.tail.knots) - 1:
            self.tail, self._seen, self.stop = self.tail.up_to(last), self._seen[:, :last], why

    def branch(self, sign: int, x: Floats) -> "Learner":
        """One that leads outward (1) or inward (-1) from these samples, with the same chain."""
        return Learner(self.chain, sign * self.tail.side, self.tail.side * x, self._budget)

    def adopt(self, knots: Floats, weights: Floats) -> None:
        """Take in knots that lie between its own."""
        for knot, weight in zip(knots, weights, strict=True):
            self._insert(int(self.tail.knots.searchsorted(knot)), knot, weight)
            self.records, self._strain = np.empty(0), np.empty(0)

    def last_resolved(self) -> int:
        """The last knot before rounding of the state decides a noticeable part of the samples."""
        levels, count = self.tail.levels(self.records), len(self.tail.knots)
        nearby = np.abs(np.subtract.outer(range(count), range(count))) <= 3
        strained, visits = (nearby @ np.bincount(levels, w, count) for w in (self._strain, None))
        return int(np.argmax(np.r_[strained[1:] > STRAINED * visits[1:], True]))

    def restart(self, chain: WeightedChain) -> None:
        """Go on with a new chain, as the old one may be beyond a wall or trapped."""
        self.chain, self.records, self._strain = chain, np.empty(0), np.empty(0)
        climb(chain, self.tail, self._budget // 50)
        self.calls += self._budget // 50

    def _shares(self) -> Floats:
        """How to share the time among the knots, for the least summed variance of ln P.

        A gap that takes r steps to cross adds r/share to the variance at every knot beyond it.
        """
        _, time, distance = self._seen
        if not time.size:
            return np.ones(1)
        beyond = np.linspace(1.1, 0.1, len(time))
        shares = np.sqrt(beyond * (time + 3) / (distance + 3))
        shares = np.r_[shares, np.median(shares)]
        return shares.clip(min=shares.mean() / 3)

    def _split(self, x: Floats) -> None:
        knots, weights = self.tail.knots, self.tail.weights
        widths = np.r_[0, np.diff(knots), 0]
        is_wide = widths[1:-1] > 0.9 * np.maximum(widths[:-2], widths[2:])
        for gap in np.flatnonzero(is_wide & (np.abs(np.diff(weights)) > STEEPEST))[::-1]:
            low, high = knots[gap : gap + 2]
            inside = x[np.abs(x - (low + high) / 2) < 0.3 * (high - low)]
            if inside.size and high - low > 100 * self.tail.slack(high):
                knot = np.sort(inside)[len(inside) // 2]
                self._seen[:, gap] = UNTRIED
                self._insert(gap + 1, knot, float(np.interp(knot, knots, weights)))

    def _insert(self, place: int, knot: float, weight: float) -> None:
        knots, weights = self.tail.knots, self.tail.weights
        self.tail = replace(
            self.tail,
            knots=np.insert(knots, place, knot),
            weights=np.insert(weights, place, weight),
        )
        self._seen = np.insert(self._seen, place - 1, UNTRIED, axis=1)
