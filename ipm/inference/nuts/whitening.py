"""Coordinates in which a posterior is close to standard normal. They leave the model as it is.

Where every year follows from the one before, a small change of a rate moves all later years, and
the posterior is a thin slanting ridge. Chains that start off the ridge do not find it, and those on
it move slowly. So the sampler moves z, where the point is the mode + L z, and L L^T is the inverse
of the Hessian of the negative log density there.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import optimize

from ipm.arrays import Flags, Floats

ValueAndGradient = Callable[[Floats], tuple[float, Floats]]

# Searches for the mode, each in the coordinates that the one before it found.
ROUNDS = 4
# No direction is taken to be wider than the widest prior, whatever the curvature says.
LEAST_CURVATURE = 0.25
HELD_WIDTH = 0.3
# Entries of L that move a variable by less than this many standard deviations only cost time.
NEGLIGIBLE = 0.01


def _descent(point: Floats, density: ValueAndGradient) -> tuple[float, Floats]:
    """The negative log density and its gradient, or a huge value where they are not finite."""
    value, gradient = density(point)
    return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e100, 0 * point)


def _hessian(density: ValueAndGradient, at: Floats) -> Floats:
    """The Hessian of the negative log density, as (n, n), by central differences."""
    steps = 1e-6 * np.eye(len(at))
    slopes = np.array([_descent(at + h, density)[1] - _descent(at - h, density)[1] for h in steps])
    return (slopes + slopes.T) / 4e-6


def _basis(hessian: Floats, free: Floats) -> Floats:
    """The part of L for the `free` directions. Both it and `free` are (n, directions)."""
    curvature, axes = np.linalg.eigh(free.T @ hessian @ free)
    root = axes / np.sqrt(np.maximum(np.abs(curvature), LEAST_CURVATURE))
    return free @ np.linalg.qr(root.T).R.T  # triangular, which halves the work of each gradient


def _climbed(density: ValueAndGradient, start: Floats, basis: Floats) -> Floats:
    """The point of highest density that L-BFGS finds from `start`, along the columns of `basis`."""

    def descent(z: Floats) -> tuple[float, Floats]:
        value, gradient = _descent(start + basis @ z, density)
        return value, gradient @ basis

    origin = np.zeros(basis.shape[1])
    options = {"maxiter": 200, "gtol": 1e-3}
    found = optimize.minimize(descent, origin, method="L-BFGS-B", jac=True, options=options)
    return start + basis @ found.x


def whiten(
    density: ValueAndGradient, starts: Iterable[Floats], held: Flags
) -> tuple[Floats, Floats]:
    """Find the mode of a density, and the matrix L that whitens it there.

    Parameters
    ----------
    density
        Gives the log density and its gradient at a point of shape (n,).
    starts
        Points to try. The search begins at the one with the highest density.
    held
        Flags of shape (n,) for the elements that keep their starting values. They are standard
        deviations, whose mode lies in the tip of a funnel.

    Returns
    -------
    tuple
        The mode as (n,), and L as (n, n).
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
