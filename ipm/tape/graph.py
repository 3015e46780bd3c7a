"""Turn a PyTensor graph into a tape.

Whatever depends on data alone is computed now. The rest is held as arrays of slot numbers, so
that indexing, reshaping and joining cost nothing when the tape is played.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Dot

from ipm.tape.layout import Tape
from ipm.tape.play import Op
from ipm.tape.steps import Operand, Recorder, Slots

# Operations that only move numbers about, and which of their inputs hold those numbers.
_MOVES = {
    **dict.fromkeys(("DimShuffle", "Reshape", "Alloc", "SpecifyShape", "ViewOp"), slice(1)),
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"), slice(1)),
    **dict.fromkeys(("Shape", "Shape_i", "ScalarFromTensor", "TensorFromScalar"), slice(1)),
    **dict.fromkeys(("ExtractDiag",), slice(1)),
    **dict.fromkeys(("MakeVector", "Join"), slice(None)),
}
_LOGICAL = ("AND", "OR", "INVERT", "CAST")


class UnknownOperationError(NotImplementedError):
    """The graph holds an operation that no tape can."""


def record(
    groups: Sequence[Sequence[Variable]],
    shapes: Mapping[Variable, tuple[int, ...]],
    replaced: Mapping[Variable, Variable] | None = None,
) -> list[Tape]:
    """Record a tape for each group of outputs.

    Parameters
    ----------
    groups
        The variables that each tape is to compute.
    shapes
        The shape of each input. The point is these inputs, flattened and laid end to end.
    replaced
        An expression to use in place of each of these variables. It may use the earlier ones.

    Raises
    ------
    UnknownOperationError
        If an output needs an operation that a tape cannot express.
    """
    known: dict[Variable, Operand] = {}
    size = 0
    for variable, shape in shapes.items():
        count = int(np.prod(shape))
        known[variable] = Slots(size + np.arange(count).reshape(shape))
        size += count
    tape = Recorder(size)
    with np.errstate(all="ignore"):  # branches that are not taken may hold log(0)
        for variable, meaning in (replaced or {}).items():
            (known[variable],) = _evaluate(tape, [meaning], known)
        return [tape.finish(_evaluate(tape, outputs, known)) for outputs in groups]


def _evaluate(
    tape: Recorder, outputs: Sequence[Variable], known: dict[Variable, Operand]
) -> list[Operand]:
    """The outputs' slots or values. `known` gains every variable that is met on the way."""

    def operand(variable: Variable) -> Operand:
        if variable in known:
            return known[variable]
        return variable.data if isinstance(variable, Constant) else variable.get_value()

    for node in toposort(outputs, blockers=known):
        results = _results(tape, node, [operand(variable) for variable in node.inputs])
        known.update(zip(node.outputs, results, strict=True))
    return [operand(variable) for variable in outputs]


