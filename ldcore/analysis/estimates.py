"""Checks, finite-size estimates and limits from a set of runs, in one call."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ldcore.analysis.diagnostics import Diagnostics, diagnose
from ldcore.exceptions import InputError
from ldcore.extrapolation import FormLike
from ldcore.extrapolation.extrapolate import resolve
from ldcore.extrapolation.scaling import Growth, evaluate
from ldcore.quality.checks import Notice
from ldcore.rates import RateFunction, fit_points, rate_direct, rate_via_scgf
from ldcore.results import Estimate, Result, recorded
from ldcore.reweighting import Ensemble, reweight_sizes
from ldcore.reweighting.sizes import Sizes
from ldcore.runs import Run, by_size
from ldcore.validation import finite_number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """Everything that `analyze` finds. It prints as its `summary`.

    Attributes:
        reference_q: The bias at which Psi is 0, and whose law the rate functions describe.
        notices: What `check_runs` found.
        diagnostics: Overlap, gaps, effective sample sizes and double peaks.
        scgf: Psi(q; N) for each size.
        mean: mu(q; N) for each size.
        via_scgf: The limit by way of Psi; None with too few sizes.
        direct: The limit of I(s; N); None with too few sizes.
        why_no_limit: Why those two are None; empty if they are not.
        speed: Its value at each size.
        scale: Its value at each size. All results are scaled by these two.
    """

    reference_q: float
    notices: tuple[Notice, ...]
    diagnostics: Diagnostics
    scgf: dict[int, Estimate]
    mean: dict[int, Estimate]
    via_scgf: RateFunction | None
    direct: RateFunction | None
    why_no_limit: str
    speed: dict[int, float] = field(default_factory=dict)
    scale: dict[int, float] = field(default_factory=dict)

    @property
    def ensembles(self) -> dict[int, Ensemble]:
        """The reweighting of each size, for further estimates."""
        return {ensemble.size: ensemble for ensemble in self.diagnostics.ensembles}

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs behind it."""
        return self.diagnostics.runs

    @property
    def rates(self) -> list[RateFunction]:
        """Both estimates of the limiting rate function, or none with too few sizes."""
        return [rate for rate in (self.via_scgf, self.direct) if rate is not None]

    def distribution(self) -> pd.DataFrame:
        """P(S) and ln P(S) at each size, under the reference bias and per unit of S."""
        import pandas as pd

        logs = {n: ensemble.log_distribution().to_frame() for n, ensemble in self.ensembles.items()}
        frame = pd.concat(logs, names=["size"]).reset_index("size").reset_index(drop=True)
        frame.pop("meaning")  # the summary has it
        frame.insert(2, "probability", np.exp(frame.value))
        frame.insert(3, "probability_error", frame.probability * frame.error)
        return frame.rename(columns={"value": "log_probability", "error": "log_probability_error"})

    def finite_size(self) -> pd.DataFrame:
        """Psi and mu at each size and q, with the reason for any doubt."""
        import pandas as pd

        frames = [_table(self.scgf[n], self.mean[n]).assign(size=n) for n in self.scgf]
        return pd.concat(frames, ignore_index=True).set_index("size").reset_index()

    def limit(self) -> pd.DataFrame:
        """The limits of Psi and mu at each q."""
        rate = self.via_scgf
        if rate is None or rate.scgf is None or rate.mean is None:
            raise InputError(self.why_no_limit)
        return _table(rate.scgf, rate.mean)

    def rate_function(self) -> pd.DataFrame:
        """The limiting rate function by each method."""
        import pandas as pd

        if not self.rates:
            raise InputError(self.why_no_limit)
        frames = [rate.to_frame().assign(method=rate.method) for rate in self.rates]
        names = {"value": "rate", "error": "rate_error"}
        frame = pd.concat(frames, ignore_index=True).rename(columns=names)
        return frame[["method", "s", "s_error", "rate", "rate_error", "reliable", "reason"]]

    def summary(self) -> list[str]:
        """What was analysed, and how to read the results, in a few sentences."""
        runs = [run for ensemble in self.ensembles.values() for run in ensemble.runs]
        low, high = min(run.q for run in runs), max(run.q for run in runs)
        biases = f"q from {low:.6g} to {high:.6g}" if low < high else f"q = {low:.6g}"
        biases += ", with windows or other weights" * any(run.bias for run in runs)
        lines = [
            f"{len(runs):,} run{'s' * (len(runs) > 1)} with {sum(r.n_samples for r in runs):,} "
            f"samples, at N = {', '.join(map(str, self.ensembles))} and {biases}."
        ]
        if histograms := [run for run in runs if run.counts is not None]:
            stated = sum(run.stated_inefficiency is not None for run in histograms)
            counts = {"assume independent samples": len(histograms) - stated}
            counts["allow for the stated inefficiency"] = stated
            uses = [f"the errors of {count:,} {what}" for what, count in counts.items() if count]
            lines.append(f"Histograms have no time order: {', and '.join(uses)}.")
        if any(n != v for growth in (self.speed, self.scale) for n, v in growth.items()):
            speeds, scales = (
                ", ".join(f"{v:.4g}" for v in g.values()) for g in (self.speed, self.scale)
            )
            lines.append(
                f"Results are scaled not by N, but by speeds {speeds} and scales {scales}."
            )
        if self.speed != self.scale:
            bias = "q_ref + (q - q_ref)" if self.reference_q else "q"
            lines.append(f"Each q of the results stands for the bias {bias} speed/scale on S.")
        if faults := sum(notice.is_fault for notice in self.notices):
            lines.append(
                f"The checks found {faults} fault{'s' * (faults > 1)}: see the notices. All that "
                "depends on suspect data is marked unreliable."
            )
        if self.reference_q:
            lines.append(
                f"The reference is q_ref = {self.reference_q:.6g}, not 0: scgf is Psi(q) - "
                "Psi(q_ref), and the rate function is that of the ensemble at q_ref."
            )
        lines += [
            f"N = {gap.size}: {gap}. All that depends on it is marked unreliable."
            for gap in self.diagnostics.gaps
        ]
        tables = {"finite-size results": self.finite_size()}
        if self.rates:
            tables["points of the rate function"] = self.rate_function()
        if len(self.ensembles) == 1:
            tables = {"points of the distribution": self.distribution()} | tables
            meaning = self.diagnostics.ensembles[0].log_distribution([]).meaning
            lines.append(f"P(S) is a {meaning}{', per unit of S' * (meaning == 'density')}.")
        shares = [f"{t.reliable.sum()} of {len(t)} {what}" for what, t in tables.items()]
        lines += [f"Reliable: {' and '.join(shares)}.", self.why_no_limit]
        lines += [f"Method {rate.method}: {rate.note}" for rate in self.rates if rate.note]
        return list(filter(None, lines))

    def __repr__(self) -> str:
        return "\n".join(self.summary())

    def _repr_html_(self) -> str:
        return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in self.summary())}</ul>"


