"""What the header of a table says: its kind, and where each of its columns is."""

import difflib
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ldcore.exceptions import InputError
from ldcore.io.columns.cells import BLANKS, is_number, number, split
from ldcore.io.columns.layout import COMMENT, Layout, data_layout, table_layout, uncommented
from ldcore.io.columns.names import names_in, spelling
from ldcore.io.columns.sources import open_columns
from ldcore.io.columns.text import notice

BIAS = ("q", "beta", "t", "center", "k", "period", "bias_file")
RECORD = ("label", "thinning", "burn_in_steps", "inefficiency", "round_trips", "calls", "stopped")
RESERVED = ("size", *BIAS, "run", "count", "inefficiency", "column", "first_row", "last_row")
WEIGHTS = re.compile(r".*(weight|bias).*|(log|ln)_?w|count|freq(uency)?|hits|hist(ogram)?|prob\w*")
"""Names that suggest that the rows of a file do not count equally."""

_SETTINGS = re.compile(
    r"press(ure)?|[phkwλ]|(lambda|spring|force|chem|temp).*|mu|field|center|[rsxz]_?0|kappa|period"
    r"|[tk][_/](?![fpn]?s$).*|k_?b?_?t|beta.*"
)
_DEGREES = re.compile(r"(?i:([°º]|\bdeg(rees?)?)[ _.]?[cf]\b|℃|celsius|fahrenheit)|[,;\t(\[][CF]\b")
_OPTIONAL = ("run", "column", "first_row", "last_row", "bias_file", "inefficiency", "count")
_WHAM = ["file", "center", "k", "correlation time", "T"]
_KINDS = (
    "A samples table has the columns size, q (or beta or T) and S. "
    "A run list has file, size and q (or beta or T), or file, center and k."
)


@dataclass(frozen=True)
class Header:
    """The layout of a samples table or a run list, and its columns' names in one spelling."""

    layout: Layout
    names: list[str]

    def position(self, *names: str) -> int | None:
        """Where the one column with any of these names is; None if there is none."""
        found = [i for i, name in enumerate(self.names) if name in names]
        if len(found) > 1:
            given = " and ".join(repr(self.layout.names[i]) for i in found)
            raise InputError(
                f"{self.layout.path}: the columns {given} give the same thing, since letter case "
                "does not count. Keep one, and remove or rename the rest."
            )
        return found[0] if found else None

    def require(self, *names: str) -> int:
        """Where the one column with any of these names is."""
        if (position := self.position(*names)) is None:
            given = ", ".join(map(repr, self.layout.names[:20]))
            missing = " or ".join({"s": "S", "t": "T"}.get(name, name) for name in names)
            raise InputError(f"{self.layout.path} has no column {missing}, only {given}. {_KINDS}")
        return position

    @property
    def has_windows(self) -> bool:
        """Whether the runs are umbrella windows, for which T or beta only scales the spring."""
        return "center" in self.names and "k" in self.names

    @property
    def is_wham(self) -> bool:
        """Whether this is the metadata file of Grossfield's WHAM."""
        return self.layout.names is _WHAM

    @property
    def scale(self) -> str:
        """The unit of T, from its name or from a row of units: K, C or F."""
        position, layout = self.require("t"), self.layout
        units = names_in(layout.above[-1], layout.separator) if layout.above else []
        if len(units) < len(self.names) and layout.separator == BLANKS:  # some have no unit
            units = [" ".join(units)] * len(self.names)
        text = " ".join([layout.names[position], *units[position : position + 1]]).replace("℃", "C")
        unit = re.search(r"(?:\bo?|º|deg)(c|f)(elsius|ahrenheit)?\b", text, re.IGNORECASE)
        return unit[1].upper() if unit else "K"

    def choose(self, *names: str, samples: int | None = None) -> dict[str, int]:
        """Where the size, the bias and any of `names` are. Others that may matter get a notice."""
        path = self.layout.path
        self.position(*(("beta", "t") if self.has_windows else ("q", "beta", "t")))
        if not self.has_windows and "bias_file" not in self.names:
            self.require("size"), self.require("q", "beta", "t")
        bias = BIAS if self.has_windows else ("q", "beta", "t", "bias_file")
        found = {name: self.position(name) for name in ("size", *bias, *names)}
        chosen = {name: p for name, p in found.items() if p is not None}
        for position, (name, given) in enumerate(zip(self.names, self.layout.names, strict=True)):
            if name in chosen or position == samples or name in _OPTIONAL[:4]:
                continue
            if close := difflib.get_close_matches(name, set(_OPTIONAL) - set(self.names), 1, 0.8):
                notice(f"{path}: the column {given!r} is ignored. Is it meant to be {close[0]}?")
            elif WEIGHTS.fullmatch(name) or _SETTINGS.fullmatch(name):
                notice(
                    f"{path}: the column {given!r} is ignored. If it weights the samples or "
                    "differs between runs, the results are wrong: state the bias as q, as center "
                    "and k, or as a bias_file, and the samples in a bin as count."
                )
        return chosen


