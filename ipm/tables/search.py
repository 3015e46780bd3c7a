"""Steps 1 and 2 for a model's series: open their files, and find their records there."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ipm.errors import InputError
from ipm.tables.column import Column, Columns, Place, Schema, TableSettings
from ipm.tables.files import File, path_of
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.names import Names
from ipm.tables.questions import line
from ipm.tables.rows import unmatched
from ipm.text import listing

NO_DATA = 'no data were given. Add data = "FILE.csv" at the top of the model file, or pass --data'
OWN_ROWS = "In a table with a row for each year and series, choose the series' rows with where"


class Input(NamedTuple):
    item: Path | pd.DataFrame
    written: str  # as `file` would name it
    settings: TableSettings


class Hit(NamedTuple):
    """A table in which some series were sought. `address` is the line that would choose it."""

    file: File
    layout: Layout
    settings: TableSettings
    address: str


class Search(NamedTuple):
    """The tables of the series that share a place. `problems` may be why some were not found."""

    place: Place
    columns: Columns
    hits: list[Hit]
    problems: list[str]

    def lacks(self, name: str) -> bool:
        """Whether the series is in none of the tables, for no other cause that is known."""
        return not self.problems and not any(name in hit.layout.series for hit in self.hits)


def over(general: TableSettings, own: TableSettings) -> TableSettings:
    """The `general` settings, with those that `own` gives in their place."""
    return general.model_copy(update=own.model_dump(exclude={"file", "added"}, exclude_none=True))


@dataclass
class Shelf:
    """The inputs of a model file, whose paths start at `folder`. Each is opened once."""

    schema: Schema
    folder: Path
    data: Sequence[Input]
    _opened: dict[Path | int, File] = field(default_factory=dict)

    @property
    def files(self) -> list[File]:
        return list(self._opened.values())

    def inputs_of(self, place: Place) -> Sequence[Input]:
        if place.file is None:
            return self.data
        path = path_of(self.folder, place.file)
        listed = (x for x in self.schema.data if path_of(self.folder, x.file) == path)
        return [Input(path, place.file, over(self.schema.table, next(listed, TableSettings())))]

    def open(self, item: Path | pd.DataFrame, number: int) -> File:
        key = item.absolute() if isinstance(item, Path) else number
        if key not in self._opened:
            self._opened[key] = File.of(item, number, list(self._expected()))
        return self._opened[key]

    def _expected(self) -> Iterator[str]:
        for column in self.schema.columns.values():
            yield from column.summed or [column.heading or column.name]
            yield from (str(x) for key, values in column.place.where for x in (key, *values))
            yield from filter(None, [column.place.settings.year_column])
        yield from filter(None, (x.settings.year_column for x in self.data))


def search_all(shelf: Shelf, columns: Iterable[Column]) -> list[Search]:
    """One search for each place. Its series are sought together, to help find the header."""
    places: dict[Place, dict[str, Column]] = defaultdict(dict)
    for column in columns:
        places[column.place][column.name] = column
    return [search(shelf, shelf.inputs_of(place), place, own) for place, own in places.items()]


def search(shelf: Shelf, inputs: Sequence[Input], place: Place, columns: Columns) -> Search:
    """Look for some series in some files.

    Parameters
    ----------
    shelf
        What opens the files.
    inputs
        The files or DataFrames.
    place
        The sheet, the rows and the settings that the series share.
    columns
        The series, by name.

    Returns
    -------
    Search
    """
    problems = [] if inputs else [NO_DATA]
    opened = []
    for number, each in enumerate(inputs, start=1):
        try:
            file = shelf.open(each.item, number)
            opened.append((file, each, file.has_sheet(place.settings.sheet or "")))
        except InputError as error:
            problems += error.problems
    # A series' own sheet also says which of several files is meant.
    with_sheet = [each for each in opened if each[2]] if place.settings.sheet else []
    hits: list[Hit] = []
    for file, each, _ in with_sheet or opened:
        settings = over(each.settings, place.settings)
        try:
            layouts = file.tables(settings, Names(columns, settings.year_column), place.where)
        except InputError as error:
            problems += error.problems
        else:
            hits += (Hit(file, x, settings, line("file", each.written)) for x in layouts)
    if place.where and not problems:
        problems += _faults_of_where(place, columns, [hit.layout for hit in hits])
    return Search(place, columns, hits, problems)


def _faults_of_where(place: Place, columns: Columns, layouts: Sequence[Layout]) -> Iterator[str]:
    narrowed = [layout.narrowed for layout in layouts if layout.narrowed]
    headings = listing(quoted(heading) for heading, _ in place.where)
    absent = [f"no table has the headings {headings}. Found {_found(layouts)}"]
    origins = some([each.grid.origin for each in narrowed or layouts])
    sections = listing(dict.fromkeys(f"[{column.section}]" for column in columns.values()))
    for fault in unmatched(place.where, narrowed) if narrowed else absent:
        yield f"{origins}: {fault}. Correct where, under {sections}"


def left_to_data(searches: Iterable[Search]) -> list[Column]:
    """Each covariate of a count that is not in the count's own table, as it is sought in `data`."""
    return [
        replace(x, place=Place(), months=None, combine=None)
        for each in searches
        for name, x in each.columns.items()
        if x.is_covariate and x.is_companion and x.place != Place() and each.lacks(name)
    ]


def absent(searches: Sequence[Search], in_doubt: bool) -> Iterator[str]:
    """Name the series that no table has, and the files that have no series.

    Parameters
    ----------
    searches
        All that were made. Of two for one series, the later counts.
    in_doubt
        Whether the user has a question to answer, which may also settle where a companion is.

    Returns
    -------
    Iterator of str
        The problems.
    """
    latest = {name: each for each in searches for name in each.columns}
    missing = {name: each for name, each in latest.items() if each.lacks(name)}
    failed = any(each.problems for each in searches)
    hits = [hit for each in searches for hit in each.hits]
    used = {hit.file for hit in hits if hit.layout.series or hit.layout.problems}
    idle = {x.layout.grid.origin: x.layout for x in hits if x.file not in used and not failed}
    if empty := [origin for origin, layout in idle.items() if not layout.grid.rows]:
        yield from (f"{origin}: is empty. Save the table in it again" for origin in empty)
        return
    for origin, layout in () if missing else idle.items():
        yield (
            f"{origin}: has none of the model's series, only {_found([layout])}. "
            "Correct its headings, or take the file out of data"
        )
    for name, each in missing.items():
        column = each.columns[name]
        layouts = [hit.layout for hit in each.hits]
        readable = [layout for layout in layouts if layout.headings]
        if column.is_companion and in_doubt:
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
