"""The harvest decision when the state is the stages at the census, and this year's covariates.

A year has two steps. Growth depends on the model and on chance, but not on the action; harvest
depends on the action alone. So with W the value of a census before its covariates are seen,

    action value = Growth (reward + Harvest W)

where both are sparse matrices, and the models are averaged once, inside Growth. An action that
holds for several seasons earns the mean of their rewards: the seasons are chained within each
model, and only then averaged. The horizon and the ties are those of the scalar problem.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.biology import Array, Named
from ipm.decision import mdp
from ipm.decision.grid import Values
from ipm.decision.outcomes import OUTCOMES, Cases, Outcomes, cases, outcomes
from ipm.decision.stage_grid import StageGrid, covering_grid
from ipm.decision.strategy import HORIZON, State, Strategy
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
    def harvest(self) -> tuple[sparse.csr_array, Values]:
        """Each action from each grown size: the reader of what is left, and the reward."""
        spec = self.models.spec
        left, bag = self.models.process(0).act(self.grid.sizes[..., None], spec.offered.options)
        reward = spec.reward(left.sum(axis=0), bag)
        return self.grid.reader(left.reshape(len(left), -1)), reward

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

    @cached_property
    def held_harvest(self) -> sparse.csr_array:
        """Harvest, for values that have a column for each action because it is held."""
        reader, actions = self.harvest[0].tocoo(), len(self.models.spec.offered.options)
        places = reader.row, reader.col * actions + reader.row % actions
        return sparse.csr_array((reader.data, places), shape=(reader.shape[0],) * 2)

    def problem(self, sizes: Values, given: Cases) -> mdp.Problem:
        reader, reward = self.harvest
        through = self._through(sizes, given)

        def expect(value: Values) -> Values:
            unseen = self.future.chances @ value.reshape(len(self.future), -1)
            return through((reader @ unseen).reshape(reward.shape), 0.0)

        share = reward / self.models.spec.offered.years
        return mdp.Problem(through(share, share), expect)

    def _through(self, sizes: Values, given: Cases) -> Callable[[Values, Array], Array]:
        """The expectation of a result of the last season, plus one of each season before it."""
        if (years := self.models.spec.offered.years) == 1:
            pooled = self.growth(sizes, given, self.outcomes)
            return lambda last, _: pooled @ last
        weights = self.models.weights
        firsts = [self.growth(sizes, given, self.outcomes.of_model(m)) for m in range(len(weights))]

        def chained(last: Values, earlier: Array, later: sparse.csr_array) -> Values:
            for _ in range(years - 1):
                last = earlier + (self.held_harvest @ (later @ last).ravel()).reshape(last.shape)
            return last

        return lambda last, earlier: sum(
            weight * (first @ chained(last, earlier, later))
            for weight, first, later in zip(weights, firsts, self.later_growth, strict=True)
        )


@dataclass(frozen=True, repr=False)
class StagedStrategy(Strategy):
    season: StagedProblem
    continuation: Values
    on_grid: Values  # action values, as (case, point, action)
    refinement: float

    @property
    def spec(self) -> BaseSpec:
        return self.season.models.spec

    @property
    def models(self) -> pd.DataFrame:
        return self.season.models.table

    @property
    def sets_rate(self) -> bool:
        return self.spec.sets_rate

    def action_values(self, sizes: Values, known: Named) -> Values:
        """As (size, action), averaged over the covariates that are not known."""
        reach, solved = sizes.sum(axis=0).max(), self
        if reach > self.season.grid.top / 2:  # past the grid's top, all actions would look alike
            solved = solve(self.season.models, self.refinement, reach)
        given = cases(self.spec.used_covariates, known, self.refinement)
        values = solved.season.problem(sizes, given).action_values(solved.continuation)
        return np.tensordot(given.chances, values.reshape(len(given), sizes.shape[1], -1), 1)

    def action_at(self, sizes: Values, known: Named) -> Values:
        return self.spec.offered.options[mdp.best_action(self.action_values(sizes, known))]

    def action(self, known: Knowledge) -> Values:
        """From the grid's values: quick enough for simulation."""
        reader = self.season.grid.reader(known.sizes)
        values = np.zeros((reader.shape[0], self.on_grid.shape[2]))
        for shares, table in zip(
            self.season.future.shares(known.covariates), self.on_grid, strict=True
        ):
            runs = np.broadcast_to(shares > 0, len(values))
            values[runs] += shares[shares > 0, None] * (reader[runs] @ table)
        return self.spec.offered.options[mdp.best_action(values)]

    def best_action(self, state: State) -> float:
        sizes = state.typical()
        values = self.action_values(sizes, state.known).mean(axis=0)
        # The tie would close the season on a population that is far too large.
        too_large = sizes.sum(axis=0).min() > self.spec.objective.goal
        if too_large and np.ptp(values) <= mdp.TIE * values.max():
            raise InputError(
                "the population is so far above objective.goal that no harvest on offer changes "
                "the reward. Check the goal's units, or offer larger harvests"
            )
        return float(self.spec.offered.options[mdp.best_action(values)])

    def quota_for(self, state: State, action: float) -> float:
        if not self.sets_rate:
            return action
        return float(f"{self.expected_bag(state.typical(), state.known, action).mean():.3g}")

    def table(self, state: State, up_to: float = 0) -> pd.DataFrame:
        """The strategy at round totals, with this year's stage structure and covariates."""
        top, stages = max(2 * self.spec.objective.goal, up_to), state.sizes.mean(axis=1)
        step = float(f"{top / 100:.1g}")
        totals = [float(f"{i * step:.12g}") for i in range(math.ceil(top / step) + 1)]
        sizes = np.outer(stages / stages.sum(), totals)
        actions = self.action_at(sizes, state.known)
        table = pd.DataFrame({"population": totals, "quota": actions})
        if self.sets_rate:
            bags = self.expected_bag(sizes, state.known, actions)
            table = table.assign(quota=[float(f"{bag:.3g}") for bag in bags], harvest_rate=actions)
        return table.assign(**dict(zip(self.spec.STAGES, sizes, strict=True)))

    def expected_bag(self, sizes: Values, known: Named, action: Array) -> Values:
        """This season's, from each size."""
        models = self.season.models
        chance = outcomes(models, 8 * OUTCOMES)
        given = cases(self.spec.used_covariates, known)
        grown = (chance.grow(sizes[..., None], given.at(case))[0] for case in range(len(given)))
        bags = [models.process(0).act(each, np.asarray(action)[..., None])[1] for each in grown]
        return given.chances @ (np.array(bags) @ chance.chances)


