"""Programs and notebooks that were written against a release keep working."""

import importlib
import json
from functools import reduce
from pathlib import Path

import pytest

import ldcore
import ldcore.companion.parameters  # the chapters import these two from their packages
import ldcore.plots
from tests.released import interface

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((Path(__file__).parent / "data").glob("*.json"))
}
MODULES = [(release, path) for release, pin in RELEASES.items() for path in pin["names"]]

TYPE_VARIABLES = {("ldcore.analysis.estimates", "Result"), ("ldcore.io.layout", "T")}
"""These only served annotations."""


@pytest.mark.parametrize(("release", "path"), MODULES)
def test_every_name_takes_the_arguments_that_it_took(release, path):
    module = importlib.import_module(path)
    for name, listed in RELEASES[release]["names"][path].items():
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


@pytest.mark.parametrize("path", sorted({path for _, path in MODULES}))
def test_a_module_is_an_attribute_of_its_package(path):
    importlib.import_module(path)
    assert reduce(getattr, path.split(".")[1:], ldcore) is not None


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_is_still_there(release):
    now = interface.flags()
    for command, flags in RELEASES[release]["flags"].items():
        assert set(flags) <= set(now[command])


@pytest.mark.parametrize("release", RELEASES)
def test_every_notebook_takes_the_parameters_that_it_took(release):
    now = interface.notebook_parameters()
    for notebook, names in RELEASES[release]["notebooks"].items():
        assert set(names) <= set(now[notebook]), notebook
