"""Numba functions as people write them: sampled as their source says, or refused with the cause."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.experimental import jitclass

import ldcore as ld
from ldcore.models import FunctionModel, MoveModel
from ldcore.models.fingerprint import fingerprint


def sample(model, q=0.5, **options):
    model = model if isinstance(model, ld.models.Model) else FunctionModel(model)
    options = {"n_jobs": 1, "cache": False, "progress": False} | options
    return ld.simulate(model, [6], [q], 30, **options)[0].values


def run_script(folder, source, **env):
    (folder / "script.py").write_text(source)
    command, env = [sys.executable, "script.py"], os.environ | env
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=300)


@numba.njit
def following(u, i):
    return u[i + 1]


@pytest.mark.parametrize(
    "function",
    [
        numba.njit(lambda u: u[len(u)]),
        lambda u: following(u, len(u) - 1),
        lambda u: u.sum() + (following(u, 5) > 9 if u.sum() > 4.6 else 0),  # at no fixed vector
        lambda u: u.sum() + (np.nan * following(u, 5) if u.sum() > 4.6 else 0),
    ],
)
def test_reading_past_the_end_is_refused(function):
    with pytest.raises(ld.InputError, match="outside an array.*index 6 is out of bounds") as caught:
        sample(function, q=4)
    assert caught.value.state.shape == (6,)


def test_an_explicit_signature_and_a_bool_result_are_compiled_into_the_chain():
    def is_large(u):
        return u[0] + u[1] > 1.2

    signed = numba.njit("boolean(float64[:])")(is_large)
    assert FunctionModel(signed).chain(6, np.random.default_rng(1))._compiled
    assert np.array_equal(sample(signed), sample(is_large))
    assert np.array_equal(sample(lambda u: signed(u)), sample(is_large))


def test_a_compiled_function_that_changes_its_input_is_refused():
    def clear(u):
        u[0] = 0
        return u[1]

    with pytest.raises(ld.InputError, match="must not change its input"):
        sample(numba.njit(clear))


def test_where_only_the_arithmetic_differs_the_compiled_function_is_sampled():
    @numba.njit
    def widened(u):  # NumPy's 8-bit integers would overflow
        return np.int8(100) + np.int8(100) + u[0]

    @numba.njit
    def wrapped(u):  # Python's integers would not
        return int(10 * u[0] + 2) * 2**62 / 2**62

    assert sample(lambda u: widened(u)).min() > 200
    with pytest.warns(ld.LdcoreWarning, match="overflow") as caught:
        assert sample(lambda u: wrapped(u)).max() < 2
    assert caught[0].filename == __file__


def test_the_audit_leaves_the_users_classes_alone():
    class Second:
        def __call__(self, u):
            return following(u, 0)

    method = Second.__call__
    sample(Second())
    assert Second.__call__ is method


def test_a_global_that_a_move_froze_is_refused_and_its_samples_are_not_reused(tmp_path):
    notebook = {"__name__": "__main__", "field": 0.0}
    exec(
        "def turn(coins, i): coins[i] = 1 - coins[i]\n"
        "def flip(coins, S, rng):\n"
        "    i = int(6 * rng.random()); coins[i] = 1 - coins[i]; change = 2 * coins[i] - 1\n"
        "    return S + change, field * change * (min(S, S + change) >= 5), i",
        notebook,
    )

    def coins():
        flip = numba.njit(notebook["flip"])
        start, move = lambda n, rng: np.zeros(n, int), lambda *given: flip(*given)
        return MoveModel(start, np.sum, move, notebook["turn"])

    sample(frozen := coins(), q=1, cache=tmp_path)
    notebook["field"] = 3.0
    with pytest.raises(ld.InputError, match="disagrees with its Python source"):
        sample(frozen, q=1, cache=tmp_path)
    assert np.array_equal(sample(fresh := coins(), q=1, cache=tmp_path), sample(fresh, q=1))


def make_counter(step):
    @jitclass([("total", numba.float64)])
    class Counter:
        def __init__(self):
            self.total = 0.0

        def add(self, x):
            self.total += step * x

    return Counter


def test_a_jitclass_has_the_fingerprint_of_its_source_and_travels():
    first, again, edited = (make_counter(step) for step in (1, 1, 2))
    assert fingerprint(first).digest == fingerprint(again).digest != fingerprint(edited).digest
    assert fingerprint(first()).digest == fingerprint(again()).digest

    def twice(u):
        (counter := edited()).add(u[0])
        return counter.total

    assert np.array_equal(sample(twice, n_jobs=2), sample(lambda u: 2 * u[0]))


CACHED = """
import numba, ldcore as ld
from helper import weight
@numba.njit(cache=True)
def f(u): return weight() * u[0]
print(ld.simulate(ld.models.FunctionModel(f), [2], [0], 5, cache=False, n_jobs=1))
"""


@pytest.mark.slow
def test_an_old_helper_in_the_users_own_numba_cache_is_refused(tmp_path):
    def run_with(weight):
        helper = f"import numba\n@numba.njit\ndef weight(): return {weight}"
        (tmp_path / "helper.py").write_text(helper)
        command = [sys.executable, "-B", "script.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr

    (tmp_path / "script.py").write_text(CACHED)
    assert run_with(1) == ""
    assert "disagrees with its Python source" in run_with(20)


PARALLEL = """
import numba, ldcore as ld
@numba.njit(parallel=True)
def f(u):
    total = 0
    for i in numba.prange(len(u)):
        total += u[i] < 0.5
    return total
for n_jobs in (1, 2):
    runs = ld.simulate(ld.models.FunctionModel(f), [8], [-1, 1], 50, cache=False, n_jobs=n_jobs)
    print([run.mean for run in runs])
"""


@pytest.mark.slow
def test_a_parallel_function_survives_the_workqueue(tmp_path):
    done = run_script(tmp_path, PARALLEL, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="1")
    assert (done.returncode, done.stderr) == (0, "")
    one_core, two_cores = done.stdout.splitlines()
    assert one_core == two_cores
