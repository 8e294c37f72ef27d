"""Flat sampling of any model: `explore` gives guides, chains follow them, `settle` judges those.

Any number of independent chains can be drawn under one guide, each cached on its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from ldcore.models import FunctionModel, MoveModel
from ldcore.models.protocols import LatticeChain, WeightedChain
from ldcore.runs import BiasCurve, Run
from ldcore.sampling import ladder
from ldcore.sampling.ladder import Rung
from ldcore.sampling.learning import MARGIN, ROUND_TRIPS, VALLEY, Outcome, Stop, Tail, moves_of
from ldcore.sampling.probes import SLOPE, ProbeTask, Search
from ldcore.sampling.tails import SIDES, ExploreTask, TailTask, chain_type
from ldcore.sampling.workers import Resources
from ldcore.timeseries import TINY, initial_sum
from ldcore.validation import Floats

SHALLOW = 10
"""Down to ln P = -10, the chains come upon any way by chance. Such a tail is not probed."""

HOPS = "It hops over a valley between S = {:.6g} and {:.6g}; more sweeps may help"


@dataclass(frozen=True, eq=False)
class Guide:
    """What exploring one tail has found.

    Attributes:
        task: What was asked for.
        bias: The weights, between two walls.
        stop: Why they go no further.
        calls: The moves that it took to learn them.
        typical: The S to which chains from several starts relaxed without a bias.
        before_hole: The knots up to a valley that goes deeper than its own; 0 if none does.
    """

    task: ExploreTask
    bias: BiasCurve
    stop: Stop
    calls: int
    typical: Floats
    before_hole: int = 0

    @property
    def size(self) -> int:
        """The system size N."""
        return self.task.size

    @property
    def side(self) -> int:
        """1 for the upper tail, -1 for the lower."""
        return self.task.side

    @property
    def reach(self) -> float:
        """How far out it leads, as side * S."""
        return self.tail.knots[-1]

    def hops(self, task: ExploreTask) -> int:
        """How many of a task's `points` lie in that valley; 1 more if it wants all of it deeper."""
        if not self.before_hole:
            return 0
        gap = slice(self.before_hole - 1, self.before_hole + 1)
        (low, high), depth = self.tail.knots[gap], self.tail.weights[gap].max()
        return sum(low < x < high for x in task.points) + int(depth < task.valley_goal)

    @cached_property
    def tail(self) -> Tail:
        """The weights, seen from the median outward."""
        whole = issubclass(chain_type(self.task.model, self.size), LatticeChain)
        return Tail.of(self.task.side, self.bias, whole)

    def chain(self, calls: int, replica: int) -> TailTask:
        """A chain of about that many moves. Each replica is independent of the others."""
        task, curve = self.task, (tuple(self.bias.values), tuple(self.bias.log_weights))
        return TailTask(task.model, task.size, task.seed, task.side, curve, calls, replica)

    def probe(self, outcome: Outcome) -> ProbeTask | None:
        """The search for a second way along what is kept of a function's tail, if it is deep."""
        task, runs = self.task, outcome.runs
        if not (isinstance(task.model, FunctionModel) and runs and outcome.is_sound):
            return None
        if np.ptp((tail := Tail.of(self.side, cast(BiasCurve, runs[0].bias))).weights) < SHALLOW:
            return None
        if self.tail.dips[len(tail.knots) - 1] > VALLEY:  # the next peak would hold every start
            return None
        trip = moves_of(runs) / max(outcome.round_trips, 1)
        trip = 2 ** np.ceil(np.log2(trip))  # so that further chains seldom call for a new search
        descent, curve = trip / SLOPE / len(tail.knots), (tuple(tail.knots), tuple(tail.weights))
        calls, limit = int(min(12 * descent, trip)) + 5000, int(max(20 * descent, 5 * trip))
        return ProbeTask(
            task.model, task.size, task.seed, task.side, curve, calls, limit, follows=True
        )

    def judge(self, runs: Sequence[Run], clear: int | None = None) -> Outcome:
        """Cut its chains back to where they made enough round trips, and to where they agree.

        Dropping the samples beyond a knot leaves a chain for the same weights with a wall there.
        `clear` is the knot beyond which a second way was found.
        """
        tail, bias, stop = self.tail, self.bias, self.stop
        trips = np.array([tail.round_trips(run.values) for run in runs])
        second_most = np.sort(trips, axis=0)[-min(2, len(runs))]
        last = int(np.sum((trips.sum(axis=0) >= ROUND_TRIPS) & (second_most >= 3))) - 1
        is_near_end = stop is Stop.REACHED and tail.weights[-1] - tail.weights[last] < MARGIN / 2
        if 0 < last < len(tail.knots) - 1 and not is_near_end:
            stop = Stop.TOO_SLOW
        if last < 1 < len(tail.knots):
            stop = Stop.NO_TRIPS
        if clear is not None:
            stop, last = Stop.SECOND_WAY, min(last, clear)
        # Once they have disagreed, the burden of proof is on the part that is to be kept.
        level = 1e-5
        while last > 0 and not _agree(tail, last, runs, trips[:, last].sum(), level):
            stop, level, last = Stop.DISAGREE, 0.05, 3 * last // 4
        if 0 < last < len(tail.knots) - 1:
            tail = tail.up_to(last)
            bias = tail.bias()
        kept = []
        for run, made in zip(runs, trips[:, len(tail.knots) - 1].tolist(), strict=True):
            if (values := run.values[bias(run.values) > -np.inf]).size > 1:
                kept.append(replace(run, values=values, bias=bias, round_trips=made))
        is_sound = last > 0 or len(tail.knots) == 1
        fate = f"is left out: {stop}; more sweeps may help"
        if is_sound:
            fate = f"reached {_reach(tail, bias, np.concatenate([r.values for r in kept]))}: {stop}"
        if (hops := is_sound and self.hops(self.task) > 0) and stop is not Stop.SECOND_WAY:
            ends = sorted(tail.side * self.tail.knots[self.before_hole - 1 :][:2])
            fate += f". {HOPS.format(*ends)}"
        if stop is Stop.ENDED:  # no wall hides anything, which tells `reweight` that S ends here
            bias = tail.bias(walled=False)
        stopped = f"the {SIDES[tail.side]} tail {fate}"
        kept = [replace(run, bias=bias, equilibrated=is_sound, stopped=stopped) for run in kept]
        made = sum(tail.full_trips(run.values) for run in kept)
        return Outcome(kept, stop, made, hops)


