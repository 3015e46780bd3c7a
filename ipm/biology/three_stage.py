"""Young Y, subadults S and adults A, counted once a year after the hunting season.

All survive the winter at one natural rate s, and each surviving adult then raises r young:

    young ~ Poisson(s r A)      subadults ~ Binomial(Y, s)      adults ~ Binomial(S + A, s)

The bag is then split in proportion to d Y, S and A, where d is the vulnerability of the young.
Source: Baveco, Goedhart and Melman 2013, Appendix A.
"""

from types import ModuleType

import numpy as np

from ipm.arrays import Numeric

STAGES = ("young", "subadults", "adults")
# Far less than one bird. It keeps roots, logarithms and their slopes finite.
NONE_LEFT = 1e-6


def densities(sizes: Numeric) -> dict[str, Numeric]:
    """The numbers that a rate may depend on."""
    older = sizes[1] + sizes[2]
    return {"total": sizes[0] + older, "older": older, "adults": sizes[2]}


def expected(sizes: Numeric, survival: Numeric, reproduction: Numeric) -> list[Numeric]:
    """The mean of each stage after winter and breeding."""
    young, subadults, adults = sizes
    return [survival * reproduction * adults, survival * young, survival * (subadults + adults)]


def before_season(
    sizes: Numeric, survival: Numeric, reproduction: Numeric, luck: Numeric, xp: ModuleType = np
) -> list[Numeric]:
    """With a standard normal score for each stage: normals stand in for Poisson and binomial."""
    means = expected(sizes, survival, reproduction)
    variances = means[0], means[1] * (1 - survival), means[2] * (1 - survival)
    return [
        xp.maximum(means[i] + luck[i] * xp.sqrt(variances[i]), NONE_LEFT)
        for i in range(len(STAGES))
    ]


def exposed(sizes: Numeric, vulnerability: float) -> Numeric:
    """d Y + S + A: the bag over this is the harvest rate of the older birds."""
    return vulnerability * sizes[0] + sizes[1] + sizes[2] + NONE_LEFT


def harvested(
    sizes: Numeric, bag: Numeric, vulnerability: float, xp: ModuleType = np
) -> list[Numeric]:
    """The stages that a bag leaves."""
    rate = bag / exposed(sizes, vulnerability)
    spared = 1 - vulnerability * rate, 1 - rate, 1 - rate
    return [xp.maximum(sizes[i] * spared[i], NONE_LEFT) for i in range(len(STAGES))]
