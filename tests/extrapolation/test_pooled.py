"""The default limit, in which the points of a curve share their evidence."""

import pickle
from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit, softmax
from scipy.stats import poisson

import ldcore as ld
from ldcore.extrapolation.corrections import CREEPING, SURFACES, Terms, expected_step
from ldcore.extrapolation.limits import Survey
from ldcore.extrapolation.pooled import ANCHORS, _evidence, pooled_fits, position
from ldcore.extrapolation.process import Curve, Process
from ldcore.reweighting.sizes import Sizes
from tests.panel import trial
from tests.panel.models import DESIGN, SIZE_SETS, Lattice, curie_weiss, with_surface
from tests.statistics_helpers import assert_within_errors

S = np.linspace(0.12, 0.88, 9)


@cache
def ensembles(name, count=7, draws=1_000_000):
    return {e.size: e for e in trial.ensembles(name, draws, seed=1)[SIZE_SETS[count]]}


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("coins", "ln(N)/N or faster"),
        ("square with two edges", "N^-1/2"),
        ("cube with one face", "N^-1/3"),
    ],
)
def test_it_finds_the_leading_correction_and_beats_the_pointwise_average(name, term):
    exact = trial.PANEL[name].rate(S)
    pooled, alone = (ld.rate_direct(ensembles(name), S, form) for form in ("auto", "auto-log"))
    assert pooled.reliable.all()
    assert_within_errors(pooled, exact)
    assert pooled.fits[0].components[0][1].form == term and f": {term} (" in pooled.note
    assert np.linalg.norm(pooled.value - exact) < np.linalg.norm(alone.value - exact) / 2


def test_the_scgf_route_finds_a_surface_too():
    q = np.array([-1.0, -0.3, 0, 0.4, 1.2])
    rate = ld.rate_via_scgf(ensembles("square with two edges"), q)
    assert rate.reliable.all() and rate.scgf.value[2] == 0
    assert np.abs(rate.scgf.value - np.log((1 + np.exp(q)) / 2))[q != 0].max() < 0.002
    assert_within_errors(rate.mean, 1 / (1 + np.exp(-q)))


def test_across_a_transition_each_q_is_fitted_alone():
    runs, q = ensembles("graphs, c = 2"), [-1, 0.5]
    rate, alone = (ld.rate_via_scgf(runs, q, form) for form in ("auto", "average"))
    assert "alone" in rate.note and rate.scgf.value.tolist() == alone.scgf.value.tolist()


def test_more_sizes_narrow_the_bars():
    bars = [ld.rate_direct(ensembles("coins", count, 30_000), S).error for count in SIZE_SETS]
    assert np.median(bars[0]) > np.median(bars[1]) > np.median(bars[2])


@pytest.mark.parametrize("form", ["auto", "auto-log"])
def test_many_sizes_are_all_used(form):
    rng, coins = np.random.default_rng(1), DESIGN["coins"]
    runs = [run for size in range(50, 401, 10) for run in coins.runs(size, 30_000, rng)]
    few, many = (ld.rate_direct(some, S, form) for some in (runs[::7], runs))
    assert many.reliable.all() and np.median(many.error / few.error) < 0.9
    assert_within_errors(many, coins.rate(S))
    assert many.fits[0].response.all() and many.fits[0].response.sum() == pytest.approx(1)


@pytest.mark.parametrize("estimator", [ld.rate_direct, ld.rate_via_scgf, ld.rate_empirical])
def test_too_many_points_are_refused(estimator):
    with pytest.raises(ld.InputError, match="over the limit of"):
        estimator(ensembles("coins"), range(10**7))


def test_a_steep_edge_does_not_pass_for_a_wrong_speed():
    runs = {e.size: e for e in trial.ensembles("descents", 1_000_000, seed=14)[:7]}
    assert ld.rate_direct(runs, [0.3, 0.5]).reliable.all()


