"""`ldcore sweep`: run the graph study for several connectivities and sets of sizes."""

import argparse
import os
import shlex
import subprocess
from pathlib import Path


def register(commands: argparse._SubParsersAction) -> None:
    """Add the subcommand. An option that is left out takes the default of `sweep`."""
    parser = commands.add_parser(
        "sweep",
        help="run the graph study for each connectivity and set of sizes",
        description="Run the graph study for each connectivity and set of sizes, and compare "
        "the runs. Lists take commas or spaces. To resume, run the same command again.",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("--connectivity", nargs="+", action="extend", metavar="C", help="(default: 0.5 2)")
    add(
        "--sizes",
        nargs="+",
        action="append",
        metavar="N",
        help="one set of at least four sizes; may be repeated (default: 50,75,100,150,200,300,400)",
    )
    add(
        "--biases",
        nargs="+",
        action="extend",
        metavar="Q",
        help="the exponential biases (default: 34 from -3.85 to 3.85)",
    )
    add("--n-samples", metavar="COUNT", help="samples at each size and bias (default: 1000)")
    add(
        "--sweeps",
        metavar="COUNT",
        help="flat-histogram sweeps at each size; 0 for none (default: 100000)",
    )
    add("--seed", help="fixes all samples (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run the chains on this Dask cluster")
    add(
        "--out",
        type=Path,
        default=Path("sweep"),
        metavar="DIR",
        help="the folder for notebooks and CSV files (default: sweep)",
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ldcore.companion.sweep import sweep

    options = {name: value for name, value in vars(arguments).items() if name != "run"}
    for name in {"connectivity", "biases"} & set(options):
        options[name] = " ".join(options[name])
    if "sizes" in options:
        options["sizes"] = [" ".join(words) for words in options["sizes"]]
    sweep(**options)
    print(f"The comparison is {arguments.out / 'comparison.ipynb'}.")
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    print("To add it to the book:", join(["ldcore", "build", "--sweep", str(arguments.out)]))
