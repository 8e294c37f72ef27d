"""Tails for a chain that knows only exp(q S): a ladder of biases, each rung overlapping the last.

No such bias dwells where the rate function is concave. `reweight` flags the gap that this leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ldcore.runs import Run
from ldcore.sampling.exponential import MAX_THINNING, ExponentialTask
from ldcore.sampling.learning import MARGIN, Outcome, Stop
from ldcore.sampling.tails import ExploreTask
from ldcore.sampling.workers import Resources

SAMPLES, MAX_RUNGS = 300, 300


@dataclass(frozen=True, eq=False)
class Rung:
    """One bias, which serves as a `Guide` does. `pilot` is the short run that its `task` gave."""

    task: ExponentialTask
    pilot: Run
    stop: Stop

    @property
    def size(self) -> int:
        """The system size N."""
        return self.task.size

    @property
    def side(self) -> int:
        """1 for the upper tail, -1 for the lower."""
        return 1 if self.task.q >= 0 else -1

    @property
    def reach(self) -> float:
        """How far out it leads, as side * S."""
        return (self.side * self.pilot.values).max()

    @property
    def calls(self) -> int:
        """The steps that the pilot took."""
        return _steps(self.pilot)

    def chain(self, calls: int, replica: int) -> ExponentialTask:
        """A further run, of about that many steps."""
        samples = max(calls // (self.pilot.thinning or self.size), SAMPLES)
        return replace(self.task, n_samples=samples, replica=replica + 1)

    def judge(self, runs: Sequence[Run]) -> Outcome:
        """Each run has checked itself."""
        noted = [replace(run, stopped=self.pilot.stopped, calls=_steps(run)) for run in runs]
        return Outcome(noted, self.stop if all(run.equilibrated for run in runs) else Stop.STUCK)


def explore(tails: Sequence[ExploreTask], where: Resources) -> list[Rung]:
    """The rungs of all these tails, in order of size and q."""
    found: dict[tuple[int, float], Rung] = {}
    for tail in tails:
        task = ExponentialTask(tail.model, tail.size, tail.seed, 0.0, SAMPLES, MAX_THINNING)
        runs, depth, step = where.run([task]), 0.0, np.inf
        while not (stop := _stop(tail, runs, depth)):
            last = runs[-1]
            step = min(1.2 / last.values.std(), 2 * step)  # moves the mean by 1.2 widths
            runs += where.run([replace(task, q=last.q + tail.side * step)])
            depth += (last.q + runs[-1].q) / 2 * (runs[-1].mean - last.mean)
        text = (
            f"the biases reached q = {runs[-1].q:.3g}, at P = 1e{-depth / np.log(10):.0f}: {stop}"
        )
        for run in runs:
            found[run.size, run.q] = Rung(replace(task, q=run.q), replace(run, stopped=text), stop)
    return [found[key] for key in sorted(found)]


def _stop(tail: ExploreTask, runs: list[Run], depth: float) -> Stop | None:
    last = runs[-1]
    if not last.equilibrated or len(runs) > MAX_RUNGS:
        return Stop.STUCK
    is_untouched = len(runs) == 1 and tail.end > -np.inf
    if (depth >= tail.goal + MARGIN or is_untouched) and tail.side * last.mean >= tail.end:
        return Stop.REACHED
    return None if last.varies else Stop.ENDED


def _steps(run: Run) -> int:
    """Those of the two pilots, and of the chain."""
    return 2 * run.burn_in + len(run.values) * (run.thinning or run.size)
