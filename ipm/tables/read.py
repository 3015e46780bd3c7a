"""From files or DataFrames to a `Table`.

    bytes -> grids of text -> records -> entries with years -> figures -> one table
          formats          layouts    entries               figures    join

No stage stops at a fault that a later one can work around, so the user hears of all at once.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ipm.errors import InputError
from ipm.tables.column import Columns, Schema, TableSettings
from ipm.tables.entries import dated_entries
from ipm.tables.figures import Figure, join, read_figures
from ipm.tables.formats.decode import decode
from ipm.tables.formats.delimited import text_grids
from ipm.tables.formats.frame import frame_grid
from ipm.tables.formats.workbook import Sheet, is_workbook, read_sheets
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.layouts.locate import has_years, locate
from ipm.tables.m_array import read_m_array, with_m_arrays
from ipm.tables.names import Names
from ipm.tables.table import Source, Table, read_source
from ipm.text import printable


def tables_in(source: Source, settings: TableSettings, names: Names) -> list[Layout]:
    origin = str(source.path)
    if is_workbook(source.content):
        return _on_sheets(origin, read_sheets(origin, source.content, settings.sheet), names)
    expected = [*names.wanted.values(), *filter(None, [settings.year_column])]
    text = decode(origin, source.content, settings.encoding, expected)
    return [locate(text_grids(origin, text), names)]


def _on_sheets(origin: str, sheets: Sequence[Sheet], names: Names) -> list[Layout]:
    """Sheets with different series are joined. Rivals for one series are the user's to choose."""
    if not sheets:
        raise InputError(f"{origin}: has no sheets. Save it again with the table in it")
    found = [(sheet, locate([sheet.grid], names)) for sheet in sheets]
    tables = [(sheet, layout) for sheet, layout in found if has_years(layout)]
    if not tables:
        layouts = [layout for _, layout in found]
        filled = [layout for layout in layouts if layout.headings or layout.problems]
        return [layout for layout in layouts if layout.series] or filled or layouts[:1]
    used: list[tuple[Sheet, Layout]] = []
    for sheet, layout in sorted(tables, key=lambda table: (table[0].hidden, -len(table[1].series))):
        rivals = [(other, table) for other, table in used if table.series & layout.series]
        new = layout.series.difference(*(table.series for _, table in rivals))
        if not rivals:
            used.append((sheet, layout))
        elif not (sheet.hidden and not rivals[0][0].hidden):
            if any(not _agree(layout, table) for _, table in rivals):
                raise InputError(_rivalry(origin, (sheet, layout), rivals[0]))
            used += [(sheet, layout)] if new else []
    read = [sheet.name for sheet, _ in used]
    if left := [s.name for s in sheets if s.name not in read and (s.grid.rows or s.grid.problems)]:
        large = ", or is too large" if any(sheet.grid.problems for sheet in sheets) else ""
        used[0][1].notes.append(
            f"{origin}: read sheet {some(list(map(quoted, read)))}, and not "
            f"{some(list(map(quoted, left)))} (each adds no series{large}). To choose, set sheet "
            "under [table]"
        )
    return [layout for _, layout in used]


def _agree(one: Layout, other: Layout) -> bool:
    shared = one.series & other.series
    first, second = (
        {(r.label, s.series, s.text) for r in x.records for s in r.slots if s.series in shared}
        for x in (one, other)
    )
    return first == second


def _rivalry(origin: str, one: tuple[Sheet, Layout], other: tuple[Sheet, Layout]) -> str:
    shared = some(sorted(map(quoted, one[1].series & other[1].series)))
    return (
        f"{origin}: sheets {quoted(other[0].name)} and {quoted(one[0].name)} both hold {shared}, "
        "and differ. Name the right one with sheet under [table]"
    )


Data: TypeAlias = str | Path | pd.DataFrame

MAX_PROBLEMS = 30


