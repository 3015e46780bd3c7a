"""Transforms under which NUTS explores K and theta easily. They leave the priors as they are."""

import math
from types import ModuleType

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ipm.biology import Array
from ipm.parts.prior import Prior

# The step of ln K for one of the sampler's, where density bites.
FINEST = 0.05
# In the sampler's steps: how gradually those of ln K lengthen, and how far past the largest size.
EASING, CLEARANCE = 2.0, 4.0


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
        self.mean, self.bend, self.product = (wide + fine) / 2, (wide - fine) / 2, wide * fine
        self.knee = log_largest - self._rise(-CLEARANCE, np)

    def _rise(self, value: Array, xp: ModuleType) -> Array:
        return self.mean * value + self.bend * xp.sqrt(value**2 + EASING**2)

    def free(self, capacity: Array, xp: ModuleType = np) -> Array:
        rise = xp.log(capacity) - self.knee
        root = xp.sqrt(rise**2 + self.product * EASING**2)
        return (self.mean * rise - self.bend * root) / self.product

    def forward(self, value: Array, *inputs: Array) -> Array:
        return self.free(value, pt)

    def backward(self, value: Array, *inputs: Array) -> Array:
        return pt.exp(self.knee + self._rise(value, pt))

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        slope = self.mean + self.bend * value / pt.sqrt(value**2 + EASING**2)
        return self.knee + self._rise(value, pt) + pt.log(slope)


class Probit(Transform):
    """For a range about zero. The usual log-odds have long tails, which NUTS crosses slowly."""

    name = "probit"

    def __init__(self, bound: float) -> None:
        self.bound = np.float64(bound)

    def forward(self, value: Array, *inputs: Array) -> Array:
        return math.sqrt(2) * pt.erfinv(value / self.bound)

    def backward(self, value: Array, *inputs: Array) -> Array:
        return self.bound * pt.erf(value / math.sqrt(2))

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return math.log(self.bound * math.sqrt(2 / math.pi)) - value**2 / 2
