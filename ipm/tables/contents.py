"""What a table offers, before any model file names its series.

This only proposes places. Values always come from `read_table`, which asks where it is in doubt.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from ipm.errors import InputError
from ipm.tables import totals, words
from ipm.tables.files import File
from ipm.tables.grid import Row, TextGrid
from ipm.tables.layouts.across import header_of_years
from ipm.tables.layouts.layout import column_name, has_year_heading, year_columns
from ipm.tables.layouts.locate import with_distinct_headings
from ipm.tables.names import Names
from ipm.tables.numbers import is_number
from ipm.tables.rows import (
    fill_merged,
    has_row_names,
    is_row_of_years,
    key_name,
    label_columns,
    plain,
)
from ipm.tables.years import is_value, months_of, year_label

_NO_NAMES = Names({}, None)


class Found(NamedTuple):
    """A cell that holds a value, with what its row says of it."""

    column: str
    labels: tuple[str, ...]
    year: int
    month: int | None


@dataclass(frozen=True)
class Block:
    """A table with years. `columns` head its values: a wide table's may have no heading, "".

    `labels` head the columns that tell its rows apart. Several `year_columns` are a doubt.
    Columns that share a heading are named by their letters, and `shared` has their headings.
    """

    sheet: str | None
    title: str
    columns: tuple[str, ...]
    labels: tuple[str, ...]
    entries: Sequence[Found]
    year_columns: tuple[str, ...] = ()
    shared: Mapping[str, str] = field(default_factory=dict)

    def values(self, label: str) -> list[str]:
        """One spelling of those that `where` takes for the same."""
        at = self.labels.index(label)
        spellings: dict[str, str] = {}
        for value in dict.fromkeys(x.labels[at] for x in self.entries if x.labels[at]):
            spellings.setdefault(plain(value), value)
        return list(spellings.values())

    def under(self, column: str, where: Mapping[str, str]) -> list[Found]:
        wanted = [(self.labels.index(label), plain(value)) for label, value in where.items()]
        own = (entry for entry in self.entries if entry.column == column)
        return [x for x in own if all(plain(x.labels[at]) == value for at, value in wanted)]


def contents(path: Path) -> list[Block]:
    """The tables of a file's visible sheets. `sheet` is None if there is no other to mistake."""
    file = File.of(path, 1, ())
    if file.sheets is None:
        grids = file.text(None)
        found = next(filter(None, (_blocks(grid, None) for grid in grids)), [])
    else:
        several = sum(bool(_blocks(sheet.grid, None)) for sheet in file.sheets) > 1
        shown = (sheet for sheet in file.sheets if not sheet.hidden)
        found = [x for sheet in shown for x in _blocks(sheet.grid, sheet.name if several else None)]
    if not found:
        raise InputError(
            *(problem for sheet in file.sheets or () for problem in sheet.grid.problems),
            f"{path}: found no table with years and values. Give it a row of headings, such as "
            "year, count, bag, and below that a row for each year, with four digits",
        )
    return found


def _blocks(grid: TextGrid, sheet: str | None) -> list[Block]:
    rows = with_distinct_headings(grid).rows
    down = list(_down(rows, sheet))
    headed = any(_NO_NAMES.year_rank(x) is not None for block in down for x in block.year_columns)
    return down if headed else list(_across(rows, sheet)) or down


def _is_worded(row: Row) -> bool:
    return len(row.filled) > 1 and not any(map(is_value, row.cells))


def _title(rows: Sequence[Row]) -> str:
    return " ".join(cell for row in rows[:10] for cell in row.filled)


def _down(rows: Sequence[Row], sheet: str | None) -> Iterator[Block]:
    named = [n for n, x in enumerate(rows) if _is_worded(x) and has_year_heading(x, _NO_NAMES)]
    # Of two lines that name the year, one under the other, the lower gives units.
    starts = [
        n for n in named if n - 1 not in named or len(rows[n - 1].filled) < len(rows[n].filled)
    ]
    if not starts:
        first = next((n for n, x in enumerate(rows) if sum(map(is_value, x.cells)) > 1), 0)
        starts = [n for n in range(first) if len(rows[n].filled) > 1 or not rows[n].at(0)][-1:]
    for start, end in pairwise([*starts, len(rows)]):
        body = rows[start + 1 : end]
        header = _with_lower_headings(rows[start], body)
        if has_row_names(header, body):
            header = Row(header.number, ["", *header.cells])
        if years := year_columns(header, body, (), _NO_NAMES):
            block = _block_down(header, body, years, sheet, _title(rows[: starts[0]]))
            yield from [block] if block.entries else []


