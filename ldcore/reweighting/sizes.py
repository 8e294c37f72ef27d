"""The estimates of all sizes side by side, in the units that the speed and the scale set."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from ldcore.results import Estimate
from ldcore.validation import Floats

if TYPE_CHECKING:
    from ldcore.reweighting.ensemble import Ensemble

Quantity = Literal["log_distribution", "scgf", "mean"]


def default_biases(ensembles: Iterable["Ensemble"], count: int = 60) -> Floats:
    """Every sampled q, and evenly spaced ones between neighbours, to make at least `count`.

    Flat-histogram runs have no q of their own; they count as -2, 0 and 2.
    """
    runs = [run for ensemble in ensembles for run in ensemble.runs]
    sampled = np.unique([q for run in runs for q in ([-2, 0, 2] if run.bias else [run.q])])
    parts = -(-(count - 1) // max(len(sampled) - 1, 1))
    between = np.linspace(sampled[:-1], sampled[1:], parts, endpoint=False)
    return np.union1d(between, sampled)


@dataclass(frozen=True)
class Sizes:
    """Ensembles of increasing size, for P(S = s b) ~ exp(-v I(s)) with `speeds` v and `scales` b.

    The variable q is conjugate to s, so at each size it stands for the bias q v/b on S.
    """

    ensembles: list["Ensemble"]
    speeds: Floats
    scales: Floats

    @property
    def reference_q(self) -> float:
        """The q at which Psi is 0."""
        return self.ensembles[0].reference_q

    def common_range(self) -> tuple[float, float]:
        """The ends of the range of s that all sizes have sampled; reversed if there is none."""
        ends = np.array([e.sampled_range for e in self.ensembles]) / self.scales[:, None]
        return ends[:, 0].max(), ends[:, 1].min()

    def default_q(self) -> Floats:
        """The sampled biases and points between them, as the largest size sees them."""
        return self._stretched(default_biases(self.ensembles), self.scales[-1] / self.speeds[-1])

    def grids(self, quantity: Quantity, at: Floats) -> list[Floats]:
        """For each size, the S that values of s stand for, or the biases that values of q do."""
        if quantity == "log_distribution":
            return [at * scale for scale in self.scales]
        return [self._stretched(at, ratio) for ratio in self.speeds / self.scales]

    def estimates(self, quantity: Quantity, at: Floats, errors: str) -> list[Estimate]:
        """I(s; N), Psi(q; N) or mu(q; N) at each size."""
        n = np.array([ensemble.size for ensemble in self.ensembles])
        factors = {"scgf": n / self.speeds, "mean": n / self.scales}.get(quantity, -1 / self.speeds)
        variable = "s" if quantity == "log_distribution" else "q"
        scaled = []
        for e, grid, factor in zip(self.ensembles, self.grids(quantity, at), factors, strict=True):
            raw = getattr(e, quantity)(grid, errors=errors)
            scaled.append(
                Estimate(variable, at, raw.value * factor, raw.error * abs(factor), raw.reason)
            )
        return scaled

    def correlations(self, quantity: Quantity, at: Floats) -> Floats:
        """For each size, the correlation matrix of the errors of `estimates`."""
        pairs = zip(self.ensembles, self.grids(quantity, at), strict=True)
        return np.array([e.correlation_matrix(quantity, grid) for e, grid in pairs])

    def _stretched(self, q: Floats, ratio: float) -> Floats:
        return q + (q - self.reference_q) * (ratio - 1)
