"""What reading gives: the figures, and where each came from."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.tables.source import Source
from ipm.text import csv_text


@dataclass(frozen=True)
class Cell:
    """A place in a user's table. `row` counts from 1, as their spreadsheet does.

    `year` is the calendar year, and `label` what the table calls it, if that is anything else.
    """

    file: str
    row: int
    year: int
    column: str
    text: str
    label: str = ""

    def __str__(self) -> str:
        year = f"{self.year} (listed as {self.label})" if self.label else self.year
        place = f"{self.file}, row {self.row}, year {year}, column {self.column}"
        return f"{place} ({self.text!r})"


@dataclass(frozen=True)
class Table:
    """`values` has a sorted row for each calendar year listed, and a column for each series.

    NaN is missing. `cells` has the origin of each (year, series), empty cells too, and `notes`
    what the user should know about how the table was read. `headings` has those of unread
    columns too.
    """

    values: pd.DataFrame
    cells: Mapping[tuple[int, str], Cell] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    headings: tuple[str, ...] = ()

    def where(self, year: int, series: str) -> str:
        """Name a cell for a message, also when its row is absent."""
        files = ", ".join(str(source.path) for source in self.sources) or "data"
        return str(self.cells.get((year, series), f"{files}, year {year}, column {series}"))


def to_csv(values: pd.DataFrame) -> str:
    """Plain CSV with every digit: `year`, then the series."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["year", *map(csv_text, values.columns)])
    for year, row in zip(values.index, values.to_numpy(), strict=True):
        digits = ("" if np.isnan(x) else np.format_float_positional(x, trim="-") for x in row)
        writer.writerow([year, *digits])
    return out.getvalue()
