"""One value for each year and series, or a question. Nothing here chooses between two values."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ipm.tables import words
from ipm.tables.column import Column
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Caution, Message, Note, Problem, refuse
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question, line, where_line
from ipm.tables.records import Record, by_year, known
from ipm.tables.series.combine import combined
from ipm.tables.series.labels import cells_under, key_headings, telling_headings
from ipm.tables.series.reading import Reading
from ipm.tables.series.twice import total_row
from ipm.text import listing, year_spans


def resolve_duplicates(readings: Sequence[Reading]) -> tuple[dict[int, Record], list[Message]]:
    """Find a series' one record for each year. Tables may overlap where they agree.

    Parameters
    ----------
    readings
        The series in each table that holds it.

    Returns
    -------
    records
        By calendar year.
    messages
        On the years that have several values, and on labels that change.
    """
    column = readings[0].column
    records = [record for reading in readings for record in reading.records]
    dates = [{record.date for record in reading.records} for reading in readings]
    if column.combine and len(set().union(*dates)) == sum(map(len, dates)):
        found, messages = combined(column, records)
        return {record.year: record for record in found}, messages
    each = [_in_one_table(reading) for reading in readings]
    messages = [message for _, said in each for message in said]
    years = by_year(record for own, _ in each for record in own)
    if pair := next(filter(None, map(_clash, years.values())), None):
        one, other = (record.cell for record in pair)
        doubt = (
            f"Two tables hold {quoted(other.column)}, and differ: for {one.year}, {one.file}, row "
            f"{one.row} has {one.text!r} and {other.file}, row {other.row} has {other.text!r}"
        )
        lines = " or ".join(dict.fromkeys(reading.address for reading in readings))
        messages.append(Question(doubt, column.section, f"write {lines}; or correct one"))
    elif not (column.combine or refuse(messages) or any(x.is_refused for x in readings)):
        messages += _splices(column, records)
    return {year: (known(own) or own)[0] for year, own in years.items()}, messages


def _in_one_table(reading: Reading) -> tuple[list[Record], list[Message]]:
    column = reading.column
    records = reading.records
    if column.combine:
        return combined(column, records)
    years = by_year(records)
    clashes = {year: pair for year, rows in years.items() if (pair := _clash(rows))}
    headings = telling_headings(records) if len(years) < len(records) else []
    # Equal bags of two months are two bags; but beside counts, one that stands on each count's row.
    parted = [
        y for y, rows in years.items() if reading.of_bags and _are_parts(known(rows), headings)
    ]
    # A slip of the pen touches a year or two, and rows of different things touch most.
    systematic = any(map(words.is_subject, headings)) or len(clashes) > max(1, len(years) / 5)
    messages: list[Message] = []
    if several := parted or ([*clashes] if systematic else []):
        # With a total among the rows, the user must not be led to add them all up.
        alone = len(headings) == 1 and len({x.date for x in years[several[0]]}) == 1
        total = total_row(column, records, headings[0]) if alone else None
        messages.append(total or _which_rows(column, years[several[0]], headings))
    elif clashes:
        messages += [_conflict(*pair) for pair in clashes.values()]
    elif repeated := [year for year, rows in years.items() if len(rows) > 1]:
        note = "listed more than once. No values conflict, so each is used once"
        messages.append(Note(f"{records[0].header.origin}: {year_spans(repeated)}: {note}"))
    return [(known(rows) or rows)[0] for rows in years.values()], messages


def _are_parts(rows: Sequence[Record], headings: Sequence[str]) -> bool:
    kinds: list[list] = [[row.month for row in rows], *(cells_under(x, rows) for x in headings)]
    return any(row.value for row in rows) and any(len(set(each)) > 1 for each in kinds)


def _clash(records: Sequence[Record]) -> tuple[Record, Record] | None:
    own = known(records)
    return next(((own[0], other) for other in own if other.value != own[0].value), None)


def _conflict(first: Record, second: Record) -> Problem:
    one = first.cell
    other = second.cell
    place = f"row {one.row}" if one.file == other.file else f"{one.file}, row {one.row}"
    return Problem(
        f"{other}: the year is listed twice, and {place} has {one.text!r}. "
        "Keep one value, or correct the year"
    )


def _which_rows(column: Column, rows: Sequence[Record], headings: Sequence[str]) -> Question:
    """`rows` are those of one year."""
    kinds = {heading: list(dict.fromkeys(cells_under(heading, rows))) for heading in headings}
    dated = len({row.date for row in rows}) > 1
    by = [f"{heading} ({some(list(map(quoted, each)), 4)})" for heading, each in kinds.items()]
    numbers = some(list(dict.fromkeys(str(row.row) for row in rows)), 4)
    doubt = f"{rows[0].header.origin}: a year has several values, as in rows {numbers}"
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


def _splices(column: Column, records: Sequence[Record]) -> Iterator[Message]:
    """One region's years must not be joined to another's, unless `where` lists both.

    A label that changes for good, and that is not known for a key, may be only a change of method.
    """
    filled = known(records)
    headers = dict.fromkeys(record.header for record in records)
    origins = some(list(dict.fromkeys(header.origin for header in headers)))
    keys = {*telling_headings(records), *(key for header in headers for key in header.keys)}
    for heading in (x for x in key_headings(filled) if not column.lists(x)):
        years = defaultdict(list)
        for cell, record in zip(cells_under(heading, filled), filled, strict=True):
            years[cell].append(record.year)
        labels = [cell for cell in years if cell]
        few = len(labels) <= max(2, len(filled) / 2)
        if len(set(map(words.fold, labels))) < 2 or (not few and all(map(is_number, labels))):
            continue
        periods = sorted((min(each), max(each)) for each in years.values())
        lasting = few and all(years) and all(a[1] < b[0] for a, b in pairwise(periods))
        spans = some([f"{quoted(cell)} in {year_spans(x)}" for cell, x in years.items()], 4)
        doubt = f"{origins}: the rows differ in {heading}: {spans}"
        first, every = (where_line(column, {heading: x}) for x in (labels[0], labels))
        if words.is_subject(heading) or (lasting and heading in keys):
            yield Question(doubt, column.section, f"write {first}; or, to join them, {every}")
            return
        if lasting and not column.is_companion:
            yield Caution(
                f"{doubt}. They are read as one series. If they are not, write {first} under "
                f"[{column.section}]"
            )
