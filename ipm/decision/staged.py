"""The harvest decision when the state is the stages at the census, and this year's covariates.

A year has two steps. Growth depends on the model and on chance, but not on the action; harvest
depends on the action alone. So with W the value of a census before its covariates are seen,

    action value = Growth (reward + Harvest W)

where both are sparse matrices, and the models are averaged once, inside Growth. An action that
holds for several seasons earns the mean of their rewards: the seasons are chained within each
model, and only then averaged. The horizon and the ties are those of the scalar problem.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.biology import Array
from ipm.decision import mdp
from ipm.decision.covariates import Cases, cases
from ipm.decision.grid import Values
from ipm.decision.scalar import HORIZON
from ipm.decision.stage_dynamics import OUTCOMES, Dynamics, Outcomes, State, outcomes
from ipm.decision.stage_grid import StageGrid, covering_grid
from ipm.errors import InputError
from ipm.inputs.base_spec import Goal

# The outcomes held in memory at once.
BLOCK = 200_000


@dataclass(frozen=True)
class Season:
    """The dynamics on a grid. Results have a row for each case and size, the sizes fastest."""

    dynamics: Dynamics
    grid: StageGrid
    future: Cases
    outcomes: Outcomes

    @cached_property
    def harvest(self) -> tuple[sparse.csr_array, Values]:
        """Each action from each grown size: the reader of what is left, and the reward."""
        left, bag = self.dynamics.harvested(self.grid.sizes[..., None], self.dynamics.actions)
        reward = self.dynamics.reward(left.sum(axis=0), bag)
        return self.grid.reader(left.reshape(len(left), -1)), reward

    def growth(self, sizes: Values, given: Cases, chance: Outcomes) -> sparse.csr_array:
        blocks = np.array_split(sizes, -(-sizes[0].size * len(chance.model) // BLOCK), axis=1)
        grown = (
            self.dynamics.grown(chance.model, block[..., None], given.at(case), chance.luck)
            for case in range(len(given))
            for block in blocks
        )
        return sparse.vstack([self.grid.reader(each, chance.chances) for each in grown], "csr")

    @cached_property
    def later_growth(self) -> list[sparse.csr_array]:
        """Under each model, over covariates that come too late to change the action."""
        average = sparse.kron(self.future.chances[None], sparse.eye_array(len(self.grid)), "csr")
        models = range(len(self.dynamics.models))
        return [
            average @ self.growth(self.grid.sizes, self.future, self.outcomes.of_model(model))
            for model in models
        ]

    @cached_property
    def held_harvest(self) -> sparse.csr_array:
        """Harvest, for values that have a column for each action because it is held."""
        reader, actions = self.harvest[0].tocoo(), len(self.dynamics.actions)
        places = reader.row, reader.col * actions + reader.row % actions
        return sparse.csr_array((reader.data, places), shape=(reader.shape[0],) * 2)

    def problem(self, sizes: Values, given: Cases) -> mdp.Problem:
        reader, reward = self.harvest
        through = self._through(sizes, given)

        def expect(value: Values) -> Values:
            unseen = self.future.chances @ value.reshape(len(self.future), -1)
            return through((reader @ unseen).reshape(reward.shape), 0.0)

        share = reward / self.dynamics.years
        return mdp.Problem(through(share, share), expect)

    def _through(self, sizes: Values, given: Cases) -> Callable[[Values, Array], Array]:
        """The expectation of a result of the last season, plus one of each season before it."""
        if self.dynamics.years == 1:
            pooled = self.growth(sizes, given, self.outcomes)
            return lambda last, _: pooled @ last
        weights = np.bincount(self.outcomes.model, self.outcomes.chances)
        firsts = [self.growth(sizes, given, self.outcomes.of_model(m)) for m in range(len(weights))]

        def chained(last: Values, earlier: Array, later: sparse.csr_array) -> Values:
            for _ in range(self.dynamics.years - 1):
                last = earlier + (self.held_harvest @ (later @ last).ravel()).reshape(last.shape)
            return last

        return lambda last, earlier: sum(
            weight * (first @ chained(last, earlier, later))
            for weight, first, later in zip(weights, firsts, self.later_growth, strict=True)
        )


@dataclass(frozen=True)
class Strategy:
    """The best action in any state, known or uncertain."""

    season: Season
    continuation: Values
    on_grid: Values  # action values, as (case, point, action)
    refinement: float

    @property
    def dynamics(self) -> Dynamics:
        return self.season.dynamics

    @property
    def models(self) -> pd.DataFrame:
        return self.dynamics.models

    @property
    def objective(self) -> Goal:
        return self.dynamics.objective

    def action_values(self, sizes: Values, known: Mapping[str, float]) -> Values:
        """As (size, action), averaged over the covariates that are not known."""
        reach, solved = sizes.sum(axis=0).max(), self
        if reach > self.season.grid.top / 2:  # past the grid's top, all actions would look alike
            solved = solve(self.dynamics, self.refinement, reach)
        given = cases(self.dynamics.covariates, known, self.refinement)
        values = solved.season.problem(sizes, given).action_values(solved.continuation)
        return np.tensordot(given.chances, values.reshape(len(given), sizes.shape[1], -1), 1)

    def action_at(self, sizes: Values, known: Mapping[str, float]) -> Values:
        return self.dynamics.actions[mdp.best_action(self.action_values(sizes, known))]

    def nearest_action(self, sizes: Values, case: Array) -> Values:
        """From the grid's values, in one of the `future` cases: quick enough for simulation."""
        reader, best = self.season.grid.reader(sizes), np.empty(len(case), dtype=int)
        for each, values in enumerate(self.on_grid):
            best[case == each] = mdp.best_action(reader[case == each] @ values)
        return self.dynamics.actions[best]

    def best_action(self, state: State) -> float:
        """The action with the best value, averaged over what is not known."""
        sizes = state.typical()
        values = self.action_values(sizes, state.known).mean(axis=0)
        # The tie would close the season on a population that is far too large.
        if (
            np.ptp(values) <= mdp.TIE * values.max()
            and sizes.sum(0).min() > self.dynamics.objective.goal
        ):
            raise InputError(
                "the population is so far above objective.goal that no harvest on offer changes "
                "the reward. Check the goal's units, or offer larger harvests"
            )
        return float(self.dynamics.actions[mdp.best_action(values)])

    def advise(self, state: State) -> float:
        """This year's quota."""
        return self.quota_for(state, self.best_action(state))

    def quota_for(self, state: State, action: float) -> float:
        """The action itself; or for a harvest rate, the bag that is expected of it."""
        if not self.dynamics.sets_rate:
            return action
        return float(f"{self.expected_bag(state.typical(), state.known, action).mean():.3g}")

    def table(self, state: State, up_to: float) -> pd.DataFrame:
        """The strategy at round totals, with this year's stage structure and covariates."""
        top, stages = max(2 * self.objective.goal, up_to), state.sizes.mean(axis=1)
        step = float(f"{top / 100:.1g}")
        totals = [float(f"{i * step:.12g}") for i in range(math.ceil(top / step) + 1)]
        sizes = np.outer(stages / stages.sum(), totals)
        actions = self.action_at(sizes, state.known)
        table = pd.DataFrame({"population": totals, "quota": actions})
        if self.dynamics.sets_rate:
            bags = self.expected_bag(sizes, state.known, actions)
            table = table.assign(quota=[float(f"{bag:.3g}") for bag in bags], harvest_rate=actions)
        return table.assign(**dict(zip(self.dynamics.stages, sizes, strict=True)))

    def expected_bag(self, sizes: Values, known: Mapping[str, float], action: Array) -> Values:
        """This season's, from each size."""
        chance, given = (
            outcomes(self.dynamics, 8 * OUTCOMES),
            cases(self.dynamics.covariates, known),
        )
        grown = (
            self.dynamics.grown(chance.model, sizes[..., None], given.at(case), chance.luck)
            for case in range(len(given))
        )
        bags = [self.dynamics.harvested(each, np.asarray(action)[..., None])[1] for each in grown]
        return given.chances @ (np.array(bags) @ chance.chances)


