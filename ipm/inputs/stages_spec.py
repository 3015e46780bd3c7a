"""A model file of three stages, whose rates are fitted to the census and the bags."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from ipm.biology import Array
from ipm.inputs.base_spec import Objective, Quota, Series
from ipm.inputs.fields import NonNegative, Positive, PositivePrior, Section, SharePrior
from ipm.inputs.staged_spec import Number, StagedPopulation, StagedSpec
from ipm.text import listing


class InitialStage(Section):
    """A normal prior, cut off below `least`."""

    mean: Positive
    sd: Positive
    least: NonNegative = 0.0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.least >= self.mean:
            raise ValueError(f"least ({self.least:g}) is not below mean ({self.mean:g}). Lower it")
        return self

    def quantile(self, probability: Array) -> Array:
        return self.mean - self.sd * ndtri(
            (1 - probability) * ndtr((self.mean - self.least) / self.sd)
        )


class InitialSize(Section):
    young: InitialStage
    subadults: InitialStage
    adults: InitialStage


class ThreeStagePopulation(StagedPopulation):
    initial_size: InitialSize


class Slope(Section):
    """The logit gains slope x (predictor - centre), where slope ~ Normal(0, sd)."""

    centre: Number
    sd: Positive


class FittedRate(Section):
    """`rate` is its prior with every predictor at its centre. `yearly_sd` is of the logit."""

    rate: SharePrior
    slopes: dict[str, Slope] = Field(default_factory=dict)
    yearly_sd: PositivePrior | None = None


class SurvivalEstimates(Series):
    """Of older birds, over a year that holds one season: hunting is part of their mortality."""

    error_sd: PositivePrior


class StagesSpec(StagedSpec):
    kind: Literal["stages"]
    population: ThreeStagePopulation
    survival: FittedRate
    reproduction: FittedRate
    survival_estimates: dict[str, SurvivalEstimates] = Field(default_factory=dict)
    objective: Objective
    quota: Quota

    DENSITIES: ClassVar[tuple[str, ...]] = ("total", "older", "adults")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.quota.years > 1:
            raise ValueError("quota.years: this kind of model sets a quota each year. Leave it out")
        if self.objective.strategy != "passive":
            raise ValueError(
                'objective.strategy: this kind of model has only "passive". Write that'
            )
        if slashed := [name for name in self.series if "/" in name or "::" in name]:
            raise ValueError(
                f"{listing(slashed)}: parameters are named after it, so it can hold no / or ::. "
                "Rename the section, and give the heading as its column"
            )
        return self

    def count_faults(self, counts: pd.DataFrame) -> Iterator[tuple[str, pd.Series, str]]:
        for name, values in counts.items():
            problem = (
                "this model follows single births and deaths. Give whole animals, not thousands"
            )
            yield name, values % 1 > 0, problem

    def role(self, series: str) -> str:
        return "survival estimate" if series in self.survival_estimates else super().role(series)

    def plausible(self, series: str) -> tuple[float, float]:
        return (0, 1) if series in self.survival_estimates else super().plausible(series)

    @property
    def offered(self) -> Quota:
        return self.quota

    @property
    def rates(self) -> dict[str, FittedRate]:
        return {"survival": self.survival, "reproduction": self.reproduction}

    @property
    def slopes(self) -> dict[str, dict[str, Any]]:
        return {name: rate.slopes for name, rate in self.rates.items()}

    @property
    def series(self) -> dict[str, Series]:
        return {**super().series, **self.survival_estimates}

    def logit_shift(
        self, rate: str, drawn: Mapping[str, Array], given: Mapping[str, Array]
    ) -> Array:
        """What the predictors in `given` add to a rate's logit, with the parameters `drawn`."""
        slopes = self.rates[rate].slopes.items()
        return sum(
            drawn[f"{rate}_per_{x}"] * (given[x] - s.centre) for x, s in slopes if x in given
        )
