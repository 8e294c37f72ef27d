"""Errors from the influence function h(S): the first-order effect of one more sample at S.

A sample acts directly, through its own term a(S) in the estimate, and through the constants f_k:

    h(S) = a(S) + sum_k lambda_k share_k(S),   Hessian @ lambda = sum_samples a share.

The variance of the estimate is the variance of h, summed over the samples run by run.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ldcore.reweighting.blocks import Blocks
from ldcore.reweighting.mixture import CHUNK, Mixture, Pool
from ldcore.validation import Floats

Terms = Callable[[slice, slice], Floats]
"""a(S) for a chunk u of the values and a chunk t of the estimates, as a new array (t, u)."""

RIDGE = 1e-7
"""Added to the Hessian. It fixes the free constant in f, and turns no overlap into a huge error."""

ESTIMATES = 64
"""How many are handled at once, unless the runs are more, or a chunk has room for more."""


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
        pull_tk = np.zeros(0)
        for u, terms_tu in zip(mixture.pool.chunks(), parts, strict=True):
            k, share_ku = mixture.local_shares(u)
            pull_tk = pull_tk if u.start else np.zeros((len(terms_tu), len(mixture.f_k)))
            pull_tk[:, k] += terms_tu @ (share_ku * mixture.pool.count_u[u]).T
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
        variance_t, blocks = np.empty(count), self.blocks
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
                k, share_ku = mixture.local_shares(u)
                credit_uk = (share_ku * mixture.pool.count_u[u]).T
                h_tu = kept[chunk] if kept else quick(u, t)
                h_tu += lambda_tk[:, k] @ share_ku
                first_tk[:, k] += h_tu @ credit_uk
                second_tk[:, k] += h_tu**2 @ credit_uk
                if blocks.runs:
                    more_bt, more_rt = blocks.sums(mixture.pool, chunk, h_tu)
                    sum_bt += more_bt
                    square_rt += more_rt
            variance_tk = (second_tk - first_tk**2 / self.pool.n_k).clip(min=0)
            variance_tk *= blocks.factors(sum_bt, square_rt)
            variance_t[t] = blocks.total(variance_tk) + RIDGE * (lambda_tk**2).sum(axis=1)
        return variance_t

    def correlation(self, terms: Terms, count: int) -> Floats:
        """The matrix of correlation coefficients between the errors of `count` estimates.

        A chain's slow wandering moves many estimates together. Its blocks show how.
        """
        quick, mixture = self._quickest(terms)
        t, blocks, chunks = slice(0, count), self.blocks, list(mixture.pool.chunks())
        lambda_tk = self._response(mixture, (quick(u, t) for u in chunks))
        first_tk, sum_bt = np.zeros_like(lambda_tk), np.zeros((blocks.count, count))
        covariance_tt = RIDGE * lambda_tk @ lambda_tk.T
        for chunk, u in enumerate(chunks):
            k, share_ku = mixture.local_shares(u)
            h_tu = quick(u, t) + lambda_tk[:, k] @ share_ku
            counted_tu = h_tu * mixture.pool.count_u[u]
            first_tk[:, k] += counted_tu @ share_ku.T
            covariance_tt += counted_tu * (self.pool.stated_k[k] @ share_ku) @ h_tu.T
            if blocks.runs:
                sum_bt += blocks.sums(mixture.pool, chunk, h_tu)[0]
        covariance_tt -= first_tk * (self.pool.stated_k / self.pool.n_k) @ first_tk.T
        for group in blocks.groups:
            excess_bt = np.sum([blocks.excess(r, sum_bt) for r in group], axis=0)
            paired_bt = excess_bt[1:] + excess_bt[:-1]
            covariance_tt += paired_bt.T @ paired_bt / 2
        spread_t = np.sqrt(np.diag(covariance_tt).clip(min=0))
        scale_t = np.divide(
            1, spread_t, np.zeros(count), where=spread_t > 1e-12 * spread_t.max(initial=0)
        )
        return (covariance_tt * np.outer(scale_t, scale_t)).clip(-1, 1)

    def _quickest(self, terms: Terms) -> tuple[Terms, Mixture]:
        """The terms to sum, and the mixture whose values or nodes they are taken at."""
        if not isinstance(terms, SmoothTerms):
            return terms, self.mixture
        coarse = self.mixture.coarse
        return lambda u, t: terms.formula(u, t, coarse), coarse

    @cached_property
    def blocks(self) -> Blocks:
        """The correlated runs, cut into nearly independent stretches."""
        return Blocks(self.pool)


def _estimate_chunks(count: int, pool: Pool) -> list[slice]:
    width = max(ESTIMATES, len(pool.runs), CHUNK // 4 // len(pool.value_u))
    return [slice(start, start + width) for start in range(0, count, width)]
