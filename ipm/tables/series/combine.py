"""One value from several: the sum or mean of a year's rows, and the sum of several columns."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import pandas as pd

from ipm.tables import totals
from ipm.tables.column import Column
from ipm.tables.grid import quoted, some
from ipm.tables.messages import Caution, Message, Note, refuse
from ipm.tables.odd_values import odd_values
from ipm.tables.records import Record, by_year, known
from ipm.tables.series.labels import telling_headings
from ipm.tables.series.twice import may_be_twice, not_parts
from ipm.text import exact, month_name, number, year_spans

# A row's month, and its cells under the headings that tell rows apart.
Part = tuple[int | None, tuple[str, ...]]
MUCH = 0.2  # the share of a year's sum from which a slip in one part is named
_VARIES = -1  # in place of a part's usual number of rows


def combined(column: Column, records: Sequence[Record]) -> tuple[list[Record], list[Message]]:
    """Make one value of each year's rows, as the series' `combine` says.

    Parameters
    ----------
    column
        The series.
    records
        Its records, with their years and values.

    Returns
    -------
    records
        One for each year. Its value is missing where a sum would have to take a gap for zero.
    messages
        On rows that are no parts, and on years whose parts differ from the usual ones.
    """
    origin = records[0].header.origin
    headings = telling_headings(records)
    messages: list[Message] = [*islice(not_parts(column, records, headings), 1)]

    def part(record: Record) -> Part:
        return record.month, tuple(record.labels.get(x, "") for x in headings)

    # Where one district goes on from another, neither is lacking outside its own years.
    lives = _lives([(part(x)[1], x.year) for x in records if x.value >= 0])
    spans = _successions(lives)
    years = by_year(x for x in records if x.year in spans.get(part(x)[1], [x.year]))
    # Nor is a bag's unit that `where` lists, before it was added.
    listed = column.is_harvest and any(map(column.lists, headings))
    spans |= _added(lives, max(years)) if listed else {}
    parts = {
        y: Counter(p for p in map(part, rows) if p[1] not in spans) for y, rows in years.items()
    }
    usual = _usual(list(parts.values()))
    lacking = {year: _fewer(each, usual) for year, each in parts.items()}
    found = [_of_year(column, rows, bool(lacking[year])) for year, rows in years.items()]
    if column.is_companion:
        return found, messages
    if column.combine == "sum" and not refuse(messages):
        by_part = defaultdict(list)
        for record in records:
            by_part[part(record)].append(record)
        slips = _slipped_parts(by_part.values(), {x.year: x.value for x in found})
        messages += (caution for _, caution in slips.values())
        # The sum's cell is then the one to check.
        found = [slips[x.year][0]._replace(value=x.value) if x.year in slips else x for x in found]
    gaps = [year for year, rows in years.items() if 0 < len(known(rows)) < len(rows)]
    # In a list of kills, a month that few years have is as good as any.
    seen = Counter({x: usual.get(x, _VARIES) for each in parts.values() for x in each})
    rare_are_fine = column.is_harvest and not headings
    extra = {y: _fewer(seen if rare_are_fine else usual, x) for y, x in parts.items()}
    doubts = list(_on_gaps(column, gaps, lacking, extra))
    doubts += [] if refuse(messages) else may_be_twice(column, years, headings)
    messages += (Caution(f"{origin}: {quoted(column.name)} {doubt}") for doubt in doubts)
    if headings:
        names = [
            _named((None, x)) + f" in {year_spans(spans.get(x, ()))}" * (x in spans)
            for x in dict.fromkeys(part(record)[1] for record in records)
        ]
        note = f"{quoted(column.name)} is the {column.combine} of {some(names, 12)}"
        messages.append(Note(f"{origin}: {note}"))
    return found, messages


def _of_year(column: Column, rows: Sequence[Record], lacks_rows: bool) -> Record:
    values = [row.value for row in known(rows)]
    # A list of kills has no row for a month in which nothing was shot.
    whole = len(values) == len(rows) and (column.is_harvest or not lacks_rows)
    if values and (whole or column.combine == "mean"):
        return rows[0]._replace(value=_pooled(column, values))
    return min(rows, key=lambda row: row.is_known)._replace(value=math.nan)


def _slipped_parts(
    parts: Iterable[Sequence[Record]], sums: Mapping[int, float]
) -> dict[int, tuple[Record, Caution]]:
    """By year, a part's value that is far above its neighbours, if it adds much to the sum."""
    found = {}
    for records in parts:
        years = {record.year: record for record in known(records)}
        values = {year: years[year].value for year in sorted(years)}
        large = [year for year in values if values[year] > MUCH * sums.get(year, math.inf)]
        if not large or len(years) < len(known(records)):
            continue
        for year, beside, odd in odd_values(pd.Series(values), may_be_cut=True):
            if len(odd) == 1 and values[year] - values[beside] > MUCH * sums.get(year, math.inf):
                caution = Caution(
                    f"{years[year].cell}: this part of the sum is "
                    f"{number(abs(values[year] / values[beside]), 2)} times that of {beside} "
                    f"({exact(values[beside])}). Check for a slipped digit"
                )
                found[year] = years[year], caution
    return found


def _lives(reported: Sequence[tuple[tuple[str, ...], int]]) -> dict[tuple[str, ...], list[int]]:
    """The years in which each part has a value, in order."""
    years = defaultdict(set)
    for label, year in reported:
        years[label].add(year)
    return {label: sorted(each) for label, each in years.items()}


