"""Choose the separator and the layout under which most of the model's series are found."""

from collections.abc import Iterable
from dataclasses import replace

from ipm.tables.column import Where
from ipm.tables.grid import Row, TextGrid
from ipm.tables.layouts.across import measures_across, years_across
from ipm.tables.layouts.down import years_down
from ipm.tables.layouts.layout import Layout
from ipm.tables.layouts.long import long_table
from ipm.tables.messages import Problem
from ipm.tables.names import Names
from ipm.tables.rows import filled_right, narrow
from ipm.tables.words import is_dash, is_time
from ipm.tables.years import is_value, look_like_years, year_label


def locate(grids: Iterable[TextGrid], names: Names, where: Where = ()) -> Layout:
    """With no series found, the layout has only `headings`, for the message."""
    tried: list[Layout] = []
    for grid in map(with_distinct_headings, grids):
        # Once separators gave a table, spaces must not explain its faults away.
        if grid.separator in ("", " ") and any(map(_is_delimited_table, tried)):
            break
        narrowed = narrow(grid, where) if where else None
        if where and not (narrowed and narrowed.grid.rows):
            tried.append(Layout(grid, narrowed=narrowed))
            continue
        for arrange in (years_down, years_across, long_table, measures_across):
            layout = arrange(narrowed.grid if narrowed else grid, names)
            layout = replace(layout.saying(map(Problem, grid.problems)), narrowed=narrowed)
            if _merit(layout) == (True, len(names.wanted), True):
                return layout
            tried.append(layout)
    best = max(tried, key=_merit)
    if best.series:
        return best
    best = max(tried, key=lambda layout: (layout.narrowed is not None, _count_values(layout.grid)))
    faults = {Problem(problem): None for layout in tried for problem in layout.grid.problems}
    measures = [x for layout in tried if layout.grid is best.grid for x in layout.headings]
    headings = [*measures, *_likely_headings(best.grid)]
    return Layout(best.grid, headings=headings, messages=list(faults), narrowed=best.narrowed)


def with_distinct_headings(grid: TextGrid) -> TextGrid:
    """Under "Duck" and "Goose", two columns headed "Bag" are "Duck Bag" and "Goose Bag"."""
    for n, (upper, row, below) in enumerate(
        zip(grid.rows, grid.rows[1:50], grid.rows[2:], strict=False), 1
    ):
        repeated = (cell for cell in row.filled if row.cells.count(cell) > 1)
        twice = {cell for cell in repeated if not is_time(cell) and not is_dash(cell)}
        if any(map(is_value, [*upper.cells, *row.cells])) or len(upper.filled) < 2 or not twice:
            continue
        if any(map(is_value, below.cells)):
            groups = filled_right([upper.at(column) for column in range(len(row.cells))])
            cells = [
                f"{x} {y}".strip() if y in twice else y
                for x, y in zip(groups, row.cells, strict=True)
            ]
            return replace(grid, rows=[*grid.rows[:n], Row(row.number, cells), *grid.rows[n + 1 :]])
    return grid


def has_years(layout: Layout) -> bool:
    return bool(layout.questions) or any(year_label(record.when) for record in layout.records)


def _is_delimited_table(layout: Layout) -> bool:
    return layout.grid.separator not in ("", " ") and has_years(layout)


def _merit(layout: Layout) -> tuple[bool, int, bool]:
    return has_years(layout), len(layout.series), not layout.problems


def _count_values(grid: TextGrid) -> int:
    return sum(is_value(cell) for row in grid.rows[:200] for cell in row.cells[:200])


def _likely_headings(grid: TextGrid) -> list[str]:
    rows = grid.rows[:200]
    for n, row in enumerate(rows):
        if len(row.filled) > 1 and any(map(is_value, row.cells)):
            if len(row.filled) > 3 and look_like_years(row.cells[1:]):
                return [below.filled[0] for below in rows[n + 1 :]]
            if n and len(rows[n - 1].filled) > 1:
                texts = (c for r in rows[n:] for c in r.filled[:2] if not is_value(c))
                return [*rows[n - 1].filled, *(texts if len(rows[n - 1].filled) == 3 else ())]
    return max((row.filled for row in rows), key=len, default=[])
