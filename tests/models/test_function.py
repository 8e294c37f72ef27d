"""A user's function as a model: the law that it samples, its errors, and the workers."""

import importlib
import itertools
import math
import sys
import threading
from fractions import Fraction

import numba
import numpy as np
import pytest
from scipy import stats

import ldcore as ld
from ldcore.models import FunctionModel
from ldcore.models.vector_moves import _rotate, _rotate_at_once, _shift_all, _shift_all_at_once


def waiting_time(u):
    return -np.log1p(-u).sum()


def sample(model, **options):
    options = {"n_jobs": 1, "cache": False, "progress": False} | options
    return np.array([run.values for run in ld.simulate(model, [3], [0, 0.1], 20, **options)])


@pytest.mark.parametrize("q", [-2.0, 0.0, 0.5])
def test_a_biased_sum_of_exponentials_follows_its_gamma_law(q):
    (run,) = ld.simulate(FunctionModel(waiting_time), [4], [q], 600, n_jobs=1, cache=False)
    assert run.equilibrated
    assert stats.kstest(run.values, stats.gamma(4, scale=1 / (1 - q)).cdf).pvalue > 0.001


def test_the_size_is_passed_on_and_the_dimension_follows_it():
    def edges(u, size):
        assert len(u) == math.comb(size, 2)
        return np.count_nonzero(u < 1 / size)

    model = FunctionModel(edges, dimension=lambda size: math.comb(size, 2))
    q = np.array([-0.5, 0.3, 1.0])
    runs = ld.simulate(model, [5, 8], q[[0, 2]], 300, n_jobs=1, cache=False)
    for size, ensemble in ld.reweight_sizes(runs).items():
        scgf, exact = ensemble.scgf(q), (size - 1) / 2 * np.log1p(np.expm1(q) / size)
        assert (np.abs(scgf.value - exact) < 4 * scgf.error).all()


def test_the_move_is_tuned_to_the_bias_and_then_left_alone():
    redrawn = {}
    for q in (-0.05, -3.0):
        chain = FunctionModel(waiting_time).chain(100, np.random.default_rng(1))
        chain.advance(1, 1, q)
        redrawn[q] = chain.redrawn
        for _ in range(20):
            chain.advance(5, 100, q)
            assert chain.redrawn == redrawn[q]
    assert redrawn[-0.05] > 50 and redrawn[-3.0] < 4


@pytest.mark.parametrize("factor", [1e-3, 0.7, 40.0])
def test_a_shift_of_all_entries_can_be_undone_and_has_the_stated_jacobian(factor):
    start = np.random.default_rng(1).random(200)
    u, twin, nudged = start.copy(), start.copy(), start * (1 - 1e-7)
    log_jacobian = _shift_all(u, factor)
    assert _shift_all_at_once(twin.data, factor) == pytest.approx(log_jacobian)
    assert (u == twin).all()
    _shift_all(nudged, factor)
    assert log_jacobian == pytest.approx(np.log((u - nudged) / (1e-7 * start)).sum(), abs=0.05)
    assert _shift_all(u, 1 / factor) == pytest.approx(-log_jacobian)
    assert u == pytest.approx(start, rel=1e-9)
    for shift, entries in (_shift_all, u), (_shift_all_at_once, twin.data):
        assert shift(entries, 1e-120) == -math.inf


@pytest.mark.parametrize("angle", [1e-3, 0.4, 0.99])
def test_a_rotation_can_be_undone_and_keeps_the_entries_in_range(angle):
    start = np.random.default_rng(1).random(200)
    u, twin = start.copy(), start.copy()
    assert _rotate(u[1::3], angle) == _rotate_at_once(twin.data[1::3], angle) == 0
    assert (u == twin).all()
    assert u[1::3] == pytest.approx((start[1::3] + angle) % 1)
    assert _rotate(u[1::3], 1 - angle) == 0
    assert u == pytest.approx(start, rel=1e-9)
    for rotate in _rotate, _rotate_at_once:
        assert rotate(np.array([0.5, 0.75]).data, 0.25) == -math.inf


def test_chains_start_on_either_side_of_the_typical_value():
    model = FunctionModel(lambda u: np.cos(6 * u).sum())
    low, high = (model.chain(100, np.random.default_rng(1), start)._value for start in (0, 1))
    assert low < -40 and high > 30  # typically -5, give or take 7


@pytest.mark.parametrize(
    "function",
    [sum, max, np.sum, lambda u: u[0] < 0.5, lambda u: np.array(u[0]), lambda u: Fraction(u[0])],
)
def test_ordinary_functions_and_numbers_are_accepted(function):
    assert np.ptp(sample(FunctionModel(function))) > 0


def test_a_numba_function_that_the_chain_cannot_take_in_is_called_from_python():
    compiled = numba.njit(lambda u: np.array(u[0]))
    assert np.array_equal(sample(FunctionModel(compiled)), sample(FunctionModel(lambda u: u[0])))


