"""Gaussian error propagation through the reweighting, Appendix B.

A derivative is taken by each sample S_a of the pool, and these run along the last axis. The
paper's fractions are all made of two things: the weights w of Eq. (10), and the `shares`.
So `biases @ share` is d ln D/dS. Each equation has the paper's terms, in its order. Where
the paper has a slip, the docstring says so. The examples use the runs of `reweight`.
"""

import numpy as np
from numpy.typing import ArrayLike

from ldcore.method.reweight import Array, Runs, weights


def sample_variance(samples: Runs) -> Array:
    """Eq. (B1): the variance of S in each run. The paper's N - 1 must be N_i - 1.

    >>> sample_variance(samples).round(3)
    array([0.667, 0.667])
    """
    return np.array([np.var(run, ddof=1) for run in samples])


def propagated_variance(derivative: Array, samples: Runs) -> Array:
    """The sum in Eqs. (B4) and (B7): each squared derivative, times its run's variance.

    >>> propagated_variance(np.full(8, 1 / 8), samples).round(3)  # of the pool's mean
    0.083
    """
    lengths = [len(run) for run in samples]
    return derivative**2 @ np.repeat(sample_variance(samples), lengths)


def shares(samples: Runs, biases: Array, f: Array) -> Array:
    """N_j exp(q_j S_a + f_j)/D: the part of each sample's denominator that is due to run j.

    >>> shares(samples, biases, f)[:, 0].round(3)
    array([0.818, 0.182])
    """
    lengths = np.array([len(run) for run in samples])
    return lengths[:, None] * weights(biases, samples, biases, f)


def constants_derivative(samples: Runs, biases: Array, f: Array) -> Array:
    """df_j/dS_a, a row for each run j: the linear system that Eq. (B2) gives at q = q_j.

    It reads df = first + second + w @ share.T @ df. It is singular, as a constant can be added
    to all f_j. So the first run's is held fixed.

    >>> constants_derivative(samples, biases, f)[:, 0].round(3)
    array([ 0.   , -0.087])
    """
    w, share = weights(biases, samples, biases, f), shares(samples, biases, f)
    known_terms = -np.asarray(biases)[:, None] * w + w * (biases @ share)
    matrix = np.eye(len(biases)) - w @ share.T
    df = np.zeros_like(w)
    df[1:] = np.linalg.solve(matrix[1:, 1:], known_terms[1:])
    return df


def normalisation_derivative(q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """Eq. (B2): df_q/dS_a. Its sum over b must run over all of run k, and not to N_i.

    >>> normalisation_derivative(0.5, samples, biases, f)[:4].round(3)
    array([-0.077, -0.085, -0.085, -0.053])
    """
    w, share = weights(q, samples, biases, f), shares(samples, biases, f)
    first = -np.expand_dims(q, -1) * w
    second = w * (biases @ share)
    third = w @ share.T @ constants_derivative(samples, biases, f)
    return first + second + third


def mean_derivative(q: ArrayLike, samples: Runs, biases: Array, f: Array, N: int) -> Array:
    """Eq. (B5): dmu/dS_a. The appendix leaves out the factor 1/N of Eq. (9).

    >>> mean_derivative(0.5, samples, biases, f, N=5)[:4].round(3)
    array([0.014, 0.029, 0.029, 0.029])
    """
    S = np.concatenate(samples)
    w, share = weights(q, samples, biases, f), shares(samples, biases, f)
    mean_S = np.expand_dims(w @ S, -1)
    first = (1 + np.multiply.outer(q, S)) * w
    second = -S * w * (biases @ share)
    third = mean_S * normalisation_derivative(q, samples, biases, f)
    fourth = -(S * w) @ share.T @ constants_derivative(samples, biases, f)
    return (first + second + third + fourth) / N


def mean_error(q: ArrayLike, samples: Runs, biases: Array, f: Array, N: int) -> Array:
    """The square root of Eq. (B4): the error of mu(q; N).

    >>> mean_error([0, 1], samples, biases, f, N=5).round(3)
    array([0.07, 0.07])
    """
    derivative = mean_derivative(q, samples, biases, f, N)
    return np.sqrt(propagated_variance(derivative, samples))


def generating_derivative(q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """Eq. (B8) divided by <exp(q S)>, as Eq. (B7) needs it: d ln<exp(q S)>/dS_a.

    The paper prints f_q in the first term. It must be f_0, which is what Eq. (12) contains.
    In the other terms, the division turns f_0 into f_q, and so gives the weights w at q.

    >>> generating_derivative(0.5, samples, biases, f)[:4].round(3)
    array([0.077, 0.085, 0.085, 0.053])
    """
    w, share = weights(q, samples, biases, f), shares(samples, biases, f)
    first = normalisation_derivative(0.0, samples, biases, f)
    second = np.expand_dims(q, -1) * w
    third = -w * (biases @ share)
    fourth = -w @ share.T @ constants_derivative(samples, biases, f)
    return first + second + third + fourth


def scgf_error(q: ArrayLike, samples: Runs, biases: Array, f: Array, N: int) -> Array:
    """The square root of Eq. (B7): the error of Psi(q; N).

    >>> scgf_error([0, 1], samples, biases, f, N=5).round(3)
    array([0.   , 0.059])
    """
    derivative = generating_derivative(q, samples, biases, f) / N
    return np.sqrt(propagated_variance(derivative, samples))
