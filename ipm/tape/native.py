"""A tape and its gradient as straight machine code, which runs twice as fast as it can be played.

The forward and backward passes of `play` are written out as one function with no loops.
LLVM, which numba brings, translates it without optimising, in about a tenth of a second. The code
does not keep a NaN in a branch not taken out of the gradient, as `play` does: so wherever it gives
a number that is not finite, `play` works that point again.
"""

import struct
import sys
import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import llvmlite.binding as llvm

from ipm.tape.play import Op, special_callback

# Elsewhere the code has not been tried, and every tape is played.
SUPPORTED = sys.platform == "linux"
# Each result has a place on the stack, and the sampler's threads have 2 MB of it.
MOST_INSTRUCTIONS = 120_000
# The time that LLVM takes grows faster than the length of a block.
BLOCK = 100

_ARITHMETIC = {Op.ADD: "fadd", Op.SUB: "fsub", Op.MUL: "fmul", Op.TRUEDIV: "fdiv"}
_COMPARISONS = {Op.LT: "fcmp olt", Op.LE: "fcmp ole", Op.EQ: "fcmp oeq"}
_FUNCTIONS = {Op.EXP: "llvm.exp.f64", Op.LOG: "llvm.log.f64", Op.SQRT: "llvm.sqrt.f64"}
ZERO = "0.0"
ONE = "1.0"


class Instruction(NamedTuple):
    """The slots that it reads and writes. Only a LINEAR step has coefficients."""

    op: Op
    result: int
    operands: Sequence[int]
    coefficients: Sequence[float]


class Code:
    """`address` is that of `double f(double *point, double *gradient)`, while this object lives."""

    def __init__(self, assembly: str) -> None:
        # A context of its own is freed with the code. The shared one would keep every constant.
        context = llvm.create_context()
        machine = llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(assembly, context), machine)
        weakref.finalize(self, _free, engine, context).atexit = False
        engine.finalize_object()
        self.address: int = engine.get_function_address("f")


