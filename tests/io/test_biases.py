"""Histograms, umbrella windows, bias files and temperatures, as the reader gives them."""

import numpy as np
import pytest

from ldcore import BiasCurve, InputError, LdcoreWarning, Umbrella
from ldcore.io import read_runs


@pytest.fixture
def read(put):
    put("x.dat", "".join(f"{0.1 * i:.1f} {i % 3}.5\n" for i in range(9)))
    return lambda table, **options: read_runs(put("t", table), **options)


@pytest.mark.parametrize(
    ("table", "data"),
    [
        ("size,q,S,Count,inefficiency\n9,1,4,3e12,2.5\n9,1,2,0,\n9,1,3,5,\n", ""),
        ("file,size,q,inefficiency\nh,9,1,2.5\n", "# S counts\n2 0\n3 5\n4 3000000000000\n"),
        ("file,size,q,inefficiency\nh,9,1,2.5\n", "S,count,why\n-,-,-\n3,5,a\n4,3e12,b\n"),
        ("file,size,q,count,inefficiency\nh,9,1,1,2.5\n", "0 2\n5 3\n3e12 4\n"),
        ("file,size,q,column,count,inefficiency\nh,9,1,E,n,2.5\n", "E P n\n3 0.1 5\n4 0.9 3e12\n"),
    ],
)
def test_a_histogram_takes_no_more_room_than_its_bins(read, put, table, data):
    put("h", data)
    (run,) = read(table)
    assert (run.values.tolist(), run.counts.tolist(), run.inefficiency) == ([3, 4], [5, 3e12], 2.5)
    assert "with counts in column" in run.source and "bins used" in run.source


def test_a_count_that_is_the_sample_or_stands_beside_a_step(read, put):
    put("h", "step E count\n1 5 2\n2 6 3\n")
    (run,) = read("file,size,q,column\nh,9,1,count\n")
    assert run.counts is None and run.values.tolist() == [2, 3]
    with pytest.warns(LdcoreWarning, match="'count' is ignored"):
        assert read("file,size,q,column\nh,9,1,E\n")[0].counts is None


@pytest.mark.parametrize(
    ("table", "options", "q", "window"),
    [
        ("file,center,k\nx.dat,1.5,8\n", {}, 0, Umbrella(1.5, 8)),
        ("file,size,q,T,centre,k\nx.dat,1,0.25,4,1.5,8\n", {"kB": 0.5}, 0.25, Umbrella(1.5, 4)),
        ("file,beta,center,k\nx.dat,3,1.5,8\n", {"period": 360}, 0, Umbrella(1.5, 24, 360)),
        ("# windows\nx.dat 1.5 8\n", {}, 0, Umbrella(1.5, 8)),
        ("x.dat\t1.5\t8\n", {"temperature": 4, "kB": 0.5}, 0, Umbrella(1.5, 4)),
        ("x.dat 1.5 8 10 2\n", {}, 0, Umbrella(1.5, 4)),
    ],
)
def test_windows(read, table, options, q, window):
    (run,) = read(table, **options)
    assert (run.size, run.q, run.bias, run.values[0]) == (1, q, window, 0.5)
    assert run.source.startswith("x.dat: column 2; rows 1-9 (9 samples used); N = 1, q = ")
    assert f"window at S = 1.5 with k = {window.k:g} kT" in run.source


def test_angles_are_brought_into_one_period(read):
    table = "S,center,k\n170,180,1\n190,180,1\n-175,-170,1\n-185,-170,1\n"
    assert [r.values.tolist() for r in read(table, period=360)] == [[170, -170], [-175, 175]]


def test_a_bias_file(read, put):
    put("w", "# S ln_w\n3 -6\n0 0\n-1 -inf\n")
    (run,) = read("file,column,bias_file\nx.dat,2,w\n")
    assert isinstance(run.bias, BiasCurve) and "log weights from w" in run.source
    assert run.bias(np.array([-0.5, 0.5, 3])).tolist() == [-np.inf, -1, -6]
    put("w", "E ln_g\n0 0\n3 6\n")
    with pytest.warns(LdcoreWarning, match="minus ln g"):
        read("file,column,bias_file\nx.dat,2,w\n")
    put("w", "0 0\n2 6\n")
    with pytest.raises(InputError, match="S = 2.5, to which its bias_file gives no weight"):
        read("file,column,bias_file\nx.dat,2,w\n")


