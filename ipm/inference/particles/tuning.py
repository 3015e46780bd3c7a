"""Where to propose parameters, and which path goes with them: both learnt from weighted draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from ipm.arrays import Numeric
from ipm.decision.threads import in_threads
from ipm.inference.budget import Budget
from ipm.inference.importance import (
    Mixture,
    Proposal,
    effective_size,
    flattened,
    mixture_around,
    normal_around,
    truncated,
)
from ipm.inference.initial_values import initial_log_sizes
from ipm.inference.particles.filtering import IMPOSSIBLE, by_year, estimate
from ipm.inference.particles.state_space import StateSpace

DRAWS_AT_ONCE = 2000
# of the limit on a draw's
FEWEST_PARTICLES = 12
MOST_PARTICLES = 400
FIRST_SPREAD = 0.1
LEAST_SPREAD = 1e-3
# With more parameters of the series than this, each is well enough known to be about normal.
MOST_MIXED_IN = 4
BENT = 2  # directions of those, in which it may bend all the same
# A normal that is fitted to a bent ridge shrinks to one stretch of it, unless it is kept wide.
STRETCH = 1.1
UNSURE = 0.3
FLAT_SHARE = 0.15  # of the draws, that stay effective for the covariance
DEGREES = 4  # of freedom, for tails that reach past the draws seen so far
# The fitted proposal, a wider one, and the prior, which bounds the weights.
SHARES = (0.85, 0.14, 0.01)
WIDER = 1.2


class NoProgressError(Exception):
    """No proposal was found that is near enough to the posterior. `tuning` is the last tried."""

    def __init__(self, tuning: "Tuning | None") -> None:
        self.tuning = tuning


class Weighted(NamedTuple):
    """Draws of the parameters' scores, with the log posterior but for a constant."""

    scores: Numeric
    log_posterior: Numeric
    log_weights: Numeric
    path: Numeric
    wanted: Numeric

    @property
    def points(self) -> tuple[Numeric, Numeric]:
        return self.scores, self.path

    def taken(self, which: Numeric | slice) -> "Weighted":
        return Weighted(*(x[..., which] for x in self))


