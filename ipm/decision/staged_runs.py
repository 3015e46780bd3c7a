"""A staged population carried forwards under a strategy, many times over."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ipm.biology import Array
from ipm.decision.grid import Values
from ipm.decision.stage_dynamics import Dynamics, State
from ipm.decision.staged import Strategy


@dataclass(frozen=True)
class StagedRuns:
    """Run i starts from draw i of `state`, and follows the model `model[i]` of `truth`."""

    truth: Dynamics
    model: Array
    state: State
    seed: int
    seasons: int = 1  # for which this year's action holds

    @property
    def population(self) -> Values:
        return self.state.sizes.sum(axis=0)

    def project(
        self, strategy: Strategy, action: float, held: int, years: int, /
    ) -> tuple[Values, Values, Values]:
        """As `years_ahead`, with totals in place of stages."""
        sizes, bags, actions = map(
            np.array, zip(*self.years_ahead(strategy, action, held, years), strict=True)
        )
        return sizes.sum(axis=1), bags, actions

    def years_ahead(
        self, strategy: Strategy, action: float, held: int, years: int
    ) -> Iterator[tuple[Values, Values, Values]]:
        """Each year's census, bag and action: `action` for `held` years, then the strategy."""
        rng, runs = np.random.default_rng([self.seed, 3]), len(self.model)
        sizes, actions = self.state.sizes, np.full(runs, action)
        future = strategy.season.future
        for year in range(years):
            case = rng.choice(len(future), runs, p=future.chances)
            given = {**future.at(case), **(self.state.known if year == 0 else {})}
            if year >= held and (year - held) % strategy.dynamics.years == 0:
                actions = strategy.nearest_action(sizes, case)
            luck = rng.random((self.truth.shocks, runs))
            grown = self.truth.grown(self.model, sizes, given, luck)
            sizes, bag = self.truth.harvested(grown, actions)
            yield sizes, bag, actions
