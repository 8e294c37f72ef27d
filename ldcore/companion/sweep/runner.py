"""Running a sweep: check everything, then sample and execute one study after another."""

import os
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

import joblib
import nbformat

from ldcore.companion.contents import sources
from ldcore.companion.execute import run_notebook
from ldcore.companion.output import claim
from ldcore.companion.parameters import read_numbers
from ldcore.companion.sweep.settings import GraphStudy, read_study
from ldcore.exceptions import InputError, LdcoreError
from ldcore.models.paper import GRAPH_BIASES, GRAPH_SIZES
from ldcore.sampling import cache_directory
from ldcore.sampling.cache import Cache
from ldcore.sampling.cluster import connect, count_threads
from ldcore.sampling.progress import estimate_seconds, roughly


def sweep(
    connectivity: float | Sequence[float] | str = (0.5, 2.0),
    sizes: Sequence[Sequence[int] | str] | Sequence[int] | str = GRAPH_SIZES,
    *,
    biases: Sequence[float] | str = GRAPH_BIASES,
    n_samples: int | str = 1000,
    sweeps: int | str = 100_000,
    seed: int | str = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] = "sweep",
) -> None:
    """Run the graph study for each connectivity and each set of sizes.

    Each run leaves a notebook and two CSV files in `out`/runs. Then comparison.ipynb and
    summary.csv cover all the runs there, those of earlier sweeps included.

    Args:
        connectivity: One value of c, or several.
        sizes: One set of at least four sizes, or several sets.
        biases: The exponential biases q.
        n_samples: Independent samples at each size and bias.
        sweeps: Flat-histogram sweeps at each size; 0 for none.
        seed: It fixes all samples.
        scheduler: The address of a Dask scheduler whose workers should run the chains.
        out: The folder for the results.

    Returns:
        Nothing. The results are the files in `out`.

    Raises:
        InputError: Before any sampling, if a setting cannot be used.
        LdcoreError: If any run failed, once the others have been saved.
    """
    planned = [
        read_study(c, size_set, biases, n_samples, sweeps, seed)
        for c in read_numbers("connectivity", connectivity)
        for size_set in _size_sets(sizes)
    ]
    studies = list({study.name: study for study in planned}.values())
    workers = _count_workers(scheduler)
    folder = _claim(Path(out))
    _report(_forecast(studies, workers))
    failures = []
    for number, study in enumerate(studies, start=1):
        _report(f"[{number}/{len(studies)}] {study.title}")
        started = time.monotonic()
        try:
            study.sample(scheduler)  # here, where the terminal shows its progress
            _execute(study, folder / "runs")
        except Exception as error:  # whatever it was, the other runs must go on
            failures.append(f"{study.title}: {str(error) or type(error).__name__}")
            _report("      failed")
        else:
            _report(f"      runs/{study.name}.ipynb, after {time.monotonic() - started:.0f} s")
    try:
        _compare(folder)
    except LdcoreError as error:
        raise LdcoreError("\n".join([str(error), *failures])) from error
    if failures:
        kept = f" The others are in {out}." if len(failures) < len(studies) else ""
        heading = f"{len(failures)} of {len(studies)} runs failed.{kept}"
        raise LdcoreError("\n".join([heading, *failures]))


def _size_sets(sizes: object) -> list[object]:
    """A list of sets, from that or from a single set."""
    if isinstance(sizes, str) or not isinstance(sizes, Iterable):
        return [sizes]
    entries = list(sizes)
    return entries if any(len(read_numbers("sizes", e)) > 1 for e in entries) else [entries]


def _count_workers(scheduler: str | None) -> int:
    """This is also where an unreachable scheduler is refused."""
    if scheduler is None:
        return joblib.cpu_count()
    with connect(scheduler) as client:
        return max(1, count_threads(client))


def _claim(out: Path) -> Path:
    """Refuse a folder that cannot take the results."""
    out = out.expanduser()
    for name in ("comparison.ipynb", "summary.csv"):
        if (out / name).exists() and not (out / "runs").is_dir():
            raise InputError(f"{out} has a {name} that no sweep wrote. Choose another folder.")
    claim(out)
    claim(out / "runs")
    return out


def _forecast(studies: Sequence[GraphStudy], workers: int) -> str:
    """How long the sampling will take, given what is in the cache."""
    cache = Cache(cache_directory())
    tasks = {cache.path(task): task for study in studies for task in study.tasks()}
    missing = [task for path, task in tasks.items() if not os.path.exists(path)]
    text = f"Studies: {len(studies)}. Chains: {len(tasks)}, of which {len(missing)} are not cached."
    if not missing:
        return text
    cache.require_writable()
    groups = [[task for task in missing if task.model == m] for m in {t.model for t in missing}]
    seconds = max(1, sum(estimate_seconds(group, workers) for group in groups))
    return f"{text} They take {roughly(seconds)} on {workers} workers; longer near a transition."


def _execute(study: GraphStudy, folder: Path) -> None:
    """Run the template under the study's own title."""
    template = nbformat.read(sources() / "notebooks/templates/graph_study.ipynb", as_version=4)
    template.cells[0].source = f"# {study.title}"
    parameters, env = asdict(study) | {"save": True}, {"LDCORE_PROGRESS": "0"}
    run_notebook(template, folder / f"{study.name}.ipynb", parameters, env=env)


def _compare(folder: Path) -> None:
    """Write the comparison of the runs that have all their files."""
    names = [
        path.stem
        for path in sorted(folder.glob("runs/*.ipynb"))
        if all(path.with_name(f"{path.stem}_{kind}.csv").is_file() for kind in ("rate", "summary"))
    ]
    if names:
        template = sources() / "notebooks/templates/comparison.ipynb"
        run_notebook(template, folder / "comparison.ipynb", {"names": names})


def _report(line: str) -> None:
    if os.environ.get("LDCORE_PROGRESS") != "0":
        print(line, file=sys.stderr, flush=True)
