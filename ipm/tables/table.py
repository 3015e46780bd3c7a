"""What reading gives: the values, where each came from, and the files as they were read."""

import csv
import hashlib
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ipm.errors import InputError
from ipm.limits import MAX_FILE_BYTES
from ipm.text import csv_text


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def read_source(path: Path, limit: int = MAX_FILE_BYTES) -> Source:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        # Windows tells a lock from a lack of rights only in a code that `open` drops.
        if isinstance(error, PermissionError) and not os.path.isdir(path):  # noqa: PTH112
            raise InputError(
                f"{path}: cannot be read ({error.strerror}). It may be open in Excel or another "
                "program, which locks it: close it there, and run the command again. If not, "
                "check that you may read it"
            ) from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path") from None
    if len(content) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit / 1e6:g} MB. Keep only what the model needs"
        )
    return Source(path, content)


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
    columns too. `m_arrays` has ring recoveries in full, by series: `values` has their totals.
    `origins` says where each series was read, and `warnings` where a year's rows may add up wrong.
    `left_out` has the filled cells that a series' `from`, `until` or `leave_out` excludes, and
    `beside` the other cells of each value's row, by their headings.
    """

    values: pd.DataFrame
    cells: Mapping[tuple[int, str], Cell] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    headings: tuple[str, ...] = ()
    m_arrays: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    origins: Mapping[str, str] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()
    left_out: Mapping[tuple[int, str], Cell] = field(default_factory=dict, repr=False)
    beside: Mapping[tuple[int, str], Mapping[str, str]] = field(default_factory=dict, repr=False)

    def where(self, year: int, series: str) -> str:
        """Name a cell for a message, also when its row is absent."""
        files = ", ".join(str(source.path) for source in self.sources) or "data"
        return str(self.cells.get((year, series), f"{files}, year {year}, column {series}"))


def to_csv(values: pd.DataFrame) -> str:
    """Plain CSV with every digit: `year`, then the series."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["year", *(csv_text(str(name)) for name in values.columns)])
    for year, row in zip(values.index, values.to_numpy(), strict=True):
        digits = ("" if np.isnan(x) else np.format_float_positional(x, trim="-") for x in row)
        writer.writerow([year, *digits])
    return out.getvalue()
