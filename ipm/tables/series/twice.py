"""Rows that must not be added to the others: their total, another measure, or another version."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from ipm.tables import totals, words
from ipm.tables.column import Column
from ipm.tables.grid import quoted, some
from ipm.tables.questions import Question, line, where_line
from ipm.tables.records import Record, by_year
from ipm.tables.series.labels import all_headings, amounts_under, cells_under


def not_parts(
    column: Column, records: Sequence[Record], telling: Sequence[str]
) -> Iterator[Question]:
    """Ask about the rows that `combine` would wrongly take for parts.

    Parameters
    ----------
    column
        The series. Labels that its `where` lists are taken to be meant.
    records
        Its records, with their years and values.
    telling
        The headings that tell the rows of one date apart.

    Returns
    -------
    Iterator of Question
        The surest first.
    """
    tables = [{x.header.row for x in rows} for rows in by_year(records).values()]
    if sum(len(each) > 1 for each in tables) > len(tables) / 2 and not telling:
        places = some([str(row) for row in sorted(set().union(*tables))])
        doubt = (
            f"{records[0].header.origin}: the tables headed in rows {places} have the same years"
        )
        yield Question(doubt, column.section, "give a file or sheet that has only one of them")
    free = [x for x in all_headings(records) if not column.lists(x) and not words.is_month(x)]
    yield from filter(None, (_named_apart(column, records, x, telling) for x in free))
    yield from filter(None, (total_row(column, records, x) for x in telling if x in free))


def total_row(column: Column, records: Sequence[Record], heading: str) -> Question | None:
    """The question to ask if some labels under that heading are totals of the others, or None."""
    if column.is_companion or column.lists(heading) or not _adds_up(column):
        return None
    by_label = amounts_under(heading, records)
    total = totals.total_among(by_label)
    if not (found := totals.subtotals_among(by_label) if total is None else [total]):
        return None
    parts = [label for label in by_label if label not in found]
    rows = f"the rows with {line(heading, found if found[1:] else total)}"
    doubt = (
        f"{records[0].header.origin}: {rows if any(found) else f'the rows with no {heading}'} are "
        f"about the sum of {some(list(map(quoted, parts)), 4)}, so they seem to be totals, and "
        "a sum of all the rows would count each animal twice"
    )
    summing = f" and {line('combine', 'sum')}" * (not column.combine)
    choices = [f"{where_line(column, {heading: parts})}{summing} to take the parts"]
    if total:
        years = {year for label in parts for year in by_label[label]}
        alone = f"{where_line(column, {heading: total})} to take the total"
        choices.insert(0 if years <= by_label[total].keys() else 1, alone)
    remedy = f"write {', or '.join(choices)}. If they are parts too, list every label in where"
    return Question(doubt, column.section, remedy)


def _adds_up(column: Column) -> bool:
    return column.combine == "sum" or column.is_count or column.is_harvest


def _named_apart(
    column: Column, records: Sequence[Record], heading: str, telling: Sequence[str]
) -> Question | None:
    """Rows that only a label such as "Total", "SE" or "provisional" tells from others."""
    cells = cells_under(heading, records)
    worded = (x for x in dict.fromkeys(cells) if not x[:1].isdecimal() or " " in x)
    if not (odd := list(filter(words.is_no_part, worded))):
        return None
    others = [cells_under(each, records) for each in telling if each != heading]
    rows = list(zip((record.date for record in records), *others, strict=True))
    marked = {row for row, cell in zip(rows, cells, strict=True) if cell == odd[0]}
    beside = (x for row, x in zip(rows, cells, strict=True) if row in marked and x != odd[0])
    if not (rest := list(dict.fromkeys(beside))):
        return None
    origin = records[0].header.origin
    doubt = f"{origin}: {quoted(odd[0])} would be added to {some(list(map(quoted, rest)), 4)}"
    parts = [cell for cell in dict.fromkeys(cells) if cell not in odd]
    lines = where_line(column, {heading: parts or odd[0]})
    return Question(doubt, column.section, f"write {lines}, or the rows that you mean")


def may_be_twice(
    column: Column, years: Mapping[int, Sequence[Record]], telling: Collection[str]
) -> Iterator[str]:
    """Name the signs of a total that are too weak to refuse the table, or that `where` overrules.

    Parameters
    ----------
    column
        The series.
    years
        The records that are combined, by year.
    telling
        The headings that tell the rows of one date apart.

    Returns
    -------
    Iterator of str
        Each sign, as the end of a sentence that starts with the series' name.
    """
    records = [record for each in years.values() for record in each]
    signs = [
        *(sign for x in telling if _adds_up(column) for sign in _listed_totals(x, records)),
        *(_exact_share(years) if telling or not any(x.month for x in records) else ()),
        *_nested_codes({cell for x in telling for cell in cells_under(x, records)}),
    ]
    remedy = f"Choose the rows with where, under [{column.section}]"
    yield from (f"may count its values twice: {sign}. {remedy}" for sign in signs[:1])


def _listed_totals(heading: str, records: Sequence[Record]) -> Iterator[str]:
    """Of three labels that the user has listed, one may well be about half."""
    by_label = amounts_under(heading, records)
    total = totals.total_among(by_label) if len(by_label) > 3 else None
    if found := totals.subtotals_among(by_label) if total is None else [total]:
        yield f"the rows of {some(list(map(quoted, found)))} are about the sum of the others"


def _exact_share(years: Mapping[int, Sequence[Record]]) -> Iterator[str]:
    """Each year's largest row is a half of all, or a third or a quarter with more levels."""
    rows = [own for each in years.values() if (own := [x.value for x in each if x.value > 0])]
    ratios = [sum(each) / max(each) for each in rows if len(each) > 2 and min(each) < max(each)]
    levels = (all(math.isclose(x, times, rel_tol=0.002) for x in ratios) for times in (2, 3, 4))
    if len(ratios) == len(rows) > 2 and any(levels):
        largest = max(next(iter(years.values())), key=lambda record: record.value)
        yield f"each year has one, as in row {largest.row}, that is the total of the others"


def _nested_codes(cells: Collection[str]) -> Iterator[str]:
    codes = {found[0] for cell in cells if (found := re.match(r"\d\d+", cell))}
    if nested := sorted(codes & {code[:-2] for code in codes}):
        yield f"other rows' codes start with {nested[0]}"
