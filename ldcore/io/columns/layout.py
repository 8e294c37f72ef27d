"""How a file is laid out, judged from its first lines: separator, header and first row."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise, product, takewhile
from pathlib import Path
from statistics import mode

from ldcore.exceptions import InputError
from ldcore.io.columns.cells import (
    BLANKS,
    VECTOR,
    decimal_mark,
    filled,
    is_number,
    is_value,
    number,
    split,
)
from ldcore.io.columns.names import (
    SEPARATORS,
    counter,
    headers_in,
    is_numeric_header,
    matches,
    names_in,
    spelling,
    stands_out,
)
from ldcore.io.columns.text import notice
from ldcore.validation import whole_number

# Spreadsheets write failed cells as #DIV/0! or #N/A, and those are no comments.
COMMENT = re.compile(r"[\s\ufeff]*(#(?![A-Z/0]+[!?](?!\w)|N/A)|@(\s|TYPE)|```|\x1a)")
_DATA_COMMENT = re.compile(rf"{COMMENT.pattern}|\s*[@%!]")
_LETTER = re.compile(r"[^\W\deE]")
_CONTENT = re.compile(r"[^,;\s]")
_LONE_NUMBER = re.compile(r"(?<![\w/^.-])-?\d[\d.]*(?![\d./])")
_LIKE_A_VALUE = re.compile(r"\s*[-−+{]?\.?\d(?!/[^\W\d]|\d*/\d+/)")  # but not 1/s or a date
_NO_TWO_INTEGERS = re.compile(r"\s*([-−]0,|[-−]?(0|[1-9]\d*),0\d)")
_NEEDED = ("file", "size", "q", "beta", "t", "center", "k")
_ROWS_JUDGED = 200


@dataclass(frozen=True)
class Layout:
    """What is needed to read the rows of a file.

    Attributes:
        path: The file.
        start: How many lines precede the first row.
        separator: What stands between cells.
        decimal: The decimal mark.
        fewest: A row with fewer cells is refused.
        width: A row with more cells is refused, unless they are empty.
        headers: The lines above the rows that could name the columns, the likeliest first.
        comment: Matches the lines to pass over.
        above: The lines above the first row.
        counter: The column that counts steps or time, if any.
        recurs: Numbers that name the columns, and that together can be no row.
        energy_unit: That of the file's energies, if it states one apart from the header.
        shapes: Those of the arrays, by name, that are no single column.
    """

    path: Path
    start: int
    separator: str
    decimal: str
    fewest: int
    width: int
    headers: tuple[list[str], ...]
    comment: re.Pattern[str]
    above: tuple[str, ...] = ()
    counter: int | None = None
    recurs: frozenset[str] = frozenset()
    energy_unit: str = ""
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict, hash=False)

    @property
    def names(self) -> list[str]:
        """The likeliest names of the columns; none if there is no header."""
        return self.headers[0] if self.headers else []

    def at(self, line: int) -> str:
        """The file and a line, for a message."""
        return f"{self.path}, line {line}"

    def locate(self, column: str) -> int | None:
        """The position, from 0, of a column given by name or by a number from 1, if it is there."""
        if is_number(column):
            return self._locate_number(column)
        for rank, header in enumerate(self.headers):
            if len(found := matches(header, column)) > 1:
                raise InputError(
                    f"{self.path}: several columns are named {column!r}. Choose by number."
                )
            if found and rank and all(map(str.isidentifier, self.names)):
                notice(f"{self.path}: the header is taken to be {header}, and not {self.names}.")
            if found:
                return found[0]
        return None

    def find(self, column: int | str | None, asker: str = "") -> int:
        """As `locate`, but a column that is not there is refused. None is the only column."""
        if column is None and self.fewest == 1:
            return 0
        if column is not None and (position := self.locate(str(column))) is not None:
            return position
        listing = f" ({', '.join(map(repr, self.names[:20]))})" if self.names else ""
        cause = f"there is no column {column!r} among the {self.fewest}{listing}"
        remedy = "Give a name from the header, or a number from 1"
        declared = any(line.startswith(("@", "#! ")) for line in self.above)
        if column is None:
            cause = f"there are {self.fewest} columns{listing} and none is chosen"
        elif is_number(str(column)):
            whole_number(f"{asker or self.path}: column", number(str(column)))
            cause = cause.replace(repr(column), str(column), 1)
        elif shape := self.shapes.get(str(column)):
            cause = f"{column!r} has the shape {shape}, which is not one number a row"
            remedy = f"Save one component apart, or give one of the columns{listing}"
        elif any(matches(_words(line), str(column)) for line in self.above) and not declared:
            cause = f"header and rows differ in width, so {column!r} could be any of the columns"
            remedy = f"Name all {self.fewest} in the header, or give a number from 1"
        raise InputError(f"{self.at(self.start + 1)}: {cause}. {remedy}, as `column` or --column.")

    def _locate_number(self, column: str) -> int | None:
        """Columns may be named by numbers. A name wins over a position, and doubt is refused."""
        value, headers = number(column), list(self.headers)
        position = int(value) - 1 if value.is_integer() and 1 <= value <= self.width else None
        if position is not None and self.separator == BLANKS:  # "Run 1" is a title
            headers = [names for names in headers if all(map(is_number, names[-2:]))]
        for names in headers:
            named = [i for i, name in enumerate(names) if is_number(name) and number(name) == value]
            if not named or named == [position]:
                continue
            clash = position is not None and column.isdecimal()
            commented = bool(self.above) and self.above[-1].lstrip().startswith(("#", "%", "!"))
            if len(named) > 1 or (clash and (names[named[0]] != column or commented)):
                raise InputError(
                    f"{self.path}: column {column} could be a position or a name in {names[:20]}. "
                    "Spell the name as it is there, or start the names with a letter."
                )
            if clash:
                notice(f"{self.path}: column {column} is taken by name, at place {named[0] + 1}.")
            return named[0]
        return position


def table_layout(
    path: Path, head: list[str], is_header: Callable[[list[str]], bool]
) -> Layout | None:
    """The layout of a file whose header `is_header` recognises, or None if there is none."""
    lettered = [
        (i, line) for i, line in enumerate(head[: 5 * _ROWS_JUDGED]) if _LETTER.search(line)
    ]
    # A comment that lists the columns is the header only where no other line is.
    lettered.sort(key=lambda numbered: bool(COMMENT.match(numbered[1])))
    for (index, line), separator in product(lettered, SEPARATORS):  # noqa: B007
        if is_header(names := names_in(line, separator)):
            break
    else:
        return None
    below = _rows(head, COMMENT, index + 1)
    if below and not any(map(is_value, _words(below[0][1]))):
        cited = (path.parent / cell.strip() for cell in split(below[0][1], separator))
        if not any(map(os.path.isfile, cited)):
            index, below = below[0][0], below[1:]  # units, or a rule under the header
    lines = [line for _, line in below]
    if lines and (separator not in lines[0] or (separator == "\t" and _padded(lines, len(names)))):
        separator = mode(map(_separator, lines)) if separator != "\t" else BLANKS
    cells = [split(line, separator) for line in lines]
    decimal = decimal_mark((cell for row in cells for cell in row), separator)
    if lines and lines[0].startswith('"') and all(len(row) == len(names) + 1 for row in cells):
        names = ["", *names]  # R gives its column of row names no name
    comment = COMMENT
    if names[0].casefold() == "run":  # a run may be called #1
        comment = re.compile(rf"(?!#\d)(?:{COMMENT.pattern})")
    fewest = width = len(names)
    if matches(names, "file"):  # people leave out the optional cells at the end of a row
        fewest = max(i + 1 for i, name in enumerate(names) if spelling(name) in _NEEDED)
    above, step = tuple(head[: index + 1]), counter(names, cells)
    return Layout(
        path, index + 1, separator, decimal, fewest, width, (names,), comment, above, step
    )


def data_layout(path: Path, head: list[str], asked: Collection[str] = ()) -> Layout:
    """The layout of a file of numbers, with or without titles and a header.

    `asked` are the columns that are wanted, which can show that a line of numbers names them.
    """
    rows = _rows(_before_restart(head), _DATA_COMMENT)
    body = [line for _, line in rows if any(map(is_value, _words(line)))]
    body = body[len(body) // 4 :]
    if not body:
        raise InputError(f"{path} has no rows of numbers. Check that it is the right file.")
    separator = mode(map(_separator, body))
    if separator == "\t" and _padded(body, None) and not _names_every_tab(rows[0][1]):
        separator = BLANKS
    if separator == "," and _one_column_of_decimal_commas(rows, body):
        separator = ";"
    cells = [split(uncommented(line, separator), separator) for line in body]
    fewest, width = mode(map(filled, cells)), mode(map(len, cells))
    numeric = [
        column
        for column in range(fewest)
        if 2 * sum(is_value(row[column]) for row in cells if len(row) > column) > len(cells)
    ]
    top = [[cell.strip() for cell in split(line, separator)] for _, line in rows]
    # What may be a header may come again, though hardly twice running.
    top[1:] = [row for last, row in pairwise(top) if set(row) != set(top[0]) or row == last]
    (index, line), comment, recurs = rows[0], _DATA_COMMENT, frozenset[str]()
    titles = headers_in(head[:index], line, separator, fewest, width)
    is_named = index > 0 and (width == 1 or any(not any(map(is_number, t)) for t in titles))
    tabular = separator != BLANKS or ".csv" in path.suffixes
    if is_numeric_header(f"{path}, line {index + 1}", top, tabular, asked, is_named):
        rows, has_points = rows[1:], "." not in line and all("." in "".join(r) for r in top[1:])
        if not top[0][0]:  # above an index
            comment = re.compile(rf"{comment.pattern}|{re.escape(line)}")
        elif has_points or (width > 1 and all(map(stands_out, zip(*top, strict=False)))):
            recurs = frozenset(top[0])
    start = _first_row(path, rows, separator, numeric, fewest)
    decimal = decimal_mark((cell for row in cells for cell in row), separator)
    above = tuple(head[:start])
    headers = headers_in(above, head[start], separator, fewest, width)
    unnamed = separator != BLANKS and width == 2 and not headers and "2" not in asked
    if unnamed and all(re.fullmatch(r"[-−]?\d+,\d+\s*", line) for _, line in rows):
        raise InputError(
            f"{path}, line {start + 1}: {head[start].strip()!r} could be two whole numbers or "
            "one with a decimal comma. Add a header line with one word for each column."
        )
    step = counter(headers[0] if headers else [], cells)
    return Layout(
        path, start, separator, decimal, fewest, width, headers, comment, above, step, recurs
    )


def uncommented(line: str, separator: str) -> str:
    """A line without a closing remark, which starts with a blank, # and a blank."""
    return re.sub(r"\s#\s.*", "", line) if separator == BLANKS and '"' not in line else line


