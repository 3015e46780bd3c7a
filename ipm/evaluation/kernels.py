"""The simulator's compiled loops. The tests hold each against plain NumPy.

Arrays of seasons are (years, runs).
"""

import math

import numba
import numpy as np

from ipm.biology import Array

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")

# A positive double's bits rise with it, so its leading ones make bins about 0.02% wide.
_DROPPED_BITS = 40


@_compiled
def manage_by_table(
    start: Array,
    models: Array,
    noise: Array,
    misses: Array,
    cycle: int,
    grid: tuple[Array, float],
    quotas: Array,
) -> Array:
    """`closed_loop.manage`, for theta-logistic truths and the quota at the nearest grid point.

    `models` has rows of r, theta, K and the share retrieved. `grid` is its sizes and its step.
    """
    (points, step), size, paths = grid, start.copy(), np.empty((3, *misses.shape))
    growth, theta, capacity, retrieved = models[0], models[1], models[2], models[3]
    halfway, log_lowest = (points[:-1] + points[1:]) / 2, math.log(points[1])
    log_capacity, logs, crowding = np.log(capacity), np.empty(len(size)), np.empty(len(size))
    for year in range(len(misses)):
        quota, bag, after = paths[0, year], paths[1, year], paths[2, year]
        # A loop for each step, so that the runs overlap in the processor.
        for run in range(len(size)):
            logs[run] = math.log(size[run])
        for run in range(len(size)):
            if year % cycle:
                quota[run] = paths[0, year - 1, run]
                continue
            place = 1 + (logs[run] - log_lowest) * (1 / step)
            below = np.uint32(min(max(place, 0.0), len(halfway) - 1))
            quota[run] = quotas[below + np.uint32(size[run] > halfway[below])]
        for run in range(len(size)):
            crowding[run] = math.exp(theta[run] * (logs[run] - log_capacity[run]))
        for run in range(len(size)):
            autumn = max(size[run] * (1 + growth[run] * (1 - crowding[run])), 0.0)
            kill = min(quota[run] * misses[year, run] / retrieved[run], autumn)
            bag[run], after[run] = kill * retrieved[run], (autumn - kill) * noise[year, run]
        size = after
    return paths


@numba.njit(inline="always")
def _bin(value: float, typical: float, reach: tuple[float, float]) -> int:
    scaled = np.float64(min(max(value * (1 / typical), reach[0]), reach[1]))
    return int(scaled.view(np.int64)) >> _DROPPED_BITS


@_compiled
def histogram(values: Array, typical: float, reach: tuple[float, float]) -> tuple[Array, int]:
    """Rows of count and sum: for zero, then for each bin from the lowest used; and that bin.

    Values beyond `reach` times the typical one join the end bins.
    """
    first, last = np.iinfo(np.int64).max, 0
    for i in range(len(values)):  # over whole numbers, which the processor takes several at once
        own = _bin(values[i], typical, reach)
        first, last = min(first, own if values[i] > 0 else np.iinfo(np.int64).max), max(last, own)
    first = min(first, last)
    table = np.zeros((last - first + 2, 2))
    for value in values:
        row = np.uint64((1 + _bin(value, typical, reach) - first) * (value > 0))
        table[row, 0] += 1
        table[row, 1] += value
    return table, first


@_compiled
def share_between(values: Array, low: float, high: float) -> Array:
    """For each run, the share of its seasons from `low` to `high`, both included."""
    total = np.zeros(values.shape[1])
    for year in range(len(values)):
        for run in range(len(total)):
            total[run] += (low <= values[year, run]) & (values[year, run] <= high)
    return total / len(values)


@_compiled
def mean_utility(sizes: Array, goal: float, tolerance: float, edge: float, both: bool) -> Array:
    """For each run, the mean of `objective.utility`. With `both`, too many is bad too."""
    total = np.zeros(sizes.shape[1])
    for year in range(len(sizes)):
        for run in range(len(total)):
            shortfall = goal - sizes[year, run]
            distance = abs(shortfall) if both else shortfall
            total[run] += 1 / (1 + math.exp(min((distance - tolerance) * (1 / edge), 700.0)))
    return total / len(sizes)
