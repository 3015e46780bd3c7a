"""Keep the rows that `where` asks for. The layouts then see a table that has no others."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Where
from ipm.tables.grid import Row, TextGrid, column_letters, quoted, some
from ipm.tables.numbers import is_number, readings
from ipm.tables.questions import line
from ipm.tables.years import split_year, year_label


class Narrowed(NamedTuple):
    """`seen` has all the values under each heading, and `grid` no rows if none was kept."""

    grid: TextGrid
    seen: Mapping[str, Collection[str]]
    notes: list[str]


def key_name(header: Row, column: int) -> str:
    """What `where` calls a column. Statistics offices often give theirs no heading."""
    return header.at(column) or f"column {column_letters(column)}"


def narrow(grid: TextGrid, where: Where) -> Narrowed | None:
    """None if no row has the headings."""
    headers = dict(_headers(grid.rows, [heading for heading, _ in where]))
    if not headers:
        return None
    kept, notes, matched = list(grid.rows[: min(headers)]), [], False
    seen: dict[str, dict[str, None]] = {heading: {} for heading, _ in where}
    for start, end in pairwise([*headers, len(grid.rows)]):
        header, body, columns = grid.rows[start], grid.rows[start + 1 : end], headers[start]
        if has_row_names(header, body):
            header, columns = Row(header.number, ["", *header.cells]), [c + 1 for c in columns]
        filled = fill_merged(body, columns)
        if filled != list(body):
            notes.append("an empty cell among those that where looks at repeats the one above")
        wanted = []
        for (heading, values), column in zip(where, columns, strict=True):
            cells = dict.fromkeys(row.at(column) for row in filled if _has_figures(row))
            seen[heading] |= cells
            wanted.append({cell for value in values for cell in matching(value, cells)})
        rows = [row for row in filled if _is_wanted(row, columns, wanted, len(header.cells))]
        matched |= bool(rows)
        kept += [header, *(body[:1] if body and not _has_figures(body[0]) else ()), *rows]
    return Narrowed(replace(grid, rows=kept if matched else []), seen, notes)


def _has_figures(row: Row) -> bool:
    return any(is_number(cell) or year_label(cell) for cell in reversed(row.cells))


def _is_wanted(row: Row, columns: Sequence[int], wanted: Sequence[set[str]], width: int) -> bool:
    if len(row.cells) > width and any(row.cells[width:]):
        # Its cells may have slipped. It is kept to be refused, and not lost in silence.
        return all(not cells.isdisjoint(row.cells) for cells in wanted)
    return all(row.at(column) in cells for column, cells in zip(columns, wanted, strict=True))


def _headers(rows: Sequence[Row], headings: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """The place of each row that has all the headings, and their columns."""
    lettered = all(re.fullmatch("column [A-Z]+", heading) for heading in headings)
    # Most rows are ruled out by one look at a set.
    cells = {cell for row in rows for cell in row.cells if cell and not cell[0].isdecimal()}
    named = {cell for heading in headings for cell in (heading, *matching(heading, cells))}
    for place, row in enumerate(rows):
        if _is_row_of_years(row) if lettered else not named.isdisjoint(row.cells):
            names = [key_name(row, column) for column in range(len(row.cells))]
            found = [
                [heading] if heading in names else matching(heading, names) for heading in headings
            ]
            if all(found) and len(row.filled) > 1:
                yield place, [names.index(each[0]) for each in found]


def _is_row_of_years(row: Row) -> bool:
    labels = [split_year(cell)[1] for cell in row.filled if any(map(str.isdigit, cell))]
    return not row.at(0) and len(labels) > 1 and all(map(year_label, labels))


def has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no heading, not even an empty one."""
    longer = bool(header.at(0) and body) and all(
        len(x.cells) == len(header.cells) + 1 for x in body
    )
    return longer and all(row.at(0) == str(n) for n, row in enumerate(body, start=1))


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def matching(value: str | float, cells: Collection[str]) -> list[str]:
    """Case and spacing may differ. Accents and punctuation may too, if that leaves one choice."""
    if not isinstance(value, str):
        return [cell for cell in cells if value in readings(cell).values()]
    if same := [cell for cell in cells if _plain(cell) == _plain(value)]:
        return same
    alike = [cell for cell in cells if words.fold(cell) == words.fold(value) != ""]
    return alike if len(set(map(_plain, alike))) == 1 and not is_number(value) else []


def fill_merged(rows: Sequence[Row], columns: Sequence[int]) -> list[Row]:
    """A label that is merged over several rows is kept in the first. Give it to the others.

    Those differ from the row above in a later label, which a total under an empty cell does not.
    """
    filled = list(rows)
    for column in columns:
        cells = [row.at(column) for row in filled]
        if all(cells) or any(a and a == b for a, b in pairwise(cells)):
            continue
        for n in range(1, len(filled)):
            row, above = filled[n], filled[n - 1]
            later = (c for c in range(column + 1, len(row.cells)) if row.at(c) != above.at(c))
            goes_on = not cells[n] and any(_is_label(row.at(c), above.at(c)) for c in later)
            if goes_on and _has_figures(row) and not any(map(words.is_total, row.filled[:1])):
                merged = [*row.cells[:column], above.at(column), *row.cells[column + 1 :]]
                filled[n] = Row(row.number, merged)
    return filled


def _is_label(*cells: str) -> bool:
    return all(map(year_label, cells)) or not any(
        is_number(c) or words.is_missing(c) for c in cells
    )


def unmatched(where: Where, tables: Sequence[Narrowed]) -> Iterator[str]:
    """Why the tables that have the headings cannot give what was asked for."""
    complete = True
    for heading, values in where:
        cells = dict.fromkeys(cell for each in tables for cell in each.seen[heading] if cell)
        for value in (value for value in values if not matching(value, cells)):
            complete = False
            start = words.fold(str(value))[:4]
            likeliest = sorted(cells, key=lambda cell: start not in words.fold(cell))
            found = some(list(map(quoted, likeliest)), 12)
            yield f"no row has {line(heading, value)}. Found {found}"
    if complete and not any(each.grid.rows for each in tables):
        yield "no one row has all that where asks for"
