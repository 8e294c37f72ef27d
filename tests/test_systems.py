"""What differs on Windows and macOS, as far as it can be imitated."""

import ast
import os
import runpy
import time

import pytest

import ldcore as ld
from ldcore.companion.contents import sources
from ldcore.companion.scoring import agreement
from ldcore.files import atomic_path


def test_all_that_the_library_prints_fits_a_windows_pipe():
    """The reader's patterns, figures and notebooks are never printed there."""
    str(agreement(0.1, 0.1)).encode("cp1252")
    for path in (sources() / "ldcore").rglob("*.py"):
        if not {"io", "plots", "companion"} & set(path.relative_to(sources()).parts):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    fitted = node.value.encode("cp1252", "replace").decode("cp1252")
                    assert fitted == node.value, f"{path}, line {node.lineno}"


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (1000, "old")])
def test_a_file_that_is_open_elsewhere_is_waited_for(tmp_path, monkeypatch, refusals, content):
    (target := tmp_path / "table.csv").write_text("old")
    in_use, left, replace = PermissionError("in use"), iter(range(refusals)), os.replace
    in_use.winerror = 32

    def as_on_windows(*paths):
        if next(left, None) is not None:
            raise in_use
        replace(*paths)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    try:
        with atomic_path(target) as scratch:
            scratch.write_text("new")
    except PermissionError as error:
        assert content == "old" and "table.csv cannot be replaced. Close it" in str(error)
    assert [path.read_text() for path in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize("installed", ["chrome", "msedge", None])
def test_the_pdf_finds_a_browser_that_is_not_on_the_path(monkeypatch, installed):
    error = pytest.importorskip("playwright.sync_api").Error
    launch = runpy.run_path(str(sources() / "book/_print/pdf.py"))["launch"]
    monkeypatch.setattr("shutil.which", lambda name: None)

    class Chromium:
        def launch(self, channel="bundled"):
            if channel != installed:
                raise error(f"{channel} is not found")
            return channel

    if installed:
        assert launch(Chromium()) == installed
    else:
        with pytest.raises(ld.LdcoreError, match="needs Chrome, Edge or Chromium"):
            launch(Chromium())
