"""The question of what kind of animal it is, since priors from mass and age suit only birds.

The model file has no key for the answer. Its `[species]` shows it, and a draft whose `units` are
not filled in has not been asked yet.
"""

from collections.abc import Mapping
from typing import Any

from ipm.app.fields import Field
from ipm.app.toml_text import Key, value_at
from ipm.inputs.unfilled import MARK

BIRD = "bird"
OTHER = "other"
UNITS = ("units",)
KIND = Field(
    UNITS,
    "Kind of animal",
    "choice",
    "For a bird, mass and age are enough. Any other animal needs its survival and growth.",
    choices={BIRD: "A bird", OTHER: "A mammal, or any other animal"},
)
NEEDED = {BIRD: ("mass_kg", "age_at_first_breeding"), OTHER: ("survival", "growth_rate", "theta")}
USUAL_UNITS = {BIRD: "birds", OTHER: "animals"}


def kind_of(document: Mapping[str, Any]) -> str | None:
    if document.get("units") == MARK:
        return None
    is_bird = value_at(document, ("species", "mass_kg")) or document.get("units") == "birds"
    return BIRD if is_bird else OTHER


def as_kind(document: Mapping[str, Any], kind: str) -> dict[Key, Any]:
    """The changes that make it so. What the new kind needs is marked, unless it is given."""
    species = document.get("species", {})
    changes: dict[Key, Any] = {("species", key): MARK for key in NEEDED[kind] if key not in species}
    # A bird may keep a survival that was given, but no other animal is judged by its mass.
    unused = NEEDED[BIRD] if kind == OTHER else [x for x in NEEDED[OTHER] if species.get(x) == MARK]
    changes |= {("species", key): None for key in unused if key in species}
    if document.get("units") in (MARK, *USUAL_UNITS.values()):
        changes[UNITS] = USUAL_UNITS[kind]
    return changes
