"""A grid over the sizes of a staged population.

For stages N_1 (the youngest) to N_k, the coordinates are

    the total   N_1 + ... + N_k
    the shares  N_i / (N_i + ... + N_k)   for i = 1 to k - 1

The objective depends on the total, so that axis is fine. The shares need only a few points.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from ipm.arrays import Floats

# The points across the usual range of each share, by the number of stages.
SHARE_POINTS = {2: 9, 3: 4}
# The total's axis is evenly spaced within about this share of the goal, and coarser beyond.
FINE_WIDTH = 0.3
FINE_STEP = 1 / 80
# Stands in for a divisor of zero.
TINY = 1e-300


def coordinates(sizes: Floats) -> list[Floats]:
    """The total and then the shares, from sizes of shape (stages, ...)."""
    remaining = np.cumsum(sizes[::-1], axis=0)[::-1]
    return [remaining[0], *(sizes[:-1] / np.maximum(remaining[:-1], TINY))]


@dataclass(frozen=True)
class StageGrid:
    """Every combination of the values on the `axes`, which are in the order of `coordinates`."""

    axes: tuple[Floats, ...]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes))

    @property
    def top(self) -> float:
        """The largest total."""
        return float(self.axes[0][-1])

    @cached_property
    def sizes(self) -> Floats:
        """The stages at every point, as (stages, points)."""
        remaining, *shares = (axis.ravel() for axis in np.meshgrid(*self.axes, indexing="ij"))
        stages = []
        for share in shares:
            stages.append(remaining * share)
            remaining = remaining * (1 - share)
        return np.array([*stages, remaining])

    def reader(self, sizes: Floats, chances: Floats | None = None) -> sparse.csr_array:
        """The matrix that interpolates values on the grid linearly at `sizes`.

        Parameters
        ----------
        sizes
            As (stages, rows), or as (stages, rows, outcomes) if `chances` is given.
        chances
            The weights with which to sum over the outcomes, as (outcomes,).

        Returns
        -------
        sparse.csr_array
            As (rows, points). Beyond the grid, it reads the value at the edge.
        """
        if chances is None:
            sizes = sizes[..., None]
            chances = np.ones(1)
        rows = sizes.shape[1]
        ends = []
        for axis, at in zip(self.axes, coordinates(sizes), strict=True):
            place = np.interp(at, axis, np.arange(len(axis)))
            below = np.minimum(place.astype(np.int32), len(axis) - 2)
            ends.append((below, place - below))
        shape = tuple(map(len, self.axes))
        first = np.ravel_multi_index([below for below, _ in ends], shape)
        # Outcomes crowd into few cells, so they are summed by cell before the corners are made.
        cells, members = np.unique(
            np.arange(rows)[:, None] * len(self) + first, return_inverse=True
        )
        weights = []
        columns = []
        for corner in product((0, 1), repeat=len(shape)):
            parts = (t if up else 1 - t for up, (_, t) in zip(corner, ends, strict=True))
            weights.append(np.bincount(members.ravel(), (chances * math.prod(parts)).ravel()))
            columns.append(cells % len(self) + np.ravel_multi_index(corner, shape))
        places = np.tile(cells // len(self), len(weights)), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(weights), places), shape=(rows, len(self)))


def covering_grid(usual: Floats, goal: float, reach: float, refinement: float) -> StageGrid:
    """A grid whose totals run from zero to well above `goal` and `reach`.

    Most of the points for a share lie where the `usual` sizes, of shape (stages, draws), have that
    share. `refinement` multiplies the number of points on every axis.
    """
    width = FINE_WIDTH * goal
    top = max(6 * goal, 3 * reach)
    step = FINE_STEP / FINE_WIDTH / refinement
    below, above = (math.ceil(math.asinh(span / width) / step) for span in (goal, top - goal))
    axes = [np.unique(np.maximum(goal + width * np.sinh(step * np.arange(-below, above + 1)), 0))]
    for share in coordinates(usual)[1:]:
        low, high = np.quantile(share, [0.01, 0.99])
        inner = np.linspace(0.9 * low, 1.1 * high, round(SHARE_POINTS[len(usual)] * refinement))
        axes.append(np.unique([0, *np.minimum(inner, 1), 1]))
    return StageGrid(tuple(axes))
