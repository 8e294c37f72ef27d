"""Correlated runs, cut into blocks that are long enough to be nearly independent.

The blocks give the true scatter of any sum over a run, and show how many separate stretches of the
runs an estimate rests on.
"""

from functools import cache

import numpy as np
from scipy import fft, sparse, special

from ldcore.quality.coupling import coupling
from ldcore.reweighting.mixture import Pool, Tilt
from ldcore.timeseries import TINY, block_bounds
from ldcore.validation import Floats

MIN_STRETCHES = 3
"""An estimate that fewer independent stretches of the runs carry has no error to speak of."""

STUDENT = 2.7
"""An error from n blocks is widened by this over n, so that 1.96 of it hold the truth in 95%."""

SLOW_MODE, SPANS, RISES = 0.3, 2.0 ** np.arange(2, 10), 3.0 ** np.arange(7)
"""The prior chance that a run has a mode slower than its blocks, how many of that mode's times the
run may span, and how many times the variance of the rest the mode may add to a long sum."""


class Blocks:
    """The correlated runs r, cut into consecutive blocks b, with a histogram for each block.

    That gives the block sums of any h(S) by one sparse product, without a pass over the samples.

    Attributes:
        runs: Their places k in the pool: several, if runs count as the pieces of one.
        groups: Those that ran side by side and acted on each other, and so have matching blocks.
            Any other run is a group of its own.
        times: The memories that such runs span. Pass it on to a part of them, to cut that alike.
    """

    def __init__(self, pool: Pool, times: float = np.inf) -> None:
        memories = [run._memory for run in pool.runs]
        joint, self._stated_k = coupling(pool.runs, pool.listed), pool.stated_k
        self.times = times if times < np.inf else joint.least
        slow = {k for k, memory in enumerate(memories) if memory.slowest > pool.stated_k[k]}
        self.runs = [*joint.members, *((k,) for k in sorted(slow.difference(*joint.members)))]
        self._g, count = [memories[places[0]].slowest for places in self.runs], len(joint.members)
        alone = [[r] for r in range(count, len(self.runs))]
        self.groups = [list(range(count)), *alone] if count else alone
        self._lengths: list[Floats] = []
        histograms = []
        for r, (places, g) in enumerate(zip(self.runs, self._g, strict=True)):
            series = joint.members.get(places, memories[places[0]].series)
            index = np.searchsorted(pool.value_u, series).astype(np.int32)
            bounds = block_bounds(len(index), self.times if r < count else len(index) / g)
            self._lengths.append(np.diff(bounds).astype(float))
            shape = (len(bounds) - 1, len(pool.value_u))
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

    def factors(self, sum_bt: Floats, square_rt: Floats) -> Floats:
        """By how much correlation raises the variance of each run's sum of h, with axes (t, k)."""
        factor_tk = np.tile(self._stated_k, (sum_bt.shape[1], 1))
        for group in self.groups:
            excess_rbt = np.array([self.excess(r, sum_bt) for r in group])
            own_rt, shared_t = np.array(list(map(variance_of_sum, excess_rbt))), 1.0
            if len(group) > 1:
                joint_t = variance_of_sum(excess_rbt.sum(axis=0))
                shared_t = (joint_t / (own_rt.sum(axis=0) + TINY)).clip(min=1)
            for r, own_t in zip(group, own_rt, strict=True):
                inefficiency_t = self._inefficiency(r, own_t, sum_bt, square_rt[r])
                factor_tk[:, self.runs[r]] = (shared_t * inefficiency_t)[:, None]
        return factor_tk

    def total(self, variance_tk: Floats) -> Floats:
        """The sum over the runs. If it comes from few blocks it is widened, as by Student's t."""
        total_t, scarcity_t = variance_tk.sum(axis=1), 0.0
        for group in self.groups:
            places = [k for r in group for k in self.runs[r]]
            share_t = variance_tk[:, places].sum(axis=1) / (total_t + TINY)
            scarcity_t += share_t**2 / len(self._lengths[group[0]])
        return total_t * (1 + STUDENT * scarcity_t) ** 2

    def _inefficiency(self, r: int, actual_t: Floats, sum_bt: Floats, square_t: Floats) -> Floats:
        """The actual variance of the sum of h over run r, over what independent samples give."""
        n = self._lengths[r].sum()
        independent_t = square_t - sum_bt[self._starts[r] : self._starts[r + 1]].sum(0) ** 2 / n
        varies_t = independent_t > 1e-10 * square_t
        ratio_t = np.full_like(actual_t, self._g[r])
        return np.divide(actual_t, independent_t, ratio_t, where=varies_t).clip(min=1)

    def stretches(self, tilt: Tilt) -> Floats:
        """Kish's effective sample size, with each block in the place of its samples."""
        square_t, on = 1 / tilt.effective_t, tilt.summed_on
        if not self.runs:
            return tilt.effective_t
        sum_bt = np.zeros((self.count, len(tilt.q_t)))
        for chunk, u in enumerate(on.pool.chunks()):
            more_bt, more_rt = self.sums(on.pool, chunk, tilt.weights(u, on=on))
            sum_bt, square_t = sum_bt + more_bt, square_t - more_rt.sum(axis=0)
        return 1 / (square_t + (sum_bt**2).sum(axis=0))

    def local_stretches(self, terms_tu: sparse.csc_array, count_u: Floats) -> Floats:
        """The same for estimates at one S each. Independent samples count as countless."""
        square_t = (abs(terms_tu) @ self._count_bu.T).power(2).sum(axis=1) if self.runs else 0
        with np.errstate(divide="ignore", invalid="ignore"):
            return (abs(terms_tu) @ count_u) ** 2 / square_t


def variance_of_sum(excess_bt: Floats) -> Floats:
    """The variance of the sum over blocks, from the power of their waves.

    It is the power at frequency zero. A weak mode that is slower than the blocks can make most of
    it, and shows only in the few longest waves. So it is averaged over `_spectra` with and without
    such a mode, each weighted by how well it explains the waves.
    """
    spectrum_mw, log_prior_m = _spectra(count := len(excess_bt))
    power_wt = fft.dct(excess_bt, axis=0, norm="ortho")[1:] ** 2
    level_mt = 1 / spectrum_mw[:, 1:] @ power_wt / (count - 1) + TINY
    weight_mt = special.softmax(log_prior_m[:, None] - (count - 1) / 2 * np.log(level_mt), axis=0)
    return count * (spectrum_mw[:, 0] @ (weight_mt * level_mt))


@cache
def _spectra(count: int) -> tuple[Floats, Floats]:
    """The power of each wave w in each model m, and the part of its log weight that is fixed.

    The first model is white noise. The others add a mode that forgets exponentially.
    """
    kept_m = np.exp(-SPANS[4 * count > SPANS, None] / count)
    waves = np.cos(np.pi * np.arange(count) / count)
    mode_mw = (1 - kept_m) ** 2 / (1 - 2 * kept_m * waves + kept_m**2)
    spectrum_mw = np.vstack([np.ones(count), *(1 + rise * mode_mw for rise in RISES)])
    others = len(spectrum_mw) - 1
    prior_m = np.r_[1 - SLOW_MODE, np.full(others, SLOW_MODE / others)]
    return spectrum_mw, np.log(prior_m) - np.log(spectrum_mw[:, 1:]).sum(axis=1) / 2
