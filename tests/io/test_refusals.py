"""Bad, ambiguous and oversized files are refused with file, line and cause."""

import gzip

import pytest

from ldcore import InputError, LdcoreWarning
from ldcore.io import limits, read_runs
from ldcore.io.columns import sources


@pytest.fixture
def read(tmp_path):
    def read(table, data="", **options):
        for name, content in (("table.csv", table), ("a.dat", data)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_runs(tmp_path / "table.csv", **options)

    return read


LIST = "file,size,q\na.dat,10,0.5\n"


@pytest.mark.parametrize("bad", ["****", "NaN", "-Infinity", "oops", "#DIV/0!", "1e999", "1_0"])
@pytest.mark.parametrize("line", [2, 3, 5])
def test_bad_value_in_any_row(read, bad, line):
    lines = ["step E", "1 1.5", "2 2.5", "3 3.5", "4 4.5"]
    lines[line - 1] = f"{line - 1} {bad}"
    with pytest.raises(InputError, match=rf"a\.dat, line {line}: ") as refusal:
        read(LIST, "\n".join(lines), column=2)
    assert bad in str(refusal.value)


@pytest.mark.parametrize("bad", ["****", "NaN", "#N/A", "(3.5)"])
def test_bad_first_value_is_not_taken_for_a_header(read, bad):
    with pytest.raises(InputError, match=r"a\.dat, line 1: "):
        read(LIST, f"{bad}\n1.5\n2.5\n3.5\n")


def test_line_numbers_hold_far_into_a_file(read):
    with pytest.raises(InputError, match="line 60003: column 1 holds 'nan'"):
        read(LIST, "# energy\n\n" + "1.25\n" * 60_000 + "nan\n1.25\n")


@pytest.mark.parametrize(
    ("data", "column", "cause"),
    [
        ("t E\n1 2\n3 4\n", None, r"line 2: there are 2 columns \('t', 'E'\) and none is chosen"),
        ("t E\n1 2\n3 4\n", "M", "no column 'M'"),
        ("t E\n1 2\n3 4\n", 3, "no column 3"),
        ("E E\n1 2\n3 4\n", "E", "several columns are named 'E'"),
        ("1 2 3\n4 5.0-6.0\n7 8 9\n1 2 3\n", 2, "line 2: there are 2 cells where 3"),
        ("1,2\n3,4\n5,1,200\n7,8\n", 2, "line 3: there are 3 cells where 2"),
        ("3,25\n4,50\n", 1, "two whole numbers or one with a decimal comma"),
        ("1\t1,234\n2\t987\n", 2, "line 1: .* decimal or separate thousands"),
        ("1;0,5\n2;1.234\n", 2, "line 2: .* decimal or separate thousands"),
        ("1\n2\n3\nDone.\n", None, "line 4: column 1 holds 'Done.'"),
        ("only words\n", None, "no rows of numbers"),
        (b"PK\x03\x04 a workbook", None, "not a text file"),
        pytest.param(gzip.compress(b"1.5\n" * 100)[:-12], None, "damaged gzip", id="cut gzip"),
    ],
)
def test_data_file(read, data, column, cause):
    with pytest.raises(InputError, match=rf"a\.dat.*{cause}"):
        read(LIST, data, column=column)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "is empty"),
        ("10,0.5,3\n10,0.5,4\n", "no header"),
        ("size,q,S\n", "no rows"),
        ("size,q,energy\n1,1,1\n", "no column S"),
        ("size,temp,S\n1,1,1\n", "no column q or beta or T"),
        ("size,q,T,S\n1,1,1,1\n", "'q' and 'T' give the same thing"),
        ("size,q,S,file\n1,1,1,a\n", "both a column file and a column S"),
        ("size,T,S\n4,1,1\n4,1,2\n4,0,1\n4,0,2\n", "line 4: T = 0"),
        ("size,q,S\n4.5,1,1\n4.5,1,2\n", "line 2: size must be a whole number"),
        ("size,q,S\n4,1,NaN\n4,1,2\n", "line 2: column 3 holds 'NaN'"),
        ("size,q,S\n4,1,1\n4,1,\n4,1,2\n", "line 3: column 3 is empty"),
        ("size,q,S\n4,1,1\n4,2,1\n4,1,2\n", "line 3: there is only 1 sample"),
        ("size,q,S\n4,0,5,1\n4,0,5,2\n", "line 2: there are 4 cells where 3"),
        ('size,q,S,run\n4,1,1,"a\n4,1,2,a\n', "line 2: a quotation mark is not closed"),
        ("file,size,T\na.dat,4,0\n", "line 2: T = 0"),
        ("file,size,q\na.dat,4,1\nb.dat,4,2\n", "line 3: the file 'b.dat' does not exist"),
        ("file,size,q,last_row\na.dat,4,1,4\n", "line 2: row 4 is asked for, but .* has 3"),
        ("file,size,q,first_row,last_row\na.dat,4,1,3,2\n", "line 2: last_row 2 comes before"),
        ("file,size,q,column\na.dat,4,1,0\n", "line 2: column must be a whole number"),
    ],
)
def test_table(read, table, cause):
    with pytest.raises(InputError, match=rf"table\.csv.*{cause}"):
        read(table, "1\n2\n3\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kB": 0}, "kB must be positive"),
        ({"burn_in": -1}, "burn_in"),
        ({"burn_in": 2}, "leaves 1"),
    ],
)
def test_options(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(LIST, "1\n2\n3\n", **options)


def test_missing_table_and_folder(tmp_path):
    with pytest.raises(InputError, match="absent.csv does not exist"):
        read_runs(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="not a regular file"):
        read_runs(tmp_path)


@pytest.mark.parametrize(
    ("table", "options", "notice"),
    [
        (LIST, {"kB": 2}, "kB has no effect"),
        ("file,size,q,frist_row\na.dat,4,1,2\n", {}, "meant to be first_row"),
        (LIST + "./a.dat,10,0.7\n", {}, "shares samples"),
    ],
)
def test_likely_slips_get_a_notice(read, table, options, notice):
    with pytest.warns(LdcoreWarning, match=notice):
        read(table, "1\n2\n3\n", **options)


@pytest.mark.parametrize(
    ("piece", "cause"), [(b"1\n", "100,000,000 lines"), (b"11", "line of more than 1,000,000")]
)
def test_gzip_bomb_is_refused_before_it_is_parsed(read, piece, cause):
    bomb = gzip.compress(piece * 1_000_000) * 1000
    with pytest.raises(InputError, match=cause):
        read(LIST, bomb)


def test_other_limits(read, monkeypatch):
    many = "size,q,S\n" + "".join(f"5,{q},1\n" for q in range(limits.MAX_RUNS + 1))
    with pytest.raises(InputError, match="more than 10,000 runs"):
        read(many)
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    for data in (b"1.25\n" * 300, gzip.compress(b"1.25\n" * 300)):
        with pytest.raises(InputError, match="limit of 1,000 bytes"):
            read(LIST, data)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 5)
    with pytest.raises(InputError, match="limit of 5 samples"):
        read("file,size,q,column\na.dat,4,1,1\na.dat,4,2,2\n", "1 2\n3 4\n5 6\n")


def test_a_file_is_opened_once_however_many_runs_cite_it(read, monkeypatch):
    opened, real = [], sources.open_bytes
    monkeypatch.setattr(sources, "open_bytes", lambda path: opened.append(path) or real(path))
    table = "file,size,q,first_row,last_row\na.dat,4,1,1,2\n./a.dat,4,2,3,4\n"
    assert len(read(table, "1\n2\n3\n4\n")) == 2
    assert [path.name for path in opened] == ["table.csv", "a.dat"]