@recorded
def analyze(
    runs: Iterable[Run],
    q: ArrayLike | None = None,
    form: FormLike = "auto",
    *,
    reference_q: float | None = None,
    speed: Growth = 1,
    scale: Growth = 1,
) -> Analysis:
    """Check the runs, reweight each size, and extrapolate if there are enough sizes.

    Args:
        runs: Of any sizes, in any order.
        q: Where to estimate; by default at every sampled q and between them or, for windows and
            other weights, over the q whose mean S the samples cover.
        form: As for `extrapolate`.
        reference_q: The bias that counts as unbiased. By default 0 if the samples reach it, and
            otherwise the sampled q nearest 0. If the speed and the scale differ, q stands for the
            bias reference_q + (q - reference_q) speed/scale. The default is then 0, unless several
            sizes were sampled at one bias.
        speed: As for `rate_direct`.
        scale: Likewise. Both apply to the finite-size results too.

    Returns:
        The `Analysis`, whose methods give each kind of result as a table.

    Example:
        >>> rng = np.random.default_rng(1)
        >>> runs = [ld.Run(10, q, rng.normal(10 * q, 10**0.5, 2000)) for q in (0, 0.5, 1)]
        >>> analyze(runs, q=[0.8]).finite_size()[["scgf", "mean", "reliable"]].round(1)
           scgf  mean  reliable
        0   0.3   0.8      True
    """
    groups = by_size(runs)
    speeds, scales = evaluate("speed", speed, list(groups)), evaluate("scale", scale, list(groups))
    grid = None if q is None else fit_points("q", q)
    sizes_needed = resolve(form).parameter_count + 1
    shared = set.intersection(*({run.q for run in group} for group in groups.values()))
    if reference_q is None and (speeds != scales).any() and (len(groups) == 1 or not shared):
        reference_q = 0.0  # q is then a slope, which no sampled bias is at every size
    ensembles = _reweight([run for group in groups.values() for run in group], reference_q)
    sizes = Sizes(list(ensembles.values()), speeds, scales)
    grid = sizes.default_q() if grid is None else grid
    via_scgf, direct, why_no_limit = None, None, ""
    if len(ensembles) < sizes_needed:
        why_no_limit = (
            f"There is no extrapolation to infinite size: it needs at least {sizes_needed} "
            f"different sizes, and the data have {len(ensembles)}."
        )
    else:
        via_scgf = rate_via_scgf(ensembles, grid, form, speed=speed, scale=scale)
        direct = rate_direct(ensembles, form=form, speed=speed, scale=scale)
    return Analysis(
        sizes.reference_q,
        tuple(notice for ensemble in ensembles.values() for notice in ensemble.notices),
        diagnose(ensembles, sizes.grids("scgf", grid)[-1]),
        dict(zip(ensembles, sizes.estimates("scgf", grid, "influence"), strict=True)),
        dict(zip(ensembles, sizes.estimates("mean", grid, "influence"), strict=True)),
        via_scgf,
        direct,
        why_no_limit,
        dict(zip(groups, speeds.tolist(), strict=True)),
        dict(zip(groups, scales.tolist(), strict=True)),
    )


def _reweight(runs: list[Run], reference_q: float | None) -> dict[int, Ensemble]:
    if reference_q is not None:
        return reweight_sizes(runs, finite_number("reference_q", reference_q))
    # Prefer a bias that lies within the sampled range of every size.
    spans = [[run.q for run in group] for group in by_size(runs).values()]
    low, high = max(map(min, spans)), min(map(max, spans))
    nearest = min((run.q for run in runs), key=lambda q: (not low <= q <= high, abs(q), q))
    ensembles = reweight_sizes(runs, nearest)
    if nearest and all(ensemble.scgf(0.0).reliable for ensemble in ensembles.values()):
        return {size: ensemble._referred_to(0.0) for size, ensemble in ensembles.items()}
    return ensembles


def _table(scgf: Estimate, mean: Estimate) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame({"q": scgf.at, "scgf": scgf.value, "scgf_error": scgf.error})
    frame = frame.assign(mean=mean.value, mean_error=mean.error)
    reason = np.where(scgf.reliable, mean.reason, scgf.reason)
    return frame.assign(reliable=scgf.reliable & mean.reliable, reason=reason)
