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
from ipm.inference.variables import RandomVariables
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec

Vector = NDArray[np.float64]

BEND = 0.3
NUDGE = 0.01  # of ln N, to measure the model's slopes


@dataclass(frozen=True)
class StandIn:
    """`in_year` has a row for each count, with a one in the column of its year."""

    guess: Vector
    in_year: Vector
    initial: Prior
    log_counts: Vector


def stand_in(spec: Spec, years: int, made: dynamics.Surveys) -> StandIn:
    medians = [(series.coverage.median, series.error_sd.median) for series in spec.counts.values()]
    coverage, error_sd = np.array(medians)[made.series].T
    initial, in_year = spec.population.initial_size, np.eye(years)[made.year]
    step_sd = np.hypot(spec.population.process_sd.median, 0.1)  # the walk must follow a trend too
    guess = _smoothed(np.log(made.value / coverage), in_year, error_sd, step_sd)
    if initial.is_fixed:
        guess[0] = np.log(initial.median)
    return StandIn(guess, in_year, initial, np.log(made.value))


def _smoothed(logs: Vector, in_year: Vector, error_sd: Vector, step_sd: float) -> Vector:
    """A random walk through the counts, which gives a wild one little weight (Cauchy)."""
    steps = np.diff(np.eye(in_year.shape[1]), axis=0) / step_sd
    walk, weight = steps.T @ steps, np.full(len(logs), 0.01 / step_sd**2)  # stiff at first
    for _ in range(10):
        guess = np.linalg.solve(walk + in_year.T * weight @ in_year, in_year.T @ (weight * logs))
        weight = 1 / (error_sd**2 + ((logs - in_year @ guess) / 2) ** 2)
    return guess


def _within(value: Array, bound: float) -> Array:
    """Smoothly bounded, since a draw that leaves nothing after harvest has wild slopes."""
    return value / pt.sqrt(1 + (value / bound) ** 2)


def log_abundance(
    linear: StandIn,
    expected: Callable[[Array], tuple[Array, Array]],
    process_sd: Array,
    error_sd: Array,
    make: RandomVariables,
) -> Array:
    """Add ln N for each year to the model in context."""
    guess, known = pt.as_tensor(linear.guess), int(linear.initial.is_fixed)
    if not (size := len(linear.guess) - known):
        return guess
    (following, counted), nudged = expected(guess), expected(guess + NUDGE)
    carried = 1 + _within((nudged[0] - following) / NUDGE - 1, 1)
    seen = 1 + _within((nudged[1] - counted) / NUDGE - 1, 0.5)
    drift = _within(following - guess[1:], 1)
    low, middle, high = np.log(linear.initial.quantile([0.16, 0.5, 0.84]))
    first = 0.0 if known else 4 / (high - low) ** 2
    # Where density bites, the model bends and a straight line says little about it.
    process = 1 / (process_sd**2 + (BEND * (carried - 1) ** 2) ** 2)
    count = 1 / (error_sd**2 + (BEND * (seen - 1) ** 2) ** 2)

    def by_year(start: float, arriving: Array, leaving: Array, counts: Array) -> Array:
        """Each year's total from its prior or last year, from next year, and from its counts."""
        steps = pt.concatenate([[start], arriving]) + pt.concatenate([leaving, [0.0]])
        return (steps + counts @ linear.in_year)[known:]

    diagonal = by_year(first, process, process * carried**2, count * seen**2)
    pull = by_year(
        first * (middle - linear.guess[0]),
        process * drift,
        -process * carried * drift,
        count * seen * (linear.log_counts - counted),
    )
    lower = pt.linalg.cholesky(_tridiagonal(diagonal, (-process * carried)[known:], size))
    centre = pt.linalg.solve_triangular(lower, pull, lower=True)

    z = make.starting(pm.Flat("state", shape=size), np.zeros(size))
    pm.Potential("state_jacobian", -pt.log(pt.diagonal(lower)).sum())
    offset = pt.linalg.solve_triangular(lower.T, centre + z, lower=False)
    return guess + pt.concatenate([np.zeros(known), offset])


def plain_log_abundance(linear: StandIn, make: RandomVariables) -> Array:
    """ln N as a small step from the guess. Slower, but steadier where the model bends sharply."""
    known = int(linear.initial.is_fixed)
    size = len(linear.guess) - known
    z = make.starting(pm.Flat("state", shape=size), np.zeros(size))
    return pt.concatenate([np.zeros(known), 0.05 * z]) + linear.guess


def _tridiagonal(diagonal: Array, beside: Array, size: int) -> Array:
    row, column = np.indices((size, size))
    distance, first = np.abs(row - column), np.minimum(row, column)
    source = np.where(distance <= 1, 1 + distance * size + first, 0)
    return pt.concatenate([[0.0], diagonal, beside])[source]
