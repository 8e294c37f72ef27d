"""Your own state and your own moves, for a model such as Ising's that has no direct recipe."""

import functools
import reprlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.move_chain import Function, MoveChain, is_compiled, metropolis
from ldcore.models.protocols import PROBES, CodeModel
from ldcore.models.states import copied, differs, fault, parts, restored, spread, stored
from ldcore.validation import finite_number, whole_number

TRIALS = 4
"""Moves that are tried, and undone, at each state on which the model is tested."""


@dataclass(frozen=True)
class MoveModel(CodeModel):
    """A state that local moves change in place.

    The state is a NumPy array, a tuple of arrays, or an instance of a Numba jitclass. Its arrays
    keep their shapes. If `move` and `undo` are `numba.njit` functions, the chain is compiled
    together with them. `check_moves` tests the log odds.

    Attributes:
        start: `start(size, rng)` gives a new state. Make it random: chains that start apart are
            what shows a phase that the moves cannot leave.
        value: `value(state)` gives S from scratch. The moves are checked against it.
        move: `move(state, S, rng)` changes the state, and returns three things: the new S, the
            log of p(new)/p(old) without any bias, and whatever `undo` needs. If the way back is
            not proposed as often as the way there, add the log of that ratio, back over there.
        undo: `undo(state, token)` takes back a move that was rejected, entry for entry.
        sweep: The moves in a sweep: a number, or a function of the size. By default, about one
            for each entry of the state that the moves change.

    Example:
        >>> def turn(coins, i):
        ...     coins[i] = 1 - coins[i]
        >>> def move(coins, heads, rng):
        ...     turn(coins, i := rng.integers(len(coins)))
        ...     return heads + 2 * coins[i] - 1, 0.0, i
        >>> coins = ld.models.MoveModel(lambda n, rng: rng.integers(2, size=n), np.sum, move, turn)
        >>> (run,) = ld.simulate(coins, [10], [np.log(4)], 300, cache=False, n_jobs=1)
        >>> round(run.mean)
        8
    """

    start: Function
    value: Function
    move: Function
    undo: Function
    sweep: int | Callable[[int], int] | None = None

    @property
    def compiled(self) -> bool:  # type: ignore[override]
        """Whether the moves are Numba functions."""
        return is_compiled(self.move) and is_compiled(self.undo)

    def at_size(self, size: int) -> "MoveModel":
        """The same model, with its `sweep` fixed for this size."""
        return replace(self, sweep=self.sweep_length(size))

    def evaluate(self, size: int, state: Any) -> float:
        """The S of a state, from scratch."""
        try:
            return finite_number("value(state)", self.value(copied(state)))
        except Exception as error:
            raise fault(f"value(state) failed with {error!r}.", state) from error

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> MoveChain:
        """A chain from `start`, pushed to a low or to a high S for a few sweeps."""
        chain = self._chain(size, self._start(size, rng), rng)
        chain.advance(1, 5 * chain.sweep, np.inf if high else -np.inf)
        return chain

    def sweep_length(self, size: int) -> int:
        """The moves in a sweep."""
        if self.sweep is not None:
            moves = self.sweep(size) if callable(self.sweep) else self.sweep
            return whole_number(f"sweep at size {size}", moves, maximum=1e9)
        state = self._start(size, rng := np.random.default_rng(0))
        entries = _entries(state).size
        used = entries if entries <= size else max(size, self._entries_used(size, state, rng))
        return entries if used > 0.8 * entries else used  # a count of nearly all is only rough

    def check_moves(
        self, size: int, draw: Function | None = None, n: int = 4000, seed: int = 1
    ) -> float:
        """Test the moves against direct draws, to show wrong log odds or a wrong Hastings ratio.

        Right moves leave the unbiased law as it is. So each of `n` drawn states is moved for five
        sweeps, and the mean and the width of S are compared before and after. A small size shows
        a fault best. One that only rare states have is not seen.

        Args:
            draw: `draw(size, rng)` gives a state from the unbiased law. By default `start`.

        Returns:
            The larger of the two changes, in standard errors. Above 4 it raises an `InputError`.
        """
        self.check_size(size)
        model = replace(self, start=draw or self.start).at_size(size)
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        values = np.empty((whole_number("n", n, 100, 10**7), 2))
        for pair in values:
            pair[0] = self.evaluate(size, state := model._start(size, rng))
            chain = model._chain(size, state, rng)
            chain.advance(1, 5 * chain.sweep, 0.0)
            pair[1] = self.evaluate(size, state)
        scaled = ((values - values.mean()) / (np.ptp(values) or 1)).round(9)
        changes = np.diff([scaled, np.abs(scaled)])[..., 0]
        if np.count_nonzero(changes[0]) < 50:
            raise InputError(
                "the moves hardly changed S, so there is nothing to test. Raise sweep."
            )
        score = np.abs(changes.sum(axis=1)) / np.linalg.norm(changes, axis=1).clip(min=1e-300)
        if score.max() > 4:
            means, widths = values.mean(axis=0), values.std(axis=0)
            raise InputError(
                f"the moves do not keep the law of the draws: they shifted the mean of S by "
                f"{means[1] - means[0]:.3g}, and took its width from {widths[0]:.4g} to "
                f"{widths[1]:.4g} ({score.max():.1f} standard errors). Check the log odds and "
                "their Hastings ratio, and that the states are drawn from the unbiased law."
            )
        return float(score.max())

    def results(self, size: int, states: Iterable[np.ndarray] | None = None) -> Iterator[Any]:
        """For each state: S, and then the new S and log odds of a few moves that are undone."""
        rng = np.random.default_rng(0)
        if states is None:
            states = (stored(self._start(size, rng)) for _ in range(PROBES))
        like = self._start(size, rng)
        return (self._try_moves(size, restored(state, like), rng) for state in states)

    def _chain(self, size: int, state: Any, rng: np.random.Generator) -> MoveChain:
        value, *tried = self._try_moves(size, copied(state), np.random.default_rng(0))
        evaluate, results = (functools.partial(f, size) for f in (self.evaluate, self.results))
        loop, step = _loop(self.move, self.undo, self.compiled), float(spread([value, *tried[::2]]))
        return MoveChain(evaluate, results, state, loop, rng, self.sweep_length(size), step)

    def _try_moves(self, size: int, state: Any, rng: np.random.Generator) -> list[float]:
        results, before = [value := self.evaluate(size, state)], _entries(state)
        for _ in range(TRIALS):
            new, log_odds, moved = self._try_move(state, value, rng)
            if not np.array_equal(_entries(state), before):
                _require_restored(state, before, moved)
            results += [new, log_odds]
        return results

    def _try_move(self, state: Any, value: float, rng: np.random.Generator) -> tuple[Any, ...]:
        """The new S, the log odds and the entries of the state, for a move that is then undone."""
        try:
            result, moved = self.move(state, value, rng), _entries(state)
            if isinstance(result, tuple) and len(result) == 3 and not np.isnan(result[:2]).any():
                self.undo(state, result[2])
                return float(result[0]), float(result[1]), moved
        except Exception as error:
            raise fault(f"a move raised {type(error).__name__}: {error}.", state) from error
        raise fault(f"move must return (new S, log odds, token), got {result!r}.", state)

    def _entries_used(self, size: int, state: Any, rng: np.random.Generator) -> int:
        """Those that some moves change, and Chao's estimate of those that they have missed."""
        before, value = _entries(state), self.evaluate(size, state)
        changed = [
            np.flatnonzero(self._try_move(state, value, rng)[2] != before) for _ in range(999)
        ]
        hits = np.bincount(np.concatenate(changed))
        once, twice = int((hits == 1).sum()), int((hits == 2).sum())
        return int(np.count_nonzero(hits) + once**2 / max(2 * twice, 1))

    def _start(self, size: int, rng: np.random.Generator) -> Any:
        state = self.start(size, rng)
        found = parts(state).values()
        arrays = [part for part in found if not np.isscalar(part)]
        are_numbers = all(isinstance(a, np.ndarray) and a.dtype.kind in "biuf" for a in arrays)
        if not (arrays and are_numbers and arrays[0].size):
            raise InputError(
                "start must return an array of numbers, a tuple of such arrays, or a jitclass "
                f"that holds them; got {reprlib.repr(state)}."
            )
        return copied(state)


def _entries(state: Any) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts(state).values()])


def _require_restored(state: Any, before: np.ndarray, moved: np.ndarray) -> None:
    """An undo that subtracts what the move added may leave a rounding error."""
    first = 0
    for name, part in parts(state).items():
        now, place = np.ravel(part), slice(first, first := first + np.size(part))
        old = before[place].astype(now.dtype)
        wrong = (now != old) & (old == old)  # an unused entry may hold NaN
        if now.dtype.kind == "f":
            wrong &= differs(old, now, 1e-6 * spread(np.append(moved[place] - old, 0)))
        if wrong.any():
            i = wrong.argmax()
            index = [int(k) for k in np.unravel_index(i, np.shape(part))] or ""
            raise InputError(
                f"undo must leave the state as it was before the move, in the same order. But "
                f"{name}{index} was {old[i]} and is {now[i]}; entries that differ: {wrong.sum()}."
            )


@functools.lru_cache(maxsize=32)
def _loop(move: Function, undo: Function, compiled: bool) -> Function:
    return metropolis(move, undo, compiled)
