"""What is asked of a file, and the rows that it gives."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Column = int | str
"""A position under the first header, or a name that only a later header may have."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read: `samples` and `counts` as numbers, `settings` and `text` as text.

    A bad number is refused if it is `used(row, column)`, with rows from 0, and is NaN if not.
    So is an empty count. A later header is refused if it brings one of the `reserved` names.
    """

    samples: Sequence[Column] = ()
    counts: Sequence[int] = ()
    settings: Sequence[int] = ()
    text: Sequence[int] = ()
    used: Callable[[int, Column], bool] = lambda row, column: True
    reserved: Sequence[str] = ()

    @property
    def kinds(self) -> dict[Column, type]:
        """Each column, with float or object as the type of its array."""
        numbers = (*self.samples, *self.counts)
        return {
            c: float if c in numbers else object for c in (*numbers, *self.settings, *self.text)
        }


@dataclass(frozen=True)
class Block:
    """Rows: their line numbers, and an array for each column. The last may lack its line end."""

    lines: Any
    columns: dict[Any, Any]
    unterminated: bool = False

    def take(self, rows: Any) -> "Block":
        """Some of the rows, by a slice, a mask or their positions."""
        return Block(self.lines[rows], {c: cells[rows] for c, cells in self.columns.items()})


def joined(blocks: Iterable[Block]) -> Block:
    """All rows as one block. Without any, it has no columns."""
    parts = list(blocks) or [Block(np.empty(0), {})]
    columns = {c: np.concatenate([part.columns[c] for part in parts]) for c in parts[0].columns}
    return Block(np.concatenate([part.lines for part in parts]), columns)


Reader = Callable[[Wanted], Iterable[Block]]
