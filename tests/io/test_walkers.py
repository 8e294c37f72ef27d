"""Several chains in one file."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ldcore as ld

MEMORY, STEPS, WALKERS = 0.9, 2000, 6


@pytest.fixture(scope="module")
def samples():
    noise = np.random.default_rng(1).normal(size=(STEPS + 200, WALKERS))
    return lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], noise, axis=0)[200:]


def interleaved(samples, name):
    step, walker = np.indices(samples.shape).reshape(2, -1)
    return pd.DataFrame({"step": step, name: walker, "S": samples.ravel()})


@pytest.mark.parametrize("name", ["walker", "Chain", "replica_id"])
@pytest.mark.parametrize("form", ["table", "sorted table", "text", "npz"])
def test_each_walker_is_a_run(tmp_path, samples, name, form):
    frame, table = interleaved(samples, name), tmp_path / "table.csv"
    if "table" in form:
        frame = frame.sort_values([name, "step"]) if "sorted" in form else frame
        frame.assign(size=1, q=0).to_csv(table, index=False)
    else:
        frame.to_csv(tmp_path / "a.text", sep=" ", index=False)
        np.savez(tmp_path / "a.npz", **frame.astype(float))
        table.write_text(f"file,size,q,column\na.{form},1,0,S\n")
    runs = ld.read_runs(table, burn_in=3)
    assert np.array_equal([run.values for run in runs], samples[3:].T)
    assert runs[4].label.endswith(f"{name} 4") and f"{name} 4 in " in runs[4].source


def test_the_error_allows_for_each_walkers_memory(tmp_path, samples):
    interleaved(samples, "walker").assign(size=1, q=0).to_csv(tmp_path / "t.csv", index=False)
    exact = np.sqrt((1 + MEMORY) / (1 - MEMORY) / samples.size)
    error = ld.reweight(ld.read_runs(tmp_path / "t.csv")).mean(0.0).error
    assert error == pytest.approx(exact, rel=0.3)  # as one series, it is a quarter of this


def test_walkers_divide_each_run_further(put):
    rows = [f"1,0,{run},{w},{s}\n" for run in "ab" for s in (1, 3, 2) for w in "xy"]
    runs = ld.read_runs(put("t.csv", "size,q,run,walker,S\n", rows))
    assert [run.label for run in runs] == [f"{r}, walker {w}" for r in "ab" for w in "xy"]


def test_a_column_that_marks_no_chains_leaves_one_series(put):
    table = put("t.csv", "size,q,chain,S\n", (f"1,0,{n},{n % 3}\n" for n in range(20)))
    with pytest.warns(ld.LdcoreWarning, match="some chain has only one row"):
        (run,) = ld.read_runs(table)
    assert run.n_samples == 20
