"""What a model's builder hands to the sampler."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ipm.biology import Array


@dataclass(frozen=True)
class Target:
    """A PyMC model, where its chains start, and the variables to keep.

    `start` has unconstrained values, by the names of value variables. Any that it lacks start at
    PyMC's own initial point. If the posterior is a thin ridge, `ridge` has sets of changes to
    `start`: the mode is sought from the best of them, and the sampler follows the curvature there.
    """

    model: Any
    start: Mapping[str, Array]
    names: Sequence[str]
    ridge: Sequence[Mapping[str, Array]] = ()
