"""What one row of a table says of its run: the size, the bias and the rest of the record."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.io.columns.block import Wanted, joined
from ldcore.io.columns.layout import data_layout
from ldcore.io.columns.names import matches
from ldcore.io.columns.rows import cell_number
from ldcore.io.columns.sources import open_columns
from ldcore.io.columns.text import notice
from ldcore.io.tables.header import Header
from ldcore.io.writing import EVERY_S, original_text
from ldcore.runs import BiasCurve, BiasTable, Umbrella
from ldcore.validation import finite_number, whole_number

_INFINITE = re.compile(r"[+\-−]?(inf(inity)?|∞)", re.IGNORECASE)
_LOG_WEIGHT = re.compile(r"^(?!.*(neg|minus|[-−]\s*l[no])).*(log|ln)\W*_?w", re.IGNORECASE)


@dataclass
class Options:
    """The options of `read_runs`. `biases` gathers the bias files, which are read once each."""

    kB: float
    per_site: bool
    column: Any
    burn_in: int
    period: float | None
    temperature: float | None
    biases: dict[Path, BiasTable | BiasCurve] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("kB", "period", "temperature"):
            value = getattr(self, name)
            if (name == "kB" or value is not None) and finite_number(name, value) <= 0:
                raise InputError(f"{name} must be positive, got {value:g}.")
        self.burn_in = whole_number("burn_in", self.burn_in, 0)
        self.column = None if self.column is None else str(self.column).strip() or None


@dataclass(frozen=True)
class Row:
    """The cells of one line of a table, by the names of their columns."""

    header: Header
    line: int
    cells: dict[str, str]

    @property
    def place(self) -> str:
        """The file and the line."""
        return self.header.layout.at(self.line)

    def text(self, name: str) -> str:
        """A cell, which is empty if there is no such column."""
        return self.cells.get(name, "").strip()

    def number(self, name: str) -> float:
        """A cell that must hold a number. A temperature may be infinite."""
        if name == "t" and _INFINITE.fullmatch(self.text(name)):
            return math.inf
        position = self.header.names.index(name)
        return cell_number(self.header.layout, self.line, self.text(name), position)

    def whole(self, name: str, minimum: int = 0) -> int | None:
        """A cell that holds a whole number, or nothing."""
        if not self.text(name):
            return None
        return whole_number(f"{self.place}: {name}", self.number(name), minimum)

    def path(self, name: str) -> Path:
        """The file that a cell names."""
        folder, given = self.header.layout.path.parent, original_text(self.text(name))
        for spelt in (given, given.replace("\\", "/")):
            if given and os.path.exists(folder / spelt):
                return folder / spelt
        cause = f"the file {given!r} does not exist" if given else "no file is named"
        raise InputError(f"{self.place}: {cause}. Names start from {folder.absolute()}.")

    def fields(self, options: Options) -> tuple[dict[str, Any], str]:
        """The arguments of the `Run`, all but its samples, and its bias in words."""
        size = self.number("size") if "size" in self.cells else 1
        beta, temperature, heat = self._beta(options)
        bias, words = self._bias(options, 1 if beta is None else beta)
        if beta is not None and not self.header.has_windows:
            q = 0.0 - beta
        else:
            is_optional = "k" in self.cells or "bias_file" in self.cells
            q = 0.0 if is_optional and not self.text("q") else self.number("q")
        stated = self.number("inefficiency") if self.text("inefficiency") else None
        fields = {
            "size": whole_number(f"{self.place}: size", size),
            "q": q,
            "bias": bias,
            "temperature": temperature,
            "label": original_text(self.cells.get("label", self.text("run")).lstrip(" ")),
            "thinning": self.whole("thinning") or 0,
            "burn_in": self.whole("burn_in_steps") or 0,
            "round_trips": self.whole("round_trips"),
            "calls": self.whole("calls") or 0,
            "stopped": original_text(self.text("stopped")),
            "stated_inefficiency": stated,
        }
        return fields, f"N = {size:.0f}, q = {q:.6g}{words}{heat}"

    def _beta(self, options: Options) -> tuple[float | None, float | None, str]:
        """1/(kB T) and T, where they are known, and what they were taken from."""
        if "beta" in self.cells:
            return self.number("beta"), None, f", from beta = {self.number('beta'):.6g}"
        temperature = options.temperature if self.header.has_windows else None
        if self.text("t") or ("t" in self.cells and not self.header.is_wham):
            temperature, scale = self.number("t"), self.header.scale
            celsius = (temperature - 32) / 1.8 if scale == "F" else temperature
            temperature = temperature if scale == "K" else celsius + 273.15
        if temperature is None:
            return None, None, ""
        energy = options.kB * temperature
        if not energy or math.isinf(1 / energy):
            raise InputError(
                f"{self.place}: T = {temperature:g} is no finite bias. Remove the run."
            )
        return 1 / energy, temperature, f", from T = {temperature:.6g} and kB = {options.kB:.6g}"

    def _bias(self, options: Options, beta: float) -> tuple[Any, str]:
        is_window = self.text("center") or self.text("k")
        if is_window and self.text("bias_file"):
            raise InputError(f"{self.place}: give either a window or a bias_file, not both.")
        if is_window:
            period = self.number("period") if self.text("period") else options.period
            center, k = self.number("center"), beta * self.number("k")
            try:
                window = Umbrella(center, k, period)
            except InputError as error:
                raise InputError(f"{self.place}: {error}") from None
            words = f", window at S = {center:.6g} with k = {k:.6g} kT"
            return window, words + (f" and period {period:.6g}" if period else "")
        if not self.text("bias_file"):
            return None, ""
        if (path := self.path("bias_file")) not in options.biases:
            options.biases[path] = _read_bias(path)
        return options.biases[path], f", log weights from {self.text('bias_file')}"


def _read_bias(path: Path) -> BiasTable | BiasCurve:
    """Two columns, S and the log weight. -inf is a wall."""
    with open_columns(path, data_layout) as (layout, read):
        names = layout.names or ["S", "log_weight"]
        named = [i for i, name in enumerate(names) if _LOG_WEIGHT.search(name)]
        s, w = (0, 1) if len(named) != 1 else (int(named == [0]), named[0])
        if layout.names and len(named) == len(given := matches(names, "S")) == 1:
            s = given[0]
        elif layout.fewest != 2:
            raise InputError(f"{path} is a bias_file, and needs two columns: S and a log weight.")
        table = joined(read(Wanted([s], settings=[w])))
    if not len(table.lines):
        raise InputError(f"{path} is a bias_file without a complete row. Write it again.")
    table = table.take(table.columns[s].argsort())
    if w not in named:
        notice(
            f"{path}: {names[w]!r} is taken as the log of the weight that the run gave to S. "
            "That is minus ln g for a density of states g, and -V/kT for a potential V."
        )
    cells = zip(table.lines, (str(cell).strip() for cell in table.columns[w]), strict=True)
    is_wall = re.compile(r"[-−](inf(inity)?|∞)", re.IGNORECASE).fullmatch
    logs = np.array([-np.inf if is_wall(c) else cell_number(layout, n, c, w) for n, c in cells])
    values, open_ = table.columns[s], np.flatnonzero(np.isfinite(logs))
    is_table = names[s] == EVERY_S or len(open_) < len(logs)
    if is_table and len(open_) and np.array_equal(values, np.arange(len(values))):
        return BiasTable(logs)
    if not len(open_) or (np.diff(open_) > 1).any() or not np.diff(values).all():
        raise InputError(
            f"{path} must list each S once, with -inf only at the ends. "
            "Leave out values that S cannot take."
        )
    return BiasCurve(values[open_], logs[open_])
