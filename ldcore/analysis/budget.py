"""What `measure` may spend: so many moves, and so many seconds."""

from time import monotonic

import numpy as np
from joblib import effective_n_jobs

from ldcore.models import FunctionModel, Model
from ldcore.sampling.progress import estimate_seconds
from ldcore.sampling.tails import ReachTask


class Budget:
    """Limits on the `moves` and on the `seconds` from now. Either may be infinite."""

    def __init__(self, model: Model, moves: float, seconds: float, n_jobs: int) -> None:
        self.moves, self.seconds, self._model, self._n_jobs = moves, seconds, model, n_jobs
        self._started, self._timed_at = monotonic(), 0.0
        self.reserve = 0.0  # seconds for the last fit
        self._alone: dict[int, float] = {}
        self._made: list[tuple[int, float]] = []

    @property
    def elapsed(self) -> float:
        """Seconds so far."""
        return monotonic() - self._started

    def cost(self, size: int) -> float:
        """The relative cost of a move, without a clock. A function reads its whole vector."""
        return self._model.sweep_length(size) + 20 if isinstance(self._model, FunctionModel) else 1

    def record(self, size: int, moves: float) -> None:
        """Note moves that have been made, to learn the pace from."""
        self._made.append((size, moves))

    def pace(self, size: int) -> float:
        """Seconds for a move: timed alone, and corrected by how the work has really gone."""
        expected = sum(moves * self._time_alone(n) for n, moves in self._made)
        alone, workers = self._time_alone(size), effective_n_jobs(self._n_jobs)
        taken = self.elapsed - self._timed_at
        return alone * max((taken + 2 / workers) / (expected + 2), 1 / workers)

    def in_time(self, size: int) -> float:
        """The moves at this size that there is still time for."""
        if self.seconds == np.inf:
            return np.inf
        pace = self.pace(size)
        return max(self.seconds - self.reserve - self.elapsed, 0) / pace

    def _time_alone(self, size: int) -> float:
        if size not in self._alone:
            before, task = monotonic(), ReachTask(self._model, size, 0, 1, 0.0, 0.0, calls=1)
            self._alone[size] = estimate_seconds([task], 1)
            self._timed_at += monotonic() - before  # mostly compiling
        return self._alone[size]
