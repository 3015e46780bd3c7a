"""Keep the rows that `where` asks for. The layouts then see a table that has no others."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Where
from ipm.tables.grid import Row, TextGrid, by_letter, lettered_column, quoted, some
from ipm.tables.numbers import is_number, readings
from ipm.tables.questions import line
from ipm.tables.years import split_year, year_label


class Narrowed(NamedTuple):
    """`seen` has all the labels under each heading, and `grid` no rows if none was kept."""

    grid: TextGrid
    seen: Mapping[str, Collection[str]]
    notes: list[str]


def key_name(header: Row, column: int) -> str:
    """What `where` calls a column. Statistics offices often give theirs no heading."""
    return header.at(column) or by_letter(column)


def narrow(grid: TextGrid, where: Where) -> Narrowed | None:
    """None if no row has the headings. A heading with no values lets any row pass."""
    headers = dict(_headers(grid.rows, [heading for heading, _ in where]))
    if not headers:
        return None
    kept = list(grid.rows[: min(headers)])
    notes = []
    matched = False
    seen: dict[str, dict[str, None]] = {heading: {} for heading, _ in where}
    for start, end in pairwise([*headers, len(grid.rows)]):
        header = grid.rows[start]
        body = grid.rows[start + 1 : end]
        columns = headers[start]
        if has_row_names(header, body):
            header = Row(header.number, ["", *header.cells])
            columns = [c + 1 for c in columns]
        filled = fill_merged(body, sorted({*label_columns(header, body, max(columns)), *columns}))
        if filled != list(body):
            notes.append("an empty label is taken to repeat the one above")
        # The layouts must see where another table starts, or a wide one goes on.
        is_wide = _has_values(header) or is_row_of_years(header)
        heads = {x.number for x in filled if _is_worded(x) or (is_wide and is_row_of_years(x))}
        data = [row for row in filled if row.number not in heads]
        wanted = []
        for (heading, values), column in zip(where, columns, strict=True):
            seen[heading] |= (cells := dict.fromkeys(row.at(column) for row in data))
            wanted.append(chosen(values, cells) if values else set(cells))
        rows = {x.number for x in data if _is_wanted(x, columns, wanted, len(header.cells))}
        matched |= bool(rows)
        kept += [header, *(row for row in filled if row.number in rows or row.number in heads)]
    return Narrowed(replace(grid, rows=kept if matched else []), seen, notes)


def _is_worded(row: Row) -> bool:
    """Words up to its last cell, as a header has."""
    return not words.is_missing(row.cells[-1]) and len(row.filled) > 1 and not _has_values(row)


def _has_values(row: Row) -> bool:
    return any(is_number(cell) or year_label(cell) for cell in reversed(row.cells))


def _is_wanted(row: Row, columns: Sequence[int], wanted: Sequence[set[str]], width: int) -> bool:
    if len(row.cells) > width and any(row.cells[width:]):
        # Its cells may have slipped. It is kept to be refused, and not lost in silence.
        return all(not cells.isdisjoint(row.cells) for cells in wanted)
    return all(row.at(column) in cells for column, cells in zip(columns, wanted, strict=True))


def _headers(rows: Sequence[Row], headings: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """The place of each row that has all the headings, and their columns."""
    places: Iterable[int]
    if all(re.fullmatch("column [A-Z]+", heading) for heading in headings):
        first = next((n for n, row in enumerate(rows) if _has_values(row) and row.filled[1:]), 0)
        places = [first if not first or is_row_of_years(rows[first]) else first - 1][: len(rows)]
    else:
        # Most rows are ruled out by one look at a set.
        cells = {cell for row in rows for cell in row.cells if cell and not cell[0].isdecimal()}
        named = {cell for heading in headings for cell in matching(heading, cells)}
        places = (
            n for n, row in enumerate(rows) if not named.isdisjoint(row.cells) and row.filled[1:]
        )
    for place in places:
        row = rows[place]
        names = [key_name(row, column) for column in range(len(row.cells))]
        found = [c for heading in headings if (c := _column_of(heading, names)) is not None]
        is_header = is_row_of_years(row) or not any(map(is_number, row.cells))
        if is_header and len(found) == len(headings):
            yield place, found


def _column_of(heading: str, names: Sequence[str]) -> int | None:
    if found := [heading] if heading in names else matching(heading, names):
        return names.index(found[0])
    column = lettered_column(heading)
    return column if column is not None and column < len(names) else None


def is_row_of_years(row: Row) -> bool:
    """Its only values are years that follow one another, as a row of bags' hardly would."""
    labels = [year_label(split_year(cell)[1]) for cell in row.filled]
    years = sorted({label.year for label in labels if label})
    others = (cell for cell, label in zip(row.filled, labels, strict=True) if not label)
    in_step = len(years) > 1 and years[-1] - years[0] < 2 * len(years)
    return in_step and not any(map(is_number, others))


