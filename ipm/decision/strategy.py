"""What a solved strategy offers, whatever its state."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ipm.arrays import Named, Numeric
from ipm.decision import mdp
from ipm.parts import BaseSpec, Constraints, HarvestRule, Unit

HORIZON = 100
# An uncertain population is represented by this many of its quantiles.
QUANTILES = 200


@dataclass(frozen=True)
class State:
    """Of a staged population: draws of the last census, and this year's covariates that are in.

    `sizes` is (stages, draws).
    """

    sizes: Numeric
    known: Named

    def typical(self) -> Numeric:
        """The draws at even quantiles of the total."""
        order = np.argsort(self.sizes.sum(axis=0))
        count = min(QUANTILES, len(order))
        return self.sizes[:, order[((np.arange(count) + 0.5) / count * len(order)).astype(int)]]


class Prospects(NamedTuple):
    """For each action in a state that is not known: its long-run reward, and next year's risk.

    The `values` leave out this year's price of change. `size` is the median total.
    """

    values: Numeric
    risks: Numeric
    size: float

    def net(self, constraints: Constraints) -> Numeric:
        """Of the options, from the quota in force. Those that are not on offer are -inf."""
        return constraints.net(
            constraints.safe(self.values, self.size, self.risks), constraints.offered.last
        )

    def best(self, constraints: Constraints) -> float:
        return float(constraints.options[mdp.best_action(self.net(constraints))])


class Strategy(HarvestRule):
    """The best action in any state, under weighted `models`. `ipm.solve` gives one.

    A state is a fit's `state`: draws of the population, or a `State` for a staged model.
    """

    @property
    @abstractmethod
    def models(self) -> pd.DataFrame: ...

    @property
    @abstractmethod
    def spec(self) -> BaseSpec:
        """What it was solved for, with the quota in force."""

    @property
    def unit(self) -> Unit:
        return self.spec.offered.UNIT

    @abstractmethod
    def prospects(self, state: Any, actions: Numeric | None = None) -> Prospects:
        """Of the actions on offer, or of any other quotas or harvest rates."""

    def best_action(self, state: Any) -> float:
        """The action on offer with the best value, averaged over what is not known."""
        return self.prospects(state).best(self.spec.constraints)

    @abstractmethod
    def table(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The `quota` at each of a range of round `population` sizes."""

    def quota_for(self, state: Any, action: float) -> float:
        """The action itself; or for a harvest rate or a package, the bag that is expected of it."""
        return action

    def advise(self, state: Any) -> float:
        """This year's quota, from a fit's `state`."""
        return self.quota_for(state, self.best_action(state))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(over {len(self.models)} weighted models)"
