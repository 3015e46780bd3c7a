"""Coordinates in which NUTS explores the yearly abundances easily. They leave the model as it is.

How tightly the states are held depends on the process and count errors, which are uncertain.
Sampled as they stand, they form funnels that cost effective draws and cause divergences. So

    ln N = guess + L^-T (L^-1 pull + z)

where z is free. L L^T is the tridiagonal precision of a stand-in: the model made linear around a
guess from the counts, with the parameters of the current draw. Under the stand-in z is standard
normal, whatever those parameters are. The Jacobian of the change is in the density.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ipm.biology import Array
from ipm.inference import dynamics
from ipm.inference.priors import draw_priors
from ipm.inference.variables import RandomVariables
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class StandIn:
    """`design` has a column for each year's ln N, and a row for each thing that holds them:
    the first year's prior, then each transition, then each count.
    """

    guess: Vector
    design: Vector
    initial: Prior
    log_counts: Vector


def stand_in(spec: Spec, years: int, made: dynamics.Surveys) -> StandIn:
    typical = {str(k): v.values for k, v in draw_priors(spec, size=2000).median("sample").items()}
    log_counts, initial = np.log(made.value), spec.population.initial_size
    scaled = log_counts - np.log(typical["coverage"][made.series])
    counted, position = np.unique(made.year, return_inverse=True)
    guess = np.interp(
        np.arange(years), counted, np.bincount(position, scaled) / np.bincount(position)
    )
    if initial.is_fixed:
        guess[0] = np.log(initial.median)

    carried = _slope(lambda x: dynamics.log_next(typical, x, 0.0), guess[:-1])
    seen = _slope(
        lambda x: dynamics.log_present(typical, x, made.months, made.bred, 0.0), guess[made.year]
    )
    unit = np.eye(years)
    design = np.vstack([unit[:1], unit[1:] - carried * unit[:-1], seen * unit[made.year]])
    return StandIn(guess, design, initial, log_counts)


def _slope(function: Callable[[Vector], Vector], at: Vector) -> Vector:
    """Held to usual values, because the priors' medians may be far from the truth."""
    return np.clip((function(at + 0.05) - function(at - 0.05)) / 0.1, 0.5, 1)[:, None]


def log_abundance(
    linear: StandIn,
    expected: Callable[[Array], tuple[Array, Array]],
    process_sd: Array,
    error_sd: Array,
    make: RandomVariables,
) -> Array:
    """Add ln N for each year to the model in context."""
    guess, known = pt.as_tensor(linear.guess), int(linear.initial.is_fixed)
    design = linear.design[:, known:]
    if not design.shape[1]:
        return guess
    low, middle, high = np.log(linear.initial.quantile([0.16, 0.5, 0.84]))
    sd = pt.concatenate(
        [[(high - low) / 2 or 1.0], process_sd * np.ones(len(linear.guess) - 1), error_sd]
    )
    following, counted = expected(guess)
    # Bounded, since a draw that leaves nothing after harvest would throw the centre far off.
    drift = following - guess[1:]
    misfit = pt.concatenate(
        [[middle - linear.guess[0]], drift / pt.sqrt(1 + drift**2), linear.log_counts - counted]
    )
    weight = 1 / sd**2
    precision = _tridiagonal(
        weight @ design**2, weight @ (design[:, 1:] * design[:, :-1]), design.shape[1]
    )
    lower = pt.linalg.cholesky(precision)
    centre = pt.linalg.solve_triangular(lower, (weight * misfit) @ design, lower=True)

    z = make.starting(pm.Flat("state", shape=design.shape[1]), np.zeros(design.shape[1]))
    pm.Potential("state_jacobian", -pt.log(pt.diagonal(lower)).sum())
    offset = pt.linalg.solve_triangular(lower.T, centre + z, lower=False)
    return guess + pt.concatenate([np.zeros(known), offset])


def _tridiagonal(diagonal: Array, beside: Array, size: int) -> Array:
    row, column = np.indices((size, size))
    distance, first = np.abs(row - column), np.minimum(row, column)
    source = np.where(distance <= 1, 1 + distance * size + first, 0)
    return pt.concatenate([[0.0], diagonal, beside])[source]
