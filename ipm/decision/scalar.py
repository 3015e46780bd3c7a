"""The harvest decision when the state is one number: abundance N at the start of the model year.

    reward = w E[U(N')] + (1 - w) bag / max

The passive adaptive strategy maximises undiscounted reward under the weighted average of the
models, and is the first decision of `HORIZON` years. On an endless horizon N = 0 absorbs, and a
remote chance of collapse would decide the quota. A quota that holds for several seasons earns the
mean of their rewards; the seasons are chained within each model, and only then averaged.

Yearly effects and covariates are chance, but for the covariates that are in for this year's season.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ipm.arrays import Named
from ipm.decision import constrained, kernels, mdp
from ipm.decision.banded import Banded
from ipm.decision.grid import NOISE_REACH, Grid, Values
from ipm.decision.seasons import (
    Season,
    bag_factors,
    before_harvest,
    growth_nodes,
    in_a_typical_year,
    require_within_limit,
    sought,
)
from ipm.decision.strategy import HORIZON, QUANTILES, Prospects, Strategy
from ipm.decision.threads import in_threads
from ipm.parts import BaseSpec, Constraints, Knowledge, ModelSet, Objective, Packages, Quota
from ipm.populations.theta_logistic.models import Growth, this_year
from ipm.populations.theta_logistic.process import ThetaLogistic

# So few that their values, over the seasons of a cycle, stay in the processor's cache.
MODELS_AT_ONCE = 6


def covering_grid(models: ModelSet, refinement: float = 1, reach: float = 0) -> Grid:
    """A grid that runs well past growth, goal and `reach`, and is fine enough to see the band."""
    process = cast(ThetaLogistic, models.process())
    objective = cast(Objective, models.spec.objective)
    rate = models.columns["growth_rate"]
    capacity = process.capacity(process.effects())
    largest = (capacity * (1 + rate)).max()
    luckiest = process.noise.at(NOISE_REACH).max()
    return _grid(objective, capacity.min(), max(largest, reach), luckiest, refinement)


def _grid(
    objective: Objective, least: float, largest: float, luckiest: float, refinement: float
) -> Grid:
    width = (objective.tolerance + objective.edge) / objective.goal
    return Grid(
        lowest=min(objective.goal, least) / 100,
        highest=float(2 * max(largest, objective.band[1]) * luckiest),
        step=float(np.clip(width / 8, 0.004, 0.015)) / refinement,
    )


def require_solvable(models: int, objective: Objective, quota: Quota) -> None:
    """Refuse, before any fit, what would be too large even on the least grid that one can give."""
    sizes = len(_grid(objective, objective.goal, objective.goal, luckiest=1, refinement=1))
    require_within_limit(models, sizes, len(quota.options) * len(bag_factors(quota, math.inf)[0]))


@dataclass(frozen=True)
class Dynamics:
    """Weighted models on a grid: all that the decision needs but the population weight."""

    models: ModelSet
    grid: Grid

    @property
    def objective(self) -> Objective:
        return cast(Objective, self.models.spec.objective)

    @cached_property
    def quota(self) -> Quota:
        return self.models.spec.offered

    @cached_property
    def constraints(self) -> Constraints:
        return self.models.spec.constraints

    def _noise_on(self, grid: Grid) -> Values:
        process = self.models.process(np.arange(len(self.models))[:, None])
        return grid.noise(process.noise, process.spec.population.fates)

    @cached_property
    def noise(self) -> Values:
        return self._noise_on(self.grid)

    def _after_noise(self, function: Callable[[Values], Values]) -> Values:
        """Its mean after each model's noise. It may have an edge narrower than the grid's step."""
        grid = self.grid
        parts = 8
        fine = replace(grid, highest=grid.sizes[-1] * np.exp(grid.step), step=grid.step / parts)
        values = function(fine.sizes)
        noise = self._noise_on(fine)
        padded = np.pad(values[1:], noise.shape[1] // 2, mode="edge")
        around = sliding_window_view(padded, noise.shape[1])[::parts][: len(grid) - 1]
        means = [noise @ some.T.copy() for some in np.array_split(around, 16)]  # to spare memory
        return np.hstack([np.full((len(noise), 1), values[0]), *means])[:, None]

    @cached_property
    def expected_utility(self) -> Values:
        return self._after_noise(self.objective.utility)

    def _season(self, sizes: Values, known: Named, pooled: bool) -> Season:
        models = self.models
        goal = self.objective.goal
        blur = math.hypot(models.process().noise.sd.min() * goal, 2 * self.objective.edge)
        spread = np.linalg.norm(Growth(models, np.array([goal])).slopes, axis=0)[:, 0]
        nodes = growth_nodes(models.weights @ spread, blur, self.quota)
        growth = Growth(models, sizes, known).outcomes(nodes)
        return Season.starting_at(
            models, growth, sought(self.quota, sizes, blur), self.grid, pooled
        )

    @cached_property
    def later_season(self) -> Season:
        return self._season(self.grid.sizes, {}, pooled=False)

    def first_season(self, sizes: Values, now: bool = False) -> Season:
        """Of any cycle; or of the one that starts `now`, with the covariates that are in."""
        return self._season(sizes, this_year(self.models) if now else {}, pooled=True)

    @cached_property
    def _from_grid(self) -> tuple[Season, Banded | None]:
        """The first season from every point, and its matrix if that pays. All weights share it."""
        first = self.first_season(self.grid.sizes)
        return first, Banded.of(
            first, self.noise, len(self.grid)
        ) if self.quota.years == 1 else None

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, which is far larger and is soon worked out again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _after_cycle(self, first: Season, value: Values, some: slice) -> Values:
        """Some models' part of the expectation of `value` at the cycle's end, as (quota, size)."""
        smoothed = kernels.smooth(value.reshape(1, -1, len(self.grid)), self.noise[some])
        for _ in range(self.quota.years - 1):
            later = self.later_season.of_models(some).read(smoothed)
            smoothed = kernels.smooth(later, self.noise[some])
        return first.of_models(some).read(smoothed)[0]

    def _expectations(self, first: Season, banded: Banded | None) -> mdp.Expectations:
        one_season = self.quota.years == 1
        shape = (-1, *first.bag.shape[1:])
        if banded:
            return lambda values: banded.times(values).reshape(shape).swapaxes(1, 2)
        step = len(self.models) if one_season else MODELS_AT_ONCE
        parts = [slice(m, m + step) for m in range(0, len(self.models), step)]

        def expect(value: Values) -> Values:
            return np.sum(list(in_threads(partial(self._after_cycle, first, value), parts)), 0).T

        return lambda values: in_threads(expect, list(values))

    def cycle_mean(self, first: Season, yearly: Callable[[Season], Values]) -> Values:
        """The mean of a yearly result over the seasons of one quota, as (size, quota)."""
        if self.quota.years == 1:
            return yearly(first)[0].T
        later = np.zeros((len(self.models), 1, len(self.grid)))
        for _ in range(self.quota.years - 1):
            season = self.later_season
            later = kernels.smooth(yearly(season) + season.read(later), self.noise)
        return (yearly(first) + first.read(later))[0].T / self.quota.years

    def decisions(
        self, objectives: Sequence[Objective], first: Season | None = None
    ) -> tuple[list[Values], mdp.Expectations]:
        """The rewards under objectives that differ only in weight, and what follows.

        By default from the grid's sizes, to be solved. A `first` season is for reading once.
        """
        first, banded = self._from_grid if first is None else (first, None)
        utilities = self.cycle_mean(first, lambda season: season.read(self.expected_utility))
        shares = self.cycle_mean(first, lambda season: season.bag) / self.quota.max
        rewards = [each.weighed(utilities, shares) for each in objectives]
        return rewards, self._expectations(first, banded)

    def risks(self, first: Season | None = None) -> Values:
        """The chance of too few animals next year, as (size, quota). Zero if no limit asks."""
        first = first or self._from_grid[0]
        if self.objective.max_risk is None:
            return np.zeros(first.bag.shape[:0:-1])
        return first.read(self._after_noise(lambda x: (x < self.objective.too_few).astype(float)))[
            0
        ].T

    def solutions(self, objectives: Sequence[Objective]) -> list[mdp.Solution]:
        rewards, expect = self.decisions(objectives)
        risks = self.risks()
        cycles = math.ceil(HORIZON / self.quota.years)
        safe = [self.constraints.safe(reward, self.grid.sizes, risks) for reward in rewards]
        return constrained.solve_together(safe, expect, cycles, self.constraints)

    def problem(self, first: Season | None = None) -> mdp.Problem:
        """The `decisions` under the models' own objective."""
        (reward,), expect = self.decisions([self.objective], first)
        return mdp.Problem(reward, lambda value: next(iter(expect(value[None]))))


