"""The files of a report, and the guards of `output` as they apply to them."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from ldcore.companion.output import claim, replacing

FINITE_SIZE, LIMIT, RATE_FUNCTION = "finite_size.csv", "limit.csv", "rate_function.csv"
DISTRIBUTION = "distribution.csv"
PAGE, NOTEBOOK = "report.html", "report.ipynb"
RESULTS = (DISTRIBUTION, FINITE_SIZE, LIMIT, RATE_FUNCTION, PAGE, NOTEBOOK)


def refuse_unsafe(out: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which a result would take the place of an input, under any name."""
    claim(out, RESULTS, set(inputs))


def replacing_results(out: Path) -> AbstractContextManager[Path]:
    """Yield an empty folder. If the block succeeds, its files replace all earlier results."""
    # Not every release wrote a distribution, so a file of that name may be the user's.
    path = out / DISTRIBUTION
    is_ours = path.is_file() and path.read_bytes().startswith(b"size,S,probability,")
    return replacing(out, [name for name in RESULTS if name != DISTRIBUTION or is_ours])
