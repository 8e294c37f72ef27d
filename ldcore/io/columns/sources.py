"""Any file as columns: text, a LAMMPS log, or the arrays of NumPy and HDF5."""

import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial, reduce
from itertools import islice
from operator import getitem
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, TextIO

import numpy as np
from numpy.lib import format as npy

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns import lammps
from ldcore.io.columns.block import Block, Reader, Wanted
from ldcore.io.columns.layout import COMMENT, Layout
from ldcore.io.columns.names import counter
from ldcore.io.columns.rows import Rows
from ldcore.io.columns.text import as_text, open_bytes

Array = tuple[str, tuple[int, ...], np.dtype, Callable[[], Any]]
"""A name, a shape and a type, which cost nothing to know, and the means to load the array."""

_HEAD_CHARACTERS, _HEAD_LINES = 300_000, 20_000
_ARRAYS = re.compile(rb"(?s)\x93NUMPY|\x89HDF|PK.*\.npy")  # a zip starts with a member's name
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError)
_ARRAY_DAMAGE = (*_DAMAGE, ValueError, KeyError, TypeError, RuntimeError, SyntaxError, TokenError)


@contextmanager
def open_columns(
    path: Path, judge: Callable[[Path, list[str]], Layout]
) -> Iterator[tuple[Layout, Reader]]:
    """The layout of a file, which for text `judge` finds from its first lines, and its reader."""
    kind, damage = "", _DAMAGE
    try:
        with open_bytes(path) as stream:
            kind = type(stream).__module__.strip("_")
            start = stream.read(300)
            stream.seek(0)
            if _ARRAYS.match(start):
                kind, damage = "array", (*_ARRAY_DAMAGE, zipfile.BadZipFile)  # type: ignore[assignment]
                yield _array_columns(path, list(_arrays(path, start, stream)))
                return
            with as_text(path, stream) as whole:
                is_log = lammps.SIGNATURE.search(whole.read(_HEAD_CHARACTERS))
                text, unit = lammps.thermo_only(path, whole) if is_log else (whole, "")
                layout = replace(judge(path, read_head(text)), energy_unit=unit)
                yield layout, partial(Rows, text, layout)
    except InputError:
        raise
    except damage as error:
        cause = f" It is a damaged {kind} file, or of an unknown variety. Copy or save it again."
        hint = "" if kind in ("", "io") else cause
        raise InputError(f"{path} cannot be read: {error}.{hint}") from None


def read_head(stream: TextIO) -> list[str]:
    """The first lines of a file, from which its layout is judged."""
    stream.seek(0)
    head = stream.read(_HEAD_CHARACTERS) + stream.readline()
    stream.seek(0)
    blank = len(head) - len(head.lstrip("\n"))  # as `thermo_only` leaves them
    return list(islice(io.StringIO(head), blank + _HEAD_LINES))


def _arrays(path: Path, start: bytes, stream: IO[bytes]) -> Iterator[Array]:
    if start.startswith(b"\x93"):
        yield _numpy_array("", stream)
    elif start.startswith(b"PK"):
        archive = zipfile.ZipFile(stream)
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            yield _numpy_array(name.removesuffix(".npy"), archive.open(name))
    else:
        try:
            import h5py
        except ImportError:
            raise InputError(f"{path} is an HDF5 file. To read it, `pip install h5py`.") from None
        file, names = h5py.File(stream), list[str]()
        file.visit(names.append)  # follows no link to another file
        for name, item in ((name, file[name]) for name in names):
            if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
                shape = (item.shape or ()) + item.dtype.shape  # an element may be a vector
                yield name, shape, item.dtype.base, partial(item.__getitem__, ())


def _numpy_array(name: str, stream: IO[bytes]) -> Array:
    version = npy.read_magic(stream)
    header = io.BytesIO(stream.read(20_000))
    if version == (3, 0):  # it is format 2.0 in UTF-8
        size = int.from_bytes(header.read(4), "little")
        escaped = header.read(size).decode().encode("ascii", "backslashreplace")
        header = io.BytesIO(len(escaped).to_bytes(4, "little") + escaped)
    read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(header)
    stream.seek(0)
    return name, shape, dtype, partial(npy.read_array, stream, allow_pickle=False)


