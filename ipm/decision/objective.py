"""What the managers value: a population near its goal, and harvest."""

import numpy as np
from scipy.special import expit

from ipm.biology import Array
from ipm.inputs.spec import Objective


def utility(objective: Objective, size: Array) -> Array:
    """Near 1 inside the goal band, a half at its ends, and near 0 outside."""
    return expit((objective.tolerance - np.abs(size - objective.goal)) / objective.edge)


def reward(objective: Objective, expected_utility: Array, harvest_share: Array) -> Array:
    """`harvest_share` is the bag over the largest quota on offer."""
    weight = objective.population_weight
    return weight * expected_utility + (1 - weight) * harvest_share
