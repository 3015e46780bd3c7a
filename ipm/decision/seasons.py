"""Where each weighted model takes the population, under each quota.

    kill = min(bag / (1 - c), G)      N' = (G - kill) exp(process_sd z)

G is the size after growth, which may be chance. The bag is the quota, or lognormal around it.
c is the share of the kill that is not retrieved.
No model's transition matrix is built: values are smoothed by its noise, then read at G - kill.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ipm.decision import kernels
from ipm.decision.grid import Grid, Values
from ipm.errors import InputError
from ipm.limits import MAX_TRANSITIONS
from ipm.parts import Knowledge, ModelSet, Packages, Process, Quota
from ipm.populations.theta_logistic.models import Growth

PACKAGE_NODES = 11


def before_harvest(models: ModelSet, sizes: Values) -> Values:
    """G in a typical year, as (models, sizes)."""
    return Growth(models, sizes).typical


def in_a_typical_year(process: Process, known: Knowledge) -> Values:
    """The totals that would grow as these do, were the covariates that are in at their means.

    With it a strategy that averages over covariates answers to them, at no further solve.
    """
    total = known.sizes.sum(axis=0)
    if not known.covariates:
        return total
    now, usual = (process.grow(total[None], x, None)[0][0] for x in (known.covariates, {}))
    return total * np.divide(now, usual, out=np.ones_like(now), where=(now > 0) & (usual > 0))


def bag_factors(quota: Quota, blur: float) -> tuple[Values, Values]:
    """The bag as multiples of the quota, and their chances: Gauss-Hermite nodes.

    `blur` is the width over which noise has smoothed the utility. The more the bag can miss by,
    against that, the more nodes it takes.
    """
    count = 1 + 2 * int(np.clip(np.ceil(quota.error_sd * quota.max / blur), 2, 8))
    nodes, weights = np.polynomial.hermite_e.hermegauss(count if quota.error_sd else 1)
    return np.exp(quota.error_sd * nodes), weights / weights.sum()


def sought(quota: Quota, sizes: Values, blur: float) -> tuple[Values, Values]:
    """The bags that each action may lead to, as (actions, nodes, sizes or 1), and their chances."""
    if not isinstance(quota, Packages):
        factors, chances = bag_factors(quota, blur)
        return np.outer(quota.options, factors)[..., None], chances
    scores, weights = np.polynomial.hermite_e.hermegauss(PACKAGE_NODES)
    bags = [package.takes(sizes, scores[:, None]) for package in quota.packages.values()]
    return np.array(bags), weights / weights.sum()


def growth_nodes(spread: float, blur: float, quota: Quota) -> int:
    """How many values stand for a G of that standard deviation. A missed quota blurs them too."""
    return 3 if quota.error_sd else 3 + 2 * int(np.clip(np.ceil(spread / blur - 0.5), 0, 5))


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
        models: ModelSet,
        growth: tuple[Values, Values],
        bags: tuple[Values, Values],
        grid: Grid,
        pooled: bool,
    ) -> Self:
        """`growth` is G as (nodes, models, sizes), with chances; `bags` is from `sought`."""
        (grown, growth_chances) = growth
        (each_bag, bag_chances) = bags
        chances = np.outer(growth_chances, bag_chances).ravel()
        wanted = np.tile(each_bag, (1, len(grown), 1))
        require_within_limit(len(models), grown.shape[-1], len(wanted) * len(chances))
        shares = models.weights if pooled else np.ones(len(models))
        positions = np.empty((len(models), *wanted.shape[:2], grown.shape[-1]), np.float32)
        bag = np.zeros((1 if pooled else len(models), len(wanted), grown.shape[-1]))
        for m in range(len(models)):
            process = models.process(m)
            available = grown[:, m].repeat(len(bag_chances), axis=0)
            (left,), kill = process.killed(available[None, None], process.kill(wanted))
            positions[m] = kernels.place(left.ravel(), grid.sizes).reshape(left.shape)
            bag[m % len(bag)] += shares[m] * process.retrieved * (chances @ kill)
        emptied = np.argmax(positions > 0, axis=-1)
        return cls(positions, emptied, np.outer(shares, chances), pooled, bag)

    def read(self, smoothed: Values) -> Values:
        """The expectation of values that are already smoothed by each model's noise."""
        return kernels.read(smoothed, self.positions, self.emptied, self.weights, self.pooled)

    def of_models(self, some: slice) -> Self:
        """For `read` alone. If pooled, that gives those models' part of the mean."""
        parts = {name: getattr(self, name)[some] for name in ("positions", "emptied", "weights")}
        return replace(self, **parts)
