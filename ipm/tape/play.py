"""The compiled loop that plays a tape: reverse-mode automatic differentiation.

The forward pass computes v[k] = f(v[a], v[b]) for each step in turn. The backward pass starts from
an adjoint of 1 for the output, and takes the steps in reverse:

    adjoint[a] += adjoint[k] * df/dv[a]
    adjoint[b] += adjoint[k] * df/dv[b]

The adjoints of the point's slots are then the gradient. The code calls adjoint[k] the `pull` of a
step, and a partial derivative a `slope`.

A tape is passed as two flat arrays, so that a C callback can find it from their addresses.
`numbers` has the constants, then the coefficients of the linear terms. `codes` has the number of
constants, runs and steps; a row (operation, first step, end) for each run of like steps; the slots
of all first operands, then of all second ones; the slot of each linear term; and that of each
output. The slots hold the point, the constants, and the result of each step in turn. A LINEAR step
sums the terms from its first operand to its second.
"""

import math
from enum import IntEnum, auto
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from ipm import compiled

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Codes: TypeAlias = NDArray[np.uint32]


class Op(IntEnum):
    """Named as PyTensor names its scalar operations, where it has them.

    LINEAR is a weighted sum of slots. KEEP_IF gives its first operand where the second is not
    zero, and otherwise 0. The comparisons must come last, since the loop tells them by their order.
    """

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
    ERFCX = auto()
    GAMMALN = auto()
    LT = auto()
    LE = auto()
    EQ = auto()


# NumPy's error model gives inf or NaN in place of an exception: the sampler rejects the point.
_compiled = compiled.njit(error_model="numpy")


@_compiled
def _digamma(x: float) -> float:
    """The derivative of log gamma, by recurrence up to 10 and then by its asymptotic series."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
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
    if op == Op.ERFCX:
        if x < 25:
            value = math.exp(x * x) * math.erfc(x)
        else:  # the product would soon overflow, and the asymptotic series is good to ten digits
            s = 0.5 / (x * x)
            value = (1 - s * (1 - 3 * s * (1 - 5 * s))) / (x * math.sqrt(math.pi))
        return value, 2 * x * value - 2 / math.sqrt(math.pi), 0.0
    slope = 2 / math.sqrt(math.pi) * math.exp(-x * x)
    return (math.erf(x), slope, 0.0) if op == Op.ERF else (math.erfc(x), -slope, 0.0)


@numba.njit(inline="always")
def _parts(numbers: Floats, codes: Codes) -> tuple[Floats, Floats, Codes, Codes, Codes, Codes]:
    """The constants, coefficients, runs, first operands, second operands and linear terms."""
    constants = codes[0]
    runs = codes[1]
    steps = codes[2]
    at = 3 + 3 * runs
    return (
        numbers[:constants],
        numbers[constants:],
        codes[3:at].reshape(runs, 3),
        codes[at : at + steps],
        codes[at + steps : at + 2 * steps],
        codes[at + 2 * steps :],
    )


@_compiled
def forwards(point: Floats, numbers: Floats, codes: Codes) -> tuple[Floats, Floats]:
    """The value of every slot, and the slopes of the costlier steps in their two operands.

    `point` has shape (size,). The values have shape (slots,) and the slopes (steps, 2). The slopes
    of other steps are left unset, since the backward pass works them out as it goes.
    """
    constants, coefficients, runs, a, b, terms = _parts(numbers, codes)
    value = np.empty(len(point) + len(constants) + len(a))
    slope = np.empty((len(a), 2))
    for i, x in enumerate(point):
        value[i] = x
    for i, x in enumerate(constants):
        value[np.uint32(len(point) + i)] = x
    out = value[len(value) - len(a) :]
    # The operation is looked up once for a run, and the steps of a run wait for none of the others.
    for run in range(len(runs)):
        op = runs[run, 0]
        steps = range(runs[run, 1], runs[run, 2])
        if op == Op.MUL:
            for i in steps:
                out[i] = value[a[i]] * value[b[i]]
        elif op == Op.ADD:
            for i in steps:
                out[i] = value[a[i]] + value[b[i]]
        elif op == Op.SUB:
            for i in steps:
                out[i] = value[a[i]] - value[b[i]]
        elif op == Op.TRUEDIV:
            for i in steps:
                out[i] = value[a[i]] / value[b[i]]
        elif op == Op.SQRT:
            for i in steps:
                out[i] = math.sqrt(value[a[i]])
        elif op == Op.MAXIMUM:
            for i in steps:
                out[i] = value[b[i]] if value[a[i]] < value[b[i]] else value[a[i]]
        elif op == Op.KEEP_IF:
            for i in steps:
                out[i] = value[a[i]] if value[b[i]] else 0.0
        elif op == Op.LINEAR:
            for i in steps:
                total = 0.0
                for term in range(a[i], b[i]):
                    total += coefficients[term] * value[terms[term]]
                out[i] = total
        elif op >= Op.LT:
            for i in steps:
                x = value[a[i]]
                y = value[b[i]]
                out[i] = x < y if op == Op.LT else x <= y if op == Op.LE else x == y
        else:
            for i in steps:
                out[i], slope[i, 0], slope[i, 1] = _special(op, value[a[i]], value[b[i]])
    return value, slope


@numba.njit(inline="always")
def _pass_back(
    adjoint: Floats, pull: float, a: int, b: int, slope_a: float, slope_b: float
) -> None:
    if pull != 0:  # keeps a NaN in a branch not taken out of the gradient
        adjoint[a] += pull * slope_a
        adjoint[b] += pull * slope_b


@_compiled
def value_and_gradient(point: Floats, gradient: Floats, numbers: Floats, codes: Codes) -> float:
    """The one output of a tape. Its gradient at `point` is written to `gradient`."""
    value, slope = forwards(point, numbers, codes)
    _, coefficients, runs, a, b, terms = _parts(numbers, codes)
    adjoint = np.zeros(len(value))
    adjoint[codes[-1]] = 1.0
    out = value[len(value) - len(a) :]
    pull = adjoint[len(value) - len(a) :]
    for run in range(len(runs) - 1, -1, -1):
        op = runs[run, 0]
        steps = range(runs[run, 1], runs[run, 2])
        if op == Op.MUL:
            for i in steps:
                _pass_back(adjoint, pull[i], a[i], b[i], value[b[i]], value[a[i]])
        elif op == Op.ADD or op == Op.SUB:
            sign = 1.0 if op == Op.ADD else -1.0
            for i in steps:
                passed = pull[i]
                adjoint[a[i]] += passed
                adjoint[b[i]] += sign * passed
        elif op == Op.TRUEDIV:
            for i in steps:
                _pass_back(adjoint, pull[i] and pull[i] / value[b[i]], a[i], b[i], 1.0, -out[i])
        elif op == Op.SQRT:
            for i in steps:
                adjoint[a[i]] += pull[i] and 0.5 * pull[i] / out[i]
        elif op == Op.MAXIMUM:
            for i in steps:
                adjoint[b[i] if value[a[i]] < value[b[i]] else a[i]] += pull[i]
        elif op == Op.KEEP_IF:
            for i in steps:
                adjoint[a[i]] += pull[i] if value[b[i]] else 0.0
        elif op == Op.LINEAR:
            for i in steps:
                passed = pull[i]
                for term in range(a[i], b[i]):
                    adjoint[terms[term]] += passed * coefficients[term]
        elif op < Op.LT:
            for i in steps:
                _pass_back(adjoint, pull[i], a[i], b[i], slope[i, 0], slope[i, 1])
    for slot in range(len(point)):
        gradient[slot] = adjoint[slot]
    return value[codes[-1]]


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), generate


@intrinsic
def _call(_: Any, address: Any, point: Any, gradient: Any) -> Any:
    """Run the machine code at the first address on the arrays at the other two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(numba.types.voidptr)
        kind = ir.FunctionType(ir.DoubleType(), [pointer, pointer])
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        return builder.call(function, [builder.inttoptr(at, pointer) for at in arguments[1:]])

    return numba.float64(address, point, gradient), generate


