"""`ldcore analyze`: its files, its report, and what it never harms."""

import io
import os
import re
import shutil
import sys
from html import escape
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import ldcore as ld
from ldcore.cli import main
from ldcore.companion.execute import run_notebook
from ldcore.companion.report import folder
from ldcore.companion.report import write as report
from ldcore.companion.report.page import to_page

pytestmark = pytest.mark.filterwarnings("always::ldcore.LdcoreWarning")

ODD = "=<img src=x> \"a\" 'b' $c$ *d*"
posix_names = pytest.mark.skipif(os.name == "nt", reason="Windows forbids such names of files")


def write_table(path, sizes=(8,), label=""):
    rng = np.random.default_rng(1)
    chance = {q: 1 / (1 + np.exp(-q)) for q in (-3, -2.5, -2)}
    runs = [ld.Run(n, q, rng.binomial(n, p, 300)) for n in sizes for q, p in chance.items()]
    ld.write_runs([*runs, ld.Run(sizes[0], -12, [0] * 60, label=label)], path)
    return path


def analyze(table, out, *flags):
    return main(["analyze", str(table), "--out", str(out), *flags])


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.fixture
def no_kernel(monkeypatch):
    """Skip the notebook's execution, where only the handling of files is tested."""
    monkeypatch.setattr(report, "run_notebook", lambda notebook, *_: notebook)


@posix_names
def test_files_and_report(tmp_path, capsys):
    table = write_table(tmp_path / f"{ODD}.csv", (30, 40, 60, 80), label=ODD)
    flags = ["--q", "-3,-2.5", "-2e0", "--form", "log"]
    assert analyze(table, tmp_path / "out", *flags) == 0
    files, printed = contents(tmp_path / "out"), capsys.readouterr()
    assert set(files) == set(folder.RESULTS) - {"distribution.csv"}
    assert "q_ref = -2" in printed.out and "no variance" in printed.err
    headers = [files[name].split()[0].decode() for name in ("finite_size.csv", "rate_function.csv")]
    assert headers[0] == "size,q,scgf,scgf_error,mean,mean_error,reliable,reason"
    assert headers[1] == "method,s,s_error,rate,rate_error,reliable,reason"
    found = pd.read_csv(tmp_path / "out" / "finite_size.csv")
    exact = np.log((1 + np.exp(found.q)) / (1 + np.exp(-2)))
    assert len(found) == 12 and (abs(found.scgf - exact) <= 4 * found.scgf_error + 1e-12).all()

    page = files["report.html"].decode()
    assert "q_ref = -2" in page and "no variance" in page
    assert "<img src=x>" not in page and page.count("=&lt;img src=x&gt;") == page.count("$c$ *d*")
    assert page.count("$c$ *d*") >= 3 + 13, "the title, the file, a label, and each run's source"
    assert "<script" not in page and "<pre" not in page
    assert set(re.findall(r'(?:src|href)="(.)', page)) <= {"d", "#"}, "only data: and anchors"
    assert len(re.findall(r'<img alt="[^"]+" src="data:image/png', page)) >= 5


@pytest.mark.slow
def test_notebook_can_be_edited_and_run_again_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "runs.csv")
    assert analyze("runs.csv", "out") == 0
    same = run_notebook(tmp_path / "out/report.ipynb", tmp_path / "b/same.ipynb")
    assert to_page(same, "Analysis of runs.csv") == Path("out/report.html").read_text("utf-8")
    again = run_notebook(tmp_path / "out/report.ipynb", tmp_path / "b/again.ipynb", {"burn_in": 10})
    assert "4 runs with 920 samples" in str(again) and "no extrapolation" in str(again)


