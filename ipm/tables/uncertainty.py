"""Columns that give another column's uncertainty: told by their headings, or by arithmetic."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ipm.tables import words
from ipm.tables.numbers import OTHER_MARK, readings

# Each is sought as whole words, in a heading whose words are folded and parted by single spaces.
_PHRASES = {
    "se": r"s ?e|s ?d|sem|(standard|std?) ?(err(or)?s?|dev(iation)?)|stderr|"
    r"standard(fehler|fel|feil|fejl|fout|avvik|avvikelse|afvigelse|abweichung)|standaardfout|"
    r"medelfel|keskivirhe|keskihajonta|(erreur|ecart) (type|standard)|"
    r"erro(re?)? (estandar|tipico|padrao|standard)|blad standardowy",
    "cv": r"c ?v|coef\w* (of |de |di )?varia\w+|varia\w+ko?eff?i\w+|variaatiokerroin",
    "lower": r"lower|low|lo|lcl|lci|lwr|min|minimum|nedre|undre|nedra|ala(raja)?|untere?|"
    r"untergrenze|onder(grens)?|inf|inferieure?|inferiore?|dolna",
    "upper": r"upper|high|hi|ucl|uci|upr|max|maks|maximum|ovre|yla(raja)?|obere?|obergrenze|"
    r"boven(grens)?|sup|superieure?|superiore?|gorna",
}
_FILLER = words.folded(
    "of the for ci cl cri ki ic confidence credible interval limit limits bound percent pct "
    "grense gräns grænse grenze limite borne granica"
)
LEAST_YEARS = 5  # in which columns under unknown headings must behave as limits


class Measure(NamedTuple):
    """`key` is that of the model file, and `rest` has the heading's other words, as "count"."""

    key: str
    rest: frozenset[str]


def measure_of(heading: str) -> Measure | None:
    """Tell from a heading's words which measure of uncertainty its column holds.

    Parameters
    ----------
    heading
        Such as "Count S.E.".

    Returns
    -------
    Measure or None
        None if the words name no such measure.
    """
    text = " ".join(words.in_order(heading))
    for key, phrase in _PHRASES.items():
        rest, found = re.subn(rf"\b(?:{phrase})\b", " ", text)
        if found:
            return Measure(key, frozenset(rest.split()) - _FILLER)
    return None


def stated_level(heading: str) -> float | None:
    """The confidence level in a heading such as "Lower 90%", as a share, or None if it has none."""
    found = re.search(r"(?<![\d.,])(50|68|80|85|90|95|99)(?![\d.,])", heading)
    return int(found[1]) / 100 if found else None


def limits_among(
    values: Sequence[float], beside: Mapping[str, Sequence[str]]
) -> tuple[str, str] | None:
    """Find two neighbouring columns that are the confidence limits of some values.

    They enclose the values. Unless their headings call them limits, each value must also lie near
    the middle of its two, on the plain scale or the log scale.

    Parameters
    ----------
    values
        One for each year.
    beside
        The other columns, in the table's order: for each heading, the text of each year's cell.

    Returns
    -------
    tuple of str or None
        The headings of the lower and the upper limits, or None if there are none.
    """
    found = []
    for pair in pairwise(beside):
        for lower, upper in (pair, pair[::-1]):
            measures = [measure_of(lower), measure_of(upper)]
            named = [x and x.key for x in measures] == ["lower", "upper"]
            for mark in OTHER_MARK:
                lows = [readings(text).get(mark, math.nan) for text in beside[lower]]
                highs = [readings(text).get(mark, math.nan) for text in beside[upper]]
                rows = [x for x in zip(lows, values, highs, strict=True) if 0 <= x[0] < x[2]]
                if _are_limits([row for row in rows if row[1] > 0], named):
                    found.append((lower, upper))
    # A heading that two columns share is followed by their letters, which alone can name them.
    return found[-1] if found else None


def _are_limits(rows: Sequence[tuple[float, float, float]], named: bool) -> bool:
    within = [row for row in rows if row[0] <= row[1] <= row[2]]
    if not within or len(within) < 0.9 * len(rows):
        return False
    if named:
        return True
    positive = [row for row in within if row[0] > 0]
    if len(positive) < LEAST_YEARS or median(high / low for low, _, high in positive) > 10:
        return False
    skews = (sorted(_skew(*map(scale, row)) for row in positive) for scale in (float, math.log))
    return any(median(each) < 0.12 and each[int(0.8 * len(each))] < 0.2 for each in skews)


def _skew(low: float, value: float, high: float) -> float:
    """0 in the middle, and 1 at either end."""
    return abs(low + high - 2 * value) / (high - low)
