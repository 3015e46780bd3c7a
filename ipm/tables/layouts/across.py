"""Tables that name their series in a column.

Either years run across, with a row for each series, and a wide table may go on further down; or
there is a row for each year and series, with columns of years, of names and of values.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ipm.tables import words
from ipm.tables.grid import Row, TextGrid, column_letters, quoted, some
from ipm.tables.layouts.layout import (
    Layout,
    Record,
    Slot,
    check_lengths,
    columns_named,
    has_year_heading,
    is_figure,
    settle_year_column,
    year_columns,
)
from ipm.tables.names import Likeness, Names
from ipm.tables.numbers import is_number
from ipm.tables.words import is_missing
from ipm.tables.years import look_like_years, year_label


def years_across(grid: TextGrid, names: Names) -> Layout:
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


def long_table(grid: TextGrid, names: Names) -> Layout:
    layout = Layout(grid)
    column = name_column(grid.rows, names)
    start = None if column is None else _header_place(grid.rows, column, names)
    if column is None or start is None:
        return layout
    header, body = grid.rows[start], grid.rows[start + 1 :]
    found = list(dict.fromkeys(row.at(column) for row in body if any(map(is_figure, row.cells))))
    if grid.separator and header.at(0) and _has_row_names(header, body):
        header = Row(header.number, ["", *header.cells])
    series_of = _series_by_name(found, names)
    own = [row for row in body if row.at(column) in series_of]
    years = year_columns(header, own, {column}, names)
    layout.headings = [name for name in found if name]
    layout.other_headings = header.filled
    for name, named in series_of.items():
        for series in named:
            layout.take(series, name, names)
    if not settle_year_column(layout, header, years, names):
        return layout
    value = _value_column(layout, header, own, {column, *years})
    if value is None:
        return layout
    (year,) = years
    refused, _ = check_lengths(layout, header, own, {year, column, value})
    others: dict[str, None] = {}
    for row in body:
        name, label, text = row.at(column), row.at(year), row.at(value)
        if name in series_of and row.number not in refused:
            slots = [Slot(series, row.number, name, text) for series in series_of[name]]
            layout.records.append(Record(f"row {row.number}", label, slots, row.filled[0]))
        elif name not in series_of and is_number(text):
            if not name and year_label(label):
                layout.refuse(row, f"{quoted(text)} for {label} names no series. Name its series")
            others[quoted(name or label)] = None
    if others:
        layout.note(f"rows of {some(list(others), 30)} are not read: the model has no such series")
    return layout


def _header_place(rows: Sequence[Row], column: int, names: Names) -> int | None:
    first = next(
        n
        for n, row in enumerate(rows)
        if names.series_of(row.at(column)) and any(map(is_figure, row.cells))
    )
    above = [
        n
        for n, row in enumerate(rows[:first])
        if len(row.filled) >= 2 and len(row.cells) >= 3 and not any(map(is_figure, row.cells))
    ]
    named = [n for n in above if has_year_heading(rows[n], names)]
    # Of two lines that name the year, one under the other, the lower gives units.
    if len(named) > 1 and named[-2] == named[-1] - 1 and len(rows[named[-2]].filled) >= 3:
        named.pop()
    return max(named or above, default=None)


def _has_row_names(header: Row, body: Sequence[Row]) -> bool:
    longer = all(len(row.cells) == len(header.cells) + 1 for row in body)
    return longer and [row.at(0) for row in body] == [str(n + 1) for n in range(len(body))]


def _series_by_name(found: Sequence[str], names: Names) -> dict[str, Sequence[str]]:
    """Spellings may vary from row to row. "Bag (young)" is another series if there is a "Bag"."""
    best = {found[at[0]] for at in names.match(found).values() if len(at) == 1}
    return {
        name: names.series_of(name)
        for name in found
        if names.series_of(name) and (name in best or names.likeness(name) < Likeness.WITH_REMARK)
    }


def _value_column(layout: Layout, header: Row, rows: Sequence[Row], taken: set[int]) -> int | None:
    free = [c for c, heading in enumerate(header.cells) if heading and c not in taken]
    numeric = [c for c in free if any(is_number(row.at(c)) for row in rows)]
    values = [c for c in free if words.fold(header.at(c)) in words.VALUE]
    amounts = [c for c in numeric if words.fold(header.at(c)) in words.AMOUNT]
    choice = values or amounts or numeric or free
    if len(choice) != 1:
        among = f" among {columns_named(header, choice)}" if choice else ""
        layout.refuse(header, f'cannot tell which column holds the figures{among}. Head it "value"')
        return None
    if not values and len(free) > 1:
        layout.note(f"the figures are taken from column {columns_named(header, choice)}")
    return choice[0]
