"""Strategies that follow what their manager has learned."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm.decision import active, active_advice, mdp, scalar, tables
from ipm.decision.grid import Grid, Values
from ipm.decision.models import scalar_models
from ipm.decision.simplex import MODELS, Simplex
from ipm.evaluation.managers import Manager, Season
from ipm.inputs.spec import Spec

# The action values, as (size, quota), of the strategies that take the weights as they stand.
TABLES: dict[str, Callable[[scalar.Dynamics], Values]] = {
    "passive": tables.long_run,
    "projection": tables.projected,
}
ADAPTIVE = (*TABLES, "active")

# Half the yearly advice's, for a third of the time. The taiga bean goose's quotas are the same.
ACTIVE_PARTS = 6

NODES, CHANCES = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True)
class ByWeights(Manager):
    """Reads action values, (size, point of `simplex`, quota), at the size and weights believed.

    The weights are those of `active.thirds`. As in the yearly advice, an uncertain size averages
    the action values and not the quotas.
    """

    values: Values = field(repr=False)
    grid: Grid
    simplex: Simplex
    options: Values = field(repr=False)

    def quota(self, season: Season) -> Values:
        size = season.sizes.sum(axis=0)
        even = np.full((len(size), MODELS), 1 / MODELS)
        points, shares = self.simplex.corners(even if season.weights is None else season.weights)

        def read(at: Values) -> Values:
            below, towards_next = self.grid.locate(at)
            low, high = (
                np.einsum("rc,rcq->rq", shares, self.values[below[:, None] + up, points])
                for up in (0, 1)
            )
            return low + towards_next[:, None] * (high - low)

        if season.spread is None:
            return self.options[mdp.best_action(read(size))]
        sizes = size * np.exp(np.outer(NODES, season.spread))
        return self.options[mdp.best_action(np.tensordot(CHANCES, list(map(read, sizes)), 1))]


def by_weights(name: str, spec: Spec, draws: pd.DataFrame, learns: bool = True) -> ByWeights:
    """The named strategy, solved beforehand for a lattice of the weights that may be learned."""
    objective, quota, reach = spec.objective, spec.quota, draws["population"].quantile(0.99)
    if name == "active":
        few = active.few_models(draws, objective)
        strategy = active.solve(few, objective, quota, reach, parts=ACTIVE_PARTS)
        grid, simplex = strategy.decision.dynamics.grid, strategy.decision.simplex
        values = strategy.action_values(grid.sizes, simplex.points)
        return ByWeights(values, grid, simplex, quota.options)
    models, simplex = scalar_models(draws), Simplex(MODELS)
    grid = scalar.covering_grid(models, objective, active.refinement_for(models), reach)
    dynamics, thirds = (
        scalar.Dynamics(models, objective, quota, grid),
        active.thirds(draws, objective),
    )
    today = TABLES[name](dynamics)

    def at(counts: NDArray[np.intp]) -> Values:
        if not learns or (counts == 1).all():
            return today
        # A narrower belief needs fewer classes, which keeps nine more solves quick.
        reweighted = scalar_models(draws.iloc[np.arange(len(draws)).repeat(counts[thirds])], 2)
        return TABLES[name](replace(dynamics, models=reweighted))

    return ByWeights(np.stack(list(map(at, simplex.counts)), axis=1), grid, simplex, quota.options)


@dataclass(frozen=True)
class Resolving(Manager):
    """Solves the named strategy afresh for each posterior, as the annual update does."""

    name: str
    spec: Spec = field(repr=False)

    def quota(self, season: Season) -> Values:
        assert season.draws is not None
        return np.full_like(season.exposed, self._advise(season.draws))

    def _advise(self, draws: pd.DataFrame) -> float:
        objective, quota, population = self.spec.objective, self.spec.quota, draws["population"]
        if self.name == "active":
            return active_advice.advise(draws, population, objective, quota, []).quota
        if self.name == "passive":
            return scalar.solve(scalar_models(draws), objective, quota).advise(population)
        log_size = np.log(population.to_numpy())[:, None]
        size, spread = np.exp(log_size.mean(axis=0)), log_size.std(axis=0)
        rule = by_weights(self.name, self.spec, draws, learns=False)
        return rule.quota(Season(0, size[None], size, spread=spread)).item()
