"""Text that is nothing but plain rows, through pandas' parser."""

import io
import re
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ldcore.io.columns.cells import BLANKS, number
from ldcore.io.columns.layout import Layout
from ldcore.io.columns.text import occurrences
from ldcore.validation import Floats

_ODD_START = re.compile(r"\n[\s\ufeff#@%!`]")


def parse(
    layout: Layout, text: str, kinds: dict[int, type], counts: list[int]
) -> dict[int, Any] | None:
    """The columns at the positions in `kinds`, and the last; None if any row needs a closer look.

    Numbers must be finite, except that `counts` may be empty.
    """
    # Fortran writes exponents with a D.
    data = (text if object in kinds.values() else text.replace("D", "E")).encode()
    if _is_odd(layout, text, data):
        return None
    dtypes = {p: "f8" if kind is float else "category" for p, kind in kinds.items()}
    is_quoted, last = b'"' in data, layout.fewest - 1
    try:
        table = pd.read_csv(
            SimpleNamespace(read=io.BytesIO(data).read, __iter__=None),  # a BytesIO is decoded
            sep=_blanks(data) if layout.separator == BLANKS else layout.separator,
            decimal=layout.decimal,
            header=None,
            dtype=dict.fromkeys(range(layout.width), "S1") | dtypes,
            na_filter=bool(counts),
            na_values=dict.fromkeys(counts, [""]),
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=is_quoted,  # it slows the parser
            low_memory=False,
            **_exact_parser(),
        )
    except ValueError:
        return None
    if table.shape[1] != layout.width or (is_quoted and len(table) != occurrences(data, "\n")):
        return None
    cells = {p: table[p].values for p in {*kinds, last}}
    if not all(_are_numbers(cells[p], p in counts, data) for p in kinds if kinds[p] is float):
        return None
    if layout.recurs:
        names = list(map(number, layout.recurs))
        if np.all([np.isin(cells[p], names) for p in kinds if kinds[p] is float], axis=0).any():
            return None
    # pandas refuses a row that is too long, but pads one that is too short.
    nothing = "" if last in kinds else b""
    if not (np.isnan(cells[last]) if kinds.get(last) is float else cells[last] == nothing).any():
        return cells
    unquoted = re.sub(rb'"[^"]*"', b"", data) if is_quoted else data
    is_full = occurrences(unquoted, layout.separator) == len(table) * (layout.width - 1)
    return cells if is_full and layout.separator != BLANKS else None


def _are_numbers(values: Floats, may_be_empty: bool, data: bytes) -> bool:
    """pandas also reads inf, nan, and a whole column of true and false."""
    is_finite = np.isfinite(values).all()
    if not is_finite and (not may_be_empty or np.isinf(values).any()):
        return False
    if is_finite and not set(values[:50]) <= {0, 1}:
        return True
    return not any(map(data.lower().__contains__, (b"nan", b"true", b"false")))


def _is_odd(layout: Layout, text: str, data: bytes) -> bool:
    """Whether pandas could take for rows what are none, or split or read them in another way."""
    if any(line in text for line in filter(layout.comment.match, layout.above[-1:])):
        return True
    is_marked = any(mark in data for mark in b"#@%!`") and _ODD_START.search(f"\n{text}")
    if is_marked and any(map(layout.comment.match, io.StringIO(text))):
        return True
    if layout.decimal == "," and (layout.separator == "," or "." in text):
        return True
    return 0 in data or (layout.separator == BLANKS and not text.isascii())


def _blanks(data: bytes) -> str:
    """What pandas should split at. It is much quicker where one space is all there ever is."""
    blank = np.frombuffer(data, np.uint8) <= ord(" ")
    return r"\s+" if b"\t" in data or blank[0] or (blank[1:] & blank[:-1]).any() else " "


@cache
def _exact_parser() -> dict[str, Any]:
    """Older versions of pandas must be told not to round off the last digit."""
    probe = np.sqrt(np.arange(200) / 7e5).tolist()
    read = pd.read_csv(io.StringIO("\n".join(map(repr, probe))), header=None)
    return {} if read[0].tolist() == probe else {"float_precision": "round_trip"}
