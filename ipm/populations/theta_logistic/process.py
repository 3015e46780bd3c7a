"""The theta-logistic year, for one number of animals or for age classes.

G = N (1 + r D)      kill = min(bag / (1 - unretrieved), G)      N' = (G - kill) exp(process_sd z)
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ipm.biology import Array, Named, theta_logistic
from ipm.biology.age_structured import AgeModel
from ipm.parts import ModelYear, Process, group_draws

if TYPE_CHECKING:
    from ipm.populations.theta_logistic.keys import Spec  # noqa: F401

SCALAR_PARAMETERS = ["growth_rate", "theta", "carrying_capacity", "process_sd"]
# The share of a year's starting population below which `_remaining` bends away from zero.
LEAST_SHARE = 1e-3
# Stands in for a size of zero, which has no logarithm.
TINY = 1e-100


class ThetaLogistic(Process["Spec"]):
    def grow(self, sizes: Array, covariates: Named, shocks: Array | None) -> tuple[Array, Named]:
        with np.errstate(over="ignore"):  # far above capacity, nothing is left either way
            damping = theta_logistic.damping(
                sizes.sum(axis=0), self.parameters["carrying_capacity"], self.parameters["theta"]
            )
            grown = theta_logistic.grown(sizes, self.parameters["growth_rate"], damping)
        return grown, {"damping": damping}

    def killed(self, grown: Array, kill: Array) -> tuple[Array, Array]:
        available = np.maximum(grown, 0)
        kill = np.minimum(kill, available[0])
        return available - kill, kill

    def exposed(self, year: ModelYear) -> Array:
        """The size before growth."""
        return year.total

    def following(self, year: ModelYear) -> Array:
        return self._remaining(year, year.grown.sum(axis=0), year.bag)[None]

    def survival(self, year: ModelYear) -> Array:
        spared = self.following(year)[0] / self._remaining(year, year.grown.sum(axis=0), 0.0)
        return self.parameters["survival"] * spared

    def present(self, year: ModelYear, month: int, shares: Named) -> Array:
        spec = self.spec
        months = spec.into_year(month)
        if not months:
            return year.total + TINY
        bred = float(months > spec.into_year(spec.population.breeds))
        growth = theta_logistic.seasonal_growth(
            self.parameters["growth_rate"], self.parameters["survival"], np.float64(months), bred
        )
        opened = [name for name in year.bags if spec.into_year(spec.harvest[name].opens) < months]
        bag = sum((year.bags[name] * shares.get(name, 1.0) for name in opened), 0.0)
        grown = theta_logistic.grown(year.total, growth, year.rates["damping"])
        return self._remaining(year, grown, bag)

    def _remaining(self, year: ModelYear, grown: Array, bag: Array) -> Array:
        """What is left after growth and harvest.

        The equation can fall below zero. A hard floor there is flat, and holds a chain in a false
        mode; this one keeps a slope that leads back, and is exact unless 99.9% are gone.
        """
        floor = LEAST_SHARE * year.total + TINY
        left = grown - bag / self.retrieved
        with np.errstate(over="ignore"):
            shortfall = self.xp.maximum(1 - left / floor, 0)
        return self.xp.maximum(left, floor) / (1 + shortfall) + TINY


@dataclass(frozen=True)
class AgeClasses(ThetaLogistic):
    """An operating model with age classes. Counts see its total as they would the plain model's."""

    model: AgeModel = field(kw_only=True)

    def grow(self, sizes: Array, covariates: Named, shocks: Array | None) -> tuple[Array, Named]:
        """A total alone, as counts give, is taken to have the stable shares."""
        classes = sizes * self.model.stable_shares if len(sizes) == 1 else sizes
        return self.model.autumn(classes), super().grow(sizes, covariates, shocks)[1]

    def killed(self, grown: Array, kill: Array) -> tuple[Array, Array]:
        kill = np.minimum(kill, grown.sum(axis=0))
        return self.model.harvested(grown, kill), kill

    def exposed(self, year: ModelYear) -> Array:
        """The autumn population, with the young counted by their vulnerability."""
        return self.model.exposed(year.grown)


def scalar_models(draws: pd.DataFrame, levels: int = 3) -> pd.DataFrame:
    """Group draws of the theta-logistic model's parameters."""
    if "unretrieved" not in draws:
        return group_draws(draws[SCALAR_PARAMETERS], levels)
    # Fewer classes of the two that matter least keep the solver's work about as it was.
    fewer = dict.fromkeys(["process_sd", "unretrieved"], max(levels - 1, 1))
    return group_draws(
        draws[[*SCALAR_PARAMETERS, "unretrieved"]], dict.fromkeys(SCALAR_PARAMETERS, levels) | fewer
    )
