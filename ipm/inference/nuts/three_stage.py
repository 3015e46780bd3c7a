"""The three-stage model's yearly sizes.

Births and deaths keep their Poisson and binomial densities, made continuous by the gamma function;
where both counts have an error, normals with the same mean and variance stand in for them.
The sampler moves their scores, and the stages follow from those year by year: as states, they
would be tied to each other far more tightly than the counts place them.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, cast

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ipm.arrays import Named, Numeric
from ipm.biology import three_stage
from ipm.biology.three_stage import STAGES
from ipm.inference.nuts.variables import RandomVariables
from ipm.inference.predictive import Design
from ipm.parts import ModelYear, Process, Timeline
from ipm.parts.distributions import Binomial, logit
from ipm.populations.three_stage import InitialStage, ThreeStageSpec


class ThreeStageStates:
    kept = ("stages",)
    log_largest = None
    # A coarse net of rates. From those under which the birds die out, no slope leads back.
    ridge = tuple(
        {"survival_logodds__": survival, "reproduction_logodds__": reproduction}
        for survival, reproduction in product(np.arange(-1, 5.5, 0.5), np.arange(-4, 3.5, 0.5))
    )

    def __init__(self, timeline: Timeline, plain: bool) -> None:
        self.timeline = timeline
        self.spec = cast(ThreeStageSpec, timeline.spec)

    def years(
        self, process: Process, bags: Named, designs: Sequence[Design], make: RandomVariables
    ) -> ModelYear:
        """Add the sizes to the model in context."""
        initial = [_initial(name, prior, make) for name, prior in self.spec.initial.items()]
        rows = [[*a, *b, *c] for a, b, c in self._years(process, initial, make)]
        table = pt.stack([pt.stack(row) for row in rows]).T
        sizes = table[:3]
        grown = table[3:6]
        rates = table[6:]
        pm.modelcontext(None).add_coord("stage", STAGES)
        pm.Deterministic("stages", sizes.T, dims=("year", "stage"))
        named = {name: rates[i] for i, name in enumerate(self.spec.rates)}
        covariates = {name: x.to_numpy() for name, x in self.timeline.covariates.items()}
        return ModelYear(process, sizes, grown, named, covariates, bags)

    def _years(
        self, process: Process, sizes: Numeric, make: RandomVariables
    ) -> Iterator[tuple[Numeric, Numeric, Numeric]]:
        """Each year's census, its stages before the season, and its rates."""
        spec = self.spec
        drawn = process.parameters
        bags = self.timeline.harvest.sum(axis=1)
        if count := len(bags):
            covariates = {name: x.to_numpy()[:-1] for name, x in self.timeline.covariates.items()}
            logits = {
                name: logit(drawn[name]) + rate.shift(name, drawn, covariates) + np.zeros(count)
                for name, rate in spec.rates.items()
            }
            if spec.survival.yearly_sd:
                scores = make.scores("survival_score", (count,))
                logits["survival"] += drawn["survival_yearly_sd"] * scores
            varied = spec.reproduction.yearly_sd and YearlyReproduction(self.timeline, drawn, make)
            z = make.free("stage_scores", (count, len(STAGES)))
        # Counts with no error push births and deaths far into their tails, where normals go wrong.
        chance = _normal if all(series.error_sd for series in spec.counts.values()) else _exact
        log_densities = []
        for year, bag in enumerate(bags.to_numpy()):
            densities = three_stage.densities(sizes)
            living, breeding = (
                logits[name][year] + rate.shift(name, drawn, densities)
                for name, rate in spec.rates.items()
            )
            survival = pt.sigmoid(living)
            if varied:
                breeding, log_density = varied.around(breeding, year, survival, sizes)
                log_densities.append(log_density)
            reproduction = pt.sigmoid(breeding)
            grown, log_density = chance(sizes, survival, reproduction, z[year])
            log_densities.append(log_density)
            yield sizes, grown, (survival, reproduction)
            sizes = three_stage.harvested(grown, bag, spec.population.young_vulnerability, pt)
        if log_densities:
            pm.Potential("years", pt.stack(log_densities).sum())
        # No value is in yet from the advised year's season, so its growth is never read.
        yield sizes, sizes, [drawn[name] for name in spec.rates]


def _initial(stage: str, prior: InitialStage, make: RandomVariables) -> Numeric:
    """Bounded by a softplus. PyMC's exponential would make a wall that the sampler diverges at."""
    sd = prior.sd * make.spread
    mean = (prior.mean - prior.least) / sd
    free = make.starting(pm.Flat(f"initial_{stage}"), np.float64(mean))
    above = pt.softplus(free)
    density = -((above - mean) ** 2) / 2 - pt.softplus(-free)
    pm.Potential(f"initial_{stage}_prior", density)
    return prior.least + sd * above


def _normal(
    sizes: Numeric, survival: Numeric, reproduction: Numeric, z: Numeric
) -> tuple[Numeric, Numeric]:
    """The stages before the season, and the log density of their scores."""
    return three_stage.before_season(sizes, survival, reproduction, z, pt), -(z**2).sum() / 2


def _exact(
    sizes: Numeric, survival: Numeric, reproduction: Numeric, z: Numeric
) -> tuple[Numeric, Numeric]:
    means = pt.stack(three_stage.expected(sizes, survival, reproduction))
    young, births = _poisson(means[0], z[0])
    older, deaths = _binomial(means[1:] / survival, survival, z[1:])
    return [young, older[0], older[1]], births + deaths.sum()


def _poisson(mean: Numeric, z: Numeric) -> tuple[Numeric, Numeric]:
    """A number about z standard deviations from its mean, and the log density of z."""
    width = 1 / pt.sqrt(mean + 1)
    k = mean * pt.exp(width * z)
    return k, k * pt.log(mean) - mean - pt.gammaln(k + 1) + pt.log(width * k)


def _binomial(n: Numeric, p: Numeric, z: Numeric) -> tuple[Numeric, Numeric]:
    """As `_poisson`, and never more than n."""
    width = 1 / pt.sqrt(n * p * (1 - p) + 1)
    k = n * pt.sigmoid(logit(p) + width * z)
    ways = pt.gammaln(n + 1) - pt.gammaln(k + 1) - pt.gammaln(n - k + 1)
    return k, ways + k * pt.log(p) + (n - k) * pt.log1p(-p) + pt.log(width * k * (n - k) / n)


class YearlyReproduction:
    """Coordinates for each year's logit r[t] ~ Normal(mean[t], yearly_sd).

    The counts tell r[t] well, and it moves all later years, so plain scores would form funnels and
    a curved ridge. The sampler moves the scores of a rough posterior instead. That weighs the prior
    against two rates: those with which the year's breeders would have raised the young that were
    counted, and would have made up the total that was counted.
    """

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
        self.pull = (by_young + by_total) * variance
        self.total_pull = by_total * variance
        self.width = pt.sqrt(variance)
        self.free = make.free("reproduction_score", seen.shape)

    def around(
        self, mean: Numeric, year: int, survival: Numeric, sizes: Numeric
    ) -> tuple[Numeric, Numeric]:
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