def read_table(schema: Schema, folder: Path, data: Data | Sequence[Data] | None = None) -> Table:
    """Read the model file's data, whose paths start at `folder`; or `data` in their place."""
    columns = schema.columns
    sources: list[Source] = []
    layouts: list[Layout] = []
    figures: list[Figure] = []
    unread: list[str] = []
    for number, (item, settings) in enumerate(_inputs(schema, folder, data), start=1):
        try:
            source, found = _open(item, number, settings, columns)
        except InputError as error:
            unread += error.problems
            continue
        sources.append(source)
        layouts += found
        for layout in found:
            if layout.series:
                entries = dated_entries(layout, columns)
                figures += read_figures(layout, entries, columns, settings.decimal)
    joined = join(figures, list(columns))
    # A file that could not be read may well hold the columns that seem to be missing.
    absent = [] if unread else _absent(columns, layouts)
    faults = [problem for layout in layouts for problem in layout.problems]
    arrays = {}
    for name, where in schema.ring_files.items():
        try:
            source = read_source(_path(folder, where.file))
            arrays[name] = source, read_m_array(source, where)
        except InputError as error:
            faults += error.problems
    if problems := [*unread, *absent, *faults, *joined.problems]:
        raise InputError(*_capped(problems))
    notes = [*(note for layout in layouts for note in layout.notes), *joined.notes]
    headings = _distinct([x for each in layouts for x in (*each.headings, *each.other_headings)])
    table = Table(joined.values, joined.cells, _distinct(notes), tuple(sources), headings)
    return with_m_arrays(table, arrays) if arrays else table


def _inputs(
    schema: Schema, folder: Path, data: Data | Sequence[Data] | None
) -> list[tuple[Path | pd.DataFrame, TableSettings]]:
    inputs: list[tuple[Path | pd.DataFrame, TableSettings]] = []
    if data is None:
        for entry in schema.data:
            own = entry.model_dump(exclude={"file"}, exclude_none=True)
            inputs.append((_path(folder, entry.file), schema.table.model_copy(update=own)))
    for item in [] if data is None else data if isinstance(data, list | tuple) else [data]:
        if isinstance(item, pd.DataFrame):
            inputs.append((item, schema.table))
        elif isinstance(item, str | os.PathLike):
            inputs.append((_path(Path(), os.fspath(item)), schema.table))
        else:
            raise InputError(f"data is a {type(item).__name__}. Give a path or a DataFrame")
    if not inputs:
        raise InputError(
            'no data were given. Add data = "FILE.csv" at the top of the model file, or pass --data'
        )
    return inputs


def _path(folder: Path, written: str) -> Path:
    """A backslash is taken for Windows' separator, unless a file really has one in its name."""
    literal = folder / written
    return literal if os.path.exists(literal) else folder / written.replace("\\", "/")  # noqa: PTH110


def _open(
    item: Path | pd.DataFrame, number: int, settings: TableSettings, columns: Columns
) -> tuple[Source, list[Layout]]:
    names = Names(columns, settings.year_column)
    if isinstance(item, pd.DataFrame):
        grid, source = frame_grid(item, f"dataframe{'' if number == 1 else number}.csv")
        return source, [locate([grid], names)]
    source = read_source(item)
    return source, tables_in(source, settings, names)


def _absent(columns: Columns, layouts: Sequence[Layout]) -> list[str]:
    """Series that no table has, and tables that have no series."""
    missing = [name for name in columns if not any(name in x.series for x in layouts)]
    idle = [layout for layout in layouts if not layout.series and not layout.problems]
    if empty := [layout for layout in idle if not layout.grid.rows]:
        return [f"{layout.grid.origin}: is empty. Save the table in it again" for layout in empty]
    if not missing:
        return [
            f"{layout.grid.origin}: has none of the model's series, only {_found([layout])}. "
            "Correct its headings, or take the file out of data"
            for layout in idle
            if columns
        ]
    readable = [layout for layout in layouts if layout.headings]
    origins = some([layout.grid.origin for layout in readable])
    return [
        f"{origins}: no column {quoted(columns[name].heading or name)}. Found "
        f"{_found(readable)}. Rename one, or {columns[name].naming}"
        for name in missing
        if readable or not any(layout.problems for layout in layouts)
    ]


def _found(layouts: Sequence[Layout]) -> str:
    headings = dict.fromkeys(heading for layout in layouts for heading in layout.headings)
    return some([quoted(heading) for heading in headings], 30) or "no headings"


def _distinct(messages: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(printable, dict.fromkeys(messages)))


def _capped(problems: Sequence[str]) -> tuple[str, ...]:
    problems = list(dict.fromkeys(problems))
    more = len(problems) - MAX_PROBLEMS
    return _distinct([*problems[:MAX_PROBLEMS], *([f"and {more:,} more"] if more > 0 else [])])
