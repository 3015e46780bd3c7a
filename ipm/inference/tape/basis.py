"""A tape in other coordinates."""

import numpy as np
from numpy.typing import NDArray

from ipm.inference.tape.play import Op
from ipm.inference.tape.steps import Tape


def rebased(tape: Tape, centre: NDArray[np.float64], basis: NDArray[np.float64]) -> Tape:
    """The tape whose value at z is that of `tape` at centre + basis @ z."""
    size, outputs = len(centre), sum(int(np.prod(shape)) for shape in tape.shapes)
    # The new point and a slot that holds 1 come first, and the old slots move up behind them.
    shift, codes = size + 1, tape.codes.astype(np.int64)
    steps, terms, results = np.split(codes, [4 * tape.steps, len(codes) - outputs])
    steps = steps.reshape(-1, 4)
    steps[:, 1] += shift
    steps[steps[:, 0] != Op.LINEAR, 2:] += shift
    affine = np.column_stack([basis, centre])
    rows, columns = np.nonzero(affine)
    ends = len(terms) + np.searchsorted(rows, np.arange(size + 1))
    first = np.column_stack(
        [np.full(size, Op.LINEAR), shift + np.arange(size), ends[:-1], ends[1:]]
    )
    codes = np.concatenate([first.ravel(), steps.ravel(), terms + shift, columns, results + shift])
    numbers = np.concatenate([np.zeros(size), [1.0], tape.numbers, affine[rows, columns]])
    return Tape(numbers, codes.astype(np.uint32), size + tape.steps, tape.shapes)
