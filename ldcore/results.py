"""What the estimators return: frozen records that print as tables, plot and save."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property, wraps
from inspect import signature
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldcore import storage
from ldcore.validation import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Function = TypeVar("Function", bound=Callable[..., Any])

Reasons = NDArray[Any]
"""One text for each point; empty where there is nothing to say against it."""


def reason_where(condition: ArrayLike, text: str | Reasons) -> Reasons:
    """`text` at the points where `condition` holds, and nothing elsewhere."""
    return np.where(condition, np.asarray(text, dtype=object), "")


def join_reasons(*reasons: Reasons) -> Reasons:
    """Merge several lists of reasons, point by point."""
    stacked = np.array(reasons, dtype=object)
    joined = stacked[0].copy()
    for point in np.flatnonzero(stacked.astype(bool).any(axis=0)):
        parts = "; ".join(stacked[:, point]).split("; ")
        joined[point] = "; ".join(dict.fromkeys(filter(None, parts)))
    return joined


def is_reliable(reasons: Reasons) -> NDArray[np.bool_]:
    """True where there is no reason."""
    return np.asarray(reasons, dtype=object) == ""


class Result:
    """What every result can do. A new kind is listed in `storage` and `plots.overview`."""

    @cached_property
    def made(self) -> dict[str, Any]:
        """A dict with ldcore's "version", the "function" that made this, and its arguments.

        Functions among the arguments are given by name. A part of a result has only the version.
        """
        return {"version": storage.ldcore_version()}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw it on `ax`, or in a new figure. Points that are not reliable are hollow.

        Returns:
            Matplotlib's `Axes`.
        """
        from ldcore.plots.overview import draw  # only now, since Matplotlib is slow to load

        return draw(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it with its runs to one file, such as "rate.npz", for `ld.load` to read.

        Returns:
            Nothing. The file appears whole or not at all, and replaces any of that name.
        """
        storage.save(self, runs_of(self) or [self], path)


def runs_of(*results: Any) -> tuple[Any, ...]:
    """All the runs behind some results, left out or not, in the order in which they were given.

    That may be the order of time, which an `Ensemble`'s own `runs` do not keep.
    """
    groups = (getattr(result, "_listed", getattr(result, "runs", ())) for result in results)
    return tuple(run for group in groups for run in group)


def recorded(function: Function) -> Function:
    """Note each call in the `made` of its result. A method also passes on its object's runs."""
    parameters = signature(function)

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        result = function(*args, **keywords)
        given = parameters.bind(*args, **keywords)
        given.apply_defaults()
        made = {"version": storage.ldcore_version(), "function": function.__qualname__}
        for name, value in given.arguments.items():
            is_data = name == "runs" and not isinstance(value, Mapping)
            if not is_data and name not in ("cache", "n_jobs", "scheduler", "progress"):
                made[name] = _setting(value)
        for one in result.values() if isinstance(result, dict) else [result]:
            one.__dict__.setdefault("made", made)
            if "self" in made:
                one.__dict__.setdefault("runs", runs_of(args[0]))
        return result

    return cast(Function, call)


def _setting(value: Any) -> Any:
    """An argument as plain data, which later changes to the argument do not touch."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Result):
        return value.made
    if isinstance(value, Mapping):
        return {_setting(key): _setting(item) for key, item in value.items()}
    with suppress(TypeError, ValueError):
        if (array := np.array(value)).dtype.kind in "biuf":
            return array[()]
    return getattr(value, "__qualname__", None) or repr(value)


@dataclass(frozen=True, eq=False, repr=False)
class Tabular(Result):
    """A result with read-only arrays, which prints as its `to_frame` table."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(array := getattr(self, field.name), np.ndarray):
                array.flags.writeable = False

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The result as a pandas table, one point a row."""
        import pandas as pd

        return pd.DataFrame({name: np.ravel(data) for name, data in self._columns().items()})

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False, max_rows=20)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False, max_rows=20, float_format="{:.5g}".format)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
    """A quantity at one system size. The arrays have the shape of the grid that was asked for.

    Attributes:
        variable: The name of the grid: "q", "s" or "S".
        at: The grid.
        value: The estimate. NaN only where `reason` says that nothing was sampled.
        error: One standard deviation.
        reason: Why a point cannot be trusted; empty if it can.
        meaning: For a law of S, "probability" or "density"; empty for other quantities.
        runs: The runs behind it, if a method of an `Ensemble` gave it.
    """

    variable: str
    at: Floats
    value: Floats
    error: Floats
    reason: Reasons
    meaning: str = ""

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """True where nothing speaks against the point."""
        return is_reliable(self.reason)

    def _columns(self) -> dict[str, Any]:
        names = ["value", "error", *["meaning"] * bool(self.meaning), "reliable", "reason"]
        columns = {name: np.broadcast_to(getattr(self, name), np.shape(self.at)) for name in names}
        return {self.variable: self.at} | columns