def explore(tasks: Sequence[ExploreTask], where: Resources) -> Sequence[Guide | Rung]:
    """A guide for each task; or rungs of a ladder, if the chain knows only exponential biases."""
    if tasks and not issubclass(chain_type(tasks[0].model, tasks[0].size), WeightedChain):
        return ladder.explore(tasks, where)
    return [
        Guide(task, cast(BiasCurve, r.bias), Stop(r.stopped), r.calls, r.values, r.burn_in)
        for task, r in zip(tasks, where.run(tasks), strict=True)
    ]


def settle(
    guides: Sequence[Guide | Rung], chains: Sequence[Sequence[Run]], search: Search
) -> list[Outcome]:
    """What the chains of each guide can vouch for. That ends where `search` finds a second way.

    If a typical S is out of their reach, even the total probability at that size is unknown. So it
    is if a `MoveModel`'s chains disagree even there. Those of the other tail may just share a
    phase.
    """
    outcomes = [guide.judge(runs) for guide, runs in zip(guides, chains, strict=True)]
    suspects = {i: guide for i, guide in enumerate(guides) if isinstance(guide, Guide)}
    while suspects:
        held = search.held({i: guide.probe(outcomes[i]) for i, guide in suspects.items()})
        suspects = {i: suspects[i] for i in held}
        for i, clear in held.items():
            outcomes[i] = suspects[i].judge(chains[i], clear)
    for guide, own in zip(guides, outcomes, strict=True):
        good = [i for i, g in enumerate(guides) if g.size == guide.size and outcomes[i].is_sound]
        if good and isinstance(guide, Guide):
            tail, is_moved = guide.tail, isinstance(guide.task.model, MoveModel)
            furthest = max((tail.side * run.values).max() for i in good for run in outcomes[i].runs)
            is_unlinked = (tail.side * guide.typical > furthest + tail.slack(furthest)).any()
            if is_unlinked or (is_moved and own.stop is Stop.DISAGREE and not own.is_sound):
                for i in good:
                    outcomes[i] = _doubted(outcomes[i], Stop.UNLINKED if is_unlinked else own.stop)
    return outcomes


def _doubted(outcome: Outcome, stop: Stop) -> Outcome:
    runs = [replace(run, equilibrated=False, stopped=stop.value) for run in outcome.runs]
    return outcome._replace(runs=runs, stop=stop)


def _reach(tail: Tail, bias: BiasCurve, values: Floats) -> str:
    log_p, levels = -bias(values), tail.levels(values)
    depth = special.logsumexp(log_p[levels == levels.max()]) - special.logsumexp(log_p)
    furthest = min((tail.side * values).max(), tail.knots[-1])
    return f"S = {tail.side * furthest:.6g}, at P = 1e{depth / np.log(10):.0f}"


def _agree(tail: Tail, last: int, runs: Sequence[Run], trips: int, level: float) -> bool:
    """An analysis of variance: do the chains spend their time alike, up to the knot `last`?

    It allows for their correlation, and errs with the chance `level`. Time is counted in moves,
    since long chains record less often than short ones. A chain that lingered somewhere once has
    a larger variance of its own, and counts for less.
    """
    levels, strides = [tail.levels(run.values) for run in runs], [run.thinning for run in runs]
    levels = [np.append(0, series[series <= last]) for series in levels]  # none is empty
    moves = np.multiply([len(series) for series in levels], strides)
    top = max(series.max() for series in levels)
    for cut in {0, top // 2, max(top - 1, 0)} if len(levels) > 1 and top else ():
        beyond = [series > cut for series in levels]
        means = np.array([series.mean() for series in beyond])
        variances = np.multiply([b.var() * initial_sum(b) for b in beyond], strides)
        within = variances.clip(min=np.average(variances, weights=moves)) + TINY
        weights = moves * (within.min() / within)
        between = weights @ (means - np.average(means, weights=weights)) ** 2 / (len(runs) - 1)
        if between > within.min() * special.fdtri(len(runs) - 1, max(trips, 1), 1 - level):
            return False
    return True
