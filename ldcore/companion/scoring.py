"""Judging finished estimates against known answers, and saying so. Nothing here feeds one."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import LdcoreWarning
from ldcore.models import SolvedModel
from ldcore.rates import RateFunction
from ldcore.results import Tabular
from ldcore.runs import Run, by_size
from ldcore.validation import Floats

Z_95 = 1.96
"""Standard deviations in the half-width of a 95% interval."""

REACH = 0.0101
"""A value of s counts as estimated if a reliable point lies this close: half a step of 0.02."""


@dataclass(frozen=True, eq=False, repr=False)
class Score(Tabular):
    """How a rate function compares with the exact one on a range of s.

    The last three are over the reliable points in the range. A figure without points is NaN.

    Attributes:
        reached: The share of the range that lies within 0.01 of a reliable point.
        typical: The median distance from the exact curve, flagged points included.
        worst: The largest distance from the exact curve.
        median_error: The median error bar.
        coverage: The share of 95% intervals that contain the exact value.
    """

    reached: float
    typical: float
    worst: float
    median_error: float
    coverage: float

    def _columns(self) -> dict[str, Any]:
        return asdict(self)

    def cells(self) -> dict[str, str]:
        """The figures as text, under the headings that the book's tables use."""
        figures = {
            "range reached": (self.reached, ".0%"),
            "median miss": (self.typical, ".5f"),
            "largest miss": (self.worst, ".5f"),
            "median bar": (self.median_error, ".5f"),
            "coverage": (self.coverage, ".0%"),
        }
        return {
            name: "–" if np.isnan(x) else format(x, form) for name, (x, form) in figures.items()
        }


def exact_rate(model: SolvedModel, rate: RateFunction) -> Floats:
    """The exact I(s) at each point; for an s that strayed outside [0, 1], at the nearer end.

    Returns:
        An array with one value for each point of the result.
    """
    return np.where(np.isnan(rate.s), np.nan, model.rate(np.nan_to_num(rate.s).clip(0, 1)))


def deviation(rate: RateFunction, model: SolvedModel) -> Floats:
    """The estimate less `exact_rate`.

    Returns:
        An array with one value for each point of the result.
    """
    return rate.value - exact_rate(model, rate)


def score(rate: RateFunction, model: SolvedModel, low: float, high: float) -> Score:
    """Compare the reliable points with low <= s <= high against the exact limit.

    Returns:
        Their `Score`.
    """
    inside = np.isfinite(rate.value) & (rate.s > low - 1e-9) & (rate.s < high + 1e-9)
    used, miss = inside & rate.reliable, np.abs(deviation(rate, model))
    typical = float(np.median(miss[inside])) if inside.any() else np.nan
    if not used.any():
        return Score(0.0, typical, np.nan, np.nan, np.nan)
    miss, error = miss[used], rate.curve_error[used]
    distance = np.abs(np.subtract.outer(np.linspace(low, high, 401), rate.s[used])).min(axis=1)
    reached, coverage = float(np.mean(distance <= REACH)), float(np.mean(miss <= Z_95 * error))
    return Score(reached, typical, float(miss.max()), float(np.median(error)), coverage)


@contextmanager
def quiet_sampling() -> Iterator[None]:
    """Hold back the warning of runs that did not equilibrate, for `describe_runs` to tell it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not equilibrate", LdcoreWarning)
        yield


def describe_runs(runs: Sequence[Run]) -> str:
    """A sentence or two of Markdown: how much was sampled, and which runs failed their checks."""
    text = f"The {len(runs)} runs hold {sum(len(run.values) for run in runs):,} samples."
    failed = [run for run in runs if not run.equilibrated]
    if not failed:
        return f"{text} All of them passed the check of equilibration."
    places = []
    for size, group in by_size(failed).items():
        names = ["a flat histogram" if run.bias else f"$q = {run.q:.3g}$" for run in group]
        places.append(f"{', '.join(dict.fromkeys(names))} at $N = {size}$")
    return (
        f"{text} **{len(failed)} did not equilibrate**: {'; '.join(places)}. This happens where a "
        "chain must cross a high barrier between two peaks, as at a first-order transition. "
        "Reweighting leaves such runs out, and flags the estimates that would need them."
    )


@dataclass(frozen=True)
class Agreement:
    """How well some estimates match the truth.

    Attributes:
        points: How many were compared.
        covered: How many lie within two of their error bars, and have a bar that says something.
        median: The median distance; NaN without a point.
        largest: The largest distance; NaN without a point.
        vague: How many lie within two bars that are too wide to count.
    """

    points: int
    covered: int
    median: float
    largest: float
    vague: int = 0

    @property
    def tally(self) -> str:
        """The verdict with its count, short enough for a table of several."""
        vague = f" (+{self.vague} vague)" if self.vague else ""
        return f"{self.verdict}: {self.covered} of {self.points}{vague}"

    @property
    def verdict(self) -> str:
        """Whether they agree within errors."""
        return verdict_on_share(self.covered, self.points)

    def __str__(self) -> str:
        if not self.points:
            return "no point to compare"
        return (
            f"{self.covered} of {self.points} points within 2 sigma; "
            f"median distance {self.median:.2g}, largest {self.largest:.2g}"
        )


def agreement(
    distance: ArrayLike, error: ArrayLike, where: ArrayLike = True, widest: float = np.inf
) -> Agreement:
    """Sum up estimate minus truth, over the points that `where` selects and that have a value.

    A bar wider than `widest` would contain almost any curve, and is not counted as agreement.
    """
    distance, error, where = np.broadcast_arrays(np.abs(distance), error, where)
    known = where & np.isfinite(distance)
    distance, error = distance[known], error[known]
    if not known.any():
        return Agreement(0, 0, np.nan, np.nan)
    within = distance <= 2 * error + 1e-12  # a value fixed by definition has no error
    vague = int(np.sum(within & (error > widest)))
    median, largest = float(np.median(distance)), float(distance.max())
    return Agreement(len(distance), int(within.sum()) - vague, median, largest, vague)


def verdict(holds: bool | np.bool_ | None) -> str:
    """The word for the outcome of a test; None stands for one that the run does not allow."""
    return "not tested" if holds is None else "yes" if holds else "no"


def verdict_on_share(passed: int, tested: int) -> str:
    """The word for many tests: "yes" if 90% of them pass, and "partly" if half do."""
    if not tested:
        return verdict(None)
    return "yes" if passed >= 0.9 * tested else "partly" if passed >= 0.5 * tested else "no"


def verdict_on_bound(distance: Floats, error: Floats, bound: float) -> str:
    """Whether all distances are within a bound. An excess of under three errors decides nothing."""
    excess = np.abs(distance) - bound
    if np.any(excess > 0):
        return "no" if np.any(excess > 3 * error) else "too noisy to tell"
    return verdict(np.isfinite(excess).any() or None)


class Claim(NamedTuple):
    """One row of the table that sets a statement of the paper beside a measurement."""

    claim: str
    measured: str
    confirmed: str


def unfitted_stretch(result: RateFunction, s: float) -> tuple[float, float]:
    """The stretch of [0, 1] around `s` in which a fit of the transform failed at every point."""
    reasons = [a.reason or b.reason for a, b in zip(result.fits, result.mean_fits, strict=True)]
    return hole(replace(result, reason=np.array(reasons, object)), s)


def hole(result: RateFunction, s: float) -> tuple[float, float]:
    """The stretch of [0, 1] around `s` that holds no reliable point."""
    known = result.s[result.reliable]
    return float(known[known <= s].max(initial=0)), float(known[known > s].min(initial=1))
