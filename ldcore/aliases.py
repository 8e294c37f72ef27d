"""Import paths of earlier releases, so that saved programs and notebooks keep working."""

import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "analysis.folder": "companion.report.folder",
    "analysis.page": "companion.report.page",
    "analysis.report": "companion.report.write",
    "checks": "quality.checks",
    "diagnostics": "analysis.diagnostics",
    "io.cells": "io.columns.cells",
    "io.cutoff": "io.columns.cutoff",
    "io.header": "earlier",
    "io.layout": "io.columns.layout earlier",
    "io.reading": "io earlier",
    "io.rows": "io.columns.rows earlier",
    "io.run_list": "earlier",
    "io.samples_table": "earlier",
    "io.series": "earlier",
    "io.text": "earlier",
    "notebook": "companion.notebook",
    "paper": "models.paper",
    "parameters": "companion.parameters",
    "plots.studies": "companion.figures",
    "publishing": "companion",
    "publishing.chapters": "companion.site.chapters",
    "publishing.contents": "companion.contents",
    "publishing.execute": "companion.execute",
    "publishing.explorers": "companion.site.explorers",
    "publishing.handouts": "companion.course.handouts",
    "publishing.output": "companion.output",
    "publishing.parameters": "companion.execute validation",
    "publishing.plain": "companion.course.plain",
    "publishing.presets": "companion.site.presets",
    "publishing.references": "companion.course.references",
    "publishing.site": "companion.site.build companion.site.extension",
    "publishing.sources": "companion.contents",
    "publishing.sweep_pages": "companion.site.extension companion.site.downloads",
    "slopes": "quality.slopes",
    "studies": "companion.scoring",
    "sweep": "companion.sweep",
    "sweep.runner": "companion.sweep.runner",
    "sweep.study": "companion.sweep.settings",
    "sweep.tables": "companion.sweep.tables",
    "yardstick": "companion.scoring",
}
"""For each earlier module of `ldcore`, the modules that hold its names. The last one wins."""


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        known = name.startswith("ldcore.") and name.removeprefix("ldcore.") in MOVED
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        for path in MOVED[module.__name__.removeprefix("ldcore.")].split():
            names = vars(import_module(f"ldcore.{path}"))
            vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})
        vars(module)["__getattr__"] = partial(_submodule, module.__name__)


def _submodule(package: str, name: str) -> ModuleType:
    if f"{package}.{name}".removeprefix("ldcore.") not in MOVED:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return import_module(f"{package}.{name}")


def install() -> None:
    """Let the earlier paths be imported, and be reached as attributes, as in `ldcore.checks`."""
    sys.meta_path.insert(0, _Importer())
    for package in ("ldcore", "ldcore.io"):
        vars(sys.modules[package])["__getattr__"] = partial(_submodule, package)
