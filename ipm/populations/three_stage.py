"""The three-stage model, whose rates are fitted to the census and the bags."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from ipm.arrays import Named, Numeric
from ipm.biology import three_stage
from ipm.observations.covariates import require_plain_names
from ipm.observations.survival_estimates import SurvivalEstimate
from ipm.parts import (
    FittedRate,
    ModelYear,
    Objective,
    Process,
    Quota,
    Timeline,
    Variables,
    group_draws,
)
from ipm.parts.fields import NonNegative, Positive, Section
from ipm.populations.census_based import CensusBasedPopulation, CensusBasedSpec
from ipm.tables import Table
from ipm.text import listing


class ThreeStages(Process["ThreeStageSpec"]):
    @property
    def shock_names(self) -> list[str]:
        """For the two rates, and then for births and deaths in each stage."""
        return ["survival_yearly", "reproduction_yearly", *three_stage.STAGES]

    def grow(
        self, sizes: Numeric, covariates: Named, shocks: Numeric | None
    ) -> tuple[Numeric, Named]:
        scores = np.zeros(self.shocks) if shocks is None else shocks
        predictors = {**covariates, **three_stage.densities(sizes)}
        rates = {
            name: rate.value(name, self.parameters, predictors, scores[i])
            for i, (name, rate) in enumerate(self.spec.rates.items())
        }
        survival, reproduction = rates.values()
        grown = np.array(three_stage.before_season(sizes, survival, reproduction, scores[2:]))
        return grown, {name: np.broadcast_to(rate, grown.shape[1:]) for name, rate in rates.items()}

    def killed(self, grown: Numeric, kill: Numeric) -> tuple[Numeric, Numeric]:
        vulnerability = self.spec.population.young_vulnerability
        left = self.xp.stack(three_stage.harvested(grown, kill, vulnerability, self.xp))
        return left, self.xp.maximum(grown.sum(axis=0) - left.sum(axis=0), 0)

    def exposed(self, year: ModelYear) -> Numeric:
        return three_stage.exposed(year.grown, self.spec.population.young_vulnerability)


class InitialStage(Section):
    """A normal prior, cut off below `least`."""

    mean: Positive
    """Of a normal prior."""
    sd: Positive
    """Of that prior."""
    least: NonNegative = 0.0
    """It is cut off below this."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.least >= self.mean:
            raise ValueError(f"least ({self.least:g}) is not below mean ({self.mean:g}). Lower it")
        return self

    def quantile(self, probability: Numeric) -> Numeric:
        return self.mean - self.sd * ndtri(
            (1 - probability) * ndtr((self.mean - self.least) / self.sd)
        )

    def draw(self, rng: np.random.Generator, size: int) -> Numeric:
        return self.quantile(rng.random(size))


class InitialSize(Section):
    young: InitialStage
    """The young."""
    subadults: InitialStage
    """The subadults, with the same keys."""
    adults: InitialStage
    """The adults, with the same keys."""


class ThreeStagePopulation(CensusBasedPopulation):
    initial_size: InitialSize
    """Each stage at the first census."""


class ThreeStageSpec(CensusBasedSpec):
    kind: Literal["stages"]
    """Three stages, whose rates are fitted."""
    population: ThreeStagePopulation
    """`year_starts` is the month of the census."""
    survival: FittedRate
    """Through the winter, for all stages. Its `slopes` may be on a covariate, `total`, `older` or
    `adults`, and it takes `yearly_sd`."""
    reproduction: FittedRate
    """The young for each surviving adult, with the same keys."""
    survival_estimates: dict[str, SurvivalEstimate] = Field(default_factory=dict)
    """A series of the older birds' survival, hunting included, over the season that opens in a
    row's year."""
    objective: Objective
    """What the managers want."""
    quota: Quota
    """What they can choose from."""

    PROCESS = ThreeStages
    STAGES = three_stage.STAGES
    DENSITIES = ("total", "older", "adults")
    OPTIONS = ("population weight", "unreported kill")
    DECISIVE = ("survival", "reproduction")
    MISFIT = "Give the counts an error_sd and the rates a yearly_sd, or widen those that they have."

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.quota.years > 1:
            raise ValueError("quota.years: this kind of model sets a quota each year. Leave it out")
        if self.objective.strategy != "passive":
            raise ValueError(
                'objective.strategy: this kind of model has only "passive". Write that'
            )
        require_plain_names(self.covariates)
        return self

    @property
    def rates(self) -> dict[str, FittedRate]:
        return {"survival": self.survival, "reproduction": self.reproduction}

    @property
    def initial(self) -> dict[str, InitialStage]:
        return dict(self.population.initial_size)

    @property
    def density_slopes(self) -> list[str]:
        """The parameters by which a rate depends on numbers."""
        rates = self.rates.items()
        return [f"{n}_per_{x}" for n, rate in rates for x in rate.slopes if x in self.DENSITIES]

    def warnings(self, table: Table, timeline: Timeline) -> Iterator[str]:
        keys = [f"counts.{n}.error_sd" for n, series in self.counts.items() if not series.error_sd]
        keys += [f"{name}.yearly_sd" for name, rate in self.rates.items() if not rate.yearly_sd]
        if keys:
            yield (
                f"The model file has no {listing(keys)}. Real counts have errors and real rates "
                "vary, so the intervals and chances are too sure. Add them before using this advice"
            )
        yield from super().warnings(table, timeline)

    def process_parameters(self, make: Variables) -> dict[str, Numeric]:
        priors = (item for name, rate in self.rates.items() for item in rate.priors(name).items())
        return {name: make.stated(name, prior) for name, prior in priors}

    def weighted_models(self, draws: pd.DataFrame, levels: int = 3) -> pd.DataFrame:
        """Cells of the rates and of their density slopes, which decide the long run.

        Each cell has the mean of the other parameters.
        """
        names = [key for name, rate in self.rates.items() for key in rate.priors(name)]
        by = [*self.rates, *self.density_slopes[:2]]
        return group_draws(draws[names], dict.fromkeys(by, levels))
