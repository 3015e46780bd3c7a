"""Text as grids: one for each way in which its cells may be separated."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from statistics import mode

from ipm.errors import InputError
from ipm.tables import words
from ipm.tables.grid import MAX_CELLS, Row, TextGrid, make_rows, too_large
from ipm.tables.numbers import is_number
from ipm.tables.rows import is_row_of_years
from ipm.tables.years import year_label

# Trying each way to cut a larger text would only delay its refusal.
MAX_ALIGNED_LINES = 20_000

_COMMENT = re.compile(r"#+|%+|//|[!;*]")
_RULE = re.compile(r"#*[-=_+ ]*")
_GROUPED = re.compile(r"(?<![^ \t])\d{1,3}(?: \d{3})+(?:[.,]\d+)?(?![^ \t])")
_PHRASE = re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t"][^ \t]*)*)')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_WORD_OR_GROUPED = re.compile(rf'"([^"]*)"|({_GROUPED.pattern}|[^ \t]+)')


def aligned_grids(origin: str, lines: Sequence[str]) -> Iterator[TextGrid]:
    """By position, which alone can place a blank cell; then by wide gaps; then by any gap."""
    lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    if sum(map(bool, lines)) > MAX_ALIGNED_LINES or sum(map(len, lines)) > 2 * MAX_CELLS:
        return
    for cells in chain(_by_position(lines), _by_position_unmarked(lines)):
        yield TextGrid(origin, make_rows(origin, cells))
    yield _spaced(origin, lines, _PHRASE)
    # Beside wider gaps, the space in 666 666 does not separate two numbers.
    pattern = _WORD_OR_GROUPED if any(_gaps(x) and _GROUPED.search(x) for x in lines) else _WORD
    yield _spaced(origin, lines, pattern)


def _spaced(origin: str, lines: Sequence[str], pattern: re.Pattern[str]) -> TextGrid:
    rows = make_rows(origin, (_split(line, pattern) for line in lines))
    return TextGrid(origin, _without_comment_marks(rows), " ")


def _without_comment_marks(rows: list[Row]) -> list[Row]:
    """In "# year count bag", the mark heads no column if the rows have one cell fewer.

    A row of values that is put out of use with such a mark becomes a remark, in one cell.
    """
    marked = {row.number for row in rows if _COMMENT.fullmatch(row.cells[0])}
    if not marked:
        return rows
    data = [row for row in rows if row.number not in marked and any(map(is_number, row.cells))]
    width = mode(len(row.cells) for row in data) if data else 0
    # Rows may stop short of a last column of remarks. The mark then has a column after all.
    if data and any(_heads_years(x, data[0]) for x in rows if len(x.cells) == width + 1):
        return rows

    def unmarked(row: Row) -> Row:
        if row.number not in marked or not data or len(row.cells) != width + 1:
            return row
        is_header = not any(map(is_number, row.cells)) or is_row_of_years(row)
        if is_header and row.number < data[0].number:
            return Row(row.number, row.cells[1:])
        return row if is_header else Row(row.number, [" ".join(row.cells)])

    return [unmarked(row) for row in rows]


def _heads_years(header: Row, first: Row) -> bool:
    """Whether a heading such as "year" stands over the first year in the first row of values."""
    pairs = zip(header.cells, first.cells, strict=False)
    heading = next((heading for heading, cell in pairs if year_label(cell)), "")
    return header.number < first.number and words.fold(heading) in words.YEAR | words.SEASON


def _split(line: str, pattern: re.Pattern[str]) -> list[str]:
    return [inside or bare for inside, bare in pattern.findall(line)]


def _by_position(lines: Sequence[str]) -> Iterator[list[list[str]]]:
    # Padding to the widest line must stay small, and a tab has no sure width.
    if len(lines) * max(map(len, lines)) > 2 * MAX_CELLS or any("\t" in line for line in lines):
        return
    filled = [n for n, line in enumerate(lines) if line]
    body = {n for n in filled if _holds_values(lines[n]) and not _is_prose(lines[n])}
    start = _longest_run(filled, body)
    below = [n for n in filled if n in body and n >= start]
    above = [n for n in filled if n < start]
    # The header is above the values, perhaps with units between; or is itself a line of years.
    for top in (above[-1:], above[-2:], []) if below else ():
        table = [lines[n] for n in (*top, *below)]
        cuts = _cuts(table)
        header, *rows = (_cut(line, cuts) for line in table)
        overlap = any(_gaps(cell) and _holds_values(cell) for row in rows for cell in row)
        if len(header) > 1 and all(header[1:]) and not overlap:
            yield [
                [line] if n not in top and _is_prose(line) else _cut(line, cuts)
                for n, line in enumerate(lines)
            ]


def _by_position_unmarked(lines: Sequence[str]) -> Iterator[list[list[str]]]:
    """With spaces for the mark of each comment in words, since it may stand over a column."""
    marks = [_COMMENT.match(line) for line in lines]
    blanked = [
        " " * mark.end() + line[mark.end() :] if mark and not _holds_values(line) else line
        for line, mark in zip(lines, marks, strict=True)
    ]
    if blanked != list(lines):
        yield from _by_position(blanked)


def _gaps(line: str) -> bool:
    return "  " in line.strip()


def _are_numbers(line: str) -> list[bool]:
    return [bool(is_number(t) or year_label(t) or words.is_missing(t)) for t in line.split()]


def _holds_values(line: str) -> bool:
    numeric = _are_numbers(line)
    return any(numeric) and (2 * sum(numeric) >= len(numeric) or (numeric[0] and _gaps(line)))


def _is_prose(line: str) -> bool:
    return " " in line.strip() and not _gaps(line) and sum(_are_numbers(line)) < 2


def _longest_run(filled: Sequence[int], body: set[int]) -> int:
    runs: list[list[int]] = [[]]
    for number in filled:
        if number in body:
            runs[-1].append(number)
        else:
            runs.append([])
    longest = max(runs, key=len)
    return longest[0] if longest else 0


def _cuts(table: Sequence[str]) -> list[int]:
    """Where each column starts, and where the last ends."""
    width = max(map(len, table))
    # The space in 37 500 is no gap between columns.
    solid = [_GROUPED.sub(lambda m: m[0].replace(" ", "_"), line).ljust(width) for line in table]
    ink = "".join(" " if set(column) == {" "} else "x" for column in zip(*solid, strict=True))
    pieces = [piece.span() for piece in re.finditer("x+", ink)]

    def is_column(start: int, end: int) -> bool:
        heading, *below = (line[start:end].strip() for line in solid)
        return bool(heading or start == pieces[0][0]) and any(below)

    # One space also parts the words of a heading or a remark.
    inner = [
        b[0] for a, b in pairwise(pieces) if b[0] - a[1] > 1 or (is_column(*a) and is_column(*b))
    ]
    return [0, *inner, width]


def _cut(line: str, cuts: Sequence[int]) -> list[str]:
    """A line that runs across a cut, as a title does, is not cut in the middle of a word."""
    if any(line[cut - 1 : cut].strip() and line[cut : cut + 1].strip() for cut in cuts[1:-1]):
        return _split(line, _PHRASE)
    ends = [*cuts[1:-1], None]
    return [line[a:b].strip().strip('"') for a, b in zip(cuts, ends, strict=False)]


MAX_LINE_LENGTH = 100_000
# A spreadsheet may export all of its 1,048,576 rows, nearly all empty.
MAX_LINES = 1_100_000

_ONE_CELL = re.compile(r'"(?:[^"]|"")*+"')


def text_grids(origin: str, text: str) -> Iterator[TextGrid]:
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
        yield _separated(origin, lines, separator)
    yield from aligned_grids(origin, lines)


def _separated(origin: str, lines: list[str], separator: str) -> TextGrid:
    ended = (f"{line}\n" for line in lines)
    try:
        rows = make_rows(origin, csv.reader(ended, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        problem = f"{origin}: a quotation mark is opened and never closed. Close or remove it"
        return TextGrid(origin, [], separator, (problem,))
    problems = (
        f"{origin}, row {row.number}: a quotation mark is not closed, and hides the rows after "
        "it. Close or remove it"
        for row in rows
        if _hides_rows(row, separator)
    )
    return TextGrid(origin, _without_comment_marks(rows), separator, tuple(problems))


def _hides_rows(row: Row, separator: str) -> bool:
    """A stray quote makes one cell of the lines that follow, with no error from `csv`."""
    inner = (line for cell in row.cells if "\n" in cell for line in cell.split("\n")[1:])
    for line in inner:
        cells = [cell.strip(' "') for cell in line.split(separator)]
        numeric = sum(is_number(cell) or bool(year_label(cell)) for cell in cells)
        if numeric >= 2 and len(cells) >= len(row.cells) - 1:
            return True
    return False
