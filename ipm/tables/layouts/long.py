"""A row for each year and series: columns of years, of series' names and of values."""

from collections.abc import Sequence

from ipm.tables import words
from ipm.tables.grid import Grid, Row, quoted, some
from ipm.tables.layouts.across import name_column
from ipm.tables.layouts.layout import (
    Layout,
    Record,
    Slot,
    columns_named,
    has_year_heading,
    is_figure,
    settle_year_column,
    year_columns,
)
from ipm.tables.layouts.ragged import check_lengths
from ipm.tables.names import Likeness, Names
from ipm.tables.numbers import is_number
from ipm.tables.years import year_label


def long_table(grid: Grid, names: Names) -> Layout:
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