@_compiled
def quickly(
    point: Floats, gradient: Floats, numbers: Floats, codes: Codes, machine_code: int
) -> float:
    """`value_and_gradient`, by the tape's machine code if it has any, and if that is finite."""
    if machine_code:
        value = _call(machine_code, point.ctypes.data, gradient.ctypes.data)
        if math.isfinite(value + gradient.sum()):
            return value
    return value_and_gradient(point, gradient, numbers, codes)


_DOUBLES = numba.types.CPointer(numba.float64)
_VOID = numba.types.voidptr


@compiled.cfunc(
    numba.float64(numba.int64, numba.float64, numba.float64, _DOUBLES, _DOUBLES),
    error_model="numpy",
)
def special_callback(op: int, x: float, y: float, slope_x: Any, slope_y: Any) -> float:
    """What machine code calls for the costlier operations."""
    value, slope_x[0], slope_y[0] = _special(op, x, y)
    return value


@_compiled
def _tape_at(tapes: Any, which: int) -> tuple[Floats, Codes]:
    """`tapes` has the address and length of each tape's two arrays, then that of machine code."""
    at = numba.carray(tapes, (2, 4), np.int64)[which]
    numbers = numba.carray(_pointer(at[0]), at[1], np.float64)
    return numbers, numba.carray(_pointer(at[2]), at[3], np.uint32)


@compiled.cfunc(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _VOID))
def logp_callback(size: int, point: Any, gradient: Any, logp: Any, tapes: Any) -> int:
    """What nutpie calls, from many threads and without Python. 1 rejects the point."""
    slopes = numba.carray(gradient, size)
    numbers, codes = _tape_at(tapes, 0)
    machine_code = numba.carray(tapes, 9, np.int64)[8]
    logp[0] = quickly(numba.carray(point, size), slopes, numbers, codes, machine_code)
    return 0 if math.isfinite(logp[0] + slopes.sum()) else 1


@compiled.cfunc(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _VOID))
def expand_callback(size: int, outputs: int, point: Any, kept: Any, tapes: Any) -> int:
    """What nutpie stores of a draw: the outputs of the second tape."""
    numbers, codes = _tape_at(tapes, 1)
    count = np.int64(outputs)
    value, _ = forwards(numba.carray(point, size), numbers, codes)
    for i in range(count):
        kept[i] = value[codes[i - count]]
    return 0
