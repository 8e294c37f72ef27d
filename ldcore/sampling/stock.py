"""All that has been sampled of one model with one seed, so that later work can build on it.

The chains of a guide form a fixed series: the n-th is the same whoever asks for it. So it is enough
to remember the guides and a count for each. A small JSON file in the cache does that for each size.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

import numpy as np

from ldcore.files import atomic_path
from ldcore.models import Model
from ldcore.models.protocols import FAR
from ldcore.runs import BiasCurve, Run
from ldcore.sampling.guides import Guide, explore, settle
from ldcore.sampling.keeping import share
from ldcore.sampling.ladder import Rung
from ldcore.sampling.learning import MARGIN, Outcome, Stop, Tail
from ldcore.sampling.probes import Search
from ldcore.sampling.snapshot import Snapshot, is_users_own, require_own
from ldcore.sampling.tails import ExploreTask, ReachTask
from ldcore.sampling.valleys import hopped
from ldcore.sampling.workers import Resources


@dataclass(eq=False)
class Series:
    """A guide and its chains. They come in pairs, and each pair doubles the moves.

    Attributes:
        first: The moves of each of the first two chains.
        count: How many chains there are, at hand or in the cache.
        is_given: Whether the user passed its runs in.
        outcome: What the chains at hand can vouch for.
    """

    guide: Guide | Rung
    first: int
    count: int = 0
    is_given: bool = False
    chains: list[Run] = field(default_factory=list)
    outcome: Outcome = field(default_factory=lambda: Outcome([], Stop.NO_TRIPS))

    def length(self, replica: int) -> int:
        """The moves of that chain."""
        return self.first << max(replica // 2 - 1, 0)

    @property
    def moves(self) -> int:
        """What its chains have cost."""
        return sum(run.calls for run in self.outcome.runs)

    def serves(self, task: ReachTask) -> bool:
        """Whether its guide makes this exploration of the same tail needless."""
        if not isinstance(guide := self.guide, Guide):
            return False
        knots, asked = guide.tail.knots, guide.task
        if -np.inf < task.end < knots[0] or not (guide.calls or self.is_given):
            # One of the two leaves this tail alone. That is settled only by asking.
            return -np.inf < task.end <= asked.end <= knots[0] or asked.end == task.end
        if guide.hops(task):
            return False
        if guide.stop in (Stop.ENDED, Stop.ROUNDED):  # a far longer search might find more
            return self.is_given or task.end <= knots[-1] or task.calls < 4 * asked.calls
        is_reached = guide.stop is Stop.REACHED
        if task.end == -np.inf:
            return is_reached and asked.goal >= task.goal
        return (is_reached and asked.end >= task.end) or (len(knots) > 1 and knots[-2] >= task.end)

    def failed_with(self, task: ReachTask) -> int:
        """The moves that its guide was allowed, if it fails a task for want of more; else 0."""
        if not isinstance(guide := self.guide, Guide):
            return 0
        is_short = guide.stop is Stop.TOO_SLOW or guide.hops(guide.task) > 0
        is_untouched = -np.inf < task.end < guide.tail.knots[0]
        return guide.task.calls if is_short and not (is_untouched or self.serves(task)) else 0

    @property
    def retry(self) -> ExploreTask | None:
        """The task that learns its weights anew, with four times the moves."""
        if self.is_given or not isinstance(guide := self.guide, Guide):
            return None
        return replace(guide.task, calls=4 * guide.task.calls)

    @property
    def is_walled_off(self) -> bool:
        """Whether a start rests beyond where the moves lead from the others."""
        if not isinstance(guide := self.guide, Guide) or self.outcome.stop is not Stop.UNLINKED:
            return False
        return guide.stop is Stop.ENDED and any(guide.side * guide.typical > guide.reach)

    def is_misguided(self) -> bool:
        """Whether eight chains or more are of no use, as they travel too little.

        Chains that disagree do not count: new ones might agree by chance, and hide the cause.
        """
        if self.outcome.is_sound or self.count < 8:
            return False
        alone = self.guide.judge(self.chains)  # the other tail may be the one that misses a phase
        return alone.stop in (Stop.NO_TRIPS, Stop.TOO_SLOW)

    def runs(self) -> list[Run]:
        """Reweighting counts samples, so short chains must not record more densely than long ones.

        Fifty samples for each knot from the first pair lose next to nothing.
        """
        runs = self.outcome.runs
        if isinstance(self.guide, Rung):
            return runs
        stride = 2 * self.first // max(50 * len(self.guide.tail.knots), 2000)
        stride = max(stride, *(run.thinning for run in runs))
        return [run._thinned(stride) for run in runs]


class Stock:
    """Finds guides and chains in the cache or among the `given` runs, and samples what is lacking.

    Attributes:
        series: All that are known at the sizes that have been looked at.
    """

    def __init__(self, model: Model, seed: int, where: Resources, given: Sequence[Run]) -> None:
        self.model, self.seed, self.where, self._given = model, seed, where, given
        self.series: list[Series] = []
        self._lists: dict[int, Path | None] = {}
        self._search = Search(where)

    def at(self, size: int, side: int = 0) -> list[Series]:
        """The series of one size, or of one of its tails."""
        if size not in self._lists:
            self._recall(size)
        return [s for s in self.series if s.guide.size == size and side in (0, s.guide.side)]

    def best(self, task: ReachTask) -> list[Series]:
        """The shortest guide that serves a task, or else the longest. Of a ladder, all rungs."""
        known = sorted(self.at(task.size, task.side), key=lambda series: series.guide.reach)
        if any(isinstance(series.guide, Rung) for series in known):
            return known
        known = [series for series in known if not self.is_replaced(series)]
        known.sort(key=lambda series: -cast(Guide, series.guide).hops(task))
        return [series for series in known if series.serves(task)][:1] or known[-1:]

    def is_replaced(self, series: Series) -> bool:
        """Whether its weights have been learned anew."""
        others = self.at(series.guide.size, series.guide.side)
        return any(s.guide.task == series.retry for s in others)

    def has_tried(self, task: ReachTask) -> bool:
        """Whether a known guide serves a task, or has failed it with about as many moves."""
        known = self.at(task.size, task.side)
        return any(s.serves(task) or 2 * s.failed_with(task) > task.calls for s in known)

    def falls_short(self, task: ReachTask) -> bool:
        """Whether no guide reaches the task's `end`, though one with more moves might."""
        known = self.at(task.size, task.side)
        is_served = task.end == -np.inf or any(series.serves(task) for series in known)
        return not is_served and any(series.failed_with(task) for series in known)

    def explore(self, tasks: Sequence[ExploreTask]) -> list[Series]:
        """A series without chains for each guide that these tasks give."""
        found = []
        for guide in explore(tasks, self.where):
            # Learning lasts about ten round trips, but for the vain search beyond a tail's end.
            has_valley = isinstance(guide, Guide) and guide.tail.floor
            learned = guide.calls / (4 if guide.stop is Stop.ENDED and not has_valley else 1)
            found.append(Series(guide, max(int(0.75 * learned), 5000)))
        self.series += found
        return found

    def draw(self, wanted: Sequence[Series]) -> None:
        """Bring each series up to its `count`, and judge them together."""
        orders = [(s, k) for s in wanted for k in range(len(s.chains), s.count)]
        runs = self.where.run([s.guide.chain(s.length(k), k) for s, k in orders])
        for (series, _), run in zip(orders, runs, strict=True):
            series.chains.append(run)
        drawn = [series for series in wanted if series.chains]
        outcomes = settle([s.guide for s in drawn], [s.chains for s in drawn], self._search)
        for series, outcome in zip(drawn, outcomes, strict=True):
            series.outcome = outcome
        self.note()

    def note(self) -> None:
        """List the guides and their counts in the cache."""
        for size, path in self._lists.items():
            rows = [
                [task.side, task.goal, task.end, task.calls, series.count, *task.points]
                for series in self.at(size)
                if isinstance(task := series.guide.task, ReachTask) and not series.is_given
            ]
            if rows and path:
                with suppress(OSError), atomic_path(path) as scratch:
                    scratch.write_text(json.dumps(rows), "ascii")

    def runs(self, wanted: Sequence[Series]) -> list[Run]:
        """Their runs, and the other given runs of those sizes. No chain comes twice."""
        sizes = {series.guide.size for series in wanted}
        runs = [run for series in wanted if series.outcome.runs for run in series.runs()]
        distinct: dict[object, Run] = {}
        for run in runs + [run for run in self._given if run.size in sizes]:
            distinct.setdefault(_identity(run), run)
        return sorted(
            (share(run, len(distinct)) for run in distinct.values()), key=lambda r: r.size
        )

    def _recall(self, size: int) -> None:
        model, cache = self.model, self.where.store()
        given = [run for run in self._given if run.size == size]
        if is_users_own(model):
            model = Snapshot.take(model, size)
            cache = None if model.doubt else cache
        require_own(model, given)
        name = ReachTask(model, size, self.seed, 0, 0.0, 0.0, 0)
        self._lists[size] = path = cache.path(name).with_suffix(".json") if cache else None
        listed = {}
        with suppress(OSError, ValueError, TypeError):  # without it, chains are merely found later
            rows = json.loads(path.read_text("ascii")) if path else []
            listed = {
                (int(side), float(goal), float(end), int(calls), tuple(map(float, x))): int(count)
                for side, goal, end, calls, count, *x in rows
            }
        tasks = [ReachTask(self.model, size, self.seed, *settings) for settings in listed]
        for series, count in zip(self.explore(tasks), listed.values(), strict=True):
            series.count = count
        guides = [cast(Guide, series.guide) for series in self.at(size) if series.count]
        self.series += self._continued(given, {w for g in guides for w in g.tail.weights[1:2]})

    def _continued(self, runs: Iterable[Run], known: set[float]) -> list[Series]:
        """Sound chains of a tail can go on under their own weights, unless those are `known`."""
        groups = defaultdict(list)
        for run in runs:
            if (tail := _tail(run)) and run.equilibrated and tail.weights[1] not in known:
                groups[tail.side, tail.knots.tobytes(), tail.weights.tobytes()].append(run)
        found = []
        for (side, _, _), chains in groups.items():
            bias, first = cast(BiasCurve, chains[0].bias), min(run.calls for run in chains)
            tail, within = Tail.of(side, bias), np.abs(bias.values) < FAR
            goal = max(tail.weights[-1] - MARGIN, 2 * np.log(10))
            task = ReachTask(self.model, chains[0].size, self.seed, side, goal, tail.knots[-2], 0)
            bias = BiasCurve(bias.values[within], bias.log_weights[within])
            stop = Stop.REACHED if within.all() else Stop.ENDED
            holes = hopped(tail, np.concatenate([run.values for run in chains]))
            guide = Guide(task, bias, stop, 0, np.empty(0), tail.count_to(holes))
            found.append(Series(guide, first, len(chains), True, chains))
        return found


def _tail(run: Run) -> Tail | None:
    """The weights of a run that a `TailTask` made: they are 0 from the inner wall to the median."""
    if isinstance(run.bias, BiasCurve) and run.calls and run.thinning and run.q == 0:
        for side in (-1, 1):
            tail = Tail.of(side, run.bias)
            if not run.bias.log_weights[::side][:2].any() and tail.weights.any():
                return tail
    return None


def _identity(run: Run) -> object:
    """What a chain has in common with itself, however it was cut or thinned."""
    if tail := _tail(run):
        return run.size, run.label, run.calls, tail.weights[1]
    return run.size, run.label, run.q, run.values.tobytes()
