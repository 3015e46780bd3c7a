"""The compiled loop that plays a tape.

A tape is `numbers` and `codes`. `numbers` has the first value of each slot (the point's come
first), then the coefficients of the linear terms. `codes` has a row (operation, result, x, y) of
slots for each step, then the slot of each linear term, then that of each output. A LINEAR step
sums the terms x to y.
"""

import math
from enum import IntEnum, auto
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic


class Op(IntEnum):
    """Named as PyTensor names its scalar operations, where it has them."""

    LINEAR = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()
    TRUEDIV = auto()
    KEEP_IF = auto()
    MAXIMUM = auto()
    POW = auto()
    EXP = auto()
    LOG = auto()
    LOG1P = auto()
    LOG1MEXP = auto()
    SQRT = auto()
    TANH = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    ERF = auto()
    ERFC = auto()
    GAMMALN = auto()
    LT = auto()
    LE = auto()
    EQ = auto()


# NumPy's error model gives inf or NaN in place of an exception: the sampler rejects the point.
_compiled = numba.njit(cache=True, error_model="numpy")


@_compiled
def _digamma(x: float) -> float:
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    s = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))


@numba.njit(inline="always")
def _special(op: int, x: float, y: float) -> tuple[float, float, float]:
    """The value of one of the costlier operations, and its slopes in x and in y."""
    if op == Op.EXP:
        value = math.exp(x)
        return value, value, 0.0
    if op == Op.LOG:
        return math.log(x), 1 / x, 0.0
    if op == Op.POW:
        if x > 0:
            log_x = math.log(x)
            value = math.exp(y * log_x)
            return value, y * value / x, value * log_x
        return x**y, y * x ** (y - 1), 0.0
    if op == Op.SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value, 0.0
    if op == Op.TANH:
        value = math.tanh(x)
        return value, 1 - value * value, 0.0
    if op == Op.LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if op == Op.LOG1MEXP:
        value = math.log1p(-math.exp(x)) if x < -1 else math.log(-math.expm1(x))
        return value, -1 / math.expm1(-x), 0.0
    if op == Op.SIGMOID:
        value = 1 / (1 + math.exp(-x))
        return value, value * (1 - value), 0.0
    if op == Op.SOFTPLUS:
        return max(x, 0.0) + math.log1p(math.exp(-abs(x))), 1 / (1 + math.exp(-x)), 0.0
    if op == Op.GAMMALN:
        return math.lgamma(x), _digamma(x), 0.0
    slope = 2 / math.sqrt(math.pi) * math.exp(-x * x)
    return (math.erf(x), slope, 0.0) if op == Op.ERF else (math.erfc(x), -slope, 0.0)


@_compiled
def forwards(point: Any, numbers: Any, codes: Any, steps: int, outputs: int) -> tuple[Any, Any]:
    """The value of every slot, and the slopes of every step in its two operands."""
    rows, terms = codes[: 4 * steps].reshape(steps, 4), codes[4 * steps : -outputs]
    slots = len(numbers) - len(terms)
    coefficients = numbers[slots:]
    value, slope = numbers[:slots].copy(), np.empty((steps, 2))
    for i in range(len(point)):
        value[i] = point[i]
    for i in range(steps):
        op, result, a, b = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]
        if op == Op.LINEAR:
            total = 0.0
            for term in range(a, b):
                total += coefficients[term] * value[terms[term]]
            value[result] = total
            continue
        x, y = value[a], value[b]
        if op == Op.MUL:
            found = x * y, y, x
        elif op == Op.ADD:
            found = x + y, 1.0, 1.0
        elif op == Op.SUB:
            found = x - y, 1.0, -1.0
        elif op == Op.TRUEDIV:
            inverse = 1 / y
            found = x * inverse, inverse, -x * inverse * inverse
        elif op == Op.KEEP_IF:
            found = (x, 1.0, 0.0) if y else (0.0, 0.0, 0.0)
        elif op == Op.MAXIMUM:
            found = (y, 0.0, 1.0) if x < y else (x, 1.0, 0.0)
        elif op >= Op.LT:
            holds = x < y if op == Op.LT else x <= y if op == Op.LE else x == y
            found = 1.0 if holds else 0.0, 0.0, 0.0
        else:
            found = _special(op, x, y)
        value[result], slope[i, 0], slope[i, 1] = found
    return value, slope


@_compiled
def value_and_gradient(point: Any, gradient: Any, numbers: Any, codes: Any, steps: int) -> float:
    """The one output of a tape. Its gradient at `point` is written to `gradient`."""
    value, slope = forwards(point, numbers, codes, steps, 1)
    rows, terms = codes[: 4 * steps].reshape(steps, 4), codes[4 * steps :]
    coefficients, adjoint = numbers[len(value) :], np.zeros(len(value))
    adjoint[codes[-1]] = 1.0
    for back in range(steps):
        i = np.uint64(steps - 1 - back)
        op, pull, a, b = rows[i, 0], adjoint[rows[i, 1]], rows[i, 2], rows[i, 3]
        if pull == 0:  # also keeps a NaN in a branch not taken out of the gradient
            continue
        if op == Op.LINEAR:
            for term in range(a, b):
                adjoint[terms[term]] += pull * coefficients[term]
        else:
            adjoint[a] += pull * slope[i, 0]
            adjoint[b] += pull * slope[i, 1]
    for slot in range(len(point)):
        gradient[slot] = adjoint[slot]
    return value[codes[-1]]


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


_DOUBLES, _VOID = numba.types.CPointer(numba.float64), numba.types.voidptr


@_compiled
def _tape_at(tapes: Any, which: int) -> tuple[Any, Any, int]:
    """`tapes` has a row for each: the address and length of its two arrays, and its steps."""
    at = numba.carray(tapes, (2, 5), np.int64)[which]
    numbers = numba.carray(_pointer(at[0]), at[1], np.float64)
    return numbers, numba.carray(_pointer(at[2]), at[3], np.uint32), at[4]


@numba.cfunc(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _VOID), cache=True)
def logp_callback(size: int, point: Any, gradient: Any, logp: Any, tapes: Any) -> int:
    """What nutpie calls, from many threads and without Python. 1 rejects the point."""
    slopes = numba.carray(gradient, size)
    logp[0] = value_and_gradient(numba.carray(point, size), slopes, *_tape_at(tapes, 0))
    return 0 if math.isfinite(logp[0] + slopes.sum()) else 1


@numba.cfunc(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _VOID), cache=True)
def expand_callback(size: int, outputs: int, point: Any, kept: Any, tapes: Any) -> int:
    """What nutpie stores of a draw: the outputs of the second tape."""
    numbers, codes, steps = _tape_at(tapes, 1)
    count = np.int64(outputs)
    value, _ = forwards(numba.carray(point, size), numbers, codes, steps, count)
    for i in range(count):
        kept[i] = value[codes[i - count]]
    return 0
