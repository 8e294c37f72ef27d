"""The paper's three estimates of the rate function I(s) of Eqs. (1) and (2).

`runs` holds the `samples` of each of the `sizes`, all made at the same `biases`. The examples
toss N + 1 coins, one too many, for a finite-size effect. The true I(0.7) is 0.082:

>>> sizes, biases = np.array([20, 40, 80, 160, 320]), np.linspace(0, 1, 5)
>>> rng, chance = np.random.default_rng(1), 1 / (1 + np.exp(-biases))
>>> runs = [[rng.binomial(N + 1, r, 20_000) for r in chance] for N in sizes]
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ldcore.method import errors, powerlaw, reweight
from ldcore.method.reweight import Array, Runs

Estimate = tuple[Array, Array]
"""Values, and their errors."""


def empirical_rate_function(s: ArrayLike, samples: Runs, biases: Array, N: int) -> Estimate:
    """Eq. (3): I(s; N) and its error. The first estimate is this, at the largest size.

    h is the probability of S = s N, which must have been sampled. The paper gives no formula
    for the error. We take that of counting: ln h is uncertain by 1/sqrt(samples at S).

    >>> np.round(empirical_rate_function([0.7], runs[-1], biases, 320), 4).ravel()
    array([0.0902, 0.0001])
    """
    S = np.round(np.multiply(s, N), 9).ravel()  # 0.7 * 90 is not quite 63
    f = reweight.self_consistent_constants(samples, biases)
    log_h = reweight.log_probability(S, 0.0, samples, biases, f)
    return -log_h / N, 1 / (N * np.sqrt(reweight.histogram(S, samples)))


def direct_extrapolation(
    s: ArrayLike, runs: Sequence[Runs], biases: Array, sizes: Array
) -> Estimate:
    """Eq. (4), the second estimate: the limit of I(s; N) at each s, and its error.

    >>> np.round(direct_extrapolation([0.7], runs, biases, sizes), 4).ravel()
    array([0.0807, 0.0004])
    """
    rates = [
        empirical_rate_function(s, samples, biases, N)
        for samples, N in zip(runs, sizes, strict=True)
    ]
    return limits(sizes, rates)


def scgf_transformation(
    q: ArrayLike, runs: Sequence[Runs], biases: Array, sizes: Array
) -> tuple[Estimate, Estimate]:
    """The third estimate: s and I(s) at each q, with errors, by Eqs. (13) and (14).

    >>> (s, s_error), (rate, error) = scgf_transformation([0.85], runs, biases, sizes)
    >>> np.round([s, rate], 3).ravel()
    array([0.7  , 0.083])
    """
    q = np.ravel(q)
    psi_N, mu_N = [], []
    for samples, N in zip(runs, sizes, strict=True):
        f = reweight.self_consistent_constants(samples, biases)
        given = q, samples, biases, f, N
        psi_N.append((reweight.scgf(*given), errors.scgf_error(*given)))
        mu_N.append((reweight.tilted_mean(*given), errors.mean_error(*given)))
    psi, psi_error = limits(sizes, psi_N)  # Eq. (5)
    mu, mu_error = limits(sizes, mu_N)
    error = np.hypot(q * mu_error, psi_error)  # the paper ignores their correlation
    return (mu, mu_error), (parametric_transform(q, psi, mu), error)


def limits(sizes: Array, estimates: Sequence[Estimate]) -> Estimate:
    """The limit and its error at each point, by one fit each to the estimates of all sizes.

    >>> np.round(limits(sizes, [([0.5 + 3 / N], [0.001]) for N in sizes]), 3).ravel()
    array([0.5  , 0.002])
    """
    points: Array = np.array(estimates).T  # with axes (point, value or error, size)
    fits = [powerlaw.limit(np.asarray(sizes), *point) for point in points]
    value, error = np.transpose(fits)
    return value, error


def parametric_transform(q: Array, psi: Array, mu: Array) -> Array:
    """Eq. (14): the rate function at s = mu(q).

    >>> q = np.array([0.0, 1.0, 2.0])
    >>> parametric_transform(q, q**2 / 2, q)
    array([0. , 0.5, 2. ])
    """
    return q * mu - psi


def legendre_fenchel_transform(s: ArrayLike, q: Array, psi: Array) -> Array:
    """Eq. (6) on a grid of q: the rate function at each s. Eq. (14) avoids this search.

    >>> q = np.linspace(-3, 3, 61)
    >>> legendre_fenchel_transform([0, 1, 2], q, q**2 / 2)
    array([0. , 0.5, 2. ])
    """
    return np.max(np.multiply.outer(s, q) - psi, axis=-1)
