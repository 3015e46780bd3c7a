"""Tables that go on from the others, in the plain form: calendar years, and the series' names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ipm.tables.column import Column, Columns, DataFile, Place, TableSettings, Window
from ipm.tables.files import path_of
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Caution, Message, Note, Problem, only, refuse
from ipm.tables.records import Record, known
from ipm.tables.search import Input, Shelf, search
from ipm.tables.series.reading import read_records
from ipm.tables.series.resolve_duplicates import resolve_duplicates
from ipm.tables.words import fold
from ipm.text import csv_text

_PLAIN = TableSettings(year_column="year", decimal=".", encoding="utf-8")


def read_added(
    shelf: Shelf, entry: DataFile, columns: Columns
) -> tuple[list[Record], list[Message]]:
    """Read one added table.

    Sections that read one column in different years share its added values too. Those may be headed
    by the name of any of the sections, or by the column's own heading.

    Parameters
    ----------
    shelf
        What opens the file.
    entry
        Its entry in `data`.
    columns
        The model's series, by name.

    Returns
    -------
    records
        Those with a value, each as a record of the series that uses its year, if one does.
    messages
        The table's faults, the doubts on its cells, and a note on the columns that are not read.
    """
    path = path_of(shelf.folder, entry.file)
    names = set(map(fold, columns))
    shared = (x for x in columns.values() if len(_sharing(x, columns)) > 1)
    headed = {x.heading: x for x in shared if x.heading and fold(x.heading) not in names}
    sought = {**columns, **headed}
    plain = {name: _plain(name, column) for name, column in sought.items()}
    found = search(shelf, [Input(path, entry.file, _PLAIN)], Place(), plain)
    records: list[Record] = []
    messages: list[Message] = [*map(Problem, found.problems)]
    for hit in found.hits:
        read = read_records(hit.layout.records, plain, ".", hit.address)
        said = [*hit.layout.messages, *read.messages]
        for reading in read.readings:
            years, more = resolve_duplicates([reading])
            said += more
            records += (_for_its_user(x, sought[x.series], columns) for x in known(years.values()))
        messages += (message for message in said if refuse([message]))
        messages += only(Caution, read.messages)
        expected = {"year", *map(csv_text, sought)}
        if unread := [quoted(x) for x in hit.layout.headings if x not in expected]:
            messages.append(Note(f"{path}: {some(unread)} is no series' name, and is not read"))
    return records, messages


def _plain(name: str, column: Column) -> Column:
    unplaced = replace(column, place=Place(), heading=None, summed=(), used=Window())
    return replace(unplaced, name=name, year_offset=None, months=None, combine=None)


def _sharing(column: Column, columns: Columns) -> list[Column]:
    """The series that read the same cells of the user's table, apart from their years."""

    def source(x: Column) -> tuple[object, ...]:
        return x.role, x.place, x.months, x.summed or fold(x.heading or x.name), x.is_companion

    return [other for other in columns.values() if source(other) == source(column)]


def _for_its_user(record: Record, column: Column, columns: Columns) -> Record:
    """As a record of the series that uses its year. If none does, `column` leaves it out."""
    users = (x for x in (column, *_sharing(column, columns)) if record.year in x.used)
    return record._replace(series=next(users, column).name)


def with_added(
    observations: Mapping[str, Mapping[int, Record]], added: Sequence[Record]
) -> tuple[dict[str, dict[int, Record]], list[Problem]]:
    """Fill gaps and later years.

    Parameters
    ----------
    observations
        Each series' records from the other tables, by year.
    added
        The added records.

    Returns
    -------
    observations
        With the added records.
    problems
        One for each added value that differs from one that is there.
    """
    found = {name: dict(years) for name, years in observations.items()}
    problems = []
    for new in added:
        years = found.setdefault(new.series, {})
        old = years.get(new.year)
        if old is None or not old.is_known:
            years[new.year] = new
        elif old.value != new.value:
            remedy = "Correct one, or remove the added one"
            problems.append(Problem(f"{new.cell}: differs from {old.cell}. {remedy}"))
    return found, problems
