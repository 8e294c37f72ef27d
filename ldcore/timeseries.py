"""Correlation in time: how much less a chain's samples are worth than independent ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from ldcore.validation import Floats

WAVES = 4 ** np.arange(1, 8)
"""How many of a series' longest waves are averaged, to see a memory that its first lags hide."""

BY_CHANCE = special.gammainccinv(WAVES, 1e-4) / WAVES
"""The factor by which chance may raise each of those averages."""

SUSPECT = np.r_[special.gammainccinv(WAVES[:2], 0.002) / WAVES[:2], BY_CHANCE[2:]]
"""A lower bar, from which on a series is no longer trusted to be independent."""

TINY = np.finfo(float).tiny

CLEARLY = 1.3
"""A second way to measure the memory counts if it finds this many times more than the first."""

HEAVY = 0.65
"""The mean distance from the mean is 0.80 standard deviations for a normal law, and 0.74 for an
exponential one. A series with less than this has a heavy tail."""

OUTERMOST = 2 * 10 ** np.arange(1, 7)
"""How many of the highest, and of the lowest, samples are tested for coming in spells."""


class Memory(NamedTuple):
    """How a series remembers its past.

    Attributes:
        series: The samples. If walkers took turns, they now come one walker after the other.
        inefficiency: How many of the samples are worth one independent sample.
        slowest: The same for their distance from the mean, for a tail, or for a slow mode that is
            only suspected, if that is more.
    """

    series: Floats
    inefficiency: float
    slowest: float


def autocorrelation(series: ArrayLike) -> Floats:
    """The normalised autocorrelation at lags 0, 1, 2, ... A constant series has none.

    Returns:
        An array as long as the series, which starts with 1.
    """
    x = np.asarray(series, dtype=float)
    if x.min() == x.max():
        return np.eye(1, len(x))[0]
    length = fft.next_fast_len(2 * len(x), real=True)
    spectrum = fft.rfft(x - x.mean(), length)
    covariance = fft.irfft(spectrum.real**2 + spectrum.imag**2, length)[: len(x)]
    return covariance / covariance[0]


def statistical_inefficiency(series: ArrayLike) -> float:
    """g = 1 + 2 (sum of autocorrelations): n samples are worth n/g independent ones.

    The sum over the first lags is checked against the scatter of long stretches, which also sees
    a weak, slow mode. Walkers that were written in turn, as ensemble samplers flatten them, are
    recognised. A result within the noise of an independent series is reported as 1.

    Returns:
        g, which is at least 1.

    Example:
        >>> independent = np.random.default_rng(1).random(2000)
        >>> ld.statistical_inefficiency(independent)
        1.0
        >>> round(ld.statistical_inefficiency(np.repeat(independent, 5)))
        5
    """
    x = np.asarray(series, dtype=float)
    return _memory_of(x, x).inefficiency


def memory(series: Floats) -> Memory:
    """Measure the memory of a series at any lag, and in any part of its range.

    In a heavy tail, a few huge values make all of the variance, and hide how slowly the others
    change. The ranks show that. And the many typical values hide that a chain lingers at rare ones.
    """
    found = _memory_of(series, series)
    if _is_heavy(series):
        ranked = _memory_of(series, np.sort(series).searchsorted(series).astype(float))
        found = ranked if ranked.slowest > CLEARLY * found.slowest else found
    return found._replace(slowest=max(found.slowest, float(_lingering(found.series))))


def lacks_memory(rows: Floats) -> np.ndarray:
    """For many series of one length at once: whether `memory` plainly finds none."""
    return _is_plainly_independent(rows) & ~_is_heavy(rows) & (_lingering(rows) == 1)


def _is_heavy(x: Floats) -> np.ndarray:
    distance = _distance(x)
    return distance.sum(axis=-1) ** 2 < HEAVY**2 * x.shape[-1] * (distance**2).sum(axis=-1)


def _lingering(x: Floats) -> Floats:
    """The greatest g of a tail that clearly comes in spells, as for a chain of two states; or 1."""
    n, ordered, g = x.shape[-1], np.sort(x), np.ones(x.shape[:-1])
    for k in OUTERMOST[: OUTERMOST.searchsorted(n / 5)]:
        is_far = np.array([x <= ordered[..., [k]], x >= ordered[..., [-k - 1]]])
        count, pairs = is_far.sum(axis=-1), (is_far[..., 1:] & is_far[..., :-1]).sum(axis=-1)
        by_chance = count**2 / n
        is_clear = pairs >= by_chance + 4 * by_chance**0.5 + 3
        g = np.maximum(
            g, (is_clear * (count + pairs - 2 * by_chance) / (count - pairs)).max(axis=0)
        )
    return g


