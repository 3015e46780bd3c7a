"""How a figure scatters around what the population implies.

Each is stated once, and gives the likelihood, replicates and the filter's update. Its arguments
may be numbers, NumPy arrays or PyMC variables.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ipm.biology import Array


def logit(share: Array) -> Array:
    return np.log(share) - np.log1p(-share)


class Gaussian(NamedTuple):
    """A figure on the scale where its error is normal, with its mean and variance there."""

    value: Array
    mean: Array
    variance: Array

    @property
    def score(self) -> Array:
        return (self.value - self.mean) / np.sqrt(self.variance)

    @property
    def log_density(self) -> Array:
        return -(self.score**2 + np.log(2 * np.pi * self.variance)) / 2


class Distribution(ABC):
    """What `Observation.distribution` returns."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Figures that might be recorded, in an array of `shape`."""

    @abstractmethod
    def as_normal(self, value: Array) -> Gaussian:
        """The error of `value`, or a normal approximation of it."""

    def exact_log_density(self, value: Array) -> Array | None:
        """Of `value`, less any constant. None if `as_normal` is the likelihood."""
        return None


@dataclass(frozen=True)
class Normal(Distribution):
    """A figure that misses `mean` by an error of standard deviation `sd`."""

    mean: Array
    sd: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.normal(self.mean, self.sd, shape)

    def as_normal(self, value: Array) -> Gaussian:
        return Gaussian(value, self.mean, self.sd**2)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """A positive figure around `median`, with `sd` on the log scale."""

    median: Array
    sd: Array

    def at(self, score: Array) -> Array:
        """The figure whose error is `score` standard deviations."""
        return self.median * np.exp(self.sd * score)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.at(rng.standard_normal(shape))

    def as_normal(self, value: Array) -> Gaussian:
        return Gaussian(np.log(value), np.log(self.median), self.sd**2)


@dataclass(frozen=True)
class LogitNormal(Distribution):
    """A share around `median`, with `sd` on the logit scale."""

    median: Array
    sd: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return expit(rng.normal(logit(_inside(self.median)), self.sd, shape))

    def as_normal(self, value: Array) -> Gaussian:
        return Gaussian(logit(value), logit(_inside(self.median)), self.sd**2)


@dataclass(frozen=True)
class Poisson(Distribution):
    """A whole number with this `mean`.

    `sd` adds a lognormal error. The likelihood is then normal in the logarithm, which suits counts
    of some tens or more.
    """

    mean: Array
    sd: Array | None = None

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        mean = LogNormal(self.mean, _or_zero(self.sd)).draw(rng, shape)
        return 1.0 * rng.poisson(np.minimum(mean, 1e15))

    def as_normal(self, value: Array) -> Gaussian:
        some = np.where(value == 0, 0.5, value)
        return Gaussian(np.log(some), np.log(self.mean), _or_zero(self.sd) ** 2 + 1 / some)

    def exact_log_density(self, value: Array) -> Array | None:
        if self.sd is not None:
            return None
        return value * np.log(self.mean / np.maximum(value, 0.5)) - self.mean + value


@dataclass(frozen=True)
class Binomial(Distribution):
    """So many of `trials`, each with the chance `share`.

    `sd` adds an error to the logit of the share. The likelihood is then normal in the log odds.
    """

    trials: Array
    share: Array
    sd: Array | None = None

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        share = LogitNormal(self.share, _or_zero(self.sd)).draw(rng, shape)
        return 1.0 * rng.binomial(np.rint(self.trials).astype(int), share)

    def as_normal(self, value: Array) -> Gaussian:
        # The halves allow none, or all.
        some, others = value + 0.5, self.trials - value + 0.5
        variance = _or_zero(self.sd) ** 2 + 1 / some + 1 / others
        return Gaussian(np.log(some / others), logit(_inside(self.share)), variance)

    def exact_log_density(self, value: Array) -> Array | None:
        if self.sd is not None:
            return None
        return value * np.log(self.share) + (self.trials - value) * np.log1p(-self.share)


def _inside(share: Array) -> Array:
    """A collapsed population can give a share of just 0 or 1, whose logit is not finite."""
    return 1e-12 + (1 - 2e-12) * share


def _or_zero(sd: Array | None) -> Array:
    return 0.0 if sd is None else sd
