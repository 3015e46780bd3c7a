"""Give each cell its calendar year, and account for every record that has none."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.grid import quoted, shorten, some
from ipm.tables.layouts.layout import Layout, Record, Slot, is_value
from ipm.tables.months import are_calendar_years, months_in, year_shifts
from ipm.tables.numbers import OTHER_MARK, is_number, readings
from ipm.tables.questions import Question, line
from ipm.tables.table import Cell
from ipm.tables.years import Label, year_label, year_labels
from ipm.text import month_name

_LAST_MONTH_OF_SEASON = 6


class Entry(NamedTuple):
    series: str
    cell: Cell
    slot: Slot  # whose text is in full, and `Stored` if the file held a number
    record: Record
    month: int | None


def dated_entries(layout: Layout, columns: Columns) -> list[Entry]:
    """Only those of the years and months that are wanted."""
    labels = year_labels([record.label for record in layout.records])
    pairs = list(zip(layout.records, labels, strict=True))
    # A date alone below a table of years tells when it was printed.
    if any(label and label.kind != "date" for label in labels):
        pairs = [(r, None if x and x.kind == "date" and _is_bare(r) else x) for r, x in pairs]
    dated = [(record, label) for record, label in pairs if label]
    _account_for_undated(layout, pairs)
    _explain_seasons(layout, dated, columns)
    if not dated and not layout.problems and not layout.questions:
        layout.problems.append(
            f"{layout.grid.origin}: has a header but no years. Add a row for each year"
        )
    months = months_in(dated)
    calendar = any(months) and are_calendar_years(layout, dated, months)
    found = defaultdict(list)
    for (record, label), month in zip(dated, months, strict=True):
        for slot in record.slots:
            found[slot.series].append(_Dated(record, slot, label, month))
    each = (_entries(layout, columns[name], own, calendar) for name, own in found.items())
    return sorted(chain.from_iterable(each), key=lambda entry: entry.slot.row)


class _Dated(NamedTuple):
    record: Record
    slot: Slot
    label: Label
    month: int | None


def _entries(
    layout: Layout, column: Column, dated: Sequence[_Dated], calendar: bool
) -> Iterator[Entry]:
    """One column's. `calendar` says that a row's year is that of its month."""
    by_month = bool(column.combine or column.months)
    if by_month:
        dated = _in_its_months(layout, column, dated)
    filled = (each for each in dated if by_month or each.slot.text)
    used = {each.month for each in filled if each.month and each.label.kind != "season"}
    moved = year_shifts(column, used) if calendar and column.year_offset is None else {}
    if not column.is_companion:
        _explain_months(layout, column, moved, by_month)
    shifts = _shifts(column)
    for record, slot, label, month in dated:
        year = label.year + shifts[label.kind == "season"] + by_month * moved.get(month or 0, 0)
        if column.since is not None and year < column.since:
            continue
        cell = _cell(layout, record, slot, year)
        if year in column.used:
            yield Entry(slot.series, cell, slot, record, month)
        elif not words.is_missing(slot.text):
            layout.left_out[year, slot.series] = cell


def _in_its_months(layout: Layout, column: Column, dated: Sequence[_Dated]) -> Sequence[_Dated]:
    origin = layout.grid.origin
    known = sorted({each.month for each in dated if each.month})
    unknown = [each for each in dated if each.month is None and each.slot.text]
    unclear = (x for x in unknown if x.label.kind == "date" and column.year_offset is None)
    if first := next(iter(unknown if column.months and not known else unclear), None):
        layout.problems.append(
            f"{origin}, {first.record.place}: [{column.section}] goes by months, and "
            f"{quoted(first.record.label)} does not tell its month. Write dates as 2014-03-25, or "
            'add a column headed "month"'
        )
        return []
    # Before monthly values were kept, a year may have had one row.
    labels = {each.record.label for each in dated if each.month}
    totals = [each for each in unknown if column.months or each.record.label in labels]
    if totals and column.months:
        layout.note(f"left out {some([x.record.place for x in totals], 4)}, with no month")
    elif totals:
        doubt = f"{origin}, {totals[0].record.place}: has no month, and may be its year's total"
        remedy = f"write {line('months', known)} to leave out such rows"
        layout.questions.append(Question(doubt, column.section, remedy))
    elif not known and column.window == "opens" and dated[0].label.kind == "year":
        layout.note(f"no column gives months, so [{column.section}] keeps the table's years")
    wanted = [each for each in dated if not column.months or each.month in column.months]
    if not wanted:
        layout.problems.append(
            f"{origin}: no row is in the months of [{column.section}]. Correct them"
        )
    return wanted


def _explain_months(layout: Layout, column: Column, moved: dict[int, int], by_month: bool) -> None:
    if not (months := sorted(month for month, shift in moved.items() if shift)):
        return
    rows = f"the rows of {some(list(map(month_name, months)), 3)}"
    other = (
        f"{month_name(column.month)} of the year {'after' if moved[months[0]] > 0 else 'before'}"
    )
    if by_month:
        layout.note(
            f"in {quoted(column.name)}, {rows} go with {other}. If that is wrong, correct the "
            "series' month, or set year_offset = 0"
        )
    else:
        layout.note(
            f"in {quoted(column.name)}, {rows} stay in their own year. If they go with {other}, "
            'add combine = "mean"'
        )


def _is_bare(record: Record) -> bool:
    return not any(slot.text for slot in record.slots)


def _shifts(column: Column) -> tuple[int, int]:
    """What is added to a plain year, and to a season's first year."""
    if (offset := column.year_offset) is not None:
        return offset, offset
    return 0, int(column.month <= _LAST_MONTH_OF_SEASON)


