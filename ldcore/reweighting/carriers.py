"""Who carries an estimate? The one question behind the flags on every reweighted mean.

An estimate is a weighted sum over the samples, with its observable included in the weight. It is
reliable if many independent stretches of sound runs carry that weight, and if they lie neither at
the edge of what was sampled nor across a gap. The edge of what is possible is no such edge.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import InputError
from ldcore.results import Reasons, join_reasons, reason_where
from ldcore.reweighting import rims, support
from ldcore.reweighting.blocks import MIN_STRETCHES
from ldcore.reweighting.density import UNSAMPLED
from ldcore.reweighting.influence import Influence, Terms
from ldcore.reweighting.mixture import Tilt
from ldcore.runs import Run
from ldcore.validation import Floats, finite_array

Observable = Callable[[Floats], ArrayLike]


class Evidence(NamedTuple):
    """What the runs of one size offer to any estimate, and where they fall short."""

    influence: Influence
    step: float
    gaps: tuple[support.Gap, ...]
    rims: list[rims.Rim | rims.Thinning]
    left_out: tuple[Run, ...]
    reference_q: float


class Average(NamedTuple):
    """The mean of an observable O, as exp(log_size_t) times factor_t, so that it cannot underflow.

    The size is the mean of |O|. The error and its `terms` are in units of that size too.
    """

    log_size_t: Floats
    factor_t: Floats
    error_t: Floats
    reasons: Reasons
    terms: Terms


class Carriers(Tilt):
    """The weights at some biases, with all that speaks against a mean taken with them."""

    def __init__(self, evidence: Evidence, q_t: Floats, log_factor_u: Floats | None = None) -> None:
        super().__init__(evidence.influence.mixture, q_t, log_factor_u)
        self.evidence = evidence

    @cached_property
    def unseen(self) -> rims.Unseen:
        """What lies beyond the walls and the last windows."""
        return rims.unseen(self, self.evidence.rims)

    @cached_property
    def doubts(self) -> Reasons:
        """The reasons at each bias."""
        evidence, pool = self.evidence, self.mixture.pool
        low, high = pool.value_u[[0, -1]]
        unsettled_t = np.full(len(self.q_t), not pool.runs[0].equilibrated)
        for run in evidence.left_out:  # it saw values that no other run has, and that may dominate
            if not low <= run.mean <= high:
                unsettled_t |= (self.q_t - evidence.reference_q) * (run.mean - low) > 0
        return join_reasons(
            reason_where(unsettled_t, "a run did not equilibrate"),
            reason_where(evidence.influence.blocks.stretches(self) < MIN_STRETCHES, support.FEW),
            support.doubts(self, evidence.gaps, evidence.step),
            reason_where(self.unseen.chance_rt.sum(axis=0) > rims.MAX_UNSEEN, support.BEYOND),
        )

    @property
    def sides(self) -> list[np.ndarray]:
        """For each gap, whether most of the weight lies above it."""
        return [support.weight_above(self, gap) > 0.5 for gap in self.evidence.gaps]

    def link(self, sides: list[np.ndarray], count: int) -> Reasons:
        """What speaks against normalising `count` estimates, on these `sides`, by these weights."""
        pairs = zip(self.q_t, self.doubts, strict=True)
        own = np.array([doubt and f"at q = {q:.4g}: {doubt}" for q, doubt in pairs], object)
        reasons = [np.broadcast_to(own, count)]
        for gap, theirs, ours in zip(self.evidence.gaps, sides, self.sides, strict=True):
            reasons.append(reason_where(theirs != ours, str(gap)))
        return join_reasons(*reasons)

    def mean_of(self, observable: Observable) -> Average:
        """Eq. (10) for an observable of any size. If it is 0 at every sample, nothing is known."""
        o_u = _evaluated(observable, self.mixture.pool.value_u)
        evidence, sign_u, count = self.evidence, np.sign(o_u), len(self.q_t)
        if not o_u.any():
            zero_t, reasons = np.zeros(count), np.full(count, UNSAMPLED, object)
            return Average(zero_t, zero_t, zero_t + np.inf, reasons, self.weights)
        with np.errstate(divide="ignore"):
            carriers = Carriers(evidence, self.q_t, np.log(np.abs(o_u)))
        factor_t = carriers.average(sign_u)

        def terms(u: slice, t: slice) -> Floats:
            return carriers.weights(u, t) * sign_u[u] - self.weights(u, t) * factor_t[t, None]

        error_t = np.sqrt(evidence.influence.variance(terms, count))
        error_t = np.hypot(error_t, self._one_exception(o_u, carriers))
        ends = self.mixture.pool.value_u.searchsorted([rim.end for rim in evidence.rims])
        lost_rt = sign_u[ends, None] * carriers.unseen.chance_rt - factor_t * self.unseen.chance_rt
        error_t, cut = rims.allow_for(error_t, np.abs(lost_rt).sum(axis=0))
        reasons = join_reasons(carriers.doubts, self.link(carriers.sides, count), cut)
        mean = Average(carriers.log_z_t - self.log_z_t, factor_t, error_t, reasons, terms)
        is_hidden_t = np.any([self._hides(observable, mean, e, o_u[e]) for e in (0, -1)], axis=0)
        return mean._replace(
            reasons=join_reasons(reasons, reason_where(is_hidden_t, support.BEYOND))
        )

    def _one_exception(self, o_u: Floats, carriers: "Carriers") -> Floats:
        """The relative effect of one more independent sample off the observable's usual value.

        If it has one, such as the 1 of a likely event, the few other samples understate the error.
        That value is looked for on both sides of the observable's first and last change.
        """
        changes, memory = np.flatnonzero(np.diff(o_u)), self.mixture.inefficiency_at
        if not changes.size:  # the next sample might have been the first to differ
            return support.edge_weight(self, self.evidence.step) * max(memory(0), memory(-1))
        effect_t, before = np.zeros(len(self.q_t)), np.unique(changes[[0, -1]])
        for u, other in zip([*before, *before + 1], [*before + 1, *before], strict=True):
            if o_u[u] and (is_usual_t := self.average(o_u == o_u[u]) > 0.5).any():
                jump = memory(u) * abs(o_u[other] / o_u[u] - 1)
                effect_t += is_usual_t * jump * carriers.weights(slice(u, u + 1))[:, 0]
        return effect_t

    def _hides(self, observable: Observable, mean: Average, end: int, last: float) -> np.ndarray:
        """Whether the observable, beyond one end of the samples, could outweigh the error.

        It may differ there from its `last` value, as in a two-sided event with one side sampled.
        The law is taken to go on falling as it does, on average, from its mean to that end.
        """
        pool, step = self.mixture.pool, self.evidence.step
        distance_p = np.ptp(pool.value_u) * np.geomspace(1e-3, 1, 1000)
        if step and len(pool.value_u) > 1:
            distance_p = step * np.ceil(distance_p / step)
        probe_p = pool.value_u[end] + (distance_p if end else -distance_p)
        o_p = np.full(len(probe_p), np.nan)
        with np.errstate(all="ignore"), suppress(Exception):  # it need not be defined out there
            o_p[:] = observable(probe_p.copy())
        known_p = np.isfinite(o_p) & ~pool.is_impossible(probe_p) & (not pool.runs[0].period)
        log_t = self.q_t * pool.x_u[end] - self.mixture.log_d_u[end] - self.log_z_t
        log_t = (log_t + np.log(self.mixture.inefficiency_at(end))).clip(max=0)
        with np.errstate(all="ignore"):
            for rim, chance_t in zip(self.evidence.rims, self.unseen.chance_rt, strict=True):
                log_t = np.maximum(log_t, np.log(chance_t * (rim.end == pool.value_u[end])))
            reach_tp = 1 + distance_p / np.abs(pool.x_u[end] - self.mean_t)[:, None]
            gain_p = np.log(np.abs(o_p - last))
            most_t = (log_t[:, None] * reach_tp + gain_p).max(
                axis=1, initial=-np.inf, where=known_p
            )
            return most_t > mean.log_size_t + np.log(2 * mean.error_t)


def _evaluated(observable: Observable, values: Floats) -> Floats:
    usage = "the observable must take an array of S and give one number for each"
    try:
        result = observable(values.copy())
    except (TypeError, ValueError) as error:
        raise InputError(f"{usage}, as lambda S: (5 < S) & (S < 8) does. {error}") from error
    if (result := finite_array("the observable", result)).shape != values.shape:
        raise InputError(f"{usage}.")
    return result
