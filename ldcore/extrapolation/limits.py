"""From a quantity at all sizes to its limit, along a whole curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ldcore.extrapolation import kinks, pooled
from ldcore.extrapolation.corrections import DIVERGENT, expected_step
from ldcore.extrapolation.extrapolate import FormLike, extrapolate
from ldcore.extrapolation.fit import Fit, widened
from ldcore.extrapolation.peak import Peak
from ldcore.extrapolation.process import Curve
from ldcore.extrapolation.scaling import interface, is_stretched, wrong_exponent
from ldcore.extrapolation.transitions import find_transitions, shares
from ldcore.results import Estimate, Reasons, join_reasons, reason_where
from ldcore.reweighting.density import NOT_SMOOTH
from ldcore.reweighting.sizes import Quantity, Sizes
from ldcore.validation import Floats

POINTS_AT_ONCE = 150

FEWEST_ANCHORS = 6
"""With fewer reliable anchors there is too little to share, and each point is fitted alone."""

FURTHER = 0.4
"""The share of the largest size's range by which the anchors may lie beyond it, on each side."""

PEAK = 2.0
"""Within this of the top of ln P, the fluctuations are typical ones. They can have a scaling of
their own, as where the two tails differ in speed. So only the tails can deny a limit."""

UNSETTLED = 0.35
"""Beside a transition, this share of the step from the largest size to the limit is added to the
error. A phase can converge more slowly than any of the forms, as that of many small components."""

SLOWEST = "N^-1/3", "N^-1/4", DIVERGENT
"""In a stretched tail, an approach as slow as these cannot be told from a fall to 0."""

STILL_TO_COME = 1.5
"""`Curve.unsettled` for Psi and mu. Unlike ln P, they have no logarithm as a rule."""


class Limit(NamedTuple):
    """The limits, their fits, and the probability of each leading correction if they are pooled."""

    estimate: Estimate
    fits: tuple[Fit, ...]
    found: pooled.Findings


