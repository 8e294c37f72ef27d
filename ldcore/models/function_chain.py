"""A Metropolis chain on a vector of uniform random numbers.

A move redraws a few entries from the unbiased law, or shifts one by a step in ln(u/(1 - u)), or
shifts them all by the same step. Moves take the entries in turn, in shuffled orders, which renews
them sooner than chance does. Shifts keep their effect however close to 0 or 1 a tail needs an
entry. Shifting all of them can cross many decades of P at once, if S rises or falls with each.

No move prefers some entries to others. One that did could speed up one of several equally likely
ways to an event, and the chain would then seem well mixed while it counted that way alone.
"""

import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from ldcore.models.move_chain import NO_BIAS, Function, MoveChain, is_compiled, jit, metropolis
from ldcore.models.states import require_same
from ldcore.validation import Floats

REDRAW, FINEST, WIDER, TOGETHER = range(4)
"""The kinds of move. A shift of one entry has a tuned size, or any size from that to `WIDEST`."""

TARGET_ACCEPTANCE = np.array([0.45, 0.35, 0.35, 0.35])
"""For each kind, near the rate at which a call of the function achieves most."""

LEAST_SHARE = 0.1, 0.04, 0.04, 0.03
"""Each kind gets this share of the moves, since it may be the only way through some place."""

LASTING, MOST_TOGETHER = 0.1, 0.35
"""Shifting all entries keeps their pattern, which soon draws S back. So only a part of such a step
counts, and most moves are left to renew the pattern. It counts still less if it has to be as short
as 1/sqrt(entries), as where the bias puts a step in their density."""

BATCH = 40
"""Moves between two adjustments while tuning."""

WIDEST = 8.0
"""The largest step of a shift."""

LEAST = 1e-100
"""No entry is shifted below this, so that its powers do not overflow."""

STEPS = 64
"""Each kind of shift multiplies u/(1 - u) by one of so many factors."""

BLOCK = 1000
"""Plain Python draws this many numbers in advance, since one call for each would be slow."""

KEPT, MOVED, REDRAWN, TURN, SHARES, FACTORS = 4, 8, 12, 13, 14, 18
"""Places among a chain's `dials`. For each kind of move they hold how many were tried and kept,
and the summed squares of the steps in the log weight. Then come the entries in a redraw, how far
the moves have come in their order, the cumulative share of each kind, and the factors."""

VERIFY = 500
"""Moves between two tests that the function still gives the same S for the same vector."""

