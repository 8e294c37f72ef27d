"""From a user's table to a folder of CSV files and a report."""

import hashlib
import os
import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import cloudpickle
import nbformat

from ldcore.analysis.estimates import Analysis, analyze
from ldcore.companion.contents import sources
from ldcore.companion.execute import run_notebook, tagged
from ldcore.companion.report import folder
from ldcore.companion.report.page import to_page
from ldcore.exceptions import LdcoreWarning
from ldcore.files import atomic_path
from ldcore.io.tables.settings import Options
from ldcore.io.tables.table import read_table
from ldcore.io.writing import write_csv
from ldcore.quality.checks import Notice
from ldcore.runs import Run

_NOTICES_OF_A_KIND = 5
_RUNS_OF_A_FILE = 25
_HANDOVER = "analysis.pickle"
_LOAD = f"import pandas; runs, analysis, remarks = pandas.read_pickle({_HANDOVER!r})"


def write_report(
    table: Path,
    out: Path,
    *,
    kB: float = 1.0,
    per_site: bool = False,
    column: int | str | None = None,
    burn_in: int = 0,
    period: float | None = None,
    temperature: float | None = None,
    q: Sequence[float] | None = None,
    form: str = "auto",
    reference_q: float | None = None,
    speed: float = 1,
    scale: float = 1,
    tell: Callable[[str], None] = print,
) -> None:
    """Analyse `table`, `tell` the findings, and replace the results in `out` if all goes well.

    The options are those of `read_runs` and `analyze`. The report's notebook holds the code of the
    analysis, so that it stands alone when it is edited and run again.
    """
    folder.refuse_unsafe(out, [table])
    reading: dict[str, Any] = {"kB": kB, "per_site": per_site, "column": column}
    reading |= {"burn_in": burn_in, "period": period, "temperature": temperature}
    method: dict[str, Any] = {"q": None if q is None else list(map(float, q)), "form": form}
    method |= {"reference_q": reference_q, "speed": speed, "scale": scale}
    with _overheard() as remarks:
        runs, inputs = read_table(table, Options(**reading))
        folder.refuse_unsafe(out, inputs)
        for line in _sources(runs):
            tell(line)
        analysis = analyze(runs, **method)
    for line in analysis.summary():
        tell(line)
    for line in _abridged(analysis.notices):
        warnings.warn(line, LdcoreWarning, stacklevel=2)
    with folder.replacing_results(out) as new:
        _write_tables(analysis, new)
        # If the disk has no room for this large file, the notebook works alone.
        with suppress(OSError), atomic_path(new / _HANDOVER) as path, path.open("wb") as file:
            cloudpickle.dump((runs, analysis, remarks), file)
        del runs, analysis  # the notebook needs the memory
        notebook = _write_notebook(new, {"source": str(table.absolute())} | reading | method)
        page = to_page(notebook, f"Analysis of {table.name}")
        (new / folder.PAGE).write_text(page, encoding="utf-8", errors="backslashreplace")
        names = [name for name in folder.RESULTS if (new / name).exists()]
        kept = _keep_edits(out, new)
    if kept:
        tell(f"The earlier {folder.NOTEBOOK} had been edited, and is kept as {kept}.")
    tell(f"Wrote {', '.join(names)} in {out}.")


@contextmanager
def _overheard() -> Iterator[list[str]]:
    """Gather the texts of the warnings in a block, and pass the warnings on at its end."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=LdcoreWarning) as said:
            yield texts
    finally:
        for warning in said:
            texts.append(str(warning.message))
            warnings.warn(warning.message, stacklevel=4)


def _write_notebook(new: Path, parameters: dict[str, Any]) -> nbformat.NotebookNode:
    """Run the template. In place of its cell `analysis`, it loads what that cell would compute."""
    notebook = nbformat.read(sources() / "notebooks/templates" / folder.NOTEBOOK, as_version=4)
    (cell,) = tagged(notebook, "analysis")
    code = cell.source
    cell.source = _LOAD if (new / _HANDOVER).exists() else code
    notebook = run_notebook(notebook, new / folder.NOTEBOOK, parameters)
    (new / _HANDOVER).unlink(missing_ok=True)
    tagged(notebook, "analysis")[0].source = code
    notebook.metadata["ldcore"] = {"checksum": _checksum(notebook)}
    nbformat.write(notebook, new / folder.NOTEBOOK)
    return notebook


def _write_tables(analysis: Analysis, out: Path) -> None:
    tables = {folder.FINITE_SIZE: analysis.finite_size()}
    if len(analysis.ensembles) == 1:
        tables[folder.DISTRIBUTION] = analysis.distribution()
    if analysis.rates:
        tables |= {folder.LIMIT: analysis.limit(), folder.RATE_FUNCTION: analysis.rate_function()}
    for name, frame in tables.items():
        write_csv(frame, out / name)


def _sources(runs: Sequence[Run]) -> Iterator[str]:
    """The column, rows and bias that were used, for every file and for its first runs."""
    seen: Counter[str] = Counter()
    for run in runs:
        seen[name := run.source.rpartition(": column ")[0]] += 1
        if seen[name] <= _RUNS_OF_A_FILE + 1:
            yield run.source if seen[name] <= _RUNS_OF_A_FILE else f"{name}: more in the report."


def _abridged(notices: Sequence[Notice]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for notice in sorted(notices, key=lambda notice: not notice.is_fault):
        seen[notice.kind] += 1
        if seen[notice.kind] <= _NOTICES_OF_A_KIND:
            yield str(notice)
    for kind, total in seen.items():
        if total > _NOTICES_OF_A_KIND:
            yield f"The report has {total - _NOTICES_OF_A_KIND} more notices of the kind {kind!r}."


def _checksum(notebook: nbformat.NotebookNode) -> str:
    return hashlib.sha256(ascii([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _keep_edits(out: Path, new: Path) -> str | None:
    """Copy the earlier notebook to a free name if someone has worked on it, and give the name."""
    earlier = out / folder.NOTEBOOK
    if not earlier.exists():
        return None
    try:
        notebook = nbformat.read(earlier, as_version=4)
        if notebook.metadata["ldcore"]["checksum"] == _checksum(notebook):
            return None
    except (ValueError, KeyError, TypeError, AttributeError, nbformat.ValidationError):
        pass  # not a notebook of ours, so all the more worth keeping
    names = (f"report-edited-{number}.ipynb" for number in count(1))
    name = next(name for name in names if not os.path.lexists(out / name))
    shutil.copyfile(earlier, new / name)
    return name
