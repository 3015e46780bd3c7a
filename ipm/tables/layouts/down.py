"""Years down the rows, and a column for each series. Tables may stand one below another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ipm.tables.grid import Row, TextGrid, column_letters, quoted
from ipm.tables.layouts.layout import (
    Layout,
    Record,
    Slot,
    check_lengths,
    columns_named,
    has_year_heading,
    is_value,
    keys_of,
    settle_year_column,
    year_columns,
)
from ipm.tables.names import Names
from ipm.tables.numbers import is_number
from ipm.tables.rows import fill_merged, key_name, label_columns
from ipm.tables.words import fold
from ipm.tables.years import look_like_years, year_label


class SeriesHeader(NamedTuple):
    index: int  # type: ignore[assignment]
    row: Row
    series: dict[str, list[int]]
    years: list[int]
    named: bool  # whether the year column has a telling heading
    dated: bool  # whether any year follows


def years_down(grid: TextGrid, names: Names) -> Layout:
    layout = Layout(grid)
    rows = grid.rows
    headers = _headers(grid, names)
    ends = [*(header.index for header in headers[1:]), len(rows)]
    for header, end in zip(headers, ends, strict=False):
        _read_block(layout, header, rows[header.index + 1 : end], names)
    if headers and len(headers[0].years) == 1:
        _check_above(layout, headers[0])
    if len({frozenset(header.series) for header in headers}) > 1:
        for header in headers:
            found = ", ".join(map(quoted, header.series))
            layout.note(f"the table headed in row {header.row.number} gives {found}")
    return layout


def _headers(grid: TextGrid, names: Names) -> list[SeriesHeader]:
    starts = [n for n, row in enumerate(grid.rows) if _may_be_header(row, names)]
    found = [_header(grid, a, b, names) for a, b in pairwise([*starts, len(grid.rows)])]
    # A title or a footnote may name a series too, but it heads no years.
    dated = [header for header in found if header.dated]
    if not dated:
        return sorted(found, key=lambda header: (header.named, len(header.series)))[-1:]
    first = next((header for header in dated if header.named), dated[0])
    headings = {first.row.at(column) for column in first.years}
    return [h for h in dated if h.named or headings & {h.row.at(column) for column in h.years}]


def _may_be_header(row: Row, names: Names) -> bool:
    if not names.in_any(row.cells) or len(row.cells) < 2:
        return False
    others = (cell for cell in row.filled if not names.series_of(cell))
    return has_year_heading(row, names) or not any(map(is_value, others))


def _header(grid: TextGrid, index: int, end: int, names: Names) -> SeriesHeader:
    row = grid.rows[index]
    body = grid.rows[index + 1 : end]
    if grid.separator and _has_row_names(row, body, names):
        row = Row(row.number, ["", *row.cells])
    elif index:
        row = _with_upper_headings(row, grid.rows[index - 1], names)
    series = names.match(row.cells)
    years = year_columns(row, body, {c for places in series.values() for c in places}, names)
    named = any(names.year_rank(row.at(column)) is not None for column in years)
    dated = any(year_label(below.at(column)) for column in years for below in body)
    return SeriesHeader(index, row, series, years, named, dated)


def _has_row_names(header: Row, body: Sequence[Row], names: Names) -> bool:
    """R's write.table gives the column of row names no heading, not even an empty one."""
    others = (row for row in body if len(row.cells) != len(header.cells) + 1)
    if any(any(map(is_number, row.cells)) for row in others):
        return False
    if not (rows := [row for row in body if any(map(is_number, row.cells))]):
        return False
    for column, cell in enumerate(header.cells):
        if names.year_rank(cell) is not None:
            here, beside = ([year_label(row.at(c)) for row in rows] for c in (column, column + 1))
            return all(beside) and not all(here) and len({row.at(0) for row in rows}) == len(rows)
    years_first = look_like_years(row.at(0) for row in rows)
    return years_first and bool(names.series_of(header.at(0))) and any(r.cells[-1] for r in rows)


def _with_upper_headings(row: Row, upper: Row, names: Names) -> Row:
    """A heading merged over two rows is kept in the upper one."""
    if upper.number != row.number - 1 or len(upper.filled) < 2 or any(map(is_value, upper.cells)):
        return row
    own = names.match(row.cells).keys()
    spare = ["" if own & set(names.series_of(cell)) else cell for cell in upper.cells]
    return Row(row.number, [cell or Row(0, spare).at(c) for c, cell in enumerate(row.cells)])


