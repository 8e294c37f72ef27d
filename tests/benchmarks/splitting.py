"""One small probability, beside waste-free SMC from `particles` and OpenTURNS' subset sampling.

The peers move in a space of normal numbers, and call the same Numba function on whole batches.
OpenTURNS needs an S without ties, so there a discrete S gets one more uniform number added.
"""

import importlib.util
import warnings
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numba
import numpy as np
from scipy import special, stats

import ldcore as ld
from tests.benchmarks.measure import table, timed
from tests.tail_models import empty_boxes, empty_boxes_law, heads, log_heads_above, waiting_time

SEEDS, GOALS = 20, (0.3, 0.1)

CHAINS = {0.3: [(50, 0.1), (100, 0.2)], 0.1: [(900, 0.2)]}
"""For each goal, the chains of SMC and the share that a level keeps."""


class Tail(NamedTuple):
    """P(side * S >= side * bound), and about how many calls a peer needs for an error of 0.3."""

    f: Callable
    size: int
    side: int
    bound: float
    exact: float
    is_discrete: bool
    calls: int


_SOON = float(stats.gamma(30).ppf(1e-50))
TAILS = {
    "30 exponentials": Tail(waiting_time, 30, -1, _SOON, -50 * np.log(10), False, 10**6),
    "100 coins": Tail(heads, 100, 1, 92, log_heads_above(100, 92), True, 300_000),
    "50 boxes": Tail(
        empty_boxes, 50, 1, 38, special.logsumexp(empty_boxes_law(50)[38:]), True, 400_000
    ),
}


def ours(tail, seed, tolerance):
    event = {"above" if tail.side > 0 else "below": tail.bound}
    options = {"tolerance": tolerance, "cache": False, "n_jobs": 1, "progress": False}
    found = ld.tail_probability(tail.f, tail.size, seed=seed, **event, **options)
    return found.log_value, found.calls


@numba.njit
def _each_row(f, u, size):
    return np.array([float(f(row[:size])) for row in u])


def _excess(tail, z):
    """For each row of normal numbers, what is 0 or more in the event."""
    u = special.ndtr(z)
    values = _each_row(tail.f, u, tail.size)
    if tail.is_discrete:
        return tail.side * (values - tail.bound) + u[:, tail.size :].sum(axis=1)
    return tail.side * np.log(values / tail.bound)


def subset_sampling(tail, seed, width, share):
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    ot.Log.Show(ot.Log.NONE)
    count, levels = tail.size + tail.is_discrete, tail.exact / np.log(share)
    function = ot.PythonFunction(
        count, 1, func_sample=lambda z: _excess(tail, np.asarray(z))[:, None]
    )
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(count)))
    method = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), 0), width, share)
    method.setBlockSize(round(tail.calls / levels / 1000) * 100)
    method.setMaximumOuterSampling(10)
    method.run()
    return np.log(method.getResult().getProbabilityEstimate()), function.getEvaluationCallsNumber()


