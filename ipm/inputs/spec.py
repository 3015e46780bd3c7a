"""What a model file says: one class for each of its sections."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from ipm.biology import Array
from ipm.inputs.fields import (
    AmountPrior,
    ClosedSharePrior,
    Month,
    NonNegative,
    Positive,
    PositivePrior,
    Section,
    Share,
    SharePrior,
    Whole,
    month_name,
)
from ipm.inputs.prior import Prior
from ipm.inputs.table_settings import DataFile, TableSettings
from ipm.limits import MAX_QUOTAS, MAX_SERIES
from ipm.text import listing

FORMAT = 1
MIDWINTER = (11, 12, 1, 2)


class Species(Section):
    mass_kg: PositivePrior | None = None
    age_at_first_breeding: Annotated[float, Field(ge=1, le=50, strict=True)] | None = None
    survival: SharePrior | None = None
    growth_rate: PositivePrior | None = None
    theta: PositivePrior | None = None
    growth_from_lambda: Literal["log", "minus_one"] = "log"
    young_vulnerability: Annotated[Positive, Field(le=100)] = 2.0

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


class Population(Section):
    year_starts: Month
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

    def months_into_year(self, month: int) -> int:
        return (month - self.year_starts) % 12

    def model_year(self, calendar_year: int, month: int) -> int:
        """A model year is named for the calendar year in which it starts."""
        return calendar_year - (month < self.year_starts)

    def calendar_year(self, model_year: int, month: int) -> int:
        return model_year + (month < self.year_starts)


class Series(Section):
    """What count and harvest series share: how to find their figures in a table."""

    column: str | None = None
    year_offset: Annotated[Whole, Field(ge=-10, le=10)] | None = None


class CountSeries(Series):
    month: Month
    error_sd: PositivePrior
    coverage: PositivePrior = Prior("fixed", (1.0,))
    share_before: dict[str, ClosedSharePrior] | None = None
    covariate: str | None = None


class Unreported(Section):
    """The prior of a missing harvest, in the calendar years `from` to `until` inclusive."""

    prior: AmountPrior
    start: Whole | None = Field(None, alias="from")
    until: Whole | None = None

    @model_validator(mode="before")
    @classmethod
    def _separate_years(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return {"prior": written}
        years = {key: written[key] for key in ("from", "until") if key in written}
        rest = {key: value for key, value in written.items() if key not in years}
        return {**years, "prior": rest["value"] if rest.keys() == {"value"} else rest}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.span[0] > self.span[1]:
            raise ValueError(f"from ({self.start}) is after until ({self.until}). Swap them")
        return self

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        prior = self.prior.as_written()
        years = {"from": self.start, "until": self.until}
        given = {key: year for key, year in years.items() if year is not None}
        return {**given, **(prior if isinstance(prior, dict) else {"value": prior})}

    @property
    def span(self) -> tuple[float, float]:
        return (
            -math.inf if self.start is None else self.start,
            math.inf if self.until is None else self.until,
        )


def _as_list(written: Any) -> Any:
    return written if isinstance(written, list | tuple) else [written]


def _as_data_files(written: Any) -> Any:
    return [{"file": entry} if isinstance(entry, str) else entry for entry in _as_list(written)]


class HarvestSeries(Series):
    opens: Month
    error_sd: AmountPrior | None = None
    unreported: Annotated[tuple[Unreported, ...], BeforeValidator(_as_list)] = ()

    @field_validator("unreported")
    @classmethod
    def _no_overlap(cls, periods: tuple[Unreported, ...]) -> tuple[Unreported, ...]:
        spans = sorted(period.span for period in periods)
        if any(later[0] <= earlier[1] for earlier, later in pairwise(spans)):
            raise ValueError("two periods share a year. Set from and until so that none overlap")
        return periods

    def unreported_in(self, calendar_year: int) -> Prior | None:
        periods = (p for p in self.unreported if p.span[0] <= calendar_year <= p.span[1])
        return next((period.prior for period in periods), None)


class Objective(Section):
    goal: Positive
    tolerance: NonNegative
    edge: Positive
    population_weight: Share
    harvest: Literal["maximise", "minimise"] = "maximise"
    penalise_above: Annotated[bool, Field(strict=True)] = True

    def satisfied(self, size: Array) -> Array:
        """Whether a size is in the goal band, or above it where that does no harm."""
        return (size >= self.band[0]) & ((size <= self.band[1]) | (not self.penalise_above))

    @property
    def band(self) -> tuple[float, float]:
        """The sizes between which the population counts as at its goal."""
        return max(self.goal - self.tolerance, 0.0), self.goal + self.tolerance


class Quota(Section):
    max: Positive
    step: Positive
    allocation: dict[str, Share] = Field(default_factory=dict)
    error_sd: Annotated[NonNegative, Field(le=1)] = 0.0
    years: Annotated[Whole, Field(ge=1, le=10)] = 1
    cycle_starts: Annotated[Whole, Field(ge=1000, le=9999)] | None = None

    def decided_in(self, year: int) -> int:
        """The first year of the cycle that `year` is in."""
        if self.cycle_starts is None or year < self.cycle_starts:
            return year
        return year - (year - self.cycle_starts) % self.years

    @field_validator("allocation")
    @classmethod
    def _sums_to_one(cls, shares: dict[str, float]) -> dict[str, float]:
        total = sum(shares.values())
        # Wide enough for thirds written as 0.333.
        if shares and abs(total - 1) > 0.0011:
            raise ValueError(f"the shares sum to {total:.6g}. Make them sum to 1")
        return shares

    @model_validator(mode="after")
    def _usable_step(self) -> Self:
        if self.step > self.max:
            raise ValueError(f"step ({self.step:g}) is above max ({self.max:g}). Lower step")
        if self.max / self.step > MAX_QUOTAS - 1:
            raise ValueError(
                f"max and step give over {MAX_QUOTAS:,} quotas, which is the limit. "
                f"Raise step to {self.max / (MAX_QUOTAS - 1):g} or more"
            )
        return self

    @property
    def options(self) -> NDArray[np.float64]:
        """0, step, 2 step, ... and max itself, free of binary dust such as 0.30000000000000004."""
        steps = math.ceil(self.max / self.step - 1e-9)
        return np.array([*(float(f"{i * self.step:.12g}") for i in range(steps)), self.max])

    def allocate(self, quota: float) -> dict[str, float]:
        total = sum(self.allocation.values())
        return {name: float(f"{quota * s / total:.12g}") for name, s in self.allocation.items()}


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


class Spec(Section):
    """A whole model file."""

    format: Whole = FORMAT
    name: str
    units: str = ""
    caution: str = ""
    data: Annotated[tuple[DataFile, ...], BeforeValidator(_as_data_files)] = ()
    table: TableSettings = TableSettings()
    species: Species
    population: Population
    counts: dict[str, CountSeries] = Field(default_factory=dict)
    harvest: dict[str, HarvestSeries] = Field(default_factory=dict)
    objective: Objective
    quota: Quota
    constant_rate: ConstantRate | None = None

    @model_validator(mode="after")
    def _usable_series(self) -> Self:
        names = [name.strip().casefold() for name in (*self.counts, *self.harvest)]
        if len(names) > MAX_SERIES:
            raise ValueError(f"{len(names)} series is over the limit of {MAX_SERIES}. Sum some")
        if twice := sorted(name for name, uses in Counter(names).items() if uses > 1):
            raise ValueError(f"two series are named {listing(twice)}. Give each its own name")
        if {"year", ""} & set(names):
            raise ValueError('a series is named "year", or has no name. Rename it')
        return self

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
    def season_opens(self) -> int:
        """The first opening of the model year; its start, if there is no harvest series."""
        months = [series.opens for series in self.harvest.values()]
        return min(
            months, key=self.population.months_into_year, default=self.population.year_starts
        )
