"""The solver's compiled loops. The tests hold a plain NumPy twin of each."""

import numpy as np
from numpy.typing import NDArray

from ipm import compiled
from ipm.arrays import Floats, Indices


@compiled.njit(nogil=True, fastmath=True)
def read(
    values: Floats,
    positions: NDArray[np.float32],
    emptied: Indices,
    weights: Floats,
    pooled: bool,
) -> Floats:
    """Interpolate values at fractional grid positions, and take their weighted sum.

    Parameters
    ----------
    values
        As (models, quotas, points). A second axis of length one serves all quotas.
    positions
        As (models, quotas, nodes, sizes).
    emptied
        The number of leading positions that are zero, as (models, quotas, nodes). Not interpolating
        there saves about half the work.
    weights
        As (models, nodes).
    pooled
        Whether to sum over the models as well as the nodes.

    Returns
    -------
    Floats
        As (models, quotas, sizes), where the first axis has length one if `pooled`.
    """
    models, quotas, nodes, sizes = positions.shape
    out = np.zeros((1 if pooled else models, quotas, sizes))
    for m in range(models):
        for q in range(quotas):
            row = values[m, q % values.shape[1]]
            total = out[0 if pooled else m, q]
            for n in range(nodes):
                weight = weights[m, n]
                at = positions[m, q, n]
                for s in range(emptied[m, q, n]):
                    total[s] += weight * row[0]
                for s in range(np.uint32(emptied[m, q, n]), np.uint32(sizes)):
                    below = np.uint32(at[s])
                    share = at[s] - np.float32(below)
                    total[s] += weight * (
                        row[below] + share * (row[below + np.uint32(1)] - row[below])
                    )
    return out


@compiled.njit(nogil=True, fastmath=True)
def place(sizes: Floats, grid: Floats) -> NDArray[np.float32]:
    """Each size as a fractional index into `grid`. Quick when neighbouring sizes are alike."""
    positions = np.empty(len(sizes), np.float32)
    last = len(grid) - 2
    below = 0
    # Just short of the top, so that every position has a point above it.
    top = np.nextafter(np.float32(last + 1), np.float32(0))
    for i, size in enumerate(sizes):
        if size <= 0:
            positions[i] = 0
            continue
        if size < grid[below]:
            below = 0
            for step in range(16, -1, -1):  # by halves: np.searchsorted is slow to compile
                if below + (1 << step) <= last and grid[below + (1 << step)] < size:
                    below += 1 << step
        while below < last and size > grid[below + 1]:
            below += 1
        positions[i] = min(
            np.float32(below + (size - grid[below]) / (grid[below + 1] - grid[below])), top
        )
    return positions


@compiled.njit(nogil=True, fastmath=True)
def smooth(values: Floats, noise: Floats) -> Floats:
    """Average values over each model's noise, by convolution.

    Parameters
    ----------
    values
        As (models, quotas, points). A first axis of length one serves all models.
    noise
        The result of `Grid.noise`.

    Returns
    -------
    Floats
        As (models, quotas, points). The value of size zero is unchanged. Noise that would leave the
        grid stops at its lowest or highest positive size.
    """
    quotas = values.shape[1]
    points = values.shape[2] - 1
    reach = noise.shape[1] // 2
    out = np.zeros((len(noise), quotas, points + 1))
    padded = np.zeros(points + 2 * reach + 4)
    for m in range(len(noise)):
        chances = np.zeros(noise.shape[1] + 4)
        first = -1
        last = 0
        for i in range(noise.shape[1]):
            if noise[m, i]:
                chances[i] = noise[m, i]
                first = i if first < 0 else first
                last = i
        for q in range(quotas):
            row = values[m % len(values), q]
            for i in range(points + 2 * reach):
                padded[i] = row[1 + min(max(i - reach, 0), points - 1)]
            # Sizes that the quota empties all have one value, which noise leaves as it is.
            level = 0
            while level < points + 2 * reach and padded[level] == row[0]:
                level += 1
            level = max(level - 2 * reach, 0)
            out[m, q, : level + 1] = row[0]
            total = out[m, q, level + 1 :]
            for shift in range(first, last + 1, 4):  # four at a time, to spare the stores
                a, b, c, d = chances[shift : shift + 4]
                w = padded[level + shift :]
                x = padded[level + shift + 1 :]
                y = padded[level + shift + 2 :]
                z = padded[level + shift + 3 :]
                for i in range(len(total)):
                    total[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]
    return out


@compiled.njit(nogil=True)
def best_values(reward: Floats, expected: Floats, discount: float) -> Floats:
    """The greatest of reward + discount x expected in each row, or NaN if the row has one."""
    out = np.empty(len(reward))
    for state in range(len(reward)):
        best = -np.inf
        sound = True
        for action in range(reward.shape[1]):
            value = reward[state, action] + discount * expected[state, action]
            best = value if value > best else best
            sound = sound & (value == value)
        out[state] = best if sound else np.nan
    return out
