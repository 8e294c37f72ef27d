"""A table with one sample, or one bin of a histogram, a row."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns.block import Block, Reader, Wanted, joined
from ldcore.io.columns.cutoff import warn_cut_off
from ldcore.io.columns.names import walkers
from ldcore.io.tables.header import BIAS, RECORD, RESERVED, Header
from ldcore.io.tables.series import Series, warn_of_empty_counts
from ldcore.io.tables.settings import Options, Row
from ldcore.runs import Run


def read_samples(header: Header, read: Reader, options: Options) -> list[Run]:
    """The runs in order of first appearance. Rows that agree in size, bias and run form one."""
    layout = header.layout
    samples = header.require("s") if options.column is None else layout.find(options.column)
    chosen = header.choose("run", "count", *RECORD, samples=samples)
    count = chosen.pop("count", None)
    count = None if count == samples else count
    if samples in chosen.values():
        raise InputError(
            f"{layout.path}: column {options.column!r} holds no samples. Choose another."
        )
    step = None if layout.counter in (samples, *chosen.values()) else layout.counter
    numeric = [samples] if step is None else [samples, step]
    counts = [] if count is None else [count]
    text = [chosen[name] for name in ("run", "label", "stopped", "bias_file") if name in chosen]
    settings = [c for c in chosen.values() if c not in text]
    keys = [chosen[name] for name in ("size", *BIAS, "run") if name in chosen]

    runs, parts = _Runs(header, chosen, options), []
    chains = [column for column in walkers(layout.names) if column != samples]
    optional = (step, *chains)
    wanted = Wanted(
        numeric, counts, settings, text + chains, lambda _, c: c not in optional, RESERVED
    )
    for block in read(wanted):
        known = len(runs.rows)
        owner = runs.owners(block, keys)
        if block.unterminated and 0 < known < len(runs.rows):
            warn_cut_off(layout, runs.rows.pop().line)  # a shortened q looks like a new run
        else:
            kept = {c: block.columns[c] for c in numeric + counts + chains}
            parts.append(Block(block.lines, {**kept, "owner": owner}))
    table, found = joined(parts), []
    parts.clear()
    warn_of_empty_counts(layout, table, counts)
    owner = table.columns.pop("owner", np.empty(0))
    order = np.argsort(owner, kind="stable") if (owner[1:] < owner[:-1]).any() else None
    bounds = owner.searchsorted(np.arange(len(runs.rows) + 1, dtype=np.int16), sorter=order)
    for row, (start, end) in zip(runs.rows, pairwise(bounds), strict=True):
        rows = table.take(slice(start, end) if order is None else order[start:end])
        span = f"lines {rows.lines[0]}-{rows.lines[-1]}"
        found += Series(row, layout, rows, span, samples, count, step, chains).to_runs(options)
    return found


class _Runs:
    """The first row of each run so far. Settings that are equal as numbers give one run."""

    def __init__(self, header: Header, chosen: dict[str, int], options: Options) -> None:
        self.header, self.chosen, self.options = header, chosen, options
        self.rows: list[Row] = []
        self._by_text: dict[tuple[str, ...], int] = {}
        self._by_value: dict[tuple[Any, ...], int] = {}

    def owners(self, block: Block, keys: list[int]) -> np.ndarray:
        """The number of the run that each row belongs to."""
        columns = {c: pd.Categorical(block.columns[c]) for c in self.chosen.values()}
        varied = [columns[c].codes for c in keys if len(columns[c].categories) > 1]
        group = np.zeros(len(block.lines), np.int64)  # numbered in order of first appearance
        for codes in varied:
            group = pd.factorize(group * len(group) + codes, size_hint=64)[0]
        firsts = np.maximum.accumulate(group).searchsorted(np.arange(group.max() + 1))
        texts = zip(*(map(str, cells[firsts]) for cells in columns.values()), strict=True)
        owners = []
        for line, text in zip(block.lines[firsts].tolist(), texts, strict=True):
            if text not in self._by_text:
                row = Row(self.header, line, dict(zip(self.chosen, text, strict=True)))
                self._by_text[text] = self._number(row)
            owners.append(self._by_text[text])
        return np.array(owners, np.int16)[group]

    def _number(self, row: Row) -> int:
        fields, _ = row.fields(self.options)
        key = (row.text("run"), *(fields[name] for name in ("size", "q", "bias", "temperature")))
        if self._by_value.setdefault(key, len(self.rows)) == len(self.rows):
            self.rows.append(row)
        if len(self.rows) > limits.MAX_RUNS:
            raise InputError(
                f"{row.place}: there are more than {limits.MAX_RUNS:,} runs, which is the "
                "limit. Check that size, bias and run stay the same within a run."
            )
        return self._by_value[key]