@dataclass(frozen=True, repr=False)
class ScalarStrategy(Strategy):
    """The best quota at any abundance, known or uncertain."""

    dynamics: Dynamics
    objective: Objective
    solution: mdp.Solution
    refinement: float

    @property
    def models(self) -> pd.DataFrame:
        return self.dynamics.models.table

    @cached_property
    def spec(self) -> BaseSpec:
        return self.dynamics.models.spec.model_copy(update={"objective": self.objective})

    @property
    def quota(self) -> Quota:
        return self.dynamics.quota

    @property
    def grid(self) -> Grid:
        return self.dynamics.grid

    def action_values(self, sizes: ArrayLike) -> Values:
        """The long-run reward of each quota (columns) from each size, acting best thereafter."""
        return _action_values([self], sizes)[0][0]

    def safe_values(self, sizes: ArrayLike) -> Values:
        """As `action_values`, with -inf where risk or closure rule a quota out."""
        (values,), risks = _action_values([self], sizes)
        return self.dynamics.constraints.safe(values, np.ravel(sizes), risks)

    def _action_at(self, sizes: ArrayLike) -> Values:
        return constrained.choose(
            self.safe_values(sizes), self.quota.last, self.dynamics.constraints
        )

    def quota_at(self, sizes: ArrayLike) -> Values:
        """For sizes that are known, and the quota in force."""
        return self.quota.bag(self._action_at(sizes), np.ravel(sizes))

    def action(self, known: Knowledge) -> Values:
        """The action at the nearest grid point: quick enough for simulation."""
        return read_policy(self._policy, self.grid, self.dynamics.models, known)

    @cached_property
    def _policy(self) -> constrained.ActionTable:
        dynamics = self.dynamics
        if not dynamics.constraints.remembers:
            best = np.eye(len(self.quota.options))[self.solution.policy]
            return constrained.ActionTable(best, dynamics.constraints)
        (reward,), expect = dynamics.decisions([self.objective])
        (later,) = expect(self.solution.continuation[None])
        safe = dynamics.constraints.safe(reward + later, self.grid.sizes, dynamics.risks())
        return constrained.ActionTable(safe, dynamics.constraints)

    def advise(self, population: ArrayLike) -> float:
        """This year's quota, from draws of the population."""
        return self.quota_for(population, self.best_action(population))

    def prospects(self, state: ArrayLike, actions: Values | None = None) -> Prospects:
        return _prospects([self], state, actions)[0]

    def quota_for(self, state: ArrayLike, action: float) -> float:
        if self.unit == "quota":
            return action
        return float(f"{self.quota.bag(action, np.asarray(state, float).mean()):.3g}")

    def table(self, up_to: float = 0) -> pd.DataFrame:
        """The strategy at round sizes, from zero to twice the goal or to `up_to`."""
        top = max(2 * self.objective.goal, up_to)
        power = 10 ** np.floor(np.log10(top / 100))
        step = power * max(m for m in (1, 2, 5) if m * power <= top / 100 * (1 + 1e-9))
        sizes = [float(f"{i * step:.12g}") for i in range(int(np.ceil(top / step)) + 1)]
        actions = self._action_at(sizes)
        quotas = list(map(self.quota_for, sizes, actions))
        table = pd.DataFrame({"population": sizes, "quota": quotas})
        if isinstance(self.quota, Packages):
            table["package"] = list(map(self.quota.name, actions))
        return table

    def reweighted(self, population_weights: Sequence[float]) -> list["ScalarStrategy"]:
        """The best strategy for each weight on the population."""
        objectives = [
            self.objective.model_copy(update={"population_weight": w}) for w in population_weights
        ]
        return _solved(self.dynamics, objectives, self.refinement)


