"""What every layout gives, and the steps that they share."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from types import MappingProxyType
from typing import NamedTuple

from ipm.tables.grid import Row, TextGrid, column_letters, quoted, some
from ipm.tables.names import Likeness, Names
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question
from ipm.tables.rows import Narrowed
from ipm.tables.table import Cell
from ipm.tables.words import is_missing
from ipm.tables.years import look_like_years, year_label


class Slot(NamedTuple):
    """A series' cell. `short` marks a row with too few cells, whose values may have slipped."""

    series: str
    row: int
    place: int  # the column's
    column: str
    text: str
    short: bool = False


class Record(NamedTuple):
    """The cells under one label, which may yet prove to be a total's or a footnote's."""

    place: str
    label: str
    slots: Sequence[Slot]
    caption: str = ""  # the first text in the row
    keys: Mapping[str, str] = MappingProxyType({})  # the row's other cells, by heading
    header: int = 0  # the number of the row that heads its table


@dataclass
class Layout:
    grid: TextGrid
    series: set[str] = field(default_factory=set)
    headings: list[str] = field(default_factory=list)
    other_headings: list[str] = field(default_factory=list)  # where rows name the series
    records: list[Record] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    year_heading: str = ""
    value_heading: str = ""  # of a long table's values
    keys: set[str] = field(default_factory=set)  # headings that tell some year's rows apart
    narrowed: Narrowed | None = None
    left_out: dict[tuple[int, str], Cell] = field(default_factory=dict)  # as in `Table`

    def refuse(self, row: Row, problem: str) -> None:
        self.problems.append(f"{self.grid.origin}, row {row.number}: {problem}")

    def note(self, note: str) -> None:
        self.notes.append(f"{self.grid.origin}: {note}")

    def take(self, series: str, heading: str, names: Names) -> None:
        self.series.add(series)
        if names.likeness(heading) == Likeness.WITH_REMARK:
            self.note(f"{quoted(heading)} is read as the series {quoted(series)}")


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a year or a date, and so is not a word."""
    return is_number(cell) or year_label(cell) is not None


def has_year_heading(row: Row, names: Names) -> bool:
    return any(names.year_rank(cell) is not None for cell in row.cells if cell)


def keys_of(header: Row, taken: Collection[int]) -> dict[str, int]:
    """The other columns that have a heading."""
    return {cell: c for c, cell in enumerate(header.cells) if cell and c not in taken}


def columns_named(header: Row, columns: Iterable[int]) -> str:
    return some([f"{column_letters(c)} ({quoted(header.at(c))})" for c in columns])


def year_columns(
    header: Row, body: Sequence[Row], taken: Collection[int], names: Names
) -> list[int]:
    """The best columns for the year, by heading or else by content. Several mean a doubt."""
    free = [column for column in range(len(header.cells)) if column not in taken]
    ranks = {column: names.year_rank(header.at(column)) for column in free}
    # The plain form that ipm itself writes is read whatever year_column says.
    if [header.at(column) for column in free] == ["year"] and len(taken) == len(names.wanted):
        return free
    for rank in range(3):
        named = [column for column in free if ranks[column] == rank]
        # "Season" may hold "autumn", but "Year" is the year column whatever it holds.
        dated = [column for column in named if any(year_label(row.at(column)) for row in body)]
        if dated or (named and rank == 0):
            return _distinct(dated or named, body)
    if names.year_column is not None:
        return []
    rows = [row for row in body if any(row.at(column) for column in taken)] or body
    # Years far apart are believed only in the first column, where years are usually kept.
    first = min((c for c in range(len(header.cells)) if any(r.at(c) for r in rows)), default=0)
    likely = [c for c in free if look_like_years((row.at(c) for row in rows), sparse=c == first)]
    return _distinct(likely, body)


def _distinct(columns: Sequence[int], body: Sequence[Row]) -> list[int]:
    if len(columns) < 2:
        return list(columns)
    labels = {tuple(year_label(row.at(c)) for row in body): c for c in reversed(columns)}
    return sorted(labels.values())


def settle_year_column(layout: Layout, header: Row, columns: Sequence[int], names: Names) -> bool:
    """Say how the year column was found, or why it was not."""
    if len(columns) > 1:
        layout.refuse(
            header,
            f"columns {columns_named(header, columns)} give different years. Name the right one "
            "with year_column under [table], and keep each table on a sheet of its own",
        )
    elif not columns:
        wanted = "year column" if names.year_column is None else f"column {names.year_column!r}"
        layout.refuse(
            header,
            f"found no {wanted} among {some([quoted(c) for c in header.filled], 30)}. Head the "
            'years "year", or name their column with year_column under [table]',
        )
    elif names.year_rank(header.at(columns[0])) is None:
        layout.note(f"the years are taken from column {columns_named(header, columns)}")
    layout.year_heading = header.at(columns[0]) if columns else ""
    return len(columns) == 1


def check_lengths(
    layout: Layout, header: Row, rows: Sequence[Row], used: Collection[int]
) -> tuple[set[int], set[int]]:
    """Refuse rows that cannot be trusted. Give their numbers, and those of doubtful short rows."""
    separator = layout.grid.separator
    width = len(header.cells)
    refused: set[int] = set()
    short: set[int] = set()
    if not separator:
        return refused, short
    uniform = len({len(row.cells) for row in rows}) == 1
    numeric = (c for c in range(width) if any(is_number(row.at(c)) for row in rows))
    last = max([*used, *numeric])
    for row in rows:
        if len(row.cells) > width:
            # A last column of remarks may run on, most of all with spaces for separators.
            spilt = row.cells[width - (width - 1 not in used) :]
            trailing = not any(row.cells[width:])
            pushed = any(map(is_number, spilt[:2] if separator == " " else spilt))
            slipped = (
                (pushed and not (trailing and uniform))
                or (bool(row.cells[width]) and is_missing(row.cells[width]))
                or (separator in ", " and _split_number(row.cells[: max(used) + 2]))
            )
        elif len(row.cells) <= last and sum(map(is_value, row.cells)) > 1:
            unnamed = any(cell and not header.at(c) for c, cell in enumerate(row.cells) if c)
            slipped = separator == " " or unnamed
            short.add(row.number)
        else:
            continue
        if slipped:
            refused.add(row.number)
            layout.refuse(row, _problem(row, width, separator))
    return refused, short - refused


def _split_number(cells: Sequence[str]) -> bool:
    """Whether two cells could be the halves of 37,500 or 37,5."""
    return any(re.fullmatch(r"\d{1,3} \d{1,3}(\.\d+)?", f"{a} {b}") for a, b in pairwise(cells))


def _problem(row: Row, width: int, separator: str) -> str:
    remedy = {
        " ": "Write NA for a missing value and no spaces in a cell, or save the table as CSV",
        ",": 'Give it a cell for each column, and put quotes around a number such as "37,500"',
    }.get(separator, "Give it a cell for each column")
    return (
        f"{quoted(separator.join(row.cells))} has {len(row.cells)} cells and the header has "
        f"{width}, so its values may be in the wrong columns. {remedy}"
    )
