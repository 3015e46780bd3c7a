"""Strategies as a simulation meets them: each year, a quota for each run."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ipm.decision import age_structured, scalar
from ipm.decision.grid import Grid, Values
from ipm.decision.models import scalar_models
from ipm.decision.seasons import retrieved
from ipm.errors import InputError
from ipm.evaluation.beliefs import mean_age_model
from ipm.inputs.spec import Spec

SOLVED = ("passive", "active", "projection", "scalar", "age-structured")


class Season(NamedTuple):
    """What a manager is shown. `sizes` is (classes, runs), and a rate multiplies `exposed`.

    From counts, `sizes` is an estimate of the total, and `spread` the sd of its logarithm.
    `weights` is (runs, 3), for `active.thirds`. The real learner gives its posterior `draws`.
    """

    year: int
    sizes: Values
    exposed: Values
    weights: Values | None = None
    spread: Values | None = None
    draws: pd.DataFrame | None = None


class Manager(ABC):
    @abstractmethod
    def quota(self, season: Season) -> Values: ...


@dataclass(frozen=True)
class FixedQuota(Manager):
    amount: float

    def quota(self, season: Season) -> Values:
        return np.full_like(season.exposed, self.amount)


@dataclass(frozen=True)
class FixedRate(Manager):
    rate: float

    def quota(self, season: Season) -> Values:
        return self.rate * season.exposed


@dataclass(frozen=True)
class ByTotal(Manager):
    """Reads a scalar strategy at the total of the classes, from a table finer than its grid."""

    strategy: scalar.Strategy = field(repr=False)
    grid: Grid
    quotas: Values = field(repr=False)

    @classmethod
    def of(cls, strategy: scalar.Strategy, parts: int = 8) -> Self:
        grid = replace(strategy.grid, step=strategy.grid.step / parts)
        quotas = [strategy.quota_at(sizes) for sizes in np.array_split(grid.sizes, parts)]
        return cls(strategy, grid, np.concatenate(quotas))

    def quota(self, season: Season) -> Values:
        return self.quotas[self.grid.nearest(season.sizes.sum(axis=0))]


@dataclass(frozen=True)
class ByClass(Manager):
    """Reads an age-structured strategy. A truth with no classes is taken to have stable shares."""

    strategy: age_structured.Strategy = field(repr=False)

    def quota(self, season: Season) -> Values:
        sizes = season.sizes
        if len(sizes) == 1:
            sizes = sizes * self.strategy.decision.model.stable_shares
        return self.strategy.quota_at(sizes)


def fixed_manager(name: str) -> Manager:
    """From `rate:0.03` or `quota:5000`."""
    kind, _, written = name.partition(":")
    if kind not in ("rate", "quota"):
        raise InputError(
            f"strategy {name!r} is not known. Choose from {', '.join(SOLVED)}, rate:R and quota:N"
        )
    try:
        value = float(written)
    except ValueError:
        value = math.nan
    if kind == "rate" and not 0 <= value <= 1:
        raise InputError(f"strategy {name!r} needs a rate from 0 to 1. For 3%, write rate:0.03")
    if not 0 <= value < 1e100:
        raise InputError(f"strategy {name!r} needs a number, 0 or more. Write it as quota:5000")
    return FixedRate(value) if kind == "rate" else FixedQuota(value)


def manager(name: str, spec: Spec, draws: pd.DataFrame) -> Manager:
    """A strategy that does not learn, solved where need be for what `draws` says."""
    if name not in SOLVED:
        return fixed_manager(name)
    objective, quota, reach = spec.objective, spec.quota, draws["population"].quantile(0.99)
    if name == "age-structured":
        model, share = mean_age_model(draws, spec.species), float(retrieved(draws).mean())
        return ByClass(age_structured.solve(model, objective, quota, reach=reach, retrieved=share))
    models = scalar_models(draws, levels={"passive": 3, "scalar": 1}[name])
    return ByTotal.of(scalar.solve(models, objective, quota, reach=reach))
