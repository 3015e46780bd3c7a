"""Lines with more or fewer cells than the header, in which figures may have slipped sideways."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise

from ipm.tables.grid import Row, quoted
from ipm.tables.layouts.layout import Layout, is_figure
from ipm.tables.numbers import is_number
from ipm.tables.words import is_missing


def check_lengths(
    layout: Layout, header: Row, rows: Sequence[Row], used: Collection[int]
) -> tuple[set[int], set[int]]:
    """Refuse rows that cannot be trusted. Give their numbers, and those of doubtful short rows."""
    separator, width = layout.grid.separator, len(header.cells)
    refused: set[int] = set()
    short: set[int] = set()
    if not separator:
        return refused, short
    uniform = len({len(row.cells) for row in rows}) == 1
    numeric = {c for row in rows for c, cell in enumerate(row.cells[:width]) if is_number(cell)}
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
        elif len(row.cells) <= last and sum(map(is_figure, row.cells)) > 1:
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
        " ": "Write NA for a missing figure and no spaces in a cell, or save the table as CSV",
        ",": 'Give it a cell for each column, and put quotes around a figure such as "37,500"',
    }.get(separator, "Give it a cell for each column")
    return (
        f"{quoted(separator.join(row.cells))} has {len(row.cells)} cells and the header has "
        f"{width}, so its figures may be in the wrong columns. {remedy}"
    )
