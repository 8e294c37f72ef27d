"""From bytes to lines: compression, encodings, line ends and the limits on a file's size."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
from pathlib import Path
from typing import IO, Any, TextIO

import numpy as np

from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.io import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d(1AY|\x17rE)": bz2, rb"\xfd7zXZ": lzma}
_KEPT_BYTES = 200_000_000


def notice(message: str) -> None:
    """Say what the reader guessed, dropped or passed over."""
    warnings.warn(message, LdcoreWarning, stacklevel=2)


def occurrences(data: bytes, character: str) -> int:
    """How often an ASCII character occurs. `bytes.count` is several times slower."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, and undo any compression."""
    if not path.is_file():
        cause = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the name.")
    limits.enforce(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
    with path.open("rb") as stream:
        start = stream.read(8)
    opener = next((module for mark, module in _COMPRESSED.items() if re.match(mark, start)), io)
    return opener.open(path, "rb")


def as_text(path: Path, stream: IO[bytes]) -> TextIO:
    """Skim the bytes to enforce the limits, and decode them. Every line ends in a line feed."""
    block = stream.read(limits.MAX_LINE_BYTES)
    encoding = _evident_encoding(path, block)
    utf8 = codecs.getincrementaldecoder("utf-8")()
    kept = io.BytesIO()  # so that a file of moderate size is decompressed only once
    size = lines = unfinished = 0
    while block:
        end = "\n" if b"\n" in block else "\r"
        size += len(block)
        lines += occurrences(block, end)
        first, last = block.find(ord(end)), block.rfind(ord(end))
        if unfinished + (first if first >= 0 else len(block)) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"{path} has a line of more than {limits.MAX_LINE_BYTES:,} bytes, which is the "
                "limit. Write one sample a line."
            )
        unfinished = len(block) - last - 1 + (unfinished if last < 0 else 0)
        limits.enforce(path, size, limits.MAX_BYTES, "bytes")
        limits.enforce(path, lines, limits.MAX_SAMPLES, "lines")
        if encoding is None:
            try:
                utf8.decode(block)
            except UnicodeDecodeError:
                encoding = "cp1252"
        if size <= _KEPT_BYTES and not isinstance(stream, io.BufferedReader):
            kept.write(block)
        block = stream.read(limits.MAX_LINE_BYTES)
    stream = kept if kept.tell() == size else stream
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding or "utf-8", errors="backslashreplace")


def _evident_encoding(path: Path, start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    start = start[:4096]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    if 0 in start or start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is not a text file. Save it as CSV, .npy, .npz or HDF5.")
    return None
