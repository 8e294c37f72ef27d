"""Every ordinary way of saving a file gives the same runs as the clean file."""

import gzip

import numpy as np
import pytest

from ldcore import LdcoreWarning, reweight
from ldcore.io import read_runs

VALUES = [-3.5, 4.25, 1200.5, 7.0]
ROWS = "1 -3.5\n2 4.25\n3 1200.5\n4 7\n"
CSV = ROWS.replace(" ", ",")
GERMAN = ROWS.replace(" ", ";").replace(".", ",")


def read_data(folder, content, column=2):
    (folder / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "runs.csv").write_text("file,size,q\ndata,10,0.5\n")
    (run,) = read_runs(folder / "runs.csv", column=column)
    return run.values.tolist()


def read_table(folder, content, **options):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [
        (run.size, run.q, run.values.tolist()) for run in read_runs(folder / "table", **options)
    ]


DATA_FILES = {
    "no header": ROWS,
    "comments": "# made today\n# step energy\n" + ROWS + "# done\n",
    "remarks": ROWS.replace("\n", " # fine\n"),
    "title": "Energy of run 3 at T = 2.0\n" + ROWS,
    "title as wide as the rows": "Run 3\n" + ROWS,
    "title that starts with a number": "300 K, second attempt\n" + ROWS,
    "title and header": "2024 results\n\nstep energy\n---- ------\n" + ROWS,
    "settings": "L = 25\nT: 2.0\n" + ROWS,
    "units": "step,energy\n1/s,kJ mol^-1\n" + CSV,
    "tabs": ROWS.replace(" ", "\t"),
    "padded": "   1     -3.5\n   2     4.25\n   3   1200.5\n   4        7\n",
    "padded by tabs": "\t1\t\t-3.5\n\t2\t\t4.25\n\t3\t1200.5\n\t4\t\t7\n",
    "comma and space": ROWS.replace(" ", ", "),
    "comma and tab": ROWS.replace(" ", ",\t"),
    "mixed with trailing blanks": ROWS.replace(" ", "\t").replace("\n", " 0.0\t\t \n"),
    "blank lines": "\n" + ROWS.replace("\n", "\n  \n\n"),
    "text in another column": "1\t-3.5\trun 1\n2\t4.25\trun 1\n3\t1200.5\trun 2\n4\t7\trun 2\n",
    "failure in another column": "1 -3.5 NaN\n2 4.25 ****\n3 1200.5 1\n4 7 1\n",
    "trailing separator": CSV.replace("\n", ",\n") + ",,\n",
    "quoted": '"1","-3.5"\n"2","4.25"\n"3","1,200.5"\n"4","7"\n',
    "no final line end": ROWS[:-1],
    "BOM": CSV.encode("utf-8-sig"),
    "UTF-16": ROWS.replace(" ", "\t").encode("utf-16"),
    "UTF-16 without BOM": ROWS.encode("utf-16-be"),
    "cp1252": ("Schritt;Größe\n" + GERMAN).encode("cp1252"),
    "CRLF": ROWS.replace("\n", "\r\n"),
    "CR": ROWS.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "spaces and decimal commas": ROWS.replace(".", ","),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200"),
    "Unicode minus": ROWS.replace("-", "−"),
    "long exponents": "1 -3.50E+000\n2 4.25E+000\n3 1.2005E+003\n4 7E+000\n",
    "Fortran": "1 -0.35D+01\n2 0.425d1\n3 0.12005D+04\n4 7.\n",
    "gzip": gzip.compress(ROWS.encode()),
    "gzip of UTF-16": gzip.compress(ROWS.encode("utf-16")),
}


