"""Where `measure` spends its moves: on the tails and the sizes that add most to the error.

Every choice depends on the runs at hand, and not on the way to them. So a call that is repeated
finds them in the cache and stops where the first did. One that asks for more goes on from there.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ldcore.analysis.budget import Budget
from ldcore.exceptions import InputError
from ldcore.runs import BiasCurve, Run
from ldcore.sampling.guides import Guide
from ldcore.sampling.ladder import Rung
from ldcore.sampling.learning import Stop
from ldcore.sampling.stock import Series, Stock
from ldcore.sampling.tails import ReachTask, default_calls
from ldcore.validation import Floats

DEPTH, POINTS = 20, 21
"""Without a given s: how many decades of P to cover at the largest size, and with what grid."""

ROUND_TRIPS = 15
"""With fewer in a tail, its errors are themselves too uncertain to stop on."""

LEARNING_PRICE = 2.5
"""Learning a tail and drawing its first two chains costs at most so many times its `calls`."""

PATIENCE = 10
"""With this many chains, a tail that is not yet sound gets no more than its share of the budget."""


class Campaign:
    """The tails that reach the points `s` at each of the `sizes`, and their chains.

    `scale` gives the S that s = 1 stands for at a size. `starting` is called before any sampling.
    """

    def __init__(
        self,
        stock: Stock,
        budget: Budget,
        scale: Callable[[int], float],
        starting: Callable[[], object],
    ) -> None:
        self.stock, self.budget, self._scale, self._starting = stock, budget, scale, starting
        self.sizes: list[int] = []
        self._active: list[Series] = []  # one for each tail, to which chains are added
        self._used: list[Series] = []  # those, and earlier ones of the same tails

    def start(self, sizes: list[int], s: Floats | None, share: float) -> None:
        """Explore these sizes, each with at first that share of the budget. Choose `s` if None."""
        if s is None:
            self._cover(sizes[-1:], None, share)
            self._cover(sizes[:-1], np.linspace(*self._common_range(), POINTS + 4), share)
            s = _grid(*self._common_range())
        else:
            self._cover(sizes, s, share)
        self.s = s
        self.draw([series for series in self._active if not series.count])

    def add(self, size: int, calls: float = 0) -> None:
        """Take in one more size, whose exploration may need that many moves."""
        self._cover([size], self.s, 1 / len(self.sizes), calls)
        self.draw([series for series in self._active if not series.count])

    def draw(self, plan: Sequence[Series]) -> None:
        """Add a pair of chains to a series for each time that it is listed."""
        for series in plan:
            self._starting()
            self.budget.record(series.guide.size, 2 * series.length(series.count))
            series.count += 2
        self.stock.draw(self._used)

    @property
    def spent(self) -> int:
        """The moves behind the tails in use, those found in the cache included."""
        drawn = [s for s in self._used if s in self._active or self.stock.is_replaced(s)]
        return sum(s.guide.calls for s in self._used) + sum(s.moves for s in drawn)

    def has_sampled(self, size: int) -> bool:
        """Whether an earlier call has left chains at that size."""
        return any(series.count for series in self.stock.at(size))

    def runs(self) -> list[Run]:
        """All chains, ready for reweighting."""
        return self.stock.runs(self._used)

    def room(self, size: int) -> float:
        """The moves that may still be made, if all are at this size."""
        return min(self.budget.moves - self.spent, self.budget.in_time(size))

    def starved(self, thin_tk: NDArray[np.bool_] | None = None) -> list[Series]:
        """The tails that need more moves before their bars, or their flags, can be believed.

        So do those that cover a point t at which the samples of their size k are too thin. Each
        may have its own share of the budget, even if earlier calls gave all of it to others.
        """
        plan, left = [], self.budget.moves - self.spent
        for series in self._active:
            k, points = self.sizes.index(series.guide.size), self._within(series.guide)
            is_thin = thin_tk is not None and series.count < 8 and thin_tk[points, k].any()
            if not (is_thin or self._is_starved(series)):
                continue
            step, share = 2 * series.length(series.count), self.budget.moves / len(self._active)
            own = share - series.moves - series.guide.calls
            time = self.budget.in_time(series.guide.size)
            most = min(max(left, own), time) if series.count < PATIENCE else min(own, time / 4)
            if step <= most:
                plan.append(series)
                left -= step
        return plan

    def relearn(self) -> list[Series]:
        """A tail whose chains got nowhere, with new weights; none if the budget forbids them."""
        left = self.budget.moves - self.spent
        for i, series in enumerate(self._active):
            if not (task := series.retry):
                continue
            share = self.budget.moves / len(self._active)
            room = min(max(left, share), self.budget.in_time(task.size))
            if LEARNING_PRICE * task.calls <= room and series.is_misguided():
                (new,) = self.stock.explore([task])
                self.budget.record(task.size, new.guide.calls)
                self._active[i] = new
                self._used.append(new)
                return [new]
        return []

    def allocate(self, variance: Floats) -> list[Series]:
        """Pairs of chains that about double the work, and lower the summed variance most.

        `variance` has the axes (point, size). A tail's part of it falls as 1/moves. The plan is
        empty if what the budget still allows would make no difference.
        """
        active = self._active
        sizes = [series.guide.size for series in active]
        weights = [np.where(self._within(s.guide), 1, 0.02) for s in active]  # all normalise P
        parts = np.sum(weights * variance[:, np.searchsorted(self.sizes, sizes)].T, axis=1)
        costs, rooms = np.transpose([(self.budget.cost(n), self.room(n)) for n in sizes])
        moves, counts = np.array([[s.moves, s.count] for s in active]).T
        plan, used, goal, before = [], 0.0, 2 * moves @ costs, parts.sum()
        while moves @ costs < goal:
            steps = np.array([2 * s.length(int(n)) for s, n in zip(active, counts, strict=True)])
            gains = parts * steps / (moves + steps) * (steps <= (1 - used) * rooms)
            if not gains.any():
                break
            i = np.argmax(gains / (steps * costs))
            plan.append(active[i])
            used += steps[i] / rooms[i]
            parts[i], moves[i], counts[i] = parts[i] - gains[i], moves[i] + steps[i], counts[i] + 2
        return plan if parts.sum() < 0.9 * before else []

    def grow(self, size: int, growth: float, is_urgent: bool = False) -> bool:
        """Add a size whose tails are that many times as deep as the largest's, if that is in reach.

        Its exploration must cost a small part of what is left and, unless it `is_urgent`, of the
        work so far.
        """
        last = [series for series in self._active if series.guide.size == self.sizes[-1]]
        price, cost = sum(series.first for series in last) * growth**2, self.budget.cost
        work = sum((s.guide.calls + s.moves) * cost(s.guide.size) for s in self._active)
        outcomes = [series.outcome for series in self._active]
        is_sound = all(one.is_sound and one.stop is not Stop.SECOND_WAY for one in outcomes)
        is_early = 4 * price * cost(size) > work and not is_urgent
        if not is_sound or is_early or 6 * price > self.room(size):
            return False
        self.add(size, 2 * price)
        return True

    def is_short(self) -> bool:
        """Whether the chains of some tail are of no use so far, and more moves may mend that."""
        is_stuck = any(s.outcome.stop in (Stop.NO_TRIPS, Stop.UNLINKED) for s in self._active)
        return is_stuck and not any(series.is_walled_off for series in self._active)

    def varied(self) -> set[int]:
        """The sizes at which S is not constant, as it is deep within a range that is clipped."""
        return {run.size for series in self._active for run in series.outcome.runs if run.varies}

    def trusted(self) -> NDArray[np.bool_]:
        """The sizes that may vouch for each point without the others, with axes (point, size).

        What makes chains disagree at one size may go unseen at larger ones. No size may stand in
        for the largest at which S varies, beyond the end of its tail. If a phase is out of reach
        at one size, only smaller ones that reach it may stand in, and none if the moves cannot lead
        there.
        """
        trusted = np.ones((len(self.s), len(self.sizes)), bool)
        largest = max(self.varied(), default=0)
        for series in self._active:
            guide, stop = series.guide, series.outcome.stop
            if series.is_walled_off:
                trusted[:] = False
            elif stop is Stop.UNLINKED:
                trusted &= [self._stands_in(size, cast(Guide, guide)) for size in self.sizes]
            elif stop in (Stop.DISAGREE, Stop.SECOND_WAY):
                trusted[self._cut_off(series), self.sizes.index(guide.size) :] = False
            elif stop is Stop.ENDED and guide.size == largest:
                trusted[self._outward(guide) > guide.reach] = False
        return trusted

    def bypassed(self) -> NDArray[np.bool_]:
        """The points to which a second way leads that the chains of some size do not take."""
        cut = [self._cut_off(s) for s in self._active if s.outcome.stop is Stop.SECOND_WAY]
        return np.any([np.zeros(len(self.s), bool), *cut], axis=0)

    def shortfall(self) -> str:
        """Why the sampling does not reach some of the points, at the largest size where so."""
        for size in reversed(self.sizes):
            own = [series for series in self._active if series.guide.size == size]
            outcomes = [series.outcome for series in own]
            reasons = [one.runs[0].stopped for one in outcomes if one.hops or not one.is_sound]
            for side in (-1, 1):
                runs = [run for s in own if s.guide.side == side for run in s.outcome.runs]
                asked = max(side * self.s * self._scale(size))
                if runs and asked > max((side * run.values).max() for run in runs):
                    reasons.append(runs[0].stopped)
            if any(one.stop is Stop.DISAGREE for one in outcomes):
                reasons.append("so may smaller sizes, if there are two routes to the same S")
            if reasons:
                text = "; ".join(dict.fromkeys(reasons))
                return f"At N = {size}, {text.replace('more sweeps', 'a larger budget')}."
        return ""

    def _cover(self, sizes: list[int], s: Floats | None, share: float, calls: float = 0) -> None:
        """Find guides that reach the points s, or DEPTH. Those that fall short may try again."""
        stock, goal, tasks = self.stock, (DEPTH if s is None else 2) * np.log(10), []
        some = np.empty(0) if s is None else np.quantile(s, np.linspace(0, 1, 50), method="nearest")
        for size in sizes:
            room = min(self.budget.moves, self.budget.in_time(size))
            most = max(min(default_calls(stock.model, size), share * room / 5), calls, 20_000)
            for side in (-1, 1):
                x = tuple(sorted({float(side * point * self._scale(size)) for point in some}))
                end = max(x, default=-np.inf)
                tasks.append(
                    ReachTask(stock.model, size, stock.seed, side, goal, end, int(most), x)
                )
        asked = tasks
        while tasks:
            if todo := [task for task in tasks if not stock.has_tried(task)]:
                self._starting()
                for series in stock.explore(todo):
                    self.budget.record(series.guide.size, series.guide.calls)
                stock.note()
            tasks = [replace(t, calls=3 * t.calls) for t in tasks if stock.falls_short(t)]
            learned = sum(s.guide.calls for size in sizes + self.sizes for s in stock.at(size))
            needs = LEARNING_PRICE * np.array([task.calls for task in tasks])
            times = np.array([self.budget.in_time(task.size) for task in tasks]) + 1
            if 2 * learned + needs.sum() > self.budget.moves or sum(needs / times) > 0.7:
                break
        for task in asked:
            best = [series for series in stock.best(task) if series.guide.calls or series.count]
            self._active += best
            self._used += [s for s in stock.at(task.size, task.side) if best or s.is_given]
        self.sizes = sorted(self.sizes + sizes)

    def _stands_in(self, size: int, guide: Guide) -> bool:
        """Whether a size is below the guide's, and has sampled every s at which its starts rest."""
        phases = guide.typical * self._scale(size) / self._scale(guide.size)
        values = [run.values for series in self.stock.at(size) for run in series.outcome.runs]
        low, high = min(map(np.min, values), default=0), max(map(np.max, values), default=0)
        return size < guide.size and bool(np.all((low <= phases) & (phases <= high)))

    def _is_starved(self, series: Series) -> bool:
        if not isinstance(series.guide, Guide):
            return False
        outcome = series.outcome
        is_cut = outcome.stop is not Stop.SECOND_WAY and any(self._cut_off(series))
        return not outcome.is_sound or outcome.round_trips < ROUND_TRIPS or is_cut

    def _cut_off(self, series: Series) -> NDArray[np.bool_]:
        """The points that a guide covers, but that its chains cannot vouch for."""
        guide, outcome = series.guide, series.outcome
        wall = max(guide.side * cast(BiasCurve, outcome.runs[0].bias).values)
        return self._within(guide) & ((self._outward(guide) > wall) | (not outcome.is_sound))

    def _outward(self, guide: Guide | Rung) -> Floats:
        """The points, as side * S at the size of a guide."""
        return guide.side * self.s * self._scale(guide.size)

    def _within(self, guide: Guide | Rung) -> NDArray[np.bool_]:
        """The points that a tail covers. Exponential runs, which have no walls, share them all."""
        x = self._outward(guide)
        low, high = guide.tail.knots[[0, -1]] if isinstance(guide, Guide) else (-np.inf, np.inf)
        return (low <= x) & (x <= high)

    def _common_range(self) -> tuple[float, float]:
        """The s that the guides reach at every size."""
        ends: dict[int, list[float]] = {size: [] for size in self.sizes}
        for guide in (series.guide for series in self._active):
            ends[guide.size].append(guide.side * guide.reach / self._scale(guide.size))
        return max(map(min, ends.values())), min(map(max, ends.values()))


def _grid(low: float, high: float) -> Floats:
    """Round numbers that keep clear of the ends, where small sizes say little about the limit."""
    if not low < high:
        raise InputError(
            "the sizes have no range of s = S/N^scale in common. If S varies at all, state how "
            "it grows with N by `scale`, or give `s`."
        )
    s = np.linspace(low, high, POINTS + 4)[2:-2]
    return s.round(1 - int(np.floor(np.log10(s[1] - s[0]))))
