"""The units and periods that a file states for its values, held against the user's options."""

import math
import re

from ldcore.io.columns.cells import is_number, number
from ldcore.io.columns.layout import Layout
from ldcore.io.columns.names import names_in
from ldcore.io.columns.text import notice
from ldcore.io.tables.header import Header
from ldcore.io.tables.settings import Options
from ldcore.runs import Run, Umbrella

_BOLTZMANN = {r"kJ(/| )mol": 0.008314462, r"kcal(/| )mol": 0.0019872, r"\beV\b": 8.617333e-5}
_PER_SITE = re.compile(r"(per[ _]?|/ ?)(atom|site|spin|particle)\b|/N\b", re.IGNORECASE)
_NO_ENERGY = re.compile(r"Temp|Press|Volume|Density|[LP][xyz]{1,2}")
"""Columns of LAMMPS."""


def stated_period(layout: Layout, column: int) -> float | None:
    """The period that PLUMED gives a column, by `#! SET min_NAME` and `max_NAME`."""
    name = "".join(layout.names[column : column + 1])
    words = (line.split() for line in layout.above if "SET" in line)
    values = {line[2]: line[3] for line in words if len(line) == 4}
    low, high = (_multiple_of_pi(values.get(f"{end}_{name}", "")) for end in ("min", "max"))
    return high - low if high > low and values.get(f"periodic_{name}") != "false" else None


def warn_of_units(run: Run, table: Header, layout: Layout, column: int, options: Options) -> None:
    """Say where the options that made a `run` contradict the files that it was read from."""
    path, unit, period = layout.path, _unit(layout, column), stated_period(layout, column)
    if _PER_SITE.search(unit) and not options.per_site:
        notice(f"{path} has values per site ({unit}), but S must be the total. Use --per-site.")
    if period and not math.isclose(run.period or 0, period, rel_tol=1e-3):
        taken = f"the period {run.period:.6g}" if run.period else "not periodic"
        notice(f"{path} says that S is periodic, with period {period:.6g}. It is taken as {taken}.")
    if isinstance(run.bias, Umbrella):  # then T scales the spring, and not S
        center = _unit(table.layout, table.require("center"))
        in_degrees = run.period == 360 or "deg" in unit + center
        path, unit = table.layout.path, _unit(table.layout, table.require("k"))
        if in_degrees and "rad" in unit:
            notice(f"{path}: k is per rad², but S is in degrees. Multiply k by 0.000304617.")
    for pattern, kB in _BOLTZMANN.items():
        if run.temperature and re.search(pattern, unit, re.I) and abs(options.kB / kB - 1) > 0.01:
            notice(f"{path} states a unit ({unit}). With T in kelvin, that needs --kB {kB}.")


def _unit(layout: Layout, column: int) -> str:
    """A column's name, and whatever else in the file may give its unit."""
    words = [names[column] for names in layout.headers if column < len(names)]
    row = names_in(layout.above[-1], layout.separator) if layout.above else []
    words += row[column : column + 1] if len(row) == len(layout.names) else []
    for line in layout.above:  # an xvg file with several quantities lists all their units
        words += re.findall(r'@\s*yaxis\s+label\s+"([^,"]*)"', line)
    if not any(map(_NO_ENERGY.fullmatch, words)):
        words.append(layout.energy_unit.strip())
    return " ".join(dict.fromkeys(filter(None, words)))


def _multiple_of_pi(text: str) -> float:
    """A number such as 0.5, -pi or 2*pi; NaN for any other text."""
    factor = text.removesuffix("pi").rstrip("*")
    if factor == text:
        return number(text) if is_number(text) else math.nan
    return math.pi * _multiple_of_pi(factor + "1" if factor in "+-" else factor)
