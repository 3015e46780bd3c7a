"""Harvest control rules: from what is known when a season opens, to an action."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ipm.arrays import Floats, Named
from ipm.errors import InputError, blamed, name_of
from ipm.parts.aims import Unit

log = logging.getLogger(__name__)


class Knowledge(NamedTuple):
    """What a rule is shown before a season, in all runs at once.

    Attributes
    ----------
    season
        The number of seasons that have been simulated so far.
    sizes
        The true sizes or their estimates from counts, as (stages, runs).
    exposed
        The number of animals that a harvest rate multiplies, as (runs,).
    covariates
        The covariates that are known by now, each as (runs,).
    last_quota
        The quota in force, as (runs,).
    weights
        The weights of the three thirds of the models, ordered by productivity, as (runs, 3).
    spread
        The standard deviation of the logarithm of the estimated total, as (runs,).
    fit
        The latest fit, if the model is fitted again during the simulation.
    """

    season: int
    sizes: Floats
    exposed: Floats | None = None
    covariates: Named = MappingProxyType({})
    last_quota: Floats | None = None
    weights: Floats | None = None
    spread: Floats | None = None
    fit: Any = None


class HarvestRule(ABC):
    """The base class of solved strategies, fixed rules and users' functions."""

    @property
    def unit(self) -> Unit:
        return "quota"

    @property
    def sets_rate(self) -> bool:
        """Whether an action is the model file's harvest rate, and not a quota."""
        return self.unit == "rate"

    @abstractmethod
    def action(self, known: Knowledge) -> Floats:
        """The action in each run, as (runs,). `unit` says what it measures."""


@dataclass(frozen=True)
class FixedAction(HarvestRule):
    """The same action in every season."""

    amount: float
    given_as: Unit = "quota"

    @property
    def unit(self) -> Unit:
        return self.given_as

    def action(self, known: Knowledge) -> Floats:
        return np.full(known.sizes.shape[1], self.amount)


@dataclass(frozen=True)
class FixedRate(HarvestRule):
    """A quota in proportion to the population."""

    rate: float

    def action(self, known: Knowledge) -> Floats:
        assert known.exposed is not None
        return self.rate * known.exposed


@dataclass(frozen=True, slots=True)
class Situation:
    """What a harvest rule that is written as a function is told, before one season of one run.

    Attributes
    ----------
    season
        How many seasons have been simulated so far.
    population
        The size at the start of the model year: the true one, or else the estimate from counts.
    stages
        The same for each stage of a staged model.
    covariates
        This year's covariates, by name.
    last_quota
        The quota of the season before. In the first season it is the quota in force, or None if
        the model file has no use for one.
    """

    season: int
    population: float
    stages: Mapping[str, float]
    covariates: Mapping[str, float]
    last_quota: float | None


@dataclass(frozen=True)
class FunctionRule(HarvestRule):
    """A user's function, which is called with a `Situation` for each run and returns a quota."""

    function: Callable[[Situation], float]
    stages: tuple[str, ...]

    def action(self, known: Knowledge) -> Floats:
        totals = known.sizes.sum(axis=0).tolist()
        stages = dict(zip(self.stages, known.sizes, strict=True)) if len(self.stages) > 1 else {}
        last = [None] * len(totals) if known.last_quota is None else known.last_quota.tolist()

        def of(run: int, named: Named) -> dict[str, float]:
            return {name: float(values[run]) for name, values in named.items()}

        with blamed(f"the harvest rule {name_of(self.function)}"):
            situations = (
                Situation(known.season, total, of(i, stages), of(i, known.covariates), last[i])
                for i, total in enumerate(totals)
            )
            quotas = np.array([self._quota(situation) for situation in situations], float)
        if not known.season and 0 < quotas.max() < 1 < min(totals) / 1000:
            log.warning("%s gives under one animal. Is that a rate?", name_of(self.function))
        return quotas

    def _quota(self, situation: Situation) -> float:
        quota: Any = self.function(situation)
        if isinstance(quota, np.ndarray) and not quota.ndim:  # as np.where gives
            quota = quota.item()
        if type(quota) is bool or not isinstance(quota, Real) or not 0 <= float(quota) < math.inf:
            raise InputError(
                f"the harvest rule {name_of(self.function)} gave {quota!r:.40} for a population of "
                f"{situation.population:,.0f}. Make it return one quota: a number, 0 or more"
            )
        return float(quota)
