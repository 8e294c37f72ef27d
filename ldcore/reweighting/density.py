"""ln P(S) at any S, per unit of S: the density of pooled samples over the denominator D(S)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ldcore.results import Reasons, join_reasons, reason_where
from ldcore.reweighting.mixture import Mixture, Pool
from ldcore.reweighting.smooth import NOTHING, Point, Smoother
from ldcore.runs import BiasTable
from ldcore.validation import Floats

MIN_COUNT = 10
"""Fewer samples than this at a value of S do not give its probability reliably."""

WELL_FILLED = 50
"""With this many samples a site, a lattice needs no smoothing."""


class LocalDensity(NamedTuple):
    """The estimate at some values of S, before it is normalised.

    Attributes:
        log_t: ln of the density; NaN where nothing was sampled.
        terms_tu: Its change for one more sample at each value.
        count_t: The samples that it rests on.
        rough_t: Whether P has a spike or a jump there that no window resolves.
    """

    log_t: Floats
    terms_tu: sparse.csc_array
    count_t: Floats
    rough_t: np.ndarray | bool = False

    @property
    def doubts(self) -> Reasons:
        """What speaks against each point."""
        few_t = (self.count_t > 0) & (self.count_t < MIN_COUNT)
        return join_reasons(
            reason_where(self.count_t == 0, "unsampled"),
            reason_where(few_t, "few samples at this S"),
            reason_where(self.rough_t & (self.count_t > 0), "P is not smooth at this S"),
        )


def lattice_step(pool: Pool) -> float:
    """The spacing of the possible values of S; 1 if it is irregular; 0 if S is continuous."""
    spacing, distinct = lattice_spacing(pool), len(pool.value_u)
    if not spacing:
        return float(pool.visits >= MIN_COUNT * distinct)
    if pool.spread < 20 * spacing or any(isinstance(run.bias, BiasTable) for run in pool.runs):
        return spacing
    enough = WELL_FILLED if pool.exponential else MIN_COUNT
    return spacing if pool.n_k.sum() >= enough * distinct and not _is_rounding(spacing) else 0.0


def lattice_spacing(pool: Pool) -> float:
    """The step of the lattice that all values lie on, however fine; 0 if there is none."""
    gaps = np.diff(pool.value_u)
    if not gaps.size:
        return 1.0
    whole = np.rint(gaps)
    if np.allclose(gaps, whole, rtol=1e-12, atol=0) and gaps.max() < 2**53:
        return float(np.gcd.reduce(whole.astype(np.int64)))
    # Perhaps whole numbers that were stored per site, and so rounded.
    multiples = np.rint(gaps / gaps.min())
    step = float(gaps.sum() / multiples.sum())
    on_sites = np.abs(np.cumsum(gaps / step - multiples)).max() < 0.02
    return step if on_sites else 0.0


def _is_rounding(spacing: float) -> bool:
    """Whether a spacing is the last decimal of a text file."""
    decimals = -np.log10(spacing)
    return bool(decimals > 0.5 and abs(decimals - round(decimals)) < 1e-3)


def default_grid(pool: Pool, step: float) -> Floats:
    """Every site of a lattice, the values seen if they are sparse, or 200 points."""
    low, high = pool.value_u[[0, -1]]
    if step:
        sites = round((high - low) / step) + 1
        dense = lattice_spacing(pool) and sites <= max(20 * len(pool.value_u), 10_000)
        return np.linspace(low, high, sites) if dense else pool.value_u.copy()
    even, below_u = np.linspace(low, high, 200), np.cumsum(pool.count_u) / pool.n_k.sum()
    if pool.exponential or np.diff(np.interp(even, pool.value_u, below_u)).max() < 0.05:
        return even
    return np.interp(np.linspace(0, 1, 200), below_u, pool.value_u)  # as flat runs crowd at an end


def local_density(mixture: Mixture, at_t: Floats, step: float) -> LocalDensity:
    """Count the samples at each value if there is a `step`, or where a lattice is well filled."""
    pool, spacing = mixture.pool, lattice_spacing(mixture.pool)
    counted_t = np.full(len(at_t), bool(step))
    if not step and spacing and not _is_rounding(spacing):
        counted_t = np.interp(at_t, pool.value_u, pool.count_u) >= 4 * WELL_FILLED
    smooth = Smoother(mixture, spacing)
    points = [
        _between_sites(mixture, at, spacing) if counted else smooth(at)
        for at, counted in zip(at_t, counted_t, strict=True)
    ]
    log, columns, terms, count, rough = zip(NOTHING, *points, strict=True)
    rows, shape = np.cumsum([len(u) for u in columns]), (len(at_t), len(pool.value_u))
    terms_tu = sparse.csr_array((np.concatenate(terms), np.concatenate(columns), rows), shape)
    log_t, count_t, rough_t = (np.array(column)[1:] for column in (log, count, rough))
    return LocalDensity(log_t, terms_tu.tocsc(), count_t, rough_t)


def _between_sites(mixture: Mixture, at: float, spacing: float) -> Point:
    u, weight_u = _stencil(mixture.pool, at, spacing)
    if not u.size:
        return NOTHING
    count_u = mixture.pool.count_u[u]
    log = weight_u @ (np.log(count_u / (spacing or 1)) - mixture.log_d_u[u])
    return Point(log, u, weight_u / count_u, count_u.min())


def _stencil(pool: Pool, at: float, spacing: float) -> tuple[np.ndarray, Floats]:
    """Up to four adjacent sites around `at`, and their Lagrange weights. No hole is bridged.

    Irregular values count as adjacent where they are nearly evenly spaced, as square roots are.
    """
    right = int(np.searchsorted(pool.value_u, at))
    u = np.arange(max(right - 2, 0), min(right + 2, len(pool.value_u)))
    gaps = np.diff(pool.value_u[u])
    offset = (pool.value_u[u] - at) / (spacing or gaps.min())
    inner = (u == right - 1) | (u == right)
    adjacent = inner.sum() == 2 and np.ptp(offset[inner]) < 1.3
    adjacent &= bool(spacing) or (len(u) == 4 and gaps.max() < 1.3 * gaps.min())
    if (hit := np.abs(offset) < (1e-6 if adjacent else 0.02)).any():  # a site may be rounded
        return u[hit], np.ones(1)
    if not adjacent:
        return u[:0], offset[:0]
    beside = np.abs(offset - offset[inner].mean()) < 2
    used = inner | beside & (pool.count_u[u] >= MIN_COUNT)
    powers = np.vander(offset[used], increasing=True).T
    return u[used], np.linalg.solve(powers, np.eye(used.sum())[0])
