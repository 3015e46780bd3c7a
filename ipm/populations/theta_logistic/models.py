"""Draws of the theta-logistic model as weighted models, and how such models grow.

G is the size after a year's growth and any other take, if no quota is taken. It depends on
a vector z of independent standard normal scores: one for each yearly effect, one for each unknown
covariate, and one for an uncertain other take. The solver needs only a few values of G, so they are
taken along the direction in which G changes fastest:

    G(t u) at Gauss-Hermite nodes t,   where u = gradient of G / its length,  at z = 0
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2, vq
from scipy.optimize import nnls

from ipm.arrays import Floats
from ipm.parts import YEAR, CovariateSeries, ModelSet, group_draws
from ipm.parts.prior import at_scores
from ipm.populations.theta_logistic.process import SCALAR_PARAMETERS, ThetaLogistic

# This prefix and a covariate's name give the column that has its value in the advised year.
THIS_YEAR = "this_year_"
# Draws are clustered by their growth at these multiples of the goal, and at the present size.
GAUGED_AT = (0.4, 0.7, 1.0, 1.3)
# More draws than this are thinned before they are clustered.
MOST_CLUSTERED = 20_000
# The weighted models match the draws' mean growth, and its spread, to about this share of the size.
MATCHED_TO = 3e-4


@dataclass(frozen=True)
class Growth:
    """G under each model, from each of the `sizes`. Covariates that are not `known` are random.

    Results have the models and then the sizes on their last two axes.
    """

    models: ModelSet
    sizes: Floats
    known: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def _unknown(self) -> Mapping[str, CovariateSeries]:
        return {n: x for n, x in self.models.spec.used_covariates.items() if n not in self.known}

    @property
    def dimensions(self) -> int:
        """The length of z."""
        process = self.models.process(0)
        other = self.models.spec.offered.other_take
        drawn = other is not None and not other.is_fixed
        return process.shocks - process.walks + len(self._unknown) + drawn

    def at(self, scores: Floats) -> Floats:
        """G as (points, models, sizes), for z as (dimensions, points, models or 1, sizes or 1)."""
        process = cast(ThetaLogistic, self.models.process(np.arange(len(self.models))[:, None]))
        yearly = process.shocks - process.walks
        pairs = zip(self._unknown.items(), scores[yearly:], strict=False)
        drawn = {name: each.mean + each.sd * score for (name, each), score in pairs}
        shocks = [*scores[:yearly], *[0.0] * process.walks]
        sizes = np.reshape(self.sizes, (1, 1, 1, -1))
        covariates = {**self.known, **drawn}
        if not (other := process.spec.offered.other_take):
            return np.maximum(process.grow(sizes, covariates, shocks)[0][0], 0)
        taken = other.median if other.is_fixed else at_scores(other, scores[-1])
        if process.spec.hunts_before_breeding:
            left = process.harvested(sizes, taken)[0]
            return np.maximum(process.grow(left, covariates, shocks)[0][0], 0)
        return process.harvested(process.grow(sizes, covariates, shocks)[0], taken)[0][0]

    @cached_property
    def typical(self) -> Floats:
        """G at z = 0, as (models, sizes)."""
        return self.at(np.zeros((self.dimensions, 1, 1, 1)))[0]

    @cached_property
    def _either_side(self) -> tuple[Floats, Floats]:
        units = np.eye(self.dimensions)[..., None, None]
        return self.at(units), self.at(-units)

    @property
    def slopes(self) -> Floats:
        """The gradient of G by central differences, as (dimensions, models, sizes)."""
        up, down = self._either_side
        return (up - down)[: self.dimensions] / 2

    def outcomes(self, count: int) -> tuple[Floats, Floats]:
        """Values of G as (count, models, sizes), and their probabilities as (count,).

        If chance acts on one rate, the steepest direction holds all the variation. If it acts on
        several, G is flat to first order in the other directions, and only their effect on the mean
        is kept. If nothing is random, there is one value.
        """
        if not self.dimensions:
            return self.typical[None], np.ones(1)
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        steepest = self.slopes / np.maximum(np.linalg.norm(self.slopes, axis=0), 1e-300)
        along = self.at(steepest[:, None] * np.array([-1, 1, *nodes])[:, None, None])
        bend = (sum(self._either_side) / 2 - self.typical).sum(axis=0)
        bend_across = bend - (along[:2].mean(axis=0) - self.typical)
        return np.maximum(along[2:] + bend_across, 0), weights / weights.sum()


def this_year(models: ModelSet) -> dict[str, Floats]:
    """The advised year's covariates that the models carry, each as (models, 1)."""
    columns = {name: THIS_YEAR + name for name in models.spec.used_covariates}
    return {n: models.columns[key][:, None] for n, key in columns.items() if key in models.columns}


