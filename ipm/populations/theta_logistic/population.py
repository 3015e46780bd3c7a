"""The sections `[population]` and `[constant_rate]` of a theta-logistic model file."""

import re
from typing import Literal, Self

from pydantic import field_validator, model_validator

from ipm.parts import Calendar, Prior
from ipm.parts.fields import (
    ClosedSharePrior,
    Month,
    Positive,
    PositivePrior,
    PriorOrNone,
    Section,
    Share,
)
from ipm.text import listing


class Population(Calendar):
    breeds: Month
    """The month of breeding. Later counts of the model year include the young."""
    carrying_capacity: PriorOrNone
    """The long-run size with no harvest. Write `"none"` if crowding does not slow growth at any
    size that matters. Theta is then not used."""
    initial_size: PositivePrior
    """The size at the start of the first model year."""
    process_sd: PositivePrior
    """Good and bad years, on the log scale: 0.1 is about 10%."""
    unretrieved: ClosedSharePrior | None = None
    """The share of the kill that reaches no bag, through crippling or illegal kill, in all years.
    Data and quotas stay bags."""
    density_acts_on: Literal["both", "reproduction"] | None = None
    """`"reproduction"`, or `"both"` for births and deaths alike. The default is `"both"`, unless
    the file has `[reproduction]`, `[survival]` or data on the rates, which refuse it."""

    @field_validator("unretrieved")
    @classmethod
    def _some_are_retrieved(cls, share: Prior | None) -> Prior | None:
        if share and share.is_fixed_at(1):
            raise ValueError("a share of 1 would leave no bag at all. Give one below 1")
        return share

    @property
    def capacity(self) -> Prior | None:
        """The prior of the carrying capacity, or None if there is no density dependence."""
        return self.carrying_capacity if isinstance(self.carrying_capacity, Prior) else None

    @property
    def starts_in_spring(self) -> bool:
        """Whether sizes are breeding-season values, as against autumn or winter ones."""
        return 1 < self.year_starts <= self.breeds


class ConstantRate(Section):
    """A rule that takes a fixed rate. Its midwinter counts are a count series, or listed here."""

    rate: Share
    """The share of older birds to take, and the default of `ipm quota --rate`."""
    series: str | None = None
    """A count series of November to February. The last winter's count is used, with no correction
    for `coverage`."""
    counts: dict[str, Positive] | None = None
    """Or the midwinter count before each season: `{ 2019 = 41927 }`."""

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
