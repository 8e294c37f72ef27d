"""Sampling one tail in rounds, each with better weights and wider windows than the last.

The time for a round trip across some knots is the square of a *length*, which is additive as for
any diffusion. A tail of length L gives ln P a variance of about 2 L^2 / moves, however it is cut
into windows. But a far window hides what changes only at typical S, such as the side of a two-sided
event. So windows are as wide as a round can afford, and are dropped once a round needs only one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import special

from ldcore.models import FunctionModel, MoveModel
from ldcore.models.vector_moves import is_strained
from ldcore.runs import BiasCurve, Run
from ldcore.sampling import ladder
from ldcore.sampling.learning import ROUND_TRIPS, Stop, Tail, moves_of, traffic
from ldcore.sampling.probes import SLOPE, ProbeTask
from ldcore.sampling.tails import SIDES, ExploreTask
from ldcore.sampling.windows import ScoutTask, Span, WindowTask, open_tail, window
from ldcore.sampling.workers import Resources
from ldcore.timeseries import round_trips, trip_times

NARROWEST = 12
"""The fewest knots in a window whose samples enter an estimate."""

TRIPS = 12
"""The round trips that a chain is meant to make in a window, at least."""

STARTS = 8
"""The most chains of a `MoveModel` in a round."""

CUT = 0.5
"""The least error of ln P if no chain has travelled the whole way. Windows may have kept to one of
several ways that are about equally likely."""

LAPSES = 100
"""If a chain was once trapped, the sampling must last this many times as long as that did."""

BOUND = 150
"""If the event is out of reach, only so many knots are sampled: enough for a bound of 1e-80."""

STRAINED = 0.1
"""If more of the event's states strain double precision, rounding has taken a part of P."""

ROUNDED = (
    "P is too low, as the event needs numbers closer to 0 or 1 than double precision holds. Those "
    "near 0 are the finer: write -log(u) for -log(1 - u), or make one variable from several numbers"
)

NARROW = (
    "the event is so narrow that rounding decides it: a change in the 15th digit of the numbers "
    "takes many of its states out of it. Use a wider bound, and continue the trend of P"
)

TRAPPED = (
    "P may be far too low, as a chain was once held much longer than usual, in states that the "
    "chains seldom enter or leave"
)

APART = (
    "chains from different starts sample different laws of S. They may keep to different phases, "
    "which the starts then weigh, and not the model"
)

SECOND_WAY = (
    "P may be far too low, as there is a second way to the event that the chains seldom or never "
    "take. If it has two sides, or S is the worst of several parts, estimate each and add them"
)


