"""What every layout gives, and the steps that they share."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self, TypeAlias

from ipm.tables.grid import Row, TextGrid, by_letter, column_letters, quoted, some
from ipm.tables.messages import Message, Note, Problem, only
from ipm.tables.names import Likeness, Names
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question
from ipm.tables.records import Record
from ipm.tables.rows import Narrowed
from ipm.tables.words import is_missing
from ipm.tables.years import is_value, look_like_years, year_label

Finding: TypeAlias = Record | Message


@dataclass(frozen=True, eq=False)
class Layout:
    """What one reading of a grid finds. `series` are those that it names, with records or not."""

    grid: TextGrid
    series: frozenset[str] = frozenset()
    headings: Sequence[str] = ()
    records: Sequence[Record] = ()
    messages: Sequence[Message] = ()
    other_headings: Sequence[str] = ()  # where rows name the series
    narrowed: Narrowed | None = None

    @classmethod
    def of(
        cls,
        grid: TextGrid,
        series: Iterable[str],
        headings: Iterable[str],
        findings: Iterable[Finding],
    ) -> Self:
        found = list(findings)
        messages = [each for each in found if not isinstance(each, Record)]
        return cls(grid, frozenset(series), list(headings), only(Record, found), messages)

    def saying(self, messages: Iterable[Message]) -> Self:
        return replace(self, messages=[*self.messages, *messages])

    @property
    def problems(self) -> list[Problem]:
        return only(Problem, self.messages)

    @property
    def questions(self) -> list[Question]:
        return only(Question, self.messages)


def problem_in(grid: TextGrid, row: Row, text: str) -> Problem:
    return Problem(f"{grid.origin}, row {row.number}: {text}")


def note_on(grid: TextGrid, text: str) -> Note:
    return Note(f"{grid.origin}: {text}")


def loose_names(grid: TextGrid, headings: Mapping[str, str], names: Names) -> Iterator[Note]:
    """A note on each series whose heading has a remark beside the name."""
    for series, heading in headings.items():
        if names.likeness(heading) == Likeness.WITH_REMARK:
            yield note_on(grid, f"{quoted(heading)} is read as the series {quoted(series)}")


def has_year_heading(row: Row, names: Names) -> bool:
    return any(names.year_rank(cell) is not None for cell in row.cells if cell)


def column_name(header: Row, column: int) -> str:
    """What `column` in a model file calls it: its heading, unless another column has that too."""
    heading = header.at(column)
    return heading if header.cells.count(heading) == 1 else by_letter(column)


def keys_of(header: Row, taken: Collection[int]) -> dict[str, int]:
    """The other columns that have a heading. Those that share one come again, by their letters."""
    free = [c for c, cell in enumerate(header.cells) if cell and c not in taken]
    uses = Counter(header.cells)
    shared = {by_letter(c): c for c in free if uses[header.at(c)] > 1}
    return {header.at(c): c for c in free} | shared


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


def on_year_column(
    grid: TextGrid, header: Row, columns: Sequence[int], names: Names
) -> Iterator[Message]:
    """Say how the year column was found, or why it was not."""
    if len(columns) > 1:
        yield problem_in(
            grid,
            header,
            f"columns {columns_named(header, columns)} give different years. Name the right one "
            "with year_column under [table], and keep each table on a sheet of its own",
        )
    elif not columns:
        wanted = "year column" if names.year_column is None else f"column {names.year_column!r}"
        yield problem_in(
            grid,
            header,
            f"found no {wanted} among {some([quoted(c) for c in header.filled], 30)}. Head the "
            'years "year", or name their column with year_column under [table]',
        )
    elif names.year_rank(header.at(columns[0])) is None:
        yield note_on(grid, f"the years are taken from column {columns_named(header, columns)}")


class Lengths(NamedTuple):
    """By their numbers, the rows that cannot be trusted, and the doubtful short ones."""

    refused: dict[int, Problem]
    short: set[int]


def check_lengths(
    grid: TextGrid, header: Row, rows: Sequence[Row], used: Collection[int]
) -> Lengths:
    """Find the rows whose cells may have slipped into or out of the `used` columns."""
    separator = grid.separator
    width = len(header.cells)
    refused: dict[int, Problem] = {}
    short: set[int] = set()
    if not separator:
        return Lengths(refused, short)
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
            refused[row.number] = problem_in(grid, row, _problem(row, width, separator))
    return Lengths(refused, short - refused.keys())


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
