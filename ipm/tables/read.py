"""From files or DataFrames to a `Table`, in three steps.

    1. formats    A file becomes a grid of cells.
    2. layouts    A grid becomes long records: labels, a year, a text, and where it stands.
    3. series     A series selects and combines its records, to one value for each year.

A series is looked for in its own file and sheet, or else in all of `data`, among the rows that its
`where` leaves. It is the column, or the rows, that bear its name. Each year must then have one
value, or `combine` must say how to make one. No two series may share a cell. Wherever two things
could be meant, the reader asks.

No step changes what it is given, and none stops at a fault that a later one can work around. Each
returns its messages beside its result, so the user hears of all faults at once.
"""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ipm.errors import InputError
from ipm.tables import join
from ipm.tables.added import read_added, with_added
from ipm.tables.column import Column, Columns, Schema
from ipm.tables.files import path_of
from ipm.tables.grid import quoted
from ipm.tables.layouts.locate import has_years
from ipm.tables.m_array import read_m_array, with_m_arrays
from ipm.tables.messages import Caution, Message, Note, Problem, only, refuse
from ipm.tables.names import Names
from ipm.tables.questions import Question, asked, line
from ipm.tables.records import Record
from ipm.tables.rows import spelt_otherwise
from ipm.tables.search import Hit, Input, Search, Shelf, absent, left_to_data, over, search_all
from ipm.tables.series.combine import column_sums, summands
from ipm.tables.series.reading import Read, Readings, own_readings, read_records, read_twice
from ipm.tables.series.resolve_duplicates import resolve_duplicates
from ipm.tables.series.unread import unread_rows
from ipm.tables.table import Table, read_source
from ipm.text import listing, printable

Data: TypeAlias = str | Path | pd.DataFrame

MAX_PROBLEMS = 30
OWN_CELLS = "give its own column, where, sheet or file, or its own years with from and until"


def read_table(schema: Schema, folder: Path, data: Data | Sequence[Data] | None = None) -> Table:
    """Read a model's series. Raises InputError with all that is wrong.

    Parameters
    ----------
    schema
        The series, and the files that hold them.
    folder
        Where the schema's paths start.
    data
        Files or DataFrames to read in place of the schema's `data`.

    Returns
    -------
    Table
    """
    columns = schema.columns
    shelf = Shelf(schema, folder, _inputs(schema, folder, data))
    messages: list[Message] = [] if data is None else [*_on_own_files(schema)]
    searches = search_all(shelf, (part for x in columns.values() for part in summands(x)))
    searches += search_all(shelf, left_to_data(searches) if shelf.data else ())
    read = _read_all(searches)
    readings = own_readings(read.readings)
    observations, on_years = _yearly(columns, readings)
    added: list[Record] = []
    for entry in (entry for entry in schema.data if entry.added and data is None):
        records, said = read_added(shelf, entry, columns)
        added += records
        messages += said
    used = [x for x in added if x.year in columns[x.series].used]
    left_out = [*read.left_out, *(x for x in added if x.year not in columns[x.series].used)]
    observations, clashes = with_added(observations, used)
    table, faults, notes = _table(columns, observations, left_out)
    arrays = {}
    for name, where in schema.ring_files.items():
        try:
            source = read_source(path_of(folder, where.file))
            arrays[name] = source, read_m_array(source, where)
        except InputError as error:
            messages += map(Problem, error.problems)
    messages += [*clashes, *faults, *read.messages, *on_years, *notes]
    if problems := _problems(searches, readings, messages):
        raise InputError(*problems)
    layouts = [hit.layout for each in searches for hit in each.hits]
    table = replace(
        table,
        notes=_distinct(only(Note, messages)),
        sources=tuple(file.source for file in shelf.files),
        headings=_distinct(x for each in layouts for x in (*each.headings, *each.other_headings)),
        origins=_origins(columns, readings, used),
        warnings=_distinct([*only(Caution, messages), *_unread(searches)]),
    )
    return with_m_arrays(table, arrays) if arrays else table


def _inputs(schema: Schema, folder: Path, data: Data | Sequence[Data] | None) -> list[Input]:
    if data is None:
        own = (x for x in schema.data if not x.added)
        return [Input(path_of(folder, x.file), x.file, over(schema.table, x)) for x in own]
    inputs = []
    for item in data if isinstance(data, list | tuple) else [data]:
        if isinstance(item, pd.DataFrame):
            inputs.append(Input(item, "FILE.csv", schema.table))
        elif isinstance(item, str | os.PathLike):
            path = path_of(Path(), os.fspath(item))
            inputs.append(Input(path, path.name, schema.table))
        else:
            raise InputError(f"data is a {type(item).__name__}. Give a path or a DataFrame")
    return inputs


def _on_own_files(schema: Schema) -> Iterator[Note]:
    """When other data are given in place of the model file's."""
    columns = schema.columns
    own = [name for name, x in columns.items() if x.place.file and not x.is_companion]
    in_data = (not x.place.file or (x.is_covariate and x.is_companion) for x in columns.values())
    if own and not any(in_data):
        raise InputError(
            "no series would read the data that were given, since each has a file of its own. "
            "Change those in the model file, or move one to data"
        )
    if own := [*own, *schema.ring_files]:
        yield Note(f"the data given do not replace the own files of {listing(own)}")
    if added := [each.file for each in schema.data if each.added]:
        yield Note(f"the data given replace the added values of {listing(added)} too")


