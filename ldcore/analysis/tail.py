"""`tail_probability`: one small probability, sampled in rounds until its error is small enough."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ldcore.analysis.budget import Budget
from ldcore.analysis.measure import LEAST_BUDGET, MAX_BUDGET
from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.models import FunctionModel, Model
from ldcore.models.protocols import LatticeChain, WeightedChain
from ldcore.models.scored import IN_EVENT, scored
from ldcore.results import Estimate, Result, Tabular, recorded, runs_of
from ldcore.reweighting import Ensemble, reweight
from ldcore.runs import Run, by_size
from ldcore.sampling.flat import MIN_ROUND_TRIPS
from ldcore.sampling.learning import Stop
from ldcore.sampling.progress import LONG, announcer, roughly
from ldcore.sampling.rounds import APART, CUT, TRAPPED, LadderRounds, Rounds
from ldcore.sampling.snapshot import Snapshot, is_users_own, require_own
from ldcore.sampling.tails import ExploreTask, chain_type, default_calls
from ldcore.sampling.workers import CacheOption, Resources
from ldcore.validation import finite_number, positive_number, whole_number

GROWTH = 10
"""A round is at most this many times as long as the last, whose samples gave it its weights."""

MAX_FLAGS = 4
"""A flag that has outlasted three doublings of the work is final."""

PHASES = (
    "not reached. The starts relax to two phases, and no chain crossed the barrier between them. "
    "Give a larger budget, or a smaller size"
)

DECADES = "The typical values of S span many decades. Let the function give their logarithm."


@dataclass(frozen=True, eq=False, repr=False)
class TailProbability(Tabular):
    """P(S >= at), or P(S <= at), at one system size. Make one with `tail_probability`.

    Attributes:
        size: The system size N.
        side: 1 for S >= at, and -1 for S <= at.
        at: The bound, which belongs to the event.
        log_value: ln P. NaN if the event was not reached, and -inf if it is impossible.
        log_error: One standard error of ln P, which is also the relative error of P.
        log_bound: ln P is below this, with a confidence of 99.9%, unless the runs are at fault.
        reason: Why `log_value` cannot be trusted; empty if it can.
        calls: The moves behind it, learning included. For a function, each is one call.
        note: Why the sampling stopped, and what would help.
        runs: The samples. With a `score`, they are of a rising function of that and not of S.
        event: The event in terms of the `runs`, as a keyword for the methods of an `Ensemble`.
    """

    size: int
    side: int
    at: float
    log_value: float = np.nan
    log_error: float = np.nan
    log_bound: float = 0.0
    reason: str = ""
    calls: int = 0
    note: str = ""
    runs: tuple[Run, ...] = ()
    event: dict[str, Any] | None = None

    @property
    def value(self) -> float:
        """P itself. It is 0 below about 1e-323, where only `log_value` and the printout hold it."""
        return float(np.exp(self.log_value))

    @property
    def reliable(self) -> bool:
        """Whether nothing speaks against it."""
        return not self.reason

    @cached_property
    def ensemble(self) -> Ensemble:
        """The reweighted `runs`. Without a `score`, they give P(S) all the way to the event."""
        return reweight(self.runs)

    def examples(self, count: int = 1, seed: int = 1) -> list[Any]:
        """States drawn from the event under the unbiased law. Nothing new is sampled.

        Returns:
            A list of states, as `Ensemble.examples` describes them.
        """
        event = self._reached()
        return self.ensemble.examples(count, seed=seed, **event)

    @recorded
    def given(self, g: Callable[[Any], Any]) -> Estimate:
        """The mean of g(state) in the event; see `Ensemble.given`. Nothing new is sampled.

        Returns:
            An `Estimate` at the one bound.
        """
        event = self._reached()
        mean = self.ensemble.given(g, **event)
        return replace(mean, at=np.float64(self.at), reason=mean.reason or self.reason)  # type: ignore[arg-type]

    def _reached(self) -> dict[str, Any]:
        if self.event is None:
            raise InputError(f"no state of the event is known: {self.reason}.")
        return self.event

    def _columns(self) -> dict[str, Any]:
        names = "size", "log_value", "log_error", "log_bound", "calls", "reliable", "reason"
        return {"event": self._name()} | {name: getattr(self, name) for name in names}

    def _name(self) -> str:
        return f"S {'>=' if self.side > 0 else '<='} {self.at:.15g}"

    def __repr__(self) -> str:
        start = f"P({self._name()})"
        if self.log_value == -np.inf:
            return f"{start} = 0 at N = {self.size}: {self.reason}"
        if np.isnan(self.log_value):
            return f"{start} < {_decimal(self.log_bound)} at N = {self.size}: {self.reason}"
        digits = int(np.clip(1 - np.floor(np.log10(self.log_error + 1e-9)), 0, 8))
        text = f"{start} = {_decimal(self.log_value)} at N = {self.size}; "
        text += f"ln P = {self.log_value:.{digits}f} +- {self.log_error:.{digits}f}"
        return text if self.reliable else f"{text}. NOT RELIABLE: {self.reason}"

    def _repr_html_(self) -> None:  # type: ignore[override]
        """A notebook shows the printout too."""


def _decimal(log_p: float) -> str:
    """exp(log_p) in the form 1.23e-1000."""
    exponent, rest = divmod(log_p / np.log(10), 1)
    mantissa, carry = f"{10**rest:.2e}".split("e")
    return f"{mantissa}e{int(exponent) + int(carry):+03d}"


@recorded
def tail_probability(
    f: Callable[..., Any] | Model,
    size: int,
    above: float | None = None,
    below: float | None = None,
    tolerance: float = 0.1,
    seed: int = 1,
    *,
    score: Callable[..., Any] | None = None,
    budget: int | None = None,
    seconds: float | None = None,
    runs: Iterable[Run] | Result = (),
    cache: CacheOption = True,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
) -> TailProbability:
    """Estimate P(S >= above) or P(S <= below), down to about 1e-5000.

    Only the way from the typical S to the event is sampled. The work grows as (ln P / tolerance)^2.
    A second way to the event, which no chain finds, makes P too low. For a function, a search
    looks for one, and the result is flagged if it is found. An intricate one can be missed.

    Args:
        f: A function of N uniform numbers that gives S, as for `FunctionModel`, or any model.
            If its typical values span many decades, as a product's do, let it give their logarithm.
        size: The system size N.
        above: The bound of an upper tail. It belongs to the event, and so does an S that
            differs from it only by rounding. To leave a value out, go halfway to the next.
        below: The bound of a lower tail, in the place of `above`.
        tolerance: Sampling stops when one standard error of ln P is at most this. Below 0.5,
            chains must travel the whole way, which takes as long as a tolerance of 0.3 does.
        score: A function like f that rises and falls with S, but has fewer ties. The chain is
            biased on it, and so can go down a cliff in the law of S. The event is still that of f,
            and the score must lead to all parts of it.
        budget: It also stops after about so many moves, each one call of a function. The default
            is 1e9, or 1e8 for plain Python.
        seconds: It also stops after about this time. The first 30,000 moves or so are always made.
        runs: Runs of the same model and score to build on, or an earlier result that holds them.

    The other arguments are those of `simulate`.

    Returns:
        A `TailProbability`. If the event was not reached, it has a bound and the reason in place of
        a value. If it is not reliable or short of the tolerance, there is also a warning.

    Example:
        >>> coins = ld.models.Binomial(c=0)  # each shows heads with probability 1/4
        >>> tail = ld.tail_probability(coins, size=40, above=40, tolerance=0.2, cache=False)
        >>> bool(abs(tail.log_value - 40 * np.log(1 / 4)) < 3 * tail.log_error)
        True
    """
    model = f if isinstance(f, Model) else FunctionModel(f)
    model.check_size(size := whole_number("size", size))
    if (above is None) == (below is None):
        raise InputError("give either above or below, as in tail_probability(f, 100, above=75).")
    side, name, bound = (1, "above", above) if below is None else (-1, "below", below)
    tail = TailProbability(size, side, at := finite_number(name, bound))
    tolerance, seed = positive_number("tolerance", tolerance, "0.1"), whole_number("seed", seed, 0)
    time = np.inf if seconds is None else positive_number("seconds", seconds, "60")
    if score is not None:
        model, side, at = scored(model, score, size, side, at), 1, IN_EVENT
    moves = 200 * default_calls(model, size) if budget is None else budget
    moves = whole_number("budget, in moves,", moves, LEAST_BUDGET, MAX_BUDGET)
    where, given = Resources(cache, n_jobs, scheduler, progress=False), _given(runs, model, size)
    kind = chain_type(model, size)
    if issubclass(kind, LatticeChain) and side * at > max(side * size, 0):
        reason = f"impossible, since S is one of 0, ..., {size}"
        tail = replace(tail, log_value=-np.inf, log_error=0.0, log_bound=-np.inf, reason=reason)
    else:
        where.run([])  # checks n_jobs
        limits = Budget(model, moves, time, n_jobs)
        search = moves // 200 if budget is None else max(moves // 20, 20_000)
        search = int(min(search, max(limits.in_time(size) / 4, 5000)))
        task = ExploreTask(model, size, seed, side, 0.0, side * at, search)
        sampler = Rounds if issubclass(kind, WeightedChain) else LadderRounds
        rounds = sampler(task, where, given)
        with announcer(progress) as announce:
            job = _Job(tail, rounds, side, given, tolerance, limits, announce)
            tail = job.finish(rounds.stop is Stop.REACHED, "the score" if score else "S")
        if tail.reason and np.abs(rounds.typical).max() > 1e8 * np.abs(rounds.typical).min() > 0:
            tail = replace(tail, note=f"{DECADES} {tail.note}".strip())
    if tail.reason or tail.log_error > tolerance:
        warnings.warn(f"{tail}. {tail.note}".strip(), LdcoreWarning, stacklevel=3)
    return tail


def _given(runs: Iterable[Run] | Result, model: Model, size: int) -> list[Run]:
    """Those of that size. A chain that hardly crossed its window cannot vouch for it."""
    runs = runs_of(runs) if isinstance(runs, Result) else runs
    given = by_size(runs).get(size, []) if runs else []
    require_own(Snapshot.take(model, size) if given and is_users_own(model) else model, given)
    sound = [run for run in given if run.equilibrated]
    return [run for run in sound if run.round_trips is None or run.round_trips >= MIN_ROUND_TRIPS]


@dataclass
class _Job:
    """Decides how long each round is, and when to stop. `side` is that of the sampled quantity."""

    tail: TailProbability
    rounds: Rounds | LadderRounds
    side: int
    given: Sequence[Run]
    tolerance: float
    budget: Budget
    announce: Callable[[str], None]

    def finish(self, is_reached: bool, sampled: str) -> TailProbability:
        """Sample the event; or, for a bound, some likelier one that contains it."""
        rounds, goal = self.rounds, self.tolerance if is_reached else max(self.tolerance, 1)
        if rounds.stop is Stop.UNLINKED:
            return replace(self.tail, reason=PHASES, calls=rounds.calls)
        event = {"above" if self.side > 0 else "below": self.side * rounds.edge}
        found, runs = self._sample(event, goal)
        value, error = float(found.value), float(found.error)
        doubts = [str(found.reason), rounds.doubt]
        doubts.append(missed := rounds.missed(runs, is_sound=not any(doubts)))
        if TRAPPED in doubts or APART in doubts:  # the round that showed it need not be among them
            runs = tuple(replace(run, equilibrated=False) for run in runs)
        calls = rounds.calls + sum(run.calls for run in self.given)
        tail = replace(self.tail, reason="; ".join(filter(None, doubts)), calls=calls, runs=runs)
        if not tail.reason:
            tail = replace(tail, log_bound=min(value + 3.1 * error, 0.0))
        if not is_reached:
            end = "" if sampled != "S" else f" at S = {rounds.furthest:.6g}"
            why = rounds.stop.replace("more sweeps", "a larger budget or a finer score")
            return replace(
                tail, reason=f"not reached. The search along {sampled} ended{end}: {why}"
            )
        note = f"The tolerance {goal:g} is met."
        if missed:
            note = "More samples would not help."
        elif tail.reason:
            note = "A larger budget may help, or moves that reach every state more easily."
        elif error > goal:
            factor = max((error / goal) ** 2, 2)
            note = f"The tolerance {goal:g} needs {factor:.2g} times the `budget` or `seconds`."
        note += f" It took {calls:.1e} moves."
        return replace(tail, log_value=value, log_error=error, note=note, event=event)

    def _sample(self, event: dict[str, Any], goal: float) -> tuple[Estimate, tuple[Run, ...]]:
        """Draw rounds until the error is `goal`. Reweighting waits until that is near."""
        rounds, budget, size = self.rounds, self.budget, self.tail.size
        budget.record(size, rounds.calls)
        earlier = sum(run.calls for run in self.given)
        if self.given and not rounds.doubt:
            found, runs = self._estimate(event)
            if found.reliable and found.error <= goal:
                return found, runs
        moves = min(rounds.least, budget.moves / 2, max(budget.in_time(size), 4000))
        made, flags = 0.0, 0
        while True:
            before = rounds.calls
            rounds.draw(moves)
            budget.record(size, rounds.calls - before)
            made += moves
            room = min(budget.moves - rounds.calls - earlier, budget.in_time(size)) / 1.1
            is_over = room < max(rounds.least, made / 5)
            factor = rounds.variance / goal**2  # by which the work must grow
            if rounds.doubt:
                factor, is_over = 3, is_over or made > budget.moves / 2
            lacking = rounds.lacking if goal < CUT else 0
            if is_over or (not lacking and (factor < 1.5 or (self.given and not rounds.doubt))):
                found, runs = self._estimate(event)
                flags += not found.reliable
                factor = float(found.error / goal) ** 2 if found.reliable else 2
                if is_over or factor <= 1 or flags == MAX_FLAGS:
                    return found, runs
            useful = made - (0 if rounds.doubt else rounds.wasted)
            wanted = (earlier + useful) * max(1.1 * factor - 1, 0.2)
            if lacking:  # the windows so far will be dropped
                wanted = max(1.1 * factor * useful, lacking)
            moves = self._next(moves, min(wanted, room))

    def _next(self, last: float, wanted: float) -> float:
        """The moves of the next round, if so many are still wanted."""
        budget = self.budget
        if budget.elapsed > 1 and (left := wanted * budget.pace(self.tail.size)) > LONG:
            self.announce(f"After {budget.elapsed:.0f} s, {roughly(left)} remain.")
        if wanted > GROWTH * last:  # a shorter round first, and no longer than it must be
            wanted = min(wanted / GROWTH, GROWTH * last)
        return max(wanted, self.rounds.least)

    def _estimate(self, event: dict[str, Any]) -> tuple[Estimate, tuple[Run, ...]]:
        """Reweighting counts samples, so short chains must not record more often than long ones."""
        runs = [*self.given, *self.rounds.runs()]
        stride = max(run.thinning for run in runs)
        thinned = tuple(run._thinned(stride) for run in runs)
        found = reweight(thinned).log_tail(**event)
        return replace(found, error=found.error.clip(self.rounds.least_variance**0.5)), thinned
