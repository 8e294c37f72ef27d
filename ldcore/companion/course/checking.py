"""What a student's notebook calls: checks that give nothing away, and the seed of a sheet."""

import os
import tomllib
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from IPython.core.getipython import get_ipython
from numpy.typing import ArrayLike, NDArray

from ldcore.exceptions import InputError

ANSWERS = Path(__file__).parent / "answers"
"""One TOML file for each chapter, with a table for each check: value, tolerance, mistakes."""


class _NotYet(AssertionError):
    """A wrong answer. It stops a notebook, which shows the hint and no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


def check(answer: ArrayLike | None, expected: ArrayLike | str, tolerance: ArrayLike = 1e-8) -> None:
    """Tell a student whether an answer is right, and name a common mistake that would give it.

    No message holds the right value, or the distance or direction to it.

    Args:
        answer: A number or several, in any list, array or pandas object. None, or `...`,
            passes with a reminder, also as one of several entries.
        expected: The label of one of the book's exercises, such as "ex-ld-dice", whose value
            and tolerance are then looked up. For an exercise of your own, the right value.
        tolerance: The absolute tolerance of an exercise of your own.

    Returns:
        Nothing. It prints "Correct." or a reminder.

    Raises:
        AssertionError: If the answer is wrong.

    Example:
        >>> check(np.array([1.414]), 2**0.5, tolerance=1e-3)
        Correct.
    """
    key: dict[str, Any] = {"value": expected, "tolerance": tolerance}
    if isinstance(expected, str) and expected[:1].isalpha():
        key = answer_key(expected)
    given = entries(answer)
    if missing := sum(entry is None or entry is Ellipsis for entry in given):
        part = f": {missing} of {len(given)} entries" if missing < len(given) else ""
        print(f"Not answered yet{part}.")
    elif objection := _objection(given, key):
        raise _NotYet(f"Not yet. {objection}")
    else:
        print("Correct.")


def entries(answer: object) -> list[Any]:
    """The entries of an answer as a flat list, whatever they are wrapped in."""
    if hasattr(answer, "__array__"):
        answer = np.real_if_close(np.asarray(answer)).tolist()
    if isinstance(answer, str | Mapping) or not isinstance(answer, Iterable):
        return [answer]
    return [entry for part in answer for entry in entries(part)]


def answer_key(label: str) -> dict[str, Any]:
    """The value, tolerance and common mistakes of one of the book's checks."""
    for path in ANSWERS.glob("*.toml"):
        if key := tomllib.loads(path.read_text("utf-8")).get(label):
            return key
    raise InputError(
        f"This ldcore has no exercise {label!r}. Install the one that came with the notebook."
    )


def student_seed(student: object, sheet: int) -> int:
    """The seed of a student's homework sheet.

    While nbgrader marks, the student is the one in whose folder the sheet was handed in,
    whatever the notebook says.
    """
    if os.environ.get("NBGRADER_EXECUTION") == "autograde" and (shell := get_ipython()):
        student = Path(shell.starting_dir).parent.name
    return zlib.crc32(f"{sheet} {str(student).strip().casefold()}".encode())


def _objection(answer: list[Any], key: dict[str, Any]) -> str:
    """What to tell the student; nothing if the answer is right."""
    wanted = np.asarray(key["value"], dtype=float)
    for entry in answer:
        try:
            float(entry)
        except (TypeError, ValueError):
            remedy = "Pass its .value." if hasattr(entry, "value") else "Give real numbers only."
            return f"The answer is of type {type(entry).__name__}. {remedy}"
    if len(answer) != wanted.size:
        count = "one number" if wanted.size == 1 else f"{wanted.size} numbers"
        return f"The answer should be {count}, and has {len(answer)}."
    given = np.array(answer, dtype=float).reshape(wanted.shape)

    def near(values: NDArray, target: ArrayLike = wanted, tolerance: Any = key["tolerance"]) -> Any:
        return np.isclose(values, target, rtol=0, atol=np.asarray(tolerance))

    if near(given).all():
        return ""
    if not np.isfinite(given).all():
        return "The answer is not finite. Look for 0/0, the logarithm of zero, or an overflow."
    for mistake in key.get("mistakes", []):
        if near(given, mistake["value"], mistake.get("tolerance", key["tolerance"])).all():
            return mistake["hint"]
    if near(-given).all():
        return "Check the sign."
    if near(given * np.log(10)).all() or near(given / np.log(10)).all():
        return "Check the base of the logarithm."
    hint = key.get("hint", "Go through your steps again.")
    return f"{near(given).sum()} of {given.size} entries are right. {hint}" if given.ndim else hint
