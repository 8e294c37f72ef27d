"""One line as cells, and one cell as a number, in the ways that programs and people write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

BLANKS = " "
"""The separator that stands for any stretch of spaces and tabs."""

_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:([EeDdQq]|\*\^)(?P<exponent>[+-]?\d+))?",
    re.ASCII,
)
_FRACTION = re.compile(r"([+-]?\d+)/([1-9]\d*)", re.ASCII)
_FORTRAN_NO_LETTER = re.compile(r"(?P<mantissa>[+-]?\d?\.\d+)(?P<exponent>[+-][1-9]\d\d)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}(?:(?P=mark)\d{3})*")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FAILED_VALUE = re.compile(
    r"\*+|[+-]?(nan[qs]?(\(\w*\))?|inf(inity)?|∞|1\.#\w+)|n/?a|null|none|-+|#[A-Z/0]+[!?]|#N/A",
    re.IGNORECASE,
)
VECTOR = r"[(\[][^()\[\],]*,[^()\[\]]*[)\]](?!\S)"
"""Numbers in brackets, such as ( 0.1 , 0.2 ), which between blanks are one cell."""

# A no-break space separates cells, unless it stands between the thousands of one number.
_WORD = re.compile(
    rf'"([^"]*)"(?!\S)|({VECTOR}|(?:\S|(?<=\d)[\xa0\u202f\u2009](?=\d{{3}}(?!\d)))+)'
)
_DASHES = str.maketrans("−–‐", "---")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted."""
    if separator == BLANKS:
        if line.isascii() and '"' not in line and "," not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return line.rstrip("\n").split(separator)
    try:
        return next(quoted_rows([line], separator))
    except csv.Error:
        return [line]


def quoted_rows(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    """A CSV reader for cells that may be quoted, and may then hold separators and line breaks."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def filled(cells: list[str]) -> int:
    """How many cells there are without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def number(cell: str, decimal: str | None = None) -> float:
    """The finite number in a cell.

    `decimal` is the file's decimal mark. It only settles cells such as 1,234, whose mark could
    also separate thousands. With None, either mark is taken as decimal.

    Raises:
        ValueError: With the cause, worded to follow "the cell".
    """
    text = _plain(cell.strip())
    if (doubtful := _THOUSANDS_OR_DECIMAL.fullmatch(text)) and decimal not in (None, doubtful[1]):
        raise ValueError(
            f"holds {text!r}, whose mark could be decimal or separate thousands. "
            "Save the file with decimal points and no thousands separators"
        )
    if match := _NUMBER.fullmatch(text) or _FORTRAN_NO_LETTER.fullmatch(text):
        value = float(f"{match['mantissa'].replace(',', '.')}e{match['exponent'] or 0}")
    elif match := _FRACTION.fullmatch(text):
        value = float(match[1]) / float(match[2])
    elif (match := _GROUPED.match(text)) and _is_fraction(text[match.end() :], match["mark"]):
        value = float(text.replace(match["mark"], "").replace(",", "."))
    else:
        raise ValueError(_why_not_a_number(text))
    if not math.isfinite(value):
        raise ValueError(f"holds {text[:40]!r}, which is too large. Correct or remove the line")
    return value


@lru_cache(4096)
def is_number(cell: str) -> bool:
    """Whether a cell can be read as a number."""
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or what a program writes when it fails to give one."""
    return is_number(cell) or _FAILED_VALUE.fullmatch(cell.strip()) is not None


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The decimal mark that a file's cells show. Semicolons go with decimal commas."""
    marked = [_plain(cell) for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
    with_comma = [cell for cell in marked if cell.rfind(",") > cell.rfind(".")]
    if any(not _GROUPED.fullmatch(cell) for cell in with_comma):
        return ","
    return "," if separator == ";" and marked and with_comma == marked else "."


def _plain(text: str) -> str:
    """Typographic minus signs, spaces and digits as ASCII. Superscripts are not digits."""
    if text.isascii():
        return text.strip(" ")
    kept = (
        c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text
    )
    return "".join(kept).translate(_DASHES).strip(" \ufeff\u200b")


def _is_fraction(rest: str, thousands: str) -> bool:
    return not rest or (rest[0] != thousands and re.fullmatch(r"[.,][0-9]+", rest) is not None)


def _why_not_a_number(text: str) -> str:
    if not text:
        return "is empty. Fill it in or remove the line"
    if re.match(VECTOR, text):
        return f"holds {text[:40]!r}, which is not one number. Write each component as a column"
    if "**" in text:
        return (
            f"holds {text[:40]!r}, which Fortran writes when a number does not fit its field. "
            "Widen the format and write the file again"
        )
    return f"holds {text[:40]!r}, which is not a finite number. Correct or remove the line"
