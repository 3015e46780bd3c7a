"""What the managers value: a population near its goal, and harvest."""

import numpy as np
from scipy.special import expit

from ipm.biology import Array
from ipm.inputs.spec import Objective


def utility(objective: Objective, size: Array) -> Array:
    """Near 1 inside the goal band, a half at its ends, and near 0 outside."""
    shortfall = objective.goal - size
    distance = np.abs(shortfall) if objective.penalise_above else shortfall
    return expit((objective.tolerance - distance) / objective.edge)


def reward(objective: Objective, expected_utility: Array, harvest_share: Array) -> Array:
    """`harvest_share` is the bag over the largest quota on offer."""
    weight = objective.population_weight
    valued = harvest_share if objective.harvest == "maximise" else 1 - harvest_share
    return weight * expected_utility + (1 - weight) * valued
