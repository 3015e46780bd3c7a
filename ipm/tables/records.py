"""The long form that every layout is brought to: one record for each cell of a series."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ipm.tables.grid import shorten
from ipm.tables.table import Cell


class Header(NamedTuple):
    """What the records of one table have in common."""

    origin: str  # the file, and any sheet
    row: int = 0
    separator: str = ""
    year_heading: str = ""
    value_heading: str = ""  # of a long table's values
    keys: frozenset[str] = frozenset()  # the headings that tell some year's rows apart


class Record(NamedTuple):
    """A layout gives the cell and its labels. The series then fills in the last three fields."""

    series: str
    text: str  # in full, and `Stored` if the file held a number
    when: str  # the year as it is written, which may yet prove to be "Total" or a footnote
    labels: Mapping[str, str]  # the row's other cells, by heading
    header: Header
    row: int
    column: int
    heading: str
    place: str  # where the year stands, in words
    caption: str = ""  # the first text in the row
    short: bool = False  # whether the row has too few cells, so that its values may have slipped
    year: int = 0
    month: int | None = None
    value: float = math.nan

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.value)

    @property
    def date(self) -> tuple[str, int | None]:
        return self.when, self.month

    @property
    def cell(self) -> Cell:
        label = "" if self.when == str(self.year) else shorten(self.when)
        heading = shorten(self.heading)
        return Cell(self.header.origin, self.row, self.year, heading, shorten(self.text), label)


def by_year(records: Iterable[Record]) -> dict[int, list[Record]]:
    """The records of each year, in their order."""
    found = defaultdict(list)
    for record in records:
        found[record.year].append(record)
    return dict(found)


def by_series(records: Iterable[Record]) -> dict[str, list[Record]]:
    """The records of each series, in their order."""
    found = defaultdict(list)
    for record in records:
        found[record.series].append(record)
    return dict(found)


def known(records: Iterable[Record]) -> list[Record]:
    """The records that have a value."""
    return [record for record in records if record.is_known]
