"""What the book's labels, page names and citation keys stand for, worked out without Sphinx."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import nbformat
from pybtex.database import parse_file
from pybtex.richtext import Text
from pybtex.style.formatting.plain import Style

from ldcore.companion.contents import Page, pages

_EQUATION = re.compile(r"\$\$ *\(([\w:.-]+)\) *$", re.M)
_EXERCISE = re.compile(r"\{exercise(?:-start)?\}.*\n(?::.*\n)*?:label: *(\S+)")
_SECTION = re.compile(r"^\(([\w:.-]+)\)= *\n+(?:#+ +(.+))?", re.M)
_TITLE = re.compile(r"^# +(.+)", re.M)


@dataclass(frozen=True)
class Target:
    """Something that can be referred to."""

    page: str
    title: str
    kind: str = ""
    """The word before its number: "Fig." or "Exercise"."""
    number: str = ""
    """Its number on the website: "3.1"."""


class References:
    """The pages, labels and bibliography of the book in a folder."""

    def __init__(self, root: Path) -> None:
        self.pages: dict[str, Target] = {}
        self.labels: dict[str, Target] = {}
        self._entries = parse_file(root / "book/references.bib", encoding="utf-8").entries
        for page in pages(root):
            if page.path(root).is_file():
                self.scan(page, _cells(page.path(root)))

    def numbers(self, page: str) -> Iterator[str]:
        """The numbers that a page's figures, equations or exercises get in turn."""
        chapter = self.pages[page].number if page in self.pages else ""
        return (f"{chapter}.{n}" if chapter else str(n) for n in count(1))

    def author_and_year(self, key: str) -> tuple[str, str]:
        """How a work is named in running text: ("Werner and Hartmann", "2024")."""
        if key not in self._entries:
            return key, "?"
        entry = self._entries[key]
        people = entry.persons.get("author") or entry.persons.get("editor", [])
        names = [
            Text.from_latex(" ".join(p.prelast_names + p.last_names)).render_as("text")
            for p in people
        ]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        return authors, entry.fields.get("year", "no date")

    def bibliography(self, keys: set[str]) -> list[str]:
        """The full entries of the cited works, as Markdown."""
        entries = [self._entries[key] for key in sorted(keys) if key in self._entries]
        return [
            " ".join(entry.text.render_as("markdown").split())
            for entry in Style().format_entries(entries)
        ]

    def scan(self, page: Page, cells: list[nbformat.NotebookNode]) -> None:
        """Take a page's title, labels and numbers from these cells."""
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        title = match[1] if (match := _TITLE.search(text)) else page.stem
        self.pages[page.name] = Target(page.name, title, "Chapter", str(page.number or ""))
        for label, heading in _SECTION.findall(text):
            whole_page = heading in ("", title)
            self.labels[label] = self.pages[page.name] if whole_page else Target(page.name, heading)
        figures = [figure for cell in cells if (figure := figure_options(cell)).get("caption")]
        numbered = {
            "Eq.": _EQUATION.findall(text),
            "Exercise": _EXERCISE.findall(text),
            "Fig.": [figure.get("name", "") for figure in figures],
        }
        for kind, labels in numbered.items():
            for label, number in zip(labels, self.numbers(page.name), strict=False):
                self.labels[label] = Target(page.name, f"{kind} {number}", kind, number)


def figure_options(cell: nbformat.NotebookNode) -> dict[str, str]:
    """The caption and name of the figure that a cell draws; empty for other cells."""
    return cell.metadata.get("mystnb", {}).get("figure", {})


def _cells(path: Path) -> list[nbformat.NotebookNode]:
    if path.suffix == ".ipynb":
        return nbformat.read(path, as_version=4).cells
    return [nbformat.v4.new_markdown_cell(path.read_text(encoding="utf-8"))]
