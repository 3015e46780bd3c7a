"""The seasonal theta-logistic model, with abundance N at the start of the model year.

    D = 1 - (N / K) ^ theta
    at the year's end      N (1 + r D)
    k months into it       N (1 + (psi^(k/12) B - 1) D)       B = 1 + delta once bred, else 1

Both are before harvest. Source: equations 7 and 8 of EGMP Technical Report 13 (2019).
"""

from ipm.biology import Array


def damping(abundance: Array, carrying_capacity: Array, theta: Array) -> Array:
    """D: the share of its greatest growth that a population of this size achieves."""
    return 1 - (abundance / carrying_capacity) ** theta


def grown(abundance: Array, growth_rate: Array, damping: Array) -> Array:
    """Abundance after net growth: r over a year, or `seasonal_growth` over part of one."""
    return abundance * (1 + growth_rate * damping)


def production(growth_rate: Array, survival: Array) -> Array:
    """Delta: the young that each survivor must add to give this growth rate."""
    return (1 + growth_rate) / survival - 1


def seasonal_growth(growth_rate: Array, survival: Array, months: Array, bred: Array) -> Array:
    """Undamped net growth so many months into the year; `bred` is 1 after breeding, else 0."""
    return survival ** (months / 12) * (1 + bred * production(growth_rate, survival)) - 1
