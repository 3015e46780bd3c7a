"""The harvest decision when the state is one number: abundance N at the start of the model year.

Under one model, with quota Q:

    G = max(N (1 + r D), 0)      H = min(Q, G)      N' = (G - H) exp(process_sd z)
    reward = w E[U(N')] + (1 - w) H / max

The passive adaptive strategy maximises undiscounted reward under the weighted average of the
models, and is the first decision of `HORIZON` years. On an endless horizon N = 0 absorbs, and a
remote chance of collapse would decide the quota.

No transition matrix is built: values are smoothed by each model's noise, then read at G - H.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ipm.biology import theta_logistic
from ipm.decision import mdp
from ipm.decision.grid import NOISE_REACH, Grid, Values
from ipm.decision.objective import reward, utility
from ipm.errors import InputError
from ipm.inputs.spec import Objective, Quota
from ipm.limits import MAX_TRANSITIONS

HORIZON = 100
# An uncertain population is represented by this many of its quantiles.
QUANTILES = 400


def before_harvest(models: pd.DataFrame, size: Values) -> Values:
    """G. The last axis of `size` broadcasts against the models."""
    r, theta, capacity = models[["growth_rate", "theta", "carrying_capacity"]].to_numpy().T
    with np.errstate(over="ignore"):  # far above capacity, G is 0 either way
        damping = theta_logistic.damping(size, capacity, theta)
        return np.maximum(theta_logistic.grown(size, r, damping), 0)


def covering_grid(
    models: pd.DataFrame, objective: Objective, refinement: float = 1, reach: float = 0
) -> Grid:
    """A grid that runs well past growth, goal and `reach`, and is fine enough to see the band."""
    capacity = models["carrying_capacity"]
    top = 2 * max((capacity * (1 + models["growth_rate"])).max(), objective.band[1], reach)
    width = (objective.tolerance + objective.edge) / objective.goal
    return Grid(
        lowest=min(objective.goal, capacity.min()) / 200,
        highest=float(top * np.exp(NOISE_REACH * models["process_sd"].max())),
        step=float(np.clip(width / 8, 0.004, 0.015)) / refinement,
    )


def _reading(grid: Grid, left: Values, weights: Values) -> sparse.csr_array:
    """The matrix that reads each model's smoothed values at `left`, and averages the models."""
    below, towards_next = grid.locate(left.reshape(-1, len(weights)))
    below += len(grid) * np.arange(len(weights))
    columns = np.stack([below, below + 1], axis=-1, dtype=np.int32)
    shares = np.stack([weights * (1 - towards_next), weights * towards_next], axis=-1)
    rows = np.arange(len(below) + 1, dtype=np.int32) * 2 * len(weights)
    shape = (len(below), len(weights) * len(grid))
    return sparse.csr_array((shares.ravel(), columns.ravel(), rows), shape=shape)


def _expected_utility(models: pd.DataFrame, objective: Objective, grid: Grid) -> Values:
    """E[U] from each point under each model. U's edge can be narrower than the grid's step."""
    parts = 8
    fine = replace(grid, highest=grid.sizes[-1] * np.exp(grid.step), step=grid.step / parts)
    smoothed = fine.smooth(
        utility(objective, fine.sizes), fine.noise(models["process_sd"].to_numpy())
    )
    return smoothed[:, [0, *range(1, 1 + parts * (len(grid) - 1), parts)]]


def problem(
    models: pd.DataFrame, objective: Objective, quota: Quota, grid: Grid, sizes: Values
) -> mdp.Problem:
    """The decision from each of `sizes`, with next year's values held on `grid`."""
    options, weights = quota.options, models["weight"].to_numpy() / models["weight"].sum()
    if len(models) * len(sizes) * len(options) > MAX_TRANSITIONS:
        raise InputError(
            f"{len(models)} models x {len(sizes):,} sizes x {len(options):,} quotas is over the "
            f"solver's limit of {MAX_TRANSITIONS:,}. Raise quota.step or lower quota.max"
        )
    available = before_harvest(models, sizes[:, None, None])
    harvest = np.minimum(options[:, None], available)
    reading = _reading(grid, available - harvest, weights)
    noise = grid.noise(models["process_sd"].to_numpy())

    def read(smoothed: Values) -> Values:
        return (reading @ smoothed.ravel()).reshape(len(sizes), len(options))

    expected_utility = read(_expected_utility(models, objective, grid))
    rewards = reward(objective, expected_utility, harvest @ weights / quota.max)
    return mdp.Problem(rewards, lambda value: read(grid.smooth(value, noise)))


@dataclass(frozen=True)
class Strategy:
    """The best quota at any abundance, known or uncertain."""

    models: pd.DataFrame
    objective: Objective
    quota: Quota
    grid: Grid
    solution: mdp.Solution
    refinement: float

    def action_values(self, sizes: ArrayLike) -> Values:
        """The long-run reward of each quota (columns) from each size, acting best thereafter."""
        at = np.asarray(sizes, dtype=float).ravel()
        reach = before_harvest(self.models, at[:, None]).max()
        solved = self
        if reach > self.grid.highest / 2:  # past the grid's top, all quotas would look alike
            solved = solve(self.models, self.objective, self.quota, self.refinement, reach)
        now = problem(self.models, self.objective, self.quota, solved.grid, at)
        return now.action_values(solved.solution.continuation)

    def quota_at(self, sizes: ArrayLike) -> Values:
        return self.quota.options[mdp.best_action(self.action_values(sizes))]

    def advise(self, population: ArrayLike) -> float:
        """The quota with the best action value, averaged over draws of this year's abundance."""
        sizes = np.quantile(np.ravel(population), (np.arange(QUANTILES) + 0.5) / QUANTILES)
        return float(self.quota.options[mdp.best_action(self.action_values(sizes).mean(axis=0))])

    def table(self, up_to: float = 0) -> pd.DataFrame:
        """The strategy at round sizes, from zero to twice the goal or to `up_to`."""
        top = max(2 * self.objective.goal, up_to)
        power = 10 ** np.floor(np.log10(top / 100))
        step = power * max(m for m in (1, 2, 5) if m * power <= top / 100 * (1 + 1e-9))
        sizes = [float(f"{i * step:.12g}") for i in range(int(np.ceil(top / step)) + 1)]
        return pd.DataFrame({"population": sizes, "quota": self.quota_at(sizes)})


def solve(
    models: pd.DataFrame,
    objective: Objective,
    quota: Quota,
    refinement: float = 1,
    reach: float = 0,
) -> Strategy:
    """The passive adaptive strategy. `refinement` multiplies the number of grid points."""
    grid = covering_grid(models, objective, refinement, reach)
    solution = mdp.solve_finite(problem(models, objective, quota, grid, grid.sizes), HORIZON)
    return Strategy(models, objective, quota, grid, solution, refinement)
