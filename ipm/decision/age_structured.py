"""The harvest decision when the state is the size of each age class in midwinter.

Under one model, with autumn classes F and quota Q:

    H = min(Q, sum of F)      N'_i = (what H leaves of F_i) exp(process_sd z_i)
    reward = w E[U(sum of N')] + (1 - w) H / max

The z_i are independent. As in `scalar`, the strategy is the first decision of `HORIZON` years.

No transition matrix is built: values are smoothed by the noise along each axis in turn, then read
at what each quota leaves. E[U] does not use the grid, which is coarser than U's edges. It takes the
sum of the classes as the lognormal with the same mean and variance.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ipm.biology import Array
from ipm.biology.age_structured import AgeModel
from ipm.decision import age_kernels, mdp
from ipm.decision.age_grid import NODES, POINTS, WEIGHTS, AgeGrid, covering_grid
from ipm.decision.grid import NOISE_REACH, Values
from ipm.decision.objective import reward, utility
from ipm.decision.scalar import HORIZON
from ipm.decision.threads import in_threads
from ipm.errors import InputError
from ipm.inputs.spec import Objective, Quota
from ipm.limits import MAX_AGE_CHOICES

# A thread takes about this many states at a time.
CHUNK = 8_000


@dataclass(frozen=True)
class Decision:
    """All that sets the problem, at the grid's states or at any others."""

    model: AgeModel
    objective: Objective
    quota: Quota
    grid: AgeGrid

    @cached_property
    def _expected_utility(self) -> tuple[Values, float]:
        """E[U] by the total before noise and the sum of its squared shares; and the last total."""
        objective, sd = self.objective, self.model.process_sd
        top = (objective.band[1] + 20 * objective.edge) * np.exp(NOISE_REACH * sd)
        means = np.linspace(0, top, 2001) * np.exp(sd**2 / 2)
        spreads = np.sqrt(np.log1p(np.expm1(sd**2) * np.linspace(0, 1, 21)))
        factors = np.exp(np.outer(spreads, NODES) - spreads[:, None] ** 2 / 2)
        columns = [utility(objective, np.outer(means, row)) @ WEIGHTS for row in factors]
        return np.stack(columns, axis=1), top

    def problem(self, sizes: Values) -> mdp.Problem:
        """The decision from each column of `sizes`, with next year's values held on the grid."""
        autumn, options = np.ascontiguousarray(self.model.autumn(sizes).T), self.quota.options
        ends = np.linspace(0, len(autumn), max(len(autumn) // CHUNK, 1) + 1).astype(int)
        chunks = list(map(slice, ends, ends[1:]))

        def read(kernel: Callable[..., None], table: Values, points: Array) -> Values:
            out = np.empty((len(autumn), len(options)))

            def fill(rows: slice) -> None:
                kernel(table, points, autumn[rows], options, self.model.vulnerability, out[rows])

            list(in_threads(fill, chunks))
            return out

        def expect(value: Values) -> Values:
            return read(age_kernels.read_classes, self.grid.smooth(value), self.grid.padded_axes)

        expected_utility = read(age_kernels.read_totals, *self._expected_utility)
        harvest = np.minimum(options, autumn.sum(axis=1, keepdims=True))
        rewards = reward(self.objective, expected_utility, harvest / self.quota.max)
        return mdp.Problem(rewards, expect)


@dataclass(frozen=True)
class Strategy:
    """The best quota for any sizes of the classes, which are on the first axis."""

    decision: Decision
    solution: mdp.Solution = field(repr=False)

    def action_values(self, sizes: ArrayLike) -> Values:
        """The long-run reward of each quota (columns) from each state, acting best thereafter."""
        states = np.asarray(sizes, dtype=float)
        if len(states) != (classes := self.decision.model.classes):
            raise ValueError(f"the first axis of sizes must hold the {classes} age classes")
        now = self.decision.problem(states.reshape(classes, -1))
        return now.action_values(self.solution.continuation)

    def quota_at(self, sizes: ArrayLike) -> Values:
        best = mdp.best_action(self.action_values(sizes))
        return self.decision.quota.options[best].reshape(np.shape(sizes)[1:])


def require_solvable(classes: int, quota: Quota, refinement: float = 1) -> None:
    """Refuse a problem past the solver's size, before any slow step."""
    if classes not in POINTS:
        raise InputError(
            f"species.age_at_first_breeding gives {classes} age classes, and the age-structured "
            f"strategy is solved for {max(POINTS)} at most. Reduce the age, or use the scalar or "
            "passive strategy, which run on an age-structured truth of any size"
        )
    states = int(np.prod([round(points * refinement) for points in POINTS[classes]]))
    if states * len(quota.options) > MAX_AGE_CHOICES:
        raise InputError(
            f"{states:,} states x {len(quota.options):,} quotas is over the age-structured "
            f"solver's limit of {MAX_AGE_CHOICES:,}. Reduce the quotas to "
            f"{MAX_AGE_CHOICES // states:,} or fewer: raise quota.step or lower quota.max"
        )


def solve(
    model: AgeModel, objective: Objective, quota: Quota, refinement: float = 1, reach: float = 0
) -> Strategy:
    """The best strategy under one model. `refinement` multiplies the points on each axis."""
    require_solvable(model.classes, quota, refinement)
    decision = Decision(model, objective, quota, covering_grid(model, objective, refinement, reach))
    return Strategy(decision, mdp.solve_finite(decision.problem(decision.grid.sizes), HORIZON))
