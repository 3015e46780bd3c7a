"""A count or index of the animals that are there in its month.

    count ~ LogNormal(ln(coverage x number present) + coverage_slope x covariate, error_sd)

The covariate is standardised over the counts that were made. Student's t may stand in for the
normal, or the count may be negative binomial with that median as its mean.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ipm.biology import Array, Named
from ipm.observations.estimates import Estimate
from ipm.parts import BaseSpec, Companion, ModelYear, Prior, centred
from ipm.parts.distributions import (
    Distribution,
    LogNormal,
    LogStudentT,
    NegativeBinomial,
    at_least_half,
)
from ipm.parts.fields import AmountPrior, ClosedSharePrior, Month, PositivePrior

SLOPE_SD = 0.25  # of ln coverage, for one standard deviation of a covariate
IF_ZERO = (
    "a count cannot be zero, as its error is on the log scale. If none were seen, keep the 0 and "
    'add distribution = "negative_binomial" to this series. Empty it only if no count was made'
)
FAMILIES: dict[str, Callable[[Array, Array], Distribution]] = {
    "lognormal": LogNormal,
    "student_t": LogStudentT,
    "negative_binomial": NegativeBinomial,
}


class Count(Estimate):
    month: Month
    error_sd: AmountPrior
    coverage: PositivePrior = Prior("fixed", (1.0,))
    share_before: dict[str, ClosedSharePrior] | None = None
    covariate: str | None = None
    family: Literal["lognormal", "student_t", "negative_binomial"] = Field(
        "lognormal", alias="distribution"
    )

    role = "count"

    def distribution(self, year: ModelYear, own: Named, data: Named) -> Distribution:
        shares = {name: data[f"share_before_{name}"] for name in self.share_before or ()}
        seen = own["coverage"] * year.present(self.month, shares)
        if self.covariate is not None:
            seen = seen * np.exp(own["coverage_slope"] * data["score"])
        return FAMILIES[self.family](seen, self.around(seen, own, data).sd)

    @property
    def may_be_zero(self) -> bool:
        return self.family == "negative_binomial"

    def on_log_scale(self, own: Named, data: Named) -> tuple[Array, Array]:
        """Each count's logarithm, and its rough variance."""
        counts = at_least_half(data["value"])
        return np.log(counts), self.around(1.0, own, data).sd ** 2 + self.may_be_zero / counts

    def priors(self) -> dict[str, Prior]:
        slope = {} if self.covariate is None else {"coverage_slope": centred(SLOPE_SD)}
        return super().priors() | slope

    def yearly_priors(self) -> dict[str, Prior]:
        return {f"share_before_{name}": prior for name, prior in (self.share_before or {}).items()}

    def companions(self) -> dict[str, Companion]:
        if self.covariate is None:
            return super().companions()
        return super().companions() | {"covariate": Companion(self.covariate, "covariate", True)}

    def prepare(self, data: pd.DataFrame) -> pd.DataFrame:
        data = super().prepare(data)
        if self.covariate is None:
            return data
        used = data["covariate"].where(data["value"].notna())
        spread = used.std(ddof=0) if used.nunique() > 1 else np.inf
        return data.assign(score=((used - used.mean()) / spread).fillna(0))

    def future(self, past: pd.DataFrame | None, rng: np.random.Generator, runs: int) -> Named:
        if self.covariate is None:
            return super().future(past, rng, runs)
        others = self.model_copy(update={"covariate": None}).future(past, rng, runs)
        return {**others, "score": rng.standard_normal(runs)}

    def reading(self, spec: BaseSpec) -> dict[str, Any]:
        low, high = spec.plausible() * self.coverage.quantile([0.05, 0.95])
        if self.may_be_zero:
            return {"plausible": (0, high)}
        return {"if_zero": IF_ZERO, "plausible": (low, high)}
