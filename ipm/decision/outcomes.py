"""What may happen to a staged population in a year, as a finite set of possibilities.

A "case" is one combination of the covariates, which are seen before the decision. An "outcome" is
one model with one set of random shocks to its growth, which are not seen.

Years are independent, and so are covariates. Each covariate is replaced by the Gaussian quadrature
of its own distribution, whose n nodes match its first 2n - 1 moments (Golub and Welsch 1969).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtri

from ipm.arrays import Floats, Indices
from ipm.parts import CovariateSeries, ModelSet
from ipm.parts.prior import at_scores

# The number of nodes for each covariate, by the number of unknown covariates.
NODES = {0: 1, 1: 5, 2: 4, 3: 3}


@dataclass(frozen=True)
class Cases:
    """The value of each covariate in each case, and the cases' probabilities, all as (cases,)."""

    values: dict[str, Floats]
    chances: Floats

    def __len__(self) -> int:
        return len(self.chances)

    def at(self, index: int | Indices) -> dict[str, Floats]:
        return {name: values[index] for name, values in self.values.items()}

    def shares(self, given: Mapping[str, Floats]) -> Floats:
        """The weights that interpolate the cases at each run's covariates, as (cases, runs)."""
        shares = np.ones((len(self), 1))
        for name, values in self.values.items():
            nodes = np.unique(values)
            shares = shares * [np.interp(given[name], nodes, nodes == node) for node in values]
        return shares


def quadrature(covariate: CovariateSeries, count: int) -> tuple[Floats, Floats]:
    """The covariate's Gaussian quadrature: at most `count` nodes, and their probabilities."""
    values, chances = covariate.chances
    scores = (values - covariate.mean) / covariate.sd
    powers = np.vander(scores, min(count, len(values)), increasing=True)
    basis = np.linalg.qr(np.sqrt(chances)[:, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.T @ (scores[:, None] * basis))
    return covariate.mean + covariate.sd * nodes, vectors[0] ** 2


def cases(
    covariates: Mapping[str, CovariateSeries], known: Mapping[str, float], refinement: float = 1
) -> Cases:
    """Every combination of the unknown covariates' nodes, each with the `known` values."""
    count = round(NODES[len(covariates.keys() - known.keys())] * refinement)
    each = [
        [(known[name], 1.0)] if name in known else zip(*quadrature(covariate, count), strict=True)
        for name, covariate in covariates.items()
    ]
    combined = list(product(*each))
    values = {name: np.array([c[i][0] for c in combined]) for i, name in enumerate(covariates)}
    return Cases(values, np.array([math.prod(p for _, p in c) for c in combined], dtype=float))


# A year has about this many outcomes, over all the models.
OUTCOMES = 256


@dataclass(frozen=True)
class Outcomes:
    """The possible years of growth under weighted models.

    Attributes
    ----------
    rows
        The position in `models` of each outcome's model, as (outcomes,).
    shocks
        Standard normal scores, as (shocks, outcomes). If there is other take, the last is for it.
    chances
        Probabilities, as (outcomes,).
    """

    models: ModelSet
    rows: Indices
    shocks: Floats
    chances: Floats

    def of_model(self, row: int) -> "Outcomes":
        """The outcomes given that this model is true. Their probabilities add up to one."""
        own = self.rows == row
        even = np.full(own.sum(), 1 / own.sum())
        return Outcomes(self.models, self.rows[own], self.shocks[:, own], even)

    def of_models(self, rows: Indices) -> "Outcomes":
        """The outcomes of these models. Their probabilities add up to the models' weight."""
        own = np.isin(self.rows, rows)
        return Outcomes(self.models, self.rows[own], self.shocks[:, own], self.chances[own])

    def grow(
        self, sizes: Floats, covariates: Mapping[str, Floats]
    ) -> tuple[Floats, Mapping[str, Floats]]:
        """As `Process.grow`, with the outcomes on the last axis, and after any other take."""
        process = self.models.process(self.rows)
        grown, rates = process.grow(sizes, covariates, self.shocks[: process.shocks])
        if other := process.spec.offered.other_take:
            grown = process.harvested(grown, at_scores(other, self.shocks[-1]))[0]
        return grown, rates


def outcomes(models: ModelSet, count: float) -> Outcomes:
    """About `count` outcomes, with at least eight for each model.

    Each model takes a block of a Sobol sequence, which is far more even than random draws.
    """
    from scipy.stats import qmc  # slow to import

    each = 2 ** max(math.ceil(math.log2(count / len(models))), 3)
    rows = np.repeat(models.order, each)
    sequence = qmc.Sobol(models.process().shocks + bool(models.spec.offered.other_take), rng=0)
    points = sequence.random_base2(math.ceil(math.log2(len(rows))))[: len(rows)]
    return Outcomes(models, rows, ndtri(points.T), models.weights[rows] / each)
