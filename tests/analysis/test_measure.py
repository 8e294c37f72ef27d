"""`measure`: where it spends its moves, when it stops, and whether its bars hold then."""

import warnings
from dataclasses import dataclass

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import rel_entr, softmax

import ldcore as ld
from ldcore.analysis import budget
from ldcore.analysis import measure as module
from ldcore.models import Binomial, Chain, ErdosRenyi, FunctionModel, Model
from ldcore.sampling import stock
from ldcore.sampling.learning import Learner
from ldcore.sampling.tails import TailTask

COINS, SIZES, S = Binomial(c=0), [8, 12, 16, 24], [0.5, 0.75]


def measure(tolerance, f=COINS, sizes=SIZES, s=S, **options):
    options = {
        "form": "log",
        "n_jobs": 1,
        "progress": False,
        "budget": 4e6,
        "cache": False,
    } | options
    return ld.measure(f, sizes, s, tolerance, **options)


def moves(rate, size=None, tail=""):
    return sum(r.calls for r in rate.runs if size in (None, r.size) and tail in r.label)


def deviation(rate):
    """From the same fit to the exact laws, in error bars: the form's own bias drops out."""
    exact = np.transpose([COINS.finite_rate(rate.s, size) for size in SIZES])
    misses = [fit.response @ (fit.values - row) for fit, row in zip(rate.fits, exact, strict=True)]
    return misses / rate.error


@pytest.fixture
def drawn(monkeypatch):
    """The chains that were really run."""
    tasks, run = [], TailTask.run
    monkeypatch.setattr(TailTask, "run", lambda task: tasks.append(task) or run(task))
    return tasks


def test_it_meets_the_tolerance_and_its_runs_give_the_result_again():
    rate = measure(0.02)
    assert rate.reliable.all() and np.median(rate.error) <= 0.02 and "is met" in repr(rate)
    assert (np.abs(deviation(rate)) < 4).all()
    assert np.array_equal(ld.rate_direct(rate.runs, S, "log").value, rate.value)


def test_a_tighter_tolerance_draws_only_the_further_chains_on_any_cores(tmp_path, drawn):
    loose = measure(0.04, cache=tmp_path)
    tight = measure(0.02, cache=tmp_path)
    assert len(loose.runs) < len(tight.runs) == len(drawn)
    assert np.array_equal(measure(0.02, cache=False, n_jobs=2).value, tight.value)


def test_the_moves_go_to_the_tail_and_the_sizes_that_add_most_to_the_error():
    rate = measure(0.01, s=[0.2, 0.5, 0.6, 0.75], budget=2e7)
    assert moves(rate, tail="upper") > 2 * moves(rate, tail="lower") > 0
    lever = np.abs(rate.fits[0].response) / SIZES
    assert moves(rate, SIZES[lever.argmax()]) > 1.5 * moves(rate, SIZES[lever.argmin()])


def test_a_spent_budget_is_reported_and_kept():
    with pytest.warns(ld.LdcoreWarning, match="budget is spent.*Raise `budget`") as notices:
        rate = measure(1e-4, budget=1e6)
    assert len(notices) == 1 and 0.5e6 < moves(rate) < 1e6 and "budget is spent" in rate.note


@pytest.mark.slow
def test_it_asks_for_larger_sizes_when_samples_no_longer_help():
    with pytest.warns(ld.LdcoreWarning, match="out of reach.*larger sizes"):
        slow, s = Binomial(0.25, 0.5, gamma=0.5), [0.4, 0.5, 0.6]
        rate = measure(1e-3, slow, [10, 14, 20, 28], s, form="auto", budget=1e8)
    assert moves(rate) < 8e7


def test_without_s_it_covers_both_sides_of_the_typical_value():
    rate = measure(0.05, sizes=[20, 30, 40, 60], s=None)
    assert rate.s[0] < 0.15 and rate.s[-1] > 0.7 and rate.reliable.mean() > 0.8
    assert (np.abs(rate.value - COINS.rate(rate.s)) < 4 * rate.error + 0.01)[rate.reliable].all()


def test_points_that_cannot_occur_are_flagged_without_spending_the_budget():
    with pytest.warns(ld.LdcoreWarning, match="no point is reliable.*upper tail reached S = 24"):
        rate = measure(0.02, s=[1.5, 2], budget=2e7)
    assert not rate.reliable.any() and moves(rate) < 1e7


