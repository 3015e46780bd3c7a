"""Draws of the theta-logistic model as weighted models, and how such models grow."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2, vq
from scipy.optimize import nnls

from ipm.arrays import Named, Numeric
from ipm.parts import ModelSet, group_draws
from ipm.parts.prior import at_scores
from ipm.populations.theta_logistic.process import SCALAR_PARAMETERS

# Before a covariate's name, the column of weighted models that has its value in the advised year.
THIS_YEAR = "this_year_"
# Draws are told apart by their growth at these multiples of the goal, and at the present size.
GAUGED_AT = (0.4, 0.7, 1.0, 1.3)
MOST_CLUSTERED = 20_000
# The models' weights give back the draws' mean growth, and its spread, to about this share.
MATCHED_TO = 3e-4


@dataclass(frozen=True)
class Growth:
    """G less any other take, at some `sizes`. The covariates that are not `known` are chance.

    Results have the models and then the sizes on their last two axes.
    """

    models: ModelSet
    sizes: Numeric
    known: Named = field(default_factory=dict)

    @cached_property
    def _unknown(self) -> Named:
        return {n: x for n, x in self.models.spec.used_covariates.items() if n not in self.known}

    @property
    def dimensions(self) -> int:
        """How many independent standard normal scores decide the year."""
        process = self.models.process(0)
        other = self.models.spec.offered.other_take
        drawn = other is not None and not other.is_fixed
        return process.shocks - process.walks + len(self._unknown) + drawn

    def at(self, scores: Numeric) -> Numeric:
        """`scores` is (dimensions, points, models or 1, sizes or 1). Gives a G for each point."""
        process = self.models.process(np.arange(len(self.models))[:, None])
        yearly = process.shocks - process.walks
        pairs = zip(self._unknown.items(), scores[yearly:], strict=False)
        drawn = {name: each.mean + each.sd * score for (name, each), score in pairs}
        shocks = [*scores[:yearly], *[0.0] * process.walks]
        sizes = np.reshape(self.sizes, (1, 1, 1, -1))
        grown = process.grow(sizes, {**self.known, **drawn}, shocks)[0]
        if other := process.spec.offered.other_take:
            taken = other.median if other.is_fixed else at_scores(other, scores[-1])
            return process.harvested(grown, taken)[0][0]
        return np.maximum(grown[0], 0)

    @cached_property
    def typical(self) -> Numeric:
        return self.at(np.zeros((self.dimensions, 1, 1, 1)))[0]

    @cached_property
    def _either_side(self) -> tuple[Numeric, Numeric]:
        units = np.eye(self.dimensions)[..., None, None]
        return self.at(units), self.at(-units)

    @property
    def slopes(self) -> Numeric:
        """Of G in each score."""
        up, down = self._either_side
        return (up - down)[: self.dimensions] / 2

    def outcomes(self, count: int) -> tuple[Numeric, Numeric]:
        """So many values of G, and their chances: Gauss-Hermite nodes along its steepest slope.

        That is all of the chance where it acts on one rate. Where it acts on several, the other
        directions are flat to the first order, and only what they add to the mean is kept.
        """
        if not self.dimensions:
            return self.typical[None], np.ones(1)
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        steepest = self.slopes / np.maximum(np.linalg.norm(self.slopes, axis=0), 1e-300)
        along = self.at(steepest[:, None] * np.array([-1, 1, *nodes])[:, None, None])
        bend = (sum(self._either_side) / 2 - self.typical).sum(axis=0)
        bend_across = bend - (along[:2].mean(axis=0) - self.typical)
        return np.maximum(along[2:] + bend_across, 0), weights / weights.sum()


def this_year(models: ModelSet) -> dict[str, Numeric]:
    """The advised year's covariates that the models carry, each as (models, 1)."""
    columns = {name: THIS_YEAR + name for name in models.spec.used_covariates}
    return {n: models.columns[key][:, None] for n, key in columns.items() if key in models.columns}


def dynamic_parameters(draws: ModelSet) -> list[str]:
    """The columns that decide how the population moves."""
    spec = draws.spec
    effects = [key for name, each in spec.effects.items() for key in each.priors(name)]
    names = [
        *SCALAR_PARAMETERS,
        "unretrieved",
        *["survival"] * bool(effects),
        *effects,
        *spec.walks,
    ]
    return [name for name in names if name in draws.table]


def grouped(draws: ModelSet, levels: int) -> pd.DataFrame:
    """Weighted models that stand for the draws."""
    table = draws.table[dynamic_parameters(draws)]
    if len(table.columns.difference([*SCALAR_PARAMETERS, "unretrieved"])):
        return _clustered(draws, levels**3 * min(levels, 2))[["weight", *table]]
    if "unretrieved" not in table:
        return group_draws(table, levels)
    # Fewer classes of the two that matter least keep the solver's work about as it was.
    fewer = dict.fromkeys(["process_sd", "unretrieved"], max(levels - 1, 1))
    return group_draws(table, dict.fromkeys(SCALAR_PARAMETERS, levels) | fewer)


def _clustered(draws: ModelSet, count: int) -> pd.DataFrame:
    """Clusters of draws that move the population alike. The most central draw stands for each.

    Classes of each parameter would be too many, and their means would lose what ties them together.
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


def _features(draws: ModelSet) -> tuple[Numeric, Numeric]:
    """A row for each draw: changes of size, as shares of it; and their squares about the mean."""
    goal = draws.spec.objective.goal
    process = draws.process()
    present = np.median(draws.columns.get("population", goal))
    growth = Growth(draws, np.array([*(goal * np.array(GAUGED_AT)), present]))
    multiples = growth.typical / growth.sizes
    chance = np.clip(growth.slopes / growth.sizes, -0.5, 0.5)
    lost = process.kill(draws.columns["growth_rate"].mean()) + np.zeros(len(draws))
    noise = process.noise.sd[:, None] ** 2 + (chance**2).sum(axis=0)
    features = np.column_stack([multiples, *chance[..., -1], process.noise.sd, lost])
    return features, (multiples - multiples.mean(axis=0)) ** 2 + noise


def _matching(shares: Numeric, misses: Numeric) -> Numeric:
    """The weights nearest to `shares` under which each column of `misses` averages about zero."""
    scale = 1 / np.sqrt(shares)
    matrix = np.vstack([np.diag(scale), misses.T / MATCHED_TO, np.full(len(shares), 1e3)])
    weights = nnls(matrix, np.concatenate([shares * scale, np.zeros(misses.shape[1]), [1e3]]))[0]
    return weights / weights.sum()