def read_policy(
    policy: constrained.ActionTable, grid: Grid, models: ModelSet, known: Knowledge
) -> Values:
    """At the nearest size. Closure goes by the size itself, and not by its stand-in."""
    size = in_a_typical_year(models.mean, known)
    if (least := policy.constraints.offered.close_below) is None:
        return policy.at(grid.nearest(size), known.last_quota)
    first_open = np.searchsorted(grid.sizes[:-1], least)
    actions = policy.at(np.maximum(grid.nearest(size), first_open), known.last_quota)
    return np.where(known.sizes.sum(axis=0) < least, 0.0, actions)


def _action_values(
    strategies: Sequence[ScalarStrategy], sizes: ArrayLike, actions: Values | None = None
) -> tuple[list[Values], Values]:
    """Each strategy's, and the risks. They are of the actions on offer, unless others are given."""
    at = np.asarray(sizes, dtype=float).ravel()
    dynamics = strategies[0].dynamics
    objectives = [each.objective for each in strategies]
    refinement = strategies[0].refinement
    reach = before_harvest(dynamics.models, at).max()
    if reach > dynamics.grid.highest / 2:  # past the grid's top, all quotas would look alike
        grid = covering_grid(dynamics.models, refinement, reach)
        dynamics = replace(dynamics, grid=grid)
        strategies = _solved(dynamics, objectives, refinement)
    ahead = [each.solution.continuation for each in strategies]
    if actions is not None:
        ahead = [constrained.for_other_actions(x, dynamics.constraints, actions) for x in ahead]
        models = replace(dynamics.models, spec=dynamics.models.spec.offering(actions))
        dynamics = replace(dynamics, models=models)
    first = dynamics.first_season(at, now=True)
    rewards, expect = dynamics.decisions(objectives, first)
    later = expect(np.array(ahead))
    return [now + then for now, then in zip(rewards, later, strict=True)], dynamics.risks(first)


