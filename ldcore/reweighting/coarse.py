"""A density for an S whose possible values are irregular, as those of an entropy of counts are.

Their probabilities lie on no curve. So P is summed in a Gaussian window, which is tilted by
exp(lambda S) until the mean S in it lies at its centre. That is exact where ln P is straight, and
else off by width^2 (ln P)''/2, which vanishes as N grows. As this lambda makes the sum least, its
own error has no effect to first order.
"""

import numpy as np

from ldcore.reweighting.mixture import Mixture
from ldcore.reweighting.smooth import NOTHING, Point
from ldcore.validation import Floats

REACH = 4.5
"""Of a window, in widths."""

UNEVEN = 0.35
"""If ln of the variance in a window misses that of its width^2 by more, the window holds too few
values, a hole, or the end of the samples."""

WIDTHS = 0.002 * 100 ** (np.arange(18) / 14)
"""Those that are tried, as shares of the range of S at the smallest size: up to about half."""

LEAST = 1.2
"""In steps of a lattice. Such a window leaves a thousandth of a difference between odd and even."""


def has_teeth(mixture: Mixture) -> bool:
    """Whether ln P zigzags over much of a lattice, as it does if odd and even S differ.

    Fourth differences show that, and are next to nothing for a smooth law.
    """
    pool = mixture.pool
    if not pool.spacing or len(pool.value_u) < 8:
        return False
    fourth = np.diff(np.log(pool.count_u) - mixture.log_d_u, 4)
    variance = np.convolve(pool.repeats / pool.count_u, [1, 16, 36, 16, 1], "valid")
    is_tooth = fourth**2 > 9 * variance + 0.01
    return is_tooth.sum() > max(0.3 * np.sum(is_tooth | (variance < 4)), 4)


def in_window(mixture: Mixture, width: float, at: float) -> Point:
    """ln of the density at one S, before it is normalised."""
    return _balanced(mixture, width, at)[0]


def unevenness(mixture: Mixture, width: float, values: Floats) -> float:
    """How badly that width suits these S: from 0 to 1, which is for windows that are all empty."""
    return float(np.mean([min(_balanced(mixture, width, at)[1], 1) for at in values]))


def _balanced(mixture: Mixture, width: float, at: float) -> tuple[Point, float]:
    pool = mixture.pool
    u = np.arange(*pool.value_u.searchsorted([at - REACH * width, at + REACH * width]))
    y_u, count_u = (pool.value_u[u] - at) / width, pool.count_u[u]
    if not u.size or not y_u[0] < 0 < y_u[-1]:
        return NOTHING, np.inf
    log_u = np.log(count_u) - mixture.log_d_u[u] - y_u**2 / 2
    for _ in range(50):  # Newton's steps in lambda
        share_u = np.exp(log_u - (top := log_u.max()))
        share_u /= (total := share_u.sum())
        mean = share_u @ y_u
        variance = share_u @ (y_u - mean) ** 2
        if abs(mean) < 1e-3:
            break
        log_u -= y_u * mean / max(variance, 0.5)
    misfit = abs(np.log(variance + 1e-9)) if abs(mean) < 1e-3 else np.inf
    log, terms_u = top + np.log(total / width / np.sqrt(2 * np.pi)), share_u / count_u
    return Point(log, u, terms_u, 1 / (share_u @ terms_u), misfit > UNEVEN), misfit
