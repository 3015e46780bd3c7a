"""Years across the columns, and a row for each series. A wide table may go on further down."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ipm.tables.grid import Grid, Row, column_letters, quoted, some
from ipm.tables.layouts.layout import Layout, Record, Slot, has_year_heading, is_figure
from ipm.tables.layouts.ragged import check_lengths
from ipm.tables.names import Names
from ipm.tables.words import is_missing
from ipm.tables.years import look_like_years, year_label


def years_across(grid: Grid, names: Names) -> Layout:
    layout, rows = Layout(grid), grid.rows
    column = name_column(rows, names)
    if column is None:
        return layout
    starts = _header_places(rows, column, names)
    for start, end in pairwise([*starts, len(rows)]):
        _read_block(layout, rows[start], rows[start + 1 : end], column, names)
    return layout


def name_column(rows: Sequence[Row], names: Names) -> int | None:
    """The column that names most series, in rows that hold figures."""
    named = {
        (column, series)
        for row in rows
        if names.in_any(row.cells) and any(map(is_figure, row.cells))
        for column, cell in enumerate(row.cells)
        for series in names.series_of(cell)
    }
    counts = Counter(column for column, _ in sorted(named))
    return max(counts, key=counts.__getitem__, default=None)


def _years_in(row: Row, column: int) -> int:
    cells = row.cells[column + 1 :] if not year_label(row.at(column)) else row.cells[column:]
    return sum(year_label(cell) is not None for cell in cells) if look_like_years(cells) else 0


def _header_places(rows: Sequence[Row], column: int, names: Names) -> list[int]:
    named = [n for n, row in enumerate(rows) if names.series_of(row.at(column))]
    first = next(n for n in named if any(map(is_figure, rows[n].cells)))
    years = {n: _years_in(row, column) for n, row in enumerate(rows) if n not in set(named[:1])}
    above = [n for n in range(first) if years.get(n)]
    if not above:
        return []
    top = max(above, key=lambda n: (years[n], has_year_heading(rows[n], names)))
    # Any later row of years heads what follows it, so that no figure gets another table's year.
    later = (n for n in range(top + 1, len(rows)) if years.get(n) and n != first)
    return [top, *(n for n in later if _heads(rows[n], rows[top], column, names))]


def _heads(row: Row, top: Row, column: int, names: Names) -> bool:
    if names.series_of(row.at(column)):
        return False
    years = [label.year for label in map(year_label, row.cells) if label]
    in_step = len(years) > 2 and {abs(b - a) for a, b in pairwise(years)} == {1}
    return in_step or row.at(column) == top.at(column) or has_year_heading(row, names)


def _read_block(
    layout: Layout, header: Row, body: Sequence[Row], column: int, names: Names
) -> None:
    if year_label(header.at(column)):
        # The corner has no cell at all, as R writes it.
        header = Row(header.number, ["", *header.cells])
    body = [row for row in body if not _is_footnote(row, column)]
    layout.headings += [row.at(column) for row in body]
    rows = {}
    for series, places in names.match([row.at(column) for row in body]).items():
        row = body[places[0]]
        layout.take(series, row.at(column), names)
        if len(places) > 1:
            numbers = some([str(body[place].number) for place in places])
            layout.refuse(
                row, f"rows {numbers} could each be the series {quoted(series)}. Keep or name one"
            )
        else:
            rows[series] = row
    used = range(column, len(header.cells))
    refused, short = check_lengths(layout, header, list(rows.values()), used)
    rows = {series: row for series, row in rows.items() if row.number not in refused}
    for at in range(column + 1, max(len(row.cells) for row in [header, *rows.values()])):
        slots = [
            Slot(s, r.number, r.at(column), r.at(at), r.number in short) for s, r in rows.items()
        ]
        if slots and (header.at(at) or any(slot.text for slot in slots)):
            place = f"row {header.number}, column {column_letters(at)}"
            layout.records.append(Record(place, header.at(at), slots))


def _is_footnote(row: Row, column: int) -> bool:
    """Such as "Bag, from the game agency", which is no second row of the series."""
    cells = [cell for cell in row.cells[column + 1 :] if not is_missing(cell)]
    return not row.at(column) or (len(cells) == 1 and not any(map(str.isdigit, cells[0])))