def coming_losses(models: ModelSet) -> dict[int, Floats]:
    """The share that mass deaths spare, as (models,), by their years after the advised one."""
    if YEAR not in models.columns:
        return {}
    now = round(models.columns[YEAR][0])
    process = cast(ThetaLogistic, models.process())
    return {
        year - now: process.spared({YEAR: year}) + np.zeros(len(models))
        for year in sorted(set(process.spec.event_years.values()))
        if year >= now
    }


def _carried(draws: ModelSet) -> list[str]:
    """The other columns that weighted models keep."""
    losses = [f"{name}_loss" for name in draws.spec.mass_deaths]
    return [name for name in ("young_vulnerability", *losses, YEAR) if name in draws.table]


def dynamic_parameters(draws: ModelSet) -> list[str]:
    """The columns that decide how the population moves."""
    spec = draws.spec
    effects = [key for name, each in spec.effects.items() for key in each.priors(name)]
    names = [
        *SCALAR_PARAMETERS,
        "unretrieved",
        *["survival"] * bool(effects),
        *effects,
        *spec.rate_walks,
    ]
    return [name for name in names if name in draws.table]


def grouped(draws: ModelSet, levels: int) -> pd.DataFrame:
    """A table of weighted models that stand for the draws.

    Each parameter is cut into `levels` classes. With effects on the rates, or a mass death to
    come, there are too many parameters for that, and the draws are clustered instead.
    """
    dynamic = dynamic_parameters(draws)
    table = draws.table[[*dynamic, *_carried(draws)]]
    if set(dynamic) - {*SCALAR_PARAMETERS, "unretrieved"} or coming_losses(draws):
        return _clustered(draws, levels**3 * min(levels, 2))[["weight", *table]]
    classes = dict.fromkeys(dynamic, levels)
    if "unretrieved" in table:
        # Fewer classes of the two that matter least keep the solver's work about as it was.
        classes |= dict.fromkeys(["process_sd", "unretrieved"], max(levels - 1, 1))
    return group_draws(table, classes)


def _clustered(draws: ModelSet, count: int) -> pd.DataFrame:
    """At most `count` clusters of draws that move the population alike.

    The most central draw stands for each cluster. A mean would lose the relations between its
    parameters.
    """
    draws = draws.rows(np.arange(0, len(draws), -(-len(draws) // MOST_CLUSTERED)))
    features, variances = _features(draws)
    count = min(count, len(np.unique(features, axis=0)))
    centres = kmeans2(features, count, minit="++", rng=0)[0]
    shares = np.bincount(vq(features, centres)[0], minlength=count) / len(draws)
    rows = vq(centres, features)[0][shares > 0]
    shares = shares[shares > 0]
    moments = np.hstack([features, variances / (2 * np.sqrt(variances.mean(axis=0)) + 1e-12)])
    weights = _matching(shares, moments[rows] - moments.mean(axis=0))
    models = draws.table.iloc[rows].assign(weight=weights)
    return models[weights > 0].reset_index(drop=True).rename_axis("model")


def _features(draws: ModelSet) -> tuple[Floats, Floats]:
    """What the draws are compared by, with a row for each draw.

    Returns
    -------
    tuple
        The features for clustering: growth at a few sizes as a multiple of the size, its random
        variation, the effect of unretrieved kill, and any mass deaths to come. Then each draw's
        contribution to the variance of growth at those sizes, and of those deaths.
    """
    goal = draws.spec.objective.goal
    process = draws.process()
    present = np.median(draws.columns.get("population", goal))
    growth = Growth(draws, np.array([*(goal * np.array(GAUGED_AT)), present]))
    multiples = growth.typical / growth.sizes
    chance = np.clip(growth.slopes / growth.sizes, -0.5, 0.5)
    lost = process.kill(draws.columns["growth_rate"].mean()) + np.zeros(len(draws))
    noise = process.noise.sd[:, None] ** 2 + (chance**2).sum(axis=0)
    spared = np.reshape(list(coming_losses(draws).values()), (-1, len(draws))).T
    features = np.column_stack([multiples, *chance[..., -1], process.noise.sd, lost, spared])
    variances = [(multiples - multiples.mean(axis=0)) ** 2 + noise, (spared - spared.mean(0)) ** 2]
    return features, np.hstack(variances)


def _matching(shares: Floats, misses: Floats) -> Floats:
    """The weights nearest to `shares` under which each column of `misses` averages about zero.

    `shares` is (models,), and `misses` is (models, moments).
    """
    scale = 1 / np.sqrt(shares)
    matrix = np.vstack([np.diag(scale), misses.T / MATCHED_TO, np.full(len(shares), 1e3)])
    weights = nnls(matrix, np.concatenate([shares * scale, np.zeros(misses.shape[1]), [1e3]]))[0]
    return weights / weights.sum()
