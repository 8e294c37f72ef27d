"""A task: everything that determines one run, and nothing that does not."""

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields

import numpy as np

from ldcore.models import Model, MoveModel
from ldcore.runs import Run
from ldcore.sampling.snapshot import Snapshot, name_of

SAMPLER_VERSION = 1
"""Raise this whenever a change to a chain or a sampler alters the samples of a built-in model."""


@dataclass(frozen=True)
class Task(ABC):
    """One run to be made. Its random numbers depend on its own fields alone.

    So the samples are the same on any number of cores or machines, in any order, and whatever
    else was asked for in the same call.
    """

    model: Model
    size: int
    seed: int

    def key(self) -> str:
        """A complete description, as JSON."""
        return self._describe(self.model.fingerprint())

    def _describe(self, model: str) -> str:
        settings = {field.name: getattr(self, field.name) for field in fields(self)}
        settings = {name: v for name, v in settings.items() if v or not isinstance(v, tuple)}
        settings |= {"model": model, type(self).__name__: SAMPLER_VERSION}
        return json.dumps(settings, sort_keys=True)

    def digest(self) -> str:
        """A hash of `key`."""
        return hashlib.sha256(self.key().encode()).hexdigest()

    def rng(self) -> np.random.Generator:
        """This task's own stream of random numbers, from its start.

        Only the first line of the model's fingerprint enters. Further lines can hold what must key
        the cache but differs between installations, such as a function's byte code.
        """
        text = self._describe(name_of(self.model))
        entropy = int(hashlib.sha256(text.encode()).hexdigest(), 16)
        return np.random.Generator(np.random.SFC64(entropy))

    def confirms(self, run: Run) -> bool:
        """Whether a stored run is still right. A user's code may have changed behind its key."""
        return not isinstance(self.model, Snapshot) or self.model.confirms(run.witnesses)

    @property
    def has_own_moves(self) -> bool:
        """Whether the model is a `MoveModel`."""
        return isinstance(getattr(self.model, "_live", self.model), MoveModel)

    def thinning(self, moves: int) -> int:
        """About so many moves from one sample to the next; for a `MoveModel`, an odd number.

        Its moves may each change the parity of S, and without a bias none may be rejected. An even
        number would then miss every second value. A reversible chain has no longer period.
        """
        return moves | self.has_own_moves

    def is_direct(self) -> bool:
        """Whether the samples are drawn without a chain, in no time worth announcing."""
        return False

    @abstractmethod
    def expected_sweeps(self) -> float:
        """Roughly how much work it is, for the estimate of time."""

    @abstractmethod
    def run(self) -> Run:
        """Do the sampling."""
