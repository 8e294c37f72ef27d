"""Faults of a chain: stuck, frozen, drifting, too short, with wild values, or another's twin."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import fft, special

from ldcore.quality.coupling import coupling
from ldcore.quality.notice import ALL_RUNS, Kind, Notice, run_name
from ldcore.quality.slopes import Pair, slope_scores
from ldcore.runs import Run
from ldcore.timeseries import spanned, statistical_inefficiency
from ldcore.validation import Floats

LONG_ENOUGH, TOO_SHORT = 50, 6
"""Autocorrelation times. A run under the first gets a remark, and under the second it is faulty."""

TOO_SHORT_ALONE = 10
"""The same for a series that no other bears out. A random walk passes 6 one time in ten."""

TWINS = 0.3
"""The correlation between two runs from which on their errors are too small."""

MOST_WILD = 5
"""How many different values may stand apart from a run together."""

MISSED_MOVES = 30
"""A constant run is stuck if it should have held this many independent samples elsewhere."""


def chain_notices(run: Run, group: list[Run], level: float) -> Iterator[Notice]:
    """What is wrong with one run of `group`. `level` is the chance of a false alarm."""

    def notice(kind: Kind, message: str, faulty: bool = True) -> Notice:
        return Notice(run.size, run_name(run), kind, message, (run,) * faulty)

    if not run.varies:
        stuck = _why_stuck(run, [other for other in group if other.varies])
        fact = f"Every sample is {run.values[0]:.6g}, so the run carries no variance."
        verdict = stuck or "That fits the other runs, as it does at the edge of the range of S."
        yield notice("constant", f"{fact} {verdict}", bool(stuck))
        return
    flat = run.round_trips is not None  # it may start anywhere, and its sampler counts its trips
    if not flat and (message := _wild_values(run, group)):
        yield notice("outlier", message)
        return
    if run.counts is not None:
        return
    if message := _frozen_stretch(run.values, level):
        yield notice("frozen", message)
    elif not flat and (message := _drift(run, level)):
        yield notice("drift", message)
    if message := _replayed(run.values):
        yield notice("twins", message)
    if run.n_samples < LONG_ENOUGH * run.inefficiency:
        times = spanned(run._memory.series, run.inefficiency)
        least = TOO_SHORT if len(group) > 1 else TOO_SHORT_ALONE
        message = _too_short("The run", run.n_samples, times, least)
        yield notice("short", message, times < least and run.inefficiency > 1 and not flat)


def coupled_notices(runs: list[Run], listed: list[Run]) -> Iterator[Notice]:
    """Runs that are too short as a whole, though each may seem long enough."""
    series, times, _ = coupling(runs, listed)
    if times < LONG_ENOUGH:
        members = tuple(runs[k] for places in series for k in places)
        start = f"{len(members)} runs rise and fall together, as under replica exchange. Their sum"
        message = _too_short(start, min(map(len, series.values())), times, TOO_SHORT_ALONE)
        yield Notice(runs[0].size, ALL_RUNS, "short", message, members * (times < TOO_SHORT_ALONE))


def _too_short(subject: str, n: int, times: float, least: int) -> str:
    return (
        f"{subject} is only {times:.3g} autocorrelation times long ({n} samples, time "
        f"{n / times:.3g}). Under {LONG_ENOUGH}, its error bars may be too small, and under "
        f"{least} they mean nothing. Run for longer."
    )


def twin_notices(runs: list[Run], level: float) -> Iterator[Notice]:
    """Neighbours among `runs` that rise and fall together, as with the same random numbers.

    Burn-ins of different lengths shift one against the other. That is slower to find, and so it
    is looked for in all pairs only if the middle pair has it.
    """
    pairs = list(pairwise(run for run in runs if run.counts is None))
    is_shifted = bool(pairs) and _are_twins(*pairs[len(pairs) // 2], level, True)
    message = (
        "Their samples rise and fall together, so they are not independent. Give each run a seed "
        "of its own, and list it once."
    )
    twins = [(a, b) for a, b in pairs if _are_twins(a, b, level, is_shifted)]
    for a, b in twins + _twin_histograms([run for run in runs if run.counts is not None], level):
        yield Notice(a.size, f"{run_name(a)} and {run_name(b)}", "twins", message, (a, b))


def _twin_histograms(runs: list[Run], level: float) -> list[tuple[Run, Run]]:
    """Without an order in time, shared noise shows as slopes that agree better than chance allows.

    So do those of histograms without any noise, but there the single bins agree as well.
    """
    pairs = list(pairwise(runs))
    copies = [(a, b) for a, b in pairs if len(a.values) > 10 and np.array_equal(a.tally, b.tally)]
    noisy = [pair for pair in pairs if _is_noisy(*pair)]
    if copies or len(noisy) < 4:
        return copies
    plain = [Pair(*(replace(run, stated_inefficiency=None) for run in pair)) for pair in noisy]
    # Adjacent pairs share a run, which can halve the scatter of their scores.
    chi2 = 2 * len(noisy) * slope_scores(plain).var()
    return noisy if special.chdtr(len(noisy) - 1, chi2) < level else []


def _is_noisy(a: Run, b: Run) -> bool:
    """Whether the log ratio of two histograms, whose biases differ, is as rough as chance."""
    values, i, j = np.intersect1d(a.values, b.values, return_indices=True)
    low, high = a.tally[1][i], b.tally[1][j]
    expected = b.log_weight(values, a.mean) - a.log_weight(values, a.mean)
    filled = np.minimum(low, high) >= 3
    misfit, variance = (np.log(high / low) - expected)[filled], (1 / low + 1 / high)[filled]
    chi2 = np.diff(misfit) ** 2 / (variance[1:] + variance[:-1])
    return bool(len(chi2) > 4 and np.ptp(expected) > 1e-9 and chi2.mean() > 0.3)


def _are_twins(a: Run, b: Run, level: float, at_any_lag: bool) -> bool:
    x, y = a.values - a.mean, b.values - b.mean
    if at_any_lag:
        length = fft.next_fast_len(len(x) + len(y), real=True)
        lag = fft.irfft(fft.rfft(x, length) * fft.rfft(y, length).conj(), length).argmax()
        x, y = (x[lag:], y) if lag < len(x) else (x, y[length - lag :])
        level /= length
    x, y = x[: len(y)], y[: len(x)]
    if x @ y <= TWINS * len(x) * a.variance**0.5 * b.variance**0.5:
        return False
    # Slow drifts look alike by chance, and so do rare spikes. The order of their steps does not.
    together = np.sign(np.diff(x)) * np.sign(np.diff(y))
    return bool(together.sum() > -special.ndtri(level) * np.sqrt(2 * np.count_nonzero(together)))


def _why_stuck(run: Run, others: list[Run]) -> str:
    """Why a constant run cannot be taken at its word; empty if the runs that vary bear it out."""
    value, seen = run.values[:1], False
    for other in others:
        values, counts = other.tally
        here = counts[values == value].sum()
        seen |= here > 0
        # The other run's samples, reweighted, give the odds against this value.
        with np.errstate(invalid="ignore"):
            log_ratio = run.log_weight(values, value[0]) - other.log_weight(values, value[0])
            log_ratio -= run.log_weight(value, value[0]) - other.log_weight(value, value[0])
        usable = (values != value) & np.isfinite(log_ratio)
        odds = counts[usable] @ np.exp(log_ratio[usable].clip(max=50)) / max(here, 1)
        independent = run.n_samples / max(other.inefficiency, run.inefficiency)
        if independent * odds / (1 + odds) > min(MISSED_MOVES, max(independent / 2, 10)):
            return f"The {run_name(other)} shows that it should vary. The chain is stuck: redo it."
    if seen:
        return ""
    return "The chain may be stuck. If this is the edge of the range, add a run that leaves it."


def _wild_values(run: Run, group: list[Run]) -> str:
    """A few values that lie too far from all others to be part of the same law.

    A long tail earns more room: a value is wild if its distance from the median is to that of the
    next as that is to the width of the core. At the start or end of a run, less will do. A
    visit to where another run of the `group` dwells, as to a second phase, is not wild.
    """
    if period := run.period:  # across the seam, an angle is not far away
        turns = np.rint((run.values - run.position) / period)
        run = replace(run, values=run.values - period * turns)
    distinct, counts = run.tally
    gaps = distinct[1:] - distinct[:-1]
    if run.n_samples <= 10 or len(gaps) < 2:
        return ""
    step, inner = gaps.min(), gaps[MOST_WILD:-MOST_WILD].sum()
    if gaps.max() <= max(2 * step, inner):  # the usual case, and a quick one
        return ""
    distance = np.abs(distinct - run.quantile(0.5))
    order = np.argsort(-distance)
    distance, beyond = distance[order], np.cumsum(counts[order]) / run.n_samples
    core = max(distance[beyond.searchsorted(0.2)], step)
    for k in range(1, min(MOST_WILD, len(distinct) - 2) + 1):
        wild, reach = distinct[order[:k]], max(distance[k], step)
        if k > 1 and beyond[k - 1] > 0.1 or beyond[k - 1] > 0.2:
            break
        is_at_end = run.counts is None and np.isin(run.values[[0, -1]], wild).any()
        room = 2 if is_at_end else max(reach / core, 2)
        if distance[k - 1] > reach * (1 + room * (1 + 100 / run.n_samples)):
            others = (other for other in group if other is not run)
            is_phase = any(r.quantile(0.1) <= wild[0] <= r.quantile(0.9) for r in others)
            if is_at_end or not is_phase:
                return _describe_wild(run, wild, distinct[order[k:]])
    return ""


def _describe_wild(run: Run, wild: Floats, rest: Floats) -> str:
    places = np.flatnonzero(np.isin(run.values, wild)) + 1
    where = f", in {len(places)} of the samples from {places[0]} to {places[-1]}"
    where = f", in sample {places[0]}" if len(places) == 1 else where
    remedy = "Drop what is no measurement, such as a stand-in or the unfilled end of an array."
    if run.counts is None and places[-1] == len(places):
        remedy = f"Drop that start with a burn-in of {len(places)}."
    return (
        f"It holds {', '.join(f'{value:.6g}' for value in wild)}{where * (run.counts is None)}, "
        f"far from all other values, which lie between {rest.min():.6g} and {rest.max():.6g}. "
        f"{remedy} If such values are real, reweight with check=False."
    )


def _frozen_stretch(values: Floats, level: float) -> str:
    """A stay at one value that takes a twentieth of the run, and far outlasts its other stays."""
    moved = values[1:] != values[:-1]
    if bytes(max(len(values) // 20, 10)) not in moved.tobytes():
        return ""
    starts = np.append(0, np.flatnonzero(moved) + 1)
    lengths = np.diff(starts, append=len(values))
    longest = int(lengths.argmax())
    start, length = starts[longest], lengths[longest]
    others, held = np.delete(lengths, longest), np.delete(values[starts], longest)
    # A chain may be stickier at some values than at others, and its stays need not be geometric.
    alike = others[held == values[start]]
    stay = max(others.mean(), alike.mean() if alike.size else 1)
    leaving = -np.log(1 - 1 / (stay + 1 / len(others)))
    log_chance = -len(others) * np.log1p(leaving * length / (3 * len(others)))
    if log_chance > np.log(level / len(lengths)):
        return ""
    return (
        f"The chain is frozen at {values[start]:.6g} from sample {start + 1} to {start + length}, "
        f"where it otherwise moves every {stay:.3g} samples. Cut that stretch, or redo the run."
    )


def _replayed(values: Floats) -> str:
    """A run whose first tenth comes again. A short period, as of a parity, does no harm."""
    start = values[: max(len(values) // 10, 100)]
    lag = values.tobytes().find(start.tobytes(), 1) // values.itemsize
    if lag < 20 or np.count_nonzero(np.diff(start)) < 40:
        return ""
    return (
        f"From sample {lag + 1} on it repeats its own start, as after a restart with the same "
        "seed. Keep one copy, and give each job a seed of its own."
    )


@cache
def _start_lengths(n: int) -> np.ndarray:
    """n/2, n/4, ... down to 2 or 3."""
    return n >> np.arange(1, n.bit_length() - 1)


def _drift(run: Run, level: float) -> str:
    """The longest start whose mean is out of line with the second half."""
    values, n = run.values, run.n_samples
    late, lengths = values[n // 2 :], _start_lengths(n)
    if len(late) < 10:
        return ""
    excess = values[: n // 2].cumsum()[lengths - 1] - lengths * run.mean
    if (excess**2 / (lengths * (1 - lengths / n))).max() < 9 * run.variance:
        return ""  # even independent samples would not find it odd
    noise = _without_trend(late)
    spread = max(noise.std(), np.diff(run.tally[0]).min())  # a count may still take a rare step
    sums = np.r_[0, np.cumsum(values - late.mean())]

    def stands_out(m: int, inefficiency: float) -> bool:
        freedom = max(len(late) / inefficiency / 4, 1)
        threshold = -special.stdtrit(freedom, level / (2 * len(lengths)))
        error = spread * np.sqrt(min(inefficiency / m, 1) + inefficiency / len(late))
        return bool(abs(sums[m] / m) > threshold * error)

    inefficiency = statistical_inefficiency(noise)
    for m in (m for m in lengths if stands_out(m, inefficiency)):
        # A rare excursion is no drift. A drift moves most samples, from the outset, and then ends.
        shifts = [np.median(values[:k]) - np.median(late) for k in (m, max(m // 8, 1))]
        later = sums[min(4 * m, n // 2) :]
        ends = abs(sums[m]) > 2 * np.abs(later[m:] - later[:-m]).max()
        # A slow mode may not have shown itself in the second half.
        parts = [_without_trend(part) for part in np.split(values, [m])]
        slowest = max(map(statistical_inefficiency, parts))
        if ends and min(shifts / (sums[m] / m)) > 0.6 and stands_out(m, slowest):
            return (
                f"The run drifts: its first {m} samples average {values[:m].mean():.6g}, its "
                f"second half {late.mean():.6g}. Try a burn-in of {m} or more, and run for longer "
                "if the drift remains."
            )
    return ""


def _without_trend(values: Floats) -> Floats:
    time = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean() - time * (time @ values) / (time @ time)
