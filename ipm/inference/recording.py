"""From a PyMC model to what the sampler needs of it."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt

from ipm.biology import Array
from ipm.inference.stack import load_quietly, nutpie
from ipm.inference.tape import kept
from ipm.inference.tape.layout import Tape
from ipm.inference.tape.record import UnknownOperationError, record
from ipm.inference.target import Target, Vector, taped

log = logging.getLogger(__name__)
pm = load_quietly("pymc")


def prepare(
    model: Array, start: Mapping[str, Vector], names: Sequence[str], keep_as: str | None = None
) -> Target:
    """`start` has an unconstrained value for each of the model's value variables."""
    dims = {name: list(model.named_vars_to_dims.get(name, ())) for name in names}
    coords = {dim: list(model.coords[dim]) for each in dims.values() for dim in each}
    filled = [name for name in names if all(coords[dim] for dim in dims[name])]
    try:
        density, outputs = tapes(model, start, filled)
    except UnknownOperationError as error:
        log.warning("Compiling the model, which can take minutes, because of PyMC's %s", error)
        return Target(nutpie.compile_pymc_model(model, var_names=filled), dims, coords)
    centre = np.concatenate([start[variable.name].ravel() for variable in model.value_vars])
    recording = kept.Recording(density, outputs, centre, filled, dims, coords)
    if keep_as and pytensor.config.floatX == "float64":  # a setting that the name does not cover
        kept.keep(keep_as, recording)
    return taped(recording)


def tapes(model: Array, start: Mapping[str, Vector], names: Sequence[str]) -> list[Tape]:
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