@pytest.mark.parametrize(
    ("header", "cell", "q"),
    [
        ("T", "inf", 0),
        ("T", "-Infinity", 0),
        ("T (C)", "26.85", -1 / 300),
        ("T [°C]", "0", -1 / 273.15),
        ("T (degF)", "32", -1 / 273.15),
        ("T\n-,kJ,°C", "26.85", -1 / 300),
        ("T (K)", "300", -1 / 300),
        ("T (C)\n# in Celsius", "26.85", -1 / 300),
        ("T\n# written by a C program", "300", -1 / 300),
    ],
)
def test_temperatures(read, header, cell, q):
    (run,) = read(f"size,S,{header}\n5,1,{cell}\n5,2,{cell}\n")
    assert run.q == pytest.approx(q) and run.temperature is not None


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("size,q,S,count\n9,1,3,0.4\n9,1,4,0.6\n", "line 2: counts must be whole"),
        ("size,q,S,count\n9,1,3,4\n9,1,4,\n9,1,5,1\n", "line 3: column 4 is empty"),
        ("file,center,k\nx.dat,1,\n", "line 2: column 3 is empty"),
        ("file,T,beta,center,k\nx.dat,1,1,1,1\n", "give the same thing"),
        ("x.dat 100 0.5\nx.dat 100 0.7\n", "no header"),
        ("file,column,bias_file\nx.dat,2,absent\n", "line 2: the file 'absent' does not exist"),
    ],
)
def test_refusals(read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(table)


@pytest.mark.parametrize(
    ("table", "options", "said"),
    [
        ("size,q,S,count\n9,1,3,4\n9,1,4,6\n", {"burn_in": 1}, "burn_in has no effect"),
        ("size,q,S,count\n9,1,3,1\n9,1,3,2\n", {}, "line 3: a value occurs again"),
        ("size,q,S\n9,1,3\n9,1,4\n", {"period": 360}, "period has no effect"),
        ("size,q,S\n9,1,3\n9,1,4\n", {"temperature": 3}, "temperature has no effect"),
        ("S,T,center,k\n1,1,1,1\n2,1,1,1\n1,2,2,1\n2,2,2,1\n", {}, "differ in temperature"),
        ("size,T,S\n# -,°C,kJ\n9,20,3\n9,20,4\n", {}, "T is taken as absolute"),
        ("size,T,S\n# -,C,kJ\n9,20,3\n9,20,4\n", {}, "T is taken as absolute"),
        ("# T in Fahrenheit\nsize T S\n9 20 3\n9 20 4\n", {}, "T is taken as absolute"),
    ],
)
def test_notices(read, table, options, said):
    with pytest.warns(LdcoreWarning, match=said):
        read(table, **options)


def test_a_first_row_without_numbers_is_no_row_of_units(put):
    put("a", "1\n2\n"), put("b", "2\n1\n"), put("w", "S log_weight\n1 0.5\n2 0.7\n")
    for table in ("file,bias_file\na,w\nb,w\n", "file,center,k\na,,\nb,1,2\n"):
        assert [run.label for run in read_runs(put("t", table))] == ["a", "b"]


@pytest.mark.parametrize("name", ["T/K", "T_K", "kT"])
def test_a_temperature_of_windows_that_is_not_understood(read, name):
    with pytest.warns(LdcoreWarning, match=f"the column '{name}' is ignored"):
        read(f"center,k,S,{name}\n1,8,1.1,300\n1,8,0.9,300\n")


@pytest.mark.parametrize("name", ["-lnW", "neg_log_weight"])
def test_a_name_that_suggests_the_other_sign(read, put, name):
    put("w", f"S,{name}\n0,0\n9,2\n")
    with pytest.warns(LdcoreWarning, match="is taken as the log of the weight"):
        read("size,S,bias_file\n9,1,w\n9,2,w\n")


@pytest.mark.parametrize(
    ("cells", "cause"), [("-5,", "k must not be negative"), ("5,0", "period must be positive")]
)
def test_an_impossible_window_is_refused_with_its_line(read, cells, cause):
    with pytest.raises(InputError, match=f"t, line 3: .*{cause}"):
        read(f"file,center,k,period\nx.dat,1,5,\nx.dat,2,{cells}\n")
