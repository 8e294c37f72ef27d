"""ln P(S) for a continuous S, by local likelihood, in a window whose width the data choose.

The pooled samples have the density P(S) D(S). D is known, with all its kinks and walls, so only
ln P is taken to be smooth: within a window it is a parabola, fitted by maximum likelihood.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ldcore.reweighting.mixture import Mixture
from ldcore.validation import Floats

MOST, FEWEST = 50_000, 20
"""Samples in a window. More would only cost time, and fewer do not fix a parabola."""

FITS, ROUGH = 10.0, 40.0
"""Chi-square of the next four powers of S: below the first a parabola fits."""

NARROWING = 0.55
"""A misfit that only just escapes notice is a bias. So the window that fits is narrowed further."""

FINEST, TEETH = 2048, 16.0
"""Cells of a window in which teeth are sought, and the power, over chance, that shows them."""

SPIKE = 25.0
"""The chi-square of the count in a narrow stretch that shows it to differ from the parabola."""

_CELLS = (np.arange(256) + 0.5) / 128 - 1
_EDGES = np.linspace(0, 1, 257)
_POWERS = legvander(_CELLS, 6).T


class Point(NamedTuple):
    """ln P at one S, its change for one more sample at the values u, and the samples behind it."""

    log: float
    u: np.ndarray
    terms: Floats
    samples: float
    rough: bool = False


NOTHING = Point(np.nan, np.empty(0, int), np.empty(0), 0.0)


class Smoother:
    """Estimates from one mixture. A fine lattice is taken for the rounding of a real number."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture, self.pool = mixture, mixture.pool
        self._below_u = np.append(0, np.cumsum(self.pool.count_u))
        self._narrowest, self._resolution = 6 * self.pool.spacing, self.pool.spacing
        self._widest = 2 * self.pool.spread

    def __call__(self, at: float) -> Point:
        """Nothing is estimated beyond the samples."""
        low, high = self.pool.value_u[[0, -1]]
        if period := self.pool.runs[0].period:
            at = low + (at - low) % period
        elif not low <= at <= high:
            return NOTHING
        if at not in (windows := self.mixture.windows):
            windows[at] = self._search(at)
        width, is_rough = windows[at]
        return self._estimate(at, width)._replace(rough=is_rough)

    def _search(self, at: float) -> tuple[float, bool]:
        """Halve the window until a parabola fits. Returns its width, and whether none does."""
        width, before = self._first_width(at), np.inf
        for _ in range(40):
            misfit, tooth = self._misfit(at, width)
            if misfit < FITS or width < 2 * self._narrowest:
                break
            # The samples of a narrower window could be too few to show the same teeth again.
            width, before = max(min(width, tooth) / 2, self._narrowest), misfit
        if misfit < FITS:  # go on to where it would just fit, so that no result jumps
            width *= 1 + (FITS - misfit) / (before - misfit)
        return NARROWING * width, misfit > ROUGH

    def _first_width(self, at: float) -> float:
        """One that holds a good share of the samples, and stays near the runs that are there."""
        value_u, total = self.pool.value_u, self._below_u[-1]
        wanted = int(min(max(total / 2, 10 * FEWEST), MOST, total))
        ranks = self._below_u[value_u.searchsorted(at)] + np.linspace(-wanted, 0, 65)
        first = ranks.clip(0, total - wanted) + 0.5
        ends = value_u[self._below_u.searchsorted([first, first + wanted - 1]) - 1]
        return max(min(np.abs(ends - at).max(axis=0).min(), self._widest), self._narrowest)

    def _near(self, at: float, width: float) -> slice:
        return slice(*self.pool.value_u.searchsorted([at - width, at + width]))

    def _window(self, at: float, width: float) -> tuple[slice, float, float, Floats]:
        """The values in a window, the middle and half-width of its sampled part, and ln D there."""
        value_u, u = self.pool.value_u, self._near(at, width)
        ends = np.array([at - width, at + width])
        if self._resolution:  # cut midway between two possible values
            sites = np.ceil((ends - value_u[0]) / self._resolution) - 0.5
            ends = value_u[0] + sites * self._resolution
            u = slice(*value_u.searchsorted(ends))
        low, high = ends.clip(value_u[0], value_u[-1])
        middle, half = (low + high) / 2, (high - low) / 2
        with np.errstate(divide="ignore", invalid="ignore"):
            near = self.mixture.near(low, high)
            log_d = self.pool.mix(self.mixture.f_k, middle + half * _CELLS, near)[0]
        return u, middle, half, log_d

    def _misfit(self, at: float, width: float) -> tuple[float, float]:
        """The score test for powers 3 to 6, and the width of any finer teeth or spike."""
        u, middle, half, log_d = self._window(at, width)
        count_u, repeats = self.pool.count_u[u], self.pool.repeats
        if (total := count_u.sum()) < FEWEST or len(count_u) < 3:
            return np.inf if total > FEWEST * repeats else 0.0, np.inf
        seen = count_u @ legvander((self.pool.value_u[u] - middle) / half, 6) / total
        share = _fit(seen[:3], log_d)[1]
        if (tooth := self._tooth(u, middle - half, 2 * half, share)) < np.inf:
            return np.inf, tooth
        excess = seen - _POWERS @ share
        information = (_POWERS * share) @ _POWERS.T + 1e-9 * np.eye(7)
        misfit = float(excess @ np.linalg.solve(information, excess) * total / repeats)
        spike = self._spike(at, middle, half, total * share) if misfit < FITS else np.inf
        return (np.inf if spike < np.inf else misfit), spike

    def _spike(self, at: float, middle: float, half: float, expected: Floats) -> float:
        """A width that resolves a narrow peak or dip right at `at`; inf if there is none."""
        reach = half / 3.0 ** np.arange(2, 6)
        ends = (at + np.outer([-1, 1], reach)).clip(middle - half, middle + half)
        below = np.interp((ends - middle + half) / (2 * half), _EDGES, np.r_[0, expected.cumsum()])
        seen, due = np.diff([self._below_u[self.pool.value_u.searchsorted(ends)], below], axis=1)
        chi2 = 4 * (np.sqrt(seen[0]) - np.sqrt(due[0])) ** 2 / self.pool.repeats
        is_clear = (chi2 > SPIKE) & (np.abs(seen - due)[0] > due[0] / 5) & (not self._resolution)
        return 2 * reach[is_clear].max() if is_clear.any() else np.inf

    def _tooth(self, u: slice, low: float, length: float, share: Floats) -> float:
        """The period of a wave in the counts that stands out from chance; inf if none does.

        Chance is set by the repeats of each value, or by waves of like period if a chain's memory
        makes those stronger. A period must hold two values: finer teeth are taken for rounding.
        """
        x_u, count_u = self.pool.value_u[u] - low, self.pool.count_u[u]
        start, cell = 0.0, length / FINEST
        if site := self._resolution:  # each cell must hold equally many sites
            start, cell = x_u[0] - site / 2, site * np.ceil(cell / site)
        edges = start + cell * np.arange(FINEST + 1)
        below = np.interp(edges / length, _EDGES, np.append(0, share.cumsum()))
        index = ((x_u - start) / cell).astype(int).clip(max=FINEST - 1)
        excess = np.bincount(index, count_u, FINEST) - count_u.sum() * np.diff(below)
        power = np.abs(np.fft.rfft(excess, 2 * FINEST)) ** 2 / (count_u @ count_u)
        waves = np.fft.rfftfreq(2 * FINEST, cell / length)  # in the window
        peak = np.argmax(power * ((waves > 3) & (waves < len(count_u) / 2)))
        chance = max(1, np.median(power[np.abs(waves - waves[peak]) < 10]))
        return length / waves[peak] if peak and power[peak] > TEETH * chance else np.inf

    def _estimate(self, at: float, width: float) -> Point:
        """The parabola at `at`, with samples weighted by Epanechnikov's kernel."""
        if not (close := self.pool.count_u[self._near(at, width / 3)].sum()):
            return NOTHING
        u, middle, half, log_d = self._window(at, width)
        value_u, count_u, index = self.pool.value_u[u], self.pool.count_u[u], np.r_[u]
        if count_u.sum() < FEWEST or len(count_u) < 5:
            total = count_u.sum()
            log = np.log(total / (2 * half)) - log_d[np.abs(middle + half * _CELLS - at).argmin()]
            return Point(log, index, np.full(len(index), 1 / total), 1.0)
        reach = width + self._resolution
        kernel_u = 1 - ((value_u - at) / reach) ** 2
        log_kernel = np.log((1 - ((middle + half * _CELLS - at) / reach) ** 2).clip(min=1e-99))
        weighted_uj = kernel_u[:, None] * legvander((value_u - middle) / half, 2)
        seen = count_u @ weighted_uj
        parabola, share = _fit(seen / seen[0], log_d + log_kernel)
        here = legvander((at - middle) / half, 2)[0]
        log = parabola @ here + np.log(seen[0] * len(_CELLS) / (2 * half))
        information = seen[0] * ((_POWERS[:3] * share) @ _POWERS[:3].T + 1e-12 * np.eye(3))
        terms_u = weighted_uj @ np.linalg.solve(information, here)
        worth = min(1 / (count_u @ terms_u**2), 3 * close) / self.pool.repeats
        return Point(log, index, terms_u, min(worth, self._beyond(at)))

    def _beyond(self, at: float) -> float:
        """The samples from `at` to their nearer end. A law may vanish or diverge among the last."""
        if self.pool.runs[0].period:
            return np.inf
        value_u, below_u = self.pool.value_u, self._below_u
        below, above = value_u.searchsorted(at, "right"), value_u.searchsorted(at)
        return min(below_u[below], below_u[-1] - below_u[above])


def _fit(seen: Floats, log_d: Floats) -> tuple[Floats, Floats]:
    """The parabola p for which the shares D exp(p) of the cells have the moments `seen`."""
    powers = _POWERS[:3]

    def normalised(parabola: Floats) -> tuple[Floats, Floats]:
        log_share = parabola @ powers + log_d
        share = np.exp((log_share - log_share.max()).clip(min=-200))
        return parabola - [log_share.max() + np.log(share.sum()), 0, 0], share / share.sum()

    allowed = log_d > -1e299
    best, share = normalised(np.linalg.lstsq(powers.T[allowed], -log_d[allowed])[0])
    for _ in range(50):
        excess = seen - powers @ share
        step = np.linalg.solve((powers * share) @ powers.T + 1e-9 * np.eye(3), excess)
        if step @ excess < 1e-12:
            break
        while (trial := normalised(best + step))[0] @ seen < best @ seen - 1e-9:
            step /= 2
        best, share = trial
    return best, share
