"""The limits of all the points of a curve, which share their evidence on how it is approached."""

from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np
from scipy.special import chdtrc, softmax
from threadpoolctl import threadpool_limits

from ldcore.extrapolation import peak
from ldcore.extrapolation.average import blend
from ldcore.extrapolation.corrections import NO_LIMIT, SURFACES, Terms
from ldcore.extrapolation.fit import MIN_P_VALUE, POOR_FIT, Fit, widened
from ldcore.extrapolation.process import Curve, Process
from ldcore.validation import Floats

ANCHORS = (1 - np.cos(np.pi * (np.arange(24) + 0.5) / 24)) / 2
"""Where the shared evidence is taken, as shares of the range: densely at the ends."""

Findings = dict[str, float]
"""The probability of each leading correction, by name."""

TOO_SMALL = "the sizes are too small here"

MAX_ANOMALY = 8.0
"""Beyond this `Curve.anomaly_t`, the sizes are far from showing the limit."""

RELUCTANCE = 0.015
"""A slow term that is not there does more harm to a value than to a bar, so in the value its
odds are multiplied by this."""


def position(share: Floats) -> Floats:
    """From a share of the range to a position along the curve, in which `ANCHORS` are even."""
    return np.arccos(1 - 2 * share.clip(0, 1)) / np.pi


def pooled_fits(curve: Curve, found: Findings | None = None) -> tuple[list[Fit], Findings]:
    """A fit for each point after the anchors, and the probability of each leading correction.

    Args:
        curve: The data.
        found: Those probabilities, if another quantity of the same runs has given them.
    """
    by_step = SURFACES | {curve.expected: 1}
    odds = {Terms(curve.speeds[0], curve.speeds[-1], step): p for step, p in by_step.items()}
    if curve.peak:
        odds[replace(next(iter(odds)), odd_peak=True)] = peak.ODDS * by_step[None]
    with threadpool_limits(1):  # the matrices are small, and the result must not depend on cores
        process = cache(partial(Process, curve))
        if not found:
            chance = softmax(_evidence([*map(process, odds)]) + np.log([*odds.values()]))
            if curve.peak:  # the two without a slow term count as one, with the better evidence
                is_fast = [terms.step is None for terms in odds]
                plain, odd = pair = chance[is_fast] + 1e-300
                chance[is_fast] = pair / pair.sum() * max(plain, odd / peak.ODDS)
            found = dict(zip((t.name for t in odds), (chance / chance.sum()).tolist(), strict=True))
        finite = [terms for terms in odds if terms.step != NO_LIMIT]
        weight = np.array([found[terms.name] + 1e-300 for terms in finite])
        weight /= weight.sum()
        finite, weight = list(compress(finite, weight > 1e-6)), weight[weight > 1e-6]
        members = [_fits(process(terms)) for terms in finite]
    pull = weight * [1 if terms.step in (None, curve.expected) else RELUCTANCE for terms in finite]
    fits = []
    rows = zip(curve.anomaly_t[curve.anchors :], _hidden(curve), *members, strict=True)
    for anomaly, hidden, *alternatives in rows:
        fit = _average(alternatives, weight / weight.sum(), pull / pull.sum())
        doubts = {
            TOO_SMALL: anomaly > MAX_ANOMALY and curve.origin is not None,
            POOR_FIT: chdtrc(fit.dof, fit.chi2) < MIN_P_VALUE,
        }
        reason = "; ".join(doubt for doubt, holds in doubts.items() if holds)
        fits.append(replace(widened(fit, hidden), reason=reason))
    return fits, found


def _evidence(processes: list[Process]) -> Floats:
    """The log evidence of each, discounted by as much as the best one must enlarge the noise.

    Where none describes the data, the lead of one says little about the limit.
    """
    log_evidence = np.array([process.log_evidence for process in processes])
    return log_evidence / (1 + processes[np.argmax(log_evidence)].excess)


def _hidden(curve: Curve) -> Floats:
    """An allowance for what no size shows yet, at an anomaly and for some way around it."""
    a, excess = curve.anchors, curve.excess_t
    nearness = np.exp(-np.abs(np.subtract.outer(curve.position[a:], curve.position[:a])) / 0.12)
    return 0.15 * np.maximum(excess[a:], (nearness * excess[:a]).max(axis=1)) / curve.factor


def _average(fits: list[Fit], weight: Floats, pull: Floats) -> Fit:
    value, error = np.transpose([(fit.value, fit.error) for fit in fits])
    limit, order = float(pull @ value), np.argsort(-weight)
    return replace(
        fits[order[0]],
        form="auto",
        value=limit,
        error=float(np.sqrt(weight @ (error**2 + (value - limit) ** 2))),
        response=pull @ [fit.response for fit in fits],
        noise=pull @ np.array([fit.noise for fit in fits]),
        curve=partial(blend, pull, fits),
        components=tuple((float(weight[i]), fits[i]) for i in order),
    )


def _fits(process: Process) -> list[Fit]:
    """The points' fits under one process. Each curve is a ridge fit, given the limit."""
    curve, fits, name = process.curve, [], replace(process.terms, odd_peak=False).name
    rows = zip(*process.limits(), strict=True)
    for t, (limit, variance, chi2, response, noise) in enumerate(rows, start=curve.anchors):
        known = np.isfinite(curve.values_tk[t])
        speeds, values, errors = (
            x[known] for x in (curve.speeds, curve.values_tk[t], curve.errors_tk[t])
        )
        odd = partial(curve.peak.terms, t) if process.terms.odd_peak and curve.peak else None
        design = partial(_design, process.terms, curve.unit * process.amplitude_jt[:, t], odd=odd)
        x = design(speeds)
        coefficients = x @ np.linalg.lstsq(x.T @ x + np.diag(errors**2), values - limit)[0]
        line = partial(_line, limit, coefficients, design)
        dof = max(min(len(speeds), len(curve.differences)) - 1, 1)
        if process.terms.step is None:
            half, whole = line(speeds[-1] * np.array([0.5, 1])) - limit
            variance += (curve.unsettled * (whole - half / 2)) ** 2
        numbers = float(limit), float(np.sqrt(variance)), float(chi2), dof
        data = speeds, values, errors, response[known]
        fits.append(Fit(name, *numbers, "", *data, line, noise=noise[known]))
    return fits


def _design(
    terms: Terms, amplitude_j: Floats, speeds: Floats, odd: partial | None = None
) -> Floats:
    scaled = [a * f for a, f in zip(amplitude_j, terms(speeds).values(), strict=True)]
    return np.concatenate([*scaled, odd(speeds)] if odd else scaled) / speeds


def _line(limit: float, coefficients: Floats, design: partial, speeds: Floats) -> Floats:
    return limit + np.tensordot(coefficients, design(speeds), 1)
