"""The covariates of years to come, as a few cases with their chances.

Years are independent, and so are covariates. Each is replaced by the Gaussian quadrature of its
own distribution, whose n nodes have its first 2n - 1 moments (Golub and Welsch 1969).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from ipm.biology import Array, Named
from ipm.decision.grid import Values
from ipm.observations.covariates import Covariate

# The nodes of each, by the number of unknown covariates.
NODES = {0: 1, 1: 5, 2: 4, 3: 3}


@dataclass(frozen=True)
class Cases:
    values: dict[str, Values]
    chances: Values

    def __len__(self) -> int:
        return len(self.chances)

    def at(self, index: Array) -> dict[str, Values]:
        return {name: values[index] for name, values in self.values.items()}

    def shares(self, given: Named) -> Array:
        """(cases, runs): how linear interpolation mixes the cases into each run's covariates."""
        shares = np.ones((len(self), 1))
        for name, values in self.values.items():
            nodes = np.unique(values)
            shares = shares * [np.interp(given[name], nodes, nodes == node) for node in values]
        return shares


def quadrature(covariate: Covariate, count: int) -> tuple[Values, Values]:
    values, chances = covariate.chances
    scores = (values - covariate.mean) / covariate.sd
    powers = np.vander(scores, min(count, len(values)), increasing=True)
    basis = np.linalg.qr(np.sqrt(chances)[:, None] * powers).Q
    nodes, vectors = np.linalg.eigh(basis.T @ (scores[:, None] * basis))
    return covariate.mean + covariate.sd * nodes, vectors[0] ** 2


def cases(
    covariates: Mapping[str, Covariate], known: Mapping[str, float], refinement: float = 1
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
