"""Text as grids: one for each way in which its cells may be separated."""

import csv
import re
from collections.abc import Iterator

from ipm.errors import InputError
from ipm.tables.formats.aligned import aligned_grids
from ipm.tables.grid import Grid, Row, make_rows, too_large
from ipm.tables.numbers import is_number
from ipm.tables.years import year_label

MAX_LINE_LENGTH = 100_000
# A spreadsheet may export all of its 1,048,576 rows, nearly all empty.
MAX_LINES = 1_100_000

_ONE_CELL = re.compile(r'"(?:[^"]|"")*+"')


def text_grids(origin: str, text: str) -> Iterator[Grid]:
    """The likeliest first. A title or a decimal comma can mislead, so the caller tries each."""
    if text.count("\n") > MAX_LINES:
        raise InputError(too_large(origin))
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(
            f"{origin}: a line is longer than the limit of {MAX_LINE_LENGTH:,} characters. "
            "Save the table with a line for each row"
        )
    declared = re.fullmatch(r'"?sep=([^\w\s"]|\t)"?', lines[0])
    lines = [line if line.strip(",;\t ") else "" for line in lines]
    # A spreadsheet that expects another separator saves each line as one quoted cell.
    if all(_ONE_CELL.fullmatch(line) for line in lines if line):
        lines = [line[1:-1].replace('""', '"') for line in lines]
    uses = {mark: sum(mark in line for line in lines) for mark in "\t;,|"}
    marks = sorted(filter(uses.__getitem__, uses), key=lambda mark: -uses[mark])
    for separator in [declared[1]] if declared else marks or [","]:
        yield _split(origin, lines, separator)
    yield from aligned_grids(origin, lines)


def _split(origin: str, lines: list[str], separator: str) -> Grid:
    ended = (f"{line}\n" for line in lines)
    try:
        rows = make_rows(origin, csv.reader(ended, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        problem = f"{origin}: a quotation mark is opened and never closed. Close or remove it"
        return Grid(origin, [], separator, (problem,))
    problems = (
        f"{origin}, row {row.number}: a quotation mark is not closed, and hides the rows after "
        "it. Close or remove it"
        for row in rows
        if _hides_rows(row, separator)
    )
    return Grid(origin, rows, separator, tuple(problems))


def _hides_rows(row: Row, separator: str) -> bool:
    """A stray quote makes one cell of the lines that follow, with no error from `csv`."""
    inner = (line for cell in row.cells if "\n" in cell for line in cell.split("\n")[1:])
    for line in inner:
        cells = [cell.strip(' "') for cell in line.split(separator)]
        figures = sum(is_number(cell) or bool(year_label(cell)) for cell in cells)
        if figures >= 2 and len(cells) >= len(row.cells) - 1:
            return True
    return False
