"""Kinks of I(s), where one way to S overtakes another.

At a finite size the two ways add up, which rounds the kink off. The rounded part shrinks as v
grows, so a point beside it approaches its limit unlike the rest of the curve, and changes its
course at sizes that may not have been sampled.
"""

from dataclasses import replace

import numpy as np

from ldcore.extrapolation.fit import POOR_FIT, Fit, widened
from ldcore.validation import Floats

STEP = 1 / 24
"""The share of the curve over which a bend is measured."""

ALLOWANCE = 1.5
"""In ln P at the largest size. Two equal ways alone give ln 2, and their prefactors differ too."""


def nearness(s: Floats, grid: Floats, rate: Floats, speed: float) -> Floats:
    """From 1 at a clear kink to 0 far from any, given I(s; N) on a `grid` at the largest speed.

    A kink bends the curve downward, and far more sharply than it bends elsewhere. The grid is even
    but for holes. One may hide the kink itself, so they are closed up.
    """
    gaps = np.diff(grid)
    is_step = gaps < 1.5 * gaps.min()
    log_p = -speed * np.r_[0, np.cumsum(np.diff(rate)[is_step])]
    place, inner = np.r_[0, np.cumsum(is_step)] / is_step.sum(), np.linspace(STEP, 1 - STEP, 100)
    left, middle, right = np.interp([inner - STEP, inner, inner + STEP], np.unique(place), log_p)
    bend = left + right - 2 * middle
    strength = ((bend - 3 * np.median(abs(bend)) - 1) / 3).clip(0, 1)
    distance = abs(np.subtract.outer(np.interp(s, grid, place), inner))
    return (strength * np.exp(-3 * np.sqrt(speed) * distance)).max(axis=1)


def allowed_for(fit: Fit, near: float) -> Fit:
    """A fit that is so `near` a kink, with a wider bar. That also excuses a misfit of its size."""
    if not near or not len(fit.sizes):
        return fit
    room = ALLOWANCE * near / fit.sizes
    is_excused = (abs(fit.values - fit.curve(fit.sizes)) < room / 3 + 3 * fit.errors).all()
    reason = "" if is_excused and near > 0.05 and fit.reason == POOR_FIT else fit.reason
    return replace(widened(fit, room[-1]), reason=reason)
