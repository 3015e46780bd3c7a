"""Which year each series expects next, and what is odd about a value that is typed for it."""

import math
from collections.abc import Iterator, Mapping

import ipm
from ipm.errors import InputError
from ipm.text import exact, year_spans

# Values by year and series.
Values = Mapping[tuple[int, str], float]


def expected_years(
    case: "ipm.Case", name: str, typed: Values, advised: "ipm.StoredYear | None"
) -> list[int]:
    """The year after the series' last value, and the first that the advice could not have seen.

    A `typed` value counts only once an advice has used it, so that until then its year stays.
    """
    used = {} if advised is None or name not in advised.data else advised.data[name].dropna()
    known = [x for x in case.data[name].dropna().index if (x, name) not in typed or x in used]
    years = [int(known[-1]) + 1] if known else []
    if advised is not None:
        series = case.spec.dated_by[name]
        model_year = case.spec.population.model_year(advised.advice.year, case.spec.season_opens)
        years.append(int(series.calendar_year(model_year + 1 - series.delay)))
    return years


def offered_year(expected: list[int]) -> int | None:
    """None if a series has fallen behind the advice. The user must then say which year is meant."""
    return expected[0] if expected and expected[-1] <= expected[0] else None


def has_ended(case: "ipm.Case", name: str) -> bool:
    """Whether the data have gone past the last year that a series uses."""
    last = case.spec.columns[name].used.last
    return last is not None and case.data.index[-1] > last


def doubts(case: "ipm.Case", new: Values, typed: Values) -> Iterator[str]:
    """The reasons to ask before these values are added. Refuses one that the user's table has."""
    reached = case.data.dropna(how="all").index.max()
    for (year, name), value in new.items():
        old = typed.get((year, name), case.data[name].get(year, math.nan))
        if math.isnan(old) and year > reached + 1:
            yield (
                f"“{name}” is for {year}, but the data end in {reached}. That leaves "
                f"{year_spans(range(reached + 1, year))} with no values"
            )
        elif not math.isnan(old) and old != value:
            if (year, name) not in typed:
                raise InputError(
                    f"Your spreadsheet has {exact(old)} for “{name}” in {year}. Check the year. To "
                    "correct that value, change it in the spreadsheet, and bring that below"
                )
            yield f"For “{name}” in {year}, {exact(value)} would replace {exact(old)}"
