"""The files and DataFrames that series are read from. Each is decoded once, however many ask."""

import os
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import tee
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from ipm.errors import InputError
from ipm.tables.column import TableSettings, Where
from ipm.tables.formats.decode import decode
from ipm.tables.formats.delimited import text_grids
from ipm.tables.formats.frame import frame_grid
from ipm.tables.formats.workbook import Sheet, choose_sheet, is_workbook, named_sheet, read_sheets
from ipm.tables.grid import TextGrid, quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.layouts.locate import has_years, locate
from ipm.tables.messages import Note
from ipm.tables.names import Names
from ipm.tables.questions import Question, asked, line
from ipm.tables.table import Source, read_source


def path_of(folder: Path, written: str) -> Path:
    """A backslash is taken for Windows' separator, unless a file really has one in its name."""
    literal = folder / written
    return literal if os.path.exists(literal) else folder / written.replace("\\", "/")  # noqa: PTH110


@dataclass(eq=False)
class File:
    """`expected` has words that it may hold, by which its encoding is told."""

    source: Source
    expected: Sequence[str]
    frame: TextGrid | None = None
    _grids: dict[str | None, Iterator[TextGrid]] = field(default_factory=dict)

    @classmethod
    def of(cls, item: Path | pd.DataFrame, number: int, expected: Sequence[str]) -> Self:
        if isinstance(item, Path):
            return cls(read_source(item), expected)
        grid, source = frame_grid(item, f"dataframe{'' if number == 1 else number}.csv")
        return cls(source, expected, grid)

    @property
    def origin(self) -> str:
        return str(self.source.path)

    @cached_property
    def sheets(self) -> list[Sheet] | None:
        """None for text."""
        if self.frame or not is_workbook(self.source.content):
            return None
        return read_sheets(self.origin, self.source.content, None)

    def has_sheet(self, name: str) -> bool:
        return named_sheet([sheet.name for sheet in self.sheets or ()], name) is not None

    def tables(self, settings: TableSettings, names: Names, where: Where) -> list[Layout]:
        if self.sheets is None:
            return [locate(self.text(settings.encoding), names, where)]
        sheets = self.sheets
        if settings.sheet is not None:
            sheets = [sheets[choose_sheet(self.origin, [x.name for x in sheets], settings.sheet)]]
        return _on_sheets(self.origin, sheets, names, where)

    def table_at(self, origin: str, settings: TableSettings, names: Names, where: Where) -> Layout:
        """As `tables`, for one that is known already."""
        grids = [sheet.grid for sheet in self.sheets or () if sheet.grid.origin == origin]
        return locate(grids or self.text(settings.encoding), names, where)

    def text(self, encoding: str | None) -> Iterator[TextGrid]:
        """Each way of parting the cells is tried only when it is needed, and then kept."""
        if self.frame:
            return iter([self.frame])
        if encoding not in self._grids:
            text = decode(self.origin, self.source.content, encoding, self.expected)
            (self._grids[encoding],) = tee(text_grids(self.origin, text), 1)
        return copy(self._grids[encoding])

    def other_sheets(self, names: Names, origin: str) -> list[str]:
        """Those that hold any of these series, but for the table at `origin`."""
        others = (sheet for sheet in self.sheets or () if sheet.grid.origin != origin)
        return [sheet.name for sheet in others if has_years(locate([sheet.grid], names))]


class _Found(NamedTuple):
    sheet: Sheet
    layout: Layout


def _on_sheets(origin: str, sheets: Sequence[Sheet], names: Names, where: Where) -> list[Layout]:
    """Sheets with different series are joined. Rivals for one series are the user's to choose."""
    if not sheets:
        raise InputError(f"{origin}: has no sheets. Save it again with the table in it")
    found = [_Found(sheet, locate([sheet.grid], names, where)) for sheet in sheets]
    tables = [each for each in found if has_years(each.layout)]
    if not tables:
        layouts = [layout for _, layout in found]
        filled = [layout for layout in layouts if layout.headings or layout.problems]
        return [layout for layout in layouts if layout.series] or filled or layouts[:1]
    used: list[_Found] = []
    for each in sorted(tables, key=lambda x: (x.sheet.hidden, -len(x.layout.series))):
        rivals = [other for other in used if other.layout.series & each.layout.series]
        new = each.layout.series.difference(*(other.layout.series for other in rivals))
        if not rivals:
            used.append(each)
        elif not (each.sheet.hidden and not rivals[0].sheet.hidden):
            if any(not _agree(each.layout, other.layout) for other in rivals):
                raise InputError(*asked(_which_sheet(origin, rivals[0], each, tables, names)))
            used += [each] if new else []
    read = [sheet.name for sheet, _ in used]
    left = [s.name for s in sheets if s.name not in read and (s.grid.rows or s.grid.problems)]
    first, *others = (layout for _, layout in used)
    if left and not where:
        large = ", or is too large" if any(sheet.grid.problems for sheet in sheets) else ""
        note = Note(
            f"{origin}: read sheet {some(list(map(quoted, read)))}, and not "
            f"{some(list(map(quoted, left)))} (each adds no series{large}). To choose, set sheet "
            "under [table]"
        )
        first = first.saying([note])
    return [first, *others]


def _agree(one: Layout, other: Layout) -> bool:
    shared = one.series & other.series
    first, second = (
        {(r.when, r.series, r.text) for r in x.records if r.series in shared} for x in (one, other)
    )
    seen = [x.narrowed and x.narrowed.seen for x in (one, other)]
    return first == second and seen[0] == seen[1] and not (one.questions or other.questions)


def _which_sheet(
    origin: str, one: _Found, other: _Found, tables: Sequence[_Found], names: Names
) -> Iterator[Question]:
    shared = [name for name in names.columns if name in one.layout.series & other.layout.series]
    headings = some(list(dict.fromkeys(quoted(names.wanted[name]) for name in shared)))
    doubt = (
        f"{origin}: sheets {quoted(one.sheet.name)} and {quoted(other.sheet.name)} both hold "
        f"{headings}, and differ. Name the right one with sheet, under [table] or for each series"
    )
    for name in shared:
        lines = [line("sheet", sheet.name) for sheet, layout in tables if name in layout.series]
        yield Question(doubt, names.columns[name].section, f"write {' or '.join(lines[:6])}")
