"""The sample cache: one .npz file for each run, named by the hash of its task.

An entry holds `values`, `log_weights` (empty for an exponential run) and `meta`, a JSON text with
the format version, the task's key and the other fields of the run. A `BiasCurve` adds its `knots`,
and a user's model some visited `states` with their `state_values`. The run's own `States` are
`kept_values`, `kept_data`, `kept_nodes` and `kept_span`. Nothing is pickled.
"""

import json
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from ldcore.exceptions import CacheError, LdcoreWarning
from ldcore.files import atomic_path
from ldcore.runs import BiasCurve, BiasTable, Run
from ldcore.sampling.task import Task
from ldcore.states import EVERYWHERE, States

FORMAT_VERSION = 1
_FIELDS = ("size", "q", "label", "thinning", "burn_in", "equilibrated", "round_trips")
_OPTIONAL = ("calls", "stopped")


def cache_directory() -> Path:
    """Where samples are kept by default: $LDCORE_CACHE, or else the user's cache folder.

    Returns:
        The folder's path. It need not exist yet.
    """
    return Path(os.environ.get("LDCORE_CACHE") or user_cache_path("ldcore")).expanduser()


@dataclass(frozen=True)
class Cache:
    """A folder of finished runs. Any number of processes may share it."""

    directory: Path

    def path(self, task: Task) -> Path:
        """Where the run of `task` is, or would be."""
        return self.directory / f"v{FORMAT_VERSION}" / f"{task.digest()[:40]}.npz"

    def load(self, task: Task) -> Run | None:
        """The stored run, or None if there is none or it is stale. Damage is reported."""
        path = self.path(task)
        if not os.path.exists(path):
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
                meta = json.loads(entry["meta"].item())
                if (meta["format"], meta["key"]) != (FORMAT_VERSION, task.key()):
                    raise ValueError("it belongs to another run")
                run = _unpack(entry, meta)
        except (FileNotFoundError, PermissionError):  # on Windows, also while it is being replaced
            return None
        except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and numpy
            message = f"The cached run {path.name} is damaged ({error}); computing it again."
            warnings.warn(message, LdcoreWarning, stacklevel=2)
            with suppress(OSError):
                path.unlink()
            return None
        return run if task.confirms(run) else None

    def store(self, task: Task, run: Run) -> None:
        """Write an entry, whole or not at all."""
        meta = {"format": FORMAT_VERSION, "key": task.key()}
        meta |= {field: getattr(run, field) for field in _FIELDS + _OPTIONAL}
        arrays: dict[str, Any] = {"log_weights": getattr(run.bias, "log_weights", np.empty(0))}
        if isinstance(run.bias, BiasCurve):
            arrays["knots"] = run.bias.values
        if run.witnesses:
            arrays["states"], arrays["state_values"] = run.witnesses
        if run.states:
            arrays |= {f"kept_{name}": part for name, part in vars(run.states).items()}
        save = np.savez if run.states else np.savez_compressed  # random states hardly shrink
        # Windows will not replace an entry that is open elsewhere. That one is equal, or stale and
        # never used, so nothing is wrong with keeping it.
        with self._writing(entry := self.path(task)), atomic_path(entry) as scratch:
            save(scratch, values=_compact(run), meta=json.dumps(meta), **arrays)

    def load_or_run(self, task: Task) -> Run:
        """The run of `task`. If another process is already making it, wait for that one."""
        # The system frees its own locks when their holder dies. A soft lock, a mere file, would
        # outlive a job that was killed on another node.
        lock = FileLock(self.path(task).with_suffix(".lock"), fallback_to_soft=False)
        with ExitStack() as held:
            with suppress(OSError):  # without locks, work is merely repeated
                held.enter_context(lock)
            run = self.load(task)
            if run is None:
                self.store(task, run := task.run())
            return run

    def require_writable(self) -> None:
        """Fail before the sampling rather than after it."""
        with self._writing():  # `tempfile` would go on trying names in a locked folder on Windows
            (trial := self.directory / f"v{FORMAT_VERSION}" / f".{uuid.uuid4().hex}").touch()
            trial.unlink()

    @contextmanager
    def _writing(self, entry: Path | None = None) -> Iterator[None]:
        try:
            (self.directory / f"v{FORMAT_VERSION}").mkdir(parents=True, exist_ok=True)
            yield
        except OSError as error:
            if isinstance(error, PermissionError) and entry and os.path.exists(entry):
                return
            raise CacheError(
                f"cannot write to the sample cache {self.directory}: {error.strerror or error}. "
                "Set LDCORE_CACHE to a folder that you can write to, or pass cache=False."
            ) from None


def _unpack(entry: Any, meta: dict[str, Any]) -> Run:
    fields = {f: meta[f] for f in _FIELDS} | {f: meta[f] for f in _OPTIONAL if f in meta}
    if "knots" in entry:
        fields["bias"] = BiasCurve(entry["knots"], entry["log_weights"])
    elif entry["log_weights"].size:
        fields["bias"] = BiasTable(entry["log_weights"])
    if "states" in entry:
        fields["witnesses"] = entry["states"], entry["state_values"]
    if "kept_data" in entry:
        nodes, span = int(entry["kept_nodes"]), tuple(entry.get("kept_span", EVERYWHERE))
        fields["states"] = States(entry["kept_values"], entry["kept_data"], nodes, span)
    return Run(values=entry["values"], **fields)


def _compact(run: Run) -> np.ndarray:
    """The values as two-byte integers, where that loses nothing."""
    short = run.values.clip(0, 2**16 - 1).astype(np.uint16)
    return short if np.array_equal(short, run.values) else run.values
