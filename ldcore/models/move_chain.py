"""A Metropolis chain made of a user's moves. One loop serves compiled and as plain Python."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.protocols import FAR, WeightedChain
from ldcore.models.states import differs, fault, parts, stored
from ldcore.runs import BiasCurve
from ldcore.validation import Floats

Function = Callable[..., Any]

NO_BIAS = BiasCurve(np.array([-FAR, FAR]), np.zeros(2))

TIE = 1e-9
"""Log odds this near 0 are taken as 0. Otherwise rounding, which depends on where the loop last
paused, would decide whether a random number is used up."""

WITNESSES = 100
"""States that a run keeps for the cache to test. Large states are fewer."""


def is_compiled(function: object) -> bool:
    """Whether Numba compiles it to machine code. Asking does not import Numba."""
    return hasattr(function, "py_func") and getattr(function, "targetoptions", {}).get("nopython")  # type: ignore[return-value]


def jit(function: Function, compiled: bool, inner: bool = True, arrays: bool = False) -> Function:
    """The function itself, or its machine code. Python cannot call that of an `inner` one.

    Unless it may make `arrays`, it keeps no counts of references: they slow a move by a fifth.
    """
    if not compiled:
        return function
    from numba import njit

    options = {"forceinline": inner, "no_cpython_wrapper": inner, "_nrt": arrays}
    return njit(function, nogil=True, no_cfunc_wrapper=True, **options)  # type: ignore[call-overload]


def _total(array: Any) -> float:
    total = 0.0
    for x in array.flat:
        total += x
    return total


def metropolis(
    move: Function,
    undo: Function,
    compiled: bool,
    strained: Function | None = None,
    keep: Function | None = None,
) -> Function:
    """The loop for these moves. Its bias is q S, plus a curve with `heights` at its `knots`.

    It fills as many rows as `records` has with S, the mean of `array`, and `strained(array)`. It
    returns the last S, and 0. A record outside the `familiar` range ends it early, and then the
    second number counts the records. So does each `every`-th record with S from `low` to `high`,
    as `wanted` gives them. S is NaN if a move gave no finite S, or NaN for its log odds.
    `keep(state, token, gain)` hears of each accepted move, and of its change in the bias.
    """
    total = jit(_total, True) if compiled else np.ndarray.sum
    watch = strained or jit(lambda array: False, compiled)
    keep = keep or jit(lambda state, token, gain: None, compiled)

    def walk(state, array, value, height, rng, q, curve, familiar, wanted, stride, records):  # type: ignore[no-untyped-def]
        knots, heights, slopes = curve
        every, earlier, low, high = wanted
        piece = 0  # of the curve; it is looked for next to the last one
        for record in range(records.shape[1]):
            for _ in range(stride):
                proposed, log_odds, token = move(state, value, rng)
                new, new_height, gain = float(proposed), height, 0.0
                if log_odds != log_odds:
                    return math.nan, 0
                if new != value:
                    if knots[0] <= new <= knots[-1]:
                        while new > knots[piece + 1]:
                            piece += 1
                        while new < knots[piece]:
                            piece -= 1
                        new_height = heights[piece] + slopes[piece] * (new - knots[piece])
                        gain = q * (new - value) + new_height - height
                    elif math.isfinite(new):
                        gain = -math.inf
                    else:
                        return math.nan, 0
                log_odds += gain
                if log_odds >= -TIE or rng.standard_exponential() > -log_odds:
                    value, height = new, new_height
                    keep(state, token, gain)
                else:
                    undo(state, token)
            records[0, record] = value
            if len(records) > 1:
                records[1, record] = total(array) / array.size
            if len(records) > 2:
                records[2, record] = watch(array)
            is_wanted = low <= value <= high and (earlier + record + 1) % every == 0
            if is_wanted or not familiar[0] <= value <= familiar[1]:
                return value, record + 1
        return value, 0

    return jit(walk, compiled, inner=False, arrays=True)


class MoveChain(WeightedChain):
    """A state, its S, and a loop from `metropolis`. The second observable is the state's mean.

    Args:
        evaluate: S from scratch, which the running S is checked against.
        results: The model's `CodeModel.results` for some states.
        state: The moves change it in place. Of several arrays, the first gives the mean.
        step: Roughly how much a move changes S, until the chain has seen how much S varies.
    """

    def __init__(
        self,
        evaluate: Function,
        results: Function,
        state: Any,
        walk: Function,
        rng: np.random.Generator,
        sweep: int,
        step: float = 0.0,
    ) -> None:
        self.sweep, self._evaluate, self._results = sweep, evaluate, results
        self._state = self._given = state  # the moves may be given more than the state
        self._array = next(part for part in parts(state).values() if np.ndim(part))
        self._walk, self._rng, self._compiled = walk, rng, is_compiled(walk)
        self._value, self._least_spread, self.moves = evaluate(state), step, 0
        self._lowest = self._highest = self._value
        self._visited = [(self._value, first := stored(state))]
        self._room = min(max(2**19 // first.nbytes, 8), WITNESSES)

    def advance(self, n: int, stride: int, q: float) -> Floats:
        """See `Chain.advance`."""
        return self._record(np.empty((2, n)), stride, q, NO_BIAS)

    def wander(self, n: int, stride: int, bias: BiasCurve) -> Floats:
        """See `WeightedChain.wander`."""
        return self._record(np.empty((1, n)), stride, 0.0, bias)[0]

    def inspect(self, n: int, stride: int, bias: BiasCurve) -> Floats:
        """See `WeightedChain.inspect`."""
        return self._record(np.empty((3, n)), stride, 0.0, bias)[::2]

    def witnesses(self) -> tuple[Floats, Floats]:
        """See `Chain.witnesses`. They are spread over the S that the chain has seen."""
        states = [state for _, state in spaced(self._visited, self._room)]
        return np.array(states), np.array(list(self._results(states)))

    def _copy_state(self) -> np.ndarray:
        return stored(self._state)

    def _pauses_itself(self) -> bool:
        return self._kept is not None and self._span != (-math.inf, math.inf)

    def _record(self, records: Floats, stride: int, q: float, bias: BiasCurve) -> Floats:
        """Fill `records` in pieces, and note the state after each. A new extreme ends a piece."""
        knots, heights = bias.values, bias.log_weights
        curve: Any = knots, heights, (heights[1:] - heights[:-1]) / (knots[1:] - knots[:-1])
        curve = tuple(np.array(part) if self._compiled else part.tolist() for part in curve)
        n, least_moves = records.shape[1], 10_000 if self._compiled else 100
        start, length = 0, max(math.ceil(least_moves / stride), n // WITNESSES)
        kernel = partial(self._run, bias, float(q), curve)
        while start < n:
            start += self._fill(records[:, start : start + length], stride, kernel).shape[1]
            self._lowest = min(self._lowest, self._value)
            self._highest = max(self._highest, self._value)
            self._visited.append((self._value, stored(self._state)))
            if len(self._visited) > 2 * self._room:
                self._visited = spaced(self._visited, self._room)
        self.moves += n * stride
        self._verify(self._highest - self._lowest)
        return records

    def _run(self, bias: BiasCurve, q: float, curve: Any, stride: int, records: Floats) -> int:
        height = float(np.interp(self._value, bias.values, bias.log_weights))
        margin = 0.03 * (self._highest - self._lowest)
        familiar = self._lowest - margin, self._highest + margin
        now = self._given, self._array, self._value, height, self._rng
        span = self._span if self._pauses_itself() else (math.inf, -math.inf)
        wanted = self._every, self._recorded, *map(float, span)
        try:
            self._value, ended = self._walk(*now, q, curve, familiar, wanted, stride, records)
        except Exception as error:
            self._evaluate(self._state)  # if S is at fault, this says how
            raise fault(f"a move raised {type(error).__name__}: {error}.", self._state) from error
        if math.isnan(self._value):
            self._evaluate(self._state)
            raise fault("move must return a finite S, and log odds that are not NaN.", self._state)
        return ended

    def _verify(self, spread: float) -> None:
        """Each move may round the running S, so it may drift like a random walk."""
        afresh = self._evaluate(self._state)
        drift = 4 * math.sqrt(self.moves) * math.ulp(max(-self._lowest, self._highest))
        if differs(self._value, afresh, drift + 1e-3 * max(spread, self._least_spread)):
            raise InputError(
                f"after some moves S is {self._value} by their account, but value(state) gives "
                f"{afresh}. move must return the new S, and undo must restore the state."
            )


def spaced(visited: list[tuple[float, Any]], most: int) -> list[tuple[float, Any]]:
    """At most so many pairs of S and state, evenly by rank, from the lowest S to the highest."""
    ranked = sorted(visited, key=lambda pair: pair[0])
    return [ranked[i] for i in np.linspace(0, len(ranked) - 1, min(most, len(ranked)), dtype=int)]
