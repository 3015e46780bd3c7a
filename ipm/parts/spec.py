"""What the model files of every kind share, and what each kind must say of itself."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from ipm.biology import Array, Named
from ipm.errors import InputError
from ipm.limits import MAX_SERIES
from ipm.parts.aims import Goal, Listed, Package, Packages, Quota
from ipm.parts.constraints import Constraints
from ipm.parts.fields import Month, Section, Share, Whole, as_list
from ipm.parts.observation import Observation, Series
from ipm.parts.process import Process
from ipm.parts.rate import Effects
from ipm.parts.stated_rule import StatedRule
from ipm.parts.variables import Variables
from ipm.tables import Column, Table
from ipm.tables.column import DataFile, RingFile, TableSettings, releases_of
from ipm.text import listing

if TYPE_CHECKING:
    from ipm.observations.bags import Bag
    from ipm.observations.covariates import Covariate
    from ipm.parts.timeline import Timeline

FORMAT = 1
CLOSED = "closed"


class Catastrophe(Section):
    """In a future year, with this `chance`, the share `loss` of what the harvest leaves dies."""

    chance: Share
    """Its chance in each future year."""
    loss: Annotated[Share, Field(le=0.99)]
    """The share that dies, of what the harvest leaves."""


class Calendar(Section):
    year_starts: Month
    """The month in which the model year starts. Sizes and the goal refer to it."""
    first_year: Annotated[Whole, Field(ge=1000, le=2999)] | None = None
    """The first model year; by default, the first with a count. Earlier rows are left out, and bags
    from it on are used."""
    catastrophe: Catastrophe | None = None
    """A mass death, which the decision allows for. The fit does not use it."""

    @property
    def fates(self) -> tuple[list[float], list[float]]:
        """The shares of the animals that a catastrophe, or none, may spare; and their chances."""
        if (blow := self.catastrophe) is None:
            return [1.0], [1.0]
        return [1.0, 1 - blow.loss], [1 - blow.chance, blow.chance]

    def months_into_year(self, month: int) -> int:
        return (month - self.year_starts) % 12

    def model_year(self, calendar_year: Array, month: int) -> Array:
        """A model year is named for the calendar year in which it starts."""
        return calendar_year - (month < self.year_starts)

    def calendar_year(self, model_year: Array, month: int) -> Array:
        return model_year + (month < self.year_starts)


def _as_data_files(written: Any) -> Any:
    return [{"file": entry} if isinstance(entry, str) else entry for entry in as_list(written)]


class BaseSpec(Section):
    """A model file of any kind, validated and frozen. Its sections are its attributes."""

    format: Whole = FORMAT
    """The version of this file's format."""
    name: str
    """The title of the report; by default, the file's name."""
    units: str = ""
    """Of all sizes, counts and harvests, such as "birds" or "tonnes"."""
    caution: str = ""
    """A sentence to print with every advice."""
    data: Annotated[tuple[DataFile, ...], BeforeValidator(_as_data_files)] = ()
    """A file or a list of files, relative to the model file, and joined on year. An entry such as
    `{ file = "bags.csv", decimal = "," }` has its own `table` settings. One with `added = true` has
    the plain form that `ipm data` prints, and carries any series on, as the app's entries do."""
    table: TableSettings = TableSettings()
    """A section with `year_column`, `sheet`, `decimal` or `encoding`, for every file."""
    rules: dict[str, StatedRule] = Field(default_factory=dict)
    """A harvest control rule to show beside the advice. It is followed as written: the file's other
    limits do not bind it."""
    packages: dict[str, Package] = Field(default_factory=dict)
    """Regulations to choose among, in place of quotas. What each takes is drawn anew each year."""

    # Sections of registered kinds of observation, which `validate` gives as the context.
    _registered: Mapping[str, Mapping[str, Observation]]

    PROCESS: ClassVar[type[Process]]
    STAGES: ClassVar[tuple[str, ...]]
    # The sections that say what is wanted and on offer, as against what is believed.
    AIMS: ClassVar[tuple[str, ...]] = ("objective", "quota")
    # The parameters that the strategy turns on, and what to try if the model does not fit.
    DECISIVE: ClassVar[tuple[str, ...]] = ()
    MISFIT: ClassVar[str]
    # Whether the counts are taken as the true sizes, so that there is nothing to sample.
    EXACT: ClassVar[bool] = False

    if TYPE_CHECKING:  # each kind has its own fields for these

        @property
        def kind(self) -> str: ...
        @property
        def population(self) -> Calendar: ...
        @property
        def counts(self) -> Mapping[str, Observation]: ...
        @property
        def harvest(self) -> Mapping[str, Bag]: ...
        @property
        def objective(self) -> Goal: ...

    def model_post_init(self, context: Any, /) -> None:
        self._registered = context or {}

    @model_validator(mode="after")
    def _usable_series(self) -> Self:
        names = [name.strip().casefold() for each in self.sections.values() for name in each]
        if len(names) > MAX_SERIES:
            raise ValueError(f"{len(names)} series is over the limit of {MAX_SERIES}. Sum some")
        if twice := sorted(name for name, uses in Counter(names).items() if uses > 1):
            raise ValueError(f"two series are named {listing(twice)}. Give each its own name")
        if {"year", ""} & set(names):
            raise ValueError('a series is named "year", or has no name. Rename it')
        if problems := list(self._companion_problems(names)):
            raise ValueError("; ".join(problems))
        return self

    @model_validator(mode="after")
    def _usable_aims(self) -> Self:
        if self.objective.max_risk is not None and not self.objective.too_few:
            raise ValueError("objective.max_risk: the goal band starts at 0. Add risk_below")
        quota = getattr(self, self.AIMS[1])
        clashes = {
            "objective.change_penalty": Constraints(self.objective, quota).penalty,
            "quota.max_change": quota.max_change is not None,
            "quota.error_sd": quota.error_sd,
            'objective.strategy = "active"': getattr(self.objective, "strategy", "") == "active",
        }
        if self.packages and (keys := [key for key, given in clashes.items() if given]):
            raise ValueError(
                f"packages cannot be solved with {listing(keys)}, since what a package takes is "
                "chance, and no quota. Leave out one or the other"
            )
        if len(self.packages) == 1:
            raise ValueError("packages: one leaves nothing to choose. Add another, such as bag = 0")
        if (closed := self.packages.get(CLOSED)) and closed.expected(1.0):
            raise ValueError(f"packages.{CLOSED} takes animals. Rename it, or write bag = 0")
        return self

    def _companion_problems(self, names: list[str]) -> Iterator[str]:
        datings: dict[str, object] = {}
        every = self.series
        for series in every.values():
            for key, name in series.companions.items():
                where = f"{series.section}.{series.name}.{key}"
                kind = series.kind
                dating = kind.companions()[key].role, kind.year_offset, series.month <= 6
                if key == "covariate" and name in every and every[name].section == "covariates":
                    if every[name].month > series.month:
                        yield f"{where}: {name} comes later in the year. Check its month"
                elif name.strip().casefold() in ("", "year", *names):
                    yield f"{where}: {name!r} is not a column of its own. Name another"
                elif datings.setdefault(name, (dating, series.section)) != (dating, series.section):
                    yield (
                        f"{where}: two series would date {name} differently, or use it "
                        "differently. Give each its own copy"
                    )

    @property
    def sections(self) -> dict[str, Mapping[str, Observation]]:
        """Those that hold series."""
        own = {
            key: found
            for key, found in self
            if isinstance(found, dict) and key not in ("rules", "packages")
            if all(isinstance(x, Observation) for x in found.values())
        }
        return {"counts": self.counts, "harvest": self.harvest, **own, **self._registered}

    @property
    def has_user_code(self) -> bool:
        kinds = (type(series.kind) for series in self.series.values())
        return not all(kind.__module__.startswith("ipm.") for kind in kinds)

    @property
    def series(self) -> dict[str, Series]:
        sections = self.sections.items()
        return {n: Series(n, key, kind, self) for key, each in sections for n, kind in each.items()}

    @property
    def scored(self) -> list[Series]:
        """The series in the likelihood."""
        return [series for series in self.series.values() if series.kind.scored]

    @property
    def dated_by(self) -> dict[str, Series]:
        """For each column, its series. A shared companion goes with the earliest in the year."""
        latest_first = sorted(self.series.values(), key=lambda series: -series.month)
        every = self.series
        companions = {n: x for x in latest_first for n in x.companions.values() if n not in every}
        return every | companions | {releases_of(n): every[n] for n in self.ring_files}

    @property
    def ring_files(self) -> Mapping[str, RingFile]:
        """Of the series that are read from m-arrays, and not from the data."""
        return {}

    @property
    def columns(self) -> dict[str, Column]:
        """All that are read from the data."""
        columns = {name: s.column for name, s in self.series.items() if name not in self.ring_files}
        for name, series in self.dated_by.items():
            for key in (key for key, each in series.companions.items() if each == name):
                columns[name] = series.companion_column(key)
        return columns

    @property
    def used_covariates(self) -> Mapping[str, "Covariate"]:
        """Those on which a rate depends."""
        return {}

    @property
    def early_covariates(self) -> list[str]:
        """The used ones that are in before the season opens."""
        return [name for name in self.used_covariates if not self.series[name].late]

    @property
    def effects(self) -> Mapping[str, Effects]:
        """By the rate that they move."""
        return {}

    @property
    def walks(self) -> list[str]:
        """The parameters that say where each rate's random walk stands."""
        return [f"{name}_walk" for name, effects in self.effects.items() if effects.drift_sd]

    @property
    def offered(self) -> Quota:
        """The actions to choose from: quotas, harvest rates or packages."""
        quota = getattr(self, self.AIMS[1])
        if not self.packages:
            return quota
        packages = self.packages
        goal = self.objective.goal
        # Risk and closure need a closed season to fall back on.
        if Constraints(self.objective, quota).keys and all(
            x.expected(1.0) for x in packages.values()
        ):
            packages = {CLOSED: Package.model_validate({"bag": 0}), **packages}
        rising = dict(sorted(packages.items(), key=lambda item: item[1].expected(goal)))
        return Packages.model_construct(**dict(quota), packages=rising)

    @property
    def constraints(self) -> Constraints:
        return Constraints(self.objective, self.offered)

    @property
    def uses_last(self) -> bool:
        """Whether the quota in force matters to the strategy or to a rule, or is given."""
        limited = any(rule.max_change is not None for rule in self.rules.values())
        return self.constraints.remembers or limited or self.offered.last is not None

    @property
    def sets_rate(self) -> bool:
        return self.AIMS[1] == "harvest_rate"

    @property
    def season_opens(self) -> int:
        """The first opening of the model year; its start, if there is no harvest series."""
        months = [series.opens for series in self.harvest.values()]
        return min(months, key=self.into_year, default=self.population.year_starts)

    def into_year(self, month: int) -> int:
        return self.population.months_into_year(month)

    def reward(self, size: Array, bag: Array) -> Array:
        return self.objective.reward(size, bag, self.offered.max)

    def with_objective(self, **changes: Any) -> Self:
        return self.model_copy(update={"objective": self.objective.model_copy(update=changes)})

    def with_quota(self, **changes: Any) -> Self:
        section = self.AIMS[1]
        return self.model_copy(update={section: getattr(self, section).model_copy(update=changes)})

    def unconstrained(self) -> Self:
        """With no price or limit on change, no limit on risk and no closure."""
        free = self.with_quota(max_change=None, close_below=None).with_objective(max_risk=None)
        # A closed package that the limits brought stays, so that an action means the same in both.
        free = free.model_copy(update={"packages": getattr(self.offered, "packages", {})})
        return free.with_objective(change_penalty=0.0) if self.constraints.penalty else free

    def offering(self, actions: Iterable[float]) -> Self:
        """With these quotas, or harvest rates, in place of its own actions."""
        listed = Listed.model_construct(**dict(getattr(self, self.AIMS[1])), actions=tuple(actions))
        return self.model_copy(update={self.AIMS[1]: listed, "packages": {}})

    def parameters(self, make: Variables) -> dict[str, Array]:
        """The joint prior of all that holds for all years: the process's, then each series'."""
        found = self.process_parameters(make)
        priors = [(s, s.kind.priors()) for s in self.series.values()]
        # One variable for each key, so that many series cost little more to build than one.
        for key in dict.fromkeys(key for _, own in priors for key in own):
            named = {series.parameter(key): own[key] for series, own in priors if key in own}
            if taken := named.keys() & found.keys():
                raise InputError(f"two parameters are called {listing(taken)}. Rename that series")
            stacked = make.stacked(key, list(named.values()))
            found |= {name: stacked[i] for i, name in enumerate(named)}
        return found

    @abstractmethod
    def process_parameters(self, make: Variables) -> dict[str, Array]: ...

    def process(self, parameters: Named, tensors: ModuleType | None = None) -> Process:
        return self.PROCESS(self, parameters, tensors)

    @abstractmethod
    def weighted_models(self, draws: pd.DataFrame, levels: int = 3) -> pd.DataFrame:
        """Draws of the parameters, grouped into some tens of models."""

    def for_this_year(self, models: pd.DataFrame, known: Named) -> pd.DataFrame:
        """Weighted models with the covariates that are `known`, unless a state holds those."""
        return models

    def identified(self, models: pd.DataFrame) -> pd.DataFrame:
        """A user's weighted models, with each row's meaning in its own cells. Raises ValueError."""
        return models

    @property
    def initial(self) -> Mapping[str, Any]:
        """The prior of each stage's first size, with `draw` and `quantile`."""
        return {}

    @abstractmethod
    def plausible(self) -> tuple[float, float]:
        """Generous bounds on the population."""

    @abstractmethod
    def warnings(self, table: Table, timeline: "Timeline") -> Iterator[str]:
        """Of values and keys that are unlikely to be meant together."""
