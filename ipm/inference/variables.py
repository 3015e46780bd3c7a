"""Priors as PyMC random variables, with their figures as data so that a compiled model is reused."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from ipm.biology import Array
from ipm.inputs.prior import Prior

_DISTRIBUTIONS = {
    "lognormal": pm.LogNormal,
    "logitnormal": pm.LogitNormal,
    "gamma": pm.Gamma,
    "beta": pm.Beta,
}


def _as_data(name: str, figures: Array) -> list[Array]:
    return [pm.Data(f"{name}_prior_{i}", figure) for i, figure in enumerate(figures)]


@dataclass
class RandomVariables:
    """Adds variables to the PyMC model in context, and notes where the chains should start.

    PyMC would compile a function to find those starts, at each fit.
    """

    start: dict[str, Array] = field(default_factory=dict)
    xp: ModuleType = pt

    def constant(self, name: str, value: Array) -> Array:
        return pm.Data(name, value)

    def stated(self, name: str, prior: Prior) -> Array:
        return self._of_one_family(name, prior.family, np.array(prior.parameters), prior.median)

    def stacked(self, name: str, priors: Sequence[Prior]) -> Array:
        """A vector with one variable for each family, so that many series compile as fast as one."""
        groups: dict[str, list[int]] = {}
        for index, prior in sorted(enumerate(priors), key=lambda pair: pair[1].family):
            groups.setdefault(prior.family, []).append(index)
        parts = [
            self._of_one_family(
                f"{name}_{family}",
                family,
                np.transpose([priors[i].parameters for i in members]),
                np.array([priors[i].median for i in members]),
            )
            for family, members in groups.items()
        ]
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate(list(groups.values())))
        return pt.concatenate(parts)[pm.Data(f"{name}_order", order)]

    def beta(self, name: str, a: float, b: float) -> Array:
        return self.starting(pm.Beta(name, a, b), special.logit(a / (a + b)))

    def truncated_normal(self, name: str, sd: float, lower: Array, upper: float | None) -> Array:
        return self.starting(pm.TruncatedNormal(name, 0, sd, lower=lower, upper=upper), 0.0)

    def distribution(self, name: str, prior: Prior) -> Array:
        """A prior for a quantity that is not itself sampled."""
        return _DISTRIBUTIONS[prior.family].dist(*_as_data(name, np.array(prior.parameters)))

    def starting(self, variable: Array, unconstrained: Array) -> Array:
        self.start[pm.modelcontext(None).rvs_to_values[variable].name] = np.asarray(unconstrained)
        return variable

    def _of_one_family(self, name: str, family: str, figures: Array, median: Array) -> Array:
        data = _as_data(name, figures)
        if family == "fixed":
            return data[0]
        link = np.log if family in ("lognormal", "gamma") else special.logit
        return self.starting(_DISTRIBUTIONS[family](name, *data), link(median))
