"""Published estimates of the older birds' survival, over a year that holds one season.

logit estimate ~ Normal(logit(natural survival x (1 - harvest rate)), error_sd)
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ipm.biology import Named
from ipm.parts import BaseSpec, Fault, ModelYear, Observation, Series
from ipm.parts.distributions import Distribution, LogitNormal
from ipm.parts.fields import PositivePrior


class SurvivalEstimate(Observation):
    error_sd: PositivePrior

    role = "survival estimate"

    def distribution(self, year: ModelYear, own: Named, data: Named) -> Distribution:
        return LogitNormal(year.survival, own["error_sd"])

    def faults(self, series: Series, data: pd.DataFrame) -> Iterator[Fault]:
        outside = (data["value"] <= 0) | (data["value"] >= 1)
        yield Fault(outside, "is not a share between 0 and 1. Correct it")

    def reading(self, spec: BaseSpec) -> dict[str, Any]:
        return {"plausible": (0, 1)}
