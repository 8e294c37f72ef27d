"""What the samplers need from a model, and what follows from an exact finite-size law."""

import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import log_softmax, logsumexp

from ldcore.exceptions import InputError
from ldcore.models.fingerprint import fingerprint
from ldcore.models.states import require_same, spread
from ldcore.runs import BiasCurve
from ldcore.validation import MAX_SIZE, Floats, whole_number

FAR = 1e300
"""A wall that no S reaches."""

PROBES = 8
"""Fixed states on which a user's model is tried before it is sampled."""

SLICE = 0.05
"""Seconds that a chain aims to stay in compiled code, where Ctrl-C cannot reach it."""

MAX_EXACT = 100_000
"""The largest size for an exact law that takes N^2 steps."""

MAX_ENTRIES = 100_000_000
"""The most entries in a table of a model: a graph's neighbours, or a law at many q."""


class Chain(ABC):
    """A Markov chain over the configurations of one system size."""

    sweep: int
    """The number of steps in which each part of the system is tried about once."""

    @abstractmethod
    def advance(self, n: int, stride: int, q: float) -> Floats:
        """Take n * stride steps under the bias exp(q S), recording after every `stride`.

        Returns:
            An array of shape (2, n). Its rows are S, and a second observable that would expose
            a slow chain even while S stands still.
        """

    def witnesses(self) -> tuple[Floats, Floats] | None:
        """Some visited states and the model's results for them, or None if it keeps none."""
        return None


