"""From MyST chapters to plain notebooks."""

import nbformat
import pytest

from ldcore import LdcoreError, LdcoreWarning
from ldcore.companion.course.handouts import plain_notebook, read_chapter, write_course
from ldcore.companion.course.plain import PlainMarkdown
from ldcore.companion.course.references import References

CONVERSIONS = {
    "{cite:t}`pair` and {cite:p}`trio, pair`": (
        "Erdős and Rényi (1960) and (van Aa et al., 2001; Erdős and Rényi, 1960)"
    ),
    "Eq. {eq}`eq-coins`": "Eq. [(1.1)](coins.ipynb)",
    "$$\nx\n$$ (eq-coins)\n\nand $$y$$": "$$\nx\n\\tag{1.1}$$\n\nand $$y$$",
    "{numref}`fig-ld-decay`": "[Fig. 1.1](coins.ipynb)",
    "{numref}`Figure %s <fig-ld-decay>`": "[Figure 1.1](coins.ipynb)",
    "{ref}`ex-coins`, {ref}`coins-exercises`": (
        "[Exercise 1.1](coins.ipynb), [Exercises](coins.ipynb)"
    ),
    "{doc}`coins`, {doc}`/notebooks/coins`, {doc}`../book/index`": (
        "[Coins](coins.ipynb), [Coins](coins.ipynb), Games"
    ),
    "{term}`bias`, {term}`rates\n<rate function>`": "bias, rates",
    "[](coins.ipynb), [on $[0, 1]$](../book/index.md#games)": "[Coins](coins.ipynb), on $[0, 1]$",
    "[0, 1) and [coins](coins.ipynb)": "[0, 1) and [coins](coins.ipynb)",
    "(dice-label)=\n## Title": "## Title",
    "```{note}\nOne $a\n+ b$.\n\nTwo.\n```\nAfter.": (
        "> **Note**\n>\n> One $a + b$.\n>\n> Two.\n\nAfter."
    ),
    "````{admonition} Try\n:class: tip\n```python\nf[0](x)\n```\n````": (
        "> **Try**\n>\n> ```python\n> f[0](x)\n> ```"
    ),
}
UNCHANGED = ["`f[0](x)`, $[a](b)$, [web](https://arxiv.org)", "```text\n{eq}`x`\n(x)=\n```"]


def test_myst_becomes_plain_markdown(small_book):
    markdown = PlainMarkdown("notebooks/dice", References(small_book), ["notebooks/coins"])
    assert {text: markdown.convert(text) for text in CONVERSIONS} == CONVERSIONS
    assert [markdown.convert(text) for text in UNCHANGED] == UNCHANGED


def test_only_the_teacher_gets_the_solutions(small_book, tmp_path):
    write_course(small_book, tmp_path / "out")
    student, teacher = (
        nbformat.read(tmp_path / "out" / version / "coins.ipynb", as_version=4).cells
        for version in ("student", "teacher")
    )
    texts = [cell.source for cell in student]
    assert [cell.source for cell in teacher if cell.source not in texts] == [
        "#### Solution to Exercise 1.1",
        "Divide by two.",
        "answer = tosses / 2",
    ]
    assert "### Exercise 1.1: Half of $N$" in texts
    assert "**Fig. 1.1.** Heads, as in (1.1)." in texts
    assert texts[-1].startswith("## References") and "Rényi" in texts[-1]
    assert [cell.source[:4] for cell in student if "jupyter" in cell.metadata] == ["say("]


def test_a_download_has_its_solutions_folded(small_book):
    chapter = read_chapter(small_book / "notebooks/coins.ipynb")
    cells = plain_notebook(chapter, "notebooks/coins", References(small_book), folded=True).cells
    place, heading, words, code, references = cells[-5:]
    assert heading.source == "#### Solution to Exercise 1.1"
    assert words.source == "<details><summary>Show</summary>\n\nDivide by two.\n\n</details>"
    assert code.metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}
    assert "jupyter" not in place.metadata and "<details>" not in references.source


def test_a_students_work_is_kept(small_book, tmp_path):
    write_course(small_book, tmp_path / "out")
    write_course(small_book, tmp_path / "out")
    handout = tmp_path / "out/student/coins.ipynb"
    handout.write_text("my answers")
    with pytest.warns(LdcoreWarning, match="student/coins.ipynb"):
        write_course(small_book, tmp_path / "out")
    assert handout.read_text() == "my answers"


def test_an_unclosed_solution_is_refused(small_book, tmp_path):
    path = small_book / "notebooks/coins.ipynb"
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.pop()
    nbformat.write(notebook, path)
    with pytest.raises(LdcoreError, match="coins: the last solution lacks"):
        write_course(small_book, tmp_path / "out")
    assert not (tmp_path / "out").exists()
