"""The rows of a text file, a block at a time: pandas' parser where it can, by cell where not."""

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np

from ldcore.exceptions import InputError
from ldcore.io.columns.block import Block, Column, Wanted
from ldcore.io.columns.cells import BLANKS, filled, is_value, number, quoted_rows, split
from ldcore.io.columns.cutoff import is_cut_off, warn_cut_off
from ldcore.io.columns.layout import Layout, uncommented
from ldcore.io.columns.names import DECLARATION, headers_in, matches, names_in, spelling
from ldcore.io.columns.plain import parse
from ldcore.io.columns.text import notice, occurrences

_BLOCK, _PIECE = 4_000_000, 50_000  # characters


def cell_number(layout: Layout, line: int, cell: str, column: int) -> float:
    """The number in a cell, or a refusal that gives file, line and cause."""
    try:
        return number(cell, layout.decimal)
    except ValueError as cause:
        raise InputError(f"{layout.at(line)}: column {column + 1} {cause}.") from None


class Rows:
    """Yields blocks of rows, and follows each header that a restart has written.

    Under a header that lacks a column, its numbers are NaN and its text is empty.
    """

    def __init__(self, stream: TextIO, layout: Layout, wanted: Wanted) -> None:
        self.stream, self.first, self.layout, self.wanted = stream, layout, layout, wanted
        self.kinds = wanted.kinds
        self.where = {column: column if isinstance(column, int) else None for column in self.kinds}
        self.line, self.row = layout.start, 0
        self.gap: list[str] = []  # the comments and headers since the last row

    def __iter__(self) -> Iterator[Block]:
        for _ in range(self.layout.start):
            self.stream.readline()
        for text, is_last in _pieces(self.stream, _BLOCK):
            # Only the last line may be cut off. It is judged once all above it have been read.
            cut = text.rfind("\n", 0, -1) + 1 if is_last else len(text)
            cut = len(text) if text.count('"', cut) % 2 else cut
            yield from self._parse(text[:cut], _PIECE)
            last = text[cut:]
            if last.strip() not in "&" and self.wanted.samples and self._is_cut_off(text):
                warn_cut_off(self.layout, self.line + 1)
                continue
            for block in self._parse(last, 0):
                yield replace(block, unterminated=not last.endswith("\n"))

    def _is_cut_off(self, text: str) -> bool:
        lines = io.StringIO(text[text.rfind("\n", 0, -_PIECE) + 1 :]).readlines()
        kinds = [*self.wanted.settings, *self.wanted.counts], self.wanted.text
        settings, words = ([p for c in kind if (p := self.where[c]) is not None] for kind in kinds)
        return is_cut_off(self.layout, lines, settings, words)

    def _parse(self, text: str, piece: int) -> Iterator[Block]:
        """Where text is not all plain rows, most of its pieces may still be."""
        if (block := self._at_once(text)) is None and 0 < piece < len(text):
            for part, _ in _pieces(io.StringIO(text), piece):
                yield from self._parse(part, 0)
            return
        if block is None:
            block = self._by_cell(io.StringIO(text))
            self.line += text.count("\n")
        else:
            self.line, self.row = self.line + len(block.lines), self.row + len(block.lines)
        if len(block.lines):
            yield block

    def _at_once(self, text: str) -> Block | None:
        if len(text) < 2000 or self.gap or not self.wanted.samples:
            return None
        where = {c: p for c, p in self.where.items() if p is not None}
        kinds = {p: self.kinds[c] for c, p in where.items()}
        cells = parse(
            self.layout, text, kinds, [where[c] for c in self.wanted.counts if c in where]
        )
        if cells is None:
            return None
        rows = len(cells[self.layout.fewest - 1])
        columns: dict[Column, Any] = {
            c: cells[where[c]] if c in where else np.full(rows, np.nan if t is float else "", t)
            for c, t in self.kinds.items()
        }
        return Block(np.arange(self.line + 1, self.line + 1 + rows, dtype=np.int32), columns)

    def _by_cell(self, lines: TextIO) -> Block:
        rows: dict[int, dict[Column, float | str]] = {}
        for line, cells in self.records(lines):
            if not self.wanted.samples:
                check_width(self.layout, line, cells)
            rows[line] = {column: self._cell(line, cells, column) for column in self.kinds}
            self.row += 1
        return Block(
            np.array(list(rows), np.int32),
            {c: np.array([row[c] for row in rows.values()], t) for c, t in self.kinds.items()},
        )

    def _cell(self, line: int, cells: list[str], column: Column) -> float | str:
        position = self.where[column]
        cell = cells[position] if position is not None and position < len(cells) else ""
        if self.kinds[column] is object:
            return cell
        try:
            check_width(self.layout, line, cells)
            if position is None or (column in self.wanted.counts and not cell.strip()):
                return np.nan
            return cell_number(self.layout, line, cell, position)
        except InputError:
            if self.wanted.used(self.row, column):
                raise
            return np.nan

    def records(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row. A quoted cell may go on over several lines."""
        path, separator, recurs = self.layout.path, self.layout.separator, self.layout.recurs
        names = {name.casefold() for header in self.first.headers for name in header if name}
        titles = {t for t in self.first.above if not all(map(is_value, split(t, separator)))}
        numbered = enumerate(lines, self.line + 1)
        for line, text in numbered:
            if text in titles or text.strip() == "&" or self.layout.comment.match(text):
                self.gap.append(text)
                continue
            if '"' in text and separator != BLANKS:
                onward = chain([text], (more for _, more in numbered))
                try:
                    cells = next(quoted_rows(onward, separator, strict=text.count('"') % 2 == 1))
                except csv.Error:
                    raise InputError(
                        f"{path}, line {line}: a quotation mark is not closed, or a cell is too "
                        "long. Correct the line."
                    ) from None
            else:
                cells = split(uncommented(text, separator) if "#" in text else text, separator)
            known = [c for c in cells if c.strip().casefold() in names and not is_value(c)]
            is_header = known and not any(is_value(c) and c.strip() not in names for c in cells)
            if is_header or (recurs and recurs <= set(map(str.strip, cells))):
                self.gap.append(text)
            elif filled(cells):
                if self.gap:
                    self._follow(line, text, cells)
                yield line, cells

    def _follow(self, line: int, text: str, cells: list[str]) -> None:
        """Find the columns again, by name, if there is a header above this row."""
        first, gap, self.gap = self.first, self.gap, []
        place = first.at(line)
        if "&" in map(str.strip, gap) and any(self.wanted.used(self.row, c) for c in self.where):
            raise InputError(f"{place}: another data set follows the &. Split the file there.")
        width = max(len(cells), first.width if first.fewest < first.width else 0)
        fitting = headers_in(gap, text, first.separator, filled(cells), width)
        pairs = [(len(_spelt(a) & _spelt(b)), a, b) for a in first.headers for b in fitting]
        shared, old, new = max(pairs, key=lambda pair: pair[0], default=(0, [], []))
        needed = min(2 if all(map(first.comment.match, gap)) else 1, len(_spelt(first.names)))
        if not pairs or (shared < needed and not any(map(DECLARATION.match, gap))):
            fresh = [names_in(above, first.separator) for above in gap if above not in first.above]
            if shared or any(len(_spelt(first.names) & _spelt(names)) > 1 for names in fresh):
                notice(f"{place}: what stands above does not fit as a header, and is passed over.")
            return
        if added := sorted((_spelt(new) - _spelt(old)) & set(self.wanted.reserved)):
            raise InputError(
                f"{place}: the header above brings the column {added[0]}, which changes what the "
                "rows mean. Give that column in the first header too, or split the table."
            )
        for column in self.where:
            name = column if isinstance(column, str) else [*old, ""][min(column, len(old))]
            found = matches(new, name) if name and new != old else [column]
            self.where[column] = found[0] if len(found) == 1 and isinstance(found[0], int) else None
        if _spelt(new) != _spelt(old):
            notice(f"{place}: from here on the columns are {new[:20]}. They are followed by name.")
        fewest = len(new) - (len(old) - first.fewest)
        self.layout = replace(first, fewest=fewest, width=max(len(new), len(cells)))


def _spelt(names: list[str]) -> set[str]:
    return {spelling(name) or name for name in names if name}


def _pieces(stream: TextIO, size: int) -> Iterator[tuple[str, bool]]:
    """Whole rows of about `size` characters, and whether they are the last. Those are not few."""
    text = stream.read(size)
    while text:
        text += stream.readline() if not text.endswith("\n") else ""
        if '"' in text and occurrences(text.encode(), '"') % 2:  # within a quoted cell
            for line in islice(iter(stream.readline, ""), 1000):
                text += line
                if line.count('"') % 2:
                    break
        following = stream.read(size)
        if len(following) < size:
            text, following = text + following, ""
        yield text, not following
        text = following


def check_width(layout: Layout, line: int, cells: list[str]) -> None:
    """Refuse a row that has lost or gained cells, since its columns may have shifted."""
    if len(cells) < layout.fewest or filled(cells) > layout.width:
        cause = ", so header and rows differ in width" if line == layout.start + 1 else ""
        raise InputError(
            f"{layout.at(line)}: there are {filled(cells)} cells where {layout.width} are expected"
            f"{cause}: {layout.separator.join(cells)[:60]!r}. Correct it, or start it with #."
        )