class WeightedChain(Chain):
    """A chain that can follow any bias on S, and so can give a flat histogram."""

    _pace = 1  # the steps that take about `SLICE` seconds

    # While `_kept` is a list, `_fill` adds S and `_copy_state()` to it at each `_every`-th record
    # whose S is in `_span`.
    _kept: list[tuple[float, np.ndarray]] | None = None
    _every, _recorded, _span = 1, 0, (-np.inf, np.inf)
    _copy_state: Callable[[], np.ndarray]

    @abstractmethod
    def wander(self, n: int, stride: int, bias: BiasCurve) -> Floats:
        """Make n * stride moves under `bias`, from within its walls. Return S after each stride."""

    def inspect(self, n: int, stride: int, bias: BiasCurve) -> Floats:
        """As `wander`, with a second row: 1 where the state strains double precision, else 0."""
        return np.array([self.wander(n, stride, bias), np.zeros(n)])

    def adapt(self) -> None:
        """Fit the size of the moves to how the latest ones fared."""

    def _pauses_itself(self) -> bool:
        """Whether the kernel ends early at each state to keep. In a narrow `_span` they are few."""
        return False

    def _fill(self, records: Floats, stride: int, kernel: Callable[[int, Floats], Any]) -> Floats:
        """What `kernel(stride, records)` does, in short calls. The samples are the same.

        The kernel may end the work early, by returning how many records it has filled.

        Returns:
            The records that were filled.
        """
        (rows, n), (low, high) = records.shape, self._span
        record, left = 0, stride  # the steps left until the next record
        while record < n:
            steps = min(left, self._pace)
            count = min(self._pace // max(stride, 1), n - record) if steps == stride else 1
            if self._kept is not None and not self._pauses_itself():
                count = min(count, self._every - self._recorded % self._every)
            piece, started = np.empty((rows, count)), time.perf_counter()
            count = (ended := kernel(steps, piece)) or count
            rate = steps * count / (time.perf_counter() - started + 1e-6)
            self._pace = max(1, min(8 * self._pace, int(SLICE * rate)))
            if left := left - steps:
                continue
            records[:, record : record + count] = piece[:, :count]
            record, left = record + count, stride
            self._recorded += count
            is_due = self._recorded % self._every == 0
            if self._kept is not None and is_due and low <= records[0, record - 1] <= high:
                self._kept.append((records[0, record - 1], self._copy_state()))
            if ended:
                break
        return records[:, :record]


class LatticeChain(WeightedChain):
    """A chain whose S is one of 0, 1, ..., size, so that any bias fits in a table."""

    def __init__(self, size: int) -> None:
        self.size = self.sweep = size

    @abstractmethod
    def walk(self, n: int, stride: int, log_weights: Floats, gain: float = 0.0) -> Floats:
        """As `advance`, under the bias exp(log_weights[S]).

        After every step, `gain` is subtracted in place from the log weight of the current S.
        """

    def advance(self, n: int, stride: int, q: float) -> Floats:
        """See `Chain.advance`."""
        return self.walk(n, stride, q * np.arange(self.size + 1.0))

    def wander(self, n: int, stride: int, bias: BiasCurve) -> Floats:
        """See `WeightedChain.wander`."""
        return self.walk(n, stride, bias(np.arange(self.size + 1.0)))[0]


class Model(ABC):
    """Something to sample: a random quantity S for each system size."""

    compiled: ClassVar[bool] = True
    """Whether its chains release the interpreter lock, so that threads can run them."""

    def fingerprint(self) -> str:
        """Text that changes whenever the samples would. By default, the `repr`.

        All of it keys the cache, and its first line seeds the runs. For a model of your own, the
        samplers add a hash of its code and of all that the code uses.
        """
        if type(self).__repr__ is object.__repr__:
            raise InputError(
                f"{type(self).__name__} does not describe its parameters, so its samples cannot be "
                "seeded or cached. Make it a dataclass, or give it a fingerprint method."
            )
        return repr(self)

    def check_size(self, size: int) -> None:
        """Raise `InputError` if the model has no meaning at this size."""
        whole_number("size", size, maximum=MAX_SIZE)

    @abstractmethod
    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> Chain:
        """A new chain, which starts at a low S, or at a high one."""

    def sweep_length(self, size: int) -> int:
        """The `sweep` of its chains."""
        return self.chain(size, np.random.default_rng(0)).sweep

    def draw(self, size: int, q: float, n: int, rng: np.random.Generator) -> Floats | None:
        """n independent biased samples, or None if only a chain can give them."""
        return None


class CodeModel(Model):
    """A model made of a user's functions, which may be edited between one call and the next."""

    @abstractmethod
    def at_size(self, size: int) -> "CodeModel":
        """The same model, holding only what it needs at this size."""

    @abstractmethod
    def results(self, size: int, states: Iterable[np.ndarray] | None = None) -> Iterator[Any]:
        """What the user's code gives at each stored state, or else at `PROBES` fixed ones."""

    def probe(self, size: int) -> list[Any]:
        """Its `results` at the fixed states. Functions that misbehave fail here."""
        first, second = list(self.results(size)), list(self.results(size))
        require_same(first, second, spread(first))
        return first

    def fingerprint(self) -> str:
        """The first line, which seeds the runs, is the same whatever the functions."""
        found = fingerprint(self)
        return f"{type(self).__name__}\n{uuid.uuid4().hex if found.doubt else found.digest}"


class SolvedModel(Model):
    """A model with a known answer, in the limit and at every size: a yardstick for estimates."""

    @abstractmethod
    def rate(self, s: ArrayLike) -> Floats:
        """The limiting rate function I(s), Eq. (2); infinite outside [0, 1]."""

    @abstractmethod
    def scgf(self, q: ArrayLike) -> Floats:
        """The limiting SCGF Psi(q), Eq. (5)."""

    @abstractmethod
    def mean(self, q: ArrayLike) -> Floats:
        """The limiting tilted mean mu(q) = Psi'(q)."""

    @abstractmethod
    def log_pmf(self, size: int) -> Floats:
        """ln P(S), indexed by S = 0, ..., size."""

    def biased_pmf(self, q: ArrayLike, size: int) -> Floats:
        """The biased law, Eq. (7), with S = 0, ..., size along the last axis."""
        return np.exp(log_softmax(self._tilted(q, size), axis=-1))

    def finite_scgf(self, q: ArrayLike, size: int) -> Floats:
        """Psi(q; N), Eq. (B6)."""
        return logsumexp(self._tilted(q, size), axis=-1) / size

    def finite_mean(self, q: ArrayLike, size: int) -> Floats:
        """mu(q; N), Eq. (9)."""
        return self.biased_pmf(q, size) @ np.arange(size + 1) / size

    def finite_rate(self, s: ArrayLike, size: int) -> Floats:
        """I(s; N), Eq. (3), by a cubic spline where sN is not whole; NaN beyond the possible S."""
        log_p = self.log_pmf(size)
        possible = np.flatnonzero(np.isfinite(log_p))
        spline = CubicSpline(possible, -log_p[possible] / size, extrapolate=False)
        return spline(np.round(np.multiply(s, size), 9))

    def _tilted(self, q: ArrayLike, size: int) -> Floats:
        self.check_size(size)
        entries = np.size(q) * (size + 1)
        whole_number("the number of values of q times the size", entries, 0, MAX_ENTRIES)
        return self.log_pmf(size) + np.multiply.outer(q, np.arange(size + 1))
