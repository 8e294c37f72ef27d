"""Your own model: any Python function from uniform random numbers to S."""

import inspect
import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.function_chain import FunctionChain, compiled_loop, require_same
from ldcore.models.move_chain import is_compiled
from ldcore.models.protocols import CodeModel
from ldcore.validation import Floats, whole_number

PROBES = 8
"""Fixed vectors on which a function is tried before it is sampled."""


@dataclass(frozen=True)
class FunctionModel(CodeModel):
    """S = function(u), for a vector u of independent uniform numbers in [0, 1).

    `FunctionModel(lambda u: u.sum())` is the sum of N of them. A `numba.njit` function is compiled
    together with its chain. Samples are cached under the function's code and the values that it
    refers to. They are used again only if it still gives the same S for vectors that they visited.

    Attributes:
        function: Called as `function(u)`, or as `function(u, size)` if it needs two arguments. It
            returns the extensive S, takes all its randomness from `u`, and leaves `u` unchanged.
        dimension: The length of `u`: a number, or a function of the size. By default the size.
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
        self.sweep_length(whole_number("size", size))

    def at_size(self, size: int) -> "FunctionModel":
        """See `CodeModel.at_size`."""
        return replace(self, dimension=self.sweep_length(size))

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> FunctionChain:
        """A chain that starts from a random vector, pushed to a low or to a high S."""
        is_quick = self.compiled and self._gives_numbers(size)
        loop = compiled_loop(self.function, self._arguments == 2) if is_quick else None
        evaluate = partial(self.evaluate, size)
        return FunctionChain(evaluate, self.sweep_length(size), rng, high, loop, size)

    def _gives_numbers(self, size: int) -> bool:
        """Whether Numba knows the result to be a plain number, not an array or perhaps None."""
        from numba import types

        self.evaluate(size, np.random.default_rng(0).random(self.sweep_length(size)))  # compiles it
        known = self.function.nopython_signatures  # type: ignore[attr-defined]
        return all(isinstance(one.return_type, types.Number | types.Boolean) for one in known)

    def draw(self, size: int, q: float, n: int, rng: np.random.Generator) -> Floats | None:
        """Without a bias, fresh vectors need no chain."""
        if q != 0:
            return None
        length = self.sweep_length(size)
        return np.array([self.evaluate(size, rng.random(length)) for _ in range(n)])

    def probe(self, size: int) -> list[float]:
        """See `CodeModel.probe`."""
        first, second = (
            np.ravel(self.draw(size, 0.0, PROBES, np.random.default_rng(0))).tolist()  # type: ignore[arg-type]
            for _ in range(2)
        )
        for pair in zip(first, second, strict=True):
            require_same(*pair)
        return first

    def sweep_length(self, size: int) -> int:
        """The length of `u`."""
        length = self.dimension(size) if callable(self.dimension) else self.dimension
        return whole_number(f"dimension at size {size}", size if length is None else length)

    def evaluate(self, size: int, u: Floats) -> float:
        """See `CodeModel.evaluate`."""
        u.setflags(write=False)
        try:
            value = self.function(u, size) if self._arguments == 2 else self.function(u)
        except Exception as error:
            remedy = "It must accept any numbers in [0, 1)."
            if "read-only" in str(error) or "readonly" in str(error):
                remedy = "It must not change its input: work on u.copy()."
            raise InputError(
                f"the function raised {type(error).__name__} at size {size}, for a vector of "
                f"length {len(u)}: {error}. {remedy}"
            ) from error
        if not (isinstance(value, float) or _is_real(value)) or not math.isfinite(value):
            raise InputError(
                f"the function must return one finite real number, but at size {size} it gave "
                f"{reprlib.repr(value)}."
            )
        return float(value)


def _is_real(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return hasattr(value, "__float__")
