"""Where each weighted model takes the population, under each quota.

    G = max(N (1 + r D), 0)      kill = min(bag / (1 - c), G)      N' = (G - kill) exp(process_sd z)

The bag is the quota, or lognormal around it; c is the share of the kill that is not retrieved.
No model's transition matrix is built: values are smoothed by its noise, then read at G - kill.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm.biology import theta_logistic
from ipm.decision import kernels
from ipm.decision.grid import Grid, Values
from ipm.errors import InputError
from ipm.limits import MAX_TRANSITIONS
from ipm.parts import Quota


def before_harvest(models: pd.DataFrame, size: Values) -> Values:
    """G. The last axis of `size` broadcasts against the models."""
    r, theta, capacity = (
        models[name].to_numpy() for name in ("growth_rate", "theta", "carrying_capacity")
    )
    with np.errstate(over="ignore"):  # far above capacity, G is 0 either way
        damping = theta_logistic.damping(size, capacity, theta)
        return np.maximum(theta_logistic.grown(size, r, damping), 0)


def retrieved(models: pd.DataFrame) -> Values:
    """1 - c for each model."""
    return 1 - np.broadcast_to(models.get("unretrieved", 0.0), len(models))


def bag_factors(quota: Quota, blur: float) -> tuple[Values, Values]:
    """The bag as multiples of the quota, and their chances: Gauss-Hermite nodes.

    `blur` is the width over which noise has smoothed the utility. The more the bag can miss by,
    against that, the more nodes it takes.
    """
    count = 1 + 2 * int(np.clip(np.ceil(quota.error_sd * quota.max / blur), 2, 8))
    nodes, weights = np.polynomial.hermite_e.hermegauss(count if quota.error_sd else 1)
    return np.exp(quota.error_sd * nodes), weights / weights.sum()


def require_within_limit(models: int, sizes: int, bags: int) -> None:
    if models * sizes * bags > MAX_TRANSITIONS:
        raise InputError(
            f"{models} models x {sizes:,} sizes x {bags:,} bags is over the solver's limit of "
            f"{MAX_TRANSITIONS:,}. Raise quota.step or lower quota.max"
        )


@dataclass(frozen=True)
class Season:
    """One season from given sizes. Its results are arrays of (model, quota, size).

    If `pooled`, they are averaged over the models, and the first axis has length one.
    """

    positions: NDArray[np.float32]
    emptied: NDArray[np.intp]
    weights: Values
    pooled: bool
    bag: Values

    @classmethod
    def starting_at(
        cls,
        sizes: Values,
        models: pd.DataFrame,
        quota: Quota,
        grid: Grid,
        bags: tuple[Values, Values],
        pooled: bool,
    ) -> Self:
        factors, chances = bags
        sought = np.outer(quota.options, factors)[..., None]
        require_within_limit(len(models), len(sizes), sought.size)
        weights = models["weight"].to_numpy()
        shares = weights / weights.sum() if pooled else np.ones(len(models))
        positions = np.empty((len(models), *sought.shape[:2], len(sizes)), np.float32)
        bag = np.zeros((1 if pooled else len(models), len(sought), len(sizes)))
        each = zip(before_harvest(models, sizes[:, None]).T, retrieved(models), strict=True)
        for m, (available, share_retrieved) in enumerate(each):
            kill = np.minimum(sought / share_retrieved, available)
            left = available - kill
            positions[m] = kernels.place(left.ravel(), grid.sizes).reshape(left.shape)
            bag[m % len(bag)] += shares[m] * share_retrieved * (chances @ kill)
        emptied = np.argmax(positions > 0, axis=-1)
        return cls(positions, emptied, np.outer(shares, chances), pooled, bag)

    def read(self, smoothed: Values) -> Values:
        """The expectation of values that are already smoothed by each model's noise."""
        return kernels.read(smoothed, self.positions, self.emptied, self.weights, self.pooled)

    def of_models(self, some: slice) -> Self:
        """For `read` alone. If pooled, that gives those models' part of the mean."""
        parts = {name: getattr(self, name)[some] for name in ("positions", "emptied", "weights")}
        return replace(self, **parts)
