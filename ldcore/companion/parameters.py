"""Reading a notebook's parameters, which papermill passes unchecked and often as text.

Call these in the cell that follows the one tagged `parameters`, before any sampling.
"""

import ast
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ldcore.exceptions import InputError
from ldcore.extrapolation import require_sizes
from ldcore.models import Model
from ldcore.validation import finite_number, refuse_unknown, size_list, whole_number

_INJECTED = "# Parameters\n"
"""How the cell that papermill injects begins."""


def refuse_misspelt(cells: Sequence[str] | None = None) -> None:
    """Refuse a parameter that papermill injected but the notebook does not have.

    papermill itself only warns, and then runs the notebook with its defaults.

    Args:
        cells: The code run so far, in order. By default, that of the running notebook.
    """
    known: dict[str, ast.expr] = {}
    for cell in _history() if cells is None else cells:
        if known and cell.startswith(_INJECTED):
            refuse_unknown(assignments(cell), known, "parameter", "This notebook")
        known |= assignments(cell)


def read_number(name: str, value: object) -> float:
    """A finite number, from 0.5 or "0.5"."""
    return finite_number(name, _parsed(value))


def read_whole(name: str, value: object, minimum: int = 1) -> int:
    """A whole number, from 1000, "1000" or "1e3"."""
    return whole_number(name, _parsed(value), minimum)


def read_numbers(name: str, value: object) -> list[float]:
    """At least one finite number, from [50, 100], "50,100", "50 100", "[50, 100]" or 50."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        text = value.strip().strip("[]()").strip().removesuffix(",")
        value = re.split(r"\s*,\s*|\s+", text) if text else []
    listed = isinstance(value, Iterable) and not isinstance(value, dict)
    entries = list(value) if listed else [value]  # type: ignore[call-overload]
    if not entries:
        raise InputError(f"{name} is empty. Give numbers separated by commas.")
    return [read_number(f"each entry of {name}", entry) for entry in entries]


def read_sizes(value: object, model: Model, *, extrapolated: bool = True) -> list[int]:
    """Increasing sizes at which `model` has a meaning; if `extrapolated`, enough for a fit."""
    sizes = sorted(size_list([read_whole("sizes", n) for n in read_numbers("sizes", value)]))
    for size in sizes:
        model.check_size(size)
    if extrapolated:
        require_sizes(sizes)
    return sizes


def read_biases(value: object) -> list[float]:
    """Increasing biases that reach q = 0, where the SCGF is anchored."""
    biases = sorted(read_numbers("biases", value))
    if not biases[0] <= 0 <= biases[-1] or biases[0] == biases[-1]:
        raise InputError(
            "biases must hold at least two different values, with 0 among or between them; "
            f"got {biases[0]:g} to {biases[-1]:g}."
        )
    return biases


def _parsed(value: object) -> object:
    """The number that a text spells. Anything else is returned as it is."""
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value.strip("'\"").replace("\N{MINUS SIGN}", "-"))
    return value


def _history() -> list[str]:
    """The cells that IPython has run before the current one; none outside IPython."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell.user_ns["In"][:-1] if shell else []


def assignments(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level, and their values; none if it is no Python."""
    found = {}
    with suppress(SyntaxError):
        for statement in ast.parse(source).body:
            match statement:
                case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                    found[ast.unparse(target)] = value
    return found
