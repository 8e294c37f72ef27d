"""The lower tail of a sum of 30 exponentials, beside OpenTURNS' subset sampling and dynesty.

Each gives ln P(S <= x) at the ten x where it is exactly 1e-5, 1e-10, ..., 1e-50.
"""

import importlib.util
import warnings

import numba
import numpy as np
from scipy import special, stats

import ldcore as ld
from tests.benchmarks.measure import number, table, timed
from tests.tail_models import waiting_time

SIZE, GOAL, SEEDS = 30, 0.3, 5
EXACT = -np.log(10) * np.arange(5, 51, 5)
POINTS = stats.gamma(SIZE).ppf(np.exp(EXACT))


def ours(seed, sweeps):
    model = ld.models.FunctionModel(waiting_time)
    runs = ld.simulate_flat(model, [SIZE], sweeps, seed, cache=False, n_jobs=1, progress=False)
    ensemble = ld.reweight(runs)
    found = [ensemble.expectation(lambda s, x=x: s <= x, 0).value for x in POINTS]
    return np.log(found), sweeps * SIZE  # the most that it may spend


@numba.njit
def each_row(u):
    return np.array([waiting_time(row) for row in u])


def subset_sampling(seed, samples, width):
    """The function takes whole batches, in the normal space in which the method moves."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    function = ot.PythonFunction(
        SIZE, 1, func_sample=lambda z: np.log(each_row(special.ndtr(np.asarray(z))))[:, None]
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(SIZE)))
    method = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Less(), np.log(POINTS[-1])), width, 0.1)
    method.setBlockSize(samples // 10)
    method.setMaximumOuterSampling(10)
    method.run()
    levels = np.array(method.getThresholdPerStep())[::-1]
    log_p = np.log(method.getProbabilityEstimatePerStep())[::-1]
    return np.interp(np.log(POINTS), levels, log_p), function.getEvaluationCallsNumber()


def nested_sampling(seed, live, walks):
    """The likelihood falls with S, so the prior volume that is left is P(S <= x)."""
    import dynesty

    sampler = dynesty.NestedSampler(
        lambda u: -1000 * np.log(waiting_time(u)),
        lambda u: u,
        SIZE,
        nlive=live,
        bound="none",  # ellipsoids fit a corner of the cube badly, and need more live points
        sample="rwalk",
        walks=walks,
        bootstrap=0,
        reflective=list(range(SIZE)),
        rstate=np.random.default_rng(seed),
    )
    last = -1000 * np.log(POINTS[-1])
    sampler.run_nested(dlogz=1e-300, logl_max=last, add_live=False, print_progress=False)
    result = sampler.results
    return np.interp(-1000 * np.log(POINTS), result.logl, result.logvol), int(sum(result.ncall))


CONTENDERS = {
    "ldcore": (ours, [{"sweeps": sweeps} for sweeps in (100_000, 150_000, 200_000)]),
    "openturns": (
        subset_sampling,
        [{"samples": 10_000, "width": width} for width in (0.7, 1.0, 1.5)]
        + [{"samples": 40_000, "width": 1.0}],
    ),
    "dynesty": (nested_sampling, [{"live": 20, "walks": 200}]),
}


def score(method, settings, seeds):
    """Seconds, calls and rms error of one run; then the seconds and calls for an error of GOAL."""
    with warnings.catch_warnings(action="ignore"):
        done = [timed(lambda seed=seed: method(seed + 1, **settings)) for seed in range(seeds)]
    seconds, calls = np.mean([(t, calls) for t, (_, calls) in done], axis=0)
    error = np.sqrt(np.mean([(found - EXACT) ** 2 for _, (found, _) in done]))
    factor = max(error / GOAL, 1) ** 2
    return [seconds, calls / 1e6, error, seconds * factor, calls / 1e6 * factor]


def run(seeds=SEEDS):
    ld.models.FunctionModel(waiting_time).chain(SIZE, np.random.default_rng(0))  # compiles
    each_row(np.zeros((1, SIZE)))
    rows = []
    for name, (method, tried) in CONTENDERS.items():
        if importlib.util.find_spec(name):
            for settings in tried:
                described = ", ".join(f"{key} {value}" for key, value in settings.items())
                rows.append([f"{name}: {described}", *score(method, settings, seeds)])
    header = [
        "method",
        "CPU s",
        "million calls",
        "rms error",
        f"s for {GOAL}",
        "million calls for it",
    ]
    own = len(CONTENDERS["ldcore"][1])
    if len(rows) == own:
        return f"OpenTURNS and dynesty are not installed.\n\n{table(header, rows)}"
    costs = np.array([row[4:] for row in rows])
    seconds, calls = costs[own:].min(axis=0) / costs[:own].min(axis=0)
    return (
        f"{table(header, rows)}\n\nOver {seeds} seeds, the best peer needs {number(seconds)} "
        f"times the time of ldcore, and the most frugal one {calls:.3g} times its calls."
    )
