"""The tables of book/accuracy.md: python -m tests.benchmarks.accuracy [NAME ...]."""

import sys

import numpy as np
import pandas as pd

import ldcore as ld
from ldcore.companion.scoring import Z_95, deviation, score
from ldcore.models import Binomial, ErdosRenyi
from ldcore.models.paper import BINOMIAL_BIASES, BINOMIAL_SIZES, GRAPH_BIASES, GRAPH_SIZES
from tests.benchmarks import (
    conditional,
    designs,
    irregular,
    literature,
    more_work,
    one_tail,
    peaks,
    second_way,
    slow_modes,
    valleys,
    verdicts,
)
from tests.benchmarks import panel as panel_tables
from tests.panel import trial

CONNECTIVITIES, SEEDS = (0.5, 1, 2, 3.5), (1, 2)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def limit_table(connectivities, seeds, sizes, sweeps, s):
    header("c", "largest error: median", "worst seed", "reliable", "median bar", "coverage")
    for c in connectivities:
        model = ErdosRenyi(c)
        rates = [ld.rate_direct(ld.simulate_flat(model, sizes, sweeps, seed), s) for seed in seeds]
        worst = [np.abs(deviation(rate, model)).max() for rate in rates]  # flagged points too
        scores = [score(rate, model, s[0], s[-1]) for rate in rates]
        row(
            c,
            f"{np.median(worst):.4f}",
            f"{np.max(worst):.4f}",
            f"{np.mean([rate.reliable for rate in rates]):.0%}",
            f"{np.median([one.median_error for one in scores]):.4f}",
            f"{np.mean([one.coverage for one in scores]):.0%}",
        )


def graphs():
    limit_table(CONNECTIVITIES, SEEDS, GRAPH_SIZES, 800_000, np.arange(8, 49) / 50)


def edge():
    """The same runs at small s, where the smallest graphs have components of 2 to 7 nodes."""
    header("c", "reliable", "their coverage", "their largest miss, in bars", "flagged up to")
    s = np.arange(2, 8) / 50
    for c in CONNECTIVITIES:
        model = ErdosRenyi(c)
        runs = [ld.simulate_flat(model, GRAPH_SIZES, 800_000, seed) for seed in SEEDS]
        rates = [ld.rate_direct(one, s) for one in runs]
        reliable = np.array([rate.reliable for rate in rates])
        off = np.abs([deviation(rate, model) / rate.error for rate in rates])[reliable]
        flagged = s[~reliable.all(axis=0)]
        last = f"s = {flagged.max():g}" if flagged.size else "none"
        row(c, f"{reliable.mean():.0%}", f"{(off <= Z_95).mean():.0%}", f"{off.max():.1f}", last)


def transform():
    """The same runs by way of the SCGF, at the panel's biases."""
    found = []
    for c in CONNECTIVITIES:
        model = ErdosRenyi(c)
        exact = trial.legendre_limits(model.rate, np.linspace(0, 1, 801), trial.BIASES)
        for seed in SEEDS:
            runs = ld.simulate_flat(model, GRAPH_SIZES, 800_000, seed)
            misses = trial.transformed_misses(ld.rate_via_scgf(runs, trial.BIASES), *exact, 0, 1)
            found.append(misses.assign(model=f"c = {c:g}"))
    print("\n" + panel_tables.limits(pd.concat(found)))


def binomial():
    header("form", "largest error: median", "worst seed", "reliable", "median bar", "coverage")
    model, q = Binomial(), np.linspace(-4, 4, 40)
    data = [
        ld.reweight_sizes(
            ld.simulate(model, BINOMIAL_SIZES, BINOMIAL_BIASES, lambda n: 3 * n, seed)
        )
        for seed in range(1, 11)
    ]
    for form, errors in ("auto", "influence"), ("power", "paper"):
        rates = [ld.rate_via_scgf(ensembles, q, form, errors=errors) for ensembles in data]
        miss = np.abs([deviation(rate, model) for rate in rates])
        bars = np.array([rate.curve_error for rate in rates])
        reliable = np.array([rate.reliable for rate in rates])
        row(
            form,
            f"{np.median(miss.max(axis=1)):.4f}",
            f"{miss.max():.4f}",
            f"{reliable.mean():.0%}",
            f"{np.median(bars[reliable]):.4f}",
            f"{(miss <= Z_95 * bars)[reliable].mean():.0%}",
        )


def bars(repeats=400):
    """Calibrates the error formulas at N = 400, on synthetic draws from the exact biased law."""
    header("c", "quantity", "appendix: q < 0", "q > 0", "influence: q < 0", "q > 0")
    rng, q = np.random.default_rng(1), np.array([-3, -1, -0.5, -0.2, 0.2, 0.5, 1, 3])
    for c in (0.5, 2):
        model = ErdosRenyi(c)
        laws = dict(zip(GRAPH_BIASES, model.biased_pmf(GRAPH_BIASES, 400), strict=True))
        ensembles = [
            ld.reweight(ld.Run(400, b, rng.choice(401, 1000, p=law)) for b, law in laws.items())
            for _ in range(repeats)
        ]
        for name, truth in ("scgf", model.finite_scgf(q, 400)), ("mean", model.finite_mean(q, 400)):
            cells = []
            for errors in ("paper", "influence"):
                found = [getattr(ensemble, name)(q, errors) for ensemble in ensembles]
                covered = np.array([abs(one.value - truth) <= Z_95 * one.error for one in found])
                cells += [f"{covered[:, side].mean():.1%}" for side in (q < 0, q > 0)]
            row(c, name, *cells)


def panel():
    print(panel_tables.run())


def chains():
    print(literature.run())


def given():
    print(conditional.run())


def tails():
    print(one_tail.coverage())
    print(one_tail.traps())


def more():
    print(more_work.run())


def counts():
    print(irregular.run())


def shapes():
    print(peaks.run())


def hops():
    print(valleys.run())


def ways():
    print(second_way.run())


def slow():
    print(slow_modes.run())


def rims():
    print(designs.run())


def checks():
    print(verdicts.run())


if __name__ == "__main__":
    every = panel, chains, more, counts, shapes, hops, ways, graphs, edge, transform, binomial
    every += bars, slow, rims, tails, given, checks
    tables = {table.__name__: table for table in every}
    for name in sys.argv[1:] or tables:
        tables[name]()
