"""`ldcore run`, and prose that holds only for the defaults."""

import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from ldcore import InputError
from ldcore.cli import main
from ldcore.companion.contents import sources, teaching_chapters
from ldcore.companion.course.rerun import changed_parameters, mark_defaults_only, rerun
from ldcore.companion.execute import parameter_values

CLAIM = "That is a hundred."


@pytest.fixture
def book(small_book):
    path = small_book / "notebooks/coins.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(-1, new_code_cell("raise RuntimeError('a solution was run')"))
    notebook.cells.insert(6, new_markdown_cell(CLAIM, metadata={"tags": ["defaults-only"]}))
    nbformat.write(notebook, path)
    return small_book


@pytest.mark.parametrize("name", ["out.ipynb", "out.html"])
def test_a_rerun_reads_properly(book, tmp_path, name):
    out = tmp_path / "new" / name
    rerun(book, "coins", {"tosses": 12}, out)
    text = out.read_text("utf-8").split("<body>")[-1]
    for wanted in ("N = 12$ tosses", "tag{1.1}", "Fig. 1.1.", "image/png", "A line", "left out"):
        assert wanted in text
    for unwanted in (CLAIM, "Divide by two", "tosses / 2", "{eq}", "{admonition}", "{cite"):
        assert unwanted not in text
    assert list(out.parent.iterdir()) == [out]


def test_a_renamed_copy_runs_beside_its_own_files(book, tmp_path):
    notebook = nbformat.read(book / "notebooks/coins.ipynb", as_version=4)
    notebook.cells[0].source = notebook.cells[0].source.replace("# Coins", "# My coins")
    notebook.cells[2].source += "\nimport helper"
    notebook.cells.insert(4, new_code_cell("print(helper.WORD * tosses)"))
    (tmp_path / "helper.py").write_text("WORD = 'ha'")
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    rerun(book, str(tmp_path / "mine.ipynb"), {"tosses": 3}, tmp_path / "out/mine.html")
    text = (tmp_path / "out/mine.html").read_text("utf-8")
    for wanted in ("<title>My coins", "<pre>hahaha\n", "tag{1}", "Fig. 1.", "as in (1)."):
        assert wanted in text


@pytest.mark.parametrize(("given", "labelled"), [({"tosses": "1e2"}, False), ({"seed": 8}, True)])
def test_prose_is_labelled_only_if_a_value_differs(book, given, labelled):
    notebook = nbformat.read(book / "notebooks/coins.ipynb", as_version=4)
    figure = notebook.cells[5].metadata.mystnb.figure
    figure.caption = "The paper’s Fig. 1. Heads."
    mark_defaults_only(notebook, changed_parameters(notebook, given))
    assert figure.caption.startswith("In the manner of the paper’s Fig. 1.") == labelled
    (claim,) = [cell.source for cell in notebook.cells if CLAIM in cell.source]
    assert ("default parameters" in claim) == labelled


@pytest.mark.parametrize("page", teaching_chapters(sources()), ids=lambda page: page.stem)
def test_every_parameter_is_refused_by_name_before_a_kernel_starts(page, tmp_path, monkeypatch):
    monkeypatch.delattr("ldcore.companion.course.rerun.run_notebook")
    for name in parameter_values(nbformat.read(page.path(sources()), as_version=4)):
        with pytest.raises(InputError, match=rf"This would work: -p {name} \S+$"):
            rerun(sources(), page.stem, {name: "lots"}, tmp_path / "out.html")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("graphs_subcritical -p seed 2 -p connectivity -1", "work: -p connectivity 0.5$"),
        (
            "graphs_subcritical -p sizes 20,30,40,50 -p connectivity 25",
            "work: -p connectivity 0.5$",
        ),
        ("notebooks/binomial.ipynb -p sizes [20,40]", "too few sizes.* -p sizes 15,19,"),
        ("binomial -p gama 2", "Did you mean 'gamma'"),
        ("mine.ipynb", "no file mine.ipynb, and the book has no chapter 'mine'"),
        ("{root}/_toc.yml", "not a Jupyter notebook"),
        ("binomal", "Did you mean 'binomial'"),
        ("binomial --out out.pdf", "'.ipynb', '.html'"),
        ("binomial --out {root}/notebooks/estimators.ipynb", "would overwrite the input"),
    ],
)
def test_a_refusal_is_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("ldcore.companion.course.rerun.run_notebook")
    words = [word.format(root=sources()) for word in arguments.split()]
    assert main(["run", "--out", "out.html", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
    assert not list(tmp_path.iterdir())
