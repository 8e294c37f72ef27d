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
    """The largest value of (slope x - f) over a grid of x, Eq. (6). NaNs in f are skipped.

    Returns:
        That value for each of `slopes`, in their shape.

    Example:
        >>> x = np.linspace(-3, 3, 61)
        >>> ld.legendre_transform(x, x**2 / 2, [0, 1, 2])
        array([0. , 0.5, 2. ])
    """
    (x, f), slopes = _known_points(x, f), float_array("slopes", slopes)
    parts = np.array_split(slopes.ravel(), 1 + slopes.size * x.size // 10**7)  # to bound memory
    found = [estimators.legendre_fenchel_transform(part, x, f) for part in parts]
    return np.concatenate(found).reshape(slopes.shape)[()]


def convex_envelope(x: ArrayLike, f: ArrayLike) -> Floats:
    """The largest convex function below f: what two transforms give back.

    Returns:
        Its value at each x; NaN beyond the first and the last x at which f is finite.

    Example:
        >>> ld.convex_envelope([0, 1, 2, 3], [0, 5, 1, 3])
        array([0. , 0.5, 1. , 3. ])
    """
    hull: list[tuple[float, float]] = []
    for point in sorted(zip(*_known_points(x, f), strict=True)):
        if hull and point[0] == hull[-1][0]:  # a higher value at the same x
            continue
        while len(hull) > 1 and _turn(hull[-2], hull[-1], point) <= 0:
            hull.pop()
        hull.append(point)
    corner_x, corner_f = np.transpose(hull)
    return np.interp(finite_list("x", x), corner_x, corner_f, left=np.nan, right=np.nan)


def _known_points(x: ArrayLike, f: ArrayLike) -> tuple[Floats, Floats]:
    x, f = finite_list("x", x), float_array("f", f)
    if f.shape != x.shape or not np.isfinite(f).any():
        raise InputError(
            f"f must give a value for each of the {len(x)} points, some of them finite."
        )
    return x[np.isfinite(f)], f[np.isfinite(f)]


def _turn(a: tuple[float, float], b: tuple[float, float], c: tuple[float, float]) -> float:
    """Positive if the path from a over b to c bends upwards."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
