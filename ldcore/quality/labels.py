"""Do the runs fit their biases? If not, which are at fault, and what is the likely cause?"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np
from scipy import special

from ldcore.quality.notice import ALL_RUNS, Kind, Notice, run_name
from ldcore.quality.slopes import Pair, slope_scores
from ldcore.runs import Run, Umbrella
from ldcore.validation import Floats

AGREES = 1e-3
"""The p-value above which two runs are taken to agree, once something has been found."""

SHARED = 1.3
"""Adjacent pairs share a run, so this many of their slopes count as one."""

_WINDOWS = "Check the units of k and S, the factor 1/2 in the spring, and an angle's period."


def label_notices(runs: list[Run], level: float) -> list[Notice]:
    """Test runs of one size, given in order of q. `level` is each test's false-alarm rate."""
    plain = [run for run in runs if run.bias is None]
    others = sorted((run for run in runs if run.bias is not None), key=lambda run: run.position)
    notices = _check_row(plain, level) + _check_row(others, level)
    blamed = {run for notice in notices for run in notice.suspects}
    for a in (run for run in others if run not in blamed):
        pairs = (Pair(a, b) for b in plain if b not in blamed)
        failed = [pair for pair in pairs if pair.p_value(1) < level / len(others)]
        notices += [_pair_notice(pair, (pair.low, pair.high)) for pair in failed]
    return [_with_bins(notice) for notice in notices]


def _with_bins(notice: Notice) -> Notice:
    """Rounding to the centres of bins flattens the log ratios, as a wrong unit does."""
    is_binned = all(run.counts is not None for run in notice.suspects)
    if notice.kind not in ("kB", "label", "scatter") or not is_binned:
        return notice
    return replace(notice, message=f"{notice.message} Wide bins can also do this: try narrower.")


def _check_row(runs: list[Run], level: float) -> list[Notice]:
    """Test neighbours, and also more distant runs, which show what close ones are too alike to."""
    notices: list[Notice] = []
    stride = 1
    while stride < len(runs):
        row = runs[::stride]
        pairs = [Pair(a, b) for a, b in pairwise(row)]
        scores, comparable = np.zeros(len(pairs)), [pair.comparable for pair in pairs]
        if any(comparable):
            scores[comparable] = slope_scores(list(compress(pairs, comparable)))
        failed = [
            i
            for i, pair in enumerate(pairs)
            if not (pair.plain and abs(scores[i]) < 3) and pair.p_value(1) < level
        ]
        leaning = _lean_one_way(np.delete(scores, failed), level * len(runs) / 4)
        if (failed or leaning) and (notice := _common_cause(runs, pairs, failed, leaning, level)):
            return [notice]
        if stride == 1 and (notice := _scatter(runs, pairs, scores, failed, level * len(runs))):
            return [notice]
        if not notices:
            notices = [_blame(runs, stride, pairs, i, failed) for i in failed]
        stride *= 4
    return notices


def _lean_one_way(scores: np.ndarray, level: float) -> bool:
    """Whether slopes that each pass are too large, or too small, together.

    Adjacent pairs share a run, whose noise tilts them in opposite ways. So this is cautious.
    If the scores clearly scatter more than they should, that scatter is their noise.
    """
    scores = scores.clip(-3, 3)
    noise = np.sqrt(len(scores)) * (scores.std() if len(scores) and scores.std() > 1.5 else 1)
    return bool(abs(scores.sum()) > -special.ndtri(level / 2) * noise > 0)


def _scatter(
    runs: list[Run], pairs: list[Pair], scores: Floats, failed: list[int], level: float
) -> Notice | None:
    """A notice on all the runs, if even the slopes that pass scatter too widely.

    That measures the errors a second way, for samples that have no order or show no memory in it.
    Once some pair has failed, less evidence will do.
    """
    is_plain = [run.counts is not None or run.inefficiency == 1 for run in runs]
    used = np.array([pair.comparable and pair.expected != 0 for pair in pairs])
    used &= np.logical_and(is_plain[1:], is_plain[:-1])
    factor = (np.median(np.abs(scores[used])) / 0.6745) ** 2 if used.any() else 1
    used[failed] = False
    chi2 = np.minimum(scores[used] ** 2, 16).sum()
    if factor < 2 or used.sum() < 3:
        return None
    if special.chdtrc(used.sum() / SHARED, chi2 / SHARED) > (0.01 if failed else level):
        return None
    message = (
        f"The slopes of the histograms' log ratios have about {factor:.2g} times the variance of "
        "independent samples, so the errors are too small. Give a chain's samples in their order "
        "and without copies, or state an inefficiency that is so many times as large."
    )
    return Notice(runs[0].size, ALL_RUNS, "scatter", message, tuple(runs))


