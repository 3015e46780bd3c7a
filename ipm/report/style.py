"""The look that all plots share."""

import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from ipm.arrays import Floats
from ipm.parts import Goal
from ipm.text import exact

P = ParamSpec("P")

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes and dashes differ too.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
SERIES_COLOURS = ("#000000", RED, PURPLE, ORANGE, GREEN, SKY)
MARKERS = "os^DvP*"
DASHES = ("-", "--", "-.", ":")

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a user's "$" is a dollar sign
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.titley": 1.0,  # else all ticks are measured again to place each title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 10,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "svg.fonttype": "none",  # the reader's fonts have the user's alphabet
    "svg.hashsalt": "ipm",
}


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw with these settings, and leave the user's own as they were."""

    @functools.wraps(draw)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(_SETTINGS):
            return draw(*args, **kwargs)

    return wrapper


class Panel(Axes):
    """Measures its labels once for each drawing. The layout asks twice, and that is slow."""

    _overhang: Floats | None = None

    def get_tightbbox(
        self, *args: Any, for_layout_only: bool = False, **kwargs: Any
    ) -> Bbox | None:
        if not for_layout_only or not self.get_visible():
            return super().get_tightbbox(*args, **kwargs)
        if self._overhang is None:
            measured = super().get_tightbbox(*args, for_layout_only=True, **kwargs)
            assert measured is not None  # as it is visible
            self._overhang = measured.get_points() - self.bbox.get_points()
        return Bbox(self.bbox.get_points() + self._overhang)

    def draw(self, renderer: RendererBase) -> None:
        self._overhang = None
        super().draw(renderer)


class Drawing(Figure):
    """A figure that shows itself in a notebook without pyplot. Its label is its alt text."""

    def _repr_svg_(self) -> str:
        return to_svg(self)


def new_figure(alt: str, height: float = 3.8) -> Figure:
    figure = Drawing(figsize=(7.5, height))
    figure.set_label(alt)
    return figure


def panel(figure: Figure) -> Axes:
    return panels(figure, 1)[0]


def panels(figure: Figure, count: int, columns: int = 3) -> list[Axes]:
    columns = min(columns, count)
    rows = -(-count // columns)
    return [figure.add_subplot(rows, columns, i + 1, axes_class=Panel) for i in range(count)]


def to_svg(figure: Figure) -> str:
    out = io.StringIO()
    canvas = figure.canvas
    dpi = figure.dpi
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # only the layout uses that font
        try:  # `savefig` would draw it all twice, the first time only for the layout
            FigureCanvasSVG(figure).print_svg(out, metadata={"Date": None, "Creator": None})
        finally:
            figure.set_canvas(canvas)
            figure.set_dpi(dpi)
    return out.getvalue()


def labelled(quantity: str, units: str) -> str:
    return f"{quantity} ({units or 'units of the data'})"


def amounts(axis: Axis, label: str, ticks: int = 6) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: exact(round(value, 10))))
    axis.set_label_text(label)


def years(axis: Axis, label: str = "Year", ticks: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
    axis.set_label_text(label)


def bars(
    axes: Axes, at: ArrayLike, low: ArrayLike, high: ArrayLike, width: float, **look: Any
) -> None:
    """As one collection. `Axes.bar` makes an artist of each, and takes many times as long."""
    x = np.add.outer(at, np.array([-1, -1, 1, 1]) * width / 2)
    corners = np.stack([x, np.column_stack([low, high, high, low])], axis=-1)
    axes.add_collection(PolyCollection(list(corners), linewidth=0, **look))


def band(
    axes: Axes, low: pd.Series, high: pd.Series, label: str, alpha: float = 0.25, colour: str = BLUE
) -> None:
    """Between two series over their index. At a single point it is a thick bar."""
    look: dict[str, Any] = {"color": colour, "alpha": alpha, "label": label}
    if len(low) > 1:
        axes.fill_between(low.index, low, high, lw=0, **look)
    else:
        axes.vlines(low.index, low, high, lw=12, **look)


def goal_band(axes: Axes, objective: Goal, upright: bool = False) -> None:
    span = axes.axvspan if upright else axes.axhspan
    span(*objective.band, color=GREEN, alpha=0.13, linewidth=0, label="Goal band")


def legend(figure: Figure, axes: Axes, columns: int = 3) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns)