def _results(tape: Recorder, node: Apply, operands: list[Operand]) -> Sequence[Operand]:
    """Record one node of the graph, and give the slots or values of its outputs."""
    op = node.op
    # Linear algebra comes wrapped, for batches, which only a product can take here.
    if isinstance(op, Blockwise) and (isinstance(op.core_op, Dot) or not op.batch_ndim(node)):
        op = op.core_op
    name = type(op).__name__
    if any(isinstance(operand, np.random.Generator) for operand in operands):
        raise UnknownOperationError(f"{op}, which is random")
    if isinstance(op, OpFromGraph):
        return _evaluate(tape, op.inner_outputs, dict(zip(op.inner_inputs, operands, strict=True)))
    if isinstance(op, CheckAndRaise):
        checked, *conditions = operands
        met = _elementwise(tape, "MUL", [1.0, *conditions])
        if tape.slots(met) == tape.one:
            return [checked]
        if getattr(op, "can_be_replaced_by_ninf", False):  # as PyMC treats an invalid parameter
            return [_elementwise(tape, "SWITCH", [met, checked, -np.inf])]
        raise UnknownOperationError(str(op))
    if not any(isinstance(operand, Slots) for operand in operands):
        return _perform(node, operands)
    if isinstance(op, Elemwise):
        name = type(op.scalar_op).__name__.upper()
        if name == "ADD" and node.outputs[0].dtype == "bool":  # True + True is True
            return [reduce(lambda x, y: tape.apply(Op.MAXIMUM, x, y), operands)]
        # On anything but truth values these work on bits, or round.
        exact = name == "CAST" and node.outputs[0].dtype == "float64"
        if name in _LOGICAL and not exact and any(x.dtype != "bool" for x in node.inputs):
            raise UnknownOperationError(str(op))
        return [_elementwise(tape, name, operands)]
    if name in _MOVES:
        return _moved(tape, node, operands, _MOVES[name])
    if name in ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"):
        return [_written(tape, node, *operands)]
    if name == "Sum" or (name == "All" and node.inputs[0].dtype == "bool"):
        at = tape.slots(operands[0])
        axes = tuple(range(at.ndim)) if op.axis is None else op.axis
        at = np.moveaxis(at, axes, range(-len(axes), 0))
        kept = at.shape[: at.ndim - len(axes)]
        at = at.reshape(*kept, int(np.prod(at.shape[len(kept) :])))
        if name == "Sum":
            return [tape.combine(at)]
        truths = map(Slots, np.moveaxis(at, -1, 0))
        return [_elementwise(tape, "MUL", [Slots(np.full(kept, tape.one)), *truths])]
    if name == "Dot":
        return [_product(tape, *operands)]
    if name == "Cholesky" and op.lower and node.outputs[0].ndim == 2:
        return [tape.cholesky(tape.slots(operands[0]))]
    if name == "SolveTriangular" and not op.unit_diagonal and node.outputs[0].ndim == 1:
        return [tape.substitute(tape.slots(operands[0]), tape.slots(operands[1]), op.lower)]
    raise UnknownOperationError(str(op))


def _perform(node: Apply, operands: list[Operand]) -> list[NDArray[Any]]:
    """Compute a node now, with PyTensor's own code. No operand may be `Slots`."""
    if isinstance(node.op, Elemwise) and node.outputs[0].dtype.startswith("float"):
        # PyTensor holds a 2 as an int8, of which NumPy gives 0 as the reciprocal, and a rough log.
        operands = [np.asarray(operand, float) for operand in operands]
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, operands, storage)
    return [cell[0] for cell in storage]


def _moved(
    tape: Recorder, node: Apply, operands: list[Operand], carrying: slice
) -> Sequence[Operand]:
    """Index, reshape or join, by applying the node to slot numbers in place of values.

    `carrying` picks the operands that hold the values. The others, such as indices, must be known.
    """
    name = type(node.op).__name__
    positions = range(len(operands))[carrying]
    if name == "Join" and node.inputs[0].ndim == 0:  # older PyTensor passes the axis first
        positions = positions[1:]
    arguments = [
        tape.slots(x).astype(float) if i in positions else x for i, x in enumerate(operands)
    ]
    if any(isinstance(argument, Slots) for argument in arguments):
        raise UnknownOperationError(f"{node.op} at a place that depends on the point")
    if name == "MakeVector":  # its own would cast slot numbers to the type of what they hold
        return [Slots(np.array(arguments).astype(int))]
    results = _perform(node, arguments)
    return results if name.startswith("Shape") else [Slots(np.asarray(results[0]).astype(int))]


