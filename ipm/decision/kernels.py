"""The solver's compiled loops. The tests hold a plain NumPy twin of each."""

import numpy as np
from numpy.typing import NDArray

from ipm import compiled


@compiled.njit(nogil=True, fastmath=True)
def read(
    values: NDArray[np.float64],
    positions: NDArray[np.float32],
    emptied: NDArray[np.intp],
    weights: NDArray[np.float64],
    pooled: bool,
) -> NDArray[np.float64]:
    """Interpolate `values[model, quota, :]` at `positions[model, quota, node, size]`, and sum.

    The sum is over the nodes, and if `pooled` over the models too, with `weights[model, node]`.
    An axis of length one in `values` serves all quotas. The result is (model, quota, size).
    The first `emptied[model, quota, node]` positions are zero, which spares about half the work.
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
def place(sizes: NDArray[np.float64], grid: NDArray[np.float64]) -> NDArray[np.float32]:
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
def smooth(values: NDArray[np.float64], noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convolve `values[model, quota, 1:]` with each model's noise. Zero absorbs; the ends repeat.

    An axis of length one in `values` serves all models.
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
def best_values(
    reward: NDArray[np.float64], expected: NDArray[np.float64], discount: float
) -> NDArray[np.float64]:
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
