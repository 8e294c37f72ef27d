"""A run as it stands in a file, and its conversion to a `Run`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns.block import Block, Column
from ldcore.io.columns.layout import Layout
from ldcore.io.columns.rows import cell_number
from ldcore.io.columns.text import notice
from ldcore.io.tables.settings import Options, Row
from ldcore.io.tables.units import stated_period, warn_of_units
from ldcore.runs import Run
from ldcore.validation import Floats


@dataclass(frozen=True)
class Series:
    """The `rows` of one run, and the `row` of the table that defines it.

    `samples`, `count`, `step` and `walkers` are columns of `rows`, and of the file.
    """

    row: Row
    layout: Layout
    rows: Block
    span: str
    samples: Column
    count: int | None
    step: int | None
    walkers: Sequence[int] = ()

    def to_runs(self, options: Options) -> list[Run]:
        """One run, or one for each walker: their samples would hide each other's memory."""
        if not self.walkers:
            return [self._to_run(options)]
        frame = pd.DataFrame({column: self.rows.columns[column] for column in self.walkers})
        groups = frame.astype(str).groupby(list(self.walkers), sort=False, dropna=False)
        names = [self.layout.names[column] for column in self.walkers]
        if groups.ngroups > 1 and groups.size().min() < 2:
            notice(
                f"{self.row.place}: some {' and '.join(names)} has only one row, so the rows are "
                "taken as one series. If they are several chains, remove those that are too short."
            )
        elif groups.ngroups > 1:
            limits.enforce(self.layout.path, groups.ngroups, limits.MAX_RUNS, "runs")
            return [self._walker(names, key, part.index)._to_run(options) for key, part in groups]
        return [self._to_run(options)]

    def _walker(self, names: list[str], values: tuple[str, ...], rows: pd.Index) -> "Series":
        numbers = (str(value).strip().removesuffix(".0") for value in values)
        name = ", ".join(map("{} {}".format, names, numbers))
        label = ", ".join(filter(None, [self.row.text("label") or self.row.text("run"), name]))
        row = replace(self.row, cells=self.row.cells | {"label": label})
        return replace(self, row=row, rows=self.rows.take(rows), span=f"{name} in {self.span}")

    def _to_run(self, options: Options) -> Run:
        """Drop repeated rows and the burn-in, and turn values per site into totals."""
        column = self.samples if isinstance(self.samples, int) else self.layout.width
        period = options.period or stated_period(self.layout, column)
        fields, bias = self.row.fields(replace(options, period=period))
        rows, path = self.rows, self.layout.path
        if (absent := np.isnan(rows.columns[self.samples])).any():
            line = rows.lines[absent.argmax()]
            notice(f"{path}, line {line}: {absent.sum()} rows lack the column, and are left out.")
            rows = rows.take(~absent)
        counts = self._counts(rows)
        if counts is None and self.step is not None:
            rows = _without_repeats(str(path), rows, self.step, self.samples)
        burn_in = options.burn_in if counts is None else 0
        values = rows.columns[self.samples][burn_in:]
        if counts is None and len(values) < 2:
            cause = f"there is only {len(values)} sample at {bias}. Check size and bias"
            if burn_in:
                cause = (
                    f"a burn-in of {burn_in} leaves {len(values)} of {len(rows.lines)}. Lower it"
                )
            raise InputError(f"{self.row.place}: {cause}: a run needs 2 samples.")
        settings = len(self.row.cells) if self.layout is self.row.header.layout else 0
        has_spare_column = self.layout.fewest > settings + 1 + (self.step is not None)
        moves = np.sign(np.diff(values[:1000]))
        if counts is None and has_spare_column and abs(moves.sum()) == len(moves) > 7:
            notice(
                f"{self.row.place}: the values only rise or fall, as steps or bins do. Choose "
                "another column or, for a histogram, give the counts as `count`."
            )
        values = totals(values, fields["size"]) if options.per_site else values
        fields["per_site"] = bool(options.per_site)
        fields["burn_in"] += burn_in * fields["thinning"]
        columns = self._name(self.samples) + f" times {fields['size']}" * options.per_site
        columns += "" if counts is None else f" with counts in {self._name(self.count)}"
        used = f"{self.span} ({len(values):,} {'samples' if counts is None else 'bins'} used)"
        source = f"{self.row.text('file') or path.name}: {columns}; {used}; {bias}"
        try:
            run = Run(values=values, counts=counts, source=source, **fields)
        except InputError as error:
            raise InputError(f"{self.row.place}: {error}") from None
        if run.bias and len(outside := run.values[np.isneginf(run.bias(run.values))]):
            raise InputError(
                f"{self.row.place}: the run has S = {outside[0]:g}, to which its bias_file gives "
                "no weight. Extend the file, or drop the start of the run."
            )
        warn_of_units(run, self.row.header, self.layout, column, options)
        return run

    def _name(self, column: Column | None) -> str:
        if not isinstance(column, int):
            return f"column {column!r}"
        names = [names[column] for names in self.layout.headers if column < len(names)]
        return f"column {column + 1}" + (f" ({names[0]})" if names and names[0] else "")

    def _counts(self, rows: Block) -> Floats | None:
        """None for a run whose counts are all left empty: it is a time series."""
        if self.count is None or (empty := np.isnan(rows.columns[self.count])).all():
            return None
        if empty.any():
            cell_number(self.layout, rows.lines[empty.argmax()], "", self.count)  # refuses it
        values = rows.columns[self.samples]
        if (np.diff(values) <= 0).any() and (repeats := pd.Index(values).duplicated()).any():
            notice(
                f"{self.layout.at(rows.lines[repeats.argmax()])}: a value occurs again, and its "
                "counts are added. If this is no histogram, rename the column of counts."
            )
        return rows.columns[self.count]


