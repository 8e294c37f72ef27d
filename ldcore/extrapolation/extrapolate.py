"""`extrapolate`: check the data, pick the form, fit."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import InputError
from ldcore.extrapolation.average import AUTO, AUTO_LOG, Average, Candidate, Form
from ldcore.extrapolation.fit import Data, Fit, widened
from ldcore.extrapolation.forms import FunctionForm, LinearForm, PowerLaw, log_form, series_form
from ldcore.method.powerlaw import power_law
from ldcore.results import recorded
from ldcore.validation import Floats, finite_list, float_array, one_of

FormLike = str | Form | Callable[..., Any] | Sequence["FormLike"]

NAMED: dict[str, Form] = {
    "auto": AUTO,
    "average": AUTO,  # the same, under a name that the rate functions do not take for pooling
    "auto-log": AUTO_LOG,
    "power": PowerLaw(),
    "log": log_form(1),
    "series": series_form(2),
}


@recorded
def extrapolate(
    sizes: ArrayLike, values: ArrayLike, errors: ArrayLike, form: FormLike = "auto"
) -> Fit:
    """The limit of `values` as the size goes to infinity. A fit that breaks down is flagged.

    Args:
        sizes: At least one more than the form has parameters: four for the named forms.
        values: One for each size. A NaN is left out.
        errors: Their independent standard deviations. A zero counts as the smallest of the
            others; if all are zero, the scatter about the fit stands in for them. An average then
            adds twice the shift of its limit without the largest third of the sizes.
        form: "power" for the paper's C + A N^-B; "log" for C + (a ln N + b)/N; "series" for
            C + a/N + b/N^2; "auto" for an average over such forms and over cuts of the smallest
            sizes, which is also called "average"; "auto-log" for that average with the
            logarithmic forms favoured. Or your own: terms, as in ``lambda n: [n**-0.5, 1 / n]``;
            a function with the limit as its first parameter, as in
            ``lambda n, limit, a, b: limit + a / (n + b)``; or a list of forms to average.

    Returns:
        The `Fit`, with the limit as its `value`, and its `error`.

    Example:
        >>> n = np.array([10, 20, 40, 80, 160])
        >>> fit = ld.extrapolate(n, 0.5 + 2 / n, np.full(5, 0.001), form="series")
        >>> round(fit.value, 3), round(fit.error, 3), fit.reliable
        (0.5, 0.001, True)
    """
    chosen = resolve(form)
    n, y, dy = (
        finite_list("sizes", sizes),
        float_array("values", values),
        float_array("errors", errors),
    )
    if not n.shape == y.shape == dy.shape:
        raise InputError(
            f"sizes, values and errors must be equally long, got shapes {n.shape}, {y.shape} and "
            f"{dy.shape}."
        )
    if (n <= 0).any() or (dy < 0).any():
        raise InputError("sizes must be positive, and errors must not be negative.")
    if len(np.unique(n)) < len(n):
        raise InputError("sizes must all differ. Average the values at each size first.")
    require_sizes(n, chosen)
    known = np.flatnonzero(np.isfinite(y) & np.isfinite(dy))
    known = known[np.argsort(n[known])]
    n, y, dy = n[known], y[known], dy[known]
    name = getattr(chosen, "name", "auto")
    if len(n) <= chosen.parameter_count:
        return _unfitted(name, Data(n, y, dy), np.nan, "too few sizes have a value")
    rounding = 4 * np.spacing(np.abs(y).max())
    if (dy > rounding).any():
        return chosen.fit(Data(n, y, dy.clip(min=dy[dy > rounding].min())))
    if np.ptp(y) <= rounding:
        return _unfitted(name, Data(n, y, dy), float(y[-1]), "")
    fit, fewer = _by_scatter(chosen, n, y), max(len(n) - len(n) // 3, chosen.parameter_count + 1)
    if isinstance(chosen, Average):  # exact values scatter too little to show a wrong form
        return widened(fit, 2 * (fit.value - _by_scatter(chosen, n[:fewer], y[:fewer]).value))
    return fit


def _by_scatter(form: Form, n: Floats, y: Floats) -> Fit:
    trial = form.fit(Data(n, y, np.full_like(y, 1e-9 * (np.ptp(y) or 1))))
    scatter = trial.errors[0] * max(1, np.sqrt(trial.chi2 / max(trial.dof, 1)))
    return form.fit(Data(n, y, np.full_like(y, scatter)))


def require_sizes(sizes: ArrayLike, form: FormLike = "auto") -> None:
    """Refuse too few sizes for `form`. Call it before sampling.

    Returns:
        Nothing.
    """
    needed, distinct = resolve(form).parameter_count + 1, np.unique(finite_list("sizes", sizes))
    if len(distinct) < needed:
        listed = ", ".join(f"{size:g}" for size in distinct)
        raise InputError(
            f"too few sizes for the fit: it needs at least {needed} different sizes, got {listed}."
        )


def resolve(form: FormLike) -> Form:
    """The form that a name, a function or a list stands for."""
    if isinstance(form, str):
        return NAMED[one_of("form", form, list(NAMED))]
    if isinstance(form, LinearForm | PowerLaw | FunctionForm | Average):
        return form
    if callable(form):
        own = FunctionForm(form)
        return own if len(inspect.signature(form).parameters) > 1 else LinearForm(own.name, form)
    if isinstance(form, Sequence) and form:
        return Average([Candidate(resolve(member)) for member in form])
    raise InputError(f"form must be a name, a function or a list of them, got {form!r}.")


def _unfitted(name: str, data: Data, value: float, reason: str) -> Fit:
    """The result for data that are exactly constant, or too few."""
    curve = partial(power_law, C=value, A=0.0, B=0.0)
    arrays = data.sizes, data.values, data.errors, np.zeros_like(data.sizes)
    return Fit(name, value, np.nan if reason else 0.0, 0.0, 0, reason, *arrays, curve)
