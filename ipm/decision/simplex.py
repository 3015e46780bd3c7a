"""The weights of up to three models, on a triangular lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ipm import compiled
from ipm.decision.grid import Values

MODELS = 3


@dataclass(frozen=True)
class Simplex:
    """Weights in steps of 1 / `parts`. With fewer than three `models`, the others have none."""

    parts: int
    models: int = MODELS

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        """(points, 3): each model's weight, in steps."""
        steps = range(self.parts + 1)
        every = np.array([(self.parts - i - j, i, j) for i in steps for j in steps])
        return every[(every[:, 0] >= 0) & ~every[:, self.models :].any(axis=1)]

    @property
    def points(self) -> Values:
        return self.counts / self.parts

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def index(self) -> NDArray[np.intp]:
        """A point's number, by the steps of the second and third models."""
        index = np.zeros((self.parts + 2, self.parts + 2), np.intp)
        index[self.counts[:, 1], self.counts[:, 2]] = np.arange(len(self))
        return index

    def corners(self, weights: Values) -> tuple[NDArray[np.intp], Values]:
        """For each row of weights, three points and the shares that mix them into it."""
        (x, y), whole = np.modf(self.parts * weights[:, 1:].T)
        (i, j) = whole.astype(np.intp)
        far = x + y > 1
        points = [self.index[i + far, j + far], self.index[i + 1, j], self.index[i, j + 1]]
        shares = [np.abs(1 - x - y), np.where(far, 1 - y, x), np.where(far, 1 - x, y)]
        return np.transpose(points), np.transpose(shares)


@compiled.njit(nogil=True, fastmath=True, error_model="numpy")
def add_learned_values(
    table: Values,
    choice: NDArray[np.intp],
    following: NDArray[np.intp],
    chances: Values,
    weights: Values,
    out: Values,
) -> None:
    """Add to `out[choice, row of weights]` each move's chance times the value that it leads to.

    A move has a chance under each model, which updates the weights by Bayes' rule.
    `table[following]` is laid out as `Simplex.index`, and read as `Simplex.corners` would.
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
