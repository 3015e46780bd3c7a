"""Compiled loops of the age-structured solver.

Each reader fills `out` with a table's value at what the quota leaves of each state.
Tables are read by linear interpolation, and hold their last value past their edge.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from ipm import compiled
from ipm.arrays import Floats
from ipm.biology import age_structured

# The result of `locate_classes`. Its types are narrow to save memory.
Places = tuple[NDArray[np.uint32], NDArray[np.float32]]

_compiled = compiled.njit(nogil=True, error_model="numpy")
_shares_spared = numba.njit(inline="always", error_model="numpy")(age_structured.shares_spared)
_BLOCK = 256


@_compiled
def locate_classes(
    shape: tuple[int, ...], axes: Floats, autumn: Floats, quotas: Floats, vulnerability: float
) -> Places:
    """Find where on the grid each quota leaves each state.

    A choice is one state with one quota. The quotas change fastest.

    Parameters
    ----------
    shape, axes
        The grid's `shape` and `padded_axes`.
    autumn
        The classes before the harvest, as (states, classes).
    quotas
        The kills, in rising order.
    vulnerability
        How many times as likely a young bird is to be killed.

    Returns
    -------
    tuple
        The flat index of each cell's lowest corner, as (choices,), and the share of the way across
        the cell along each axis, as (classes, choices).
    """
    classes = len(shape)
    actions = len(quotas)
    cells = np.zeros(len(autumn) * actions, np.uint32)
    towards_next = np.empty((classes, len(cells)), np.float32)
    per_width = 1 / (axes[:, 1:] - axes[:, :-1])
    spared = np.empty((2, actions))
    for state in range(len(autumn)):
        young = autumn[state, 0]
        older = autumn[state, 1:].sum()
        for a in range(actions):
            spared[0, a], spared[1, a] = _shares_spared(quotas[a], young, older, vulnerability)
        for i in range(classes):
            point = np.uint64(shape[i] - 2)
            whole = autumn[state, i]
            for a in range(actions):
                size = whole * spared[min(i, 1), a]
                at = np.uint64(state * actions + a)
                while point > 0 and axes[i, point] > size:  # a larger quota never leaves more
                    point -= np.uint64(1)
                towards_next[i, at] = min((size - axes[i, point]) * per_width[i, point], 1.0)
                cells[at] = cells[at] * np.uint64(shape[i]) + point
    return cells, towards_next


@_compiled
def read_classes(
    table: Floats, cells: NDArray[np.uint32], towards_next: NDArray[np.float32], out: Floats
) -> None:
    """Fill `out`, as (choices,), with the table's values at the places from `locate_classes`.

    `table` has an axis for each class.
    """
    last = table.ndim - 1
    flat = table.ravel()
    offsets = np.zeros(1 << last, np.uint64)  # of a cell's edges along the last axis; bit i, axis i
    for i in range(last):
        offsets[1 << i : 2 << i] = offsets[: 1 << i] + np.uint64(table.strides[i] // table.itemsize)
    # The choices are the inner loop throughout, so that the processor takes several at once.
    edges = np.empty((1 << last, _BLOCK))
    for start in range(0, len(cells), _BLOCK):
        cell = cells[start : start + _BLOCK]
        share = towards_next[last, start:]
        for edge in range(1 << last):
            low = flat[offsets[edge] :]
            high = flat[offsets[edge] + np.uint64(1) :]
            found = edges[edge]
            for j in range(len(cell)):
                found[j] = low[cell[j]] + share[j] * (high[cell[j]] - low[cell[j]])
        for i in range(last - 1, -1, -1):
            share = towards_next[i, start:]
            for edge in range(1 << i):
                low = edges[edge]
                high = edges[edge + (1 << i)]
                for j in range(len(cell)):
                    low[j] += share[j] * (high[j] - low[j])
        found = out[start:]
        for j in range(len(cell)):
            found[j] = edges[0, j]


@_compiled
def read_totals(
    table: Floats, top: float, autumn: Floats, quotas: Floats, vulnerability: float, out: Floats
) -> None:
    """Fill `out`, as (states, quotas), from a table by total and by the sum of squared shares.

    The table's rows are evenly spaced from 0 to `top`, and its columns from 0 to 1. The other
    arguments are as in `locate_classes`.
    """
    rows = table.shape[0] - 1
    columns = table.shape[1] - 1
    for state in range(len(autumn)):
        young = autumn[state, 0]
        older = 0.0
        older_squares = 0.0
        for size in autumn[state, 1:]:
            older = older + size
            older_squares = older_squares + size**2
        for action in range(len(quotas)):
            spared = _shares_spared(quotas[action], young, older, vulnerability)
            total = young * spared[0] + older * spared[1]
            squares = (young * spared[0]) ** 2 + older_squares * spared[1] ** 2
            x = min(total / top, 1.0) * rows
            y = min(squares / (total**2 + 1e-300), 1.0) * columns
            i = min(int(x), rows - 1)
            j = min(int(y), columns - 1)
            low = table[i, j] + (y - j) * (table[i, j + 1] - table[i, j])
            high = table[i + 1, j] + (y - j) * (table[i + 1, j + 1] - table[i + 1, j])
            out[state, action] = low + (x - i) * (high - low)
