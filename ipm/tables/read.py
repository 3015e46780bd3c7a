"""From files or DataFrames to a `Table`.

A series is looked for in its own file and sheet, or else in all of `data`, among the rows that its
`where` leaves. It is the column, or the rows, that bear its name. Each year must then have one
value, or `combine` must say how to make one. No two series may share a cell. Wherever two things
could be meant, the reader asks.

    Module                       Gives
    formats                      grids of text, from a file's bytes
    rows                         the rows that `where` leaves
    layouts                      records
    entries                      cells with their years
    values                       numbers
    resolve_duplicates, parts    one value for each year
    join                         the table

No stage stops at a fault that a later one can work around, so the user hears of all at once.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from ipm.errors import InputError
from ipm.tables import join
from ipm.tables.column import Column, Columns, DataFile, Place, Schema, TableSettings, Where
from ipm.tables.entries import dated_entries
from ipm.tables.files import File, path_of
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.m_array import read_m_array, with_m_arrays
from ipm.tables.names import Names
from ipm.tables.parts import beside_known
from ipm.tables.questions import Question, asked, line
from ipm.tables.resolve_duplicates import (
    Reading,
    beside_their_series,
    read_twice,
    resolve_duplicates,
    unclaimed,
)
from ipm.tables.rows import spelt_otherwise, unmatched
from ipm.tables.table import Cell, Table, read_source
from ipm.tables.values import Value, read_values
from ipm.text import csv_text, listing, printable

Data: TypeAlias = str | Path | pd.DataFrame

MAX_PROBLEMS = 30
OWN_ROWS = "In a table with a row for each year and series, choose the series' rows with where"
OWN_CELLS = "give its own column, where, sheet or file, or its own years with from and until"


class _Input(NamedTuple):
    item: Path | pd.DataFrame
    written: str  # as `file` would name it
    settings: TableSettings


def read_table(schema: Schema, folder: Path, data: Data | Sequence[Data] | None = None) -> Table:
    """Read the model file's data, whose paths start at `folder`; or `data` in their place."""
    reader = _Reader(schema, folder, _inputs(schema, folder, data))
    reader.read(schema.columns.values())
    reader.read(reader.left_to_data())
    if data is not None:
        reader.account_for_own_files()
    else:
        for each in (each for each in schema.data if each.added):
            reader.read_added(each)
    table = reader.table()
    arrays = {}
    for name, where in schema.ring_files.items():
        try:
            source = read_source(path_of(folder, where.file))
            arrays[name] = source, read_m_array(source, where)
        except InputError as error:
            reader.problems += error.problems
    if reader.problems:
        raise InputError(*_capped(reader.problems))
    return with_m_arrays(table, arrays) if arrays else table


def _inputs(schema: Schema, folder: Path, data: Data | Sequence[Data] | None) -> list[_Input]:
    if data is None:
        own = (x for x in schema.data if not x.added)
        return [_Input(path_of(folder, x.file), x.file, _over(schema.table, x)) for x in own]
    inputs = []
    for item in data if isinstance(data, list | tuple) else [data]:
        if isinstance(item, pd.DataFrame):
            inputs.append(_Input(item, "FILE.csv", schema.table))
        elif isinstance(item, str | os.PathLike):
            path = path_of(Path(), os.fspath(item))
            inputs.append(_Input(path, path.name, schema.table))
        else:
            raise InputError(f"data is a {type(item).__name__}. Give a path or a DataFrame")
    return inputs


def _over(general: TableSettings, own: TableSettings) -> TableSettings:
    return general.model_copy(update=own.model_dump(exclude={"file", "added"}, exclude_none=True))


