"""What may happen to a staged population in a year, as a few hundred outcomes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ipm.biology import Array, Named
from ipm.parts.model_set import ModelSet

# Chance is followed through about this many outcomes of a year, over all the models.
OUTCOMES = 256


@dataclass(frozen=True)
class Outcomes:
    """Each is a row of `models`, its shocks as a column of `shocks`, and a chance."""

    models: ModelSet
    rows: Array
    shocks: Array
    chances: Array

    def of_model(self, row: int) -> "Outcomes":
        own = self.rows == row
        even = np.full(own.sum(), 1 / own.sum())
        return Outcomes(self.models, self.rows[own], self.shocks[:, own], even)

    def grow(self, sizes: Array, covariates: Named) -> tuple[Array, Named]:
        """As `Process.grow`, with the outcomes on the last axis."""
        return self.models.process(self.rows).grow(sizes, covariates, self.shocks)


def outcomes(models: ModelSet, count: float) -> Outcomes:
    """A block of a Sobol sequence for each model: far more even than random draws."""
    from scipy.stats import qmc  # slow to import

    each = 2 ** max(math.ceil(math.log2(count / len(models))), 3)
    rows = np.repeat(models.order, each)
    sequence = qmc.Sobol(models.process().SHOCKS, rng=0)
    points = sequence.random_base2(math.ceil(math.log2(len(rows))))[: len(rows)]
    return Outcomes(models, rows, ndtri(points.T), models.weights[rows] / each)
