"""The pooled fit on the panel of exact laws, beside the average at each point alone."""

import pandas as pd
from joblib import Parallel, delayed

from tests.benchmarks.measure import table
from tests.panel import trial
from tests.panel.models import DESIGN, DRAWS, SIZE_SETS

DIRECT = trial.points, {"pooled": "auto", "pointwise": "auto-log"}
TRANSFORMED = trial.transformed_points, {"pooled": "auto"}


def once(route, name, draws, seed):
    (points, forms), ensembles = route, trial.ensembles(name, draws, seed)
    half = "design" if name in DESIGN else "held out"
    return pd.concat(
        points(name, ensembles[chosen], form).assign(
            model=name, half=half, draws=draws, sizes=count, fit=fit
        )
        for count, chosen in SIZE_SETS.items()
        for fit, form in forms.items()
    )


def everything(route, seeds):
    cases = [(name, draws, seed) for name in trial.PANEL for draws in DRAWS for seed in seeds]
    return pd.concat(Parallel(-1)(delayed(once)(route, *case) for case in cases))


def scores(found, *keys):
    rows = []
    for key, part in found.groupby(list(keys), sort=False):
        ours, alone = (trial.score(part[part.fit == fit]) for fit in ("pooled", "pointwise"))
        shares = [f"{ours[name]:.0%}" for name in ("reliable", "covered")]
        sizes = [f"{ours[name]:.4f}" for name in ("rms", "bar")]
        rows.append(
            [*map(str, key), *shares, *sizes, f"{alone['covered']:.0%}", f"{alone['rms']:.4f}"]
        )
    names = ["reliable", "coverage", "rms error", "median bar", "alone: coverage", "alone: rms"]
    return table([*keys, *names], rows)


def settings(found):
    """What the averages hide: each model at each level of noise and number of sizes."""
    good = found[(found.fit == "pooled") & found.reliable]
    cells = good.assign(covered=good.miss.abs() <= 1.96 * good.bar)
    cells = cells.groupby(["model", "draws", "sizes"])
    coverage, bars = cells.covered.mean(), cells.bar.median().unstack().to_numpy()
    growth = bars[:, 1:] / bars[:, :-1]
    return (
        f"Coverage under 90%: {(coverage < 0.9).sum()} of {len(coverage)}; least "
        f"{coverage.min():.0%}. Worst miss: {(good.miss.abs() / good.bar).max():.1f} bars. Bars "
        f"widen in {(growth > 1).sum()} of {growth.size} steps, by over 10% in "
        f"{(growth > 1.1).sum()}, at most {growth.max():.1f} times."
    )


def limits(found):
    """For each model, the limits of Psi and of mu, and the curve that they give."""
    rows = []
    for model, part in found.groupby("model", sort=False):
        rows.append([model])
        for _, points in part.groupby("limit", sort=False):
            one = trial.score(points)
            rows[-1].append(f"{one['reliable']:.0%}, {one['covered']:.0%}, {one['worst']:.1f}")
    return table(["model", r"$\Psi$", r"$\mu$", "curve"], rows)


def report(direct, transformed):
    parts = [scores(half, "model") for _, half in direct.groupby("half")]
    parts += [scores(direct, "half"), scores(direct, "draws", "sizes"), settings(direct)]
    return "\n\n".join([*parts, *(limits(half) for _, half in transformed.groupby("half"))])


def run():
    return report(everything(DIRECT, (11, 12, 13)), everything(TRANSFORMED, (14, 15)))
