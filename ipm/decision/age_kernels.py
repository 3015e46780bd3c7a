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
    below, towards_next = np.empty(classes, np.int64), np.empty(classes)
    corners = np.empty(1 << classes)
    for state in range(len(autumn)):
        older = autumn[state, 1:].sum()
        for i in range(classes):
            below[i] = table.shape[i] - 2
        for action in range(len(quotas)):
            spared = _shares_spared(quotas[action], autumn[state, 0], older, vulnerability)
            cell = 0
            for i in range(classes):
                size, point = autumn[state, i] * (spared[1] if i else spared[0]), below[i]
                while point > 0 and axes[i, point] > size:  # a larger quota never leaves more
                    point -= 1
                below[i] = point
                towards_next[i] = min((size - axes[i, point]) * per_width[i, point], 1.0)
                cell += point * strides[i]
            for corner in range(1 << classes):
                corners[corner] = flat[np.uint64(cell) + offsets[corner]]
            for i in range(classes - 1, -1, -1):
                for corner in range(1 << i):
                    low = corners[corner]
                    corners[corner] = low + towards_next[i] * (corners[corner + (1 << i)] - low)
            out[state, action] = corners[0]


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
