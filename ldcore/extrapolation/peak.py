"""The corrections that come with typical fluctuations which are not Gaussian.

Take the larger or the smaller of two sums. The prefactor of P has another power of v on each side
of the typical s, and that of <exp(qS)> on each side of q = 0. The change takes a few standard
deviations of S, and so closes in on that point as v grows. No power of v describes this, but it is
one function of the *score*: (S - mean)/(standard deviation), or the bias times that deviation.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from ldcore.reweighting.sizes import Quantity, Sizes
from ldcore.validation import Floats

ODDS = 10
"""Of these terms a priori, if there is no slow one. They are high since noisy data can hardly show
these terms, and to omit them wrongly does far more harm than to allow for them."""

SMALLER, FOLDED = 0.84, 1.66
"""From a score to the argument of `_ramps`: for the smaller of two Gaussian sums, and for the
absolute value of one. The second has a term only in q, as P is Gaussian wherever it is not 0."""

LAG = 0.56
"""In that argument, how far the mean of the smaller sum lies from its limit: 1/sqrt(pi)."""


@dataclass(frozen=True)
class Peak:
    """The terms of v (value - limit) at some points t, each with a standard normal coefficient.

    Attributes:
        quantity: What the values are.
        speeds_k: Those of the sizes.
        scores_tk: Where each point lies at each size.
        slopes_k: For the mean, the change of a score with q.
    """

    quantity: Quantity
    speeds_k: Floats
    scores_tk: Floats
    slopes_k: Floats

    @classmethod
    def of(cls, sizes: Sizes, quantity: Quantity, at: Floats) -> "Peak":
        """At these values of s or q."""
        mean_k, deviation_k = np.transpose([e._reference.moments() for e in sizes.ensembles])
        slopes_k = deviation_k * sizes.speeds / sizes.scales
        scores_tk = np.outer(at - sizes.reference_q, slopes_k)
        if quantity == "log_distribution":
            scores_tk = (np.transpose(sizes.grids(quantity, at)) - mean_k) / deviation_k
        return cls(quantity, sizes.speeds, scores_tk, slopes_k)

    def terms(self, t: int, speeds: Floats) -> Floats:
        """With axes (term, speed). Beyond the sizes, a score grows as the root of the speed."""
        score, slope = (
            np.interp(speeds, self.speeds_k, x_k / np.sqrt(self.speeds_k)) * np.sqrt(speeds)
            for x_k in (self.scores_tk[t], self.slopes_k)
        )
        if self.quantity == "log_distribution":
            return np.r_[_ramps(SMALLER * score, LAG), 0.04 * _bumps(score)]
        if self.quantity == "scgf":
            return _of_bias(score) - _of_bias(0 * score)
        return slope * (_of_bias(score + 1e-3) - _of_bias(score - 1e-3)) / 2e-3


def _of_bias(score: Floats) -> Floats:
    return np.r_[0.7 * _ramps(SMALLER * score), 0.7 * _ramps(FOLDED * score), 0.02 * _bumps(score)]


def _ramps(x: Floats, lag: float = 0.0) -> Floats:
    """-ln of the normal tail beyond x, less its part x^2/2; and the mirror image of that.

    It is level on one side, and grows as ln x on the other.
    """
    z = np.array([x, -x]) - lag
    return np.where(z > 0, -np.log(erfcx(abs(z) / np.sqrt(2)) / 2), -log_ndtr(-z))


def _bumps(score: Floats) -> Floats:
    """These let the true shape differ a little."""
    return np.exp(-2 * np.subtract.outer(np.linspace(-2, 2, 9), np.arcsinh(score)) ** 2)
