"""Numbers, years and users' words as text, alike in messages, reports and files."""

import math
import unicodedata
from collections.abc import Iterable
from itertools import groupby

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)


def month_name(month: int) -> str:
    return MONTHS[month - 1].capitalize()


def number(value: float, digits: int = 3) -> str:
    """Round an estimate to significant digits, with no exponent: 60,700 or 0.152."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def with_range(q05: float, median: float, q95: float) -> str:
    """An estimate and its interval: 60,700 (56,500 to 66,400)."""
    return number(median) + ("" if q05 == q95 else f" ({number(q05)} to {number(q95)})")


def with_error(value: float, error: float) -> str:
    """A value and its standard error, rounded to the error's first digit or two: 0.81 (0.03)."""
    if math.isnan(value):
        return "-"
    if not error > 1e-6 * abs(value):
        return number(value, 4) + ("" if math.isnan(error) else " (0)")
    decimals = max(-math.floor(math.log10(error / 2)), 0)
    return f"{value:,.{decimals}f} ({error:,.{decimals}f})"


def exact(value: float) -> str:
    """Show a given value, such as a quota or a count, in full: 26,000 or 1.25."""
    return f"{value:,.12g}"


def chance(probability: float) -> str:
    """A percentage, but never 0% or 100%: simulation cannot show that something is certain."""
    return (
        "<1%" if probability <= 0.005 else ">99%" if probability >= 0.995 else f"{probability:.0%}"
    )


def listing(items: Iterable[object]) -> str:
    """Join as in a sentence: "a, b and c"."""
    *others, last = [str(item) for item in items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def year_spans(years: Iterable[int]) -> str:
    """Shorten runs of years: "2007 to 2013 and 2017"."""
    numbered = enumerate(sorted(set(years)))
    runs = [[year for _, year in run] for _, run in groupby(numbered, lambda p: p[1] - p[0])]
    return listing(f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs)


def printable(text: str) -> str:
    """Spell out control characters, with which a user's text could steer a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") and c != "\n" else c for c in text
    )


def csv_text(text: str) -> str:
    """Keep a spreadsheet from running a text cell as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
