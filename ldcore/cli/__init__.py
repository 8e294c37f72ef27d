"""The `ldcore` command. Each module here parses one subcommand and calls the library."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from ldcore.cli import analyze, build, course, run, sweep
from ldcore.exceptions import LdcoreError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the encoding of a pipe
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="ldcore", description="Limiting large-deviation rate functions from biased samples."
    )
    parser.add_argument("--version", action="version", version=version("ldcore"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (build, run, sweep, analyze, course):
        module.register(commands)
    for command in commands.choices.values():
        # Before Python 3.14, argparse takes -1e-3 and -1,0,1 for unknown options.
        command._negative_number_matcher = re.compile(r"-\.?\d")
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"notice: {message}", file=sys.stderr)
            return arguments.run(arguments) or 0
    except (LdcoreError, OSError) as error:
        print(f"ldcore: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ldcore: interrupted. Run the same command again to resume.", file=sys.stderr)
        return 130
