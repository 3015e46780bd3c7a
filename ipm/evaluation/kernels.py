"""The simulator's compiled loops. The tests hold each against plain NumPy.

Arrays of seasons are (years, runs). The C library's exp and log take one number at a time, and were
most of the cost. Those here are plain arithmetic, which the compiler does for several runs at once.
They stay in this file because numba's cache would not notice a change in another.
"""

import math

import numba
import numpy as np

from ipm.biology import Array
from ipm.evaluation.normals import normals

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_inlined = numba.njit(inline="always", error_model="numpy")

# A positive double's bits rise with it, so its leading ones make bins about 0.02% wide.
_DROPPED_BITS = 40

_LN2, _FRACTION_BITS, _BIAS = math.log(2), 52, 1023
# Added to a small number, this rounds it and leaves the whole number in the lowest bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))


@_inlined
def exp(x: float) -> float:
    """2^k e^rest, by Taylor's series. `x` is first held within 700 of zero."""
    x = min(max(x, -700.0), 700.0)
    rounded = np.float64(x * (1 / _LN2) + _ROUNDER)
    rest, total = x - (rounded - _ROUNDER) * _LN2, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * np.int64((rounded.view(np.int64) + _BIAS) << _FRACTION_BITS).view(np.float64)


@_inlined
def log(x: float) -> float:
    """k ln 2 + ln m, by the series of 2 atanh((m - 1) / (m + 1)). Zero gives about -709."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _SQRT_HALF_BITS) >> _FRACTION_BITS
    m = np.int64(bits - (k << _FRACTION_BITS)).view(np.float64)
    ratio, total = (m - 1) / (m + 1), 0.0
    for coefficient in _LOG_SERIES:
        total = total * (ratio * ratio) + coefficient
    return np.int32(k) * _LN2 + total * ratio


def lognormals(rng: np.random.Generator, sd: Array, rows: int) -> Array:
    """`np.exp(sd * rng.standard_normal((rows, len(sd))))`."""
    drawn = normals(rng, (rows, len(sd)))
    _exponentiate(drawn, sd)
    return drawn


@_compiled
def _exponentiate(scores: Array, sd: Array) -> None:
    for row in scores:
        for run in range(len(sd)):
            row[run] = exp(sd[run] * row[run])


@_compiled
def _look_up(size: Array, logs: Array, table: tuple[Array, float, Array], out: Array) -> None:
    points, step, quotas = table
    log_lowest = math.log(points[1])
    for run in range(len(size)):
        place = 1 + (logs[run] - log_lowest) * (1 / step)
        below = np.uint32(min(max(place, 0.0), len(points) - 2))
        above = np.uint32(below + 1)
        out[run] = quotas[above if 2 * size[run] > points[below] + points[above] else below]


@_compiled
def managed(
    size: Array,
    rates: Array,
    luck: tuple[Array, Array],
    table: tuple[Array, float, Array],
    cycle: int,
) -> Array:
    """The quotas, bags and sizes of theta-logistic years. `rates`: r, theta, K, share retrieved.

    `table` is a grid's points, its step and their quotas, of which the nearest is set each `cycle`.
    `luck` is the noise and the misses, of which one row may serve all years.
    """
    growth, theta, retrieved, log_capacity = rates[0], rates[1], rates[3], np.log(rates[2])
    paths, (logs, autumn) = np.empty((3, *luck[0].shape)), np.empty((2, len(size)))
    for year in range(paths.shape[1]):
        quota, bag, after = paths[0, year], paths[1, year], paths[2, year]
        noise, miss = luck[0][year], luck[1][year % len(luck[1])]
        for run in range(len(size)):
            logs[run] = log(size[run])
        for run in range(len(size)):
            crowding = exp(theta[run] * (logs[run] - log_capacity[run]))
            autumn[run] = size[run] * max(1 + growth[run] * (1 - crowding), 0.0)
        if year % cycle:
            quota[:] = paths[0, year - 1]
        else:
            _look_up(size, logs, table, quota)
        for run in range(len(size)):
            kill = min(quota[run] * miss[run] / retrieved[run], autumn[run])
            bag[run], after[run] = kill * retrieved[run], (autumn[run] - kill) * noise[run]
        size = after
    return paths


@_inlined
def _bin(value: float, typical: float, reach: tuple[float, float]) -> int:
    scaled = np.float64(min(max(value * (1 / typical), reach[0]), reach[1]))
    return int(scaled.view(np.int64)) >> _DROPPED_BITS


@_compiled
def histogram(values: Array, typical: float, reach: tuple[float, float]) -> tuple[Array, int]:
    """Rows of count and sum: for zero, then for each bin from the lowest used; and that bin.

    Values beyond `reach` times the typical one join the end bins.
    """
    bins, unused = np.empty(len(values), np.int32), np.int32(np.iinfo(np.int32).max)
    first, last = unused, np.int32(0)
    for i in range(len(values)):  # apart from the counting, so that several are taken at once
        own = np.int32(_bin(values[i], typical, reach))
        first, last = min(first, own if values[i] > 0 else unused), max(last, own)
        bins[i] = own if values[i] > 0 else 0
    first = min(first, last)
    table = np.zeros((last - first + 2, 2))
    for i in range(len(values)):
        row = np.uint64(max(bins[i] - first + 1, 0))
        table[row, 0] += 1
        table[row, 1] += values[i]
    return table, int(first)


@_compiled
def changes(values: Array) -> Array:
    """`np.abs(np.diff(values, axis=0))`."""
    out = np.empty((len(values) - 1, values.shape[1]))
    for year in range(len(out)):
        for run in range(out.shape[1]):
            out[year, run] = abs(values[year + 1, run] - values[year, run])
    return out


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
            total[run] += 1 / (1 + exp((distance - tolerance) * (1 / edge)))
    return total / len(sizes)
