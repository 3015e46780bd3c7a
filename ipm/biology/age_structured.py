"""The age-structured model, with a census in midwinter.

First breeding at age b gives b classes: young, any juveniles, and adults, who breed. With b = 1
there are two, and both breed. M is the matrix of survival s and reproduction gamma, and p its
stable age distribution. For class i:

    damping  D_i = 1 - (N_i / (p_i K)) ^ theta
    autumn   F_i = N_i + D_i (M N - N)_i
    a rate h takes v h of the young, and h of every older class

In the paper's equations, a class that is above its capacity (D_i < 0) and in decline
((M N - N)_i < 0) would grow without bound. Here it does not change. No class falls below zero.

Sizes have the classes on their first axis, young first.
Source: Johnson et al. 2018, Ecological Applications 28:427-441.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.arrays import Floats
from ipm.biology import theta_logistic

# The concentration of the Dirichlet distribution from which an unknown age structure is drawn.
CONCENTRATION = 100


def class_count(age_at_first_breeding: int) -> int:
    """The number of age classes. There are always young and adults."""
    return max(age_at_first_breeding, 2)


def at_midwinter(breeding_size: Floats, survival: Floats) -> Floats:
    """The size half a year of natural mortality before the breeding season."""
    return breeding_size / np.sqrt(survival)


def shares_spared(
    quota: float | Floats, young: Floats, older: Floats, vulnerability: float
) -> tuple[Floats, Floats]:
    """The shares of the young and of the older classes that a quota leaves.

    Once one of the two is used up, the rest of the quota falls on the other.
    """
    tiny = 1e-300  # 0 / 0 is then 0
    by_rate = quota * vulnerability * young / (vulnerability * young + older + tiny)
    young_taken = np.minimum(np.maximum(by_rate, quota - older), young)
    older_taken = np.minimum(np.maximum(quota - young_taken, 0), older)
    return 1 - young_taken / (young + tiny), 1 - older_taken / (older + tiny)


@dataclass(frozen=True)
class AgeModel:
    """One age-structured model, or one for each run. Sizes are (classes, models).

    Attributes
    ----------
    survival
        The natural survival of each class, as (classes, models).
    growth_rate, theta, carrying_capacity, process_sd
        Each is one number, or has shape (models,).
    vulnerability
        How many times as likely a young bird is to be killed: v.
    spared
        A factor on the autumn classes. It is below 1 for a population that falls even when
        uncrowded.
    """

    age_at_first_breeding: int
    survival: Floats
    growth_rate: float | Floats
    theta: float | Floats
    carrying_capacity: float | Floats
    process_sd: float | Floats
    vulnerability: float
    spared: float | Floats = 1.0

    @property
    def classes(self) -> int:
        return len(self.survival)

    @cached_property
    def stable_shares(self) -> Floats:
        """p, the eigenvector of M whose eigenvalue is 1 + r."""
        finite = 1 + self.growth_rate
        sizes = np.ones_like(self.survival)
        sizes[1:] = np.cumprod(self.survival[:-1] / finite, axis=0)
        sizes[-1] *= finite / (finite - self.survival[-1])
        return sizes / sizes.sum(axis=0)

    @cached_property
    def reproductive_rate(self) -> Floats:
        """Gamma: the young for each surviving breeder that make M's eigenvalue 1 + r."""
        shares = self.stable_shares
        return (1 + self.growth_rate) * shares[0] / self._breeders(shares * self.survival)

    @cached_property
    def class_capacities(self) -> Floats:
        return self.stable_shares * self.carrying_capacity

    def _breeders(self, survivors: Floats) -> Floats:
        return survivors.sum(axis=0) if self.age_at_first_breeding == 1 else survivors[-1]

    def projected(self, sizes: Floats) -> Floats:
        """M N: next midwinter's classes, with neither density dependence nor harvest."""
        survivors = sizes * self.survival
        following = np.empty_like(survivors)
        following[0] = self.reproductive_rate * self._breeders(survivors)
        following[1:] = survivors[:-1]
        following[-1] += survivors[-1]
        return following

    def autumn(self, sizes: Floats) -> Floats:
        """F: the classes after net growth, and before harvest."""
        change = self.projected(sizes) - sizes
        with np.errstate(over="ignore", invalid="ignore"):  # far above capacity, D is -inf
            damping = theta_logistic.damping(sizes, self.class_capacities, self.theta)
            damped = damping * change
        autumn = np.maximum(sizes + np.where((damping < 0) & (change <= 0), 0, damped), 0)
        return autumn * self.spared

    def exposed(self, autumn: Floats) -> Floats:
        """v Y + J + A: the number that a harvest rate multiplies."""
        return self.vulnerability * autumn[0] + autumn[1:].sum(axis=0)

    def harvested(self, autumn: Floats, quota: float | Floats) -> Floats:
        """The classes that a quota leaves."""
        young, older = shares_spared(quota, autumn[0], autumn[1:].sum(axis=0), self.vulnerability)
        left = autumn * older
        left[0] = autumn[0] * young
        return left

    def draw_shares(self, rng: np.random.Generator) -> Floats:
        """For each model, a random age structure near its stable one, as (classes, models)."""
        weights = rng.gamma(CONCENTRATION * self.stable_shares)
        return weights / weights.sum(axis=0)
