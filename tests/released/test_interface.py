"""Programs and notebooks that were written against a release keep working."""

import importlib
import json
from functools import reduce
from pathlib import Path

import pytest

import ldcore
import ldcore.plots  # the chapters write `from ldcore import plots`
from tests.released import interface

RELEASED = json.loads((Path(__file__).parent / "data" / "b0ec755.json").read_text())

TYPE_VARIABLES = {("ldcore.analysis.estimates", "Result"), ("ldcore.io.layout", "T")}
"""These only served annotations."""


@pytest.mark.parametrize("path", RELEASED["names"])
def test_every_name_takes_the_arguments_that_it_took(path):
    module = importlib.import_module(path)
    for name, listed in RELEASED["names"][path].items():
        if (path, name) in TYPE_VARIABLES:
            continue
        now = interface.parameters(reduce(getattr, name.split("."), module))
        assert accepts(now, listed.split()), f"{path}.{name} took ({listed}), and now {now}"


def accepts(now, before):
    """Whether every call that fitted the parameters `before` still fits."""
    names = [p.strip("*=") for p in now]
    positional = [p.strip("=") for p in before if not p.startswith("*")]
    required = {p.strip("*") for p in now if not p.endswith("=")}
    return (
        [p.strip("=") for p in now[: len(positional)]] == positional
        and all(p.strip("*=") in names for p in before)
        and required <= {p.strip("*") for p in before if not p.endswith("=")}
    )


@pytest.mark.parametrize("now", ["b= a *c=", "a b *c=", "a *b= *c=", "a b=", "a b= *c= *d"])
def test_a_broken_signature_is_noticed(now):
    assert accepts(["a", "b=", "d=", "*c="], ["a", "b=", "*c="])
    assert not accepts(now.split(), ["a", "b=", "*c="])


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_module_is_an_attribute_of_its_package(path):
    importlib.import_module(path)
    assert reduce(getattr, path.split(".")[1:], ldcore) is not None


def test_every_flag_is_still_there():
    now = interface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command])


def test_every_notebook_takes_the_parameters_that_it_took():
    now = interface.notebook_parameters()
    for notebook, names in RELEASED["notebooks"].items():
        assert set(names) <= set(now[notebook]), notebook