def header_layout(path: Path, head: list[str]) -> Layout:
    """Find the header among the first lines of a table."""
    layout = (
        table_layout(path, head, lambda names: _known(names) == 3)
        or _wham_layout(path, head)
        or table_layout(path, head, lambda names: _known(names) == 2)
    )
    if layout is None:
        raise InputError(f"{path} {_why_no_table(head)}. {_KINDS}")
    header = Header(layout, [spelling(name) for name in layout.names])
    remarks = [line for line in head if COMMENT.match(line) and _DEGREES.search(line)]
    if remarks and "t" in header.names and header.scale == "K":
        notice(
            f"{path}: T is taken as absolute, despite the comment {remarks[0].strip()[:60]!r}. "
            "If it is in degrees Celsius or Fahrenheit, name the column T (C) or T (F)."
        )
    return layout


def _why_no_table(head: list[str]) -> str:
    """The last line above the first that holds a number is presumably the header."""
    lines = [line.strip() for line in head if line.strip()]
    words = {line: re.split(r"[\s,;]+", line) for line in lines[:1000]}
    titles = list(takewhile(lambda line: not any(map(is_number, words[line])), words))
    if not titles:
        return "has no header that names its columns" if lines else "is empty"
    return f"lacks the columns that are needed: its header is {titles[-1][:100]!r}"


def _wham_layout(path: Path, head: list[str]) -> Layout | None:
    """Lines of a file, a center and a spring, unless they could be a file, a size and a q."""
    lines = [line for line in head if line.strip() and not COMMENT.match(line)]
    rows = [split(uncommented(line, BLANKS), BLANKS) for line in lines]
    fits = all(3 <= len(row) <= 7 and all(map(is_number, row[1:])) for row in rows)
    if not rows or not fits or is_number(rows[0][0]):
        return None
    if min(map(len, rows)) >= 5 and _has_two_variables(path, rows):
        raise InputError(
            f"{path} looks like the metadata of WHAM in two dimensions (file, x, y, kx, ky), and "
            "only one variable can be analysed. If it has one, add a header that names its "
            "columns, such as: file center k time T."
        )
    centers, springs = ({number(row[column]) for row in rows} for column in (1, 2))
    like_sizes = all(center >= 1 and center.is_integer() for center in centers)
    if min(springs) < 0 or (like_sizes and len(centers) <= len(springs)):
        return None
    return Layout(path, 0, BLANKS, ".", 3, 5, (_WHAM,), COMMENT)


def _has_two_variables(path: Path, rows: list[list[str]]) -> bool:
    """With one variable, the numbers are a center, a spring, a correlation time and T."""
    x, y, kx, ky = ([number(row[column]) for row in rows] for column in range(1, 5))
    if kx == ky or min(y) < 0 or min(map(len, rows)) > 5:
        return min(kx) > 0
    is_grid, is_path = len(set(x)) <= len(x) / 2, len(set(y)) > len(y) / 2
    if min(kx) <= 0 or len(set(y)) == 1 or not (is_grid or is_path):
        return False
    with open_columns(path.parent / rows[0][0].replace("\\", "/"), data_layout) as (layout, _):
        return layout.fewest > 2  # a time, x and y


def _known(names: list[str]) -> int:
    """How many of the three things that every table needs are among `names`."""
    spelt = {spelling(name) for name in names[:1000]}
    groups = ["size", "center", "bias_file"], ["q", "beta", "t", "k", "bias_file"], ["s", "file"]
    return sum(not spelt.isdisjoint(group) for group in groups)
