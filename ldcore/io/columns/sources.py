"""Any file as columns: text, a LAMMPS log, or the arrays of NumPy and HDF5."""

import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, TextIO

import numpy as np
from numpy.lib import format as npy

from ldcore.exceptions import InputError
from ldcore.io import limits
from ldcore.io.columns.block import Block, Reader, Wanted
from ldcore.io.columns.layout import COMMENT, Layout
from ldcore.io.columns.names import counter
from ldcore.io.columns.rows import Rows
from ldcore.io.columns.text import as_text, open_bytes, thermo_only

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
        with open_bytes(path) as stream, ExitStack() as stack:
            kind = type(stream).__module__.strip("_")
            start = stream.read(300)
            stream.seek(0)
            if _ARRAYS.match(start):
                kind, damage = "array", (*_ARRAY_DAMAGE, zipfile.BadZipFile)  # type: ignore[assignment]
                yield _array_columns(path, list(_arrays(path, start, stream)))
                return
            text = stack.enter_context(as_text(path, stream))
            if re.search(r"\n(LAMMPS \(|Loop time of )", "\n" + text.read(_HEAD_CHARACTERS)):
                text = thermo_only(path, text)
            layout = judge(path, read_head(text))
            yield layout, partial(Rows, text, layout)
    except InputError:
        raise
    except damage as error:
        if kind in ("", "io"):
            raise InputError(f"{path} cannot be read: {error}.") from None
        raise InputError(f"{path} is a damaged {kind} file ({error}). Copy it again.") from None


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
                yield name, item.shape or (), item.dtype, partial(item.__getitem__, ())


def _numpy_array(name: str, stream: IO[bytes]) -> Array:
    is_short = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(stream)
    stream.seek(0)
    return name, shape, dtype, partial(npy.read_array, stream, allow_pickle=False)


def _array_columns(path: Path, arrays: list[Array]) -> tuple[Layout, Reader]:
    """A vector is one column. Records and matrices give one for each field or column."""
    columns: list[tuple[str, Array, Any]] = []
    for array in arrays:
        name, shape, dtype, _ = array
        if dtype.names and len(shape) == 1:
            columns += [(field, array, field) for field in dtype.names]
        elif len(shape) < 2 or (len(shape) == 2 and 1 in shape):
            columns.append((name, array, ...))
        elif len(shape) == 2 and shape[1] <= min(shape[0], limits.MAX_RUNS):
            columns += [(name and f"{name}:{i + 1}", array, (..., i)) for i in range(shape[1])]
    if not columns:
        raise InputError(
            f"{path} has no vector, and no matrix with a sample in each row. Transpose it?"
        )
    names, width = [name for name, *_ in columns], len(columns)
    step = counter(names, [["0" * (math.prod(array[1]) > 1) for _, array, _ in columns]])
    layout = Layout(path, 0, ",", ".", width, width, (names,) * any(names), COMMENT, (), step)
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
    data = {c: loaded[array][part].ravel() for c, (_, array, part) in chosen.items()}
    rows = max(map(len, data.values()), default=0)
    table = {c: np.full(rows, np.nan) for c in asked if c not in data}
    for c, values in data.items():
        place = f"{path}: column {chosen[c][0] or c + 1!r}"
        if len(values) not in (1, rows) and wanted.used(0, c):
            raise InputError(
                f"{place} has {len(values)} rows, and another {rows}. Save them apart."
            )
        values = np.broadcast_to(values if len(values) in (1, rows) else np.nan, rows)
        is_real = values.dtype.kind in "biuf"
        if not is_real and asked[c] is float and wanted.used(0, c):
            raise InputError(f"{place} holds {values.dtype}, not real numbers. Choose another.")
        if asked[c] is object:
            table[c] = values.astype(float if is_real else str)
            continue
        table[c] = values.astype(float) if is_real else np.full(rows, np.nan)
        if c in wanted.counts and len(data[c]) < rows:  # it is the number of samples
            table[c][:] = np.nan
            continue
        for row in np.flatnonzero(~np.isfinite(table[c])).tolist():
            if wanted.used(row, c):
                raise InputError(
                    f"{place} holds {values[row]} in row {row + 1}. Correct or remove it."
                )
    return [Block(np.arange(1, rows + 1), table)] if rows else []
