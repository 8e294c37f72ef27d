"""The log ratio of two runs' histograms, without bins.

By Eq. (7), a sample S from two pooled runs belongs to the one at q' rather than q with log odds
(q' - q) S + constant. Fitting that line is a logistic regression. With other biases, their
difference takes the place of the line, and a few waves are added to catch any other misfit.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ldcore.quality.bins import bins_differ
from ldcore.runs import Run, tally, without_rounding_noise
from ldcore.timeseries import statistical_inefficiency
from ldcore.validation import Floats

WAVES = 5


class Side(NamedTuple):
    """One run's part in a pair: its distinct values, their weights, and the pair's x at each."""

    values: Floats
    weights: Floats
    x: Floats


class Pair:
    """Two runs of one size, whose log ratio should be a line in x with the slope `expected`.

    For exponential biases x is S, and that slope q' - q. Otherwise x is the difference of the
    log weights, and the slope 1.
    """

    def __init__(self, low: Run, high: Run) -> None:
        self.low, self.high = low, high
        self.plain = low.bias is None and high.bias is None
        self.sides = a, b = self._side(low), self._side(high)
        self.comparable = bool(a.x.size and b.x.size)
        self.expected = high.q - low.q
        if not self.plain:
            self.expected = float(self.comparable and np.ptp(np.r_[a.x, b.x]) > 1e-9)

    def _side(self, run: Run) -> Side:
        """Each run counts for as many samples as it has independent ones."""
        (values, counts), inefficiency = run.tally, run.inefficiency
        if len(values) < 8 and counts.max() > 0.9 * run.n_samples:  # too few moves to measure it
            inefficiency = max(self.low.inefficiency, self.high.inefficiency)
        elif len(values) > 2000 and run.counts is None and (stride := int(inefficiency / 10)) > 1:
            (values, counts), inefficiency = tally(run.values[::stride]), inefficiency / stride
        weights = counts / inefficiency
        if self.plain:
            return Side(values, weights, values)
        low, high = (member.log_weight(values, self.low.mean) for member in (self.low, self.high))
        allowed = np.isfinite(low + high)  # by the walls of both
        return Side(values[allowed], weights[allowed], high[allowed] - low[allowed])

    @property
    def slope(self) -> float:
        """The best slope. Where the runs do not overlap, that of two Gaussians like them."""
        a, b = self.sides
        means = [np.average(side.x, weights=side.weights) for side in (a, b)]
        variance = np.mean([np.cov(side.x, aweights=side.weights, ddof=0) for side in (a, b)])
        if (a.x.max() > b.x.min() and b.x.max() > a.x.min()) or variance == 0:
            return float(self._fit(self._design[:2])[1] / self._scale)
        return float((means[1] - means[0]) / variance)

    def p_value(self, factor: float) -> float:
        """The chance of so poor a fit if the true slope is `factor` times the expected one."""
        if not self.comparable:
            return 1.0
        tilt = factor * self.expected * self._scale * self._design[1]
        reach = np.abs(tilt).max() + 50
        offset = optimize.brentq(
            lambda c: self._residuals(c + tilt).sum(), -reach, reach, xtol=1e-6, maxiter=2000
        )
        ratio = max(2 * (self._misfit(offset + tilt) - self._misfit(self._best)), 0)
        if ratio > 9:
            ratio /= self._extra_correlation(offset + tilt)
        # The autocorrelation times are estimates too, hence F in place of chi-square.
        independent = min(run.n_samples / run.inefficiency for run in (self.low, self.high))
        terms = len(self._design) - 1
        return float(special.fdtrc(terms, max(independent / 2, 1), ratio / terms))

    def _extra_correlation(self, log_odds: Floats) -> float:
        """How much slower than S the misfit itself is, as when a chain lingers in a tail."""
        chance = special.expit(log_odds)
        misfit = self._best - log_odds
        misfit -= np.average(misfit, weights=self._weight * chance * (1 - chance) + 1e-300)
        score = misfit * self._residuals(log_odds) / self._weight
        factors = [1.0]
        for run, side, sign in zip((self.low, self.high), self.sides, (-1, 1), strict=True):
            if run.counts is None and not run.stated_inefficiency:
                series = np.interp(run.values, side.values, score[self._sign == sign])
                factors.append(statistical_inefficiency(series) / run.inefficiency)
        return max(factors)

    @cached_property
    def _sign(self) -> Floats:
        return np.repeat([-1.0, 1.0], [len(side.x) for side in self.sides])

    @cached_property
    def _weight(self) -> Floats:
        return np.concatenate([side.weights for side in self.sides])

    @cached_property
    def _scale(self) -> float:
        return float(np.concatenate([side.x for side in self.sides]).std()) or 1.0

    @cached_property
    def _design(self) -> Floats:
        """The functions of S that the log odds may be made of: 1, x, and waves in the rank of S."""
        values, _, x = np.concatenate(self.sides, axis=1)
        line = np.stack([np.ones_like(x), (x - x.mean()) / self._scale])
        if self.plain or bins_differ(self.low, self.high):
            return line
        if period := self.low.period:
            values = (values - self.low.position + period / 2) % period
        index = without_rounding_noise(*tally(values))[0].searchsorted(values)
        mass = np.bincount(index, self._weight)
        rank = ((np.cumsum(mass) - mass / 2) / mass.sum())[index]
        return np.vstack([line, np.cos(np.pi * np.outer(np.arange(1, WAVES + 1), rank))])

    def _residuals(self, log_odds: Floats) -> Floats:
        return self._weight * self._sign * special.expit(-self._sign * log_odds)

    def _misfit(self, log_odds: Floats) -> float:
        """Minus the log likelihood."""
        return float(-self._weight @ special.log_expit(self._sign * log_odds))

    @cached_property
    def _best(self) -> Floats:
        return self._fit(self._design) @ self._design

    def _fit(self, design: Floats) -> Floats:
        """Coefficients by Newton's method. Without overlap they grow until the misfit is 0."""
        best = np.zeros(len(design))
        least = self._misfit(best @ design)
        for _ in range(50):
            chance = special.expit(best @ design)
            curvature = (design * (self._weight * chance * (1 - chance))) @ design.T
            step = np.linalg.lstsq(curvature, design @ self._residuals(best @ design))[0]
            while (misfit := self._misfit((best + step) @ design)) > least + 1e-3:
                step /= 2
            best, gain, least = best + step, least - misfit, misfit
            if gain < 1e-3:
                break
        return best


