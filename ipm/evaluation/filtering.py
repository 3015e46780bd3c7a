"""The fast learner: a Kalman filter of ln N under each of some hundreds of models.

The models are draws of the belief, and keep their parameters. Each count multiplies a model's
weight by the density that its filter gave that count. The equations are those of the fit, made
linear between the points one standard deviation either side of the mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import softmax

from ipm.decision import active
from ipm.decision.grid import Values
from ipm.decision.simplex import MODELS
from ipm.evaluation.managers import Season
from ipm.evaluation.monitoring import Monitoring, Records
from ipm.inference import dynamics
from ipm.inference.priors import Draws
from ipm.inputs.spec import Objective

FILTERS = 100 * MODELS
# Of ln N. Where a harvest may empty the population, the linear form would give no limit.
MOST_VARIANCE = 1.0
# The estimate stays within this many e-folds of the goal, and so stays finite after a collapse.
REACH = 20.0


@dataclass(frozen=True)
class Start:
    """The models, from the least to the most productive, and what each believes of ln N."""

    models: pd.DataFrame
    mean: Values
    variance: float

    @classmethod
    def of(cls, draws: pd.DataFrame, objective: Objective) -> Self:
        """One draw's own size would be too sure of itself, so ln N is regressed on the rest."""
        log_size, others = np.log(draws["population"]), draws.drop(columns="population")
        varied = others.loc[:, others.max() > others.min()]
        scores = ((varied - varied.mean()) / varied.std()).assign(constant=1.0).to_numpy()
        fitted = scores @ np.linalg.lstsq(scores, log_size, rcond=None)[0]
        rows = active.spread_rows(draws, objective, FILTERS)
        return cls(draws.iloc[rows], fitted[rows], float(np.var(log_size - fitted)))


class Filter:
    """The state is (models, runs)."""

    def __init__(self, start: Start, monitoring: Monitoring, runs: int) -> None:
        self.surveys, self.given = monitoring.surveys, monitoring.parameters(start.models)
        self.mean = np.tile(start.mean[:, None], runs)
        self.variance = np.full_like(self.mean, start.variance)
        self.log_weights = np.zeros_like(self.mean)
        self.limits = np.log(monitoring.spec.objective.goal) + np.array([-REACH, REACH])
        make = Draws(np.random.default_rng(0), 4000)  # for the moments of the stated priors
        shares = monitoring.shares_taken(make)
        self.shares, self.share_squares = shares.mean(axis=0), np.square(shares).mean(axis=0)
        self.bag_variance = np.square(monitoring.bag_error_sd(make)).mean(axis=0)

    def before_season(self, records: Records) -> None:
        for survey in np.flatnonzero(np.isfinite(records.counts[0])):
            self._count(int(survey), records)

    def after_season(self, records: Records) -> None:
        self.before_season(records)
        kill, doubt = self._kill(records.bags, 1.0, 1.0)
        median, slope = self._through(partial(dynamics.log_next, self.given, harvest=kill))
        variance = slope**2 * self.variance + _relative(doubt, median)
        self.variance = np.minimum(variance + self.given["process_sd"] ** 2, MOST_VARIANCE)
        self.mean = np.clip(median, *self.limits)

    def season(self, year: int) -> Season:
        weights = softmax(self.log_weights, axis=0)
        mean = (weights * self.mean).sum(axis=0)
        spread = np.sqrt((weights * (self.variance + (self.mean - mean) ** 2)).sum(axis=0))
        thirds = weights.reshape(MODELS, -1, len(mean)).sum(axis=1).T
        return Season(year, np.exp(mean)[None], np.exp(mean), thirds, spread)

    def _count(self, survey: int, records: Records) -> None:
        given, made, series = self.given, self.surveys, [self.surveys.series[survey]]
        kill, doubt = self._kill(records.bags, self.shares[survey], self.share_squares[survey])
        when = {"months": made.months[survey], "bred": made.bred[survey]}
        present, slope = self._through(partial(dynamics.log_present, given, **when, taken=kill))
        surprise = (
            np.log(records.counts[:, survey]) - present - np.log(given["coverage"][:, series])
        )
        if "coverage_slope" in given:
            surprise -= given["coverage_slope"][:, series] * records.covariates[:, survey]
        error = given["error_sd"][:, series] ** 2 + _relative(doubt, present)
        total = slope**2 * self.variance + error
        self.log_weights -= (surprise**2 / total + np.log(total)) / 2
        self.mean = np.clip(self.mean + slope * self.variance / total * surprise, *self.limits)
        self.variance *= error / total

    def _kill(
        self, bags: Values, shares: Values | float, squares: Values | float
    ) -> tuple[Values, Values]:
        """The mean and variance of the kill behind a share, of known moments, of reported bags."""
        variance = (bags**2 * (squares * (1 + self.bag_variance) - shares**2)).sum(axis=1)
        retrieved = self.given["retrieved"]
        return (bags * shares).sum(axis=1) / retrieved, variance / retrieved**2

    def _through(self, equation: Callable[[Values], Values]) -> tuple[Values, Values]:
        """The mean of an equation of ln N, and its slope."""
        sd = np.maximum(np.sqrt(self.variance), 1e-6)
        with np.errstate(over="ignore", divide="ignore"):  # far above capacity, nothing is left
            low, high = (np.maximum(equation(self.mean + z), self.limits[0]) for z in (-sd, sd))
        return (low + high) / 2, (high - low) / (2 * sd)


def _relative(variance: Values, log_size: Values) -> Values | float:
    """A variance in animals, as one of the logarithm of what is left."""
    return np.minimum(variance * np.exp(-2 * log_size), MOST_VARIANCE) if variance.any() else 0.0
