"""The harvest decision when the state is the stages at the census, and this year's covariates.

A year has two steps. Growth depends on the model and on chance, but not on the action. Harvest and
noise follow, and are the same for all the models in one of the `harvest_classes`. Let W be the
value of a census before its covariates are seen. Then

    action value = sum over the classes c of  Growth_c (reward_c + Harvest_c Noise_c W)

Growth, Harvest and Noise are sparse matrices. Growth_c includes the weights of the models in c, so
they are averaged only once. An action that holds for several seasons earns the mean of their
rewards: the seasons are chained within each model, and only then averaged. The horizon and the
rule for ties are the same as in `scalar`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.arrays import Named, Numeric
from ipm.decision import constrained, mdp
from ipm.decision.grid import Values
from ipm.decision.harvest_classes import HarvestClass, harvest_classes
from ipm.decision.outcomes import OUTCOMES, Cases, Outcomes, cases, outcomes
from ipm.decision.stage_grid import TINY, StageGrid, covering_grid
from ipm.decision.strategy import HORIZON, Prospects, State, Strategy
from ipm.errors import InputError
from ipm.parts import BaseSpec, Knowledge, ModelSet

# The outcomes held in memory at once.
BLOCK = 200_000


@dataclass(frozen=True)
class StagedProblem:
    """The models on a grid. Results have a row for each case and size, the sizes fastest."""

    models: ModelSet
    grid: StageGrid
    future: Cases
    outcomes: Outcomes

    @cached_property
    def classes(self) -> list[HarvestClass]:
        return harvest_classes(self.models, self.grid)

    def risks(self, sizes: Values, given: Cases) -> Values:
        """The chance of too few animals at the next census. Zero if no limit asks."""
        spec = self.models.spec
        if spec.objective.max_risk is None:
            return np.zeros((len(given) * sizes.shape[1], len(spec.offered.options)))
        parts = (
            self.growth(sizes, given, self.outcomes.of_models(each.rows)) @ each.risk
            for each in self.classes
        )
        return reduce(np.add, parts)

    def growth(self, sizes: Values, given: Cases, chance: Outcomes) -> sparse.csr_array:
        blocks = np.array_split(sizes, -(-sizes[0].size * len(chance.rows) // BLOCK), axis=1)
        grown = (
            chance.grow(block[..., None], given.at(case))[0]
            for case in range(len(given))
            for block in blocks
        )
        return sparse.vstack([self.grid.reader(each, chance.chances) for each in grown], "csr")

    @cached_property
    def later_growth(self) -> list[sparse.csr_array]:
        """Under each model, over covariates that come too late to change the action."""
        average = sparse.kron(self.future.chances[None], sparse.eye_array(len(self.grid)), "csr")
        models = range(len(self.models))
        return [
            average @ self.growth(self.grid.sizes, self.future, self.outcomes.of_model(model))
            for model in models
        ]

    def problem(self, sizes: Values, given: Cases) -> mdp.Problem:
        years = self.models.spec.offered.years
        cycles = [(each, self._through_cycle(each, sizes, given)) for each in self.classes]

        def expect(value: Values) -> Values:
            by_case = value.reshape(*value.shape[:-1], len(self.future), -1)
            unseen = (self.future.chances @ by_case).T
            return reduce(np.add, (through(each.expect(unseen), 0.0) for each, through in cycles))

        rewards = (through(each.reward / years, each.reward / years) for each, through in cycles)
        return mdp.Problem(reduce(np.add, rewards), expect)

    def _through_cycle(
        self, harvest: HarvestClass, sizes: Values, given: Cases
    ) -> Callable[[Values, float | Values], Values]:
        """One class's part of an expectation over all the seasons of an action.

        Returns
        -------
        Callable
            It takes a result of the last season, and a result that each earlier season adds, both
            as (grown sizes, actions). It gives their expected sum, times the weight of the class.
        """
        if (years := self.models.spec.offered.years) == 1:
            pooled = self.growth(sizes, given, self.outcomes.of_models(harvest.rows))
            return lambda last, _: pooled @ last
        weights = self.models.weights
        firsts = {
            row: self.growth(sizes, given, self.outcomes.of_model(row)) for row in harvest.rows
        }

        def chained(row: int, last: Values, earlier: float | Values) -> Values:
            for _ in range(years - 1):
                last = earlier + harvest.expect(self.later_growth[row] @ last)
            return weights[row] * (firsts[row] @ last)

        return lambda last, earlier: reduce(np.add, (chained(row, last, earlier) for row in firsts))


@dataclass(frozen=True, repr=False)
class StagedStrategy(Strategy):
    season: StagedProblem
    continuation: Values
    on_grid: Values  # action values and risks, as (2, case, point, action)
    refinement: float

    @property
    def spec(self) -> BaseSpec:
        return self.season.models.spec

    @property
    def models(self) -> pd.DataFrame:
        return self.season.models.table

    def action_values(self, sizes: Values, known: Named) -> Values:
        """As (size, action), averaged over the covariates that are not known."""
        return self._values_and_risks(sizes, known)[0]

    def _values_and_risks(self, sizes: Values, known: Named, actions: Numeric = None) -> Values:
        reach = sizes.sum(axis=0).max()
        solved = self
        if reach > self.season.grid.top / 2:  # past the grid's top, all actions would look alike
            solved = solve(self.season.models, self.refinement, reach)
        season = solved.season
        ahead = solved.continuation
        if actions is not None:
            ahead = constrained.for_other_actions(ahead, self.spec.constraints, actions)
            season = replace(
                season, models=replace(season.models, spec=self.spec.offering(actions))
            )
        given = cases(self.spec.used_covariates, known, self.refinement)
        both = season.problem(sizes, given).action_values(ahead), season.risks(sizes, given)
        return np.tensordot(
            given.chances, np.reshape(both, (2, len(given), sizes.shape[1], -1)), (0, 1)
        )

    def _choose(self, both: Values, sizes: Values, last: Numeric | None) -> Values:
        constraints = self.spec.constraints
        return constrained.choose(
            constraints.safe(both[0], sizes.sum(axis=0), both[1]), last, constraints
        )

    def action_at(self, sizes: Values, known: Named) -> Values:
        return self._choose(self._values_and_risks(sizes, known), sizes, self.spec.offered.last)

    def action(self, known: Knowledge) -> Values:
        """From the grid's values: quick enough for simulation."""
        reader = self.season.grid.reader(known.sizes)
        both = np.zeros((2, reader.shape[0], self.on_grid.shape[-1]))
        for case, shares in enumerate(self.season.future.shares(known.covariates)):
            runs = np.broadcast_to(shares > 0, reader.shape[0])
            for part in range(1 + (self.spec.objective.max_risk is not None)):
                both[part, runs] += shares[shares > 0, None] * (
                    reader[runs] @ self.on_grid[part, case]
                )
        return self._choose(both, known.sizes, known.last_quota)

    def prospects(self, state: State, actions: Numeric | None = None) -> Prospects:
        sizes = state.typical()
        values, risks = self._values_and_risks(sizes, state.known, actions).mean(axis=1)
        # The tie would close the season on a population that is far too large.
        too_large = sizes.sum(axis=0).min() > self.spec.objective.goal
        if actions is None and too_large and np.ptp(values) <= mdp.TIE * values.max():
            raise InputError(
                "the population is so far above objective.goal that no harvest on offer changes "
                "the reward. Check the goal's units, or offer larger harvests"
            )
        return Prospects(values, risks, float(np.median(state.sizes.sum(axis=0))))

    def quota_for(self, state: State, action: float) -> float:
        if not self.sets_rate:
            return action
        return float(f"{self.expected_bag(state.typical(), state.known, action).mean():.3g}")

    def table(self, state: State, up_to: float = 0) -> pd.DataFrame:
        """The strategy at round totals, with this year's stage structure and covariates."""
        top = max(2 * self.spec.objective.goal, up_to)
        stages = state.sizes.mean(axis=1)
        step = float(f"{top / 100:.1g}")
        totals = [float(f"{i * step:.12g}") for i in range(math.ceil(top / step) + 1)]
        sizes = np.outer(stages / stages.sum(), totals)
        actions = self.action_at(sizes, state.known)
        table = pd.DataFrame({"population": totals, "quota": actions})
        if self.sets_rate:
            bags = self.expected_bag(sizes, state.known, actions)
            table = table.assign(quota=[float(f"{bag:.3g}") for bag in bags], harvest_rate=actions)
        return table.assign(**dict(zip(self.spec.STAGES, sizes, strict=True)))

    def expected_bag(self, sizes: Values, known: Named, action: Numeric) -> Values:
        """This season's, from each size."""
        models = self.season.models
        chance = outcomes(models, 8 * OUTCOMES)
        given = cases(self.spec.used_covariates, known)
        grown = (chance.grow(sizes[..., None], given.at(case))[0] for case in range(len(given)))
        process = models.process(chance.rows)
        bags = [process.act(each, np.asarray(action)[..., None])[1] for each in grown]
        return given.chances @ (np.array(bags) @ chance.chances)


