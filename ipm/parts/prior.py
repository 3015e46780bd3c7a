"""Uncertain quantities as a model file states them, and the distributions that they mean.

    a number           fixed
    { low, high }      a central 90% range: lognormal, or logit-normal for a share
    { mean, sd }       gamma, or beta for a share

`families` has the priors whose distribution is given by its name.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ipm.arrays import Floats

Z_90 = NormalDist().inv_cdf(0.95)
# A cubic spline through the quantiles at these normal scores is good to about nine digits.
SCORES = np.linspace(-6, 6, 1201)


@dataclass(frozen=True)
class Prior:
    """A fixed value, a central 90% range (low, high), or moments (mean, sd), in `stated`.

    `family` is "fixed", "lognormal", "logit_normal", "gamma", "beta" or "normal".
    """

    family: str
    stated: tuple[float, ...]

    @property
    def is_fixed(self) -> bool:
        return self.family == "fixed"

    def is_fixed_at(self, value: float) -> bool:
        return self.is_fixed and self.stated[0] == value

    @property
    def stated_moments(self) -> tuple[float, ...] | None:
        """The mean and the sd, if it was given by those."""
        return self.stated if self.family in ("gamma", "beta", "normal") else None

    @property
    def support(self) -> tuple[float, float]:
        """The least and the largest value that it can have."""
        lower, upper = self.quantile([0, 1])
        return float(lower), float(upper)

    @cached_property
    def parameters(self) -> tuple[float, ...]:
        """(value,), (mu, sigma) on the normal's scale, (shape, rate) or (alpha, beta)."""
        if self.family in ("fixed", "normal"):
            return self.stated
        if self.family in ("lognormal", "logit_normal"):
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

    def quantile(self, probability: ArrayLike) -> Floats:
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

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        if self.family in ("gamma", "beta"):  # their quantiles are slow
            a, b = self.parameters
            return rng.gamma(a, 1 / b, size) if self.family == "gamma" else rng.beta(a, b, size)
        return self.quantile(rng.random(size))

    def log_density_of_log(self, log_value: Floats) -> Floats:
        """The log density that the logarithm of a positive quantity has."""
        a, b = self.parameters
        if self.family == "gamma":
            return a * (log_value + np.log(b)) - b * np.exp(log_value) - special.gammaln(a)
        return -(((log_value - a) / b) ** 2 + np.log(2 * np.pi * b**2)) / 2

    def widened(self, factor: float) -> "Prior":
        """The same centre, with the spread multiplied by `factor`."""
        if self.is_fixed or factor == 1:
            return self
        if self.stated_moments:
            mean, sd = self.stated_moments
            widest = 0.9 * math.sqrt(mean * (1 - mean)) if self.family == "beta" else math.inf
            return Prior(self.family, (mean, min(sd * factor, max(widest, sd))))
        ends = self.quantile(special.ndtr([-Z_90 * factor, Z_90 * factor]))
        return Prior(self.family, tuple(ends.tolist()))

    def as_written(self) -> float | dict[str, float | str]:
        """The form that a model file gives it."""
        if self.is_fixed:
            return self.stated[0]
        keys = ("mean", "sd") if self.family in ("gamma", "beta") else ("low", "high")
        return dict(zip(keys, self.stated, strict=True))


def at_scores(prior: Prior, scores: ArrayLike) -> Floats:
    """Its quantiles at standard normal scores. Those that are slow to work out are from a table."""
    scores = np.asarray(scores, float)
    links: dict[str, Callable] = {
        "normal": np.asarray,
        "lognormal": np.exp,
        "logit_normal": special.expit,
    }
    if prior.is_fixed:
        return prior.quantile(scores)
    if type(prior) is Prior and prior.family in links:
        mean, sd = prior.parameters
        return links[prior.family](mean + sd * scores)
    return _tabled(prior)(scores)


@cache
def _tabled(prior: Prior) -> Callable[[Floats], Floats]:
    from scipy.interpolate import CubicSpline  # slow to import

    quantiles = prior.quantile(special.ndtr(SCORES))
    spline = CubicSpline(SCORES, quantiles)
    return lambda scores: spline(scores.clip(*SCORES[[0, -1]])).clip(*quantiles[[0, -1]])


def centred(sd: float) -> Prior:
    """The normal prior of a slope or a score."""
    return Prior("normal", (0.0, sd))


STANDARD_NORMAL = centred(1.0)
