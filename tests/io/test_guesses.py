"""A guess at a header never picks a wrong column, nor drops a value, without a word."""

import numpy as np
import pandas as pd
import pytest

from ldcore import InputError, LdcoreWarning
from ldcore.io import read_runs

E, M = np.random.default_rng(1).normal([-500, -495], 10, (400, 2)).round(4).T.tolist()


def rows(pattern, steps=range(400), of=None):
    return [
        pattern.format(i=i, E=E[j], M=M[j]) + "\n" for i, j in zip(steps, of or steps, strict=True)
    ]


@pytest.mark.parametrize("column", ["E", 2])
@pytest.mark.parametrize("mark", ["#! FIELDS ", "# ", ""])
def test_each_header_is_followed(values, mark, column):
    parts = [f"{mark}time E M\n", rows("{i} {E} {M}", range(150))]
    parts += [f"{mark}time M E\n#! SET a 1\n", rows("{i} {M} {E}", range(150, 300))]
    parts += [f"{mark}time E M\n", rows("{i} {E} {M}", range(300, 400))]
    assert values("a", *parts, column=column) == E


def test_a_column_that_a_restart_adds(values):
    parts = ["# time E\n", rows("{i} {E}", range(200))]
    parts += ["# time M E\n", rows("{i} {M} {E}", range(200, 400))]
    with pytest.warns(LdcoreWarning, match="line 203: from here on the columns are"):
        assert values("a", *parts, column="E") == E
    with pytest.warns(LdcoreWarning, match="200 rows lack the column|from here on") as said:
        assert values("a", column="M") == M[200:]
    assert len(said) == 2


@pytest.mark.parametrize("mark", ["", "# ", "#! FIELDS "])
def test_a_restart_after_a_few_rows(values, mark):
    parts = [f"{mark}time E\n", rows("{i} {E}", range(3))]
    parts += [f"{mark}time M E\n", rows("{i} {M} {E}", range(3, 400))]
    with pytest.warns(LdcoreWarning, match="line 6: from here on the columns are"):
        assert values("a", *parts, column="E") == E


def test_legends_and_tables_are_followed_too(values, put):
    legends = '@ s0 legend "{}"\n@ s1 legend "{}"\n'.format
    first, second = rows("{i} {E} {M}", range(200)), rows("{i} {M} {E}", range(200, 400))
    assert values("a", legends("E", "M"), first, legends("M", "E"), second, "&", column="E") == E
    table = put("t", "size,q,S\n", rows("9,1,{E}"), "S,size,q\n", rows("{M},9,1"))
    assert read_runs(table)[0].values.tolist() == E + M


def test_a_comment_among_the_rows_is_no_header(values):
    parts = ["# step E\n", rows("{i} {E}", range(200)), "# E restarted\n"]
    with pytest.warns(LdcoreWarning, match="does not fit as a header"):
        assert values("a", *parts, rows("{i} {E}", range(200, 400)), column="E") == E


@pytest.mark.parametrize(
    ("header", "pattern", "column"),
    [
        ('"M" "E"\n', '"{i}" {M} {E}', "E"),
        ("# 0:time (ps)  1:E_p (kcal/mol)\n", "{i} {E}", "E_p"),
        ("# [1] step [2] total energy\n", "{i} {E}", "total energy"),
        ("# time (ps) E (kJ/mol) a b\n", "{i} {E} {M} 1", "E"),
        ("# step axis E\n", "{i} ( 0.1 , 0.2 , 0.3 ) {E}", "E"),
        ("step,1.0,1.5\n", "{i},{E},{M}", "1.0"),
        ("2.0,1.5,1.0\n", "{E},{M},{M}", "2.0"),
        ("2.5,1.5,2.0\n", "{M},{M},{E}", "2.0"),
        ("# step c[1] c[2]\n", "{i} {M} {E}", "c[2]"),
        ("step E\n", "{i} {E}", "E (kJ/mol)"),
        ("300 310\n", "{M} {E}", "310"),
        (",0\n", "{i},{E}", 2),
        (",0\n", "{i},{E}", 0),
        ("0,1,2\n", "{M},{M},{E}", 3),
    ],
)
def test_headers_that_leave_no_doubt(values, header, pattern, column):
    assert values("a", header, rows(pattern), column=column) == E


def test_a_samples_table_from_r(put):
    (run,) = read_runs(put("t", '"size" "q" "S"\n', rows('"{i}" 10 0.5 {E}')))
    assert (run.size, run.q, run.values.tolist()) == (10, 0.5, E)


