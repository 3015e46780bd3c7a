"""A tape in other coordinates."""

import numpy as np
from numpy.typing import NDArray

from ipm.inference.tape.layout import Tape
from ipm.inference.tape.play import Op


def rebased(tape: Tape, centre: NDArray[np.float64], basis: NDArray[np.float64]) -> Tape:
    """The tape whose value at z is that of `tape` at centre + basis @ z."""
    # The new point and a slot that holds 1 come first, and the old slots move up behind them.
    size, shift, steps = tape.size, tape.size + 1, tape.steps.copy()
    steps[:, 1] += shift
    steps[steps[:, 0] != Op.LINEAR, 2:] += shift
    affine = np.column_stack([basis, centre])
    rows, columns = np.nonzero(affine)
    ends = len(tape.terms) + np.searchsorted(rows, np.arange(size + 1))
    first = [np.full(size, Op.LINEAR), shift + np.arange(size), ends[:-1], ends[1:]]
    return Tape(
        size,
        np.concatenate([np.zeros(size), [1.0], tape.initial]),
        np.vstack([np.column_stack(first), steps]),
        np.concatenate([tape.terms + shift, columns]),
        np.concatenate([tape.coefficients, affine[rows, columns]]),
        tape.outputs + shift,
        tape.shapes,
    )
