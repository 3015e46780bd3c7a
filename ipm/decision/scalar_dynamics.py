"""The rewards and transitions of weighted models whose state is one number: the abundance N.

    reward(N, Q) = w E[U(N')] + (1 - w) bag / max

N' is next year's abundance under the quota Q (see `seasons`), U is the objective's utility, w is
the population weight, and max is the largest quota. A quota that holds for several seasons, a
cycle, earns the mean of their rewards. The seasons are chained within each model, and only then
averaged.

Yearly effects and covariates are random, except for the covariates already known for this season.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipm.arrays import Floats
from ipm.decision import constrained, kernels, mdp
from ipm.decision.banded import Banded
from ipm.decision.grid import NOISE_REACH, Grid
from ipm.decision.seasons import (
    Season,
    bag_factors,
    growth_nodes,
    require_within_limit,
    sought,
)
from ipm.decision.strategy import HORIZON
from ipm.decision.threads import in_threads
from ipm.parts import Constraints, ModelSet, Objective, Quota
from ipm.populations.theta_logistic.models import Growth, this_year
from ipm.populations.theta_logistic.process import ThetaLogistic

# The values of this many models, over the seasons of a cycle, fit in the processor's cache.
MODELS_AT_ONCE = 6


def covering_grid(models: ModelSet, refinement: float = 1, reach: float = 0) -> Grid:
    """A grid that is wide enough for the models, and fine enough to resolve the goal band.

    Parameters
    ----------
    models
        The grid runs well above the largest size to which any of them can grow.
    refinement
        Multiplies the number of points.
    reach
        A further size that the grid must cover.
    """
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
    """A grid well beyond the sizes `least` and `largest`. `luckiest` is noise's largest factor."""
    width = (objective.tolerance + objective.edge) / objective.goal
    return Grid(
        lowest=min(objective.goal, least) / 100,
        highest=float(2 * max(largest, objective.band[1]) * luckiest),
        step=float(np.clip(width / 8, 0.004, 0.015)) / refinement,
    )


def require_solvable(models: int, objective: Objective, quota: Quota) -> None:
    """Raise InputError if the problem is too large even on the smallest possible grid.

    This needs only the number of models, so it can be checked before a slow fit.
    """
    sizes = len(_grid(objective, objective.goal, objective.goal, luckiest=1, refinement=1))
    require_within_limit(models, sizes, len(quota.options) * len(bag_factors(quota, math.inf)[0]))


@dataclass(frozen=True)
class Dynamics:
    """Weighted models on a grid. Decisions that differ only in the population weight share it."""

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

    def _noise_on(self, grid: Grid) -> Floats:
        process = self.models.process(np.arange(len(self.models))[:, None])
        return grid.noise(process.noise, process.spec.population.fates)

    @cached_property
    def noise(self) -> Floats:
        """The probabilities of moving between grid points. See `Grid.noise`."""
        return self._noise_on(self.grid)

    def _after_noise(self, function: Callable[[Floats], Floats]) -> Floats:
        """The mean of a function of size after each model's noise, as (models, 1, points).

        The function may have an edge narrower than the grid's step, so a finer grid is used.
        """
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
    def expected_utility(self) -> Floats:
        """E[U(N')] for each size that a harvest leaves, as (models, 1, points)."""
        return self._after_noise(self.objective.utility)

    def _season(self, sizes: Floats, known: Mapping[str, Floats], pooled: bool) -> Season:
        models = self.models
        goal = self.objective.goal
        blur = math.hypot(models.process().noise.sd.min() * goal, 2 * self.objective.edge)
        spread = np.linalg.norm(Growth(models, np.array([goal])).slopes, axis=0)[:, 0]
        nodes = growth_nodes(float(models.weights @ spread), blur, self.quota)
        growth = Growth(models, sizes, known).outcomes(nodes)
        return Season.starting_at(
            models, growth, sought(self.quota, sizes, blur), self.grid, pooled
        )

    @cached_property
    def later_season(self) -> Season:
        """A season after the first of a cycle, from every point and under each model."""
        return self._season(self.grid.sizes, {}, pooled=False)

    def first_season(self, sizes: Floats, now: bool = False) -> Season:
        """The first season of a cycle from these (sizes,), averaged over the models.

        If the cycle starts `now`, the covariates that are known for this year are used.
        """
        return self._season(sizes, this_year(self.models) if now else {}, pooled=True)

    @cached_property
    def _from_grid(self) -> tuple[Season, Banded | None]:
        """The first season from every point, and its matrix if that would be faster."""
        first = self.first_season(self.grid.sizes)
        if self.quota.years > 1:
            return first, None
        return first, Banded.of(first, self.noise, len(self.grid))

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached arrays, which are large and quick to compute again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _after_cycle(self, first: Season, value: Floats, some: slice) -> Floats:
        """Some models' part of the expected `value` at the cycle's end, as (quotas, sizes)."""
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

        def expect(value: Floats) -> Floats:
            return np.sum(list(in_threads(partial(self._after_cycle, first, value), parts)), 0).T

        return lambda values: in_threads(expect, list(values))

    def cycle_mean(self, first: Season, yearly: Callable[[Season], Floats]) -> Floats:
        """The mean of a yearly result over the seasons of one quota, as (sizes, quotas).

        `yearly` gives a season's result as (models, quotas, sizes).
        """
        if self.quota.years == 1:
            return yearly(first)[0].T
        later = np.zeros((len(self.models), 1, len(self.grid)))
        for _ in range(self.quota.years - 1):
            season = self.later_season
            later = kernels.smooth(yearly(season) + season.read(later), self.noise)
        return (yearly(first) + first.read(later))[0].T / self.quota.years

    def decisions(
        self, objectives: Sequence[Objective], first: Season | None = None
    ) -> tuple[list[Floats], mdp.Expectations]:
        """The rewards and the expectation operator of the decision problem.

        Parameters
        ----------
        objectives
            They may differ from the models' own objective only in the population weight.
        first
            The first season, for a decision from given sizes. By default it is from every point.

        Returns
        -------
        tuple
            A reward of shape (sizes, quotas) for each objective, and the operator that they share.
        """
        first, banded = self._from_grid if first is None else (first, None)
        utilities = self.cycle_mean(first, lambda season: season.read(self.expected_utility))
        shares = self.cycle_mean(first, lambda season: season.bag) / self.quota.max
        rewards = [each.weighed(utilities, shares) for each in objectives]
        return rewards, self._expectations(first, banded)

    def risks(self, first: Season | None = None) -> Floats:
        """The probability of too few animals next year, as (sizes, quotas).

        It is zero if the objective has no `max_risk`.
        """
        first = first or self._from_grid[0]
        if self.objective.max_risk is None:
            return np.zeros(first.bag.shape[:0:-1])
        too_few = self._after_noise(lambda size: (size < self.objective.too_few).astype(float))
        return first.read(too_few)[0].T

    def solutions(self, objectives: Sequence[Objective]) -> list[mdp.Solution]:
        """The solution under each objective, within the model file's constraints."""
        rewards, expect = self.decisions(objectives)
        risks = self.risks()
        cycles = math.ceil(HORIZON / self.quota.years)
        safe = [self.constraints.safe(reward, self.grid.sizes, risks) for reward in rewards]
        return constrained.solve_together(safe, expect, cycles, self.constraints)

    def problem(self, first: Season | None = None) -> mdp.Problem:
        """The `decisions` under the models' own objective."""
        (reward,), expect = self.decisions([self.objective], first)
        return mdp.Problem(reward, lambda value: next(iter(expect(value[None]))))