def _with_lower_headings(header: Row, body: Sequence[Row]) -> Row:
    """Where a heading is merged over several columns, the row below it names each."""
    if not body or not _is_worded(lower := body[0]):
        return header
    if all(header.at(c) for c, cell in enumerate(lower.cells) if cell):
        return header
    width = max(len(header.cells), len(lower.cells))
    return Row(lower.number, [lower.at(c) or header.at(c) for c in range(width)])


def _block_down(
    header: Row, body: Sequence[Row], years: Sequence[int], sheet: str | None, title: str
) -> Block:
    year = years[0]
    width = len(header.cells)
    body = fill_merged(body, label_columns(header, body, width - 1))
    dated = [(row, label.year) for row in body if (label := year_label(row.at(year)))]
    rows = [row for row, _ in dated]
    others = [c for c in range(width) if c not in years and not _is_of_time(header.at(c), rows, c)]
    with_values = [c for c in others if _holds_values(header.at(c), [row.at(c) for row in rows])]
    months = _months(header, rows, year)
    dates = [(row.at(year), month) for row, month in zip(rows, months, strict=True)]
    # Codes stand before the values that they label.
    codes = list(takewhile(lambda c: _holds_codes(rows, dates, c), with_values[:-1]))
    with_values = with_values[len(codes) :]
    labels = [c for c in others if c not in with_values and _tells_rows_apart(header, dated, c)]
    names = {c: column_name(header, c) for c in with_values}
    entries = [
        Found(names[c], tuple(row.at(x) for x in labels), row_year, month)
        for (row, row_year), month in zip(dated, months, strict=True)
        for c in with_values
        if not words.is_missing(row.at(c))
    ]
    return Block(
        sheet,
        title,
        tuple(names.values()),
        tuple(key_name(header, c) for c in labels),
        entries,
        tuple(header.at(c) for c in years),
        {name: header.at(c) for c, name in names.items() if name != header.at(c)},
    )


def _holds_codes(rows: Sequence[Row], dates: Sequence[tuple[str, int | None]], column: int) -> bool:
    return totals.are_codes([row.at(column) for row in rows], dates)


def _is_of_time(heading: str, rows: Sequence[Row], column: int) -> bool:
    """ "Month" is, and "Winter count" is not."""
    cells = {row.at(column) for row in rows} - {""}
    dates = all(year_label(cell) or words.month_number(cell) for cell in cells)
    return bool(cells) and dates and _NO_NAMES.year_rank(heading) is not None


def _holds_values(heading: str, cells: Sequence[str]) -> bool:
    """A column that is still empty may be a series too, whose values are unknown."""
    filled = [cell for cell in cells if not words.is_missing(cell)]
    if not heading or words.is_subject(heading):
        return bool(heading) and words.fold(heading) == "population" and any(map(is_number, filled))
    if not filled:
        return not words.is_remark(heading)
    return sum(map(is_number, filled)) >= len(filled) / 2


def _tells_rows_apart(header: Row, dated: Sequence[tuple[Row, int]], column: int) -> bool:
    heading = header.at(column)
    pairs = {(year, row.at(column)) for row, year in dated}
    cells = {cell for _, cell in pairs if cell}
    if len(cells) < 2 or words.is_remark(heading) or (not heading and all(map(is_number, cells))):
        return False
    return words.is_subject(heading) or max(Counter(year for year, _ in pairs).values()) > 1


def _months(header: Row, rows: Sequence[Row], year: int) -> list[int | None]:
    beside = (c for c, x in enumerate(header.cells) if c != year and _is_of_time(x, rows, c))
    column = next((c for c in beside if _NO_NAMES.year_rank(header.at(c)) == 2), year)
    texts = [row.at(column) for row in rows]
    dates = months_of(x for x in texts if (label := year_label(x)) and label.kind == "date")
    return [dates.get(x) or (words.month_number(x) if column != year else None) for x in texts]


def _across(rows: Sequence[Row], sheet: str | None) -> Iterator[Block]:
    starts = [n for n, row in enumerate(rows) if is_row_of_years(row)]
    for start, end in pairwise([*starts, len(rows)]):
        header = header_of_years(rows, start, 0)
        years = {c: x.year for c in header.dated if (x := year_label(header.labels.at(c)))}
        if not years:
            continue
        body = [row for row in rows[start + 1 : end] if any(is_number(row.at(c)) for c in years)]
        body = fill_merged(body, range(min(years) - 1))
        labels = [c for c in range(min(years)) if any(row.at(c) for row in body)]
        entries = [
            Found(header.stems.at(c), tuple(row.at(x) for x in labels), year, None)
            for row in body
            for c, year in years.items()
            if not words.is_missing(row.at(c))
        ]
        if entries:
            names = tuple(key_name(header.row, c) for c in labels)
            yield Block(sheet, _title(rows[: starts[0]]), tuple(header.measures), names, entries)