@pytest.mark.parametrize(
    ("header", "pattern", "column", "cause"),
    [
        ("# walk at theta=-5\n# sweep E M\n", "{i} {E} {M} 1", "E", "differ in width"),
        ("E M\n", "{i} {E} {M}", "E", "differ in width"),
        ("# energy vs time\n", "{i} {E} {M}", "energy", "differ in width"),
        ('# run energy now\n@ s0 legend "a"\n@ s1 legend "b"\n', "{i} {E} {M}", "energy", "no col"),
        ("# step c[1] M\n", "{i} {E} {M}", "c[2]", "no column"),
        ("1.0,1.5,2.0\n", "{E},{M},{M}", 2, "a position or a name"),
        ("# 0 5 2\n", "{i} {E} {M}", 2, "a position or a name"),
        ("1.5kJ\n", "{E}", "", "line 1: there is text among the numbers"),
        ("2^10\n", "{E}", "", "line 1: there is text among the numbers"),
        ("0 1.5\n&\n", "{i} {E}", 2, "line 3: another data set"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken to name the columns")
def test_doubt_is_refused(values, header, pattern, column, cause):
    with pytest.raises(InputError, match=cause):
        values("a", header, rows(pattern), column=column)


def test_pandas_default_headers_are_never_samples(values, tmp_path):
    counts = pd.DataFrame(np.random.default_rng(1).binomial(4, 0.3, (50, 3)))
    counts.to_csv(tmp_path / "a.csv", index=False)
    counts[0].to_csv(tmp_path / "b.csv", index=False)
    with pytest.warns(LdcoreWarning, match="is taken"):
        assert values("a.csv", column=2) == counts[2].tolist(), "a name wins over a position"
        assert values("b.csv") == counts[0].tolist()
    for part in (E[:300], E[300:]):
        pd.Series(part).to_csv(tmp_path / "c.csv", mode="a")
    assert values("c.csv", column=2) == E


def test_names_that_are_numbers_in_no_order_and_like_the_samples(values):
    with pytest.warns(LdcoreWarning, match="is taken to name"):
        found = values("a", "2.5,1.5,2.0\n", "3.0,1.0,1.5\n1.0,3.0,2.5\n" * 9, column="2.0")
    assert found == [1.5, 2.5] * 9


def test_what_only_looks_like_such_a_header(values):
    assert values("a", "0\n1\n0\n3\n") == [0, 1, 0, 3]
    assert values("a", "0 1\n1 0.5\n2 0.25\n", column=2) == [1, 0.5, 0.25]
    assert values("a", "Run 1\n", rows("{E} {M}"), column=1) == E


def test_leading_values_are_no_titles(values):
    assert values("a", "3/4\n-1/2\n1.5*^-7\n1\n") == [0.75, -0.5, 1.5e-7, 1]


@pytest.mark.parametrize("header", ["# step E\n", "Time(ps) E\n", "#Frame E\n", ""])
@pytest.mark.parametrize(
    ("steps", "of", "kept", "said"),
    [
        ([*range(100), *range(100)], None, range(100), "replace the 100"),
        ([*range(100), *range(40, 150)], None, range(150), "replace the 60"),
        ([*range(100), *range(99, 150)], None, range(150), "replace the 1 "),
        ([*range(100), *range(40, 140)], range(200), [*range(40), *range(100, 200)], "replace"),
        ([*range(100), *range(40, 60), *range(50, 150)], None, range(150), "replace the 70"),
        ([*range(100), *range(100)], range(200), range(200), "all are kept"),
        ([*range(100), *range(1, 101)], range(200), range(200), "all are kept"),
        ([*range(100), *range(100)], [*range(100), 0, 1, *range(102, 200)], None, "all are kept"),
    ],
)
def test_a_step_that_goes_back(values, header, steps, of, kept, said):
    with pytest.warns(LdcoreWarning, match=f"line {101 + bool(header)}: .*{said}"):
        found = values("a", header, rows("{i} {E}", steps, of), column=2)
    assert found == [E[i] for i in kept or of]


def test_steps_that_repeat_nothing(values, put):
    coarse = [i // 3 for i in range(400)]
    assert values("a", "time E\n", rows("{i} {E}", coarse, range(400)), column="E") == E
    twice = rows("{i} {E}", [*range(200), *range(200)], range(400))
    assert values("a", "step E\n", twice, column="E", rows="201,") == E[200:]
    table = put("t", "step,size,q,S\n", rows("{i},5,0,{E}"), rows("{i},5,1,{M}"))
    assert [run.values.tolist() for run in read_runs(table)] == [E, M]
    table = put("t", "step,size,q,S\n", rows("{i},5,0,{E}") * 2)
    with pytest.warns(LdcoreWarning, match="line 402: .*replace the 400"):
        assert read_runs(table)[0].values.tolist() == E


def test_a_lammps_log(values):
    start, end = "LAMMPS (2 Aug 2023)\n  4000 atoms\nrun 10\n", "Loop time of 1 on 1 procs\n1 2 3\n"
    first = ["   Step Temp PotEng\n", *rows("  {i} 1.5 {E}", range(201)), end]
    first.insert(50, "WARNING: 3 bonds are long (src/a.cpp:12)\n")
    assert values("log", start, first, column="PotEng") == E[:201]
    padded = ["Step Temp PotEng\n", *rows("{i:8} 1.5 {E}", range(201)), end]
    padded.insert(9, "SHAKE stats (type/ave/delta) on step 7\n  4 1.111 2e-06\n  31 104.5 3e-05\n")
    padded.insert(30, "SHAKE stats (type/ave/count) on step 27\n     4 1.111 9\n    31 104.5 8\n")
    assert values("log", start, padded, column="PotEng") == E[:201]
    second = ["Per MPI rank memory allocation = 3\nPotEng Step Temp\n"]
    second += rows("{E} {i} 1.5", range(200, 400))
    with pytest.warns(LdcoreWarning, match="start at rows 1, 202|replace the 1 "):
        assert values("log", start, first, second, end, column="PotEng") == E
    multi = "TotEng   = -400 KinEng = 100\n"
    with pytest.warns(LdcoreWarning, match="multi-line thermo output is left out"):
        assert values("log", start, first, multi, column="PotEng") == E[:201]
    with pytest.raises(InputError, match="LAMMPS log without a thermo table"):
        values("log", start, multi, column="TotEng")


@pytest.mark.parametrize("name", ["weight", "Pressure", "lambda", "bias", "log_w", "center", "x0"])
def test_an_ignored_column_that_may_matter_is_named(put, name):
    with pytest.warns(LdcoreWarning, match=f"the column '{name}' is ignored"):
        read_runs(put("t", f"size,q,S,{name}\n", rows("5,0,{E},{M}")))


def test_data_files_that_may_not_hold_plain_samples(values):
    with pytest.warns(LdcoreWarning, match="'metad.bias' is ignored"):
        values("a", "#! FIELDS time E metad.bias\n", rows("{i} {E} {M}"), column="E")
    for order in (range(50), range(50)[::-1]):
        with pytest.warns(LdcoreWarning, match="only rise or fall, as steps or bins do"):
            values("a", rows("{i} 7", order), column=1)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (["size,q,S,multiplicity\n", *rows("50,0,{i},7", range(50))], "only rise or fall"),
        (["file,center,k\nh,20,1\n"], "If it holds counts"),
    ],
)
def test_a_histogram_that_is_not_declared(put, table, said):
    put("h", (f"{i} {i * 7 % 11}\n" for i in range(50)))
    with pytest.warns(LdcoreWarning, match=said):
        read_runs(put("t", table))


@pytest.mark.parametrize("title", ["# seed 4\n", "# energies of runs\n"])
def test_a_comment_above_a_header_of_numbers(values, title):
    table = pd.DataFrame({2.0: E, 2.5: M, 3.0: M}).to_csv(index=False)
    assert values("a.csv", title, table, column="2.0") == E


def test_a_first_sample_below_a_comment_is_kept(values):
    assert values("a.csv", "# a run at q = 0\n0\n", rows("{E}")) == [0, *E]


@pytest.mark.parametrize("cut", [10, 300])
@pytest.mark.parametrize("order", [[1.5, 2.5], [2.5, 1.5]])
def test_a_header_of_numbers_that_comes_again(values, cut, order):
    frame = pd.DataFrame({1.5: E, 2.5: M})
    parts = frame[:cut].to_csv(index=False), frame[cut:][order].to_csv(index=False)
    assert values("a.csv", *parts, column="1.5") == E


@pytest.mark.parametrize(
    ("first", "second"),
    [("step E M", "Step m e"), ("0:t (ps) 1:E (eV) 2:M (T)", "0:t (ps) 1:M (T) 2:E (eV)")],
)
def test_a_header_that_comes_again_in_another_spelling(values, first, second):
    parts = [f"# {first}\n", rows("{i} {E} {M}", range(200))]
    parts += [f"# {second}\n", rows("{i} {M} {E}", range(200, 400))]
    assert values("a", *parts, column="E") == E


@pytest.mark.parametrize("name", ["count", "run", "bias_file", "beta"])
def test_a_later_header_cannot_change_what_rows_mean(put, name):
    table = put("t", f"size,q,S\n9,0,1\n9,0,2\nsize,q,S,{name}\n9,0,3,7\n9,0,4,7\n")
    with pytest.raises(InputError, match=f"line 5: the header above brings the column {name}"):
        read_runs(table)


@pytest.mark.parametrize("name", ["step", "TS", "MCS", "time_ps"])
def test_a_temperature_is_not_the_counter(values, name):
    repeated = rows("2.3 {i} {E}", [*range(300), *range(250, 400)])
    with pytest.warns(LdcoreWarning, match="replace the 50 that they repeat"):
        assert values("a", f"T {name} E\n", repeated, column="E") == E


def test_a_second_stage_with_a_longer_interval_loses_no_row(values):
    steps = [*range(10, 2010, 10), *range(100, 20100, 100)]
    with pytest.warns(LdcoreWarning, match="all are kept"):
        assert values("a", "step E\n", rows("{i} {E}", steps, range(400)), column="E") == E


def test_one_count_for_all_rows_makes_no_histogram(values, tmp_path):
    np.savez(tmp_path / "a.npz", E=E, count=len(E))
    with pytest.warns(LdcoreWarning, match="no count for each row"):
        assert values("a.npz", column="E") == E
