"""The normals that a NumPy generator would give next, to rounding, in half the time.

NumPy draws them by the ziggurat method, and branches on each one's sign, which no processor can
foresee. Here the sign picks a row of the table. The tests hold the draws to NumPy's.
Source: Marsaglia and Tsang 2000, Journal of Statistical Software 5(8).
"""

import math
from typing import Any

import numba
import numpy as np

from ipm.biology import Array

_LAYERS, _TAIL, _UNIT = 256, 3.6541528853610088, 2.0**-52


def _edges() -> Array:
    """Of layers with equal areas under exp(-x^2 / 2): the base with its tail, then from the top."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [_TAIL]
    while len(edges) < _LAYERS - 1:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    return np.array([area / height, *edges[::-1]])


_EDGES = _edges()
_INNER = np.array([_TAIL, 0, *_EDGES[1:-1]])  # within this, a layer is wholly under the curve
_SURE = (_INNER / _EDGES / _UNIT).astype(np.int64)
_STEPS = np.concatenate([_EDGES, -_EDGES]) * _UNIT
_TOPS, _BOTTOMS = np.exp(-(_INNER**2) / 2), np.exp(-(_EDGES**2) / 2)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _fill(out: Array, bits: Any, uniform: Any, state: int) -> None:
    filled = 0
    while filled < len(out):
        word = np.int64(bits(state))
        layer, along = word & 255, (word >> 9) & (2**52 - 1)
        x = out[filled] = along * _STEPS[word & 511]
        if along < _SURE[layer]:
            filled += 1
        elif layer:
            height = _BOTTOMS[layer] + (_TOPS[layer] - _BOTTOMS[layer]) * uniform(state)
            filled += height < math.exp(-x * x / 2)
        else:
            beyond = depth = 0.0
            while 2 * depth <= beyond**2:
                beyond, depth = -math.log1p(-uniform(state)) / _TAIL, -math.log1p(-uniform(state))
            out[filled] = -(_TAIL + beyond) if along & 256 else _TAIL + beyond
            filled += 1


def normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """`rng.standard_normal(shape)`."""
    source, out = rng.bit_generator.ctypes, np.empty(shape)
    _fill(out.reshape(-1), source.next_uint64, source.next_double, source.state_address)
    return out
