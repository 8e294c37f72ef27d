"""The names of columns: which lines give them, and which of them a user means."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import pairwise

from ldcore.io.columns.cells import BLANKS, filled, is_number, number, split
from ldcore.io.columns.text import notice

SEPARATORS = (",", ";", "\t", BLANKS)
DECLARATION = re.compile(r'\s*#!\sFIELDS|@\s*s(\d+)\s+legend\s+"(.*)"')
"""The headers of PLUMED and of xvg files. Beside them, no comment names the columns."""

_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')
_NUMBERING = r"(?:\d+:(?!\d)|\[\d+\]|\(\d+\))\s*"
_NAME_AND_UNIT = re.compile(r"\S+(?:\s+(?:\([^()]*\)|\[[^\[\]]*\])(?!\S))?")
_PROSE = re.compile(r"\s(the|of|vs\.?|versus|against|at|for|and|with|from|gmx)\s", re.IGNORECASE)
_UNIT = re.compile(r"[-=1%]*|[(\[].*|[^(\[]*[/^].*|[fpnµ]s|nm|Å|K|eV|kJ|kT|deg|rad|bar|atm")
_SPELLINGS = {"n": "size", "β": "beta", "counts": "count", "centre": "center"}
_COUNTER = re.compile(
    r"(time|mc|md|[ni])?_?(step|sweep|frame|cycle|iter(ation)?)s?|ts|mcs|t(ime)?([_/][fpnuµμ]?s)?"
)
_WALKER = re.compile(r"(walker|chain|replica)_?(id|idx|index|no|number)?")
BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")


def spelling(name: str) -> str:
    """A name in lower case, without its number in front or its unit in brackets."""
    plain = "_".join(BRACKETS.sub("", _unnumbered(name)).replace("-", "_").split())
    return _SPELLINGS.get(plain, plain)


def _unnumbered(name: str) -> str:
    return re.sub(rf"^/|^{_NUMBERING}", "", unicodedata.normalize("NFKC", name)).casefold()


def matches(names: list[str], wanted: str) -> list[int]:
    """Where `wanted` is among `names`, in the strictest spelling that finds it.

    A unit in brackets may be left out, but not exchanged: c[2] is not c[1].
    """
    for spelt in (str.strip, str.casefold, _unnumbered, spelling):
        if spelt is spelling and BRACKETS.search(wanted):
            names = ["" if BRACKETS.search(name) else name for name in names]
        if found := [i for i, name in enumerate(names) if spelt(name) == spelt(wanted) != ""]:
            return found
    return []


def names_in(line: str, separator: str) -> list[str]:
    """A line as names. Between blanks, a name keeps its number and its unit."""
    line = re.sub(r"^ *(#!\sFIELDS|[#%!]+)[ \t]*", "", line)
    if separator != BLANKS or '"' in line:
        names = split(line, separator)
    elif re.match(rf"\s*{_NUMBERING}", line):
        names = re.split(rf"\s(?={_NUMBERING})", line.strip())
    else:
        names = _NAME_AND_UNIT.findall(line)
    return [name.strip() for name in names[: filled(names)]]


def headers_in(
    above: Sequence[str], row: str, separator: str, fewest: int, width: int
) -> tuple[list[str], ...]:
    """The lines `above` a `row` that could name its columns, the likeliest first."""
    declared = [match for line in above if (match := DECLARATION.match(line))]
    labels = {"xy".index(match[1]): match[2] for line in above if (match := _AXIS.match(line))}
    legends = {int(match[1]) + 1: match[2] for match in declared if match[1]}
    xvg = [[(labels | legends).get(column, "") for column in range(fewest)]]
    if legends or (labels and "gmx" in "".join(above)):
        return tuple(xvg)
    headers = []
    for line in [declared[-1].string] if declared else reversed(above):
        splits = [names_in(line, mark) for mark in (separator, *SEPARATORS)]
        if line.startswith('"') and row.startswith('"'):
            splits.insert(1, ["", *splits[0]])  # R gives its column of row names no name
        names = next((names for names in splits if fewest <= len(names) <= width), None)
        is_prose = names == line.lstrip("#%! ").split() and _PROSE.search(line)
        if names and not line.startswith("@") and not is_prose:
            headers.append(names)
    headers.sort(key=lambda names: all(map(_UNIT.fullmatch, names)))
    return tuple(headers + xvg * bool(labels))


def counter(names: list[str], rows: list[list[str]]) -> int | None:
    """The column of steps or times: one so named, or without names a first column that rises.

    T and TS may be a temperature and an entropy, so they must rise too.
    """
    if not names:
        is_timed = len(rows) > 5 and len(rows[0]) > 1 and _rises([row[0] for row in rows[:9]])
        return 0 if is_timed else None
    for position, (name, cell) in enumerate(zip(names, rows[0] if rows else [], strict=False)):
        if _COUNTER.fullmatch(spelling(name)) and is_number(cell):
            cells = [row[position] for row in rows if len(row) > position]
            rises = len(cells) > 5 and (_rises(cells[:6]) or _rises(cells[-6:]))
            if rises or not re.search(r"\bTS?\b", name):
                return position
    return None


def walkers(names: list[str]) -> list[int]:
    """The columns that tell apart several chains in one file."""
    return [i for i, name in enumerate(names) if _WALKER.fullmatch(spelling(name))]


def is_numeric_header(
    place: str, rows: list[list[str]], tabular: bool, asked: Collection[str], is_named: bool
) -> bool:
    """Whether a first line of numbers names the columns, as pandas does. A guess gets a notice.

    If a comment above it could do so too, as `is_named` says, there is no guessing.
    """
    first = rows[0]
    below = [row for row in rows[1:] if len(row) == len(first)]
    if not below or not all(map(is_number, first if first[0] else first[1:] or first)):
        return False
    if not first[0]:  # above an index
        found, sure = all(row[0].isdecimal() for row in below), below[0][0] == "0"
    else:
        columns = list(zip(first, *below, strict=True))
        counts = len(first) > 1 and _rises(columns[0][:9])  # the line holds the first step
        unlike = all(map(stands_out, columns[1:] if counts else columns))
        named = any(cell in asked and not (cell.isdecimal() and int(cell) < 20) for cell in first)
        if first == [str(position) for position in range(len(first))]:
            floats = all("." in row[0] for row in below)
            found = (tabular and unlike) if counts else (tabular or len(first) > 1 or floats)
        else:
            ordered = _rises(first) or _rises(first[::-1])
            evident = tabular and unlike and not counts and len(first) > 1 and len(below) > 9
            is_no_position = ordered or unlike or any("." in cell for cell in asked)
            found = (named and is_no_position) or (ordered and evident)
        sure = unlike and not counts and (named or (len(first) > 1 and first[0] == "0"))
    if found and not (sure or is_named):
        notice(
            f"{place}: {','.join(first)[:40]!r} is taken to name the columns. "
            "If it is a sample, put a header above it."
        )
    return found and (sure or not is_named)


def _rises(cells: Sequence[str]) -> bool:
    return all(map(is_number, cells)) and all(a < b for a, b in pairwise(map(number, cells)))


def stands_out(column: Sequence[str]) -> bool:
    """Whether the first cell is far from all the others, or has fewer decimals than any."""
    if not all(map(is_number, column)):
        return False
    first, *rest = map(number, column)
    decimals, *others = (len(cell.replace(",", ".").partition(".")[2]) for cell in column)
    span = max(rest) - min(rest)
    return decimals < min(others) or not min(rest) - span <= first <= max(rest) + span
