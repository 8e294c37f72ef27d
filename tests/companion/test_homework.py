"""The homework: its numbers, its solutions, and the round trip through nbgrader."""

import copy
import os
import subprocess
import sys
import tomllib

import nbformat
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import ldcore as ld
from ldcore.cli import main
from ldcore.companion.contents import sources
from ldcore.companion.course.homework import SHEETS, write_homework, write_printable
from ldcore.companion.execute import tagged

FOLDER = sources() / SHEETS
NAMES = [f"sheet_{number}" for number in (1, 2, 3, 4)]
each_sheet = pytest.mark.parametrize("sheet", NAMES)


def solutions(sheet):
    return tomllib.loads((FOLDER / f"solutions/{sheet}.toml").read_text("utf-8"))


def solved(sheet, student):
    """A student's numbers and right answers, by name."""
    numbers = {"student": student}
    exec(tagged(nbformat.read(FOLDER / f"{sheet}.ipynb", 4), "numbers")[0].source, numbers)
    found = dict(numbers)
    for name, code in solutions(sheet).items():
        exec(code, scope := dict(numbers))
        found[name] = float(scope[name])
    return found


def secrets(sheet):
    """The comment and the last line of each solution."""
    return [code.splitlines()[i] for code in solutions(sheet).values() for i in (0, -1)]


@each_sheet
def test_a_classmates_answer_is_of_no_use(sheet):
    students = [solved(sheet, f"s{number}") for number in range(25)]
    for name in solutions(sheet):
        answers = np.array([student[name] for student in students])
        assert np.all(np.isfinite(answers) & (answers != 0))
        accepted = np.abs(answers[:, None] / answers - 1) <= 1e-3
        assert accepted[np.triu_indices(25, 1)].mean() < 0.03, name
    assert solved(sheet, " S0 ")["answer_1"] == students[0]["answer_1"]


def test_the_solutions_agree_with_other_routes():
    v = solved("sheet_1", "ada")
    rain = ld.models.Binomial(v["r"], c=0)
    assert v["answer_1"] == pytest.approx(rain.rate(v["s"]))
    assert rain.mean(v["answer_2"]) == pytest.approx(v["s"])
    decay = -stats.poisson.logpmf(round(1e6 * v["m"]), 1e6 * v["a"]) / 1e6
    assert v["answer_3"] == pytest.approx(decay, rel=1e-4)
    assert v["answer_4"] / stats.binom.sf(v["K"] - 1, v["N"], v["r"]) == pytest.approx(1, abs=0.25)

    v = solved("sheet_2", "ada")
    runs = [ld.Run(v["N"], 0, v["plain"]), ld.Run(v["N"], v["q_1"], v["biased"])]
    assert v["answer_1"] == pytest.approx(ld.reweight(runs[:1]).mean(v["q"]).value)
    assert v["answer_3"] == pytest.approx(ld.reweight(runs).scgf(v["q_1"]).value)
    left = np.subtract(v["y"], v["answer_4"])
    assert left[1] / left[0] == pytest.approx(left[2] / left[1])

    v = solved("sheet_3", "ada")
    s = np.linspace(-1, 2, 300_001)
    wells = v["k"] * (s - v["a"]) ** 2, v["d"] + v["k"] * (s - v["b"]) ** 2
    feet = [np.min(well - v["answer_1"] * s) for well in wells]
    assert feet[0] == pytest.approx(feet[1], abs=1e-6)
    hump = (np.minimum(*wells) - v["answer_1"] * s)[np.argmin(np.abs(wells[0] - wells[1]))]
    assert v["answer_2"] == pytest.approx(hump - feet[0], rel=1e-3)
    graph = ld.models.ErdosRenyi(v["c"])
    assert graph.rate(v["answer_3"]) == pytest.approx(0, abs=1e-9)
    assert v["answer_4"] == pytest.approx(graph.rate(1.0) - graph.finite_rate(1.0, v["N"]))

    v = solved("sheet_4", "ada")
    law = stats.binom(v["N"], v["r"])
    assert v["answer_1"] == pytest.approx(law.pmf(v["K"]) / law.pmf(v["K"] - 1))
    best, covariance = optimize.curve_fit(
        lambda N, C, A, B: C + (A * np.log(N) + B) / N,
        *(v["sizes"], v["y"], None, v["errors"]),
        absolute_sigma=True,
    )
    assert [v["answer_3"], v["answer_4"] ** 2] == pytest.approx([best[0], covariance[0, 0]], 1e-4)