def test_the_data_are_read_once_and_the_report_has_the_readers_notices(tmp_path):
    (table := tmp_path / "t.csv").write_text("size,q,S,weight\n" + "4,0,1,1\n4,0,2,1\n" * 30)
    with pytest.warns(ld.LdcoreWarning, match="'weight' is ignored"):
        report.write_report(table, tmp_path / "out", tell=lambda _: table.unlink(missing_ok=True))
    assert "weight&#x27; is ignored" in (tmp_path / "out/report.html").read_text("utf-8")
    code = (tmp_path / "out/report.ipynb").read_text("utf-8")
    assert "ld.read_runs(source" in code and "pickle" not in code


def test_a_full_disk_leaves_the_analysis_to_the_notebook(tmp_path, monkeypatch):
    def dump(_, file):
        file.write(b"half")
        raise OSError("No space left on device")

    def run(notebook, *_):
        assert "analysis = analyze(runs" in str(notebook)
        return notebook

    monkeypatch.setattr(report.cloudpickle, "dump", dump)
    monkeypatch.setattr(report, "run_notebook", run)
    assert analyze(write_table(tmp_path / "runs.csv"), tmp_path / "out") == 0
    assert set(contents(tmp_path / "out")) < set(folder.RESULTS)


def test_a_name_that_the_output_cannot_encode_does_no_harm(tmp_path, no_kernel, monkeypatch):
    (table := tmp_path / "t.csv").write_text("size,q,ΔE\n" + "4,0,1\n4,0,2\n" * 30, "utf-8")
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert analyze(table, tmp_path / "Ψ", "--column", "ΔE") == 0
    assert rb"\u0394E" in pipe.buffer.getvalue()


@pytest.fixture(scope="module")
def heated(tmp_path_factory):
    """The page for spins at three temperatures, with estimates far beyond them."""
    home, rng = tmp_path_factory.mktemp("heated"), np.random.default_rng(1)
    frames = [
        pd.DataFrame({"size": n, "T": T, "S": rng.binomial(n, 1 / (1 + np.exp(2 / T)), 400) - n})
        for n in (20, 30, 45, 70)
        for T in (2, 4, np.inf)
    ]
    pd.concat(frames).to_csv(home / "t.csv", index=False)
    report.write_report(home / "t.csv", home, kB=0.5, q=np.linspace(-1, 4, 21))
    return home / "report.html"


def test_the_report_gives_T_beside_q_and_each_reason_once(heated):
    page = heated.read_text("utf-8")
    section = page.split("At each size:")[1].split("<h2")[0]
    cells = re.findall(r"<t[dh]>(.*?)</t[dh]>", section)
    assert cells[:3] == ["size", "q", "T"] and cells[8:11] == ["20", "-1", "2"]
    rows = pd.read_csv(heated.with_name("finite_size.csv"))
    assert [cell == "yes" for cell in cells[15::8]] == rows.reliable.tolist()
    above = section.split("<table")[0]
    assert f"Unreliable: {(~rows.reliable).sum()} of the 84 rows" in above
    for reason in set(rows.reason.dropna().str.split("; ").explode()):
        assert f"] {escape(reason)} (" in above and escape(reason) not in cells
    assert not np.signbit(pd.read_csv(heated.with_name("rate_function.csv")).s_error.dropna()).any()
    assert not re.search(r"<td>-0(\.0)?</td>", page)


@pytest.fixture
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])


@pytest.mark.slow
def test_a_printed_report_has_every_row_within_the_page(heated, browser):
    tab = browser.new_page(viewport={"width": 700, "height": 900})  # A4 within its margins
    tab.goto(heated.as_uri())
    hidden = "boxes => boxes.filter(b => b.scrollHeight > b.clientHeight + 1).length"
    assert tab.eval_on_selector_all(".output", hidden) > 0
    tab.emulate_media(media="print")
    assert tab.eval_on_selector_all(".output", hidden) == 0
    assert tab.evaluate("document.documentElement.scrollWidth") <= 700


