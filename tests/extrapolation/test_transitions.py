"""The limits of Psi and mu where a transition moves with N, and at the ends of the range of s."""

import numpy as np
import pytest
from scipy.special import logsumexp

import ldcore as ld
from ldcore.models import ErdosRenyi
from tests.panel import trial
from tests.panel.models import Lattice, coins

MOVES, OUTSIDE = "a transition moves", "outside the possible range"


def says(estimate, words):
    return np.array([words in reason for reason in estimate.reason])


def graphs(c):
    return {e.size: e for e in trial.ensembles(f"graphs, c = {c:g}", 1_000_000, seed=2)[:7]}


@pytest.mark.parametrize(("c", "low", "high"), [(0.5, -0.6, 1.2), (2, -0.6, 0.2), (3.5, -1.2, 0.2)])
def test_no_reliable_limit_is_far_off_around_a_kink(c, low, high):
    model, q = ErdosRenyi(c), np.linspace(low, high, 60)
    rate = ld.rate_via_scgf(graphs(c), q)
    for limit, exact in (rate.scgf, model.scgf(q)), (rate.mean, model.mean(q)):
        assert (np.abs(limit.value - exact) <= 4 * limit.error + 1e-9)[limit.reliable].all()
        assert limit.reliable.mean() > 0.5
        assert says(limit, MOVES).any() and not says(limit, MOVES)[[0, -1]].any()


@pytest.mark.parametrize("form", ["auto", "power"])
def test_each_of_two_transitions_is_flagged_until_its_final_place(form):
    """Three phases. The outer ones pay a surface cost, so they win later than in the limit."""

    def log_law(n):
        outer = -0.1 * n - 0.8 * np.sqrt(n)
        return logsumexp([coins(n, 0.03) + outer, coins(n), coins(n, 0.97) + outer], axis=0)

    def branches(q):
        return [np.log1p(p * np.expm1(q)) - 0.1 * (p != 0.5) for p in (0.03, 0.5, 0.97)]

    rng, q = np.random.default_rng(1), np.linspace(-1.5, 1.5, 60)
    runs = [
        r for n in (50, 100, 200, 400) for r in Lattice(log_law, None, 0, 1).runs(n, 10**6, rng)
    ]
    scgf = ld.rate_via_scgf(runs, q, form).scgf
    in_the_wrong_phase = np.argmax(branches(q), axis=0) != 1
    in_the_wrong_phase &= np.abs(ld.reweight(runs[-1:]).mean(q).value - 0.5) < 0.2
    assert in_the_wrong_phase[:30].any() and in_the_wrong_phase[30:].any()
    assert says(scgf, MOVES)[in_the_wrong_phase].all()
    assert not says(scgf, MOVES)[[0, 29, 30, -1]].any()


def test_psi_at_the_reference_is_known_even_on_a_transition():
    runs = {e.size: e for e in trial.ensembles("Curie-Weiss, two phases", 30_000, 1)[:7]}
    rate = ld.rate_via_scgf(runs, [0])
    assert rate.scgf.reliable[0] and MOVES in rate.mean.reason[0]


@pytest.mark.parametrize(("sign", "shift"), [(1, 0), (-1, 0), (1, 5)])
def test_a_mean_beyond_what_is_possible_is_flagged(sign, shift):
    """S is 0 to N. A far too slow form overshoots the lower end at q = -3."""
    rng, q = np.random.default_rng(1), np.array([-3.0, -2, -1, 0])
    runs = [
        ld.Run(n, sign * bias, sign * shift * n + sign * heads)
        for n in (8, 12, 18, 27)
        for bias in q
        for heads in [rng.binomial(n, 1 / (1 + np.exp(-bias) / (1 + 20 / n)), 5000)]
    ]
    mean = ld.rate_via_scgf(runs, sign * q, lambda n: [n**-0.4]).mean
    below = sign * mean.value < shift
    assert below[0] and not below[-1] and (says(mean, OUTSIDE) == below).all()
