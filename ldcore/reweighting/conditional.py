"""What the states look like, given S. Array names end in j for the states that the runs kept.

A bias depends on S alone, so it leaves the law of the states at one S as it is. The states of all
runs can therefore be pooled. They need weights only where a question covers a range of S.
"""

import reprlib
import warnings
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.results import Estimate
from ldcore.states import States
from ldcore.timeseries import statistical_inefficiency
from ldcore.validation import MAX_GRID, Floats, finite_number, grid, whole_number

if TYPE_CHECKING:
    from ldcore.reweighting.ensemble import Ensemble

ENOUGH = 20
"""A reliable mean needs this many states, and they must be worth half as many independent ones."""

UNEVEN = 0.4
"""The squared mean distance from the median, over its mean square, of an exponential law."""

FEW = "too few states were kept there"

NO_STATES = (
    "these runs hold no states. Files, a Chain of your own, simulate(Binomial) and states of over "
    "2 MB give none. Nor do runs that an earlier version of ldcore left in the cache: sample again "
    "with cache=False or a new cache folder."
)


class Kept:
    """The states of an ensemble's runs, run after run and in time order, and one question to them.

    Attributes:
        side: 1 for the event S >= `at`, -1 for S <= `at`, and 0 for S = `at`.
        log: ln P of that, which knows what was sampled.
        spacing: That of the lattice; 0 if there is none. Between two sites, both of them count.
    """

    def __init__(self, ensemble: "Ensemble", S: Any, above: Any, below: Any) -> None:
        asked = {side: at for side, at in ((0, S), (1, above), (-1, below)) if at is not None}
        if len(asked) != 1:
            raise InputError("give one of S, above and below, as in S=70.")
        ((self.side, at),) = asked.items()
        self.ensemble, self.at = ensemble, grid("S", at, MAX_GRID)
        self.log = ensemble.log_tail(above, below) if self.side else ensemble.log_distribution(at)
        rows = [  # a run may have been cut back to new walls since its states were kept
            (k, i, run.states.values[i])
            for k, run in enumerate(ensemble.runs)
            if run.states
            for i in np.flatnonzero(run.log_weight(run.states.values) > -np.inf)
        ]
        if not rows:
            raise InputError(NO_STATES)
        self.run_j, self.row_j, self.value_j = map(np.array, zip(*rows, strict=True))
        self.spacing = ensemble.step and ensemble._pool.spacing
        blur = 1e-6 * ensemble.step if (self.value_j % 1).any() else 0
        self.rounding = 1e-14 * np.abs(self.value_j).max() + blur

    def place(self, j: int) -> tuple[Any, int]:
        """The `States` that hold a state, and its row there."""
        return self.ensemble.runs[self.run_j[j]].states, self.row_j[j]

    def around(self, at: float, enough: int, most: int, least: float = 0.0) -> np.ndarray:
        """The states at that S if they are `enough`, or else the nearest, with any that tie.

        The more states there are, the smaller is the share taken. They must lie on both sides,
        and leave no wide hole. Of those, it keeps the `most` nearest, and all within `least`.
        """
        distance_j = np.abs(self.value_j - at)
        is_tie_j, ranked = distance_j <= self.rounding, np.sort(distance_j) + self.rounding
        count = int(len(ranked) ** (2 / 3))
        near = self.value_j[distance_j <= max(ranked[count - 1], self.spacing)]
        is_inside = near.min() + self.rounding < at < near.max() - self.rounding
        has_hole = ranked[0] > max(self.ensemble.step, np.ptp(near) / 8)
        if is_tie_j.sum() >= enough or not is_inside or has_hole:
            return np.flatnonzero(is_tie_j)
        return np.flatnonzero(distance_j <= max(ranked[min(count, most) - 1], least))

    def beyond(self, at: float, log_p: float) -> tuple[np.ndarray, Floats]:
        """The states in an event, with their weights from Eq. (10). Those add up to about 1."""
        ensemble, counts = self.ensemble, np.bincount(self.run_j)
        (j,) = np.nonzero(self.side * (self.value_j - at) >= -self.rounding)
        log_d_j = np.full(len(j), -np.inf)
        for k, f in zip(np.flatnonzero(counts), ensemble.f[np.flatnonzero(counts)], strict=True):
            run: Any = ensemble.runs[k]
            turns = counts[k] / max(run.states.covers(run.values).mean(), 1 / run.n_samples)
            log_bias_j = run.log_weight(self.value_j[j])
            log_bias_j[~run.states.covers(self.value_j[j])] = -np.inf
            log_d_j = np.logaddexp(log_d_j, log_bias_j + f + np.log(turns))
        weight_j = np.exp(ensemble.reference_q * self.value_j[j] - log_d_j - log_p)
        return j[weight_j > 1e-12], weight_j[weight_j > 1e-12]


