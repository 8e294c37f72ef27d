"""The Legendre–Fenchel transform, which turns an SCGF into a convex rate function and back."""

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import InputError
from ldcore.method import estimators
from ldcore.validation import Floats, finite_list, float_array


def parametric_transform(
    q: Floats,
    scgf: Floats,
    mean: Floats,
    scgf_error: Floats,
    mean_error: Floats,
    covariance: Floats,
) -> tuple[Floats, Floats]:
    """I = q mu - Psi at s = mu, Eq. (14), and its error given the covariance of Psi and mu."""
    variance = (q * mean_error) ** 2 + scgf_error**2 - 2 * q * covariance
    return estimators.parametric_transform(q, scgf, mean), np.sqrt(variance.clip(min=0))


def legendre_transform(x: ArrayLike, f: ArrayLike, slopes: ArrayLike) -> Floats:
    """The largest value of (slope x - f) over a grid of x, Eq. (6). NaNs in f are skipped."""
    x, f = _known_points(x, f)
    return np.max(np.multiply.outer(slopes, x) - f, axis=-1)


def convex_envelope(x: ArrayLike, f: ArrayLike) -> Floats:
    """The largest convex function below f, on the same grid: what two transforms give back."""
    hull: list[tuple[float, float]] = []
    for point in sorted(zip(*_known_points(x, f), strict=True)):
        while len(hull) > 1 and _turn(hull[-2], hull[-1], point) <= 0:
            hull.pop()
        hull.append(point)
    corner_x, corner_f = np.transpose(hull)
    return np.interp(finite_list("x", x), corner_x, corner_f, left=np.nan, right=np.nan)


def _turn(a: tuple[float, float], b: tuple[float, float], c: tuple[float, float]) -> float:
    """Positive if the path from a over b to c bends upwards."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _known_points(x: ArrayLike, f: ArrayLike) -> tuple[Floats, Floats]:
    x, f = finite_list("x", x), float_array("f", f)
    if f.shape != x.shape or not np.isfinite(f).any():
        raise InputError(
            f"f must give a value for each of the {len(x)} points, some of them finite."
        )
    return x[np.isfinite(f)], f[np.isfinite(f)]