def test_a_plain_function_with_another_speed_and_scale():
    def heads(u):
        return 10.0 * np.count_nonzero(u < 0.25)

    model = FunctionModel(heads, dimension=lambda size: size**2)
    growth = {"speed": 2, "scale": lambda size: 10 * size**2}
    rate = measure(0.2, model, [2, 3, 4, 5], [0.5], budget=4e5, **growth)
    value, error = rate.fits[0].values[-1], rate.fits[0].errors[-1]
    spacing = np.log(10) / 25  # the lattice's step turns a probability into a density
    assert abs(value - COINS.finite_rate(0.5, 25) - spacing) < 4 * error < spacing


def test_a_chain_that_knows_only_exponential_biases():
    @dataclass(frozen=True)
    class Heads(Model):
        def chain(self, size, rng, high=False):
            return Tosses(size, rng)

    class Tosses(Chain):
        def __init__(self, size, rng):
            self.sweep, self.rng = size, rng

        def advance(self, n, stride, q):
            return self.rng.binomial(self.sweep, 1 / (1 + 3 * np.exp(-q)), (2, n)).astype(float)

    rate = measure(0.05, Heads())
    assert rate.reliable.all() and (np.abs(deviation(rate)) < 4).all()


@pytest.mark.slow
def test_a_built_in_model_whose_rate_function_is_not_convex():
    graph = ErdosRenyi(2)
    rate = measure(0.01, graph, [20, 30, 45, 70], [0.25, 0.5, 0.9], form="auto", budget=2e7)
    assert rate.reliable.all() and (np.abs(rate.value - graph.rate(rate.s)) < 3 * rate.error).all()