def test_flags_reach_the_reader(tmp_path, no_kernel):
    (tmp_path / "a.dat").write_text("t e\n0 99\n" + "1 0.25\n2 0.75\n" * 30)
    (tmp_path / "runs.csv").write_text("file,size,T\na.dat,4,2\n")
    flags = "--kB 0.25 --per-site --column e --burn-in 1 --reference-q -2 --q-grid -2 -1 3"
    assert analyze(tmp_path / "runs.csv", tmp_path, *flags.split()) == 0
    found = pd.read_csv(tmp_path / "finite_size.csv")
    assert found.q.tolist() == [-2, -1.5, -1]
    assert found["mean"][0] == pytest.approx(0.5)
    assert found.scgf[2] == pytest.approx(np.log((np.exp(1) + np.exp(3)) / 2) / 4)


def test_success_leaves_nothing_stale_and_keeps_what_is_not_ours(tmp_path, no_kernel):
    table, out = write_table(tmp_path / "runs.csv"), tmp_path / "out"
    assert analyze(table, out) == 0
    (out / "rate_function.csv").write_text("from other data")
    (out / "notes.txt").write_text("mine")
    assert analyze(table, out) == 0
    assert set(contents(out)) == set(folder.RESULTS) - {"limit.csv", "rate_function.csv"} | {
        "notes.txt"
    }
    several = write_table(tmp_path / "several.csv", (8, 9))
    assert analyze(several, out) == 0 and "distribution.csv" not in contents(out)
    (out / "distribution.csv").write_text("mine")
    assert analyze(several, out) == 0 and contents(out)["distribution.csv"] == b"mine"

    notebook = nbformat.read(out / "report.ipynb", 4)
    notebook.cells[0].source += " by me"
    nbformat.write(notebook, out / "report.ipynb")
    edited = (out / "report.ipynb").read_bytes()
    assert analyze(table, out) == 0
    assert (out / "report-edited-1.ipynb").read_bytes() == edited


@pytest.mark.parametrize("stage", ["reading", "notebook", "moving"])
def test_failure_leaves_earlier_results_whole(tmp_path, no_kernel, monkeypatch, capsys, stage):
    table, out = write_table(tmp_path / "runs.csv"), tmp_path / "out"
    assert analyze(table, out) == 0
    before, replace = contents(out), os.replace
    write_table(table, sizes=[9])

    def fail(*_):
        raise ld.LdcoreError("it broke")

    def locked(source, target):
        if ".unfinished" in str(source) and target == out / "report.html":
            raise PermissionError("it broke")
        replace(source, target)

    if stage == "reading":
        table.write_text("size,q,S\n1,1,it broke\n")
    elif stage == "notebook":
        monkeypatch.setattr(report, "run_notebook", fail)
    else:
        monkeypatch.setattr(os, "replace", locked)
    assert analyze(table, out) == 1
    assert "it broke" in capsys.readouterr().err
    assert contents(out) == before
    if stage != "moving":
        assert analyze(table, tmp_path / "new" / "out") == 1 and not (tmp_path / "new").exists()


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("listed", [False, True])
def test_no_input_is_overwritten(tmp_path, capsys, link, listed):
    out = tmp_path / "out"
    out.mkdir()
    table = data = write_table(out / "rate_function.csv")
    if link:
        try:
            link(data, table := tmp_path / "linked.csv")
        except OSError:
            pytest.skip("links need a privilege on Windows")
    if listed:
        (tmp_path / "list.csv").write_text(f"file,size,q,column\n{table},8,0,S\n")
        table = tmp_path / "list.csv"
    before = contents(out)
    assert analyze(table, out) == 1
    assert "would overwrite the input" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--q", "one"], "--q must hold numbers"),
        (["--q-grid", "0", "1", "1e9"], "limit of 10,000"),
        (["--q", "0," * 10_001], "limit of 10,000"),
        (["--reference-q", "nan"], "reference_q must be a finite number"),
        (["--out", "runs.csv/out"], "is not a folder"),
    ],
)
def test_bad_flags(tmp_path, monkeypatch, capsys, flags, cause):
    monkeypatch.chdir(tmp_path)
    assert analyze(write_table(tmp_path / "runs.csv"), "out", *flags) == 1
    assert cause in capsys.readouterr().err
