"""Histogram-free reweighting of the runs of one size: Eqs. (10) to (12)."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import ConvergenceError, InputError
from ldcore.quality.checks import Notice, check_size
from ldcore.results import Estimate, Reasons, Result, join_reasons, reason_where, recorded
from ldcore.reweighting import appendix, conditional, density, peaks, rims, support, verdict
from ldcore.reweighting.blocks import Blocks
from ldcore.reweighting.carriers import Average, Carriers, Evidence, Observable
from ldcore.reweighting.influence import Influence, Terms
from ldcore.reweighting.mixture import Pool, Tilt
from ldcore.reweighting.peaks import double_peak as double_peak  # a released path
from ldcore.reweighting.rounding import Rounding
from ldcore.reweighting.sizes import default_biases as default_biases  # a released path
from ldcore.reweighting.solver import solve
from ldcore.reweighting.targets import Target, log_generating, tilted_mean, weighted_sum
from ldcore.runs import Run, by_size, in_one_period
from ldcore.validation import MAX_GRID, Floats, finite_number, grid, one_of, whole_number

ERROR_METHODS = ("influence", "paper")

MAX_ITERATIONS = 500

UNDERFLOW = "too small for a float: use the logarithm"


@recorded
def reweight(
    runs: Iterable[Run],
    reference_q: float = 0.0,
    *,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> "Ensemble":
    """Combine runs of one size, with any biases, into estimates at any q.

    The runs are put through `check_runs`, and whatever depends on a faulty one is unreliable.

    Args:
        runs: In any order. Those that did not equilibrate are left out, unless none did.
        reference_q: The bias that counts as unbiased. With no samples near q = 0, only
            Psi(q) - Psi(reference_q) can be known, and the law of S at `reference_q`.
        max_iterations: Newton steps before `ConvergenceError` is raised.
        check: False skips the checks, as for bootstrap copies of runs that have passed them.

    Returns:
        An `Ensemble`, whose methods give the estimates.

    Example:
        >>> rng = np.random.default_rng(1)  # S is a sum of 100 normal numbers, so Psi = q^2/2
        >>> runs = [ld.Run(100, q, rng.normal(100 * q, 10, 2000)) for q in (0, 0.1, 0.2, 0.3)]
        >>> psi = ld.reweight(runs).scgf([0.2, 2.0])
        >>> psi.value[0].round(2), psi.reliable.tolist()
        (0.02, [True, False])
    """
    groups = by_size(runs)
    if len(groups) > 1:
        raise InputError(
            f"reweight takes runs of one size, got sizes {list(groups)}. Use reweight_sizes."
        )
    (runs,) = map(in_one_period, groups.values())
    return Ensemble(
        runs, finite_number("reference_q", reference_q), max_iterations, None if check else ()
    )


@recorded
def reweight_sizes(runs: "Samples", reference_q: float = 0.0) -> dict[int, "Ensemble"]:
    """`reweight` for each size among the runs, smallest first.

    Its own result is passed through, with the reference that it has, so that several estimators
    can share one solution.

    Returns:
        A dictionary from each size to its `Ensemble`.
    """
    if not isinstance(runs, Mapping):
        groups, reference_q = by_size(runs), finite_number("reference_q", reference_q)
        total = sum(map(len, groups.values()))
        return {
            size: Ensemble(group, reference_q, MAX_ITERATIONS, check_size(group, total))
            for size, group in zip(groups, map(in_one_period, groups.values()), strict=True)
        }
    if not runs or not all(isinstance(ensemble, Ensemble) for ensemble in runs.values()):
        raise InputError("expected a list of runs, or the result of reweight_sizes.")
    references = {ensemble.reference_q for ensemble in runs.values()}
    if len(references) > 1 or (reference_q and reference_q not in references):
        raise InputError("the ensembles have another reference_q. Pass it to reweight_sizes.")
    return dict(sorted(runs.items()))


class Ensemble(Result):
    """The solved reweighting of one size. Make one with `reweight`.

    `errors` is "influence", which allows for autocorrelation, or "paper", for Appendix B.

    Attributes:
        size: The system size N.
        reference_q: The bias at which Psi is 0.
        runs: The runs in use, in order of q, or of their mean S if any has another bias.
        left_out: The runs that did not equilibrate.
        gaps: Where the runs fall into groups that barely overlap.
        notices: What `check_runs` found.
    """

    _width = 0.0

    def __init__(
        self,
        runs: list[Run],
        reference_q: float,
        max_iterations: int,
        notices: Iterable[Notice] | None = None,
    ) -> None:
        self.notices = tuple(check_size(runs, len(runs)) if notices is None else notices)
        used = [run for run in runs if run.equilibrated] or runs
        plain = all(run.bias is None for run in used)
        self.runs = tuple(sorted(used, key=lambda run: (run.q if plain else 0, run.position)))
        self.left_out = tuple(run for run in runs if run not in used)
        self.size, self.reference_q, self._listed = runs[0].size, reference_q, list(runs)
        self._pool = Pool(self.runs, used)
        try:
            self._mixture = solve(self._pool, whole_number("max_iterations", max_iterations, 0))
        except ConvergenceError as error:
            causes = [notice for notice in self.notices if notice.suspects]
            raise ConvergenceError("\n".join(map(str, [error, *causes[:10]]))) from None
        self._influence = Influence(self._mixture)
        self._rounding = Rounding(self._influence)
        self.gaps = support.find_gaps(self._mixture)
        ends = rims.find_rims(self._mixture, self.step, self._rounding.is_cut)
        evidence = Evidence(self._influence, self.step, self.gaps, ends, self.left_out, reference_q)
        self._reference = self._last_tilt = Carriers(evidence, np.array([reference_q], float))

    def __repr__(self) -> str:
        samples = int(self._pool.n_k.sum())
        return f"Ensemble(N = {self.size}: {len(self.runs)} runs, {samples} samples)"

    @property
    def f(self) -> Floats:
        """The constants f_k of Eq. (11), one for each of `runs`, with f = 0 at `reference_q`."""
        shift_k = (self._pool.q_k - self.reference_q) * self._pool.centre
        return self._mixture.f_k + self._reference.log_z_t - shift_k

    @property
    def overlap(self) -> Floats:
        """Entry (j, k) is the chance that a sample of run j is credited to run k."""
        return self._mixture.shared_kk / self._pool.n_k[:, None]

    @property
    def shared_samples(self) -> Floats:
        """For each cut between consecutive `runs`, the samples that the two sides share."""
        return support.shared_across(self._mixture)

    @property
    def sampled_range(self) -> tuple[float, float]:
        """The smallest and the largest S seen."""
        return float(self._pool.value_u[0]), float(self._pool.value_u[-1])

    @cached_property
    def step(self) -> float:
        """The spacing of the values of S; 1 if irregular; 0 if S is treated as continuous."""
        return density.lattice_step(self._pool)

    @recorded
    def scgf(self, q: ArrayLike, errors: str = "influence") -> Estimate:
        """Psi(q; N), from Eq. (12).

        Returns:
            An `Estimate` at each q.
        """
        tilt = self._tilt(q)
        target = log_generating(tilt, self._reference)
        lost_t = np.abs(tilt.unseen.chance_rt - self._reference.unseen.chance_rt).sum(axis=0)
        found = target.value_t, self._error(target, errors), lost_t
        value_t, error_t, lost_t = np.where(tilt.q_t == self.reference_q, 0.0, found)  # exactly
        error_t, cut = rims.allow_for(error_t, lost_t, errors=errors)
        link = self._reference.link(tilt.sides, len(value_t))
        wide = self._rounding.doubts(target.terms, error_t)
        reasons = join_reasons(tilt.doubts, link, cut, wide)
        estimate = _estimate("q", q, value_t / self.size, error_t / self.size, reasons)
        return self._judged(estimate, lambda sound: sound.scgf(q, errors))

    @recorded
    def mean(self, q: ArrayLike, errors: str = "influence") -> Estimate:
        """mu(q; N) = <S>/N under the bias q, Eq. (9).

        Returns:
            An `Estimate` at each q.
        """
        tilt = self._tilt(q)
        target, shift_t = tilted_mean(tilt), tilt.unseen.shift_rt.sum(axis=0)
        error, cut = rims.allow_for(self._error(target, errors), shift_t, self._pool.spread, errors)
        skewed = reason_where(support.is_skewed(tilt), support.FEW)
        reasons = join_reasons(tilt.doubts, skewed, cut, self._rounding.doubts(target.terms, error))
        estimate = _estimate("q", q, target.value_t / self.size, error / self.size, reasons)
        return self._judged(estimate, lambda sound: sound.mean(q, errors))

    def correlation(self, q: ArrayLike) -> Floats:
        """The correlation coefficient between the errors of `scgf` and `mean` at each q.

        Returns:
            An array in the shape of q.
        """
        tilt = self._tilt(q)
        pair = log_generating(tilt, self._reference), tilted_mean(tilt)
        error_t = np.array([self._error(target, "influence") for target in pair])
        is_real_t = error_t > 1e-12 * np.array([[1], [self._pool.spread]])  # and not mere rounding
        scale_t = np.divide(1, error_t, np.zeros_like(error_t), where=is_real_t)
        excess_t = self._influence.variance(weighted_sum(pair, scale_t), len(tilt.q_t)) / 2 - 1
        return np.where(scale_t.all(axis=0), excess_t.clip(-1, 1), 0).reshape(np.shape(q))[()]

    def correlation_matrix(self, quantity: str, at: ArrayLike) -> Floats:
        """The correlation between the errors of one quantity at several points.

        `quantity` is "scgf" or "mean", at biases q, or "log_distribution", at values of S.

        Returns:
            A square array, with a row for each point.
        """
        at_t = grid("at", at, MAX_GRID).ravel()
        terms: Terms
        if one_of("quantity", quantity, ("scgf", "mean", "log_distribution")) == "scgf":
            terms = log_generating(self._tilt(at_t), self._reference).terms
        elif quantity == "mean":
            terms = tilted_mean(self._tilt(at_t)).terms
        else:
            local = density.local_density(self._mixture, at_t, self.step, self._width)
            terms = _density_terms(local, self._reference)
        return self._influence.correlation(terms, len(at_t))

    @recorded
    def expectation(self, observable: Callable[[Floats], ArrayLike], q: ArrayLike) -> Estimate:
        """The mean of any function of the extensive S under the bias q, Eq. (10).

        It is reliable where many samples carry it, wherever in the law those lie. If the
        observable is 0 at every sample, the error is infinite.

        Returns:
            An `Estimate` at each q.
        """
        mean = self._average(observable, self._tilt(q))
        size_t = np.exp(mean.log_size_t)
        reasons = join_reasons(mean.reasons, reason_where(size_t < 1e-300, UNDERFLOW))
        estimate = _estimate("q", q, size_t * mean.factor_t, size_t * mean.error_t, reasons)
        return self._judged(estimate, lambda sound: sound.expectation(observable, q))

    @recorded
    def log_tail(
        self, above: ArrayLike | None = None, below: ArrayLike | None = None, q: float | None = None
    ) -> Estimate:
        """ln P(S >= above), or ln P(S <= below), at any depth.

        Args:
            above: A value of the extensive S, or an array of them.
            below: The same, in the place of `above`, for the lower tail.
            q: The bias of the law; by default `reference_q`.

        Returns:
            ln P at each bound. Where no sample lies in the event it is NaN, and the reason says
            whether the event is "impossible" or only "unsampled".

        Example:
            >>> rng = np.random.default_rng(1)
            >>> runs = [ld.Run(100, q, rng.normal(100 * q, 10, 2000)) for q in np.arange(11) / 10]
            >>> tail = ld.reweight(runs).log_tail(above=100)  # ten standard deviations: -53.2
            >>> round(tail.value), tail.reliable
            (-53, True)
        """
        if (above is None) == (below is None):
            raise InputError("give either above or below, as in log_tail(above=75).")
        side, bounds = (1, above) if below is None else (-1, below)
        at = grid("the bound", bounds, MAX_GRID)  # type: ignore[arg-type]
        tilt = self._reference if q is None else self._tilt(finite_number("q", q))
        log_t, error_t = np.full((2, at.size), np.nan)
        is_beyond_t = self._pool.is_impossible(at.ravel()) & (side * (at.ravel() - 0.5) > 0)
        reasons = np.where(is_beyond_t, density.IMPOSSIBLE, density.UNSAMPLED).astype(object)
        blur_t = density.blur(self._pool, self.step, at.ravel())
        for t, bound in enumerate(at.flat):
            rounding = blur_t[t] + 8 * np.spacing(abs(bound))
            event = partial(
                np.less_equal if side > 0 else np.greater_equal, bound - side * rounding
            )
            if event(self._pool.value_u).any():
                mean = self._average(event, tilt)
                log_t[t], error_t[t] = mean.log_size_t[0], mean.error_t[0]
                reasons[t] = mean.reasons[0]
        reasons = join_reasons(reasons, density.aliasing(self._pool, at.size))
        estimate = _estimate("S", at, log_t, error_t, reasons, "probability")
        return self._judged(estimate, lambda sound: sound.log_tail(above, below, q))

    @recorded
    def log_distribution(
        self, values: ArrayLike | None = None, q: float | None = None, errors: str = "influence"
    ) -> Estimate:
        """ln P(S) under the bias q. Its `meaning` says whether P is a probability or a density.

        It is a probability if S moves in steps of 1, or takes some irregular values again and
        again. Otherwise it is a density, per unit of S: on a lattice, multiply it by the spacing.

        Args:
            values: Extensive S; by default the sampled range. Between adjacent sites of a
                lattice, ln P is interpolated. Where nothing was sampled it is NaN, with the
                reason "unsampled", or "impossible" outside a `BiasTable`.
            q: By default `reference_q`.
            errors: "paper" is the counting error of each histogram bin alone.

        Returns:
            An `Estimate` at each S.

        Example:
            >>> heads = np.random.default_rng(1).binomial(10, 0.5, 100_000)
            >>> law = ld.reweight([ld.Run(10, 0, heads)]).log_distribution(5)  # ln(252/1024)
            >>> law.value.round(1), law.meaning
            (-1.4, 'probability')
        """
        values = self._grid() if values is None else grid("S", values)
        at_t, pool = values.ravel(), self._pool
        tilt = self._reference if q is None else self._tilt(finite_number("q", q))
        local = density.local_density(self._mixture, at_t, self.step, self._width)
        if one_of("errors", errors, ERROR_METHODS) == "paper":
            variance_t = local.terms_tu.power(2) @ pool.count_u
        else:
            variance_t = self._influence.variance(_density_terms(local, tilt), len(at_t))
        log_t = local.log_t + tilt.q_t * (at_t - pool.centre) - tilt.log_z_t
        error_t = np.where(local.count_t > 0, np.sqrt(variance_t), np.nan)
        error_t, cut = rims.allow_for(error_t, tilt.unseen.chance_rt.sum(), errors=errors)
        is_mixed_t = np.full(len(at_t), any(notice.kind == "bins" for notice in self.notices))
        stretches_t = self._influence.blocks.local_stretches(local.terms_tu, pool.count_u)
        reasons = join_reasons(
            reason_where(is_mixed_t, "the runs differ in their bins"),
            reason_where(not self._width, density.aliasing(pool, len(at_t))),
            local.doubts(pool.is_impossible(at_t), stretches_t),
            self._rounding.doubts(_density_terms(local, tilt), error_t, local.terms_tu),
            tilt.link([at_t > gap.boundary for gap in self.gaps], len(at_t)),
            reason_where(cut != "", f"at q = {tilt.q_t[0]:.4g}: {support.BEYOND}"),
        )
        has_unit_steps = abs((self.step or pool.spacing) - 1) < 1e-6
        meaning = "probability" if has_unit_steps else "density"
        estimate = _estimate("S", values, log_t, error_t, reasons, meaning)
        return self._judged(estimate, lambda sound: sound.log_distribution(values, q, errors))

    @recorded
    def distribution(
        self, values: ArrayLike | None = None, q: float | None = None, errors: str = "influence"
    ) -> Estimate:
        """P(S) under the bias q; see `log_distribution`, which does not underflow.

        Returns:
            An `Estimate` at each S.
        """
        log = self.log_distribution(values, q, errors)
        p = np.exp(log.value)
        reasons = join_reasons(np.ravel(log.reason), reason_where(np.ravel(p) < 1e-300, UNDERFLOW))
        return _estimate("S", log.at, p, p * log.error, reasons, log.meaning)

    @recorded
    def rate(self, s: ArrayLike | None = None, errors: str = "influence") -> Estimate:
        """The empirical rate function I(s; N) = -ln P(S = sN)/N, Eq. (3).

        Returns:
            An `Estimate` at each s.
        """
        s = self._grid() / self.size if s is None else grid("s", s)
        log = self.log_distribution(s * self.size, errors=errors)
        value, error = -log.value / self.size, log.error / self.size
        return _estimate("s", s, value, error, log.reason, log.meaning)

    def examples(
        self,
        count: int = 1,
        S: float | None = None,
        *,
        above: float | None = None,
        below: float | None = None,
        seed: int = 1,
    ) -> list[Any]:
        """States drawn from the unbiased law, given S or given an event. Nothing new is sampled.

        They come from those that the runs kept, as far apart in time as possible. If those are too
        few, some come twice, with a warning.

        Args:
            count: How many, at most 10,000.
            S: The states have exactly this S if five or more such were kept, and else nearly.
            above: In the place of `S`, the event S >= above.
            below: Likewise, the event S <= below.
            seed: Fixes the choice.

        Returns:
            A list of copies. They are the vectors of a function, the states of a `MoveModel` (a
            jitclass as a named tuple of its fields), networkx graphs, or arrays of dry (0) and
            wet (1) days.

        Example:
            >>> runs = ld.simulate_flat(ld.models.ErdosRenyi(c=2), [20], 20_000, cache=False)
            >>> (graph,) = ld.reweight(runs).examples(1, S=3)
            >>> len(graph), max(degree for _, degree in graph.degree)
            (20, 2)
        """
        return conditional.examples(conditional.Kept(self, S, above, below), count, seed)

    @recorded
    def given(
        self,
        g: Callable[[Any], Any],
        S: ArrayLike | None = None,
        *,
        above: ArrayLike | None = None,
        below: ArrayLike | None = None,
    ) -> Estimate:
        """The mean of g(state) under the unbiased law, given S or given an event.

        It uses the states that the runs kept, so g can be chosen after the sampling. Where fewer
        than 20 have exactly that S, a parabola through the nearest states gives the mean at S
        itself, which takes that mean to be smooth. The error allows for the chains' memory of g,
        and for chains that differ. A point is flagged if its states are too few, or worth fewer
        than ten independent ones, or if g hardly ever varies among them. If g never varies, or at
        one S is a function of S in all the states, the error is infinite. A very skewed g is
        mostly flagged, but can pass if none of its large values was kept: prefer its logarithm.

        Args:
            g: A function of a state, as `examples` gives them, that returns one number.
            S: A value of the extensive S, or an array of them.
            above: In the place of `S`, the event S >= above. It may be an array too.
            below: Likewise, the event S <= below.

        Returns:
            An `Estimate` at each value; NaN, with the reason, where no states were kept.

        Example:
            Given 15 wet days out of 20, any one day is wet with probability 3/4.

            >>> runs = ld.simulate_flat(ld.models.Binomial(c=0), [20], 50_000, cache=False)
            >>> first = ld.reweight(runs).given(lambda days: days[0], S=15)
            >>> bool(abs(first.value - 0.75) < 3 * first.error), first.reliable
            (True, True)
        """
        return conditional.given(self, g, S, above, below)

    def effective_samples(self, q: ArrayLike) -> Floats:
        """How many samples of equal weight the reweighted samples are worth at each q.

        Returns:
            An array in the shape of q.
        """
        return self._tilt(q).effective_t.reshape(np.shape(q))[()]

    def barrier(self, q: ArrayLike) -> Floats:
        """The depth in ln P of the valley between two peaks at each q; 0 for a single peak.

        Where the bottom of the valley holds no samples, it is a lower bound.

        Returns:
            An array in the shape of q.
        """
        return peaks.barrier(self._tilt(q), self._influence).reshape(np.shape(q))[()]

    def _referred_to(self, reference_q: float) -> "Ensemble":
        """The same solution, with another bias counting as unbiased."""
        other, evidence = copy(self), self._reference.evidence._replace(reference_q=reference_q)
        vars(other).pop("_sound", None)
        other.reference_q, other.made = reference_q, self.made | {"reference_q": reference_q}
        other._reference = other._last_tilt = Carriers(evidence, np.array([reference_q], float))
        return other

    def _coarse(self, width: float) -> "Ensemble":
        """The same solution, with P as a density in `coarse` windows of that width."""
        vars(other := copy(self)).pop("_sound", None)
        other._width, other.step = width, 0.0
        return other

    def _tilt(self, q: ArrayLike) -> Carriers:
        """The last one is kept, since Psi, mu and their correlation are asked for at the same q."""
        q_t, tilt = grid("q", q).ravel(), self._last_tilt
        if np.abs(q_t).max(initial=0) > 1e100:
            raise InputError("q is over the limit of 1e100. Keep it near the sampled biases.")
        if not np.array_equal(q_t, tilt.q_t):
            self._last_tilt = tilt = Carriers(tilt.evidence, q_t)
        return tilt

    def _mean_sum(self, q: ArrayLike) -> Floats:
        """<S> at each q, without the error and the flags, which cost far more."""
        return tilted_mean(self._tilt(q)).value_t

    def _grid(self) -> Floats:
        return density.default_grid(self._pool, self.step)

    def _average(self, observable: Observable, tilt: Carriers) -> Average:
        mean = tilt.mean_of(observable)
        wide = self._rounding.doubts(mean.terms, mean.error_t)
        within = self._rounding.within_bins(observable, tilt, mean)
        return mean._replace(reasons=join_reasons(mean.reasons, wide, within))

    def _error(self, target: Target, errors: str) -> Floats:
        if one_of("errors", errors, ERROR_METHODS) == "paper":
            return np.sqrt(appendix.variance(self._influence, target))
        return np.sqrt(self._influence.variance(target.terms, len(target.value_t)))

    def _judged(self, estimate: Estimate, again: Callable[["Ensemble"], Estimate]) -> Estimate:
        """Flag the points that depend on a faulty run, by making the estimate `again` without."""
        faults = [n for n in self.notices if not set(n.suspects).isdisjoint(self.runs)]
        if not faults:
            return estimate
        return verdict.flag_dependent(estimate, again(self._sound) if self._sound else None, faults)

    @cached_property
    def _sound(self) -> "Ensemble | None":
        """The reweighting of the runs that no check suspects, if there is one."""
        suspects = {run for notice in self.notices for run in notice.suspects}
        if runs := [run for run in self._pool.listed if run not in suspects]:
            with suppress(ConvergenceError):
                sound = Ensemble([*runs, *self.left_out], self.reference_q, MAX_ITERATIONS, ())
                sound._influence.blocks = Blocks(sound._pool, self._influence.blocks.times)
                return sound._coarse(self._width) if self._width else sound
        return None


Samples = Iterable[Run] | Mapping[int, Ensemble]
"""Runs of several sizes, or what `reweight_sizes` made of them."""


def _density_terms(local: density.LocalDensity, tilt: Tilt) -> Terms:
    """The direct effect of one more sample on ln P: on the density, and on its normalisation."""
    return lambda u, t: local.terms_tu[:, u].toarray()[t] - tilt.weights(u)


def _estimate(
    variable: str, at: ArrayLike, value: Floats, error: Floats, reason: Reasons, meaning: str = ""
) -> Estimate:
    """Give the arrays the shape of the grid; for a single point they become plain numbers."""
    arrays = np.array(at, dtype=float), value, error, reason
    at, value, error, reason = (np.reshape(array, np.shape(at))[()] for array in arrays)
    return Estimate(variable, at, value, error, reason, meaning)
