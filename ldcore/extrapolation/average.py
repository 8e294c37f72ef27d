"""An average over forms and over cuts of the smallest sizes, from the data alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import softmax

from ldcore.extrapolation.fit import Data, Fit
from ldcore.extrapolation.forms import OPEN_EXPONENT, PowerLaw, log_form, series_form
from ldcore.validation import Floats

MAX_CUTS = 8
"""The most fits of one form in an average."""


class Form(Protocol):
    """Anything that can be fitted."""

    @property
    def parameter_count(self) -> int:
        """One size more than this is needed."""

    def fit(self, data: Data) -> Fit:
        """The fit to all of `data`."""


class Candidate(NamedTuple):
    """A form in an average.

    Attributes:
        form: What is fitted.
        charge: Extra parameters that it counts as having, because it is less plausible.
        slow: Whether it can converge more slowly than ln(N)/N. Half the shift that such forms
            cause is added to the error, since few sizes cannot tell slow forms apart.
    """

    form: Form
    charge: int = 0
    slow: bool = False


@dataclass(frozen=True)
class Average:
    """Every candidate, fitted after every cut, and weighted by Akaike's criterion.

    The weight is exp(-chi2/2 - parameters - sizes cut), as in Jay and Neil (2021). The error is the
    weighted root mean square of each fit's own error and its distance from the average. In the
    average itself, fits are also weighted by their precision: otherwise one flexible fit that
    happens to follow the noise can drag it far off.
    """

    candidates: Sequence[Candidate]

    @property
    def parameter_count(self) -> int:
        """At least three, and enough that `_cuts` leaves something to average."""
        fewest = min(candidate.form.parameter_count for candidate in self.candidates)
        return max(3, fewest + (fewest > 4))

    def fit(self, data: Data) -> Fit:
        """The average. Its chi-square is that of the heaviest fit that has a degree of freedom."""
        members = [(fit, c) for c in self.candidates for fit in _cuts(c.form, data)]
        fits = [fit for fit, _ in members]
        value, error = np.array([(fit.value, fit.error) for fit in fits]).T
        score = np.array([fit.dof - fit.chi2 / 2 - c.charge for fit, c in members])
        score[[fit.dof == 0 for fit in fits]] -= 2  # nothing has tested these
        limitless = np.array([OPEN_EXPONENT in fit.reason for fit in fits])
        unsettled = "the sizes do not settle the limit" if softmax(score) @ limitless > 0.5 else ""
        score[limitless] -= 1e12
        precise = score - 2 * np.log(error)
        weight, pull = softmax(score), softmax(precise)
        limit = pull @ value
        fast = [not candidate.slow for _, candidate in members]
        shift = limit - softmax(precise[fast]) @ value[fast]
        variance = weight @ (error**2 + (value - limit) ** 2) + (shift / 2) ** 2

        order = np.argsort(-score)
        best = next((fits[i] for i in order if fits[i].dof), fits[order[0]])
        responses = np.zeros((len(fits), len(data.sizes)))
        for row, fit in zip(responses, fits, strict=True):
            row[-len(fit.sizes) :] = fit.response
        return replace(
            best,
            form="auto",
            value=float(limit),
            error=float(np.sqrt(variance)),
            reason=unsettled or best.reason,
            sizes=data.sizes,
            values=data.values,
            errors=data.errors,
            response=pull @ responses,
            curve=partial(blend, pull, fits),
            parameters=(),
            parameter_errors=(),
            components=tuple((float(weight[i]), fits[i]) for i in order),
        )


def blend(weights: Floats, fits: list[Fit], sizes: Floats) -> Floats:
    """A weighted mean of fitted curves."""
    return np.tensordot(weights, [fit.curve(sizes) for fit in fits], 1)


def _cuts(form: Form, data: Data) -> list[Fit]:
    """Fits without the 0, 1, 2, ... smallest sizes.

    Each keeps two degrees of freedom. With under seven sizes that would leave too few fits to
    show a spread, so then one is enough, and with four sizes none; those fits are charged two
    parameters more. Many sizes are cut several at a time, and at most half of them.
    """
    count = len(data.sizes)
    spare = 2 if count >= 7 else 1 if count >= 5 else 0
    cuts = range(count - form.parameter_count - spare + 1)[:: max(1, count // 16)][:MAX_CUTS]
    return [form.fit(data.without_smallest(cut)) for cut in cuts]


def _automatic(series_charge: int, slow_charge: int) -> Average:
    return Average(
        [
            *(Candidate(log_form(order)) for order in (1, 2, 3)),
            *(Candidate(series_form(order), series_charge) for order in (1, 2, 3, 4)),
            Candidate(PowerLaw(), slow_charge, slow=True),
            # The exponent 1/2 is a choice, and is charged as the parameter that the power law fits.
            *(Candidate(series_form(k, step=0.5), slow_charge + 1, slow=True) for k in (1, 2, 3)),
        ]
    )


AUTO = _automatic(series_charge=0, slow_charge=0)
"""form="auto" for a quantity of which nothing is known."""

AUTO_LOG = _automatic(series_charge=3, slow_charge=4)
"""form="auto-log", for -ln(P)/N: theory expects ln(N)/N there, so other forms need evidence."""
