"""Turn each entry's text into a value, or say why it is none."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.entries import Entry
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.marks import Group, Verdict, mark_in_doubt, settle_marks
from ipm.tables.numbers import readings
from ipm.tables.years import year_label
from ipm.text import exact, year_spans

_LARGEST = 1e100
# What weather services write for a gap.
_CODES = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)


class Value(NamedTuple):
    entry: Entry
    value: float  # NaN if missing


def read_values(
    layout: Layout, entries: Sequence[Entry], columns: Columns, decimal: str | None
) -> list[Value]:
    """Faulty cells are left out, and added to the layout's problems."""
    texts = defaultdict(list)
    for entry in entries:
        texts[entry.series].append(entry.slot.text)
    verdicts = {} if decimal else settle_marks(texts, columns, layout.grid.separator)
    read = []
    for entry in entries:
        try:
            value = _value(entry, decimal, verdicts)
            _check_range(value, columns[entry.series])
        except ValueError as error:
            layout.problems.append(f"{entry.cell}: {error}")
        else:
            read.append(Value(entry, value))
    read = _without_codes(layout, read)
    _explain_marks(layout, read, verdicts)
    _explain_dashes(layout, entries, columns)
    _check_short_rows(layout, read)
    return read


def _value(entry: Entry, decimal: str | None, verdicts: Mapping[Group, Verdict]) -> float:
    values = readings(entry.slot.text)
    if not values:
        if words.is_missing(entry.slot.text):
            return math.nan
        raise ValueError(_why_no_number(entry.slot.text))
    if decimal is None and (mark := mark_in_doubt(entry.slot.text)):
        decimal, reason = verdicts[entry.series, mark]
        if decimal is None:
            raise ValueError(
                f'is {values["."]:.12g} with decimal = "." and {values[","]:.12g} with decimal = '
                f'",", and {reason}. Set decimal under [table]'
            )
    if decimal and decimal not in values:
        raise ValueError(f'is not a number with decimal = "{decimal}". Correct it, or the setting')
    # Adding zero turns -0.0 into 0.0.
    return values[decimal or next(iter(values))] + 0.0


def _why_no_number(text: str) -> str:
    if re.match(r"#[A-Z#]|Err:\d", text):
        return "is a spreadsheet error. Mend the formula, or empty the cell if there is no value"
    if text.startswith("="):
        return (
            "is a formula with no stored result. Open the file in a spreadsheet, recalculate and "
            "save it, or type the value"
        )
    if (label := year_label(text)) and label.kind == "date":
        return "is a date, which a spreadsheet may have made from a number. Type the number again"
    return "is not a number. Write the number alone, or leave the cell empty if there is none"


def _check_range(value: float, column: Column) -> None:
    if value < 0 and not column.signed:
        raise ValueError(
            f"a {column.role} cannot be negative. Correct it, or leave the cell empty if it is "
            "unknown"
        )
    if abs(value) > _LARGEST:
        raise ValueError("is too large. Correct it")


def _without_codes(layout: Layout, read: Sequence[Value]) -> list[Value]:
    """A code is missing if it lies far below all else in its series."""
    lowest: dict[str, float] = defaultdict(float)
    for entry, value in (each for each in read if each.value < 0 and each.value not in _CODES):
        lowest[entry.series] = min(lowest[entry.series], value)
    found = []
    years = defaultdict(list)
    for entry, value in read:
        if is_code := value in _CODES and value < 2 * lowest[entry.series]:
            years[entry.cell.column, entry.cell.text].append(entry.cell.year)
        found.append(Value(entry, math.nan if is_code else value))
    for (column, text), each in years.items():
        layout.note(f"{quoted(text)} in {quoted(column)} is read as missing, in {year_spans(each)}")
    return found


def _explain_marks(
    layout: Layout, read: Sequence[Value], verdicts: Mapping[Group, Verdict]
) -> None:
    examples: dict[Group, str] = {}
    for entry, value in read if verdicts else ():
        if mark := mark_in_doubt(entry.slot.text):
            example = f"{quoted(entry.slot.text)} in {quoted(entry.cell.column)} as {value:.12g}"
            examples.setdefault((entry.series, mark), example)
    if examples:
        reason = verdicts[next(iter(examples))].reason
        layout.note(
            f"read {some(list(examples.values()))}, since {reason}. "
            "If that is wrong, set decimal under [table]"
        )


def _explain_dashes(layout: Layout, entries: Sequence[Entry], columns: Columns) -> None:
    dashes = defaultdict(list)
    for entry in entries:
        if columns[entry.series].is_harvest and words.is_dash(entry.slot.text):
            dashes[entry.cell.column, entry.cell.text].append(entry.cell.year)
    for (column, text), years in dashes.items():
        layout.note(
            f"{quoted(text)} in {quoted(column)} is read as missing, not as zero, in "
            f"{year_spans(years)}. Write 0 if nothing was taken"
        )


def _check_short_rows(layout: Layout, read: Sequence[Value]) -> None:
    """A short row lacks its last cells, or one before them. Only its values can tell which."""
    usual: dict[str, tuple[float, float]] = {}
    for entry, value in read:
        if not entry.slot.short and value > 0:
            low, high = usual.get(entry.series, (value, value))
            usual[entry.series] = min(low, value), max(high, value)
    for entry, value in read:
        low, high = usual.get(entry.series, (0, math.inf))
        if entry.slot.short and value > 0 and not low / 3 <= value <= high * 3:
            layout.problems.append(
                f"{entry.cell}: the row has too few cells, and this value is unlike the column's "
                f"others ({exact(low)} to {exact(high)}), so it may belong to another. Give the "
                "row a cell for each column, also the empty ones"
            )
    if rows := sorted({entry.cell.row for entry, _ in read if entry.slot.short}):
        layout.note(
            f"too few cells in row {some(list(map(str, rows)))}: the last columns are taken to "
            "be the empty ones"
        )