class Survey:
    """A look along the whole curve in s or q, whichever points were asked for.

    Attributes:
        grid: Where it looked and found a value at every size; reliable ones, if there are any.
        origin: The typical s at the largest size, or the reference q.
        sound: Whether any point is reliable. If not, the data contradict nothing.
        transitions: The ranges of q through which a transition moves as N grows.
    """

    def __init__(self, sizes: Sizes, variable: str, asked: Floats) -> None:
        self.sizes, self.variable = sizes, variable
        scan: Floats
        if variable == "s":  # counting errors will do, and are quick
            scan = np.unique(np.linspace(*sizes.common_range(), 101))
            estimates = sizes.estimates("log_distribution", scan, "paper")
        else:
            scan = sizes.default_q()
            scan = np.union1d(scan, asked[(asked < scan[0]) | (asked > scan[-1])])
            estimates = sizes.estimates("scgf", scan, "influence")
        values, errors, reliable = _stacked(estimates)
        usable = reliable if reliable.any() else np.isfinite(values).all(axis=1)
        self.grid, self._values, self._errors = scan[usable], values[usable], errors[usable]
        self.sound = reliable.any()
        # For want of better ones, an uneven window is good enough to show how ln P grows.
        fair = np.all([np.isin(e.reason, ["", NOT_SMOOTH]) for e in estimates], axis=0)
        telling = fair if sizes.width and 4 * reliable.sum() < fair.sum() else reliable
        self._telling = scan[telling], values[telling], errors[telling]
        self.origin, self.transitions = sizes.reference_q, []
        if variable == "s" and usable.any():
            self.origin = self.grid[np.argmin(self._values[:, -1])]
        if variable == "q" and len(self.grid) > 2:
            self.transitions = find_transitions(sizes, self.grid)
            self._means = sizes.only(-1).means(self.grid)[:, 0]
            # Without its tangent at the origin, Psi is blind to a shift of S.
            at, values, _ = self._telling
            values -= (at - self.origin)[:, None] * sizes.means(np.r_[self.origin])

    def contradictions(self, found: pooled.Findings) -> list[tuple[int, str]]:
        """The sides of `origin`, -1 and 1, on which the speed is wrong, with what was seen.

        Psi may rightly be 0 on one side, so in q only both sides together count, as side 0.
        """
        seen, at = [], self._telling[0]
        is_slow = sum(found.get(name, 0) for name in SLOWEST) > 1 / 3
        wall = interface(self.sizes.speeds, *self._telling[:2]) if self.variable == "s" else None
        for side in (-1, 1) if self.variable == "s" else (0,):
            on_side = (side * (at - self.origin) >= 0) & ~self._in_transition(at)
            where = f"{'Above' if side > 0 else 'Below'} s = {self.origin:.3g}, ln P"
            if power := self._wrong_exponent(on_side):
                what = where if side else "ln <exp(qS)>"
                seen.append((side, f"{what} grows as the speed to the power {power:.2g}, not 1."))
            elif wall is not None and side * (wall - self.origin) > 0:
                seen.append((side, f"{where} has a level barrier that grows as an interface does."))
            elif side and is_slow and self._is_stretched(side, on_side):
                seen.append((side, f"{where} flattens as N grows, as for heavy-tailed numbers."))
        if found.get(DIVERGENT, 0) > 0.5 and self.sound:
            seen.append((0, "The values keep drifting as the logarithm of the speed, to no limit."))
        return seen

    def _is_stretched(self, side: int, chosen: np.ndarray) -> bool:
        """No tail is heavy if the range of s ends soon after it, as a component's size does."""
        at, values, _ = (x[chosen] for x in self._telling)
        distance, end = abs(at - self.origin), self.sizes.possible_range()[side > 0]
        return is_stretched(distance, values) and abs(end - self.origin) > 1.5 * distance.max()

    def _wrong_exponent(self, chosen: np.ndarray) -> float | None:
        """Counting errors are too small for a chain, so the full ones must confirm a finding."""
        at, values, errors = (x[chosen] for x in self._telling)
        check = partial(wrong_exponent, self.sizes.speeds, values)
        if (power := check(errors)) and self.variable == "s":
            full = self.sizes.estimates("log_distribution", at, "influence")
            return check(_stacked(full)[1])
        return power

    def limit(
        self, quantity: Quantity, at: Floats, form: FormLike, errors: str, like: Limit | None = None
    ) -> Limit:
        """Extrapolate. A doubt at any size carries over to the limit.

        The leading correction is taken from `like`, so that mu approaches its limit as Psi does.
        """
        estimates = self.sizes.estimates(quantity, at, errors)
        values, bars, _ = _stacked(estimates)
        shared: list[Fit | None] = [None] * len(at)
        found = like.found if like else {}
        cautious = form in ("auto", "average") and self.transitions
        if form == "auto":
            fit_pooled = partial(self._pooled, quantity, at, values, bars, errors)
            shared, found = fit_pooled(found)
            if self.variable == "s" and found.get(DIVERGENT, 0) > 0.5:
                shared, found = tails if (tails := fit_pooled({}, PEAK))[1] else (shared, found)
            form = "auto-log" if self.variable == "s" else "auto"
        fits = tuple(
            fit or extrapolate(self.sizes.speeds, value, bar, form)
            for fit, value, bar in zip(shared, values, bars, strict=True)
        )
        fits = tuple(map(_unsettled, fits)) if cautious else fits
        if self.variable == "s" and found:
            fits = tuple(map(kinks.allowed_for, fits, self._kinks(at)))
        if quantity == "log_distribution" and self.sizes.unit != 1:
            fits = tuple(_in_users_unit(fit, np.log(self.sizes.unit)) for fit in fits)
        reasons = []
        for t, fit in enumerate(fits):
            pairs = zip(self.sizes.ensembles, estimates, strict=True)
            doubts = [f"N = {e.size}: {one.reason[t]}" for e, one in pairs if one.reason[t]]
            reasons.append("; ".join(filter(None, [*doubts[-1:], fit.reason])))
        value, error = np.transpose([(fit.value, fit.error) for fit in fits])
        is_exact = (at == self.origin) & (quantity == "scgf")
        is_passed = self._in_transition(at, creeping=quantity == "mean")
        moving = reason_where(is_passed & ~is_exact, "a transition moves past this q")
        reason = join_reasons(np.array(reasons, object), moving)
        if self.variable == "s" and not found and len(self.grid) >= FEWEST_ANCHORS:
            reason = join_reasons(reason, self._too_small(at, values, bars))
        if quantity == "mean":
            low, high = self.sizes.possible_range()
            outside = (value < low) | (value > high)
            reason = join_reasons(reason, reason_where(outside, "outside the possible range of s"))
        return Limit(Estimate(self.variable, at, value, error, reason), fits, found)

    def limit_of_rate(self, at: Floats, form: FormLike, errors: str) -> Limit:
        """`limit` of I(s; N), checked against the fact that the least value of I(s) is 0.

        A second peak that slowly fades changes the normalisation at every s alike, and passes for
        part of the limit. Nothing else shows that, so the distance from 0 is added to the bars.
        """
        if form != "auto" or not self.sound or not (peak := self._peak()).size:
            return self.limit("log_distribution", at, form, errors)
        count = len(at)
        whole, fits, found = self.limit("log_distribution", np.r_[at, peak], form, errors)
        offset = _offset(fits[count:])
        fits = tuple(widened(fit, offset) for fit in fits[:count])
        error = np.array([fit.error for fit in fits])
        return Limit(
            Estimate("s", at, whole.value[:count], error, whole.reason[:count]), fits, found
        )

    def _peak(self) -> Floats:
        """Points across the highest peak at the largest size, down to 1/e of its height.

        There are none if the grid ends before that, since the least rate may then lie outside it.
        """
        rise = self.sizes.speeds[-1] * (self._values[:, -1] - self._values[:, -1].min())
        lows, highs = (
            self.grid[(rise > 1) & (side * (self.grid - self.origin) > 0)] for side in (-1, 1)
        )
        return np.linspace(lows[-1], highs[0], 11) if lows.size and highs.size else np.empty(0)

    def _pooled(
        self,
        quantity: Quantity,
        at: Floats,
        values: Floats,
        bars: Floats,
        errors: str,
        found: pooled.Findings,
        depth: float = 0.0,
    ) -> tuple[list[Fit | None], pooled.Findings]:
        """The pooled fits. A point that is exact, or lacks nearly all values, gets None.

        With a `depth`, the anchors lie at least that far below the top of ln P at the largest size.
        """
        fits: list[Fit | None] = [None] * len(at)
        if len(self.grid) < 3 or self.transitions:
            return fits, found
        sizes, (grid, share) = self.sizes, self._curve()
        anchors = np.interp(pooled.ANCHORS, share, grid)
        laws = sizes.estimates(quantity, anchors, errors)
        held, held_bars, reliable = _stacked(laws)
        kept = (reliable | (not self.sound)) & (held_bars > 0).all(axis=1)
        is_further = (anchors < self.grid[0]) | (anchors > self.grid[-1])
        is_further &= _stacked(laws[:-1])[2] & ~reliable
        held[is_further, -1] = held_bars[is_further, -1] = np.nan
        kept |= is_further
        if self.variable == "s":  # the rest of the curve has nothing to learn from a kink
            is_smooth = kept & (self._kinks(anchors) < 0.5)
            kept = is_smooth if is_smooth.sum() >= 2 * FEWEST_ANCHORS else kept
        if depth:
            kept &= sizes.speeds[-1] * (held[:, -1] - self._values[:, -1].min()) > depth
        if kept.sum() < FEWEST_ANCHORS:
            return fits, found
        fitted = np.flatnonzero((np.isfinite(values).sum(axis=1) >= 4) & (bars > 0).any(axis=1))
        for start in range(0, len(fitted), POINTS_AT_ONCE):
            t = fitted[start : start + POINTS_AT_ONCE]
            points = np.append(anchors[kept], at[t])
            position, origin = (
                pooled.position(np.interp(x, grid, share)) for x in (points, self._typical())
            )
            curve = Curve(
                sizes.speeds,
                points,
                position,
                int(kept.sum()),
                np.vstack([held[kept], values[t]]),
                np.vstack([held_bars[kept], bars[t]]),
                sizes.correlations(quantity, points),
                prefactor=self._prefactor(),
                origin=None if quantity == "mean" else origin,
                unit=self._unit_of_mean() if quantity == "mean" else 1.0,
                expected=expected_step(np.array([e.size for e in sizes.ensembles]), sizes.speeds),
                peak=Peak.of(sizes, quantity, points),
                unsettled=STILL_TO_COME if self.variable == "q" else 0.0,
            )
            some, found = pooled.pooled_fits(curve, found)
            for index, fit in zip(t, some, strict=True):
                fits[index] = fit
        return fits, found

    def _too_small(self, at: Floats, values: Floats, bars: Floats) -> Reasons:
        """Where the sizes are far from showing the limit, which no choice of form can mend."""
        count, points, unused = len(self.grid), np.append(self.grid, at), np.empty(0)
        data = np.vstack([self._values, values]), np.vstack([self._errors, bars])
        curve = Curve(self.sizes.speeds, points, unused, count, *data, unused, self._prefactor())
        return reason_where(curve.anomaly_t[count:] > pooled.MAX_ANOMALY, pooled.TOO_SMALL)

    def _kinks(self, s: Floats) -> Floats:
        largest = self.grid, self._values[:, -1], self.sizes.speeds[-1]
        return kinks.nearness(s, *largest) * self.sound

    def _in_transition(self, q: Floats, creeping: bool = True) -> np.ndarray:
        ranges = [(low, high) for low, high, is_abrupt in self.transitions if is_abrupt or creeping]
        lows, highs = np.reshape(ranges, (-1, 2)).T
        return ((lows < q[:, None]) & (q[:, None] < highs)).any(axis=1)

    def _curve(self) -> tuple[Floats, Floats]:
        """Where the pooled fit takes its evidence, and how much of that lies before each point.

        In s it goes on where only the largest size falls short. Otherwise a new size, which reaches
        less far, would take away what the others show out there.
        """
        if self.variable == "q":
            return self.grid, shares(self.grid, self._means)
        ends, count = self.grid[[0, -1]], len(self.sizes.speeds)
        if self.sound and count > 4:
            scan = ends[0] + np.ptp(ends) * np.linspace(-FURTHER, 1 + FURTHER, 101)
            laws = self.sizes.only(*range(count - 1)).estimates("log_distribution", scan, "paper")
            ends = np.sort(np.r_[ends, scan[_stacked(laws)[2]]])[[0, -1]]
        return ends, np.array([0.0, 1.0])

    def _typical(self) -> Floats:
        """Quantiles of s at the largest size, or the reference q.

        The top of the law alone would not do: between two equal peaks, noise would choose.
        """
        if self.variable == "q":
            return np.r_[self.origin]
        p = softmax(-self.sizes.speeds[-1] * self._values[:, -1])
        return self.grid[p.cumsum().searchsorted(np.linspace(0.1, 0.9, 20))]

    def _unit_of_mean(self) -> float:
        """Corrections of mu are derivatives of those of Psi, which vary over q of 1/sqrt(mu')."""
        return float(np.sqrt(np.ptp(self._means) / np.ptp(self.grid))) or 1.0

    def _prefactor(self) -> float:
        """A Gaussian peak gives P(S) the factor sqrt(v)/b, and Psi none."""
        scale, speed = np.log([self.sizes.scales, self.sizes.speeds])
        power = (scale[-1] - scale[0]) / (speed[-1] - speed[0])
        power = 1 if self.sizes.per_slope else power
        return power - 0.5 if self.variable == "s" else 0.0


