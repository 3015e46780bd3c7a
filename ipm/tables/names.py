"""Which cells name the model's series, and its year column."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import IntEnum

from ipm.tables import words
from ipm.tables.column import Columns
from ipm.tables.grid import clean
from ipm.text import csv_text

# "Bag (birds)" is the bag. With "(1000)" or "(%)" it is not, unless the model file says so.
_REMARK = re.compile(r"(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[¹²³⁴-⁹]+\)?)", re.DOTALL)
_OTHER_SCALE = re.compile(r"00|%|±|thous|tuhat|tusen|tusind|tausend|mill|log|\b(k|s[de]|cv|ci)\b")


class Likeness(IntEnum):
    EXACT = 0
    BUT_FOR_CASE = 1
    FOLDED = 2
    WITH_REMARK = 3


def _caseless(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


class Names:
    def __init__(self, columns: Columns, year_column: str | None) -> None:
        self.columns = columns
        self.year_column = year_column
        self.wanted = {name: clean(c.heading or name) for name, c in columns.items()}
        self._set_by_user = {name for name, column in columns.items() if column.heading}
        self._index: dict[tuple[Likeness, str], list[str]] = defaultdict(list)
        for series, heading in self.wanted.items():
            for written in {heading, clean(csv_text(columns[series].heading or series))}:
                self._index[Likeness.EXACT, written].append(series)
            self._index[Likeness.BUT_FOR_CASE, _caseless(heading)].append(series)
            if folded := words.fold(heading):
                self._index[Likeness.FOLDED, folded].append(series)
        self._numeric = any(words.fold(name)[:1].isdigit() for name in self.wanted.values())
        self._longest = 200 + max(map(len, self.wanted.values()), default=0)
        self._seen: dict[str, tuple[Likeness, Sequence[str]]] = {}

    def series_of(self, cell: str) -> Sequence[str]:
        return self._lookup(cell)[1]

    def in_any(self, cells: Iterable[str]) -> bool:
        return any(map(self.series_of, cells))

    def likeness(self, cell: str) -> Likeness:
        return self._lookup(cell)[0]

    def match(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """Where each series is named best. Several places are a doubt for the caller to refuse."""
        found: dict[str, list[tuple[Likeness, int]]] = defaultdict(list)
        for place, cell in enumerate(cells):
            likeness, named = self._lookup(cell)
            for series in named:
                # "bag" beside "Bag" is no choice, unless the user made it with `column`.
                least = Likeness.EXACT if series in self._set_by_user else Likeness.BUT_FOR_CASE
                found[series].append((max(likeness, least), place))
        best = {series: min(places)[0] for series, places in found.items()}
        return {s: [place for rank, place in found[s] if rank == best[s]] for s in found}

    def year_rank(self, cell: str) -> int | None:
        """0 for the year column's heading; 1 and 2 for headings that may stand in for it."""
        if len(cell) > 200 or (self.year_column is None and cell[:1].isdecimal()):
            return None
        if self.year_column is not None:
            wanted = words.fold(self.year_column)
            return (
                0 if cell == self.year_column or (wanted and words.fold(cell) == wanted) else None
            )
        folded = words.fold(cell)
        kinds = (words.YEAR, words.SEASON, words.DATE | words.MONTH)
        return next((rank for rank, kind in enumerate(kinds) if folded in kind), None)

    def _lookup(self, cell: str) -> tuple[Likeness, Sequence[str]]:
        # Most cells are values, and need not be compared at all.
        if not 0 < len(cell) <= self._longest or (cell[0].isdecimal() and not self._numeric):
            return Likeness.EXACT, ()
        if cell not in self._seen:
            self._seen[cell] = self._compare(cell)
        return self._seen[cell]

    def _compare(self, cell: str) -> tuple[Likeness, Sequence[str]]:
        keys = [_caseless(cell), words.fold(cell)]
        for likeness, key in zip(Likeness, [cell, *keys], strict=False):
            if named := self._index.get((likeness, key)):
                alike = len({self.wanted[series] for series in named}) == 1
                return likeness, named if alike else ()
        remark = _REMARK.fullmatch(cell) if len(cell) < 200 else None
        if remark and not _OTHER_SCALE.search((remark[2] or "").lower()):
            return Likeness.WITH_REMARK, self._compare(remark[1])[1]
        return Likeness.EXACT, ()
