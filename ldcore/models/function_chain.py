"""A Metropolis chain on a vector of uniform random numbers.

A move either redraws a few entries from the unbiased law, or shifts one by a step in ln(u/(1 - u)).
Shifts come in all sizes, and keep their effect however close to 0 or 1 a tail needs the entry.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.move_chain import NO_BIAS, Function, MoveChain, jit, metropolis
from ldcore.validation import Floats

TARGET_ACCEPTANCE = 0.35
"""Near the rate at which most entries are renewed for each call of the function."""

BATCH = 40
"""Moves between two adjustments while tuning."""

WIDEST = 8.0
"""The largest step of a shift."""

LEAST = 1e-100
"""No entry is shifted below this, so that its powers do not overflow."""

STEPS = 64
"""A shift multiplies u/(1 - u) by one of twice this many factors: the finest, then wider ones."""

REDRAW, FINEST, WIDER = range(3)
UNDONE, MOVED, LAST, KIND, REDRAWN, SHARE, FACTORS = 3, 6, 9, 10, 11, 12, 13
"""Places among a chain's `dials`. For each kind of move they hold how many were tried and undone,
and how far S moved; then the last move's start and kind; and then the settings."""


def _scatter(u: Floats, saved: Floats, count: int, rng: np.random.Generator) -> None:
    for i in range(len(u)):
        saved[i] = u[i]
    for _ in range(count):
        place = int(rng.random() * len(u))
        u[place] = rng.random()


def _scatter_at_once(u: Any, saved: Any, count: int, rng: np.random.Generator) -> None:
    """`_scatter` for plain Python, with the same numbers. `u` and `saved` are memory views."""
    saved[:], length, draws = u, len(u), rng.random(2 * count)
    if count > 12:
        u.obj[(draws[::2] * float(length)).astype(np.intp)] = draws[1::2]
    else:
        numbers = iter(draws.tolist())
        for place in numbers:
            u[int(place * length)] = next(numbers)


def _strained(u: Iterable[float]) -> bool:
    """Whether an entry is so near 0 or 1 that it can hardly come nearer."""
    found = False
    for x in u:
        found |= not 100 * LEAST < x < 1 - 1e-14
    return found


def _loop(call: Function, compiled: bool) -> Function:
    """The chain's loop, around S = call(u, size)."""
    scatter = jit(_scatter, True) if compiled else _scatter_at_once
    restore = jit(_copy, True) if compiled else _copy_at_once
    strained = jit(_strained, True) if compiled else lambda u: _strained((u.min(), u.max()))

    def move(state, value, rng):  # type: ignore[no-untyped-def]
        u, read_only, saved, dials, size = state
        dials[MOVED + int(dials[KIND])] += abs(value - dials[LAST])
        dials[LAST], redraws = value, dials[SHARE]
        choice, place = rng.random(), int(rng.random() * len(u))
        kind, old, log_odds = REDRAW, u[place], 0.0
        if choice > redraws:
            pick = int((1 - choice) / (1 - redraws) * 2 * STEPS)
            kind, factor = FINEST + pick // STEPS, dials[FACTORS + pick]
            shrink = 1 / (1 - old + old * factor)
            new = old * factor * shrink
            if not LEAST < new < 1:
                return value, 0.0, (kind, place, old)
            u[place], log_odds = new, math.log(factor * shrink * shrink)  # ln d(new)/d(old)
        elif dials[REDRAWN] > 1:
            scatter(u, saved, int(dials[REDRAWN]), rng)
            place = -1
        else:
            u[place] = rng.random()
        dials[kind] += 1
        dials[KIND] = kind
        return float(call(read_only, size)), log_odds, (kind, place, old)

    def undo(state, token):  # type: ignore[no-untyped-def]
        u, _, saved, dials, _ = state
        kind, place, old = token
        dials[UNDONE + kind] += 1
        if place < 0:
            restore(u, saved)
        else:
            u[place] = old

    return metropolis(jit(move, compiled), jit(undo, compiled), compiled, strained)


def _copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


def _copy_at_once(target: Any, source: Any) -> None:
    target[:] = source


@functools.lru_cache(maxsize=32)
def compiled_loop(function: Function, takes_size: bool) -> Function:
    """The loop and a Numba function, compiled as one. It serves every size."""
    call = (lambda u, size: function(u, size)) if takes_size else (lambda u, _: function(u))
    return _loop(jit(call, True, arrays=True), True)


