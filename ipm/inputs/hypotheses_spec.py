"""A model file of rival hypotheses, whose coefficients are stated and whose weights are learnt."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import Field, model_validator
from scipy.special import expit

from ipm.biology import Array
from ipm.inputs.base_spec import Goal, Quota
from ipm.inputs.fields import Positive, Section, SharePrior
from ipm.inputs.staged_spec import Number, StagedSpec

MAX_MODELS = 64


class Hypothesis(Section):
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

    def value(self, given: Mapping[str, Array], luck: Array | None = None) -> Array:
        """The rate in a year with that luck, between 0 and 1; or else in a typical year."""
        if self.rate is None:
            logit: Array = sum(slope * given[x] for x, slope in self.slopes.items())
            logit += self.intercept
            return expit(logit).clip(1e-12, 1 - 1e-12)  # far outside the data, it would round
        if luck is not None:
            return self.rate.quantile(luck)
        return self.rate.stated[0] if self.rate.family == "beta" else self.rate.median


class GaussianObjective(Goal):
    """The bag is worth less as the next census strays from the goal: 0.61 at one tolerance."""

    tolerance: Positive


class HarvestRate(Quota):
    """The shares of the older birds that may be taken."""

    max: Annotated[Positive, Field(lt=1)]


class HypothesesSpec(StagedSpec):
    kind: Literal["hypotheses"]
    survival: dict[str, Hypothesis]
    young_share: dict[str, Hypothesis]
    objective: GaussianObjective
    harvest_rate: HarvestRate

    AIMS: ClassVar[tuple[str, ...]] = ("objective", "harvest_rate")
    DENSITIES: ClassVar[tuple[str, ...]] = ("total", "older")

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not 1 <= len(self.pairs) <= MAX_MODELS:
            raise ValueError(
                f"survival and young_share make {len(self.pairs)} models. Give 1 to {MAX_MODELS}"
            )
        error_sd = self.counts[self.total].error_sd
        if error_sd is None or not error_sd.is_fixed:
            raise ValueError(
                f"counts.{self.total}.error_sd: give one number, such as 0.1, for how far a count "
                "may lie from its prediction on the log scale"
            )
        if self.counts[self.young].error_sd is not None:
            raise ValueError(f"counts.{self.young}.error_sd: only totals are scored. Leave it out")
        if self.harvest_rate.max * self.population.young_vulnerability >= 1:
            raise ValueError(
                "harvest_rate.max would take all the young, or more. Keep it below "
                f"{1 / self.population.young_vulnerability:.3g}"
            )
        return self

    def count_faults(self, counts: pd.DataFrame) -> Iterator[tuple[str, pd.Series, str]]:
        for name, last in counts[-1:].items():
            problem = "the advice starts from this count. Enter it, or ask for an earlier --year"
            yield name, last.isna(), problem

    @property
    def prediction_sd(self) -> float:
        error_sd = self.counts[self.total].error_sd
        assert error_sd is not None
        return error_sd.median

    @property
    def offered(self) -> Quota:
        return self.harvest_rate

    @property
    def slopes(self) -> dict[str, dict[str, Any]]:
        rates = {"survival": self.survival, "young_share": self.young_share}
        return {f"{key}.{n}": h.slopes for key, each in rates.items() for n, h in each.items()}

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each model's hypotheses of survival and of the young's share. The first runs fastest."""
        return [(survival, share) for share in self.young_share for survival in self.survival]
