"""The examples in the docstrings run, and the reference says what each function returns."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

import ldcore as ld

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
