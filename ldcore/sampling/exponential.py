"""Nearly independent samples under the bias exp(q S), with measured burn-in and thinning."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ldcore.models import Chain, FunctionModel
from ldcore.models.function_chain import FunctionChain
from ldcore.runs import Run
from ldcore.sampling.keeping import record
from ldcore.sampling.probes import ProbeTask
from ldcore.sampling.snapshot import Snapshot
from ldcore.sampling.task import Task
from ldcore.states import RUN_BYTES, States
from ldcore.timeseries import initial_sum
from ldcore.validation import Floats

MAX_THINNING = 1000
"""The most sweeps to spend on one sample, by default."""

MOST_STRAINED = 0.005
"""With more of its samples at the end of double precision, a run lacks a part of its law."""

STRAINED = "At such a bias the function needs numbers closer to 0 or 1 than double precision holds."

SECOND_WAY = (
    "On that side there is a second way to extreme S, which the chains do not take. If S is the "
    "worst of several parts, sample each part alone."
)

OTHER_PHASE = (
    "Chains from other starts came to rest in another phase, where S differs. Add a move that "
    "leads from one to the other."
)

STARTS, GLANCE = 6, 25
"""The further chains with which a `MoveModel`'s run is compared, and the samples of each."""

MILD = 1.5
"""While q times the spread of S is less, a run lies among the likely values and is not probed."""

STATES = 250
"""The most states that a run keeps. Such runs are many, and each covers little of S."""

PILOT = 400
"""Records in one round of the pilot."""

PILOT_INDEPENDENT = 40
"""How many independent samples a round must hold to measure its own correlation."""


class Pilot(NamedTuple):
    """What a comparison of two chains found. Lengths are in steps."""

    settled: bool
    burn_in: int
    thinning: int


