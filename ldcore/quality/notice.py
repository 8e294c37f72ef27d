"""What a check found, and which runs it spoils."""

from dataclasses import dataclass, field
from typing import Literal

from ldcore.runs import Run, Umbrella

Kind = Literal[
    "constant",
    "frozen",
    "outlier",
    "drift",
    "short",
    "weights",
    "bins",
    "twins",
    "same distribution",
    "per site",
    "sign",
    "kB",
    "label",
    "scatter",
]

ALL_RUNS = "all runs"
"""The `run` of a notice whose cause affects every run of a size."""


@dataclass(frozen=True)
class Notice:
    """Something in the runs that deserves a look.

    Attributes:
        size: The system size concerned.
        run: The name of the run or runs concerned.
        kind: What was found. "constant", "frozen", "outlier", "drift", "short" and "weights"
            concern one run, "bins" two, and "twins" one or two. The others name the likely cause
            of histograms that do not fit the runs' biases.
        message: The evidence and the remedy.
        suspects: The runs that may be at fault; none for a mere remark. Every estimate that
            depends on them is unreliable.
    """

    size: int
    run: str
    kind: Kind
    message: str
    suspects: tuple[Run, ...] = field(default=(), repr=False, compare=False)

    @property
    def is_fault(self) -> bool:
        """Whether estimates are flagged for it, as against a mere remark."""
        return bool(self.suspects) or self.kind == "bins"

    def __str__(self) -> str:
        return f"N = {self.size}, {self.run}: {self.message}"


def run_name(run: Run) -> str:
    """What notices call a run."""
    if isinstance(run.bias, Umbrella):
        where = f"center = {run.bias.center:.4g}"
    else:
        where = f"q = {run.q:.4g}" if run.bias is None else f"mean S = {run.mean:.4g}"
    return f"run {run.label!r} ({where})" if run.label else f"run at {where}"
