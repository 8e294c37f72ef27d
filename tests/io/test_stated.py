"""What a file says of itself: shapes, units, periods and the kind of table."""

import warnings

import numpy as np
import pytest

from ldcore import InputError, LdcoreWarning, read_runs

ROWS = "".join(f"{10 * i} {np.sin(i * i):.4f}\n" for i in range(40))


def save(path, **arrays):
    if path.suffix == ".h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            file.update(arrays)
        return
    with warnings.catch_warnings(action="ignore"):  # of format 3.0
        np.savez(path, **arrays) if path.suffix == ".npz" else np.save(path, *arrays.values())


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.h5"])
def test_a_field_must_be_one_number_a_row(tmp_path, values, name):
    fields = [("box", float, 3), ("stress", float, (2, 2)), ("one", float, (1,)), ("ΔE", float)]
    records = np.zeros(4, fields)
    records["box"], records["one"], records["ΔE"] = np.arange(12).reshape(4, 3), 7, [1, 3, 2, 5]
    save(tmp_path / name, records=records)
    for column in ("box", "1", "stress"):
        with pytest.raises(InputError, match="has [34] numbers in each row.*component"):
            values(name, column=column)
    assert values(name, column="box:2") == [1, 4, 7, 10]
    assert values(name, column="one") == [7] * 4
    assert values(name, column="ΔE") == values(name, column="4") == [1, 3, 2, 5]


def test_a_field_of_a_samples_table_must_be_too(tmp_path):
    save(tmp_path / "t.npy", table=np.ones(4, [("size", int), ("q", float), ("S", float, 2)]))
    with pytest.raises(InputError, match="'S' has 2 numbers in each row"):
        read_runs(tmp_path / "t.npy")


def test_an_element_of_hdf5_may_be_a_vector(tmp_path, values):
    with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("box", (4,), np.dtype((float, 3)))[...] = np.arange(12).reshape(4, 3)
    assert values("a.h5", column="box:3") == [2, 5, 8, 11]
    with pytest.raises(InputError, match=r"shape \(4, 3\).*box:1"):
        values("a.h5", column="box")


@pytest.mark.parametrize("shape", [(5, 2), (2, 50), (5, 2, 2)])
def test_an_array_that_is_no_column_is_not_called_absent(tmp_path, values, shape):
    save(tmp_path / "a.npz", E=np.ones(5), x=np.ones(shape))
    with pytest.raises(InputError, match="'x' has the shape .* not one number a row"):
        values("a.npz", column="x")


def test_a_vector_in_text_asks_for_a_component(values):
    with pytest.raises(InputError, match="not one number.*component"):
        values("a.dat", "E m\n", "1.5 (0.1,0.2)\n" * 9, column="m")


def test_an_empty_value_beside_text_does_not_make_a_row_a_title(values):
    with pytest.raises(InputError, match="line 2: column 3 is empty"):
        values("a.csv", "step,phase,E\n0,a,\n", ROWS.replace(" ", ",a,"), column="E")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"size": [4, 4], "S": [1, 2, 3]}, "'size' has 2 rows, and another 3"),
        ({"size": 4, "S": [1j, 2j]}, "not real numbers"),
    ],
)
def test_arrays_that_make_no_table(tmp_path, arrays, cause):
    save(tmp_path / "t.npz", q=0, **arrays)
    with pytest.raises(InputError, match=cause):
        read_runs(tmp_path / "t.npz")


def test_what_pandas_would_take_for_rows_in_a_long_file(put, values):
    assert values("a.dat", ["1 2\n"] * 900, "% 9\n", ["1 2\n"] * 900, column="2") == [2] * 1800
    with pytest.raises(InputError, match="decimal or separate thousands"):
        values("b.csv", "a;E\n", ["1;2,5\n"] * 900, "1;1.200\n", ["1;2,5\n"] * 900, column="E")


def log(commands, name="PotEng"):
    return (
        f"LAMMPS (2 Aug 2023)\n{commands}\nrun 390\nStep {name}\n{ROWS}Loop time of 1\nunits si\n"
    )


