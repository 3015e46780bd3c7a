"""The importance sampler of a particle fit, which also learns the path that goes with each draw."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from ipm.arrays import Floats
from ipm.decision.threads import in_threads
from ipm.inference.budget import Budget
from ipm.inference.importance import ImportanceSampler, Round, Weighted, together
from ipm.inference.initial_values import initial_log_sizes
from ipm.inference.particles.filtering import IMPOSSIBLE, Estimates, by_year, estimate
from ipm.inference.particles.state_space import StateSpace
from ipm.inference.proposals import Proposal, effective_size

DRAWS_AT_ONCE = 2000
# The limit on a draw's particles lies between these.
FEWEST_PARTICLES = 12
MOST_PARTICLES = 400
FIRST_SPREAD = 0.1
LEAST_SPREAD = 1e-3
# If draws want so many particles on average, a refined guide is tried on so many of them.
TROUBLED = 1.8
TRIAL = 200
BENT = 2  # directions among many series' parameters, in which the posterior may bend


class NoProgressError(Exception):
    """No proposal was found that is near enough to the posterior. `tuning` is the last tried."""

    def __init__(self, tuning: "Tuning | None") -> None:
        self.tuning = tuning


@dataclass(frozen=True)
class Tuning(ImportanceSampler):
    """The `details` of its draws are each one's path, and the particles that it wanted.

    Attributes
    ----------
    model
        What is fitted.
    trend, spreads
        A draw's likely path is `trend` @ (1, scores), give or take `spreads`.
    most, care, refined
        As `estimate` takes them.
    """

    model: StateSpace
    trend: Floats
    spreads: Floats
    most: int = FEWEST_PARTICLES
    care: float = 1
    refined: bool = False

    @classmethod
    def first(cls, model: StateSpace) -> Self:
        of_process, size = model.score_counts
        starts = model.starts
        trend = np.zeros((starts[-1], 1 + size))
        spreads = np.ones(starts[-1])
        trend[starts[:-1], 0] = initial_log_sizes(model.timeline)
        spreads[starts[:-1]] = FIRST_SPREAD
        return cls(Proposal.standard(size), np.eye(size), of_process, model, trend, spreads)

    def carried_to(self, model: StateSpace) -> Self:
        """For the same model file with more or fewer years, which start in the same one."""
        fresh = self.first(model)
        for old, new in ((self.trend, fresh.trend), (self.spreads, fresh.spreads)):
            years = list(zip(by_year(self.model, old), by_year(model, new), strict=False))
            for before, now in years[:-1]:
                shared = len(now) if len(now) == len(before) else model.lasting
                now[:shared] = before[:shared]
        return replace(self, model=model, trend=fresh.trend, spreads=fresh.spreads, care=1)

    def _estimates(self, scores: Floats, rng: np.random.Generator) -> Estimates:
        centres = self.trend[:, :1] + self.trend[:, 1:] @ scores
        how = self.care, self.most, rng, self.refined
        return estimate(self.model, scores, centres, self.spreads, *how)

    def draw(self, size: int, rng: np.random.Generator, budget: Budget) -> Round:
        """A round of so many draws. Raises NoProgressError."""

        def work(job: tuple[Floats, np.random.Generator]) -> Weighted:
            if budget.is_spent:
                raise NoProgressError(self)
            scores, own = job
            found = self._estimates(scores, own)
            return self.weighed(scores, found.log_likelihoods, (found.path, found.wanted))

        # Many particles are work enough for each core, however few the draws.
        count = math.ceil(size / DRAWS_AT_ONCE * (1 + self.most / 100))
        parts = np.array_split(self.proposal.draw(rng, size), count, axis=1)
        drawn = together(list(in_threads(work, list(zip(parts, rng.spawn(count), strict=True)))))
        of_guide = 24 if self.refined else 8  # in particles
        budget.work -= self.model.cost * int(
            (np.minimum(drawn.details[1], self.most) + of_guide).sum()
        )
        if budget.work < 0 or drawn.log_posterior.max() < IMPOSSIBLE / 2:
            raise NoProgressError(self)
        return Round(self.proposal, drawn)

    def following(self, drawn: Weighted, weights: Floats) -> Self:
        """With the paths and the particles that suit the draws which carry the `weights`."""
        used = weights > 1e-6 * weights.max()
        weights = weights[used] / weights[used].sum()
        path = drawn.details[0][:, used]
        mean = drawn.scores[:, used] @ weights
        level = path @ weights
        scores = drawn.scores[:, used] - mean[:, None]
        path = path - level[:, None]
        covariance = scores * weights @ scores.T
        ridge = np.diag(covariance.diagonal() / effective_size(weights) + 1e-12)
        slopes = np.linalg.solve(covariance + ridge, scores * weights @ path.T).T
        spreads = np.sqrt((path - slopes @ scores) ** 2 @ weights)
        wanted = np.quantile(drawn.details[1][used], 0.9, weights=weights, method="inverted_cdf")
        followed = replace(
            self,
            trend=np.column_stack([level - slopes @ mean, slopes]),
            spreads=np.maximum(spreads, LEAST_SPREAD),
            most=int(np.clip(4 * wanted, FEWEST_PARTICLES, MOST_PARTICLES * self.care)),
        )
        if self.refined or weights @ drawn.details[1][used] < TROUBLED * self.care:
            return followed
        return followed._with_the_better_guide(drawn.scores[:, used], weights)

    def _with_the_better_guide(self, scores: Floats, weights: Floats) -> Self:
        """Refined, if a trial shows that the weighted draws then want far fewer particles."""
        if not any(self.model.direct_counts):
            return self
        rng = np.random.default_rng(0)
        some = scores[:, rng.choice(len(weights), TRIAL, p=weights)]
        plain, refined = (
            replace(self, refined=each, most=2, care=1)._estimates(some, rng).wanted.mean()
            for each in (False, True)
        )
        return replace(self, refined=bool(refined - 1 < (plain - 1) / 2))

    def bending(self, around: Proposal) -> Floats:
        """The series' parameters meet the process's only through the sizes.

        So among many of theirs, the posterior bends in the directions that move the sizes most,
        such as all coverages together.
        """
        if (usual := super().bending(around)).shape[1] == len(self.axes):
            return usual
        moves = self.trend[self.model.starts[:-1], 1:] @ around.root
        directions = np.linalg.svd(moves[:, self.of_process :])[2][:BENT]
        return block_diag(np.eye(self.of_process), directions.T)

    def moved(self, drawn: Weighted, weights: Floats, power: float) -> Self:
        """Flattened weights need few particles."""
        moved = super().moved(drawn, weights, power)
        return replace(moved, most=math.ceil(moved.most * power**1.5))
