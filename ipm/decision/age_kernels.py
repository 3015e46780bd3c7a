"""Compiled loops of the age-structured solver.

Each fills `out[state, quota]` with a table's value at what the quota leaves of `autumn[state]`.
Tables are read by linear interpolation, and hold their last value past their edge.
"""

import numba
import numpy as np

from ipm.biology import Array, age_structured

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
_shares_spared = numba.njit(inline="always", error_model="numpy")(age_structured.shares_spared)


@_compiled
def read_classes(
    table: Array, axes: Array, autumn: Array, quotas: Array, vulnerability: float, out: Array
) -> None:
    """`table` has an axis for each class, whose points are a row of `axes`. Quotas must rise."""
    classes, flat = table.ndim, table.ravel()
    strides = np.array(table.strides) // table.itemsize
    offsets = np.zeros(1 << classes, np.uint64)  # of a cell's corners; bit i is class i
    for i in range(classes):
        offsets[1 << i : 2 << i] = offsets[: 1 << i] + np.uint64(strides[i])
    per_width = 1 / (axes[:, 1:] - axes[:, :-1])
    # The quotas are the inner loop throughout, so that the processor takes several at once.
    actions = len(quotas)
    spared, cell = np.empty((2, actions)), np.empty(actions, np.uint64)
    towards_next, corners = np.empty((classes, actions)), np.empty((1 << classes, actions))
    for state in range(len(autumn)):
        young, older = autumn[state, 0], autumn[state, 1:].sum()
        for a in range(actions):
            spared[0, a], spared[1, a] = _shares_spared(quotas[a], young, older, vulnerability)
            cell[a] = 0
        for i in range(classes):
            point, whole = np.uint64(table.shape[i] - 2), autumn[state, i]
            for a in range(actions):
                size = whole * spared[min(i, 1), a]
                while point > 0 and axes[i, point] > size:  # a larger quota never leaves more
                    point -= np.uint64(1)
                towards_next[i, a] = min((size - axes[i, point]) * per_width[i, point], 1.0)
                cell[a] += point * np.uint64(strides[i])
        for corner in range(1 << classes):
            offset = offsets[corner]
            for a in range(actions):
                corners[corner, a] = flat[cell[a] + offset]
        for i in range(classes - 1, -1, -1):
            for corner in range(1 << i):
                for a in range(actions):
                    low, high = corners[corner, a], corners[corner + (1 << i), a]
                    corners[corner, a] = low + towards_next[i, a] * (high - low)
        for a in range(actions):
            out[state, a] = corners[0, a]


@_compiled
def read_totals(
    table: Array, top: float, autumn: Array, quotas: Array, vulnerability: float, out: Array
) -> None:
    """`table` is evenly spaced over the total (0 to `top`) and the squared shares' sum (0 to 1)."""
    rows, columns = table.shape[0] - 1, table.shape[1] - 1
    for state in range(len(autumn)):
        young, older, older_squares = autumn[state, 0], 0.0, 0.0
        for size in autumn[state, 1:]:
            older, older_squares = older + size, older_squares + size**2
        for action in range(len(quotas)):
            spared = _shares_spared(quotas[action], young, older, vulnerability)
            total = young * spared[0] + older * spared[1]
            squares = (young * spared[0]) ** 2 + older_squares * spared[1] ** 2
            x, y = min(total / top, 1.0) * rows, min(squares / (total**2 + 1e-300), 1.0) * columns
            i, j = min(int(x), rows - 1), min(int(y), columns - 1)
            low = table[i, j] + (y - j) * (table[i, j + 1] - table[i, j])
            high = table[i + 1, j] + (y - j) * (table[i + 1, j + 1] - table[i + 1, j])
            out[state, action] = low + (x - i) * (high - low)
