"""Results as files: an .npz of arrays, and a JSON header that says how they fit together.

The header lists objects, each as a kind and its parts. A part is a JSON number, text, truth value
or null, or [n] for the n-th object of the list, which comes earlier. So what is shared in memory is
stored once and is shared again, and loading is one pass. book/formats.md has the kinds.
"""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from importlib import import_module, metadata
from operator import attrgetter
from pathlib import Path
from types import MethodType
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.files import atomic_path
from ldcore.validation import Floats

FORMAT, FORMAT_VERSION = "ldcore result", 1

_LISTED = {
    "storage": "Tabulated",
    "states": "States",
    "results": "Estimate",
    "runs": "Run BiasTable BiasCurve Umbrella",
    "quality.notice": "Notice",
    "reweighting.ensemble": "Ensemble",
    "method.powerlaw": "power_law",
    "extrapolation.fit": "Fit",
    "extrapolation.forms": "LinearForm LinearForm._curve _terms",
    "extrapolation.average": "blend",
    "extrapolation.corrections": "Terms",
    "extrapolation.peak": "Peak Peak.terms",
    "extrapolation.pooled": "_design _line",
    "extrapolation.limits": "_shifted",
    "rates": "RateFunction",
    "analysis.diagnostics": "Diagnostics",
    "analysis.estimates": "Analysis",
    "analysis.tail": "TailProbability",
    "companion.scoring": "Score",
}
KNOWN = {name: f"ldcore.{path}" for path, names in _LISTED.items() for name in names.split()}
"""All that a file can name, with its module: ldcore's records, and the formulas of its fits.
These names, their fields and their arguments are part of the format."""

_BUILD: dict[str, Callable[..., Any]] = {
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "dict": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
    "array": lambda dtype, shape, *items: np.array(items, dtype).reshape(shape),
    "scalar": lambda array: array[()],
    "partial": lambda function, args, keywords: partial(function, *args, **keywords),
}


@cache
def ldcore_version() -> str:
    """That of the installed package, if it is installed."""
    return next((found.version for found in metadata.distributions(name="ldcore")), "unknown")


@dataclass(frozen=True, eq=False)
class Tabulated:
    """What a file keeps of a user's bias or form: its values at some points, joined by lines."""

    at: Floats
    values: Floats

    def __call__(self, x: Floats) -> Floats:
        """Interpolate. Nothing is guessed outside the table."""
        if np.any((x < self.at[0]) | (x > self.at[-1])):
            raise InputError(
                f"A saved function is known only from {self.at[0]:.6g} to {self.at[-1]:.6g}. To go "
                "further, put the function itself back with dataclasses.replace."
            )
        return np.interp(x, self.at, self.values)


