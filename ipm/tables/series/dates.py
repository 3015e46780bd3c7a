"""Give each record its calendar year, and account for every one that has none."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Message, Note, Problem
from ipm.tables.numbers import OTHER_MARK, is_number, readings
from ipm.tables.questions import Question, line
from ipm.tables.records import Record
from ipm.tables.series.months import are_calendar_years, months_in, year_shifts
from ipm.tables.years import Label, is_value, year_label, year_labels
from ipm.text import month_name

_LAST_MONTH_OF_SEASON = 6

# The records that stand under one year's label, and the year that it names, if any.
_Line = tuple[Sequence[Record], Label | None]


class _Dated(NamedTuple):
    record: Record
    label: Label
    month: int | None


def with_years(records: Sequence[Record], columns: Columns) -> tuple[list[Record], list[Message]]:
    """Date the records of one table.

    Parameters
    ----------
    records
        Those of all the table's series, in the table's order.
    columns
        The series, by name.

    Returns
    -------
    records
        With their calendar years and months, but only those that are wanted.
    messages
        On the records that have no year, and on how the years were taken.
    """
    lines = _lines(records)
    dated = [(own, label) for own, label in lines if label]
    messages = list(_on_undated(lines))
    if not dated:
        return [], messages
    firsts = [(own[0], label) for own, label in dated]
    months = months_in(firsts)
    calendar = any(months) and are_calendar_years(firsts, months)
    series = defaultdict(list)
    for (own, label), month in zip(dated, months, strict=True):
        for record in own:
            series[record.series].append(_Dated(record, label, month))
    messages += _on_seasons(series, columns)
    found = []
    for name, each in series.items():
        own, said = _of_series(columns[name], each, calendar)
        found += own
        messages += said
    return sorted(found, key=lambda record: record.row), messages


def _lines(records: Sequence[Record]) -> list[_Line]:
    groups = [list(own) for _, own in groupby(records, lambda x: (x.row, x.place))]
    labels = year_labels([own[0].when for own in groups])
    # A date alone below a table of years tells when it was printed.
    of_years = any(label and label.kind != "date" for label in labels)
    return [
        (own, None if of_years and x and x.kind == "date" and _are_empty(own) else x)
        for own, x in zip(groups, labels, strict=True)
    ]


def _are_empty(records: Sequence[Record]) -> bool:
    return not any(record.text for record in records)


def _of_series(
    column: Column, dated: Sequence[_Dated], calendar: bool
) -> tuple[list[Record], list[Message]]:
    """`calendar` says that a row's year is that of its month."""
    origin = dated[0].record.header.origin
    messages: list[Message] = []
    if by_month := bool(column.combine or column.months):
        dated, messages = _in_its_months(origin, column, dated)
    filled = (each for each in dated if by_month or each.record.text)
    used = {each.month for each in filled if each.month and each.label.kind != "season"}
    moved = year_shifts(column, used) if calendar and column.year_offset is None else {}
    if not column.is_companion:
        messages += _on_months(origin, column, moved, by_month)
    shifts = _shifts(column)
    found = []
    for record, label, month in dated:
        year = label.year + shifts[label.kind == "season"] + by_month * moved.get(month or 0, 0)
        if column.since is None or year >= column.since:
            found.append(record._replace(year=year, month=month))
    return found, messages


def _in_its_months(
    origin: str, column: Column, dated: Sequence[_Dated]
) -> tuple[list[_Dated], list[Message]]:
    known = sorted({each.month for each in dated if each.month})
    unknown = [each for each in dated if each.month is None and each.record.text]
    unclear = (x for x in unknown if x.label.kind == "date" and column.year_offset is None)
    if first := next(iter(unknown if column.months and not known else unclear), None):
        problem = Problem(
            f"{origin}, {first.record.place}: [{column.section}] goes by months, and "
            f"{quoted(first.record.when)} does not tell its month. Write dates as 2014-03-25, or "
            'add a column headed "month"'
        )
        return [], [problem]
    messages: list[Message] = []
    # Before monthly values were kept, a year may have had one row.
    labels = {each.record.when for each in dated if each.month}
    totals = [x.record.place for x in unknown if column.months or x.record.when in labels]
    if totals and column.months:
        messages.append(Note(f"{origin}: left out {some(totals, 4)}, with no month"))
    elif totals:
        doubt = f"{origin}, {totals[0]}: has no month, and may be its year's total"
        remedy = f"write {line('months', known)} to leave out such rows"
        messages.append(Question(doubt, column.section, remedy))
    elif not known and column.window == "opens" and dated[0].label.kind == "year":
        note = f"no column gives months, so [{column.section}] keeps the table's years"
        messages.append(Note(f"{origin}: {note}"))
    wanted = [each for each in dated if not column.months or each.month in column.months]
    if not wanted:
        problem = Problem(f"{origin}: no row is in the months of [{column.section}]. Correct them")
        messages.append(problem)
    return wanted, messages


