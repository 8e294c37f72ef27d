"""The Sphinx extension that _config.yml names: it makes Jupyter Book build the executed book.

Sphinx reads and writes in a scratch folder, so that it reuses nothing from an earlier build and a
failure spoils nothing.
"""

import html
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from ldcore.companion.output import MANIFEST, claim, edited, install
from ldcore.companion.site.chapters import Report, execute_book, show
from ldcore.companion.site.downloads import add_downloads
from ldcore.companion.site.presets import DEFAULT, load_preset
from ldcore.exceptions import InputError, LdcoreError


def setup(app: Any) -> None:
    """Called by Sphinx. The setting `ldcore` holds the options of `_Build`."""
    app.add_config_value("ldcore", {}, "")
    app.connect("config-inited", lambda *_: _Build(**app.config.ldcore).start(app), priority=0)


@dataclass
class _Build:
    preset: str = DEFAULT
    sweeps: Sequence[Path | str] = ()
    report: Report = show
    executed: bool = False

    def start(self, app: Any) -> None:
        self.began, self.out = time.monotonic(), Path(app.outdir)
        self.scratch = TemporaryDirectory(prefix="ldcore-", ignore_cleanup_errors=True)
        root, stage = Path(app.srcdir), Path(self.scratch.name).resolve()
        with self._failing_plainly():
            preset = load_preset(root, self.preset)
            _configure_theme(app.config.html_theme_options, preset.name)
            _claim(self.out)
            stage_sources(root, stage)
            if self.executed:
                _copy(root, stage, "sweep*/**/*")
            else:
                stage_sweeps(stage, [Path(folder) for folder in self.sweeps])
                execute_book(stage, preset, self.report)
            add_downloads(stage)
        self.report(f"Rendering the pages, after {time.monotonic() - self.began:.0f} s.")
        app.srcdir = app.confdir = stage
        app.outdir, app.doctreedir = stage / "_build/html", stage / "_build/doctrees"
        app.config.external_toc_path = "_toc.yml"
        app.config.ldcore = {}  # Sphinx pickles its settings
        app.connect("build-finished", self.finish, priority=1000)

    def finish(self, app: Any, error: Exception | None) -> None:
        with self._failing_plainly(), self.scratch:
            if error or app._warncount:
                raise LdcoreError(f"the site was not built: {error or 'Sphinx warned'}.")
            shutil.copytree(app.srcdir / "_extra", app.outdir, dirs_exist_ok=True)
            if app.builder.name != "html":  # linkcheck, for one, shares the site's folder
                shutil.copytree(app.outdir, self.out, dirs_exist_ok=True)
            elif kept := install(app.outdir, self.out):
                raise LdcoreError(f"{self.out} has other files in place of {kept}. Move them.")
        self.report(f"Built in {time.monotonic() - self.began:.0f} s. Open {self.out}/index.html")

    @contextmanager
    def _failing_plainly(self) -> Iterator[None]:
        try:
            yield
        except (LdcoreError, OSError) as error:
            self.scratch.cleanup()
            raise SystemExit(f"ldcore: {error}") from error  # all else gets two tracebacks


def _copy(source: Path, target: Path, *patterns: str) -> None:
    for path in filter(Path.is_file, chain(*map(source.glob, patterns))):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)  # without the permissions of a read-only installation


def stage_sources(root: Path, stage: Path) -> None:
    """Copy the book's sources to where the build may change them."""
    _copy(root, stage, "_config.yml", "_toc.yml", "book/**/*", "notebooks/**/*")


def stage_sweeps(stage: Path, folders: Sequence[Path]) -> None:
    """Copy a user's sweeps into the book, and list them after the book's own."""
    toc = yaml.safe_load((stage / "_toc.yml").read_text(encoding="utf-8"))
    parts = [part["chapters"] for part in toc["parts"]]
    chapters = next((p for p in parts if p[-1]["file"] == "sweep/comparison"), parts[-1])
    for number, folder in enumerate(folders, start=1):
        if not (folder / "comparison.ipynb").is_file() or not any(folder.glob("runs/*.ipynb")):
            raise InputError(f"{folder} is not a folder that `ldcore sweep` wrote.")
        name, title = f"sweep-{number}", f"Sweep: {folder.resolve().name}"
        _copy(folder, stage / name, "comparison.ipynb", "*.csv", "runs/*.ipynb", "runs/*.csv")
        runs = [{"glob": f"{name}/runs/*"}]
        chapters.append({"file": f"{name}/comparison", "title": title, "sections": runs})
    (stage / "_toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")


def _claim(out: Path) -> None:
    """Refuse, before the long part, a folder that cannot take the site."""
    others = edited(out) if (out / MANIFEST).is_file() else [p.name for p in out.glob("[!.]*")]
    if others:
        raise InputError(
            f"{out} holds files that a build did not write, or that were edited after the last "
            f"build: {', '.join(others[:5])}. Move them away, or choose another folder."
        )
    claim(out)


def _configure_theme(theme: dict[str, Any], preset: str) -> None:
    """Add what follows from the preset and from `repository.url`."""
    if preset != DEFAULT:
        theme["announcement"] = (
            f"Built with the preset “{html.escape(preset)}”: "
            "sizes and sample counts may differ from those in the text."
        )
    url = (theme["repository_url"] or "").rstrip("/").removesuffix(".git")
    if url and not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", url):
        raise InputError(
            "repository.url in _config.yml must be empty or have the form "
            f"https://github.com/OWNER/NAME, got {url!r}."
        )
    buttons = theme["launch_buttons"] if url else {}
    theme.update(repository_url=url, use_repository_button=bool(url), launch_buttons=buttons)