def test_near_an_edge_a_point_is_covered_or_flagged():
    s = np.array([0.04, 0.06, 0.08, 0.12, 0.16])
    rate = ld.rate_direct(ensembles("graphs, c = 2", draws=30_000), s)
    miss = np.abs(rate.value - ld.models.ErdosRenyi(2).rate(s))
    assert "too small" in rate.reason[0] and rate.reliable[-1]
    assert (miss < 1.96 * rate.error)[rate.reliable].all()


def test_a_point_does_not_depend_on_which_others_are_asked_for():
    one, many = (ld.rate_direct(ensembles("coins"), s) for s in ([S[2]], np.tile(S, 20)))
    np.testing.assert_allclose(many.value[2::9], one.value[0], atol=1e-3 * one.error[0])
    np.testing.assert_allclose(many.error[2::9], one.error[0], rtol=1e-3)


def test_a_fit_passes_through_its_data_to_its_limit():
    fit = pickle.loads(pickle.dumps(ld.rate_direct(ensembles("coins"), [0.5]).fits[0]))
    assert np.abs((fit.predict(fit.sizes) - fit.values) / fit.errors).max() < 4
    assert fit.predict(1e30) == pytest.approx(fit.value) and fit.response.sum() == pytest.approx(1)


def test_a_point_outside_the_samples_has_a_reason():
    rate = ld.rate_direct(ensembles("coins"), [0.5, 1.5])
    assert rate.reliable.tolist() == [True, False] and "unsampled" in rate.reason[1]