@dataclass(frozen=True)
class ExponentialTask(Task):
    """One run at one bias. `replica` tells apart runs that are otherwise the same."""

    q: float
    n_samples: int
    max_thinning: int
    replica: int = 0

    def key(self) -> str:
        """A `MoveModel`'s cached runs serve only if they were compared with as many `STARTS`."""
        return self._describe(self.model.fingerprint() + f"\n{STARTS}" * self.has_own_moves)

    def is_direct(self) -> bool:
        """True if the model offers `draw`."""
        return self.model.draw(self.size, self.q, 0, self.rng()) is not None

    def confirms(self, run: Run) -> bool:
        """Direct draws need no witnesses: the seed gives their vectors again."""
        if not isinstance(self.model, Snapshot) or not self.is_direct():
            return super().confirms(run)
        first = run.values[:PILOT]
        return np.array_equal(first, self.model.draw(self.size, self.q, len(first), self.rng()))  # type: ignore[arg-type]

    def expected_sweeps(self) -> float:
        """Away from transitions, a sample takes about ten sweeps."""
        return 10.0 * (self.n_samples + PILOT)

    def run(self) -> Run:
        """Draw directly if the model can; otherwise run a pilot, then a thinned chain."""
        rng = self.rng()
        direct = self.model.draw(self.size, self.q, self.n_samples, rng)
        if direct is not None:
            return Run(self.size, self.q, direct, states=self._vectors(direct))
        low, high = (self.model.chain(self.size, rng, start) for start in (False, True))
        longest = self.max_thinning * low.sweep
        settled, burn_in, stride = pilot(low, high, self.q, longest)
        stride, factor = self.thinning(stride), self.thinning(2)
        values, states = record(low, self.n_samples, stride, self.q, STATES)
        while settled and initial_sum(values) > 1:
            # The pilot missed a slow mode: thin the samples, and go on at that stride.
            settled = factor * stride <= longest
            if settled:
                kept, stride = values[::-factor][::-1], factor * stride
                more, states = record(low, self.n_samples - len(kept), stride, self.q, STATES)
                values = np.append(kept, more)
        run = Run(self.size, self.q, values, thinning=stride, burn_in=burn_in, equilibrated=settled)
        if getattr(low, "strained", 0) > MOST_STRAINED:
            run = replace(run, equilibrated=False, stopped=STRAINED)
        elif settled and isinstance(low, FunctionChain) and self._misses_a_way(run, low):
            run = replace(run, equilibrated=False, stopped=SECOND_WAY)
        elif settled and self.has_own_moves and self._misses_a_phase(run, low, rng):
            run = replace(run, equilibrated=False, stopped=OTHER_PHASE)
        return replace(run, witnesses=getattr(low, "witnesses", lambda: None)(), states=states)

    def _misses_a_way(self, run: Run, chain: FunctionChain) -> bool:
        """Whether a probe of a function is held, up to eight standard deviations further out."""
        side, spread = int(np.sign(self.q)), run.values.std()
        if abs(self.q) * spread < MILD:
            return False
        typical = [chain.value_at(u) for u in self.rng().random((5, chain.sweep))]
        x = side * run.values.mean() + min(spread, 8 / abs(self.q)) * np.arange(-1, 9)
        x[0] = min(x[0], side * np.median(typical))
        curve, moves = (tuple(x), tuple(abs(self.q) * (x - x[0]))), run.thinning
        probe = ProbeTask(self.model, self.size, self.seed, side, curve, 4 * moves, 200 * moves)
        return not probe.run().equilibrated

    def _misses_a_phase(self, run: Run, low: Chain, rng: np.random.Generator) -> bool:
        """Whether a further start comes to rest in another phase, with another mean of S.

        A glance at both observables tells phases apart. But they may be mirror images, which do no
        harm, so each new one is sampled at full length.
        """
        phases = [low.advance(GLANCE, run.thinning, self.q)]
        for start in range(STARTS):
            chain = self.model.chain(self.size, rng, bool(start % 2))
            chain.advance(1, run.burn_in // 2, self.q)
            seen = chain.advance(GLANCE, run.thinning, self.q)
            if not any(_agree(seen, phase, 1) for phase in phases):
                phases.append(seen)
                values = chain.advance(run.n_samples, run.thinning, self.q)[:1]
                if not _agree(values, run.values[None], 1):
                    return True
        return False

    def _vectors(self, values: Floats) -> States | None:
        """The first of those behind a function's direct draws. The seed gives them again."""
        if type(model := getattr(self.model, "_live", self.model)) is not FunctionModel:
            return None
        length = model.sweep_length(self.size)
        first = values[: min(STATES, RUN_BYTES // (8 * length))].copy()
        return States(first, self.rng().random((len(first), length))) or None


def spread_doubt(runs: list[Run]) -> list[Run]:
    """Where a second way was found, flag every bias of that size and sign.

    It may have most of the weight at a weaker bias too, where it is harder to find. At a stronger
    one it may lie beyond double precision.
    """
    sides = [(run.size, np.sign(run.q)) for run in runs]
    found = {side for side, run in zip(sides, runs, strict=True) if run.stopped == SECOND_WAY}
    return [
        replace(run, equilibrated=False, stopped=SECOND_WAY) if side in found else run
        for side, run in zip(sides, runs, strict=True)
    ]


def pilot(low: Chain, high: Chain, q: float, longest: int) -> Pilot:
    """Run two chains from opposite starts, in rounds of doubling length, until they agree.

    The thinning is twice the statistical inefficiency. For a correlation that decays
    exponentially, that leaves exp(-4), or 2%, between one sample and the next. The pilot gives up
    once the thinning would clearly exceed `longest` steps.
    """
    stride = max(1, low.sweep // 4)
    for chain in (low, high):
        chain.advance(1, PILOT * stride, q)
    burn_in = PILOT * stride
    while True:
        first, second = low.advance(PILOT, stride, q), high.advance(PILOT, stride, q)
        burn_in += PILOT * stride
        g = max(initial_sum(series) for series in (*first, *second))
        thinning = int(np.ceil(2 * g * stride))
        if g <= PILOT / PILOT_INDEPENDENT and _agree(first, second, g) and thinning <= longest:
            return Pilot(True, burn_in, thinning)
        never_met = first[0].max() < second[0].min() or second[0].max() < first[0].min()
        if 10 * stride > longest or (never_met and PILOT * stride > 4 * longest):
            return Pilot(False, burn_in, low.sweep)
        stride *= 2


def _agree(first: Floats, second: Floats, g: float) -> bool:
    """Whether the means of both observables differ by no more than three standard errors."""
    error = np.sqrt((first.var(axis=1) + second.var(axis=1)) * g / first.shape[1])
    return bool((np.abs(first.mean(axis=1) - second.mean(axis=1)) <= 3 * error).all())