def _words(line: str) -> list[str]:
    """The cells of a line under any separator, without dashes that stand alone."""
    return [word for word in re.split(r'[\s,;"]+', line) if word.strip("-")]


def _rows(head: list[str], comment: re.Pattern[str], start: int = 0) -> list[tuple[int, str]]:
    """The first lines that are neither blank nor comments, with their positions."""
    lines = enumerate(head[start:], start)
    rows = ((i, line) for i, line in lines if _CONTENT.search(line) and not comment.match(line))
    return list(islice(rows, _ROWS_JUDGED))


def _before_restart(head: list[str]) -> list[str]:
    """The lines up to a second header, below which the columns may be others."""
    above, has_rows = set[str](), False
    for index, line in enumerate(head[: 2 * _ROWS_JUDGED]):
        words = _words(line) if not has_rows or _LETTER.search(line) else []
        names = {word for word in words if word.isidentifier() and not is_value(word)}
        if has_rows and names & above and not any(map(is_value, words)):
            return head[:index]
        has_rows = has_rows or (bool(words) and all(map(is_value, words)))
        above |= set() if has_rows else names
    return head


def _separator(line: str) -> str:
    bare = re.sub(rf'"[^"]*"|\s#\s.*|(?<!\S){VECTOR}', "0", line).strip()
    if ";" in bare:
        return ";"
    if "\t" in bare and not re.search(r",\s*\t|\t\s*,\s", bare):
        return "\t"
    words = split(bare, BLANKS)
    decimal_commas = len(words) > 1 and all(map(is_value, words))
    return "," if "," in bare and not decimal_commas else BLANKS


