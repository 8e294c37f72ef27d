"""What every notebook needs: the shared look, computed prose, and checks for exercises."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown, display

from ldcore.companion.course.checking import check
from ldcore.plots import use_style

__all__ = ["check", "say", "setup", "show_source", "table"]


def setup() -> None:
    """Apply the book's style to figures and printed arrays.

    Returns:
        Nothing.
    """
    use_style()
    np.set_printoptions(precision=4, suppress=True, legacy="1.25")


def say(text: str) -> None:
    """Show Markdown as prose, so that a sentence can quote numbers computed in this run.

    Returns:
        Nothing.
    """
    display(Markdown(text))


def show_source(*functions: Callable[..., Any]) -> None:
    """Show functions as they stand in the package, without the examples in their docstrings.

    Returns:
        Nothing.
    """
    code = "\n\n".join(map(inspect.getsource, functions))
    code = re.sub(r'\s+>>> .*?"""', '"""', code, flags=re.DOTALL)
    say(f"```python\n{code}```")


def table(rows: pd.DataFrame | Sequence[Mapping[str, Any]], digits: int = 3) -> None:
    """Show a whole table, without an index. Its cells are plain text, never markup.

    Returns:
        Nothing.
    """
    frame = pd.DataFrame(rows)
    display(HTML(frame.to_html(index=False, na_rep="–", float_format=f"{{:.{digits}g}}".format)))
