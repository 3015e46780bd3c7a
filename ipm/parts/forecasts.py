"""Forecasts of an observation from an uncertain state: its density, and its normal score.

Let y be the observation on the scale where its error is normal, such as the log of a count. The
state gives a prediction with the mean m and the variance S (`spread`), and the observation adds the
variance R (`error`). Then

    y ~ Normal(m, S + R)                    for a normal error
    y ~ sum_k c_k Normal(m, S + f_k R)      for a heavy-tailed error (`Tails`)

A small count is negative binomial instead (`CountForecast`). The `score` is Phi^-1(F(y)), where F
is the forecast's distribution function and Phi the standard normal one. It is also known as a
quantile residual, and is standard normal if the forecast is right.

In a filter, the arrays of a forecast broadcast to (models, runs).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
import scipy.special
from scipy.special import betainc, log_ndtr, logsumexp, ndtri, ndtri_exp, softmax

from ipm.arrays import Numeric

# Gives the mean and the variance of a quantity that depends on an uncertain state.
Moments = Callable[[Numeric], tuple[Numeric, Numeric]]


def negative_binomial(
    count: Numeric, mean: Numeric, sd: Numeric, special: ModuleType = scipy.special
) -> Numeric:
    """The log probability of a count whose variance is mean + (sd x mean)^2.

    `special` is the module that supplies `gammaln`, for NumPy arrays or for PyTensor variables.
    """
    size = 1 / sd**2
    odds = mean * sd**2
    ways = special.gammaln(count + size) - special.gammaln(size) - special.gammaln(count + 1)
    return ways + count * np.log(odds) - (count + size) * np.log1p(odds)


class Gaussian(NamedTuple):
    """A value on the scale where its error is normal, with its mean and variance there."""

    value: Numeric
    mean: Numeric
    variance: Numeric

    @property
    def score(self) -> Numeric:
        return (self.value - self.mean) / np.sqrt(self.variance)

    @property
    def log_density(self) -> Numeric:
        return -(self.score**2 + np.log(2 * np.pi * self.variance)) / 2


def mixture_score(scores: Numeric, log_weights: Numeric) -> Numeric:
    """The normal score of a value under a mixture of distributions.

    Parameters
    ----------
    scores
        Its score under each component, as (components, ...).
    log_weights
        The logarithms of the components' probabilities, which broadcast against `scores`.

    Returns
    -------
    Numeric
        The scores, as (...).
    """
    # The nearer tail is summed in logarithms, so that an extreme score does not become infinite.
    below, above = (logsumexp(log_ndtr(z) + log_weights, axis=0) for z in (scores, -scores))
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


class Tails(NamedTuple):
    """A heavy-tailed error as a mixture of normal errors.

    Component k has `factors[k]` times the error's variance, and the probability `chances[k]`.
    """

    factors: Numeric
    chances: Numeric


@dataclass(frozen=True)
class Forecast:
    """A value on its normal scale, against a `mean` that has the variance `spread`.

    `error` is the variance of the value's own error.
    """

    value: Numeric
    mean: Numeric
    spread: Numeric
    error: Numeric
    tails: Tails | None = None

    def of_one_run(self) -> Self:
        """Drop the axis of the runs, so that arrays of (models, 1) become (models,)."""
        arrays = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "tails"}
        return replace(self, **{name: x[:, 0] for name, x in arrays.items() if np.ndim(x) == 2})

    @cached_property
    def _parts(self) -> tuple[Gaussian, Numeric]:
        """A normal forecast for each part of the mixture (the first axis), and its log chance."""
        factors, chances = (np.reshape(x, (-1,) + (1,) * self.mean.ndim) for x in self.tails or ())
        return Gaussian(self.value, self.mean, self.spread + factors * self.error), np.log(chances)

    @property
    def normal(self) -> Gaussian:
        """The normal forecast that a filter updates with.

        With heavy tails, an outlying value gives it a larger variance, and so has less effect.
        """
        if self.tails is None:
            return Gaussian(self.value, self.mean, self.spread + self.error)
        parts, log_chances = self._parts
        precision = softmax(log_chances + parts.log_density, axis=0) / parts.variance
        return Gaussian(self.value, self.mean, 1 / precision.sum(axis=0))

    @property
    def score(self) -> Numeric:
        if self.tails is None:
            return self.normal.score
        return mixture_score(self._parts[0].score, self._parts[1])

    @property
    def log_density(self) -> Numeric:
        if self.tails is None:
            return self.normal.log_density
        return logsumexp(self._parts[0].log_density + self._parts[1], axis=0)


@dataclass(frozen=True)
class CountForecast(Forecast):
    """The forecast of a small `count`, whose lower tail a normal would fit badly.

    It is negative binomial around the `expected` number. `sd` combines the uncertainty of that
    number with the count's own error.
    """

    count: Numeric = field(kw_only=True)
    expected: Numeric = field(kw_only=True)
    sd: Numeric = field(kw_only=True)

    @property
    def normal(self) -> Gaussian:
        # A zero is extreme on the log scale, so the relative error is used where it is smaller.
        in_logs = self.value - self.mean
        linear = (self.count - self.expected) / (self.expected + 0.5)
        miss = np.where(np.abs(linear) < np.abs(in_logs), linear, in_logs)
        return Gaussian(self.mean + miss, self.mean, self.spread + self.error)

    @cached_property
    def _log_chance(self) -> Numeric:
        return negative_binomial(self.count, self.expected, self.sd)

    @property
    def score(self) -> Numeric:
        """The normal score of the chance of a lower count plus half the chance of this one."""
        size = 1 / self.sd**2
        at_most = betainc(size, self.count + 1, size / (size + self.expected))
        return ndtri(np.clip(at_most - np.exp(self._log_chance) / 2, 1e-15, 1 - 1e-15))

    @property
    def log_density(self) -> Numeric:
        return self._log_chance + self.value
