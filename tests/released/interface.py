"""What a release offers: its public names, its flags and its notebook parameters.

A name is public if an `__all__`, the API page or a chapter names it. Run this file with a release
installed, to pin it: python tests/released/interface.py > NAME.json
"""

import argparse
import ast
import importlib
import inspect
import json
import pkgutil
import re
from collections import defaultdict
from unittest import mock

import nbformat

import ldcore
from ldcore import cli
from ldcore.companion.contents import sources


def parameters(function):
    """Each parameter as text: `a` is required, `a=` is optional, and `*a` is keyword-only."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def public_names():
    """For each module, the names that are public in it."""
    public = defaultdict(set, chapter_imports())
    public["ldcore.paper"] |= {name for name in vars(ldcore.paper) if name.isupper()}
    for path in ["ldcore", *(m.name for m in pkgutil.walk_packages(ldcore.__path__, "ldcore."))]:
        public[path].update(vars(importlib.import_module(path)).get("__all__", ()))
    page = (sources() / "book" / "api.md").read_text(encoding="utf-8")
    for path, name in re.findall(r"auto(?:function|class|exception):: (\S+)\.(\w+)", page):
        public[path].add(name)
    return {
        path: sorted(names)
        for path, names in sorted(public.items())
        if names and path.startswith("ldcore")
    }


def signatures(path, names):
    """The parameters of each of a module's `names`, and of the members of its classes."""
    found = {}
    for name in names:
        found[name] = parameters(value := getattr(importlib.import_module(path), name))
        owners = value.__mro__ if inspect.isclass(value) else ()
        for owner in (owner for owner in owners if owner.__module__.startswith("ldcore")):
            for member in (m for m in vars(owner) if not m.startswith("_")):
                found[f"{name}.{member}"] = parameters(getattr(value, member))
    return {name: " ".join(listed) for name, listed in found.items()}


def flags():
    """The options of each subcommand."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.return_value.run.return_value = 0
        cli.main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        name: [flag for action in command._actions for flag in action.option_strings]
        for name, command in commands.items()
    }


def code_cells():
    """For each notebook, its code cells."""
    root = sources() / "notebooks"
    return {
        path.relative_to(root).as_posix(): [
            cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"
        ]
        for path in sorted(root.rglob("*.ipynb"))
    }


def notebook_parameters():
    """The names that each notebook's parameters cell assigns."""
    return {
        name: [
            node.id
            for cell in cells
            if "parameters" in cell.metadata.get("tags", [])
            for statement in ast.parse(cell.source).body
            for node in getattr(statement, "targets", [getattr(statement, "target", None)])
        ]
        for name, cells in code_cells().items()
    }


def chapter_imports():
    """For each module, the names that any notebook imports from it."""
    used = {}
    for cell in (cell for cells in code_cells().values() for cell in cells):
        code = "\n".join(line for line in cell.source.splitlines() if line[:1] not in "%!")
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom):
                used.setdefault(node.module, set()).update(alias.name for alias in node.names)
    return used


if __name__ == "__main__":
    names = {path: signatures(path, listed) for path, listed in public_names().items()}
    interface = {"names": names, "flags": flags(), "notebooks": notebook_parameters()}
    print(json.dumps(interface, indent=1))