def examples(kept: Kept, count: int, seed: int) -> list[Any]:
    """See `Ensemble.examples`. Even steps through the weights keep the draws far apart in time."""
    count, at = whole_number("count", count, 1, MAX_GRID), finite_number("S", kept.at[()])
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    if np.isnan(kept.log.value):
        raise InputError(f"there are no examples at S = {at:g}: {kept.log.reason}.")
    if kept.side:
        j, weight_j = kept.beyond(at, float(kept.log.value))
    else:
        weight_j = np.ones(len(j := kept.around(at, 5, 2 * count)))
    if not j.size:
        raise InputError(f"the runs kept no states at S = {at:g}. Sample there for longer.")
    marks = (rng.random() + np.arange(count)) / count * weight_j.sum()
    drawn = rng.permutation(j[weight_j.cumsum()[:-1].searchsorted(marks)])
    if (distinct := len(set(drawn))) < count:
        message = f"Only {distinct} of the {count} examples differ. Sample for longer to get more."
        warnings.warn(message, LdcoreWarning, stacklevel=3)
    return [states[row] for states, row in map(kept.place, drawn)]


def given(ensemble: "Ensemble", g: Callable[[Any], Any], *question: ArrayLike | None) -> Estimate:
    """See `Ensemble.given`. The `question` is S, above and below."""
    if not callable(g):
        raise InputError(f"g must be a function of a state, got {reprlib.repr(g)}.")

    @cache
    def measured(states: States, row: int) -> float:
        value = g(states[row])
        value = int(value) if isinstance(value, bool | np.bool_) else value
        return finite_number(f"g(state), at S = {states.values[row]:g},", value)

    def estimate(ensemble: "Ensemble") -> Estimate:
        kept = Kept(ensemble, *question)
        points = zip(kept.at.flat, np.ravel(kept.log.value), np.ravel(kept.log.reason), strict=True)
        found = np.array([_mean(kept, measured, *point) for point in points], "f8, f8, O")
        value, error, reason = (
            found[part].reshape(kept.at.shape)[()] for part in ("f0", "f1", "f2")
        )
        return Estimate("S", kept.log.at, value, error, reason)

    return ensemble._judged(estimate(ensemble), estimate)


def _mean(
    kept: Kept, measured: Callable[[States, int], float], at: Any, log_p: Any, doubt: str
) -> tuple[float, float, str]:
    """The value, error and reason at one point.

    A fit of g against S takes out the trend. Around one S it is a parabola, read off at that S.
    In an event it is a line, read off at the event's mean S, which all the samples help to find.
    """
    if np.isnan(log_p):
        return np.nan, np.nan, doubt
    ensemble, centre, centre_error = kept.ensemble, at, 0.0
    if kept.side:
        j, weight_j = kept.beyond(at, log_p)
    else:
        j = kept.around(at, ENOUGH, 5 * ENOUGH if ensemble.step else 10**9, kept.spacing)
        weight_j = np.ones(len(j))
        doubt = "" if ensemble.runs[0].equilibrated else "a run did not equilibrate"
    if weight_j.sum() < 0.6:  # none, or the states miss much of the event
        return np.nan, np.nan, FEW
    value_j, g_j = kept.value_j[j], np.array([measured(*kept.place(i)) for i in j])
    if not np.ptp(g_j):
        return g_j[0], np.inf, f"g is the same in all {len(j)} states: other values may be rare"
    width = np.ptp(value_j) if np.ptp(value_j) > 2 * kept.rounding else np.inf
    if kept.side and width < np.inf:
        centre, centre_error = _mean_in_event(kept, at, log_p, np.average(value_j, None, weight_j))
    powers_jp = np.vander((value_j - centre) / width, 2 if kept.side else 3, increasing=True)
    powers_jp = powers_jp[:, : 1 + np.count_nonzero(np.diff(np.sort(value_j)) > kept.rounding)]
    fit_pj = np.linalg.pinv(powers_jp * np.sqrt(weight_j)[:, None]) * np.sqrt(weight_j)
    origin, unit = g_j[0], np.ptp(g_j)
    fitted_p = fit_pj @ (g_j := (g_j - origin) / unit)
    residual_j = g_j - powers_jp @ fitted_p
    variance, reason = _variance(fit_pj[0], residual_j, kept.run_j[j], _spread_out(g_j, weight_j))
    if width < np.inf:
        variance += (fitted_p[1] * centre_error / width) ** 2
        variance += 0 if kept.side else _misfit(residual_j, value_j - at, kept.rounding)
    if not kept.side and len(j) >= ENOUGH and _is_function((value_j - at) / width, g_j):
        variance, reason = np.inf, f"S fixes g in all {len(j)} states: exceptions may be rare"
    reason = "; ".join(filter(None, (doubt, reason)))
    return origin + unit * fitted_p[0], unit * variance**0.5, reason


