"""Harvest rules by name, but for those that learn."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ipm.decision import age_structured, passive, scalar
from ipm.decision.grid import Grid, Values
from ipm.decision.seasons import retrieved
from ipm.errors import InputError
from ipm.evaluation.beliefs import mean_age_model
from ipm.parts.model_set import ModelSet
from ipm.parts.rule import FixedAction, FixedRate, HarvestRule, Knowledge
from ipm.parts.spec import BaseSpec
from ipm.populations.theta_logistic.keys import Spec

SOLVED = ("passive", "active", "projection", "scalar", "age-structured")


@dataclass(frozen=True)
class ByTotal(HarvestRule):
    """Reads a scalar strategy at the total of the classes, from a table finer than its grid."""

    strategy: scalar.ScalarStrategy = field(repr=False)
    grid: Grid
    quotas: Values = field(repr=False)

    @classmethod
    def of(cls, strategy: scalar.ScalarStrategy, parts: int = 8) -> Self:
        grid = replace(strategy.grid, step=strategy.grid.step / parts)
        quotas = [strategy.quota_at(sizes) for sizes in np.array_split(grid.sizes, parts)]
        return cls(strategy, grid, np.concatenate(quotas))

    def action(self, known: Knowledge) -> Values:
        return self.quotas[self.grid.nearest(known.sizes.sum(axis=0))]


@dataclass(frozen=True)
class ByClass(HarvestRule):
    """Reads an age-structured strategy. A total alone is taken to have stable shares."""

    strategy: age_structured.AgeStrategy = field(repr=False)

    def action(self, known: Knowledge) -> Values:
        sizes = known.sizes
        if len(sizes) == 1:
            sizes = sizes * self.strategy.decision.model.stable_shares
        return self.strategy.quota_at(sizes)


def fixed_rule(name: str, spec: BaseSpec) -> HarvestRule:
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
    if kind == "rate" and spec.sets_rate and value > spec.offered.max:
        raise InputError(f"strategy {name!r} is above harvest_rate.max. Lower it, or raise that")
    if kind == "rate" and not spec.sets_rate:
        return FixedRate(value)
    return FixedAction(value, is_rate=kind == "rate")


def named_rule(name: str, spec: BaseSpec, draws: pd.DataFrame) -> HarvestRule:
    """A strategy that does not learn, solved where need be for what `draws` says."""
    if name not in SOLVED:
        return fixed_rule(name, spec)
    if not isinstance(spec, Spec):
        return passive.solve(ModelSet(spec, spec.weighted_models(draws)))
    objective, quota, reach = spec.objective, spec.quota, draws["population"].quantile(0.99)
    if name == "age-structured":
        model, share = mean_age_model(draws, spec.species), float(retrieved(draws).mean())
        return ByClass(age_structured.solve(model, objective, quota, reach=reach, retrieved=share))
    models = spec.weighted_models(draws, levels={"passive": 3, "scalar": 1}[name])
    return ByTotal.of(scalar.solve(models, objective, quota, reach=reach))
