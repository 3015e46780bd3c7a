"""The seasonal theta-logistic model, with abundance N at the start of the model year.

    D = 1 - (N / K) ^ theta
    at the year's end      N (1 + r D)
    k months into it       N (1 + (psi^(k/12) B - 1) D)       B = 1 + delta once bred, else 1

Both are before harvest. K is the carrying capacity, r the maximum growth rate, psi the natural
survival, and delta the young for each survivor when there is no crowding.
Source: equations 7 and 8 of EGMP Technical Report 13 (2019).

If survival s and the young for each older bird, d, are modelled separately, crowding acts on d:

    d = (1 + r D) / psi - 1, times any factor where it is above 0
    at the year's end      N s (1 + d)
    k months into it       N s^(k/12) B                           B = 1 + d once bred, else 1
"""

from types import ModuleType

import numpy as np

from ipm.arrays import Numeric


def damping(abundance: Numeric, carrying_capacity: Numeric, theta: Numeric) -> Numeric:
    """D: the share of its maximum growth rate that a population of this size achieves."""
    return 1 - (abundance / carrying_capacity) ** theta


def grown(abundance: Numeric, growth_rate: Numeric, damping: Numeric) -> Numeric:
    """Abundance after net growth: r over a year, or `seasonal_growth` over part of one."""
    return abundance * (1 + growth_rate * damping)


def production(growth_rate: Numeric, survival: Numeric) -> Numeric:
    """Delta: the young that each survivor must add to give this growth rate."""
    return (1 + growth_rate) / survival - 1


def seasonal_growth(
    growth_rate: Numeric, survival: Numeric, months: Numeric, bred: Numeric
) -> Numeric:
    """Net growth without crowding, `months` into the year. `bred` is 1 after breeding, else 0."""
    return survival ** (months / 12) * (1 + bred * production(growth_rate, survival)) - 1


def reproduction(
    growth_rate: Numeric, survival: Numeric, damping: Numeric, factor: Numeric, xp: ModuleType = np
) -> Numeric:
    """d, the young for each older bird, multiplied by `factor`.

    A value below zero stands for deaths from crowding, and is not multiplied.
    """
    young = production(growth_rate * damping, survival)
    return young + xp.maximum(young, 0) * (factor - 1)


def shifted(survival: Numeric, effect: Numeric) -> Numeric:
    """The survival after `effect` is added to its logit."""
    return survival / (survival + (1 - survival) * np.exp(-effect))


def realised(
    growth_rate: Numeric, survival: Numeric, actual_survival: Numeric, factor: Numeric
) -> tuple[Numeric, Numeric]:
    """The a and b for which the size after growth is N (1 + a - b (N / K)^theta), while d > 0.

    Parameters
    ----------
    growth_rate, survival
        r and psi, which hold when there are no effects.
    actual_survival
        s, the survival with its effects.
    factor
        The factor by which effects multiply d.
    """
    scale = actual_survival * factor / survival
    return actual_survival * (1 - factor) + scale * (1 + growth_rate) - 1, scale * growth_rate
