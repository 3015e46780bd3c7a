"""The populations that a simulation manages: one for each run, each with its own parameters."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ipm.biology.age_structured import AgeModel
from ipm.decision.grid import Values
from ipm.decision.seasons import before_harvest, retrieved
from ipm.evaluation.beliefs import Belief, draw_age_models
from ipm.inputs.spec import Species


def columns(drawn: pd.DataFrame) -> dict[str, Values]:
    """All at once. Taken singly they cost pandas, and so hold other threads, far longer."""
    return dict(zip(drawn.columns.tolist(), drawn.to_numpy(float).T, strict=True))


class Truth(Protocol):
    """Sizes are (classes, runs). Each class has lognormal noise of its own, after the harvest.

    `drawn` has each run's parameters.
    """

    @property
    def drawn(self) -> pd.DataFrame: ...
    @property
    def start(self) -> Values: ...
    def autumn(self, sizes: Values) -> Values: ...
    def exposed(self, sizes: Values) -> Values: ...
    def harvested(self, autumn: Values, kill: Values) -> Values: ...


@dataclass(frozen=True)
class ScalarTruth:
    """The theta-logistic model, as one class. A rate applies to the size before growth."""

    drawn: pd.DataFrame

    @property
    def start(self) -> Values:
        return columns(self.drawn)["population"][None]

    def autumn(self, sizes: Values) -> Values:
        return before_harvest(self.drawn, sizes)

    def exposed(self, sizes: Values) -> Values:
        return sizes[0]

    def harvested(self, autumn: Values, kill: Values) -> Values:
        return np.maximum(autumn - kill, 0)


@dataclass(frozen=True)
class AgeTruth:
    """The age-structured model. A rate applies to the autumn population."""

    drawn: pd.DataFrame
    models: AgeModel
    start: Values

    def autumn(self, sizes: Values) -> Values:
        return self.models.autumn(sizes)

    def exposed(self, sizes: Values) -> Values:
        return self.models.exposed(self.autumn(sizes))

    def harvested(self, autumn: Values, kill: Values) -> Values:
        return self.models.harvested(autumn, kill)


def draw_scalar(belief: Belief, species: Species, rng: np.random.Generator, runs: int) -> Truth:
    return ScalarTruth(belief(rng, runs))


def draw_age_structured(
    belief: Belief, species: Species, rng: np.random.Generator, runs: int
) -> Truth:
    models, drawn = draw_age_models(belief, species, rng, runs)
    return AgeTruth(drawn, models, models.draw_shares(rng) * drawn["population"].to_numpy())


def departing(belief: Belief, growth_factor: float, unreported_kill: float) -> Belief:
    """Populations that grow at another rate than is believed, or lose birds that nobody knows of.

    `unreported_kill` is a share of the whole kill; the believed `unretrieved` applies to the rest.
    """

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        drawn = belief(rng, size)
        return drawn.assign(
            growth_rate=growth_factor * drawn["growth_rate"],
            unretrieved=1 - retrieved(drawn) * (1 - unreported_kill),
        )

    return draw


TRUTHS = {"scalar": draw_scalar, "age-structured": draw_age_structured}
