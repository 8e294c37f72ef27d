"""The examples in the docstrings run, and the reference says what each function returns."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import ldcore as ld
from ldcore.companion.contents import sources

SOURCES = {
    module.name: Path(module.module_finder.find_spec(module.name).origin)
    for module in pkgutil.walk_packages(ld.__path__, "ldcore.")
}
WITH_EXAMPLES = [
    name for name, path in SOURCES.items() if re.search(rb"\n *>>> ", path.read_bytes())
]

CONTINUES = {"ldcore.method.errors": "ldcore.method.reweight"}
"""Modules whose examples use the data that another module's docstring sets up."""


def set_up(name):
    """The names that examples may use: the module's, and those that its docstring defines."""
    module = importlib.import_module(name)
    names = set_up(CONTINUES[name]) if name in CONTINUES else {"np": np, "ld": ld}
    names |= vars(module)
    for example in doctest.DocTestParser().get_examples(module.__doc__):
        exec(example.source, names)
    return names


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    with np.printoptions(legacy="1.25", precision=8, suppress=True):  # 0.5, not np.float64(0.5)
        result = doctest.testmod(
            importlib.import_module(name), globs=set_up(name), optionflags=flags
        )
    assert result.attempted and not result.failed


def listed_functions():
    """The functions of the API page. Those of `method` are named after what they return."""
    page = (sources() / "book" / "api.md").read_text("utf-8")
    names = re.findall(r"autofunction:: (\S+)\.(\w+)", page)
    for path in ("ldcore.plots", "ldcore.companion.notebook"):
        names += [(path, name) for name in importlib.import_module(path).__all__]
    found = {name: getattr(importlib.import_module(path), name) for path, name in names}
    return {name: value for name, value in found.items() if callable(value)}


def test_every_function_of_the_reference_says_what_it_returns():
    assert [name for name, f in listed_functions().items() if "Returns:" not in f.__doc__] == []


def test_the_names_that_lead_the_reference_have_examples():
    page = (sources() / "book" / "api.md").read_text("utf-8")
    leading = re.findall(r"\{func\}`ld\.(\w+)", page.partition("\n## ")[0])
    assert leading and all(">>>" in getattr(ld, name).__doc__ for name in leading)
