"""The populations that a simulation manages: one for each run, each with its own parameters."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ipm.biology.age_structured import AgeModel
from ipm.decision.grid import Values
from ipm.decision.scalar import before_harvest
from ipm.evaluation.beliefs import Belief, draw_age_models
from ipm.inputs.spec import Species


class Truth(Protocol):
    """Sizes are (classes, runs). Each class has lognormal noise of its own, after the harvest."""

    @property
    def start(self) -> Values: ...
    @property
    def process_sd(self) -> Values: ...
    def autumn(self, sizes: Values) -> Values: ...
    def exposed(self, sizes: Values, autumn: Values) -> Values: ...
    def harvested(self, autumn: Values, bag: Values) -> Values: ...


@dataclass(frozen=True)
class ScalarTruth:
    """The theta-logistic model, as one class. A rate applies to the size before growth."""

    models: pd.DataFrame
    start: Values
    process_sd: Values

    def autumn(self, sizes: Values) -> Values:
        return before_harvest(self.models, sizes)

    def exposed(self, sizes: Values, autumn: Values) -> Values:
        return sizes[0]

    def harvested(self, autumn: Values, bag: Values) -> Values:
        return autumn - bag


@dataclass(frozen=True)
class AgeTruth:
    """The age-structured model. A rate applies to the autumn population."""

    models: AgeModel
    start: Values
    process_sd: Values

    def autumn(self, sizes: Values) -> Values:
        return self.models.autumn(sizes)

    def exposed(self, sizes: Values, autumn: Values) -> Values:
        return self.models.exposed(autumn)

    def harvested(self, autumn: Values, bag: Values) -> Values:
        return self.models.harvested(autumn, bag)


def draw_scalar(belief: Belief, species: Species, rng: np.random.Generator, runs: int) -> Truth:
    drawn = belief(rng, runs)
    return ScalarTruth(drawn, drawn["population"].to_numpy()[None], drawn["process_sd"].to_numpy())


def draw_age_structured(
    belief: Belief, species: Species, rng: np.random.Generator, runs: int
) -> Truth:
    models, drawn = draw_age_models(belief, species, rng, runs)
    start = models.draw_shares(rng) * drawn["population"].to_numpy()
    return AgeTruth(models, start, models.process_sd)


TRUTHS = {"scalar": draw_scalar, "age-structured": draw_age_structured}
