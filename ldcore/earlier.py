"""The reader's steps as the first release offered them, built on today's. See `aliases`."""

import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ldcore.exceptions import InputError
from ldcore.io.columns import names, rows, text
from ldcore.io.columns.block import Block, Wanted
from ldcore.io.columns.cells import is_number, number
from ldcore.io.columns.layout import COMMENT, Layout
from ldcore.io.columns.sources import read_head
from ldcore.io.tables import header as headers
from ldcore.io.tables import run_list, samples_table, series
from ldcore.io.tables.settings import Options, Row
from ldcore.io.writing import original_text
from ldcore.runs import Run
from ldcore.validation import Floats, whole_number


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a file of any usual encoding, compressed or not."""
    with text.open_bytes(path) as stream:
        yield text.as_text(path, stream)


def without_unit(name: str) -> str:
    """A column's name in lower case, without a unit in brackets."""
    return " ".join(names.BRACKETS.sub("", name).casefold().split())


def cell_number(layout: Layout, line: int, cells: list[str], column: int) -> float:
    """The number in one of a row's cells."""
    return rows.cell_number(layout, line, "".join(cells[column : column + 1]), column)


def records(
    layout: Layout, lines: list[str], before: int, more: Iterator[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row. An open quotation adds to `lines` from `more`."""
    is_open = "".join(lines).count('"') % 2
    while is_open and (line := next(more, "")):
        lines.append(line)
        is_open ^= line.count('"') % 2
    return rows.Rows(io.StringIO(), replace(layout, start=before), Wanted()).records(lines)


def blocks(
    layout: Layout,
    stream: TextIO,
    samples: Sequence[int],
    settings: Sequence[int] = (),
    text: Sequence[int] = (),
    used: Callable[[int, Any], bool] = lambda row, column: True,
) -> Iterator[Block]:
    """Columns by position: `samples` and `settings` as numbers, `text` as it stands."""
    for block in rows.Rows(stream, layout, Wanted([*samples, *settings], (), settings, text, used)):
        yield Block(block.lines, {c: np.asarray(cells) for c, cells in block.columns.items()})


class Header(headers.Header):
    """The header of a table whose bias is q, beta or T."""

    @property
    def bias(self) -> int:
        """Where that column is."""
        return self.require("q", "beta", "t")

    @property
    def has_temperatures(self) -> bool:
        """Whether it is T."""
        return self.names[self.bias] == "t"

    def setting(self, line: int, size: float, bias: float, kB: float) -> tuple[int, float]:
        """The size and q that a row gives."""
        cells = {"size": f"{size:.17e}", self.names[self.bias]: f"{bias:.17e}"}
        fields, _ = Row(self, line, cells).fields(_options(kB))
        return fields["size"], fields["q"]


def read_header(path: Path, head: list[str]) -> Header:
    """Find the header among the first lines of a table."""
    layout = headers.header_layout(path, head)
    return Header(layout, list(map(names.spelling, layout.names)))


@dataclass(frozen=True)
class Series:
    """The values of one run under an exponential bias, and where it is defined."""

    place: str
    size: int
    q: float
    values: Floats
    label: str
    thinning: int = 0
    burn_in_steps: int = 0

    def to_run(self, per_site: bool, burn_in: int) -> Run:
        """Drop the first `burn_in` samples, and turn values per site into totals."""
        steps = self.burn_in_steps + burn_in * self.thinning
        record = {"label": self.label, "thinning": self.thinning, "burn_in": steps}
        run = Run(self.size, self.q, self.values[burn_in:], **record)  # type: ignore[arg-type]
        return replace(run, values=series.totals(run.values, self.size)) if per_site else run


@dataclass(frozen=True)
class Entry:
    """One row of a run list. `first` and `last` count data rows from 1; None is the file's end."""

    place: str
    name: str
    path: Path
    size: int
    q: float
    column: int | str | None
    first: int
    last: int | None

    @property
    def label(self) -> str:
        """The file's name as listed, and the rows if they are not all."""
        return _entry(self, 0, self.name).label


def column_choice(name: str, column: int | str | None) -> int | str | None:
    """A column as a number from 1 if it reads as a number, else as a name; None if blank."""
    if not isinstance(column, str):
        return None if column is None else whole_number(name, column)
    return whole_number(name, number(column)) if is_number(column) else column.strip() or None


def read_samples(header: Header, stream: TextIO, kB: float, column: Any) -> list[Series]:
    """The runs of a samples table, in order of first appearance."""
    read = partial(rows.Rows, stream, header.layout)
    return list(map(_series, samples_table.read_samples(header, read, _options(kB, column))))


def read_entries(header: Header, stream: TextIO, kB: float, column: Any) -> list[Entry]:
    """The rows of a run list. `column` serves for those that name none."""
    options, found = _options(kB, column), []
    for entry in run_list.read_entries(header, partial(rows.Rows, stream, header.layout), options):
        row, (fields, _) = entry.row, entry.row.fields(options)
        _refuse_other_kinds(row.place, fields["bias"] or row.text("count"))
        run = original_text(row.text("file")), row.path("file"), fields["size"], fields["q"]
        chosen = column_choice(f"{row.place}: column", entry.column)
        found.append(Entry(row.place, *run, chosen, entry.first, entry.last))
    return found


def read_listed(entries: list[Entry]) -> list[Series]:
    """The samples of each entry."""
    listed = [_entry(e, line, os.path.abspath(e.path)) for line, e in enumerate(entries, 1)]
    found = zip(entries, run_list.read_listed(listed, _options(1)), strict=True)
    return [replace(_series(r), place=e.place, label=e.label) for e, runs in found for r in runs]


def input_files(table: Path) -> list[Path]:
    """The table itself and every data file that it names."""
    with open_text(table) as stream, warnings.catch_warnings(action="ignore"):
        header = read_header(table, read_head(stream))
        if header.position("file") is None:
            return [table]
        read = partial(rows.Rows, stream, header.layout)
        entries = run_list.read_entries(header, read, _options(1))
    return [table, *(entry.row.path("file") for entry in entries)]


def _options(kB: float, column: int | str | None = None) -> Options:
    return Options(kB, False, column, 0, None, None)


def _entry(entry: Entry, line: int, file: str) -> run_list.Entry:
    cells = {"file": file, "size": str(entry.size), "q": f"{entry.q:.17e}"}
    layout = Layout(Path("entries"), 0, ",", ".", 3, 3, (list(cells),), COMMENT)
    column = None if entry.column is None else str(entry.column)
    row = Row(Header(layout, list(cells)), line, cells)
    return run_list.Entry(row, column, entry.first, entry.last)


def _series(run: Run) -> Series:
    _refuse_other_kinds(run.source, run.bias or run.counts is not None)
    return Series(run.source, run.size, run.q, run.values, run.label, run.thinning, run.burn_in)


def _refuse_other_kinds(place: str, is_other: object) -> None:
    if is_other:
        raise InputError(f"{place}: this step would lose the counts or the bias. Use read_runs.")
