"""Rows that are dated within the year: their months, and the year to which each belongs."""

from collections.abc import Collection, Sequence
from itertools import groupby

from ipm.tables import words
from ipm.tables.column import Column
from ipm.tables.layouts.layout import Layout, Record
from ipm.tables.years import Label, months_of, year_label

Dated = Sequence[tuple[Record, Label]]


def months_in(dated: Dated) -> list[int | None]:
    """From each row's date, or from a column of months or dates beside its year."""
    headings = dict.fromkeys(heading for record, _ in dated for heading in record.keys)
    beside = [h for h in headings if words.fold(h) in words.MONTH | words.DATE]
    beside.sort(key=lambda heading: words.fold(heading) not in words.MONTH)
    texts = [
        record.label if label.kind == "date" or not beside else record.keys.get(beside[0], "")
        for record, label in dated
    ]
    dates = months_of(text for text in set(texts) if year_label(text))
    others = {text: words.month_number(text) for text in set(texts) if text not in dates}
    is_date = [bool(beside) or label.kind == "date" for _, label in dated]
    return [
        dates.get(x) or others.get(x) if ok else None for x, ok in zip(texts, is_date, strict=True)
    ]


def are_calendar_years(layout: Layout, dated: Dated, months: Sequence[int | None]) -> bool:
    """Not if the years are headed as seasons, or each one's rows run on through New Year."""
    if words.fold(layout.year_heading) in words.SEASON:
        return all(label.kind == "date" for _, label in dated)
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
