"""Priors whose distribution is given by its name: `{ distribution = "half_normal", sd = 0.02 }`.

Each is cut to its quantity's range, and to any `min` and `max`. With F for the uncut distribution
function, the quantile at q is then

    F^-1(F(lower) + q (F(upper) - F(lower)))
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ipm.arrays import Floats, Numeric
from ipm.parts.distributions import logit
from ipm.parts.prior import Prior


class Family(NamedTuple):
    """Its `keys` in a model file, and how those make one of the distributions of `scipy.stats`."""

    keys: tuple[str, ...]
    in_scipy: Callable[..., Any]


class _Folded(NamedTuple):
    """The upper half of a SciPy distribution that is symmetric around zero."""

    whole: Any

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        return 2 * self.whole.cdf(x) - 1

    def ppf(self, q: Floats) -> Floats:
        return np.abs(self.whole.isf((1 - q) / 2))

    def logpdf(self, x: Floats) -> Floats:
        return self.whole.logpdf(x) + math.log(2)


FAMILIES = {
    "normal": Family(("mean", "sd"), lambda stats, mean, sd: stats.norm(mean, sd)),
    "half_normal": Family(("sd",), lambda stats, sd: stats.halfnorm(scale=sd)),
    "uniform": Family(("min", "max"), lambda stats, low, high: stats.uniform(low, high - low)),
    "lognormal": Family(
        ("median", "log_sd"), lambda stats, median, sd: stats.lognorm(sd, scale=median)
    ),
    "logit_normal": Family(
        ("median", "logit_sd"),
        lambda stats, median, sd: stats.johnsonsb(-logit(median) / sd, 1 / sd),
    ),
    "gamma": Family(("shape", "rate"), lambda stats, a, rate: stats.gamma(a, scale=1 / rate)),
    "beta": Family(("a", "b"), lambda stats, a, b: stats.beta(a, b)),
    "exponential": Family(("mean",), lambda stats, mean: stats.expon(scale=mean)),
    "student_t": Family(("degrees", "centre", "scale"), lambda stats, *given: stats.t(*given)),
    "half_student_t": Family(
        ("degrees", "scale"), lambda stats, degrees, scale: _Folded(stats.t(degrees, 0, scale))
    ),
    "half_cauchy": Family(("scale",), lambda stats, scale: stats.halfcauchy(scale=scale)),
    "inverse_gamma": Family(
        ("shape", "scale"), lambda stats, shape, scale: stats.invgamma(shape, scale=scale)
    ),
    "weibull": Family(
        ("shape", "scale"), lambda stats, shape, scale: stats.weibull_min(shape, scale=scale)
    ),
    "triangular": Family(
        ("min", "mode", "max"),
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    ),
}


@dataclass(frozen=True)
class NamedPrior(Prior):
    """`stated` has the values of its family's keys.

    `lower` and `upper` cut it. `stretch` multiplies each value's distance from the median, on the
    log scale, or for a share on the logit scale.
    """

    is_share: bool = False
    lower: float = 0.0
    upper: float = math.inf
    stretch: float = 1.0

    @cached_property
    def _uncut(self) -> Any:
        from scipy import stats  # slow to import

        return FAMILIES[self.family].in_scipy(stats, *self.stated)

    def __getstate__(self) -> dict[str, Any]:
        """Without SciPy's distribution, whose random state would make equal jobs look different."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def stated_moments(self) -> tuple[float, ...] | None:
        """Those of a whole gamma or beta, which `{ mean, sd }` could also have written."""
        if self.family not in ("gamma", "beta") or self.is_cut or self.stretch != 1:
            return None
        return float(self._uncut.mean()), float(self._uncut.std())

    @cached_property
    def parameters(self) -> tuple[float, ...]:
        if self.family in ("lognormal", "logit_normal"):
            median, sd = self.stated
            return float((np.log if self.family == "lognormal" else logit)(median)), sd
        return self.stated

    @property
    def support(self) -> tuple[float, float]:
        """Before any stretch."""
        lower, upper = self._uncut.support()
        return max(float(lower), self.lower), min(float(upper), self.upper, self._most)

    @property
    def _most(self) -> float:
        return 1.0 if self.is_share else math.inf

    @property
    def is_cut(self) -> bool:
        return self.support != tuple(self._uncut.support())

    @cached_property
    def _levels(self) -> Floats:
        return self._uncut.cdf(self.support)

    @property
    def share_kept(self) -> float:
        """Of the uncut distribution."""
        return float(self._levels[1] - self._levels[0])

    def _unstretched_quantile(self, probability: ArrayLike) -> Floats:
        levels = self._levels[0] + np.asarray(probability, float) * self.share_kept
        # The ends themselves have no logarithm, and rounding can reach them.
        lower, upper = self.support
        return np.clip(self._uncut.ppf(levels), max(lower, 1e-100), min(upper * (1 - 1e-15), 1e100))

    def quantile(self, probability: ArrayLike) -> Floats:
        return self.stretched(self._unstretched_quantile(probability))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        return self.quantile(rng.random(size))

    def stretched(self, value: Numeric) -> Numeric:
        """What a value of the prior as it was written becomes."""
        if self.stretch == 1:
            return value
        link = logit if self.is_share else np.log
        middle = link(self._unstretched_quantile(0.5))
        linked = middle + self.stretch * (link(value) - middle)
        return 1 / (1 + np.exp(-linked)) if self.is_share else np.exp(linked)

    def log_density_of_log(self, log_value: Floats) -> Floats:
        middle = np.log(self._unstretched_quantile(0.5))
        logs = middle + (log_value - middle) / self.stretch
        lower, upper = self.support
        values = np.exp(logs)
        density = self._uncut.logpdf(values) + logs - np.log(self.stretch * self.share_kept)
        return np.where((lower <= values) & (values <= upper), density, -np.inf)

    def widened(self, factor: float) -> "NamedPrior":
        if self.family == "normal":
            return replace(self, stated=(self.stated[0], self.stated[1] * factor))
        return replace(self, stretch=self.stretch * factor)

    def as_written(self) -> dict[str, float | str]:
        cuts = {"min": self.lower, "max": self.upper}
        return {
            "distribution": self.family,
            **dict(zip(FAMILIES[self.family].keys, self.stated, strict=True)),
            **{key: cut for key, cut in cuts.items() if 0 < cut < math.inf},
        }
