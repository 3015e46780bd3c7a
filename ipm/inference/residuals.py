"""One-step-ahead residuals: how surprising each count was, given the counts before it.

For each of many posterior draws, an extended Kalman filter on ln N gives the chance of a count
below the one made. The mean chance, as a normal score, is the residual. If the model is right,
residuals are close to independent and standard normal; a little narrower, since the parameters
were fitted to the same counts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from ipm.biology import Array
from ipm.inference import dynamics, harvests
from ipm.inference.predictive import Sample, flattened, taken_before
from ipm.inference.result import Fit
from ipm.inputs.prior import Prior

FILTERED_DRAWS = 1000


def one_step_ahead(fit: Fit) -> pd.DataFrame:
    """A row for each count but the first, in order of time: series, calendar year, residual."""
    spec, made = fit.spec, dynamics.surveys(fit.spec, fit.timeline)
    stride = max(fit.diagnostics.draws // FILTERED_DRAWS, 1)
    sample = {name: draws[::stride] for name, draws in flattened(fit.posterior).items()}
    taken = taken_before(spec, made, sample, np.random.default_rng([fit.sampling.seed, 4]))
    scores = innovations(made, sample, taken, spec.population.initial_size)
    residual = mixture_score(scores, -np.log(len(scores)))
    names = np.array(list(spec.counts))[made.series].tolist()
    years = [
        spec.population.calendar_year(year, spec.month_of(name))
        for year, name in zip(fit.timeline.counts.index[made.year], names, strict=True)
    ]
    return pd.DataFrame({"series": names, "year": years, "residual": residual})[1:]


def mixture_score(scores: Array, log_weights: Array) -> Array:
    """The normal score under a mixture, from those under its parts (the first axis)."""
    # By the nearer tail and in logs, so that a wild count keeps its size.
    below, above = (logsumexp(log_ndtr(z) + log_weights, axis=0) for z in (scores, -scores))
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


def innovations(made: dynamics.Surveys, sample: Sample, taken: Array, initial: Prior) -> Array:
    """Each count's error of prediction over its standard deviation, for each draw."""
    low, middle, high = np.log(initial.quantile([0.158655, 0.5, 0.841345]))
    mean, variance = np.full(len(sample["theta"]), middle), ((high - low) / 2) ** 2
    harvest, coverage = harvests.yearly_kill(sample), dynamics.log_coverage(sample, made)
    scores, year = np.empty(taken.shape), 0
    for i, series in enumerate(made.series):
        while year < made.year[i]:
            mean, slope = _linear(
                partial(dynamics.log_next, sample, harvest=harvest[:, year]), mean
            )
            variance, year = slope**2 * variance + sample["process_sd"] ** 2, year + 1
        timing = {"months": made.months[i], "bred": made.bred[i], "taken": taken[:, i]}
        present, slope = _linear(partial(dynamics.log_present, sample, **timing), mean)
        error = np.log(made.value[i]) - coverage[:, i] - present
        spread = slope**2 * variance + sample["error_sd"][:, series] ** 2
        scores[:, i] = error / np.sqrt(spread)
        mean = mean + variance * slope / spread * error
        variance = variance * sample["error_sd"][:, series] ** 2 / spread
    return scores


def _linear(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    step = 1e-4
    return function(at), (function(at + step) - function(at - step)) / (2 * step)
