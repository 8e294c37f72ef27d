"""A second chance for points that only some of the sizes spoil."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ldcore.exceptions import InputError
from ldcore.reweighting.sizes import Sizes
from ldcore.validation import Floats

if TYPE_CHECKING:
    from ldcore.rates import RateFunction


def refitted(
    rate: "RateFunction",
    sizes: Sizes,
    usable_tk: np.ndarray,
    fit: Callable[[Sizes, Floats], "RateFunction"],
) -> "RateFunction":
    """`rate`, with each flagged point t taken from the sizes k that are usable there.

    That needs four of them, and a `fit` to those in which the point is reliable.
    """
    fields = {n: getattr(rate, n).copy() for n in ("value", "error", "curve_error", "reason")}
    fits, wanted_t = list(rate.fits), ~rate.reliable & (usable_tk.sum(axis=1) >= 4)
    for kept_k in np.unique(usable_tk[wanted_t], axis=0):
        t = np.flatnonzero(wanted_t & (usable_tk == kept_k).all(axis=1))
        with warnings.catch_warnings(action="ignore"), suppress(InputError):  # too few for a form
            other = fit(sizes.only(*np.flatnonzero(kept_k)), rate.s[t])
            for i in np.flatnonzero(other.reliable):
                fits[t[i]] = other.fits[i]
                for name, field in fields.items():
                    field[t[i]] = getattr(other, name)[i]
    return replace(rate, fits=tuple(fits), **fields)
