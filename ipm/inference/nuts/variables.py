"""A model file's priors as PyMC random variables.

K and theta have transforms under which NUTS explores them easily. The priors are unchanged.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.logprob.transforms import Transform
from scipy import special

from ipm.arrays import Numeric
from ipm.parts import Prior

# The step of ln K for one of the sampler's, where density bites.
FINEST = 0.05
# In the sampler's steps: how gradually those of ln K lengthen, and how far past the largest size.
EASING = 2.0
CLEARANCE = 4.0


class Capacity(Transform):
    """ln K as a hyperbola: short steps up to the largest size seen, and the prior's above it.

    Counts hardly tell one large K from another, but rule out a small one as a wall would. Steps
    long enough to cross the prior diverge at that wall.
    """

    name = "bent"

    def __init__(self, prior: Prior, log_largest: float) -> None:
        if prior.family == "lognormal":
            wide = prior.parameters[1]
        else:  # the log sd of the lognormal with the same moments
            wide = math.sqrt(math.log1p((prior.stated[1] / prior.stated[0]) ** 2))
        fine = wide * FINEST / math.hypot(wide, FINEST)
        self.mean = (wide + fine) / 2
        self.bend = (wide - fine) / 2
        self.product = wide * fine
        self.knee = log_largest - self._rise(-CLEARANCE, np)

    def _rise(self, value: Numeric, xp: ModuleType) -> Numeric:
        return self.mean * value + self.bend * xp.sqrt(value**2 + EASING**2)

    def free(self, capacity: Numeric, xp: ModuleType = np) -> Numeric:
        rise = xp.log(capacity) - self.knee
        root = xp.sqrt(rise**2 + self.product * EASING**2)
        return (self.mean * rise - self.bend * root) / self.product

    def forward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return self.free(value, pt)

    def backward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return pt.exp(self.knee + self._rise(value, pt))

    def log_jac_det(self, value: Numeric, *inputs: Numeric) -> Numeric:
        slope = self.mean + self.bend * value / pt.sqrt(value**2 + EASING**2)
        return self.knee + self._rise(value, pt) + pt.log(slope)


class Probit(Transform):
    """For a range about zero. The usual log-odds have long tails, which NUTS crosses slowly."""

    name = "probit"

    def __init__(self, bound: float) -> None:
        self.bound = np.float64(bound)

    def forward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return math.sqrt(2) * pt.erfinv(value / self.bound)

    def backward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return self.bound * pt.erf(value / math.sqrt(2))

    def log_jac_det(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return math.log(self.bound * math.sqrt(2 / math.pi)) - value**2 / 2


_DISTRIBUTIONS = {
    "lognormal": pm.LogNormal,
    "logitnormal": pm.LogitNormal,
    "gamma": pm.Gamma,
    "beta": pm.Beta,
}


def _doubles(figures: Numeric) -> list[Numeric]:
    """PyTensor would store a round Python number in single precision, and compute in it."""
    return [pt.as_tensor(np.asarray(figure, dtype=float)) for figure in figures]


def distribution(prior: Prior) -> Numeric:
    """The prior of a quantity that is not itself sampled."""
    return _DISTRIBUTIONS[prior.family].dist(*_doubles(prior.parameters))


@dataclass
class RandomVariables:
    """Adds variables to the PyMC model in context, and notes where the chains should start.

    PyMC would compile a function to find those starts, at each fit.
    """

    spread: float = 1  # multiplies the width of every prior
    # The log of the largest size in the data. Without it, K and theta have PyMC's own transforms.
    log_largest: float | None = None
    start: dict[str, Numeric] = field(default_factory=dict)
    xp: ModuleType = pt

    def stated(self, name: str, prior: Prior) -> Numeric:
        prior = prior.widened(self.spread)
        return self._of_one_family(name, prior.family, prior.parameters, prior.median)

    def capacity(self, name: str, prior: Prior) -> Numeric:
        if prior.is_fixed or self.log_largest is None:
            return self.stated(name, prior)
        prior = prior.widened(self.spread)
        bent = Capacity(prior, self.log_largest)
        figures = _doubles(prior.parameters)
        variable = _DISTRIBUTIONS[prior.family](name, *figures, default_transform=bent)
        return self.starting(variable, bent.free(prior.median))

    def stacked(self, name: str, priors: Sequence[Prior]) -> Numeric:
        """A vector with one variable for each family, however many the priors."""
        priors = [prior.widened(self.spread) for prior in priors]
        groups: dict[str, list[int]] = {}
        for index, prior in enumerate(priors):
            groups.setdefault(prior.family, []).append(index)
        parts = [
            self._of_one_family(
                f"{family}_{name}",
                family,
                np.transpose([priors[i].parameters for i in members]),
                np.array([priors[i].median for i in members]),
            )
            for family, members in groups.items()
        ]
        return pt.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]

    def known(self, values: Numeric) -> Numeric:
        return np.asarray(values, float)

    def scores(self, name: str, shape: tuple[int, ...]) -> Numeric:
        return self.starting(pm.Normal(name, shape=shape), np.zeros(shape))

    def free(self, name: str, shape: tuple[int, ...]) -> Numeric:
        """A coordinate whose density the caller adds."""
        return self.starting(pm.Flat(name, shape=shape), np.zeros(shape))

    def beta(self, name: str, a: float, b: float) -> Numeric:
        a = a / self.spread**2
        b = b / self.spread**2
        return self.starting(pm.Beta(name, a, b), special.logit(a / (a + b)))

    def truncated_normal(
        self, name: str, sd: float, lower: Numeric, upper: float | None
    ) -> Numeric:
        how = {}
        # A range is part of the prior, and a lone bound is a limit of nature.
        if upper is not None:
            lower = lower * self.spread
            upper = upper * self.spread
            if lower == -upper and self.log_largest is not None:
                how["default_transform"] = Probit(upper)
        variable = pm.TruncatedNormal(name, 0, sd * self.spread, lower=lower, upper=upper, **how)
        return self.starting(variable, 0.0)

    def starting(self, variable: Numeric, unconstrained: Numeric) -> Numeric:
        self.start[pm.modelcontext(None).rvs_to_values[variable].name] = np.asarray(unconstrained)
        return variable

    def _of_one_family(self, name: str, family: str, figures: Numeric, median: Numeric) -> Numeric:
        if family == "fixed":
            return _doubles(figures)[0]
        if family == "normal":  # as a score, since a slope's scale can be anything
            mean, sd = _doubles(figures)
            return mean + sd * self.scores(f"{name}_score", np.shape(median))
        # Named, because PyMC 6 gives the logit-normal no transform of its own.
        positive = family in ("lognormal", "gamma")
        transform, link = (
            (transforms.log, np.log) if positive else (transforms.logodds, special.logit)
        )
        variable = _DISTRIBUTIONS[family](name, *_doubles(figures), default_transform=transform)
        return self.starting(variable, link(median))
