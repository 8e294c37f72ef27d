"""The two tasks of flat sampling: learn weights for one tail, and run a chain under them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models import Model
from ldcore.models.protocols import CodeModel, LatticeChain, WeightedChain
from ldcore.runs import BiasCurve, Run
from ldcore.sampling.keeping import record
from ldcore.sampling.learning import MARGIN, ROUND_TRIPS, Learner, Stop, Tail, climb
from ldcore.sampling.task import Task
from ldcore.sampling.valleys import Descent
from ldcore.validation import Floats

SIDES = {-1: "lower", 1: "upper"}

RECORDS = 50_000
"""The most samples that a chain keeps."""


def chain_type(model: Model, size: int) -> type:
    """What kind of chain a model has. A user's functions need not be compiled to tell."""
    if isinstance(model, CodeModel):
        return WeightedChain
    return type(model.chain(size, np.random.default_rng(0)))


def default_calls(model: Model, size: int) -> int:
    """The most moves to spend on learning one tail."""
    is_quick = model.compiled and issubclass(chain_type(model, size), WeightedChain)
    return 5_000_000 if is_quick else 500_000


@dataclass(frozen=True)
class ExploreTask(Task):
    """Learns a tail down to ln P = -goal, and at least as far as x = side * S = `end`.

    A valley on the way is learned down to the `points` x that lie in it, or else to -goal.
    """

    side: int
    goal: float
    end: float
    calls: int
    points: tuple[float, ...] = ()

    def rng(self) -> np.random.Generator:
        """The `points` do not enter, so they change nothing where there is no valley."""
        return Task.rng(replace(self, points=()))

    @property
    def valley_goal(self) -> float:
        """How far down in ln P any valley is wanted."""
        return self.goal if self.end == -np.inf else -np.inf

    def expected_sweeps(self) -> float:
        """Known roughly."""
        return self.calls / self.size

    def run(self) -> Run:
        """The weights, as the cache stores them: a run whose values are the typical S.

        Its `burn_in` counts the knots up to one of `Learner.holes`, if there are any.
        """
        chain, typical, bulk = self._set_out(replace(self, side=0, end=0.0).rng())
        return self._stored(self._with_valleys(self._learn(chain, typical, bulk)), typical)

    def _set_out(self, shared: np.random.Generator) -> tuple[WeightedChain, Floats, Floats]:
        """A relaxed chain, the S to which eight starts relaxed, and the chain's unbiased S.

        Both tails set out from one state. Other starts may find other phases, to be reached too.
        """
        chains = [self.model.chain(self.size, shared, bool(i % 2)) for i in range(8)]
        typical = np.array([chain.advance(1, 50 * chain.sweep, 0.0)[0, 0] for chain in chains])
        assert isinstance(chain := chains[0], WeightedChain)
        bulk, phases = _one_phase(chain)
        return chain, np.r_[typical, phases], bulk

    def _learn(self, chain: WeightedChain, typical: Floats, bulk: Floats) -> Learner:
        """Extend and refine in turn. Then keep what a chain can reach and return from."""
        learner, rng = Learner(chain, self.side, bulk, self.calls), self.rng()
        end = max(self.end, phase := max(self.side * typical))
        has_valley = _has_phase(self.side, typical, bulk)
        while learner.calls < self.calls and not _has_settled(learner):
            if self._must_extend(learner, end):
                learner.extend(fenced=has_valley and learner.tail.knots[-1] < phase)
                if learner.stop is Stop.ROUNDED:
                    learner.restart(_enter(self, learner.tail.bias(), rng))
            else:
                learner.refine()
        learner.cut(self._last_needed(learner, end), Stop.REACHED)
        learner.cut(learner.last_resolved(), Stop.ROUNDED)
        while (crossed := _last_crossed(learner)) < (half := len(learner.tail.knots) // 2):
            learner.cut(half - 1, Stop.TOO_SLOW)
            learner.restart(_enter(self, learner.tail.bias(), rng))
            for _ in range(20):
                learner.refine()
        learner.cut(crossed, Stop.TOO_SLOW)
        if self._last_needed(learner, end, MARGIN / 2) < len(learner.tail.knots):
            learner.stop = Stop.REACHED
        return learner

    def _with_valleys(self, learner: Learner) -> Learner:
        start = partial(_enter, self, learner.tail.bias(), replace(self, calls=0).rng())
        descent = Descent(self.valley_goal, np.array(self.points), learner.calls + self.calls)
        return descent.fill(learner, start)

    def _stored(self, learner: Learner, typical: Floats) -> Run:
        stop, bias = learner.stop or Stop.TOO_SLOW, learner.best().bias()
        run = Run(self.size, 0.0, typical, bias=bias, calls=learner.calls, stopped=stop.value)
        before_hole = learner.tail.count_to(learner.holes)
        return replace(run, witnesses=learner.chain.witnesses(), burn_in=before_hole)

    def _last_needed(self, learner: Learner, end: float, margin: float = MARGIN) -> int:
        """The first knot that lies deep enough; one past the last if none does."""
        knots, depths = learner.tail.knots, learner.depths()
        at_end = np.interp(end, knots, depths, right=np.inf)
        return int(np.searchsorted(depths, max(self.goal, at_end) + margin))

    def _must_extend(self, learner: Learner, end: float) -> bool:
        """First go a little too far, so that refining seldom finds the tail short."""
        margin = MARGIN / 2 if learner.records.size else MARGIN + 2
        last = self._last_needed(learner, end, margin)
        can_go_on = not learner.stop and learner.calls < 0.7 * self.calls
        return can_go_on and last == len(learner.tail.knots)


@dataclass(frozen=True)
class ReachTask(ExploreTask):
    """An `ExploreTask` whose tail can do without the other one, and costs nothing if not needed.

    Its walls lie well outside its knots. So its chains also see the likely values behind the
    median, and show whether the law fades out or ends.

    It is not needed if `end` lies short of the median, and no start relaxes to a phase on this
    side. The result then has a single knot and no calls.
    """

    def run(self) -> Run:
        """All tasks of one size and seed set out from the same state."""
        shared = replace(self, side=0, goal=0.0, end=0.0, calls=0).rng()
        chain, typical, bulk = self._set_out(shared)
        x, starts, width = self.side * bulk, self.side * typical, np.ptp(bulk)
        if -np.inf < self.end < np.median(x) and not _has_phase(self.side, typical, bulk):
            idle = self._stored(Learner(chain, self.side, bulk, 0), typical)
            return replace(idle, stopped=Stop.REACHED.value)
        learner = self._learn(chain, typical, bulk)
        needed = learner.tail.knots.searchsorted(max(self.end, *starts), "right")
        cliffs = np.flatnonzero(np.diff(learner.tail.weights)[needed:] > MARGIN)
        if cliffs.size and self.end > -np.inf:  # a chain that goes down one may never come back
            learner.cut(int(needed + cliffs[0]), Stop.REACHED)
        room = 3 * max(width, np.ptp(learner.tail.knots[:2]))
        tail = (learner := self._with_valleys(learner)).tail
        if not _has_phase(-self.side, typical, bulk):  # such a phase is left to the other tail
            tail = replace(tail, inner=tail.inner - room)
        if learner.stop is Stop.REACHED and room:
            tail = replace(tail, outer=tail.knots[-1] + room)
        learner.tail = tail
        return self._stored(learner, typical)


def _one_phase(chain: WeightedChain) -> tuple[Floats, Floats]:
    """The chain's unbiased S; and an S in each phase, if it has changed between some.

    Walls around two phases would hold chains that seldom change, and so misjudge their weights.
    """
    bulk = chain.advance(1000, chain.sweep, 0.0)[0]
    width, spells = np.median(np.ptp(bulk.reshape(10, 100), axis=1)), bulk.reshape(100, 10)
    phases = np.array([spells.max(axis=1).min(), spells.min(axis=1).max()])
    gap = phases[1] - phases[0]
    if gap <= width or np.mean(np.abs(bulk - phases.mean()) < gap / 6) > 0.05:  # no valley
        return bulk, np.empty(0)
    for _ in range(10):
        if np.ptp(bulk := chain.advance(100, chain.sweep, 0.0)[0]) <= 1.5 * width:
            break
    return bulk, phases


def _has_phase(side: int, typical: Floats, bulk: Floats) -> bool:
    """Whether a start has relaxed to well beyond the bulk, on that side."""
    return bool((side * typical).max() > (side * bulk).max() + np.ptp(bulk) / 4)


def _has_settled(learner: Learner) -> bool:
    return learner.tail.round_trips(learner.records)[-1] >= ROUND_TRIPS


def _last_crossed(learner: Learner) -> int:
    within = learner.tail.bias()(learner.records) > -np.inf
    return int((learner.tail.round_trips(learner.records[within])[1:] >= 2).sum())


@dataclass(frozen=True)
class TailTask(Task):
    """One chain under a frozen `BiasCurve`, from a start of its own."""

    side: int
    curve: tuple[tuple[float, ...], tuple[float, ...]]
    calls: int
    replica: int

    def expected_sweeps(self) -> float:
        """Known in advance."""
        return self.calls / self.size

    def run(self) -> Run:
        """A tenth of the moves tune the chain at the far end, and let it forget that."""
        bias = BiasCurve(*map(np.array, self.curve))
        chain, burn_in = _enter(self, bias, self.rng()), max(self.calls // 10, 80)
        tail = Tail.of(self.side, bias, isinstance(chain, LatticeChain))
        climb(chain, tail, burn_in // 2)
        chain.wander(1, burn_in // 2, bias)
        stride = self.thinning(max(1, chain.sweep // 4, -(-self.calls // RECORDS)))
        most = 200 + self.calls // (2500 if self.model.compiled else 125)  # pauses must cost little
        values, states = record(chain, max((self.calls - burn_in) // stride, 2), stride, bias, most)
        return Run(
            self.size,
            0.0,
            values,
            bias=bias,
            label=f"N = {self.size}, {SIDES[self.side]} tail, chain {self.replica + 1}",
            thinning=stride,
            burn_in=burn_in,
            round_trips=int(tail.round_trips(values)[-1]),
            calls=burn_in + len(values) * stride,
            witnesses=chain.witnesses(),
            states=states,
        )


def _enter(task: Task, bias: BiasCurve, rng: np.random.Generator) -> WeightedChain:
    """A new chain that has relaxed, without a bias, to somewhere within the walls."""
    for _ in range(60):
        chain = task.model.chain(task.size, rng, bool(rng.integers(2)))
        if bias(chain.advance(1, 50 * chain.sweep, 0.0)[0]) > -np.inf:
            assert isinstance(chain, WeightedChain)
            return chain
    raise InputError(
        f"at size {task.size}, no two starts of the chain relax to the same range of S. "
        "Its moves must be able to reach every state."
    )
