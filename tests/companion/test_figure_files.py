"""The numbers behind a figure."""

import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from ldcore import plots
from ldcore.companion.site.figure_files import figure_table


def test_points_keep_their_errors_and_verdicts():
    figure = Figure()
    top, bottom = figure.subplots(2, sharex=True)
    x, y, error = np.random.default_rng(1).random((3, 5))
    error[3], reliable = np.nan, np.array([True, False, True, False, True])
    plots.points(x, y, top, error=error, x_error=2 * error, reliable=reliable, label="ours")
    plots.points(x, -y, bottom)
    bottom.axhline(0.5, linestyle=":")
    top.set(ylabel="I", title="Rates", ylim=(2, 3))
    bottom.set_xlabel("s")
    figure.draw_without_rendering()  # which puts crosses on the frame; they are no data

    table = figure_table(figure)

    ours = table[table.panel == "1: Rates"].sort_values("x")
    expected = np.column_stack([x, y, error, 2 * error, reliable])[np.argsort(x)]
    assert_allclose(ours[["x", "y", "y_error", "x_error", "reliable"]].astype(float), expected)
    assert set(zip(ours.label, ours.x_label, ours.y_label, strict=True)) == {("ours", "s", "I")}
    others = table[table.panel == "2"]
    assert_allclose(others[["x", "y"]], [*zip(x, -y, strict=True), (np.nan, 0.5)])
    assert others.reliable.isna().all() and others.y_error.isna().all()


def test_a_band_gives_its_edges_and_the_colour_that_is_seen():
    figure = Figure()
    ax = figure.subplots()
    ax.axvspan(2, 5, color="0.8")
    ax.axhspan(-1, 3, color="black", alpha=0.2)
    table = figure_table(figure)
    assert_allclose(table[["x", "y"]], [(2, np.nan), (5, np.nan), (np.nan, -1), (np.nan, 3)])
    assert set(zip(table["style"], table.colour, strict=True)) == {("band", "#cccccc")}


def test_every_kind_of_plot_gives_its_numbers():
    z = [[1, 2], [3, 4]]
    cells = [(0, 0, 1), (0, 1, 3), (1, 0, 2), (1, 1, 4)]
    for draw, expected in [
        (lambda ax: ax.plot([1, 2], [3, 4]), [(1, 3), (2, 4)]),
        (lambda ax: ax.bar([1, 2], [3, -4]), [(1, 3), (2, -4)]),
        (lambda ax: ax.barh([1, 2], [3, 4]), [(3, 1), (4, 2)]),
        (lambda ax: ax.stairs([3, 4], [0, 2, 4]), [(1, 3), (3, 4)]),
        (lambda ax: ax.scatter([1, 2], [3, 4], c=[5, 6]), [(1, 3, 5), (2, 4, 6)]),
        (lambda ax: ax.vlines([1], 2, 3), [(1, 2), (1, 3)]),
        (lambda ax: ax.fill_between([1, 2], 3, [4, 5]), [(1, 3), (1, 4), (2, 3), (2, 5)]),
        (lambda ax: ax.imshow(z), cells),
        (lambda ax: ax.figure.colorbar(ax.pcolormesh([0, 1], [0, 1], z)), cells),
    ]:
        figure = Figure()
        draw(figure.subplots())
        numbers = figure_table(figure)[["x", "y", "z"]].dropna(axis=1).astype(float)
        assert_allclose(np.unique(numbers, axis=0), expected)
