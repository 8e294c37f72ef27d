"""The pooled samples of one size, seen as draws from a mixture of the runs' biased laws.

Array names end in their axes: k for runs, u for distinct values of S, t for the quantities asked
for. Work over u goes in chunks, so that memory does not grow with runs times samples.
"""

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ldcore.reweighting.nodes import Nodes
from ldcore.runs import BiasTable, Run, repeats, tally, without_rounding_noise
from ldcore.validation import Floats

CHUNK = 2**17
"""Matrix entries handled at once: few enough to stay in the processor's cache."""

MANY_VALUES = 4000
"""With more distinct values than this, smooth functions are summed over `Nodes` instead."""

NEGLIGIBLE = -150.0
"""A term whose logarithm lies this far below that of the largest in its sum counts as 0."""

ROUNDED = 0.05
"""The share of a step by which a value may miss its site."""

Runs = slice | np.ndarray
ALL = slice(None)
"""Some of the runs k, and all of them."""

FEW_RUNS = 16
"""With more windows than this, each is evaluated only where it matters."""


class Pool:
    """All samples of some runs. Equal values are merged, which is exact and not a binning.

    Biases are applied to S less a central value. That changes only the constants f_k, and keeps
    q S small when S is large. `listed` has the runs in the user's order, which may be that of time.
    """

    def __init__(self, runs: Sequence[Run], listed: Sequence[Run] = ()) -> None:
        self.runs, self.listed = tuple(runs), listed or runs
        self.q_k = np.array([run.q for run in runs])
        self.n_k = np.array([run.n_samples for run in runs], dtype=float)
        self.stated_k = np.array(list(map(_plain_factor, runs)))
        self.value_u, self.count_u = without_rounding_noise(*_pooled(runs))
        self.centre = float(self.value_u[len(self.value_u) // 2])
        self.x_u = self.value_u - self.centre
        self.exponential = all(run.bias is None for run in runs)

    @cached_property
    def spread(self) -> float:
        """The unit of S: its standard deviation under a typical bias, blind to wild values."""
        alike: dict[object, list[Run]] = {}
        for run in self.runs:
            alike.setdefault(run._law, []).append(run)
        return float(np.median([_spread(runs) for runs in alike.values()]))

    @cached_property
    def spacing(self) -> float:
        """The step of the lattice that all values lie on; 0 if there is none, or it is sparse."""
        gaps = np.diff(self.value_u)
        if not gaps.size:
            return 1.0
        multiples = np.rint(gaps / gaps.min())
        step = float(gaps.sum() / multiples.sum())
        # Whole numbers that were stored per site have been rounded.
        on_sites = np.abs(np.cumsum(gaps / step - multiples)).max() < ROUNDED
        return step if on_sites and np.median(multiples) <= 4 else 0.0

    @cached_property
    def width_u(self) -> Floats:
        """The range of S that each site stands for.

        That is the `spacing`. But numbers that were printed to so many significant digits lie ten
        times as far apart beyond each power of ten. And the two ends of an angle, such as -180 and
        180, share what is left of the circle.
        """
        size_u, width = np.abs(self.value_u), self.spacing
        if not width:
            return np.ones(len(size_u))
        width_u = np.full(len(size_u), width)
        for power in np.unique(10 ** np.floor(np.log10(size_u[size_u > 50 * width]))):
            is_round_u = np.abs(size_u / (10 * width) - np.rint(size_u / (10 * width))) < 1e-6
            beyond_u = size_u > power
            if beyond_u.sum() >= 5 and is_round_u[beyond_u].all() and not is_round_u.all():
                width_u[size_u == power], width_u[beyond_u] = 5.5 * width, 10 * width
                width *= 10
        if abs(left := (self.runs[0].period or np.inf) - np.ptp(self.value_u)) < width:
            width_u[[0, -1]] = (width + left) / 2
        return width_u

    @cached_property
    def visits(self) -> int:
        """The samples that do not merely repeat the one before."""
        return sum(run.visits for run in self.runs)

    @cached_property
    def repeats(self) -> float:
        """The factor by which rejected moves raise the variance of a count."""
        return repeats(self.runs)

    @cached_property
    def nodes(self) -> Nodes | None:
        """A shorter way to sum smooth functions of S, if there is one."""
        if not self.exponential or len(self.value_u) <= MANY_VALUES:
            return None
        median_k = np.array([run.quantile(0.5) for run in self.runs])
        return Nodes(self.x_u, self.q_k, median_k - self.centre)

    def condensed(self) -> "Pool":
        """This pool with its `nodes` in the place of its values."""
        if self.nodes is None:
            return self
        pool = copy.copy(self)
        pool.x_u, pool.count_u = self.nodes.x, self.nodes.counts(self.count_u)
        pool.value_u, pool.nodes = pool.x_u + self.centre, None
        return pool

    def chunks(self) -> Iterator[slice]:
        """Slices that cover u."""
        width = max(256, CHUNK // max(len(self.runs) * self.exponential, 64))
        return (slice(start, start + width) for start in range(0, len(self.value_u), width))

    def is_impossible(self, values: ArrayLike) -> np.ndarray:
        """Whether values are outside a `BiasTable`, which lists every possible S."""
        tables = [len(run.bias.log_weights) for run in self.runs if isinstance(run.bias, BiasTable)]
        last = max(tables, default=1) - 1
        return bool(tables) & (np.abs(np.clip(values, 0, last) - values) > 0.01)

    def log_bias(self, k: int, values: Floats) -> Floats:
        """The log weight that run k gives to `values`."""
        return self.runs[k].log_weight(values, self.centre)

    def mix(self, f_k: Floats, values: Floats, k: Runs = ALL) -> tuple[Floats, Floats]:
        """ln D, for the denominator D = sum_k n_k exp(q_k S + f_k) of Eq. (10), and its terms.

        The terms are divided by D: they are each run's share of the samples at that S. Only the
        runs `k` are summed. Where none of them gives any weight, ln D is below -1e299.
        """
        if self.exponential:
            return self._share_out(f_k, np.multiply.outer(self.q_k, values - self.centre), ALL)
        term_ku = np.array([self.log_bias(j, values) for j in np.arange(len(f_k))[k]])
        return self._share_out(f_k, term_ku, k)

    def mix_chunk(self, f_k: Floats, u: slice, k: Runs = ALL) -> tuple[Floats, Floats]:
        """`mix` at the pool's own values. A node would lose digits if the centre were added."""
        if self.exponential:
            return self._share_out(f_k, np.multiply.outer(self.q_k, self.x_u[u]), ALL)
        return self.mix(f_k, self.value_u[u], k)

    def _share_out(self, f_k: Floats, term_ku: Floats, k: Runs) -> tuple[Floats, Floats]:
        term_ku += (f_k + np.log(self.n_k))[k, None]
        top_u = term_ku.max(axis=0).clip(min=-1e300)
        term_ku -= top_u
        total_u = exp_in_place(term_ku).sum(axis=0).clip(min=1)  # the top term, if any, is 1
        term_ku /= total_u
        return top_u + np.log(total_u), term_ku


class Mixture:
    """A pool together with trial constants f_k, and the sums that follow from them.

    Attributes:
        windows: What a `Smoother` has found at each S so far, since the search for it is slow.
    """

    def __init__(self, pool: Pool, f_k: Floats, coarse: "Mixture | None" = None) -> None:
        self.pool, self.f_k, self._coarse = pool, f_k, coarse
        self._kept: dict[int, tuple[Floats, Runs, Floats]] = {}
        self._room = 32 * CHUNK
        self.windows: dict[float, tuple[float, bool]] = {}

    def log_d_past(self, end: float, step: float) -> float:
        """ln D a step past an end of the samples; as at the end, if a user's bias stops there."""
        with np.errstate(all="ignore"), suppress(LookupError, ValueError):
            return self.pool.mix(self.f_k, np.array([end + step]))[0][0]
        return self.pool.mix(self.f_k, np.array([end]))[0][0]

    def inefficiency_at(self, u: int) -> float:
        """That of the runs which sample the value u, each by its share."""
        share_k = self.pool.mix(self.f_k, self.pool.value_u[[u]])[1][:, 0]
        return float(share_k @ [run.inefficiency for run in self.pool.runs])

    @property
    def coarse(self) -> "Mixture":
        """The same mixture on the condensed pool, or itself. Use it to sum smooth functions."""
        return self._coarse or self

    def near(self, low: float, high: float) -> Runs:
        """The runs that have any share of the samples between two values of S."""
        if self.pool.exponential or len(self.f_k) <= FEW_RUNS:
            return ALL
        probe_p, matters_kp = self._probed
        first, last = probe_p.searchsorted([low, high])
        return np.flatnonzero(matters_kp[:, max(first - 1, 0) : last + 1].any(axis=1))

    @cached_property
    def _probed(self) -> tuple[Floats, np.ndarray]:
        """Some values of S, those at which each run begins and ends among them, and who matters."""
        ends = [run.tally[0][end] for run in self.pool.runs for end in (0, -1)]
        probe_p = np.union1d(self.pool.value_u[::128], ends)
        return probe_p, self.pool.mix(self.f_k, probe_p)[1] > 1e-15

    def _mix(self, u: slice) -> tuple[Floats, Runs, Floats]:
        if u.start in self._kept:
            return self._kept[u.start]
        k = self.near(*self.pool.value_u[u][[0, -1]])
        log_d_u, share_ku = self.pool.mix_chunk(self.f_k, u, k)
        self._room -= share_ku.size
        if self._room > 0:
            self._kept[u.start] = log_d_u, k, share_ku
        return log_d_u, k, share_ku

    def local_shares(self, u: slice) -> tuple[Runs, Floats]:
        """The runs `near` one chunk, and their shares of its samples, with axes (k, u)."""
        return self._mix(u)[1:]

    def shares(self, u: slice) -> Floats:
        """Each run's share of the samples in one chunk, with axes (k, u)."""
        return self.pool.mix_chunk(self.f_k, u)[1]

    @cached_property
    def log_d_u(self) -> Floats:
        """ln D at each value. Up to a constant, ln P(S) is ln(count) - ln D."""
        return np.concatenate([self._mix(u)[0] for u in self.pool.chunks()])

    @cached_property
    def shared_kk(self) -> Floats:
        """Over all samples, the sum of run j's share times run k's share."""
        pool, shared_kk = self.coarse.pool, np.zeros((len(self.f_k), len(self.f_k)))
        for u in pool.chunks():
            k, share_ku = self.coarse.local_shares(u)
            square = (k, k) if isinstance(k, slice) else np.ix_(k, k)
            shared_kk[square] += (share_ku * pool.count_u[u]) @ share_ku.T
        return shared_kk.clip(min=0)

    @cached_property
    def gradient_k(self) -> Floats:
        """Samples credited to each run less those that it has. Eq. (11) says that this is 0."""
        return self.shared_kk.sum(axis=1) - self.pool.n_k

    @cached_property
    def hessian_kk(self) -> Floats:
        """The derivative of `gradient_k` by f. Singular: a constant can be added to every f_k."""
        return np.diag(self.shared_kk.sum(axis=1)) - self.shared_kk


class Tilt:
    """The weight w that Eq. (10) gives each sample, at some biases q_t. The weights sum to 1.

    With `log_factor_u`, the logarithm of an observable's size, each weight includes that size. They
    then show which samples carry the observable's mean, however small its weight in the law.

    Attributes:
        log_z_t: ln of the sum that normalises them, which is -f_q of Eq. (11).
        mean_t: The mean of S less the pool's centre.
        effective_t: Kish's effective sample size, 1/sum(w^2).
    """

    def __init__(self, mixture: Mixture, q_t: Floats, log_factor_u: Floats | None = None) -> None:
        self.mixture, self.q_t, self.log_factor_u = mixture, q_t, log_factor_u
        self.summed_on = mixture.coarse if log_factor_u is None else mixture
        pool = self.summed_on.pool
        # Running sums of 1, x and w, each times w, held relative to the largest w so far.
        top_t, (total_t, first_t, square_t) = np.full(len(q_t), -1e300), np.zeros((3, len(q_t)))
        for u in pool.chunks():
            w_tu = self._log_weights(u, slice(None), self.summed_on)
            before_t, top_t = top_t, np.maximum(top_t, w_tu.max(axis=1))
            w_tu -= top_t[:, None]
            exp_in_place(w_tu)
            shrink_t, count_u = np.exp(before_t - top_t), pool.count_u[u]
            total_t = total_t * shrink_t + w_tu @ count_u
            first_t = first_t * shrink_t + w_tu @ (count_u * pool.x_u[u])
            square_t = square_t * shrink_t**2 + w_tu**2 @ count_u
        self.log_z_t = top_t + np.log(total_t)
        is_small = w_tu.shape[1] == len(pool.x_u) and w_tu.size <= 4 * CHUNK
        self._kept_tu = w_tu / total_t[:, None] if is_small else None
        self.mean_t = first_t / total_t
        self.effective_t = total_t**2 / square_t

    def _log_weights(self, u: slice, t: slice, on: Mixture) -> Floats:
        log_w_tu = np.multiply.outer(self.q_t[t], on.pool.x_u[u])
        log_w_tu -= on.log_d_u[u] - (0 if self.log_factor_u is None else self.log_factor_u[u])
        return log_w_tu

    def weights(self, u: slice, t: slice = slice(None), on: Mixture | None = None) -> Floats:
        """One sample's weight at each value, or node of `on`, with axes (t, u). Read it only."""
        if self._kept_tu is not None and (on or self.mixture) is self.summed_on:
            return self._kept_tu[t, u]
        w_tu = self._log_weights(u, t, on or self.mixture)
        w_tu -= self.log_z_t[t, None]
        return exp_in_place(w_tu)

    def average(self, observable_u: Floats) -> Floats:
        """Eq. (10) for an observable of order one, given at each distinct value."""
        pool = self.mixture.pool
        return np.sum(
            [self.weights(u) @ (pool.count_u[u] * observable_u[u]) for u in pool.chunks()], axis=0
        )

    def moments(self) -> Floats:
        """The mean and the standard deviation of S, at a single bias. The latter is never 0."""
        pool = self.mixture.pool
        variance = self.average((pool.x_u - self.mean_t) ** 2).clip(min=(pool.spread / 1e3) ** 2)
        return np.r_[pool.centre + self.mean_t, np.sqrt(variance)]


def _plain_factor(run: Run) -> float:
    """An inefficiency that is stated, or too small to be worth measuring for each estimate."""
    slowest = run._memory.slowest
    return slowest if run.stated_inefficiency or slowest < 1.5 else 1.0


def _pooled(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    values, counts = zip(*(run.tally for run in runs), strict=True)
    return tally(np.concatenate(values), np.concatenate(counts))


def _spread(alike: list[Run]) -> float:
    """The standard deviation, or the range of the middle nine tenths if that is less."""
    run = alike[0]
    if len(alike) > 1:
        values, counts = _pooled(alike)
        run = Run(run.size, run.q, values, counts=counts)
    values, counts = run.tally
    low, high = counts.cumsum().searchsorted((0.05 * run.n_samples, 0.95 * run.n_samples))
    return min(run.variance**0.5, values[high] - values[low] or np.inf)


def exp_in_place(logs: Floats) -> Floats:
    """exp of numbers up to 0, and 0 for `NEGLIGIBLE` ones: subnormal products are very slow."""
    np.exp(np.maximum(logs, NEGLIGIBLE, out=logs), out=logs)
    return np.subtract(logs, np.exp(NEGLIGIBLE), out=logs)
