"""A run: the samples of one biased simulation, which is all that the estimators ever see."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import compress, groupby, islice

import numpy as np

from ldcore.exceptions import InputError
from ldcore.results import Result
from ldcore.states import States
from ldcore.timeseries import Memory, lacks_memory, memory
from ldcore.validation import (
    Floats,
    finite_array,
    finite_list,
    finite_number,
    float_array,
    whole_number,
)


@dataclass(frozen=True, eq=False)
class BiasTable:
    """A bias given as one log weight for each possible S = 0, 1, 2, ...; -inf is a wall.

    An S beyond the table counts as impossible, so pad a window's table with -inf. So does an S that
    has -inf in all runs and lies between their samples.
    """

    log_weights: Floats

    def __post_init__(self) -> None:
        table = float_array("log_weights", self.log_weights)
        if table.ndim != 1 or not (table < np.inf).all():
            raise InputError("log_weights must be a flat list of numbers, each finite or -inf.")
        _set_read_only(self, "log_weights", table)

    def __call__(self, values: Floats) -> Floats:
        """Look up `values`. Those that the table does not list have no weight."""
        listed = (values >= 0) & (values < len(self.log_weights)) & (values == np.rint(values))
        return np.where(listed, self.log_weights[np.where(listed, values, 0).astype(int)], -np.inf)


@dataclass(frozen=True, eq=False)
class BiasCurve:
    """A bias given as log weights at some increasing `values` of S, and linear between them.

    The first and the last value are walls: an S beyond them has no weight.
    """

    values: Floats
    log_weights: Floats

    def __post_init__(self) -> None:
        for name in ("values", "log_weights"):
            _set_read_only(self, name, finite_list(name, getattr(self, name)))
        if self.values.shape != self.log_weights.shape or (np.diff(self.values) <= 0).any():
            raise InputError("a BiasCurve needs increasing values of S, each with one log weight.")

    def __call__(self, values: Floats) -> Floats:
        """Interpolate at `values`."""
        return np.interp(values, self.values, self.log_weights, left=-np.inf, right=-np.inf)


@dataclass(frozen=True)
class Umbrella:
    """A harmonic window, -k (S - center)^2 / 2 with k in units of kT. An angle has a `period`."""

    center: float
    k: float
    period: float | None = None

    def __post_init__(self) -> None:
        finite_number("an Umbrella's center", self.center)
        if finite_number("an Umbrella's k", self.k) < 0:
            raise InputError(f"an Umbrella's k must not be negative, got {self.k}.")
        if self.period is not None and finite_number("an Umbrella's period", self.period) <= 0:
            raise InputError(f"an Umbrella's period must be positive or None, got {self.period}.")

    def __call__(self, values: Floats) -> Floats:
        """The log weight of `values`."""
        distance = values - self.center
        if self.period:
            distance = distance - self.period * np.rint(distance / self.period)
        return -self.k * distance**2 / 2


@dataclass(frozen=True, eq=False, repr=False)
class Run(Result):
    """Samples of S from the law proportional to p(S; N) exp(q S + bias(S)), Eq. (7).

    Attributes:
        size: The system size N.
        q: The exponential bias.
        values: The extensive S, in time order, or a histogram's bins. A read-only copy is kept.
        counts: For a histogram, the samples in each bin. Empty bins are dropped, the rest sorted.
        closed_ends: A histogram's first or last value, if an empty bin was listed beyond it. That
            shows that the samples end there, and were not cut off.
        stated_inefficiency: Takes the place of the measured `inefficiency`. A histogram has no
            time order, so without it its samples are taken to be independent.
        bias: Any further log weight, as a function of an array of S, such as a `BiasTable`.
        label: Free text that names the run in diagnostics.
        thinning: Steps of the chain between two samples; 0 if unknown or drawn directly.
        burn_in: Steps of the chain before the first sample.
        equilibrated: False if the sampler's own check failed. `reweight` leaves such runs out.
        round_trips: For a flat-histogram run, how often it crossed its window and came back.
        calls: The moves that it cost, burn-in included: for a function, its calls. 0 if unknown.
        stopped: For a run that explored a tail, how deep it got and why it went no further.
        witnesses: Some visited states, and what the model gave there. The cache tests them again.
        states: Some of the chain's states, for `Ensemble.examples` and `given`; None if none.
        temperature: The T that `q` was computed from, if any. It only guides advice.
        per_site: Whether the reader multiplied the values by N; None if no file was read.
        source: The file, column, rows and bias that `read_runs` used, in words. Or the model.
        seed: That of the call that sampled it; None if ldcore did not.

    Example:
        >>> ld.Run(size=10, q=0.5, values=[6, 7, 5, 6])
        Run(N = 10, q = 0.5: 4 samples, mean S = 6)
    """

    size: int
    q: float
    values: Floats
    _: KW_ONLY
    bias: Callable[[Floats], Floats] | None = None
    label: str = ""
    thinning: int = 0
    burn_in: int = 0
    equilibrated: bool = True
    round_trips: int | None = None
    calls: int = 0
    stopped: str = ""
    witnesses: tuple[np.ndarray, Floats] | None = None
    counts: Floats | None = None
    stated_inefficiency: float | None = None
    temperature: float | None = None
    per_site: bool | None = None
    source: str = ""
    states: States | None = None
    seed: int | None = None
    closed_ends: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        values = finite_array("values", self.values)
        if self.counts is not None:
            low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
            values, counts = _histogram(values, finite_array("counts", self.counts))
            closed = values[[0, -1]][[low < values[0], high > values[-1]]].tolist()
            object.__setattr__(self, "closed_ends", tuple(sorted({*self.closed_ends, *closed})))
            _set_read_only(self, "counts", counts)
        elif values.ndim != 1 or values.size < 2:
            raise InputError(
                f"values must be a flat list of at least 2 samples of S, got shape {values.shape}."
            )
        if self.bias is not None and not callable(self.bias):
            raise InputError("bias must be a function of S. Wrap a list of weights in BiasTable.")
        if isinstance(self.bias, BiasCurve) and self.counts is None:
            values = _within_walls(values, *self.bias.values[[0, -1]])
        stated = self.stated_inefficiency
        if stated is not None and finite_number("the inefficiency", stated) < 1:
            raise InputError(f"the inefficiency must be 1 (independent) or more, got {stated}.")
        _set_read_only(self, "values", values)
        object.__setattr__(self, "size", whole_number("size", self.size))
        object.__setattr__(self, "q", finite_number("q", self.q) + 0.0)  # -0.0 becomes 0.0

    @cached_property
    def _memory(self) -> Memory:
        if self.stated_inefficiency or self.counts is not None:
            stated = float(self.stated_inefficiency or 1)
            return Memory(self.values, stated, stated)
        return memory(self.values)

    @property
    def inefficiency(self) -> float:
        """How many consecutive samples are worth one independent sample.

        If S has a heavy tail, and its ranks have a longer memory than its values, it is theirs.
        """
        return self._memory.inefficiency

    @cached_property
    def n_samples(self) -> int:
        """The number of samples, which for a histogram is not that of `values`."""
        return len(self.values) if self.counts is None else int(self.counts.sum())

    @cached_property
    def mean(self) -> float:
        """The mean of the samples."""
        total = self.values.sum() if self.counts is None else self.values @ self.counts
        return float(total / self.n_samples)

    @cached_property
    def variance(self) -> float:
        """The variance of the samples, Eq. (B1)."""
        excess = self.values - self.mean
        weighted = excess if self.counts is None else excess * self.counts
        return float(weighted @ excess / (self.n_samples - 1))

    @cached_property
    def tally(self) -> tuple[Floats, Floats]:
        """The distinct values of S in increasing order, and the samples at each."""
        return tally(self.values) if self.counts is None else (self.values, self.counts)

    @cached_property
    def visits(self) -> int:
        """The samples that do not merely repeat the one before."""
        if self.counts is not None:
            return self.n_samples
        return 1 + int(np.count_nonzero(np.diff(self.values)))

    @property
    def varies(self) -> bool:
        """False if every sample is the same."""
        return len(self.tally[0]) > 1

    @property
    def _law(self) -> object:
        """A key that is the same for runs of the same bias."""
        return self.q, self.bias if isinstance(self.bias, Umbrella) else id(self.bias)

    @property
    def period(self) -> float | None:
        """The period of S, if the run is a window on an angle."""
        return self.bias.period if isinstance(self.bias, Umbrella) else None

    @cached_property
    def position(self) -> float:
        """The run's mean or, for an angle, the value nearest its circular mean."""
        if not self.period:
            return self.mean
        values, counts = self.tally
        phases = np.exp(2j * np.pi * values / self.period)
        return float(values[np.argmax((phases * np.conj(phases @ counts)).real)])

    def log_weight(self, values: Floats, origin: float = 0.0) -> Floats:
        """q (S - origin) + bias(S)."""
        tilt = self.q * (values - origin)
        if self.bias is None:
            return tilt
        usage = "must take an array of S, and give a number, or -inf, for each"
        try:
            extra = np.asarray(self.bias(values), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"the bias of {self.name} {usage}. {error}") from error
        if extra.shape != values.shape or not (extra < np.inf).all():
            raise InputError(f"the bias of {self.name} {usage}.")
        return tilt + extra

    def _thinned(self, steps: int) -> "Run":
        """With up to that many steps between its samples, but 300 samples or more."""
        step = min(steps // self.thinning, self.n_samples // 300) if self.thinning else 0
        step -= self.thinning % 2 > step % 2  # an odd thinning stays odd, and sees both parities
        if step < 2 or self.counts is not None:
            return self
        return replace(self, values=self.values[::step], thinning=self.thinning * step)

    def quantile(self, share: float) -> float:
        """The least value of S with that share of the samples at or below it."""
        values, counts = self.tally
        return float(values[np.cumsum(counts).searchsorted(share * self.n_samples)])

    @property
    def name(self) -> str:
        """What messages call this run."""
        return self.label or f"N = {self.size}, q = {self.q:.4g}"

    def __repr__(self) -> str:
        return f"Run({self.name}: {self.n_samples} samples, mean S = {self.mean:.6g})"


def measure_memories(runs: Sequence[Run]) -> None:
    """Spare each of many short, independent runs a test of its own. It changes no result."""
    fresh = [run for run in runs if run.counts is None and not run.stated_inefficiency]
    fresh = [run for run in fresh if "_memory" not in vars(run) and 10 < run.n_samples <= 5000]
    for n, group in groupby(fresh, lambda run: run.n_samples):
        while some := list(islice(group, 20_000 // n)):
            for run in compress(some, lacks_memory(np.array([run.values for run in some]))):
                vars(run)["_memory"] = Memory(run.values, 1.0, 1.0)


def repeats(runs: Sequence[Run]) -> float:
    """The factor by which rejected moves raise the variance of a count."""
    return 2 * sum(run.n_samples for run in runs) / sum(run.visits for run in runs) - 1


def tally(values: Floats, counts: Floats | None = None) -> tuple[Floats, Floats]:
    """The distinct values and their counts. Whole numbers in a short range need no sorting."""
    low = values.min()
    if values.max() - low < len(values) and (np.rint(values) == values).all():
        totals = np.bincount((values - low).astype(np.intp), counts)
        (seen,) = totals.nonzero()
        return low + seen, totals[seen].astype(float)
    if counts is None:
        distinct, totals = np.unique(values, return_counts=True)
        return distinct, totals.astype(float)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, counts).astype(float)


def without_rounding_noise(value_u: Floats, count_u: Floats) -> tuple[Floats, Floats]:
    """Merge discrete values that differ in the last bits, as 0.1 + 0.2 and 0.3, into the larger.

    Such a cluster is tiny beside every true gap. It is also tiny beside the values themselves: it
    may reach their sixth digit, as in single precision or in print, unless all are whole numbers.
    """
    gaps = value_u[1:] - value_u[:-1]
    if gaps.min(initial=np.inf) > 3e-5 * max(-value_u[0], value_u[-1]):  # usual, and quick
        return value_u, count_u
    size_u, below_u = np.abs(value_u), count_u.cumsum()
    middle = np.ptp(value_u[below_u.searchsorted(below_u[-1] * np.array([0.1, 0.9]))])
    last_bits_u = 1e-12 * np.maximum(size_u, np.median(size_u))
    printed_u = 2e-5 * np.minimum(size_u + middle / 10, 30 * middle) * (value_u % 1).any()
    for noise_u in (last_bits_u + printed_u, last_bits_u):
        real = gaps > noise_u[1:]
        if real.all() or not real.any():
            continue
        first, last = np.flatnonzero(np.r_[1, real]), np.flatnonzero(np.r_[real, 1])
        if (value_u[last] - value_u[first] <= noise_u[last].clip(max=gaps[real].min() / 100)).all():
            return value_u[last], np.add.reduceat(count_u, first)
    return value_u, count_u


def _set_read_only(record: object, field: str, array: Floats) -> None:
    array.flags.writeable = False
    object.__setattr__(record, field, array)


def _within_walls(values: Floats, low: float, high: float) -> Floats:
    """Put back values that rounding to a few decimals has pushed just beyond a wall."""
    inside = values.clip(low, high)
    beyond = np.abs(inside - values).max()
    if not beyond:
        return values
    distinct = np.unique(values)
    return inside if len(distinct) > 100 and 2 * beyond <= np.diff(distinct).min() else values


def _histogram(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    if values.ndim != 1 or counts.shape != values.shape:
        raise InputError(
            f"a histogram needs one count for each value, got shapes {counts.shape} and "
            f"{values.shape}."
        )
    if (counts < 0).any() or (counts != np.rint(counts)).any() or counts.sum() < 2:
        raise InputError(
            "counts must be whole numbers, none negative, that add up to at least 2. If the "
            "histogram is normalised, multiply it by the number of samples and round."
        )
    return tally(values[counts > 0], counts[counts > 0])


def by_size(runs: Iterable[Run]) -> dict[int, list[Run]]:
    """Group runs by system size, smallest first.

    Returns:
        A dictionary from each size to its runs, in their order.
    """
    runs = list(runs) if isinstance(runs, Iterable) else [runs]
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise InputError("runs must be a list of at least one Run, as simulate or read_runs gives.")
    sizes = sorted({run.size for run in runs})
    return {size: [run for run in runs if run.size == size] for size in sizes}


def in_one_period(runs: list[Run]) -> list[Run]:
    """Bring angles into one period, unless they lie within one."""
    windows = [run.bias for run in runs if isinstance(run.bias, Umbrella)]
    periods = {window.period for window in windows}
    if len(periods) != 1 or not (period := periods.pop()) or any(run.q for run in runs):
        return runs
    if max(run.values.max() for run in runs) - min(run.values.min() for run in runs) <= period:
        return runs
    start = -period / 2 if min(window.center for window in windows) < 0 else 0.0
    turns = [np.floor((run.values - start) / period) for run in runs]
    return [replace(r, values=r.values - period * n) for r, n in zip(runs, turns, strict=True)]