def warn_of_empty_counts(layout: Layout, table: Block, counts: Iterable[int]) -> None:
    """Only in a table that also holds histograms is it plain what no counts mean."""
    if len(table.lines) and any(np.isnan(table.columns[count]).all() for count in counts):
        notice(f"{layout.path} has no count for each row, so its rows are taken as samples.")


def _without_repeats(path: str, rows: Block, step: int, samples: Column) -> Block:
    """After a restart, later rows replace the earlier ones of the same step."""
    steps, values = rows.columns[step], rows.columns[samples]
    back, stays = steps[1:] < steps[:-1], steps[1:] == steps[:-1]
    # A clock with too few digits also stands still, but often, or while the values move on.
    moved = (values[1:] != values[:-1])[stays].sum()
    is_coarse = moved > 2 or 10 * stays.sum() > len(steps) + 10
    breaks = (np.flatnonzero(back if is_coarse else back | stays) + 1).tolist()
    if not breaks or 3 * len(breaks) > len(steps) + 3:  # it counts nothing
        return rows
    anew, origin, length = np.zeros(len(steps), bool), 0, breaks[0]
    for start, end in pairwise([*breaks, len(steps)]):
        count = min(length, end - start)
        same = count > 2 and np.array_equal(values[origin:][:count], values[start:][:count])
        interval = 1.001 * np.ptp(steps[start:end][:2])
        midway = length > 1 and steps[start] > max(steps[origin + 1], steps[origin] + interval)
        if is_coarse or not (same or midway):
            anew[start], origin, length = True, start, end - start
    replaced = pd.DataFrame({"count": anew.cumsum(), "step": steps}).duplicated(keep="last")
    replaced &= ~np.isnan(steps)
    if replaced.any() and not is_coarse:
        line = rows.lines[next(start for start in breaks if not anew[start])]
        notice(
            f"{path}, line {line}: the step goes back, as after a restart. The later rows replace "
            f"the {replaced.sum():,} that they repeat."
        )
    if anew.any() or not replaced.any():
        notice(
            f"{path}, line {rows.lines[anew.argmax() or breaks[0]]}: the step goes back, but the "
            "rows cannot be seen to repeat earlier ones, so all are kept. If they do, or belong "
            "to another run, choose the rows with first_row and last_row."
        )
    return rows if is_coarse else rows.take(~replaced.to_numpy())


def totals(per_site: Floats, size: int) -> Floats:
    """S from S/size: whole numbers, if the rounding of the printed digits explains the rest."""
    scaled = per_site * size
    whole = np.rint(scaled)
    miss = np.abs(scaled - whole)
    decimals = next((d for d in range(12) if np.array_equal(per_site.round(d), per_site)), 12)
    # Fixed decimals, or the six significant digits that C and C++ print by default.
    rounding = np.maximum(0.5 * size * 10.0**-decimals, 5e-6 * np.abs(scaled))
    # Any number would pass if its rounding reached 0.5, and most of a few if it came near.
    is_telling = miss.max() <= 0.2 or (rounding.max() < 0.48 and len(np.unique(whole)) >= 20)
    return whole if is_telling and (miss <= 1.001 * rounding).all() else scaled
