"""Ctrl-C, processes that start by spawn, and files as Windows treats them."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import ldcore as ld
from ldcore.models import (
    Binomial,
    Chain,
    ErdosRenyi,
    FunctionModel,
    Model,
    PersistentWeather,
    protocols,
)
from ldcore.sampling.cache import Cache
from ldcore.sampling.exponential import ExponentialTask

TASK = ExponentialTask(Binomial(), 20, seed=1, q=0.5, n_samples=6, max_thinning=1000)


@pytest.mark.parametrize("model", [ErdosRenyi(2), PersistentWeather(), FunctionModel(np.sum)])
def test_how_the_work_is_sliced_changes_no_sample(model, monkeypatch):
    def sample(seconds):
        monkeypatch.setattr(protocols, "SLICE", seconds)
        chain = model.chain(12, np.random.default_rng(1))
        return chain.advance(40, 7, 0.3).tolist(), [a.tolist() for a in chain.witnesses() or ()]

    assert sample(0) == sample(1e-4) == sample(10)


def test_a_run_that_fails_stops_the_other_threads():
    started = threading.Event()

    class Endless(Chain):
        sweep = 1

        def advance(self, n, stride, q):
            while q > 0:
                started.set()
                time.sleep(0.01)
            started.wait(60)
            raise ZeroDivisionError

    class Failing(Model):
        def fingerprint(self):
            return "Failing"

        def chain(self, size, rng, high=False):
            chains.append(threading.current_thread())
            return Endless()

    chains = []
    with pytest.raises(ZeroDivisionError):
        ld.simulate(Failing(), [2], [-1, 1], cache=False, n_jobs=2, progress=False)
    for thread in chains:
        thread.join(30)
    assert len(set(chains)) == 2 and not any(thread.is_alive() for thread in chains)


def test_an_interrupt_that_numba_wrapped_is_still_an_interrupt():
    def function(u):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        ld.simulate(FunctionModel(function), [2], [1], cache=False, n_jobs=1)


INTERRUPTED = """
import signal, sys, numba, ldcore as ld
from ldcore.models import *
signal.signal(signal.SIGINT, signal.default_int_handler)
model = eval(sys.argv[1])
try:
    ld.simulate(model, [400], [0.01, 0.02], 5, cache="cache", n_jobs=int(sys.argv[2]))
    print("ready", flush=True)
    ld.simulate(model, [400], [0.03, 0.04], 10**7, cache="cache", n_jobs=int(sys.argv[2]))
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it signals a process group, as a terminal does")
@pytest.mark.parametrize(
    ("model", "n_jobs"),
    [
        ("ErdosRenyi(0.5)", 1),
        ("PersistentWeather(0.6)", 2),
        ("FunctionModel(numba.njit(lambda u: u.sum()))", 2),
        ("FunctionModel(lambda u: u.sum())", 2),
    ],
)
def test_ctrl_c_ends_hours_of_work_quietly_and_keeps_what_was_done(model, n_jobs, tmp_path):
    command, pipe = [sys.executable, "-c", INTERRUPTED, model, str(n_jobs)], subprocess.PIPE
    options = {"cwd": tmp_path, "env": os.environ | {"LDCORE_PROGRESS": "0"}, "text": True}
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, process_group=0, **options) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            time.sleep(2)
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=30) == ("interrupted\n", "")
        finally:
            process.kill()
    assert process.returncode == 0 and len(list(tmp_path.rglob("*.npz"))) == 2


UNGUARDED = """
import multiprocessing, ldcore as ld
multiprocessing.set_start_method("spawn")
print("top level")
scale = 2
model = ld.models.FunctionModel(lambda u: scale * u.sum())
one, two = (ld.simulate(model, [3], [0.1, 1], 20, cache=False, n_jobs=n) for n in (1, 2))
print([run.mean for run in one] == [run.mean for run in two])
"""


@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_under_spawn(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("top level\nTrue\n", "")


@pytest.mark.slow
def test_a_notebook_samples_on_two_cores_under_spawn():
    import nbclient
    import nbformat

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(UNGUARDED)])
    outputs = nbclient.execute(notebook, timeout=300).cells[0].outputs
    assert "".join(output.get("text", "") for output in outputs) == "top level\nTrue\n"


def in_use(*arguments, **options):
    raise PermissionError(13, "The file is being used by another process")


def test_an_entry_that_is_open_elsewhere_is_neither_an_error_nor_damage(tmp_path, monkeypatch):
    cache = Cache(tmp_path)
    cache.store(TASK, run := TASK.run())
    monkeypatch.setattr(os, "replace", in_use)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", in_use)
        assert np.array_equal(cache.load_or_run(TASK).values, run.values)
    assert np.array_equal(cache.load(TASK).values, run.values)
    assert list(tmp_path.rglob("*.npz")) == [cache.path(TASK)]


def test_a_damaged_entry_that_cannot_be_deleted_does_not_stop_the_work(tmp_path, monkeypatch):
    cache, unlink = Cache(tmp_path), Path.unlink
    cache.require_writable()
    (entry := cache.path(TASK)).write_bytes(b"damaged")
    monkeypatch.setattr(os, "replace", in_use)
    monkeypatch.setattr(Path, "unlink", lambda p, **k: (in_use if p == entry else unlink)(p, **k))
    with pytest.warns(ld.LdcoreWarning, match="damaged"):
        assert len(cache.load_or_run(TASK).values) == 6


def test_a_folder_that_takes_no_new_entry_is_still_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "replace", in_use)
    with pytest.raises(ld.CacheError, match="cannot write"):
        Cache(tmp_path).store(TASK, TASK.run())
