"""Years across the columns. A wide table may go on further down.

A series is the rows that name it; or, where a year stands inside each heading ("Shot 2014"), the
columns that name it; or the rows that `where` has left.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ipm.tables.grid import Row, TextGrid, column_letters, quoted, some
from ipm.tables.layouts.layout import (
    Finding,
    Layout,
    check_lengths,
    has_year_heading,
    loose_names,
    note_on,
)
from ipm.tables.names import Names
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question, line, where_line
from ipm.tables.records import Header, Record
from ipm.tables.rows import fill_merged, filled_right, is_row_of_years, key_name
from ipm.tables.words import is_missing, is_subject, is_total
from ipm.tables.years import is_value, look_like_years, split_year, year_label


class YearHeader(NamedTuple):
    """`labels` has each column's year, and `stems` the words that go with it."""

    row: Row
    labels: Row
    stems: Row

    @property
    def dated(self) -> list[int]:
        return [c for c, label in enumerate(self.labels.cells) if year_label(label)]

    @property
    def measures(self) -> list[str]:
        stems = dict.fromkeys(self.stems.at(column) for column in self.dated)
        return sorted(stems, key=lambda stem: not is_total(stem))


def years_across(grid: TextGrid, names: Names) -> Layout:
    """The rows name the series."""
    rows = grid.rows
    column = name_column(rows, names)
    if column is None:
        return Layout(grid)
    series: list[str] = []
    headings: list[str] = []
    findings: list[Finding] = []
    for start, end in pairwise([*_header_places(rows, column, names), len(rows)]):
        header = header_of_years(rows, start, column)
        body = _with_merged_labels(rows[start + 1 : end], header)
        body = [row for row in body if not _is_footnote(row, column)]
        places = names.match([row.at(column) for row in body])
        own = {name: [body[place] for place in each] for name, each in places.items()}
        series += own
        headings += [row.at(column) for row in body]
        findings += loose_names(grid, {name: x[0].at(column) for name, x in own.items()}, names)
        findings += _block(grid, header, own, column, names)
    return Layout.of(grid, series, headings, findings)


def measures_across(grid: TextGrid, names: Names) -> Layout:
    """The headings name the series, or `where` has chosen its rows."""
    rows = grid.rows
    top = next((n for n, row in enumerate(rows[:200]) if _years_in(row, 0) > 1), None)
    if top is None or any(is_number(x) and not year_label(x) for x in rows[top].cells):
        return Layout(grid)
    later = (n for n in range(top + 1, len(rows)) if is_row_of_years(rows[n]))
    chosen = [n for n, column in names.columns.items() if column.place.where and not column.heading]
    series: list[str] = []
    headings: list[str] = []
    findings: list[Finding] = []
    for start, end in pairwise([top, *later, len(rows)]):
        header = header_of_years(rows, start, 0)
        body = _with_merged_labels(rows[start + 1 : end], header)
        body = [row for row in body if any(is_number(row.at(c)) for c in header.dated)]
        own = dict.fromkeys([*names.match(header.measures), *chosen], body) if body else {}
        series += own
        headings += filter(None, header.measures)
        findings += _block(grid, header, own, None, names)
    return Layout.of(grid, series, headings, findings)


def name_column(rows: Sequence[Row], names: Names) -> int | None:
    """The column that names most series, in rows that hold values."""
    named = {
        (column, series)
        for row in rows
        if names.in_any(row.cells) and any(map(is_value, row.cells))
        for column, cell in enumerate(row.cells)
        for series in names.series_of(cell)
    }
    counts = Counter(column for column, _ in sorted(named))
    return max(counts, key=counts.__getitem__, default=None)


def _split(row: Row) -> YearHeader:
    """Beside plain years, a heading such as "Change 2023" is no year's."""
    plain = sum(year_label(cell) is not None for cell in row.cells) > 1
    pairs = [("", cell) if plain else split_year(cell) for cell in row.cells]
    if not plain and sum(bool(stem) for stem, _ in pairs) < 2:
        pairs = [("", cell) for cell in row.cells]
    stems, labels = zip(*pairs, strict=True)
    return YearHeader(row, Row(row.number, labels), Row(row.number, stems))


def _years_in(row: Row, column: int) -> int:
    labels = _split(row).labels
    cells = labels.cells[column + (not year_label(labels.at(column))) :]
    return sum(year_label(cell) is not None for cell in cells) if look_like_years(cells) else 0


def header_of_years(rows: Sequence[Row], place: int, column: int) -> YearHeader:
    """Years and measures may have a row each, the upper one merged over the lower."""
    row = rows[place]
    if year_label(split_year(row.at(column))[1]):
        # The corner has no cell at all, as R writes it.
        row = Row(row.number, ["", *row.cells])
    header = _split(row)
    years = [header.labels.at(c) for c in header.dated]
    below = rows[place + 1] if place + 1 < len(rows) else row
    measures = set(below.cells[header.dated[0] :]) - {""} if years else set()
    worded = not any(is_value(x) or is_missing(x) for x in measures)
    if len(set(years)) > 1 and len(measures) > 1 and worded:
        labels = filled_right([*header.labels.cells, *[""] * len(below.cells)][: len(below.cells)])
        return YearHeader(row, Row(row.number, labels), below)
    if place and len(set(years)) < len(years) and not any(header.stems.cells):
        above = [rows[place - 1].at(c) for c in range(len(row.cells))]
        return header._replace(stems=Row(row.number, filled_right(above)))
    return header


