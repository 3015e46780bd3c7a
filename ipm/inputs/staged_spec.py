"""What the model files of staged populations share: a yearly census, bags and covariates."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy import special

from ipm.inputs.base_spec import BaseSpec, Calendar, HarvestSeries, Series
from ipm.inputs.fields import Month, Positive, PositivePrior, Whole
from ipm.text import listing, month_name

Number = Annotated[float, Field(strict=True)]

# The solver's work grows with the product of the covariates' nodes.
MAX_COVARIATES = 3
MAX_ACTIONS = 201


class StagedPopulation(Calendar):
    """The model year starts with the census, which follows the hunting season."""

    young_vulnerability: Annotated[Positive, Field(le=100)]


class CensusSeries(Series):
    of: Literal["all", "young"]
    error_sd: PositivePrior | None = None


class Covariate(Series):
    """Something seen before each season. `mean` and `sd` describe the years to come."""

    month: Month
    mean: Number
    sd: Positive
    out_of: Annotated[Whole, Field(ge=2, le=1000)] | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.out_of is None:
            return self
        if not 0 < self.mean < self.out_of:
            raise ValueError(f"mean is {self.mean:g}. Give one between 0 and out_of")
        least = np.sqrt(self.mean * (1 - self.mean / self.out_of))
        most = least * np.sqrt(self.out_of)
        if not least < self.sd < most:
            raise ValueError(
                f"a beta-binomial with this mean needs an sd between {least:.3g} and {most:.3g}. "
                "Correct sd, or leave out out_of for a normal"
            )
        return self

    @property
    def distribution(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Values and their chances: beta-binomial with `out_of`, and otherwise normal."""
        if (n := self.out_of) is None:
            scores = np.linspace(-8, 8, 161)
            return self.mean + self.sd * scores, special.softmax(-(scores**2) / 2)
        share, k = self.mean / n, np.arange(n + 1.0)
        concentration = (n - 1) / (self.sd**2 / (self.mean * (1 - share)) - 1) - 1
        a, b = share * concentration, (1 - share) * concentration
        return k, special.softmax(
            special.betaln(k + a, n - k + b) - special.betaln(k + 1, n - k + 1)
        )


class StagedSpec(BaseSpec):
    population: StagedPopulation
    counts: dict[str, CensusSeries]
    harvest: dict[str, HarvestSeries]
    covariates: dict[str, Covariate] = Field(default_factory=dict)

    # The numbers of birds on which a rate may depend, beside the covariates.
    DENSITIES: ClassVar[tuple[str, ...]]

    @model_validator(mode="after")
    def _one_census(self) -> Self:
        if sorted(series.of for series in self.counts.values()) != ["all", "young"]:
            raise ValueError('counts: give one series with of = "all", and one with of = "young"')
        if not self.harvest:
            raise ValueError("harvest: there is no series. Add a [harvest.NAME] section")
        if self.season_opens == self.population.year_starts:
            raise ValueError(
                "a season opens in the month of the census, which must follow breeding and the "
                "hunt. Correct population.year_starts, or that series' opens"
            )
        return self

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        section = self.AIMS[1]
        keys = [
            f"harvest.{n}.unreported" for n, series in self.harvest.items() if series.unreported
        ]
        keys += [f"harvest.{n}.error_sd" for n, series in self.harvest.items() if series.error_sd]
        if keys := keys + [f"{section}.error_sd"] * bool(self.offered.error_sd):
            raise ValueError(
                f"{listing(keys)}: this kind of model takes bags as exact. Leave it out"
            )
        if len(self.offered.options) > MAX_ACTIONS:
            raise ValueError(f"{section}: max and step give over {MAX_ACTIONS} choices. Raise step")
        sections = (found for _, found in self if isinstance(found, dict))
        named = [n for each in sections for n, s in each.items() if isinstance(s, Series)]
        if len({name.strip().casefold() for name in (*named, "year", "")}) < len(named) + 2:
            raise ValueError('two series share a name, or one is "year" or empty. Rename it')
        return self

    @model_validator(mode="after")
    def _usable_covariates(self) -> Self:
        if len(self.covariates) > MAX_COVARIATES:
            raise ValueError(f"covariates: the limit is {MAX_COVARIATES}. Combine or drop some")
        into_year = self.population.months_into_year
        for name, covariate in self.covariates.items():
            if name in self.DENSITIES:
                raise ValueError(f"covariates.{name}: that name is a number of birds. Rename it")
            if not 0 < into_year(covariate.month) < into_year(self.season_opens):
                raise ValueError(
                    f"covariates.{name}.month: give the month in which it is known, after the "
                    f"census and before the season opens in {month_name(self.season_opens)}"
                )
        for key, slopes in self.slopes.items():
            if unknown := [name for name in slopes if name not in self.predictors]:
                raise ValueError(
                    f"{key}.slopes: {listing(unknown)} is not one of {listing(self.predictors)}. "
                    "Correct the name, or add a [covariates.NAME] section"
                )
        return self

    @property
    @abstractmethod
    def slopes(self) -> dict[str, dict[str, Any]]:
        """The slopes of each rate, by the key of its section."""

    @abstractmethod
    def count_faults(self, counts: pd.DataFrame) -> Iterator[tuple[str, pd.Series, str]]:
        """What this kind cannot take: a series, the years at fault, and what is wrong."""

    @property
    def predictors(self) -> list[str]:
        return [*self.covariates, *self.DENSITIES]

    @property
    def used_covariates(self) -> dict[str, Covariate]:
        used = {name for slopes in self.slopes.values() for name in slopes}
        return {name: covariate for name, covariate in self.covariates.items() if name in used}

    @property
    def total(self) -> str:
        """The name of the series that counts all the birds."""
        return next(name for name, series in self.counts.items() if series.of == "all")

    @property
    def young(self) -> str:
        return next(name for name, series in self.counts.items() if series.of == "young")

    @property
    def series(self) -> dict[str, Series]:
        return {**self.counts, **self.harvest, **self.covariates}

    def month_of(self, series: str) -> int:
        if series in self.counts:
            return self.population.year_starts
        if series in self.covariates:
            return self.covariates[series].month
        return self.harvest[series].opens if series in self.harvest else self.season_opens

    def role(self, series: str) -> str:
        return "count of young" if series == self.young else super().role(series)

    def plausible(self, series: str) -> tuple[float, float]:
        return self.objective.goal / 30 if series == self.total else 0, 20 * self.objective.goal
