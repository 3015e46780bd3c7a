"""One season of a population with one abundance, under each weighted model and each quota.

    G  = the size after growth, which may be random
    L  = what the process's harvest leaves of G
    N' = L times the process's noise, and what any mass death spares

A hunt before breeding swaps the first two steps: L is the G of what the harvest leaves of N.

The bag that hunters seek is the quota, or is lognormal around it. No transition matrix is built for
a model. The values of N' are first averaged over its noise, and then interpolated at L.
"""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
from numpy.typing import NDArray

from ipm.arrays import Floats, Indices
from ipm.decision import kernels
from ipm.decision.grid import Grid
from ipm.errors import InputError
from ipm.limits import MAX_TRANSITIONS
from ipm.parts import Knowledge, ModelSet, Packages, Process, Quota
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.models import Growth, coming_losses

# The number of Gauss-Hermite nodes for the bag that a package gives.
PACKAGE_NODES = 11


def before_harvest(models: ModelSet, sizes: Floats) -> Floats:
    """G in a typical year, as (models, sizes)."""
    return Growth(models, sizes).typical


def in_a_typical_year(process: Process, known: Knowledge) -> Floats:
    """Each run's total, scaled by how much its known covariates change this year's growth.

    A strategy that was solved for average covariates can be read at this size. It then responds to
    the covariates without being solved again. The result is (runs,).
    """
    total = known.sizes.sum(axis=0)
    if not known.covariates:
        return total
    now = process.grow(total[None], known.covariates, None)[0][0]
    usual = process.grow(total[None], {}, None)[0][0]
    return total * np.divide(now, usual, out=np.ones_like(now), where=(now > 0) & (usual > 0))


def bag_factors(quota: Quota, blur: float) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes for the factor by which the bag misses the quota.

    Parameters
    ----------
    quota
        Its `error_sd` is the factor's standard deviation on the log scale.
    blur
        The range of sizes over which noise has smoothed the utility. More nodes are used when the
        bag can miss by much more than this.

    Returns
    -------
    tuple
        The factors and their probabilities, each as (nodes,).
    """
    count = 1 + 2 * int(np.clip(np.ceil(quota.error_sd * quota.max / blur), 2, 8))
    nodes, weights = np.polynomial.hermite_e.hermegauss(count if quota.error_sd else 1)
    return np.exp(quota.error_sd * nodes), weights / weights.sum()


def sought(quota: Quota, sizes: Floats, blur: float) -> tuple[Floats, Floats]:
    """The bags that hunters may seek under each action, and their probabilities.

    The bags are (actions, nodes, sizes), where the last axis has length one unless the actions are
    packages. The probabilities are (nodes,). For `blur`, see `bag_factors`.
    """
    if not isinstance(quota, Packages):
        factors, chances = bag_factors(quota, blur)
        return np.outer(quota.options, factors)[..., None], chances
    scores, weights = np.polynomial.hermite_e.hermegauss(PACKAGE_NODES)
    bags = [package.takes(sizes, scores[:, None]) for package in quota.packages.values()]
    return np.array(bags), weights / weights.sum()


def growth_nodes(spread: float, blur: float, quota: Quota) -> int:
    """The number of nodes for a G whose standard deviation is `spread`.

    Few are needed if `blur` is wide (see `bag_factors`), or if the bag also varies around the
    quota.
    """
    return 3 if quota.error_sd else 3 + 2 * int(np.clip(np.ceil(spread / blur - 0.5), 0, 5))


def require_within_limit(models: int, sizes: int, bags: int) -> None:
    """Raise InputError if a season of this size would take too much memory."""
    if models * sizes * bags > MAX_TRANSITIONS:
        raise InputError(
            f"{models} models x {sizes:,} sizes x {bags:,} bags is over the solver's limit of "
            f"{MAX_TRANSITIONS:,}. Raise quota.step or lower quota.max"
        )


@dataclass(frozen=True)
class Season:
    """Where one season takes the population from given sizes, before the noise.

    A node is one combination of a value of G and a bag.

    Attributes
    ----------
    positions
        L as a fractional index into the grid, as (models, quotas, nodes, sizes).
    emptied
        The number of leading sizes from which nothing is left, as (models, quotas, nodes).
    weights
        The probability of each node, as (models, nodes). If `pooled`, it includes the model's
        weight.
    pooled
        Whether results are averaged over the models. Their first axis then has length one.
    bag
        The expected bag, as (models, quotas, sizes).
    ahead
        The number of years from the advised season to this one. None stands for any year.
    """

    positions: NDArray[np.float32]
    emptied: Indices
    weights: Floats
    pooled: bool
    bag: Floats
    ahead: int | None

    @classmethod
    def starting_at(
        cls,
        growth: Growth,
        nodes: int,
        bags: tuple[Floats, Floats],
        grid: Grid,
        pooled: bool,
        ahead: int | None = None,
    ) -> Self:
        """Apply each model's growth and harvest.

        Parameters
        ----------
        growth
            The models, and the sizes from which they start.
        nodes
            The number of values that stand for a random G.
        bags
            The result of `sought`.
        grid
            The grid on which next year's values are held.
        pooled
            Whether to average results over the models.
        """
        models = growth.models
        sizes = growth.sizes
        early = cast(ThetaLogisticSpec, models.spec).hunts_before_breeding
        grown, growth_chances = (replace(growth, sizes=grid.sizes) if early else growth).outcomes(
            nodes
        )
        spared = None if ahead is None else coming_losses(models).get(ahead)
        each_bag, bag_chances = bags
        chances = np.outer(growth_chances, bag_chances).ravel()
        wanted = np.tile(each_bag, (1, len(grown), 1))
        require_within_limit(len(models), len(sizes), len(wanted) * len(chances))
        shares = models.weights if pooled else np.ones(len(models))
        positions = np.empty((len(models), *wanted.shape[:2], len(sizes)), np.float32)
        bag = np.zeros((1 if pooled else len(models), len(wanted), len(sizes)))
        for m in range(len(models)):
            process = models.process(m)
            available = grown[:, m].repeat(len(bag_chances), axis=0)
            hunted = sizes[None] if early else available
            (left,), kill = process.killed(hunted[None, None], process.kill(wanted))
            if early:
                each = zip(left.swapaxes(0, 1), available, strict=True)
                left = np.stack([np.interp(x, grid.sizes, curve) for x, curve in each], axis=1)
            if spared is not None:
                left *= spared[m]
            positions[m] = kernels.place(left.ravel(), grid.sizes).reshape(left.shape)
            bag[m % len(bag)] += shares[m] * process.retrieved * (chances @ kill)
        emptied = np.argmax(positions > 0, axis=-1)
        return cls(positions, emptied, np.outer(shares, chances), pooled, bag, ahead)

    def read(self, smoothed: Floats) -> Floats:
        """The expectation of next year's values, as (models, quotas, sizes).

        `smoothed` is (models, quotas or 1, points), and is already averaged over each model's
        noise.
        """
        return kernels.read(smoothed, self.positions, self.emptied, self.weights, self.pooled)

    def of_models(self, some: slice) -> Self:
        """The season of some of the models, on which only `read` may be used.

        If the season is pooled, `read` then gives those models' part of the weighted mean.
        """
        parts = {name: getattr(self, name)[some] for name in ("positions", "emptied", "weights")}
        return replace(self, **parts)
