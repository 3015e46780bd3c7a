"""A first guess of the yearly sizes, from the counts alone. Both samplers start from it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipm.parts import Timeline

Vector = NDArray[np.float64]


def initial_log_sizes(timeline: Timeline) -> Vector:
    """ln N in each year, from the counts and the medians of their priors."""
    spec: Any = timeline.spec
    parts = []
    for name, count in spec.counts.items():
        data = timeline.data(spec.series[name])
        own = {key: prior.median for key, prior in count.priors().items()}
        logs, variance = count.on_log_scale(own, data)
        parts.append([logs - np.log(own["coverage"]), np.sqrt(variance)])
    logs, error_sd = np.swapaxes(parts, 0, 1)
    made = np.isfinite(logs)
    in_year = np.eye(len(timeline.years))[np.nonzero(made)[1]]
    step_sd = np.hypot(spec.population.process_sd.median, 0.1)  # the walk must follow a trend too
    return _smoothed(logs[made], in_year, error_sd[made], step_sd)


def _smoothed(logs: Vector, in_year: Vector, error_sd: Vector, step_sd: float) -> Vector:
    """A random walk through the counts, which gives a wild one little weight (Cauchy)."""
    steps = np.diff(np.eye(in_year.shape[1]), axis=0) / step_sd
    # stiff at first
    walk = steps.T @ steps
    weight = np.full(len(logs), 0.01 / step_sd**2)
    for _ in range(10):
        guess = np.linalg.solve(walk + in_year.T * weight @ in_year, in_year.T @ (weight * logs))
        weight = 1 / (error_sd**2 + ((logs - in_year @ guess) / 2) ** 2)
    return guess
