"""Histograms whose bins are too wide for their number of samples."""

import numpy as np
import pytest
from scipy import stats

import ldcore as ld

WIDE = "the bins are too wide"


def histogram(law, edges, samples, q=0.0, seed=1):
    probabilities = np.diff(law.cdf(edges))
    counts = np.random.default_rng(seed).multinomial(samples, probabilities / probabilities.sum())
    return ld.Run(1, q, (edges[1:] + edges[:-1]) / 2, counts=counts)


def misses(estimate, exact):
    return np.abs(estimate.value - exact) / estimate.error


def is_wide(estimate):
    return np.array([WIDE in reason for reason in estimate.reason])


@pytest.mark.parametrize(
    ("law", "edges", "q", "scgf", "mean"),
    [
        (stats.norm(), np.arange(-7, 7, 0.7), [-1, 0.5, 1], lambda q: q**2 / 2, lambda q: q),
        (
            stats.expon(),
            np.arange(-0.7, 20, 0.7),
            [-1, -0.5, 0.1],
            lambda q: -np.log1p(-q),
            lambda q: 1 / (1 - q),
        ),
    ],
    ids=["smooth", "hard edge"],
)
def test_what_the_bins_spoil_is_flagged(law, edges, q, scgf, mean):
    ensemble, q = ld.reweight([histogram(law, edges, 3_000_000)]), np.array(q)
    density = ensemble.log_distribution()
    for estimate, exact in [
        (ensemble.scgf(q), scgf(q)),
        (ensemble.mean(q), mean(q)),
        (ensemble.expectation(lambda s: s, q), mean(q)),
        (density, law.logpdf(density.at)),
    ]:
        is_wrong = misses(estimate, exact) > 5
        assert is_wrong.any() and is_wide(estimate)[is_wrong].all()


@pytest.mark.parametrize(
    ("law", "edges"),
    [
        (stats.weibull_min(1.5), np.arange(-0.36, 9, 0.3)),
        (stats.semicircular(), np.arange(-1.05, 1.2, 0.1)),
        (stats.gumbel_l(), np.arange(-29, 5, 1.3)),
    ],
    ids=["cusp", "two edges", "steep tail"],
)
def test_a_law_that_stops_inside_a_bin(law, edges):
    for samples in (10**5, 10**7):
        ensemble = ld.reweight([histogram(law, edges, samples)])
        mean, density = ensemble.mean(np.zeros(1)), ensemble.log_distribution()
        wrong = np.r_[misses(mean, law.mean()), misses(density, law.logpdf(density.at))] > 5
        assert wrong.any() and not np.r_[mean.reliable, density.reliable][wrong].any()


@pytest.mark.parametrize(("width", "samples"), [(0.02, 1_000_000), (0.3, 3000)])
def test_bins_that_are_narrow_for_their_samples_pass(width, samples):
    ensemble = ld.reweight([histogram(stats.norm(), np.arange(-6, 6, width), samples)])
    q, density = np.array([-0.5, 0.5]), ensemble.log_distribution()
    assert ensemble.scgf(q).reliable.all() and ensemble.mean(q).reliable.all()
    assert density.reliable[np.abs(density.at) < 2].all()


@pytest.mark.parametrize(("step", "is_flagged"), [(1, False), (4, False), (0.5, True), (10, True)])
def test_close_whole_numbers_are_exact(step, is_flagged):
    counts = np.random.default_rng(1).multinomial(10**6, stats.binom.pmf(range(7), 6, 0.5))
    ensemble = ld.reweight([ld.Run(1, 0, step * np.arange(7), counts=counts)])
    assert is_wide(ensemble.log_distribution()).any() == is_flagged


def test_runs_can_show_that_their_values_are_exact():
    rng, k = np.random.default_rng(1), np.arange(7)
    runs = [
        ld.Run(1, q, 0.3 * k, counts=rng.multinomial(10**6, stats.binom.pmf(k, 6, p)))
        for q in (-2.0, 0.0, 2.0)
        for p in [1 / (1 + np.exp(-0.3 * q))]
    ]
    assert ld.reweight(runs).log_distribution().reliable.all()


