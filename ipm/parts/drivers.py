"""The series that act on the population, as a process needs them: bags and covariates.

They are not in the likelihood. `ipm.observations` has their keys.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from pydantic import model_validator

from ipm.arrays import Floats, Named, Numeric
from ipm.parts.observation import Observation
from ipm.parts.prior import Prior
from ipm.tables.column import Window


class Period(Protocol):
    """Calendar years in which a missing bag has one prior."""

    @property
    def prior(self) -> Prior: ...
    def covers(self, calendar_year: Numeric) -> Numeric: ...


class HarvestSeries(Observation):
    """Reported bags. A fit takes each report as given, and the true bag as uncertain."""

    role = "harvest"
    scored = False

    if TYPE_CHECKING:

        @property
        def opens(self) -> int: ...
        @property
        def has_error(self) -> bool: ...
        @property
        def before_breeding(self) -> bool | None: ...

    @model_validator(mode="after")
    def _every_year_is_used(self) -> Self:
        if self._window() != Window():
            raise ValueError(
                "a harvest takes no from, until or leave_out, since its animals were killed "
                "whether or not the report is good. If a report is doubtful, empty its cell and "
                "give a range as unreported"
            )
        return self

    @property
    @abstractmethod
    def periods(self) -> Mapping[str, Period]:
        """The priors of missing bags, by the names that they have among the series' variables."""

    def unreported_in(self, calendar_year: int) -> Prior | None:
        """The prior of a bag that is missing in that year, if the model file gives one."""
        return next((x.prior for x in self.periods.values() if x.covers(calendar_year)), None)

    @abstractmethod
    def true(self, own: Named, data: Named) -> Numeric:
        """The true bag. `data` has the report as `value`, and any normal score of its `error`."""


class CovariateSeries(Observation):
    """Values that are seen without error, and on which a rate may depend."""

    role = "covariate"
    signed = True
    scored = False

    if TYPE_CHECKING:

        @property
        def mean(self) -> float: ...
        @property
        def sd(self) -> float: ...

    @property
    def if_missing(self) -> Prior:
        """The prior of a year that has no value."""
        return Prior("normal", (self.mean, self.sd))

    @property
    @abstractmethod
    def chances(self) -> tuple[Floats, Floats]:
        """The values that a future year may have, and the chance of each."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        """The values of future years."""
        values, chances = self.chances
        return rng.choice(values, shape, p=chances)
