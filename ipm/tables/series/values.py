"""Turn each record's text into a value, or say why it is none."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from ipm.tables import words
from ipm.tables.column import Column, Columns
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Caution, Message, Note, Problem
from ipm.tables.numbers import readings
from ipm.tables.records import Record, by_series, known
from ipm.tables.series.marks import Group, Verdict, mark_in_doubt, settle_marks
from ipm.tables.years import year_label
from ipm.text import exact, year_spans

_LARGEST = 1e100
# What weather services write for a gap.
_CODES = (-99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0)
_PER_CENT = re.compile(r"[%\uff05]|pct|p[eo]r ?[cz]i?ent|pro[csz]ent|pour ?cent", re.IGNORECASE)


def with_values(
    records: Sequence[Record], columns: Columns, decimal: str | None
) -> tuple[list[Record], list[Message]]:
    """Read the numbers of one table.

    Parameters
    ----------
    records
        Those of all the table's series, since one may show the decimal mark of another.
    columns
        The series, by name.
    decimal
        The decimal mark, if the model file gives it.

    Returns
    -------
    records
        With their values, and without the faulty ones.
    messages
        A problem for each faulty one, and notes.
    """
    if not records:
        return [], []
    texts = {
        name: [_number_in(record, columns[name]) for record in own]
        for name, own in by_series(records).items()
    }
    verdicts = {} if decimal else settle_marks(texts, columns, records[0].header.separator)
    read = []
    messages: list[Message] = []
    for record in records:
        column = columns[record.series]
        try:
            value = _value(_number_in(record, column), record.series, decimal, verdicts)
            _check_range(value, column)
        except ValueError as error:
            messages.append(Problem(f"{record.cell}: {error}"))
        else:
            read.append(record._replace(value=value))
    read, on_codes = _without_codes(read)
    messages += [*on_codes, *_on_marks(read, verdicts), *_on_dashes(read, columns)]
    messages += _on_short_rows(read)
    for name in (name for name in texts if columns[name].key == "cv"):
        read, on_per_cent = _cvs_as_shares(read, name)
        messages += on_per_cent
    return read, messages


def _number_in(record: Record, column: Column) -> str:
    """A cv may be written with its sign, as 12%."""
    has_sign = column.key == "cv" and record.text.endswith("%")
    return record.text[:-1].rstrip() if has_sign else record.text


def _cvs_as_shares(records: list[Record], name: str) -> tuple[list[Record], list[Message]]:
    """The values decide, and not the heading alone: shares are often kept under "CV (%)" too."""
    own = [record for record in known(records) if record.series == name and record.value > 0]
    unsigned = [record for record in own if not record.text.endswith("%")]
    usual = median([record.value for record in unsigned] or [0])
    headed = any(_PER_CENT.search(record.heading) for record in own)
    all_are = usual > 1 if headed else 2 < usual < 100
    scaled = {id(x): x for x in own if all_are or x.text.endswith("%")}
    if not scaled:
        return records, []
    first = next(iter(scaled.values()))
    said = (
        f"{first.header.origin}: {quoted(first.heading)} is read as per cent, so that "
        f"{quoted(first.text)} is {exact(first.value / 100)}"
    )
    doubt = f"{said}, since a cv is a share. If that is right, add (%) to its heading"
    shares = [
        x._replace(value=float(f"{x.value / 100:.15g}")) if id(x) in scaled else x for x in records
    ]
    messages: list[Message] = [Caution(doubt) if all_are and not headed else Note(said)]
    messages += (
        Caution(
            f"{x.cell}: is read as {exact(x.value)}%, since its column is in per cent. If it is a "
            f"share, write {100 * x.value:.12g}"
        )
        for x in unsigned
        if all_are and x.value < min(1, usual / 10)
    )
    return shares, messages


def _value(text: str, series: str, decimal: str | None, verdicts: Mapping[Group, Verdict]) -> float:
    values = readings(text)
    if not values:
        if words.is_missing(text):
            return math.nan
        raise ValueError(_why_no_number(text))
    if decimal is None and (mark := mark_in_doubt(text)):
        decimal, reason = verdicts[series, mark]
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


def _without_codes(records: Sequence[Record]) -> tuple[list[Record], list[Note]]:
    """A code is missing if it lies far below all else in its series."""
    lowest: dict[str, float] = defaultdict(float)
    for record in (x for x in records if x.value < 0 and x.value not in _CODES):
        lowest[record.series] = min(lowest[record.series], record.value)

    def is_code(record: Record) -> bool:
        return record.value in _CODES and record.value < 2 * lowest[record.series]

    notes = [
        Note(f"{cells} is read as missing, in {years}")
        for cells, years in _years_by_text([x for x in records if is_code(x)]).items()
    ]
    return [x._replace(value=math.nan) if is_code(x) else x for x in records], notes


def _years_by_text(records: Sequence[Record]) -> dict[str, str]:
    """In words, each text with its file and column, and the years in which it stands there."""
    years = defaultdict(list)
    for cell in (record.cell for record in records):
        years[f"{cell.file}: {quoted(cell.text)} in {quoted(cell.column)}"].append(cell.year)
    return {cells: year_spans(each) for cells, each in years.items()}


def _on_marks(records: Sequence[Record], verdicts: Mapping[Group, Verdict]) -> Iterator[Note]:
    examples: dict[Group, str] = {}
    for record in records if verdicts else ():
        if mark := mark_in_doubt(record.text):
            example = f"{quoted(record.text)} in {quoted(record.heading)} as {record.value:.12g}"
            examples.setdefault((record.series, mark), example)
    if examples:
        reason = verdicts[next(iter(examples))].reason
        yield Note(
            f"{records[0].header.origin}: read {some(list(examples.values()))}, since {reason}. "
            "If that is wrong, set decimal under [table]"
        )


def _on_dashes(records: Sequence[Record], columns: Columns) -> Iterator[Note]:
    dashes = [x for x in records if columns[x.series].is_harvest and words.is_dash(x.text)]
    for cells, years in _years_by_text(dashes).items():
        yield Note(
            f"{cells} is read as missing, not as zero, in {years}. Write 0 if nothing was taken"
        )


def _on_short_rows(records: Sequence[Record]) -> Iterator[Message]:
    """A short row lacks its last cells, or one before them. Only its values can tell which."""
    if not (short := [record for record in records if record.short]):
        return
    whole = by_series(x for x in records if not x.short and x.value > 0)
    usual = {name: sorted(x.value for x in own) for name, own in whole.items()}
    for record in (x for x in short if x.value > 0 and x.series in usual):
        low = usual[record.series][0]
        high = usual[record.series][-1]
        if not low / 3 <= record.value <= high * 3:
            yield Problem(
                f"{record.cell}: the row has too few cells, and this value is unlike the column's "
                f"others ({exact(low)} to {exact(high)}), so it may belong to another. Give the "
                "row a cell for each column, also the empty ones"
            )
    rows = some([str(row) for row in sorted({record.row for record in short})])
    yield Note(
        f"{short[0].header.origin}: too few cells in row {rows}: the last columns are taken to be "
        "the empty ones"
    )
