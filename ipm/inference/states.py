"""Coordinates in which NUTS explores the yearly abundances easily. They leave the model as it is.

How tightly the states are held depends on the process and count errors, which are uncertain.
Sampled as they stand, they form funnels that cost effective draws and cause divergences. So

    ln N = guess + basis (centre + z / sqrt(precision))

where z is free, and centre and precision are those of a Gaussian stand-in for the model, given
the errors and coverages of the current draw. The basis makes the stand-in's precision diagonal
at the priors' medians, and nearly so elsewhere. The Jacobian of the change is in the density.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy.linalg
from numpy.typing import NDArray

from ipm.biology import Array
from ipm.inference import dynamics
from ipm.inference.priors import draw_priors
from ipm.inference.variables import RandomVariables
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

Vector = NDArray[np.float64]

def log_abundance(
    spec: Spec,
    timeline: Timeline,
    made: dynamics.Surveys,
    given: Mapping[str, Array],
    harvest: Array,
    make: RandomVariables,
) -> Array:
    """Add ln N for each year to the model in context, with the first year's prior."""
    typical = {k: v.values for k, v in draw_priors(spec, size=2000).median("sample").items()}
    guess = _guess(len(timeline.counts), made, typical)
    initial = spec.population.initial_size
    known_start = int(initial.is_fixed)
    if known_start:
        guess[0] = np.log(initial.median)
    spread = np.diff(np.log(initial.quantile([0.16, 0.84])))[0] / 2 or 1.0

    # The stand-in has a row for the first year's prior, for each transition and for each count.
    years = np.eye(len(guess))
    slope = _persistence(typical, guess[:-1])
    design = np.vstack([years[:1], years[1:] - slope[:, None] * years[:-1], years[made.year]])
    source = np.concatenate([[0], np.ones(len(guess) - 1, dtype=int), 2 + made.series])
    typical_sd = np.concatenate([[spread, typical["process_sd"]], typical["error_sd"]])[source]
    basis = _basis(design[:, known_start:], typical_sd, source == 1)
    basis = np.vstack([np.zeros((known_start, basis.shape[1])), basis])

    unharvested = dynamics.log_present(typical, guess[made.year], made.months, made.bred, 0.0)
    at_guess = pm.Data("state_guess", guess)
    misfit = pt.concatenate(
        [
            pm.Data("state_initial_misfit", np.log([initial.median]) - guess[0]),
            _bounded(dynamics.log_next(given, at_guess[:-1], harvest, pt) - at_guess[1:]),
            pm.Data("state_count_misfit", np.log(made.value) - unharvested)
            - pt.log(given["coverage"])[pm.Data("state_series", made.series)],
        ]
    )
    sd = pt.concatenate([[pm.Data("state_spread", spread), given["process_sd"]], given["error_sd"]])
    weight = (sd**-2)[pm.Data("state_source", source)]
    precision = weight @ pm.Data("state_loading_squared", (design @ basis) ** 2)
    centre = (weight * misfit) @ pm.Data("state_loading", design @ basis) / precision

    z = make.starting(pm.Flat("state", shape=precision.shape), np.zeros(basis.shape[1]))
    log_size = at_guess + pm.Data("state_basis", basis) @ (centre + z / pt.sqrt(precision))
    pm.Potential("state_jacobian", -0.5 * pt.log(precision).sum())
    if not known_start:
        prior = make.distribution("initial_size", initial)
        pm.Potential("initial_size", pm.logp(prior, pt.exp(log_size[0])) + log_size[0])
    return log_size


def _guess(years: int, made: dynamics.Surveys, typical: Mapping[str, Vector]) -> Vector:
    """ln N interpolated from the counts."""
    scaled = np.log(made.value / typical["coverage"][made.series])
    counted, position = np.unique(made.year, return_inverse=True)
    means = np.bincount(position, scaled) / np.bincount(position)
    return np.interp(np.arange(years), counted, means)


def _persistence(typical: Mapping[str, Vector], guess: Vector) -> Vector:
    """How much of a change in one year's ln N carries over to the next."""
    above, below = (dynamics.log_next(typical, guess + step, 0.0) for step in (0.05, -0.05))
    return np.clip((above - below) / 0.1, 0, 1)


def _bounded(misfit: Array) -> Array:
    """Keep a guess that the dynamics find absurd from throwing the centre far off."""
    return pt.tanh(misfit)


def _basis(design: Vector, sd: Vector, is_process: NDArray[np.bool_]) -> Vector:
    """Directions that diagonalise both the transitions' precision and the whole."""
    scaled = design / sd[:, None]
    return scipy.linalg.eigh(scaled[is_process].T @ scaled[is_process], scaled.T @ scaled)[1]
