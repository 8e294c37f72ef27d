"""The result of an extrapolation, and the least-squares step that all forms share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ldcore.results import Tabular
from ldcore.validation import Floats

POOR_FIT = "poor fit"

MIN_P_VALUE = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Tabular):
    """A limit at infinite size, with the fit that gave it.

    Attributes:
        form: The name of the form.
        value: The limit. NaN only where `reason` says that there was nothing to fit.
        error: One standard deviation. For an average it includes the spread between the fits.
        chi2: The sum of squared residuals over errors; for an average, that of its best fit.
        dof: Sizes less parameters, likewise.
        reason: Why the limit cannot be trusted; empty if it can.
        sizes: The sizes N of the data.
        values: The value at each size.
        errors: One standard deviation of each value.
        response: The derivative of the limit by each of `values`. In a pooled fit, by a shift of
            the whole curve at that size.
        curve: The fitted function; see `predict`.
        parameters: The limit first. For the power law: C, A and B of Eq. (13).
        parameter_errors: One standard deviation of each.
        components: For an average, each fit with its weight, heaviest first.
        noise: For a pooled fit, the standard deviation that each size's samples cause in the limit.
            In any other fit that is `response` times `errors`.
    """

    form: str
    value: float
    error: float
    chi2: float
    dof: int
    reason: str
    sizes: Floats
    values: Floats
    errors: Floats
    response: Floats
    curve: Callable[[Floats], Floats]
    parameters: tuple[float, ...] = ()
    parameter_errors: tuple[float, ...] = ()
    components: tuple[tuple[float, "Fit"], ...] = ()
    noise: Floats | None = None

    @property
    def reliable(self) -> bool:
        """True if nothing speaks against the limit."""
        return not self.reason

    @property
    def p_value(self) -> float:
        """The chance of a worse chi-square if the form and the errors are right."""
        return float(chdtrc(self.dof, self.chi2)) if self.dof else 1.0

    def predict(self, sizes: ArrayLike) -> Floats:
        """The fitted function at any sizes."""
        return self.curve(np.asarray(sizes, dtype=float))

    def _columns(self) -> dict[str, Any]:
        names = ("form", "value", "error", "chi2", "dof", "p_value", "reliable", "reason")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Data:
    """Values at increasing sizes, with positive errors."""

    sizes: Floats
    values: Floats
    errors: Floats

    def without_smallest(self, count: int) -> "Data":
        """The same data after a cut."""
        return Data(self.sizes[count:], self.values[count:], self.errors[count:])

    def responses(self, jacobian: Floats) -> Floats:
        """The derivative of each fitted parameter by each value, with axes (parameter, size).

        `jacobian` is the derivative of the form by its parameters, with axes (size, parameter).
        """
        weighted = jacobian / self.errors[:, None]
        norms = np.linalg.norm(weighted, axis=0)
        norms[norms == 0] = 1  # a parameter without effect
        left, singular, right = np.linalg.svd(weighted / norms, full_matrices=False)
        return (right.T / singular.clip(min=1e-14)) @ left.T / norms[:, None] / self.errors

    def report(
        self,
        form: str,
        parameters: ArrayLike,
        responses: Floats,
        curve: Callable[[Floats], Floats],
        reason: str = "",
    ) -> Fit:
        """Judge a fitted curve against the data."""
        numbers = tuple(np.asarray(parameters, dtype=float).tolist())
        spreads = tuple(np.hypot.reduce(responses * self.errors, axis=1).tolist())
        chi2 = float(np.sum(((curve(self.sizes) - self.values) / self.errors) ** 2))
        dof = len(self.sizes) - len(numbers)
        if dof and not chdtrc(dof, chi2) >= MIN_P_VALUE:
            reason = "; ".join(filter(None, [POOR_FIT, reason]))
        data = self.sizes, self.values, self.errors
        return Fit(
            form,
            numbers[0],
            spreads[0],
            chi2,
            dof,
            reason,
            *data,
            responses[0],
            curve,
            numbers,
            spreads,
        )


def widened(fit: Fit, doubt: float) -> Fit:
    """With an independent doubt added to its error."""
    return replace(fit, error=float(np.hypot(fit.error, doubt)))
