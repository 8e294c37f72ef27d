"""The log of LAMMPS: its thermo tables, and the unit of their energies."""

import io
import re
from pathlib import Path
from typing import TextIO

from ldcore.exceptions import InputError
from ldcore.io.columns.text import notice

SIGNATURE = re.compile(r"^(LAMMPS \(|Loop time of )", re.MULTILINE)

_THERMO_FOLLOWS = ("Per MPI rank memory", "Memory usage per processor")
_HEADER = re.compile(r" *Step +[A-Za-z]")
_WORDS = re.compile(r" *(?!WARN)[A-Za-z]")
_ROW = re.compile(r" *-?\.?[\d\0]")
_SHAKE_ROW = re.compile(r"  +\d+(?<!.{7}) ")  # it starts with a type, padded less than a step
_UNITS = re.compile(r"^ *(?:units +|Unit style *: *)(\w+)", re.MULTILINE)
_NORM = re.compile(r"^ *(?:thermo_style|thermo_modify[^#\n]* norm +(\w+))", re.MULTILINE)
_ENERGIES = {"real": "kcal/mol", "metal": "eV"}


def thermo_only(path: Path, log: TextIO) -> tuple[TextIO, str]:
    """A log with all but its thermo tables blanked, so that lines keep their numbers.

    Returns:
        That text, and the unit of the energies in its last table, if the log states one.
    """
    kept, others, starts, rows = list[str](), [""], [], 0
    inside = is_shake = False  # SHAKE writes its statistics into the table
    log.seek(0)
    for line in log:
        shake_goes_on = is_shake and _SHAKE_ROW.match(line) is not None
        is_shake = shake_goes_on or line.startswith(("SHAKE stats", "RATTLE stats"))
        is_announced = kept[-1:] == ["\n"] and others[-1].startswith(_THERMO_FOLLOWS)
        if _HEADER.match(line) or (is_announced and _WORDS.match(line)):
            inside, commands = True, len(others)
            starts.append(rows + 1)
            kept.append(line)
        elif inside and not is_shake and _ROW.match(line):
            rows += 1
            kept.append(line)
        else:
            inside = inside and not line.startswith(("Loop time", "LAMMPS (", "ERROR"))
            others.append(line)
            kept.append("\n")
    remedy = "Only thermo output of one line a step is read: use `thermo_modify line one`."
    if not rows:
        raise InputError(f"{path} is a LAMMPS log without a thermo table. {remedy}")
    if any(line.startswith("TotEng ") for line in others):
        notice(f"{path} is a LAMMPS log whose multi-line thermo output is left out. {remedy}")
    if len(starts) > 1:
        notice(
            f"{path} is a LAMMPS log whose thermo tables start at rows {str(starts[:20])[1:-1]}. "
            "Unless all sample one ensemble, choose among them with first_row and last_row."
        )
    return io.StringIO("".join(kept)), _energy_unit("".join(others[:commands]))


def _energy_unit(commands: str) -> str:
    """Energies are per atom by default under `units lj`. `thermo_style` restores the default."""
    style, norm = ["", *_UNITS.findall(commands)][-1], ["", *_NORM.findall(commands)][-1]
    is_per_atom = norm in ("yes", "on", "true", "1") if norm else style == "lj"
    return _ENERGIES.get(style, "") + (" per atom" if is_per_atom else "")
