"""Which of a record's other cells say what its row is of."""

from collections.abc import Sequence

from ipm.tables import totals, words
from ipm.tables.numbers import is_number
from ipm.tables.records import Record


def cells_under(heading: str, records: Sequence[Record]) -> list[str]:
    """Each record's label under that heading, which is empty if it has none."""
    return [record.labels.get(heading, "") for record in records]


def all_headings(records: Sequence[Record]) -> list[str]:
    """The headings under which any of the records has another cell, in the table's order."""
    return list(dict.fromkeys(heading for record in records for heading in record.labels))


def amounts_under(heading: str, records: Sequence[Record]) -> totals.Amounts:
    """The yearly sum of the values of each label under that heading."""
    return totals.amounts((x.labels.get(heading, ""), x.year, x.value) for x in records)


def key_headings(records: Sequence[Record]) -> list[str]:
    """The headings that could say what a row is of, the likeliest first: words, and then codes."""
    dates = [record.date for record in records]
    found = []
    for heading in all_headings(records):
        if words.is_time(heading) or words.is_remark(heading):
            continue
        own = cells_under(heading, records)
        cells = set(own)
        if len(cells) < 2 or all(words.is_remark(cell) or not cell for cell in cells):
            continue
        worded = not any(map(is_number, cells)) and not all(map(words.is_missing, cells))
        if worded or words.is_subject(heading) or totals.are_codes(own, dates):
            found.append((not worded, not words.is_subject(heading), heading))
    return [heading for *_, heading in sorted(found, key=lambda each: each[:2])]


def telling_headings(records: Sequence[Record]) -> list[str]:
    """As few headings as tell apart the rows of one date."""
    rows: list[tuple] = [record.date for record in records]
    if len(set(rows)) == len(rows):
        return []
    chosen = []
    for heading in key_headings(records):
        finer = list(zip(rows, cells_under(heading, records), strict=True))
        if len(set(finer)) > len(set(rows)):
            rows = finer
            chosen.append(heading)
    return chosen