@dataclass
class _Reader:
    """Gathers what each series' tables give, and all that is wrong."""

    schema: Schema
    folder: Path
    data: list[_Input]
    columns: dict[str, Column] = field(default_factory=dict)
    files: dict[Path | int, File | None] = field(default_factory=dict)  # None if it cannot be read
    searched: dict[str, list[tuple[File, Layout]]] = field(default_factory=dict)
    readings: dict[str, list[Reading]] = field(default_factory=lambda: defaultdict(list))
    added: list[tuple[str, Value]] = field(default_factory=list)
    left_out: dict[tuple[int, str], Cell] = field(default_factory=dict)
    unsought: set[str] = field(default_factory=set)  # series whose absence has another cause
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def read(self, columns: Iterable[Column]) -> None:
        places: dict[Place, dict[str, Column]] = defaultdict(dict)
        for column in columns:
            places[column.place][column.name] = self.columns[column.name] = column
        for place, together in places.items():
            self._read_place(place, together)

    def read_added(self, entry: DataFile) -> None:
        plain = TableSettings(year_column="year", decimal=".", encoding="utf-8")
        path = path_of(self.folder, entry.file)
        own = _Reader(self.schema, self.folder, [_Input(path, entry.file, plain)], files=self.files)
        unplaced = {"heading": None, "year_offset": None, "months": None, "combine": None}
        own.read(replace(x, place=Place(), **unplaced) for x in self.columns.values())  # type: ignore[arg-type]
        for name, readings in own.readings.items():
            self.added += (
                (name, x) for x in resolve_duplicates(name, readings, own.columns).values()
            )
        self.problems += own.problems
        self.left_out |= own.left_out
        for _, layout in next(iter(own.searched.values()), ()):
            self.problems += [*layout.problems, *asked(layout.questions)]
            known = {"year", *(csv_text(name) for name in self.columns)}
            if unread := [quoted(x) for x in layout.headings if x not in known]:
                self.notes.append(f"{path}: {some(unread)} is no series' name, and is not read")

    def left_to_data(self) -> list[Column]:
        """A count's covariate that is not in the count's own table."""
        return [
            replace(x, place=Place(), months=None, combine=None)
            for name, x in self.columns.items()
            if x.is_covariate and x.is_companion and x.place != Place() and self.data
            if name not in self.unsought and not self._found(name)
        ]

    def account_for_own_files(self) -> None:
        """When other data are given in place of the model file's."""
        own = [name for name, x in self.columns.items() if x.place.file and not x.is_companion]
        if own and all(column.place.file for column in self.columns.values()):
            raise InputError(
                "no series would read the data that were given, since each has a file of its own. "
                "Change those in the model file, or move one to data"
            )
        if own := [*own, *self.schema.ring_files]:
            self.notes.append(f"the data given do not replace the own files of {listing(own)}")
        if added := [each.file for each in self.schema.data if each.added]:
            self.notes.append(f"the data given replace the added values of {listing(added)} too")

    def _found(self, name: str) -> bool:
        return any(name in layout.series for _, layout in self.searched[name])

    def _inputs_of(self, place: Place) -> list[_Input]:
        if place.file is None:
            return self.data
        path = path_of(self.folder, place.file)
        listed = (x for x in self.schema.data if path_of(self.folder, x.file) == path)
        return [_Input(path, place.file, _over(self.schema.table, next(listed, TableSettings())))]

    def _open(self, item: Path | pd.DataFrame, number: int) -> File | None:
        key = item.absolute() if isinstance(item, Path) else number
        if key not in self.files:
            self.files[key] = None
            self.files[key] = File.of(item, number, list(self._expected()))
        return self.files[key]

    def _expected(self) -> Iterator[str]:
        for column in self.columns.values():
            yield column.heading or column.name
            yield from (str(x) for key, values in column.place.where for x in (key, *values))
            yield from filter(None, [column.place.settings.year_column])
        yield from filter(None, (x.settings.year_column for x in self.data))

    def _read_place(self, place: Place, columns: Columns) -> None:
        """The series of one place are sought together, as they help to find the header."""
        inputs = self._inputs_of(place)
        opened = []
        tables: list[tuple[File, Layout]] = []
        self.searched |= dict.fromkeys(columns, tables)
        if not inputs:
            self.unsought |= columns.keys()
            self.problems.append(
                'no data were given. Add data = "FILE.csv" at the top of the model file, or pass '
                "--data"
            )
        for number, each in enumerate(inputs, start=1):
            with self._noting(columns):
                if file := self._open(each.item, number):
                    opened.append((file, each, file.has_sheet(place.settings.sheet or "")))
                else:
                    self.unsought |= columns.keys()
        # A series' own sheet also says which of several files is meant.
        with_sheet = [each for each in opened if each[2]] if place.settings.sheet else []
        for file, each, _ in with_sheet or opened:
            settings = _over(each.settings, place.settings)
            with self._noting(columns):
                names = Names(columns, settings.year_column)
                for layout in file.tables(settings, names, place.where):
                    tables.append((file, layout))
                    self._take(layout, line("file", each.written), settings.decimal, place.where)
        if place.where and not self.unsought.issuperset(columns):
            self._check_where(place, columns, [layout for _, layout in tables])

    @contextmanager
    def _noting(self, columns: Columns) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            # A file that could not be read may well hold the columns that seem to be missing.
            self.unsought |= columns.keys()
            self.problems += error.problems

    def _take(self, layout: Layout, address: str, decimal: str | None, where: Where) -> None:
        if not layout.series:
            return
        if layout.narrowed:
            for note in layout.narrowed.notes:
                layout.note(note)
            doubts = spelt_otherwise(where, layout.narrowed)
            layout.warnings += (f"{layout.grid.origin}: {doubt}" for doubt in doubts)
        columns = self.columns
        owners = {columns[x].section: x for x in layout.series if not columns[x].is_companion}
        for name in (x for x in layout.series if columns[x].section not in owners):
            # Away from its series, a companion has no part in that one's rows.
            columns[name] = replace(columns[name], months=None, combine=None)
        rows = defaultdict(list)
        for row in read_values(layout, dated_entries(layout, columns), columns, decimal):
            rows[row.entry.series].append(row)
        self.left_out |= layout.left_out
        for name, observations in rows.items():
            if columns[name].is_companion and columns[name].combine:
                observations = beside_known(
                    observations, rows.get(owners[columns[name].section], [])
                )
            self.readings[name].append(Reading(layout, address, observations))

    def _check_where(self, place: Place, columns: Columns, layouts: Sequence[Layout]) -> None:
        narrowed = [layout.narrowed for layout in layouts if layout.narrowed]
        headings = listing(quoted(heading) for heading, _ in place.where)
        absent = [f"no table has the headings {headings}. Found {_found(layouts)}"]
        origins = some([each.grid.origin for each in narrowed or layouts])
        sections = listing(dict.fromkeys(f"[{column.section}]" for column in columns.values()))
        for fault in unmatched(place.where, narrowed) if narrowed else absent:
            self.unsought |= columns.keys()
            self.problems.append(f"{origins}: {fault}. Correct where, under {sections}")

    def table(self) -> Table:
        """Adds what is wrong with it to `problems`."""
        columns = self.columns
        readings = beside_their_series(unclaimed(self.readings, columns), columns)
        layouts = list({id(x): x for each in self.searched.values() for _, x in each}.values())
        observations = {
            name: resolve_duplicates(name, each, columns) for name, each in readings.items()
        }
        self.problems += join.add(observations, self.added)
        origins = {name: join.provenance(columns[name], each) for name, each in readings.items()}
        for name, cell in ((n, x.entry.cell) for n, x in self.added if not math.isnan(x.value)):
            origins[name] = f"{origins.get(name, '')}; {cell.year} from {cell.file}"
        questions = [question for layout in layouts for question in layout.questions]
        values = join.join(observations, columns)
        early = join.before_founding(values, columns)
        values = values.mask(early)
        self.problems += [
            *self._absent(),
            *asked(questions or self._shared_cells(readings)),
            *join.refused_zeros(values, observations, columns),
            *(problem for layout in layouts for problem in layout.problems),
            *join.too_long(observations),
        ]
        notes = [note for layout in layouts for note in layout.notes]
        notes += join.left_out_notes(self.left_out, columns)
        entries = {
            (year, name): x.entry for name, each in observations.items() for year, x in each.items()
        }
        return Table(
            values,
            {key: entry.cell for key, entry in entries.items()},
            _distinct([*self.notes, *notes, *join.founding_notes(early, observations)]),
            tuple(file.source for file in self.files.values() if file),
            _distinct([x for each in layouts for x in (*each.headings, *each.other_headings)]),
            origins={name: printable(origin) for name, origin in origins.items()},
            warnings=_distinct([x for layout in layouts for x in layout.warnings]),
            left_out=self.left_out,
            beside={key: dict(entry.record.keys) for key, entry in entries.items()},
        )

    def _shared_cells(self, readings: dict[str, list[Reading]]) -> Iterator[Question]:
        for one, other, reading in read_twice(readings, self.columns):
            origin = reading.layout.grid.origin
            file = next(x for x, layout in self.searched[other.name] if layout is reading.layout)
            sheets = file.other_sheets(Names({other.name: other}, None), origin)
            doubt = (
                f"{origin}: {quoted(one.name)} and {quoted(other.name)} would both be read from "
                f"{quoted(reading.rows[0].entry.cell.column)}"
            )
            lines = " or ".join(line("sheet", sheet) for sheet in sheets[:6])
            remedy = f"write {lines}" if lines else OWN_CELLS
            yield Question(doubt, other.section, remedy)

    def _absent(self) -> Iterator[str]:
        """Series that no table has, and files that have no series."""
        missing = [
            x for n, x in self.columns.items() if n not in self.unsought and not self._found(n)
        ]
        tables = [table for each in self.searched.values() for table in each]
        used = {file for file, layout in tables if layout.series or layout.problems}
        idle = {x.grid.origin: x for file, x in tables if file not in used and not self.unsought}
        if empty := [origin for origin, layout in idle.items() if not layout.grid.rows]:
            yield from (f"{origin}: is empty. Save the table in it again" for origin in empty)
            return
        for origin, layout in () if missing else idle.items():
            yield (
                f"{origin}: has none of the model's series, only {_found([layout])}. "
                "Correct its headings, or take the file out of data"
            )
        for column in missing:
            layouts = [layout for _, layout in self.searched[column.name]]
            readable = [layout for layout in layouts if layout.headings]
            if column.is_companion and any(layout.questions for layout in layouts):
                continue
            if readable or not any(layout.problems for layout in layouts):
                yield (
                    f"{some([layout.grid.origin for layout in readable])}: no column "
                    f"{quoted(column.heading or column.name)}. Found {_found(readable)}. Rename "
                    f"one, or {_naming(column)}"
                )


def _naming(column: Column) -> str:
    if column.is_companion:
        return f"correct {column.section}.{column.key}. {OWN_ROWS}"
    return f"give its heading as column under [{column.section}]"


def _found(layouts: Sequence[Layout]) -> str:
    headings = dict.fromkeys(heading for layout in layouts for heading in layout.headings)
    return some([quoted(heading) for heading in headings], 30) or "no headings"


def _distinct(messages: Sequence[str]) -> tuple[str, ...]:
    return tuple(map(printable, dict.fromkeys(messages)))


def _capped(problems: Sequence[str]) -> tuple[str, ...]:
    problems = list(dict.fromkeys(problems))
    more = len(problems) - MAX_PROBLEMS
    return _distinct([*problems[:MAX_PROBLEMS], *([f"and {more:,} more"] if more > 0 else [])])