def test_long_work_says_once_how_long_it_will_take(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(module, "LONG", 0.0)
    monkeypatch.delenv("LDCORE_PROGRESS", raising=False)
    for estimates in (1, 0):
        measure(0.03, progress=True, cache=tmp_path)
        assert capsys.readouterr().err.count("about") == estimates


def test_a_budget_in_seconds_is_used_and_kept(monkeypatch, drawn):
    """The clock counts the moves of the chains, at a million a second."""
    monkeypatch.setattr(budget, "monotonic", lambda: sum(task.calls for task in drawn) / 1e6)
    monkeypatch.setattr(budget, "estimate_seconds", lambda tasks, workers: 0.7e-6)
    with pytest.warns(ld.LdcoreWarning, match="Raise `seconds`"):
        measure(1e-4, budget=None, seconds=10, cache=False)
    assert 7 < budget.monotonic() <= 10


@pytest.mark.filterwarnings("ignore:The budget is spent")
def test_without_sizes_it_adds_larger_ones_and_finds_them_again(tmp_path, drawn):
    options = {"sizes": None, "s": [0.3, 0.4, 0.5], "form": "auto", "cache": tmp_path}
    assert {run.size for run in measure(0.5, budget=1e7, **options).runs} == {12, 18, 26, 38, 54}
    rate, count = measure(0.001, budget=1e7, **options), len(drawn)
    assert rate.runs[-1].size > 54 and rate.reliable.all()
    assert (np.abs(rate.value - COINS.rate(rate.s)) < 4 * rate.error).all()
    assert np.array_equal(measure(0.001, budget=1e7, **options).value, rate.value)
    assert len(drawn) == count


def test_the_first_sizes_suit_the_speed_and_the_model():
    assert [module._larger(COINS, 2, size) for size in (0, 4, 5, 6)] == [4, 5, 6, 8]
    assert [module._larger(COINS, np.log, size) for size in (0, 16)] == [16, 32]
    assert module._larger(ErdosRenyi(20), 1, 0) == 22


def samples(rate):
    return {run.values.tobytes() for run in rate.runs}


@pytest.mark.filterwarnings("ignore:The budget is spent")
@pytest.mark.parametrize("passed_in", [False, True])
@pytest.mark.parametrize(
    "more", [{"sizes": [*SIZES, 32]}, {"budget": 6e6}, {"s": [0.5, 0.75, 0.95]}, {"s": [0.1, *S]}]
)
def test_more_work_keeps_every_run_and_draws_none_twice(more, passed_in, tmp_path, drawn):
    options = {"budget": 1.5e6, "cache": not passed_in and tmp_path}
    first = measure(1e-4, **options)
    second = measure(1e-4, runs=first.runs if passed_in else (), **options | more)
    assert samples(first) < samples(second)
    assert len(drawn) == len(second.runs) == len(samples(second))
    old = np.isin(second.s, S)
    assert second.reliable[old].all() and (second.error[old] < 1.2 * first.error).all()


def test_runs_that_are_both_passed_in_and_cached_count_once(tmp_path):
    first = measure(0.03, cache=tmp_path)
    ld.write_runs(first.runs, tmp_path / "runs.csv")
    for runs in (first.runs, first.runs[1::2], ld.read_runs(tmp_path / "runs.csv")):
        assert np.array_equal(measure(0.03, runs=runs, cache=tmp_path).error, first.error)


def test_runs_of_another_function_are_refused():
    runs = ld.simulate(FunctionModel(np.max), [8], [1.0], 20, cache=False, n_jobs=1)
    with pytest.raises(ld.InputError, match="another function"):
        measure(0.1, np.sum, runs=runs)


@pytest.mark.parametrize("text", ["", "[[1, 2]]", "{", "7", '[["a", 1, 1, 1, 1]]'])
def test_a_damaged_list_of_runs_in_the_cache_loses_nothing(text, tmp_path, drawn):
    first, count = measure(0.04, cache=tmp_path), len(drawn)
    lists = list(tmp_path.rglob("*.json"))
    for path in lists:
        path.write_text(text)
    assert len(lists) == len(SIZES) and samples(measure(0.04, cache=tmp_path)) == samples(first)
    assert len(drawn) == count


@pytest.mark.parametrize(("s", "tail"), [([0.5, 0.75], "upper"), ([0.05], "lower")])
def test_nothing_is_spent_on_a_tail_that_s_does_not_touch(s, tail, monkeypatch):
    sides = set()
    extend = Learner.extend
    monkeypatch.setattr(
        Learner, "extend", lambda self, **how: sides.add(self.tail.side) or extend(self, **how)
    )
    rate = measure(0.05, sizes=[20, 40, 60, 80], s=s, cache=False)
    assert rate.reliable.all() and len(sides) == 1 and moves(rate, tail=tail) == moves(rate)
    exact = [COINS.finite_rate(s[0], size) for size in (20, 40, 60, 80)]
    assert (np.abs(rate.fits[0].values - exact) < 4 * rate.fits[0].errors).all()


def test_a_size_that_misses_a_point_does_not_spoil_it():
    @numba.njit
    def gapped(u):
        """As for isolated nodes, S = N - 1 cannot occur."""
        heads = (u < 0.5).sum()
        return heads + (heads == len(u) - 1)

    rate = measure(0.05, gapped, [10, 20, 30, 40, 50], [0.7, 0.9], budget=1e7)
    assert rate.reliable.all() and list(rate.fits[1].sizes) == [20, 30, 40, 50]


def test_small_sizes_do_not_vouch_for_what_the_largest_cannot_do():
    model = FunctionModel(numba.njit(lambda u: min((u < 0.25).sum(), 16)))
    rate = measure(0.05, model, [8, 10, 12, 16, 32], [0.375, 0.75])
    assert rate.reliable.tolist() == [True, False]


def test_a_law_that_is_sampled_to_its_ends_is_not_flagged():
    rate = measure(0.05, FunctionModel(lambda u, size: size * u[0], 1), s=[0.5], budget=4e5)
    assert rate.reliable and abs(rate.value) < 4 * rate.error


def test_a_typical_value_at_the_end_of_the_range_is_not_flagged():
    model = FunctionModel(numba.njit(lambda u: max((u < 0.25).sum() - len(u) // 2, 0)))
    rate = measure(0.05, model, s=[0.25])
    assert rate.reliable
    exact = [COINS.finite_rate(0.75, size) for size in SIZES]
    assert (np.abs(rate.fits[0].values - exact) < 4 * rate.fits[0].errors).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f": 3.0}, "must be a function"),
        ({"sizes": [8, 12, 16]}, "too few sizes"),
        ({"sizes": [8, 12, 16, 16]}, "must all differ"),
        ({"f": Binomial()}, "outside"),
        ({"s": [0.5, np.nan]}, "s must be finite"),
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"tolerance": "0.1"}, "tolerance must be a finite number"),
        ({"seed": -1}, "seed"),
        ({"speed": -1}, "speed must be positive"),
        ({"scale": lambda size: 0}, "scale must be positive"),
        ({"budget": 60}, "budget, in moves,"),
        ({"seconds": 0}, "seconds must be positive"),
        ({"runs": [1, 2]}, "runs must be a list"),
        ({"form": "cubic"}, "form must be"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(options, message, monkeypatch):
    monkeypatch.delattr(stock, "explore")
    with pytest.raises(ld.InputError, match=message):
        measure(**{"tolerance": 0.1} | options)


def test_a_constant_is_refused_for_lack_of_a_range():
    with pytest.raises(ld.InputError, match="no range of s"):
        measure(0.1, lambda u: 1.0, s=None, budget=4e5)


@pytest.mark.slow
def test_stopping_as_soon_as_the_bar_is_small_enough_leaves_it_honest(tmp_path):
    """The tolerance is the median bar of one round, so that half of the seeds stop there."""

    def all_seeds(tolerance):
        with warnings.catch_warnings(action="ignore", category=ld.LdcoreWarning):
            return [measure(tolerance, s=[0.75], seed=seed, cache=tmp_path) for seed in range(80)]

    before = all_seeds(0.06)
    after = all_seeds(np.median([rate.error for rate in before]))
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if new.reliable.all()]
    rates = [new for _, new in pairs]
    early = np.array([moves(old) == moves(new) for old, new in pairs])
    assert len(rates) > 75 and 15 < early.sum() < 65, "the seeds must stop in different rounds"
    z = np.concatenate([deviation(rate) for rate in rates])
    for group in (z, z[early]):
        assert abs(group.mean()) < 3 / np.sqrt(len(group))
        assert abs(np.mean(group**2) - 1) < 3 * np.sqrt(2 / len(group))


def test_a_size_that_misses_a_route_spoils_only_the_points_that_take_it():
    """S is the heads of one of two coins. At the largest size the rarer coin is never drawn."""

    @dataclass(frozen=True)
    class Either(Model):
        def chain(self, size, rng, high=False):
            return Tosses(size, rng)

    class Tosses(Chain):
        def __init__(self, size, rng):
            self.sweep, self.rng, self.heads = size, rng, np.arange(size + 1)
            fair, bent = (stats.binom.logpmf(self.heads, size, p) for p in (0.25, 0.7))
            self.law = np.logaddexp(fair, bent - 0.2 * size) if size < 90 else fair

        def advance(self, n, stride, q):
            return self.rng.choice(self.heads, (2, n), p=softmax(self.law + q * self.heads)) * 1.0

    s, sizes = np.array([0.3, 0.35, 0.4, 0.7, 0.8, 0.9]), [20, 28, 38, 54, 70, 96]
    rate = measure(0.05, Either(), sizes, s, form="auto")
    assert rate.reliable.tolist() == [True] * 3 + [False] * 3 and "N = 96 departs" in rate.note
    assert (np.abs(rate.value - COINS.rate(s)) < 3 * rate.error)[:3].all()


def test_a_size_that_is_shown_to_miss_a_route_spoils_no_point():
    @numba.njit
    def either(u, size):  # the bent coin needs N/8 numbers in a band, which large N never finds
        is_bent = (np.abs(u[size:] - 0.6) < 0.1).all()
        return np.sum(u[:size] < (0.7 if is_bent else 0.25))

    model, s = FunctionModel(either, lambda n: n + n // 8), np.array([0.75, 0.875])
    rate = measure(0.1, model, [8, 16, 24, 32, 96], s, form="auto")
    assert rate.reliable.all() and all(fit.sizes.max() == 32 for fit in rate.fits)
    assert "N = 96" in rate.note and "second way" in rate.note
    exact = np.log(5) / 8 + rel_entr(s, 0.7) + rel_entr(1 - s, 0.3)
    assert (np.abs(rate.value - exact) < 3 * rate.error).all()
    assert (3 * rate.error < COINS.rate(s) - exact).all()


def test_a_mean_in_the_place_of_a_sum_gets_the_remedy():
    with pytest.warns(ld.LdcoreWarning, match="multiply it by N"):
        ld.measure(np.mean, [8, 12, 16, 20], [0.3, 0.7], budget=400_000, cache=False, n_jobs=1)


def test_runs_of_a_model_with_other_parameters_are_refused():
    runs = ld.simulate(ld.models.Binomial(c=0), [8], [1.0], 20, cache=False, n_jobs=1)
    other = ld.models.Binomial(0.4, c=0)
    with pytest.raises(ld.InputError, match="another model"):
        measure(0.1, other, runs=runs)
    with pytest.raises(ld.InputError, match="another model"):
        ld.tail_probability(other, 8, above=7, runs=runs, cache=False)
