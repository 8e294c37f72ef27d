"""The pooled samples of one size, seen as draws from a mixture of the runs' biased laws.

Array names end in their axes: k for runs, u for distinct values of S, t for the quantities asked
for. Work over u goes in chunks, so that memory does not grow with runs times samples.
"""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ldcore.reweighting.nodes import Nodes
from ldcore.runs import BiasTable, Run, tally
from ldcore.validation import Floats

CHUNK = 2**17
"""Matrix entries handled at once: few enough to stay in the processor's cache."""

MANY_VALUES = 4000
"""With more distinct values than this, smooth functions are summed over `Nodes` instead."""


class Pool:
    """All samples of some runs. Equal values are merged, which is exact and not a binning.

    Biases are applied to S less a central value. That changes only the constants f_k, and keeps
    q S small when S is large.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs = tuple(runs)
        self.q_k = np.array([run.q for run in runs])
        self.n_k = np.array([run.n_samples for run in runs], dtype=float)
        self.stated_k = np.array([run.stated_inefficiency or 1.0 for run in runs])
        values, counts = zip(*(run.tally for run in runs), strict=True)
        pooled = tally(np.concatenate(values), np.concatenate(counts))
        self.value_u, self.count_u = _without_rounding_noise(*pooled)
        self.centre = float(self.value_u[len(self.value_u) // 2])
        self.x_u = self.value_u - self.centre
        self.exponential = all(run.bias is None for run in runs)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of S in a typical run."""
        return float(np.median([run.variance for run in self.runs]) ** 0.5)

    @cached_property
    def visits(self) -> int:
        """The samples that do not merely repeat the one before."""
        return sum(
            1 + int(np.count_nonzero(np.diff(run.values))) if run.counts is None else run.n_samples
            for run in self.runs
        )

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
        width = max(256, CHUNK // max(len(self.runs), 64))
        return (slice(start, start + width) for start in range(0, len(self.value_u), width))

    def is_impossible(self, value: float) -> bool:
        """Whether a value is outside a `BiasTable`, which lists every possible S."""
        tables = [len(run.bias.log_weights) for run in self.runs if isinstance(run.bias, BiasTable)]
        return bool(tables) and not 0 <= value < max(tables)

    def log_bias(self, k: int, values: Floats) -> Floats:
        """The log weight that run k gives to `values`."""
        return self.runs[k].log_weight(values, self.centre)

    def mix(self, f_k: Floats, values: Floats) -> tuple[Floats, Floats]:
        """ln D, for the denominator D = sum_k n_k exp(q_k S + f_k) of Eq. (10), and its terms.

        The terms are divided by D: they are each run's share of the samples at that S.
        """
        if self.exponential:
            return self._share_out(f_k, np.multiply.outer(self.q_k, values - self.centre))
        return self._share_out(f_k, np.array([self.log_bias(k, values) for k in range(len(f_k))]))

    def mix_chunk(self, f_k: Floats, u: slice) -> tuple[Floats, Floats]:
        """`mix` at the pool's own values. A node would lose digits if the centre were added."""
        if self.exponential:
            return self._share_out(f_k, np.multiply.outer(self.q_k, self.x_u[u]))
        return self.mix(f_k, self.value_u[u])

    def _share_out(self, f_k: Floats, term_ku: Floats) -> tuple[Floats, Floats]:
        term_ku += (f_k + np.log(self.n_k))[:, None]
        top_u = term_ku.max(axis=0).clip(min=-1e300)
        term_ku -= top_u
        exp_in_place(term_ku)
        total_u = term_ku.sum(axis=0)
        term_ku /= total_u
        return top_u + np.log(total_u), term_ku


class Mixture:
    """A pool together with trial constants f_k, and the sums that follow from them."""

    def __init__(self, pool: Pool, f_k: Floats, coarse: "Mixture | None" = None) -> None:
        self.pool, self.f_k, self._coarse = pool, f_k, coarse
        self._kept: dict[int, tuple[Floats, Floats]] = {}

    @property
    def coarse(self) -> "Mixture":
        """The same mixture on the condensed pool, or itself. Use it to sum smooth functions."""
        return self._coarse or self

    def _mix(self, u: slice) -> tuple[Floats, Floats]:
        mixed = self._kept.get(u.start) or self.pool.mix_chunk(self.f_k, u)
        if len(self.f_k) * u.stop <= 32 * CHUNK:
            self._kept[u.start] = mixed
        return mixed

    def shares(self, u: slice) -> Floats:
        """Each run's share of the samples in one chunk, with axes (k, u)."""
        return self._mix(u)[1]

    @cached_property
    def log_d_u(self) -> Floats:
        """ln D at each value. Up to a constant, ln P(S) is ln(count) - ln D."""
        return np.concatenate([self._mix(u)[0] for u in self.pool.chunks()])

    @cached_property
    def shared_kk(self) -> Floats:
        """Over all samples, the sum of run j's share times run k's share."""
        pool, shared_kk = self.coarse.pool, np.zeros((len(self.f_k), len(self.f_k)))
        for u in pool.chunks():
            share_ku = self.coarse.shares(u)
            shared_kk += (share_ku * pool.count_u[u]) @ share_ku.T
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

    Attributes:
        log_z_t: ln of the sum that normalises them, which is -f_q of Eq. (11).
        mean_t: The mean of S less the pool's centre.
        effective_t: Kish's effective sample size, 1/sum(w^2).
    """

    def __init__(self, mixture: Mixture, q_t: Floats) -> None:
        self.mixture, self.q_t = mixture, q_t
        pool = mixture.coarse.pool
        # Running sums of 1, x and w, each times w, held relative to the largest w so far.
        top_t, (total_t, first_t, square_t) = np.full(len(q_t), -np.inf), np.zeros((3, len(q_t)))
        for u in pool.chunks():
            w_tu = self._log_weights(u, slice(None), mixture.coarse)
            before_t, top_t = top_t, np.maximum(top_t, w_tu.max(axis=1))
            w_tu -= top_t[:, None]
            exp_in_place(w_tu)
            shrink_t, count_u = np.exp(before_t - top_t), pool.count_u[u]
            total_t = total_t * shrink_t + w_tu @ count_u
            first_t = first_t * shrink_t + w_tu @ (count_u * pool.x_u[u])
            square_t = square_t * shrink_t**2 + np.square(w_tu, out=w_tu) @ count_u
        self.log_z_t = top_t + np.log(total_t)
        self.mean_t = first_t / total_t
        self.effective_t = total_t**2 / square_t

    def _log_weights(self, u: slice, t: slice, on: Mixture) -> Floats:
        log_w_tu = np.multiply.outer(self.q_t[t], on.pool.x_u[u])
        log_w_tu -= on.log_d_u[u]
        return log_w_tu

    def weights(self, u: slice, t: slice = slice(None), on: Mixture | None = None) -> Floats:
        """The weight of one sample at each value, or node of `on`, with axes (t, u)."""
        w_tu = self._log_weights(u, t, on or self.mixture)
        w_tu -= self.log_z_t[t, None]
        return exp_in_place(w_tu)

    def average(self, observable_u: Floats) -> Floats:
        """Eq. (10) for an observable given at each distinct value."""
        pool = self.mixture.pool
        return np.sum(
            [self.weights(u) @ (pool.count_u[u] * observable_u[u]) for u in pool.chunks()], axis=0
        )


def _without_rounding_noise(value_u: Floats, count_u: Floats) -> tuple[Floats, Floats]:
    """Merge discrete values that differ in the last bits, as 0.1 + 0.2 and 0.3, into the larger."""
    gaps = np.diff(value_u) / max(-value_u[0], value_u[-1], 1e-300)
    real = gaps > 1e-13
    if real.all() or not real.any() or gaps[real].min() < 1e-7:
        return value_u, count_u
    return value_u[np.append(real, True)], np.add.reduceat(count_u, np.flatnonzero(np.r_[1, real]))


def exp_in_place(logs: Floats) -> Floats:
    """exp of numbers up to 0. Results stop at 1e-65: subnormal products would be very slow."""
    return np.exp(np.maximum(logs, -150.0, out=logs), out=logs)
