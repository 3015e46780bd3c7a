"""Coordinates in which a posterior is close to standard normal. They leave the model as it is.

Where every year follows from the one before, a small change of a rate moves all later years, and
the posterior is a thin slanting ridge: chains started off it are lost, and those on it crawl. So
the sampler moves z, where the point is the mode + L z, and L L^T inverts the curvature there.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Vector = NDArray[np.float64]
ValueAndGradient = Callable[[Vector], tuple[float, Vector]]

# Searches for the mode, each in the coordinates that the one before it found.
ROUNDS = 4
# No direction is taken to be wider than the widest prior, whatever the curvature says.
LEAST_CURVATURE = 0.25
HELD_WIDTH = 0.3
# Entries of L that move a variable by less than this many standard deviations only cost time.
NEGLIGIBLE = 0.01


def _descent(point: Vector, density: ValueAndGradient) -> tuple[float, Vector]:
    value, gradient = density(point)
    return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, 0 * point)


def _hessian(density: ValueAndGradient, at: Vector) -> Vector:
    steps = 1e-6 * np.eye(len(at))
    slopes = np.array([_descent(at + h, density)[1] - _descent(at - h, density)[1] for h in steps])
    return (slopes + slopes.T) / 4e-6


def _basis(hessian: Vector, free: Vector) -> Vector:
    """A column for each of the `free` directions."""
    curvature, axes = np.linalg.eigh(free.T @ hessian @ free)
    root = axes / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVATURE))
    return free @ np.linalg.qr(root.T).R.T  # triangular, which halves the work of each gradient


def _climbed(density: ValueAndGradient, start: Vector, basis: Vector) -> Vector:
    def descent(z: Vector) -> tuple[float, Vector]:
        value, gradient = _descent(start + basis @ z, density)
        return value, gradient @ basis

    origin = np.zeros(basis.shape[1])
    options = {"maxiter": 200, "gtol": 1e-3}
    found = optimize.minimize(descent, origin, method="L-BFGS-B", jac=True, options=options)
    return start + basis @ found.x


def whiten(
    density: ValueAndGradient, starts: Iterable[Vector], held: NDArray[np.bool_]
) -> tuple[Vector, Vector]:
    """The mode, which is sought from the best of `starts`, and L.

    Elements that are `held` stay as they start: scales, whose mode lies in the tip of a funnel.
    """
    mode = min(starts, key=lambda point: _descent(point, density)[0])
    free = np.eye(len(mode))[:, ~held]
    scales = HELD_WIDTH * np.eye(len(mode))[:, held]
    for _ in range(ROUNDS):
        mode = _climbed(density, mode, _basis(_hessian(density, mode), free))
    hessian = _hessian(density, mode)
    basis = _basis(hessian, free)
    # As a scale moves, the rest follow their mode.
    basis = np.hstack([basis, scales - basis @ basis.T @ hessian @ scales])
    stiffness = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1))[:, None]
    basis[np.abs(basis) * stiffness < NEGLIGIBLE] = 0
    return mode, basis