class Rounds:
    """The windows between the typical S and an event.

    Attributes:
        stop: Why the way that was found leads no further.
        furthest: The S at which it ends.
        typical: The S to which a few chains relaxed without a bias.
        edge: The x at and beyond which the runs can give the probability.
        calls: The moves so far.
        wasted: Those of the rounds that were not kept, as `draw` was asked for them.
        least: The moves of the shortest round.
    """

    def __init__(self, task: ExploreTask, where: Resources, given: Sequence[Run]) -> None:
        """The new chains are independent of those behind the `given` runs."""
        self._task, self._where, self._given, side = task, where, given, task.side
        self._replica, self._trap = 2 * sum(run.calls for run in given), longest_trap(given)
        (found,) = where.run([scout := ScoutTask(**vars(task))])
        way, self.stop, knot_cost = scout.read(found)
        self._tail, self.furthest, self.edge = way, side * way.knots[-1], task.end
        if self.stop is not Stop.REACHED:
            kept = min(BOUND, len(way.knots) // (3 if self.stop is Stop.ROUNDED else 1) + 1)
            self._tail = open_tail(side, way.knots[:kept], way.weights[:kept])
            self.edge = self._tail.knots[-1]
        inner = self.edge - self._tail.slack(self._tail.knots[-1])
        self._event = (inner, np.inf) if side > 0 else (-np.inf, -inner)
        gaps = len(self._tail.knots) - 1
        self._lengths = np.full(gaps, np.sqrt(knot_cost / 4))
        self._evidence, self._trips = np.full(gaps, 4 / max(gaps, 1)), np.zeros(gaps)
        self._rounds: list[list[Run]] = []
        self._last: list[Run] = []
        self._is_whole = False
        self.calls, self.wasted, self.typical = found.calls, 0.0, found.values
        if gaps and self.stop is not Stop.UNLINKED:
            # A first round only learns. Its narrow windows are crossed even under rough weights.
            self._sample(40 * np.sum(self._lengths**2), max(gaps // 4, 1), density=40)

    @property
    def least(self) -> float:
        """The moves of the shortest round."""
        return max(self._uncut / (2 if self._is_whole else self._most_windows), 4000)

    @property
    def lacking(self) -> float:
        """The moves of a round that needs no windows; 0 once a chain has gone the whole way."""
        ends = (self._tail.levels(run.values) for run in self._given)
        is_spanned = any(np.ptp(levels) == len(self._lengths) for levels in ends)
        return 0.0 if self._is_whole or is_spanned else self._uncut

    @property
    def _uncut(self) -> float:
        return 2 * TRIPS * self._lengths.sum() ** 2

    @property
    def _most_windows(self) -> int:
        return 1 if self._is_whole else max(round(len(self._lengths) / NARROWEST), 1)

    @property
    def variance(self) -> float:
        """What that of ln P is expected to be, from the lengths alone."""
        moves = sum(map(moves_of, self._rounds))
        return 2 * self._lengths.sum() ** 2 / moves if moves else np.inf

    @property
    def least_variance(self) -> float:
        """What traps and windows allow for that of ln P."""
        return max(self._trap_variance, CUT**2 if self.lacking else 0.0)

    @property
    def _trap_variance(self) -> float:
        """That of ln P if every round trip took as long as the longest trap; 0 without one."""
        return self._trap and 2 * self._trap / sum(map(moves_of, [self._given, *self._rounds]), 1)

    @property
    def doubt(self) -> str:
        """What speaks against the runs, apart from what reweighting can see."""
        if self._last and (not self._rounds or self._trips.min(initial=np.inf) < ROUND_TRIPS):
            return "the chains travelled too rarely between neighbouring values"
        if self._trap_variance > 2 / LAPSES:
            return TRAPPED
        longest = max(self._rounds, key=moves_of, default=[])
        return APART if self._is_whole and len(longest) > 2 and _differ(self._tail, longest) else ""

    def missed(self, runs: Sequence[Run], is_sound: bool) -> str:
        """What the chains of a function may have left out of P, however well they ran.

        The costly search for a second way is made only if the estimate `is_sound` so far.
        """
        task, tail, lengths = self._task, self._tail, self._lengths
        if not isinstance(task.model, FunctionModel):
            return ""
        states = [u for run in runs if run.states for u in run.states.data]
        if sum(is_strained((u.min(), u.max())) for u in states) > STRAINED * len(states):
            return ROUNDED
        some, rng, (low, high) = states[:: len(states) // 100 + 1], task.rng(), self._event
        nudged = (u * (1 - 1e-15 * rng.random(len(u))) for u in some)
        self.calls += len(some)
        if sum(not low <= S <= high for S in task.model.results(task.size, nudged)) > len(some) / 5:
            return NARROW
        if not is_sound:
            return ""
        descent = lengths @ lengths / SLOPE + 1  # the moves that it usually takes
        limit = int(max(20 * descent, min(5 * lengths.sum() ** 2, self.calls)))
        calls = int(max(min(self.calls / 30, 50 * descent), min(self.calls / 4, 12 * descent)))
        curve = tuple(tail.knots), tuple(tail.weights)
        probes = ProbeTask(task.model, task.size, task.seed, task.side, curve, calls + 5000, limit)
        (found,) = self._where.run([probes])
        self.calls += found.calls
        return "" if found.equilibrated else SECOND_WAY

    def runs(self) -> list[Run]:
        """Those of the rounds in which every chain crossed its windows; else of the last round."""
        least = sum(map(moves_of, self._rounds)) / 30  # shorter ones add runs, and nothing else
        return [
            run for runs in self._rounds if moves_of(runs) > least for run in runs
        ] or self._last

    def draw(self, moves: float) -> None:
        """Sample a round of about so many moves."""
        total = self._lengths.sum()
        count = int(np.clip(np.ceil(self._uncut / moves), 1, self._most_windows))
        pieces = self._sample(moves, count)
        self._last = [run for _, run in pieces]
        self._trap = max(self._trap, longest_trap(self._last))
        if all(run.round_trips or not total for run in self._last):
            if count == 1 and not self._is_whole:
                self.wasted += sum(map(moves_of, self._rounds))
                self._is_whole, self._rounds, self._trips[:] = True, [], 0
            self._rounds.append(self._last)
            for (first, last), run in pieces:
                self._trips[first:last] += cast(int, run.round_trips)
        else:
            self.wasted += moves

    def _sample(self, moves: float, count: int, density: int = 5) -> list[tuple[Span, Run]]:
        """Two runs or more in each of so many windows. The weights and the lengths learn from them.

        They record `density` samples for each knot in the time of a round trip.
        """
        spans, tail = self._cut(count), self._weighted(count)
        chains = self._chains(moves) if count == 1 else 2
        each, trip = moves / (chains * count), max((self._lengths.sum() / count) ** 2, 100)
        apart = max(trip * count / (density * len(tail.knots)), each / 50_000, 1)
        stride = self._task.thinning(2 ** int(np.log2(apart)))
        burn_in = int(min(0.5 * trip, 0.2 * each))
        task, curve = self._task, (tuple(tail.knots), tuple(tail.weights))
        settings = task.model, task.size, task.seed, task.side, curve, self._event
        records = max(int(each / stride), 100)
        parts = np.array_split(range(len(spans)), min(len(spans), 4))
        stretches = [tuple(spans[i] for i in part) for part in parts]
        tasks = [
            WindowTask(*settings, stretch, records, stride, burn_in, self._replica + k)
            for stretch in stretches
            for k in range(chains)
        ]
        self._replica += chains
        pieces = []
        for one, whole in zip(tasks, self._where.run(tasks), strict=True):
            self.calls += whole.calls
            pieces += [(span, self._piece(one, whole, tail, span)) for span in one.spans]
        self._learn(tail, pieces)
        return pieces

    def _chains(self, moves: float) -> int:
        """A user's moves may keep each chain in the phase of its start. Many starts show that."""
        if not isinstance(self._task.model, MoveModel):
            return 2
        return int(np.clip(4 * moves / max(self._uncut, 4000), 2, STARTS))

    def _weighted(self, windows: int) -> Tail:
        """A chain should spend its time where it moves slowly, and a twentieth in the event."""
        sides = np.pad(self._lengths, 1, "edge") if self._lengths.size else np.ones(2)
        shares = sides[:-1] + sides[1:]
        shares[-1] = max(shares[-1], shares.sum() / windows / 20)
        return replace(self._tail, weights=self._tail.weights + np.log(shares))

    def _cut(self, count: int) -> list[Span]:
        """Windows of equal length that share three knots, or an eighth, with the next.

        There are fewer than `count` if one gap is longer than several windows would be.
        """
        gaps, along = len(self._lengths), np.r_[0, np.cumsum(self._lengths)]
        cuts = along.searchsorted(np.linspace(0, along[-1], count + 1)[1:-1]).tolist()
        reach = max(gaps // count // 16, 1)
        pairs = zip([0, *cuts], [*cuts, gaps], strict=True)
        return sorted({(max(first - reach, 0), min(last + reach, gaps)) for first, last in pairs})

    def _piece(self, task: WindowTask, whole: Run, tail: Tail, span: Span) -> Run:
        part, place = window(tail, span), task.spans.index(span)
        values = whole.values[place * task.records : (place + 1) * task.records]
        low, high = sorted(tail.side * part.knots[[0, -1]])
        is_last, is_inside = span == task.spans[-1], part.bias()(values[0]) > -np.inf
        return replace(
            whole,
            values=values,
            bias=part.bias() if is_inside else None,
            equilibrated=bool(is_inside),
            label=f"N = {task.size}, {SIDES[tail.side]} tail, S = {low:.6g} to {high:.6g}, "
            f"chain {task.replica + 1}",
            thinning=task.stride,
            burn_in=task.burn_in,
            round_trips=round_trips(part.levels(values), 0, len(part.knots) - 1),
            calls=whole.calls // len(task.spans),
            witnesses=whole.witnesses if is_last else None,
            states=whole.states if is_last else None,
        )

    def _learn(self, used: Tail, pieces: list[tuple[Span, Run]]) -> None:
        """Correct each slope by the visits on its two sides, and each length by the traffic."""
        seen, stride = np.zeros((6, len(self._lengths))), pieces[0][1].thinning
        for (first, last), run in pieces:
            if run.varies and first < last:
                levels = used.levels(run.values).clip(first, last) - first
                visits = np.bincount(levels, minlength=last - first + 1)
                crossings, distance = traffic(levels, len(visits))
                seen[:4, first:last] += visits[:-1], visits[1:], crossings, distance
                seen[4, first:last] += 1 / np.sum(2 / (distance + 3))  # trips, without memory
                seen[5, first:last] += run.round_trips or 0
        inner, outer, crossings, distance, expected, trips = seen
        # The noise of neighbouring slopes cancels, but only if a round counts alike for both.
        worth = moves_of([run for _, run in pieces]) / max(self._lengths.sum() ** 2, 1)
        evidence = worth * np.minimum((crossings + 1) / 20, 1) * (inner + outer > 0)
        slopes = np.diff(used.weights) - (np.log(outer + 0.5) - np.log(inner + 0.5)).clip(-4, 4)
        self._evidence += evidence
        change = (slopes - np.diff(self._tail.weights)) * evidence / self._evidence
        self._tail = replace(self._tail, weights=self._tail.weights + np.r_[0, np.cumsum(change)])
        slowness = stride * (inner + outer + 6) / (distance + 3) * (expected + 2) / (trips + 2)
        # A window that no chain crossed is no shorter than was thought.
        self._lengths = np.maximum(np.sqrt(slowness), self._lengths * (trips == 0))


def _differ(tail: Tail, runs: Sequence[Run]) -> bool:
    """Whether chains under the same weights differ more than the sixths of each do: an F test.

    It errs one time in fifty, since a false alarm only costs a longer round.
    """
    mean_kb = np.array([list(map(np.mean, np.array_split(tail.levels(r.values), 6))) for r in runs])
    between, within = 6 * mean_kb.mean(axis=1).var(ddof=1), mean_kb.var(axis=1, ddof=1).mean()
    return bool(between > within * special.fdtri(len(runs) - 1, 5 * len(runs), 0.98))


def longest_trap(runs: Sequence[Run]) -> float:
    """The moves of all the runs while a trap held one of them in its window; 0 if none did.

    The times of a chain's round trips fall off exponentially, or faster. So each further median
    halves the chance of a longer one, and a trip that none in a hundred such sets would hold shows
    states of another kind. They are entered rarely and may have most of the weight.
    """
    alike, windows, longest = defaultdict(list), [], 0.0
    for run in runs:
        if isinstance(run.bias, BiasCurve):
            alike[run.bias.log_weights.tobytes()].append(run)
    for chains in alike.values():
        low, high = np.quantile(np.concatenate([run.values for run in chains]), [0.05, 0.95])
        each = [trip_times(run.values, low, high) * run.thinning for run in chains]
        windows.append((low, high, np.concatenate(each)))
    usual = np.log2(100 * sum(len(times) for *_, times in windows) + 1)
    for low, high, times in windows:
        if times.max() > usual * np.median(times):
            there = sum(r.thinning * np.sum((low <= r.values) & (r.values <= high)) for r in runs)
            longest = max(longest, times.max() * moves_of(runs) / there)
    return longest


class LadderRounds:
    """What `Rounds` does, for a chain that knows only the bias exp(q S). It predicts nothing."""

    variance, least_variance, lacking, wasted, doubt = 0.0, 0.0, 0.0, 0.0, ""

    def __init__(self, task: ExploreTask, where: Resources, given: Sequence[Run]) -> None:
        rungs = sorted(ladder.explore([task], where), key=lambda rung: abs(rung.task.q))
        self._rungs = [rung for rung in rungs if rung.pilot.equilibrated] or rungs
        self._where, self._runs = where, list[Run]()
        self._replica, self.typical = sum(run.calls for run in given), rungs[0].pilot.values
        self.stop, self.furthest = rungs[0].stop, self._rungs[-1].pilot.quantile(0.5)
        self.edge = task.end if self.stop is Stop.REACHED else task.side * self.furthest
        self.calls = self.least = sum(rung.calls for rung in rungs)

    def missed(self, runs: Sequence[Run], is_sound: bool) -> str:
        """Nothing that can be seen."""
        return ""

    def runs(self) -> list[Run]:
        """All that have been drawn."""
        return self._runs

    def draw(self, moves: float) -> None:
        """Add a run at each bias."""
        self._replica, each = self._replica + 1, int(moves / len(self._rungs))
        runs = self._where.run([rung.chain(each, self._replica) for rung in self._rungs])
        for rung, run in zip(self._rungs, runs, strict=True):
            self._runs += rung.judge([run]).runs
            self.calls += self._runs[-1].calls