def waste_free(tail, seed, kernel, chains, share):
    """The package's nested sampler, stopped at the bound. Each level keeps that `share`."""
    import particles
    from particles import nested, smc_samplers

    count, calls = tail.size, []
    rng = np.random.default_rng(seed)

    class CrankNicolson(smc_samplers.ArrayMetropolis):
        """The usual move for normal numbers, with its step tuned from level to level."""

        angle = 0.5

        def calibrate(self, W, x):
            if rates := x.shared.get("acc_rates"):
                self.angle = min(self.angle * np.exp(np.mean(rates[-1]) - 0.35), np.pi / 2)

        def proposal(self, x, xprop):
            old, new = (smc_samplers.view_2d_array(one.theta) for one in (x, xprop))
            new[:] = np.cos(self.angle) * old + np.sin(self.angle) * rng.standard_normal(old.shape)
            return (np.sum(new**2, axis=1) - np.sum(old**2, axis=1)) / 2

    class Redraw(CrankNicolson):
        """Draws one number of each particle afresh, which suits a discrete S."""

        def proposal(self, x, xprop):
            old, new = (smc_samplers.view_2d_array(one.theta) for one in (x, xprop))
            new[:], rows = old, np.arange(len(old))
            new[rows, rng.integers(count, size=len(old))] = rng.standard_normal(len(old))
            return (np.sum(new**2, axis=1) - np.sum(old**2, axis=1)) / 2

    class Normals:
        def rvs(self, size):
            return rng.standard_normal((size, count)).view([("z", float, count)])[:, 0]

        def logpdf(self, theta):
            return -np.sum(theta["z"] ** 2, axis=1) / 2

    class Problem(smc_samplers.StaticModel):
        def loglik(self, theta):
            calls.append(len(theta))
            return _excess(tail, theta["z"])

    class Splitting(nested.NestedSamplingSMC):
        def logG(self, t, xp, x):
            higher = np.unique(x.llik)[:2].max()  # ties must not stop the climb
            level = min(max(np.quantile(x.llik, 1 - share, method="higher"), higher), 0)
            x.shared["lts"].append(level if level < 0 else np.inf)
            return np.where(x.llik >= level, 0.0, -np.inf)

    np.random.seed(seed)  # noqa: NPY002 (the package draws from the global generator)
    length = int(tail.calls * np.log(share) / tail.exact / chains)
    steps = smc_samplers.MCMCSequenceWF(CrankNicolson() if kernel == "pCN" else Redraw(), length)
    model = Splitting(Problem(prior=Normals()), len_chain=length, move=steps)
    sampler = particles.SMC(fk=model, N=chains)
    sampler.run()
    return sampler.logLt, sum(calls)


def peers(tail, goal):
    """Each with the settings that did best in trials on that kind of tail."""
    kernel = "redraw" if tail.is_discrete else "pCN"
    for chains, share in CHAINS[goal]:
        yield "particles", waste_free, {"kernel": kernel, "chains": chains, "share": share}
    if goal == GOALS[0]:  # it is too far behind to be worth nine times the work
        yield "openturns", subset_sampling, {"width": 1.0, "share": 0.1}


def score(method, tail, settings, goal, seeds):
    """Seconds, calls and rms error of one run; then the seconds and calls to reach `goal`."""
    with warnings.catch_warnings(action="ignore"):
        done = [timed(lambda s=seed: method(tail, s + 1, **settings)) for seed in range(seeds)]
    seconds, calls = np.mean([(t, calls) for t, (_, calls) in done], axis=0)
    error = np.sqrt(np.mean([(found - tail.exact) ** 2 for _, (found, _) in done]))
    factor = (error / goal) ** 2
    return [seconds, calls / 1e6, error, seconds * factor, calls / 1e6 * factor]


def run(seeds=SEEDS):
    rows, leads = [], []
    for goal, (name, tail) in product(GOALS, TAILS.items()):
        tail = tail._replace(calls=round(tail.calls * (0.3 / goal) ** 2))
        ours(tail, 0, 1), _excess(tail, np.zeros((1, tail.size)))  # both compile
        found = {"ldcore": score(ours, tail, {"tolerance": goal}, goal, seeds)}
        for peer, method, settings in peers(tail, goal):
            if importlib.util.find_spec(peer):
                described = ", ".join(f"{key} {value}" for key, value in settings.items())
                found[f"{peer}: {described}"] = score(method, tail, settings, goal, seeds)
        rows += [[name, str(goal), method, *figures] for method, figures in found.items()]
        if len(costs := np.array(list(found.values()))[:, 3:]) > 1:
            leads.append([name, str(goal), *costs[1:].min(axis=0) / costs[0]])
    header = ["tail", "goal", "method", "CPU s", "million calls", "rms error"]
    text = table([*header, "s for the goal", "million calls for it"], rows)
    if not leads:
        return f"{text}\n\nNeither `particles` nor OpenTURNS is installed."
    ratios = table(["tail", "goal", "best peer's time / ours", "best peer's calls / ours"], leads)
    return f"{text}\n\n{ratios}"