def _added(
    lives: Mapping[tuple[str, ...], Sequence[int]], last: int
) -> dict[tuple[str, ...], range]:
    """The years of each part that begins later than the others, and has every year from then on.

    One that lacks only the first year is more likely to have lost a row.
    """
    first = min((years[0] for years in lives.values()), default=last)
    spans = {label: range(years[0], last + 1) for label, years in lives.items()}
    return {x: span for x, span in spans.items() if span.start > first + 1 and [*span] == lives[x]}


def _successions(lives: Mapping[tuple[str, ...], Sequence[int]]) -> dict[tuple[str, ...], range]:
    """The years of each part that ends as another begins, or begins as another ends."""
    spans = {label: range(years[0], years[-1] + 1) for label, years in lives.items()}
    changes = {x.start for x in spans.values()} & {x.stop for x in spans.values()}
    return {label: span for label, span in spans.items() if changes & {span.start, span.stop}}


def _pooled(column: Column, values: Sequence[float]) -> float:
    """The errors of parts are taken to be independent."""
    total = math.hypot(*values) if column.key == "se" else math.fsum(values)
    # A count's covariate, such as the temperature, is never added up with it.
    is_mean = column.combine == "mean" or (column.is_covariate and column.is_companion)
    return float(f"{total / len(values) if is_mean else total:.15g}")


def _usual(years: Sequence[Counter[Part]]) -> Counter[Part]:
    """The number of rows that each part has in most years. Parts that most lack are left out."""
    counts = defaultdict(list)
    for parts in years:
        for part, rows in parts.items():
            counts[part].append(rows)
    common = {part: Counter(x).most_common(1)[0] for part, x in counts.items()}
    return Counter(
        {
            part: rows if times > len(years) / 2 else _VARIES
            for part, (rows, times) in common.items()
            if len(counts[part]) >= len(years) / 2
        }
    )


def _fewer(parts: Counter[Part], than: Counter[Part]) -> list[Part]:
    """Those that are absent, or short of rows by more than a leap day."""
    return [
        part
        for part, rows in than.items()
        if not parts[part] or 0 < parts[part] < rows - (rows == 29)
    ]


def _named(part: Part) -> str:
    month, cells = part
    return " ".join([*map(quoted, cells), *([month_name(month)] if month else [])])


def _on_gaps(
    column: Column, gaps: list[int], lacking: dict[int, list[Part]], extra: dict[int, list[Part]]
) -> Iterator[str]:
    rest = "is the mean of the others"
    if gaps:
        result = rest if column.combine == "mean" else "is missing. Write 0 if there were none"
        yield f"has an empty cell among its rows of {year_spans(gaps)}, and so {result}"
    for found, fault in ((lacking, "lacks rows"), (extra, "has more rows than usual")):
        if years := [year for year, parts in found.items() if parts]:
            names = some(list(filter(None, map(_named, found[years[-1]]))), 4)
            which = f" ({names}{f' in {years[-1]}' * (len(years) > 1)})" * bool(names)
            if found is extra:
                result = "They are all used. Check that the years are alike"
            elif column.combine == "mean":
                result = f"It {rest}"
            elif column.is_harvest:
                result = "It is the sum of the others, which is too low unless nothing was taken"
            else:
                result = "It is missing there"
            yield f"{fault} in {year_spans(years)}{which}. {result}"


def summands(column: Column) -> list[Column]:
    """The columns to read for a series: itself, or one for each of the headings that it adds up."""
    plausible = column.plausible and (0, column.plausible[1])
    part = replace(column, summed=(), if_zero=None, plausible=plausible, expected=())
    parts = [replace(part, name=f"{column.name}: {x}", heading=x) for x in column.summed]
    return parts or [column]


def column_sums(
    column: Column, parts: Sequence[Mapping[int, Record]]
) -> tuple[dict[int, Record], list[Caution]]:
    """Add up the columns of a series that has several.

    Parameters
    ----------
    column
        The series.
    parts
        For each of its `summands`, the record of each year.

    Returns
    -------
    records
        By year. The value is missing unless every column has one.
    cautions
        On the years that only some columns have, and on a total among the columns.
    """
    found = {}
    gaps = defaultdict(list)
    for year in sorted({year for part in parts for year in part}):
        rows = [part[year] for part in parts if year in part]
        lacking = [n for n, part in enumerate(parts) if not (year in part and part[year].is_known)]
        for n in lacking if known(rows) else ():
            gaps[column.summed[n]].append(year)
        found[year] = rows[0]._replace(
            series=column.name,
            heading=" + ".join(column.summed),
            text=" + ".join(row.text for row in rows) if known(rows) else rows[0].text,
            value=math.nan if lacking else float(f"{math.fsum(x.value for x in rows):.15g}"),
        )
    doubts = [
        f"is missing in {year_spans(years)}, since its column {quoted(heading)} has no value "
        "there. Write 0 if there were none"
        for heading, years in gaps.items()
    ]
    named = zip(column.summed, parts, strict=True)
    by_heading = totals.amounts((x, year, own[year].value) for x, own in named for year in own)
    if (total := totals.total_among(by_heading)) is not None:
        doubts.append(
            f"may count its values twice: {quoted(total)} is about the sum of its other columns. "
            f"If that is their total, take it out of column under [{column.section}]"
        )
    origins = [record.header.origin for record in found.values()]
    cautions = [Caution(f"{origins[0]}: {quoted(column.name)} {doubt}") for doubt in doubts]
    sums = {year: record.value for year, record in found.items()}
    slips = _slipped_parts(([] if column.combine else [*x.values()] for x in parts), sums)
    found |= {year: x._replace(value=sums[year]) for year, (x, _) in slips.items()}
    return found, [*cautions, *(caution for _, caution in slips.values())]
