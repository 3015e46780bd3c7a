"""What a solved strategy offers, whatever its state."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ipm.biology import Array, Named
from ipm.parts import HarvestRule

HORIZON = 100
# An uncertain population is represented by this many of its quantiles.
QUANTILES = 200


@dataclass(frozen=True)
class State:
    """Of a staged population: draws of the last census, and this year's covariates that are in.

    `sizes` is (stages, draws).
    """

    sizes: Array
    known: Named

    def typical(self) -> Array:
        """The draws at even quantiles of the total."""
        order = np.argsort(self.sizes.sum(axis=0))
        count = min(QUANTILES, len(order))
        return self.sizes[:, order[((np.arange(count) + 0.5) / count * len(order)).astype(int)]]


class Strategy(HarvestRule):
    """The best action in any state, under weighted `models`. `ipm.solve` gives one.

    A state is a fit's `state`: draws of the population, or a `State` for a staged model.
    """

    @property
    @abstractmethod
    def models(self) -> pd.DataFrame: ...

    @abstractmethod
    def best_action(self, state: Any) -> float:
        """The quota or harvest rate with the best value, averaged over what is not known."""

    @abstractmethod
    def table(self, *args: Any, **kwargs: Any) -> pd.DataFrame:
        """The `quota` at each of a range of round `population` sizes."""

    def quota_for(self, state: Any, action: float) -> float:
        """The action itself; or for a harvest rate, the bag that is expected of it."""
        return action

    def advise(self, state: Any) -> float:
        """This year's quota, from a fit's `state`."""
        return self.quota_for(state, self.best_action(state))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(over {len(self.models)} weighted models)"
