"""A user's model as it is at the moment of sampling, ready for the cache and for workers."""

import functools
import pickle
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models import Chain, Model
from ldcore.models.fingerprint import Fingerprint, fingerprint
from ldcore.models.move_chain import spaced
from ldcore.models.protocols import PROBES, CodeModel
from ldcore.models.states import differs, spread, stored
from ldcore.runs import Run
from ldcore.sampling.audit import audit, in_python
from ldcore.sampling.packing import pack
from ldcore.validation import Floats

Witnesses = tuple[np.ndarray, Floats]
"""Some states that a chain visited, and the model's `results` for them."""


@dataclass(frozen=True, repr=False)
class Snapshot(Model):
    """A `CodeModel`, or a user's own subclass of `Model`, at one size.

    Attributes:
        key: The hash of its code, and the probes.
        probes: What it gave for fixed random numbers. A copy must give the same.
        doubt: Why its samples must not be cached; empty if they may.
        packed: The model for another process; None if it cannot leave this one.
        model: The model itself; None in a copy.
        found: What the model depends on; None in a copy.
    """

    size: int
    key: str
    probes: list[Any]
    doubt: str
    packed: bytes | None
    model: Model | None
    found: Fingerprint | None = None

    @classmethod
    def take(cls, model: Model, size: int) -> "Snapshot":
        """Try the model, then fingerprint it: a first call may fill tables or import things."""
        model = model.at_size(size) if isinstance(model, CodeModel) else model
        audit(model, fingerprint(model), functools.partial(_results, size=size))
        probes, found = _probe(model, size), fingerprint(model)
        key, doubt = f"{found.digest} {probes}", found.doubt
        if isinstance(model, CodeModel):
            key = f"{type(model).__name__}\n{key}"
            packed = pack(model, found) if found.portable else None
        else:  # a worker can still import a class that will not travel by value
            packed = pack(model, found) or pack(model, found._replace(modules=()))
            doubt = "" if _has_own_fingerprint(model) else doubt
        return cls(size, key, probes, doubt, packed, model, found)

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (self.size, self.key, self.probes, self.doubt, self.packed, None)

    @functools.cached_property
    def _live(self) -> Model:
        if self.model is not None:
            return self.model
        assert self.packed is not None
        model, probes = pickle.loads(self.packed), self.probes
        if probes and differs(probes, _probe(model, self.size), 1e-7 * spread(probes)).any():
            raise InputError(
                "the function gives other values on a worker than here. It depends on something "
                "that does not travel with it, such as a file or the order of a set. Remove that, "
                "or sample with n_jobs=1."
            )
        return model

    @property
    def compiled(self) -> bool:  # type: ignore[override]
        """Whether threads can run its chains.

        Numba's workqueue, which serves parallel=True on a stock Mac, aborts if two threads use it.
        """
        with suppress(KeyError, ValueError):  # no parallel function has been compiled
            if sys.modules["numba"].threading_layer() == "workqueue":
                return False
        return self._live.compiled

    def confirms(self, witnesses: Witnesses | None) -> bool:
        """Whether the model still gives these states the results that they had in a stored run."""
        if not isinstance(self._live, CodeModel) or witnesses is None:
            return not isinstance(self._live, CodeModel)  # a subclass has only its probes
        states, before = witnesses
        try:
            again = np.array(list(self._live.results(self.size, states)))
        except InputError:
            return False
        slack = 1e-9 * np.minimum(spread(before), np.abs(before))  # a tail may end at S = 0
        return again.shape == before.shape and not differs(before, again, slack).any()

    def audit(self, witnesses: Sequence[Witnesses]) -> bool:
        """See `audit.audit`, here on visited states. The extremes come first."""
        assert self.found is not None
        states = None
        if witnesses and isinstance(self.model, CodeModel):
            pairs = [
                pair for some, results in witnesses for pair in zip(results, some, strict=True)
            ]
            ranked = spaced([(np.ravel(results)[0], state) for results, state in pairs], 24)
            states = [state for _, state in ranked[-1:] + ranked[:-1]]
        return audit(self.model, self.found, lambda model: _results(model, self.size, states))

    def check_indices(self, state: Any) -> None:
        """Refuse a bad index at a state where sampling failed: what it reads can be anything."""
        trial = functools.partial(_results, size=self.size, states=[stored(state)])
        in_python(self._live, fingerprint(self._live), trial)

    def fingerprint(self) -> str:
        """As it was when the snapshot was taken. A subclass's own text comes first."""
        if isinstance(self._live, CodeModel):
            return self.key
        return f"{self._live.fingerprint()}\n{self.key}"

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> Chain:
        """See `Model.chain`."""
        return self._live.chain(size, rng, high)

    def draw(self, size: int, q: float, n: int, rng: np.random.Generator) -> Floats | None:
        """See `Model.draw`."""
        return self._live.draw(size, q, n, rng)


def is_users_own(model: Model) -> bool:
    """Whether its code may be edited between two calls, so that it needs a snapshot."""
    return isinstance(model, CodeModel) or not type(model).__module__.startswith("ldcore.")


def name_of(model: Model) -> str:
    """The first line of its fingerprint. It seeds the runs, and is their `source`."""
    return model.fingerprint().partition("\n")[0]


def require_own(model: Model, runs: Iterable[Run]) -> None:
    """Refuse runs that a user passes in, if their source or their states show another model."""
    for run in runs:
        if run.seed is not None and run.source != name_of(model):
            raise InputError(
                f"runs at N = {run.size} are of another model, {run.source}. Leave them out."
            )
        if run.witnesses and isinstance(model, Snapshot) and not model.confirms(run.witnesses):
            raise InputError(f"runs at N = {run.size} are of another function. Leave them out.")


def _has_own_fingerprint(model: Model) -> bool:
    return type(model).fingerprint is not Model.fingerprint


def _probe(model: Model, size: int) -> list[Any]:
    return model.probe(size) if isinstance(model, CodeModel) else list(_results(model, size))


def _results(model: Model, size: int, states: Any = None) -> Iterable[Any]:
    """For a subclass, these are a few samples without a bias, if a seed fixes them."""
    if isinstance(model, CodeModel):
        return model.results(size, states)

    def sample() -> list[float]:
        drawn = model.draw(size, 0.0, PROBES, rng := np.random.default_rng(0))
        if drawn is None:
            chain = model.chain(size, rng)
            drawn = chain.advance(PROBES, chain.sweep, 0.0)[0]
        return np.asarray(drawn, dtype=float).tolist()

    return first if not _has_own_fingerprint(model) and (first := sample()) == sample() else []
