"""The speed v(N) and the scale b(N) in P(S = s b) ~ exp(-v I(s)), and whether the data agree."""

from collections.abc import Callable, Sequence

import numpy as np

from ldcore.exceptions import InputError
from ldcore.validation import Floats, finite_number

Growth = float | Callable[[int], float]
"""A power of N, or a function of N."""

DEEP = 8.0
"""By how much a logarithm must change across the sizes before prefactors cease to matter."""

LEEWAY = 0.2
"""How far from 1 corrections may take the power of the speed at which a logarithm grows."""

INTERFACE, LEVEL = 0.55, 0.47
"""A barrier that grows more slowly than this power of the speed, and is wider near its top than
this share of its foot, as a parabola is, is taken for an interface."""


def evaluate(name: str, growth: Growth, sizes: Sequence[int]) -> Floats:
    """The speed or the scale at each of the increasing `sizes`."""
    if callable(growth):
        values = np.array([finite_number(f"{name}({n})", growth(n)) for n in sizes])
    else:
        with np.errstate(over="ignore"):
            values = np.array(sizes, dtype=float) ** finite_number(name, growth)
    grows = name != "speed" or (values[1:] > values[:-1]).all()
    if not (grows and (values > 0).all() and np.isfinite(values).all()):
        raise InputError(
            f"{name} must be positive{' and grow with N' * (name == 'speed')}, but at "
            f"N = {list(sizes)} it is {values.tolist()}. Give a power of N, such as {name}=0.5, "
            "or a function of N."
        )
    return values


def wrong_exponent(speeds: Floats, values_tk: Floats, errors_tk: Floats) -> float | None:
    """The power of the speed at which v times the values grows, if at most points it is not 1.

    It is 1 wherever the values have a limit other than 0. It comes from the slopes between four
    of the sizes, so that constant prefactors drop out. A transient moves it too, but fades.
    """
    if len(speeds) < 4:
        return None
    four = np.linspace(0, len(speeds) - 1, 4).round().astype(int)
    speed, logs, noise = speeds[four], (values_tk * speeds)[:, four], (errors_tk * speeds)[:, four]
    rise = np.diff(logs)
    deep = (np.abs(rise.sum(axis=1)) > DEEP) & ((rise > 0).all(axis=1) | (rise < 0).all(axis=1))
    rise, noise = np.abs(rise[deep]), noise[deep]
    lever = np.log(speed[2:] / speed[:2]) / 2
    early, late = (np.diff(np.log(rise / np.diff(speed))) / lever).T  # the exponent less 1
    error = (np.hypot(noise[:, 1:], noise[:, :-1]) / rise)[:, 1:].sum(axis=1) / lever[1]
    wrong = (np.abs(late) > LEEWAY + 2 * error) & (late * early > 0)
    wrong &= np.abs(late) > 0.6 * np.abs(early)
    return 1 + float(np.median(late[wrong])) if wrong.sum() > max(2, 2 / 3 * len(wrong)) else None


def interface(speeds: Floats, s_t: Floats, rate_tk: Floats) -> float | None:
    """The s of a level barrier between two peaks, if it grows clearly more slowly than the speed.

    Two phases then coexist at the price of a surface, and the true rate between them is 0. Noise
    can hide that from `wrong_exponent`.
    """
    if len(s_t) < 12:
        return None
    left_tk, right_tk = (np.minimum.accumulate(rate_tk[::way])[::way] for way in (1, -1))
    depth_tk = speeds * (rate_tk - np.maximum(left_tk, right_tk))
    first, last = depth_tk.max(axis=0)[[0, -1]]
    if not 3 < last < first * (speeds[-1] / speeds[0]) ** INTERFACE:
        return None
    top, foot = (s_t[depth_tk[:, -1] > share * last] for share in (0.8, 0.1))
    return float(top.mean()) if np.ptp(top) > LEVEL * np.ptp(foot) else None


def is_stretched(distance_t: Floats, rate_tk: Floats) -> bool:
    """Whether a tail is no lighter than an exponential one, and flattens as the size grows.

    That is how a sum of heavy-tailed numbers approaches the rate 0, often too slowly for
    `wrong_exponent`. The `distance_t` is from the typical s.
    """
    if len(distance_t) < 12:
        return False
    order, marks = np.argsort(distance_t), 0.95 * distance_t.max() * np.array([0.25, 0.5, 1])
    first, last = (np.interp(marks, distance_t[order], rate_tk[order, k]) for k in (0, -1))
    (_, at_first), (inner, outer) = np.diff([first, last]) / np.diff(marks)
    return bool(0 < outer < min(1.11 * inner, 0.9 * at_first))