def _is_function(x_j: Floats, g_j: Floats) -> bool:
    """Whether g, in units of its range, lies on a smooth curve with no scatter about it."""
    powers_jp = np.vander(x_j, 7)
    return bool(np.abs(powers_jp @ np.linalg.lstsq(powers_jp, g_j)[0] - g_j).max() < 1e-6)


def _mean_in_event(kept: Kept, at: float, log_p: float, guess: float) -> tuple[float, float]:
    """E[S | the event], and its error."""
    mean = kept.ensemble._reference.mean_of(
        lambda S: (kept.side * (S - at) >= -kept.rounding) * (S - guess)
    )
    size = np.exp(mean.log_size_t[0] - log_p)
    return guess + size * mean.factor_t[0], size * mean.error_t[0]


def _spread_out(g_j: Floats, weight_j: Floats) -> float:
    """The share of the weight on which g leaves its median: for a rare indicator, its mean.

    If g does so by amounts that differ widely, larger ones are likely unseen, and it counts less.
    """
    away_j = np.abs(g_j - np.quantile(g_j, 0.5, weights=weight_j, method="inverted_cdf"))
    evenness = (weight_j @ away_j) ** 2 / (weight_j @ away_j**2) / (weight_j @ (away_j > 0))
    return np.average(away_j > 0, None, weight_j) * evenness * min(evenness / UNEVEN, 1) ** 2


def _variance(
    share_j: Floats, residual_j: Floats, run_j: np.ndarray, spread_out: float
) -> tuple[float, str]:
    """The variance of sum(share g), and what speaks against it.

    The memory is that of g, along all chains end to end, so that chains which differ look like a
    slow one. Long blocks check it. Student's factor allows for a variance from few states.
    """
    term_j, independent = share_j * residual_j, 1 / (share_j @ share_j)
    if np.abs(residual_j).max() < 1e-9:  # allow for one more state, with g off by its range
        return float(independent**-2), "" if independent >= ENOUGH else FEW
    plain, sum_k = term_j @ term_j, np.bincount(run_j, term_j)
    block_b = np.array([block.sum() for block in np.array_split(term_j, 10)])
    memory = max(statistical_inefficiency(term_j), block_b @ block_b / (0.9 * plain))
    within_j = term_j - (sum_k / np.bincount(run_j).clip(min=1))[run_j]
    varying = plain**2 / (term_j**4).sum()  # for an indicator, how often it was 1
    varying = min(varying, spread_out * independent / memory)
    doubts = {
        "the chains disagree on g": sum_k @ sum_k > 6 * plain * statistical_inefficiency(within_j),
        FEW: independent < ENOUGH,
        "the chains remember g for too long": independent / memory < ENOUGH / 2,
        "g varies in only a few states": varying < 4,
    }
    scatter = max(plain, np.average(residual_j**2, weights=np.abs(share_j)) / independent)
    student = special.stdtrit(max(min(independent / memory, 2 * varying), 1), 0.975) / 1.96
    variance = max(scatter * memory, sum_k @ sum_k) * student**2
    return variance, next((doubt for doubt, holds in doubts.items() if holds), "")


def _misfit(residual_j: Floats, offset_j: Floats, rounding: float) -> float:
    """The square of what a fit has missed, if that shows.

    Neighbours in S then err alike, or the states at S itself stand apart from the rest.
    """
    ranked_j, own = residual_j[np.argsort(offset_j)], residual_j[np.abs(offset_j) <= rounding]
    product_j = ranked_j[1:] * ranked_j[:-1]
    shared = product_j.mean() if product_j.sum() > 2.5 * np.linalg.norm(product_j) else 0.0
    is_apart = own.sum() ** 2 > 4 * len(own) * residual_j.var()
    return shared + (own.mean() ** 2 if is_apart else 0.0)
