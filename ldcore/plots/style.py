"""The one look that all figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.ticker import AutoLocator

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's colours, which stay apart under colour blindness."""

EXACT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3, "zorder": 4}
"""The style of every exact curve."""

# Diverging through grey: through white, the unbiased run would vanish.
_BIAS_MAP = LinearSegmentedColormap.from_list("bias", ["#0B4F9E", "#A8A8A8", "#C43C00"])


def use_style() -> None:
    """Apply the style sheet book.mplstyle, and the palette, to all later figures.

    Returns:
        Nothing.
    """
    style.use(["ldcore.plots.book", {"axes.prop_cycle": cycler(color=PALETTE)}])


def space_ticks(ax: Axes) -> None:
    """Keep automatic ticks on the horizontal axis so far apart that their labels do not touch."""
    if type(ax.xaxis.get_major_locator()) is AutoLocator:
        ax.xaxis.set_major_locator(_SpacedTicks())


class _SpacedTicks(AutoLocator):
    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        ticks: Any = super().tick_values(vmin, vmax)
        step, inside = ticks[1] - ticks[0], ticks[(ticks - vmin) * (ticks - vmax) <= 0]
        # Lengths are in units of the font size, of which a digit takes 0.62.
        spacing = 3 * (axis.get_tick_space() + 0.5) * step / abs(vmax - vmin)
        label = 0.62 * max(map(len, axis.get_major_formatter().format_ticks(ticks))) + 0.6
        if label <= spacing or len(inside) < 3:
            return ticks
        fewer = inside[np.round(inside / step) % np.ceil(label / spacing) == 0]
        return fewer if len(fewer) > 1 else inside[[0, -1]]


def size_colors(sizes: Sequence[int]) -> dict[int, Any]:
    """An ordered colour for each system size: the larger, the darker.

    Returns:
        A dictionary from each size to its colour.
    """
    # The yellow end of the map is left out: it is faint on white, and dim on a dark page.
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.7, len(sizes))[::-1])
    return dict(zip(sorted(sizes), shades, strict=True))


def bias_colors(limit: float) -> ScalarMappable:
    """A diverging scale for abs(q) <= limit: call `.to_rgba(q)`, or pass it to `colorbar`.

    Returns:
        Matplotlib's `ScalarMappable`.
    """
    return ScalarMappable(CenteredNorm(halfrange=limit), _BIAS_MAP)