def test_a_numba_function_that_is_inlined_may_make_arrays():
    def second(u, size):
        return np.cumsum(u)[1] * size

    compiled = numba.njit(second, inline="always")
    assert np.allclose(sample(FunctionModel(compiled)), sample(FunctionModel(second)))


def sorts_in_place(u):
    u.sort()
    return u[0]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda u: 1 / 0, "raised ZeroDivisionError at size 3"),
        (lambda u: u[7], "IndexError.*length 3"),
        (lambda u: math.nan, "finite real number.*nan"),
        (lambda u: math.inf if u[0] > 0.995 else u[0], "finite real number.*inf"),
        (lambda u: None, "finite real number.*None"),
        (lambda u: "3", "finite real number.*'3'"),
        (lambda u: u, "finite real number.*array"),
        (lambda u: u[0] * 1j, "finite real number"),
        (sorts_in_place, r"must not change its input.*u\.copy"),
        (lambda u: u[0] + np.random.default_rng().random(), "not deterministic"),
        (lambda u, calls=itertools.count(): u[0] + (next(calls) > 99), "not deterministic"),  # noqa: B008
        (3.0, "without calling it"),
        (lambda u, size, p: 0, "needs 3 arguments"),
    ],
)
def test_a_function_that_misbehaves_is_named_and_nothing_is_cached(function, message, tmp_path):
    with pytest.raises(ld.InputError, match=message):
        ld.simulate(FunctionModel(function), [3], [0.1], 50, n_jobs=1, cache=tmp_path)
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.parametrize("dimension", [0, 2.5, "4", lambda size: size / 2])
def test_the_dimension_must_be_whole(dimension):
    with pytest.raises(ld.InputError, match="dimension at size 3"):
        sample(FunctionModel(sum, dimension))


def test_the_seed_alone_fixes_the_samples_however_the_function_is_written():
    first = sample(FunctionModel(lambda u: u.max()))
    assert np.array_equal(first, sample(FunctionModel(max)))
    assert not np.array_equal(first, sample(FunctionModel(max), seed=2))


def test_a_global_that_changes_after_the_model_was_made_is_seen(tmp_path):
    notebook = {"__name__": "__main__"}
    exec("scale = 1\ndef f(u): return scale * u.sum()", notebook)
    model = FunctionModel(notebook["f"])
    first = sample(model, cache=tmp_path)
    assert np.array_equal(first, sample(model, cache=tmp_path))
    assert len(list(tmp_path.rglob("*.npz"))) == 2
    notebook["scale"] = 2
    assert np.array_equal(sample(model, cache=tmp_path)[0], 2 * first[0])


@pytest.mark.filterwarnings("ignore:Not every tail")
@pytest.mark.parametrize("how", ["simulate", "direct", "flat"])
def test_an_edit_that_only_the_samples_can_show_is_seen(how, tmp_path):
    """The file changes S only above 2.4, where none of the fixed probes lies."""
    path = tmp_path / "bonus.txt"
    model = FunctionModel(lambda u: u.sum() + (float(path.read_text()) if u.sum() > 2.4 else 0))

    def largest(cache):
        options = {"n_jobs": 1, "cache": cache, "progress": False}
        if how == "flat":
            return ld.simulate_flat(model, [3], 8000, depth=1, **options)[-1].values.max()
        return ld.simulate(model, [3], [3 * (how != "direct")], 200, **options)[0].values.max()

    path.write_text("0")
    probes = model.probe(3)
    assert largest(tmp_path) == largest(tmp_path) < 3
    path.write_text("0.6")
    assert model.probe(3) == probes
    assert largest(tmp_path) == largest(False) > 3


def test_a_global_that_numba_froze_does_not_poison_the_cache(tmp_path):
    notebook = {"__name__": "__main__", "bonus": 0.0}
    exec("def f(u): return u.sum() + bonus * (u.sum() > 2.4)", notebook)
    frozen = numba.njit(notebook["f"])
    frozen(np.zeros(3))
    notebook["bonus"] = 1.0

    def largest(function):
        model = FunctionModel(lambda u: function(u))  # spares compiling the chain
        return ld.simulate(model, [3], [3], 50, n_jobs=1, cache=tmp_path)[0].values.max()

    for _ in range(2):  # the second time, its samples are in the cache
        with pytest.raises(ld.InputError, match="disagrees with its Python source.*globals"):
            largest(frozen)
    assert largest(numba.njit(notebook["f"])) > 3
    assert len(list(tmp_path.rglob("*.npz"))) == 1


def test_a_function_that_hides_what_it_uses_is_not_cached(tmp_path):
    model = FunctionModel(lambda u: eval("2") * u[0])
    with pytest.warns(ld.LdcoreWarning, match="not cached.*eval") as caught:
        sample(model, cache=tmp_path)
    assert caught[0].filename == __file__
    assert not list(tmp_path.rglob("*.npz"))
    sample(model, cache=False)  # says nothing


