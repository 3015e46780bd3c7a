"""Adaptive importance sampling of the parameters. It serves the particle fit and the evidence.

The parameters are taken as normal scores x, whose prior p is standard normal. Draws come in rounds,
each from a proposal q, and have the weights

    w = likelihood(x) p(x) / q(x)

After a round the proposal is improved. While few draws carry the weight, a normal proposal moves
towards the posterior, on weights that are flattened to a power under 1 (Korba and Portier 2022,
Proceedings of AISTATS 151:11503-11527). Then a mixture is fitted. For that, the draws of several
rounds count as draws of the mixture of their proposals (Cornuet et al. 2012, Scandinavian Journal
of Statistics 39:798-812).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from ipm.arrays import Floats, Indices
from ipm.inference.proposals import (
    Mixture,
    Proposal,
    flattened,
    mixture_around,
    normal_around,
    truncated,
)

EFFECTIVE = 0.15  # the share of a round's draws that flattening leaves effective
POOLED = 4  # rounds that a mixture is fitted to
NEAR = 0.5  # a power of the weights, from which on a mixture is fitted
# With more parameters of the series than this, each is well enough known to be about normal.
MOST_MIXED_IN = 4
# A normal that is fitted to a bent ridge shrinks to one stretch of it, unless it is kept wide.
STRETCH = 1.1
UNSURE = 0.3
DEGREES = 4  # of freedom, for tails that reach past the draws seen so far
# Of the fitted proposal, a wider one, and the prior, which bounds the weights.
SHARES = (0.85, 0.14, 0.01)
WIDER = 1.2


def log_prior(scores: Floats) -> Floats:
    """But for the constant that `Proposal.log_density` leaves out too."""
    return -(scores**2).sum(axis=0) / 2


class Weighted(NamedTuple):
    """Draws of the scores. Each array, those of the `details` too, has the draws on its last axis.

    `details` are whatever else came out when the likelihoods were worked out.
    """

    scores: Floats
    log_posterior: Floats
    log_weights: Floats
    details: tuple[NDArray, ...] = ()

    @property
    def size(self) -> int:
        return len(self.log_weights)

    def taken(self, which: Indices | slice) -> "Weighted":
        scores, log_posterior, log_weights, details = self
        some = tuple(x[..., which] for x in details)
        return Weighted(scores[:, which], log_posterior[which], log_weights[which], some)


def together(parts: Sequence[Weighted]) -> Weighted:
    scores, log_posterior, log_weights, details = zip(*parts, strict=True)
    joined = tuple(np.concatenate(each, axis=-1) for each in zip(*details, strict=True))
    return Weighted(np.hstack(scores), np.hstack(log_posterior), np.hstack(log_weights), joined)


class Round(NamedTuple):
    """The draws from one proposal."""

    proposal: Proposal | Mixture
    drawn: Weighted


def log_mixture(rounds: Sequence[Round]) -> Floats:
    """At the draws of all the rounds, the log density of the mixture of their proposals."""
    scores = np.hstack([each.drawn.scores for each in rounds])
    shares = np.array([each.drawn.size for each in rounds]) / scores.shape[1]
    densities = [each.proposal.log_density(scores) for each in rounds]
    return logsumexp(densities, b=shares[:, None], axis=0)


def as_one(rounds: Sequence[Round]) -> Weighted:
    """The draws of all the rounds, weighed as draws of the mixture of their proposals."""
    drawn = together([each.drawn for each in rounds])
    return drawn._replace(log_weights=drawn.log_posterior - log_mixture(rounds))


@dataclass(frozen=True)
class ImportanceSampler:
    """A proposal, and how to improve it.

    Attributes
    ----------
    proposal
        A normal one at first, and a mixture once it is near the posterior.
    axes
        The proposal's, as a Cholesky factor.
    of_process
        How many of the parameters, the first, are the process's. The others are the series'.
    """

    proposal: Proposal | Mixture
    axes: Floats
    of_process: int

    @property
    def is_near(self) -> bool:
        return isinstance(self.proposal, Mixture)

    def weighed(
        self, scores: Floats, log_likelihoods: Floats, details: tuple[NDArray, ...] = ()
    ) -> Weighted:
        """For `scores` that were drawn from the proposal."""
        posterior = log_likelihoods + log_prior(scores)
        return Weighted(scores, posterior, posterior - self.proposal.log_density(scores), details)

    def improved(self, rounds: Sequence[Round], rng: np.random.Generator) -> Self:
        """With a proposal that is nearer to the posterior. It made the last of the `rounds`."""
        if self.is_near:
            return self.fitted_to(as_one(rounds), rng)
        drawn = rounds[-1].drawn
        weights, power = flattened(drawn.log_weights, EFFECTIVE * drawn.size)
        return self.fitted_to(drawn, rng) if power >= NEAR else self.moved(drawn, weights, power)

    def moved(self, drawn: Weighted, weights: Floats, power: float) -> Self:
        """A normal proposal's step, on `weights` that were flattened by that `power`."""
        moved = self.following(drawn, weights)
        proposal = normal_around(drawn.scores, weights, 1 + 0.6 / len(self.axes), self.axes)
        if (bending := moved.bending(proposal)).shape[1] < len(self.axes):
            proposal = proposal.stretched(bending, STRETCH * np.eye(bending.shape[1]))
        return replace(moved, proposal=proposal, axes=proposal.root)

    def fitted_to(self, drawn: Weighted, rng: np.random.Generator) -> Self:
        """With a mixture for its proposal."""
        size = len(self.axes)
        fewest = 10 * size + 30
        # The covariance has many numbers to learn, and so takes flatter weights than the parts do.
        flat = truncated(flattened(drawn.log_weights, max(fewest, EFFECTIVE * drawn.size))[0])
        whole = normal_around(drawn.scores, flat, 1.05, self.axes)
        fitted = self.following(drawn, flat)
        weights, power = flattened(drawn.log_weights, fewest)
        bending = fitted.bending(whole)
        widening = 1 + (1 - power) * UNSURE
        close = mixture_around(drawn.scores, truncated(weights), whole, bending, widening, rng)
        parts = [
            *(part._replace(degrees=DEGREES + size) for part in close.parts),
            whole._replace(root=WIDER * whole.root, degrees=DEGREES),
            Proposal.standard(size),
        ]
        proposal = Mixture(parts, np.append(SHARES[0] * close.shares, SHARES[1:]))
        return replace(fitted, proposal=proposal, axes=whole.root)

    def following(self, drawn: Weighted, weights: Floats) -> Self:
        """For a subclass that learns more than the proposal from the weighted draws."""
        return self

    def bending(self, around: Proposal) -> Floats:
        """Orthonormal columns: where the posterior may be far from normal, in that one's scores."""
        size = len(self.axes)
        return np.eye(size, size if size - self.of_process <= MOST_MIXED_IN else self.of_process)
