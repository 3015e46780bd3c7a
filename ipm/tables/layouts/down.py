"""Years down the rows, and a column for each series. Tables may stand one below another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ipm.tables.grid import Row, TextGrid, by_letter, column_letters, lettered_column, quoted
from ipm.tables.layouts.layout import (
    Finding,
    Layout,
    check_lengths,
    columns_named,
    has_year_heading,
    keys_of,
    loose_names,
    note_on,
    on_year_column,
    problem_in,
    year_columns,
)
from ipm.tables.messages import Message, Problem
from ipm.tables.names import Names
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question, line
from ipm.tables.records import Header, Record
from ipm.tables.rows import fill_merged, key_name, label_columns
from ipm.tables.words import fold
from ipm.tables.years import is_value, look_like_years, year_label


class SeriesHeader(NamedTuple):
    index: int  # type: ignore[assignment]
    row: Row
    series: dict[str, list[int]]
    years: list[int]
    named: bool  # whether the year column has a telling heading
    dated: bool  # whether any year follows


def years_down(grid: TextGrid, names: Names) -> Layout:
    letters = _letters(grid, names)
    starts = [n for n, row in enumerate(grid.rows) if _may_be_header(row, names)]
    headers = _headers(grid, starts, names, letters)
    if letters and not any(header.dated for header in headers):
        grid, starts = _unnamed_starts(grid, names)
        headers = _headers(grid, starts, names, letters)
    ends = [*(header.index for header in headers[1:]), len(grid.rows)]
    findings: list[Finding] = []
    for header, end in zip(headers, ends, strict=False):
        findings += _block(grid, header, grid.rows[header.index + 1 : end], names)
    if headers and len(headers[0].years) == 1:
        findings += _values_above(grid, headers[0])
    if len({frozenset(header.series) for header in headers}) > 1:
        for header in headers:
            found = ", ".join(map(quoted, header.series))
            findings.append(
                note_on(grid, f"the table headed in row {header.row.number} gives {found}")
            )
    series = (name for header in headers for name in header.series)
    return Layout.of(grid, series, (x for header in headers for x in header.row.filled), findings)


def _letters(grid: TextGrid, names: Names) -> dict[str, int]:
    """The series that are named as "column B", where that is no real heading."""
    columns = {series: lettered_column(name) for series, name in names.wanted.items()}
    cells = (cell for row in grid.rows for cell in row.cells)
    if not (found := {series: c for series, c in columns.items() if c is not None}):
        return {}
    real = {series for cell in cells for series in names.series_of(cell)}
    return {series: column for series, column in found.items() if series not in real}


def _unnamed_starts(grid: TextGrid, names: Names) -> tuple[TextGrid, list[int]]:
    """The headers of a table in which no series is named. One that has none gets an empty one."""
    rows = grid.rows
    worded = [n for n, x in enumerate(rows) if x.filled[1:] and not any(map(is_value, x.cells))]
    if named := [n for n in worded if has_year_heading(rows[n], names)]:
        return grid, named
    first = next((n for n, row in enumerate(rows) if sum(map(is_value, row.cells)) > 1), None)
    if first is None or first - 1 in worded:
        return grid, [] if first is None else [first - 1]
    empty = Row(rows[first].number - 1, [""] * len(rows[first].cells))
    return replace(grid, rows=[*rows[:first], empty, *rows[first:]]), [first]


def _headers(
    grid: TextGrid, starts: Sequence[int], names: Names, letters: Mapping[str, int]
) -> list[SeriesHeader]:
    each = (_header(grid, a, b, names, letters) for a, b in pairwise([*starts, len(grid.rows)]))
    found = [header for header in each if header.series]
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


def _header(
    grid: TextGrid, index: int, end: int, names: Names, letters: Mapping[str, int]
) -> SeriesHeader:
    row = grid.rows[index]
    body = grid.rows[index + 1 : end]
    if grid.separator and _has_row_names(row, body, names):
        row = Row(row.number, ["", *row.cells])
    elif index:
        row = _with_upper_headings(row, grid.rows[index - 1], names)
    series = names.match(row.cells) | {s: [c] for s, c in letters.items() if c < len(row.cells)}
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


def _block(
    grid: TextGrid, header: SeriesHeader, body: Sequence[Row], names: Names
) -> Iterator[Finding]:
    top = header.row
    columns = {series: places[0] for series, places in header.series.items()}
    doubts = {x: doubt for x in columns if (doubt := _doubt(grid, header, body, x, names))}
    yield from loose_names(grid, {series: top.at(c) for series, c in columns.items()}, names)
    yield from doubts.values()
    yield from on_year_column(grid, top, header.years, names)
    if len(header.years) != 1:
        return
    (year,) = header.years
    used = {year, *columns.values()}
    if (end := _another_table(top.at(year), body, year, columns)) is not None:
        yield note_on(
            grid,
            f"the table headed {quoted(', '.join(body[end].filled))} in row {body[end].number} "
            "has none of the model's series, and is not read",
        )
    before = [c for c in range(min(columns.values())) if c != year]
    body = fill_merged(body[:end], label_columns(top, body[:end], max([*before, min(used)])))
    dated = [row for row in body if any(map(year_label, row.cells[: year + 2]))]
    refused, short = check_lengths(grid, top, dated, used)
    yield from refused.values()
    others = {key_name(top, c): c for c in before} | keys_of(top, used)
    shared = Header(grid.origin, top.number, grid.separator, top.at(year))
    for row in (row for row in body if row.number not in refused):
        labels = {heading: row.at(c) for heading, c in others.items()}
        for series, c in columns.items():
            yield Record(
                series,
                "" if series in doubts else row.at(c),
                row.at(year),
                labels,
                shared,
                row.number,
                c,
                top.at(c) or column_letters(c),
                f"row {row.number}",
                row.filled[0],
                row.number in short,
            )


def _doubt(
    grid: TextGrid, header: SeriesHeader, body: Sequence[Row], series: str, names: Names
) -> Message | None:
    """Why a series' heading does not tell which column it is."""
    top = header.row
    column, *others = places = header.series[series]
    wanted = names.columns[series]
    under = body[0] if body and not any(map(is_value, body[0].cells)) else Row(0, [])
    if others:
        doubt = (
            f"{grid.origin}, row {top.number}: columns {columns_named(top, places)} could each be "
            f"the series {quoted(series)}"
        )
        lines = " or ".join(line(wanted.key, by_letter(c)) for c in places[:6])
        return Question(doubt, wanted.section, f"write {lines}")
    if series not in names.series_of(top.at(column)):  # it is named by its letter
        return None
    spreads = not top.at(column + 1) and column + 1 not in header.years
    if spreads and under.at(column) and under.at(column + 1):
        return problem_in(
            grid,
            top,
            f"{quoted(top.at(column))} stands over several columns, from "
            f"{column_letters(column)} on. Give the heading of one as the series' column, "
            "after the upper one if it is not alone of its name",
        )
    if stray := _values_beside(header, body, column):
        return problem_in(
            grid,
            top,
            f"{quoted(top.at(column))} has no values, and column {column_letters(stray)} "
            "beside it has values but no heading. Move the heading, or give that column one",
        )
    return None


