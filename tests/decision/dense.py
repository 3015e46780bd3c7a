"""An independent solver: explicit matrices on an evenly spaced grid, with binned lognormals."""

import numpy as np
from scipy.special import expit, ndtr, ndtri


def season(model, sizes, quota, error_sd=0.0):
    """One model's transition matrix and mean bag under one quota."""
    r, theta, capacity, sd = (
        model[k] for k in ("growth_rate", "theta", "carrying_capacity", "process_sd")
    )
    grown = np.maximum(sizes * (1 + r * (1 - (sizes / capacity) ** theta)), 0)
    kept = 1 - model.get("unretrieved", 0)
    edges = np.log((sizes[1:] + sizes[:-1]) / 2)
    factors = np.exp(error_sd * ndtri((np.arange(30) + 0.5) / 30)) if error_sd else [1.0]
    matrix = 0
    bag = 0
    for factor in factors:
        kill = np.minimum(quota * factor / kept, grown)
        below = ndtr((edges - np.log(np.maximum(grown - kill, 1e-9))[:, None]) / sd)
        matrix = matrix + np.diff(below, prepend=0, append=1)
        bag = bag + kill * kept
    return matrix / len(factors), bag / len(factors)


def action_values(
    models,
    sizes,
    quotas,
    goal,
    tolerance,
    edge,
    weight,
    years=1,
    error_sd=0.0,
    cull=False,
    above=True,
):
    """The first decision's action values on a 100-year horizon, as (size, quota)."""
    utility = expit((tolerance - (np.abs(sizes - goal) if above else goal - sizes)) / edge)
    reward = np.zeros((len(sizes), len(quotas)))
    transition = np.zeros((len(sizes), len(quotas), len(sizes)))
    for model in models.to_dict("records"):
        for a, quota in enumerate(quotas):
            matrix, bag = season(model, sizes, quota, error_sd)
            share = 1 - bag / max(quotas) if cull else bag / max(quotas)
            yearly = weight * matrix @ utility + (1 - weight) * share
            reached = np.eye(len(sizes))
            for _ in range(years):
                reward[:, a] += model["weight"] * reached @ yearly / years
                reached = reached @ matrix
            transition[:, a] += model["weight"] * reached
    value = np.zeros(len(sizes))
    for _ in range(-(-100 // years)):
        found = reward + transition @ value
        value = found.max(axis=1)
    return found
