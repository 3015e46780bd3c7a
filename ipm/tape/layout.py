"""A tape, and its layout in memory for the compiled loop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm.tape import native
from ipm.tape.play import Op, quickly

Integers = NDArray[np.int64]
Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Tape:
    """The first `size` slots hold the point, and `initial` has a value for every slot.

    `steps` has a row (operation, result, x, y) of slots for each. A LINEAR step sums `terms` x to
    y, each times its coefficient.
    """

    size: int
    initial: Vector
    steps: Integers
    terms: Integers
    coefficients: Vector
    outputs: Integers
    shapes: tuple[tuple[int, ...], ...]  # of the outputs

    @cached_property
    def arrays(self) -> tuple[Vector, NDArray[np.uint32]]:
        """`numbers` and `codes`, as `play` describes them."""
        kinds = self._depths() * (len(Op) + 1) + self.steps[:, 0]
        order = np.argsort(kinds, kind="stable")
        ops, results, *operands = self.steps[order].T
        ends = np.flatnonzero(np.diff(kinds[order], prepend=-1, append=-1))
        linear = ops == Op.LINEAR
        read = np.concatenate([*(x[~linear] for x in operands), self.terms, self.outputs])
        constants = np.setdiff1d(read[read >= self.size], results)
        slots = np.concatenate([np.arange(self.size), constants, results])
        place = np.zeros(len(self.initial), int)
        place[slots] = np.arange(len(slots))
        codes: list[ArrayLike] = [
            [len(constants), len(ends[1:]), len(ops)],
            np.column_stack([ops[ends[:-1]], ends[:-1], ends[1:]]).ravel(),
            *(np.where(linear, x, place[x * ~linear]) for x in operands),
            place[self.terms],
            place[self.outputs],
        ]
        numbers = np.concatenate([self.initial[constants], self.coefficients])
        return numbers, np.concatenate(codes).astype(np.uint32)

    @property
    def address(self) -> list[int]:
        """What a callback needs to find this tape."""
        return [n for array in self.arrays for n in (array.ctypes.data, len(array))]

    @property
    def machine_code(self) -> int:
        """Its address, for a tape with one output. 0 if there is none."""
        return self._translated.address if self._translated else 0

    @cached_property
    def _translated(self) -> native.Code | None:
        if not native.SUPPORTED or len(self.steps) + len(self.terms) > native.MOST_INSTRUCTIONS / 2:
            return None
        terms = self.terms.tolist()
        coefficients = self.coefficients.tolist()
        steps = [
            native.Instruction(Op.LINEAR, result, terms[x:y], coefficients[x:y])
            if op == Op.LINEAR
            else native.Instruction(Op(op), result, (x, y), ())
            for op, result, x, y in self.steps.tolist()
        ]
        return native.translated(self.size, self.initial.tolist(), steps, self.outputs.item())

    def value_and_gradient(self, point: Vector) -> tuple[float, Vector]:
        point = np.ascontiguousarray(point, float).reshape(self.size)
        gradient = np.empty(self.size)
        return quickly(point, gradient, *self.arrays, self.machine_code), gradient

    def rebased(self, centre: Vector, basis: Vector) -> "Tape":
        """The tape whose value at z is this one's at centre + basis @ z."""
        # The new point and a slot that holds 1 come first, and the old slots move up behind them.
        size = self.size
        shift = self.size + 1
        steps = self.steps.copy()
        steps[:, 1] += shift
        steps[steps[:, 0] != Op.LINEAR, 2:] += shift
        affine = np.column_stack([basis, centre])
        rows, columns = np.nonzero(affine)
        ends = len(self.terms) + np.searchsorted(rows, np.arange(size + 1))
        first = [np.full(size, Op.LINEAR), shift + np.arange(size), ends[:-1], ends[1:]]
        return Tape(
            size,
            np.concatenate([np.zeros(size), [1.0], self.initial]),
            np.vstack([np.column_stack(first), steps]),
            np.concatenate([self.terms + shift, columns]),
            np.concatenate([self.coefficients, affine[rows, columns]]),
            self.outputs + shift,
            self.shapes,
        )

    def _depths(self) -> Integers:
        """Each step lies deeper than those that it reads, so steps of one depth are independent.

        The elements of one vector operation share a depth, which makes for long runs.
        """
        depth = [0] * len(self.initial)
        terms = self.terms.tolist()
        together: set[int] = set()
        last_op = deepest = 0
        for op, result, x, y in [*self.steps.tolist(), (0, 0, 0, 0)]:
            read = terms[x:y] if op == Op.LINEAR else (x, y)
            if op != last_op or not together.isdisjoint(read):
                for slot in together:
                    depth[slot] = deepest + 1
                together = set()
                last_op = op
                deepest = 0
            together.add(result)
            deepest = max([deepest, *(depth[slot] for slot in read)])
        return np.array(depth)[self.steps[:, 1]]
