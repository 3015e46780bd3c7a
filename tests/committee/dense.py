"""An independent solver with limits: explicit matrices, and a loop over the last quota."""

import numpy as np
from scipy.special import expit, ndtr, ndtri

SIZES = np.arange(0.0, 180, 0.5)
MIDDLES = ndtri((np.arange(12) + 0.5) / 12)
SCORES = MIDDLES / MIDDLES.std()


def season(model, bags, others=(0.0,), chance=0.0, loss=0.0):
    """The transition matrix and the mean bag, over equally likely `bags` and `others`."""
    crowding = (SIZES / model["carrying_capacity"]) ** model["theta"]
    grown = SIZES * (1 + model["growth_rate"] * (1 - crowding))
    kept, edges = 1 - model.get("unretrieved", 0), np.log((SIZES[1:] + SIZES[:-1]) / 2)
    matrix = taken = 0
    for other in others:
        there = np.maximum(grown - other / kept, 0)
        for bag in bags:
            kill = np.minimum(bag / kept, there)
            taken = taken + kill * kept
            for p, spared in {1 - chance: 1, chance: 1 - loss}.items():
                left = np.log(np.maximum((there - kill) * spared, 1e-9))[:, None]
                if p:
                    below = ndtr((edges - left) / model["process_sd"])
                    matrix = matrix + p * np.diff(below, prepend=0, append=1)
    return matrix / (len(others) * len(bags)), taken / (len(others) * len(bags))


def problem(models, actions, weight, most, years=1, **chances):
    """Rewards, transitions and risks of under 58.25. Each action is its equally likely bags."""
    utility = expit(12 - np.abs(SIZES - 70))
    reward, risk = np.zeros((2, len(SIZES), len(actions)))
    transition = np.zeros((len(actions), len(SIZES), len(SIZES)))
    for model in models.to_dict("records"):
        for a, bags in enumerate(actions):
            matrix, bag = season(model, bags, **chances)
            yearly, reached = (
                weight * matrix @ utility + (1 - weight) * bag / most,
                np.eye(len(SIZES)),
            )
            risk[:, a] += model["weight"] * matrix @ (SIZES < 58.25)
            for _ in range(years):
                reward[:, a] += model["weight"] * reached @ yearly / years
                reached = reached @ matrix
            transition[a] += model["weight"] * reached
    return reward, transition, risk


def on_offer(quotas, last, safe, max_change, step):
    """By the stated precedence, for one size."""
    candidates = [q for q, ok in zip(quotas, safe, strict=True) if ok or q == 0]
    near = [
        q for q in candidates if max_change is None or abs(q - last) <= max(max_change * last, step)
    ]
    return np.isin(quotas, near or [min(candidates, key=lambda q: abs(q - last))])


def net_values(quotas, reward, transition, safe, last, penalty=0.0, max_change=None, years=1):
    """Of the first decision from `last`, with -inf for a quota that is not on offer."""
    step, patterns = quotas[1], {tuple(row) for row in safe}

    def costs(last):
        offered = {row: on_offer(quotas, last, row, max_change, step) for row in patterns}
        price = penalty * np.abs(quotas - last) / quotas[-1] / years
        return np.where([offered[tuple(row)] for row in safe], price, np.inf)

    each, value = np.array([costs(q) for q in quotas]), np.zeros((len(quotas), len(SIZES)))
    for _ in range(-(-100 // years)):
        found = reward + np.einsum("ast,at->sa", transition, value)
        value = (found - each).max(axis=2)
    return found - costs(last)
