"""Choose the separator and the layout under which most of the model's series are found."""

from collections.abc import Iterable

from ipm.tables.grid import TextGrid
from ipm.tables.layouts.across import long_table, years_across
from ipm.tables.layouts.down import years_down
from ipm.tables.layouts.layout import Layout, is_figure
from ipm.tables.names import Names
from ipm.tables.years import look_like_years, year_label


def locate(grids: Iterable[TextGrid], names: Names) -> Layout:
    """With no series found, the layout has only `headings`, for the message."""
    tried: list[Layout] = []
    for grid in grids:
        # Once separators gave a table, spaces must not explain its faults away.
        if grid.separator in ("", " ") and any(map(_is_delimited_table, tried)):
            break
        for arrange in (years_down, years_across, long_table):
            layout = arrange(grid, names)
            layout.problems += grid.problems
            if _merit(layout) == (True, len(names.wanted), True):
                return layout
            tried.append(layout)
    best = max(tried, key=_merit)
    if best.series:
        return best
    grid = max((layout.grid for layout in tried), key=_figures)
    faults = {problem: None for layout in tried for problem in layout.grid.problems}
    return Layout(grid, headings=_likely_headings(grid), problems=list(faults))


def has_years(layout: Layout) -> bool:
    return any(year_label(record.label) for record in layout.records)


def _is_delimited_table(layout: Layout) -> bool:
    return layout.grid.separator not in ("", " ") and has_years(layout)


def _merit(layout: Layout) -> tuple[bool, int, bool]:
    return has_years(layout), len(layout.series), not layout.problems


def _figures(grid: TextGrid) -> int:
    return sum(is_figure(cell) for row in grid.rows[:200] for cell in row.cells[:200])


def _likely_headings(grid: TextGrid) -> list[str]:
    rows = grid.rows[:200]
    for n, row in enumerate(rows):
        if len(row.filled) > 1 and any(map(is_figure, row.cells)):
            if len(row.filled) > 3 and look_like_years(row.cells[1:]):
                return [below.filled[0] for below in rows[n + 1 :]]
            if n and len(rows[n - 1].filled) > 1:
                texts = (c for r in rows[n:] for c in r.filled[:2] if not is_figure(c))
                return [*rows[n - 1].filled, *(texts if len(rows[n - 1].filled) == 3 else ())]
    return max((row.filled for row in rows), key=len, default=[])