def _read_block(layout: Layout, header: SeriesHeader, body: Sequence[Row], names: Names) -> None:
    top = header.row
    layout.headings += top.filled
    columns = _series_columns(layout, header, body, names)
    if not settle_year_column(layout, top, header.years, names):
        return
    (year,) = header.years
    body = _until_another_table(layout, top.at(year), body, year, columns)
    labels = [c for c in range(min(columns.values(), default=0)) if c != year]
    body = fill_merged(
        body, label_columns(top, body, max([*labels, min([year, *columns.values()])]))
    )
    dated = [row for row in body if any(map(year_label, row.cells[: year + 2]))]
    refused, short = check_lengths(layout, top, dated, {year, *columns.values()})
    others = {key_name(top, c): c for c in labels} | keys_of(top, {year, *columns.values()})
    for row in body:
        if row.number not in refused:
            slots = [
                Slot(series, row.number, c, top.at(c), row.at(c), row.number in short)
                for series, c in columns.items()
            ]
            keys = {heading: row.at(c) for heading, c in others.items()}
            record = Record(
                f"row {row.number}", row.at(year), slots, row.filled[0], keys, top.number
            )
            layout.records.append(record)


def _series_columns(
    layout: Layout, header: SeriesHeader, body: Sequence[Row], names: Names
) -> dict[str, int]:
    top = header.row
    columns = {}
    under = body[0] if body and not any(map(is_value, body[0].cells)) else Row(0, [])
    for series, (column, *others) in header.series.items():
        layout.take(series, top.at(column), names)
        if others:
            layout.refuse(
                top,
                f"columns {columns_named(top, [column, *others])} could each be the series "
                f"{quoted(series)}. Rename one, or give the exact heading as the series' column",
            )
        elif (
            not top.at(column + 1)
            and column + 1 not in header.years
            and under.at(column)
            and under.at(column + 1)
        ):
            layout.refuse(
                top,
                f"{quoted(top.at(column))} stands over several columns, from "
                f"{column_letters(column)} on. Give the heading of one as the series' column, "
                "after the upper one if it is not alone of its name",
            )
        elif stray := _values_beside(header, body, column):
            layout.refuse(
                top,
                f"{quoted(top.at(column))} has no values, and column {column_letters(stray)} "
                "beside it has values but no heading. Move the heading, or give that column one",
            )
        else:
            columns[series] = column
    return columns


def _values_beside(header: SeriesHeader, body: Sequence[Row], column: int) -> int | None:
    """The unheaded neighbour that holds an empty column's values, as after merging cells."""
    if any(is_number(row.at(column)) for row in body):
        return None
    beside = (c for c in (column - 1, column + 1) if c > 0 and c not in header.years)
    unheaded = (c for c in beside if not header.row.at(c))
    return next((c for c in unheaded if any(is_number(row.at(c)) for row in body)), None)


def _until_another_table(
    layout: Layout, heading: str, body: Sequence[Row], year: int, columns: dict[str, int]
) -> Sequence[Row]:
    """The same year heading over other words starts a table of something else."""
    started = False
    for n, row in enumerate(body):
        again = heading and not year_label(row.at(year)) and fold(row.at(year)) == fold(heading)
        cells = [row.at(column) for column in columns.values()] if again else []
        if started and any(cells) and not any(map(is_number, cells)):
            layout.note(
                f"the table headed {quoted(', '.join(row.filled))} in row {row.number} has none "
                "of the model's series, and is not read"
            )
            return body[:n]
        started = started or year_label(row.at(year)) is not None
    return body


def _check_above(layout: Layout, header: SeriesHeader) -> None:
    """Sorting a sheet can leave its header among the years."""
    columns = [places[0] for places in header.series.values()]
    for row in layout.grid.rows[: header.index]:
        label = row.at(header.years[0])
        if year_label(label) and any(is_number(row.at(column)) for column in columns):
            layout.refuse(
                row,
                f"values for {quoted(label)} stand above the header in row {header.row.number}. "
                "Move the header to the top, and keep other tables on sheets of their own",
            )
