"""The moves on a vector of uniform random numbers.

A move redraws a few entries from the unbiased law, or shifts one by a step in ln(u/(1 - u)), or
shifts them all by the same step. Moves take the entries in turn, in shuffled orders, which renews
them sooner than chance does. Shifts keep their effect however close to 0 or 1 a tail needs an
entry. Shifting all of them can cross many decades of P at once, if S rises or falls with each.

Shifts crowd the entries together most quickly near 0 or 1, where a cluster has little of its
weight. So one more move rotates all, a half or a third of them on the circle, to anywhere.

No redraw or shift prefers some entries to others. One that did could speed up one of several
equally likely ways to an event, and the chain would seem well mixed while it counted that alone.
"""

import functools
import math
from collections.abc import Generator, Iterable
from typing import Any

import numpy as np

from ldcore.models.move_chain import Function, jit, metropolis
from ldcore.validation import Floats

REDRAW, TUNED, WIDER, FINER, TOGETHER, ROTATE = range(6)
"""The kinds of move. A shift of one entry has a tuned size, or any wider or finer one. The finer
ones bring two numbers ever closer. Tuning cannot find their size, since it is led by the many
entries that do not matter."""

LEAST = 1e-100
"""No entry is shifted below this, so that its powers do not overflow."""

STEPS = 64
"""Each kind of shift multiplies u/(1 - u) by one of so many factors."""

BLOCK = 1000
"""Plain Python draws this many numbers in advance, since one call for each would be slow."""

KEPT, MOVED, REDRAWN, TURN, SHARES, FACTORS = 6, 12, 18, 19, 20, 26
"""Places among a chain's `dials`. For each kind of move they hold how many were tried and kept,
and the summed squares of the steps in the log weight. Then come the entries in a redraw, how far
the moves have come in their order, the cumulative share of each kind, and the factors."""

_next_double: Any = np.random.SFC64().ctypes.next_double
"""Draws from the generator at an address. Handing Numba a `Generator` instead is slow."""


def _scatter(u: Floats, saved: Floats, places: Any, source: int) -> None:
    """Save only what changes. A copy of a long vector costs more than a cheap function does."""
    for i in range(len(places)):
        saved[i], u[places[i]] = u[places[i]], _next_double(source)


def scatter_in_blocks(u: Floats, rng: np.random.Generator) -> Generator[None, Any, None]:
    """`_scatter` for plain Python, with the same numbers, for the places that it is sent."""
    places, numbers = (yield), np.empty(0)
    while True:
        numbers, used = np.append(numbers, rng.random(len(places) + BLOCK)), 0
        while (end := used + len(places)) <= len(numbers):
            u[places] = numbers[used:end]
            used, places = end, (yield)
        numbers = numbers[used:]


def _copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


def _shift_all(u: Floats, factor: float) -> float:
    """Multiply each u/(1 - u), and give ln of the Jacobian; -inf if an entry leaves its range."""
    log_odds, odds, inverse = 0.0, 1.0, 1 / factor
    for i in range(len(u)):
        slope = factor / (1 - u[i] + u[i] * factor)
        u[i] *= slope
        odds *= slope * slope * inverse
        if not LEAST < u[i] < 1:
            return -math.inf
        if not LEAST < odds < 1 / LEAST:  # a logarithm for each entry would be slow
            log_odds, odds = log_odds + math.log(odds), 1.0
    return log_odds + math.log(odds)


def _shift_all_at_once(entries: memoryview, factor: float) -> float:
    """`_shift_all` for plain Python."""
    u = np.asarray(entries)
    slope = factor / (1 - u + u * factor)
    u *= slope
    return np.log(slope * slope / factor).sum() if u.min() > LEAST and u.max() < 1 else -math.inf


def _rotate(u: Floats, angle: float) -> float:
    """Add it to each entry, modulo 1. It gives ln of the Jacobian, as `_shift_all` does."""
    for i in range(len(u)):
        u[i] += angle - (u[i] + angle >= 1)
        if not LEAST < u[i] < 1:
            return -math.inf
    return 0.0


def _rotate_at_once(entries: memoryview, angle: float) -> float:
    """`_rotate` for plain Python."""
    u = np.asarray(entries)
    u += angle - (u + angle >= 1)
    return 0.0 if ((u > LEAST) & (u < 1)).all() else -math.inf


