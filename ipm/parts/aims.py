"""What the managers want, and the actions that they can choose from."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator
from scipy.special import expit

from ipm.biology import Array
from ipm.limits import MAX_QUOTAS
from ipm.parts.fields import NonNegative, Positive, Section, Share, Whole


class Goal(Section):
    goal: Positive
    tolerance: NonNegative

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


class Objective(Goal):
    edge: Positive
    population_weight: Share
    harvest: Literal["maximise", "minimise"] = "maximise"
    penalise_above: Annotated[bool, Field(strict=True)] = True
    strategy: Literal["passive", "active"] = "passive"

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
