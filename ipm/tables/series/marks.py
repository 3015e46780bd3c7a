"""Settle whether 37.500 is 37.5 or 37,500: from the notation of other cells, and from the model.

The two readings are a factor of 1,000 apart, so even vague priors can tell them apart. Evidence
that disagrees settles nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ipm.tables.column import Column, Columns
from ipm.tables.grid import quoted
from ipm.tables.numbers import OTHER_MARK, plain_digits, readings

Group = tuple[str, str]  # a series, and the mark that is in doubt in some of its cells


class Verdict(NamedTuple):
    decimal: str | None
    reason: str


def mark_in_doubt(text: str) -> str | None:
    """The mark of a text such as 37.500, which is a number under either decimal mark."""
    if len(set(readings(text).values())) < 2:
        return None
    return "." if "." in plain_digits(text) else ","


def settle_marks(
    cells: Mapping[str, Sequence[str]], columns: Columns, separator: str
) -> dict[Group, Verdict]:
    """`cells` has the texts of each series in one table."""
    doubts: dict[Group, list[float]] = defaultdict(list)
    sure: dict[str, list[float]] = defaultdict(list)
    proofs: dict[str, dict[str, Verdict]] = defaultdict(dict)
    ungrouped = False
    for series, texts in cells.items():
        for text in texts:
            values = readings(text)
            if mark := mark_in_doubt(text):
                doubts[series, mark].append(abs(values[mark]))
            elif values:
                sure[series].append(max(values.values()))
                ungrouped |= len(text) > 3 and text.isdecimal()
                if len(values) == 1:
                    (decimal,) = values
                    reason = f"the table also has {quoted(text)}"
                    proofs[series].setdefault(decimal, Verdict(decimal, reason))

    firm = {}
    for (series, mark), small in doubts.items():
        by_size = _by_population(columns[series], mark, small)
        firm[series, mark] = [*proofs[series].values(), *by_size]
    elsewhere = [v for found in proofs.values() for v in found.values()]
    elsewhere += [v for found in firm.values() for v in found]

    verdicts = {}
    for (series, mark), small in doubts.items():
        hints = _by_neighbours(columns[series], mark, small, sure[series])
        evidence = firm[series, mark] or [*elsewhere, *hints]
        # A small fleet's tonnes look the same, in a table that marks no thousands elsewhere;
        # but they are not the whole harvest, year after year.
        whole_harvest = sum(c.is_harvest for c in columns.values()) == 1 and len(small) >= 3
        credible = not ungrouped or mark == separator or whole_harvest or bool(evidence)
        if not firm[series, mark] and credible:
            evidence += _by_quota(columns[series], mark, small)
        verdicts[series, mark] = _agreed(evidence)
    return verdicts


def _agreed(evidence: Sequence[Verdict]) -> Verdict:
    reasons = {verdict.decimal: verdict.reason for verdict in reversed(evidence)}
    if len(reasons) == 1:
        return evidence[0]
    if reasons:
        return Verdict(None, f"the signs disagree ({', but '.join(reasons.values())})")
    return Verdict(None, "neither the table nor the model file tells which")


def _fits(values: Iterable[float], scale: float, low: float, high: float) -> bool:
    return all(low <= value * scale <= high for value in values)


def _by_population(column: Column, mark: str, small: Sequence[float]) -> list[Verdict]:
    if column.plausible is None:
        return []
    low, high = column.plausible
    as_decimal = _fits(small, 1, low, high)
    as_thousands = _fits(small, 1000, low, high)
    if as_decimal == as_thousands:
        return []
    decimal = mark if as_decimal else OTHER_MARK[mark]
    reason = f"only one reading of {quoted(column.name)} suits the population's size"
    return [Verdict(decimal, reason)]


def _by_neighbours(
    column: Column, mark: str, small: Sequence[float], sure: Sequence[float]
) -> list[Verdict]:
    """Compare with the series' other values, and with its priors for unreported years."""
    priors = column.expected
    known = [value for value in (*sure, *priors) if value > 0]
    if not known:
        return []
    low = min(known) / 10
    high = max(known) * 10
    as_decimal = _fits(small, 1, low, high)
    as_thousands = _fits(small, 1000, low, high)
    reason = f"only one reading suits what else is known of {quoted(column.name)}"
    if as_thousands and not as_decimal:
        return [Verdict(OTHER_MARK[mark], reason)]
    # Small whole numbers prove nothing: a bag may fall from 8.200 birds to 24 under a ban.
    fractions = any(value % 1 for value in sure)
    if (
        as_decimal
        and not as_thousands
        and (fractions or (priors and max(priors) < 10 * max(small)))
    ):
        return [Verdict(mark, reason)]
    return []


def _by_quota(column: Column, mark: str, small: Sequence[float]) -> list[Verdict]:
    if max(small) < column.negligible:
        reason = f"{quoted(column.name)} would be next to nothing beside quota.max with decimals"
        return [Verdict(OTHER_MARK[mark], reason)]
    return []
