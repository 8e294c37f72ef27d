"""How often the checks accuse sound runs, and how often they catch a planted fault."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

import ldcore as ld
from tests import chains
from tests.benchmarks.measure import table
from tests.chains import freeze, spoil


def histograms(rng):
    runs = chains.coins(rng, np.linspace(-1, 1, 17))
    return [replace(run, values=run.tally[0], counts=run.tally[1]) for run in runs]


SOUND = {
    "coins, 6 biases at 7 sizes": lambda rng: chains.coins(rng, sizes=range(20, 90, 10), n=500),
    "one exponential number, 11 runs of 200": chains.skewed,
    "13 runs with g = 9": chains.correlated,
    "300 runs with g = 9": lambda rng: chains.correlated(rng, 300, 500),
    "13 runs only 25 g long": lambda rng: chains.correlated(rng, n=1000, rho=0.95),
    "13 runs with a hidden slow mode": chains.two_speeds,
    "Metropolis, 5% accepted": chains.sticky_chains,
    "Metropolis on coins, out to both edges": chains.coin_chains,
    "24 windows on an angle": chains.windows,
    "4 flat chains": chains.flat_chains,
    "17 histograms of coins": histograms,
}


def normal(ensemble):
    q = np.linspace(-6, 6, 25)
    return [(ensemble.scgf(q), q**2 / 2), (ensemble.mean(q), q)]


def binomial(ensemble):
    q = np.linspace(-1, 1.5, 21)
    return [
        (ensemble.scgf(q), np.logaddexp(0, q) - np.log(2)),
        (ensemble.mean(q), special.expit(q)),
    ]


def angle(ensemble):
    at = np.arange(-170.0, 180, 20)
    return [(ensemble.log_distribution(at), chains.torsion(at))]


def flat(ensemble):
    return [(ensemble.log_distribution(np.arange(101)), stats.binom.logpmf(range(101), 100, 0.5))]


def settle(values):
    return values + 3 * np.exp(-np.arange(len(values)) / 150)


def shuffled(runs):
    return [
        replace(run, values=np.random.default_rng(k).permutation(run.values))
        for k, run in enumerate(runs)
    ]


def stiffer(runs):
    return [replace(run, bias=replace(run.bias, k=1.3 * run.bias.k)) for run in runs]


NORMAL, COINS = (chains.correlated, normal), (chains.coins, binomial)
ANGLE, FLAT = (chains.windows, angle), (chains.flat_chains, flat)
FAULTS = {
    "q off by half the spacing": (*NORMAL, lambda r: spoil(r, 9, q=3.5)),
    "q off by a quarter of it": (*NORMAL, lambda r: spoil(r, 9, q=3.25)),
    "two labels swapped": (*NORMAL, lambda r: spoil(spoil(r, 9, q=4), 10, q=3)),
    "every q 15% too large": (*NORMAL, lambda r: [replace(x, q=1.15 * x.q) for x in r]),
    "every q 30% too large": (*NORMAL, lambda r: [replace(x, q=1.3 * x.q) for x in r]),
    "chains with g = 9, shuffled": (*NORMAL, shuffled),
    "stuck from the start": (*COINS, lambda r: spoil(r, 4, lambda v: 0 * v + v[0])),
    "frozen for the last 30%": (*NORMAL, lambda r: spoil(r, 9, freeze)),
    "frozen for 10%, discrete S": (*COINS, lambda r: spoil(r, 4, lambda v: freeze(v, 0.4, 0.5))),
    "a start 3 sigma off, fading over 8%": (*NORMAL, lambda r: spoil(r, 9, settle)),
    "a wild first value": (*NORMAL, lambda r: spoil(r, 9, lambda v: np.r_[50, v])),
    "a window's k doubled": (*ANGLE, lambda r: spoil(r, 12, bias=ld.Umbrella(0, 0.04, 360))),
    "a window's centre 4 degrees off": (
        *ANGLE,
        lambda r: spoil(r, 12, bias=ld.Umbrella(4, 0.02, 360)),
    ),
    "every k 30% too large": (*ANGLE, stiffer),
    "a flat chain misses a fifth of the range": (*FLAT, lambda r: spoil(r, 0, lambda v: v[v < 80])),
}


def accused(runs):
    return any(notice.suspects for notice in ld.check_runs(runs))


def false_alarms(repeats):
    """An accusation counts whether or not a point is lost to it."""
    for name, make in SOUND.items():
        count = sum(accused(make(np.random.default_rng(seed))) for seed in range(repeats))
        yield [name, f"{count} of {repeats}"]


def detections(repeats):
    for name, (make, estimates, plant) in FAULTS.items():
        caught, reliable, wrong = 0, [], []
        for seed in range(repeats):
            ensemble = ld.reweight(plant(make(np.random.default_rng(seed))))
            caught += any(notice.suspects for notice in ensemble.notices)
            for estimate, exact in estimates(ensemble):
                far = np.abs(estimate.value - exact) > 4 * estimate.error + 1e-12
                reliable += list(estimate.reliable)
                wrong += list(estimate.reliable & far)
        yield [name, f"{caught} of {repeats}", f"{np.mean(reliable):.0%}", f"{np.mean(wrong):.1%}"]


def run(repeats=200):
    alarms = table(["sound data", "sets with a false alarm"], false_alarms(repeats))
    header = ["fault", "caught", "points left reliable", "reliable and 4 errors off"]
    return f"{alarms}\n\n{table(header, detections(repeats // 10))}"
