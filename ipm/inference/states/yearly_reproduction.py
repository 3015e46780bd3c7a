"""Each year's reproduction, in coordinates that NUTS explores easily. The model is unchanged.

    logit r[t] ~ Normal(mean[t], yearly_sd)

The counts tell r[t] well, and it moves all later years, so plain scores would form funnels and a
curved ridge. The sampler moves the scores of a rough posterior instead. That weighs the prior
against two rates: those with which the year's breeders would have raised the young that were
counted, and would have made up the total that was counted.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import logit

from ipm.biology import Array, Named
from ipm.inference.variables import RandomVariables
from ipm.parts.distributions import Binomial
from ipm.parts.timeline import Timeline


class YearlyReproduction:
    def __init__(self, timeline: Timeline, drawn: Named, make: RandomVariables) -> None:
        spec: Any = timeline.spec
        counts = timeline.counts[[spec.total, spec.young]][1:]
        seen = counts.notna().all(axis=1).to_numpy()
        total, young = counts.fillna(1).to_numpy().T
        # Rough numbers before the season: all the birds, the young, and the young for each breeder.
        self.present = total + timeline.harvest.sum(axis=1).to_numpy()
        self.raised = (young + 0.5) * (self.present / total) ** min(
            spec.population.young_vulnerability, 3
        )
        rough = np.clip(1.3 * self.raised / self.present, 0.01, 0.7)
        # Near that rate, the logit is linear in the log of the young.
        self.slope = 1 / (1 - rough)
        self.suggested = logit(rough) + self.slope * np.log(self.raised / rough)

        total_sd, young_sd = (spec.series[name].own(drawn).get("error_sd", 0) for name in counts)
        by_young = seen / self.slope**2 / Binomial(total, 0.5, young_sd).as_normal(young).variance
        by_total = seen * (self.raised / total / self.slope) ** 2 / (total_sd**2 + 1 / total)
        self.sd = drawn["reproduction_yearly_sd"]
        variance = 1 / (1 / self.sd**2 + by_young + by_total)
        self.pull, self.total_pull = (by_young + by_total) * variance, by_total * variance
        self.width = pt.sqrt(variance)
        self.free = make.free("reproduction_score", seen.shape)

    def around(self, mean: Array, year: int, survival: Array, sizes: Array) -> tuple[Array, Array]:
        """The logit that follows the census `sizes`, and the log density of its score."""
        suggested = self.suggested[year] - self.slope[year] * pt.log(survival * sizes[-1])
        lacking = (self.present[year] - survival * sum(sizes)) / self.raised[year] - 1
        # Bounded, since far from the counts the linear guess would overshoot.
        to_total = self.slope[year] * lacking / pt.sqrt(1 + (lacking / 2) ** 2)
        deviation = (
            self.pull[year] * (suggested - mean)
            + self.total_pull[year] * to_total
            + self.width[year] * self.free[year]
        )
        return mean + deviation, pt.log(self.width[year] / self.sd) - (deviation / self.sd) ** 2 / 2