def together(parts: Sequence[Weighted]) -> Weighted:
    return Weighted(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


@dataclass(frozen=True)
class Tuning:
    """A draw's likely path is `trend` @ (1, scores), give or take `spreads`.

    `axes` are the proposal's, as a Cholesky factor. `most` and `care` are as `estimate` takes them.
    """

    model: StateSpace
    proposal: Proposal | Mixture
    axes: Numeric
    trend: Numeric
    spreads: Numeric
    most: int = FEWEST_PARTICLES
    care: float = 1

    @classmethod
    def first(cls, model: StateSpace) -> Self:
        size = model.score_counts[1]
        starts = model.starts
        trend = np.zeros((starts[-1], 1 + size))
        spreads = np.ones(starts[-1])
        trend[starts[:-1], 0] = initial_log_sizes(model.timeline)
        spreads[starts[:-1]] = FIRST_SPREAD
        return cls(model, Proposal(np.zeros(size), np.eye(size)), np.eye(size), trend, spreads)

    def carried_to(self, model: StateSpace) -> Self:
        """For the same model file with more or fewer years, which start in the same one."""
        fresh = self.first(model)
        for old, new in ((self.trend, fresh.trend), (self.spreads, fresh.spreads)):
            years = list(zip(by_year(self.model, old), by_year(model, new), strict=False))
            for before, now in years[:-1]:
                shared = len(now) if len(now) == len(before) else model.lasting
                now[:shared] = before[:shared]
        return replace(self, model=model, trend=fresh.trend, spreads=fresh.spreads, care=1)

    def draw(self, size: int, rng: np.random.Generator, budget: Budget) -> Weighted:
        def work(job: tuple[Numeric, np.random.Generator]) -> Weighted:
            if budget.is_spent:
                raise NoProgressError(self)
            scores, own = job
            centres = self.trend[:, :1] + self.trend[:, 1:] @ scores
            found = estimate(self.model, scores, centres, self.spreads, self.care, self.most, own)
            posterior = found.log_likelihoods - (scores**2).sum(axis=0) / 2
            weights = posterior - self.proposal.log_density(scores)
            return Weighted(scores, posterior, weights, found.path, found.wanted)

        # Many particles are work enough for each core, however few the draws.
        count = math.ceil(size / DRAWS_AT_ONCE * (1 + self.most / 100))
        parts = np.array_split(self.proposal.draw(rng, size), count, axis=1)
        drawn = together(list(in_threads(work, list(zip(parts, rng.spawn(count), strict=True)))))
        budget.work -= self.model.cost * int((np.minimum(drawn.wanted, self.most) + 8).sum())
        if budget.work < 0 or drawn.log_posterior.max() < IMPOSSIBLE / 2:
            raise NoProgressError(self)
        return drawn

    def following(self, drawn: Weighted, weights: Numeric) -> Self:
        """With the paths and the particles that suit the draws which carry the `weights`."""
        used = weights > 1e-6 * weights.max()
        weights = weights[used] / weights[used].sum()
        path = drawn.path[:, used]
        mean = drawn.scores[:, used] @ weights
        level = path @ weights
        scores = drawn.scores[:, used] - mean[:, None]
        path = path - level[:, None]
        covariance = scores * weights @ scores.T
        ridge = np.diag(covariance.diagonal() / effective_size(weights) + 1e-12)
        slopes = np.linalg.solve(covariance + ridge, scores * weights @ path.T).T
        spreads = np.sqrt((path - slopes @ scores) ** 2 @ weights)
        wanted = np.quantile(drawn.wanted[used], 0.9, weights=weights, method="inverted_cdf")
        return replace(
            self,
            trend=np.column_stack([level - slopes @ mean, slopes]),
            spreads=np.maximum(spreads, LEAST_SPREAD),
            most=int(np.clip(4 * wanted, FEWEST_PARTICLES, MOST_PARTICLES * self.care)),
        )

    def _bending(self, around: Proposal) -> Numeric:
        """Orthonormal columns: where the posterior may be far from normal, in that one's scores.

        The series' parameters meet the process's only through the sizes. So of theirs, it is the
        directions that move the sizes most, such as all coverages together.
        """
        of_process, size = self.model.score_counts
        if size - of_process <= MOST_MIXED_IN:
            return np.eye(size)
        moves = self.trend[self.model.starts[:-1], 1:] @ around.root
        return block_diag(np.eye(of_process), np.linalg.svd(moves[:, of_process:])[2][:BENT].T)

    def moved(self, drawn: Weighted, weights: Numeric, power: float) -> Self:
        """A step towards the posterior. Weights flattened by that `power` need few particles."""
        moved = self.following(drawn, weights)
        proposal = normal_around(drawn.scores, weights, 1 + 0.6 / len(self.axes), self.axes)
        if (bending := moved._bending(proposal)).shape[1] < len(self.axes):
            proposal = proposal.stretched(bending, STRETCH * np.eye(bending.shape[1]))
        most = math.ceil(moved.most * power**1.5)
        return replace(moved, proposal=proposal, axes=proposal.root, most=most)

    def fitted_to(self, drawn: Weighted, rng: np.random.Generator) -> Self:
        """With a mixture for its proposal."""
        size = len(self.axes)
        fewest = 10 * size + 30
        # The covariance has many numbers to learn, and so takes flatter weights than the parts do.
        flat = flattened(drawn.log_weights, max(fewest, FLAT_SHARE * len(drawn.log_weights)))[0]
        whole = normal_around(drawn.scores, flat := truncated(flat), 1.05, self.axes)
        fitted = self.following(drawn, flat)
        weights, power = flattened(drawn.log_weights, fewest)
        bending = fitted._bending(whole)
        widening = 1 + (1 - power) * UNSURE
        close = mixture_around(drawn.scores, truncated(weights), whole, bending, widening, rng)
        parts = [
            *(part._replace(degrees=DEGREES + size) for part in close.parts),
            whole._replace(root=WIDER * whole.root, degrees=DEGREES),
            Proposal(np.zeros(size), np.eye(size)),
        ]
        proposal = Mixture(parts, np.append(SHARES[0] * close.shares, SHARES[1:]))
        return replace(fitted, proposal=proposal, axes=whole.root)