def test_a_function_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    model = FunctionModel(lambda u: u.max() + lock.locked())
    with pytest.warns(ld.LdcoreWarning, match="one core"):
        assert np.array_equal(sample(model, n_jobs=2), sample(FunctionModel(max)))


def test_workers_run_a_module_as_it_is_in_memory(tmp_path, monkeypatch):
    """Not as it is on disk, nor as they saw it in an earlier call."""
    source = "import functools\n@functools.cache\ndef scale(): return {}\n"
    source += "def f(u): return scale() * u.sum()"
    (path := tmp_path / "edited_model.py").write_text(source.format(1))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    module = importlib.import_module("edited_model")
    model, local = FunctionModel(lambda u: module.f(u)), sample(FunctionModel(np.sum))
    path.write_text(source.format(2))
    assert np.array_equal(sample(model, n_jobs=2, cache=tmp_path), local)
    importlib.reload(module)
    assert np.array_equal(sample(model, n_jobs=2, cache=tmp_path)[0], 2 * local[0])


def test_a_function_that_differs_on_a_worker_is_refused():
    import os

    with pytest.raises(ld.InputError, match="other values on a worker"):
        sample(FunctionModel(lambda u: u[0] + os.getpid()), n_jobs=2)


def test_an_error_on_a_worker_arrives_as_it_would_here():
    with pytest.raises(ld.InputError, match="finite real number"):
        sample(FunctionModel(lambda u: None if u[0] > 0.995 else u[0]), n_jobs=2)


@pytest.mark.parametrize("fails", [lambda: math.nan, lambda: 1 / 0])
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_fault_in_a_tail_comes_with_the_vector_that_caused_it(fails, n_jobs):
    model = FunctionModel(lambda u: fails() if u.sum() > 15 else u.sum())
    with pytest.raises(ld.InputError, match=r"size 20.*state = \[0\.\d+ .*from 0") as caught:
        ld.simulate(model, [20], [8], cache=False, n_jobs=n_jobs)
    assert caught.value.state.shape == (20,) and caught.value.state.sum() > 15


def test_a_failure_far_out_is_an_error_only_if_the_bias_leads_there():
    """The SCGF of this ratio is infinite for every q > 0."""
    model = FunctionModel(lambda u: np.log(1 - u[0]) / np.log(1 - u[1]))
    assert ld.simulate(model, [2], [-1], 100, cache=False, n_jobs=1)[0].equilibrated
    with pytest.raises(ld.InputError, match="finite real number"):
        ld.simulate(model, [2], [0.01], 100, cache=False, n_jobs=1)


def test_two_numbers_and_a_table_give_both_far_tails_of_a_scipy_law():
    law, log_u = stats.norm(), -np.geomspace(230, 1e-6, 4000)
    below, above = law.ppf(np.exp(log_u) / 2), law.isf(np.exp(log_u) / 2)
    draw = numba.njit(lambda u: np.interp(np.log(u[0]), log_u, below if u[1] < 0.5 else above))
    runs = ld.simulate_flat(FunctionModel(draw, 2), [1], 500_000, depth=24, cache=False, n_jobs=1)
    far = np.array([-10.0, 1.0, 10.0])  # ppf alone ends at 8.2
    found = ld.reweight(runs).log_distribution(far)
    assert found.reliable.all() and found.error.max() < 0.5
    assert (np.abs(found.value - law.logpdf(far)) < 4 * found.error).all()


def test_a_trajectory_has_the_scgf_of_its_tilted_matrix():
    switch, steps, q = (0.2, 0.5), 8, np.array([-0.6, 0.8])

    def switches(u):
        state, count = 0, 0
        for number in u.tolist():
            if number < switch[state]:
                state, count = 1 - state, count + 1
        return count

    def exact(q):
        (a, b), tilt = switch, np.exp(q)
        paths = np.linalg.matrix_power([[1 - a, a * tilt], [b * tilt, 1 - b]], steps)
        return np.log(paths[0].sum()) / steps

    runs = ld.simulate(FunctionModel(switches), [steps], [*q, 0], 500, cache=False, n_jobs=1)
    found = ld.reweight(runs).scgf(q)
    assert (np.abs(found.value - [exact(bias) for bias in q]) < 4 * found.error).all()
    assert found.error.max() < 0.01


def test_a_bias_beyond_double_precision_is_given_up():
    model = FunctionModel(lambda u: -np.log(1 - u).sum())
    with pytest.warns(ld.LdcoreWarning, match="double precision"):
        runs = ld.simulate(model, [1], [0.5, 0.95], 300, cache=False, n_jobs=1)
    assert [run.equilibrated for run in runs] == [True, False]
