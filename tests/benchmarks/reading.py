"""`read_runs` against `pandas.read_csv` on clean files: `python -m tests.benchmarks reading`.

Each time is the least CPU time of five, taken in turn with pandas'.
Memory is the peak that tracemalloc sees.
"""

import csv
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ldcore as ld

ROWS = 1_000_000


def files(folder, rows):
    """For each kind of file: the table for `read_runs`, and the call that pandas needs."""
    rng = np.random.default_rng(1)
    q = np.repeat(np.linspace(-1, 1, 20).round(3), rows // 20)
    whole = pd.DataFrame({"size": 1000, "q": q, "S": rng.binomial(1000, 0.5, rows)})
    real = whole.assign(S=rng.normal(size=rows))
    bins = whole.assign(S=np.arange(rows) % (rows // 20), count=rng.integers(10**5, size=rows))
    named = real.round(6).assign(run=[f"chain {i % 2}" for i in range(rows)])
    windows = {"quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\r\n"}
    for kind, frame, name, options in [
        ("whole numbers", whole, "a.csv", {}),
        ("17 digits", real, "a.csv", {}),
        ("runs interleaved", whole.sample(frac=1, random_state=1), "a.csv", {}),
        ("gzip", whole, "a.csv.gz", {}),
        ("histograms", bins, "a.csv", {}),
        ("quoted names, Windows line ends", named, "a.csv", windows),
    ]:
        frame.to_csv(table := folder / name, index=False, **options)
        yield f"samples table, {kind}", partial(ld.read_runs, table), partial(pd.read_csv, table)

    parts = enumerate(np.array_split(whole.S.to_numpy(), 300))
    ld.write_runs([ld.Run(1000, i / 301, part) for i, part in parts], table := folder / "a.csv")
    yield "300 runs from `write_runs`", partial(ld.read_runs, table), partial(pd.read_csv, table)

    series = np.column_stack([np.arange(rows), real.S, whole.S])
    (table := folder / "runs.csv").write_text("file,size,q,column\na.dat,1,0,E\n")
    for kind, columns, names, form, separator in [
        ("one column", series[:, 1], "E", "%.6f", ","),
        ("three columns", series, "step E M", "%d %.6f %d", " "),
        ("three padded columns", series, "step E M", "%10d %14.6f %8d", r"\s+"),
    ]:
        np.savetxt(data := folder / "a.dat", columns, form, header=names, comments="")
        with_pandas = partial(pd.read_csv, data, sep=separator)
        yield f"data file, {kind}", partial(ld.read_runs, table), with_pandas


def seconds(*calls):
    spent = np.empty((5, len(calls)))
    for turn, which in np.ndindex(spent.shape):
        start = time.process_time()
        calls[which]()
        spent[turn, which] = time.process_time() - start
    return spent.min(axis=0)


def megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    print("| file | CPU seconds | over pandas | peak MB | time, 4 times the rows | memory |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        small = {
            kind: (*seconds(ours, theirs), megabytes(ours))
            for kind, ours, theirs in files(Path(folder), ROWS)
        }
        for kind, ours, _ in files(Path(folder), 4 * ROWS):
            spent, peer, peak = small[kind]
            growth = f"{seconds(ours)[0] / spent:.1f} | {megabytes(ours) / peak:.1f}"
            print(f"| {kind} | {spent:.2f} | {spent / peer:.2f} | {peak:.0f} | {growth} |")
