"""Judge labels by their values alone, so that it works under any heading and in any language.

Which label is the total of the others? Which one was split off from another? Which column of
numbers holds codes? `Amounts` has each label's values by year, in the table's order.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

Amounts = Mapping[str, Mapping[int, float]]

# How far a total may be from the sum of 2, 3, or more parts, on the log scale. One of three labels
# is often about half of all by chance, as calves are among bulls and cows, and one of many is not.
OFF_BY = {2: 0.04, 3: 0.06, 4: 0.08}
FEW = 30  # smaller numbers add up by chance


def amounts(rows: Iterable[tuple[str, int, float]]) -> dict[str, dict[int, float]]:
    """Add up the values above zero of rows that are given as (label, year, value)."""
    found: dict[str, dict[int, float]] = {}
    for label, year, value in rows:
        own = found.setdefault(label, {})
        if value > 0:
            own[year] = own.get(year, 0) + value
    return found


def _sum(each: Iterable[Mapping[int, float]]) -> dict[int, float]:
    found: dict[int, float] = {}
    for values in each:
        for year, value in values.items():
            found[year] = found.get(year, 0) + value
    return found


def are_codes(cells: Sequence[str], dates: Sequence[Hashable]) -> bool:
    """Whether a column's numbers are labels, such as those of hunting units.

    Parameters
    ----------
    cells
        The column's text in each row.
    dates
        For each row, its date and any labels that are known already.

    Returns
    -------
    bool
        True if the same few numbers come back at every date, and equally often within it.
    """
    distinct = len(set(cells))
    if distinct < 2 or len(cells) < 2 * distinct:
        return False
    pairs = Counter(zip(dates, cells, strict=True))
    ((_, alike),) = Counter(pairs.values()).most_common(1)
    most = max(Counter(date for date, _ in pairs).values())
    return most > 1 and distinct <= 1.5 * most and alike >= 0.9 * len(pairs)


def total_among(by_label: Amounts) -> str | None:
    """Find the label whose values are close to the sum of all the others.

    Parameters
    ----------
    by_label
        Each label's values above zero, by year.

    Returns
    -------
    str or None
        The label, or None if there is no such total.
    """
    sums = _sum(by_label.values())
    present = Counter(year for values in by_label.values() for year in values)
    for label, values in by_label.items():
        years = [year for year in values if present[year] > 1]
        parted = [year for year in years if present[year] > 2]
        if len(parted) <= len(years) / 2 or sum(values[year] for year in parted) < 2 * FEW:
            continue
        totals = [values[year] for year in years]
        rests = [sums[year] - values[year] for year in years]
        off_by = OFF_BY[min(4, round(median(present[year] for year in parted)) - 1)]
        is_close = _agree(totals, rests, off_by if len(years) > 2 else 0.002)
        if is_close and not _is_often_exceeded(values, years, by_label):
            return label
    return None


def _is_often_exceeded(values: Mapping[int, float], years: Sequence[int], among: Amounts) -> bool:
    """A total is seldom below one of its parts. Males are, though they are about half of all."""
    below = sum(any(own.get(year, 0) > values[year] for own in among.values()) for year in years)
    return below >= len(years) / 4


def _agree(totals: Sequence[float], sums: Sequence[float], off_by: float) -> bool:
    """Whether they do in most years. A few years may have a slip, or lack a part."""
    pairs = zip(totals, sums, strict=True)
    misses = sorted(abs(math.log(a / b)) if b > 0 else math.inf for a, b in pairs)
    return median(misses) <= off_by and misses[3 * len(misses) // 4] <= 1.6 * off_by


def subtotals_among(by_label: Amounts) -> list[str]:
    """Find the totals of a table in which each group of rows has one, above it or below it.

    Parameters
    ----------
    by_label
        Each label's values above zero, by year, in the table's order.

    Returns
    -------
    list of str
        The labels of the groups' totals, and of any total of those. Empty if there are none.
    """
    labels = [label for label, values in by_label.items() if values]
    for order in (labels, labels[::-1]):
        for grand in ([], order[:1], order[-1:]):
            totals = _closing_totals([label for label in order if label not in grand], by_label)
            of_totals = {label: by_label[label] for label in (*grand, *totals)}
            if totals and (not grand or total_among(of_totals) in grand):
                return [*grand, *totals]
    return []


def _closing_totals(order: Sequence[str], by_label: Amounts) -> list[str]:
    """Empty unless the rows fall into two or more groups, each of which ends with its total."""
    totals = []
    parts = 0
    running: dict[int, float] = {}
    for label in order:
        own = by_label[label]
        if parts > 1 and _agree([*own.values()], [running.get(year, 0) for year in own], 0.01):
            totals.append(label)
            parts = 0
            running = {}
        else:
            parts += 1
            running = _sum([running, own])
    return totals if len(totals) > 1 and not parts else []


class Stray(NamedTuple):
    """A label that is not chosen and starts late, or ends early. `source` fell as it came."""

    label: str
    starts: bool
    year: int
    source: str | None


def strays(by_label: Amounts, chosen: Collection[str], whole: bool) -> Iterator[Stray]:
    """Find the labels that are left out, though they seem to go with the chosen ones.

    Parameters
    ----------
    by_label
        Each label's values above zero, by year, with no totals among them.
    chosen
        The labels that are read.
    whole
        Whether the chosen labels may be meant as all that there are.

    Returns
    -------
    Iterator of Stray
        Those that were split off from a chosen label or merged into one, and those that were added
        to a table whose labels had all been chosen.
    """
    filled = {label: values for label, values in by_label.items() if values}
    years = sorted(_sum(filled.values()))
    others = [label for label in filled if label not in chosen]
    for starts, order, end in ((True, years, min), (False, years[::-1], max)):
        ends = {label: end(filled[label]) for label in others}
        were_all = whole and starts and years[:1] and years[0] not in ends.values()
        for before, year in pairwise(order):
            new = {label: filled[label][year] for label in others if ends[label] == year}
            falls = _falls(filled, before, year) if new else {}
            for label, value in new.items():
                source = _source(falls, value) or _source(falls, sum(new.values()))
                if source in chosen:
                    yield Stray(label, starts, year, source)
                elif were_all:
                    yield Stray(label, starts, year, None)


def _falls(by_label: Amounts, before: int, year: int) -> dict[str, float]:
    """By how much each label falls between two years, if that is far more than it usually does."""
    found = {}
    for label, values in by_label.items():
        if values.get(year, 0) < 0.85 * values.get(before, 0):
            steps = [(a, b) for a, b in pairwise(sorted(values)) if {a, b} != {before, year}]
            usual = median([abs(math.log(values[a] / values[b])) for a, b in steps] or [0])
            if values.get(year, 0) < values[before] * math.exp(-3 * usual):
                found[label] = values[before] - values.get(year, 0)
    return found


def _source(falls: Mapping[str, float], value: float) -> str | None:
    """The label whose fall is nearest to the value, and within a factor of two."""
    misses = {label: abs(math.log(fall / value)) for label, fall in falls.items()}
    best = min(misses, key=misses.__getitem__, default=None)
    return best if best is not None and misses[best] < math.log(2) else None
