"""What may stand between a value at finite size and its limit, and how large it is likely to be.

Each correction is a term of v (value - limit), where v is the speed. That is a logarithm, of a
probability or of a generating function, so sizes of order one are natural and no unit enters.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ldcore.validation import Floats


class Prior(NamedTuple):
    """What is expected of the coefficients of a correction, along a curve of length 1.

    Attributes:
        typical: The median of their amplitude.
        spread: The standard deviation of its logarithm.
        reach: The distance over which they stay alike.
        smooth: Whether they are smooth along the curve, or may have kinks.
        local: Whether the amplitude itself changes along the curve.
    """

    typical: float
    spread: float
    reach: float
    smooth: bool = True
    local: bool = False


PRIORS = {
    "constant": Prior(100, 0, 1e-3),  # as good as free at each point
    "logarithm": Prior(0.5, 1.0, 1e3),
    "varying logarithm": Prior(0.06, 1.5, 0.35),
    "series": Prior(0.3, 1.8, 0.35),
    "late series": Prior(0.05, 2.2, 0.35),
    "crossover": Prior(0.02, 1.5, 0.35),
    "local logarithm": Prior(0.03, 1.5, 0.35, local=True),
    "local series": Prior(0.03, 1.2, 0.12, smooth=False, local=True),
    "local crossover": Prior(0.015, 1.0, 0.12, smooth=False, local=True),
    "surface": Prior(1.0, 0.7, 1.0),
    "uneven surface": Prior(0.1, 1.1, 0.35),
    "random surface": Prior(0.3, 1.0, 1.0),
    "edges": Prior(0.3, 1.0, 0.35),
}

PLAIN, ODD_PEAK = "ln(N)/N or faster", "ln(N)/N beside a peak that is not Gaussian"
"""The names of the two sets of corrections without a slow term."""

NO_LIMIT, DIVERGENT = 0.0, "ln(N)"
"""The step and the name of a term that does not vanish at all."""

CREEPING = 0.15
"""In the place of a step: the approach is as 1/ln(v), which at usual sizes is as steep as this."""

RANDOM = -1.0
"""In the place of a step: each size has a draw of its own, as of disorder. That shifts s by about
v^-1/2, and differently at each size."""

SURFACES = {
    None: 0.02,
    5 / 6: 0.01,
    2 / 3: 0.03,
    1 / 2: 0.04,
    1 / 3: 0.04,
    1 / 4: 0.01,
    CREEPING: 0.003,
    NO_LIMIT: 0.001,
    RANDOM: 0.01,
}
"""The prior odds that a value approaches its limit as v^-step; None for no such slow term. They are
against `expected_step`, whose own odds are 1. Where one is expected, only a model without a
boundary lacks it."""


def expected_step(sizes: Floats, speeds: Floats) -> float | None:
    """The slow term that is no surprise under these speeds, or None.

    Under a speed faster than N, the plain corrections 1/N and N/v are slow. With v = N ln(N) the
    second is 1/ln(N). The power of N comes from slopes, so that v = N - 1 counts as N.
    """
    slopes, middles = np.diff(speeds) / np.diff(sizes), sizes[1:] + sizes[:-1]
    power = 1 + np.log(slopes[-1] / slopes[0]) / np.log(middles[-1] / middles[0])
    if power < 1.05:
        return None
    if power < 1.4:
        return CREEPING
    slower = min(1 / power, 1 - 1 / power)
    return min(1 / 2, 1 / 3, 1 / 4, key=lambda step: abs(step - slower))


@dataclass(frozen=True)
class Terms:
    """The corrections for speeds from `least` to `most`, with a slow term v^-step or without.

    With `odd_peak`, those of a `Peak` come on top of them.
    """

    least: float
    most: float
    step: float | None
    odd_peak: bool = False

    def __call__(self, v: Floats) -> dict[str, Floats]:
        """For each correction its terms, with axes (term, speed)."""
        u, logarithm = self.least / v, np.log(v / np.sqrt(self.least * self.most))
        # The power of a prefactor changes as v passes some scale of the model.
        crossover = [np.log1p(v / (share * self.most)) for share in (1, 0.3, 0.1, 0.03)]
        terms = {
            "constant": [v**0],
            "logarithm": [logarithm],
            "varying logarithm": [logarithm],
            "series": [u, u**2 / 2, 3 * u / (1 + 2 * u)],
            "late series": [u**2, u**3, u**5, u**9],
            "crossover": crossover,
            "local logarithm": [logarithm],
            "local series": [u, u**2, u**4],
            "local crossover": crossover,
        }
        if self.step == NO_LIMIT:
            terms["surface"] = terms["uneven surface"] = [v * logarithm]
        elif self.step:  # a surface shifts s, so all powers of that shift follow
            shift = {CREEPING: 1 / np.log1p(v), RANDOM: v**-0.5}.get(self.step, v**-self.step)
            surface = v * shift  # the second term lets its power be a little off
            terms["surface"] = terms["uneven surface"] = [surface, 0.03 * surface * logarithm]
            terms["edges"] = [v * shift**k for k in (2, 3, 4)]
        if self.step == RANDOM:  # waves in ln(v), so short that no two sizes are alike
            phase = np.multiply.outer(np.arange(60.0), logarithm)
            terms["random surface"] = np.r_[np.cos(phase), np.sin(phase)] * np.sqrt(v / 60)
        return {name: np.array(listed) for name, listed in terms.items()}

    @property
    def name(self) -> str:
        """The leading correction, as tables call it."""
        named = {
            None: ODD_PEAK if self.odd_peak else PLAIN,
            CREEPING: "1/ln(N)",
            NO_LIMIT: DIVERGENT,
            RANDOM: "a random N^-1/2",
        }
        return named.get(self.step) or f"N^-{Fraction(self.step or 0).limit_denominator(9)}"


def likeness(prior: Prior, position: Floats) -> Floats:
    """The correlation between the coefficients at all pairs of positions."""
    distance = np.abs(np.subtract.outer(position, position)) / prior.reach
    return np.exp(-(distance**2) / 2 if prior.smooth else -distance)
