"""Rival two-stage models as a decision problem, whose action is the harvest rate.

reward = bag x exp(-((N' - goal) / tolerance)^2 / 2)
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ipm.biology import Array, two_stage
from ipm.decision.covariates import cases
from ipm.decision.grid import Values
from ipm.decision.stage_dynamics import OUTCOMES, State, outcomes
from ipm.inputs.base_spec import Goal
from ipm.inputs.hypotheses_spec import HypothesesSpec
from ipm.inputs.staged_spec import Covariate


def prior_models(spec: HypothesesSpec) -> pd.DataFrame:
    """M0, M1, ... with their hypotheses, and their weights before any count."""
    weights = np.array(
        [spec.survival[s].weight * spec.young_share[p].weight for s, p in spec.pairs]
    )
    models = pd.DataFrame(spec.pairs, columns=["survival", "young_share"]).rename_axis("model")
    models.insert(0, "name", [f"M{i}" for i in models.index])
    models.insert(0, "weight", weights / weights.sum())
    return models


def rates(
    spec: HypothesesSpec,
    model: Array,
    sizes: Array,
    given: Mapping[str, Array],
    luck: Array = (None, None),
) -> tuple[Array, Array]:
    """Survival and the next share of young under each `model`; with no `luck`, the typical ones."""
    predictors = {**given, **two_stage.densities(sizes)}
    share, survival = np.divmod(model, len(spec.survival))

    def chosen(hypotheses: Mapping[str, Array], which: Array, chance: Array) -> Array:
        each = [hypothesis.value(predictors, chance) for hypothesis in hypotheses.values()]
        return np.select([which == i for i in range(len(each))], each)

    return chosen(spec.survival, survival, luck[0]), chosen(spec.young_share, share, luck[1])


@dataclass(frozen=True)
class Hypotheses:
    """`models` has a row for each of the model file's pairs, in their order."""

    spec: HypothesesSpec
    models: pd.DataFrame

    stages = two_stage.STAGES
    sets_rate = True
    shocks = 2

    @property
    def covariates(self) -> Mapping[str, Covariate]:
        return self.spec.used_covariates

    @property
    def actions(self) -> Values:
        return self.spec.harvest_rate.options

    @property
    def years(self) -> int:
        return self.spec.harvest_rate.years

    @property
    def objective(self) -> Goal:
        return self.spec.objective

    def grown(self, model: Array, sizes: Array, given: Mapping[str, Array], luck: Array) -> Array:
        return two_stage.unharvested(
            sizes.sum(axis=0), *rates(self.spec, model, sizes, given, luck)
        )

    def harvested(self, sizes: Array, action: Array) -> tuple[Array, Array]:
        return two_stage.harvested(sizes, action, self.spec.population.young_vulnerability)

    def reward(self, total: Array, bag: Array) -> Array:
        return bag * np.exp(-(((total - self.objective.goal) / self.objective.tolerance) ** 2) / 2)

    def stabilising_rates(self, state: State) -> tuple[Values, Values]:
        """The rates that would hold the last census's total, and their chances."""
        chance, given = outcomes(self, 8 * OUTCOMES), cases(self.covariates, state.known, 4)
        each = [
            rates(self.spec, chance.model, state.sizes, given.at(case), chance.luck)
            for case in range(len(given))
        ]
        found = np.ravel([two_stage.stabilising_rate(*pair) for pair in each])
        return found, np.outer(given.chances, chance.chances).ravel()
