"""The manager behind every forecast in an advice: one who sees counts, and never the truth.

It is the manager of `ipm simulate --observe counts`, made quick enough for every update. That one
runs a filter under each of 300 models. This one runs a single filter, at the mean parameters, and
allows for not knowing them by a larger process error:

    process variance = mean of process_sd^2 + PERSISTENCE x variance of the models' log growth

As in the yearly advice, an uncertain size averages the values of the quotas, and not the quotas.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ipm.arrays import Floats
from ipm.decision.outlook import Runs
from ipm.decision.scalar import ScalarStrategy
from ipm.decision.strategy import Strategy
from ipm.evaluation.operating_models import Monitored, Monitoring
from ipm.evaluation.procedures import unsure_series
from ipm.evaluation.rules import ByTotal
from ipm.inference.filter import Filter, Records, triangular
from ipm.inference.result import Fit
from ipm.parts import YEAR, HarvestRule, Knowledge, Process
from ipm.populations.theta_logistic.process import TINY

# A wrong parameter errs the same way every year, and so counts for more than noise of that size.
PERSISTENCE = 2.0


class OneFilter:
    """Estimates the sizes in all runs, under one model."""

    def __init__(self, bank: Filter) -> None:
        self.filter = bank

    def observe(self, records: Records) -> None:
        self.filter.observe(records)

    def advance(self) -> None:
        self.filter.advance()

    def knowledge(self, season: int) -> Knowledge:
        return Knowledge(season, np.exp(self.filter.mean[: self.filter.stages, 0]))


@dataclass(frozen=True)
class Manager:
    """A manager who starts from what this fit knows, and goes on counting as before."""

    fit: Fit
    # By the identity of the strategy, which each entry keeps alive.
    _followed: dict[int, ByTotal] = field(default_factory=dict, repr=False)

    def observer(self, runs: int, seed: int, count_factor: float = 1) -> Monitored:
        """A new observer of so many runs. The `seed` fixes the errors of the simulated data."""
        fit = self.fit
        middle, root = self._start
        mean = np.multiply.outer(middle, np.ones((1, runs)))
        year = fit.timeline.known.get(YEAR)
        bank = Filter(self._process, mean, root[..., None, None], unsure_series(fit.spec), year)
        values = fit.timeline.records
        empty = [x.name for x in fit.spec.scored if values[x.name]["value"].isna().all()]
        monitoring = Monitoring(fit.spec, fit.timeline, count_factor=count_factor, unused=empty)
        return Monitored(monitoring, OneFilter(bank), self._process, np.random.default_rng(seed))

    def following(self, strategy: Strategy) -> HarvestRule:
        """The strategy, as it is followed when each size is as uncertain as this year's."""
        if not isinstance(strategy, ScalarStrategy):
            return strategy
        if id(strategy) not in self._followed:
            spread = float(np.log(self.fit.population).std())
            self._followed[id(strategy)] = ByTotal.of_estimates(strategy, spread)
        return self._followed[id(strategy)]

    def outlook(self, seasons: int) -> Runs:
        """The futures on which this year's choices are compared. Each holds for so many seasons."""
        fit = self.fit
        return Runs(fit.belief, fit.sampling.seed, seasons, fit.timeline.covariates.iloc[-1:], self)

    @cached_property
    def _start(self) -> tuple[Floats, Floats]:
        """The mean of the log sizes and of the walks' scores, and a root of their covariance."""
        belief = self.fit.belief
        columns = belief.columns
        scores = []
        for walk in belief.spec.walks:
            name = walk.removesuffix("_walk")
            # A coverage that drifts is learnt anew as a whole, with its uncertain starting value.
            level = columns[walk] + np.log(columns.get(f"{name}_coverage", 1.0))
            scores.append((level - level.mean()) / columns[f"{name}_drift_sd"].mean())
        draws = np.vstack([np.log(np.maximum(belief.sizes, TINY)), *scores])
        mean = draws.mean(axis=1)
        return mean, triangular((draws - mean[:, None]) / np.sqrt(len(belief)))

    @cached_property
    def _process(self) -> Process:
        belief = self.fit.belief
        central = belief.table.iloc[0].to_dict() | dict(belief.mean.parameters)
        if "process_sd" in central:
            sizes = np.broadcast_to(np.median(belief.sizes, axis=1)[:, None], belief.sizes.shape)
            # The filter carries the doubt about the walks itself.
            walks = {name: central[name] for name in belief.spec.walks}
            grown = belief.spec.process({**belief.columns, **walks}).year(sizes).grown.sum(axis=0)
            # Quantiles, since a few draws may expect a collapse.
            low, high = np.log(np.maximum(np.quantile(grown, [0.16, 0.84]), TINY))
            variance = np.mean(belief.columns["process_sd"] ** 2)
            central["process_sd"] = np.sqrt(variance + PERSISTENCE * min((high - low) / 2, 1) ** 2)
        return self.fit.spec.process(central)
