"""Does the machine code of a user's Numba functions do what their source says?

Numba checks no index. It reads a global once, and with cache=True it keeps the old code of a helper
in another file. Running the source as Python shows all three. But Python and Numba also differ in
their arithmetic, so where they disagree, a fresh compilation decides.
"""

import pickle
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ldcore.exceptions import InputError
from ldcore.models.fingerprint import Fingerprint
from ldcore.models.states import differs, spread
from ldcore.sampling.packing import as_python, compiled_afresh, pack

Trial = Callable[[Any], Iterable[Any]]
"""Gives a model's results for some states, one state after another."""

SECONDS = 0.3
"""No further state is tried in plain Python after this long."""


def audit(model: object, found: Fingerprint, trial: Trial) -> bool:
    """Refuse a model whose machine code is stale or reads outside an array.

    Returns:
        False if it is neither, and still gives other values than its source does in Python.
    """
    if not found.kernels:
        return True
    plain = in_python(model, found, trial)  # first, since a bad index can crash compiled code
    sampled = np.array(list(trial(model)))

    def disagrees(source: list[Any]) -> np.ndarray:
        return differs(sampled[: len(source)], source or sampled[:0], 1e-4 * spread(sampled))

    if not sampled.size or (plain and not disagrees(plain).any()):
        return True
    source = _results(pack(model, found, compiled_afresh), trial, np.inf) or plain
    if (wrong := disagrees(source)).any():
        one, other = sampled[: len(source)][wrong][0], np.array(source)[wrong][0]
        raise InputError(
            f"a compiled function disagrees with its Python source: it gives {one}, not {other}. "
            "Numba keeps the globals, and with cache=True the helpers, as they were when it "
            "compiled. Define the compiled functions again, and drop cache=True."
        )
    return not plain


def in_python(model: object, found: Fingerprint, trial: Trial) -> list[Any]:
    """The results of its source, as far as Python can run that. A bad index is refused."""
    return _results(pack(model, found, as_python), trial, SECONDS) if found.kernels else []


def _results(packed: bytes | None, trial: Trial, seconds: float) -> list[Any]:
    """Those of a copy of the model. It gives none if it cannot be run in that form."""
    results, deadline = [], time.monotonic() + seconds
    try:
        with np.errstate(all="ignore", over="raise"):  # Numba widens small integers; NumPy does not
            for result in trial(pickle.loads(packed)) if packed else ():
                results.append(result)
                if time.monotonic() > deadline:
                    break
    except Exception as error:
        cause = error.__cause__ or error
        if isinstance(cause, IndexError) and "out of" in str(cause):
            error.args = (f"an index lies outside an array, which Numba does not check: {error}",)
            raise error if isinstance(error, InputError) else InputError(*error.args) from cause
        return []
    return results
