"""Compile a PyMC model's log density once, for data of any values and any length.

nutpie's own compiler fixes the number of years, so that each year of a replay would wait for it
again. Here lengths and data are arguments. Compiled functions are looked up by their graph, so
one is reused only for a model that computes the same thing.
"""

import ctypes
import dataclasses
import hashlib
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer
from pytensor.compile.mode import Mode
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Constant, clone_replace, rewrite_graph, vectorize_graph
from pytensor.graph.traversal import graph_inputs, toposort

from ipm.biology import Array

log = logging.getLogger(__name__)

Vector = NDArray[np.float64]

POINT = "point"
JITTER = 0.5
# Evaluates a graph with NumPy at once, where compiling it would take longer than it saves.
INTERPRETED = Mode(linker="py", optimizer=None)

_COMPILED: dict[str, Any] = {}


@dataclass(frozen=True)
class Density:
    """A model's compiled log density and gradient over one flat vector, bound to its data."""

    model: pm.Model
    start: dict[str, Vector]
    kernel: Any
    data: Vector
    layout: NDArray[np.int64]

    @property
    def size(self) -> int:
        return sum(value.size for value in self.start.values())

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        point, gradient, logp = np.array(point, dtype=float), np.empty(self.size), np.empty(1)
        addresses = self._addresses()
        doubles = (a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (point, gradient, logp))
        self.kernel.ctypes(self.size, *doubles, addresses.ctypes.data)
        return float(logp[0]), gradient

    def _addresses(self) -> NDArray[np.int64]:
        arrays = (self.data, self.layout)
        return np.array([x for array in arrays for x in (array.ctypes.data, array.size)], np.int64)

    def for_nutpie(self) -> CompiledPyMCModel:
        """What `nutpie.sample` takes. Its draws have the one variable `POINT`."""
        start = np.concatenate([value.ravel() for value in self.start.values()])

        def jittered(seed: int) -> Vector:
            return start + np.random.default_rng(seed).uniform(-JITTER, JITTER, start.size)

        fields = {
            **{field.name: None for field in dataclasses.fields(CompiledPyMCModel)},
            "compiled_logp_func": self.kernel,
            "compiled_expand_func": _copy_point,
            "initial_point_func": jittered,
            "user_data": self._addresses(),
            "shared_data": {"data": self.data, "layout": self.layout},  # keeps them alive
            "n_expanded": self.size,
            "_n_dim": self.size,
            "shape_info": ([POINT], [slice(0, self.size)], [(self.size,)]),
            "dims": {},
            "_coords": {},
        }
        return CompiledPyMCModel(**fields)

    def expand(self, points: Vector, names: Sequence[str]) -> dict[str, Vector]:
        """The model's variables `names` at each row of `points`."""
        ends = np.cumsum([value.size for value in self.start.values()])
        columns = np.split(points, ends[:-1], axis=1)
        batched = {
            variable: pt.constant(column.reshape(len(points), *self.start[variable.name].shape))
            for variable, column in zip(self.model.value_vars, columns, strict=True)
        }
        outputs = self.model.replace_rvs_by_values([self.model[name] for name in names])
        values = pytensor.function([], vectorize_graph(outputs, batched), mode=INTERPRETED)()
        # A fixed quantity depends on no draw, and so comes back without their axis.
        return {
            name: value if value.ndim > output.ndim else np.repeat([value], len(points), axis=0)
            for name, output, value in zip(names, outputs, values, strict=True)
        }


def compile_density(model: pm.Model, start: dict[str, Vector]) -> Density:
    """`start` has an unconstrained value for each of the model's value variables."""
    start = {variable.name: np.asarray(start[variable.name]) for variable in model.value_vars}
    logp = model.logp()
    shared = [item for item in graph_inputs([logp]) if isinstance(item, SharedVariable)]
    key = _fingerprint(logp, [*model.value_vars, *shared])
    if key not in _COMPILED:
        log.info("Compiling the model (up to a minute or two the first time on a machine)")
        with _without_c(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=numba.NumbaWarning)
            _COMPILED[key] = _as_callback(_flat_function(logp, model.value_vars, shared))
    data = [np.asarray(variable.get_value(), dtype=float) for variable in shared]
    layout = np.array([*_layout(list(start.values())), *_layout(data)], dtype=np.int64)
    return Density(model, start, _COMPILED[key], np.concatenate([a.ravel() for a in data]), layout)


