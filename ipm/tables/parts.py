"""A year's several rows: what tells them apart, and their sum or mean."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from ipm.tables import words
from ipm.tables.column import Column
from ipm.tables.grid import quoted, some
from ipm.tables.layouts.layout import Layout
from ipm.tables.numbers import is_number
from ipm.tables.questions import Question, where_line
from ipm.tables.rows import matching
from ipm.tables.values import Value
from ipm.text import month_name, year_spans

# A row's month, and its cells under the headings that tell rows apart.
Part = tuple[int | None, tuple[str, ...]]
_VARIES = -1  # in place of a part's usual number of rows


def by_year(observations: Sequence[Value]) -> dict[int, list[Value]]:
    found = defaultdict(list)
    for observation in observations:
        found[observation.entry.cell.year].append(observation)
    return found


def cells_under(heading: str, observations: Sequence[Value]) -> list[str]:
    return [observation.entry.record.keys.get(heading, "") for observation in observations]


def key_headings(observations: Sequence[Value]) -> list[str]:
    """Of the columns that could say what a row is of: words or codes, but no dates or remarks."""
    headings = dict.fromkeys(key for x in observations for key in x.entry.record.keys)
    found = []
    for heading in (x for x in headings if not words.is_time(x) and not words.is_remark(x)):
        cells = set(cells_under(heading, observations))
        worded = not any(map(is_number, cells)) and not all(map(words.is_missing, cells))
        remarks = all(words.is_remark(cell) or not cell for cell in cells)
        if len(cells) > 1 and not remarks and (worded or words.is_subject(heading)):
            found.append((not worded, not words.is_subject(heading), heading))
    return [heading for *_, heading in sorted(found, key=lambda each: each[:2])]


def telling_headings(observations: Sequence[Value]) -> list[str]:
    """As few as tell apart the rows of one date."""
    rows: list[tuple] = [(x.entry.record.label, x.entry.month) for x in observations]
    chosen = []
    for heading in key_headings(observations):
        finer = list(zip(rows, cells_under(heading, observations), strict=True))
        if len(set(finer)) > len(set(rows)):
            rows = finer
            chosen.append(heading)
    return chosen


def combined(layout: Layout, column: Column, observations: Sequence[Value]) -> list[Value]:
    """One value for each year. It is missing where a sum would have to take a gap for zero."""
    headings = telling_headings(observations)
    layout.questions += islice(_not_parts(layout, column, observations, headings), 1)

    def part(observation: Value) -> Part:
        return observation.entry.month, tuple(
            observation.entry.record.keys.get(x, "") for x in headings
        )

    # Where one district goes on from another, neither is lacking outside its own years.
    spans = _successions([(part(x)[1], x.entry.cell.year) for x in observations if x.value >= 0])
    current = [
        x for x in observations if x.entry.cell.year in spans.get(part(x)[1], [x.entry.cell.year])
    ]
    years = by_year(current)
    parts = {
        y: Counter(p for p in map(part, rows) if p[1] not in spans) for y, rows in years.items()
    }
    usual = _usual(list(parts.values()))
    lacking = {year: _fewer(each, usual) for year, each in parts.items()}
    found = []
    gaps = []
    for year, rows in years.items():
        values = [row.value for row in rows if not math.isnan(row.value)]
        gaps += [year] * (0 < len(values) < len(rows))
        # A list of kills has no row for a month in which nothing was shot.
        whole = len(values) == len(rows) and (column.is_harvest or not lacking[year])
        if values and (whole or column.combine == "mean"):
            found.append(Value(rows[0].entry, _pooled(column, values)))
        else:
            found.append(Value(max(rows, key=lambda row: math.isnan(row.value)).entry, math.nan))
    if not column.is_companion:
        # In a list of kills, a month that few years have is as good as any.
        known = Counter({x: usual.get(x, _VARIES) for each in parts.values() for x in each})
        rare_are_fine = column.is_harvest and not headings
        extra = {y: _fewer(known if rare_are_fine else usual, x) for y, x in parts.items()}
        labels = list(dict.fromkeys(part(observation)[1] for observation in observations))
        doubts = *_on_gaps(column, gaps, lacking, extra), *_on_totals(column, years, labels)
        layout.warnings += (f"{layout.grid.origin}: {quoted(column.name)} {x}" for x in doubts)
        if headings:
            names = (
                _named((None, x)) + f" in {year_spans(spans.get(x, ()))}" * (x in spans)
                for x in labels
            )
            layout.note(f"{quoted(column.name)} is the {column.combine} of {some(list(names), 12)}")
    return found


def _successions(reported: Sequence[tuple[tuple[str, ...], int]]) -> dict[tuple[str, ...], range]:
    """The years of each part that ends as another begins, or begins as another ends."""
    years = defaultdict(list)
    for label, year in reported:
        years[label].append(year)
    spans = {label: range(min(each), max(each) + 1) for label, each in years.items()}
    changes = {x.start for x in spans.values()} & {x.stop for x in spans.values()}
    return {label: span for label, span in spans.items() if changes & {span.start, span.stop}}


def beside_known(companions: Sequence[Value], observations: Sequence[Value]) -> list[Value]:
    """A part that has no value adds no error or sample either."""
    empty = {(x.entry.slot.row, x.entry.record.label) for x in observations if math.isnan(x.value)}
    return [x for x in companions if (x.entry.slot.row, x.entry.record.label) not in empty]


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


def _on_totals(
    column: Column, years: dict[int, list[Value]], labels: Sequence[tuple[str, ...]]
) -> Iterator[str]:
    """A total under any name is half of all that is added, or has its parts' code as a start."""
    rows = [[x.value for x in each if x.value > 0] for each in years.values()]
    ratios = [sum(each) / max(each) for each in rows if len(each) > 2 and min(each) < max(each)]
    levels = (all(math.isclose(x, times, rel_tol=0.002) for x in ratios) for times in (2, 3, 4))
    codes = {m[0] for cells in labels for cell in cells if (m := re.match(r"\d\d+", cell))}
    nested = sorted(codes & {code[:-2] for code in codes})
    remedy = f"Choose the rows with where, under [{column.section}]"
    if len(labels) > 2 and len(ratios) > 2 and any(levels):
        largest = max(next(iter(years.values())), key=lambda observation: observation.value)
        yield (
            f"may count its values twice: each year has one, as in row {largest.entry.cell.row}, "
            f"that is the total of the others. {remedy}"
        )
    elif nested:
        yield f"may count its values twice: other rows' codes start with {nested[0]}. {remedy}"


