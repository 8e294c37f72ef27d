"""What lies beyond the samples, if the law goes on.

The effective sample size does not show this. Where a wall or a spring has ended the samples, they
are dense right up to their rim. Where they thin out slowly, the few that are missing can outweigh
the many that were seen.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ldcore.results import Reasons, reason_where
from ldcore.reweighting.density import local_density
from ldcore.reweighting.mixture import Mixture, Tilt
from ldcore.reweighting.support import BEYOND
from ldcore.runs import BiasCurve, Umbrella
from ldcore.validation import Floats

RIM = 40
"""The outermost samples, which show how an end comes about. P(S) is known from their middle on."""

MISSED = 30
"""If this many samples were to be expected past an end, it is the law that ends there."""

MAX_UNSEEN = 0.2
"""The most probability beyond the rims. More than that cannot even be estimated."""


class Rim(NamedTuple):
    """ln P at the values `u`, some `depths` inside an `end` of the samples that has `room` left.

    `error` is that of the first ln P. `outer_u` is 1 at the values of the outermost tenth of the
    samples, and else 0.
    """

    end: float
    room: float
    depths: Floats
    u: np.ndarray
    log_p: Floats
    error: float
    outer_u: Floats


class Thinning(NamedTuple):
    """An `end` towards which the samples thin out by themselves, over the values `u`.

    Attributes:
        log_d_u: ln D there, for an independent sample.
        fit_ju: Gives the straight line of any logarithm against that of the rank: its value at
            the end, and its rise towards it, which is taken two standard errors higher.
        q: The bias of the last run.
        heavy: The length of the tail, negative at the low end, if it is clearly heavier than an
            exponential one; else 0.
        power: In such a tail, S itself rises as rank^-power.
    """

    end: float
    u: np.ndarray
    log_d_u: Floats
    fit_ju: Floats
    q: float
    heavy: float
    power: float


class Unseen(NamedTuple):
    """The weight beyond each rim r, and how far it would move the mean, at each bias t."""

    chance_rt: Floats
    shift_rt: Floats


def find_rims(
    mixture: Mixture, step: float, is_cut: Callable[[float], bool]
) -> list[Rim | Thinning]:
    """The ends past which the law may go on. For an angle, they are those of the widest hole.

    `is_cut` says whether the samples beyond an end may have been dropped.
    """
    ends: list[Rim | Thinning | None] = []
    pool = mixture.pool
    order, room = np.arange(len(pool.value_u)), np.inf
    if period := pool.runs[0].period:
        holes = np.diff(pool.value_u, prepend=pool.value_u[-1] - period)
        order, room = np.roll(order, -holes.argmax()), max(holes.max() - step, 0)
    for u, outward in (order, -1), (order[::-1], 1):
        if is_open := pool.exponential or (not period and _is_open(mixture, u, outward)):
            ends.append(_tail(mixture, step, u, outward))
        if (cut := is_cut(pool.value_u[u[0]])) or not is_open:
            ends.append(_rim(mixture, step, u, outward, room, cut))
    return list(filter(None, ends))


def _is_open(mixture: Mixture, u: np.ndarray, outward: int) -> bool:
    """Whether no wall or spring is near the end from which the values u lead inward.

    Near is within five times the range of the `RIM` outermost samples.
    """
    pool = mixture.pool
    inside = np.cumsum(pool.count_u[u[:-1]]).searchsorted(RIM * pool.repeats) + 1
    end, span = pool.value_u[u[0]], np.ptp(pool.value_u[u[: inside + 1]]) or 1
    return _passing(mixture, end, outward * 5 * span) > 0.9


def _tail(mixture: Mixture, step: float, u: np.ndarray, outward: int) -> Thinning | None:
    """The tail from which the values u lead inward; None if the law itself ends there."""
    pool, k = mixture.pool, -1 if outward > 0 else 0
    g = pool.runs[k].inefficiency
    samples = pool.n_k[pool.q_k == pool.q_k[k]].sum() / g
    rank_u = np.cumsum(pool.count_u[u]) / g
    fitted, tested = rank_u.searchsorted([min(samples**0.5, 100), min(samples / 5, 2000)], "right")
    if fitted < 2:
        return None
    if (step or pool.spacing) and _due_next(mixture, u) >= MISSED:
        return None
    heavy = at_end = _heavy(pool.value_u[u[: tested + 1]], pool.count_u[u[:tested]] / g, 3.5)
    if not heavy and pool.runs[k].bias is None:  # the outermost of a short run are too few to tell
        values, counts = (part[::-outward] for part in pool.runs[k].tally)
        most = counts.cumsum().searchsorted(min(0.8 * pool.n_k[k], 2000 * g))
        heavy = _heavy(values[: most + 1], counts[:most] / g, 2.5)
    u, rank_u = u[:fitted], rank_u[:fitted]
    design_ju = np.array([np.ones(fitted), np.log(max(rank_u[0], 1) / rank_u)])
    weighted_ju = design_ju * pool.count_u[u] * rank_u  # the outermost samples scatter most
    fit_ju = np.linalg.solve(weighted_ju @ design_ju.T, weighted_ju)
    power = fit_ju[1] @ np.log(np.abs(pool.x_u[u]) + 1e-100) * bool(heavy)
    fit_ju[1] *= (caution := 1 + 2 / np.sqrt(rank_u[-1] + 1))
    log_d_u, share_ku = pool.mix(mixture.f_k, pool.value_u[u])
    if not pool.exponential:  # further in, a bias may do what it does not do beyond the end
        inward_u = pool.value_u[u] - pool.value_u[u[0]]
        unwalled = share_ku[share_ku[:, 0] > 0, 1].sum() or 1  # the runs that can reach the end
        rise = log_d_u[1] + np.log(unwalled) - log_d_u[0]
        log_d_u = log_d_u[0] + rise * inward_u / inward_u[1]
    power *= caution if at_end else 1
    return Thinning(pool.value_u[u[0]], u, log_d_u - np.log(g), fit_ju, pool.q_k[k], heavy, power)


def _due_next(mixture: Mixture, u: np.ndarray) -> float:
    """The samples that one more value of a discrete S would have had, if the law went on.

    Flat weights fall where the law rises, but level off at the end. It would then have had more.
    """
    pool = mixture.pool
    last, before = pool.count_u[u[:2]] * pool.visits / pool.n_k.sum()  # less rejected moves
    (end, inner), (at_end, at_inner) = pool.value_u[u[:2]], mixture.log_d_u[u[:2]]
    bend = np.clip(mixture.log_d_past(end, end - inner) - 2 * at_end + at_inner, 0, 10)
    return float(last * min(min(last / before, 1) * np.exp(bend), 3))


def _heavy(values: Floats, counts: Floats, errors: float) -> float:
    """The length of a tail that is heavier than an exponential one by so many errors; else 0.

    Its `values` lead inward to a base, which has no count. Under an exponential law, the mean
    square of their excess over that is twice the squared mean.
    """
    if len(counts) <= 10:
        return 0.0
    excess, total = values[:-1] - values[-1], counts.sum()
    ratio = total * (counts @ excess**2) / (counts @ excess) ** 2
    return float(excess[0] * (ratio > 2.1 + 2 * errors / np.sqrt(total)))


def _rim(
    mixture: Mixture, step: float, u: np.ndarray, outward: int, room: float, cut: bool
) -> Rim | None:
    """The rim from which the values u lead inward; None if the law itself ends there."""
    pool = mixture.pool
    end, is_lattice = pool.value_u[u[0]], bool(step and pool.spacing)
    depth_u = (end - pool.value_u[u]) * outward % (pool.runs[0].period or np.inf)
    gap = pool.spacing or step and np.diff(depth_u[:8]).max()  # how far off the next may lie
    depth_u += gap / 2
    visits_u = np.cumsum(pool.count_u[u]) * pool.visits / pool.n_k.sum()  # less rejected moves
    first, last = visits_u.searchsorted([RIM / 2, RIM]).clip(max=len(u) - 1)
    span, in_outer_span = depth_u[last] + gap / 2, visits_u[last]
    in_next_span = visits_u[depth_u.searchsorted(2 * span, "right") - 1] - in_outer_span
    # Had the law gone on, each further span would hold this share of the samples of the one before.
    share = min(in_outer_span / max(in_next_span, 1), _passing(mixture, end, outward * span))
    would_be_seen = in_outer_span * share >= MISSED * (1 - share)  # by the geometric series
    if (would_be_seen and not cut) or pool.is_impossible(end + outward * gap):
        return None

    wanted = depth_u[first] + (depth_u[-1] - depth_u[first]) * np.geomspace(2e-3, 0.5, 9)
    chosen = np.union1d(first, depth_u.searchsorted(wanted))
    values = pool.value_u[u[chosen]]
    # Thinly filled sites of a lattice are smoothed over, if the biases are defined between them.
    is_smooth = all(isinstance(run.bias, Umbrella | BiasCurve | None) for run in pool.runs)
    local = local_density(mixture, values, 0 if is_smooth and is_lattice and first > 3 else step)
    log_p = local.log_t
    if step and not is_lattice:  # irregular values, whose probabilities are no density
        log_p -= np.log(np.gradient(pool.value_u)[u[chosen]])
    known = np.abs(log_p) < 1e100  # neither unsampled nor behind a wall
    if (fitted := known & (local.count_t > 1)).sum() > 2:  # a sticky chain leaves few
        known = fitted
    if not known.any():
        return None
    error = np.sqrt(pool.repeats * local.terms_tu.power(2) @ pool.count_u)[known][0]
    chosen, log_p, outer_u = chosen[known], log_p[known], np.zeros(len(u))
    if len(three := depth_u[chosen[:3]]) == 3:  # teeth make the slope as uncertain as noise does
        error = np.hypot(error, log_p[1] - np.interp(three[1], three[::2], log_p[:3:2]))
    outer_u[u[: max(visits_u.searchsorted(visits_u[-1] / 10), last) + 1]] = 1
    return Rim(end, room, depth_u[chosen], u[chosen], log_p, error, outer_u)


def _passing(mixture: Mixture, end: float, distance: float) -> float:
    """By what factor the biases, apart from exp(q S), thin out the samples beyond an end."""
    pool, factor = mixture.pool, 0.0
    for run, (share,) in zip(pool.runs, pool.mix(mixture.f_k, np.array([end]))[1], strict=True):
        change = 0.0  # a user's function need not be defined where S cannot be
        with np.errstate(all="ignore"), suppress(LookupError, ValueError):
            if run.bias and share > 1e-30:
                change = np.nan_to_num(np.diff(run.bias(np.array([end, end + distance]))).item())
        factor += share * np.exp(min(change, 50))
    return factor


def allow_for(
    error_t: Floats, bias_t: Floats, unit: float | None = None, errors: str = ""
) -> tuple[Floats, Reasons]:
    """Widen an error, unless it is the paper's, by what is unseen. Flag it if that is far more.

    A shift of S has a `unit`. It is less certain than a probability, and so is flagged sooner.
    """
    most_t = (3 if unit or errors == "paper" else 6) * error_t + 1e-12 * (unit or 1)
    wider_t = np.hypot(error_t, np.where((bias_t > 0.1 * error_t) & (errors != "paper"), bias_t, 0))
    return wider_t, reason_where(bias_t > most_t, BEYOND)


def unseen(tilt: Tilt, rims: list[Rim | Thinning]) -> Unseen:
    """Continue the tilted law, with any observable in it, beyond each rim or tail."""
    chance_rt, shift_rt = np.zeros((2, len(rims), len(tilt.q_t)))
    pool = tilt.mixture.pool
    for r, rim in enumerate(rims):
        log_tu = np.outer(tilt.q_t, pool.x_u[rim.u]) - tilt.log_z_t[:, None]
        if tilt.log_factor_u is not None:
            if (outermost := tilt.log_factor_u[pool.value_u.searchsorted(rim.end)]) == -np.inf:
                continue
            log_tu += np.nan_to_num(tilt.log_factor_u[rim.u], neginf=outermost)
        chance_rt[r], shift_rt[r] = (
            _past_rim(tilt, rim, log_tu) if isinstance(rim, Rim) else _past_tail(tilt, rim, log_tu)
        )
    return Unseen(chance_rt, shift_rt)


def _past_tail(tilt: Tilt, tail: Thinning, log_tu: Floats) -> tuple[Floats, Floats]:
    """If the terms of a sum rise as rank^-k, the unseen ones add k/(1 - k) times the outermost.

    That is apart from the one term which any sample may miss, and which the error covers. Under a
    heavy tail, no sample can bound the weight at a bias beyond the last run's.
    """
    x_u, rise_u = tilt.mixture.pool.x_u[tail.u], tail.fit_ju[1]
    log_last_t, k_t = tail.fit_ju @ (log_tu - tail.log_d_u).T
    last_t, distance_t = np.exp(log_last_t.clip(max=0)), np.abs(x_u[0] - tilt.mean_t)
    chance_t = (last_t * _more(k_t)).clip(max=1)
    shift_t = chance_t * (distance_t + abs(rise_u @ x_u) * (1 + _more(k_t)))
    chance_t[(tilt.q_t - tail.q) * tail.heavy > 0.01] = 1
    return chance_t, shift_t + last_t * distance_t * _more(tail.power + k_t.clip(max=0))


def _more(k: Floats) -> Floats:
    return 1 / (1 - k.clip(0, 0.99)) - 1


def _past_rim(tilt: Tilt, rim: Rim, log_tu: Floats) -> tuple[Floats, Floats]:
    """The log of the tilted law goes on with the slope of its last half standard deviation.

    It does so for at most three. Up to the end it bends down as it does further in, but by at most
    half of a Gaussian's bend. The slope is taken two errors shallower, since the law seems to fall
    wherever its heaviest samples happen to be missing. At a pole or in a long tail all that would
    be far too much, so it gets at most thirty times the weight of the outermost tenth.
    """
    pool, t, depths = tilt.mixture.pool, np.arange(len(tilt.q_t)), rim.depths
    spread_t = np.sqrt((tilt.average(pool.x_u**2) - tilt.mean_t**2).clip(min=1e-100))
    spread_t = spread_t.clip(min=np.ptp(depths[:2]) or pool.spacing)  # an event may hold one value
    log_tj = log_tu + rim.log_p
    j = depths.searchsorted(depths[0] + np.maximum(spread_t / 2, depths[0]), "right")
    near_far = np.array([j, j + 2]).clip(max=len(depths) - 1)
    near, far = (depths[near_far] - depths[0]).clip(min=1e-100)
    steep, shallow = (log_tj[t, near_far] - log_tj[:, 0]) / [near, far]
    bend_t = (2 * (steep - shallow) / (far - near).clip(min=1e-100)).clip(0, 0.5 / spread_t**2)
    # The slope midway between the outermost point and the end.
    fall_t = steep + bend_t * (near + depths[0]) / 2 - 2 * rim.error / near.clip(min=spread_t / 4)
    reach_t = np.minimum(1 / np.maximum(fall_t, 1 / (3 * spread_t)), rim.room)
    density_t = np.exp((log_tj[:, 0] - fall_t * depths[0]).clip(max=100))
    chance_t = np.minimum(density_t * reach_t, 30 * tilt.average(rim.outer_u)).clip(max=1)
    return chance_t, chance_t * (np.abs(rim.end - pool.centre - tilt.mean_t) + reach_t)
