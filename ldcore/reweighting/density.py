"""ln P(S) at any S, per unit of S: the density of pooled samples over the denominator D(S)."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ldcore.results import Reasons
from ldcore.reweighting.blocks import MIN_STRETCHES
from ldcore.reweighting.coarse import in_window
from ldcore.reweighting.mixture import ROUNDED, Mixture, Pool
from ldcore.reweighting.smooth import NOTHING, Point, Smoother
from ldcore.runs import BiasTable
from ldcore.validation import Floats

UNSAMPLED, IMPOSSIBLE = "unsampled", "impossible, and so unsampled"

NOT_SMOOTH, FEW_HERE = "P is not smooth at this S", "few samples at this S"

ALIASED = "S/N has too few digits to tell the values of S apart"

MIN_COUNT = 10
"""Fewer samples than this at a value of S do not give its probability reliably."""

WELL_FILLED = 50
"""With this many samples a site, a lattice needs no smoothing."""

FINE = 200
"""Sites to a standard deviation. So fine a lattice is most likely the rounding of a real number."""

REVISITS = 3
"""Irregular values are discrete if the runs come to each this many times, on average."""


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

    def doubts(self, impossible_t: np.ndarray, stretches_t: Floats) -> Reasons:
        """What speaks against each point, given the independent stretches that it rests on."""
        return np.select(
            [
                impossible_t,
                self.count_t == 0,
                np.asarray(self.rough_t),
                (self.count_t < MIN_COUNT) | (stretches_t < MIN_STRETCHES),
            ],
            [IMPOSSIBLE, UNSAMPLED, NOT_SMOOTH, FEW_HERE],
            "",
        ).astype(object)


def lattice_step(pool: Pool) -> float:
    """The spacing of the possible values of S; 1 if it is irregular; 0 if S is continuous.

    A lattice that is too fine for its samples to be counted site by site counts as continuous.
    """
    spacing, distinct = pool.spacing, len(pool.value_u)
    if pool.spread < 20 * spacing or any(isinstance(run.bias, BiasTable) for run in pool.runs):
        return spacing or 1.0
    if not spacing:
        return float(pool.visits >= REVISITS * distinct)
    enough = WELL_FILLED if pool.exponential else MIN_COUNT
    is_filled = pool.n_k.sum() >= enough * distinct and pool.spread < FINE * spacing
    return spacing if is_filled or _is_jagged(pool) else 0.0


def blur(pool: Pool, step: float, at_t: Floats) -> Floats:
    """How far rounding, as in a text file, may have moved a discrete value near `at_t`."""
    value_u = pool.value_u
    if not step or not (value_u % 1).any():  # so that S >= 14 + 1e-9 leaves out 14
        return np.zeros(len(at_t))
    gap_t = pool.spacing or np.diff(value_u)[value_u[1:-1].searchsorted(at_t)]
    sites = (value_u - value_u[0]) / (pool.spacing or np.inf)
    printed_t = np.minimum(1e-5 * np.abs(at_t), gap_t / 100)
    return printed_t + gap_t * (1e-9 + np.ptp(sites - np.rint(sites)))


def _is_jagged(pool: Pool) -> bool:
    """Whether the counts change from site to site by more than chance, as for odd and even S."""
    sites = np.cumsum(np.rint(np.diff(pool.value_u) / pool.spacing).clip(max=10)).astype(int)
    counts = np.bincount(np.r_[0, sites], pool.count_u)  # long holes are shortened
    variance = 6 * ndimage.uniform_filter1d(counts, 21)[1:-1]  # of a second difference
    chi2 = np.diff(counts, 2)[variance > 30] ** 2 / variance[variance > 30]
    return bool(chi2.sum() > pool.repeats**1.5 * (1.2 * len(chi2) + 12 * np.sqrt(len(chi2))))


def aliasing(pool: Pool, count: int) -> Reasons:
    """A reason if S/N was printed so coarsely that some values hold more whole S than others."""
    is_uneven = pool.spacing > 1 and 1e-3 < pool.spacing % 1 < 0.999
    is_aliased = is_uneven and any(run.per_site for run in pool.runs) and _is_jagged(pool)
    return np.full(count, ALIASED * is_aliased, object)


def default_grid(pool: Pool, step: float) -> Floats:
    """Every site of a lattice, the values seen if they are sparse, or 200 points."""
    low, high = pool.value_u[[0, -1]]
    if step:
        sites = round((high - low) / step) + 1
        dense = pool.spacing and sites <= max(20 * len(pool.value_u), 10_000)
        return np.linspace(low, high, sites) if dense else pool.value_u.copy()
    even, below_u = np.linspace(low, high, 200), np.cumsum(pool.count_u) / pool.n_k.sum()
    if pool.exponential or np.diff(np.interp(even, pool.value_u, below_u)).max() < 0.05:
        return even
    return np.interp(np.linspace(0, 1, 200), below_u, pool.value_u)  # as flat runs crowd at an end


def is_plain_lattice(pool: Pool) -> bool:
    """Whether the values are evenly spaced, and their counts not jagged."""
    return bool(pool.spacing) and not _is_jagged(pool)


def local_density(mixture: Mixture, at_t: Floats, step: float, width: float = 0.0) -> LocalDensity:
    """Count the samples at each value if there is a `step`, and else smooth them.

    With a `width`, they are summed in a `coarse` window.
    """
    pool, estimate = mixture.pool, partial(_between_sites, mixture) if step else Smoother(mixture)
    points = map(partial(in_window, mixture, width) if width else estimate, at_t)
    log, columns, terms, count, rough = zip(NOTHING, *points, strict=True)
    rows, shape = np.cumsum([len(u) for u in columns]), (len(at_t), len(pool.value_u))
    terms_tu = sparse.csr_array((np.concatenate(terms), np.concatenate(columns), rows), shape)
    log_t, count_t, rough_t = (np.array(column)[1:] for column in (log, count, rough))
    return LocalDensity(log_t, terms_tu.tocsc(), count_t, rough_t)


def _between_sites(mixture: Mixture, at: float) -> Point:
    u, weight_u = _stencil(mixture.pool, at)
    if not u.size:
        return NOTHING
    count_u = mixture.pool.count_u[u]
    log = weight_u @ (np.log(count_u / mixture.pool.width_u[u]) - mixture.log_d_u[u])
    return Point(log, u, weight_u / count_u, count_u.min())


def _stencil(pool: Pool, at: float) -> tuple[np.ndarray, Floats]:
    """Up to four adjacent sites around `at`, and their Lagrange weights. No hole is bridged.

    Irregular values count as adjacent where they are nearly evenly spaced, as square roots are.
    """
    right, spacing = int(np.searchsorted(pool.value_u, at)), pool.spacing
    u = np.arange(max(right - 2, 0), min(right + 2, len(pool.value_u)))
    gaps = np.diff(pool.value_u[u])
    offset = (pool.value_u[u] - at) / (spacing or gaps.min())
    inner = (u == right - 1) | (u == right)
    adjacent = inner.sum() == 2 and np.ptp(offset[inner]) < 1.3
    adjacent &= len(u) > 2  # two values alone do not show that any could lie between them
    adjacent &= bool(spacing) or (len(u) == 4 and gaps.max() < 1.3 * gaps.min())
    if (hit := np.abs(offset) < (1e-6 if adjacent else ROUNDED)).any():  # a site may be rounded
        return u[hit], np.ones(1)
    if not adjacent:
        return u[:0], offset[:0]
    beside = np.abs(offset - offset[inner].mean()) < 2
    used = inner | beside & (pool.count_u[u] >= MIN_COUNT)
    powers = np.vander(offset[used], increasing=True).T
    return u[used], np.linalg.solve(powers, np.eye(used.sum())[0])
