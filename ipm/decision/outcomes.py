"""What may happen to a staged population in a year: a few cases of the covariates, and outcomes.

Years are independent, and so are covariates. Each is replaced by the Gaussian quadrature of its
own distribution, whose n nodes have its first 2n - 1 moments (Golub and Welsch 1969).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtri

from ipm.arrays import Named, Numeric
from ipm.decision.grid import Values
from ipm.parts import CovariateSeries, ModelSet
from ipm.parts.prior import at_scores

# The nodes of each, by the number of unknown covariates.
NODES = {0: 1, 1: 5, 2: 4, 3: 3}


@dataclass(frozen=True)
class Cases:
    values: dict[str, Values]
    chances: Values

    def __len__(self) -> int:
        return len(self.chances)

    def at(self, index: Numeric) -> dict[str, Values]:
        return {name: values[index] for name, values in self.values.items()}

    def shares(self, given: Named) -> Numeric:
        """(cases, runs): how linear interpolation mixes the cases into each run's covariates."""
        shares = np.ones((len(self), 1))
        for name, values in self.values.items():
            nodes = np.unique(values)
            shares = shares * [np.interp(given[name], nodes, nodes == node) for node in values]
        return shares


def quadrature(covariate: CovariateSeries, count: int) -> tuple[Values, Values]:
    values, chances = covariate.chances
    scores = (values - covariate.mean) / covariate.sd
    powers = np.vander(scores, min(count, len(values)), increasing=True)
    basis = np.linalg.qr(np.sqrt(chances)[:, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.T @ (scores[:, None] * basis))
    return covariate.mean + covariate.sd * nodes, vectors[0] ** 2


def cases(
    covariates: Mapping[str, CovariateSeries], known: Mapping[str, float], refinement: float = 1
) -> Cases:
    """Every combination of the covariates that are not `known`, beside those that are."""
    count = round(NODES[len(covariates.keys() - known.keys())] * refinement)
    each = [
        [(known[name], 1.0)] if name in known else zip(*quadrature(covariate, count), strict=True)
        for name, covariate in covariates.items()
    ]
    combined = list(product(*each))
    values = {name: np.array([c[i][0] for c in combined]) for i, name in enumerate(covariates)}
    return Cases(values, np.array([math.prod(p for _, p in c) for c in combined], dtype=float))


# Chance is followed through about this many outcomes of a year, over all the models.
OUTCOMES = 256


@dataclass(frozen=True)
class Outcomes:
    """Each is a row of `models`, its shocks as a column of `shocks`, and a chance."""

    models: ModelSet
    rows: Numeric
    shocks: Numeric
    chances: Numeric

    def of_model(self, row: int) -> "Outcomes":
        own = self.rows == row
        even = np.full(own.sum(), 1 / own.sum())
        return Outcomes(self.models, self.rows[own], self.shocks[:, own], even)

    def of_models(self, rows: Numeric) -> "Outcomes":
        """The outcomes of these models. Their probabilities add up to the models' weight."""
        own = np.isin(self.rows, rows)
        return Outcomes(self.models, self.rows[own], self.shocks[:, own], self.chances[own])

    def grow(self, sizes: Numeric, covariates: Named) -> tuple[Numeric, Named]:
        """As `Process.grow`, with the outcomes on the last axis, and less any other take."""
        process = self.models.process(self.rows)
        grown, rates = process.grow(sizes, covariates, self.shocks[: process.shocks])
        if other := process.spec.offered.other_take:
            grown = process.harvested(grown, at_scores(other, self.shocks[-1]))[0]
        return grown, rates


def outcomes(models: ModelSet, count: float) -> Outcomes:
    """A block of a Sobol sequence for each model: far more even than random draws."""
    from scipy.stats import qmc  # slow to import

    each = 2 ** max(math.ceil(math.log2(count / len(models))), 3)
    rows = np.repeat(models.order, each)
    sequence = qmc.Sobol(models.process().shocks + bool(models.spec.offered.other_take), rng=0)
    points = sequence.random_base2(math.ceil(math.log2(len(rows))))[: len(rows)]
    return Outcomes(models, rows, ndtri(points.T), models.weights[rows] / each)
