"""Rainy days that come in spells: a convex rate function with strong finite-size effects."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import InputError
from ldcore.models.protocols import MAX_EXACT, Chain, SolvedModel
from ldcore.validation import Floats, finite_number, whole_number


@dataclass(frozen=True)
class PersistentWeather(SolvedModel):
    """S of N days are rainy; each day repeats the day before with probability `stay`.

    The first day is rainy with probability 1/2. A spell lasts 1/(1 - stay) days on average, and
    the limit sets in only once N holds many spells.

    Example:
        >>> np.exp(ld.models.PersistentWeather(stay=0.9).log_pmf(2)).round(2).tolist()
        [0.45, 0.1, 0.45]
    """

    stay: float = 0.97

    def __post_init__(self) -> None:
        object.__setattr__(self, "stay", finite_number("stay", self.stay))
        if not 0 < self.stay < 1:
            raise InputError(f"stay must lie strictly between 0 and 1, got {self.stay}.")

    def scgf(self, q: ArrayLike) -> Floats:
        """Psi(q): the log of the larger eigenvalue of the tilted transition matrix."""
        half = np.asarray(q) / 2
        return half + np.log(self.stay * np.cosh(half) + self._root(half))

    def mean(self, q: ArrayLike) -> Floats:
        """mu(q)."""
        half = np.asarray(q) / 2
        return (1 + self.stay * np.sinh(half) / self._root(half)) / 2

    def _root(self, half: Floats) -> Floats:
        return np.hypot(self.stay * np.sinh(half), 1 - self.stay)

    def rate(self, s: ArrayLike) -> Floats:
        """I(s), by Eq. (14): mu(q) = s can be solved for q in closed form."""
        s = np.asarray(s, dtype=float)
        inner = s.clip(1e-15, 1 - 1e-15)
        odds = (1 - self.stay) / self.stay
        q = 2 * np.arcsinh(odds * (inner - 0.5) / np.sqrt(inner * (1 - inner)))
        rate = np.where(s * (1 - s) == 0, -np.log(self.stay), q * inner - self.scgf(q))
        return np.where((s < 0) | (s > 1), np.inf, rate)[()]

    def log_pmf(self, size: int) -> Floats:
        """ln P(S), from the joint law of S and each day's weather in turn. N is at most 100,000."""
        size = whole_number("size", size, maximum=MAX_EXACT)
        same, change = np.log(self.stay), np.log1p(-self.stay)
        dry, wet = np.full((2, size + 1), -np.inf)
        dry[0] = wet[1] = np.log(0.5)
        for _ in range(size - 1):
            dry, wet = (
                np.logaddexp(dry + same, wet + change),
                np.roll(np.logaddexp(wet + same, dry + change), 1),
            )
        return np.logaddexp(dry, wet)

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> Chain:
        """A chain that starts from a dry period, or from a wet one."""
        from ldcore.models.day_chain import DayChain

        self.check_size(size)
        return DayChain(size, 0.5, after_dry=1 - self.stay, after_wet=self.stay, rng=rng, high=high)
