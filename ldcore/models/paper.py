"""The paper's settings. It gives the number and range of the biases; their spacing is ours."""

import numpy as np

from ldcore.exceptions import InputError
from ldcore.validation import Floats, finite_number, whole_number


def sinh_biases(count: int, q_max: float, scale: float = 0.1) -> Floats:
    """`count` biases from -q_max to q_max, with 0 among them.

    They are evenly spaced where abs(q) < scale and spread geometrically beyond. For an even count,
    the positive side gets one more.

    Returns:
        The biases, in increasing order.
    """
    count = whole_number("count", count, minimum=3)
    if min(finite_number("q_max", q_max), finite_number("scale", scale)) <= 0:
        raise InputError(f"q_max and scale must be positive, got {q_max} and {scale}.")
    end = np.arcsinh(q_max / scale)
    negative = np.linspace(-end, 0, (count + 1) // 2)
    positive = np.linspace(0, end, count // 2 + 1)[1:]
    return (scale * np.sinh(np.append(negative, positive))).round(6)


BINOMIAL_SIZES = tuple(int(10 * 1.25**i) for i in range(2, 18))
BINOMIAL_BIASES = tuple(sinh_biases(36, 5.0, scale=2.0).tolist())
GRAPH_SIZES = (50, 75, 100, 150, 200, 300, 400)
GRAPH_BIASES = tuple(sinh_biases(34, 3.85).tolist())
