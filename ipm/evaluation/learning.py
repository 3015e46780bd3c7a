"""Quick ways to learn in closed loop: Bayes' rule over models that keep their parameters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from ipm.biology import Array
from ipm.decision import active
from ipm.decision.simplex import MODELS
from ipm.inference.filter import Filter, Records, triangular
from ipm.parts.distributions import LogNormal
from ipm.parts.model_set import ModelSet
from ipm.parts.process import ModelYear
from ipm.parts.projection import Observer
from ipm.parts.rule import Knowledge
from ipm.populations.theta_logistic.keys import Spec
from ipm.populations.theta_logistic.process import TINY

FILTERS = 100 * MODELS


@dataclass(frozen=True)
class Start:
    """Some draws of a belief, and what each believes of the log sizes, as `Filter` takes it.

    Theta-logistic models run from the least to the most productive.
    """

    models: ModelSet
    mean: Array
    root: Array

    @classmethod
    def of(cls, belief: ModelSet) -> Self:
        """One draw's own sizes would be too sure, so they are regressed on the parameters."""
        spec, draws = belief.spec, belief.table
        logs = np.log(np.maximum(belief.sizes, TINY)).T
        others = draws.drop(columns=["population", *spec.STAGES]).select_dtypes("number")
        varied = others.loc[:, others.max() > others.min()]
        scores = ((varied - varied.mean()) / varied.std()).assign(constant=1.0).to_numpy()
        fitted = scores @ np.linalg.lstsq(scores, logs, rcond=None)[0]
        root = triangular((logs - fitted).T / np.sqrt(len(logs)))
        rows = np.arange(FILTERS)
        if isinstance(spec, Spec):
            rows = active.spread_rows(draws, spec.objective, FILTERS)
        return cls(ModelSet(spec, draws.iloc[rows]), fitted[rows].T, root)


class FastLearner:
    """A filter under each model. Each figure multiplies a model's weight by its density there."""

    def __init__(self, start: Start, runs: int) -> None:
        process = start.models.process(np.arange(len(start.models))[:, None])
        mean = np.repeat(start.mean[..., None], runs, axis=-1)
        self.filter = Filter(process, mean, start.root[..., None, None], reported=True)
        self.log_weights = np.zeros(mean.shape[1:])

    def observe(self, records: Records) -> None:
        for _, forecast in self.filter.observe(records):
            self.log_weights += forecast.log_density

    def advance(self) -> None:
        self.filter.advance()

    def knowledge(self, season: int) -> Knowledge:
        weights = softmax(self.log_weights, axis=0)
        each = self.filter.mean[: self.filter.stages]
        mean = (weights * each).sum(axis=1)
        variance = (self.filter.root[0] ** 2).sum(axis=0) + (each[0] - mean[0]) ** 2
        thirds = weights.reshape(MODELS, -1, mean.shape[1]).sum(axis=1).T
        spread = np.sqrt((weights * variance).sum(axis=0))
        return Knowledge(season, np.exp(mean), weights=thirds, spread=spread)


class WeighedState(Observer):
    """Shows the true state, and weighs a few models on each year's true total and bag."""

    def __init__(self, models: ModelSet) -> None:
        self.process = models.process(np.arange(len(models))[:, None])
        self.log_weights = np.log(models.weights)[:, None]

    def before_season(self, season: int, year: ModelYear) -> None:
        super().before_season(season, year)
        if season:
            forecast = self.expected.as_normal(year.total + TINY)
            self.log_weights = self.log_weights + forecast.log_density

    def knowledge(self) -> Knowledge:
        weights = softmax(self.log_weights + 0 * self.year.total, axis=0)
        return super().knowledge()._replace(weights=weights.T)

    def after_season(self, bag: Array) -> None:
        year = self.process.year(self.year.total[None, None], bags={"all": bag})
        self.expected = LogNormal(self.process.following(year)[0], self.process.process_sd)