def _usual_sizes(dynamics: Dynamics, future: Cases, chance: Outcomes) -> Values:
    """Stage structures that the models settle into at the goal, before and after harvests."""
    rng, count = np.random.default_rng(0), len(chance.model)
    sizes = np.ones((len(dynamics.stages), count))
    for _ in range(12):
        given = future.at(rng.choice(len(future), count, p=future.chances))
        sizes = sizes * dynamics.objective.goal / np.maximum(sizes.sum(axis=0), 1e-300)
        grown = dynamics.grown(chance.model, sizes, given, rng.permuted(chance.luck, axis=1))
        lighter = dynamics.actions[: len(dynamics.actions) // 2 + 1]
        sizes = dynamics.harvested(grown, rng.choice(lighter, count))[0]
    return np.hstack([grown, sizes])


def solve(dynamics: Dynamics, refinement: float = 1, reach: float = 0) -> Strategy:
    """The passive adaptive strategy. `refinement` multiplies the points on every axis."""
    future = cases(dynamics.covariates, {}, refinement)
    chance = outcomes(dynamics, OUTCOMES * refinement)
    grid = covering_grid(
        _usual_sizes(dynamics, future, chance), dynamics.objective.goal, reach, refinement
    )
    season = Season(dynamics, grid, future, chance)
    problem = season.problem(grid.sizes, future)
    continuation = mdp.solve_finite(problem, math.ceil(HORIZON / dynamics.years)).continuation
    on_grid = problem.action_values(continuation).reshape(len(future), len(grid), -1)
    return Strategy(season, continuation, on_grid, refinement)