def _blame(runs: list[Run], stride: int, pairs: list[Pair], i: int, failed: list[int]) -> Notice:
    """Suspect the fewest runs whose removal leaves neighbours that agree.

    If there are no such runs, all those on one side are wrong, and nothing tells which side.
    """
    row, pair = runs[::stride], pairs[i]

    def heals(first: int, last: int) -> bool:
        if first <= 0 or last >= len(row) - 1:
            return True
        bridge = Pair(row[first - 1], row[last + 1])
        fit = bridge.p_value(1)
        if last > first and bridge.plain and bridge.expected:  # so long a bridge sees little
            if_all_slipped = 1 + (pair.slope - pair.expected) / bridge.expected
            return fit > max(AGREES, bridge.p_value(if_all_slipped))
        return fit > AGREES

    # A twin that fits its other neighbour is what labels leave that have all slipped by one run.
    slipped = _look_alike(pair) and i - 1 not in failed and i + 1 not in failed
    for width in () if slipped else (1, 2):
        firsts = [j for j in range(i + 1 - width, i + 2) if heals(j, j + width - 1)]
        if firsts:
            first, last = max(firsts[0], 0), firsts[-1] + width - 1
            suspects = runs[max((first - 1) * stride + 1, 0) : (last + 1) * stride]
            return _pair_notice(pair, tuple(suspects))
    return _pair_notice(pair, tuple(runs), " All runs on either side of them may share the fault.")


def _look_alike(pair: Pair) -> bool:
    return pair.expected != 0 and pair.p_value(0) > AGREES


def _pair_notice(pair: Pair, suspects: tuple[Run, ...], remark: str = "") -> Notice:
    kind: Kind = "label"
    evidence = "Their histograms differ by more than their biases explain."
    cause = "One of them likely has a wrong label, or is not in equilibrium."
    if pair.plain:
        evidence = (
            f"The log ratio of their histograms has slope {pair.slope:.3g}, but their q differ by "
            f"{pair.expected:.3g}."
        )
    elif isinstance(pair.low.bias, Umbrella):
        cause = f"One likely has a wrong center or k, or is not in equilibrium. {_WINDOWS}"
    else:
        cause = "One of them is not in equilibrium, or was made with other weights."
    if _look_alike(pair):
        kind = "same distribution"
        cause = "They look like samples of the same distribution: a label is likely wrong."
    names = f"{run_name(pair.low)} and {run_name(pair.high)}"
    return Notice(pair.low.size, names, kind, f"{evidence} {cause}{remark}", suspects)


def _common_cause(
    runs: list[Run], pairs: list[Pair], failed: list[int], leaning: bool, level: float
) -> Notice | None:
    """A notice on all the runs, if one mistake in every bias explains the misfits."""
    apart = [pair for pair in pairs if pair.expected != 0]
    misfits = [pairs[i] for i in failed if pairs[i].expected != 0]
    widespread = len(misfits) >= max(min(2, len(runs) - 1), len(apart) / 3)
    if not apart or not (widespread or leaning):
        return None
    factor = float(np.median([p.slope / p.expected for p in (misfits if widespread else apart)]))

    def explains(factor_of: Callable[[Pair], float]) -> bool:
        """Whether these factors on the expected slopes are near those seen, and fit."""
        typical = np.median([factor_of(pair) for pair in apart])
        if not (0.5 < factor / typical < 2 if typical else widespread):
            return False
        return 5 * sum(pair.p_value(factor_of(pair)) < level for pair in apart) <= len(misfits)

    kind: Kind = "kB"
    run, plain, size = runs[0], runs[0].bias is None, runs[0].size
    if explains(lambda _: 0):
        kind, cause = "same distribution", "All look like one distribution: was the bias applied?"
    elif explains(lambda _: -1):
        kind, cause = "sign", "The sign of S or of q is likely wrong: q = -beta = -1/(kB T)."
        cause = cause if plain else "The sign of the bias is likely wrong: it is a log weight."
    elif plain and all(r.temperature for r in runs) and explains(_from_celsius):
        cause = "Check the temperature scale: they would fit if T were in Celsius. Add 273.15."
    elif plain and size > 1 and not run.per_site and explains(lambda _: size):
        kind, cause = "per site", "The values are likely S/N: read them as per-site values."
    elif plain and size > 1 and run.per_site is not False and explains(lambda _: 1 / size):
        kind, cause = "per site", "The values are likely totals already, not per-site values."
    elif leaning or explains(lambda _: factor):
        cause = _units(run, factor)
        cause += " With only two runs, one wrong label would do the same." * (len(runs) == 2)
    else:
        return None
    evidence = (
        f"The histograms' log ratios have {factor:.3g} times the slope that the biases imply."
    )
    return Notice(size, ALL_RUNS, kind, f"{evidence} {cause}", tuple(runs))


def _from_celsius(pair: Pair) -> float:
    """The factor on the difference of two q = -1/(kB T) if both T are raised by 273.15."""
    temperatures = np.array([pair.low.temperature, pair.high.temperature])
    return float(np.prod(temperatures / (temperatures + 273.15)))


def _units(run: Run, factor: float) -> str:
    """Advice on a common factor, which names only the options that the run was read with."""
    if run.bias is not None:
        return _WINDOWS if isinstance(run.bias, Umbrella) else "Check the units of the weights."
    if not run.temperature and run.per_site is not None:
        return f"Check the units of S and q: multiplying every q by {factor:.3g} would fit."
    sign = ", with the sign of S changed" * (factor < 0)
    return (
        f"Check kB, the temperature scale and the units of S: dividing kB by {abs(factor):.3g} "
        f"would fit{sign}."
    )