_GRADES, _SIGNS = np.tile(np.linspace(0, 1, STEPS // 2), 2), np.repeat([1, -1], STEPS // 2)
_AROUND, _BELOW = _SIGNS / 3 * 6**_GRADES, _SIGNS / 8 * 16**_GRADES
"""Multiples of a tuned step: for one entry, and for all of them."""

_next_double: Any = np.random.SFC64().ctypes.next_double
"""Draws from the generator at an address. Handing Numba a `Generator` instead is slow."""


def _scatter(u: Floats, saved: Floats, places: Any, source: int) -> None:
    """Save only what changes. A copy of a long vector costs more than a cheap function does."""
    for i in range(len(places)):
        saved[i], u[places[i]] = u[places[i]], _next_double(source)


def _scatter_in_blocks(u: Floats, rng: np.random.Generator) -> Generator[None, Any, None]:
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


def _in_blocks(draw: Callable[[int], Floats]) -> Iterator[float]:
    """The numbers that single draws would give, for plain Python."""
    return itertools.chain.from_iterable(iter(lambda: draw(BLOCK).tolist(), None))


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
        if count == 1 and kind != TOGETHER:
            place = int(order[start])
            old = u[place]
        elif not compiled:
            saved[:] = u
        elif kind == TOGETHER:
            copy(saved, u)

        if kind != REDRAW:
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
        elif kind == TOGETHER:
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


class FunctionChain(MoveChain):
    """The steps of `advance` count entries tried, so a sweep is one step for each entry.

    `loop` is a `plain_loop` or a `compiled_loop`, which passes `size` to its function. Without
    one, Python calls `evaluate`.

    Attributes:
        redrawn: The entries that a move redraws. Like the finest step of a shift, it is tuned in
            moves that are not recorded, and then stays fixed, as detailed balance requires.
    """

    strained = 0.0
    """The share of the last samples that needed numbers closer to 0 or 1 than a float holds."""

    def __init__(
        self,
        evaluate: Callable[[Floats], float],
        dimension: int,
        rng: np.random.Generator,
        high: bool,
        loop: Function | None = None,
        size: int = 0,
    ) -> None:
        u, loop = rng.random(dimension), loop or plain_loop(evaluate, False)
        super().__init__(evaluate, functools.partial(map, evaluate), u, loop, rng, dimension)
        read_only = u.view()
        read_only.flags.writeable = False
        # The moves have generators of their own, so that Python can draw from them in advance.
        self._streams = [np.random.SFC64(seed) for seed in rng.integers(2**63, size=3)]
        one, other, self._rng = map(np.random.Generator, self._streams)
        order = np.concatenate([rng.permutation(dimension) for _ in range(2 + 400 // dimension)])
        self._dials: Any = np.zeros(FACTORS + 3 * STEPS)
        if is_compiled(loop):
            addresses = (stream.ctypes.state_address for stream in self._streams[:2])
            self._given = u, read_only, u.copy(), self._dials, order, size, *addresses
        else:  # Python reaches single entries much faster in a list or through a memory view
            self._dials = self._dials.tolist()
            allowances = _in_blocks(self._rng.standard_exponential)
            self._rng = cast(Any, SimpleNamespace(standard_exponential=allowances.__next__))
            next(scatter := _scatter_in_blocks(u, other))
            sources = _in_blocks(one.random), scatter
            self._given = u.data, read_only, u.copy().data, self._dials, order, size, *sources
        self._first, self._verified = self._visited[0], -VERIFY
        self._forget()
        self._tune(math.inf if high else -math.inf)  # only uphill, or only downhill

    def advance(self, n: int, stride: int, q: float) -> Floats:
        """See `Chain.advance`."""
        if q != self._tuned_for:
            self._tune(q)
        # The pilot records four times a sweep, and must see a move between any two records.
        moves = math.ceil(stride / min(self.redrawn, max(1, self.sweep // 4)))
        if stride < self.sweep:  # a pilot, whose many records need no second look
            return super().advance(n, moves, q)
        records = self._record(np.empty((3, n)), moves, q, NO_BIAS)
        self.strained = records[2].sum() / max(n, 1)
        return records[:2]

    def adapt(self) -> None:
        """See `WeightedChain.adapt`."""
        latest = np.asarray(self._dials[:REDRAWN])
        tried, kept = latest[:KEPT], latest[KEPT:MOVED]
        surplus = ((kept - TARGET_ACCEPTANCE * tried) / (tried + 2)).tolist()
        self._counts *= 0.9
        self._counts += latest
        self._set(
            self._redrawn * math.exp(1.5 * surplus[REDRAW]),
            self._step * math.exp(3 * surplus[FINEST]),
            self._common_step * math.exp(3 * surplus[TOGETHER]),
        )

    def value_at(self, u: Floats) -> float:
        """S of another vector. That counts as a move, but the chain stays where it is."""
        self.moves += 1
        return self._evaluate(u)

    def jump_to(self, u: Floats) -> None:
        """Start afresh from a copy of that vector."""
        self._value, self._state[:] = self.value_at(u), u
        self._forget()

    def _forget(self) -> None:
        self._counts: Floats = np.zeros(REDRAWN)
        self._set(1.0, 1.0, 1 / math.sqrt(self.sweep))

    def _set(self, redrawn: float, step: float, common_step: float) -> None:
        self._redrawn = min(max(redrawn, 1), self.sweep)
        self.redrawn = round(self._redrawn)
        step, common = (min(max(size, 1e-15), WIDEST / 2) for size in (step, common_step))
        self._step, self._common_step = step, common
        wider = _SIGNS * step * (WIDEST / step) ** _GRADES
        factors = np.exp(np.concatenate([step * _AROUND, wider, common * _BELOW]))
        self._dials[:TURN] = [0.0] * REDRAWN + [self.redrawn]
        self._dials[SHARES:FACTORS] = *itertools.accumulate(self._shares()[:-1]), 1.0
        self._dials[FACTORS:] = factors if self._compiled else factors.tolist()

    def _shares(self) -> list[float]:
        """The kinds vie by how fast they let the log weight diffuse. Without any, redraws win."""
        pace = (self._counts[MOVED:] / (self._counts[:KEPT] + 1)).tolist()
        pace[REDRAW] += 1e-6
        pace[TOGETHER] *= LASTING * min(self.sweep * self._common_step**2 / 20, 1)
        *others, together = (one**2 for one in pace)
        together = min(together / (together + sum(others)), MOST_TOGETHER)
        won = [one / sum(others) * (1 - together) for one in others] + [together]
        return [
            least + (1 - sum(LEAST_SHARE)) * w for least, w in zip(LEAST_SHARE, won, strict=True)
        ]

    def _tune(self, q: float) -> None:
        """Adapt over at least ten batches and five sweeps."""
        batches, steps = 0, 0
        self._forget()
        while batches < 10 or steps < 5 * self.sweep:
            self._record(np.empty((1, 1)), BATCH, q, NO_BIAS)
            batches, steps = batches + 1, steps + BATCH * self.redrawn
            self.adapt()
        self._tuned_for = q

    def _verify(self, spread: float) -> None:
        if self.moves < self._verified + VERIFY:
            return
        self._verified = self.moves
        for value, u in (self._first, (self._value, self._state)):
            if (again := self._evaluate(u)) != value:
                require_same(value, again, spread, u)
