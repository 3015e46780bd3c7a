import io

import matplotlib as mpl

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
