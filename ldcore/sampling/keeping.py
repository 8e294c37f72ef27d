"""Recording S along a chain, and keeping some of the states behind it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ldcore.runs import BiasCurve, BiasTable, Run
from ldcore.states import EVERYWHERE, RESULT_BYTES, RUN_BYTES, States
from ldcore.validation import Floats

MOST_STATES = 10_000
"""The most that one run keeps, however small they are."""


def record(
    chain: Any,
    n: int,
    stride: int,
    bias: BiasCurve | BiasTable | float,
    most: int = MOST_STATES,
    span: tuple[float, float] = EVERYWHERE,
) -> tuple[Floats, States | None]:
    """S after each of n strides, as `wander`, `walk` or `advance` gives it, and some states.

    They are evenly spaced, at most `most`, and within `RUN_BYTES`. Keeping them does not change the
    samples, but each costs as much as 400 of the quickest moves. A `Chain` of your own keeps none.
    Those with S outside the `span` are dropped, so twenty times as many are looked at.
    """
    room = RUN_BYTES * (1 if span == EVERYWHERE else 20)
    kept: list[tuple[float, np.ndarray]] = []
    first = chain._copy_state() if hasattr(chain, "_copy_state") else None
    if first is not None and (most := min(most, MOST_STATES, room // max(first.nbytes, 1))):
        chain._kept, chain._every, chain._recorded, chain._span = kept, -(-n // most), 0, span
    if isinstance(bias, BiasCurve):
        values = chain.wander(n, stride, bias)
    elif isinstance(bias, BiasTable):
        values = chain.walk(n, stride, bias.log_weights.copy())[0]
    else:
        values = chain.advance(n, stride, bias)[0]
    if first is not None:
        chain._kept = None
    if not kept:
        return values, None
    at, rows = zip(*kept, strict=True)
    if nodes := getattr(chain, "_nodes", 0):
        data = np.zeros((len(rows), max(map(len, rows)), 2), rows[0].dtype)
        for padded, edges in zip(data, rows, strict=True):
            padded[: len(edges)] = edges
    else:
        data = np.array(rows)
    return values, States(np.array(at), data, nodes, span).within(RUN_BYTES)


def share(run: Run, runs: int) -> Run:
    """The run with no more states than its share of `RESULT_BYTES`, as one of so many `runs`."""
    states = run.states and run.states.within(RESULT_BYTES / runs)
    return run if states is run.states else replace(run, states=states)
