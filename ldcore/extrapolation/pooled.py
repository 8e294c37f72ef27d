"""The limits of all the points of a curve, which share their evidence on how it is approached."""

from dataclasses import replace
from functools import cache, partial
from itertools import chain

import numpy as np
from scipy.special import chdtrc, softmax
from threadpoolctl import threadpool_limits

from ldcore.extrapolation.average import blend
from ldcore.extrapolation.corrections import NO_LIMIT, ODD_PEAK, SURFACES, Terms, peak_terms
from ldcore.extrapolation.fit import MIN_P_VALUE, Fit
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
    with threadpool_limits(1):  # the matrices are small, and the result must not depend on cores
        process = cache(partial(Process, curve))
        if not found:
            evidence = _evidence([[*map(process, _variants(terms, curve))] for terms in odds])
            chance = softmax([each.max() for each in evidence] + np.log([*odds.values()]))
            found = {terms.name: float(c) for terms, c in zip(odds, chance, strict=True)}
        finite = {terms: found[terms.name] + 1e-300 for terms in odds if terms.step != NO_LIMIT}
        weights: dict[Terms, float] = {}
        for terms in (terms for terms in finite if finite[terms] > 1e-6 * sum(finite.values())):
            variants = _variants(terms, curve)
            (own,) = _evidence([[*map(process, variants)]])
            shares = softmax(own + np.log([ODD_PEAK if one.odd_peak else 1 for one in variants]))
            weights.update(zip(variants, finite[terms] * shares, strict=True))
        members = [_fits(process(terms)) for terms in weights]
    weight = np.array([*weights.values()])
    pull = weight * np.array(
        [1 if t.step in (None, curve.expected) else RELUCTANCE for t in weights]
    )
    fits = []
    rows = zip(curve.anomaly_t[curve.anchors :], _hidden(curve), *members, strict=True)
    for anomaly, hidden, *alternatives in rows:
        fit = _average(alternatives, weight / weight.sum(), pull / pull.sum())
        doubts = {
            TOO_SMALL: anomaly > MAX_ANOMALY and curve.origin is not None,
            "poor fit": chdtrc(fit.dof, fit.chi2) < MIN_P_VALUE,
        }
        reason = "; ".join(doubt for doubt, holds in doubts.items() if holds)
        fits.append(replace(fit, error=float(np.hypot(fit.error, hidden)), reason=reason))
    return fits, found


def _variants(terms: Terms, curve: Curve) -> list[Terms]:
    """Those that count as one finding, with the evidence of the best among them.

    So the odds of an odd peak take nothing from those of a slow term.
    """
    has_peak = terms.step is None and curve.scores_tk is not None
    return [terms, replace(terms, odd_peak=True)] if has_peak else [terms]


def _evidence(groups: list[list[Process]]) -> list[Floats]:
    """The log evidence of each, discounted by as much as the best one must enlarge the noise.

    Where none describes the data, the lead of one says little about the limit.
    """
    best = max(chain(*groups), key=lambda process: process.log_evidence)
    return [np.array([one.log_evidence for one in group]) / (1 + best.excess) for group in groups]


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
    curve, fits = process.curve, []
    rows = zip(*process.limits(), strict=True)
    for t, (limit, variance, chi2, response, noise) in enumerate(rows, start=curve.anchors):
        known = np.isfinite(curve.values_tk[t])
        speeds, values, errors = (
            x[known] for x in (curve.speeds, curve.values_tk[t], curve.errors_tk[t])
        )
        scores = (
            curve.scores_tk[t] if process.terms.odd_peak and curve.scores_tk is not None else None
        )
        amplitude_j = curve.unit * process.amplitude_jt[:, t]
        design = partial(_design, process.terms, amplitude_j, curve.speeds, scores)
        x = design(speeds)
        coefficients = x @ np.linalg.lstsq(x.T @ x + np.diag(errors**2), values - limit)[0]
        line = partial(_line, limit, coefficients, design)
        dof = max(min(len(speeds), len(curve.differences)) - 1, 1)
        numbers = float(limit), float(np.sqrt(variance)), float(chi2), dof
        data = speeds, values, errors, response[known]
        fits.append(Fit(process.terms.name, *numbers, "", *data, line, noise=noise[known]))
    return fits


def _design(
    terms: Terms, amplitude_j: Floats, speeds_k: Floats, scores_k: Floats | None, speeds: Floats
) -> Floats:
    scaled = [a * f for a, f in zip(amplitude_j, terms(speeds).values(), strict=True)]
    if scores_k is not None:  # beyond the sizes, a score grows as the root of the speed
        scaled.append(
            peak_terms(np.interp(speeds, speeds_k, scores_k / speeds_k**0.5) * speeds**0.5)
        )
    return np.concatenate(scaled) / speeds


def _line(limit: float, coefficients: Floats, design: partial, speeds: Floats) -> Floats:
    return limit + np.tensordot(coefficients, design(speeds), 1)
