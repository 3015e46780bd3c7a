"""What the staged solver asks of a set of weighted models, and how it follows chance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ipm.biology import Array
from ipm.decision.grid import Values
from ipm.decision.scalar import QUANTILES
from ipm.inputs.base_spec import Goal
from ipm.inputs.staged_spec import Covariate

# Chance is followed through about this many outcomes of a year, over all the models.
OUTCOMES = 256


class Dynamics(Protocol):
    """Weighted models of a staged population, with the actions on offer and their reward.

    Sizes have the stages on their first axis, and all arguments broadcast against the rest.
    """

    @property
    def models(self) -> pd.DataFrame: ...
    @property
    def stages(self) -> tuple[str, ...]: ...
    @property
    def shocks(self) -> int:
        """How many independent chances a year has."""

    @property
    def covariates(self) -> Mapping[str, Covariate]: ...
    @property
    def actions(self) -> Values: ...
    @property
    def years(self) -> int:
        """The seasons for which one action holds."""

    @property
    def objective(self) -> Goal: ...
    @property
    def sets_rate(self) -> bool:
        """Whether an action is a harvest rate, and not a quota."""

    def grown(self, model: Array, sizes: Array, given: Mapping[str, Array], luck: Array) -> Array:
        """The sizes that harvest acts on. `luck` has a number between 0 and 1 for each shock."""

    def harvested(self, sizes: Array, action: Array) -> tuple[Array, Array]:
        """The next census, and the bag."""

    def reward(self, total: Array, bag: Array) -> Array: ...


@dataclass(frozen=True)
class State:
    """Draws of the last census as (stages, draws), and this year's covariates that are in."""

    sizes: Values
    known: Mapping[str, float]

    def typical(self) -> Values:
        """The draws at even quantiles of the total."""
        order = np.argsort(self.sizes.sum(axis=0))
        count = min(QUANTILES, len(order))
        return self.sizes[:, order[((np.arange(count) + 0.5) / count * len(order)).astype(int)]]


@dataclass(frozen=True)
class Outcomes:
    """What may happen in a year: a model, its luck as (shocks, outcomes), and the chance."""

    model: Array
    luck: Values
    chances: Values

    def of_model(self, model: int) -> "Outcomes":
        own = self.model == model
        return Outcomes(self.model[own], self.luck[:, own], np.full(own.sum(), 1 / own.sum()))


def outcomes(dynamics: Dynamics, count: float) -> Outcomes:
    """A block of a Sobol sequence for each model: far more even than random draws."""
    from scipy.stats import qmc  # slow to import

    weights = dynamics.models["weight"].to_numpy()
    each = 2 ** max(math.ceil(math.log2(count / len(weights))), 3)
    model = np.repeat(np.arange(len(weights)), each)
    points = qmc.Sobol(dynamics.shocks, rng=0).random_base2(math.ceil(math.log2(len(model))))
    return Outcomes(model, points[: len(model)].T, weights[model] / weights.sum() / each)