def is_strained(u: Iterable[float]) -> bool:
    """Whether an entry is so near 0 or 1 that it can hardly come nearer."""
    found = False
    for x in u:
        found |= not 100 * LEAST < x < 1 - 1e-14
    return found


def _loop(call: Function, compiled: bool) -> Function:
    """The chain's loop, around S = call(u, size)."""
    random = _next_double if compiled else next
    scatter, copy = jit(_scatter, compiled), jit(_copy, compiled)
    shift_all = jit(_shift_all, True) if compiled else _shift_all_at_once
    rotate = jit(_rotate, True) if compiled else _rotate_at_once
    strained = jit(is_strained, True) if compiled else lambda u: is_strained((u.min(), u.max()))

    def move(state, value, _):  # type: ignore[no-untyped-def]
        u, read_only, saved, dials, order, size, source, scatter_source = state
        choice, kind = random(source), REDRAW
        while choice > dials[SHARES + kind]:
            kind += 1
        dials[kind] += 1
        count = int(dials[REDRAWN]) if kind == REDRAW else 1
        start = int(dials[TURN]) if dials[TURN] + count <= len(order) else 0
        dials[TURN] = start + count
        place, old, log_odds = -1, 0.0, 0.0
        if count == 1 and kind < TOGETHER:
            place = int(order[start])
            old = u[place]
        elif not compiled:
            saved[:] = u
        elif kind >= TOGETHER:
            copy(saved, u)

        if kind == ROTATE:  # points in space have their coordinates in turn, or in blocks
            axes = 1 + int(3 * random(source))
            axis, block = int(axes * random(source)), len(u) // axes
            if random(source) < 0.5:
                log_odds = rotate(u[axis::axes], random(source))
            else:
                log_odds = rotate(u[axis * block : (axis + 1) * block], random(source))
        elif kind != REDRAW:
            factor = dials[FACTORS + STEPS * (kind - 1) + int(STEPS * random(source))]
            if kind == TOGETHER:
                log_odds = shift_all(u, factor)
            else:
                slope = factor / (1 - old + old * factor)
                u[place] = new = old * slope
                log_odds = math.log(slope * slope / factor) if LEAST < new < 1 else -math.inf
        elif count == 1:
            u[place] = random(source)
        elif compiled:
            scatter(u, saved, order[start : start + count], scatter_source)
        else:
            scatter_source.send(order[start : start + count])
        if log_odds > -math.inf:
            value = call(read_only, size)
        return value, log_odds, (kind, place, old)

    def undo(state, token):  # type: ignore[no-untyped-def]
        u, _, saved, dials, order, _, _, _ = state
        kind, place, old = token
        if place >= 0:
            u[place] = old
        elif not compiled:
            u[:] = saved
        elif kind >= TOGETHER:
            copy(u, saved)
        else:  # backwards, since a place may have come up twice
            start = int(dials[TURN] - dials[REDRAWN])
            for i in range(int(dials[REDRAWN]) - 1, -1, -1):
                u[order[start + i]] = saved[i]

    def keep(state, token, gain):  # type: ignore[no-untyped-def]
        dials, kind = state[3], token[0]
        dials[KEPT + kind] += 1
        dials[MOVED + kind] += gain * gain if -10 < gain < 10 else 100

    move, undo, keep = (jit(function, compiled) for function in (move, undo, keep))
    return metropolis(move, undo, compiled, strained, keep)


def plain_loop(function: Function, takes_size: bool) -> Function:
    """The loop in Python. The function gets a copy, which it may keep."""
    if takes_size:
        return _loop(lambda u, size: function(u.copy(), size), False)
    return _loop(lambda u, _: function(u.copy()), False)


@functools.lru_cache(maxsize=32)
def compiled_loop(function: Function, takes_size: bool, reads_only: bool) -> Function:
    """The loop and a Numba function, compiled as one. It serves every size."""
    given = jit((lambda u: u) if reads_only else (lambda u: u.copy()), True, arrays=True)
    if takes_size:
        return _loop(jit(lambda u, n: np.float64(function(given(u), n)), True, arrays=True), True)
    return _loop(jit(lambda u, _: np.float64(function(given(u))), True, arrays=True), True)
