"""Which field each key of the model file has. Their words are in form.toml and series.toml."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.resources import files
from typing import Any

from ipm.app.editor import SERIES
from ipm.app.fields import MONTH_CHOICES, Field
from ipm.app.toml_text import Key
from ipm.inputs.unfilled import series_in

ANY = "*"
_MONTH_KINDS = {"month": "choice", "months": "several"}
# Where a series of another kind needs other words than series.toml has.
_OWN_WORDS: dict[tuple[str, str], dict[str, Any]] = {
    ("age_ratios", "month"): {"label": "Aged in", "required": False, "empty": "The whole season"},
    ("covariates", "month"): {"label": "Known in"},
}


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(files("ipm.app").joinpath(name).read_text(encoding="utf-8"))


def _field(key: Key, kind: Any = "number", **keys: Any) -> Field:
    if kind in _MONTH_KINDS:
        return _field(key, _MONTH_KINDS[kind], choices=MONTH_CHOICES, **keys)
    return Field(key, kind=kind, **keys)


def _of_series(section: str) -> Iterator[Field]:
    for key, keys in _read("series.toml").items():
        if section in keys.pop("only", SERIES) or (section, key) in _OWN_WORDS:
            yield _field((section, ANY, key), **keys | _OWN_WORDS.get((section, key), {}))


CARDS = {
    title: [_field(tuple(key.split(".")), **keys) for key, keys in card.items()]
    for title, card in _read("form.toml").items()
}
LIMITS = CARDS["Limits on the quota"]
SERIES_FIELDS = {section: list(_of_series(section)) for section in SERIES}
# A key of these may have `ANY` in place of a name.
PATTERNS = [field for each in (*CARDS.values(), *SERIES_FIELDS.values()) for field in each]


def named(pattern: Field, name: str) -> Field:
    """The field of one series or event."""
    key = tuple(name if part == ANY else part for part in pattern.key)
    return replace(pattern, key=key, label=pattern.label.format(name))


def fields_on(card: str, document: Mapping[str, Any]) -> list[Field]:
    """Those of one series or event stand together."""
    found: dict[str, list[Field]] = {"": []}
    for pattern in CARDS[card]:
        if ANY not in pattern.key:
            found[""].append(pattern)
            continue
        for name in series_in(
            document, "covariates" if "slopes" in pattern.key else pattern.key[0]
        ):
            found.setdefault(name, []).append(named(pattern, name))
    return [field for each in found.values() for field in each]


def field_of(key: Key) -> Field | None:
    """The field that holds this key, or a table of which the key is a part."""
    for pattern in (x for x in PATTERNS if len(x.key) <= len(key)):
        if all(own in (ANY, part) for own, part in zip(pattern.key, key, strict=False)):
            return named(pattern, key[pattern.key.index(ANY)]) if ANY in pattern.key else pattern
    return None


def label_of(key: Key) -> str:
    """With the series' name, so that it can be read away from the series' card."""
    if (field := field_of(key)) is None:
        return str(key[-1]).replace("_", " ").capitalize()
    lacks_name = key[0] in SERIES and "“" not in field.label
    return f"{field.label}, for “{key[1]}”" if lacks_name else field.label
