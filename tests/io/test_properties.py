"""Any accepted form reads back the same. A damaged file is read right, noticed or refused."""

import bz2
import gzip
import io
import lzma
import warnings

import numpy as np
import pytest

from ldcore import InputError, LdcoreWarning, Run
from ldcore.io import read_runs, write_runs
from ldcore.io.columns import rows

NUMBERS = ["{!r}".format, "{:.17e}".format, lambda x: f"{x:.17E}".replace("E", "D")]
PACKERS = [bytes, bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Short files then cross the borders between blocks, and meet both parsers."""
    monkeypatch.setattr(rows, "_BLOCK", 7000)
    monkeypatch.setattr(rows, "_PIECE", 2500)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def make_table(rng):
    """Columns of a table of some kind, and what each run must then hold."""
    kind, length = pick(rng, ["samples", "histogram", "windows"]), pick(rng, [3, 40, 200])
    columns = {"size": np.repeat([10, 20], length), "q": np.repeat(rng.normal(size=2), length)}
    columns["S"] = np.sort(rng.normal(size=(2, length)) * 10.0 ** rng.integers(-8, 8)).ravel()
    if kind == "histogram":
        columns["count"] = rng.integers(1, 900, 2 * length)
    if kind == "windows":
        columns |= {"center": np.repeat([-1.5, 2.25], length), "k": np.full(2 * length, 8.5)}
    halves = [
        {n: c[part].tolist() for n, c in columns.items()}
        for part in np.split(np.arange(2 * length), 2)
    ]
    return columns, [
        (h["size"][0], h["q"][0], h["S"], h.get("count"), h.get("center", [None])[0])
        for h in halves
    ]


def contents(runs):
    return [
        (r.size, r.q, r.values.tolist(), None if r.counts is None else r.counts.tolist())
        + (r.bias and r.bias.center,)
        for r in runs
    ]


def as_text(rng, columns):
    separator, show = pick(rng, [",", ";", "\t", " ", "   ", ", "]), pick(rng, NUMBERS)
    mark = "." if "," in separator else pick(rng, ".,")
    prefix, quote = pick(rng, ["", "# "]), pick(rng, ["{}", "{}", '"{}"']).format
    lines, length = [], len(columns["S"])
    for row in range(length):
        if row == 0 or rng.random() < 1 / length:
            names = rng.permutation(list(columns)).tolist()
            lines.append(prefix + separator.join(names))
        cells = [columns[name][row].item() for name in names]
        cells = [str(c) if isinstance(c, int) else show(c).replace(".", mark) for c in cells]
        lines.append(separator.join(map(quote, cells)))
        if rng.random() < 1 / length:
            lines.append(pick(rng, ["", "# checkpoint written"]))
    return pick(rng, ["", "My runs\n\n"]) + "\n".join(lines) + "\n"


def as_bytes(rng, columns):
    if rng.random() < 0.2:
        np.savez_compressed(stream := io.BytesIO(), **columns)
        return stream.getvalue()
    text = as_text(rng, columns).replace("\n", pick(rng, ["\n", "\r\n", "\r"]))
    return pick(rng, PACKERS)(text.encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16"])))


def outcome(path, **options):
    """The runs, or None if there was a refusal or a notice."""
    with warnings.catch_warnings(action="error", category=LdcoreWarning):
        try:
            return read_runs(path, **options)
        except (InputError, LdcoreWarning):
            return None


@pytest.mark.parametrize("seed", range(50))
def test_any_form_reads_back_the_same(tmp_path, seed):
    columns, expected = make_table(rng := np.random.default_rng(seed))
    (tmp_path / "t").write_bytes(as_bytes(rng, columns))
    assert contents(read_runs(tmp_path / "t")) == expected


@pytest.mark.parametrize("seed", range(50))
def test_a_damaged_row_is_never_read_in_silence(put, seed):
    rng = np.random.default_rng(seed)
    separator, values = pick(rng, ", \t;"), rng.normal(size=400).round(5).tolist()
    table = [[str(step), f"{value:.5f}", "7"] for step, value in enumerate(values)]
    row = pick(rng, [0, 1, 398, 399, *rng.integers(400, size=4)])
    step, value, last = table[row]
    table[row] = pick(
        rng,
        [
            [step, pick(rng, ["nan", "****", "", "1.2.3", "1e", "\0\0", "1.5\0", "inf"]), last],
            [value, last],
            [step, value],
            [step, step, value, last],
            [step, value, last + step, value, last],
        ],
    )
    put("a", "\n".join(map(separator.join, [["step", "E", "M"], *table])), "\n")
    runs = outcome(put("t", "file,size,q,column\na,1,0,E\n"))
    assert runs is None or runs[0].values.tolist() == values


@pytest.mark.parametrize("seed", range(150))
def test_pandas_and_the_reading_by_cell_agree(put, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    separator = pick(rng, [",", ", ", ";", "\t", " ", "  "])
    names = rng.permutation(["size", "q", "S", "count", "label", "other"]).tolist()
    lines = [names]
    for row in range(600):
        cells = {"size": "9", "q": f"{row // 200}.5", "S": f"{row}.25", "label": f"a#{row // 200}"}
        count = "" if row < 200 and separator.strip() else str(rng.integers(50))
        lines.append([(cells | {"count": count}).get(name, "x") for name in names])
    odd = ["", " ", "nan", "inf", "True", '"7"', ' "7"', "7 7", "# 7", "é", "7\t", f"7{separator}7"]
    lines[rng.integers(1, 600)][pick(rng, [0, 5, *range(6)])] = pick(rng, [*odd, "8"])
    table = put("t", *(separator.join(cells) + "\n" for cells in lines))

    def result():
        with warnings.catch_warnings(record=True, action="always") as notices:
            try:
                runs = read_runs(table)
            except InputError as error:
                return str(error)
        return contents(runs), [run.label for run in runs], [str(n.message) for n in notices]

    quick = result()
    monkeypatch.setattr(rows, "parse", lambda *_: None)
    assert quick == result()


def test_clean_rows_are_not_read_by_cell(tmp_path, monkeypatch):
    rng, read = np.random.default_rng(1), []
    series = Run(5, 0.5, rng.normal(size=3000), label="run #1, β")
    histogram = Run(5, 1.5, np.arange(3000), counts=rng.integers(1, 10**6, 3000))
    write_runs([series, histogram], tmp_path / "t")
    real = rows.number
    monkeypatch.setattr(rows, "number", lambda *args: read.append(args) or real(*args))
    assert contents(read_runs(tmp_path / "t")) == contents([series, histogram])
    assert 0 < len(read) < 50


@pytest.mark.parametrize("seed", range(100))
def test_damaged_bytes_give_no_traceback(tmp_path, seed):
    columns, expected = make_table(rng := np.random.default_rng(seed))
    data = as_bytes(rng, columns)
    at, junk = (
        rng.integers(pick(rng, [min(60, len(data)), len(data)])),
        rng.bytes(rng.integers(1, 9)),
    )
    damaged = pick(rng, [data[:at], data[:at] + junk + data[at + len(junk) :], data[at:]])
    (tmp_path / "t").write_bytes(damaged)
    runs = outcome(tmp_path / "t")
    if runs and damaged.startswith((b"\x1f\x8b", b"BZh", b"\xfd7z")):  # these have checksums
        assert contents(runs) == expected
