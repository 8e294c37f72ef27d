"""The estimates of all sizes side by side, in the units that the speed and the scale set."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ldcore.results import Estimate, Reasons, join_reasons, reason_where, runs_of
from ldcore.reweighting import coarse
from ldcore.reweighting.density import is_plain_lattice
from ldcore.runs import Run, Umbrella
from ldcore.validation import Floats

if TYPE_CHECKING:
    from ldcore.reweighting.ensemble import Ensemble

Quantity = Literal["log_distribution", "scgf", "mean"]

BINS = 15
"""So many evenly spaced values of s, the same at every size, are taken for bins or for rounding."""


def default_biases(ensembles: Iterable["Ensemble"], count: int = 60) -> Floats:
    """Every sampled q, and evenly spaced ones between neighbours, to make at least `count`.

    Flat-histogram runs and windows have no q of their own. With those, the points are spread
    evenly over the biases whose mean S the samples cover, whatever the unit of S.

    Returns:
        The biases, in increasing order.
    """
    listed = list(ensembles)
    ones = np.ones(len(listed))
    return Sizes(listed, ones, ones).default_q(count)


@dataclass(frozen=True)
class Sizes:
    """Ensembles of increasing size, for P(S = s b) ~ exp(-v I(s)) with `speeds` v and `scales` b.

    The variable q is conjugate to s, so at each size it stands for the bias q v/b on S.
    S is counted from `offset`, and P is a probability for each `unit` of S. With `per_slope`, that
    unit grows as b/v, the change of S over which P falls by a fixed factor.
    """

    ensembles: list["Ensemble"]
    speeds: Floats
    scales: Floats
    offset: float = 0.0
    unit: float = 1.0
    per_slope: bool = False

    @property
    def reference_q(self) -> float:
        """The q at which Psi is 0."""
        return self.ensembles[0].reference_q

    @property
    def runs(self) -> tuple[Run, ...]:
        """Those of all sizes."""
        return runs_of(*self.ensembles)

    @property
    def width(self) -> float:
        """That of the `coarse` windows at the smallest size; 0 without them."""
        return self.ensembles[0]._width

    def only(self, *indices: int) -> "Sizes":
        """Just the sizes with these indices."""
        ensembles, k = [self.ensembles[k] for k in indices], list(indices)
        return replace(self, ensembles=ensembles, speeds=self.speeds[k], scales=self.scales[k])

    def comparable(self) -> list["Sizes"]:
        """The ways to take P so that the sizes can be compared, the best one first.

        They are these sizes as they are, or with P in `coarse` windows of the best width and those
        next to it. Windows alone are used if they give more points. If P merely has teeth, windows
        give far smaller bars, and single values serve where a window has no room. A width is a
        fixed multiple of scale/speed, so its effect on I(s; N) falls as 1/v^2.
        """
        span = np.ptp(self._ends()[0])
        is_toothed = sum(coarse.has_teeth(e._mixture) for e in self.ensembles if e.step) >= 2
        if not span or not is_toothed and all(is_plain_lattice(e._pool) for e in self.ensembles):
            return [self]
        exact = self.without_conventions()
        s = np.linspace(*exact.common_range(), 22)[1:-1]
        grids, growth = exact.grids("log_distribution", s), self.scales / self.speeds
        least = coarse.LEAST * max([*map(_spacing, self.ensembles)] * (growth[0] / growth))
        tried = np.outer(np.unique((coarse.WIDTHS * span).clip(min=least)), growth / growth[0])

        def unevenness(widths: Floats) -> float:
            mixtures = {k: self.ensembles[k]._mixture for k in (len(widths) // 2, -1)}
            return sum(coarse.unevenness(one, widths[k], grids[k]) for k, one in mixtures.items())

        def known(sizes: Sizes) -> int:
            return sum(e.reliable.sum() for e in sizes.estimates("log_distribution", s, "paper"))

        if (wanted := 1.1 * known(exact)) >= np.size(grids) and not is_toothed:
            return [self]
        best = int(np.argmin([*map(unevenness, tried)]))
        nearby = [i for i in (best, best + 1, best - 1) if 0 <= i < len(tried)]
        windowed = [self._in_windows(tried[i]) for i in nearby]
        if known(replace(exact, ensembles=windowed[0].ensembles)) > wanted:
            return windowed
        return [*windowed, self] if is_toothed else [self]

    def without_conventions(self) -> "Sizes":
        """The same, with the `unit` and the `offset` that the data themselves suggest.

        Neither changes a limit, but either adds a term 1/v of any size, which would mislead a
        fit. An offset is the part of the mean S that does not grow with the scale. It is taken out
        if it is the same under any bias, or exceeds the whole range of S at the smallest size.
        On a lattice, it is one of the sites.

        If the scale outgrows every power of the speed, as N does ln N, the factor 1/b of a single
        value would add to the limit. P is then taken `per_slope`.
        """
        spans = np.ptp(self._ends(), axis=1)
        unit = self.ensembles[-1].step or spans[-1] / self.scales[-1]
        if not (growth := self.scales[-1] - self.scales[0]):
            return replace(self, unit=unit)
        power_k = np.diff(np.log(self.scales)) / np.diff(np.log(self.speeds))
        plain = replace(self, unit=unit, per_slope=power_k[-1] > max(2.5, 1.05 * power_k[0]))
        q = np.r_[self.reference_q, np.quantile(self.default_q(), [0.2, 0.8])]
        mean_qn = self.means(q) * self.scales
        offset_qn = mean_qn - np.outer(mean_qn[:, -1] - mean_qn[:, 0], self.scales / growth)
        offset, miss_qn = offset_qn[0, 0], np.abs(offset_qn - offset_qn[0, 0])
        is_shift = abs(offset) > max(spans[0] / 20, 5 * miss_qn.max())
        is_huge = abs(offset) > max(spans[0], 30 * miss_qn[0].max()) and (miss_qn[0] < spans).all()
        if not (is_shift or is_huge):
            return plain
        site, step = self._ends()[0, 0], self.ensembles[0].step
        offset = site + step * np.rint((offset - site) / step) if step else offset
        return replace(plain, offset=float(offset))

    def common_range(self) -> tuple[float, float]:
        """The ends of the range of s that all sizes have sampled; reversed if there is none."""
        lows, highs = self._ends().T / self.scales
        return lows.max(), highs.min()

    def possible_range(self) -> tuple[float, float]:
        """Bounds on s, as far as samples can show them; infinite where they show none.

        A bound is an extreme of s that the two smallest sizes both reach, or else 0, if S
        keeps its sign.
        """
        lows, highs = self._ends().T / self.scales
        tolerance = 1e-4 * (highs.max() - lows.min())

        def least(ends: Floats) -> float:
            if ends[:2].max() <= ends.min() + tolerance:
                return ends.min()
            return 0.0 if ends.min() >= 0 else -np.inf

        return least(lows), -least(-highs)

    def default_q(self, count: int = 60) -> Floats:
        """See `default_biases`. If v and b differ, the sampled biases stand for no common q."""
        runs = [run for ensemble in self.ensembles for run in ensemble.runs]
        plain = (self.speeds == self.scales).all()
        sampled = np.unique([run.q for run in runs if plain and run.bias is None])
        if plain and not any(run.bias for run in runs):
            parts = -(-(count - 1) // max(len(sampled) - 1, 1))
            between = np.linspace(sampled[:-1], sampled[1:], parts, endpoint=False)
            return np.union1d(between, sampled)
        covered = [_covered(ensemble, plain) for ensemble in self.ensembles]
        lows, highs = np.transpose(covered) * self.scales / self.speeds
        even = self.reference_q + np.linspace(lows.max(), highs.min(), count + 1)
        return np.unique([*even, *sampled, self.reference_q])

    def grids(self, quantity: Quantity, at: Floats) -> list[Floats]:
        """For each size, the S that values of s stand for, or the biases that values of q do."""
        if quantity == "log_distribution":
            return [at * scale + self.offset for scale in self.scales]
        return [at + (at - self.reference_q) * (ratio - 1) for ratio in self.speeds / self.scales]

    def estimates(self, quantity: Quantity, at: Floats, errors: str) -> list[Estimate]:
        """I(s; N), Psi(q; N) or mu(q; N) at each size."""
        scaled, grids = [], self.grids(quantity, at)
        for e, grid, v, b in zip(self.ensembles, grids, self.speeds, self.scales, strict=True):
            variable, factor, shift = {
                "log_distribution": (
                    "s",
                    -1 / v,
                    np.log(self.unit * (b / v if self.per_slope else 1)) / v,
                ),
                "scgf": ("q", e.size / v, (grid - self.reference_q) * self.offset / v),
                "mean": ("q", e.size / b, self.offset / b),
            }[quantity]
            raw = getattr(e, quantity)(grid, errors=errors)
            value, error = raw.value * factor - shift, raw.error * abs(factor)
            reason = raw.reason
            if quantity == "log_distribution":
                reason = join_reasons(reason, self._unlike(e, grid))
            scaled.append(Estimate(variable, at, value, error, reason))
        return scaled

    def laws(self, s: Floats, errors: str = "influence") -> list[Estimate]:
        """I(s; N) at each size, just as a fit of the limit takes it."""
        return self.without_conventions().estimates("log_distribution", s, errors)

    def means(self, q: Floats) -> Floats:
        """The values of mu(q; N), with axes (q, size)."""
        pairs = zip(self.ensembles, self.grids("mean", q), strict=True)
        return (np.transpose([e._mean_sum(grid) for e, grid in pairs]) - self.offset) / self.scales

    def correlations(self, quantity: Quantity, at: Floats) -> Floats:
        """For each size, the correlation matrix of the errors of `estimates`."""
        pairs = zip(self.ensembles, self.grids(quantity, at), strict=True)
        return np.array([e.correlation_matrix(quantity, grid) for e, grid in pairs])

    def _in_windows(self, widths: Floats) -> "Sizes":
        pairs = zip(self.ensembles, widths, strict=True)
        return replace(self, ensembles=[ensemble._coarse(width) for ensemble, width in pairs])

    def _unlike(self, ensemble: "Ensemble", values: Floats) -> Reasons:
        """Where the laws of the sizes cannot be compared, as they are not counted in one way."""
        first, last = self.ensembles[0], self.ensembles[-1]
        is_coarse = _spacing(last) / self.scales[-1] > 0.99 * _spacing(first) / self.scales[0] > 0
        is_coarse &= len(last._pool.value_u) < BINS
        sites = (values - ensemble.sampled_range[0]) / (_spacing(ensemble) or 1)
        # A lattice that grows with the scale never comes closer to an s between its sites.
        is_between = is_coarse & (first is not last) & (np.abs(sites - np.rint(sites)) > 0.02)
        is_irregular = any(one.step and not _spacing(one) for one in self.ensembles)
        is_density = any(abs(one.step - 1) > 1e-6 for one in self.ensembles)
        is_mixed = np.full(len(values), is_irregular and is_density)
        return join_reasons(
            reason_where(is_between, "between the possible values of s"),
            reason_where(is_mixed, "P is a probability at some sizes, and a density at others"),
        )

    def _ends(self) -> Floats:
        return np.array([ensemble.sampled_range for ensemble in self.ensembles]) - self.offset


def _spacing(ensemble: "Ensemble") -> float:
    """That of the lattice whose sites are counted; 0 if there is none."""
    return ensemble.step and ensemble._pool.spacing


def _covered(ensemble: "Ensemble", others_only: bool) -> Floats:
    """The least and greatest bias, less the reference, whose mean S lies well within some run."""
    runs = [run for run in ensemble.runs if run.bias or not others_only] or ensemble.runs
    is_flat = any(run.bias and not isinstance(run.bias, Umbrella) for run in runs)
    ends = [run.quantile(p) for run in runs for p in ((0.02, 0.98) if is_flat else (0.1, 0.9))]
    low, high = ensemble.sampled_range
    span = high - low or 1
    wanted = np.clip([min(ends), max(ends)], low + span / 100, high - span / 100)
    steps = np.geomspace(0.1, 1e4, 60) / span
    shifts = np.r_[-steps[::-1], 0, steps]
    means = ensemble._mean_sum(ensemble.reference_q + shifts)
    return np.interp(wanted, means, shifts)
