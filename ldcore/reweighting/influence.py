"""Errors from the influence function h(S): the first-order effect of one more sample at S.

A sample acts directly, through its own term a(S) in the estimate, and through the constants f_k:

    h(S) = a(S) + sum_k lambda_k share_k(S),   Hessian @ lambda = sum_samples a share.

The variance of the estimate is the variance of h, summed over the samples run by run.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ldcore.reweighting.mixture import CHUNK, Mixture, Pool
from ldcore.validation import Floats

Terms = Callable[[slice, slice], Floats]
"""a(S) for a chunk u of the values and a chunk t of the estimates, as a new array (t, u)."""

RIDGE = 1e-7
"""Added to the Hessian. It fixes the free constant in f, and turns no overlap into a huge error."""

MAX_BLOCKS = 200

ESTIMATES = 64
"""How many are handled at once, unless the values are so few that more fit in a chunk."""


@dataclass(frozen=True)
class SmoothTerms:
    """`Terms` that are a smooth formula in S, and so can be summed over the nodes of a pool."""

    formula: Callable[[slice, slice, Mixture], Floats]
    mixture: Mixture

    def __call__(self, u: slice, t: slice) -> Floats:
        """The terms at the pool's values."""
        return self.formula(u, t, self.mixture)


class Influence:
    """Error propagation for any estimates from one solved mixture."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture, self.pool = mixture, mixture.pool
        self._inverse_kk = np.linalg.inv(mixture.hessian_kk + RIDGE * np.eye(len(mixture.f_k)))

    def responses(self, terms: Terms, count: int) -> Iterator[tuple[slice, Floats]]:
        """lambda for `count` estimates, in chunks t."""
        quick, mixture = self._quickest(terms)
        for t in _estimate_chunks(count, mixture.pool):
            yield t, self._response(mixture, (quick(u, t) for u in mixture.pool.chunks()))

    def _response(self, mixture: Mixture, parts: Iterable[Floats]) -> Floats:
        pull_tk = sum(
            terms_tu @ (mixture.shares(u) * mixture.pool.count_u[u]).T
            for u, terms_tu in zip(mixture.pool.chunks(), parts, strict=True)
        )
        return pull_tk @ self._inverse_kk

    def shift(self, terms: Terms, count: int, change_uc: Floats) -> Floats:
        """How far `count` estimates move under each change c of the samples' values, as counts."""
        shift_tc, chunks = np.zeros((count, change_uc.shape[1])), list(self.pool.chunks())
        credit_kc = sum(self.mixture.shares(u) @ change_uc[u] for u in chunks)
        for t, lambda_tk in self.responses(terms, count):
            shift_tc[t] = lambda_tk @ credit_kc + sum(terms(u, t) @ change_uc[u] for u in chunks)
        return shift_tc

    def variance(self, terms: Terms, count: int) -> Floats:
        """The variance of each of `count` estimates.

        The variance of h in run k is taken under the reweighted law of that run, so it uses all
        samples, and it grows as it should when runs barely overlap. For a correlated run it is
        multiplied by the statistical inefficiency of h in that run.
        """
        variance_t, blocks = np.empty(count), self._blocks
        quick, mixture = self._quickest(terms)
        chunks = list(mixture.pool.chunks())
        for t in _estimate_chunks(count, mixture.pool):
            # The terms are needed twice. They are kept if they are small, and else made again.
            kept = [quick(u, t) for u in chunks] if len(chunks) <= 16 else None
            lambda_tk = self._response(mixture, kept or (quick(u, t) for u in chunks))
            first_tk, second_tk = np.zeros((2, *lambda_tk.shape))
            sum_bt = np.zeros((blocks.count, len(lambda_tk)))
            square_rt = np.zeros((len(blocks.runs), len(lambda_tk)))
            for chunk, u in enumerate(chunks):
                share_ku = mixture.shares(u)
                credit_uk = (share_ku * mixture.pool.count_u[u]).T
                h_tu = kept[chunk] if kept else quick(u, t)
                h_tu += lambda_tk @ share_ku
                first_tk += h_tu @ credit_uk
                second_tk += h_tu**2 @ credit_uk
                if blocks.runs:
                    more_bt, more_rt = blocks.sums(mixture.pool, chunk, h_tu)
                    sum_bt += more_bt
                    square_rt += more_rt
            variance_tk = (second_tk - first_tk**2 / self.pool.n_k).clip(min=0) * self.pool.stated_k
            for r, k in enumerate(blocks.runs):
                variance_tk[:, k] *= blocks.inefficiency(r, sum_bt, square_rt[r])
            variance_t[t] = variance_tk.sum(axis=1) + RIDGE * (lambda_tk**2).sum(axis=1)
        return variance_t

    def correlation(self, terms: Terms, count: int) -> Floats:
        """The matrix of correlation coefficients between the errors of `count` estimates.

        A chain's slow wandering moves many estimates together. Its blocks show how.
        """
        quick, mixture = self._quickest(terms)
        t, blocks, chunks = slice(0, count), self._blocks, list(mixture.pool.chunks())
        lambda_tk = self._response(mixture, (quick(u, t) for u in chunks))
        first_tk, sum_bt = np.zeros_like(lambda_tk), np.zeros((blocks.count, count))
        covariance_tt = RIDGE * lambda_tk @ lambda_tk.T
        for chunk, u in enumerate(chunks):
            share_ku = mixture.shares(u)
            h_tu = quick(u, t) + lambda_tk @ share_ku
            counted_tu = h_tu * mixture.pool.count_u[u]
            first_tk += counted_tu @ share_ku.T
            covariance_tt += counted_tu * (self.pool.stated_k @ share_ku) @ h_tu.T
            if blocks.runs:
                sum_bt += blocks.sums(mixture.pool, chunk, h_tu)[0]
        covariance_tt -= first_tk * (self.pool.stated_k / self.pool.n_k) @ first_tk.T
        for r in range(len(blocks.runs)):
            excess_bt = blocks.excess(r, sum_bt)
            paired_bt = excess_bt[1:] + excess_bt[:-1]
            covariance_tt += paired_bt.T @ paired_bt / 2
        spread_t = np.sqrt(np.diag(covariance_tt).clip(min=0))
        scale_t = np.divide(1, spread_t, np.zeros(count), where=spread_t > 1e-12)
        return (covariance_tt * np.outer(scale_t, scale_t)).clip(-1, 1)

    def _quickest(self, terms: Terms) -> tuple[Terms, Mixture]:
        """The terms to sum, and the mixture whose values or nodes they are taken at."""
        if not isinstance(terms, SmoothTerms):
            return terms, self.mixture
        coarse = self.mixture.coarse
        return lambda u, t: terms.formula(u, t, coarse), coarse

    @cached_property
    def _blocks(self) -> "_Blocks":
        return _Blocks(self.mixture)


