"""Join the yearly values of all series into one table, with the source of each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ipm.limits import MAX_YEARS
from ipm.tables.column import Columns
from ipm.tables.grid import column_letters, quoted
from ipm.tables.questions import where_line
from ipm.tables.records import Record, known
from ipm.tables.series.reading import Reading
from ipm.tables.table import Cell
from ipm.text import listing, month_name, year_spans

Observations = Mapping[str, Mapping[int, Record]]


def join(observations: Observations, columns: Columns) -> pd.DataFrame:
    years = sorted({year for each in observations.values() for year in each})
    found = [observations.get(name, {}) for name in columns]
    rows = [[each[year].value if year in each else np.nan for each in found] for year in years]
    index = pd.Index(years, name="year", dtype="int64")
    return pd.DataFrame(rows, index=index, columns=list(columns), dtype=float)


def too_long(observations: Observations) -> Iterator[str]:
    cells = [x.cell for each in observations.values() for x in each.values()]
    if cells:
        first, last = (pick(cells, key=lambda cell: cell.year) for pick in (min, max))
        if last.year - first.year >= MAX_YEARS:
            yield (
                f"{first} and {last}: the years span {last.year - first.year + 1:,}, over the "
                f"limit of {MAX_YEARS}. Correct a mistyped year, or leave out the oldest"
            )


def before_founding(values: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Marks the zeros of counts that cannot be zero, before any animal was counted or taken."""
    animals = [name for name, column in columns.items() if column.is_count or column.is_harvest]
    seen = (values[animals] > 0).any(axis=1)
    early = (values == 0).mul(~seen.cummax() & seen.any(), axis=0).astype(bool)
    # A series that has later zeros too is one of small counts, and its first are as true.
    leading = [n for n, x in columns.items() if x.if_zero and early[n].equals(values[n] == 0)]
    return early & values.columns.isin(leading)


def founding_notes(early: pd.DataFrame, observations: Observations) -> Iterator[str]:
    for name in early.columns[early.any()]:
        years = early.index[early[name]]
        yield (
            f"{observations[name][years[0]].cell.file}: {quoted(name)} is 0 in "
            f"{year_spans(years)}, before any animal was counted or taken. Those zeros are left "
            "out, and the fit starts with the first count above 0. If animals were there but "
            'unseen, add distribution = "negative_binomial" to that series'
        )


def left_out_notes(cells: Mapping[tuple[int, str], Cell], columns: Columns) -> Iterator[str]:
    """A note for each key of a series that leaves out some of its values."""
    by_key = defaultdict(list)
    for (year, name), cell in cells.items():
        by_key[name, columns[name].used.excluding_key(year)].append(cell)
    for (name, key), each in by_key.items():
        text = f" ({each[0].text})" * (len(each) == 1)
        yield (
            f"{each[0].file}: {quoted(name)} is left out in {year_spans(x.year for x in each)}"
            f"{text}, as {columns[name].section}.{key} says"
        )


def refused_zeros(
    values: pd.DataFrame, observations: Observations, columns: Columns
) -> Iterator[str]:
    for name, column in columns.items():
        if column.if_zero and len(years := values.index[values[name] == 0]):
            others = f" (nor in {year_spans(years[1:])})" * (len(years) > 1)
            first, _, rest = column.if_zero.partition(", ")
            yield f"{observations[name][years[0]].cell}: {first}{others}, {rest}"


def provenance(readings: Sequence[Reading]) -> str:
    """The file, sheet, column and rows from which one column's readings come."""
    column = readings[0].column
    tables = []
    for reading in (reading for reading in readings if reading.records):
        records = known(reading.records) or reading.records
        first = records[0]
        across = _span("column", sorted({x.column for x in records}), letters=True)
        across += f" ({quoted(heading)})" if (heading := first.header.value_heading) else ""
        down = _span("row", sorted({x.row for x in records}))
        tables.append(f"{first.header.origin}, {quoted(first.heading)} in {across}, {down}")
    how = [
        *([where_line(column, {})] if column.place.where else []),
        *([f"in {listing(map(month_name, column.months))}"] if column.months else []),
        *([f"each year's {column.combine}"] if column.combine else []),
    ]
    return "; ".join([*tables, *how])


def _span(noun: str, places: Sequence[int], letters: bool = False) -> str:
    first, last = (column_letters(x) if letters else str(x) for x in (places[0], places[-1]))
    if len(places) == 1:
        return f"{noun} {first}"
    if len(places) == places[-1] - places[0] + 1:
        return f"{noun}s {first} to {last}"
    return f"{len(places):,} {noun}s from {first} to {last}"
