"""One value for each year and series, or a question. Nothing here chooses between two values."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.numbers import is_number
from ipm.tables.parts import by_year, cells_under, combined, key_headings, telling_headings
from ipm.tables.questions import Question, line, where_line
from ipm.tables.rows import matching
from ipm.tables.values import Value
from ipm.text import listing, year_spans


class Reading(NamedTuple):
    """A series in one table. `address` is the line that would choose that table."""

    layout: Layout
    address: str
    rows: Sequence[Value]

    @property
    def cells(self) -> set[tuple[str, int, int]]:
        slots = (row.entry.slot for row in self.rows if not math.isnan(row.value))
        return {(self.layout.grid.origin, slot.row, slot.place) for slot in slots}


def resolve_duplicates(
    name: str, readings: Sequence[Reading], columns: Columns
) -> dict[int, Value]:
    """Tables may go on from one another, and overlap where they agree.

    Doubts are added to their layouts.
    """
    column = columns[name]
    first = readings[0].layout
    rows = [row for reading in readings for row in reading.rows]
    dates = [{(x.entry.record.label, x.entry.month) for x in each.rows} for each in readings]
    if column.combine and len(set().union(*dates)) == sum(map(len, dates)):
        return {x.entry.cell.year: x for x in combined(first, column, rows)}
    years = by_year([x for each in readings for x in _in_one_table(each, column, columns)])
    if pair := next(filter(None, map(_clash, years.values())), None):
        one, other = (observation.entry.cell for observation in pair)
        doubt = (
            f"Two tables hold {quoted(other.column)}, and differ: for {one.year}, {one.file}, row "
            f"{one.row} has {one.text!r} and {other.file}, row {other.row} has {other.text!r}"
        )
        lines = " or ".join(dict.fromkeys(reading.address for reading in readings))
        first.questions.append(Question(doubt, column.section, f"write {lines}; or correct one"))
    elif not column.combine and not any(x.layout.questions or x.layout.problems for x in readings):
        _check_splices([reading.layout for reading in readings], column, rows)
    return {year: (_known(each) or each)[0] for year, each in years.items()}


def _in_one_table(reading: Reading, column: Column, columns: Columns) -> list[Value]:
    layout, _, observations = reading
    if column.combine:
        return combined(layout, column, observations)
    years = by_year(observations)
    clashes = {year: pair for year, rows in years.items() if (pair := _clash(rows))}
    headings = telling_headings(observations) if len(years) < len(observations) else []
    layout.keys |= set(headings)
    # Equal bags of two months are two bags; but beside counts, one that stands on each count's row.
    of_bags = all(columns[x].is_harvest or columns[x].is_companion for x in layout.series)
    parted = [y for y, rows in years.items() if of_bags and _are_parts(_known(rows), headings)]
    # A slip of the pen touches a year or two, and rows of different things touch most.
    systematic = any(map(words.is_subject, headings)) or len(clashes) > max(1, len(years) / 5)
    if several := parted or ([*clashes] if systematic else []):
        layout.questions.append(_which_rows(layout, column, years[several[0]], headings))
    elif clashes:
        layout.problems += [_conflict(*pair) for pair in clashes.values()]
    elif repeated := [year for year, rows in years.items() if len(rows) > 1]:
        layout.note(
            f"{year_spans(repeated)}: listed more than once. No values conflict, so each is "
            "used once"
        )
    return [(_known(rows) or rows)[0] for rows in years.values()]


def _known(observations: Sequence[Value]) -> list[Value]:
    return [observation for observation in observations if not math.isnan(observation.value)]


def _are_parts(rows: Sequence[Value], headings: Sequence[str]) -> bool:
    kinds: list[list] = [
        [row.entry.month for row in rows],
        *(cells_under(x, rows) for x in headings),
    ]
    return any(row.value for row in rows) and any(len(set(each)) > 1 for each in kinds)


def _clash(observations: Sequence[Value]) -> tuple[Value, Value] | None:
    known = _known(observations)
    return next(((known[0], other) for other in known if other.value != known[0].value), None)


def _conflict(first: Value, second: Value) -> str:
    one = first.entry.cell
    other = second.entry.cell
    place = f"row {one.row}" if one.file == other.file else f"{one.file}, row {one.row}"
    return (
        f"{other}: the year is listed twice, and {place} has {one.text!r}. "
        "Keep one value, or correct the year"
    )


def _which_rows(
    layout: Layout, column: Column, rows: Sequence[Value], headings: Sequence[str]
) -> Question:
    """`rows` are those of one year."""
    kinds = {heading: list(dict.fromkeys(cells_under(heading, rows))) for heading in headings}
    dated = len({(row.entry.month, row.entry.record.label) for row in rows}) > 1
    by = [f"{heading} ({some(list(map(quoted, each)), 4)})" for heading, each in kinds.items()]
    numbers = some(list(dict.fromkeys(str(row.entry.cell.row) for row in rows)), 4)
    doubt = f"{layout.grid.origin}: a year has several values, as in rows {numbers}"
    doubt += f", which differ in {listing([*by, *['date'] * dated])}" if by or dated else ""
    adds_up = column.is_harvest or (column.is_count and not dated)
    usual, other = ("sum", "mean") if adds_up else ("mean", "sum")
    pooling = f'{line("combine", usual)} (or "{other}")'
    choice = where_line(column, {heading: each[0] for heading, each in kinds.items()})
    if dated:
        remedy = (
            f"write {f'{choice} and ' * bool(by)}{pooling}, with months = [...] to use only some"
        )
    elif by:
        remedy = f"write {choice} to take one, or {pooling} to take all"
    else:
        remedy = f"choose the rows with where = {{ HEADING = VALUE }}, or write {pooling}"
    if column.is_covariate and column.is_companion:  # it can have keys only as a series
        own = f"covariates.{column.heading or column.name}"
        return Question(doubt, own, f"which you must add, {remedy}")
    return Question(doubt, column.section, remedy)


def _check_splices(
    layouts: Sequence[Layout], column: Column, observations: Sequence[Value]
) -> None:
    """One region's years must not be joined to another's, unless `where` lists both.

    A label that changes for good, and that is not known for a key, may be only a change of method.
    """
    known = _known(observations)
    chosen = [heading for heading, _ in column.place.where]
    origins = some([layout.grid.origin for layout in layouts])
    for heading in (x for x in key_headings(known) if not matching(x, chosen)):
        years = defaultdict(list)
        for cell, observation in zip(cells_under(heading, known), known, strict=True):
            years[cell].append(observation.entry.cell.year)
        labels = [cell for cell in years if cell]
        few = len(labels) <= max(2, len(known) / 2)
        if len(set(map(words.fold, labels))) < 2 or (not few and all(map(is_number, labels))):
            continue
        periods = sorted((min(each), max(each)) for each in years.values())
        lasting = few and all(years) and all(a[1] < b[0] for a, b in pairwise(periods))
        spans = some([f"{quoted(cell)} in {year_spans(x)}" for cell, x in years.items()], 4)
        doubt = f"{origins}: the rows differ in {heading}: {spans}"
        first, every = (where_line(column, {heading: x}) for x in (labels[0], labels))
        if words.is_subject(heading) or (lasting and any(heading in x.keys for x in layouts)):
            remedy = f"write {first}; or, to join them, {every}"
            layouts[0].questions.append(Question(doubt, column.section, remedy))
            return
        if lasting and not column.is_companion:
            layouts[0].warnings.append(
                f"{doubt}. They are read as one series. If they are not, write {first} under "
                f"[{column.section}]"
            )


def unclaimed(
    readings: Mapping[str, Sequence[Reading]], columns: Columns
) -> dict[str, list[Reading]]:
    """A series that two tables hold leaves the one that is another series' only table."""
    own = [name for name in readings if _needs_own_cells(columns[name])]
    if all(len(readings[name]) < 2 for name in own):
        return {name: list(each) for name, each in readings.items()}
    taken = {cell for name in own if len(readings[name]) == 1 for cell in readings[name][0].cells}
    return {
        name: [x for x in each if name not in own or taken.isdisjoint(x.cells)] or list(each)
        for name, each in readings.items()
    }


def beside_their_series(
    readings: Mapping[str, list[Reading]], columns: Columns
) -> dict[str, list[Reading]]:
    """Of several columns headed "SE", a series' own is the one in its table."""
    tables = {
        (columns[name].section, id(reading.layout))
        for name, each in readings.items()
        for reading in each
        if not columns[name].is_companion
    }
    return {
        name: each
        if columns[name].is_covariate
        else [x for x in each if (columns[name].section, id(x.layout)) in tables] or each
        for name, each in readings.items()
    }


def _needs_own_cells(column: Column) -> bool:
    return not column.is_companion and not column.is_covariate


def read_twice(
    readings: Mapping[str, Sequence[Reading]], columns: Columns
) -> Iterator[tuple[Column, Column, Reading]]:
    """Pairs of series that have a cell in common, and the table that holds it."""
    own = [(columns[n], x, x.cells) for n, each in readings.items() for x in each]
    own = [each for each in own if _needs_own_cells(each[0])]
    for (one, _, first), (other, reading, second) in combinations(own, 2):
        if one is not other and not first.isdisjoint(second):
            yield one, other, reading
