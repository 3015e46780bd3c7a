"""A DataFrame as a grid, laid out as the CSV file that it would write."""

import csv
import io
from decimal import Decimal
from numbers import Real
from pathlib import Path

import pandas as pd

from ipm.errors import InputError
from ipm.tables.grid import MAX_CELLS, MAX_ROWS, Stored, TextGrid, make_rows, too_large
from ipm.tables.table import Source


def frame_grid(frame: pd.DataFrame, name: str) -> tuple[TextGrid, Source]:
    if frame.size > MAX_CELLS or len(frame) > MAX_ROWS:
        raise InputError(too_large(name))
    columns = [(_heading(heading), column.array) for heading, column in frame.items()]
    if frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        headings = {heading for heading, _ in columns}
        levels = [(n, _heading(level)) for n, level in enumerate(frame.index.names)]
        index = [(h, frame.index.get_level_values(n).array) for n, h in levels if h not in headings]
        columns = [*index, *columns]
    lines = list(zip(*([heading, *map(_text, cells)] for heading, cells in columns), strict=True))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    source = Source(Path(name), text.getvalue().encode(errors="replace"))
    return TextGrid(name, make_rows(name, lines)), source


def _heading(label: object) -> str:
    """The innermost level that is named, as `pivot` leaves the series there."""
    parts = map(_text, label if isinstance(label, tuple) else [label])
    return next(filter(None, reversed(list(parts))), "")


def _text(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):  # type: ignore[call-overload]
        return ""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        # By way of text, which keeps a float32 of 0.1 from becoming 0.10000000149.
        try:
            return Stored.of(float(str(value)))
        except ValueError:
            pass
    return str(value)
