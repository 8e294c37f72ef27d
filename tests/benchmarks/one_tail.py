"""`tail_probability` with nothing set but the tolerance: its time, and whether its bars hold."""

import time
import warnings

import numpy as np
from scipy import special

import ldcore as ld
from tests.benchmarks.measure import table
from tests.tail_models import (
    arc,
    box,
    claims,
    distance,
    empty_boxes,
    empty_boxes_law,
    folded_spread,
    heads,
    increasing,
    least_gap,
    log_claims_above,
    log_heads_above,
    log_spread_below,
    log_waiting_below,
    rises,
    spread,
    waiting_time,
)

GRAPHS = ld.models.ErdosRenyi(c=2)


def coins(size, at):
    return f"{size} coins, S ≥ {at}", heads, {"size": size, "above": at}, log_heads_above(size, at)


def waits(size, at):
    event = {"size": size, "below": at}
    return f"{size} exponentials, S ≤ {at:g}", waiting_time, event, log_waiting_below(size, at)


TIMED = [
    (coins(300, 271), 0.1),
    (waits(30, 0.26), 0.1),
    (waits(100, 13.6), 0.1),
    (waits(100, 3.8e-9), 1),
    (coins(4000, 3899), 1),
]
"""Each with its tolerance."""


def small_problems():
    """Each with its tolerance, a quantity g, and the exact mean of g in the event."""
    k, law = np.arange(45, 51), empty_boxes_law(30)
    weights = special.comb(50, k)
    boxes = "30 boxes, S ≥ 21", empty_boxes, {"size": 30, "above": 21}, special.logsumexp(law[21:])
    exact = special.logsumexp(GRAPHS.log_pmf(40)[:5])
    heavy = "10 Pareto numbers, S ≥ 1e5", claims, {"size": 10, "above": 1e5}
    falling = {"size": 12, "below": 1, "score": rises}
    return [
        (coins(50, 45), 0.3, lambda u: u[0] < 0.5, np.average(k / 50, weights=weights)),
        (waits(10, 0.2), 0.3, _largest_share, np.sum(1 / np.arange(1, 11)) / 10),
        (waits(10, 1e-11), 1.5, _largest_share, np.sum(1 / np.arange(1, 11)) / 10),
        ((*heavy, log_claims_above(10, 1e5)), 0.3, lambda u: np.argmin(u) < 5, 0.5),
        (boxes, 0.3, lambda u: u[0], 0.5),
        (("12 numbers all falling", increasing, falling, -special.gammaln(13)), 0.3, max, 12 / 13),
        (("40 nodes, c = 2, S ≤ 4", GRAPHS, {"size": 40, "below": 4}, exact), 0.3, None, None),
    ]


def _largest_share(u):
    waits = -np.log1p(-u)
    return waits.max() / waits.sum()


def _tail(f, event, tolerance, seed, cores=1):
    with warnings.catch_warnings(action="ignore"):
        options = {"cache": False, "n_jobs": cores, "progress": False}
        return ld.tail_probability(f, tolerance=tolerance, seed=seed, **event, **options)


def run(problems=TIMED, seeds=5):
    rows = []
    for (name, f, event, exact), tolerance in problems:
        _tail(f, {"size": 5, "above": 3}, 0.5, 0, cores=2)  # compiles
        found = []
        for seed in range(1, seeds + 1):
            start, t = time.perf_counter(), _tail(f, event, tolerance, seed, cores=2)
            wall = time.perf_counter() - start
            found.append((wall, t.calls, t.log_value - exact, t.log_error, t.reliable))
        seconds, calls, miss, bar, reliable = np.transpose(found)
        figures = [np.median(seconds), seconds.max(), calls.mean() / 1e6, bar.max()]
        figures.append(np.mean(miss**2) ** 0.5)
        sound = f"{reliable.sum():.0f} of {seeds}"
        rows.append([name, f"1e{exact / np.log(10):.0f}", *figures, sound])
    header = ["event", "P", "median s", "most s", "million calls", "largest bar"]
    return table([*header, "rms error of ln P", "reliable seeds"], rows)


def coverage(seeds=50):
    rows = []
    for (name, f, event, exact), tolerance, g, mean in small_problems():
        tails = [_tail(f, event, tolerance, seed) for seed in range(1, seeds + 1)]
        z = np.array([(t.log_value - exact) / t.log_error for t in tails if t.reliable])
        means = [t.given(g) for t in tails] if g else []
        inside = [abs(m.value - mean) < 1.96 * m.error for m in means if m.reliable]
        counts = f"{np.sum(np.abs(z) < 1.96)} of {len(z)}", f"{np.abs(z).max():.1f}"
        given = f"{sum(inside)} of {len(inside)}" if g else ""
        rows.append([name, f"1e{exact / np.log(10):.0f}", f"{tolerance}", *counts, given])
    return table(["event", "P", "tolerance", "ln P covered", "worst miss", "g covered"], rows)


def traps(seeds=20):
    rows = []
    for name, f, size, at, exact in [
        ("10 numbers within 0.001", spread, 10, 0.001, log_spread_below(10, 0.001)),
        ("12 numbers on an arc of 0.02", arc, 12, 0.02, np.log(12 * 0.02**11)),
        ("6 points in a square of side 0.002", box, 12, 0.002, 2 * log_spread_below(6, 0.002)),
        ("the first 2 of 20 numbers within 1e-7", distance, 20, 1e-7, np.log(2e-7)),
        ("any 2 of 20 numbers within 1e-10", least_gap, 20, 1e-10, np.log(380e-10)),
        ("10 folded numbers within 0.001", folded_spread, 10, 0.001, log_spread_below(10, 0.001)),
        ("8 folded numbers within 0.03", folded_spread, 8, 0.03, log_spread_below(8, 0.03)),
    ]:
        event = {"size": size, "below": at, "budget": 10**7}
        tails = [_tail(f, event, 0.3, seed) for seed in range(1, seeds + 1)]
        is_off = np.array([abs(t.log_value - exact) > 4 * t.log_error for t in tails])
        is_reliable = np.array([t.reliable for t in tails])
        rows.append([name, *(f"{n.sum()}" for n in (is_off, ~is_reliable, is_off & is_reliable))])
    return table(["event", "over four bars off", "flagged", "off and not flagged"], rows)
