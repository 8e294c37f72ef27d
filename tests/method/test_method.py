"""The paper as it is written gives what the engine gives, on the binomial and on the graphs."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ldcore as ld
from ldcore.method import errors, estimators, powerlaw, reweight
from ldcore.models import Binomial, ErdosRenyi

SIZES = np.array([20, 30, 40, 60, 90])
PAPER = {"form": "power", "errors": "paper"}
CASES = {
    "binomial": (Binomial(c=2), np.linspace(-1.5, 2, 8), [0.2, 0.4, 0.5]),
    "sparse graphs": (ErdosRenyi(0.5), np.linspace(-0.25, 1, 11), [0.2, 0.5, 0.7]),
    "giant component": (ErdosRenyi(2), np.linspace(-0.1, 1.3, 8), [0.7, 0.8, 0.9]),
}


class Case:
    def __init__(self, model, biases, s):
        self.biases, self.s, self.q = biases, s, np.array([0, *(biases[1:] + biases[:-1]) / 2])
        runs = ld.simulate(model, SIZES, biases, 400, n_jobs=1, progress=False)
        self.runs = [[run.values for run in group] for group in ld.by_size(runs).values()]
        self.engine = ld.reweight_sizes(runs)


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return Case(*CASES[request.param])


def test_one_size_equals_the_engine(case):
    samples, biases, N = case.runs[-1], case.biases, SIZES[-1]
    f, engine = reweight.self_consistent_constants(samples, biases), case.engine[N]
    assert_allclose(f - reweight.normalisation(0.0, samples, biases, f), engine.f, atol=1e-6)
    data = case.q, samples, biases, f, N
    psi, mu = engine.scgf(case.q, "paper"), engine.mean(case.q, "paper")
    assert_allclose(reweight.scgf(*data), psi.value, atol=1e-8)
    assert_allclose(reweight.tilted_mean(*data), mu.value, atol=1e-8)
    assert_allclose(errors.scgf_error(*data), psi.error, rtol=1e-5, atol=1e-12)
    assert_allclose(errors.mean_error(*data), mu.error, rtol=1e-5)

    pool = np.concatenate(samples)
    squares = engine.expectation(np.square, case.q).value
    assert_allclose(reweight.expectation(pool**2, *data[:-1]), squares, rtol=1e-7)
    law = engine.log_distribution(np.unique(pool), 0.3).value
    assert_allclose(reweight.log_probability(np.unique(pool), 0.3, *data[1:-1]), law, atol=1e-6)


def assert_same(estimate, value, error):
    """To a hundredth of the error, since a fit magnifies the last digits of its data."""
    assert (np.abs(estimate[0] - value) <= 0.01 * error + 1e-12).all()
    assert_allclose(estimate[1], error, rtol=0.01, atol=1e-12)


def test_the_three_estimates_equal_the_engine(case):
    data = case.runs, case.biases, SIZES
    rate = ld.rate_empirical(case.engine, case.s, errors="paper")
    largest = estimators.empirical_rate_function(case.s, case.runs[-1], case.biases, SIZES[-1])
    assert_same(largest, rate.value, rate.error)

    rate = ld.rate_direct(case.engine, case.s, **PAPER)
    assert_same(estimators.direct_extrapolation(case.s, *data), rate.value, rate.error)

    rate = ld.rate_via_scgf(case.engine, case.q, **PAPER)
    s, transformed = estimators.scgf_transformation(case.q, *data)
    assert_same(s, rate.s, rate.s_error)
    assert_same(transformed, rate.value, rate.error)


@pytest.mark.parametrize("sample", [0, 7, 25, 58])
def test_derivatives_equal_differences_of_the_whole_iteration(sample):
    rng, biases, q = np.random.default_rng(sample), np.array([-0.6, 0.3, 1.0]), 0.7
    pool = np.concatenate([rng.normal(b, 1, n) for b, n in zip(biases, (10, 20, 30), strict=True)])

    def solved(shift):
        samples = np.split(pool + shift * (np.arange(60) == sample), [10, 30])
        return q, samples, biases, reweight.self_consistent_constants(samples, biases)

    for derivative, quantity, more in (
        (errors.normalisation_derivative, reweight.normalisation, ()),
        (errors.mean_derivative, reweight.tilted_mean, (4,)),
        (errors.generating_derivative, reweight.log_generating_function, ()),
    ):
        difference = (quantity(*solved(1e-3), *more) - quantity(*solved(-1e-3), *more)) / 2e-3
        assert derivative(*solved(0), *more)[sample] == pytest.approx(difference, abs=1e-7)


def test_the_error_of_a_limit_is_its_scatter():
    rng, bars = np.random.default_rng(1), np.full(5, 1e-4)
    exact = powerlaw.power_law(SIZES, 0.25, 2.0, 0.8)
    value, error = np.transpose(
        [powerlaw.limit(SIZES, rng.normal(exact, bars), bars) for _ in range(400)]
    )
    assert abs(np.std((value - 0.25) / error) - 1) < 4 / np.sqrt(2 * 400)


def test_what_cannot_be_estimated_is_refused():
    samples, biases = [np.array([1, 2, 2, 4])], np.zeros(1)
    with pytest.raises(ValueError, match=r"No sample has S = \[3"):
        estimators.empirical_rate_function([0.2, 0.3], samples, biases, 10)
    with pytest.raises(ValueError, match="four sizes"):
        powerlaw.limit(SIZES[:3], np.arange(3.0), np.ones(3))


def test_it_stands_alone_and_has_every_equation_of_the_method():
    imported, first_lines = set(), ""
    for path in Path(ld.method.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", None) or node.names[0].name
                imported |= set() if name.startswith("ldcore.method") else {name.split(".")[0]}
            if isinstance(node, ast.FunctionDef):
                assert ">>>" in ast.get_docstring(node), node.name
                first_lines += ast.get_docstring(node).splitlines()[0]
    assert imported == {"collections", "numpy", "scipy"}
    equations = {*map(str, range(3, 15)), *(f"B{number}" for number in range(1, 9))}
    assert equations <= set(re.findall(r"\((B?\d+)\)", first_lines))
