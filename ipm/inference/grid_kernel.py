"""The forward filter of one number a year on a grid, and a path drawn backwards from it."""

import math

import numpy as np

from ipm import compiled
from ipm.biology import Array

REACH = 7.5  # standard deviations of a step
NEGLIGIBLE = 1e-13  # of a year's likeliest cell


@compiled.njit(nogil=True, error_model="numpy")
def sum_out(
    log_sizes: Array, following: Array, log_seen: Array, sd: float, levels: Array, path: Array
) -> float:
    """The log of the integral over all paths. Fills `path` with the cells of one, at `levels`.

    Each array is (years, cells), evenly spaced. From each cell the next size is normal around
    `following`, with that `sd`. `log_seen` is the density of all else, the first size's prior too.
    """
    years, cells = log_sizes.shape
    width = log_sizes[0, 1] - log_sizes[0, 0]
    step = width / sd
    chances, arriving = np.zeros((years, cells)), np.ones(cells)
    total = years * math.log(width) - (years - 1) * math.log(sd * math.sqrt(2 * math.pi))
    for year in range(years):
        logs = np.log(arriving) + log_seen[year]
        top = np.max(logs)
        if not top > -math.inf:
            return -math.inf
        chances[year] = np.exp(logs - top)
        total += top
        if year + 1 < years:
            arriving = _spread(chances[year], (following[year] - log_sizes[year + 1, 0]) / sd, step)
    weights = chances[-1]
    for year in range(years - 1, -1, -1):
        if year + 1 < years:
            gaps = (following[year] - log_sizes[year + 1, path[year + 1]]) / sd
            weights = chances[year] * np.exp(-(gaps**2) / 2)
        running = np.cumsum(weights)
        path[year] = min(np.searchsorted(running, levels[year] * running[-1]), cells - 1)
    return total + math.log(chances[-1].sum())


@compiled.njit(nogil=True, error_model="numpy")
def _spread(chances: Array, centres: Array, step: float) -> Array:
    """Cell j stands at j x `step`. A bell's ratios fall by a constant factor, which spares exp."""
    arriving, shrink = np.zeros(len(chances)), math.exp(-(step**2))
    for cell in np.flatnonzero((chances > NEGLIGIBLE) & (np.abs(centres) < 1e9)):
        first = max(math.ceil((centres[cell] - REACH) / step), 0)
        last = min(math.floor((centres[cell] + REACH) / step), len(chances) - 1)
        gap = first * step - centres[cell]
        bell, ratio = chances[cell] * math.exp(-(gap**2) / 2), math.exp(-step * (gap + step / 2))
        for target in range(first, last + 1):
            arriving[target] += bell
            bell *= ratio
            ratio *= shrink
    return arriving
