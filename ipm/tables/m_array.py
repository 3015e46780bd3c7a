"""Ring recoveries as an m-array: a row for each year of ringing, and a column for each season.

    year, released, 2001, 2002
    2001,      500,   21,   12
    2002,      480,     ,   25

It is read into a DataFrame of that shape, with NaN for the seasons before a row's ringing.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm.errors import InputError
from ipm.tables import words
from ipm.tables.column import RingFile, releases_of
from ipm.tables.formats.decode import decode
from ipm.tables.formats.delimited import text_grids
from ipm.tables.formats.workbook import is_workbook, read_sheets
from ipm.tables.grid import Row, TextGrid, quoted, some
from ipm.tables.numbers import readings
from ipm.tables.table import Cell, Source, Table
from ipm.tables.years import year_label
from ipm.text import exact, year_spans

RELEASED = "released"
SHAPE = "Head its columns year, released, and then each season's year, such as 2001"


class _Header(NamedTuple):
    """The heading row, and which of its columns hold what."""

    grid: TextGrid
    row: Row
    year: int
    released: int
    seasons: list[tuple[int, int]]  # each one's year and column


def read_m_array(source: Source, where: RingFile) -> pd.DataFrame:
    """Raises InputError with every cell that is at fault."""
    header = _header(source, where.sheet)
    origin = header.grid.origin
    seasons = [year for year, _ in header.seasons]
    problems = list(_season_problems(origin, seasons))
    cohorts: dict[int, list[float]] = {}
    for row in (row for row in header.grid.rows if row.number > header.row.number):
        text = row.at(header.year)
        label = year_label(text)
        if label is None and _is_remark(row, header):
            continue
        if label is None or label.year in cohorts:
            fault = "is listed twice. Add the two rows up" if label else "is not a year. Correct it"
            problems.append(f"{origin}, row {row.number}: {quoted(text)} {fault}")
            continue
        cohorts[label.year], faults = _cohort(header, row, label.year)
        problems += faults
    if problems:
        raise InputError(*problems)
    years = pd.Index(cohorts, name="year", dtype=int) + where.year_offset
    seasons = [year + where.year_offset for year in seasons]
    array = pd.DataFrame(list(cohorts.values()), years, [RELEASED, *seasons], dtype=float)
    return array.sort_index()[[RELEASED, *sorted(seasons)]]


def _header(source: Source, sheet: str | None) -> _Header:
    origin = str(source.path)
    if is_workbook(source.content):
        found = [_found([each.grid]) for each in read_sheets(origin, source.content, sheet)]
    else:
        found = [_found(text_grids(origin, decode(origin, source.content, None, [RELEASED])))]
    headers = [header for header in found if header]
    if not headers:
        raise InputError(f"{origin}: has no m-array. {SHAPE}")
    if len(headers) > 1:
        places = some([header.grid.origin for header in headers])
        raise InputError(f"{places} each hold an m-array. Name one as sheet, beside file")
    if problems := headers[0].grid.problems:
        raise InputError(*problems)
    return headers[0]


def _found(grids: Iterable[TextGrid]) -> _Header | None:
    """The first row with both named headings, under any way of parting the cells."""
    for grid in grids:
        for row in grid.rows:
            folded = [words.fold(cell) for cell in row.cells]
            years = [i for i, word in enumerate(folded) if word in words.YEAR | words.SEASON]
            if years and RELEASED in folded:
                labels = enumerate(map(year_label, row.cells))
                seasons = [(label.year, column) for column, label in labels if label]
                return _Header(grid, row, years[0], folded.index(RELEASED), seasons)
    return None


def _season_problems(origin: str, seasons: list[int]) -> Iterator[str]:
    if twice := [year for year in seasons if seasons.count(year) > 1]:
        yield f"{origin}: two columns are headed {year_spans(twice)}. Keep one"
    if seasons and (gaps := set(range(min(seasons), max(seasons))) - set(seasons)):
        yield (
            f"{origin}: no column is headed {year_spans(gaps)}. Correct the headings, or add it "
            "with 0 where no ring was reported"
        )


def _is_remark(row: Row, header: _Header) -> bool:
    """A footnote, a repeated heading, or a row of totals."""
    words_alone = not readings(row.at(header.released))
    return words_alone or words.is_total(row.at(header.year))


def _cohort(header: _Header, row: Row, year: int) -> tuple[list[float], list[str]]:
    """The number released and each season's recoveries, and the row's faults."""
    counts = []
    problems = []

    def refuse(column: int, fault: str) -> None:
        cell = Cell(header.grid.origin, row.number, year, header.row.at(column), row.at(column))
        problems.append(f"{cell}: {fault}")

    for season, column in [(year, header.released), *header.seasons]:
        text = row.at(column)
        count = _whole(text)
        blank = words.is_missing(text) or words.is_dash(text)
        if season < year and count > 0:
            refuse(column, "a recovery before its ringing. Check that the row is not shifted")
        elif season >= year and blank:
            refuse(column, "is empty. Enter the number of birds, or 0 if there were none")
        elif np.isnan(count) and not blank:
            refuse(column, "is not a number of birds. Give a whole number, 0 or more")
        counts.append(np.nan if season < year else count)
    if (recovered := np.nansum(counts[1:])) > counts[0]:
        refuse(header.released, f"fewer than the {exact(recovered)} recovered. Correct the row")
    if header.seasons and year < min(header.seasons)[0]:
        refuse(header.year, f"no column is headed {year}. Add that season, or drop the row")
    if any(row.cells[len(header.row.cells) :]):
        refuse(header.year, "the row is longer than the headings. Check that it is not shifted")
    return counts, problems


def _whole(text: str) -> float:
    """NaN unless it is a whole number. So 1.250 is over a thousand, and 1.000 too."""
    whole = [x for x in readings(text).values() if 0 <= x < 1e12 and x.is_integer()]
    return max(whole, default=np.nan)


def with_m_arrays(table: Table, arrays: Mapping[str, tuple[Source, pd.DataFrame]]) -> Table:
    """The table, with each array's recoveries in each season and its releases as columns."""
    values = table.values
    for name, (_, array) in arrays.items():
        recovered = array.drop(columns=RELEASED).sum(min_count=1).dropna()
        totals = pd.DataFrame({name: recovered, releases_of(name): array[RELEASED]}, dtype=float)
        values = values.join(totals.set_axis(totals.index.astype(int)), how="outer")
    return replace(
        table,
        values=values.rename_axis(table.values.index.name),
        sources=tuple(dict.fromkeys([*table.sources, *(source for source, _ in arrays.values())])),
        origins={**table.origins, **{n: f"{x.path}, an m-array" for n, (x, _) in arrays.items()}},
        m_arrays={name: array for name, (_, array) in arrays.items()},
    )
