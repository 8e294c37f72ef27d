"""The error of a mean, when a weak, slow mode hides under the quick changes of a chain."""

import numpy as np

import ldcore as ld
from tests.benchmarks.measure import table
from tests.statistics_helpers import ar1

SAMPLES, SPANS = 4000, (6, 12, 25, 100)


def misses(rho, rise, span, seeds):
    """In bars, for the reliable means. The mode adds `rise` times the variance of the rest."""
    found, strength = [], np.sqrt(rise * (1 + rho) / (1 - rho) * span / (2 * SAMPLES))
    for rng in map(np.random.default_rng, seeds):
        values = ar1(rng, SAMPLES, rho) + strength * ar1(rng, SAMPLES, np.exp(-span / SAMPLES))
        mean = ld.reweight([ld.Run(1, 0, values)]).mean(0)
        found += [abs(mean.value) / mean.error] if mean.reliable else []
    return np.array(found)


def run(seeds=range(1000, 1500)):
    rows = [
        [f"{rho:g}", f"{rise:g}"]
        + [f"{(misses(rho, rise, span, seeds) < 1.96).mean():.0%}" for span in SPANS]
        for rho in (0, 0.8)
        for rise in (0, 3, 30)
    ]
    return table(["quick correlation", "added variance", *(f"{n} times" for n in SPANS)], rows)