def slope_scores(pairs: Sequence[Pair]) -> Floats:
    """By how many standard errors each slope is too large: a quick test of many pairs at once.

    It needs no fit of the slopes. The offsets follow from Bennett's condition, that each run of a
    pair is credited with as many of the other's samples as the reverse.
    """
    sides = [side for pair in pairs for side in pair.sides]
    lengths = np.array([len(side.x) for side in sides])
    if lengths.sum() > 2**16 and len(pairs) > 1:  # keep the arrays small
        half = len(pairs) // 2
        return np.append(slope_scores(pairs[:half]), slope_scores(pairs[half:]))
    starts, per_pair = np.cumsum(lengths) - lengths, lengths[::2] + lengths[1::2]
    weight, x = np.concatenate([s.weights for s in sides]), np.concatenate([s.x for s in sides])

    def sums(terms: Floats) -> Floats:
        """Over each run of each pair, with axes (run, pair)."""
        return np.add.reduceat(weight * terms, starts).reshape(-1, 2).T

    total = sums(np.ones(1))
    x -= (sums(x) / total).mean(axis=0).repeat(per_pair)
    sign = np.tile([-1.0, 1.0], len(pairs)).repeat(lengths)
    tilt = x * np.repeat([pair.expected for pair in pairs], per_pair)
    offset = np.log(total[1] / total[0])
    for _ in range(20):
        mistaken = 1 / (1 + np.exp((sign * (tilt + offset.repeat(per_pair))).clip(-100, 100)))
        curvature = mistaken * (1 - mistaken) + 1e-60
        credit, slopes = sums(mistaken), sums(curvature)
        imbalance = np.log(credit[1] / credit[0])
        if np.abs(imbalance).max() < 1e-3:
            break
        offset += (imbalance / (slopes / credit).sum(axis=0)).clip(-10, 10)
    x -= (sums(curvature * x).sum(axis=0) / slopes.sum(axis=0)).repeat(per_pair)
    information = sums(curvature * x**2).sum(axis=0)
    return sums(sign * mistaken * x).sum(axis=0) / np.sqrt(information + 1e-300)