def save(result: Any, runs: Sequence[Any], path: str | os.PathLike[str]) -> None:
    """Write a result, whole or not at all. `runs` are all that it holds."""
    packed = _Packed(runs)
    packed.add(result)
    header = {"format": FORMAT, "version": FORMAT_VERSION, "ldcore": ldcore_version()}
    text = json.dumps(header | {"objects": packed.objects}).encode()
    try:
        with atomic_path(Path(path).expanduser()) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, header=text, **packed.arrays)
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {cause}. Name a file in a folder.") from None


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result that its `save` method wrote. Nothing is unpickled, and no file can run code.

    Returns:
        The result as it was, with its `runs`, and with `made`, which says how it was made.

    Example:
        >>> heads = np.random.default_rng(1).binomial(10, 0.5, 10_000)
        >>> ld.reweight([ld.Run(10, 0, heads)]).log_tail(above=8).save("tail.npz")
        >>> tail = ld.load("tail.npz")
        >>> tail.value.round(), tail.made["above"], tail.runs
        (-3.0, 8, (Run(N = 10, q = 0: 10000 samples, mean S = 5.0...),))
    """
    cause = "It is cut off, or `save` did not write it. For files of samples, use read_runs"
    try:
        with Path(path).expanduser().open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
            header = json.loads(arrays["header"].item())
            if header["format"] != FORMAT:
                raise ValueError("another format")
            cause = f"It was written by a newer ldcore, {header['ldcore']}. Upgrade ldcore"
            if header["version"] > FORMAT_VERSION:
                raise ValueError(f"format version {header['version']}")
            cause = f"It is damaged, or needs the ldcore that wrote it, {header['ldcore']}"
            if arrays.zip and arrays.zip.testzip():
                raise ValueError("a checksum is wrong")
            objects: list[Any] = []
            for kind, *parts in header["objects"]:
                parts = [objects[part[0]] if isinstance(part, list) else part for part in parts]
                objects.append(arrays[parts[0]] if kind == "stored" else _build(kind, parts))
            if not hasattr(objects[-1], "save"):
                raise ValueError("it holds no result")
            return objects[-1]
    except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and numpy
        is_unopened = isinstance(error, OSError) and error.filename
        cause = str(error) if is_unopened else f"{cause} ({error})"
        raise InputError(f"Cannot load {path}. {cause}.") from None


def _build(kind: str, parts: list[Any]) -> Any:
    if kind in _BUILD:
        return _BUILD[kind](*parts)
    known = attrgetter(kind)(import_module(KNOWN[kind]))
    if not isinstance(known, type):
        return known
    record = known(**parts[0])
    vars(record).update({name: parts[1][name] for name in ("made", "runs") if name in parts[1]})
    return record


class _Packed:
    """The objects and the long arrays of a file. A user's bias is tabulated for all `runs`."""

    def __init__(self, runs: Sequence[Any]) -> None:
        self.objects: list[list[Any]] = []
        self.arrays: dict[str, Any] = {}
        self._runs = runs
        self._seen: dict[int, tuple[int, Any]] = {}  # keeps each object alive, and so its id
        self._tables: dict[tuple[int, int], Tabulated] = {}

    def add(self, item: Any) -> Any:
        """What stands for `item` in the header."""
        if item is None or type(item) in (bool, int, float, str):
            return item
        if id(item) not in self._seen:
            kind, *parts = self._split(item)
            self.objects.append([kind, *map(self.add, parts)])
            self._seen[id(item)] = len(self.objects) - 1, item
        return [self._seen[id(item)][0]]

    def _split(self, item: Any) -> list[Any]:
        """Its kind, and its parts."""
        match item:
            case tuple() | list():
                return ["list" if isinstance(item, list) else "tuple", *item]
            case dict():
                return ["dict", *(part for pair in item.items() for part in pair)]
            case np.generic():
                return ["scalar", np.asarray(item)]
            case np.ndarray() if item.dtype.hasobject or (item.dtype == float and item.size < 100):
                return ["array", item.dtype.name, item.shape, *item.ravel().tolist()]
            case np.ndarray():
                self.arrays[name := f"array{len(self.arrays)}"] = item
                return ["stored", name]
            case partial():
                return ["partial", item.func, item.args, item.keywords]
            case MethodType():
                return ["partial", item.__func__, (item.__self__,), {}]
        owner = item if hasattr(item, "__qualname__") else type(item)
        if KNOWN.get(kind := owner.__qualname__) != getattr(owner, "__module__", ""):
            raise InputError(f"A {kind} cannot be saved: only ldcore's own results can.")
        if owner is item:
            return [kind]
        given = self._arguments(kind, item)
        extra = {"made": item.made} if hasattr(item, "made") else {}
        if "runs" in vars(item) and "runs" not in given:
            extra["runs"] = item.runs
        return [kind, given, extra]

    def _arguments(self, kind: str, item: Any) -> dict[str, Any]:
        """Those that make the record again. An `Ensemble` solves its equations anew."""
        if kind == "Ensemble":
            given = {"runs": item._listed, "reference_q": item.reference_q}
            return given | {"max_iterations": 10_000, "notices": item.notices}
        given = {field.name: getattr(item, field.name) for field in fields(item) if field.init}
        for name in given.keys() & {"bias", "curve"}:
            try:
                self.add(given[name])
            except InputError:  # it is the user's code
                given[name] = self._bias(item) if name == "bias" else _curve(item)
        return given

    def _bias(self, run: Any) -> Tabulated:
        """At every sample of that size and, if it is defined there, between and beyond them."""
        if (key := (id(run.bias), run.size)) not in self._tables:
            at = np.unique(np.concatenate([r.values for r in self._runs if r.size == run.size]))
            span = np.ptp(at) or 1
            wide = np.union1d(at, np.linspace(at[0] - 2 * span, at[-1] + 2 * span, 10_001))
            try:
                with np.errstate(all="ignore"):
                    self._tables[key] = Tabulated(wide, np.asarray(run.bias(wide), float))
            except (LookupError, ValueError):
                self._tables[key] = Tabulated(at, np.asarray(run.bias(at), float))
        return self._tables[key]


def _curve(fit: Any) -> Tabulated:
    """Far to either side, since an average also asks a fit about the sizes that were cut."""
    at = np.union1d(fit.sizes, np.geomspace(fit.sizes[0] / 1e4, 1e6 * fit.sizes[-1], 2000))
    with np.errstate(all="ignore"):
        return Tabulated(at, fit.curve(at))