def _padded(lines: list[str], width: int | None) -> bool:
    """Whether tabs only pad the rows, as spaces do, so that they cannot be counted."""
    rows = [split(line, "\t") for line in lines]
    if any(len(words := split(cell, BLANKS)) > 1 and all(map(is_value, words)) for cell in rows[0]):
        return True
    if width is not None:
        return any(filled(row) > width for row in rows)
    columns = zip(*(row[: filled(rows[0])] for row in rows), strict=False)
    always_empty = any(not "".join(column).strip() for column in columns)
    counts = {len(split(line, BLANKS)) for line in lines}
    return always_empty or (len(counts) == 1 and len({filled(row) for row in rows}) > 1)


def _names_every_tab(line: str) -> bool:
    names = names_in(line, "\t")
    return len(names) > 1 and all(name and not is_value(name) for name in names)


def _one_column_of_decimal_commas(rows: list[tuple[int, str]], body: list[str]) -> bool:
    """Whether lines such as 3,25 show that they hold one number, and not two whole ones."""
    if not all(is_value(line) for line in body):
        return False
    lines = [line for _, line in rows]
    titles = list(takewhile(lambda line: not is_value(line), lines))
    one_name = bool(titles) and re.fullmatch(r"[^\s,]+( [(\[].*)?", titles[-1].strip()) is not None
    numbers = lines[len(titles) :]
    some_whole = any("," not in line and is_value(line) for line in numbers[:-1])
    return one_name or some_whole or any(map(_NO_TWO_INTEGERS.match, numbers))


