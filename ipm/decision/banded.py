"""The mean of many models' transition matrices: banded, with a row for each (quota, size).

It gives what `kernels.smooth` and then a pooled `kernels.read` would, and is quicker where the same
season is read many times.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm import compiled
from ipm.decision.grid import Values
from ipm.decision.seasons import Season
from ipm.decision.threads import THREADS, in_threads

# The matrix pays if it has at most so many entries for each interpolation that it spares.
ENTRIES_PER_READ = 8
MAX_ENTRIES = 16_000_000
LEAST_ENTRIES_FOR_A_THREAD = 500_000

_compiled = compiled.njit(nogil=True, fastmath=True)


class Banded(NamedTuple):
    """A row is its chance `of_zero`, and `chances[ends[row]:ends[row + 1]]`.

    Those are of the grid's points from `firsts[row]` on.
    """

    of_zero: Values
    chances: Values
    firsts: NDArray[np.intp]
    ends: NDArray[np.intp]

    @classmethod
    def of(cls, season: Season, noise: Values, points: int) -> Self | None:
        """From a pooled season, onto a grid of so many points. None if it would not pay."""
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

    def times(self, values: Values) -> Values:
        """The product with each row of `values`. The matrix is read once for them all.

        A row is the grid's points, or else (quotas, points) if each quota leads to its own.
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
    of_zero: Values,
    chances: Values,
    firsts: NDArray[np.intp],
    ends: NDArray[np.intp],
    start: int,
    stop: int,
    positions: NDArray[np.float32],
    weights: Values,
    noise: Values,
    points: int,
) -> None:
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
            below_band = above_band = 0.0  # the ends repeat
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
    of_zero: Values,
    chances: Values,
    firsts: NDArray[np.intp],
    ends: NDArray[np.intp],
    start: int,
    stop: int,
    values: Values,
    origins: NDArray[np.intp],
    out: Values,
) -> None:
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
