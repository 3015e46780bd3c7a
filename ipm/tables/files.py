"""The tables that one file holds: that of a text file, or those on a workbook's sheets."""

from collections.abc import Sequence

from ipm.errors import InputError
from ipm.tables.formats.decode import decode
from ipm.tables.formats.delimited import text_grids
from ipm.tables.formats.workbook import Sheet, is_workbook, read_sheets
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.layouts.locate import has_years, locate
from ipm.tables.names import Names
from ipm.tables.settings import TableSettings
from ipm.tables.source import Source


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
