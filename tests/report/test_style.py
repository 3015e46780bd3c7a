import io

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes

from ipm.report import style


@style.styled
def drawn():
    figure = style.new_figure("A line")
    axes = figure.add_subplot()
    axes.plot([0, 1], label="Line")
    style.legend(figure, axes)
    return figure


def test_the_svg_is_savefigs_and_the_figure_is_left_as_it_was():
    figure, expected = drawn(), io.StringIO()
    with mpl.rc_context(style._SETTINGS):
        drawn().savefig(expected, format="svg", metadata={"Date": None, "Creator": None})
    before = figure.canvas, figure.dpi
    assert style.to_svg(figure) == expected.getvalue()
    assert (figure.canvas, figure.dpi) == before


@style.styled
def side_by_side(kind):
    figure = style.new_figure("Two lines")
    for place, label in enumerate(["One line", "Two\nlines"], 1):
        axes = figure.add_subplot(1, 2, place, axes_class=kind)
        axes.set(xticks=[0, 0.5], xlim=(-0.2, 1), yticks=[0.5], ylabel=label, title=label)
    return figure


def test_panels_lie_where_plain_axes_would_even_after_an_edit():
    figures = side_by_side(style.Panel), side_by_side(Axes)
    for label in ("Year", "A label\nof three\nlines"):
        for figure in figures:
            figure.axes[0].set_xlabel(label)
            style.to_svg(figure)
        found, expected = ([axes.get_position().bounds for axes in f.axes] for f in figures)
        np.testing.assert_allclose(found, expected)
