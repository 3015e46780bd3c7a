"""The seasonal theta-logistic model, with abundance N at the start of the model year.

    D = 1 - (N / K) ^ theta
    at the year's end      N (1 + r D)
    k months into it       N (1 + (psi^(k/12) B - 1) D)       B = 1 + delta once bred, else 1

Both are before harvest. Source: equations 7 and 8 of EGMP Technical Report 13 (2019).

Where survival s and the young for each older bird d are wanted apart, crowding acts on d alone:

    d = (1 + r D) / psi - 1, times any factor where it is above 0
    at the year's end      N s (1 + d)
    k months into it       N s^(k/12) B                           B = 1 + d once bred, else 1
"""

from types import ModuleType

import numpy as np

from ipm.arrays import Numeric


def damping(abundance: Numeric, carrying_capacity: Numeric, theta: Numeric) -> Numeric:
    """D: the share of its greatest growth that a population of this size achieves."""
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
    """Undamped net growth so many months into the year; `bred` is 1 after breeding, else 0."""
    return survival ** (months / 12) * (1 + bred * production(growth_rate, survival)) - 1


def reproduction(
    growth_rate: Numeric, survival: Numeric, damping: Numeric, factor: Numeric, xp: ModuleType = np
) -> Numeric:
    """d. Below zero it stands for deaths from crowding, which no factor changes."""
    young = production(growth_rate * damping, survival)
    return young + xp.maximum(young, 0) * (factor - 1)


def shifted(survival: Numeric, effect: Numeric) -> Numeric:
    """With `effect` added to its logit."""
    return survival / (survival + (1 - survival) * np.exp(-effect))


def realised(
    growth_rate: Numeric, survival: Numeric, actual_survival: Numeric, factor: Numeric
) -> tuple[Numeric, Numeric]:
    """The a and b for which these effects give G = N (1 + a - b (N / K)^theta), while d > 0."""
    scale = actual_survival * factor / survival
    return actual_survival * (1 - factor) + scale * (1 + growth_rate) - 1, scale * growth_rate
