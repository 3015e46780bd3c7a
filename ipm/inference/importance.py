"""Proposals for importance sampling, on the scale where the prior is standard normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_softmax, logsumexp, softmax

from ipm.biology import Array

# A batch is this much wider than the draws that it follows, so that it covers their tails.
WIDENING = 1.2
PARTS, EM_STEPS = 6, 25


class Proposal(NamedTuple):
    """A normal distribution of the parameters' scores. `root` is a Cholesky factor."""

    mean: Array
    root: Array

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.mean[:, None] + self.root @ rng.standard_normal((len(self.mean), size))

    def log_density(self, scores: Array) -> Array:
        """But for a constant that all proposals share."""
        standard = solve_triangular(self.root, scores - self.mean[:, None], lower=True)
        return -(standard**2).sum(axis=0) / 2 - np.log(self.root.diagonal()).sum()


def prior_weights(proposals: Sequence["Proposal | Mixture"], scores: Array) -> Array:
    """In logs, for as many draws of each proposal. The first is the prior."""
    densities = [proposal.log_density(scores) for proposal in proposals]
    return log_softmax(densities[0] - logsumexp(densities, axis=0))


def effective_size(weights: Array) -> Array:
    return 1 / (weights**2).sum(axis=-1)


def around(scores: Array, log_weights: Array) -> Proposal:
    """The largest weights are clipped, so that enough draws show a covariance.

    Source: Koblents and Miguez 2015, Statistics and Computing 25:407-425.
    """
    weights = softmax(np.minimum(log_weights, np.sort(log_weights)[-(20 + 2 * len(scores))]))
    effective = effective_size(weights)
    covariance = np.atleast_2d(np.cov(scores, aweights=weights, bias=True))
    doubt = len(scores) / (len(scores) + effective)  # of correlations that rest on few draws
    covariance = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return Proposal(scores @ weights, WIDENING * np.linalg.cholesky(covariance))


class Mixture(NamedTuple):
    """Of proposals, for a posterior that is bent or skewed."""

    parts: Sequence[Proposal]
    shares: Array

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        which = rng.choice(len(self.parts), size, p=self.shares)
        return np.choose(which, [part.draw(rng, size) for part in self.parts])

    def log_densities(self, scores: Array) -> Array:
        """Each part's, times its share."""
        return np.log(self.shares)[:, None] + [part.log_density(scores) for part in self.parts]

    def log_density(self, scores: Array) -> Array:
        return logsumexp(self.log_densities(scores), axis=0)


def mixture_around(scores: Array, log_weights: Array, rng: np.random.Generator) -> Mixture:
    """By expectation maximisation. Each part leans towards the whole, as far as draws are few."""
    whole, weights = around(scores, log_weights), softmax(log_weights)
    leaning = 2 * len(scores) / effective_size(weights)
    centres = rng.choice(scores.T, PARTS, replace=False, p=weights)
    found = Mixture([whole._replace(mean=x) for x in centres], np.full(PARTS, 1 / PARTS))
    for _ in range(EM_STEPS):
        owned = softmax(found.log_densities(scores), axis=0) * weights + 1e-300
        parts = []
        for own in owned:
            scatter = own.sum() * np.atleast_2d(np.cov(scores, aweights=own, bias=True))
            covariance = (scatter + leaning * whole.root @ whole.root.T) / (own.sum() + leaning)
            parts.append(Proposal(scores @ own / own.sum(), np.linalg.cholesky(covariance)))
        found = Mixture(parts, owned.sum(axis=1) / owned.sum())
    return found
