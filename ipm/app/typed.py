"""Numbers as people type them: 2,500, 2 500, 3,2 or 15%."""

import math
import re
from typing import Any, Literal

from ipm.tables.numbers import readings

# What a field holds, where that settles whether 2,500 is 2500 or 2.5.
Scale = Literal["animals", "rate", "any"]


def number_in(text: str, scale: Scale = "any") -> Any:
    """The text itself if it is no number, or if it could be two."""
    text = text.strip()
    if scale == "rate" and text.endswith("%"):
        percent = number_in(text[:-1], scale)
        return text if isinstance(percent, str) else _plain(float(f"{percent / 100:.12g}"))
    values = both_readings(text)
    if len(values) == 2 and scale != "any":
        values = [max(values, key=abs) if scale == "animals" else min(values, key=abs)]
    return values[0] if len(values) == 1 else text


def both_readings(text: str) -> list[float]:
    """None for a text that is no number, and two for one such as 2,500."""
    return sorted({_plain(x) for x in readings(text).values() if math.isfinite(x)})


def years_in(text: str) -> Any:
    """The text itself unless it is a list of years."""
    words = [word for word in re.split(r"[\s,;]+|and", text) if word]
    are_years = words and all(re.fullmatch("[0-9]{4}", word) for word in words)
    return sorted(set(map(int, words))) if are_years else text


def as_typed(value: Any) -> str:
    """So that it is read back as it is, in a field of any scale."""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = str(value).removesuffix(".0")
    return f"{text}0" if len(both_readings(text)) == 2 else text


def _plain(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
