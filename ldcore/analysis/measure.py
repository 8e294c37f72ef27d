"""`measure`: from a model to its rate function, sampling in rounds until the bars are small.

Each round about doubles the work. That leaves only a few looks at the bars, each with twice the
evidence, and hence little chance to stop on bars that are small by luck.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache as once
from itertools import chain
from statistics import mode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldcore.analysis.budget import Budget
from ldcore.analysis.effort import Campaign
from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.extrapolation import FormLike, require_sizes
from ldcore.extrapolation.pooled import TOO_SMALL
from ldcore.extrapolation.scaling import Growth, evaluate
from ldcore.models import FunctionModel, Model
from ldcore.rates import RateFunction, direct_limit, fit_points, refitted
from ldcore.results import Estimate, Result, recorded, runs_of
from ldcore.reweighting import reweight_sizes
from ldcore.reweighting.density import FEW_HERE, NOT_SMOOTH, UNSAMPLED
from ldcore.reweighting.sizes import Sizes
from ldcore.reweighting.support import BEYOND, FEW
from ldcore.runs import Run, by_size
from ldcore.sampling.progress import LONG, announcer, is_shown, roughly
from ldcore.sampling.stock import Stock
from ldcore.sampling.tails import default_calls
from ldcore.sampling.workers import CacheOption, Resources
from ldcore.validation import Floats, positive_number, size_list, whole_number

LEAST_BUDGET = 100_000
"""For each size. With fewer moves no tail can be both explored and sampled."""

MAX_BUDGET = 1e13

DEPARTS = "N = {} departs abruptly from the smaller sizes, as if its chains had missed a route"

BYPASSED = "a second way may lead here, which the chains do not take"

FIRST_SIZES, MOST_SIZES = 5, 14
"""How many sizes it starts with, and ends with at most, if it is to choose them."""


@recorded
def measure(
    f: Callable[..., Any] | Model,
    sizes: ArrayLike | None = None,
    s: ArrayLike | None = None,
    tolerance: float = 0.001,
    seed: int = 1,
    *,
    speed: Growth = 1,
    scale: Growth = 1,
    budget: int | None = None,
    seconds: float | None = None,
    runs: Iterable[Run] | Result = (),
    form: FormLike = "auto",
    cache: CacheOption = True,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
) -> RateFunction:
    """Estimate the limiting rate function I(s), by flat sampling and `rate_direct`.

    Only the tails that `s` touches are sampled. The call builds on all that earlier calls with this
    model and seed have left in the cache for those tails, whatever their sizes, `s` and budget. So
    the result can be better than was asked for. With `cache=False` and no `seconds`, it depends on
    the arguments alone.

    Args:
        f: A function of N uniform numbers that gives S, as for `FunctionModel`, or any model.
        sizes: At least four sizes N, up to 1e7. By default it starts with five small ones, and adds
            larger ones while the bars are mostly doubt about how the limit is approached.
        s: At most 10,000 points. By default 21, to where the largest of the first sizes has
            P = 1e-20 or a smaller one ends.
        tolerance: Sampling stops when the median error of the reliable points is at most this. A
            point that is flagged for want of samples gets some more first.
        budget: It also stops after about so many moves in all, each one call of a function, those
            in the cache included; at most 1e13. Without `seconds` the default is 2e8, or 2e7 for
            plain Python: some minutes on one core.
        seconds: It also stops after about this time. A first short run at each size is always made.
        runs: Runs of the same model to build on, or an earlier result that holds them. Those at
            other sizes than `sizes` are not used.

    `speed`, `scale` and `form` are those of `rate_direct`, and the rest those of `simulate`.

    Returns:
        The limit, with its `runs`, and a `note` that says why the sampling stopped and what would
        help. If that is short of the tolerance, or most points are flagged, it also warns. A point
        that some sizes do not reach rests on the others, if four are left: see its entry in `fits`.

    Example:
        >>> coins = ld.models.Binomial(c=0)  # each shows heads with probability 1/4
        >>> rate = ld.measure(coins, s=[0.5], tolerance=0.05, cache=False)
        >>> bool(abs(rate.value - coins.rate(0.5)) < 3 * rate.error)
        True
    """
    model = f if isinstance(f, Model) else FunctionModel(f)
    runs = runs_of(runs) if isinstance(runs, Result) else runs
    given = by_size(runs) if runs else {}
    grows, form_of_point = sizes is None, "auto-log" if form == "auto" else form
    if sizes is None:
        evaluate("speed", speed, [16, 32])
        sizes = list(given)
        while len(sizes) < FIRST_SIZES and (size := _larger(model, speed, max(sizes, default=0))):
            sizes.append(size)
    ordered = sorted(size_list(sizes))
    require_sizes(ordered, form_of_point)
    for size in ordered:
        model.check_size(size)
    evaluate("speed", speed, ordered)
    evaluate("scale", scale, ordered)
    points = None if s is None else fit_points("s", s)
    tolerance = positive_number("tolerance", tolerance, "0.005")
    moves = np.inf if seconds else 40 * default_calls(model, ordered[0])
    if budget is not None:
        moves = whole_number("budget, in moves,", budget, LEAST_BUDGET * len(ordered), MAX_BUDGET)
    time = np.inf if seconds is None else positive_number("seconds", seconds, "60")
    where = Resources(cache, n_jobs, scheduler, progress=False)
    where.run([])  # checks n_jobs
    stock = Stock(model, whole_number("seed", seed, 0), where, [*chain(*given.values())])
    limits = Budget(model, moves, time, n_jobs)

    with announcer(progress) as announce:

        @once
        def whole_time() -> str:
            """Say how long it may take, if that is long."""
            pace = (
                np.mean([limits.pace(size) for size in ordered[-3:]]) if is_shown(progress) else 0
            )
            if not pace or (most := min(time, pace * (moves - campaign.spent))) <= LONG:
                return ""
            announce(text := f"Measuring takes {roughly(most)}, or less if the tolerance is met.")
            return text

        campaign = Campaign(stock, limits, lambda n: evaluate("scale", scale, [n])[0], whole_time)
        campaign.start(ordered, points, 1 / (len(ordered) + 3 * grows))
        job = _Job(campaign, tolerance, grows, form, speed, scale)
        for rate in job.rounds():
            if limits.elapsed > LONG:
                announce(f"Median bar {_median_bar(rate):.2g} after {limits.elapsed:.0f} s.")

    for notice in job.notices:
        warnings.warn(notice.message, stacklevel=3)
    is_bypassed = campaign.bypassed() & ~rate.reliable
    rate = replace(rate, reason=np.where(is_bypassed, BYPASSED, rate.reason))
    summary = job.summary(rate)
    if not _median_bar(rate) <= tolerance or rate.reliable.mean() < 0.5:
        warnings.warn(summary, LdcoreWarning, stacklevel=3)
    return replace(rate, note=f"{summary} {rate.note}".strip())


@dataclass
class _Job:
    """Decides between more samples, a larger size and stopping.

    `notices` are the last fit's, and `laws` its I(s; N) at each size.
    """

    campaign: Campaign
    tolerance: float
    grows: bool
    form: FormLike
    speed: Growth
    scale: Growth
    notices: Sequence[warnings.WarningMessage] = ()
    laws: Sequence[Estimate] = ()
    most_sizes: int = MOST_SIZES

    def rounds(self) -> Iterator[RateFunction]:
        """The result after each round, for as long as another is worth its cost."""
        campaign = self.campaign
        while (size := self._next_size()) and campaign.has_sampled(size):
            campaign.add(size)
        while True:
            while plan := campaign.relearn() or campaign.starved():
                campaign.draw(plan)
            before = campaign.budget.elapsed
            yield (rate := self._fit())
            campaign.budget.reserve = 2 * (campaign.budget.elapsed - before)
            is_met = _median_bar(rate) <= self.tolerance
            thin_kt = np.array([*map(_is_thin, self.laws)]) & ~(is_met & rate.reliable)
            if plan := campaign.starved(thin_kt.T):
                campaign.draw(plan)
                continue
            if is_met:
                return
            is_blank = not rate.reliable.any()
            wants_size = self._is_too_small(rate) if is_blank else _is_extrapolation(rate)
            if wants_size and self._largest_serves(rate) and (size := self._next_size()):
                speeds = evaluate("speed", self.speed, [campaign.sizes[-1], size])
                if campaign.grow(size, speeds[1] / speeds[0], is_urgent=is_blank):
                    continue
            if is_blank or (not self.grows and self._is_hopeless(rate)):
                return
            if not (plan := campaign.allocate(self._variance(rate))):
                return
            campaign.draw(plan)

    def summary(self, rate: RateFunction) -> str:
        """Why it stopped, what would help, and what was found."""
        campaign, good = self.campaign, rate.reliable
        text = f"{self._advice(rate)} After {campaign.spent:.1e} moves"
        text += f" at N = {', '.join(map(str, campaign.sizes))}" if self.grows else ""
        text += f", {good.sum()} of {len(good)} points are reliable"
        text += f", with a median bar of {_median_bar(rate):.2g}." if good.any() else "."
        if not good.all():
            text += f" The commonest flag is: {mode(rate.reason[~good])}."
        return f"{text} {campaign.shortfall()}".strip()

    def _advice(self, rate: RateFunction) -> str:
        bar, tolerance, budget = _median_bar(rate), self.tolerance, self.campaign.budget
        if bar <= tolerance:
            return f"The tolerance {tolerance:g} is met."
        if (largest := self.campaign.sizes[-1]) not in self.campaign.varied():
            return (
                f"The tolerance {tolerance:g} is not met, and S never varied at N = {largest}. "
                "If S is clipped, measure it without the clip: the rate is the same beyond it."
            )
        larger = f"larger sizes, such as N = {2 * largest},"
        if not rate.reliable.any():
            if self.campaign.is_short():
                return (
                    "No point is reliable, as the chains are too short. "
                    "Raise `budget` or `seconds`."
                )
            if self._is_too_small(rate):
                remedy = (
                    "Raise `budget` or `seconds`"
                    if self.grows
                    else f"Add {larger} or leave out `sizes`"
                )
                return f"No point is reliable, and the sizes may be too small. {remedy}."
            hint = " If S is a mean and not a sum, multiply it by N." * all(np.isnan(rate.value))
            return f"Sampling stopped, since no point is reliable.{hint}"
        if self.campaign.bypassed().any():
            return (
                f"The tolerance {tolerance:g} is not met, and a second way rules out larger sizes."
            )
        if not self.grows and self._is_hopeless(rate):
            return (
                f"The tolerance {tolerance:g} is out of reach: the bars are mostly doubt about how "
                f"the limit is approached, which samples reduce only slowly. Add {larger} or leave "
                "out `sizes`. The runs so far will be used again."
            )
        time = budget.in_time(largest)
        name = "seconds" if time < budget.moves - self.campaign.spent else "budget"
        factor = max(float(f"{(bar / tolerance) ** 2:.2g}"), 2)
        remedy = f"Raise `{name}` to {factor:g} times as much, or more"
        if not self.grows and _is_extrapolation(rate):
            remedy += f". Adding {larger} may help more"
        return f"The budget is spent, short of the tolerance {tolerance:g}. {remedy}."

    def _is_too_small(self, rate: RateFunction) -> bool:
        """Whether some flags are of a kind that larger sizes can mend."""
        return not self.notices and any(TOO_SMALL in r or NOT_SMOOTH in r for r in rate.reason)

    def _largest_serves(self, rate: RateFunction) -> bool:
        """Whether it has samples at most points with too wide a bar. If not, nor will a larger."""
        law, is_wide = self.laws[-1], rate.reliable & (rate.error > self.tolerance)
        return bool(2 * np.sum(is_wide & (_is_thin(law) | np.isnan(law.value))) <= is_wide.sum())

    def _is_hopeless(self, rate: RateFunction) -> bool:
        """Whether noise is a small part of the bars, and the whole budget too little."""
        campaign, bar = self.campaign, _median_bar(rate)
        growth = 1 + max(campaign.room(campaign.sizes[-1]), 0) / max(campaign.spent, 1)
        return self._noise(rate) < bar / 4 and bar / growth**0.25 > self.tolerance

    def _next_size(self) -> int:
        """0 if there is none, if the user chose the sizes, or if one has departed from the rest."""
        campaign = self.campaign
        is_full = not self.grows or len(campaign.sizes) >= self.most_sizes
        return 0 if is_full else _larger(campaign.stock.model, self.speed, campaign.sizes[-1])

    def _variance(self, rate: RateFunction) -> Floats:
        """What each size adds to the variance of each reliable point, with axes (point, size)."""
        speeds = evaluate("speed", self.speed, self.campaign.sizes)
        variance = np.zeros((len(rate.s), len(speeds)))
        for t in np.flatnonzero(rate.reliable):
            fit = rate.fits[t]
            noise = fit.response * fit.errors if fit.noise is None else fit.noise
            variance[t, speeds.searchsorted(fit.sizes)] = noise**2
        return variance

    def _noise(self, rate: RateFunction) -> float:
        """The median error from noise alone."""
        noise = np.sqrt(self._variance(rate).sum(axis=1))[rate.reliable]
        return float(np.median(noise)) if noise.size else 0.0

    def _fit(self) -> RateFunction:
        """`rate_direct`. A size that misses a point is left out there, so as not to spoil it."""
        campaign = self.campaign
        runs, s = campaign.runs(), campaign.s
        speeds = evaluate("speed", self.speed, campaign.sizes)
        scales = evaluate("scale", self.scale, campaign.sizes)
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            views = Sizes(list(reweight_sizes(runs).values()), speeds, scales).comparable()
            rate = replace(direct_limit(views[0], s, self.form), runs=tuple(runs))
        self.notices, laws, trusted_tk = notices, views[0].laws(s), campaign.trusted()
        self.laws, wanted_t = laws, ~np.all([law.reliable for law in laws], axis=0)
        k, is_spared_t = _departure(laws, speeds)
        if k >= 4:  # such a size spoils the pooled fit at every point
            trusted_tk[:, k:], self.notices, self.most_sizes = False, (), 0
            wanted_t, doubt = is_spared_t, DEPARTS.format(campaign.sizes[k])
            note = f"{doubt}. The reliable points rest on the smaller sizes."
            rate = replace(rate, reason=np.full(len(s), doubt, object), note=note)
        elif notices:
            return rate

        def usable(laws: list[Estimate]) -> np.ndarray:
            return trusted_tk.T & [law.reliable for law in laws]

        return refitted(rate, wanted_t, views, laws, usable, self.form)


def _is_thin(law: Estimate) -> np.ndarray:
    """The points whose flags more samples may lift."""
    is_few = [any(flag in r for flag in (FEW, FEW_HERE, BEYOND)) for r in law.reason]
    return is_few | (law.reason == UNSAMPLED)


def _departure(laws: Sequence[Estimate], speeds: Floats) -> tuple[int, np.ndarray]:
    """The first size whose ln P leaves the line through the two before it abruptly, or else 0.

    Returns:
        Its index, and the points that stay on that line from there on.
    """
    log_kt = speeds[:, None] * [np.where(law.reliable, -law.value, np.nan) for law in laws]
    error_kt = speeds[:, None] * [law.error for law in laws]
    steps_k = np.diff(speeds)[:, None]
    miss_kt = abs(np.diff(np.diff(log_kt, axis=0) / steps_k, axis=0)) * steps_k[1:]
    miss_kt -= 3 * (error_kt[2:] + error_kt[1:-1])
    breaks = np.flatnonzero((miss_kt > 3 + abs(log_kt[1:-1]) / 4).any(axis=1))
    first = int(breaks[0]) if breaks.size else -2
    return first + 2, miss_kt[first:].max(axis=0) < 0.5


def _larger(model: Model, speed: Growth, size: int) -> int:
    """The next size that the model accepts: 1.4 times the speed, or else twice the size. 0 if none.

    The first has a speed of 12, or else N = 16 or a vector of 36 numbers. Above 5, sizes are even.
    """
    goal = 1.4 * evaluate("speed", speed, [size])[0] if size else 12
    for n in range(max(size + 1, 3), max(4 * size, 1000)):
        with suppress(InputError):
            model.check_size(n)
            is_due = evaluate("speed", speed, [n])[0] >= goal or n >= (2 * size or 16)
            if not size and isinstance(model, FunctionModel):
                is_due |= model.sweep_length(n) >= 36
            if is_due and (n < 6 or n % 2 == 0):
                return n
    return 0


def _is_extrapolation(rate: RateFunction) -> bool:
    """Whether the bars are well above the noise of the best single size."""
    noise = [rate.fits[t].errors.min() for t in np.flatnonzero(rate.reliable)]
    return bool(_median_bar(rate) > 1.5 * np.median(noise))


def _median_bar(rate: RateFunction) -> float:
    """Of the reliable points; infinite if there are none."""
    return float(np.median(rate.error[rate.reliable])) if rate.reliable.any() else np.inf
