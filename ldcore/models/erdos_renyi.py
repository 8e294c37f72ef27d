"""The second case study: the largest component of an Erdos-Renyi random graph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, xlogy

from ldcore.exceptions import InputError
from ldcore.models.protocols import MAX_EXACT, SolvedModel
from ldcore.validation import MAX_POINTS, Floats, finite_number, whole_number

if TYPE_CHECKING:
    from ldcore.models.graph_chain import GraphChain


@dataclass(frozen=True)
class ErdosRenyi(SolvedModel):
    """S is the size of the largest component of N nodes, each pair joined with p = c/(N - 1).

    Example:
        >>> round(float(ld.models.ErdosRenyi(c=2).mean(0.0)), 3)  # the giant component's share
        0.797
    """

    c: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "c", finite_number("the connectivity c", self.c))
        if self.c <= 0:
            raise InputError(f"the connectivity c must be positive, got {self.c:g}.")

    def probability(self, size: int) -> float:
        """The probability p of each edge."""
        super().check_size(size)
        if self.c > size - 1:
            raise InputError(
                f"the connectivity c = {self.c:g} exceeds N - 1 at size {size}. "
                f"Use sizes of at least {int(np.ceil(self.c)) + 1}, or a smaller connectivity."
            )
        return self.c / (size - 1)

    def check_size(self, size: int) -> None:
        """Refuse a graph too small for its connectivity."""
        self.probability(size)

    def piece(self, s: ArrayLike) -> Floats:
        """The k with s_k < s <= s_(k-1) in Eq. (21): how many components have size sN, for s > 0.

        The equation for s_k is linear in k, so no root has to be found.
        """
        s = np.asarray(s, dtype=float)
        return np.maximum(1, np.floor(1 / s + 1 / np.expm1(-self.c * s)) + 1)

    def rate(self, s: ArrayLike) -> Floats:
        """I(s), O'Connell's Eq. (21). At s = 0 it is the limit from above."""
        s, c = np.asarray(s, dtype=float), self.c
        x = s.clip(1e-12, 1)
        large = self.piece(x) * x  # the share of all nodes that the k largest components hold
        rate = (
            -large * np.log(c * exprel(-c * x))
            + xlogy(1 - large, 1 - large)
            + c * large * (1 - (large + x) / 2)
        )
        rate = np.where(s == 0, c / 2 - 1 / (2 * c) - np.log(c) if c > 1 else 0.0, rate)
        return np.where((s < 0) | (s > 1), np.inf, rate)[()]

    def _slope(self, s: Floats) -> Floats:
        """I'(s) for 0 < s < 1."""
        c, k = self.c, self.piece(s)
        logs = np.log(c * exprel(-c * s)) + np.log1p(-k * s)
        return k * (c - (k + 1) * c * s - 1 / exprel(c * s) - logs)

    def mean(self, q: ArrayLike) -> Floats:
        """mu(q), the s that maximises q s - I(s): found on a grid, refined by bisection."""
        q = np.asarray(q, dtype=float)
        whole_number("the number of values of q", q.size, 0, MAX_POINTS)
        grid = np.linspace(0, 1, 4001)
        rate = self.rate(grid)
        best = np.reshape([np.argmax(bias * grid - rate) for bias in q.flat], q.shape).astype(int)
        low, high = grid[np.maximum(best - 1, 0)], grid[np.minimum(best + 1, len(grid) - 1)]
        for _ in range(30):
            middle = (low + high) / 2
            rising = self._slope(middle) < q
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return low[()]

    def scgf(self, q: ArrayLike) -> Floats:
        """Psi(q), the Legendre–Fenchel transform of I(s)."""
        s = self.mean(q)
        return np.asarray(q) * s - self.rate(s)

    def log_pmf(self, size: int) -> Floats:
        """ln P(S) at finite size, from a recursion over the components. N is at most 100,000."""
        from ldcore.models.graph_law import largest_component_law

        p = self.probability(whole_number("size", size, maximum=MAX_EXACT))
        return largest_component_law(int(size), p).copy()

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> GraphChain:
        """A chain that starts from the empty graph, or from a dense connected one."""
        from ldcore.models.graph_chain import GraphChain

        return GraphChain(size, self.probability(size), rng, dense=high)
