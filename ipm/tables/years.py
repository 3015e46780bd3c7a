"""The year that a label names: 1997, a date, or a season such as 1997/98."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from ipm.tables import words
from ipm.tables.numbers import is_number, plain_digits, readings


class Label(NamedTuple):
    year: int  # a season's first
    kind: Literal["year", "season", "date"]


_YEAR = r"(?P<year>[12]\d{3})"
_DAY = r"(?:0?[1-9]|[12]\d|3[01])"
_MONTH = r"(?:0?[1-9]|1[0-2])"
_MONTH_NAME = (
    r"(?:jan|feb|f[eé]v|m[aä]r|mrt|a[pvb]r|ma[yij]|mei|ju[nli]|aug|ao[uû]|ago|sep|o[ck]t|nov"
    r"|d[eéi][cz]|des|ene)[^\W\d]{0,7}\.?"
)
_TIME = r"(?:[ T]\d\d?[:.]\d\d[-+:.\d Z]*(?:[AP]M|UTC)?)?"
_M = rf"(?P<month>{_MONTH})"
_NAMED = rf"(?P<month>{_MONTH_NAME})"
_DATES = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        rf"{_YEAR}[-/.] ?{_M}[-/.] ?{_DAY}\.?",
        rf"(?P<first>{_DAY})(?P<mark>[-/.]) ?(?P<second>{_DAY})[-/.] ?{_YEAR}",
        rf"{_YEAR}(?P<month>0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])?",
        rf"(?:{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?)?{_NAMED}[-/, ]*{_YEAR}",
        rf"{_NAMED} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}[- ]{_NAMED}(?:[- ]{_DAY})?",
        rf"{_M}[-/.]{_YEAR}",
        rf"{_YEAR}M{_M}",
    )
]
_SEASON = re.compile(rf"{_YEAR} ?[-/_\u2010-\u2015] ?(?P<next>\d{{4}}|\d\d?)")
_YEAR_MONTH = re.compile(rf"{_YEAR}-(?P<month>0[1-9]|1[0-2])")
# Footnote marks and remarks, which do not change the year: 2001*, 2001 (provisional), 2001p.
_MARKS = re.compile(r"(?: ?(?:[*†‡¹²³⁴-⁹]+\)?|[(\[][^\d()\[\]]*\d?[)\]]|[a-z年]| \d\)))$")
_PREFIX = re.compile(r"X|([^\W\d]+) ")


@lru_cache(maxsize=2**18)
def year_label(text: str) -> Label | None:
    if not 4 <= len(text) <= 60 or not re.search(r"\d{3}", text):
        return None
    text = plain_digits(text)
    if label := _bare(text):
        return label
    prefix = _PREFIX.match(text)
    if prefix and (not prefix[1] or words.fold(prefix[1]) in words.YEAR | words.SEASON):
        text = text[prefix.end() :]
    return _bare(_MARKS.sub("", text))


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a year or a date, and so is not a word."""
    return is_number(cell) or year_label(cell) is not None


def _bare(text: str) -> Label | None:
    for value in readings(text).values():
        if value.is_integer() and 1000 <= value < 3000:
            return Label(int(value), "year")
    if (season := _SEASON.fullmatch(text)) and str(int(season["year"]) + 1).endswith(
        season["next"]
    ):
        return Label(int(season["year"]), "season")
    date = _date(text)
    return Label(int(date["year"]), "date") if date else None


def _date(text: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(text) for form in (*_DATES, _YEAR_MONTH))), None)


def months_of(dates: Iterable[str]) -> dict[str, int | None]:
    """Read together, since only other dates can tell whether 03/04/2014 is in March or April."""
    bare = {text: _MARKS.sub("", plain_digits(text)) for text in set(dates)}
    found = {text: _date(plain_digits(text)) or _date(short) for text, short in bare.items()}
    parts = {text: date.groupdict() for text, date in found.items() if date}
    open_ = [each for each in parts.values() if "first" in each]
    firsts, seconds = ({int(each[key]) for each in open_} for key in ("first", "second"))
    side = None
    if (max(firsts, default=0) > 12) != (max(seconds, default=0) > 12):
        side = "second" if max(firsts) > 12 else "first"
    elif all(each["mark"] == "." for each in open_) or (firsts == {1} != seconds):
        side = "second"
    elif seconds == {1}:
        side = "first"
    return {
        t: words.month_number(x.get("month") or x.get(side or "", "")) for t, x in parts.items()
    }


def split_year(heading: str) -> tuple[str, str]:
    """A heading such as "Shot 2014-2015" as its words and its label. With no year, as it is."""
    inner = re.fullmatch(
        r"(.*?)(?<!\d)([12]\d{3}(?:M\d\d| ?[-/_\u2013] ?\d{2,4})?)(?!\d)(.*)", heading
    )
    if not inner or year_label(heading) or not year_label(inner[2]):
        return "", heading
    stem = " ".join(filter(None, (part.strip(" _-.,:()[]") for part in (inner[1], inner[3]))))
    worded = any(map(str.isalpha, stem)) and not re.search(r"\d{4}", stem)
    return (stem, inner[2]) if worded else ("", heading)


def year_labels(texts: Sequence[str]) -> list[Label | None]:
    """Read labels together, since 2010-11 is a month beside 2009-11 and a season beside 2009-10."""
    labels = [year_label(text) for text in texts]
    pairs = list(zip(texts, labels, strict=True))
    doubtful = {text for text in texts if _YEAR_MONTH.fullmatch(text)}
    months = sum(text in doubtful and label.kind == "date" for text, label in pairs if label)
    seasons = sum(label.kind == "season" for label in labels if label)
    if not (months and seasons):
        return labels
    if months >= seasons:
        return [Label(int(t[:4]), "date") if t in doubtful else label for t, label in pairs]
    # Among seasons, 2003-05 is a slip or a span of years, and no month.
    return [None if t in doubtful and x and x.kind == "date" else x for t, x in pairs]


def look_like_years(texts: Iterable[str], sparse: bool = True) -> bool:
    """Whether cells with no telling heading are years, and not values that are near 2,000."""
    filled = [text for text in texts if any(map(str.isdigit, text))]
    years = [label.year for label in map(year_label, filled) if label]
    if not years or len(years) < 0.6 * len(filled):
        return False
    years.sort()
    # All but the ends, so that a slip in one year is reported as that.
    core = years[1:-1] if len(years) > 4 else years
    widest = 40 + 10 * len(years) if sparse else 3 * (len(years) - 1)
    return core[0] >= 1700 and core[-1] <= 2100 and core[-1] - core[0] <= widest
