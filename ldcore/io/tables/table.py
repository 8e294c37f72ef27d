"""A table of either kind as runs, and what concerns its runs as a whole."""

from itertools import chain
from pathlib import Path

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns.names import spelling
from ldcore.io.columns.sources import open_columns
from ldcore.io.columns.text import notice
from ldcore.io.tables.header import Header, header_layout
from ldcore.io.tables.run_list import read_entries, read_listed
from ldcore.io.tables.samples_table import read_samples
from ldcore.io.tables.settings import Options
from ldcore.runs import Run, in_one_period


def read_table(path: Path, options: Options) -> tuple[list[Run], list[Path]]:
    """The runs of a samples table or a run list, and all the files that they came from."""
    with open_columns(path, header_layout) as (layout, read):
        header, entries = Header(layout, [spelling(name) for name in layout.names]), []
        if header.position("file") is None:
            runs = read_samples(header, read, options)
        elif header.position("s") is None:
            entries = read_entries(header, read, options)
            runs = list(chain(*read_listed(entries, options)))
        else:
            raise InputError(f"{path} has both a column file and a column S. Rename one.")
    if not runs:
        raise InputError(f"{path} has a header but no rows.")
    limits.enforce(path, len(runs), limits.MAX_RUNS, "runs")
    _warn_of_options(header, options, runs)
    data_files = [entry.row.path("file") for entry in entries]
    return in_one_period(runs), [path, *data_files, *options.biases]


def _warn_of_options(header: Header, options: Options, runs: list[Run]) -> None:
    path, windows = header.layout.path, header.has_windows
    temperatures = {run.temperature for run in runs}
    if options.kB != 1 and temperatures == {None}:
        notice(f"kB has no effect, since {path} has no column T.")
    if options.temperature and not (windows and options.temperature in temperatures):
        notice(f"temperature has no effect, since {path} has no windows without a T or beta.")
    if options.period and not windows:
        notice(f"period has no effect, since {path} has no columns center and k.")
    if options.burn_in and any(run.counts is not None for run in runs):
        notice(f"burn_in has no effect on the histograms of {path}, which have no time order.")
    if options.per_site and (windows or options.biases):
        bias = "center and k" if windows else "the log weights"
        notice(f"{path}: {bias} are taken to refer to the total S, and not to S per site.")
    if windows and len({(run.size, run.temperature) for run in runs}) > len({r.size for r in runs}):
        notice(
            f"{path}: the windows differ in temperature, which only scales their springs. They "
            "are taken to share one law of S. If they do not, analyse each temperature alone."
        )
