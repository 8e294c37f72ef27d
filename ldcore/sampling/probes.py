"""The search for a second way to a function's event, which its chains may never find.

Starts far out in the tail are pulled home under the tail's weights. On the known way that is quick.
On a way along which P falls more slowly, the same weights hold a chain back.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product, starmap

import numpy as np
from scipy import ndimage
from scipy.special import expit, logit

from ldcore.exceptions import InputError
from ldcore.models.function_chain import FunctionChain
from ldcore.runs import Run
from ldcore.sampling.task import Task
from ldcore.sampling.windows import open_tail
from ldcore.sampling.workers import Resources
from ldcore.validation import Floats

SLOPE = 0.1
"""The pull towards the typical S, for each knot."""

MOST_STARTS = 400
"""Of the far-flung kind. They find a way that one in a hundred leads to, 98 times in 100."""

GRIDS, UNLIKE = ((500,), (25, 25)), 4
"""The patterns of one and of two numbers that are tried, and how many of each become starts."""

PLACES = 100
"""A small part is looked for in so many places from each end of the vector."""

Height = Callable[[Floats], float]
"""side * S of a vector of uniform numbers."""


@dataclass(frozen=True)
class ProbeTask(Task):
    """Tries three kinds of start on a tail, whose knots and log weights are `curve`.

    Attributes:
        calls: The moves after which no more starts of one kind are made.
        limit: A start is held if it needs more moves than these to come home.
        follows: Whether a held start goes on under ever shorter weights, until it comes home.
    """

    side: int
    curve: tuple[tuple[float, ...], tuple[float, ...]]
    calls: int
    limit: int
    follows: bool = False

    def expected_sweeps(self) -> float:
        """If no start is held."""
        return 1.5 * self.calls / self.size

    @np.errstate(all="ignore")  # a function may overflow at starts that no chain would come near
    def run(self) -> Run:
        """A run that did not equilibrate if a start was held. Its values are the last knot used."""
        assert isinstance(chain := self.model.chain(self.size, rng := self.rng()), FunctionChain)
        witnesses = chain.witnesses()

        def height(u: Floats) -> float:
            with suppress(InputError):  # the function need not be defined so far from typical input
                return self.side * chain.value_at(u)
            return -np.inf

        far_flung = (_far_flung(height, chain.sweep, rng) for _ in range(MOST_STARTS))
        patterns = _patterns(height, chain.sweep, rng, end := self.curve[0][-1])
        parts = _parts(height, chain.sweep, rng, end, float(np.ptp(self.curve[1])))
        is_held = any(self._holds_any(chain, starts) for starts in (far_flung, patterns, parts))
        last = len(self.curve[0]) - 1
        if is_held and self.follows:  # a new search might not find this way again
            while (last := 3 * last // 4) > 1 and self._holds(chain, last):
                pass
        run = Run(self.size, 0.0, np.full(2, last, float), calls=chain.moves, witnesses=witnesses)
        return replace(run, equilibrated=not is_held)

    def _holds_any(self, chain: FunctionChain, starts: Iterator[Floats]) -> bool:
        end = chain.moves + self.calls
        for u in starts:
            with suppress(InputError):
                chain.jump_to(u)
                if self._holds(chain, len(self.curve[0]) - 1):
                    return True
            if chain.moves >= end:
                break
        return False

    def _holds(self, chain: FunctionChain, last: int) -> bool:
        """Whether the weights up to that knot keep the chain from coming home."""
        tail = open_tail(self.side, *(part[: last + 1] for part in self.curve))
        bias, start = tail.bias(pull=-SLOPE), chain.moves
        home = max(len(tail.knots) // 10, tail.floor and tail.floor + 3)  # slopes may not join
        with suppress(InputError):
            while chain.moves - start <= self.limit + 300 * chain.sweep:
                values = chain.wander(20, max((chain.moves - start) // 80, 10), bias)
                chain.adapt()
                if tail.levels(values).min() <= home:
                    return False
            return True
        return False


class Search:
    """Runs the probes of one model and seed, each only once, even without a cache."""

    def __init__(self, where: Resources) -> None:
        self._where, self._done = where, dict[object, Run]()

    def held(self, probes: dict[int, ProbeTask | None]) -> dict[int, int]:
        """For those of which a start is held, the knot up to which it is not."""
        asked = {i: ((p.size, p.side, p.curve, p.limit), p) for i, p in probes.items() if p}
        new = {key: probe for key, probe in asked.values() if key not in self._done}
        self._done.update(zip(new, self._where.run(list(new.values())), strict=True))
        runs = {i: self._done[key] for i, (key, _) in asked.items()}
        return {i: int(run.values[0]) for i, run in runs.items() if not run.equilibrated}


def _far_flung(height: Height, count: int, rng: np.random.Generator) -> Floats:
    """The highest of some vectors with many extreme entries."""
    width, lean = np.exp(rng.uniform(0.5, 3)), rng.normal() * rng.integers(2)
    logits = (width * (rng.logistic(size=count) + lean) for _ in range(20))
    return max((expit(one.clip(-28, 28)) for one in logits), key=height)


def _patterns(height: Height, count: int, rng: np.random.Generator, end: float) -> Iterator[Floats]:
    """Vectors that repeat one or two numbers, but for a little noise, and are as high as `end`.

    A rare event often needs many numbers to do the same.
    """
    noise, places = 0.01 * rng.normal(size=count), np.arange(count)

    def vector(pattern: Floats) -> Floats:
        return expit(logit(pattern).take(places % len(pattern)) + noise)

    for shape in GRIDS:
        patterns = (np.argwhere(np.ones(shape)) + rng.uniform(0.01, 0.99, len(shape))) / shape
        is_high = np.array([height(vector(pattern)) >= end for pattern in patterns])
        regions = ndimage.label(is_high.reshape(shape))[0].ravel()
        yield from map(vector, _least_alike(patterns[is_high], regions[is_high]))


def _parts(
    height: Height, count: int, rng: np.random.Generator, end: float, depth: float
) -> Iterator[Floats]:
    """Typical vectors, but for 1, 2, 4, ... entries in a row, that are as high as `end`.

    One small part of a system may be enough to make it fail. Its entries are made about as
    unlikely as the known way is, exp(-depth), so a part that fails far more rarely gives no start.
    """
    typical = rng.logistic(size=count)

    def vector(first: int, length: int, sign: int) -> Floats:
        logits, each = typical.copy(), depth / length
        lean = each + np.log1p(3 * each)  # there are many ways to share the depth
        np.put(logits, range(first, first + length), sign * lean, "wrap")
        return expit(logits.clip(-200, 30) + 0.01 * typical)

    for length in (2**k for k in range(count.bit_length() - 1)):
        firsts = range(0, count, max(length // 2, 1))
        places = product([*firsts[:PLACES], *firsts[PLACES:][-PLACES:]], [length], (-1, 1))
        if height(best := max(starmap(vector, places), key=height)) >= end:
            yield best


def _least_alike(points: Floats, regions: np.ndarray) -> Iterator[Floats]:
    """Each is furthest from those before it, so a narrow way gets a start beside a wide one.

    A point in another connected region counts as further than any in the same.
    """
    distance = np.full(len(points), np.inf)
    for _ in range(min(UNLIKE, len(points))):
        yield points[i := distance.argmax()]
        apart = np.linalg.norm(points - points[i], axis=1) + 2 * (regions != regions[i])
        distance = np.minimum(distance, apart)