@pytest.mark.parametrize("form", DATA_FILES)
def test_data_file(tmp_path, form):
    assert read_data(tmp_path, DATA_FILES[form]) == VALUES


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("# step energy\n" + ROWS, "Energy"),
        ("#! FIELDS time energy\n" + ROWS, "energy"),
        ('# gmx energy\n@ title "Energies"\n@ s0 legend "Potential"\n' + ROWS, "Potential"),
        ('#"Step","Potential Energy (kJ/mole)"\n' + CSV, "Potential Energy (kJ/mole)"),
        ('#"Step","Potential Energy (kJ/mole)"\n' + CSV, "potential energy"),
        (("Schritt;Größe\n" + GERMAN).encode("cp1252"), "Größe"),
        ("e,E\n" + CSV, "E"),
        (",energy\n" + CSV, "energy"),
        ("step\tnote\tenergy\n" + ROWS.replace(" ", "\t\t"), "3"),
        ("-3.5\n4.25\n1200.5\n7\n", None),
        ("energy\n-3,5\n4,25\n1200,5\n7,0\n", None),
    ],
)
def test_choice_of_column(tmp_path, content, column):
    assert read_data(tmp_path, content, column) == VALUES


def test_one_column_of_decimal_commas_without_a_header(tmp_path):
    assert read_data(tmp_path, "3,5\n4,25\n7\n1,5\n2,5\n", None) == [3.5, 4.25, 7, 1.5, 2.5]
    assert read_data(tmp_path, "3,50\n4,05\n", None) == [3.5, 4.05]


def test_fortran_exponent_without_its_letter(tmp_path):
    assert read_data(tmp_path, "3.14-114\n-0.5+101\n", None) == [3.14e-114, -0.5e101]


SAMPLES = "size,q,S\n10,0.5,3.25\n10,0.5,4\n20,-1.5,-2\n20,-1.5,1200.5\n"
TABLES = {
    "clean": SAMPLES,
    "N and letter case": SAMPLES.replace("size,q,S", " N , Q , s "),
    "units in the names": SAMPLES.replace("S", "S (kJ/mol)"),
    "row of units": SAMPLES.replace("S\n", "S\n-,mol/kJ,kJ/mol\n"),
    "commented header": "# " + SAMPLES.replace(",", " "),
    "header by another separator": "# size,q,S" + SAMPLES[8:].replace(",", " "),
    "comment that lists the columns": "# size q S\n" + SAMPLES,
    "xvg": '# size q S\n@TYPE xy\n@ title "S"' + SAMPLES[8:].replace(",", " "),
    "title": "sep=,\nMy runs, 2024\n\n" + SAMPLES,
    "German": SAMPLES.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "Excel's Unicode text": SAMPLES.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "padded by tabs": SAMPLES.replace(",", "\t").replace("10\t", "10\t\t"),
    "gzip": gzip.compress(SAMPLES.encode()),
    "beta": "S,beta,size\n3.25,-0.5,10\n4,-0.5,10.0\n-2,1.5,2e1\n1200.5,1.5,20\n",
    "interleaved": "size,q,S\n10,0.5,3.25\n20,-1.5,-2\n10,0.5,4\n20,-1.5,1200.5\n",
    "notes": 'size,q,S,why\n10,0.5,3.25,"a,\nb"\n10,0.5,4,5" disk\n20,-1.5,-2,\n20,-1.5,1200.5,#\n',
    "runs named by #": "run,size,q,S\n#1,10,0.5,3.25\n#1,10,0.5,4\n2,20,-1.5,-2\n2,20,-1.5,1200.5",
}


@pytest.mark.parametrize("form", TABLES)
def test_samples_table(tmp_path, form):
    assert read_table(tmp_path, TABLES[form]) == [(10, 0.5, [3.25, 4]), (20, -1.5, [-2, 1200.5])]


def test_several_runs_of_unequal_length_at_one_q(tmp_path):
    table = "size,q,S,run\n5,1,1,b\n5,1,2,a\n5,1,3,b\n5,1,4,a\n5,1,5,a\n"
    assert read_table(tmp_path, table) == [(5, 1, [1, 3]), (5, 1, [2, 4, 5])]


def test_temperature_per_site_column_and_burn_in(tmp_path):
    table = "size,T,e\n3,4,9\n3,4,0.333333\n3,4,-0.666667\n"
    found = read_table(tmp_path, table, kB=0.5, per_site=True, column="e", burn_in=1)
    assert found == [(3, -0.5, [1, -2])]