def typical_sizes(population: ArrayLike) -> Values:
    return np.quantile(np.ravel(population), (np.arange(QUANTILES) + 0.5) / QUANTILES)


def _prospects(
    strategies: Sequence[ScalarStrategy], population: ArrayLike, actions: Values | None = None
) -> list[Prospects]:
    values, risks = _action_values(strategies, typical_sizes(population), actions)
    median = float(np.median(np.ravel(population)))
    return [Prospects(each.mean(axis=0), risks.mean(axis=0), median) for each in values]


def advise_each(strategies: Sequence[ScalarStrategy], population: ArrayLike) -> list[float]:
    """`best_action`, for a strategy and those `reweighted` from it."""
    constraints = strategies[0].dynamics.constraints
    return [each.best(constraints) for each in _prospects(strategies, population)]


def _solved(
    dynamics: Dynamics, objectives: Sequence[Objective], refinement: float
) -> list[ScalarStrategy]:
    pairs = zip(objectives, dynamics.solutions(objectives), strict=True)
    return [ScalarStrategy(dynamics, *pair, refinement) for pair in pairs]


def solve(models: ModelSet, refinement: float = 1, reach: float = 0) -> ScalarStrategy:
    """The passive adaptive strategy. `refinement` multiplies the number of grid points."""
    dynamics = Dynamics(models, covering_grid(models, refinement, reach))
    return _solved(dynamics, [dynamics.objective], refinement)[0]


YEARS_PROJECTED = 3


def long_run(dynamics: Dynamics) -> Values:
    """The passive strategy's."""
    (solution,) = dynamics.solutions([dynamics.objective])
    return dynamics.problem().action_values(solution.continuation)


def projected(dynamics: Dynamics) -> Values:
    """The mean reward if the quota were kept for three years, or for its cycle if that is longer.

    Nothing after them counts. Baveco et al. 2013 propose such a rule in place of optimising.
    """
    years = max(YEARS_PROJECTED, dynamics.quota.years)
    spec = dynamics.models.spec.with_quota(years=years)
    held = replace(dynamics, models=replace(dynamics.models, spec=spec))
    return held.problem(held.first_season(held.grid.sizes)).reward