def _with_merged_labels(body: Sequence[Row], header: YearHeader) -> list[Row]:
    """Only a further label can show that a row goes on from the one above."""
    first = min(header.dated, default=0)
    labels = fill_merged([Row(x.number, [*x.cells[:first], "0"]) for x in body], range(first - 1))
    return [
        Row(row.number, [*filled.cells[:-1], *row.cells[first:]])
        for row, filled in zip(body, labels, strict=True)
    ]


def _header_places(rows: Sequence[Row], column: int, names: Names) -> list[int]:
    named = [n for n, row in enumerate(rows) if names.series_of(row.at(column))]
    first = next(n for n in named if any(map(is_value, rows[n].cells)))
    years = {n: _years_in(rows[n], column) for n in range(first) if n != named[0]}
    if not any(years.values()):
        return []
    top = max(years, key=lambda n: (years[n], has_year_heading(rows[n], names)))
    # Dates in a title head nothing: a long table's own header follows, or a series has many rows.
    between = (row for row in rows[top + 1 : first] if len(row.filled) > 2)
    repeated = len(named) > len({rows[n].at(column) for n in named})
    if repeated and (years[top] < 2 or any(has_year_heading(row, names) for row in between)):
        return []
    # Any later row of years heads what follows it, so that no value gets another table's year.
    later = (n for n in range(top + 1, len(rows)) if n != first and _years_in(rows[n], column))
    return [top, *(n for n in later if _heads(rows[n], rows[top], column, names))]


def _heads(row: Row, top: Row, column: int, names: Names) -> bool:
    if names.series_of(row.at(column)):
        return False
    years = [label.year for label in map(year_label, _split(row).labels.cells) if label]
    in_step = len(years) > 2 and {abs(b - a) for a, b in pairwise(years)} == {1}
    return in_step or row.at(column) == top.at(column) or has_year_heading(row, names)


def _block(
    grid: TextGrid,
    header: YearHeader,
    own: Mapping[str, Sequence[Row]],
    named_in: int | None,
    names: Names,
) -> Iterator[Finding]:
    """`own` has each series' rows, and `named_in` is the column that names them."""
    first = min(header.dated, default=0)
    width = len(header.labels.cells)
    rows = list({row.number: row for each in own.values() for row in each}.values())
    refused, short = check_lengths(grid, header.labels, rows, range(named_in or 0, width))
    yield from refused.values()
    keyed = {key_name(header.row, c): c for c in range(first) if c != named_in}
    # Values before the first year are refused as having none, unless they are codes.
    coded = named_in is None or all(is_subject(key) for key in keyed)
    start = first if coded else (named_in or 0) + 1
    shared = Header(grid.origin, header.row.number, grid.separator, keys=frozenset(keyed))
    for series, each in own.items():
        measure = _measure(grid, header, series, each[0], named_in, names)
        if isinstance(measure, Question):
            yield measure
            continue
        if measure and series not in names.series_of(measure):
            yield note_on(grid, f"the values are taken from the columns of {quoted(measure)}")
        for row in (row for row in each if row.number not in refused):
            labels = {heading: row.at(c) for heading, c in keyed.items()}
            name = measure or series if named_in is None else row.at(named_in)
            for at in range(start, max(width, len(row.cells))):
                when = header.labels.at(at)
                ours = header.stems.at(at) == measure or not year_label(when)
                if ours and (when or row.at(at)):
                    place = f"row {header.row.number}, column {column_letters(at)}"
                    source = row.number, at, name, place, "", row.number in short
                    yield Record(series, row.at(at), when, labels, shared, *source)


def _measure(
    grid: TextGrid, header: YearHeader, series: str, row: Row, named_in: int | None, names: Names
) -> str | Question:
    """The words in the headings of a series' columns. The user may have to choose."""
    measures = header.measures
    column = names.columns[series]
    places = names.match(measures).get(series, ())
    if len(places) == 1 or len(measures) < 2:
        return measures[places[0] if places else 0] if measures else ""
    rows = {} if named_in is None else {key_name(header.row, named_in): row.at(named_in)}
    lines = f"{where_line(column, rows)} and " * bool(rows)
    doubt = (
        f"{grid.origin}, row {header.row.number}: each year has a column for "
        f"{some([quoted(measure) for measure in measures])}"
    )
    remedy = f"write {lines}the right one, as {line('column', measures[0])}"
    return Question(doubt, column.section, remedy)


def _is_footnote(row: Row, column: int) -> bool:
    """Such as "Bag, from the game agency", which is no second row of the series."""
    cells = [cell for cell in row.cells[column + 1 :] if not is_missing(cell)]
    return not row.at(column) or (len(cells) == 1 and not any(map(str.isdigit, cells[0])))
