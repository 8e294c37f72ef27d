"""The runs that a release is asked to store.

Run this file with that release installed, to pin what it writes: python stored.py FOLDER
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import ldcore as ld
from ldcore.models import Binomial, ErdosRenyi, FunctionModel


def heads(u):
    return (u < 0.5).sum()


def total(u):
    return u.sum()


def built_in_runs(cache):
    """Of each kind of task: a bias q, a window, and the two tails."""
    options = {"cache": cache, "n_jobs": 1, "progress": False}
    return [
        *ld.simulate(ErdosRenyi(2), [8], [0.5], 6, seed=2, **options),
        *ld.simulate_flat(Binomial(), [16], 400, seed=2, **options),
        *ld.simulate_flat(ErdosRenyi(0.5), [12], 2000, depth=3, **options),
    ]


def function_runs(cache):
    """Flat runs of a discrete and of a continuous function, and one under a bias q."""
    options = {"cache": cache, "n_jobs": 1, "progress": False}
    return [
        *ld.simulate_flat(FunctionModel(heads), [8], 3000, depth=2, **options),
        *ld.simulate_flat(FunctionModel(total), [2], 4000, depth=1, **options),
        *ld.simulate(FunctionModel(heads), [8], [0.5], 8, **options),
    ]


def own_runs():
    """The kinds of run that users bring."""
    return [
        ld.Run(5, 0.5, [0, 1, 3], counts=[4, 9, 2], stated_inefficiency=2.5, label="histogram"),
        ld.Run(5, 0.0, [170.5, -178.25, 175.0], bias=ld.Umbrella(180, 0.01, 360), label="angle"),
        ld.Run(5, 0.0, [0, 2, 1], bias=ld.BiasTable([0.0, 1.5, 2.0, -np.inf]), label="table"),
    ]


def summary(run):
    """Numbers that change if any sample or weight does."""
    order = np.arange(1, len(run.values) + 1)
    weights = run.log_weight(run.values)
    numbers = [run.n_samples, run.values @ order, weights @ order, run.thinning, run.burn_in]
    return [run.size, run.q, *map(float, numbers), run.calls]


if __name__ == "__main__":
    import json

    from ldcore.cli import main

    warnings.simplefilter("ignore")
    out = Path(sys.argv[1])
    built_in, functions = built_in_runs(out / "cache"), function_runs(out / "function_cache")
    table = [run for run in built_in + functions + own_runs() if run.equilibrated]
    ld.write_runs(table, out / "samples.csv.gz")
    found = {"cache": built_in, "table": table}
    listed = {name: [[run.label, *summary(run)] for run in runs] for name, runs in found.items()}
    (out / "runs.json").write_text(json.dumps(listed), encoding="utf-8")
    settings = ["--sizes", "8,12,16,20", "--biases", "-1,0,1", "--n-samples", "50", "--sweeps", "0"]
    main(["sweep", "--connectivity", "2", *settings, "--out", str(out / "sweep")])
