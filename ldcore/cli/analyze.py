"""`ldcore analyze`: from your own biased runs to tables and a report."""

import argparse
from functools import partial
from pathlib import Path


def register(commands: argparse._SubParsersAction) -> None:
    """Add the subcommand. Its options, but for the grid, are passed to `write_report` by name."""
    summary = "reweight your own runs, and write tables and a report"
    parser = commands.add_parser(
        "analyze",
        help=summary,
        description=f"{summary.capitalize()}. The bias is q = -beta = -1/(kB T).",
    )
    add = parser.add_argument
    add(
        "table",
        type=Path,
        metavar="TABLE",
        help="a samples table (columns size, q or beta or T, S, and optionally run) or a run list "
        "(file, size, q or beta or T, and optionally column, first_row, last_row). Add count "
        "for histograms, center and k for umbrella windows, or bias_file for your own weights",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--kB", type=float, default=1.0, help="Boltzmann's constant in your units (default: 1)")
    add("--per-site", action="store_true", help="the values are S/size")
    add("--column", help="the column with the values: a name, or a number from 1")
    add("--burn-in", type=int, default=0, metavar="COUNT", help="samples to drop from each run")
    add("--period", type=float, help="the period of S, for umbrella windows on an angle")
    add("--temperature", type=float, metavar="T", help="for windows whose table gives none")
    add(
        "--reference-q",
        type=float,
        metavar="Q",
        help="the bias at which Psi is 0 (default: 0 if the samples reach it, else the sampled q "
        "nearest 0)",
    )
    grid = parser.add_mutually_exclusive_group().add_argument
    grid("--q", nargs="+", help="where to estimate (default: every sampled q, and between them)")
    grid("--q-grid", nargs=3, type=float, metavar=("MIN", "MAX", "COUNT"), help="evenly spaced q")
    add(
        "--form",
        choices=("auto", "power", "log", "series"),
        default="auto",
        help="how to extrapolate; the paper uses power (default: auto)",
    )
    for name, meaning in (("speed", "ln P falls as N^POWER"), ("scale", "s is S / N^POWER")):
        add(f"--{name}", type=float, default=1.0, metavar="POWER", help=f"{meaning} (default: 1)")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    q = _grid(arguments)
    from ldcore.companion.report.write import write_report

    options = {k: v for k, v in vars(arguments).items() if k not in ("run", "q", "q_grid")}
    write_report(q=q, tell=partial(print, flush=True), **options)


def _grid(arguments: argparse.Namespace) -> list[float] | None:
    import numpy as np

    from ldcore.rates import fit_points
    from ldcore.validation import MAX_GRID, finite_list, whole_number

    if arguments.q_grid:
        count = whole_number("--q-grid COUNT", arguments.q_grid[2], maximum=MAX_GRID)
        low, high = finite_list("--q-grid", arguments.q_grid[:2])
        return np.linspace(low, high, count).tolist()
    words = " ".join(arguments.q or []).replace(",", " ").split()
    return fit_points("--q", words).tolist() if arguments.q else None
