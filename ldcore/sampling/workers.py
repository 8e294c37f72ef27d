"""Spreading tasks over cores or a cluster, with each finished run cached at once."""

import os
import threading
import warnings
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from dataclasses import dataclass, replace
from inspect import currentframe
from itertools import takewhile
from pathlib import Path
from traceback import walk_stack

from joblib import Parallel, delayed, effective_n_jobs

from ldcore.exceptions import ClusterError, InputError, LdcoreWarning
from ldcore.runs import Run
from ldcore.sampling.cache import Cache, cache_directory
from ldcore.sampling.cluster import check_address, connect, count_threads, on_cluster
from ldcore.sampling.interrupts import held_interrupts, plain_interrupts, stop_threads
from ldcore.sampling.keeping import share
from ldcore.sampling.progress import progress_bar
from ldcore.sampling.snapshot import Snapshot, is_users_own, name_of
from ldcore.sampling.task import Task
from ldcore.validation import whole_number

CacheOption = bool | str | os.PathLike[str]


@dataclass(frozen=True)
class Resources:
    """Where tasks run and are stored, as described for `simulate`. It never changes the samples."""

    cache: CacheOption = True
    n_jobs: int = -1
    scheduler: str | None = None
    progress: bool = True

    def run(self, tasks: Sequence[Task]) -> list[Run]:
        """The run of each task, in order."""
        n_jobs = self.n_jobs
        if n_jobs != -1:
            n_jobs = whole_number("n_jobs, unless -1 for all cores,", n_jobs)
        store = self.store()
        return run_tasks(tasks, store, n_jobs, self.scheduler, self.progress) if tasks else []

    def store(self) -> Cache | None:
        """The cache, if there is one."""
        folder = cache_directory() if self.cache is True else self.cache
        return Cache(Path(folder).expanduser().absolute()) if folder else None


@plain_interrupts()
def run_tasks(
    tasks: Sequence[Task], cache: Cache | None, n_jobs: int, scheduler: str | None, progress: bool
) -> list[Run]:
    """The run of each task, in order, from the cache where it is there."""
    if scheduler is not None:
        check_address(scheduler)
    snapshots = {}
    if is_users_own(model := tasks[0].model):
        snapshots = {n: Snapshot.take(model, n) for n in sorted({task.size for task in tasks})}
        tasks = [replace(task, model=snapshots[task.size]) for task in tasks]
        cache, n_jobs = _within_limits(list(snapshots.values()), cache, n_jobs, scheduler)
    stored = (cache.load(task) if cache else None for task in tasks)
    runs = {i: share(run, len(tasks)) for i, run in enumerate(stored) if run}
    # The slowest go first: large sizes, and within a size the later tasks, which have larger S.
    missing = sorted(set(range(len(tasks))) - set(runs), key=lambda i: (-tasks[i].size, -i))
    if missing:
        if cache:
            cache.require_writable()
        todo = [tasks[i] for i in missing]
        with ExitStack() as stack:
            if scheduler is None:
                workers, finished = effective_n_jobs(n_jobs), _locally(todo, cache, n_jobs)
            else:
                client = stack.enter_context(connect(scheduler))
                workers, finished = max(1, count_threads(client)), on_cluster(client, todo, cache)
            tick = stack.enter_context(progress_bar(todo, workers, progress))
            for position, run in stack.enter_context(closing(finished)):
                runs[missing[position]] = share(run, len(tasks))
                tick(todo[position])
    for size, snapshot in snapshots.items():
        if not snapshot.audit(
            [r.witnesses for r in runs.values() if r.size == size and r.witnesses]
        ):
            _notice(
                "A compiled function gives other values than its source does in plain Python, as "
                "when integers overflow or a signature casts. The compiled one was sampled."
            )
    for i, task in enumerate(tasks):
        vars(runs[i]).update(seed=task.seed, source=name_of(task.model))
    return [runs[i] for i in range(len(tasks))]


def _within_limits(
    snapshots: list[Snapshot], cache: Cache | None, n_jobs: int, scheduler: str | None
) -> tuple[Cache | None, int]:
    """Give up the cache, or the other cores, if the user's function does not allow them."""
    doubt = max(snapshot.doubt for snapshot in snapshots)
    if cache and doubt:
        _notice(
            f"The samples of this function are not cached, as a change could go unseen: {doubt}. "
            "Pass cache=False to silence this."
        )
    if not all(snapshot.packed for snapshot in snapshots):
        why = doubt or "it, or a module of yours that it uses, holds what cannot be pickled"
        if scheduler is not None:
            raise ClusterError(f"the function cannot be sent to the cluster: {why}.")
        if n_jobs != 1 and not snapshots[0].compiled:  # threads need no copy
            _notice(f"This function runs on one core: {why}. Pass n_jobs=1 to silence this.")
            n_jobs = 1
    return None if doubt else cache, n_jobs


def _notice(message: str) -> None:
    """Warn at the line that called ldcore."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    inside = list(takewhile(lambda name: name.startswith(("ldcore.", "contextlib")), modules))
    warnings.warn(message, LdcoreWarning, stacklevel=len(inside) + 1)


def _locally(
    tasks: Sequence[Task], cache: Cache | None, n_jobs: int
) -> Generator[tuple[int, Run], None, None]:
    prefer = "threads" if tasks[0].model.compiled else "processes"
    parallel = Parallel(n_jobs, prefer=prefer, return_as="generator_unordered", batch_size=1)
    busy: set[threading.Thread] = set()
    finished = None
    try:
        with held_interrupts() if prefer == "processes" and n_jobs != 1 else nullcontext():
            finished = parallel(delayed(_one)(*task, cache, busy) for task in enumerate(tasks))
        while result := next(finished, None):
            yield result
    except BaseException:
        if finished:  # if it were merely closed, joblib would warn of the tasks that are left
            with suppress(KeyboardInterrupt):
                finished.throw(KeyboardInterrupt)
        stop_threads(busy)
        raise


def _one(
    position: int, task: Task, cache: Cache | None, busy: set[threading.Thread]
) -> tuple[int, Run]:
    try:
        busy.add(threading.current_thread())
        return position, cache.load_or_run(task) if cache else task.run()
    except InputError as error:
        if isinstance(task.model, Snapshot) and hasattr(error, "state"):
            task.model.check_indices(error.state)
        raise
    finally:
        busy.discard(threading.current_thread())
