"""`ldcore run`: one chapter with other parameters."""

import argparse
import ast
from pathlib import Path


def register(commands: argparse._SubParsersAction) -> None:
    """Add the subcommand."""
    summary = "run one chapter with other parameters, and save it as a notebook or a page"
    parser = commands.add_parser("run", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument(
        "chapter", metavar="CHAPTER", help="a name such as binomial, or your own copy"
    )
    parser.add_argument(
        *("-p", "--parameter"),
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="repeat it for each parameter; write a list as 50,100",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help=".ipynb or .html")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ldcore.companion.contents import sources
    from ldcore.companion.course.rerun import rerun

    parameters = {name: _value(text) for name, text in arguments.parameter}
    rerun(sources(), arguments.chapter, parameters, arguments.out)
    print(f"Wrote {arguments.out}.")


def _value(text: str) -> object:
    """The number or list that a text spells; any other text is left for the chapter to read."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        return text
    return list(value) if isinstance(value, tuple | set) else value
