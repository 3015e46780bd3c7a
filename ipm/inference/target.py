"""A model made ready for nutpie."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ipm.inference.stack import nutpie
from ipm.inference.tape import play
from ipm.inference.tape.kept import Recording
from ipm.inference.tape.layout import Tape

Vector = NDArray[np.float64]

JITTER = 0.5


@dataclass(frozen=True)
class Target:
    """`compiled` is what `nutpie.sample` takes; `dims` has the variables to keep."""

    compiled: Any
    dims: dict[str, list[str]]
    coords: dict[str, list[Any]]

    def posterior(self, read: Callable[[str], Vector], draws: tuple[int, int]) -> xr.Dataset:
        """`read` gives a variable's draws, of which there are (chains, draws in each)."""
        posterior = xr.Dataset(coords=self.coords)
        for name, dims in self.dims.items():
            shape = (*draws, *(len(self.coords[dim]) for dim in dims))
            values = read(name).reshape(shape) if all(shape) else np.empty(shape)
            posterior[name] = (("chain", "draw", *dims), values)
        return posterior


def addressed(density: Tape, kept: Tape) -> dict[str, Any]:
    """The fields of a compiled model by which the callbacks find its tapes."""
    return {
        "user_data": np.array([*density.address, *kept.address, density.machine_code], np.int64),
        "shared_data": {"tapes": (density, kept)},  # keeps those addresses alive
    }


def taped(recording: Recording) -> Target:
    density, kept, centre = recording.density, recording.outputs, recording.centre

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
        "shape_info": (recording.names, None, list(kept.shapes)),
        "dims": {},
        "_coords": {},
    }
    return Target(container(**fields), recording.dims, recording.coords)
