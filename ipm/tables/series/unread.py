"""Rows that `where` leaves out, though they seem to belong to the series."""

from collections.abc import Collection, Iterator, Sequence
from statistics import median

from ipm.tables import totals, words
from ipm.tables.column import Column
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Caution
from ipm.tables.numbers import is_number
from ipm.tables.questions import line, where_line
from ipm.tables.records import Record
from ipm.tables.rows import chosen, matching
from ipm.tables.series.labels import all_headings, amounts_under
from ipm.text import year_spans


def unread_rows(
    columns: Sequence[Column], heading: str, records: Sequence[Record]
) -> Iterator[Caution]:
    """Warn of a new unit that no `where` lists, and of rows that have no label.

    Parameters
    ----------
    columns
        The series that choose among the labels under one heading, and are otherwise alike.
    heading
        That heading, as their `where` writes it.
    records
        The records that they would have if they took every label.

    Returns
    -------
    Iterator of Caution
    """
    if not (written := matching(heading, all_headings(records))):
        return
    by_label = amounts_under(written[0], [x for x in records if written[0] in x.labels])
    listed = {x.name: chosen(dict(x.place.where)[heading], by_label) for x in columns}
    read = set().union(*listed.values())
    sums = {totals.total_among(by_label), *totals.subtotals_among(by_label)}
    sums |= {label for label in by_label if words.is_no_part(label)}
    if not read - sums:
        return
    parts = {label: values for label, values in by_label.items() if label not in sums}
    # A label that is only spelt in another way has a caution of its own.
    spellings = {words.fold(label) for label in read if not is_number(label)}
    named = {
        x: own for x, own in parts.items() if x and (x in read or words.fold(x) not in spellings)
    }
    whole = len(read) > 1 and (columns[0].is_harvest or bool(columns[0].combine))
    found: dict[tuple[str | None, bool, int], list[str]] = {}
    for label, starts, year, source in totals.strays(named, read, whole):
        found.setdefault((source, starts, year), []).append(label)
    origin = records[0].header.origin
    for (source, starts, year), labels in found.items():
        column = next(x for x in columns if source is None or source in listed[x.name])
        rows = f"the rows of {some(list(map(quoted, labels)))} under {quoted(written[0])}"
        cause = _cause(source, starts, year)
        yield Caution(f"{origin}: {rows} are not read. {cause}. {_remedy(column, heading, labels)}")
    if "" not in read and (years := _unlabelled_years(parts, read)):
        yield Caution(
            f"{origin}: the rows of {year_spans(years)} that have no label under "
            f"{quoted(written[0])} are not read. {_remedy(columns[0], heading, [''])}"
        )


def _cause(source: str | None, starts: bool, year: int) -> str:
    if source is None:
        return f"They start in {year}, and where lists every label that the table had at first"
    if starts:
        return f"They start in {year}, when {quoted(source)} falls by about as much"
    return f"They end in {year}, after which {quoted(source)} rises by about as much"


def _remedy(column: Column, heading: str, labels: Sequence[str]) -> str:
    wanted = where_line(column, {heading: [*dict(column.place.where)[heading], *labels]})
    summing = f" and {line('combine', 'sum')}" * (not column.combine)
    return (
        f"If they are a part of {quoted(column.name)}, it is too low. Then write {wanted}{summing} "
        f"under [{column.section}]"
    )


def _unlabelled_years(by_label: totals.Amounts, read: Collection[str]) -> list[int]:
    """Empty if those rows add next to nothing, or are so large that they are likely totals."""
    blank = by_label.get("", {})
    taken = {year: sum(by_label.get(x, {}).get(year, 0) for x in read) for year in blank}
    named = {year: sum(own.get(year, 0) for x, own in by_label.items() if x) for year in blank}
    if not any(blank[year] > 0.01 * taken[year] for year in blank):
        return []
    labels = {year: sum(year in own for x, own in by_label.items() if x) for year in blank}
    is_total = len(blank) > 2 and median(labels.values()) > 1
    return [] if is_total and median(blank[y] - 0.9 * named[y] for y in blank) > 0 else list(blank)