def test_the_gradient_is_that_of_the_misfit():
    rng, n, x = np.random.default_rng(1), np.array([20.0, 40, 80, 160]), np.linspace(0, 1, 8)
    values, errors = 0.1 * rng.normal(size=(8, 4)) / n, np.tile(0.05 / n, (8, 1))
    curve = Curve(n, x, x, 8, values, errors, np.full((4, 8, 8), 0.3), origin=0.4)
    process = Process(curve, Terms(20, 160, 0.5))
    z = 0.3 * rng.normal(size=len(process.names) + 16)
    numerical = approx_fprime(z, lambda z: process._misfit(z)[0], 1e-4)
    np.testing.assert_allclose(process._misfit(z)[1], numerical, atol=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_one_draw_of_disorder_at_each_size(seed):
    """Each coin has a chance of its own, between 0.3 and 0.7."""
    rng, runs, s = np.random.default_rng(seed), [], np.array([0.15, 0.3, 0.7, 0.85])
    for size in 50, 80, 130, 200, 320:
        law = reduce(np.convolve, [[1 - p, p] for p in rng.uniform(0.3, 0.7, size)])
        heads = np.arange(size + 1)
        for q in np.linspace(-2, 2, 17):
            counts = rng.multinomial(20_000, softmax(np.log(law) + q * heads))
            runs.append(ld.Run(size, q, heads, counts=counts))
    q = np.linspace(-8, 8, 1601)
    scgf = np.log1p(np.outer(np.linspace(0.3, 0.7, 401), np.expm1(q))).mean(axis=0)
    rate = ld.rate_direct(runs, s)
    assert rate.reliable.all() and "a random N^-1/2" in rate.note
    assert (np.abs(rate.value - ld.legendre_transform(q, scgf, s)) < 4 * rate.error).all()


def test_sizes_that_are_too_small_are_so_for_any_form():
    rate = ld.rate_direct(ensembles("graphs, c = 2"), [0.03, 0.5], "power")
    assert ["the sizes are too small here" in reason for reason in rate.reason] == [True, False]


def noisy_curve(seed, error, excess=1.0):
    """A limit of 0 with no correction. The largest size has `excess` times its stated noise."""
    n, x = np.array([12.0, 18, 26, 38, 54]), np.append(ANCHORS, S)
    errors = np.tile(error / n, (len(x), 1))
    noise = np.random.default_rng(seed).normal(size=errors.shape) * [1, 1, 1, 1, excess]
    alone = np.tile(np.eye(len(x)), (5, 1, 1))
    return Curve(n, x, position(x), len(ANCHORS), errors * noise, errors, alone)


def test_the_noise_of_a_pooled_limit_is_its_scatter_under_the_noise_of_that_size():
    curve = noisy_curve(1, 0.1)
    process = Process(curve, Terms(12, 54, None))
    limit, *_, response, noise = process.limits()
    squares = np.zeros(len(S))
    for t in range(len(curve.at)):
        values = curve.values_tk.copy()
        values[t, 3] += curve.errors_tk[t, 3]
        process.curve = replace(curve, values_tk=values)
        squares += (process.limits()[0] - limit) ** 2
    np.testing.assert_allclose(noise[:, 3], np.sqrt(squares), rtol=1e-6)
    assert (noise[:, 3] < np.abs(response[:, 3]) * curve.errors_tk[0, 3]).all()


def test_noise_that_is_rougher_than_stated_does_not_pass_for_a_correction():
    """The curves differ by noise alone, so their bars must be alike."""
    processes = (Process(noisy_curve(seed, 0.1, 2.5), Terms(12, 54, None)) for seed in range(20))
    bars = np.sqrt([process.limits()[1][2:-2].max() for process in processes])
    assert bars.max() < 1.6 * bars.min()


def test_with_the_speed_n_squared_a_term_in_one_over_n_is_expected():
    """A small square of fair coins, but for one row. Such data alone cannot show the slow term."""
    rng, runs = np.random.default_rng(1), []
    for n, q in product((5, 6, 8, 10), np.linspace(-2, 2, 15)):
        heads = rng.binomial([n * (n - 1), n], expit(q + np.log([1, 3])), (300, 2))
        runs.append(ld.Run(n, q, heads.sum(axis=1)))
    s = np.linspace(0.25, 0.6, 5)
    rate = ld.rate_direct(runs, s, speed=2, scale=2)
    as_volumes = ld.rate_direct([replace(run, size=run.size**2) for run in runs], s)
    exact = ld.models.Binomial(r_inf=0.5, c=0).rate(s)
    assert_within_errors(rate, exact)
    assert np.linalg.norm(rate.error) > np.linalg.norm(as_volumes.error)
    leading = [found.fits[0].components[0][1].form for found in (rate, as_volumes)]
    assert leading == ["N^-1/2", "ln(N)/N or faster"]


def test_an_expected_term_changes_the_odds_by_its_prior_alone():
    """Without an origin, the evidence is the same whatever is expected."""
    odds = []
    for expected in 1 / 2, None:
        found = pooled_fits(replace(noisy_curve(1, 0.1), expected=expected))[1]
        odds.append(found["N^-1/2"] / found["ln(N)/N or faster"])
    assert odds[0] == pytest.approx(odds[1] / SURFACES[1 / 2] / SURFACES[None], rel=0.01)


def test_with_the_speed_n_log_n_a_term_in_one_over_log_n_is_expected():
    """A Poisson number is sN with the probability exp(-s N ln(N) + O(N))."""
    rng = np.random.default_rng(1)
    model = Lattice(lambda n: poisson.logpmf(np.arange(n + 1), 1), lambda s: s, 0.2, 0.8)
    runs = [run for size in (50, 100, 200, 400) for run in model.runs(size, 100_000, rng)]
    rate = ld.rate_direct(runs, S[1:-1], speed=lambda n: n * np.log(n))
    assert rate.reliable.all() and ": 1/ln(N) (" in rate.note
    assert_within_errors(rate, S[1:-1])
    assert (rate.error < np.abs([fit.values[-1] for fit in rate.fits] - S[1:-1]) / 2).all()


@pytest.mark.parametrize("n", [np.array([6, 8, 12, 16]), np.array([100, 300, 1000, 10_000])])
def test_the_slow_term_that_a_speed_leads_us_to_expect(n):
    for speeds in np.log(n), n**0.5, n, 3 * n, n - 1, n + 5:
        assert expected_step(n, speeds) is None
    faster = n * np.log(n), n**1.5, n**2, n * (n - 1) / 2, n**3, n**4
    assert [expected_step(n, v) for v in faster] == [CREEPING, 1 / 3, 1 / 2, 1 / 2, 1 / 3, 1 / 4]


def test_a_surface_whose_size_is_rounded_is_not_pure_chance():
    """It scatters from size to size as disorder does, but always shifts s the same way."""
    rng, s = np.random.default_rng(1), np.linspace(0.25, 0.85, 7)
    model = with_surface(lambda n: round(n**0.5), 0.85, 0.5, (12, 18, 26, 38, 54, 76, 108))
    rate = ld.rate_direct([run for n in model.sizes for run in model.runs(n, 30_000, rng)], s)
    assert rate.reliable.all() and ": a random N^-1/2 (" in rate.note
    assert_within_errors(rate, model.rate(s))


def test_the_lead_of_a_process_that_needs_more_noise_is_discounted():
    exact, rough = (
        [Process(noisy_curve(1, 0.01, excess), Terms(12, 54, step)) for step in (None, 0.5)]
        for excess in (1, 30)
    )
    kept = [
        np.ptp(_evidence(two)) / np.ptp([p.log_evidence for p in two]) for two in (exact, rough)
    ]
    assert kept[0] > 0.9 and kept[1] < 0.2


@pytest.mark.parametrize(
    ("beta", "field", "most"), [(1.2, 0.01, 80), (1.5, 0.02, 160), (1.1, 0, 400)]
)
def test_a_second_peak_that_slowly_fades_shifts_no_curve_beyond_its_bars(beta, field, most):
    """A Curie-Weiss magnet just below its critical point. Only min I = 0 shows the shift."""
    magnet, rng = curie_weiss(beta), np.random.default_rng(1)
    model = replace(magnet, log_law=lambda n: magnet.log_law(n) + 2 * field * np.arange(n + 1))
    fine = np.linspace(0, 1, 10_001)
    exact = magnet.rate(S) - 2 * field * S - (magnet.rate(fine) - 2 * field * fine).min()
    rate = ld.rate_direct([r for k in (8, 4, 2, 1) for r in model.runs(most // k, 200_000, rng)], S)
    assert rate.reliable.all()
    assert (np.abs(rate.value - exact) < 3 * rate.error).all()
    assert rate.error.tolist() == [fit.error for fit in rate.fits]


def test_only_a_whole_peak_is_held_to_a_least_rate_of_zero():
    """A walk most often returns a few times only, so its peak lies at the end of the range."""
    peaks = []
    for name in "coins", "returns of a walk":
        speeds = np.array(list(ensembles(name)), float)
        peaks.append(Survey(Sizes(list(ensembles(name).values()), speeds, speeds), "s", S)._peak())
    assert peaks[0][0] < 0.3 < peaks[0][-1] and np.ptp(peaks[0]) < 0.1
    assert not peaks[1].size


def test_noise_between_two_equal_peaks_does_not_move_the_bars():
    model, bars = curie_weiss(1.5), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        runs = [run for size in (18, 26, 38, 54) for run in model.runs(size, 10_000, rng)]
        bars.append(ld.rate_direct(runs, [0.15, 0.85]).error)
    assert np.abs(np.diff(np.log(bars))).max() < 0.15


def test_a_new_size_that_reaches_less_far_takes_no_evidence_away(monkeypatch):
    rng, curves = np.random.default_rng(1), []
    monkeypatch.setattr(
        "ldcore.extrapolation.pooled.pooled_fits",
        lambda curve, found: curves.append(curve) or pooled_fits(curve, found),
    )
    reaches = {20: 1, 30: 1, 45: 1, 70: 1, 100: 0.6}
    runs = [
        ld.Run(n, q, rng.normal(n * q, n**0.5, 2000))
        for n, reach in reaches.items()
        for q in np.linspace(-reach, reach, 11)
    ]
    rate = ld.rate_direct(runs, [0.5])
    assert_within_errors(rate, 0.125)
    assert curves[0].at[: curves[0].anchors].max() > 1.1 > runs[-1].values.max() / 100