def _offset(peak: tuple[Fit, ...]) -> float:
    """By how much the least of these limits clearly misses 0. A lower one may lie past an end."""
    t = int(np.argmin([fit.value for fit in peak]))
    least = peak[t].value if 0 < t < len(peak) - 1 else min(peak[t].value, 0)
    return float(np.sqrt(np.fmax(least**2 - (1.5 * peak[t].error) ** 2, 0)))


def _unsettled(fit: Fit) -> Fit:
    step = fit.value - fit.values[-1] if len(fit.values) else 0.0
    return widened(fit, UNSETTLED * step)


def _in_users_unit(fit: Fit, log_unit: float) -> Fit:
    """The fit's data and curve as I(s; N) has them, for a density per unit of S."""
    curve = partial(_shifted, fit.curve, log_unit)
    return replace(fit, values=fit.values + log_unit / fit.sizes, curve=curve)


def _shifted(curve: Callable[[Floats], Floats], constant: float, speeds: Floats) -> Floats:
    return curve(speeds) + constant / speeds


def _stacked(estimates: list[Estimate]) -> tuple[Floats, Floats, np.ndarray]:
    """Values and errors with axes (point, size), and the points that are reliable at all sizes."""
    values, errors = (np.transpose([getattr(e, n) for e in estimates]) for n in ("value", "error"))
    return values, errors, np.all([e.reliable for e in estimates], axis=0)
