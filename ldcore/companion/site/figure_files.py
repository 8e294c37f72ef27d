"""An IPython extension that gives each displayed figure its numbers and a vector drawing."""

import io
import re
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import collections, colors, container, patches
from matplotlib.figure import Figure

MIME_TYPE = "application/vnd.ldcore.figure+json"
_COLUMNS = "panel series label style colour x_label y_label x y x_error y_error z reliable"
_LINE_STYLES = {"None": "points", "--": "dashed line", ":": "dotted line"}
_AUTOMATIC_LABEL = re.compile(r"^_(child\d+|container\d+|nolegend_)?")


def load_ipython_extension(shell: Any) -> None:
    """Called by IPython."""
    shell.display_formatter.mimebundle_formatter.for_type(Figure, _files)


def _files(figure: Figure) -> dict[str, dict[str, str]]:
    figure.savefig(svg := io.StringIO(), format="svg", bbox_inches="tight")
    figure.set_layout_engine("none")  # the costly part of drawing, which the PNG need not repeat
    csv = figure_table(figure).to_csv(index=False, float_format="%.10g")
    return {MIME_TYPE: {"csv": csv, "svg": svg.getvalue()}}


def figure_table(figure: Any) -> pd.DataFrame:
    """One row for each point that a figure draws. book/publishing.md describes the columns."""
    panels = [ax for main in figure.axes for ax in (main, *main.child_axes)]
    tables: list[pd.DataFrame] = []
    for number, ax in enumerate((a for a in panels if a.get_label() != "<colorbar>"), start=1):
        x_labels = [a.get_xlabel() for a in ax.get_shared_x_axes().get_siblings(ax)]
        y_labels = [a.get_ylabel() for a in ax.get_shared_y_axes().get_siblings(ax)]
        names = {
            "panel": f"{number}: {ax.get_title() or ax.get_title('left')}".removesuffix(": "),
            "x_label": ax.get_xlabel() or max(x_labels),
            "y_label": ax.get_ylabel() or max(y_labels),
        }
        for artist, style, colour, columns in _series(ax):
            table = pd.DataFrame(columns | names).assign(series=len(tables) + 1, style=style)
            table["label"] = _AUTOMATIC_LABEL.sub("", artist.get_label() or "")
            shades = {colors.to_hex(shade) for shade in colors.to_rgba_array(colour)}
            table["colour"] = shades.pop() if len(shades) == 1 else ""
            tables += [table] if len(table) else []
    return pd.concat(tables or [pd.DataFrame()]).reindex(columns=_COLUMNS.split())


def _series(ax: Any) -> Iterator[tuple[Any, str, Any, dict[str, Any]]]:
    """For all that a panel draws: the artist, its style, its colour and its columns."""
    parts = {part for group in ax.containers for part in group.get_children()}
    for group in ax.containers:
        if isinstance(group, container.ErrorbarContainer) and group[0] is not None:
            columns = _xy(group[0].get_xydata())
            columns["reliable"] = getattr(group, "reliable", None)
            axes = np.flatnonzero([group.has_xerr, group.has_yerr])
            for axis, bars in zip(axes, group[2], strict=True):
                lengths = np.array([np.ptp(bar.vertices[:, axis]) for bar in bars.get_paths()])
                columns[f"{'xy'[axis]}_error"] = np.where(lengths > 0, lengths / 2, np.nan)
            yield group, "points", group[0].get_color(), columns
        elif isinstance(group, container.BarContainer) and len(group):
            tip = (1, 0.5) if group.orientation == "horizontal" else (0.5, 1)
            tips = [bar.get_patch_transform().transform(tip) for bar in group]
            named = group[0] if str(group.get_label()).startswith("_container") else group
            yield named, "bars", group[0].get_facecolor(), _xy(tips)
        else:
            parts -= set(group.get_children())
    for line in (line for line in ax.lines if line not in parts and line.get_in_layout()):
        columns = _xy(line.get_xydata())
        if line.get_transform() is ax.get_yaxis_transform():  # a horizontal line
            columns = {"y": columns["y"][:1]}
        elif line.get_transform() is ax.get_xaxis_transform():
            columns = {"x": columns["x"][:1]}
        yield line, _LINE_STYLES.get(line.get_linestyle(), "line"), line.get_color(), columns
    for shape in (shape for shape in (*ax.collections, *ax.patches) if shape not in parts):
        if isinstance(shape, collections.PathCollection):
            columns = _xy(shape.get_offsets()) | {"z": shape.get_array()}
            yield shape, "points", shape.get_facecolor(), columns
        elif isinstance(shape, collections.QuadMesh):
            corners = np.asarray(shape.get_coordinates())
            centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
            yield shape, "image", [], _xy(centres) | {"z": cast(Any, shape.get_array()).ravel()}
        elif isinstance(shape, patches.StepPatch):
            heights, edges, _ = shape.get_data()
            centres = (edges[1:] + edges[:-1]) / 2
            yield shape, "bars", shape.get_edgecolor(), {"x": centres, "y": heights}
        elif isinstance(shape, patches.Polygon | patches.Rectangle):
            yield _patch(shape, ax)
        elif isinstance(shape, collections.Collection) and shape.get_paths():
            corners = np.concatenate([path.vertices for path in shape.get_paths()])
            style = "segments" if isinstance(shape, collections.LineCollection) else "outline"
            yield shape, style, shape.get_edgecolor(), _xy(corners)
    for image in (image for image in ax.images if image.get_array().ndim == 2):
        z = image.get_array()[:: -1 if image.origin == "upper" else 1]
        left, right, bottom, top = image.get_extent()
        x = np.linspace(left, right, 2 * z.shape[1] + 1)[1::2]
        y = np.linspace(bottom, top, 2 * z.shape[0] + 1)[1::2]
        yield image, "image", [], _xy(np.dstack(np.meshgrid(x, y))) | {"z": z.ravel()}


def _patch(shape: Any, ax: Any) -> tuple[Any, str, Any, dict[str, Any]]:
    """A band across the panel gives its two edges, and any other shape its corners."""
    corners = _xy(shape.get_patch_transform().transform(shape.get_path().vertices))
    across = {"x": ax.get_xaxis_transform(), "y": ax.get_yaxis_transform()}
    for axis, transform in across.items():
        if shape.get_data_transform() is transform:
            *rgb, alpha = shape.get_facecolor()
            on_white = 1 - alpha * (1 - np.array(rgb))
            return shape, "band", on_white, {axis: np.unique(corners[axis])}
    return shape, "outline", shape.get_edgecolor(), corners


def _xy(pairs: Any) -> dict[str, Any]:
    points: Any = np.ma.asarray(pairs, dtype=float).filled(np.nan).reshape(-1, 2)
    return {"x": points[:, 0], "y": points[:, 1]}
