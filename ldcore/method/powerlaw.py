"""The fit of a power law in the size N, Eqs. (4) and (13).

The paper does not say how it fits. Here chi-square is minimised, and each size is weighted by
its error. The examples share these data:

>>> sizes, errors = np.array([10, 20, 40, 80]), np.full(4, 0.001)
>>> values = power_law(sizes, 0.25, 2.0, 0.8)
"""

import numpy as np
from numpy.typing import ArrayLike

Array = np.ndarray

EXPONENTS = np.geomspace(0.01, 10, 121)
"""The paper allows any B >= 0. We keep it within this range: at B = 0 there is no limit."""


def power_law(N: ArrayLike, C: float, A: float, B: float) -> Array:
    """Eq. (13), C + A N^-B. Eq. (4) is the same, with I(s), a and b for C, A and B.

    >>> power_law([10, 100], 0.25, 2.0, 1.0)
    array([0.45, 0.27])
    """
    return C + A * np.power(N, -float(B))


def fit_at(B: Array, sizes: Array, values: Array, errors: Array) -> tuple[Array, Array, Array]:
    """The best C and A for each fixed B, and their chi-square: a straight line in N^-B.

    >>> C, A, chi2 = fit_at(np.array([0.8, 1.0]), sizes, values, errors)
    >>> chi2.round()
    array([  0., 101.])
    """
    weight = errors**-2.0 / np.sum(errors**-2.0)
    x = sizes ** -B[:, None]
    dx, dy = x - (x @ weight)[:, None], values - values @ weight
    A = (dx * dy) @ weight / (dx**2 @ weight)
    C = values @ weight - A * (x @ weight)
    return C, A, np.sum(((A[:, None] * dx - dy) / errors) ** 2, axis=1)


def fit(sizes: Array, values: Array, errors: Array) -> tuple[float, float, float]:
    """The C, A and B of least chi-square. B is scanned ever more finely, and needs no start.

    >>> np.round(fit(sizes, values, errors), 3)
    array([0.25, 2.  , 0.8 ])
    """
    B = EXPONENTS
    for _ in range(3):
        best = int(fit_at(B, sizes, values, errors)[2].argmin())
        B = np.linspace(B[max(best - 1, 0)], B[min(best + 1, len(B) - 1)], len(B))
    C, A, chi2 = fit_at(B, sizes, values, errors)
    return C[chi2.argmin()], A[chi2.argmin()], B[chi2.argmin()]


def jacobian(sizes: Array, A: float, B: float) -> Array:
    """The derivatives of `power_law` by C, A and B, a row for each size.

    >>> jacobian(sizes, 2.0, 1.0)[0].round(3)
    array([ 1.   ,  0.1  , -0.461])
    """
    decay = power_law(sizes, 0, 1, B)
    return np.column_stack([np.ones(len(sizes)), decay, -A * decay * np.log(sizes)])


def limit(sizes: Array, values: Array, errors: Array) -> tuple[float, float]:
    """The value C at infinite size, and its error by Gaussian propagation through the fit.

    >>> np.round(limit(sizes, values, errors), 4)
    array([0.25  , 0.0037])
    """
    if len(sizes) < 4:
        raise ValueError("Three parameters need at least four sizes.")
    if np.ptp(values) == 0:  # as Psi is at q = 0
        return values[0], errors.max()
    C, A, B = fit(sizes, values, errors)
    # The parameters' covariance is inv(J^T J), for J = jacobian/errors. With J = Q R that is
    # inv(R) inv(R)^T, and its first row belongs to C. It is not rescaled by chi-square.
    R = np.linalg.qr(jacobian(sizes, A, B) / errors[:, None], mode="r")
    return C, float(np.linalg.norm(np.linalg.inv(R)[0]))