def _usual_sizes(future: Cases, chance: Outcomes) -> Values:
    """Stage structures that the models settle into at the goal, before and after harvests."""
    rng = np.random.default_rng(0)
    noise_rng = np.random.default_rng(1)
    count = len(chance.rows)
    process = chance.models.process(chance.rows)
    actions = process.spec.offered.options
    sizes = np.ones((len(process.spec.STAGES), count))
    for _ in range(12):
        given = future.at(rng.choice(len(future), count, p=future.chances))
        sizes = sizes * process.spec.objective.goal / np.maximum(sizes.sum(axis=0), TINY)
        grown = process.grow(sizes, given, rng.permuted(chance.shocks[: process.shocks], axis=1))[0]
        sizes = process.act(grown, rng.choice(actions[: len(actions) // 2 + 1], count))[0]
        sizes = sizes * process.noise.at(noise_rng.standard_normal(sizes.shape))
    return np.hstack([grown, sizes])


def solve(models: ModelSet, refinement: float = 1, reach: float = 0) -> StagedStrategy:
    """The passive adaptive strategy. `refinement` multiplies the points on every axis."""
    spec = models.spec
    future = cases(spec.used_covariates, {}, refinement)
    chance = outcomes(models, OUTCOMES * refinement)
    grid = covering_grid(_usual_sizes(future, chance), spec.objective.goal, reach, refinement)
    season = StagedProblem(models, grid, future, chance)
    problem = season.problem(grid.sizes, future)
    risks = season.risks(grid.sizes, future)
    totals = np.tile(grid.sizes.sum(axis=0), len(future))
    safe = replace(problem, reward=spec.constraints.safe(problem.reward, totals, risks))
    cycles = math.ceil(HORIZON / spec.offered.years)
    continuation = constrained.solve(safe, cycles, spec.constraints).continuation
    both = problem.action_values(continuation), risks
    on_grid = np.reshape(both, (2, len(future), len(grid), -1))
    return StagedStrategy(season, continuation, on_grid, refinement)