def _not_parts(
    layout: Layout, column: Column, observations: Sequence[Value], telling: Sequence[str]
) -> Iterator[Question]:
    """Rows that only a label such as "Total", "SE" or "provisional" tells from others."""
    origin = layout.grid.origin
    chosen = [heading for heading, _ in column.place.where]
    tables = [{x.entry.record.header for x in rows} for rows in by_year(observations).values()]
    if sum(len(each) > 1 for each in tables) > len(tables) / 2 and not telling:
        places = some([str(row) for row in sorted(set().union(*tables))])
        doubt = f"{origin}: the tables headed in rows {places} have the same years"
        yield Question(doubt, column.section, "give a file or sheet that has only one of them")
    for heading in dict.fromkeys(key for x in observations for key in x.entry.record.keys):
        cells = cells_under(heading, observations)
        odd = [x for x in dict.fromkeys(cells) if not x[:1].isdecimal() or " " in x]
        odd = list(filter(words.is_no_part, odd))
        if not odd or matching(heading, chosen) or words.is_month(heading):
            continue
        others = [cells_under(each, observations) for each in telling if each != heading]
        rows = list(
            zip(((x.entry.record.label, x.entry.month) for x in observations), *others, strict=True)
        )
        marked = {row for row, cell in zip(rows, cells, strict=True) if cell == odd[0]}
        if rest := {
            x: 0 for row, x in zip(rows, cells, strict=True) if row in marked and x != odd[0]
        }:
            doubt = (
                f"{origin}: {quoted(odd[0])} would be added to {some(list(map(quoted, rest)), 4)}"
            )
            lines = where_line(column, {heading: [x for x in rest if x not in odd][:12] or odd[0]})
            yield Question(doubt, column.section, f"write {lines}, or the rows that you mean")