def _free(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    """In this order. Left to itself, llvmlite frees the context while the engine still needs it."""
    engine.close()
    context.close()


class _Writer:
    """LLVM's assembly language. Each method adds instructions, and names their result."""

    def __init__(self) -> None:
        self.lines = ["%dx = alloca double", "%dy = alloca double"]
        self._worked: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        if (number := len(self.lines)) % BLOCK == 0:
            instruction = f"br label %b{number}\nb{number}:\n%v{number} = {instruction}"
        else:
            instruction = f"%v{number} = {instruction}"
        self.lines.append(instruction)
        return f"%v{number}"

    def do(self, name: str, x: str, y: str) -> str:
        if (instruction := f"{name} double {x}, {y}") not in self._worked:
            self._worked[instruction] = self.emit(instruction)
        return self._worked[instruction]

    def times(self, x: str, y: str) -> str:
        return x if y == ONE else y if x == ONE else self.do("fmul", x, y)

    def plus(self, x: str, y: str, sign: int = 1) -> str:
        return y if (x, sign) == (ZERO, 1) else self.do("fadd" if sign > 0 else "fsub", x, y)

    def choose(self, test: str, x: str, y: str, if_so: str, if_not: str) -> str:
        met = self.emit(f"{test} double {x}, {y}")  # anew, since one from afar becomes a branch
        return self.emit(f"select i1 {met}, double {if_so}, double {if_not}")

    def element(self, array: str, index: int) -> str:
        return self.emit(f"getelementptr double, ptr %{array}, i64 {index}")


def _constant(number: float) -> str:
    return ONE if number == 1 else "0x" + struct.pack(">d", number).hex()


def _forwards(code: _Writer, step: Instruction, operands: list[str]) -> list[str]:
    """The step's value; and its slopes too, if it is one that `play` works out."""
    if (op := step.op) == Op.LINEAR:
        total = ZERO
        for coefficient, term in zip(step.coefficients, operands, strict=True):
            total = code.plus(total, code.times(_constant(coefficient), term))
        return [total]
    x, y = operands
    if op in _ARITHMETIC:
        return [code.do(_ARITHMETIC[op], x, y)]
    if op in _COMPARISONS:
        return [code.choose(_COMPARISONS[op], x, y, ONE, ZERO)]
    if op in _FUNCTIONS:
        return [code.emit(f"call double @{_FUNCTIONS[op]}(double {x})")]
    if op == Op.MAXIMUM:
        return [code.choose("fcmp olt", x, y, y, x)]
    if op == Op.KEEP_IF:
        return [code.choose("fcmp une", y, ZERO, x, ZERO)]
    arguments = f"i64 {op:d}, double {x}, double {y}, ptr %dx, ptr %dy"
    value = code.emit(f"call double inttoptr (i64 {special_callback.address} to ptr)({arguments})")
    return [value, code.emit("load double, ptr %dx"), code.emit("load double, ptr %dy")]


def _passed(
    code: _Writer, step: Instruction, which: int, operands: list[str], found: list[str], pull: str
) -> tuple[str, int]:
    """What a step adds to the adjoint of its operand number `which`, and with which sign.

    `found` is what `_forwards` gave for the step, and `pull` is the adjoint of its result. Each
    string names a value in the assembly.
    """
    match step.op, which:
        case Op.LINEAR, _:
            return code.times(pull, _constant(step.coefficients[which])), 1
        case (Op.ADD, _) | (Op.SUB, 0):
            return pull, 1
        case Op.SUB, 1:
            return pull, -1
        case Op.MUL, _:
            return code.times(pull, operands[1 - which]), 1
        case Op.TRUEDIV, 0:
            return code.do("fdiv", pull, operands[1]), 1
        case Op.TRUEDIV, 1:
            return code.times(code.do("fdiv", pull, operands[1]), found[0]), -1
        case Op.MAXIMUM, _:
            taken = (pull, ZERO) if which else (ZERO, pull)
            return code.choose("fcmp olt", operands[0], operands[1], *taken), 1
        case Op.KEEP_IF, 0:
            return code.choose("fcmp une", operands[1], ZERO, pull, ZERO), 1
        case Op.EXP, 0:
            return code.times(pull, found[0]), 1
        case Op.LOG, 0:
            return code.do("fdiv", pull, operands[0]), 1
        case Op.SQRT, 0:
            return code.do("fdiv", code.times(pull, _constant(0.5)), found[0]), 1
    return code.times(pull, found[1 + which]), 1


def _sloping(step: Instruction) -> Iterator[tuple[int, int]]:
    """The place and slot of each operand in which the step has a slope."""
    all_count = step.op in (*_ARITHMETIC, Op.LINEAR, Op.MAXIMUM, Op.POW)
    return enumerate(step.operands if all_count else step.operands[:1])


def _written(
    size: int, initial: Sequence[float], steps: Sequence[Instruction], output: int
) -> list[str]:
    """The assembly that returns the slot `output`, and stores its gradient."""
    code = _Writer()
    value = list(map(_constant, initial))
    found = {}
    for slot in range(size):
        value[slot] = code.emit(f"load double, ptr {code.element('point', slot)}")
    for step in steps:
        found[step.result] = _forwards(code, step, [value[slot] for slot in step.operands])
        value[step.result] = found[step.result][0]

    moving = {*range(size), *(step.result for step in steps if step.op not in _COMPARISONS)}
    adjoint = {output: ONE} if output in moving else {}
    for step in reversed(steps):
        if (pull := adjoint.get(step.result)) is None:
            continue
        operands = [value[slot] for slot in step.operands]
        for which, slot in _sloping(step):
            if slot in moving:
                passed = _passed(code, step, which, operands, found[step.result], pull)
                adjoint[slot] = code.plus(adjoint.get(slot, ZERO), *passed)
    for slot in range(size):
        place = code.element("gradient", slot)
        code.lines.append(f"store double {adjoint.get(slot, ZERO)}, ptr {place}")
    return [*code.lines, f"ret double {value[output]}"]


def translated(
    size: int, initial: Sequence[float], steps: Sequence[Instruction], output: int
) -> Code | None:
    """The machine code of a tape, or None if the tape is too long.

    `size` is the length of the point, `initial` has a value for every slot, and `output` is the
    slot whose value and gradient are wanted.
    """
    if len(lines := _written(size, initial, steps, output)) > MOST_INSTRUCTIONS:
        return None
    declared = (f"declare double @{name}(double)" for name in _FUNCTIONS.values())
    opening = "define double @f(ptr %point, ptr %gradient) {"
    return Code("\n".join([*declared, opening, *lines, "}"]))
