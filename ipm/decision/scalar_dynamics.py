"""The rewards and transitions of weighted models whose state is one number: the abundance N.

    reward(N, Q) = w E[U(N')] + (1 - w) bag / max

N' is next year's abundance under the quota Q (see `seasons`), U is the objective's utility, w is
the population weight, and max is the largest quota. A quota that holds for several seasons, a
cycle, earns the mean of their rewards. The seasons are chained within each model, and only then
averaged.

Yearly effects and covariates are random, except for the covariates already known for this season.
"""

import math
from collections.abc import Callable, Sequence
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
from ipm.populations.theta_logistic.models import Growth, coming_losses, this_year
from ipm.populations.theta_logistic.process import ThetaLogistic

# The values of this many models, over the seasons of a cycle, fit in the processor's cache.
MODELS_AT_ONCE = 6
# With no carrying capacity, the largest size is taken to lie between these multiples of the goal.
UNCROWDED_REACH = (2, 20)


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
    capacity = process.capacity(process.effects())
    if "carrying_capacity" in models.columns:
        largest = (capacity * (1 + models.columns["growth_rate"])).max()
    else:  # nothing is gained past the size whose growth the largest quota can just take
        rate = max(models.weights @ process.realised()[0], 1e-9)
        most = np.clip(models.spec.offered.max / rate / objective.goal, *UNCROWDED_REACH)
        largest = most * objective.goal
    luckiest = process.noise.at(NOISE_REACH).max()
    return _grid(objective, np.min(capacity), max(largest, reach), luckiest, refinement)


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

    def _season(self, sizes: Floats, pooled: bool, ahead: int | None = None) -> Season:
        models = self.models
        goal = self.objective.goal
        blur = math.hypot(models.process().noise.sd.min() * goal, 2 * self.objective.edge)
        spread = np.linalg.norm(Growth(models, np.array([goal])).slopes, axis=0)[:, 0]
        nodes = growth_nodes(float(models.weights @ spread), blur, self.quota)
        growth = Growth(models, sizes, this_year(models) if ahead == 0 else {})
        bags = sought(self.quota, sizes, blur)
        return Season.starting_at(growth, nodes, bags, self.grid, pooled, ahead)

    @cached_property
    def later_season(self) -> Season:
        """A season after the first of a cycle, from every point and under each model."""
        return self._season(self.grid.sizes, pooled=False)

    @cached_property
    def _deadly_seasons(self) -> dict[int, Season]:
        """As `later_season`, for those that have a mass death, by their years ahead."""
        later = (x for x in coming_losses(self.models) if x % self.quota.years)
        return {ahead: self._season(self.grid.sizes, False, ahead) for ahead in later}

    def later_seasons(self, first: Season) -> list[Season]:
        """The other seasons of the cycle that begins with `first`, from its last one back."""
        years = range(self.quota.years - 1, 0, -1)
        if first.ahead is None:
            return [self.later_season for _ in years]
        return [self._deadly_seasons.get(first.ahead + x) or self.later_season for x in years]

    def first_season(self, sizes: Floats, now: bool = False) -> Season:
        """The first season of a cycle from these (sizes,), averaged over the models.

        If the cycle starts `now`, this year's known covariates and any mass death are used.
        """
        return self._season(sizes, True, 0 if now else None)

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
        for season in self.later_seasons(first):
            later = season.of_models(some).read(smoothed)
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
        for season in self.later_seasons(first):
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

    def before_mass_deaths(self, objective: Objective, continuation: Floats) -> Floats:
        """The value when the next cycle starts, from the `continuation` of years with no event.

        The recursion goes back from the last mass death to come, through every cycle before it.
        """
        years = self.quota.years
        cycles = {ahead // years for ahead in coming_losses(self.models) if ahead < HORIZON}
        for cycle in range(max(cycles, default=0), 0, -1):
            first = self._season(self.grid.sizes, True, cycle * years) if cycle in cycles else None
            (reward,), expect = self.decisions([objective], first)
            (later,) = expect(continuation[None])
            values = self.constraints.safe(reward + later, self.grid.sizes, self.risks(first))
            if self.constraints.remembers:
                continuation = constrained.best_by_last(values.T, self.constraints)
            else:
                continuation = values.max(axis=1)
        return continuation

    def problem(self, first: Season | None = None) -> mdp.Problem:
        """The `decisions` under the models' own objective."""
        (reward,), expect = self.decisions([self.objective], first)
        return mdp.Problem(reward, lambda value: next(iter(expect(value[None]))))
