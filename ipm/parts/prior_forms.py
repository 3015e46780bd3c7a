"""Reading a prior from the forms in which a model file may write it."""

import math
from typing import Any, Literal

from ipm.parts.families import FAMILIES, NamedPrior
from ipm.parts.prior import Prior
from ipm.text import listing

Domain = Literal["positive", "non-negative", "share", "closed share"]

FORMS = "a number, { low = ..., high = ... } or { mean = ..., sd = ... }"
# With less of a distribution than this inside its quantity's range, a key is surely mistyped.
LEAST_KEPT = 0.01


def parse_prior(written: Any, domain: Domain = "positive") -> Prior:
    """Read a model file's value. Raises ValueError, saying what to mend."""
    if isinstance(written, Prior):
        return written
    if not isinstance(written, dict):
        return Prior("fixed", (_within(written, domain, "the value"),))
    share = domain.endswith("share")
    if "distribution" in written:
        return _named(written, share)
    inner: Domain = "share" if share else "positive"
    if written.keys() == {"low", "high"}:
        low, high = (_within(written[key], inner, key) for key in ("low", "high"))
        if low > high:
            raise ValueError(f"low ({low:g}) is above high ({high:g}). Swap or correct them")
        if low == high:
            return Prior("fixed", (low,))
        return Prior("logit_normal" if share else "lognormal", (low, high))
    if written.keys() == {"mean", "sd"}:
        mean = _within(written["mean"], inner, "mean")
        sd = _within(written["sd"], "non-negative", "sd")
        if mean + sd == mean:  # zero, or lost in rounding: its square could not be divided by
            return Prior("fixed", (mean,))
        if share and sd**2 >= mean * (1 - mean):
            widest = math.sqrt(mean * (1 - mean))
            raise ValueError(f"sd is too large for a share of {mean:g}. Keep it below {widest:.3g}")
        return Prior("beta" if share else "gamma", (mean, sd))
    raise ValueError(
        f"has the keys {{ {', '.join(written)} }}. Write {FORMS}, or name a distribution"
    )


def _named(written: dict[str, Any], share: bool) -> NamedPrior:
    given = dict(written)
    name = given.pop("distribution")
    if not isinstance(name, str) or name not in FAMILIES:
        raise ValueError(
            f"the distribution {name!r} is not known. Write one of: {', '.join(FAMILIES)}"
        )
    keys = FAMILIES[name].keys
    if not set(keys) <= given.keys() <= {*keys, "min", "max"}:
        example = "".join(f", {key} = ..." for key in keys)
        raise ValueError(
            f"the {name} distribution needs {listing(keys)}, and this has "
            f'{listing(given) if given else "none"}. Write {{ distribution = "{name}"{example} }}'
        )
    values = {key: _named_value(name, key, value, share) for key, value in given.items()}
    lower = values.get("min", 0.0)
    upper = values.get("max", math.inf)
    if lower >= upper:
        raise ValueError(f"min ({lower:g}) is not below max ({upper:g}). Swap or correct them")
    if not lower <= values.get("mode", lower) <= upper:
        raise ValueError(f"mode is {values['mode']:g}. Give one between min and max")
    prior = NamedPrior(name, tuple(values[key] for key in keys), share, lower, upper)
    if not prior.share_kept >= LEAST_KEPT:
        allowed = "from 0 to 1" if share else "above 0"
        raise ValueError(
            f"almost none of this {name} distribution lies {allowed}, and between any min and max. "
            "Check its values and their units"
        )
    return prior


def _named_value(name: str, key: str, value: Any, share: bool) -> float:
    if key == "centre" or (name, key) == ("normal", "mean"):  # it may lie outside the range
        is_negative = type(value) in (int, float) and value < 0
        return (
            -_within(-value, "positive", key)
            if is_negative
            else _within(value, "non-negative", key)
        )
    if key in ("min", "mode", "max"):
        return _within(value, "closed share" if share else "non-negative", key)
    is_share = name == "logit_normal" or share
    return _within(value, "share" if is_share and key in ("median", "mean") else "positive", key)


def _within(value: Any, domain: Domain, label: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        raise ValueError(f"{label} is {value!r}, not a number. Write {FORMS}, with no quotes")
    if domain == "share" and not 0 < value < 1:
        raise ValueError(f"{label} is {value:g}. Give a share between 0 and 1, such as 0.85")
    if domain == "closed share" and not 0 <= value <= 1:
        raise ValueError(f"{label} is {value:g}. Give a share from 0 to 1, such as 0.25")
    if domain == "positive" and value < 1e-100:
        raise ValueError(f"{label} is {value:g}. Give a number above 0, however small")
    if value < 0:
        raise ValueError(f"{label} is {value:g}. Give 0 or more")
    return float(value)
