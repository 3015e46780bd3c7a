"""The yearly census of a staged population: all the birds, and the young among them.

    total ~ Poisson(N)                  young ~ Binomial(total, Y / N)

Together those are the same as Poisson counts of young and of older birds. An `error_sd` adds an
error to ln N, or to the logit of the share.
"""

from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd

from ipm.arrays import Named
from ipm.parts import BaseSpec, Fault, ModelYear, Observation, Series
from ipm.parts.distributions import Binomial, Distribution, LogNormal, Normal, Poisson
from ipm.parts.fields import PositivePrior

NO_ZERO = (
    "a count cannot be zero, as its error is lognormal. Leave the cell empty if no count was made"
)


class Census(Observation):
    of: Literal["all", "young"]
    """`"all"` for one series, and `"young"` for the other. The young are a number, and part of the
    total."""
    error_sd: PositivePrior | None = None
    """Of the total, on the log scale; of the young, on the log odds of young to older. Three stages
    take Poisson counts without it. Hypotheses need one number, for the total."""

    role = "count"

    def distribution(self, year: ModelYear, own: Named, data: Named) -> Distribution:
        if self.of == "all":
            return Poisson(year.total, own.get("error_sd"))
        return Binomial(data["whole"], year.stages["young"] / year.total, own.get("error_sd"))

    def month_in(self, spec: BaseSpec) -> int:
        return spec.population.year_starts

    def part_of(self, spec: Any) -> str | None:
        return spec.total if self.of == "young" else None

    def reading(self, spec: BaseSpec) -> dict[str, Any]:
        if self.of == "all":
            return {"if_zero": NO_ZERO, "plausible": spec.plausible()}
        return {"role": "count of young", "plausible": (0, spec.plausible()[1])}

    def faults(self, series: Series, data: pd.DataFrame) -> Iterator[Fault]:
        if total := self.part_of(series.spec):
            young = data["value"]
            yield Fault(
                young > data["whole"], f"more young than birds in all ({total}). Correct one"
            )
            unmatched = young.notna() & data["whole"].isna()
            yield Fault(unmatched, "young were counted, so enter the total too", "whole")
        yield self._own_fault(data["value"])

    def _own_fault(self, values: pd.Series) -> Fault:
        problem = "this model follows single births and deaths. Give whole animals, not thousands"
        return Fault(values % 1 > 0, problem)


class ExactCensus(Census):
    """A census that is taken as the true sizes.

    The total's `error_sd` says how far it may lie from a prediction.
    """

    @property
    def scored(self) -> bool:  # type: ignore[override]
        return self.of == "all"

    def distribution(self, year: ModelYear, own: Named, data: Named) -> Distribution:
        if self.of == "all":
            return LogNormal(year.total, own["error_sd"])
        return Normal(data["whole"] * year.stages["young"] / year.total, 0.0)

    def _own_fault(self, values: pd.Series) -> Fault:
        problem = "the advice starts from this count. Enter it, or ask for an earlier --year"
        return Fault(values[-1:].isna(), problem)
