"""A row for each year and series, with columns of years, of names and of values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ipm.tables import words
from ipm.tables.grid import Row, TextGrid, quoted, some
from ipm.tables.layouts.across import name_column
from ipm.tables.layouts.layout import (
    Finding,
    Layout,
    check_lengths,
    column_name,
    columns_named,
    has_year_heading,
    keys_of,
    loose_names,
    note_on,
    on_year_column,
    problem_in,
    year_columns,
)
from ipm.tables.messages import Message
from ipm.tables.names import Likeness, Names
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question, line, where_line
from ipm.tables.records import Header, Record
from ipm.tables.rows import fill_merged, has_row_names, key_name, label_columns
from ipm.tables.years import is_value, year_label


def long_table(grid: TextGrid, names: Names) -> Layout:
    column = name_column(grid.rows, names)
    start = None if column is None else _header_place(grid.rows, column, names)
    if column is None or start is None:
        return Layout(grid)
    header = grid.rows[start]
    body = grid.rows[start + 1 :]
    found = list(dict.fromkeys(row.at(column) for row in body if any(map(is_value, row.cells))))
    if grid.separator and has_row_names(header, body):
        header = Row(header.number, ["", *header.cells])
    body = fill_merged(body, label_columns(header, body, column + (not grid.separator)))
    series_of = _series_by_name(found, names)
    series = (each for named in series_of.values() for each in named)
    findings = _findings(grid, header, body, column, series_of, names)
    layout = Layout.of(grid, series, filter(None, found), findings)
    return replace(layout, other_headings=header.filled)


def _findings(
    grid: TextGrid,
    header: Row,
    body: Sequence[Row],
    column: int,
    series_of: Mapping[str, Sequence[str]],
    names: Names,
) -> Iterator[Finding]:
    """`column` is the one that names the series."""
    own = [row for row in body if row.at(column) in series_of]
    years = year_columns(header, own, {column}, names)
    for name, named in series_of.items():
        yield from loose_names(grid, dict.fromkeys(named, name), names)
    yield from on_year_column(grid, header, years, names)
    if len(years) != 1:
        return
    (year,) = years
    choice = _value_columns(header, own, {column, year})
    if len(choice) != 1:
        yield from _ask_for_column(grid, header, choice, column, series_of, names)
        return
    (value,) = choice
    keyed = keys_of(header, {year, column, value})
    keys = frozenset(key for key, c in keyed.items() if _differs_within_a_year(body, year, c))
    shared = Header(
        grid.origin, header.number, grid.separator, header.at(year), header.at(value), keys
    )
    summed = any(names.columns[series].combine for each in series_of.values() for series in each)
    if (keyed or summed) and words.fold(header.at(value)) not in words.VALUE:
        yield note_on(grid, f"the values are taken from column {columns_named(header, choice)}")
    refused = check_lengths(grid, header, own, {year, column, value}).refused
    yield from refused.values()
    for row in (row for row in own if row.number not in refused):
        name = row.at(column)
        labels = {heading: row.at(c) for heading, c in keyed.items()}
        place = row.number, value, name, f"row {row.number}", row.filled[0]
        for series in series_of[name]:
            yield Record(series, row.at(value), row.at(year), labels, shared, *place)
    unread = [row for row in body if row.at(column) not in series_of and is_number(row.at(value))]
    for row in (row for row in unread if not row.at(column) and year_label(row.at(year))):
        text = f"{quoted(row.at(value))} for {row.at(year)} names no series. Name its series"
        yield problem_in(grid, row, text)
    if others := list(dict.fromkeys(quoted(row.at(column) or row.at(year)) for row in unread)):
        yield note_on(
            grid, f"rows of {some(others, 30)} are not read: the model has no such series"
        )


def _differs_within_a_year(rows: Sequence[Row], year: int, column: int) -> bool:
    return len({(row.at(year), row.at(column)) for row in rows}) > len({x.at(year) for x in rows})


def _header_place(rows: Sequence[Row], column: int, names: Names) -> int | None:
    first = next(
        n
        for n, row in enumerate(rows)
        if names.series_of(row.at(column)) and any(map(is_value, row.cells))
    )
    above = [
        n
        for n, row in enumerate(rows[:first])
        if len(row.filled) >= 2 and len(row.cells) >= 3 and not any(map(is_value, row.cells))
    ]
    named = [n for n in above if has_year_heading(rows[n], names)]
    # Of two lines that name the year, one under the other, the lower gives units.
    if len(named) > 1 and named[-2] == named[-1] - 1 and len(rows[named[-2]].filled) >= 3:
        named.pop()
    return max(named or above, default=None)


def _series_by_name(found: Sequence[str], names: Names) -> dict[str, Sequence[str]]:
    """Spellings may vary from row to row. "Bag (young)" is another series if there is a "Bag"."""
    best = {found[at[0]] for at in names.match(found).values() if len(at) == 1}
    return {
        name: names.series_of(name)
        for name in found
        if names.series_of(name) and (name in best or names.likeness(name) < Likeness.WITH_REMARK)
    }


def _value_columns(header: Row, rows: Sequence[Row], taken: set[int]) -> list[int]:
    """Those that could hold the values, the likeliest first.

    A heading such as "value" settles it only beside codes, errors and the like: it may be money.
    """

    def is_rival(column: int) -> bool:
        cells = [row.at(column) for row in rows if not words.is_missing(row.at(column))]
        # "1100 ± 120" is no number, but its column may well be the one that is meant.
        mostly = sum(is_number(c) or c[0].isdecimal() for c in cells) > len(cells) / 2
        varies = len(set(cells)) > 1 or len(rows) == 1
        return varies and mostly and not words.is_auxiliary(header.at(column))

    free = sorted(set(keys_of(header, taken).values()))
    numeric = [c for c in free if any(is_number(row.at(c)) for row in rows)]
    values = [c for c in free if words.fold(header.at(c)) in words.VALUE]
    named = values or [c for c in numeric if words.fold(header.at(c)) in words.AMOUNT]
    rivals = [c for c in free if c not in named and is_rival(c)]
    if not named:
        named = [c for c in numeric if c not in rivals]
    choice = sorted(rivals, key=lambda c: not words.is_total(header.at(c))) + named
    return sorted(choice, key=lambda c: words.is_other_measure(header.at(c))) or free


def _ask_for_column(
    grid: TextGrid,
    header: Row,
    choice: Sequence[int],
    column: int,
    series_of: Mapping[str, Sequence[str]],
    names: Names,
) -> Iterator[Message]:
    if not choice:
        yield problem_in(grid, header, 'no column holds the values. Add one, headed "value"')
        return
    doubt = (
        f"{grid.origin}, row {header.number}: columns {columns_named(header, choice)} "
        "could each hold the values"
    )
    first_names = {series: name for name in reversed([*series_of]) for series in series_of[name]}
    for series, wanted in names.columns.items():
        if series in first_names and not wanted.is_companion:
            rows = where_line(wanted, {key_name(header, column): first_names[series]})
            first, *others = (line("column", column_name(header, c)) for c in choice[:4])
            remedy = f"write {rows} and {first} (or {' or '.join(others)})"
            yield Question(doubt, wanted.section, remedy)
