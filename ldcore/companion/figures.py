"""What the case studies share: drawings of graphs, and fits at several biases."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ldcore.extrapolation import Fit
from ldcore.plots.results import points
from ldcore.plots.style import PALETTE
from ldcore.rates import RateFunction
from ldcore.results import Estimate

Result = TypeVar("Result", Estimate, RateFunction)


def draw_graph(size: int, edges: ArrayLike, ax: Axes, title: str = "") -> None:
    """Draw a graph: its largest component in colour, in the middle, and the others around it."""
    graph = nx.empty_graph(size)
    graph.add_edges_from(np.asarray(edges).tolist())
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    position: dict[int, ArrayLike] = {}
    filled = 0.0
    for rank, part in enumerate(parts):  # like a sunflower's seeds, each with its share of a disc
        share, angle = len(part) / size, 2.4 * rank
        radius = np.sqrt(filled + share / 2) + 0.08 if rank else 0
        piece = graph.subgraph(part)
        position |= nx.spring_layout(
            piece,
            pos=nx.kamada_kawai_layout(piece),
            scale=(0.6 if rank else 0.9) * np.sqrt(share),
            center=(radius * np.cos(angle), radius * np.sin(angle)),
            seed=0,
        )
        filled += share
    colors = [PALETTE[1] if node in parts[0] else "0.55" for node in graph]
    nx.draw(graph, position, ax, node_size=6, node_color=colors, edge_color="0.35", width=0.6)
    ax.set(title=title, aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))


def draw_fits(fits: Sequence[Fit], biases: ArrayLike, limits: ArrayLike, ax: Axes) -> None:
    """Draw a fit against N for each bias, dotted if it is flagged, and its exact limit, dashed."""
    rows = zip(fits, np.ravel(biases), np.ravel(limits), strict=True)
    for (fit, q, limit), color, marker in zip(rows, PALETTE, "osD^vP", strict=False):
        label = f"$q = {q:g}$"
        points(fit.sizes, fit.values, ax, error=fit.errors, label=label, color=color, marker=marker)
        n = np.geomspace(fit.sizes[0], 2 * fit.sizes[-1], 100)
        line = "-" if fit.reliable else ":"
        ax.plot(n, fit.predict(n), line, color=color, lw=1.2, label=f"_fit, {label}")
        ax.plot(n[[0, -1]], [limit] * 2, "--", color=color, lw=0.8, label=f"_limit, {label}")
    ax.set(xscale="log", xlabel="$N$")
    ticks = np.unique(np.geomspace(fits[0].sizes[0], fits[0].sizes[-1], 4).round().astype(int))
    ax.set_xticks(ticks, [str(tick) for tick in ticks])
    ax.minorticks_off()


def short_bars(result: Result) -> Result:
    """A copy for drawing, in which flagged points lose error bars that would cross the figure."""
    names = ("error",) if isinstance(result, Estimate) else ("error", "s_error", "curve_error")
    bars = {name: getattr(result, name) for name in names}
    wild = ~result.reliable & (np.max(list(bars.values()), axis=0) > 0.2)
    return replace(result, **{name: np.where(wild, np.nan, bar) for name, bar in bars.items()})  # type: ignore[arg-type]
