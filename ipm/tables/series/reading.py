"""A series in one table, and which of several such readings are its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.messages import Message, refuse
from ipm.tables.records import Record, by_series, known
from ipm.tables.series.dates import with_years
from ipm.tables.series.values import with_values


class Reading(NamedTuple):
    column: Column
    records: Sequence[Record]
    address: str  # the line of a model file that would choose this table
    of_bags: bool = False  # whether the table has no other kind of series
    is_refused: bool = False  # whether the table has faults

    @property
    def origin(self) -> str:
        return self.records[0].header.origin

    @property
    def cells(self) -> set[tuple[str, int, int]]:
        return {(x.header.origin, x.row, x.column) for x in known(self.records)}


Readings = Mapping[str, Sequence[Reading]]


class Read(NamedTuple):
    """`left_out` has the filled records that `from`, `until` or `leave_out` excludes."""

    readings: list[Reading]
    left_out: list[Record]
    messages: list[Message]


def read_records(
    records: Sequence[Record], columns: Columns, decimal: str | None, address: str
) -> Read:
    """Give the records of one table their years and values, and sort them by series.

    Parameters
    ----------
    records
        As a layout gives them.
    columns
        All the model's series, by name.
    decimal
        The decimal mark, if the model file gives it.
    address
        The line of a model file that would choose this table.

    Returns
    -------
    Read
    """
    here = [columns[name] for name in dict.fromkeys(record.series for record in records)]
    owners = {x.section: x.name for x in here if not x.is_companion}
    # Away from its series, a companion has no part in that one's rows.
    away = {x.name: replace(x, months=None, combine=None) for x in here if x.section not in owners}
    columns = {**columns, **away}
    dated, messages = with_years(records, columns)
    used = [x for x in dated if x.year in columns[x.series].used]
    unused = [x for x in dated if x.year not in columns[x.series].used]
    valued, on_values = with_values(used, columns, decimal)
    messages += on_values
    series = by_series(valued)
    of_bags = all(x.is_harvest or x.is_companion for x in here)
    readings = []
    for name, own in series.items():
        column = columns[name]
        if column.is_companion and column.combine:
            own = _beside_known(own, series.get(owners[column.section], []))
        readings += [Reading(column, own, address, of_bags, refuse(messages))] if own else []
    return Read(readings, [x for x in unused if not words.is_missing(x.text)], messages)


def _beside_known(companions: Sequence[Record], records: Sequence[Record]) -> list[Record]:
    """A part that has no value adds no error or sample either."""
    empty = {(x.row, x.when) for x in records if not x.is_known}
    return [x for x in companions if (x.row, x.when) not in empty]


def own_readings(readings: Sequence[Reading]) -> dict[str, list[Reading]]:
    """Sort readings by series, and drop those that clearly belong to another series.

    A series that two tables hold leaves the one that is another series' only table. Of several
    columns headed "SE", a series' own is the one in its table.
    """
    found: dict[str, list[Reading]] = {}
    for reading in readings:
        found.setdefault(reading.column.name, []).append(reading)
    own = {name: each for name, each in found.items() if _needs_own_cells(each[0].column)}
    if shared := {name: each for name, each in own.items() if len(each) > 1}:
        taken = {cell for each in own.values() if len(each) == 1 for cell in each[0].cells}
        found |= {
            n: [x for x in each if taken.isdisjoint(x.cells)] or each for n, each in shared.items()
        }
    kept = (reading for each in found.values() for reading in each)
    tables = {(x.column.section, x.origin) for x in kept if not x.column.is_companion}
    return {
        name: [x for x in each if x.column.is_covariate or (x.column.section, x.origin) in tables]
        or each
        for name, each in found.items()
    }


def _needs_own_cells(column: Column) -> bool:
    return not column.is_companion and not column.is_covariate


def read_twice(readings: Readings) -> Iterator[tuple[Reading, Reading]]:
    """The pairs of readings, of two series, that have a cell in common."""
    own = [(x, x.cells) for each in readings.values() for x in each if _needs_own_cells(x.column)]
    for (one, first), (other, second) in combinations(own, 2):
        if one.column.name != other.column.name and not first.isdisjoint(second):
            yield one, other
