"""Telling a last line that a stopped program left unfinished from one that only lacks its end."""

import re
from collections.abc import Sequence

from ldcore.io.columns.cells import filled, is_number, number, split
from ldcore.io.columns.layout import Layout, uncommented
from ldcore.io.columns.text import notice

_UNFINISHED_NUMBER = re.compile(r"[+\-−]?([.,]?|[\d.,]+([EeDd][+-]?|[+-]\d{0,2}))")
_ROWS_COMPARED = 200


def is_cut_off(
    layout: Layout, lines: list[str], settings: Sequence[int], text: Sequence[int]
) -> bool:
    """Whether the last of `lines` has lost cells, or the end of its last number."""
    *above, cells = (
        split(uncommented(line, layout.separator), layout.separator)
        for line in lines[-_ROWS_COMPARED:]
    )
    last = lines[-1]
    if layout.comment.match(last) or not filled(cells) or last.count('"') % 2:
        return False
    if last.endswith("\n"):
        return len(cells) < layout.fewest and is_number(cells[0])
    above = [row for row in above if len(row) >= layout.fewest]
    if len(cells) < min(map(len, above), default=layout.fewest):
        return True
    column, cell = len(cells) - 1, cells[-1].strip()
    numbers = [row[column].strip() for row in above if len(row) > column and is_number(row[column])]
    if column in text or 2 * len(numbers) <= len(above):
        return False
    if not is_number(cell):
        return _UNFINISHED_NUMBER.fullmatch(cell) is not None
    return column not in settings and _is_shortened(cell, numbers)


def warn_cut_off(layout: Layout, line: int) -> None:
    """Say that the last line is left out."""
    notice(f"{layout.at(line)}: the last line was cut off, and is dropped.")


def _is_shortened(cell: str, above: list[str]) -> bool:
    """Whether a number has lost digits, going by the way that those above it are written."""
    if len(above) < 3:
        return False
    endings = set(map(_ending, above))
    if endings == {""}:
        smallest = min(abs(number(other)) for other in above)
        return not _ending(cell) and smallest >= 10 and 5 * abs(number(cell)) < smallest
    padded = any(re.search("0$|[EeDd]", other) for other in above)
    fixed_format = len(endings) == 1 and (padded or len(above) >= 50)
    return min(map(len, endings)) - len(_ending(cell)) >= (1 if fixed_format else 4)


def _ending(cell: str) -> str:
    """The shape of what follows the whole part: -1.52E-02 ends in .00E+00."""
    return re.sub(r"\d", "0", cell.lstrip("+-−0123456789")).replace("-", "+")
