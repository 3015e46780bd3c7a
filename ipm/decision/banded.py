"""The mean of many models' transition matrices: banded, with a row for each (quota, size).

It gives what `kernels.smooth` and then a pooled `kernels.read` would, and is quicker where the same
season is read many times.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm import compiled
from ipm.arrays import Floats, Indices
from ipm.decision.seasons import Season
from ipm.decision.threads import THREADS, in_threads

# The matrix is faster if it has at most this many entries for each interpolation that it replaces.
ENTRIES_PER_READ = 8
MAX_ENTRIES = 16_000_000
LEAST_ENTRIES_FOR_A_THREAD = 500_000

_compiled = compiled.njit(nogil=True, fastmath=True)


class Banded(NamedTuple):
    """A transition matrix in which each row is zero outside one band of points.

    Attributes
    ----------
    of_zero
        The probability that nothing is left, as (rows,).
    chances
        The bands of all rows, one after another.
    firsts
        The grid point at which each row's band starts, as (rows,).
    ends
        The band of a row is `chances[ends[row] : ends[row + 1]]`.
    """

    of_zero: Floats
    chances: Floats
    firsts: Indices
    ends: Indices

    @classmethod
    def of(cls, season: Season, noise: Floats, points: int) -> Self | None:
        """The matrix of a pooled season, or None if it would be too large or no faster.

        `noise` is the result of `Grid.noise`, and `points` is the length of that grid.
        """
        positions = season.positions
        reach = noise.shape[1] // 2
        lowest = np.where(positions > 0, positions, np.float32(points)).min(axis=(0, 2)).ravel()
        highest = positions.max(axis=(0, 2)).ravel()
        firsts = np.maximum(lowest.astype(np.intp) - reach, 1)
        lasts = np.minimum(highest.astype(np.intp) + 2 + reach, points)
        ends = np.concatenate([[0], np.cumsum((lasts - firsts) * (highest > 0))])
        if ends[-1] > min(ENTRIES_PER_READ * np.count_nonzero(positions), MAX_ENTRIES):
            return None
        matrix = cls(np.zeros(len(firsts)), np.zeros(ends[-1]), firsts, ends)
        given = positions, season.weights, noise, points
        list(in_threads(lambda rows: _fill(*matrix, *rows, *given), matrix._shares()))
        return matrix

    def times(self, values: Floats) -> Floats:
        """Multiply by several vectors of values, reading the matrix only once.

        Parameters
        ----------
        values
            As (vectors, points), or as (vectors, quotas, points) if each quota has its own values.

        Returns
        -------
        Floats
            As (vectors, rows).
        """
        out = np.empty((len(values), len(self.firsts)))
        quotas = np.arange(len(self.firsts)) // (len(self.firsts) // values[0, ..., 0].size)
        given = values.reshape(len(values), -1), quotas * values.shape[-1], out
        list(in_threads(lambda rows: _times(*self, *rows, *given), self._shares()))
        return out

    def _shares(self) -> list[tuple[int, int]]:
        """Spans of rows, each with about as many entries, for the threads."""
        count = min(1 + self.ends[-1] // LEAST_ENTRIES_FOR_A_THREAD, THREADS)
        cuts = np.searchsorted(self.ends, np.arange(1, count) * self.ends[-1] // count)
        return list(pairwise([0, *cuts.tolist(), len(self.firsts)]))


@_compiled
def _fill(
    of_zero: Floats,
    chances: Floats,
    firsts: Indices,
    ends: Indices,
    start: int,
    stop: int,
    positions: NDArray[np.float32],
    weights: Floats,
    noise: Floats,
    points: int,
) -> None:
    """Write rows `start` to `stop` of the `Banded` whose fields are the first four arguments."""
    models, _, nodes, sizes = positions.shape
    reach = noise.shape[1] // 2
    # The noise around a point, and around the next: interpolation mixes the two.
    around = np.zeros((models, 2, 2 * reach + 2))
    for m in range(models):  # loops, since assigning to a slice takes numba seconds to compile
        for i in range(2 * reach + 1):
            around[m, 0, i] = around[m, 1, i + 1] = noise[m, i]
    padded = np.zeros(points + 2 * reach + 1)
    for row in range(start, stop):
        for m in range(models):
            low = around[m, 0]
            high = around[m, 1]
            for n in range(nodes):
                at = positions[m, row // sizes, n, row % sizes]
                below = int(at)
                upper = weights[m, n] * (at - np.float32(below))
                lower = weights[m, n] - upper
                if below == 0:
                    of_zero[row] = of_zero[row] + lower
                    lower = 0.0
                if at > 0:
                    window = padded[below:]
                    for i in range(len(low)):
                        window[i] += lower * low[i] + upper * high[i]
        band = chances[ends[row] : ends[row + 1]]
        if len(band):
            first = firsts[row] + reach
            below_band = 0.0  # noise that would leave the grid stops at its end
            above_band = 0.0
            for i in range(first):
                below_band += padded[i]
            for i in range(len(band)):
                band[i] = padded[np.uint64(first + i)]
            for i in range(np.uint64(first + len(band)), np.uint64(len(padded))):
                above_band += padded[i]
            band[0] += below_band
            band[-1] += above_band
            for i in range(len(padded)):
                padded[i] = 0


@_compiled
def _times(
    of_zero: Floats,
    chances: Floats,
    firsts: Indices,
    ends: Indices,
    start: int,
    stop: int,
    values: Floats,
    origins: Indices,
    out: Floats,
) -> None:
    """Write rows `start` to `stop` of `Banded.times` into `out`.

    `origins` has, for each row, the index at which its quota's values begin in a vector.
    """
    # Five at a time, to spare the loads: the trade-off has ten weights besides the user's own.
    grouped = len(values) - len(values) % 5
    for row in range(start, stop):
        first = np.uint64(origins[row] + firsts[row])
        begin = np.uint64(ends[row])
        end = np.uint64(ends[row + 1])
        for k in range(0, grouped, 5):
            a = b = c = d = e = 0.0
            for i in range(end - begin):
                chance = chances[begin + i]
                at = first + i
                a += chance * values[k, at]
                b += chance * values[k + 1, at]
                c += chance * values[k + 2, at]
                d += chance * values[k + 3, at]
                e += chance * values[k + 4, at]
            for j, total in enumerate((a, b, c, d, e)):
                out[k + j, row] = total + of_zero[row] * values[k + j, origins[row]]
    for k in range(grouped, len(values)):
        value = values[k]
        for row in range(start, stop):
            total = of_zero[row] * value[origins[row]]
            first = np.uint64(origins[row] + firsts[row])
            begin = np.uint64(ends[row])
            end = np.uint64(ends[row + 1])
            for i in range(end - begin):
                total += chances[begin + i] * value[first + i]
            out[k, row] = total
