"""Weighted three-stage models as a decision problem, with the scalar one's quotas and reward."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from ipm.biology import Array, three_stage
from ipm.decision.grid import Values
from ipm.decision.objective import reward, utility
from ipm.inputs.base_spec import Goal
from ipm.inputs.staged_spec import Covariate
from ipm.inputs.stages_spec import StagesSpec


def before_season(
    spec: StagesSpec, drawn: Mapping[str, Array], sizes: Array, given: Mapping[str, Array], z: Array
) -> Array:
    """The stages when the season opens.

    `z` has five standard normal scores: for the two rates, and then for each stage.
    """
    predictors = {**given, **three_stage.densities(sizes)}
    survival, reproduction = (
        expit(
            logit(drawn[name])
            + spec.logit_shift(name, drawn, predictors)
            + drawn.get(f"{name}_yearly_sd", 0) * z[i]
        )
        for i, name in enumerate(spec.rates)
    )
    return np.array(three_stage.before_season(sizes, survival, reproduction, z[2:]))


@dataclass(frozen=True)
class ThreeStages:
    """`models` has the parameters of a fit as its columns."""

    spec: StagesSpec
    models: pd.DataFrame

    stages = three_stage.STAGES
    sets_rate = False
    shocks = 5
    years = 1

    @property
    def covariates(self) -> Mapping[str, Covariate]:
        return self.spec.used_covariates

    @property
    def actions(self) -> Values:
        return self.spec.quota.options

    @property
    def objective(self) -> Goal:
        return self.spec.objective

    def grown(self, model: Array, sizes: Array, given: Mapping[str, Array], luck: Array) -> Array:
        drawn = {name: self.models[name].to_numpy()[model] for name in self.models}
        return before_season(self.spec, drawn, sizes, given, ndtri(luck))

    def harvested(self, sizes: Array, action: Array) -> tuple[Array, Array]:
        vulnerability = self.spec.population.young_vulnerability
        left = np.array(three_stage.harvested(sizes, action, vulnerability))
        return left, np.maximum(sizes.sum(axis=0) - left.sum(axis=0), 0)

    def reward(self, total: Array, bag: Array) -> Array:
        aims = self.spec.objective
        return reward(aims, utility(aims, total), bag / self.spec.quota.max)
