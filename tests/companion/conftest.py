"""A two-chapter book with the real configuration, small enough to build in a test."""

import shutil

import nbformat
import pytest
from nbformat.v4 import new_code_cell as code
from nbformat.v4 import new_markdown_cell as markdown
from nbformat.v4 import new_notebook

from ldcore.companion.contents import sources

TOC = """\
format: jb-book
root: book/index
parts:
  - caption: First part
    numbered: 1
    chapters:
      - file: notebooks/coins
      - file: notebooks/dice
  - caption: Reference
    chapters:
      - file: notebooks/build_record
      - file: book/bibliography
"""

BIBLIOGRAPHY = r"""
@article{pair, author = {Erd{\H{o}}s, P. and R{\'e}nyi, A.}, title = {Two}, journal = {J}, year = 1960}
@book{trio, author = {van Aa, A. and Bee, B. and Cee, C.}, title = {Three}, publisher = {P}, year = 2001}
"""  # noqa: E501

FIGURE = {
    "figure": {"caption": "Heads, as in {eq}`eq-coins`.", "name": "fig-ld-decay"},
    "image": {"alt": "A line"},
}


def coins():
    return [
        markdown("(coins)=\n# Coins\n\nAs {cite:t}`pair` say,\n\n$$\nS = N s\n$$ (eq-coins)"),
        markdown("```{admonition} Objectives\n:class: tip\n- Count heads.\n```"),
        code("import matplotlib.pyplot as plt\nfrom ldcore.companion.notebook import say"),
        code("tosses = 100  # of one coin\nseed = 7", metadata={"tags": ["parameters"]}),
        code("say(f'We made $N = {tosses}$ tosses.')", metadata={"tags": ["remove-input"]}),
        code("plt.plot([0, tosses])\nplt.show()", metadata={"mystnb": FIGURE}),
        markdown("(coins-exercises)=\n## Exercises"),
        markdown("```{exercise-start} Half of $N$\n:label: ex-coins\n```"),
        code("answer = None"),
        markdown("```{exercise-end}\n```"),
        markdown("```{solution-start} ex-coins\n:class: dropdown\n```"),
        markdown("Divide by two."),
        code("answer = tosses / 2"),
        markdown("```{solution-end}\n```"),
    ]


def dice():
    return [
        markdown("# Dice\n\nSee {eq}`eq-coins`, {numref}`fig-ld-decay`, {numref}`ex-coins`."),
        code("faces = 6", metadata={"tags": ["parameters"]}),
        code("import warnings\nif faces < 0:\n    warnings.warn('odd die')\n1 / faces"),
    ]


@pytest.fixture
def small_book(tmp_path):
    root = tmp_path / "source"
    shutil.copytree(sources() / "book/_static", root / "book/_static")
    (root / "notebooks/presets").mkdir(parents=True)
    for name in ("_config.yml", "book/bibliography.md", "notebooks/build_record.ipynb"):
        shutil.copy(sources() / name, root / name)
    for name, text in {
        "_toc.yml": TOC,
        "book/index.md": "# Games\n\n![The result](/_figures/fig-ld-decay.svg)\n",
        "book/references.bib": BIBLIOGRAPHY,
        "notebooks/presets/paper.yml": "# no changes\n",
        "notebooks/presets/quick.yml": "coins:\n  tosses: 12\n",
    }.items():
        (root / name).write_text(text, encoding="utf-8")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    for chapter in (coins, dice):
        notebook = new_notebook(cells=chapter(), metadata=kernel)
        nbformat.write(notebook, root / f"notebooks/{chapter.__name__}.ipynb")
    return root
