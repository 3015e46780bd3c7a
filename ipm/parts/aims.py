"""What the managers want, and the actions that they can choose from."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator
from scipy.special import expit, ndtr

from ipm.biology import Array
from ipm.limits import MAX_QUOTAS
from ipm.parts.fields import (
    AmountPrior,
    ClosedSharePrior,
    NonNegative,
    Positive,
    Section,
    Share,
    Whole,
)

# What an action is: a number of animals, the model file's harvest rate, or a package's place.
Unit = Literal["quota", "rate", "package"]


class Goal(Section):
    goal: Positive
    tolerance: NonNegative
    max_risk: Share | None = None
    risk_below: Positive | None = None
    near_best: Share = 0.02

    @abstractmethod
    def reward(self, size: Array, bag: Array, most: float) -> Array:
        """Of a season that gives `bag` and leaves `size`. `most` is the largest action on offer."""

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

    @property
    def too_few(self) -> float:
        """The size under which a risk is reckoned."""
        return self.band[0] if self.risk_below is None else self.risk_below


class Objective(Goal):
    edge: Positive
    population_weight: Share
    harvest: Literal["maximise", "minimise"] = "maximise"
    penalise_above: Annotated[bool, Field(strict=True)] = True
    strategy: Literal["passive", "active"] = "passive"
    change_penalty: NonNegative = 0.0

    @property
    def above_is_good(self) -> bool:
        return not self.penalise_above

    def utility(self, size: Array) -> Array:
        """Near 1 inside the goal band, a half at its ends, and near 0 outside."""
        shortfall = self.goal - size
        distance = np.abs(shortfall) if self.penalise_above else shortfall
        return expit((self.tolerance - distance) / self.edge)

    def weighed(self, utility: Array, harvest_share: Array) -> Array:
        """The reward. `harvest_share` is the bag over the largest quota on offer."""
        valued = harvest_share if self.harvest == "maximise" else 1 - harvest_share
        return self.population_weight * utility + (1 - self.population_weight) * valued

    def reward(self, size: Array, bag: Array, most: float) -> Array:
        return self.weighed(self.utility(size), bag / most)


def as_share_of_last(share: float | None) -> float | None:
    if share is not None and share > 2:
        raise ValueError(f"{share:g} is not a share of the last quota. For 20%, write 0.2")
    return share


class Quota(Section):
    max: Positive
    step: Positive
    allocation: dict[str, Share] = Field(default_factory=dict)
    error_sd: Annotated[NonNegative, Field(le=1)] = 0.0
    years: Annotated[Whole, Field(ge=1, le=10)] = 1
    cycle_starts: Annotated[Whole, Field(ge=1000, le=9999)] | None = None
    last: NonNegative | None = None
    max_change: NonNegative | None = None
    close_below: Positive | None = None
    other_take: AmountPrior | None = None

    UNIT: ClassVar[Unit] = "quota"

    @field_validator("max_change")
    @classmethod
    def _a_share(cls, share: float | None) -> float | None:
        return as_share_of_last(share)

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

    def bag(self, action: Array, size: Array) -> Array:
        """What is expected of an action from a population of that size."""
        return action


class Listed(Quota):
    """Any actions in place of the evenly spaced ones, so that they can be valued."""

    actions: tuple[float, ...]

    @property
    def options(self) -> NDArray[np.float64]:
        return np.array(self.actions, float)


class Package(Section):
    """Regulations, such as a season's length. What they take is drawn anew each year."""

    rate: ClosedSharePrior | None = None
    bag: AmountPrior | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.rate is None) == (self.bag is None):
            raise ValueError("give either rate, a share of the population, or bag")
        return self

    def takes(self, size: Array, score: Array) -> Array:
        """In a year with that standard normal score."""
        prior = self.rate or self.bag
        assert prior is not None
        return prior.quantile(ndtr(score)) * (size if self.rate else np.ones_like(size))

    def expected(self, size: Array) -> Array:
        scores, weights = np.polynomial.hermite_e.hermegauss(15)
        return weights @ self.takes(1.0, scores) / weights.sum() * (size if self.rate else 1.0)


class Packages(Quota):
    """An action is a place among the `packages`, which run from the lightest to the heaviest."""

    packages: dict[str, Package]

    UNIT = "package"

    @property
    def options(self) -> NDArray[np.float64]:
        return np.arange(len(self.packages), dtype=float)

    def name(self, action: float) -> str:
        return list(self.packages)[int(action)]

    def bag(self, action: Array, size: Array, score: Array | None = None) -> Array:
        """With a `score`, the bag of such a year in place of the expected one."""
        each = self.packages.values()
        bags = [x.expected(size) if score is None else x.takes(size, score) for x in each]
        return np.select([action == place for place in self.options], bags) + 0 * size
