"""Rows that are dated within the year: their months, and the year to which each belongs."""

from collections.abc import Collection, Sequence
from itertools import groupby

from ipm.tables import words
from ipm.tables.column import Column
from ipm.tables.records import Record
from ipm.tables.years import Label, months_of, year_label

Dated = Sequence[tuple[Record, Label]]


def _beside(dated: Dated) -> list[str]:
    """The headings of any columns of months, and then of dates."""
    headings = dict.fromkeys(heading for record, _ in dated for heading in record.labels)
    dates = [heading for heading in headings if words.fold(heading) in words.DATE]
    # "Rain (month)" may stand before the months themselves.
    months = sorted(filter(words.is_month, headings), key=len)
    return [*months, *dates]


def months_in(dated: Dated) -> list[int | None]:
    """From each row's date, or from a column of months or dates beside its year."""
    heading = next(iter(_beside(dated)), "")
    texts = [x.when if label.kind == "date" else x.labels.get(heading, "") for x, label in dated]
    dates = months_of(text for text in set(texts) if year_label(text))
    found = {text: dates.get(text) or words.month_number(text) for text in set(texts)}
    return [found[text] for text in texts]


def are_calendar_years(dated: Dated, months: Sequence[int | None]) -> bool:
    """Not if they are headed as seasons, differ from the dates', or run on through New Year."""
    if all(label.kind == "date" for _, label in dated):
        return True
    dates = ((year_label(x.labels.get(h, "")), own) for h in _beside(dated) for x, own in dated)
    headed = words.is_season(dated[-1][0].header.year_heading)
    if headed or any(x and x.year != own.year for x, own in dates):
        return False
    rows = [(label.year, month) for (_, label), month in zip(dated, months, strict=True) if month]
    runs = [[m for m, _ in groupby(m for _, m in run)] for _, run in groupby(rows, lambda x: x[0])]
    once = [run for run in runs if len(run) == len(set(run)) > 2]
    wrapping = [
        run
        for run in once
        if run != sorted(run) and run == sorted(run, key=lambda m: (m - run[0]) % 12)
    ]
    return len(wrapping) <= len(runs) / 2


def year_shifts(column: Column, used: Collection[int]) -> dict[int, int]:
    """What is added to the calendar year of each month's rows."""
    if column.window == "opens":
        first = column.month
    elif column.window == "closes":
        first = column.month % 12 + 1
    else:  # the year is cut at the longest gap between the months in use, or else at New Year
        months = sorted({*used, column.month})
        gaps = {month: (month - months[n - 1]) % 12 for n, month in enumerate(months)}
        first = max(gaps, key=gaps.__getitem__) if gaps[months[0]] < 4 else months[0]
        first = first if gaps[first] > gaps[months[0]] else 1
    return {month: (column.month < first) - (month < first) for month in used}