def test_bins_that_look_like_a_wrong_unit_are_named_as_a_cause():
    edges = np.arange(-9, 9, 1.0)
    runs = [histogram(stats.norm(q), edges, 10**6, q, seed=q + 2) for q in range(-2, 3)]
    notices = ld.check_runs(runs)
    assert notices and all("Wide bins" in notice.message for notice in notices)


@pytest.mark.parametrize("side", [1, -1])
def test_histograms_that_dropped_the_samples_outside_their_range(side):
    edges, q = np.linspace(-6, 6, 241), side * np.arange(7.0)
    ensemble = ld.reweight([histogram(stats.norm(b), edges, 20_000, b, k) for k, b in enumerate(q)])
    for estimate, exact in (ensemble.scgf(q[1:]), q[1:] ** 2 / 2), (ensemble.mean(q[1:]), q[1:]):
        assert estimate.reliable[:2].all() and "beyond the sampled range" in estimate.reason[-1]
        assert (misses(estimate, exact) < 4)[estimate.reliable].all()


def test_an_empty_bin_shows_that_the_law_ends_and_is_kept_in_files(tmp_path):
    cut, whole = (
        histogram(stats.uniform(), np.arange(-spare, 201 + spare) / 200, 5000) for spare in (0, 1)
    )
    assert not ld.reweight([cut]).mean(0).reliable
    ld.write_runs([whole], tmp_path / "runs.csv")
    whole.save(tmp_path / "run.npz")
    for run in whole, *ld.read_runs(tmp_path / "runs.csv"), ld.load(tmp_path / "run.npz"):
        mean = ld.reweight([run]).mean(0)
        assert mean.reliable and misses(mean, 0.5) < 4


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(("width", "is_fine"), [(0.02, True), (0.4, False)])
def test_a_steep_tail_from_the_edge_of_a_bin(width, is_fine, side):
    """The sum over centres falls short by 1/24 of the squared step of ln P: 0.001 or 0.4."""
    rng, edges = np.random.default_rng(1), np.arange(-16, 16.001, width)
    centres, biases = edges[:-1] + width / 2, side * np.arange(10)
    counts = [np.histogram(rng.normal(q, 1, 10_000), edges)[0] for q in biases]
    runs = [ld.Run(1, q, centres, counts=c) for q, c in zip(biases, counts, strict=True)]
    tail = ld.reweight(runs).log_tail(**{"above" if side > 0 else "below": side * 8})
    assert tail.reason == ("" if is_fine else "the bins are too wide")
    assert (abs(tail.value - stats.norm.logsf(8)) < 4 * tail.error) == is_fine


def test_a_bound_inside_a_wide_bin_is_flagged_though_most_bins_are_narrow():
    rng, edges = np.random.default_rng(1), np.geomspace(0.1, 200, 400)
    draws = {q: rng.gamma(10, 1 / (1 - q), 50_000) for q in (-3, -1.5, -0.6, 0, 0.3, 0.5, 0.65)}
    centres = (edges[1:] + edges[:-1]) / 2
    runs = [ld.Run(10, q, centres, counts=np.histogram(x, edges)[0]) for q, x in draws.items()]
    assert set(ld.reweight(runs).log_tail(above=[25, 30, 35]).reason) == {"the bins are too wide"}


@pytest.mark.parametrize(("period", "decimals"), [(360, 0), (2 * np.pi, 1)])
def test_the_two_ends_of_a_rounded_angle_share_the_seam(period, decimals):
    rng, runs = np.random.default_rng(1), []
    for center in period * np.arange(-6, 6) / 12:
        values = (rng.normal(center, period / 16, 20_000) + period / 2) % period - period / 2
        window = ld.Umbrella(center, (16 / period) ** 2, period)
        runs.append(ld.Run(1, 0, values.round(decimals), bias=window))
    ensemble = ld.reweight(runs)
    law = ensemble.log_distribution(ensemble.sampled_range)
    assert (np.abs(law.value + np.log(period)) < 4 * law.error).all() and law.error.max() < 0.1
