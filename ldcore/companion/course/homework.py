"""The homework sheets as a course for nbgrader, and as pages to print."""

import tempfile
import textwrap
import tomllib
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ldcore.companion.execute import tagged
from ldcore.companion.output import install
from ldcore.companion.report.page import to_page
from ldcore.exceptions import InputError

SHEETS = "notebooks/homework"
POINTS = 2
_WHERE = """\
Your numbers come from the notebook `{}`, in which you also answer. Your teacher hands
it out. If you study alone, take it from the folder `{}` of the book's repository."""

# The test draws the numbers afresh, so that it depends on nothing that a student has assigned.
_TEST = """\
print("Your answer:", {name})  # {points} points, given by a hidden test
### BEGIN HIDDEN TESTS
def _reference():
{code}
    return {name}


from ldcore.companion.course.checking import entries as _entries

(_given,) = _entries({name})  # one number, in any wrapping
assert abs(float(_given) / _reference() - 1) <= 1e-3, "Not right to one part in 1000."
### END HIDDEN TESTS"""


def write_homework(root: Path, out: Path, solutions: Path | None = None) -> list[str]:
    """Make `out` an nbgrader course folder; return the edited files that were kept there."""
    solutions = solutions or root / SHEETS / "solutions"
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted(root.glob(f"{SHEETS}/sheet_*.ipynb")):
            if not (key := solutions / f"{path.stem}.toml").is_file():
                raise InputError(
                    f"{key} is missing: the package that students install has no solutions. "
                    f"Pass --solutions with the folder {SHEETS}/solutions of a checkout."
                )
            sheet = nbformat.read(path, as_version=4)
            _add_solutions(sheet, tomllib.loads(key.read_text("utf-8")))
            (folder := Path(scratch, "source", path.stem)).mkdir(parents=True)
            nbformat.write(sheet, folder / path.name)
        config = (root / SHEETS / "nbgrader_config.py").read_bytes()
        Path(scratch, "nbgrader_config.py").write_bytes(config)
        return install(Path(scratch), out)


def write_printable(root: Path, out: Path) -> list[Path]:
    """Write the questions of each sheet as an offline page in `out`, and return the pages."""
    out.mkdir(parents=True, exist_ok=True)
    for path in root.glob(f"{SHEETS}/sheet_*.ipynb"):
        sheet = nbformat.read(path, as_version=4)
        title = sheet.cells[0].source.splitlines()[0].lstrip("# ")
        sheet.cells.insert(1, new_markdown_cell(_WHERE.format(path.name, SHEETS)))
        (out / f"{path.stem}.html").write_text(to_page(sheet, title, chapter=True), "utf-8")
    return sorted(out.glob("sheet_*.html"))


def _add_solutions(sheet: NotebookNode, solutions: dict[str, str]) -> None:
    """Put each solution into its answer cell, and a hidden test after it."""
    (numbers,) = tagged(sheet, "numbers")
    _mark(numbers, "numbers", locked=True)
    for cell, (name, code) in zip(tagged(sheet, "answer"), solutions.items(), strict=True):
        cell.source = f"{name} = None\n### BEGIN SOLUTION\n{code}### END SOLUTION"
        _mark(cell, name, solution=True)
        reference = textwrap.indent(f"{numbers.source}\n{code}", "    ")
        test = new_code_cell(_TEST.format(name=name, points=POINTS, code=reference))
        _mark(test, f"test_{name}", grade=True, locked=True, points=POINTS)
        sheet.cells.insert(sheet.cells.index(cell) + 1, test)


def _mark(cell: NotebookNode, name: str, **roles: int) -> None:
    plain = {"schema_version": 3, "grade": False, "locked": False, "solution": False}
    cell.metadata["nbgrader"] = plain | {"grade_id": name} | roles
    cell["id"] = name  # not random, so that the same sheet gives the same file
