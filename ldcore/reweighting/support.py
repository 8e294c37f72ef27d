"""Whether the samples support an estimate: gaps between runs, and thin weights."""

from dataclasses import dataclass

import numpy as np

from ldcore.results import Reasons, join_reasons, reason_where
from ldcore.reweighting.mixture import Mixture, Tilt
from ldcore.validation import Floats

MIN_SHARED = 10
"""Samples that two groups of runs must share. The error of f across them is 1/sqrt(shared)."""

MIN_EFFECTIVE = 30
"""The least effective sample size at a bias."""

MAX_EDGE_WEIGHT = 0.05
"""The most weight that one further sample, just beyond those seen, may carry."""

MAX_SKEW = 0.2
"""The most skewness that an estimated mean may have: Cochran's rule, n > 25 skewness^2."""

FEW, BEYOND = "few effective samples", "beyond the sampled range"


@dataclass(frozen=True)
class Gap:
    """Two groups of runs that barely overlap, so that their relative weight is unknown.

    Attributes:
        size: The system size.
        q_below: The largest exponential bias in the group with smaller S; -inf if it has none.
        q_above: The smallest one in the other group; inf if it has none. Between the two, nobody
            knows which side of the gap a bias favours.
        shared: The samples that the two groups have in common.
        boundary: The S that divides them.
    """

    size: int
    q_below: float
    q_above: float
    shared: float
    boundary: float

    @property
    def suggested_q(self) -> float | None:
        """A bias at which to add a run; None unless both groups have exponential runs."""
        middle = (self.q_below + self.q_above) / 2
        return middle if np.isfinite(middle) else None

    def __str__(self) -> str:
        if self.suggested_q is None:
            return f"gap in the samples near S = {self.boundary:.6g}"
        return (
            f"gap between q = {self.q_below:.4g} and {self.q_above:.4g} "
            f"(add a run at q = {self.suggested_q:.4g})"
        )


def shared_across(mixture: Mixture) -> Floats:
    """For each cut between consecutive runs, the samples shared by the runs on its two sides."""
    shared_kk, runs = mixture.shared_kk, mixture.pool.runs
    if period := runs[0].period:  # on a ring, the way round the back adds its weakest link
        position_k = np.array([run.position for run in runs])
        direct_kk = np.abs(position_k[:, None] - position_k) <= period / 2
        links = np.append(_across(shared_kk * direct_kk), shared_kk[~direct_kk].sum() / 2)
        return np.array([links[k] + np.delete(links, k).min() for k in range(len(runs) - 1)])
    return _across(shared_kk)


def _across(shared_kk: Floats) -> Floats:
    beyond_kk = np.cumsum(shared_kk[:, ::-1], axis=1)[:, ::-1]
    return np.diagonal(np.cumsum(beyond_kk, axis=0), offset=1).copy()


def find_gaps(mixture: Mixture) -> tuple[Gap, ...]:
    """The cuts across which too few samples are shared."""
    runs, below_k = mixture.pool.runs, mixture.pool.n_k.cumsum()
    gaps = []
    for k, shared in enumerate(shared_across(mixture)):
        if shared < min(MIN_SHARED, 0.1 * below_k[k], 0.1 * (below_k[-1] - below_k[k])):
            ends = runs[k].quantile(0.999), runs[k + 1].quantile(0.001)
            if runs[k].period:  # a window may reach round to the other end
                ends = runs[k].position, runs[k + 1].position
            below = max((run.q for run in runs[: k + 1] if run.bias is None), default=-np.inf)
            above = min((run.q for run in runs[k + 1 :] if run.bias is None), default=np.inf)
            gaps.append(Gap(runs[0].size, below, above, float(shared), float(np.mean(ends))))
    return tuple(gaps)


def weight_above(tilt: Tilt, gap: Gap) -> Floats:
    """The probability, at each bias, of the far side of a gap."""
    return tilt.average((tilt.mixture.pool.value_u > gap.boundary).astype(float))


def doubts(tilt: Tilt, gaps: tuple[Gap, ...], step: float) -> Reasons:
    """What speaks against averages at each bias."""
    reasons = [
        reason_where(tilt.effective_t < MIN_EFFECTIVE, FEW),
        reason_where(edge_weight(tilt, step) > MAX_EDGE_WEIGHT, BEYOND),
    ]
    for gap in gaps:
        straddles = np.abs(weight_above(tilt, gap) - 0.5) < 0.49
        straddles |= (gap.q_below < tilt.q_t) & (tilt.q_t < gap.q_above)
        reasons.append(reason_where(straddles, str(gap)))
    return join_reasons(*reasons)


def is_skewed(tilt: Tilt) -> np.ndarray:
    """Whether the mean of S hangs on a few far samples. A run that lacks them has too small a bar.

    The law must be skewed, and so must the weighted samples. Other runs may fill in its tail.
    """
    on, sums_pjt = tilt.summed_on, np.zeros((2, 2, len(tilt.q_t)))
    for u in on.pool.chunks():
        w_tu, count_u = tilt.weights(u, on=on), on.pool.count_u[u]
        excess_tu = (on.pool.x_u[u] - tilt.mean_t[:, None]) / (np.ptp(on.pool.x_u) or 1)
        term_tu = w_tu * excess_tu
        for sums_jt, factor_tu in zip(sums_pjt, (excess_tu, term_tu), strict=True):
            square_tu = term_tu * factor_tu
            sums_jt += square_tu @ count_u, (square_tu * factor_tu) @ count_u
    law_t, own_t = np.abs(sums_pjt[:, 1]) / sums_pjt[:, 0].clip(min=1e-200) ** 1.5
    memory = min(run.inefficiency for run in on.pool.runs)
    return np.minimum(law_t / np.sqrt(tilt.effective_t), own_t) * np.sqrt(memory) > MAX_SKEW


def edge_weight(tilt: Tilt, step: float) -> Floats:
    """The weight that one sample would have if it lay a step beyond either end of the pool.

    With discrete S the last value can hold many samples, and the effective sample size then
    stays large however far q is pushed. An observable that grows is taken to go on growing.
    """
    mixture, pool = tilt.mixture, tilt.mixture.pool
    log_weight_t = np.full(len(tilt.q_t), -np.inf)
    step = np.diff(pool.value_u).min() if step and len(pool.value_u) > 1 else 0
    for last_two, outward in ((slice(2), -step), (slice(-1, -3, -1), step)):
        last = pool.value_u[last_two][0]
        beyond, log_d = last + outward, mixture.log_d_past(last, outward)
        if pool.is_impossible(beyond) or log_d < -1e299:  # a wall is left to `rims`
            continue
        if tilt.log_factor_u is not None:
            end, before = tilt.log_factor_u[last_two][[0, -1]]
            log_d -= end + (max(end - before, 0) if step and before > -np.inf else 0)
        log_weight_t = np.maximum(log_weight_t, tilt.q_t * (beyond - pool.centre) - log_d)
    return np.exp((log_weight_t - tilt.log_z_t).clip(max=0))
