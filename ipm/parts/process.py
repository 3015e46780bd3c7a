"""A population's year: it grows, it is hunted, and chance acts on what is left.

The fit, the solvers, the filter and the projection all take their equations from here.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import TYPE_CHECKING, Generic, Self, TypeVar

import numpy as np

from ipm.biology import Array, Named
from ipm.text import month_name

if TYPE_CHECKING:
    from ipm.parts.spec import BaseSpec

Keys = TypeVar("Keys", bound="BaseSpec")


@dataclass(frozen=True)
class Process(ABC, Generic[Keys]):
    """A model file's equations with values for their `parameters`: one set, or one for each run.

    Parameters broadcast against a stage's sizes. If they are PyMC's, `tensors` is PyTensor.
    """

    spec: Keys
    parameters: Named
    tensors: ModuleType | None = None

    @property
    def shocks(self) -> int:
        """How many normal scores a year's growth takes."""
        return 0

    @property
    def walks(self) -> int:
        """How many of those, the last, are sums of standard normal steps from 0."""
        return 0

    def year(
        self,
        sizes: Array,
        covariates: Named | None = None,
        shocks: Array | None = None,
        bags: Named | None = None,
    ) -> "ModelYear":
        """The year that starts from `sizes`. With no `shocks`, it is a typical one."""
        covariates = covariates or {}
        grown, rates = self.grow(sizes, covariates, shocks)
        return ModelYear(self, sizes, grown, rates, covariates, bags or {})

    @abstractmethod
    def grow(self, sizes: Array, covariates: Named, shocks: Array | None) -> tuple[Array, Named]:
        """The sizes that harvest acts on, and the year's rates."""

    @abstractmethod
    def killed(self, grown: Array, kill: Array) -> tuple[Array, Array]:
        """The sizes that a kill leaves, and as much of it as could be taken."""

    @abstractmethod
    def exposed(self, year: "ModelYear") -> Array:
        """The number that a harvest rate multiplies."""

    @property
    def xp(self) -> ModuleType:
        return self.tensors or np

    @property
    def retrieved(self) -> Array:
        """The share of the kill that reaches the bag."""
        return 1 - self.parameters.get("unretrieved", 0.0)

    @property
    def process_sd(self) -> Array:
        """Of lognormal noise on each stage, after the harvest."""
        return self.parameters.get("process_sd", 0.0)

    def harvested(self, grown: Array, quota: Array) -> tuple[Array, Array]:
        """The sizes that a quota leaves, and its bag."""
        left, kill = self.killed(grown, quota / self.retrieved)
        return left, kill * self.retrieved

    def act(self, grown: Array, action: Array) -> tuple[Array, Array]:
        """As `harvested`, for one of the model file's own actions, which may be a harvest rate."""
        return self.harvested(grown, action)

    def following(self, year: "ModelYear") -> Array:
        """Next year's median sizes, given this year's bags. They stay above zero."""
        return self.harvested(year.grown, year.bag)[0]

    def survival(self, year: "ModelYear") -> Array:
        return year.rates["survival"] * self.following(year)[-1] / year.grown[-1]

    def present(self, year: "ModelYear", month: int, shares: Named) -> Array:
        if month != (census := self.spec.population.year_starts):
            raise ValueError(f"this kind of model has sizes for {month_name(census)} alone")
        return year.total

    def young_share(self, year: "ModelYear") -> Array:
        raise ValueError("this kind of model has its young as a stage")

    def kill_rate(self, year: "ModelYear", month: int | None) -> Array:
        raise ValueError("this kind of model gives survival, and no kill rate")

    def counted(self, values: Named) -> Array:
        """The sizes that a census gives outright, if the model file is of an `EXACT` kind."""
        raise NotImplementedError


@dataclass(frozen=True)
class ModelYear:
    """What an observation can see of the population in a model year.

    Each quantity may hold many years, draws or runs, or be a PyMC variable. So use arithmetic,
    `np.exp`, `np.log` and `np.sqrt` on it, and no `if`.
    """

    process: Process = field(repr=False)
    sizes: Array
    grown: Array = field(repr=False)
    rates: Named = field(repr=False)
    covariates: Named
    bags: Named

    @property
    def parameters(self) -> Named:
        """The model's parameters, by their names in the posterior."""
        return self.process.parameters

    @property
    def total(self) -> Array:
        """The population at the start of the model year."""
        return self.sizes.sum(axis=0)

    @property
    def stages(self) -> Named:
        """The size of each of the model's stages then."""
        names = self.process.spec.STAGES
        if len(names) == 1:  # an operating model may split the one stage further
            return {names[0]: self.total}
        return {name: self.sizes[i] for i, name in enumerate(names)}

    @property
    def bag(self) -> Array:
        """The year's true bag, over all harvest series."""
        return sum(self.bags.values(), 0.0)

    @property
    def survival(self) -> Array:
        """The share of the oldest stage that lives through the year, hunting included."""
        return self.process.survival(self)

    @property
    def young_share(self) -> Array:
        """The share of young after breeding, and before the season."""
        return self.process.young_share(self)

    def kill_rate(self, month: int | None = None) -> Array:
        """The share of the older animals that is killed by `month`, or in the whole year."""
        return self.process.kill_rate(self, month)

    def present(self, month: int, shares: Named | None = None) -> Array:
        """The number alive in `month`, 1 to 12.

        Seasons that have opened by then are over, but for any `shares` of their bags.
        """
        return self.process.present(self, month, shares or {})

    def at(self, rows: Array) -> Self:
        """Some of many years, which are on the axis after the stages."""
        named: Named = {
            key: {name: values[rows] for name, values in getattr(self, key).items()}
            for key in ("rates", "covariates", "bags")
        }
        return replace(self, sizes=self.sizes[:, rows], grown=self.grown[:, rows], **named)