def _array_columns(path: Path, arrays: list[Array]) -> tuple[Layout, Reader]:
    """A vector is one column. Records and matrices give one for each field or column.

    The components of a field that is a vector come last, so that fields keep their numbers.
    """
    columns: list[tuple[str, Array, Any]] = []
    components: list[tuple[str, Array, Any]] = []
    for array in arrays:
        name, shape, dtype, _ = array
        is_vector = len(shape) < 2 or (len(shape) == 2 and 1 in shape)
        if dtype.names and shape and is_vector:
            columns += [(field, array, (field, ...)) for field in dtype.names]
            for field in (field for field in dtype.names if dtype[field].ndim == 1):
                places = range(min(dtype[field].shape[0], limits.MAX_RUNS))
                components += [(f"{field}:{i + 1}", array, (field, (..., i))) for i in places]
        elif is_vector:
            columns.append((name, array, (...,)))
        elif len(shape) == 2 and shape[1] <= min(shape[0], limits.MAX_RUNS):
            columns += [(name and f"{name}:{i + 1}", array, ((..., i),)) for i in range(shape[1])]
    shapes = {name: shape for name, shape, *_ in arrays}
    if not columns:
        raise InputError(
            f"{path} has no vector, and no matrix with a sample in each row, only the shapes "
            f"{list(shapes.values())[:5]}. Transpose it, or save one component."
        )
    fewest, columns = len(columns), columns + components
    names = [name for name, *_ in columns]
    step = counter(names, [["0" * (math.prod(array[1]) > 1) for _, array, _ in columns]])
    headers = (names,) * any(names)
    layout = Layout(
        path, 0, ",", ".", fewest, len(names), headers, COMMENT, (), step, shapes=shapes
    )
    return layout, partial(_load, path, columns)


def _load(path: Path, columns: list[tuple[str, Array, Any]], wanted: Wanted) -> list[Block]:
    asked = wanted.kinds
    chosen = {c: columns[c] for c in asked if isinstance(c, int)}
    arrays = {array for _, array, _ in chosen.values()}
    size = sum(math.prod(shape) * dtype.itemsize for _, shape, dtype, _ in arrays)
    limits.enforce(path, size, limits.MAX_BYTES, "bytes")
    for _, shape, dtype, _ in arrays:
        limits.enforce(path, max(shape, default=1), limits.MAX_SAMPLES, "samples")
        if dtype.hasobject:
            raise InputError(f"{path} holds Python objects, which are not unpickled. Save numbers.")
    loaded = {array: np.asarray(array[-1]()) for array in arrays}
    length = max((array.size for array in loaded.values()), default=0)

    def is_used(column: int) -> bool:
        return any(wanted.used(row, column) for row in range(length or 1))

    data = {}
    for c, (name, array, indices) in chosen.items():
        values = reduce(getitem, indices, loaded[array])
        if values.size <= loaded[array].size:
            data[c] = values.ravel()
        elif is_used(c):
            raise InputError(
                f"{path}: the field {name!r} has {values.size // loaded[array].size} numbers in "
                f"each row. Save one component apart or, of a vector, choose one such as {name}:1."
            )
    rows = max(map(len, data.values()), default=0)
    table = {c: np.full(rows, np.nan) for c in asked}
    for c, values in data.items():
        place = f"{path}: column {chosen[c][0] or c + 1!r}"
        is_real, fits = values.dtype.kind in "biuf", len(values) in (1, rows)
        if not fits and is_used(c):
            raise InputError(
                f"{place} has {len(values)} rows, and another {rows}. Save them apart."
            )
        if not is_real and asked[c] is float and is_used(c):
            raise InputError(f"{place} holds {values.dtype}, not real numbers. Choose another.")
        is_total = c in wanted.counts and len(values) < rows  # the number of samples
        if fits and asked[c] is object:
            table[c] = np.broadcast_to(values, rows).astype(float if is_real else str)
        elif fits and is_real and not is_total:
            table[c][:] = values
            for row in np.flatnonzero(~np.isfinite(table[c])).tolist():
                if wanted.used(row, c):
                    raise InputError(
                        f"{place} holds {table[c][row]} in row {row + 1}. Correct or remove it."
                    )
    return [Block(np.arange(1, rows + 1), table)] if rows else []
