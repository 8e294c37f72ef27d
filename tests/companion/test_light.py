"""The light installation, and the files that Colab and Binder use."""

import json
import os
import runpy
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import papermill
import pytest
import yaml

from ldcore.companion.contents import sources, teaching_chapters
from ldcore.companion.course.handouts import write_course
from ldcore.companion.site.presets import load_preset

ROOT = sources()
COLAB = runpy.run_path(str(ROOT / ".light/colab.py"))


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]


def test_the_light_package_is_a_part_of_the_full_one():
    full, light = project(ROOT), project(ROOT / ".light")
    assert light["version"] == full["version"] + "+light"
    assert light["requires-python"] == full["requires-python"]
    assert set(light["dependencies"]) < set(full["dependencies"])
    for extra, packages in light["optional-dependencies"].items():
        assert packages == full["optional-dependencies"][extra]


def test_binder_gets_a_supported_python_and_the_package():
    python, _, pip = yaml.safe_load((ROOT / ".binder/environment.yml").read_text("utf-8"))[
        "dependencies"
    ]
    assert python in ("python=3.11", "python=3.12", "python=3.13")
    assert [(ROOT / ".binder" / path).resolve() for path in pip["pip"]] == [ROOT]


@pytest.mark.parametrize("url", ['""', "https://github.com/OWNER/NAME/"])
def test_the_first_cell_installs_on_colab_only(small_book, monkeypatch, url):
    config, commands = small_book / "_config.yml", []
    COLAB["write_first_cells"](small_book)
    config.write_text(config.read_text("utf-8").replace('url: ""', f"url: {url}"), "utf-8")
    COLAB["write_first_cells"](small_book)
    first, title, *_ = nbformat.read(small_book / "notebooks/dice.ipynb", as_version=4).cells
    assert title.source.startswith("# Dice")
    monkeypatch.setattr(subprocess, "run", lambda command, check: commands.append(command))
    names = {"input": lambda _: "https://github.com/OWNER/NAME "} if url == '""' else {}

    exec(first.source, names)
    assert not commands
    monkeypatch.setitem(sys.modules, "google.colab", sys)
    exec(first.source, names)
    package = "git+https://github.com/OWNER/NAME#subdirectory=.light"
    assert commands == [[sys.executable, "-m", "pip", "install", package]]


@pytest.fixture(scope="module")
def light_kernel(tmp_path_factory):
    """The name of a kernel in a fresh environment that holds the light installation only."""
    home, uv = tmp_path_factory.mktemp("light"), [sys.executable, "-m", "uv"]
    python = str(home / "venv/bin/python")
    subprocess.run([*uv, "venv", "--python", sys.executable, home / "venv"], check=True)
    options = ["--python", python, "--compile-bytecode", "-c", ROOT / "constraints.txt"]
    options += ["--refresh-package", "ldcore"]  # uv would not notice that the code has changed
    subprocess.run([*uv, "pip", "install", *options, ROOT / ".light"], check=True)
    installed = {path.name for path in home.glob("venv/lib/*/site-packages/*")}
    assert "ldcore" in installed and not installed & {"sphinx", "papermill", "nbformat", "yaml"}
    command = [python, "-m", "ipykernel", "-f", "{connection_file}"]
    env = {"PATH": os.defpath, "PYTHONPATH": "", "OMP_NUM_THREADS": "1"}
    kernel = {"argv": command, "env": env, "display_name": "light", "language": "python"}
    (home / "kernels/light").mkdir(parents=True)
    Path(home, "kernels/light/kernel.json").write_text(json.dumps(kernel))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(home))
        yield "light"


@pytest.mark.slow
def test_the_students_handouts_run_on_the_light_installation(light_kernel, tmp_path, monkeypatch):
    write_course(ROOT, tmp_path)
    monkeypatch.chdir(tmp_path / "student")
    quick = load_preset(ROOT, "quick").chapters

    def run(page):
        name, parameters = f"{page.stem}.ipynb", quick.get(page.stem)
        return papermill.execute_notebook(name, None, parameters, kernel_name=light_kernel)

    with ThreadPoolExecutor(2) as pool:
        for notebook in pool.map(run, teaching_chapters(ROOT)):
            for cell in notebook.cells:
                if cell.cell_type == "code" and "None  # your code here" in cell.source:
                    assert "Not answered yet" in str(cell.outputs), cell.source
