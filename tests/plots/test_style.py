"""The shared look."""

import io
from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from ldcore import plots


@pytest.mark.parametrize("panels", [1, 2, 3])
@pytest.mark.parametrize("span", [(-0.29, -0.25), (0.3151, 0.3159), (-2500, 12000)])
def test_tick_labels_stay_apart(span, panels):
    with mpl.rc_context():
        plots.use_style()
        figure = Figure()
        ax = figure.subplots(1, panels, squeeze=False)[0, 0]
        plots.points(np.linspace(*span, 5), np.arange(5), ax)
        figure.draw_without_rendering()
        low, high = ax.get_xlim()
        shown = [label for label in ax.get_xticklabels() if low <= label.get_position()[0] <= high]
        boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2
    assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize(("kind", "type_3"), [("pdf", b"/Type3"), ("eps", b"/FontType 3 ")])
def test_saved_figures_have_no_type_3_font(kind, type_3):
    def saved():
        figure = Figure()
        figure.subplots().set_xlabel(r"bias $\Psi(q)$")
        figure.savefig(file := io.BytesIO(), format=kind)
        return file.getvalue()

    with mpl.rc_context():
        mpl.rcdefaults()
        assert type_3 in saved()
        plots.use_style()
        assert type_3 not in saved()
