"""The model's variables as named PyMC variables, with the priors that the model file states."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ipm.arrays import Floats, Numeric
from ipm.inference.pymc_model import priors
from ipm.parts import Prior, Series, Variables
from ipm.parts.unknowns import Unknown


class PymcVariables(Variables):
    """Adds each variable to the PyMC model in context, which has the `definition.coordinates`."""

    xp = pt

    def stated(self, name: str, prior: Prior) -> Numeric:
        if prior.is_fixed:
            return self.derived(name, np.float64(prior.median))
        return priors.variable(name, prior)

    def beta(self, name: str, a: float, b: float) -> Numeric:
        return pm.Beta(name, a, b)

    def truncated_normal(
        self, name: str, sd: float, lower: Numeric, upper: float | None
    ) -> Numeric:
        return pm.TruncatedNormal(name, 0, sd, lower=lower, upper=upper)

    def yearly(self, unknown: Unknown) -> Numeric:
        if unknown.prior.is_fixed:
            return np.full(len(unknown.rows), unknown.prior.median)
        # The shape is a number too, so that no result depends on the length of a coordinate.
        shape = len(unknown.rows)
        return priors.variable(unknown.name, unknown.prior, dims=unknown.dim, shape=shape)

    def known(self, values: Floats) -> Numeric:
        return np.asarray(values, float)

    def reported(self, series: Series, values: Floats) -> Numeric:
        data = pm.Data(series.variable, np.array(values), dims=series.dim)
        return pt.specify_shape(data, len(values))

    def derived(self, name: str, value: Numeric, dims: Sequence[str] = ()) -> Numeric:
        return pm.Deterministic(name, pt.as_tensor(value).T, dims=tuple(dims) or None).T
