"""What a cell's text is worth, if the decimal mark is a point and if it is a comma."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from ipm.tables.grid import Stored

OTHER_MARK = {".": ",", ",": "."}

_SIGNS = str.maketrans(
    dict.fromkeys("\u2019\u2018\u02bc`\u00b4", "'")
    | dict.fromkeys("\u2212\u2013\uff0d", "-")
    | {"\uff0c": ",", "\uff0e": ".", "\uff0f": "/"}
)


def _grammar(decimal: str) -> re.Pattern[str]:
    group = f"[{OTHER_MARK[decimal]} ']"
    thousands = rf"[1-9]\d{{0,2}}(?P<mark>{group})\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}" if decimal == "." else "(?!)"
    plain = rf"(?:\d++[{decimal}]?\d*+|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{thousands}|{lakhs})(?:[{decimal}]\d+)?)", re.ASCII)


_GRAMMARS = {decimal: _grammar(decimal) for decimal in OTHER_MARK}
_LONGEST = 400  # any float, written in full


def plain_digits(text: str) -> str:
    """ASCII digits, signs and spaces. Not NFKC, which would make a footnote's ² a digit."""
    if text.isascii():
        # Exports write ="1997" to keep a spreadsheet from converting the text.
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return "".join(
        str(unicodedata.decimal(c)) if c.isdecimal() else " " if c.isspace() else c
        for c in text.translate(_SIGNS)
    )


# Typed, as a Stored "1.125" equals the text but does not read like it.
@lru_cache(maxsize=2**16, typed=True)
def readings(text: str) -> Mapping[str, float]:
    """The value under each decimal mark that makes sense of the text; empty for no number."""
    if len(text) > _LONGEST or (text[:1].isalpha() and not isinstance(text, Stored)):
        return {}
    if isinstance(text, Stored) or text.isdecimal():
        return dict.fromkeys(OTHER_MARK, float(text))
    text = plain_digits(text)
    return {
        decimal: float(re.sub(f"[{OTHER_MARK[decimal]} ']", "", text).replace(",", "."))
        for decimal, grammar in _GRAMMARS.items()
        if grammar.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return bool(text) and bool(readings(text))
