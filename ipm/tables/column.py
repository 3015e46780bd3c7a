"""What the reader is asked for: columns, files and settings. It knows nothing else of the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol, Self

from pydantic import BaseModel, ConfigDict, StrictBool, model_validator

from ipm.tables.words import fold


class TableSettings(BaseModel):
    """The `[table]` section. What it leaves out is found from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    year_column: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class DataFile(TableSettings):
    """An entry of `data`: a path, with any settings that hold for this file alone.

    An `added` table goes on from the others, for every series wherever that is kept. It has the
    plain form that `ipm data` prints: calendar years, and the series' own names.
    """

    file: str
    added: StrictBool | None = None

    @model_validator(mode="after")
    def _added_is_plain(self) -> Self:
        if self.added and (keys := [x for x in TableSettings.model_fields if getattr(self, x)]):
            raise ValueError(
                f"an added table has the plain form that ipm data prints, and takes no {keys[0]}. "
                "Save it in that form, and leave the key out"
            )
        return self


@dataclass(frozen=True)
class RingFile:
    """Where an m-array is."""

    file: str
    sheet: str | None = None
    year_offset: int = 0


def releases_of(name: str) -> str:
    """The column that has the numbers ringed, beside the one that has the recoveries."""
    return f"{name} (released)"


# For each heading, the values of which a row must have one.
Where = tuple[tuple[str, tuple[str | float, ...]], ...]


@dataclass(frozen=True)
class Place:
    """A series' own table, and its rows there. By default, all rows of the model file's data."""

    file: str | None = None
    settings: TableSettings = field(default_factory=TableSettings)
    where: Where = ()


@dataclass(frozen=True)
class Window:
    """The calendar years of a series that are used. By default, all."""

    first: int | None = None
    last: int | None = None
    left_out: tuple[int, ...] = ()

    def excluding_key(self, year: int) -> str | None:
        """The key of the model file that leaves this year out, if one does."""
        if self.first is not None and year < self.first:
            return "from"
        if self.last is not None and year > self.last:
            return "until"
        return "leave_out" if year in self.left_out else None

    def __contains__(self, year: int) -> bool:
        return self.excluding_key(year) is None


@dataclass(frozen=True)
class Column:
    """One value for each year, found under `heading`, or else under `name`."""

    name: str
    role: str  # what it is, in words
    month: int
    section: str  # of the model file, in which a line that settles a doubt belongs
    heading: str | None = None
    year_offset: int | None = None
    signed: bool = False
    if_zero: str | None = None  # why a zero is refused, if it is
    is_harvest: bool = False
    is_count: bool = False
    # These tell 37.500 from 37,500: generous bounds, values that are expected in some years, and
    # the size under which a harvest is next to nothing.
    plausible: tuple[float, float] | None = None
    expected: tuple[float, ...] = ()
    negligible: float = 0.0
    place: Place = Place()
    since: int | None = None  # the first year that is wanted
    used: Window = Window()
    months: tuple[int, ...] | None = None
    combine: Literal["sum", "mean"] | None = None
    # How `month` stands to the year's dated rows: it opens them, closes them, or is among them.
    window: Literal["opens", "closes", "among"] = "among"
    key: str = "column"  # that gives the heading. Any other marks a series' companion
    # A covariate may share its cells with another series, and need not be in its count's table.
    is_covariate: bool = False
    summed: tuple[str, ...] = ()  # the headings of several columns whose sum it is

    @property
    def is_companion(self) -> bool:
        return self.key != "column"

    def lists(self, heading: str) -> bool:
        """Whether its `where` chooses among the labels under that heading."""
        return any(fold(heading) == fold(own) for own, _ in self.place.where)


Columns = Mapping[str, Column]


class Schema(Protocol):
    """The columns that are wanted, by name, and the files that hold them."""

    @property
    def columns(self) -> Columns: ...
    @property
    def data(self) -> tuple[DataFile, ...]: ...
    @property
    def table(self) -> TableSettings: ...
    @property
    def ring_files(self) -> Mapping[str, RingFile]: ...