def _on_months(
    origin: str, column: Column, moved: Mapping[int, int], by_month: bool
) -> Iterator[Note]:
    if not (months := sorted(month for month, shift in moved.items() if shift)):
        return
    rows = f"{origin}: in {quoted(column.name)}, the rows of {some([*map(month_name, months)], 3)}"
    other = (
        f"{month_name(column.month)} of the year {'after' if moved[months[0]] > 0 else 'before'}"
    )
    if by_month:
        yield Note(
            f"{rows} go with {other}. If that is wrong, correct the series' month, or set "
            "year_offset = 0"
        )
    else:
        yield Note(f'{rows} stay in their own year. If they go with {other}, add combine = "mean"')


def _shifts(column: Column) -> tuple[int, int]:
    """What is added to a plain year, and to a season's first year."""
    if (offset := column.year_offset) is not None:
        return offset, offset
    return 0, int(column.month <= _LAST_MONTH_OF_SEASON)


def _on_seasons(series: Mapping[str, Sequence[_Dated]], columns: Columns) -> Iterator[Message]:
    placed = []
    for name, dated in series.items():
        first = {each.label.kind: each for each in reversed(dated)}
        if "season" not in first:
            continue
        record, label, _ = first["season"]
        origin = record.header.origin
        plain, shift = _shifts(columns[name])
        by_offset = columns[name].year_offset is not None
        reason = "year_offset" if by_offset else month_name(columns[name].month)
        placed.append(f"{quoted(name)} ({reason}) of {record.when} in {label.year + shift}")
        if "date" in first and plain != shift:
            date = first["date"].record
            yield Problem(
                f"{origin}, {date.place}: {quoted(date.when)} is a date among seasons. A "
                "spreadsheet may have made it from one. Write it as 2001/2002"
            )
    if placed:
        yield Note(
            f"{origin}: the years are seasons, in which January to June fall in the second year "
            f"unless a series has a year_offset. This puts {some(placed)}"
        )


def _on_undated(lines: Sequence[_Line]) -> Iterator[Message]:
    places = [n for n, (_, label) in enumerate(lines) if label]
    if len(places) == len(lines):
        return
    sums = _sums([record for own, label in lines if label for record in own])
    origin = lines[0][0][0].header.origin
    skipped = []
    for n, own in ((n, own) for n, (own, label) in enumerate(lines) if not label):
        first = own[0]
        title = first.when or first.caption
        texts = [title, *(record.text for record in own if record.text != title)]
        if not any(c.isalnum() for text in texts for c in text):
            continue
        within = bool(places) and places[0] < n < places[-1]
        # Among the years, or under what looks like a mistyped one, "ca 4000" is a value too.
        strict = within or (len(first.when) < 10 and _digits(first.when) >= 3)
        numbers = [x for x in own if is_number(x.text) or (strict and _digits(x.text))]
        excused = words.is_total(title) or words.is_note(title) or _is_sum(numbers, sums)
        if numbers and not excused:
            yield _no_year(numbers[0])
        elif _is_unsplit_row(title) and not title.startswith("# "):
            yield Problem(
                f"{origin}, {first.place}: {quoted(title)} has several values in one cell. "
                "Separate them as in the other rows"
            )
        else:
            skipped.append(f"{first.place} ({quoted(', '.join(filter(None, texts)))})")
    if skipped:
        yield Note(f"{origin}: skipped {some(skipped)}: a total or a remark, with no year")


def _digits(text: str) -> int:
    return sum(map(str.isdecimal, text))


def _is_unsplit_row(text: str) -> bool:
    """A row added with another separator, such as 2014;38000 in a file of commas."""
    parts = re.findall(r'[^\s,;|"]+', text[:200])
    numbers = [part for part in parts if is_value(part)]
    return len(numbers) > max(1, len(parts) / 2) and any(map(year_label, numbers))


def _sums(records: Sequence[Record]) -> dict[tuple[str, str], list[float]]:
    """The terms of each series' total, under each decimal mark."""
    terms = defaultdict(list)
    for record in records:
        for mark, value in readings(record.text).items():
            if 0 < value < 1e100:
                terms[record.series, mark].append(value)
    return {key: [sum(values), len(values)] for key, values in terms.items()}


def _is_sum(numbers: Sequence[Record], sums: dict[tuple[str, str], list[float]]) -> bool:
    """A total under no label, or one in another language, is known by adding up."""
    for mark in OTHER_MARK:
        found = [
            (readings(s.text).get(mark, -1), *sums.get((s.series, mark), (0, 0))) for s in numbers
        ]
        if all(math.isclose(x, total) for x, total, _ in found) and any(n > 2 for *_, n in found):
            return True
    return False


def _no_year(record: Record) -> Problem:
    cause = f"{quoted(record.when)} is not a year" if record.when else "the year is empty"
    return Problem(
        f"{record.header.origin}, {record.place}: {cause}, yet {quoted(record.heading)} has "
        f"{quoted(record.text)}. Write the year with four digits, as 1997, 1997/98 or a date; "
        'or label a summary "Total"'
    )
