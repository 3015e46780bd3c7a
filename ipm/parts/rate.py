"""A vital rate between 0 and 1: fitted to the data, or stated as a hypothesis."""

from abc import abstractmethod
from typing import Any, Self

from pydantic import Field, model_validator
from scipy.special import expit, ndtr

from ipm.biology import Array, Named
from ipm.parts.distributions import logit
from ipm.parts.fields import Number, Positive, PositivePrior, Section, SharePrior
from ipm.parts.prior import Prior, centred


class Rate(Section):
    slopes: dict[str, Any]  # by predictor: a covariate, or a number of animals

    @abstractmethod
    def value(self, name: str, parameters: Named, predictors: Named, score: Array | None) -> Array:
        """The rate called `name`, in a year with that standard normal score, or a typical one."""


class Slope(Section):
    """The logit gains slope x (predictor - centre), where slope ~ Normal(0, sd)."""

    centre: Number
    sd: Positive


class FittedRate(Rate):
    """`rate` is its prior with every predictor at its centre. `yearly_sd` is of the logit."""

    rate: SharePrior
    slopes: dict[str, Slope] = Field(default_factory=dict)
    yearly_sd: PositivePrior | None = None

    def priors(self, name: str) -> dict[str, Prior]:
        yearly = {f"{name}_yearly_sd": self.yearly_sd} if self.yearly_sd else {}
        slopes = {f"{name}_per_{x}": centred(slope.sd) for x, slope in self.slopes.items()}
        return {name: self.rate, **yearly, **slopes}

    def shift(self, name: str, parameters: Named, predictors: Named) -> Array:
        """What these predictors add to the logit."""
        return sum(
            parameters[f"{name}_per_{x}"] * (predictors[x] - slope.centre)
            for x, slope in self.slopes.items()
            if x in predictors
        )

    def value(self, name: str, parameters: Named, predictors: Named, score: Array | None) -> Array:
        yearly = 0 if score is None else parameters.get(f"{name}_yearly_sd", 0) * score
        return expit(logit(parameters[name]) + self.shift(name, parameters, predictors) + yearly)


class Hypothesis(Rate):
    """A rate that varies at random from year to year, or is logistic in some predictors."""

    rate: SharePrior | None = None
    intercept: Number | None = None
    slopes: dict[str, Number] = Field(default_factory=dict)
    weight: Positive = 1.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.rate is None) == (self.intercept is None) or (self.rate and self.slopes):
            raise ValueError("give either rate, or an intercept with its slopes")
        return self

    def value(self, name: str, parameters: Named, predictors: Named, score: Array | None) -> Array:
        if self.rate is None:
            shift: Array = sum(slope * predictors[x] for x, slope in self.slopes.items())
            return expit(shift + self.intercept).clip(1e-12, 1 - 1e-12)  # far out, it would round
        if score is not None:
            return self.rate.quantile(ndtr(score))
        return self.rate.stated[0] if self.rate.family == "beta" else self.rate.median
