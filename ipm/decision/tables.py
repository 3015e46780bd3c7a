"""Action values at every size of a grid, as (size, quota), for strategies that share one."""

import math
from dataclasses import replace

from ipm.decision import mdp
from ipm.decision.grid import Values
from ipm.decision.scalar import HORIZON, Dynamics

YEARS_PROJECTED = 3


def _problem(dynamics: Dynamics, repeated: bool = False) -> mdp.Problem:
    return dynamics.problems(dynamics.grid.sizes, [dynamics.objective], repeated)[0]


def long_run(dynamics: Dynamics) -> Values:
    """The passive strategy's."""
    problem = _problem(dynamics, repeated=True)
    solution = mdp.solve_finite(problem, math.ceil(HORIZON / dynamics.quota.years))
    return problem.action_values(solution.continuation)


def projected(dynamics: Dynamics) -> Values:
    """The mean reward if the quota were kept for three years, or for its cycle if that is longer.

    Nothing after them counts. Baveco et al. 2013 propose such a rule in place of optimising.
    """
    years = max(YEARS_PROJECTED, dynamics.quota.years)
    held = replace(dynamics, quota=dynamics.quota.model_copy(update={"years": years}))
    return _problem(held).reward
