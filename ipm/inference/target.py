"""A PyMC model made ready for nutpie."""

import dataclasses
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray

from ipm.inference.stack import nutpie
from ipm.inference.tape import play
from ipm.inference.tape.layout import Tape
from ipm.inference.tape.record import UnknownOperationError, record

log = logging.getLogger(__name__)

Vector = NDArray[np.float64]

JITTER = 0.5


@dataclass(frozen=True)
class Target:
    """`compiled` is what `nutpie.sample` takes; `dims` has the variables to keep."""

    compiled: Any
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, list[Any]]

    def posterior(self, read: Callable[[str], Vector], draws: tuple[int, int]) -> xr.Dataset:
        """`read` gives a variable's draws, of which there are (chains, draws in each)."""
        posterior = xr.Dataset(coords=self.coords)
        for name, dims in self.dims.items():
            shape = (*draws, *(len(self.coords[dim]) for dim in dims))
            values = read(name).reshape(shape) if all(shape) else np.empty(shape)
            posterior[name] = (("chain", "draw", *dims), values)
        return posterior


def prepare(model: pm.Model, start: Mapping[str, Vector], names: Sequence[str]) -> Target:
    """`start` has an unconstrained value for each of the model's value variables."""
    dims = {name: tuple(model.named_vars_to_dims.get(name, ())) for name in names}
    coords = {dim: list(model.coords[dim]) for each in dims.values() for dim in each}
    filled = [name for name in names if all(coords[dim] for dim in dims[name])]
    try:
        compiled = taped(model, start, filled)
    except UnknownOperationError as error:
        log.warning("Compiling the model, which can take minutes, because of PyMC's %s", error)
        compiled = nutpie.compile_pymc_model(model, var_names=filled)
    return Target(compiled, dims, coords)


def tapes(model: pm.Model, start: Mapping[str, Vector], names: Sequence[str]) -> list[Tape]:
    """The tape of the log density, and that of the variables in `names`.

    The density is `model.logp()`, summed here from PyMC's own terms: that method first rewrites
    the whole graph, which takes longer than a small fit.
    """
    values, terms = {}, list(model.potentials)
    for variable in model.basic_RVs:
        value, inputs = model.rvs_to_values[variable], variable.owner.inputs
        if transform := model.rvs_to_transforms.get(variable):
            terms.append(transform.log_jac_det(value, *inputs))
            value = transform.backward(value, *inputs)
        terms.append(pm.logp(variable, value))
        values[variable] = value
    density = pt.add(*(term.sum() for term in terms))
    shapes = {variable: start[variable.name].shape for variable in model.value_vars}
    return record([[density], [model[name] for name in names]], shapes, values)


def addressed(density: Tape, kept: Tape) -> dict[str, Any]:
    """The fields of a compiled model by which the callbacks find its tapes."""
    return {
        "user_data": np.array([*density.address, *kept.address, density.machine_code], np.int64),
        "shared_data": {"tapes": (density, kept)},  # keeps those addresses alive
    }


def taped(model: pm.Model, start: Mapping[str, Vector], names: Sequence[str]) -> Any:
    density, kept = tapes(model, start, names)
    centre = np.concatenate([start[variable.name].ravel() for variable in model.value_vars])

    def jittered(seed: int) -> Vector:
        return centre + np.random.default_rng(seed).uniform(-JITTER, JITTER, len(centre))

    # nutpie has no public way to take a C callback, so this fills in what its compiler would.
    container = nutpie.compile_pymc.CompiledPyMCModel
    fields = {
        **{field.name: None for field in dataclasses.fields(container)},
        "compiled_logp_func": play.logp_callback,
        "compiled_expand_func": play.expand_callback,
        "initial_point_func": jittered,
        **addressed(density, kept),
        "n_expanded": sum(int(np.prod(shape)) for shape in kept.shapes),
        "_n_dim": len(centre),
        "shape_info": (list(names), None, list(kept.shapes)),
        "dims": {},
        "_coords": {},
    }
    return container(**fields)
