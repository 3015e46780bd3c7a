"""The simulator's compiled loops. The tests hold each against plain NumPy.

Arrays of seasons are (years, runs). Exponentials and logarithms are left to NumPy, which can take
several at once.
"""

import math

import numba
import numpy as np

from ipm.biology import Array

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")

# A positive double's bits rise with it, so its leading ones make bins about 0.02% wide.
_DROPPED_BITS = 40


@_compiled
def scaled_normals(rng: np.random.Generator, sd: Array, rows: int) -> Array:
    """The very numbers of `sd * rng.standard_normal((rows, len(sd)))`, in a third of the time."""
    drawn = np.empty((rows, len(sd)))
    for row in range(rows):
        for run in range(len(sd)):
            drawn[row, run] = sd[run] * rng.standard_normal()
    return drawn


@_compiled
def look_up(size: Array, logs: Array, grid: tuple[Array, float], table: Array, out: Array) -> None:
    """The entry of `table` at the point nearest each size. `grid` is its points and its step."""
    points, step = grid
    log_lowest = math.log(points[1])
    for run in range(len(size)):
        place = 1 + (logs[run] - log_lowest) * (1 / step)
        below = np.uint32(min(max(place, 0.0), len(points) - 2))
        above = np.uint32(below + 1)
        out[run] = table[above if 2 * size[run] > points[below] + points[above] else below]


@numba.njit(cache=True)
def log_crowding(log_size: Array, log_capacity: Array, theta: Array) -> Array:
    """Too brief to be worth handing the interpreter's lock over, as NumPy would, twice."""
    return theta * (log_size - log_capacity)


@_compiled
def season(
    size: Array, rates: tuple[Array, ...], luck: tuple[Array, Array], out: tuple[Array, ...]
) -> None:
    """A theta-logistic year. `rates` are r, (N/K)^theta and the share retrieved.

    `out` holds the quota, and takes the bag and the next size.
    """
    (growth, crowding, retrieved), (noise, miss), (quota, bag, after) = rates, luck, out
    for run in range(len(size)):
        autumn = max(size[run] * (1 + growth[run] * (1 - crowding[run])), 0.0)
        kill = min(quota[run] * miss[run] / retrieved[run], autumn)
        bag[run], after[run] = kill * retrieved[run], (autumn - kill) * noise[run]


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


def mean_utility(sizes: Array, goal: float, tolerance: float, edge: float, both: bool) -> Array:
    """For each run, the mean of `objective.utility`. With `both`, too many is bad too."""
    log_odds = _log_odds_against(sizes, goal, tolerance, edge, both)
    return _mean_chance(np.exp(log_odds, out=log_odds))


@_compiled
def _log_odds_against(
    sizes: Array, goal: float, tolerance: float, edge: float, both: bool
) -> Array:
    found = np.empty(sizes.shape)
    for year in range(len(sizes)):
        for run in range(sizes.shape[1]):
            shortfall = goal - sizes[year, run]
            distance = abs(shortfall) if both else shortfall
            found[year, run] = min((distance - tolerance) * (1 / edge), 700.0)
    return found


@_compiled
def _mean_chance(odds_against: Array) -> Array:
    total = np.zeros(odds_against.shape[1])
    for year in range(len(odds_against)):
        for run in range(len(total)):
            total[run] += 1 / (1 + odds_against[year, run])
    return total / len(odds_against)
