"""Runs that were made side by side and acted on each other, as under replica exchange.

The swaps make each run seem quick, while all of them together are as slow as one replica.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ldcore.runs import Run
from ldcore.timeseries import TINY, block_bounds, memory

CLEAR = 4.0
"""Standard errors by which neighbours must be correlated. A false alarm only adds to the bars."""


def coupled(runs: Sequence[Run]) -> Iterator[tuple[list[int], float]]:
    """The places of equally long chains that rise and fall together, and the g of their sum.

    Each of the `runs`, which are in order of their biases, is compared with the next three.
    """
    alike = defaultdict(list)
    for k, run in enumerate(runs):
        is_chain = run.counts is None and not run.stated_inefficiency and run.varies
        if is_chain and run.round_trips is None:  # the flat samplers' own runs are independent
            alike[run.n_samples].append(k)
    for n, group in alike.items():
        series, _, g_k = zip(*(runs[k]._memory for k in group), strict=True)
        if len(group) < 2 or np.mean(np.greater(g_k, 1)) < 0.3:
            continue
        bounds = block_bounds(n, max(*g_k, n / 50))
        mean_kb = np.array([np.add.reduceat(x, bounds[:-1]) for x in series]) / np.diff(bounds)
        rank_kb = mean_kb.argsort().argsort()  # one spike in each of two runs must not decide
        z_kb = rank_kb - rank_kb.mean(axis=1, keepdims=True)
        z_kb /= z_kb.std(axis=1, keepdims=True) + TINY
        products = np.concatenate([z_kb[apart:] * z_kb[:-apart] for apart in (1, 2, 3)])
        if products.sum() > CLEAR * products.size**0.5:
            total = np.sum([(x - x.mean()) / x.std() for x in series], axis=0)
            yield group, memory(total).inefficiency
