"""Join the figures of all tables on year."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm.limits import MAX_YEARS
from ipm.tables.figures import Figure
from ipm.tables.table import Cell
from ipm.text import year_spans


class Joined(NamedTuple):
    values: pd.DataFrame
    cells: dict[tuple[int, str], Cell]
    problems: list[str]
    notes: list[str]


def join(figures: Iterable[Figure], series: Sequence[str]) -> Joined:
    kept: dict[tuple[int, str], Figure] = {}
    problems, repeated = [], set()
    for figure in figures:
        key = figure.cell.year, figure.series
        earlier = kept.setdefault(key, figure)
        if earlier is figure:
            continue
        repeated.add(figure.cell.year)
        if math.isnan(earlier.value):
            kept[key] = earlier if math.isnan(figure.value) else figure
        elif figure.value != earlier.value and not math.isnan(figure.value):
            problems.append(_conflict(earlier.cell, figure.cell))
    years = sorted({year for year, _ in kept})
    cells = {key: figure.cell for key, figure in kept.items()}
    if years and years[-1] - years[0] >= MAX_YEARS:
        first, last = (pick(cells.values(), key=lambda cell: cell.year) for pick in (min, max))
        problems.append(
            f"{first} and {last}: the years span {years[-1] - years[0] + 1:,}, over the limit of "
            f"{MAX_YEARS}. Correct a mistyped year, or leave out the oldest"
        )
    rows = [[kept[y, s].value if (y, s) in kept else np.nan for s in series] for y in years]
    index = pd.Index(years, name="year", dtype="int64")
    values = pd.DataFrame(rows, index=index, columns=list(series), dtype=float)
    note = (
        f"{year_spans(repeated)}: listed more than once. No figures conflict, so each is used once"
    )
    return Joined(values, cells, problems, [note] if repeated else [])


def _conflict(first: Cell, second: Cell) -> str:
    other = f"row {first.row}" if first.file == second.file else f"{first.file}, row {first.row}"
    return (
        f"{second}: the year is listed twice, and {other} has {first.text!r}. "
        "Keep one figure, or correct the year"
    )