def _without_c() -> Any:
    """Else PyTensor calls the C compiler to fold each constant, which takes a second a time."""
    return pytensor.config.change_flags(cxx="")


def _fingerprint(output: Array, inputs: Sequence[Array]) -> str:
    """A hash of all that the graph computes, and of nothing in its inputs but their types."""
    index = {variable: position for position, variable in enumerate(inputs)}
    digest = hashlib.sha256(repr([variable.type for variable in inputs]).encode())
    for node in toposort([output]):
        for variable in node.inputs:
            if isinstance(variable, Constant):
                digest.update(repr((variable.type, np.asarray(variable.data).tolist())).encode())
            else:
                digest.update(f"#{index[variable]}".encode())
        properties = [getattr(node.op, name) for name in getattr(node.op, "__props__", ())]
        digest.update(repr((str(node.op), list(map(str, properties)), [v.type for v in node.outputs])).encode())
        index.update({variable: len(index) + i for i, variable in enumerate(node.outputs)})
    return digest.hexdigest()


def _layout(arrays: Sequence[Vector]) -> list[int]:
    """Where each array starts and ends in their concatenation, and its shape."""
    ends = np.cumsum([array.size for array in arrays])
    return [n for a, end in zip(arrays, ends, strict=True) for n in (end - a.size, end, *a.shape)]


def _flat_function(logp: Array, free: Sequence[Array], shared: Sequence[Array]) -> Any:
    """A numba function of (point, data, layout) that returns the log density and its gradient."""
    logp = rewrite_graph(logp, include=["canonicalize", "stabilize", "local_remove_check_parameter"])
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, free)])
    point, data, layout = pt.dvector("point"), pt.dvector("data"), pt.lvector("layout")
    views, at = {}, 0
    for source, variables in ((point, free), (data, shared)):
        for variable in variables:
            view = source[layout[at] : layout[at + 1]] if variable.ndim else source[layout[at]]
            if variable.ndim > 1:
                view = view.reshape([layout[at + 2 + axis] for axis in range(variable.ndim)])
            views[variable] = variable.type.filter_variable(view.astype(variable.dtype))
            at += 2 + variable.ndim
    outputs = clone_replace([logp, gradient], views)
    return pytensor.function([point, data, layout], outputs, mode="NUMBA").vm.jit_fn


_DOUBLES = numba.types.CPointer(numba.float64)
_VOID = numba.types.voidptr


def _as_callback(function: Any) -> Any:
    """Wrap as the C function that nutpie calls, from many threads and without Python."""

    def callback(size: int, point: Any, gradient: Any, logp: Any, context: Any) -> int:
        at = numba.carray(context, 4, np.int64)
        data = numba.carray(address_as_void_pointer(at[0]), at[1], np.float64)
        layout = numba.carray(address_as_void_pointer(at[2]), at[3], np.int64)
        try:
            value, slope = function(numba.carray(point, size), data, layout)
        except Exception:
            return -1  # fatal to the sampler; a positive code is only a divergence
        logp[0] = value.item()
        finite = np.isfinite(logp[0])
        for i in range(size):
            gradient[i] = slope[i]
            finite &= np.isfinite(slope[i])
        return 0 if finite else 1

    return numba.cfunc(numba.int64(numba.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _VOID))(callback)


@numba.cfunc(numba.int64(numba.uint64, numba.uint64, _DOUBLES, _DOUBLES, _VOID))
def _copy_point(size: int, _: int, point: Any, out: Any, context: Any) -> int:
    for i in range(size):
        out[i] = point[i]
    return 0
