"""A Metropolis chain on a vector of uniform random numbers, which tunes its `vector_moves`."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from scipy.special import expit, logit

from ldcore.exceptions import InputError
from ldcore.models import vector_moves as vm
from ldcore.models.move_chain import NO_BIAS, Function, MoveChain, is_compiled
from ldcore.models.states import require_same
from ldcore.validation import Floats

TARGET_ACCEPTANCE = np.array([0.45, 0.35, 0.35, 0.35, 0.35, 0.35])
"""For each kind, near the rate at which a call of the function achieves most."""

LEAST_SHARE = 0.1, 0.04, 0.04, 0.03, 0.03, 0.02
"""Each kind gets this share of the moves, since it may be the only way through some place."""

LASTING, MOST_TOGETHER = 0.1, 0.35
"""Shifting all entries keeps their pattern, which soon draws S back. So only a part of such a step
counts, and most moves are left to renew the pattern. It counts still less if it has to be as short
as 1/sqrt(entries), as where the bias puts a step in their density."""

SELDOM = 30
"""Few of the `FINER` shifts have the right size, and where they matter nothing else moves the
chain. So their pace counts this many times, up to twice that of the best other shift or redraw."""

BATCH = 40
"""Moves between two adjustments while tuning."""

FINEST, WIDEST = 1e-12, 8.0
"""The range of the steps of a shift. Only tuning can make them finer."""

RETREATS = 10
"""How often a start may step back from a vector at which the function fails."""

VERIFY = 500
"""Moves between two tests that the function still gives the same S for the same vector."""

_GRADES, _SIGNS = np.tile(np.linspace(0, 1, vm.STEPS // 2), 2), np.repeat([1, -1], vm.STEPS // 2)
_AROUND, _BELOW = _SIGNS / 3 * 6**_GRADES, _SIGNS / 8 * 16**_GRADES
"""Multiples of a tuned step: for one entry, and for all of them."""


def _in_blocks(draw: Callable[[int], Floats]) -> Iterator[float]:
    """The numbers that single draws would give, for plain Python."""
    return itertools.chain.from_iterable(iter(lambda: draw(vm.BLOCK).tolist(), None))


class FunctionChain(MoveChain):
    """The steps of `advance` count entries tried, so a sweep is one step for each entry.

    `loop` is a `plain_loop` or a `compiled_loop`, which passes `size` to its function. Without
    one, Python calls `evaluate`.

    Attributes:
        redrawn: The entries that a move redraws. Like the step of a shift, it is tuned in
            moves that are not recorded, and then stays fixed, as detailed balance requires.
    """

    strained = 0.0
    """The share of the last samples that needed numbers closer to 0 or 1 than a float holds."""

    _least_shares: tuple[float, ...] = LEAST_SHARE

    def __init__(
        self,
        evaluate: Callable[[Floats], float],
        dimension: int,
        rng: np.random.Generator,
        high: bool,
        loop: Function | None = None,
        size: int = 0,
    ) -> None:
        u, loop = rng.random(dimension), loop or vm.plain_loop(evaluate, False)
        super().__init__(evaluate, functools.partial(map, evaluate), u, loop, rng, dimension)
        read_only = u.view()
        read_only.flags.writeable = False
        # The moves have generators of their own, so that Python can draw from them in advance.
        self._streams = [np.random.SFC64(seed) for seed in rng.integers(2**63, size=3)]
        one, other, self._rng = map(np.random.Generator, self._streams)
        order = np.concatenate([rng.permutation(dimension) for _ in range(2 + 400 // dimension)])
        self._dials: Any = np.zeros(vm.FACTORS + 4 * vm.STEPS)
        if is_compiled(loop):
            addresses = (stream.ctypes.state_address for stream in self._streams[:2])
            self._given = u, read_only, u.copy(), self._dials, order, size, *addresses
        else:  # Python reaches single entries much faster in a list or through a memory view
            self._dials = self._dials.tolist()
            allowances = _in_blocks(self._rng.standard_exponential)
            self._rng = cast(Any, SimpleNamespace(standard_exponential=allowances.__next__))
            next(scatter := vm.scatter_in_blocks(u, other))
            sources = _in_blocks(one.random), scatter
            self._given = u.data, read_only, u.copy().data, self._dials, order, size, *sources
        self._first, self._verified = self._visited[0], -VERIFY
        self._forget()
        self._tuned_for = math.inf if high else -math.inf
        self._tune(self._tuned_for)  # only uphill, or only downhill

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
        latest = np.asarray(self._dials[: vm.REDRAWN])
        tried, kept = latest[: vm.KEPT], latest[vm.KEPT : vm.MOVED]
        surplus = ((kept - TARGET_ACCEPTANCE * tried) / (tried + 2)).tolist()
        self._counts *= 0.9
        self._counts += latest
        self._set(
            self._redrawn * math.exp(1.5 * surplus[vm.REDRAW]),
            self._step * math.exp(3 * surplus[vm.TUNED]),
            self._common_step * math.exp(3 * surplus[vm.TOGETHER]),
        )

    def value_at(self, u: Floats) -> float:
        """S of another vector. That counts as a move, but the chain stays where it is."""
        self.moves += 1
        return self._evaluate(u)

    def jump_to(self, u: Floats) -> None:
        """Start afresh from a copy of that vector, and keep to the way that it lies on.

        So there are no more rotations, which could carry it over to another way.
        """
        self._least_shares = *LEAST_SHARE[: vm.ROTATE], 0.0
        self._value, self._state[:] = self.value_at(u), u
        self._forget()

    def _forget(self) -> None:
        self._counts: Floats = np.zeros(vm.REDRAWN)
        self._set(1.0, 1.0, 1 / math.sqrt(self.sweep))

    def _set(self, redrawn: float, step: float, common_step: float) -> None:
        self._redrawn = min(max(redrawn, 1), self.sweep)
        self.redrawn = round(self._redrawn)
        step, common = (min(max(size, 1e-15), WIDEST / 2) for size in (step, common_step))
        self._step, self._common_step = step, common
        wider = _SIGNS * step * (WIDEST / step) ** _GRADES
        finer = _SIGNS * FINEST * (step / 50 / FINEST) ** _GRADES
        factors = np.exp(np.concatenate([step * _AROUND, wider, finer, common * _BELOW]))
        self._dials[: vm.TURN] = [0.0] * vm.REDRAWN + [self.redrawn]
        self._dials[vm.SHARES : vm.FACTORS] = *itertools.accumulate(self._shares()[:-1]), 1.0
        self._dials[vm.FACTORS :] = factors if self._compiled else factors.tolist()

    def _shares(self) -> list[float]:
        """The kinds vie by how fast they let the log weight diffuse. Without any, redraws win."""
        pace = (self._counts[vm.MOVED :] / (self._counts[: vm.KEPT] + 1)).tolist()
        pace[vm.REDRAW] += 1e-6
        pace[vm.FINER] += min(SELDOM * pace[vm.FINER], 2 * max(pace[: vm.FINER]))
        pace[vm.TOGETHER] *= LASTING * min(self.sweep * self._common_step**2 / 20, 1)
        *others, together = (one**2 for one in pace[: vm.ROTATE])
        together = min(together / (together + sum(others)), MOST_TOGETHER)
        won = [one / sum(others) * (1 - together) for one in others] + [together, 0]
        least = self._least_shares
        return [one + (1 - sum(least)) * w for one, w in zip(least, won, strict=True)]

    @np.errstate(all="ignore")
    def _tune(self, q: float) -> None:
        """Tune the moves for a bias. The start is pushed only as far as the function allows.

        It may overflow for vectors that are too rare to matter. A chain steps back from those only
        a little. So a bias that makes them likely leads to them again and again, and to an error.
        """
        for left in range(RETREATS if math.isinf(self._tuned_for) else 0, -1, -1):
            try:
                if has_retreated := math.isnan(self._value):
                    self._value = self.value_at(self._state)
                if not (has_retreated and math.isinf(q)):
                    self._adapt_to(q)
                break
            except InputError:
                if not left:
                    raise
                self._value, self._state[:] = math.nan, expit(0.8 * logit(self._state))
        self._tuned_for = q

    def _adapt_to(self, q: float) -> None:
        """Over at least ten batches and five sweeps."""
        batches, steps = 0, 0
        self._forget()
        while batches < 10 or steps < 5 * self.sweep:
            self._record(np.empty((1, 1)), BATCH, q, NO_BIAS)
            batches, steps = batches + 1, steps + BATCH * self.redrawn
            self.adapt()

    def _verify(self, spread: float) -> None:
        if self.moves < self._verified + VERIFY:
            return
        self._verified = self.moves
        for value, u in (self._first, (self._value, self._state)):
            if (again := self._evaluate(u)) != value:
                require_same(value, again, spread, u)
