"""An estimate of the time and a progress bar, for work that takes long enough to need them.

LDCORE_PROGRESS=0 turns both off. In a notebook they vanish when the work is done.
"""

import html
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import Any

import numpy as np
from tqdm import tqdm

from ldcore.models.move_chain import NO_BIAS, MoveChain
from ldcore.sampling.task import Task

LONG = 10.0
"""Seconds beyond which the time is announced in advance."""

MOST_TIMED = 1_000_000
"""Sweeps. A chain that draws directly takes no longer however many it is asked for."""


def estimate_seconds(tasks: Sequence[Task], workers: int) -> float:
    """Time some sweeps of a few tasks of each size, the largest first, and scale to all tasks."""
    chains = [task for task in tasks if not task.is_direct()]
    deadline, per_node, seconds = time.monotonic() + 1, 0.0, [0.0]
    for size in sorted({task.size for task in chains}, reverse=True):
        group = [task for task in chains if task.size == size]
        if not per_node or time.monotonic() < deadline:
            chosen = {len(group) * sixth // 6 for sixth in (1, 3, 5)}
            per_node = float(np.mean([_seconds_per_sweep(group[i]) for i in chosen])) / size
        seconds += [per_node * size * task.expected_sweeps() for task in group]
    return max(sum(seconds) / workers, max(seconds))


def roughly(seconds: float) -> str:
    """An estimate of time, in words."""
    return f"about {seconds:.0f} s" if seconds < 100 else f"about {seconds / 60:.0f} min"


def _seconds_per_sweep(task: Task) -> float:
    q = getattr(task, "q", 0.0)
    chain = task.model.chain(task.size, np.random.default_rng(0))
    in_moves = isinstance(chain, MoveChain) and not hasattr(task, "q")  # as a tail counts its work
    if not in_moves:
        chain.advance(1, 10 * chain.sweep, q)  # compiles, and leaves the start behind
    sweeps = 1
    while True:
        started = time.thread_time()
        if in_moves:
            chain.wander(1, sweeps * task.size, NO_BIAS)  # type: ignore[attr-defined]
        else:
            chain.advance(1, sweeps * chain.sweep, q)
        if (elapsed := time.thread_time() - started) > 0.002 or sweeps > MOST_TIMED:
            return elapsed / sweeps
        sweeps *= 3


class _NotebookLine:
    """A file for tqdm to write to, shown as one line of a cell's output."""

    def __init__(self) -> None:
        self._handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import HTML, display

        if text.strip():
            line = HTML(f"<pre>{html.escape(text.strip())}</pre>")
            if self._handle is None:
                self._handle = display(line, display_id=True)
            else:
                self._handle.update(line)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)


def _screen() -> AbstractContextManager[Any]:
    """The file for progress: stderr, or in a notebook a line that is emptied at the end."""
    in_notebook = "ipykernel.zmqshell" in sys.modules
    return closing(_NotebookLine()) if in_notebook else nullcontext(sys.stderr)


def is_shown(show: bool) -> bool:
    """Whether both the caller and the environment want to hear of progress."""
    return show and os.environ.get("LDCORE_PROGRESS") != "0"


@contextmanager
def announcer(show: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that says how long work is getting on."""
    if not is_shown(show):
        yield lambda text: None
        return
    with _screen() as screen:
        yield lambda text: print(text, file=screen)


@contextmanager
def progress_bar(
    tasks: Sequence[Task], workers: int, show: bool
) -> Iterator[Callable[[Task], Any]]:
    """Announce long work, and yield a function to call with each finished task."""
    if not is_shown(show):
        yield lambda task: None
        return
    seconds = estimate_seconds(tasks, workers)
    title = f"{len(tasks)} runs"
    with _screen() as screen:
        if seconds > LONG:
            title += f", {roughly(seconds)}"
            cores = "one core" if workers == 1 else f"{workers} cores"
            print(f"Sampling {title} on {cores}; longer near a transition.", file=screen)
        with tqdm(
            total=sum(task.size * task.expected_sweeps() for task in tasks),
            desc=title,
            bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
            file=screen,
            disable=None if screen is sys.stderr else False,  # a log file gets no bar
            delay=1,
            leave=False,
        ) as bar:
            yield lambda task: bar.update(task.size * task.expected_sweeps())
