"""A count or index of the animals that are there in its month.

    count ~ LogNormal(ln(coverage x number present) + coverage_slope x covariate, error_sd)

The covariate is standardised over the counts that were made.
"""

from typing import Any

import numpy as np
import pandas as pd

from ipm.biology import Named
from ipm.observations.estimates import Estimate
from ipm.parts import BaseSpec, Companion, ModelYear, Prior, centred
from ipm.parts.distributions import Distribution
from ipm.parts.fields import AmountPrior, ClosedSharePrior, Month, PositivePrior

SLOPE_SD = 0.25  # of ln coverage, for one standard deviation of a covariate
NO_ZERO = (
    "a count cannot be zero, as its error is lognormal. Leave the cell empty if no count was made"
)


class Count(Estimate):
    month: Month
    error_sd: AmountPrior
    coverage: PositivePrior = Prior("fixed", (1.0,))
    share_before: dict[str, ClosedSharePrior] | None = None
    covariate: str | None = None

    role = "count"

    def distribution(self, year: ModelYear, own: Named, data: Named) -> Distribution:
        shares = {name: data[f"share_before_{name}"] for name in self.share_before or ()}
        seen = own["coverage"] * year.present(self.month, shares)
        if self.covariate is not None:
            seen = seen * np.exp(own["coverage_slope"] * data["score"])
        return self.around(seen, own, data)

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
        return {"if_zero": NO_ZERO, "plausible": (low, high)}