def _written(tape: Recorder, node: Apply, whole: Operand, part: Operand, *index: Operand) -> Slots:
    """`whole`, with `part` set or added at the index."""
    if any(isinstance(i, Slots) for i in index):
        raise UnknownOperationError(f"{node.op} at a place that depends on the point")
    into = tape.slots(whole)
    parts = tape.slots(part)
    if node.op.set_instead_of_inc:
        return Slots(
            _perform(node, [into.astype(float), parts.astype(float), *index])[0].astype(int)
        )
    # The sum is linear in `part`, so adding a one for each element in turn gives its matrix.
    units = np.eye(parts.size).reshape(parts.size, *parts.shape)
    matrix = np.stack(
        [_perform(node, [np.zeros(into.shape), unit, *index])[0] for unit in units], axis=-1
    )
    return tape.apply(Op.ADD, whole, tape.combine(parts.ravel(), matrix))


def _product(tape: Recorder, left: Operand, right: Operand) -> Slots:
    """A matrix product, of which one side is data."""
    if isinstance(left, Slots) and isinstance(right, Slots):
        raise UnknownOperationError("a product of two matrices that depend on the point")
    a, b = (x.at if isinstance(x, Slots) else np.asarray(x) for x in (left, right))
    if b.ndim > 1:
        a, b = (
            a[..., None, :],
            np.swapaxes(b, -1, -2)[(..., None, slice(None), slice(None)) if a.ndim > 1 else ...],
        )
    return tape.combine(a, b) if isinstance(left, Slots) else tape.combine(b, a)


def _elementwise(tape: Recorder, name: str, operands: list[Operand]) -> Operand:
    """Record the scalar operation that PyTensor calls `name`, in terms of a tape's own."""
    do = tape.apply
    name = name.removeprefix("SCALAR")
    match name, *operands:
        case (("ADD" | "MUL" | "MAXIMUM"), *terms):
            return reduce(lambda x, y: do(Op[name], x, y), terms)
        case "POW", x, y if not isinstance(y, Slots) and np.size(y) == 1 and np.ravel(y)[0] == 2:
            return do(Op.MUL, x, x)
        case _, *xs if name in Op.__members__:
            return do(Op[name], *xs)
        case "SWITCH", condition, x, y if not isinstance(condition, Slots):
            return Slots(np.where(condition, tape.slots(x), tape.slots(y)))
        case "SWITCH", condition, x, y:
            return do(Op.ADD, do(Op.KEEP_IF, x, condition), do(Op.KEEP_IF, y, do(Op.EQ, condition)))
        case "SECOND", x, y if not isinstance(y, Slots):  # data, in the shape of a variable
            return np.broadcast_arrays(tape.slots(x), y)[1]
        case "SECOND", x, y:
            return Slots(np.broadcast_arrays(tape.slots(x), tape.slots(y))[1])
        case "IDENTITY" | "CAST", x:
            return x
        case "NEG", x:
            return do(Op.SUB, 0.0, x)
        case "EXPM1", x:
            return do(Op.SUB, do(Op.EXP, x), 1.0)
        case "SQR", x:
            return do(Op.MUL, x, x)
        case "RECIPROCAL", x:
            return do(Op.TRUEDIV, 1.0, x)
        case "ABS", x:
            return do(Op.MAXIMUM, x, do(Op.SUB, 0.0, x))
        case "SIGN", x:
            return do(Op.SUB, do(Op.LT, 0.0, x), do(Op.LT, x, 0.0))
        case "MINIMUM", x, y:
            return _elementwise(tape, "SWITCH", [do(Op.LT, y, x), y, x])
        case "CLIP", x, low, high:
            return _elementwise(tape, "MINIMUM", [do(Op.MAXIMUM, x, low), high])
        case "INVERT", x:
            return do(Op.EQ, x)
        case "GT", x, y:
            return do(Op.LT, y, x)
        case "GE", x, y:
            return do(Op.LE, y, x)
        case "NEQ", x, y:
            return do(Op.EQ, do(Op.EQ, x, y))
        case "ISNAN", x:
            return do(Op.EQ, do(Op.EQ, x, x))
        case "AND", x, y:
            return do(Op.MUL, x, y)
        case "OR", x, y:
            return do(Op.MAXIMUM, x, y)
    raise UnknownOperationError(name)
