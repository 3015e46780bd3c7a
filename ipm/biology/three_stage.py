"""Young Y, subadults S and adults A, counted once a year after the hunting season.

All survive the winter at one natural rate s, and each surviving adult then raises r young:

    young ~ Poisson(s r A)      subadults ~ Binomial(Y, s)      adults ~ Binomial(S + A, s)

The bag is then split in proportion to d Y, S and A, where d is the vulnerability of the young.
Source: Baveco, Goedhart and Melman 2013, Appendix A.
"""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
import scipy.special

from ipm.arrays import Numeric

STAGES = ("young", "subadults", "adults")
# Far less than one bird. It keeps roots, logarithms and their slopes finite.
NONE_LEFT = 1e-6


def densities(sizes: Numeric) -> dict[str, Numeric]:
    """The numbers that a rate may depend on."""
    older = sizes[1] + sizes[2]
    return {"total": sizes[0] + older, "older": older, "adults": sizes[2]}


@dataclass(frozen=True)
class BirthsAndDeaths:
    """The distribution of the stages before the season, given the census `sizes` and the rates.

    If `exact`, its density is the Poisson and binomial one, made continuous by the gamma function.
    Otherwise, and in all draws, normals with the same means and variances stand in for those.
    """

    sizes: Numeric
    survival: Numeric
    reproduction: Numeric
    exact: bool = False
    xp: ModuleType = np

    @property
    def trials(self) -> list[Numeric]:
        """The birds that may become subadults, and those that may be adults."""
        return [self.sizes[0], self.sizes[1] + self.sizes[2]]

    @property
    def means(self) -> list[Numeric]:
        young = self.survival * self.reproduction * self.sizes[2]
        return [young, *(self.survival * birds for birds in self.trials)]

    def _moments(self) -> list[tuple[Numeric, Numeric]]:
        young, *older = self.means
        return [(young, young), *((mean, mean * (1 - self.survival)) for mean in older)]

    def at(self, score: Numeric) -> Numeric:
        """The stages that have these standard normal scores. A very small one may be below 0."""
        stages = [
            mean + score[i] * self.xp.sqrt(variance)
            for i, (mean, variance) in enumerate(self._moments())
        ]
        return self.xp.stack(stages)

    def log_density(self, value: Numeric, special: ModuleType = scipy.special) -> Numeric:
        """Of each stage."""
        if not self.exact:
            stages = [
                -((value[i] - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
                for i, (mean, variance) in enumerate(self._moments())
            ]
            return self.xp.stack(stages)
        young = self.means[0]
        births = value[0] * np.log(young) - young - special.gammaln(value[0] + 1)
        stages = [self.xp.where(value[0] > 0, births, -np.inf)]
        for i, trials in enumerate(self.trials, 1):
            dead = trials - value[i]
            ways = special.gammaln(trials + 1) - special.gammaln(value[i] + 1)
            ways = ways - special.gammaln(dead + 1)
            deaths = ways + value[i] * np.log(self.survival) + dead * np.log1p(-self.survival)
            stages.append(self.xp.where((value[i] > 0) & (dead >= 0), deaths, -np.inf))
        return self.xp.stack(stages)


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