@pytest.mark.parametrize(
    ("text", "needed"),
    [
        (log("units lj"), {"per_site": True}),
        (log("  Unit style    : lj"), {"per_site": True}),
        (log("units lj", "Temp"), {}),
        (log("units lj\nthermo_modify lost warn norm no"), {}),
        (log("units lj\nthermo_modify norm no\nthermo_style custom step pe"), {"per_site": True}),
        (log("units real\n# thermo_modify norm yes"), {"kB": 0.001987}),
        (log("units metal\nthermo_modify norm yes"), {"kB": 8.617e-5, "per_site": True}),
        (f"step E/N\n{ROWS}", {"per_site": True}),
        (f"step E (eV/atom)\n{ROWS}", {"kB": 8.617e-5, "per_site": True}),
        (f'#"Step" "Potential Energy (kJ/mole)"\n{ROWS}', {"kB": 0.008314}),
        (f"STEP,E （KJ/MOL）\n{ROWS.replace(' ', ',')}", {"kB": 0.008314}),
        (f"time E\nps kcal/mol\n{ROWS}", {"kB": 0.001987}),
        (f'@ yaxis label "(kJ/mol)"\n@ s0 legend "Potential"\n{ROWS}', {"kB": 0.008314}),
        (f'@ yaxis label "(kJ/mol), (K)"\n@ s0 legend "Temperature"\n{ROWS}', {}),
    ],
)
def test_a_stated_unit_is_held_against_the_options(put, text, needed):
    put("a.dat", text)
    table = put("t.csv", "file,size,T,column\na.dat,8,300,2\n")
    read_runs(table, **needed)  # a notice would be an error
    for missing in needed:
        with pytest.warns(LdcoreWarning, match=f"--{missing.replace('_', '-')}"):
            read_runs(table, **{name: needed[name] for name in needed if name != missing})


def test_the_unit_of_a_spring(put):
    put("a.dat", ROWS)
    table = put("t.csv", "file,center,k (kJ/mol/rad^2),T\na.dat,0,200,300\n")
    read_runs(table, kB=0.008314, period=2 * np.pi)
    with pytest.warns(LdcoreWarning, match="S is in degrees"):
        read_runs(table, kB=0.008314, period=360)
    with pytest.warns(LdcoreWarning, match="--kB 0.008314"):
        read_runs(table)


@pytest.mark.parametrize(
    ("low", "high", "period"), [("-pi", "pi", 2 * np.pi), ("0", "2*pi", 2 * np.pi), ("-1", "2", 3)]
)
def test_plumed_states_the_period(put, low, high, period):
    header = f"#! FIELDS time phi\n#! SET min_phi {low}\n#! SET max_phi {high}\n"
    put("colvar", header, ROWS)
    table = put("t.csv", "file,center,k\ncolvar,0,5\n")
    assert read_runs(table)[0].period == pytest.approx(period)
    with pytest.warns(LdcoreWarning, match="periodic.*taken as the period 360"):
        assert read_runs(table, period=360)[0].period == 360
    with pytest.warns(LdcoreWarning, match="periodic.*taken as not periodic"):
        read_runs(put("q.csv", "file,size,q,column\ncolvar,1,0,phi\n"))
    for other in (header.replace("time phi", "time d"), f"{header}#! SET periodic_phi false\n"):
        put("colvar", other, ROWS)
        assert read_runs(table)[0].period is None


GRID = [(x, y) for x in (0.5, 1.5, 2.5) for y in (1.0, 2.0, 3.0)]


@pytest.mark.parametrize(
    "rows",
    [
        [f"{x} {y} 10 10" for x, y in GRID],
        [f"{x} {y} 10 20" for x, y in GRID],
        [f"{x} {-y} 10 20" for x, y in GRID],
        [f"{x} {y} 10 20 5 300" for x, y in GRID],
        [f"{x + y / 4} {y + x / 4} 10 20" for x, y in GRID],
    ],
)
def test_wham_in_two_dimensions_is_refused(put, rows):
    put("a.dat", ROWS.replace("\n", " 0.5\n"))
    with pytest.raises(InputError, match="two dimensions.*only one variable"):
        read_runs(put("metadata", (f"a.dat {row}\n" for row in rows)))


@pytest.mark.parametrize(("springs", "energy"), [((5, 5, 5), " -9.5"), ((4, 5, 6), "")])
def test_wham_in_one_dimension_may_have_five_columns(put, springs, energy):
    for k in range(3):
        put(f"{k}.dat", ROWS.replace("\n", f"{energy}\n"))
    table = put("metadata", (f"{i}.dat {i / 2} {k} 10 1\n" for i, k in enumerate(springs)))
    assert tuple(run.bias.k for run in read_runs(table)) == springs


@pytest.mark.parametrize("header", ["state,ln_prob", "# step S", "A title\nE;M"])
def test_a_header_of_other_names_is_quoted(put, header):
    with pytest.raises(InputError, match="lacks the columns.*has the columns size, q") as refusal:
        read_runs(put("t.csv", f"{header}\n", ROWS))
    assert header.splitlines()[-1] in str(refusal.value)
