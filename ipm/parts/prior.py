"""Uncertain quantities as a model file states them, and the distributions that they mean."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Family = Literal["fixed", "lognormal", "logitnormal", "gamma", "beta", "normal"]
Domain = Literal["positive", "non-negative", "share", "closed share"]

Z_90 = NormalDist().inv_cdf(0.95)
SCORES = np.linspace(-6, 6, 121)
FORMS = "a number, { low = ..., high = ... } or { mean = ..., sd = ... }"


@dataclass(frozen=True)
class Prior:
    """A fixed value, a central 90% range (low, high), or moments (mean, sd), in `stated`."""

    family: Family
    stated: tuple[float, ...]

    @property
    def is_fixed(self) -> bool:
        return self.family == "fixed"

    @cached_property
    def parameters(self) -> tuple[float, ...]:
        """(value,), (mu, sigma) on the normal's scale, (shape, rate) or (alpha, beta)."""
        if self.family in ("fixed", "normal"):
            return self.stated
        if self.family in ("lognormal", "logitnormal"):
            link = np.log if self.family == "lognormal" else special.logit
            low, high = map(float, link(self.stated))
            return (low + high) / 2, (high - low) / (2 * Z_90)
        mean, sd = self.stated
        if self.family == "gamma":
            return (mean / sd) ** 2, mean / sd**2
        concentration = mean * (1 - mean) / sd**2 - 1
        return mean * concentration, (1 - mean) * concentration

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def quantile(self, probability: ArrayLike) -> NDArray[np.float64]:
        q = np.asarray(probability, dtype=float)
        if self.is_fixed:
            return np.full(q.shape, self.stated[0])
        a, b = self.parameters
        if self.family == "gamma":
            return special.gammaincinv(a, q) / b
        if self.family == "beta":
            return special.betaincinv(a, b, q)
        if self.family == "normal":
            return a + b * special.ndtri(q)
        inverse_link = np.exp if self.family == "lognormal" else special.expit
        return inverse_link(a + b * special.ndtri(q))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> NDArray[np.float64]:
        if self.family in ("gamma", "beta"):  # their quantiles are slow
            a, b = self.parameters
            return rng.gamma(a, 1 / b, size) if self.family == "gamma" else rng.beta(a, b, size)
        return self.quantile(rng.random(size))

    def widened(self, factor: float) -> "Prior":
        """The same centre, with the spread multiplied by `factor`."""
        if self.is_fixed or factor == 1:
            return self
        if self.family in ("gamma", "beta", "normal"):
            mean, sd = self.stated
            widest = 0.9 * math.sqrt(mean * (1 - mean)) if self.family == "beta" else math.inf
            return Prior(self.family, (mean, min(sd * factor, max(widest, sd))))
        ends = self.quantile(special.ndtr([-Z_90 * factor, Z_90 * factor]))
        return Prior(self.family, tuple(ends.tolist()))

    def as_written(self) -> float | dict[str, float]:
        """The form that a model file gives it."""
        if self.is_fixed:
            return self.stated[0]
        keys = ("mean", "sd") if self.family in ("gamma", "beta") else ("low", "high")
        return dict(zip(keys, self.stated, strict=True))


def at_scores(prior: Prior, scores: ArrayLike) -> NDArray[np.float64]:
    """Its quantiles at standard normal scores. Those that are slow to work out are from a table."""
    scores = np.asarray(scores, float)
    if prior.family not in ("normal", "lognormal"):
        return np.interp(scores, SCORES, _tabled(prior))
    mean, sd = prior.parameters
    return mean + sd * scores if prior.family == "normal" else np.exp(mean + sd * scores)


@cache
def _tabled(prior: Prior) -> NDArray[np.float64]:
    return prior.quantile(special.ndtr(SCORES))


def centred(sd: float) -> Prior:
    """The normal prior of a slope or a score."""
    return Prior("normal", (0.0, sd))


def parse_prior(written: Any, domain: Domain = "positive") -> Prior:
    """Read a model file's value. Raises ValueError, saying what to mend."""
    if isinstance(written, Prior):
        return written
    if not isinstance(written, dict):
        return Prior("fixed", (_within(written, domain, "the value"),))
    share = domain.endswith("share")
    inner: Domain = "share" if share else "positive"
    if written.keys() == {"low", "high"}:
        low, high = (_within(written[key], inner, key) for key in ("low", "high"))
        if low > high:
            raise ValueError(f"low ({low:g}) is above high ({high:g}). Swap or correct them")
        if low == high:
            return Prior("fixed", (low,))
        return Prior("logitnormal" if share else "lognormal", (low, high))
    if written.keys() == {"mean", "sd"}:
        mean = _within(written["mean"], inner, "mean")
        sd = _within(written["sd"], "non-negative", "sd")
        if mean + sd == mean:  # zero, or lost in rounding: its square could not be divided by
            return Prior("fixed", (mean,))
        if share and sd**2 >= mean * (1 - mean):
            widest = math.sqrt(mean * (1 - mean))
            raise ValueError(f"sd is too large for a share of {mean:g}. Keep it below {widest:.3g}")
        return Prior("beta" if share else "gamma", (mean, sd))
    raise ValueError(f"has the keys {{ {', '.join(written)} }}. Write {FORMS}")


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
