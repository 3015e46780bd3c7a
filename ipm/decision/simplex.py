"""The weights of up to three models, on a triangular lattice.

With n parts, the points are the weights (n - i - j, i, j) / n for whole numbers i and j. Each
square of (i, j) is cut into two triangles, and a value is interpolated linearly within a triangle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm import compiled
from ipm.arrays import Floats, Indices

MODELS = 3


@dataclass(frozen=True)
class Simplex:
    """Weights in steps of 1 / `parts`. With fewer than three `models`, the others have none."""

    parts: int
    models: int = MODELS

    @cached_property
    def counts(self) -> Indices:
        """Each model's weight as a number of steps, as (points, 3)."""
        steps = range(self.parts + 1)
        every = np.array([(self.parts - i - j, i, j) for i in steps for j in steps])
        return every[(every[:, 0] >= 0) & ~every[:, self.models :].any(axis=1)]

    @property
    def points(self) -> Floats:
        return self.counts / self.parts

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def index(self) -> Indices:
        """The number of the point (i, j), at `index[i, j]`."""
        index = np.zeros((self.parts + 2, self.parts + 2), np.intp)
        index[self.counts[:, 1], self.counts[:, 2]] = np.arange(len(self))
        return index

    def corners(self, weights: Floats) -> tuple[Indices, Floats]:
        """The triangle around each row of `weights`, which is (rows, 3).

        Returns
        -------
        tuple
            The numbers of its three points, and their shares in the interpolation, each as (rows,
            3).
        """
        (x, y), whole = np.modf(self.parts * weights[:, 1:].T)
        i, j = whole.astype(np.intp)
        far = x + y > 1
        points = [self.index[i + far, j + far], self.index[i + 1, j], self.index[i, j + 1]]
        shares = [np.abs(1 - x - y), np.where(far, 1 - y, x), np.where(far, 1 - x, y)]
        return np.transpose(points), np.transpose(shares)


@compiled.njit(nogil=True, fastmath=True, error_model="numpy")
def add_learned_values(
    table: Floats,
    choice: Indices,
    following: Indices,
    chances: Floats,
    weights: Floats,
    out: Floats,
) -> None:
    """Add up the expected value of each choice, when its result updates the models' weights.

    A move is one next size that may follow one choice. Bayes' rule gives the weights after it.

    Parameters
    ----------
    table
        Values, as (next sizes, i, j). The last two axes are those of `Simplex.index`.
    choice, following
        The row of `out` and the row of `table` for each move, as (moves,).
    chances
        The probability of each move under each model, as (moves, 3).
    weights
        The weights before the move, as (rows, 3).
    out
        The sums are added to this, as (choices, rows).
    """
    parts = table.shape[1] - 2
    one = np.uint32(1)
    for move in range(len(choice)):
        values = table[following[move]]
        total = out[choice[move]]
        first = chances[move, 0]
        second = chances[move, 1]
        third = chances[move, 2]
        for row in range(len(weights)):
            x = weights[row, 1] * second
            y = weights[row, 2] * third
            chance = weights[row, 0] * first + x + y
            scale = parts / max(chance, 1e-200)
            i = np.uint32(x * scale)
            j = np.uint32(y * scale)
            x = x * scale - i
            y = y * scale - j
            near = values[i, j]
            right = values[i + one, j]
            up = values[i, j + one]
            fold = max(x + y - 1, 0.0) * (near + values[i + one, j + one] - right - up)
            total[row] += chance * (near + x * (right - near) + y * (up - near) + fold)
