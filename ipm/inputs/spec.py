"""What a theta-logistic model file says: one class for each of its sections."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from ipm.inputs.base_spec import BaseSpec, Calendar, HarvestSeries, Objective, Quota, Series
from ipm.inputs.fields import (
    ClosedSharePrior,
    Month,
    Positive,
    PositivePrior,
    Section,
    Share,
    SharePrior,
)
from ipm.inputs.prior import Prior
from ipm.text import listing, month_name

__all__ = ["ConstantRate", "CountSeries", "Objective", "Population", "Quota", "Spec", "Species"]

MIDWINTER = (11, 12, 1, 2)


class Species(Section):
    mass_kg: PositivePrior | None = None
    age_at_first_breeding: Annotated[float, Field(ge=1, le=50, strict=True)] | None = None
    survival: SharePrior | None = None
    growth_rate: PositivePrior | None = None
    theta: PositivePrior | None = None
    growth_from_lambda: Literal["log", "minus_one"] = "log"
    young_vulnerability: Annotated[Positive, Field(le=100)] = 2.0

    @field_validator("mass_kg")
    @classmethod
    def _mass_has_a_logarithm(cls, mass: Prior | None) -> Prior | None:
        if mass and mass.family == "gamma":
            mean, sd = mass.stated
            if sd > 10 * mean:  # draws would round to zero
                raise ValueError(f"sd ({sd:g}) is over ten times mean ({mean:g}). Give both in kg")
        return mass

    @model_validator(mode="after")
    def _enough_for_allometry(self) -> Self:
        missing = []
        if self.survival is None and self.mass_kg is None:
            missing.append("mass_kg")
        if None in (self.survival, self.growth_rate) and self.age_at_first_breeding is None:
            missing.append("age_at_first_breeding")
        if missing:
            raise ValueError(f"add {listing(missing)}, or give both survival and growth_rate")
        return self


class Population(Calendar):
    breeds: Month
    carrying_capacity: PositivePrior
    initial_size: PositivePrior
    process_sd: PositivePrior
    unretrieved: ClosedSharePrior | None = None

    @field_validator("unretrieved")
    @classmethod
    def _some_are_retrieved(cls, share: Prior | None) -> Prior | None:
        if share and share.stated[0] == 1:
            raise ValueError("a share of 1 would leave no bag at all. Give one below 1")
        return share

    @property
    def starts_in_spring(self) -> bool:
        """Whether sizes are breeding-season figures, as against autumn or winter ones."""
        return 1 < self.year_starts <= self.breeds


class CountSeries(Series):
    month: Month
    error_sd: PositivePrior
    coverage: PositivePrior = Prior("fixed", (1.0,))
    share_before: dict[str, ClosedSharePrior] | None = None
    covariate: str | None = None


class ConstantRate(Section):
    """A rule that takes a fixed rate. Its midwinter counts are a count series, or listed here."""

    rate: Share
    series: str | None = None
    counts: dict[str, Positive] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.series is None) == (self.counts is None):
            raise ValueError(
                'give one of series = "NAME", for a count series made in midwinter, and '
                "counts = { 2019 = 41927 }, with the count before each year's season"
            )
        if bad := [key for key in self.counts or () if not re.fullmatch("[1-9][0-9]{3}", key)]:
            raise ValueError(f"counts has {listing(bad)} for a year. Write each with four digits")
        return self


class Spec(BaseSpec):
    """A whole model file of the theta-logistic kind."""

    kind: Literal["theta_logistic"] = "theta_logistic"
    species: Species
    population: Population
    counts: dict[str, CountSeries] = Field(default_factory=dict)
    harvest: dict[str, HarvestSeries] = Field(default_factory=dict)
    objective: Objective
    quota: Quota
    constant_rate: ConstantRate | None = None

    @model_validator(mode="after")
    def _rule_has_its_count(self) -> Self:
        name = self.constant_rate.series if self.constant_rate else None
        if name is None:
            return self
        remedy = "Name one made in November to February, or list the figures as counts"
        if name not in self.counts:
            raise ValueError(f"constant_rate.series: {name!r} is not a count series. {remedy}")
        if self.counts[name].month not in MIDWINTER:
            raise ValueError(f"constant_rate.series: {name!r} is not a midwinter count. {remedy}")
        return self

    @model_validator(mode="after")
    def _usable_counts(self) -> Self:
        if problems := [*self._share_problems(), *self._covariate_problems()]:
            raise ValueError("; ".join(problems))
        return self

    def _share_problems(self) -> Iterator[str]:
        into_year = self.population.months_into_year
        for name, count in self.counts.items():
            for series in count.share_before or ():
                key = f"counts.{name}.share_before.{series}"
                if series not in self.harvest:
                    yield f"{key}: no such harvest series. Name one of: {', '.join(self.harvest)}"
                elif into_year(count.month) <= into_year(opens := self.harvest[series].opens):
                    yield (
                        f"{key}: a count in {month_name(count.month)} comes before that season "
                        f"opens in {month_name(opens)} of the same model year, so none of its bag "
                        "is taken yet. Remove the key, or correct the months"
                    )

    def _covariate_problems(self) -> Iterator[str]:
        for name, count in self.counts.items():
            if (column := count.covariate) is None:
                continue
            key, first = f"counts.{name}.covariate", self.covariates[column]
            if column.strip().casefold() in map(
                str.casefold, ("", "year", *self.counts, *self.harvest)
            ):
                yield f"{key}: {column!r} is not a column of its own. Name another"
            elif (count.year_offset, count.month <= 6) != (first.year_offset, first.month <= 6):
                yield f"{key}: two counts would date {column} differently. Give each its own copy"

    @property
    def covariates(self) -> dict[str, CountSeries]:
        """Each covariate's column, dated as the first count that it goes with."""
        counts = sorted(self.counts.values(), key=lambda count: -count.month)
        return {
            c.covariate: c.model_copy(update={"column": None})
            for c in counts
            if c.covariate is not None
        }

    @property
    def series(self) -> dict[str, CountSeries | HarvestSeries]:
        """Every column that is read."""
        return {**self.counts, **self.harvest, **self.covariates}

    def month_of(self, series: str) -> int:
        """When a count is made, or a season opens."""
        found = self.series[series]
        return found.opens if isinstance(found, HarvestSeries) else found.month

    @property
    def offered(self) -> Quota:
        return self.quota

    def plausible(self, series: str) -> tuple[float, float]:
        """A count is of the population's order of size. A harvest is only known not to be above."""
        start = self.population.initial_size.quantile([0.05, 0.95])
        capacity = self.population.carrying_capacity.quantile(0.95)
        # A vague carrying capacity says little about the sizes that were seen.
        low, high = start[0] / 20, 5 * max(start[1], min(capacity, 20 * start[1]))
        if series not in self.counts:
            return 0, float(high)
        coverage = self.counts[series].coverage.quantile([0.05, 0.95])
        return low * coverage[0], high * coverage[1]
