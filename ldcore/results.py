"""What the estimators return: frozen records that print as tables."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldcore.validation import Floats

if TYPE_CHECKING:
    import pandas as pd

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


@dataclass(frozen=True, eq=False, repr=False)
class Tabular:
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
