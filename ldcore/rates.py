"""The paper's three estimators of the limiting rate function I(s)."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.extrapolation import Fit, FormLike, require_sizes
from ldcore.extrapolation.corrections import ODD_PEAK, PLAIN
from ldcore.extrapolation.limits import Survey
from ldcore.extrapolation.pooled import Findings
from ldcore.extrapolation.scaling import Growth, evaluate
from ldcore.legendre import parametric_transform
from ldcore.results import (
    Estimate,
    Reasons,
    Tabular,
    is_reliable,
    join_reasons,
    reason_where,
    recorded,
)
from ldcore.reweighting import Ensemble, Samples, double_peak, reweight, reweight_sizes
from ldcore.reweighting.density import NOT_SMOOTH
from ldcore.reweighting.sizes import Sizes
from ldcore.runs import Run, by_size
from ldcore.validation import MAX_GRID, Floats, finite_list, finite_number, whole_number
from ldcore.validation import grid as limited

CONTRADICTED = "the data contradict the speed or scale"


@dataclass(frozen=True, eq=False, repr=False)
class RateFunction(Tabular):
    """An estimate of I(s), one point for each s or q that was asked for.

    Attributes:
        method: "empirical", "direct" or "scgf".
        s: Where it was estimated.
        s_error: The standard deviation of s; 0 unless the method is "scgf".
        value: I(s). NaN only where `reason` says that too little was sampled.
        error: The standard deviation of `value`.
        curve_error: That of the vertical distance from the true curve. It equals `error`, except
            for "scgf": there an error of s slides the point along the curve, and only that of Psi
            moves it off.
        reason: Why a point cannot be trusted; empty if it can.
        fits: The extrapolation at each point: of I(s; N), or for "scgf" of Psi(q; N).
        mean_fits: For "scgf", the extrapolation of mu(q; N).
        scgf: For "scgf", the limit Psi(q), against q.
        mean: For "scgf", the limit mu(q), against q.
        note: What else there is to say of the whole curve. It is printed under the table.
        runs: The runs behind it.
        scales: For each size among the `runs`, smallest first, the S at which s = 1.
    """

    method: str
    s: Floats
    s_error: Floats
    value: Floats
    error: Floats
    curve_error: Floats
    reason: Reasons
    fits: tuple[Fit, ...] = ()
    mean_fits: tuple[Fit, ...] = ()
    scgf: Estimate | None = None
    mean: Estimate | None = None
    note: str = ""
    runs: tuple[Run, ...] = ()
    scales: Floats | tuple[()] = ()

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """True where nothing speaks against the point."""
        return is_reliable(self.reason)

    @property
    def p_value(self) -> Floats:
        """The quality of the fit at each point, or of the worse of its two; 1 without a fit."""
        values = [[fit.p_value for fit in fits] for fits in (self.fits, self.mean_fits) if fits]
        return np.min(values, axis=0) if values else np.ones_like(self.s)

    def examples(self, size: int, s: float, count: int = 1, *, seed: int = 1) -> list[Any]:
        """States of one size with S at, or narrowly around, s N. See `Ensemble.examples`.

        Returns:
            A list of `count` states.
        """
        ensemble, scale = self._at_size(size)
        return ensemble.examples(count, finite_number("s", s) * scale, seed=seed)

    @recorded
    def given(self, g: Callable[[Any], Any], size: int, s: ArrayLike | None = None) -> Estimate:
        """The mean of g(state) at one size, given S = s N. See `Ensemble.given`.

        Returns:
            An `Estimate` at each s; by default at those of this result.
        """
        (ensemble, scale), s = self._at_size(size), self.s if s is None else limited("s", s)
        return replace(ensemble.given(g, s * scale), variable="s", at=s.copy()[()])

    def _at_size(self, size: int) -> tuple[Ensemble, float]:
        if (size := whole_number("size", size)) not in (groups := by_size(self.runs)):
            raise InputError(f"size must be one of those sampled, {list(groups)}; got {size}.")
        return reweight(groups[size]), self.scales[list(groups).index(size)]

    def _columns(self) -> dict[str, Any]:
        names = ("s", "s_error", "value", "error", "reliable", "reason")
        return ({"q": self.scgf.at} if self.scgf else {}) | {n: getattr(self, n) for n in names}

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.note}".rstrip("\n")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + f"<p>{escape(self.note)}</p>" * bool(self.note)


@recorded
def rate_empirical(
    runs: Samples,
    s: ArrayLike | None = None,
    *,
    errors: str = "influence",
    reference_q: float = 0.0,
    speed: Growth = 1,
    scale: Growth = 1,
) -> RateFunction:
    """I(s; N) at the largest size, Eq. (3), taken for the limit. Its error ignores that bias.

    The arguments are those of `rate_direct`, but `s` defaults to all that this size has sampled.
    For a continuous S it rests on a density, so another unit of S shifts it by ln(unit)/N.

    Returns:
        The `RateFunction` at each s.
    """
    sizes = _sizes(runs, reference_q, speed, scale)
    s = sizes.ensembles[-1].log_distribution().at / sizes.scales[-1] if s is None else s
    grid = finite_list("s", limited("s", s))
    (rate,) = sizes.only(-1).estimates("log_distribution", grid, errors)
    survey, found = Survey(sizes.without_conventions(), "s", grid), {}
    if len(sizes.ensembles) >= 4 and survey.sound:  # no simpler test sees a drift like ln N as well
        found = survey.limit("log_distribution", np.array([survey.origin]), "auto", errors).found
    reason, note = _judge_scaling(survey, grid - survey.sizes.offset / sizes.scales[-1], found)
    reason = join_reasons(rate.reason, reason)
    points = grid, np.zeros_like(grid), rate.value, rate.error, rate.error
    return RateFunction(
        "empirical", *points, reason, note=note, runs=sizes.runs, scales=sizes.scales
    )


@recorded
def rate_direct(
    runs: Samples,
    s: ArrayLike | None = None,
    form: FormLike = "auto",
    *,
    errors: str = "influence",
    reference_q: float = 0.0,
    speed: Growth = 1,
    scale: Growth = 1,
) -> RateFunction:
    """Extrapolate I(s; N) to infinite size, as in Eq. (4). It can follow a concave rate function.

    Args:
        runs: Runs of at least four sizes, or the result of `reweight_sizes`.
        s: By default, 41 points over the range that all sizes have sampled. At most 10,000.
        form: With "auto", the points of the whole curve share their evidence on how the limit is
            approached, and `note` says what was found. Any other form of `extrapolate` is fitted
            at each point alone.
        errors: "influence" or "paper".
        reference_q: The result is the rate function of the law biased by this q.
        speed: For P(S = s N^scale) ~ exp(-N^speed I(s)); a power of N, or a function of N.
            Forms and fits take the speed in the place of N.
        scale: Likewise a power or a function of N. Data that contradict the speed and the
            scale give a warning, and flagged points.

    Returns:
        The `RateFunction` at each s. It does not depend on the unit of S. To that end the fits,
        and so their `parameters`, take P for each step of S or, if S is continuous, for a stretch
        of S as long as the sampled range of s.

    Example:
        For fair coins, I(0.7) = 0.082.

        >>> rng, sizes, biases = np.random.default_rng(1), (20, 40, 80, 160), (0, 0.5, 1)
        >>> heads = lambda n, q: rng.binomial(n, 1 / (1 + np.exp(-q)), 20_000)
        >>> runs = [ld.Run(n, q, heads(n, q)) for n in sizes for q in biases]
        >>> ld.rate_direct(runs, [0.7]).value.round(2)
        array([0.08])
    """
    views = _sizes(runs, reference_q, speed, scale).comparable()
    rate = direct_limit(views[0], None if s is None else fit_points("s", s), form, errors)
    if not views[0].width or rate.reliable.all():
        return rate
    laws = views[0].laws(rate.s, errors)
    wanted_t = ~np.all([law.reliable for law in laws], axis=0)
    wanted_t &= [CONTRADICTED not in reason for reason in rate.reason]

    def usable(laws: list[Estimate]) -> np.ndarray:
        """Small sizes may have no room for a window. Any other doubt stands."""
        fits_kt = [law.reason != NOT_SMOOTH for law in laws]
        return np.logical_and.accumulate(fits_kt[::-1])[::-1]

    return refitted(rate, wanted_t, views, laws, usable, form, errors)


def direct_limit(
    sizes: Sizes, s: Floats | None, form: FormLike, errors: str = "influence"
) -> RateFunction:
    """One fit of `rate_direct`, to all these sizes as they are."""
    sizes = sizes.without_conventions()
    require_sizes([ensemble.size for ensemble in sizes.ensembles], form)
    grid = np.sort(np.linspace(*sizes.common_range(), 41)) if s is None else s
    survey = Survey(sizes, "s", grid)
    limit, fits, found = survey.limit_of_rate(grid, form, errors)
    reason, note = _judge_scaling(survey, grid, found, stacklevel=5)
    reason = join_reasons(limit.reason, reason, _negative(limit.value, limit.error))
    points = grid, np.zeros_like(grid), limit.value, limit.error, limit.error
    return RateFunction(
        "direct", *points, reason, fits, note=note, runs=sizes.runs, scales=sizes.scales
    )


def refitted(
    rate: RateFunction,
    wanted_t: np.ndarray,
    views: list[Sizes],
    laws: list[Estimate],
    usable: Callable[[list[Estimate]], np.ndarray],
    form: FormLike,
    errors: str = "influence",
) -> RateFunction:
    """`rate`, with each wanted, flagged point from four or more sizes with which it is reliable.

    `rate` and `laws` come from the first of the `views`, which are tried in turn. `usable` says of
    a view's laws which size k may serve at which point t.
    """
    fields = {n: getattr(rate, n).copy() for n in ("value", "error", "curve_error", "reason")}
    fits = list(rate.fits)
    for view in views:
        if not (open_t := wanted_t & ~is_reliable(fields["reason"])).any():
            break
        usable_tk = usable(laws if view is views[0] else view.laws(rate.s, errors)).T
        open_t &= (usable_tk.sum(axis=1) >= 4) & ~(usable_tk.all(axis=1) & (view is views[0]))
        for kept_k in np.unique(usable_tk[open_t], axis=0):
            t = np.flatnonzero(open_t & (usable_tk == kept_k).all(axis=1))
            with warnings.catch_warnings(action="ignore"), suppress(InputError):  # too few sizes
                other = direct_limit(view.only(*np.flatnonzero(kept_k)), rate.s[t], form, errors)
                for i in np.flatnonzero(other.reliable):
                    fits[t[i]] = other.fits[i]
                    for name, field in fields.items():
                        field[t[i]] = getattr(other, name)[i]
    return replace(rate, fits=tuple(fits), **fields)


@recorded
def rate_via_scgf(
    runs: Samples,
    q: ArrayLike | None = None,
    form: FormLike = "auto",
    *,
    errors: str = "influence",
    reference_q: float = 0.0,
    speed: Growth = 1,
    scale: Growth = 1,
) -> RateFunction:
    """Extrapolate Psi(q; N) and mu(q; N), Eq. (13), and transform them by Eq. (14).

    This gives the convex envelope of I(s). The covariance of Psi and mu is carried through the
    transform, except with errors="paper": the paper ignores it. `q` is the slope of I(s), and so
    stands for the bias q N^speed/N^scale on S. It defaults to the sampled biases and points between
    them or, for flat-histogram runs and windows, to the biases whose mean S the samples cover. The
    other arguments are those of `rate_direct`.

    A point is flagged if a transition moves past its q as N grows, if the biased law has two peaks
    that do not merge, or if the limit of mu lies outside the possible range of s.

    Returns:
        The `RateFunction`, with one point for each q. Its `scgf` and `mean` are the two limits.

    Example:
        For fair coins, mu(0.5) = 0.622, where I = 0.030.

        >>> rng, sizes, biases = np.random.default_rng(1), (20, 40, 80, 160), (0, 0.5, 1)
        >>> heads = lambda n, q: rng.binomial(n, 1 / (1 + np.exp(-q)), 20_000)
        >>> runs = [ld.Run(n, q, heads(n, q)) for n in sizes for q in biases]
        >>> rate = ld.rate_via_scgf(runs, [0.5])
        >>> rate.s.round(2), rate.value.round(2)
        (array([0.62]), array([0.03]))
    """
    sizes = _sizes(runs, reference_q, speed, scale).without_conventions()
    require_sizes([ensemble.size for ensemble in sizes.ensembles], form)
    grid = sizes.default_q() if q is None else fit_points("q", q)
    survey = Survey(sizes, "q", grid)
    scgf, fits, found = first = survey.limit("scgf", grid, form, errors)
    mean, mean_fits, _ = survey.limit("mean", grid, form, errors, like=first)
    wrong, note = _judge_scaling(survey, grid, found)
    if form == "auto" and survey.transitions:
        note = f"{note} mu(q) steepens as at a transition, so each q was fitted alone.".lstrip()
    scgf, mean = (replace(e, reason=join_reasons(e.reason, wrong)) for e in (scgf, mean))

    biases = sizes.grids("scgf", grid)
    covariance = np.zeros_like(grid)
    if errors != "paper":
        correlation = np.transpose(list(map(Ensemble.correlation, sizes.ensembles, biases)))
        for t, (a, b) in enumerate(zip(fits, mean_fits, strict=True)):
            through_noise = correlation[t] @ (a.response * a.errors * b.response * b.errors)
            # A pooled fit averages some of a point's noise away, and has doubts of its own.
            most = a.error * b.error * (0.5 if found else 1)
            covariance[t] = np.clip(through_noise, -most, most)
    value, error = parametric_transform(
        grid - sizes.reference_q, scgf.value, mean.value, scgf.error, mean.error, covariance
    )
    two_peaks = double_peak(sizes.ensembles, biases, sizes.scales)
    reason = join_reasons(
        scgf.reason, mean.reason, reason_where(two_peaks, "double peak"), _negative(value, error)
    )
    points = mean.value, mean.error, value, error, scgf.error, reason
    return RateFunction(
        "scgf", *points, fits, mean_fits, scgf, mean, note, sizes.runs, sizes.scales
    )


def fit_points(name: str, at: ArrayLike) -> Floats:
    """The values of s or q at which limits are wanted, as a flat array, if not too many."""
    return finite_list(name, limited(name, at, MAX_GRID))


def _sizes(runs: Samples, reference_q: float, speed: Growth, scale: Growth) -> Sizes:
    ensembles = reweight_sizes(runs, reference_q)
    listed = list(ensembles)
    speeds, scales = evaluate("speed", speed, listed), evaluate("scale", scale, listed)
    return Sizes(list(ensembles.values()), speeds, scales)


def _judge_scaling(
    survey: Survey, at: Floats, found: Findings, stacklevel: int = 4
) -> tuple[Reasons, str]:
    """Flag and warn of data that contradict the speed and the scale, and say what was found."""
    wrong, doubts = np.zeros(len(at), bool), []
    for side, seen in survey.contradictions(found):
        wrong |= side * (at - survey.origin) >= 0
        doubts.append(seen)
    if doubts:
        doubts.append("The data contradict the stated speed or scale: try others, or larger sizes.")
        warnings.warn(" ".join(doubts), LdcoreWarning, stacklevel=stacklevel)
    elif found:
        found = found | {PLAIN: found[PLAIN] + found.get(ODD_PEAK, 0), ODD_PEAK: 0}
        likely = sorted((item for item in found.items() if item[1] >= 0.005), key=lambda i: -i[1])
        listed = ", ".join(f"{name} ({chance:.0%})" for name, chance in likely)
        doubts.append(f"The distance from the limit probably falls as: {listed}.")
    if width := survey.sizes.width:
        doubts.append(f"P is irregular, so it is averaged over a width in S of {width:.2g}.")
    if offset := survey.sizes.offset:
        doubts.append(
            f"The fits take S less {offset:.12g}, a part of it that does not grow with N."
        )
    return reason_where(wrong, CONTRADICTED), " ".join(doubts)


def _negative(value: Floats, error: Floats) -> Reasons:
    """No rate function is negative, so a limit that clearly is must be wrong."""
    return reason_where(value < -3 * error, "negative rate")
