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
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd
from scipy import sparse

from ipm.arrays import Floats
from ipm.decision import constrained, mdp
from ipm.decision.harvest_classes import HarvestClass, harvest_classes
from ipm.decision.outcomes import OUTCOMES, Cases, Outcomes, cases, outcomes
from ipm.decision.stage_grid import TINY, StageGrid, covering_grid
from ipm.decision.strategy import HORIZON, Prospects, State, Strategy
from ipm.errors import InputError
from ipm.parts import BaseSpec, Knowledge, ModelSet

# At most about this many outcomes, over all sizes, are held in memory at once.
BLOCK = 200_000


@dataclass(frozen=True)
class StagedProblem:
    """Weighted models on a grid, with the cases and outcomes of a future year.

    Methods take `sizes` as (stages, sizes), and the `given` cases of this year's covariates. A
    state is one case with one size, and the sizes change fastest.
    """

    models: ModelSet
    grid: StageGrid
    future: Cases
    outcomes: Outcomes

    @cached_property
    def classes(self) -> list[HarvestClass]:
        return harvest_classes(self.models, self.grid)

    def risks(self, sizes: Floats, given: Cases) -> Floats:
        """The probability of too few animals at the next census, as (states, actions).

        It is zero if the objective has no `max_risk`.
        """
        spec = self.models.spec
        if spec.objective.max_risk is None:
            return np.zeros((len(given) * sizes.shape[1], len(spec.offered.options)))
        parts = (
            self.growth(sizes, given, self.outcomes.of_models(each.rows)) @ each.risk
            for each in self.classes
        )
        return reduce(np.add, parts)

    def growth(self, sizes: Floats, given: Cases, chance: Outcomes) -> sparse.csr_array:
        """The probability of growing from each state to each point, as (states, points)."""
        blocks = np.array_split(sizes, -(-sizes[0].size * len(chance.rows) // BLOCK), axis=1)
        grown = (
            chance.grow(block[..., None], given.at(case))[0]
            for case in range(len(given))
            for block in blocks
        )
        return sparse.vstack([self.grid.reader(each, chance.chances) for each in grown], "csr")

    @cached_property
    def later_growth(self) -> list[sparse.csr_array]:
        """Each model's growth in a later season of a cycle, as (points, points).

        It is averaged over the covariates, which come too late to change the action.
        """
        average = sparse.kron(self.future.chances[None], sparse.eye_array(len(self.grid)), "csr")
        models = range(len(self.models))
        return [
            average @ self.growth(self.grid.sizes, self.future, self.outcomes.of_model(model))
            for model in models
        ]

    def problem(self, sizes: Floats, given: Cases) -> mdp.Problem:
        """The decision from these states. The next states are the future cases on the grid."""
        years = self.models.spec.offered.years
        cycles = [(each, self._through_cycle(each, sizes, given)) for each in self.classes]

        def expect(value: Floats) -> Floats:
            by_case = value.reshape(*value.shape[:-1], len(self.future), -1)
            unseen = (self.future.chances @ by_case).T
            return reduce(np.add, (through(each.expect(unseen), 0.0) for each, through in cycles))

        rewards = (through(each.reward / years, each.reward / years) for each, through in cycles)
        return mdp.Problem(reduce(np.add, rewards), expect)

    def _through_cycle(
        self, harvest: HarvestClass, sizes: Floats, given: Cases
    ) -> Callable[[Floats, float | Floats], Floats]:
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

        def chained(row: int, last: Floats, earlier: float | Floats) -> Floats:
            for _ in range(years - 1):
                last = earlier + harvest.expect(self.later_growth[row] @ last)
            return weights[row] * (firsts[row] @ last)

        return lambda last, earlier: reduce(np.add, (chained(row, last, earlier) for row in firsts))


@dataclass(frozen=True, repr=False)
class StagedStrategy(Strategy):
    """The best action for any sizes of the stages and any covariates.

    Attributes
    ----------
    continuation
        The value of each state of the grid at the next decision. See `constrained.solve_together`.
    on_grid
        The action values and the risks, as (2, cases, points, actions).
    """

    season: StagedProblem
    continuation: Floats
    on_grid: Floats
    refinement: float

    @property
    def spec(self) -> BaseSpec:
        return self.season.models.spec

    @property
    def models(self) -> pd.DataFrame:
        return self.season.models.table

    def action_values(self, sizes: Floats, known: Mapping[str, float]) -> Floats:
        """The long-run reward as (sizes, actions), averaged over the unknown covariates."""
        return self._values_and_risks(sizes, known)[0]

    def _values_and_risks(
        self, sizes: Floats, known: Mapping[str, float], actions: Floats | None = None
    ) -> Floats:
        """As (2, sizes, actions), for the actions on offer unless others are given."""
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
        values = season.problem(sizes, given).action_values(ahead)
        risks = season.risks(sizes, given)
        both = np.reshape([values, risks], (2, len(given), sizes.shape[1], -1))
        return np.tensordot(given.chances, both, (0, 1))

    def _choose(self, both: Floats, sizes: Floats, last: float | Floats | None) -> Floats:
        constraints = self.spec.constraints
        return constrained.choose(
            constraints.safe(both[0], sizes.sum(axis=0), both[1]), last, constraints
        )

    def action_at(self, sizes: Floats, known: Mapping[str, float]) -> Floats:
        """The best action for each of the exactly known sizes, which are (stages, sizes)."""
        return self._choose(self._values_and_risks(sizes, known), sizes, self.spec.offered.last)

    def action(self, known: Knowledge) -> Floats:
        """Each run's action, interpolated from the grid. This is quick enough for simulation."""
        reader = self.season.grid.reader(known.sizes)
        both = np.zeros((2, reader.shape[0], self.on_grid.shape[-1]))
        for case, shares in enumerate(self.season.future.shares(known.covariates)):
            runs = np.broadcast_to(shares > 0, reader.shape[0])
            for part in range(1 + (self.spec.objective.max_risk is not None)):
                both[part, runs] += shares[shares > 0, None] * (
                    reader[runs] @ self.on_grid[part, case]
                )
        return self._choose(both, known.sizes, known.last_quota)

    def prospects(self, state: State, actions: Floats | None = None) -> Prospects:
        sizes = state.typical()
        values, risks = self._values_and_risks(sizes, state.known, actions).mean(axis=1)
        # Ties go to the smallest action, which would close the season on too large a population.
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

    def expected_bag(
        self, sizes: Floats, known: Mapping[str, float], action: float | Floats
    ) -> Floats:
        """This season's mean bag from each size, under one action or under one for each size."""
        models = self.season.models
        chance = outcomes(models, 8 * OUTCOMES)
        given = cases(self.spec.used_covariates, known)
        grown = (chance.grow(sizes[..., None], given.at(case))[0] for case in range(len(given)))
        process = models.process(chance.rows)
        bags = [process.act(each, np.asarray(action)[..., None])[1] for each in grown]
        return given.chances @ (np.array(bags) @ chance.chances)


def _usual_sizes(future: Cases, chance: Outcomes) -> Floats:
    """Stage structures that the models reach near the goal, as (stages, draws).

    They come from a short simulation, and include sizes both before and after a harvest.
    """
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
    """Solve for the passive adaptive strategy.

    Parameters
    ----------
    models
        Weighted models of a staged population.
    refinement
        Multiplies the number of points on every axis, of cases and of outcomes.
    reach
        A total that the grid must cover.
    """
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
    values = problem.action_values(continuation)
    on_grid = np.reshape([values, risks], (2, len(future), len(grid), -1))
    return StagedStrategy(season, continuation, on_grid, refinement)