@pytest.mark.parametrize("values", [[0.0012, 0.0031], [0.301, 0.499], [0.33, 0.5]])
def test_continuous_values_per_site_are_not_rounded(tmp_path, values):
    table = "size,q,S\n" + "".join(f"10,0,{value}\n" for value in values)
    assert read_table(tmp_path, table, per_site=True)[0][2] == [10 * value for value in values]


@pytest.mark.parametrize(
    "text",
    [
        "file,size,T,column,first_row,last_row\nmy runs/a,8,2,2,1,2\nmy runs/a,8,2.5,E,4\n",
        "File;N;T (K);Column;First row;Last row\r\n"
        "my runs\\a;8;2;2;;2\r\n# b;8;3\r\nmy runs\\a;8;2,5;E;4;\r\n;;;;;\r\n",
        'file size T column first_row last_row\n"my runs/a" 8 2 2 1 2\n"my runs/a" 8 2.5 2 4 5',
        "file\tsize\tT\tcolumn\tfirst_row\tlast_row\n"
        "my runs/a\t8\t2\t2\t\t2\nmy runs/a\t8\t2.5\t2\t4",
    ],
)
def test_run_list_reads_only_the_rows_that_it_names(tmp_path, text):
    (tmp_path / "my runs").mkdir()
    (tmp_path / "my runs" / "a").write_text("t E\n1 1.5\n\n# pause\n2 2.5\n3 ****\n4 4.5\n5 5.5\n")
    assert read_table(tmp_path, text) == [(8, -0.5, [1.5, 2.5]), (8, -0.4, [4.5, 5.5])]


def test_a_long_file_is_the_same_whichever_parser_takes_each_block(tmp_path):
    values = np.random.default_rng(1).normal(size=30_000).tolist()
    lines = [f"{step} {value!r}\n" for step, value in enumerate(values)]
    lines[12_345] = "# restart\n" + lines[12_345].replace("-", "−")
    assert read_data(tmp_path, "".join(lines)) == values


COMPLETE = "1 -1.250000E+02\n2 -1.260000E+02\n3 -1.270000E+02\n"


@pytest.mark.parametrize(
    "end", ["4", "4\n", "4 ", "4 -", "4 -1.28", "4 -1.280000E", "4 -1.280000E+0"]
)
def test_cut_off_last_line_is_dropped(tmp_path, end):
    with pytest.warns(LdcoreWarning, match="line 4: the last line was cut off"):
        assert read_data(tmp_path, COMPLETE + end) == [-125, -126, -127]


@pytest.mark.parametrize("end", ["12", "12,0.25", "12,0.25,", "12,0.25,13"])
def test_cut_off_samples_table(tmp_path, end):
    table = "size,q,S\n12,0.25,1301\n12,0.25,1290\n12,0.25,1310\n" + end
    with pytest.warns(LdcoreWarning, match="line 5: the last line was cut off"):
        assert read_table(tmp_path, table) == [(12, 0.25, [1301, 1290, 1310])]


def test_cut_off_bias_is_no_new_run(tmp_path):
    with pytest.warns(LdcoreWarning, match="line 4: the last line was cut off"):
        assert read_table(tmp_path, "S,N,q\n1,5,0.25\n2,5,0.25\n3,5,0.2") == [(5, 0.25, [1, 2])]


@pytest.mark.parametrize(("size", "is_known"), [(750, True), (1600, False)])
def test_whole_numbers_per_site_with_three_decimals(tmp_path, size, is_known):
    heads = np.random.default_rng(1).binomial(size, 0.5, 20_000)
    (tmp_path / "runs.csv").write_text(
        "size,q,S\n" + "".join(f"{size},0,{value:.3f}\n" for value in heads / size)
    )
    runs = read_runs(tmp_path / "runs.csv", per_site=True)
    assert np.array_equal(runs[0].values, heads) == is_known
    assert reweight(runs).log_distribution(size / 2).reliable == is_known