class FunctionChain(MoveChain):
    """The steps of `advance` count entries tried, so a sweep is one step for each entry.

    `loop` is a `compiled_loop`, which passes `size` to its function. Without one, Python calls
    `evaluate`.

    Attributes:
        redrawn: The entries that a move redraws. Like the finest step of a shift, it is tuned in
            moves that are not recorded, and then stays fixed, as detailed balance requires.
    """

    def __init__(
        self,
        evaluate: Callable[[Floats], float],
        dimension: int,
        rng: np.random.Generator,
        high: bool,
        loop: Function | None = None,
        size: int = 0,
    ) -> None:
        u = rng.random(dimension)
        read_only = u.view()
        read_only.flags.writeable = False
        self._dials = np.zeros(FACTORS + 2 * STEPS)
        # Python reads and writes single entries much faster through a memory view.
        view: Function = np.asarray if loop else memoryview
        state = view(u), read_only, view(u.copy()), view(self._dials), size
        loop = loop or _loop(lambda u, _: evaluate(u.copy()), False)
        super().__init__(evaluate, u, state, loop, rng)
        self._first = u.copy(), self._value
        self._dials[SHARE] = 0.5
        self._set(1.0, 1.0)
        self._tune(math.inf if high else -math.inf)  # only uphill, or only downhill

    def advance(self, n: int, stride: int, q: float) -> Floats:
        """See `Chain.advance`."""
        if q != self._tuned_for:
            self._tune(q)
        # The pilot records four times a sweep, and must see a move between any two records.
        moves = math.ceil(stride / min(self.redrawn, max(1, self.sweep // 4)))
        return super().advance(n, moves, q)

    def adapt(self) -> None:
        """See `WeightedChain.adapt`."""
        tried, undone, moved = self._dials[:LAST].reshape(3, 3)
        # Redraws and shifts share the moves by how quickly each makes S diffuse.
        speeds = moved[REDRAW] / (tried[REDRAW] + 1), moved[FINEST:].sum() / (tried[1:].sum() + 1)
        if any(speeds):
            share = min(max((speeds[0] / math.hypot(*speeds)) ** 2, 0.15), 0.85)
            self._dials[SHARE] += 0.3 * (share - self._dials[SHARE])
        surplus = ((1 - TARGET_ACCEPTANCE) * tried - undone) / (tried + 2)
        self._set(
            self._redrawn * math.exp(1.5 * surplus[REDRAW]),
            self._step * math.exp(3 * surplus[FINEST]),
        )

    def _set(self, redrawn: float, step: float) -> None:
        self._redrawn = min(max(redrawn, 1), self.sweep)
        self.redrawn, self._step = round(self._redrawn), min(max(step, 1e-15), WIDEST / 2)
        # Steps in ln(u/(1 - u)) grow geometrically. Each factor comes with its inverse.
        ranges = (self._step / 3, 2 * self._step), (self._step, WIDEST)
        steps = [a * (b / a) ** (2 * i / STEPS) for a, b in ranges for i in range(STEPS // 2)]
        self._dials[:SHARE] = [0] * LAST + [self._value, REDRAW, self.redrawn]
        self._dials[FACTORS:] = [math.exp(way * step) for step in steps for way in (1, -1)]

    def _tune(self, q: float) -> None:
        """Adapt over at least ten batches and five sweeps."""
        batches, steps = 0, 0
        self._dials[:LAST] = 0
        while batches < 10 or steps < 5 * self.sweep:
            self._record(np.empty((1, 1)), BATCH, q, NO_BIAS)
            batches, steps = batches + 1, steps + BATCH * self.redrawn
            self.adapt()
        self._tuned_for = q

    def _verify(self) -> None:
        for u, value in (self._first, (self._array, self._value)):
            require_same(value, self._evaluate(u.copy()))


def require_same(first: float, second: float) -> None:
    """Refuse a function that gave two values, beyond rounding, for one vector."""
    if not math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12):
        raise InputError(
            f"the function is not deterministic: it gave {first:.10g} and then {second:.10g} for "
            "the same vector. Take every random number from the vector, and keep no state."
        )
