"""What users stored with a release opens, whole.

The files in data/24ab695 were written by that release, through `stored`. The others in data/ were
written by b0ec755.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ldcore as ld
from ldcore.cli import main
from ldcore.models import Binomial, ErdosRenyi, PersistentWeather
from ldcore.sampling.exponential import ExponentialTask
from ldcore.sampling.flat import FlatTask
from ldcore.sampling.snapshot import Snapshot
from tests.released import stored as released

DATA = Path(__file__).parent / "data"
SECOND = DATA / "24ab695"
WRITTEN = json.loads((SECOND / "runs.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore:.*did not equilibrate")


def exponential_runs(**options):
    return [
        *ld.simulate(Binomial(), [20], [0, 0.5], 8, **options),
        *ld.simulate(PersistentWeather(0.8), [12], [0.3], 8, **options),
        *ld.simulate(ErdosRenyi(0.5), [12], [-0.4], 8, **options),
    ]


def all_runs(cache):
    options = {"cache": cache, "n_jobs": 1, "progress": False}
    return [
        *exponential_runs(**options),
        *ld.simulate(ErdosRenyi(2), [8], [0.5], 6, **options),
        *ld.simulate_flat(ErdosRenyi(2), [4], 100, **options),
        *ld.simulate_flat(Binomial(), [16], 400, **options),
        *ld.simulate_flat(PersistentWeather(0.8), [8], 400, **options),
        *ld.simulate_flat(ErdosRenyi(2), [16], 2000, windows=2, **options),
    ]


def contents(run):
    weights = run.bias and run.bias.log_weights.tolist()
    return run.size, run.q, run.values.tolist(), weights, run.label, run.thinning, run.burn_in


def test_cache_entries_open_and_their_seed_still_gives_them(tmp_path, monkeypatch):
    """If only the last comparison fails, a sampler has changed: raise SAMPLER_VERSION."""
    fresh = all_runs(cache=False)
    for task in (ExponentialTask, FlatTask):
        monkeypatch.setattr(task, "run", lambda task: pytest.fail(f"{task} was drawn again"))
    stored = all_runs(shutil.copytree(DATA / "cache", tmp_path / "cache"))
    assert [run.equilibrated for run in stored] == [run.equilibrated for run in fresh]
    assert list(map(contents, stored)) == list(map(contents, fresh))


@pytest.mark.parametrize("name", ["samples.csv", "samples.csv.gz"])
def test_a_samples_table_opens(name):
    last = ld.Run(7, -1.5, [0.1, -2.5e-7, 1 / 3], label='=SUM(A1), "quoted" é')
    written = [*exponential_runs(cache=False, n_jobs=1), last]
    assert list(map(contents, ld.read_runs(DATA / name))) == list(map(contents, written))


def assert_as_written(runs, written):
    assert [run.label for run in runs] == [row[0] for row in written]
    np.testing.assert_allclose(list(map(released.summary, runs)), [row[1:] for row in written])


def from_cache(make_runs, name, tmp_path):
    """The runs, from a copy of a stored cache, to which nothing may be added."""
    cache = shutil.copytree(SECOND / name, tmp_path / name)
    before = {path: path.read_bytes() for path in cache.rglob("*.npz")}
    runs = make_runs(cache)
    assert {path: path.read_bytes() for path in cache.rglob("*.npz")} == before
    return runs


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_cached_windows_and_tails_open_and_their_seed_still_gives_them(tmp_path):
    assert_as_written(from_cache(released.built_in_runs, "cache", tmp_path), WRITTEN["cache"])
    assert_as_written(released.built_in_runs(False), WRITTEN["cache"])


@pytest.mark.filterwarnings("ignore::ldcore.LdcoreWarning")
def test_cached_runs_of_a_function_open(tmp_path, monkeypatch):
    """A function's key differs between installations, so the stored one stands in for it."""
    keys = {}
    for path in (SECOND / "function_cache").rglob("*.npz"):
        with np.load(path) as entry:
            task = json.loads(json.loads(entry["meta"].item())["key"])
        keys[task["size"]] = task["model"]
    monkeypatch.setattr(Snapshot, "fingerprint", lambda snapshot: keys[snapshot.size])
    runs = from_cache(released.function_runs, "function_cache", tmp_path)
    assert_as_written(runs, WRITTEN["table"][5:-3])


def test_a_samples_table_of_every_kind_of_run_opens():
    runs = ld.read_runs(SECOND / "samples.csv.gz")
    assert_as_written(runs, WRITTEN["table"])
    assert runs[-3].stated_inefficiency == 2.5 and runs[-2].period == 360
    heads = ld.reweight([run for run in runs if run.size == 8 and run.bias]).log_distribution(7)
    assert heads.reliable and abs(heads.value - np.log(8 / 2**8)) < 4 * heads.error


@pytest.mark.parametrize("data", [DATA, SECOND], ids=["b0ec755", "24ab695"])
def test_a_sweep_folder_is_kept_and_joins_the_next_comparison(data, tmp_path):
    out = shutil.copytree(data / "sweep", tmp_path / "sweep")
    settings = ["--sizes", "8,12,16,20", "--biases", "-1,0,1", "--n-samples", "50", "--sweeps", "0"]
    assert main(["sweep", "--connectivity", "1", *settings, "--out", str(out)]) == 0
    for path in (data / "sweep" / "runs").iterdir():
        assert (out / "runs" / path.name).read_bytes() == path.read_bytes()
    before, after = (pd.read_csv(folder / "summary.csv") for folder in (data / "sweep", out))
    kept = after[after.connectivity == 2].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept[before.columns], before, check_dtype=False)
    assert set(after.connectivity) == {1, 2}
