"""Arrays of NumPy and HDF5, and compression, under the same limits as text."""

import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import pytest

from ldcore import InputError
from ldcore.io import limits, read_runs

E, M = np.random.default_rng(1).normal(size=(2, 300))


def save_hdf5(path, **arrays):
    with pytest.importorskip("h5py").File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip" if np.ndim(array) else None)


SAVERS = {"a.npz": np.savez_compressed, "a.h5": save_hdf5}


def test_npy(values, tmp_path):
    records = np.rec.fromarrays([M, E], names="M,E")
    matrix = np.column_stack([M, E])
    for array, column in [(E, ""), (E[None], ""), (matrix, 2), (records, "E")]:
        np.save(tmp_path / "a.npy", array)
        assert values("a.npy", column=column) == E.tolist()
    np.save(tmp_path / "a.npy", matrix.T)
    with pytest.raises(InputError, match="a sample in each row"):
        values("a.npy", column=2)


@pytest.mark.parametrize("name", SAVERS)
def test_named_arrays(values, tmp_path, name):
    arrays = {"run/E": E, "both": np.column_stack([M, E]), "step": np.arange(7), "size": 4}
    SAVERS[name](tmp_path / name, **arrays)
    assert values(name, column="run/E") == values(name, column="both:2") == E.tolist()
    for column, cause in [("", "none is chosen"), ("X", "no column 'X'")]:
        with pytest.raises(InputError, match=cause):
            values(name, column=column)


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_as_a_samples_table(tmp_path, name):
    SAVERS[name](tmp_path / name, size=4, q=np.repeat([0.1, 0.5], 300), S=np.r_[E, M])
    found = [(run.size, run.q, run.values.tolist()) for run in read_runs(tmp_path / name)]
    assert found == [(4, 0.1, E.tolist()), (4, 0.5, M.tolist())]


def test_a_bad_value_counts_only_among_the_rows_used(values, tmp_path):
    np.save(tmp_path / "a.npy", np.r_[E, np.nan])
    assert values("a.npy", rows="1,300") == E.tolist()
    with pytest.raises(InputError, match="nan in row 301"):
        values("a.npy")


class Marker:
    """Creates a file if it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_nothing_is_unpickled(values, tmp_path, name, save):
    save(tmp_path / name, np.array([Marker(tmp_path / "ran")] * 3))
    with pytest.raises(InputError, match="not unpickled"):
        values(name)
    assert not (tmp_path / "ran").exists()


def test_limits_hold_before_an_array_is_loaded(values, tmp_path):
    for shape, cause in [((10**12,), "4,000,000,000 bytes"), ((2 * 10**8,), "100,000,000 samples")]:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        with (
            zipfile.ZipFile(tmp_path / "a.npz", "w") as archive,
            archive.open("S.npy", "w") as file,
        ):
            np.lib.format.write_array_header_1_0(file, header)
        with pytest.importorskip("h5py").File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("S", shape, "f8", chunks=(1000,))
        for name in SAVERS:
            with pytest.raises(InputError, match=cause):
                values(name)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression(values, tmp_path, monkeypatch, module):
    packed = module.compress(b"1.25\n2.5\n" * 500)
    (tmp_path / "a").write_bytes(packed)
    assert values("a") == [1.25, 2.5] * 500
    (tmp_path / "b").write_bytes(packed[:-9])
    with pytest.raises(InputError, match="damaged"):
        values("b")
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        values("a")


def test_hdf5_without_h5py(values, tmp_path, monkeypatch):
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        values("a.h5")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"x": np.zeros(300, [("E", float, 3)])}, "has 3 numbers in each row"),
        ({"E": E, "step": np.arange(400)}, "has 300 rows, and another 400"),
        ({"E": E + 1j}, "not real numbers"),
    ],
)
@pytest.mark.parametrize("rows", ["1,", "2,", "200,250"])
def test_a_refusal_gives_the_cause_wherever_the_rows_start(values, tmp_path, arrays, cause, rows):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        values("a.npz", column="E", rows=rows)