def _cell(layout: Layout, record: Record, slot: Slot, year: int) -> Cell:
    label = "" if record.label == str(year) else shorten(record.label)
    return Cell(layout.grid.origin, slot.row, year, shorten(slot.column), shorten(slot.text), label)


def _explain_seasons(
    layout: Layout, dated: Sequence[tuple[Record, Label]], columns: Columns
) -> None:
    examples: dict[str, dict[str, tuple[Record, Label]]] = defaultdict(dict)
    for record, label in dated:
        for slot in record.slots:
            examples[slot.series].setdefault(label.kind, (record, label))
    placed = []
    for series, kinds in examples.items():
        if "season" not in kinds:
            continue
        record, label = kinds["season"]
        plain, shift = _shifts(columns[series])
        by_offset = columns[series].year_offset is not None
        reason = "year_offset" if by_offset else month_name(columns[series].month)
        placed.append(f"{quoted(series)} ({reason}) of {record.label} in {label.year + shift}")
        if "date" in kinds and plain != shift:
            date = kinds["date"][0]
            layout.problems.append(
                f"{layout.grid.origin}, {date.place}: {quoted(date.label)} is a date among "
                "seasons. A spreadsheet may have made it from one. Write it as 2001/2002"
            )
    if placed:
        layout.note(
            "the years are seasons, in which January to June fall in the second year unless a "
            f"series has a year_offset. This puts {some(placed)}"
        )


def _account_for_undated(layout: Layout, pairs: Sequence[tuple[Record, Label | None]]) -> None:
    places = [n for n, (_, label) in enumerate(pairs) if label]
    sums = _sums([record for record, label in pairs if label]) if len(places) < len(pairs) else {}
    skipped = []
    for n, (record, label) in enumerate(pairs):
        if label:
            continue
        title = record.label or record.caption
        texts = [title, *(slot.text for slot in record.slots if slot.text != title)]
        if not any(c.isalnum() for text in texts for c in text):
            continue
        within = bool(places) and places[0] < n < places[-1]
        # Among the years, or under what looks like a mistyped one, "ca 4000" is a value too.
        strict = within or (len(record.label) < 10 and _digits(record.label) >= 3)
        numbers = [s for s in record.slots if is_number(s.text) or (strict and _digits(s.text))]
        excused = words.is_total(title) or words.is_note(title) or _is_sum(numbers, sums)
        if numbers and not excused:
            layout.problems.append(_no_year(layout, record, numbers[0]))
        elif _is_unsplit_row(title) and not title.startswith("# "):
            layout.problems.append(
                f"{layout.grid.origin}, {record.place}: {quoted(title)} has several values in one "
                "cell. Separate them as in the other rows"
            )
        else:
            skipped.append(f"{record.place} ({quoted(', '.join(filter(None, texts)))})")
    if skipped:
        layout.note(f"skipped {some(skipped)}: a total or a remark, with no year")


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
        for slot in record.slots:
            for mark, value in readings(slot.text).items():
                if 0 < value < 1e100:
                    terms[slot.series, mark].append(value)
    return {key: [sum(values), len(values)] for key, values in terms.items()}


def _is_sum(numbers: Sequence[Slot], sums: dict[tuple[str, str], list[float]]) -> bool:
    """A total under no label, or one in another language, is known by adding up."""
    for mark in OTHER_MARK:
        found = [
            (readings(s.text).get(mark, -1), *sums.get((s.series, mark), (0, 0))) for s in numbers
        ]
        if all(math.isclose(x, total) for x, total, _ in found) and any(n > 2 for *_, n in found):
            return True
    return False


def _no_year(layout: Layout, record: Record, slot: Slot) -> str:
    cause = f"{quoted(record.label)} is not a year" if record.label else "the year is empty"
    return (
        f"{layout.grid.origin}, {record.place}: {cause}, yet {quoted(slot.column)} has "
        f"{quoted(slot.text)}. Write the year with four digits, as 1997, 1997/98 or a date; "
        'or label a summary "Total"'
    )
