"""Rows of text, the one form into which every kind of file is brought."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ipm.errors import InputError
from ipm.text import listing

# Rows in use times the widest row: enough for daily values from some tens of stations.
MAX_CELLS = 3_000_000
MAX_ROWS = 250_000

# Zero-width marks, and the padding and end-of-file mark of old exports.
_INVISIBLE = re.compile("[\x00\x1a\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


class Stored(str):
    """A number that the file holds as a number, so that its point is a decimal point."""

    __slots__ = ()

    @classmethod
    def of(cls, number: object) -> "Stored":
        return cls(str(number).removesuffix(".0"))


class Row(NamedTuple):
    number: int
    cells: Sequence[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class TextGrid:
    """The rows that hold anything. `separator` is empty where cells cannot slip sideways."""

    origin: str
    rows: Sequence[Row]
    separator: str = ""
    problems: tuple[str, ...] = ()


def make_rows(origin: str, lines: Iterable[Sequence[str]]) -> list[Row]:
    rows: list[Row] = []
    width = 0
    for number, line in enumerate(lines, start=1):
        if any(line) and any(cells := [clean(cell) for cell in line]):
            rows.append(Row(number, cells))
            width = max(width, len(cells))
            if len(rows) > MAX_ROWS or len(rows) * width > MAX_CELLS:
                raise InputError(too_large(origin))
    return rows


def too_large(origin: str) -> str:
    return (
        f"{origin}: larger than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. "
        "Copy what the model needs to a new file"
    )


def clean(cell: str) -> str:
    if not cell or isinstance(cell, Stored):
        return cell
    return _INVISIBLE.sub("", cell).strip()


def shorten(text: str, length: int = 60) -> str:
    return str(text) if len(text) <= length else f"{text[: length - 3]}..."


def quoted(text: str) -> str:
    """A user's text in a message: short, and with control characters spelt out."""
    return repr(shorten(text))


def some(items: Sequence[str], most: int = 8) -> str:
    more = [f"{len(items) - most:,} more"] if len(items) > most else []
    return listing([*items[:most], *more])


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0: A, B, ... AA."""
    before, last = divmod(column, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def by_letter(column: int) -> str:
    """What a model file calls a column that no heading can name: "column B"."""
    return f"column {column_letters(column)}"


def lettered_column(name: str) -> int | None:
    """The column, counted from 0, that a name such as "column B" means. None for other names."""
    if not (found := re.fullmatch(r"column +([a-z]{1,3})", name, re.IGNORECASE | re.ASCII)):
        return None
    letters = enumerate(reversed(found[1].upper()))
    return sum(26**n * (ord(letter) - ord("A") + 1) for n, letter in letters) - 1
