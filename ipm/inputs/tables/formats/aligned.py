"""Text whose columns are set apart by spaces."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ipm.inputs.tables import words
from ipm.inputs.tables.grid import MAX_CELLS, Grid, make_rows
from ipm.inputs.tables.numbers import is_number
from ipm.inputs.tables.years import year_label

_PHRASE = re.compile(r'"([^"]*)"|([^ \t]+(?: [^ \t"][^ \t]*)*)')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_RULE = re.compile(r"[-=_+ ]*")
_GROUPED = re.compile(r"(?<![\d.,])\d{1,3}(?: \d{3})+(?!\d)")


def aligned_grids(origin: str, lines: Sequence[str]) -> Iterator[Grid]:
    """By position, which alone can place a blank cell; then by wide gaps; then by any gap."""
    lines = ["" if _RULE.fullmatch(line) else line for line in lines]
    if cells := _by_position(lines):
        yield Grid(origin, make_rows(origin, cells))
    for pattern in (_PHRASE, _WORD):
        split = ([inside or bare for inside, bare in pattern.findall(line)] for line in lines)
        yield Grid(origin, make_rows(origin, split), " ")


def _by_position(lines: Sequence[str]) -> list[list[str]] | None:
    # Padding to the widest line must stay small, and a tab has no sure width.
    if len(lines) * max(map(len, lines)) > 5 * MAX_CELLS or any("\t" in line for line in lines):
        return None
    body = [n for n, line in enumerate(lines) if _holds_figures(line)]
    # The first line of figures may be a title's, so the header is the line before the longest run.
    filled = [n for n, line in enumerate(lines) if line]
    start = _longest_run(filled, set(body))
    above = [n for n in filled if n < start][-1:]
    table = [lines[n] for n in body if n >= start]
    if not table:
        return None
    # Years across the top are themselves a line of figures, with at most a title above.
    if above and (_gaps(lines[above[0]]) or len(lines[above[0]].split()) >= len(table[0].split())):
        table.insert(0, lines[above[0]])
    cuts = _cuts(table)
    cells = [_cut(line, cuts) for line in table]
    overlap = any(
        _gaps(cell) for row in cells[1:] for cell in row if is_number(cell.split("  ")[0])
    )
    unnamed = any(not heading for heading in cells[0][1:])
    if overlap or unnamed or len(cuts) < 3:
        return None
    return [_cut(line, cuts) for line in lines]


def _gaps(line: str) -> bool:
    return "  " in line.strip()


def _holds_figures(line: str) -> bool:
    tokens = line.split()
    figures = [bool(is_number(t) or year_label(t) or words.is_missing(t)) for t in tokens]
    return any(figures) and (2 * sum(figures) >= len(tokens) or (figures[0] and _gaps(line)))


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
        return [inside or bare for inside, bare in _PHRASE.findall(line)]
    ends = [*cuts[1:-1], None]
    return [line[a:b].strip().strip('"') for a, b in zip(cuts, ends, strict=False)]