def _memory_of(series: Floats, x: Floats) -> Memory:
    """As it shows in x, a function of the samples."""
    if len(x) < 2 or _is_plainly_independent(x):
        return Memory(series, 1.0, 1.0)
    rho = autocorrelation(x)
    g, walkers = _checked_sum(x, rho), _walkers(rho)
    if walkers > 1:
        order = np.argsort(np.arange(len(x)) % walkers, kind="stable")
        if (of_walkers := _checked_sum(x[order])) > CLEARLY * _sum_of_pairs(rho):
            series, x, g = series[order], x[order], max(g, of_walkers)
    of_distance = _checked_sum(_distance(x))
    slowest = of_distance if of_distance > CLEARLY * g else g
    suspected = _checked_sum(x, limits=SUSPECT) if slowest < 2 else 1.0
    return Memory(series, g, max(slowest, suspected))


def spanned(series: Floats, g: float) -> float:
    """How many autocorrelation times a series spans, if it seems to have that inefficiency.

    A random walk has no such time, but about its own mean it seems to span up to twenty. How far
    it diffuses in a short while sets a least g that is not deceived. That does not hold for a
    smooth series, as from molecular dynamics, whose distance grows faster than a diffusion's.
    """
    if 0 < (lag := int(g / 4)) < len(series) / 2:
        near, far = (np.mean((series[k:] - series[:-k]) ** 2) for k in (lag, 2 * lag))
        if far < 2.8 * near:
            g = max(g, lag * (4 * series.var() / near - 1))
    return float(len(series) / g)


def initial_sum(series: ArrayLike) -> float:
    """g from the first lags alone, by Geyer's initial monotone sequence.

    Lags are taken in pairs, for as long as the pairs stay positive.
    """
    return _sum_of_pairs(autocorrelation(series))


def _sum_of_pairs(rho: Floats) -> float:
    pairs, noise = rho[:-1:2] + rho[1::2], 1 / np.sqrt(len(rho))
    g = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(g) if g > 1 and (rho[1] > 2.5 * noise or g > 1 + 10 * noise) else 1.0


def _checked_sum(x: Floats, rho: Floats | None = None, limits: Floats = BY_CHANCE) -> float:
    """`initial_sum`, unless the longest waves are too strong for it. Their power is g."""
    if x.min() == x.max():
        return 1.0
    g = initial_sum(x) if rho is None else _sum_of_pairs(rho)
    strength = _long_waves(_power(x))
    return float(strength[strength > g * limits[: len(strength)]].max(initial=g))


def _power(x: Floats) -> Floats:
    """The power at each frequency, along the last axis."""
    excess = x - x.sum(axis=-1, keepdims=True) / x.shape[-1]
    spectrum = np.fft.rfft(excess, fft.next_fast_len(x.shape[-1], real=True))
    return spectrum.real**2 + spectrum.imag**2


def _long_waves(power: Floats) -> Floats:
    """The mean power of the longest `WAVES`, over that of all waves."""
    waves, total = WAVES[: WAVES.searchsorted(power.shape[-1] / 2)], power.cumsum(axis=-1)
    return total[..., waves] / waves * (power.shape[-1] - 1) / (total[..., -1:] + TINY)


def _walkers(rho: Floats) -> int:
    """The first lag at which the autocorrelation has a clear spike; 1 if there is none."""
    spike = -np.diff(rho[1 : len(rho) // 2 + 2], 2) / 2  # from lag 2 on
    if spike.max(initial=0) < 5.5 / np.sqrt(len(rho)):
        return 1
    return 2 + int(np.argmax(spike > 0.7 * spike.max()))


def _is_plainly_independent(x: Floats) -> np.ndarray:
    """A short cut: all of the tests above, from one Fourier transform along the last axis."""
    power = _power(np.array([x, _distance(x)]))
    strength, covariance = _long_waves(power), np.fft.irfft(power[0])
    lags, noise = covariance[..., 1:], covariance[..., 0] / x.shape[-1] ** 0.5
    no_lag = (lags[..., 0] <= 2.4 * noise) & (lags.max(axis=-1) <= 4.5 * noise)
    return no_lag & (strength < SUSPECT[: strength.shape[-1]]).all(axis=(0, -1))


def _distance(x: Floats) -> Floats:
    return np.abs(x - x.sum(axis=-1, keepdims=True) / x.shape[-1])


def block_bounds(n: int, times: float) -> np.ndarray:
    """Where to cut n samples that span so many memories: into 6 to 200 blocks, of 1.5 or more."""
    return np.linspace(0, n, int(np.clip(times / 1.5, 6, 200)) + 1).astype(np.int32)


def round_trips(series: ArrayLike, low: float, high: float) -> int:
    """How often a series went from one end of [low, high] to the other and back."""
    return len(trip_times(series, low, high)) - 1


def trip_times(series: ArrayLike, low: float, high: float) -> np.ndarray:
    """The samples that each of its `round_trips` took, and then those of the unfinished one."""
    x = np.asarray(series)
    at_end = np.flatnonzero((x <= low) | (x >= high))
    turns = at_end[1:][np.diff(x[at_end] >= high)]
    return np.diff(np.r_[0, turns[1::2], len(x)])
