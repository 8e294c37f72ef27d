"""The first case study: rainy days, with a chance of rain that depends on the period's length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, gammaln, logit, rel_entr, xlog1py, xlogy

from ldcore.exceptions import InputError
from ldcore.models.protocols import Chain, SolvedModel
from ldcore.validation import Floats, finite_number


@dataclass(frozen=True)
class Binomial(SolvedModel):
    """S of N independent days are rainy, each with chance r(N) = r_inf + c N^-gamma.

    Eqs. (15) and (16). The defaults are the paper's.

    Example:
        >>> fair = ld.models.Binomial(r_inf=0.5, c=0)
        >>> np.exp(fair.log_pmf(2)).round(2).tolist(), round(float(fair.rate(1.0)), 3)
        ([0.25, 0.5, 0.25], 0.693)
    """

    r_inf: float = 0.25
    c: float = 7.4
    gamma: float = 1.0

    def __post_init__(self) -> None:
        for name in ("r_inf", "c", "gamma"):
            object.__setattr__(self, name, finite_number(name, getattr(self, name)))
        if not 0 <= self.r_inf <= 1:
            raise InputError(f"r_inf is a probability and must lie in [0, 1], got {self.r_inf}.")
        if self.gamma <= 0:
            raise InputError(f"gamma must be positive for r(N) to converge, got {self.gamma}.")

    def probability(self, size: int) -> float:
        """r(N), Eq. (16)."""
        super().check_size(size)
        r = self.r_inf + self.c * float(size) ** -self.gamma
        if not 0 <= r <= 1:
            raise InputError(
                f"r(N) = r_inf + c N^-gamma is {r:.4g} at size {size}, outside [0, 1]. "
                "Use larger sizes or a smaller |c|."
            )
        return r

    def check_size(self, size: int) -> None:
        """Refuse a size at which r(N) is not a probability."""
        self.probability(size)

    def rate(self, s: ArrayLike) -> Floats:
        """I(s), Eq. (20)."""
        s = np.asarray(s, dtype=float)
        return rel_entr(s, self.r_inf) + rel_entr(1 - s, 1 - self.r_inf)

    def scgf(self, q: ArrayLike) -> Floats:
        """Psi(q), the limit of Eq. (18)."""
        return np.logaddexp(xlog1py(1, -self.r_inf), xlogy(1, self.r_inf) + np.asarray(q))

    def mean(self, q: ArrayLike) -> Floats:
        """mu(q)."""
        return _tilt(self.r_inf, q)

    def log_pmf(self, size: int) -> Floats:
        """ln P(S), Eq. (15)."""
        r = self.probability(size)
        wet = np.arange(size + 1)
        ways = gammaln(size + 1) - gammaln(wet + 1) - gammaln(size - wet + 1)
        return ways + xlogy(wet, r) + xlog1py(size - wet, -r)

    def draw(self, size: int, q: float, n: int, rng: np.random.Generator) -> Floats:
        """n independent samples: a biased binomial is a binomial with other odds."""
        return rng.binomial(size, _tilt(self.probability(size), q), n).astype(float)

    def chain(self, size: int, rng: np.random.Generator, high: bool = False) -> Chain:
        """A chain over the days, for flat-histogram sampling."""
        from ldcore.models.day_chain import DayChain

        r = self.probability(size)
        if r in (0, 1):
            raise InputError(f"r(N) is {r:g} at size {size}, so S has one value. Use simulate.")
        return DayChain(size, first=r, after_dry=r, after_wet=r, rng=rng, high=high)


def _tilt(r: float, q: ArrayLike) -> Floats:
    """The bias multiplies the odds of rain by exp(q)."""
    return expit(logit(r) + np.asarray(q))
