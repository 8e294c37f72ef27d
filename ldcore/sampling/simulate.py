"""The two ways to sample a model: under exponential biases, and with a flat histogram."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ldcore.exceptions import InputError, LdcoreWarning
from ldcore.models import Model, MoveModel
from ldcore.models.protocols import LatticeChain
from ldcore.runs import Run
from ldcore.sampling import flat, tails
from ldcore.sampling.exponential import MAX_THINNING, ExponentialTask, spread_doubt
from ldcore.sampling.guides import explore, settle
from ldcore.sampling.learning import Stop
from ldcore.sampling.probes import Search
from ldcore.sampling.workers import CacheOption, Resources
from ldcore.validation import finite_list, grid, positive_number, size_list, whole_number

PerSize = int | Callable[[int], int]

NODES_PER_WINDOW = 100

MAX_BIASES = 10_000
"""The most values of q in one call. Each is a run of its own at every size."""

MAX_SAMPLES = 1_000_000_000
"""The most samples in one call of `simulate`, all runs together: 8 GB."""

MAX_SWEEPS = 1_000_000_000
"""The most sweeps at one size. A window records S after each."""


def simulate(
    model: Model,
    sizes: ArrayLike,
    q: ArrayLike,
    n_samples: PerSize = 1000,
    seed: int = 1,
    *,
    max_thinning: int = MAX_THINNING,
    cache: CacheOption = True,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Run]:
    """Draw nearly independent samples from the biased law, Eq. (7), at every size and bias.

    Each run compares a chain started low with one started high, and measures its own thinning.
    For a function, it also searches for a second way to extreme S, which they both miss. A run
    that fails a check comes back with `equilibrated=False`, and with a warning.

    Args:
        model: What to sample.
        sizes: The system sizes N, each at most 1e7.
        q: The biases, at most 10,000. One that is listed twice gives two independent runs.
        n_samples: Samples in each run, or a function of the size that gives their number. All
            runs together may have 1e9.
        seed: With the settings of a run, it fixes the samples, on any number of cores.
        max_thinning: The most sweeps to spend on one sample before a run is given up.
        cache: True for `cache_directory()`, another folder, or False to store nothing.
        n_jobs: Cores to use; -1 for all.
        scheduler: The address of a Dask scheduler whose workers should run the chains.
        progress: Whether to show an estimate of the time and a progress bar for long work.

    Returns:
        The runs, size by size, each in the order of `q`.

    Example:
        >>> runs = ld.simulate(ld.models.Binomial(), sizes=[20, 40], q=[-1, 0, 1], cache=False)
        >>> [(run.size, run.q, run.n_samples) for run in runs[:2]]
        [(20, -1.0, 1000), (20, 0.0, 1000)]
    """
    tasks = exponential_tasks(model, sizes, q, n_samples, seed, max_thinning)
    runs = spread_doubt(Resources(cache, n_jobs, scheduler, progress).run(tasks))
    _warn_unsettled(runs, "Cover that range with simulate_flat, or raise max_thinning.")
    return runs


def simulate_flat(
    model: Model,
    sizes: ArrayLike,
    sweeps: PerSize | None = None,
    seed: int = 1,
    *,
    depth: float | None = None,
    windows: PerSize | None = None,
    cache: CacheOption = True,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Run]:
    """Sample a wide range of S about evenly, with weights learned from the chain itself.

    It finds each tail by itself, and two independent chains sample it, or four for a `MoveModel`.
    `run.stopped` says how deep they got and why they went no further. A tail is kept as far as its
    chains made ten round trips between them, and two at least three each; a trip counts if it went
    that far or further. A tail that this leaves clearly short of the depth brings a warning. Chains
    that disagree are cut back to where they agree, or else come back with `equilibrated=False`. A
    function's tail is also cut where a search finds a second way into it. A `Chain` of your own
    that knows only the bias exp(q S) gets a ladder of such biases instead.

    Unless `depth` is given, a built-in model is sampled over all of S = 0, ..., N, in windows that
    must each make three round trips. The other arguments are those of `simulate`.

    Args:
        sweeps: Sweeps for each size, in all, or a function of the size; at most 1e9. Tails get 4e7
            moves by default, or 4e6 in plain Python, and up to a quarter of them go into learning.
            A valley between two peaks can add an eighth. Windows get 100,000 sweeps, and learn in
            a tenth.
        depth: Follow each tail down to a probability of 10^-depth, or to its end. By default 50.
            Beyond about 100, `tail_probability` is far quicker, and its runs serve as well.
        windows: How many overlapping windows cover 0, ..., N, or a function of the size. The
            default is one for every 100 values of S.

    Returns:
        The runs, size by size, each with its weights in `bias` and its own `round_trips`.

    Example:
        >>> coins = ld.models.Binomial(c=0)
        >>> runs = ld.simulate_flat(coins, [40], sweeps=20_000, depth=10, cache=False)
        >>> print(runs[-1].stopped)  # doctest: +ELLIPSIS
        the upper tail reached S = ..., at P = 1e-1...: as deep as asked
    """
    where, checked = Resources(cache, n_jobs, scheduler, progress), _checked_sizes(model, sizes)
    asked: dict[int, int] = {}
    if sweeps is not None:  # checked before a chain is compiled
        asked = {n: _per_size("sweeps", sweeps, n, 1, MAX_SWEEPS) for n in checked}
    if depth is None and issubclass(tails.chain_type(model, checked[0]), LatticeChain):
        runs = where.run(flat_tasks(model, sizes, lambda n: asked.get(n, 100_000), seed, windows))
        _warn_unsettled(runs, "They made too few round trips: raise sweeps.")
        return runs
    if windows is not None:
        raise InputError("windows are for the whole range of a built-in model. Leave them out.")
    depth = positive_number("depth", 50 if depth is None else depth, "50 for P = 1e-50")
    seed = whole_number("seed", seed, minimum=0)
    if asked:
        moves = {n: asked[n] * model.sweep_length(n) for n in checked}
    else:
        moves = {n: 8 * tails.default_calls(model, n) for n in checked}
    tasks = [
        tails.ExploreTask(model, size, seed, side, depth * np.log(10), -np.inf, moves[size] // 8)
        for size in checked
        for side in (-1, 1)
    ]
    guides = explore(tasks, where)
    count = Counter(guide.size for guide in guides)
    each = 4 if isinstance(model, MoveModel) else 2  # its starts may lie in different phases
    share = {size: 3 * moves[size] // (4 * each * n) for size, n in count.items()}
    chains = iter(where.run([g.chain(share[g.size], k) for g in guides for k in range(each)]))
    outcomes = settle(guides, [list(islice(chains, each)) for _ in guides], Search(where))
    short = [o for o in outcomes if o.hops or o.stop not in (Stop.REACHED, Stop.ENDED)]
    if reasons := dict.fromkeys(f"N = {r.size}: {r.stopped}." for o in short for r in o.runs):
        message = " ".join(["Not every tail was followed to its end or to the depth.", *reasons])
        warnings.warn(message, LdcoreWarning, stacklevel=2)
    return [run for outcome in outcomes for run in outcome.runs]


def exponential_tasks(
    model: Model,
    sizes: ArrayLike,
    q: ArrayLike,
    n_samples: PerSize,
    seed: int,
    max_thinning: int = MAX_THINNING,
) -> list[ExponentialTask]:
    """What `simulate` would run, with every argument checked."""
    biases = (finite_list("q", grid("q", q, MAX_BIASES)) + 0.0).tolist()
    seed, max_thinning = whole_number("seed", seed, 0), whole_number("max_thinning", max_thinning)
    checked = _checked_sizes(model, sizes)
    samples = {size: _per_size("n_samples", n_samples, size, 2, MAX_SAMPLES) for size in checked}
    whole_number("n_samples, over all runs,", len(biases) * sum(samples.values()), 2, MAX_SAMPLES)
    replicas = [biases[:position].count(bias) for position, bias in enumerate(biases)]
    return [
        ExponentialTask(model, size, seed, bias, samples[size], max_thinning, replica)
        for size in checked
        for bias, replica in zip(biases, replicas, strict=True)
    ]


def flat_tasks(
    model: Model, sizes: ArrayLike, sweeps: PerSize, seed: int, windows: PerSize | None = None
) -> list[flat.FlatTask]:
    """What `simulate_flat` would run, with every argument checked."""
    tasks, seed = [], whole_number("seed", seed, 0)
    for size in _checked_sizes(model, sizes):
        default = max(1, round(size / NODES_PER_WINDOW))
        count = _per_size("windows", default if windows is None else windows, size, 1, np.inf)
        if count > max(1, size // 8):
            raise InputError(f"windows must be at most {max(1, size // 8)} at size {size}.")
        share = _per_size("sweeps", sweeps, size, 3 * count, MAX_SWEEPS) // count
        for low, high in flat.windows(size, count):
            tasks.append(flat.FlatTask(model, size, seed, low, high, share))
    return tasks


def _checked_sizes(model: Model, sizes: ArrayLike) -> list[int]:
    if not isinstance(model, Model):
        kinds = "ErdosRenyi(c=2) or, for a function f, models.FunctionModel(f)"
        raise InputError(f"model must be a model such as {kinds}. Got {model!r}.")
    checked = size_list(sizes)
    for size in checked:
        model.check_size(size)
    return checked


def _per_size(name: str, setting: PerSize, size: int, least: int, most: float) -> int:
    return whole_number(name, setting(size) if callable(setting) else setting, least, most)


def _warn_unsettled(runs: Sequence[Run], remedy: str) -> None:
    names = [run.name for run in runs if not run.equilibrated]
    if names:
        remedy = " ".join(dict.fromkeys(run.stopped for run in runs if run.stopped)) or remedy
        listed = "; ".join(names[:4]) + ("; ..." if len(names) > 4 else "")
        message = f"{len(names)} of {len(runs)} runs did not equilibrate ({listed}). {remedy}"
        warnings.warn(message, LdcoreWarning, stacklevel=3)