def test_the_printed_sheets_have_the_questions_and_no_solution(tmp_path):
    for sheet, path in zip(NAMES, write_printable(sources(), tmp_path), strict=True):
        page = path.read_text("utf-8") + (FOLDER / f"{sheet}.ipynb").read_text("utf-8")
        assert f"notebook <code>{sheet}.ipynb</code>" in page
        assert page.count("<h2") == len(solutions(sheet))
        assert not [line for line in secrets(sheet) if line in page]


@pytest.mark.parametrize(
    "wrap", [float, np.float32, np.atleast_1d, np.atleast_2d, pd.Series, lambda x: [x]]
)
def test_the_marking_takes_one_number_in_any_form(tmp_path, wrap):
    write_homework(sources(), tmp_path)
    sheet = nbformat.read(tmp_path / "source/sheet_1/sheet_1.ipynb", as_version=4)
    (test,) = [cell.source for cell in sheet.cells if cell.id == "test_answer_2"]
    right = solved("sheet_1", "ada")["answer_2"]
    exec(test, {"student": "ada", "answer_2": wrap(right)})
    for wrong in (wrap(1.01 * right), wrap(np.nan), [right, 0], []):
        with pytest.raises((AssertionError, ValueError)):
            exec(test, {"student": "ada", "answer_2": wrong})


def test_missing_solutions_are_explained(tmp_path, capsys):
    assert main(["homework", "--out", str(tmp_path / "out"), "--solutions", str(tmp_path)]) == 1
    assert "--solutions" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def filled(release, student, answers):
    notebook = copy.deepcopy(release)
    notebook.cells[1].source = f"student = {student!r}"
    for cell, answer in zip(tagged(notebook, "answer"), answers, strict=True):
        cell.source = answer or cell.source
    return notebook


def typed(sheet, student, factor=1):
    right = solved(sheet, student)
    return [f"{name} = {factor * right[name]:.4g}" for name in solutions(sheet)]


def submissions(sheet, release):
    """For each student, what is handed in and the marks that it deserves."""
    code = list(solutions(sheet).values())
    yield "ada", filled(release, "ada", code), 10
    mixed = [*typed(sheet, "bo")[:2], *typed(sheet, "bo", 1.003)[2:4], None]
    yield "bo", filled(release, "bo", mixed), 4
    if sheet != "sheet_1":
        return
    yield "empty", release, 0
    yield "wrong", filled(release, "wrong", typed(sheet, "wrong", -1)), 0
    copied = filled(release, "ada", typed(sheet, "ada"))
    copied.cells[2].source = copied.cells[2].source.replace("student_seed(student, sheet=1)", "7")
    tests = [cell for cell in copied.cells if cell.metadata.get("nbgrader", {}).get("grade")]
    tests[0].source = "pass"
    tests[1].metadata["tags"] = ["skip-execution"]
    copied.cells.remove(tests[2])
    yield "copier", copied, 0


@pytest.mark.slow
def test_round_trip_through_nbgrader(tmp_path, monkeypatch):
    api = pytest.importorskip("nbgrader.api", reason="needs the extra `homework`")
    # nbgrader calls the command `alembic`, so its environment must be active.
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)

    def nbgrader(*arguments):
        command = [sys.executable, "-m", "nbgrader", *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    assert main(["homework", "--out", str(tmp_path)]) == 0
    nbgrader("generate_assignment", "sheet_*")
    deserved = {}
    for sheet in NAMES:
        release = nbformat.read(tmp_path / f"release/{sheet}/{sheet}.ipynb", as_version=4)
        text = "\n".join(cell.source for cell in release.cells)
        assert not [line for line in [*secrets(sheet), "_reference"] if line in text]
        for student, notebook, marks in submissions(sheet, release):
            (folder := tmp_path / "submitted" / student / sheet).mkdir(parents=True)
            nbformat.write(notebook, folder / f"{sheet}.ipynb")
            deserved[sheet, student] = marks
    nbgrader("autograde", "sheet_*")
    with api.Gradebook(f"sqlite:///{tmp_path}/gradebook.db", "ldcore") as book:
        assert {key: book.find_submission(*key).score for key in deserved} == deserved
