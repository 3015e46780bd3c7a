"""What the reader is asked for. It knows nothing else of the model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from ipm.tables.settings import DataFile, TableSettings


@dataclass(frozen=True)
class Column:
    """One figure for each year, found under `heading`, or else under `name`."""

    name: str
    role: str  # what it is, in words
    month: int
    naming: str  # what to do if no heading matches
    heading: str | None = None
    year_offset: int | None = None
    signed: bool = False
    if_zero: str | None = None  # why a zero is refused, if it is
    is_harvest: bool = False
    # These tell 37.500 from 37,500: generous bounds, figures that are expected in some years, and
    # the size under which a harvest is next to nothing.
    plausible: tuple[float, float] | None = None
    expected: tuple[float, ...] = ()
    negligible: float = 0.0


Columns = Mapping[str, Column]


class Schema(Protocol):
    """The columns that are wanted, by name, and the files that hold them."""

    @property
    def columns(self) -> Columns: ...
    @property
    def data(self) -> tuple[DataFile, ...]: ...
    @property
    def table(self) -> TableSettings: ...
