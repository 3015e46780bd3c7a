"""The peer for the age-structured solver: QuantEcon's DiscreteDP, on the same grid and rewards."""

import warnings
from functools import reduce
from itertools import product

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse

from ipm.arrays import Floats
from ipm.decision.age_structured import AgeProblem
from ipm.decision.scalar import HORIZON

# Chances below this are dropped, as a user would drop them: with all, the matrix takes 21 GB.
NEGLIGIBLE = 1e-6

warnings.filterwarnings("ignore", "infinite horizon solution methods are disabled")


def _interpolation(axes: tuple[Floats, ...], sizes: Floats) -> sparse.csr_matrix:
    """A row for each column of `sizes`, with its weights on the corners of its cell."""
    places = [np.interp(x, axis, range(len(axis))) for x, axis in zip(sizes, axes, strict=True)]
    shape = tuple(map(len, axes))
    below = np.minimum(np.array(places, int), np.array(shape)[:, None] - 2)
    corners = [np.array(corner)[:, None] for corner in product((0, 1), repeat=len(axes))]
    weights = [np.where(up, places - below, 1 - (places - below)).prod(axis=0) for up in corners]
    columns = [np.ravel_multi_index(below + up, shape) for up in corners]
    rows = np.tile(np.arange(sizes.shape[1]), len(corners))
    matrix = (np.concatenate(weights), (rows, np.concatenate(columns)))
    return sparse.csr_matrix(matrix, (sizes.shape[1], np.prod(shape)))


def solve(decision: AgeProblem) -> tuple[Floats, Floats]:
    """The value and the best action of each state."""
    grid = decision.grid
    model = decision.model
    quotas = decision.quota.options
    states, actions = np.indices((len(grid), len(quotas))).reshape(2, -1)
    left = model.harvested(model.autumn(grid.sizes)[:, states], quotas[actions])
    noise = reduce(sparse.kron, map(sparse.csr_matrix, grid.noise)).tocsr()
    noise.data[noise.data < NEGLIGIBLE] = 0
    noise.eliminate_zeros()
    noise = sparse.diags(1 / np.ravel(noise.sum(axis=1))) @ noise
    transition = _interpolation(grid.axes, left) @ noise
    reward = decision.problem(grid.sizes).reward.ravel()
    values, policies = backward_induction(
        DiscreteDP(reward, transition, 1, states, actions), HORIZON
    )
    return values[0], policies[0]
