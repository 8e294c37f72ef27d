"""The inner steps of the reader and of the build, called as the first release called them."""

import gzip

import nbformat
import pytest
from ldcore.io.header import read_header
from ldcore.io.layout import data_layout, without_unit
from ldcore.io.reading import input_files, read_runs
from ldcore.io.rows import blocks, cell_number, check_width, read_head, records
from ldcore.io.run_list import column_choice, read_entries, read_listed
from ldcore.io.samples_table import read_samples
from ldcore.io.text import open_text
from ldcore.publishing.chapters import execute_book
from ldcore.publishing.presets import load_preset
from ldcore.publishing.site import render, stage_sources
from ldcore.publishing.sweep_pages import offer_tables

from ldcore import InputError
from tests.companion.conftest import small_book  # noqa: F401


def described(runs):
    return [(r.size, r.q, r.values.tolist(), r.label, r.thinning, r.burn_in) for r in runs]


def test_a_samples_table_step_by_step(tmp_path):
    text = "N;T (K);S;run;thinning\n" + "4;2;0,25;a;3\n4;2;0,5;a;\n4;2;0,75;a;\n" * 2
    (table := tmp_path / "t.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    with open_text(table) as stream:
        header = read_header(table, read_head(stream))
        (series,) = read_samples(header, stream, 0.5, None)
    assert (header.bias, header.has_temperatures) == (1, True)
    assert header.setting(2, 4.0, 1.125, 2.0) == (4, -1 / 2.25)
    expected = [(4, -1.0, [2, 3, 1, 2, 3], "a", 3, 3)]
    assert described([series.to_run(True, 1)]) == expected
    assert described(read_runs(table, kB=0.5, per_site=True, burn_in=1)) == expected
    assert input_files(table) == [table]


def test_a_run_list_step_by_step(tmp_path):
    (data := tmp_path / "a.dat").write_text("M E\n1 7\n0 5\n1 6\n0 9\n")
    text = "file,size,beta,column,first_row\na.dat,9,0.5,,2\na.dat,9,1,1\n"
    (table := tmp_path / "list.csv").write_text(text)
    with open_text(table) as stream:
        entries = read_entries(read_header(table, read_head(stream)), stream, 1, "E")
    assert [(e.path, e.size, e.q, e.column, e.first, e.last, e.label) for e in entries] == [
        (data, 9, -0.5, "E", 2, None, "a.dat, rows 2-end"),
        (data, 9, -1.0, 1, 1, None, "a.dat"),
    ]
    runs = [series.to_run(False, 0) for series in read_listed(entries)]
    assert runs[0].values.tolist() == [5, 6, 9]
    assert described(runs) == described(read_runs(table, column="E"))
    assert input_files(table) == [table, data, data]
    assert [column_choice("c", c) for c in ("2", " E ", "", None)] == [2, "E", None, None]
    assert without_unit(" Total  Energy [eV]") == "total energy"


def test_rows_and_cells(tmp_path):
    (path := tmp_path / "a.csv").write_text("E,q,name\n" + "1.5,2,x\n3.5,2,y\n" * 500)
    with open_text(path) as stream:
        layout = data_layout(path, read_head(stream))
        parts = list(blocks(layout, stream, [0], [1], [2]))
    assert [line for part in parts for line in part.lines] == list(range(2, 1002))
    assert [parts[0].columns[c][:2].tolist() for c in range(3)] == [[1.5, 3.5], [2, 2], ["x", "y"]]
    lines = ["# note\n", '1,2,"a\n']
    ((line, cells),) = records(layout, lines, 10, iter(['b"\n', "3,4,c\n"]))
    assert (line, cells, len(lines)) == (12, ["1", "2", "a\nb"], 3)
    assert cell_number(layout, line, cells, 1) == 2
    with pytest.raises(InputError, match="line 12: there are 2 cells"):
        check_width(layout, line, cells[:2])


def test_the_earlier_steps_do_not_drop_counts(tmp_path):
    (table := tmp_path / "t.csv").write_text("size,q,S,count\n4,0,1,30\n4,0,2,10\n")
    with open_text(table) as stream, pytest.raises(InputError, match="Use read_runs"):
        read_samples(read_header(table, read_head(stream)), stream, 1, None)


def test_a_page_offers_its_own_tables(tmp_path):
    (tmp_path / "runs").mkdir()
    nbformat.write(nbformat.v4.new_notebook(), page := tmp_path / "runs/c1.ipynb")
    for name in ("c1_rate.csv", "c2_rate.csv", "c2.ipynb"):
        (page.parent / name).touch()
    offer_tables(page)
    (cell,) = nbformat.read(page, as_version=4).cells
    assert "c1_rate.csv" in cell.source and "c2" not in cell.source


@pytest.mark.slow
def test_a_build_step_by_step(small_book, tmp_path):  # noqa: F811
    stage_sources(small_book, stage := tmp_path / "stage")
    execute_book(stage, load_preset(stage, "quick"), print)
    assert r"We made <span" in (page := (render(stage) / "notebooks/coins.html").read_text("utf-8"))
    assert r"\(N = 12\)" in page
