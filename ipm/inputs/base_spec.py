"""The sections that model files of every kind share."""

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from ipm.biology import Array
from ipm.inputs.fields import (
    AmountPrior,
    Month,
    NonNegative,
    Positive,
    Section,
    Share,
    Whole,
)
from ipm.inputs.prior import Prior
from ipm.limits import MAX_QUOTAS, MAX_SERIES
from ipm.tables import Column
from ipm.tables.settings import DataFile, TableSettings
from ipm.text import listing

FORMAT = 1


class Calendar(Section):
    year_starts: Month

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


class Goal(Section):
    goal: Positive
    tolerance: NonNegative

    def satisfied(self, size: Array) -> Array:
        """Whether a size is in the goal band, or above it where that does no harm."""
        return (size >= self.band[0]) & ((size <= self.band[1]) | self.above_is_good)

    @property
    def above_is_good(self) -> bool:
        return False

    @property
    def band(self) -> tuple[float, float]:
        """The sizes between which the population counts as at its goal."""
        return max(self.goal - self.tolerance, 0.0), self.goal + self.tolerance


class Objective(Goal):
    edge: Positive
    population_weight: Share
    harvest: Literal["maximise", "minimise"] = "maximise"
    penalise_above: Annotated[bool, Field(strict=True)] = True
    strategy: Literal["passive", "active"] = "passive"

    @property
    def above_is_good(self) -> bool:
        return not self.penalise_above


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


class BaseSpec(Section):
    """What the model files of every kind have, and all that the yearly routine asks of them."""

    format: Whole = FORMAT
    name: str
    units: str = ""
    caution: str = ""
    data: Annotated[tuple[DataFile, ...], BeforeValidator(_as_data_files)] = ()
    table: TableSettings = TableSettings()

    # The sections that say what is wanted and on offer, as against what is believed.
    AIMS: ClassVar[tuple[str, ...]] = ("objective", "quota")

    if TYPE_CHECKING:  # each kind has its own fields or properties for these

        @property
        def kind(self) -> str: ...
        @property
        def population(self) -> Calendar: ...
        @property
        def counts(self) -> Mapping[str, Series]: ...
        @property
        def harvest(self) -> Mapping[str, HarvestSeries]: ...
        @property
        def covariates(self) -> Mapping[str, Series]: ...
        @property
        def objective(self) -> Goal: ...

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

    @property
    @abstractmethod
    def series(self) -> Mapping[str, Series]:
        """Every column that is read."""

    @property
    @abstractmethod
    def offered(self) -> Quota:
        """The actions to choose from: quotas, or harvest rates."""

    @abstractmethod
    def month_of(self, series: str) -> int: ...

    @abstractmethod
    def plausible(self, series: str) -> tuple[float, float]:
        """Generous bounds on the figures of a series that is not a covariate."""

    def role(self, series: str) -> str:
        """What a series is, in words."""
        if series in self.covariates:
            return "covariate"
        return "count" if series in self.counts else "harvest"

    @property
    def columns(self) -> dict[str, Column]:
        return {name: self._column(name) for name in self.series}

    def _column(self, name: str) -> Column:
        series, role = self.series[name], self.role(name)
        month, offset = self.month_of(name), series.year_offset
        if name in self.covariates:
            naming = "correct the covariate's name in the model file"
            return Column(name, role, month, naming, series.column, offset, signed=True)
        section = next(key for key, found in self if isinstance(found, dict) and name in found)
        periods = self.harvest[name].unreported if name in self.harvest else ()
        return Column(
            name,
            role,
            month,
            f"give its heading as column under [{section}.{name}]",
            series.column,
            offset,
            if_zero="a count cannot be zero, as its error is lognormal. Leave the cell empty if no "
            "count was made"
            if role == "count"
            else None,
            is_harvest=name in self.harvest,
            plausible=self.plausible(name),
            expected=tuple(x for p in periods for x in p.prior.quantile([0.05, 0.95])),
            negligible=self.offered.max / 300 * (name in self.harvest),
        )

    @property
    def season_opens(self) -> int:
        """The first opening of the model year; its start, if there is no harvest series."""
        months = [series.opens for series in self.harvest.values()]
        return min(
            months, key=self.population.months_into_year, default=self.population.year_starts
        )