def _read_all(searches: Sequence[Search]) -> Read:
    """Give years and values to the records of every table that was found."""
    columns = {name: x for each in searches for name, x in each.columns.items()}
    found = Read([], [], [])
    for place, hit in ((each.place, hit) for each in searches for hit in each.hits):
        layout = hit.layout
        origin = layout.grid.origin
        read = read_records(layout.records, columns, hit.settings.decimal, hit.address)
        said = [*layout.messages]
        if layout.series and layout.narrowed:
            said += (Note(f"{origin}: {note}") for note in layout.narrowed.notes)
            doubts = spelt_otherwise(place.where, layout.narrowed)
            said += (Caution(f"{origin}: {doubt}") for doubt in doubts)
        said += read.messages
        if layout.series and not has_years(layout) and not refuse(said):
            said.append(Problem(f"{origin}: has a header but no years. Add a row for each year"))
        found.readings.extend(x._replace(is_refused=refuse(said)) for x in read.readings)
        found.left_out.extend(read.left_out)
        found.messages.extend(said)
    return found


def _yearly(
    columns: Columns, readings: Readings
) -> tuple[dict[str, dict[int, Record]], list[Message]]:
    """Each series' one record for each year."""
    resolved = {name: resolve_duplicates(each) for name, each in readings.items()}
    messages = [message for _, said in resolved.values() for message in said]
    found = {}
    for name, column in columns.items():
        parts = [resolved[x.name][0] if x.name in resolved else {} for x in summands(column)]
        found[name], cautions = column_sums(column, parts) if column.summed else (parts[0], [])
        messages += cautions
    return found, messages


def _table(
    columns: Columns, observations: join.Observations, left_out: Sequence[Record]
) -> tuple[Table, list[Problem], list[Note]]:
    """The values, and the cells that they come from."""
    values = join.join(observations, columns)
    early = join.before_founding(values, columns)
    values = values.mask(early)
    whole = {part.name: name for name, column in columns.items() for part in summands(column)}
    unused = {(x.year, whole.get(x.series, x.series)): x.cell for x in left_out}
    records = {(year, name): x for name, each in observations.items() for year, x in each.items()}
    table = Table(
        values,
        {key: record.cell for key, record in records.items()},
        left_out=unused,
        beside={key: dict(record.labels) for key, record in records.items()},
    )
    problems = [*join.refused_zeros(values, observations, columns), *join.too_long(observations)]
    notes = [*join.left_out_notes(unused, columns), *join.founding_notes(early, observations)]
    return table, list(map(Problem, problems)), list(map(Note, notes))


def _origins(columns: Columns, readings: Readings, added: Sequence[Record]) -> dict[str, str]:
    found = {}
    for name, column in columns.items():
        if parts := [readings[x.name] for x in summands(column) if x.name in readings]:
            found[name] = " plus ".join(map(join.provenance, parts))
    for record in added:
        found[record.series] = (
            f"{found.get(record.series, '')}; {record.year} from {record.header.origin}"
        )
    return {name: printable(origin) for name, origin in found.items()}


def _problems(
    searches: Sequence[Search], readings: Readings, messages: Sequence[Message]
) -> tuple[str, ...]:
    """All that keeps the table from being used, with causes before their effects."""
    questions = only(Question, messages)
    problems = _distinct(
        [
            *(problem for each in searches for problem in each.problems),
            *absent(searches, bool(questions)),
            *asked(questions or _shared_cells(searches, readings)),
            *only(Problem, messages),
        ]
    )
    more = len(problems) - MAX_PROBLEMS
    return (*problems[:MAX_PROBLEMS], *([f"and {more:,} more"] if more > 0 else []))


def _shared_cells(searches: Sequence[Search], readings: Readings) -> Iterator[Question]:
    files = {hit.layout.grid.origin: hit.file for each in searches for hit in each.hits}
    for one, other in read_twice(readings):
        column = other.column
        sheets = files[other.origin].other_sheets(Names({column.name: column}, None), other.origin)
        doubt = (
            f"{other.origin}: {quoted(one.column.name)} and {quoted(column.name)} would both be "
            f"read from {quoted(other.records[0].heading)}"
        )
        lines = " or ".join(line("sheet", sheet) for sheet in sheets[:6])
        yield Question(doubt, column.section, f"write {lines}" if lines else OWN_CELLS)


def _unread(searches: Sequence[Search]) -> Iterator[Caution]:
    """Each table is read again with all the labels of one heading, to see what `where` drops."""
    alike: dict[tuple, list[tuple[Hit, Column]]] = defaultdict(list)
    for each in searches:
        animals = [x for x in each.columns.values() if x.is_count or x.is_harvest]
        for hit, column, (heading, _) in product(each.hits, animals, each.place.where):
            # With no values, a heading lets any row pass.
            wider = tuple((x, () if x == heading else own) for x, own in each.place.where)
            if column.name in hit.layout.series:
                source = hit.layout.grid.origin, column.heading or column.name, column.role
                alike[heading, wider, *source].append((hit, column))
    for (heading, wider, origin, *_), group in alike.items():
        hit, column = group[0]
        columns = {column.name: column}
        names = Names(columns, hit.settings.year_column)
        records = hit.file.table_at(origin, hit.settings, names, wider).records
        for reading in read_records(records, columns, hit.settings.decimal, "").readings:
            yield from unread_rows([x for _, x in group], heading, reading.records)


def _distinct(messages: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(printable, dict.fromkeys(messages)))