def _estimate_chunks(count: int, pool: Pool) -> list[slice]:
    width = max(ESTIMATES, CHUNK // 4 // len(pool.value_u))
    return [slice(start, start + width) for start in range(0, count, width)]


class _Blocks:
    """The correlated runs r, cut into consecutive blocks b, with a histogram for each block.

    That gives the block sums of any h(S) by one sparse product, without a pass over the samples.
    """

    def __init__(self, mixture: Mixture) -> None:
        pool = mixture.pool
        self.runs = [k for k, run in enumerate(pool.runs) if run.inefficiency > pool.stated_k[k]]
        self._g = [pool.runs[k].inefficiency for k in self.runs]
        self._lengths: list[Floats] = []
        histograms = []
        for k, g in zip(self.runs, self._g, strict=True):
            index = np.searchsorted(pool.value_u, pool.runs[k].values).astype(np.int32)
            count = int(np.clip(len(index) / (1.5 * g), 6, MAX_BLOCKS))
            bounds = np.linspace(0, len(index), count + 1).astype(np.int32)
            self._lengths.append(np.diff(bounds).astype(float))
            shape = (count, len(pool.value_u))
            histogram = sparse.csr_array((np.ones(len(index)), index, bounds), shape)
            histogram.sum_duplicates()
            histograms.append(histogram.copy())
        self._starts = np.cumsum([0] + [len(lengths) for lengths in self._lengths])
        self.count, self._nodes = self._starts[-1], pool.nodes
        self._count_bu: sparse.csc_array = sparse.vstack(histograms).tocsc() if self.runs else None
        self._chunks: dict[Pool, list[tuple[sparse.csc_array, sparse.csc_array]]] = {}

    def sums(self, pool: Pool, chunk: int, h_tu: Floats) -> tuple[Floats, Floats]:
        """Over one chunk of `pool`: the sum of h in each block, and that of h^2 in each run."""
        if pool not in self._chunks:
            count_bu = self._count_bu
            if self._nodes and not pool.nodes:  # it is the condensed pool
                count_bu = self._nodes.count_rows(count_bu)
            member_rb = sparse.csr_array((np.ones(self.count), np.arange(self.count), self._starts))
            count_ru = (member_rb @ count_bu).tocsc()
            self._chunks[pool] = [(count_bu[:, u], count_ru[:, u]) for u in pool.chunks()]
        count_bu, count_ru = self._chunks[pool][chunk]
        h_ut = np.ascontiguousarray(h_tu.T)
        return count_bu @ h_ut, count_ru @ h_ut**2

    def excess(self, r: int, sum_bt: Floats) -> Floats:
        """For each block of run r, its sum of h less its share of the run's."""
        length_b, sum_bt = self._lengths[r], sum_bt[self._starts[r] : self._starts[r + 1]]
        return sum_bt - np.outer(length_b / length_b.sum(), sum_bt.sum(axis=0))

    def inefficiency(self, r: int, sum_bt: Floats, square_t: Floats) -> Floats:
        """The variance of the sum of h over run r, over what independent samples would give.

        Blocks are long enough that only neighbours are correlated, and that term is kept.
        """
        length_b, excess_bt = self._lengths[r], self.excess(r, sum_bt)
        mean_t = sum_bt[self._starts[r] : self._starts[r + 1]].sum(axis=0) / length_b.sum()
        neighbours_t = (excess_bt[1:] * excess_bt[:-1]).sum(axis=0).clip(min=0)
        actual_t = ((excess_bt**2).sum(axis=0) + 2 * neighbours_t) / (1 - 2 / len(length_b))
        independent_t = square_t - length_b.sum() * mean_t**2
        varies_t = independent_t > 1e-10 * square_t
        ratio_t = np.divide(
            actual_t, independent_t, np.full_like(mean_t, self._g[r]), where=varies_t
        )
        return ratio_t.clip(min=1)
