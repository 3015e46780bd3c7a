"""Strategies that follow what their manager has learned."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm.decision import active, mdp, scalar, tables
from ipm.decision.grid import Grid, Values
from ipm.decision.simplex import MODELS, Simplex
from ipm.inference.advising import decide
from ipm.parts.rule import HarvestRule, Knowledge
from ipm.parts.spec import BaseSpec
from ipm.populations.theta_logistic.keys import Spec
from ipm.populations.theta_logistic.process import scalar_models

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
class ByWeights(HarvestRule):
    """Reads action values, (size, point of `simplex`, quota), at the size and weights believed.

    The weights are those of `active.thirds`. As in the yearly advice, an uncertain size averages
    the action values and not the quotas.
    """

    values: Values = field(repr=False)
    grid: Grid
    simplex: Simplex
    options: Values = field(repr=False)

    def action(self, known: Knowledge) -> Values:
        size = known.sizes.sum(axis=0)
        even = np.full((len(size), MODELS), 1 / MODELS)
        points, shares = self.simplex.corners(even if known.weights is None else known.weights)

        def read(at: Values) -> Values:
            below, towards_next = self.grid.locate(at)
            low, high = (
                np.einsum("rc,rcq->rq", shares, self.values[below[:, None] + up, points])
                for up in (0, 1)
            )
            return low + towards_next[:, None] * (high - low)

        if known.spread is None:
            return self.options[mdp.best_action(read(size))]
        sizes = size * np.exp(np.outer(NODES, known.spread))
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
class Resolving(HarvestRule):
    """Solves the named strategy afresh for each posterior, as the annual update does."""

    name: str
    spec: BaseSpec = field(repr=False)

    @property
    def sets_rate(self) -> bool:
        return self.spec.sets_rate

    def action(self, known: Knowledge) -> Values:
        fit, spec = known.fit, self.spec
        if isinstance(spec, Spec) and self.name == "projection":
            logs = np.log(fit.population)[:, None]
            estimate = Knowledge(0, np.exp(logs.mean(axis=0))[None], spread=logs.std(axis=0))
            rule = by_weights(self.name, spec, fit.belief.table, learns=False)
            action = rule.action(estimate).item()
        else:
            action = decide(replace(fit, spec=spec.with_objective(strategy=self.name))).action
        return np.full(known.sizes.shape[1], action)
