"""Reweighting the runs of one size, Eqs. (7) to (12).

The paper's double sum over runs i and their samples a is a sum over the *pool*: all runs,
end to end. Terms like exp(q S) soon overflow, so sums are taken of logarithms, by
`logsumexp`. Its argument b multiplies each term, and is not the paper's index b.

The examples share two short runs:

>>> samples, biases = [np.array([1, 2, 2, 3]), np.array([2, 3, 3, 4])], np.array([0, 1])
>>> f = self_consistent_constants(samples, biases)
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

Array = np.ndarray
Runs = Sequence[Array]


def log_denominator(S: Array, samples: Runs, biases: Array, f: Array) -> Array:
    """ln D at each S. D = sum_k N_k exp(q_k S + f_k) is the denominator of Eqs. (10) to (12).

    >>> log_denominator(np.array([2, 3]), samples, biases, f).round(3)
    array([1.86, 2.36])
    """
    lengths = [len(run) for run in samples]
    return logsumexp(np.outer(S, biases) + f, b=lengths, axis=1)


def normalisation(q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """Eq. (11): the constant f_q. The normalisation Z of Eq. (7) is exp(f_0 - f_q).

    >>> normalisation([0, 0.5, 1], samples, biases, f).round(3)
    array([ 0.   , -1.167, -2.5  ])
    """
    # Equal samples give equal terms, so each value of S is taken once, times its count.
    S, repeats = np.unique(np.concatenate(samples), return_counts=True)
    terms = np.multiply.outer(q, S) - log_denominator(S, samples, biases, f)
    return -logsumexp(terms, b=repeats, axis=-1)


def self_consistent_constants(samples: Runs, biases: Array) -> Array:
    """The f_k that solve Eq. (11) at q = q_k, by the iteration that the paper describes.

    >>> self_consistent_constants(samples, biases).round(3)
    array([ 0. , -2.5])
    """
    f = np.zeros(len(biases))
    for _ in range(100_000):
        before, f = f, normalisation(biases, samples, biases, f)
        f -= f[0]  # a common constant is free, so hold the first run's at 0
        if np.abs(f - before).max() < 1e-10:
            return f
    raise RuntimeError("The runs overlap too little. Add biases between them.")


def weights(q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """The fraction in Eq. (10), exp(q S + f_q)/D, for each sample of the pool.

    >>> weights(0.5, samples, biases, f).round(3)
    array([0.105, 0.132, 0.132, 0.132, 0.132, 0.132, 0.132, 0.105])
    """
    S = np.concatenate(samples)
    f_q = normalisation(q, samples, biases, f)[..., None]
    log_D = log_denominator(S, samples, biases, f)
    return np.exp(np.multiply.outer(q, S) + f_q - log_D)


def expectation(observable: Array, q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """Eq. (10): the mean under the bias q of an observable, given for each sample of the pool.

    >>> expectation(np.concatenate(samples) ** 2, 0.5, samples, biases, f).round(3)
    6.92
    """
    return weights(q, samples, biases, f) @ observable


def tilted_mean(q: ArrayLike, samples: Runs, biases: Array, f: Array, N: int) -> Array:
    """Eqs. (8), (9) and (B3): mu(q; N), which Appendix A shows to be the slope of `scgf`.

    Eq. (B3) leaves out the factor 1/N.

    >>> tilted_mean([0, 1], samples, biases, f, N=5).round(3)
    array([0.434, 0.566])
    """
    return expectation(np.concatenate(samples), q, samples, biases, f) / N


def log_generating_function(q: ArrayLike, samples: Runs, biases: Array, f: Array) -> Array:
    """The logarithm of Eq. (12), ln <exp(q S)>. Its sum is that of Eq. (11), times exp(f_0).

    >>> log_generating_function([0, 1], samples, biases, f).round(3)
    array([0. , 2.5])
    """
    f_0 = normalisation(0.0, samples, biases, f)
    return f_0 - normalisation(q, samples, biases, f)


def scgf(q: ArrayLike, samples: Runs, biases: Array, f: Array, N: int) -> Array:
    """Eq. (B6): Psi(q; N), which is Eq. (5) before the limit.

    >>> scgf([0, 1], samples, biases, f, N=5).round(3)
    array([0. , 0.5])
    """
    return log_generating_function(q, samples, biases, f) / N


def histogram(S: ArrayLike, samples: Runs) -> Array:
    """How many samples of the pool equal each S. A continuous S must be rounded to bins first.

    >>> histogram([1, 2], samples)
    array([1, 3])
    """
    counts = np.equal.outer(S, np.concatenate(samples)).sum(axis=-1)
    if not counts.all():
        raise ValueError(f"No sample has S = {np.extract(counts == 0, S)}.")
    return counts


def log_probability(S: Array, q: float, samples: Runs, biases: Array, f: Array) -> Array:
    """The logarithm of the biased law, Eqs. (7) and (A1). At q = 0 it is ln p(S; N).

    It is estimated by Eq. (10), for an observable that is 1 at S and 0 elsewhere.

    >>> np.exp(log_probability(np.arange(1, 5), 0, samples, biases, f)).round(3)
    array([0.204, 0.467, 0.283, 0.046])
    """
    f_q = normalisation(q, samples, biases, f)
    log_D = log_denominator(S, samples, biases, f)
    return np.log(histogram(S, samples)) + q * S + f_q - log_D
