"""A table with one run a row, whose samples are in other files."""

import os
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns.block import Column, Reader, Wanted, joined
from ldcore.io.columns.cells import is_number
from ldcore.io.columns.layout import Layout, data_layout
from ldcore.io.columns.names import matches, spelling, walkers
from ldcore.io.columns.sources import open_columns
from ldcore.io.columns.text import notice
from ldcore.io.tables.header import RESERVED, WEIGHTS, Header
from ldcore.io.tables.series import Series, warn_of_empty_counts
from ldcore.io.tables.settings import Options, Row
from ldcore.io.writing import original_text
from ldcore.runs import Run


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of a run list. `first` and `last` count data rows from 1; None is the file's end."""

    row: Row
    column: str | None
    first: int
    last: int | None

    @property
    def label(self) -> str:
        """The file's name as listed, and the rows if they are not all."""
        rows = f", rows {self.first}-{self.last or 'end'}" if self.last or self.first > 1 else ""
        return original_text(self.row.text("file")) + rows


def read_entries(header: Header, read: Reader, options: Options) -> list[Entry]:
    """The rows of a run list."""
    chosen = header.choose("file", "column", "count", "inefficiency", "first_row", "last_row")
    entries = []
    for block in read(Wanted(text=list(chosen.values()), reserved=RESERVED)):
        for i, line in enumerate(block.lines.tolist()):
            row = Row(header, line, {name: str(block.columns[c][i]) for name, c in chosen.items()})
            first, last = row.whole("first_row", 1) or 1, row.whole("last_row", 1)
            if last is not None and last < first:
                raise InputError(
                    f"{row.place}: last_row {last} comes before first_row {first}. Swap them."
                )
            entries.append(Entry(row, row.text("column") or options.column, first, last))
            limits.enforce(header.layout.path, len(entries), limits.MAX_RUNS, "runs")
            row.fields(options)  # a slip in the list is refused before any data are read
    return entries


def read_listed(entries: list[Entry], options: Options) -> list[list[Run]]:
    """The runs of each entry. A file is parsed once, however many entries cite it."""
    by_file: dict[str, list[Entry]] = {}
    for entry in entries:
        by_file.setdefault(os.path.realpath(entry.row.path("file")), []).append(entry)
    found: dict[Entry, list[Run]] = {}
    total, ignored = 0, set[str]()
    for citing in by_file.values():
        for entry, series in zip(citing, _read_file(citing), strict=True):
            total += len(series.rows.lines)
            limits.enforce(entry.row.header.layout.path, total, limits.MAX_SAMPLES, "samples")
            found[entry] = series.to_runs(options)
            _warn_of_weights(series, found[entry][0], entry.column, ignored)
    return [found[entry] for entry in entries]


def _read_file(entries: list[Entry]) -> list[Series]:
    path = entries[0].row.path("file")
    asked = {name for entry in entries for name in (entry.column, entry.row.text("count")) if name}
    with open_columns(path, partial(data_layout, asked=asked)) as (layout, read):
        chosen = {entry: _columns(layout, entry) for entry in entries}
        values = {column for column, _ in chosen.values()}
        counts = {count for _, count in chosen.values() if count is not None}
        step = None if layout.counter in values | counts else layout.counter
        if values & counts:
            raise InputError(
                f"{entries[0].row.place}: one column of {path} is both values and counts."
            )

        def used(row: int, column: Column) -> bool:
            return any(
                column in chosen[entry] and entry.first <= row + 1 <= (entry.last or row + 1)
                for entry in entries
            )

        samples = [*values, *([] if step is None else [step])]
        chains = [column for column in walkers(layout.names) if column not in values | counts]
        table = joined(read(Wanted(samples, list(counts), text=chains, used=used)))
    warn_of_empty_counts(layout, table, counts)
    _warn_of_shared_rows({entry: str(column) for entry, (column, _) in chosen.items()})
    found, length = [], len(table.lines)
    for entry, (column, count) in chosen.items():
        if isinstance(column, str) and np.isnan(table.columns.get(column, [])).all():
            layout.find(column)  # no later header has it either
        if (entry.last or entry.first) > length:
            raise InputError(
                f"{entry.row.place}: row {entry.last or entry.first} is asked for, but {path} has "
                f"{length} complete rows of data. Correct first_row and last_row."
            )
        row = replace(entry.row, cells=entry.row.cells | {"label": entry.label})
        span = f"rows {entry.first}-{entry.last or length}"
        rows = table.take(slice(entry.first - 1, entry.last))
        found.append(Series(row, layout, rows, span, column, count, step, chains))
    return found


def _columns(layout: Layout, entry: Entry) -> tuple[Column, int | None]:
    """Where the values are and, in a histogram, the counts."""
    row, column = entry.row, entry.column
    named = matches(layout.names, "count") if layout.counter is None else []
    count = layout.find(row.text("count"), row.place) if row.text("count") else None
    count = named[0] if count is None and len(named) == 1 and layout.fewest > 1 else count
    if column is None and count is not None and layout.fewest == 2:
        return 1 - count, count
    if column is None and count is not None and matches(layout.names, "S"):
        column = "S"
    is_timed = row.header.has_windows and layout.fewest == 2 and layout.counter == 0
    if column is None and layout.fewest > 1 and (row.header.is_wham or is_timed):
        return 1, None
    if column is None or is_number(column):
        position: int | None = layout.find(column, row.place)
    else:
        position = layout.locate(column)
    if position is None:
        return str(column), None
    return position, None if position == count and not row.text("count") else count


def _warn_of_weights(series: Series, run: Run, column: str | None, said: set[str]) -> None:
    """Point out, once for all files, what suggests that the rows are not plain samples."""
    layout = series.layout
    is_guessed = series.samples == 1 and not (layout.names or column or series.row.header.is_wham)
    if is_guessed and run.counts is None and (run.values == abs(run.values.round())).all():
        notice(f"{layout.path}: column 2 is taken as S. If it holds counts, say so in `count`.")
    for position, name in chain(*map(enumerate, layout.headers)):
        is_stated = position in (series.samples, series.count) or (run.bias and "bias" in name)
        if WEIGHTS.fullmatch(spelling(name)) and not is_stated and name not in said:
            said.add(name)
            notice(
                f"{layout.path}: the column {name!r} is ignored. If it weights the rows, the "
                "results are wrong: give a count, center and k, or a bias_file in the run list."
            )


def _warn_of_shared_rows(column: dict[Entry, str]) -> None:
    for one, other in pairwise(sorted(column, key=lambda entry: (column[entry], entry.first))):
        if column[one] == column[other] and (one.last is None or other.first <= one.last):
            notice(
                f"{other.row.place}: {other.label!r} shares samples with an earlier run, "
                f"{one.label!r}. They count twice, so the errors come out too small."
            )
