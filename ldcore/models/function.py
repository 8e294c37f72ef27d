"""Your own model: any Python function from uniform random numbers to S."""

import inspect
import math
import reprlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.function_chain import FunctionChain
from ldcore.models.move_chain import Function, is_compiled
from ldcore.models.protocols import PROBES, CodeModel
from ldcore.models.states import fault
from ldcore.models.vector_moves import compiled_loop, plain_loop
from ldcore.validation import MAX_SIZE, Floats, whole_number


@dataclass(frozen=True)
class FunctionModel(CodeModel):
    """S = function(u), for a vector u of independent uniform numbers in [0, 1).

    `FunctionModel(lambda u: u.sum())` is the sum of N of them. A `numba.njit` function is compiled
    together with its chain. Samples are cached under the function's code and the values that it
    refers to. They are used again only if it still gives the same S for vectors that they visited.

    If the function raises an error or gives NaN, the `InputError` shows the vector that caused
    it, and holds all of it as `state`. It may overflow far beyond the tail that is sampled.

    Attributes:
        function: Called as `function(u)`, or as `function(u, size)` if it needs two arguments. It
            returns the extensive S, takes all its randomness from `u`, and leaves `u` unchanged.
        dimension: The length of `u`: a number, or a function of the size. By default the size.
            At most 10,000,000.

    Example:
        >>> heads = ld.models.FunctionModel(lambda u: np.count_nonzero(u < 0.5))
        >>> (run,) = ld.simulate(heads, [10], [np.log(4)], 300, cache=False, n_jobs=1)
        >>> round(run.mean)  # the bias makes heads four times as likely as tails
        8
    """

    function: Callable[..., Any]
    dimension: int | Callable[[int], int] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"function must be a function of a vector, got {reprlib.repr(self.function)}. "
                "Pass the function itself, without calling it."
            )
        if self._arguments > 2:
            raise InputError(
                f"function must take (u) or (u, size), but it needs {self._arguments} arguments. "
                "Give the others default values, or fix them with functools.partial."
            )

    @property
    def compiled(self) -> bool:  # type: ignore[override]
        """Whether it is a Numba function, with which the chain is compiled."""
        return is_compiled(self.function)

    @cached_property
    def _arguments(self) -> int:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except ValueError:  # some built-in functions do not tell
            return 1
        return sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters)

    def check_size(self, size: int) -> None:
        """Refuse a size for which `dimension` is not a positive whole number."""
        super().check_size(size)
        self.sweep_length(int(size))

    def at_size(self, size: int) -> "FunctionModel":
        """The same model, with its `dimension` fixed for this size."""
        return replace(self, dimension=self.sweep_length(size))

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> FunctionChain:
        """A chain that starts from a random vector, pushed to a low or to a high S."""
        evaluate, length = partial(self.evaluate, size), self.sweep_length(size)
        if self.compiled and self._gives_numbers(size):
            loop = compiled_loop(self.function, self._arguments == 2, self._reads_only(size))
        else:
            loop = plain_loop(self.function, self._arguments == 2)
        return FunctionChain(evaluate, length, rng, high, loop, size)

    def _gives_numbers(self, size: int) -> bool:
        """Whether Numba knows the result to be a plain number, not an array or perhaps None."""
        from numba import types

        next(self.results(size))  # compiles it
        known = self.function.nopython_signatures  # type: ignore[attr-defined]
        return all(isinstance(one.return_type, types.Number | types.Boolean) for one in known)

    def _reads_only(self, size: int) -> bool:
        extra = (size,) if self._arguments == 2 else ()
        return self.compiled and _takes_read_only(self.function, self.sweep_length(size), *extra)

    def draw(self, size: int, q: float, n: int, rng: np.random.Generator) -> Floats | None:
        """The S of n fresh vectors if q is 0, and otherwise None: a bias needs a chain."""
        if q != 0:
            return None
        length = self.sweep_length(size)
        return np.array([self.evaluate(size, rng.random(length)) for _ in range(n)])

    def results(self, size: int, states: Iterable[Floats] | None = None) -> Iterator[float]:
        """S for each of these vectors, or else for a few fixed ones."""
        if states is None:
            rng, length = np.random.default_rng(0), self.sweep_length(size)
            states = (rng.random(length) for _ in range(PROBES))
        return (self.evaluate(size, u) for u in states)

    def sweep_length(self, size: int) -> int:
        """The length of `u`."""
        length = self.dimension(size) if callable(self.dimension) else self.dimension
        length = size if length is None else length
        return whole_number(f"dimension at size {size}", length, maximum=MAX_SIZE)

    def evaluate(self, size: int, u: Floats) -> float:
        """S for the vector `u`."""
        given = u.copy()
        if self._reads_only(size):
            given.flags.writeable = False
        try:
            value = self.function(given, size) if self._arguments == 2 else self.function(given)
        except Exception as error:
            raise fault(
                f"the function raised {type(error).__name__} at size {size}, for a vector of "
                f"length {len(u)}: {error}. It must accept any numbers in [0, 1).",
                u,
            ) from error
        if given.tobytes() != u.tobytes():
            raise InputError("the function must not change its input: work on u.copy().")
        if not (isinstance(value, float) or _is_real(value)) or not math.isfinite(value):
            raise fault(
                f"the function must return one finite real number, but at size {size} it gave "
                f"{reprlib.repr(value)}.",
                u,
            )
        return float(value)


@lru_cache(maxsize=256)
def _takes_read_only(function: Function, length: int, *size: int) -> bool:
    """Then a chain need not copy its vector. An explicit signature asks for a writable one."""
    u = np.random.default_rng(0).random(length)
    u.flags.writeable = False
    try:
        function(u, *size)
    except Exception:  # `evaluate` reports it, if a writable vector fares no better
        return False
    return True


def _is_real(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return hasattr(value, "__float__")