def _first_row(
    path: Path, rows: list[tuple[int, str]], separator: str, numeric: list[int], width: int
) -> int:
    """Pass over titles and headers, but never over a row with a bad value."""
    doubtful, below_header = None, False
    for index, line in rows:
        if re.fullmatch(r"[-=\s,;]+", line):
            continue
        cells = split(uncommented(line, separator), separator)
        written, cells = len(cells), cells[: filled(cells)]
        values = [is_value(cells[c]) or not cells[c].strip() for c in numeric if c < len(cells)]
        begins = bool(values) and is_value(cells[numeric[0]])
        is_whole = len(cells) <= width <= written or all(map(is_value, cells))
        if begins and all(values) and is_whole:
            if doubtful is None:
                return index
            raise InputError(
                f"{path}, line {doubtful + 1}: there is text among the numbers: "
                f"{dict(rows)[doubtful].strip()[:60]!r}. Correct it, or start a title with #."
            )
        alike = bool(values) and all(_LIKE_A_VALUE.match(cells[c]) for c in numeric[: len(values)])
        if not (alike or _LONE_NUMBER.search(line)):
            doubtful, below_header = None, len(cells) == width
        elif doubtful is None and not re.search("[=:]", line):
            suspect = begins or alike or below_header or not any(map(str.isalpha, line))
            if (suspect and len(cells) == width) or (below_header and width == 1):
                doubtful = index
    raise InputError(f"{path} has no rows of numbers. Check that it is the right file.")
