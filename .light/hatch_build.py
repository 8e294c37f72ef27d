"""Finds the package: above this folder in a checkout, and inside it in a source distribution."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PackageHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        here = Path(self.root)
        top = here if (here / "PKG-INFO").is_file() else here.parent
        build_data["force_include"][str(top / "ldcore")] = "ldcore"
        if self.target_name == "sdist":
            build_data["force_include"][str(top / "LICENSE")] = "LICENSE"