def _values_beside(header: SeriesHeader, body: Sequence[Row], column: int) -> int | None:
    """The unheaded neighbour that holds an empty column's values, as after merging cells."""
    if any(is_number(row.at(column)) for row in body):
        return None
    beside = (c for c in (column - 1, column + 1) if c > 0 and c not in header.years)
    unheaded = (c for c in beside if not header.row.at(c))
    return next((c for c in unheaded if any(is_number(row.at(c)) for row in body)), None)


def _another_table(
    heading: str, body: Sequence[Row], year: int, columns: Mapping[str, int]
) -> int | None:
    """The same year heading over other words starts a table of something else."""
    started = False
    for n, row in enumerate(body):
        again = heading and not year_label(row.at(year)) and fold(row.at(year)) == fold(heading)
        cells = [row.at(column) for column in columns.values()] if again else []
        if started and any(cells) and not any(map(is_number, cells)):
            return n
        started = started or year_label(row.at(year)) is not None
    return None


def _values_above(grid: TextGrid, header: SeriesHeader) -> Iterator[Problem]:
    """Sorting a sheet can leave its header among the years."""
    columns = [places[0] for places in header.series.values()]
    for row in grid.rows[: header.index]:
        label = row.at(header.years[0])
        if year_label(label) and any(is_number(row.at(column)) for column in columns):
            yield problem_in(
                grid,
                row,
                f"values for {quoted(label)} stand above the header in row {header.row.number}. "
                "Move the header to the top, and keep other tables on sheets of their own",
            )