def filled_right(cells: Sequence[str]) -> list[str]:
    """A heading that is merged over several columns is kept in the first."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R's write.table numbers the rows, and gives that column no heading, not even an empty one."""
    longer = bool(header.at(0) and body) and all(
        len(x.cells) == len(header.cells) + 1 for x in body
    )
    return longer and all(row.at(0) == str(n) for n, row in enumerate(body, start=1))


def plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).casefold().split())


def matching(value: str | float, cells: Collection[str]) -> list[str]:
    """Case and spacing may differ. Accents and punctuation may too, if that leaves one choice."""
    if not isinstance(value, str):
        # 1.1 is not the area 1.10.
        exact = [cell for cell in cells if cell == str(value) and value % 1]
        return exact or [cell for cell in cells if value in readings(cell).values()]
    if same := [cell for cell in cells if plain(cell) == plain(value)]:
        return same
    alike = [cell for cell in cells if words.fold(cell) == words.fold(value) != ""]
    return alike if len(set(map(plain, alike))) == 1 and not is_number(value) else []


def chosen(values: Iterable[str | float], cells: Collection[str]) -> set[str]:
    """The cells that match any of the values."""
    return {cell for value in values for cell in matching(value, cells)}


def label_columns(header: Row, rows: Sequence[Row], before: int) -> Iterator[int]:
    """Those that hold words or years, and so no series' values."""
    for column in range(before):
        cells = {row.at(column) for row in rows} - {""}
        heading = header.at(column)
        years = (not heading or words.is_time(heading)) and any(map(year_label, cells))
        if years or not any(is_number(cell) or words.is_missing(cell) for cell in cells):
            yield column


def fill_merged(rows: Sequence[Row], columns: Iterable[int]) -> list[Row]:
    """A label that is merged over several rows is kept in the first. Give it to the others.

    Those differ from the row above in a later label, which a total under an empty cell does not.
    """
    filled = list(rows)
    for column in columns:
        cells = [row.at(column) for row in filled]
        if all(cells) or not any(cells) or any(a and a == b for a, b in pairwise(cells)):
            continue
        # A year that is missing now and then is a slip, and no merged cell.
        if cells.count("") < len(cells) / 3 and any(map(year_label, cells)):
            continue
        for n in range(1, len(filled)):
            row = filled[n]
            above = filled[n - 1]
            later = (c for c in range(column + 1, len(row.cells)) if row.at(c) != above.at(c))
            goes_on = not cells[n] and any(_is_label(row.at(c), above.at(c)) for c in later)
            if goes_on and _has_values(row) and not any(map(words.is_total, row.filled[:1])):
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
            found = some(list(map(quoted, likeliest)), 12) or "nothing"
            yield f"no row has {line(heading, value)}. Found {found}"
    if complete and not any(each.grid.rows for each in tables):
        yield "no one row has all that where asks for"


def spelt_otherwise(where: Where, table: Narrowed) -> Iterator[str]:
    """Labels that were left out, though they differ from a wanted one only in accents or marks."""
    for heading, values in where:
        cells = table.seen[heading]
        taken = chosen(values, cells)
        folded = {words.fold(cell) for cell in taken if not is_number(cell)}
        if near := [quoted(x) for x in cells if x not in taken and words.fold(x) in folded]:
            yield f"the rows of {some(near)} are not read. If they are meant, list them in where"