def _usual_sizes(future: Cases, chance: Outcomes) -> Values:
    """Stage structures that the models settle into at the goal, before and after harvests."""
    rng, count = np.random.default_rng(0), len(chance.rows)
    process = chance.models.process(chance.rows)
    actions = process.spec.offered.options
    sizes = np.ones((len(process.spec.STAGES), count))
    for _ in range(12):
        given = future.at(rng.choice(len(future), count, p=future.chances))
        sizes = sizes * process.spec.objective.goal / np.maximum(sizes.sum(axis=0), 1e-300)
        grown = process.grow(sizes, given, rng.permuted(chance.shocks, axis=1))[0]
        sizes = process.act(grown, rng.choice(actions[: len(actions) // 2 + 1], count))[0]
    return np.hstack([grown, sizes])


def solve(models: ModelSet, refinement: float = 1, reach: float = 0) -> StagedStrategy:
    """The passive adaptive strategy. `refinement` multiplies the points on every axis."""
    spec = models.spec
    future = cases(spec.used_covariates, {}, refinement)
    chance = outcomes(models, OUTCOMES * refinement)
    grid = covering_grid(_usual_sizes(future, chance), spec.objective.goal, reach, refinement)
    season = StagedProblem(models, grid, future, chance)
    problem = season.problem(grid.sizes, future)
    continuation = mdp.solve_finite(problem, math.ceil(HORIZON / spec.offered.years)).continuation
    on_grid = problem.action_values(continuation).reshape(len(future), len(grid), -1)
    return StagedStrategy(season, continuation, on_grid, refinement)
