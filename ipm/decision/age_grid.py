"""A grid with an axis for each age class, on which independent noise acts axis by axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.biology.age_structured import AgeModel
from ipm.biology.sustainable_yield import msy_size
from ipm.decision.grid import NOISE_REACH, Values
from ipm.parts.aims import Objective

# The points on each axis, by the number of classes. Adults are most of the population.
POINTS = {2: (60, 80), 3: (23, 21, 42), 4: (13, 13, 13, 24), 5: (8, 8, 8, 8, 16)}

# The standard normal at many nodes: a few of Gauss and Hermite's would miss the utility's edges.
NODES = np.linspace(-NOISE_REACH, NOISE_REACH, 401)
WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()


@dataclass(frozen=True)
class AgeGrid:
    """Each axis rises from zero. The states are all combinations, the adults changing fastest."""

    axes: tuple[Values, ...]
    process_sd: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> Values:
        """(classes, states)."""
        return np.reshape(np.meshgrid(*self.axes, indexing="ij"), (len(self.axes), -1))

    @cached_property
    def padded_axes(self) -> Values:
        """The axes as the rows of one array, for a kernel."""
        room = max(self.shape)
        return np.array([np.pad(a, (0, room - len(a)), constant_values=np.nan) for a in self.axes])

    @cached_property
    def noise(self) -> list[Values]:
        """For each axis, the weight that a year's noise moves from one point (row) to each."""
        factors = np.exp(self.process_sd * NODES)
        return [
            np.transpose(
                [np.interp(np.outer(axis, factors), axis, at) @ WEIGHTS for at in np.eye(len(axis))]
            )
            for axis in self.axes
        ]

    def smooth(self, value: Values) -> Values:
        """The expectation of `value` after the noise, with an axis for each class."""
        table = value.reshape(self.shape)
        for noise in self.noise:  # each product uses up the first axis, and appends it anew
            table = np.tensordot(table, noise, axes=(0, 1))
        return np.ascontiguousarray(table)


def covering_grid(
    model: AgeModel, objective: Objective, refinement: float = 1, reach: float = 0
) -> AgeGrid:
    """Runs well past capacity, goal and `reach`, and is finest where the strategy will aim."""
    capacity, weight = model.carrying_capacity, objective.population_weight
    aim = weight * min(objective.goal, capacity) + (1 - weight) * msy_size(capacity, model.theta)
    top = 2 * max(capacity, objective.band[1], reach) * math.exp(2 * model.process_sd)
    width = 0.4 * aim
    ends = np.arcsinh(-aim / width), np.arcsinh((top - aim) / width)
    axes = []
    for share, points in zip(model.stable_shares.ravel(), POINTS[model.classes], strict=True):
        totals = width * np.sinh(np.linspace(*ends, round(points * refinement)))
        axes.append(share * (totals - totals[0]))
    return AgeGrid(tuple(axes), model.process_sd)
