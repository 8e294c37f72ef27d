"""Running the estimators on the panel, and scoring them against the exact limits."""

import zlib
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import ldcore as ld
from tests.panel.models import DESIGN, HELD_OUT, Lattice

PANEL = DESIGN | HELD_OUT

BIASES = np.sort(np.r_[np.linspace(0.02, 0.56, 10), np.linspace(0.7, 1.9, 7)] * [[-1], [1]], None)
"""Closer together up to |q| = 0.56, where all the panel's kinks lie."""


def ensembles(name, draws, seed):
    """The reweighted runs of a model at all its nine sizes."""
    rng = np.random.default_rng([seed, draws, zlib.crc32(name.encode())])
    return [ld.reweight(PANEL[name].runs(size, draws, rng)) for size in PANEL[name].sizes]


def points(name, chosen, form="auto", count=17):
    """For each of `count` points of `rate_direct`: its miss, its bar and whether it is reliable."""
    model = PANEL[name]
    s = np.linspace(model.low, model.high, count)
    rate = ld.rate_direct({ensemble.size: ensemble for ensemble in chosen}, s, form)
    miss = rate.value - model.rate(s)
    return pd.DataFrame({"miss": miss, "bar": rate.error, "reliable": rate.reliable})


def transformed_points(name, chosen, form="auto"):
    """The same for `rate_via_scgf`: its limits of Psi and mu, and its curve within the range."""
    model, q = PANEL[name], biases(name)
    rate = ld.rate_via_scgf({ensemble.size: ensemble for ensemble in chosen}, q, form)
    return transformed_misses(rate, *exact_limits(name), model.low, model.high)


def transformed_misses(rate, scgf, mean, envelope, low, high):
    """A row for each point of Psi, of mu and of the curve, which is held to the convex envelope."""
    inside = (low <= rate.s) & (rate.s <= high)
    parts = {
        "Psi": (rate.scgf.value - scgf, rate.scgf.error, rate.scgf.reliable, True),
        "mu": (rate.mean.value - mean, rate.mean.error, rate.mean.reliable, True),
        "curve": (rate.value - envelope(rate.s), rate.curve_error, rate.reliable, inside),
    }
    frames = [
        pd.DataFrame(
            {"limit": limit, "q": rate.scgf.at, "miss": miss, "bar": bar, "reliable": ok}
        ).assign(scored=scored)
        for limit, (miss, bar, ok, scored) in parts.items()
    ]
    return pd.concat(frames).query("scored").drop(columns="scored")


def biases(name):
    """Where a model is scored."""
    return BIASES[(BIASES > -1.2) & (BIASES < 0.55)] if name == "sum of exponentials" else BIASES


@cache
def exact_limits(name):
    """Psi and mu at `biases`, and the convex envelope as a function, from the exact rate."""
    model = PANEL[name]
    if isinstance(model, Lattice):
        s = np.linspace(*((1e-3, 0.99) if name == "empty boxes" else (0, 1)), 801)
    else:
        s = np.linspace(0.2 if name == "sum of exponentials" else -3, 3, 801)
    return legendre_limits(model.rate, s, biases(name))


def legendre_limits(rate, s, q):
    """The largest q s - I(s) and its place: found on the grid `s`, and refined."""
    on_grid, found = rate(s), []
    for bias in q:
        best = np.argmax(bias * s - on_grid)
        bounds, options = s[np.clip([best - 1, best + 1], 0, len(s) - 1)], {"xatol": 1e-10}
        top = minimize_scalar(lambda x, b=bias: rate(x) - b * x, bounds=bounds, options=options)
        found.append((-float(top.fun), top.x))
    return *np.transpose(found), partial(np.interp, xp=s, fp=ld.convex_envelope(s, on_grid))


def score(found):
    """The share of reliable points, and of those the rms error, the median bar, the coverage
    and the worst miss in bars."""
    good = found[found.reliable]
    return {
        "reliable": found.reliable.mean(),
        "rms": np.sqrt((good.miss**2).mean()),
        "bar": good.bar.median(),
        "covered": (good.miss.abs() <= 1.96 * good.bar).mean(),
        "worst": (good.miss.abs() / good.bar).max(),
    }
