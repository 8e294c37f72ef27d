"""Users' files: tables of samples and lists of runs in, CSV out."""

import os
from pathlib import Path

from ldcore.io.writing import write_csv, write_runs
from ldcore.runs import Run

__all__ = ["read_runs", "write_csv", "write_runs"]


def read_runs(
    table: str | os.PathLike[str],
    *,
    kB: float = 1.0,
    per_site: bool = False,
    column: int | str | None = None,
    burn_in: int = 0,
    period: float | None = None,
    temperature: float | None = None,
) -> list[Run]:
    """Read biased runs from a samples table or a run list, told apart by the header.

    Args:
        table: A file with the columns size, one of q, beta and T, and either S (one sample a
            row, with an optional run) or file (one run a row, with optional column, first_row
            and last_row). A column count makes histograms, center and k umbrella windows, and
            bias_file names log weights.
        kB: Boltzmann's constant in the units of S and T, for q = -1/(kB T).
        per_site: Whether the values are S/size.
        column: Where the values are, as a name or a number from 1. In a run list it serves for
            the rows that name no column; in a samples table it stands in for S.
        burn_in: How many samples to drop from the start of each run.
        period: That of S, for umbrella windows on an angle. By default, what PLUMED states.
        temperature: That of umbrella windows whose table gives none.

    Returns:
        The runs, in the order in which the table first mentions them. The `source` of each says
        which file, column, rows and bias were used. Each walker, chain or replica is a run.

    Raises:
        InputError: With the file, the line and the cause.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = pathlib.Path(folder, "runs.csv")
        ...     _ = table.write_text("size,T,S\\n10,2,-7\\n10,2,-5\\n10,4,-3\\n10,4,-2\\n")
        ...     runs = ld.read_runs(table)
        >>> [(run.q, run.mean) for run in runs]
        [(-0.5, -6.0), (-0.25, -2.5)]
    """
    from ldcore.io.tables.table import Options, read_table  # pandas is slow to import

    return read_table(Path(table), Options(kB, per_site, column, burn_in, period, temperature))[0]
