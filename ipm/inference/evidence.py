"""How well a model file forecasts its own data, with its parameters learnt as they come in.

The filter gives each figure's density under fixed parameters. Draws of those are then weighed by
importance sampling, which needs no fit. The first batch is from the priors. While too few draws
carry the weight, another is made around those that do, and all count as draws of the batches'
mixture. Source: Cornuet et al. 2012, Scandinavian Journal of Statistics 39:798-812.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import log_softmax, logsumexp, softmax

from ipm.biology import Array
from ipm.errors import ConvergenceError
from ipm.inference.filter import Filter, one_step_ahead
from ipm.parts import BaseSpec, ModelSet, Scored, Series, Timeline

BATCH, MOST_BATCHES = 1000, 40
# Effective draws. With so many, a marginal likelihood is good to about a tenth.
ENOUGH = 100
# A batch is this much wider than the draws that it follows, so that it covers their tails.
WIDENING = 1.2
IMPOSSIBLE = -1e100  # a log density that can still be summed and sorted


class Figure(NamedTuple):
    """One figure, on the scale where its error is normal."""

    series: Series
    year: int
    value: float


@dataclass(frozen=True)
class Evidence:
    """`means` and `log_densities` are each model's forecasts of the `figures`: (figures, models).

    The `models` have their walks as they stand at the end. `log_priors` are their weights at first.
    """

    figures: list[Figure]
    models: ModelSet
    log_priors: Array
    means: Array
    log_densities: Array

    @cached_property
    def log_weights(self) -> Array:
        """The log of prior weight times likelihood: before each figure, and after the last."""
        return np.vstack([self.log_priors, self.log_densities]).cumsum(axis=0)

    @property
    def weights(self) -> Array:
        """Before each figure, and after the last."""
        return softmax(self.log_weights, axis=1)

    @property
    def log_scores(self) -> Array:
        """Each figure's log density, given those before it. They sum to the marginal likelihood."""
        return np.diff(logsumexp(self.log_weights, axis=1))


class _Proposal(NamedTuple):
    """A normal distribution of the parameters' scores, whose prior is the standard one."""

    mean: Array
    root: Array

    def log_density(self, scores: Array) -> Array:
        standard = solve_triangular(self.root, scores - self.mean[:, None], lower=True)
        return -(standard**2).sum(axis=0) / 2 - np.log(self.root.diagonal()).sum()


def weigh(timeline: Timeline, seed: int, throughout: bool = False) -> Evidence:
    """With enough draws after the last figure, or `throughout`. Raises ConvergenceError."""
    spec, rng = timeline.spec, np.random.default_rng([seed, 5])
    if spec.EXACT:
        stated = {name: x.item() for name, x in spec.parameters(Scored(iter(()), 1)).items()}
        models = spec.weighted_models(pd.DataFrame()).assign(**stated)
        return _filtered(timeline, ModelSet(spec, models))
    size = _uncertain_count(spec)
    proposals = [_Proposal(np.zeros(size), np.eye(size))]
    scores, batches = np.empty((size, 0)), []
    for _ in range(MOST_BATCHES):
        new = proposals[-1].mean[:, None] + proposals[-1].root @ rng.standard_normal((size, BATCH))
        drawn = pd.DataFrame(spec.parameters(Scored(iter(new), BATCH)))
        batches.append(_filtered(timeline, ModelSet(spec, drawn)))
        scores = np.hstack([scores, new])
        densities = [proposal.log_density(scores) for proposal in proposals]
        found = _pooled(batches, log_softmax(densities[0] - logsumexp(densities, axis=0)))
        effective = _effective(found.weights)
        worst = effective.argmin() if throughout else len(found.figures)
        if effective[worst] >= ENOUGH:
            return found
        proposals.append(_around(scores, found.log_weights[worst]))
    raise ConvergenceError(
        f"of {scores.shape[1]:,} draws of the parameters, only {effective[worst]:.0f} bear on "
        "these data. Narrow the widest priors, and give each count an error_sd"
    )


def _uncertain_count(spec: BaseSpec) -> int:
    taken = count()
    spec.parameters(Scored((np.zeros(1) for _ in taken), 1))
    return next(taken)


def _filtered(timeline: Timeline, models: ModelSet) -> Evidence:
    process = models.process(np.arange(len(models))[:, None])
    bank = Filter.first(timeline, process, len(models), reported=True)
    with np.errstate(all="ignore"):  # the priors reach models under which nothing is left
        # An exact model has no forecast, or no figure, in some years.
        made = [
            x for x in one_step_ahead(timeline, bank) if np.isfinite(x[2].value + x[2].mean).any()
        ]
        densities = np.reshape([each.log_density for *_, each in made], (-1, len(models)))
    walks = {
        name: models.columns[f"{name.removesuffix('_walk')}_drift_sd"] * score[:, 0]
        for name, score in zip(timeline.spec.walks, bank.mean[bank.walks], strict=True)
    }
    return Evidence(
        figures=[Figure(series, year, float(each.value)) for series, year, each in made],
        models=replace(models, table=models.table.assign(**walks)),
        log_priors=np.log(models.weights),
        means=np.reshape([each.mean for *_, each in made], densities.shape),
        log_densities=np.nan_to_num(densities, nan=IMPOSSIBLE, neginf=IMPOSSIBLE),
    )


def _pooled(batches: list[Evidence], log_priors: Array) -> Evidence:
    tables = pd.concat([batch.models.table for batch in batches], ignore_index=True)
    return Evidence(
        figures=batches[0].figures,
        models=replace(batches[0].models, table=tables),
        log_priors=log_priors,
        means=np.hstack([batch.means for batch in batches]),
        log_densities=np.hstack([batch.log_densities for batch in batches]),
    )


def _effective(weights: Array) -> Array:
    return 1 / (weights**2).sum(axis=-1)


def _around(scores: Array, log_weights: Array) -> _Proposal:
    """The largest weights are clipped, so that enough draws show a covariance.

    Source: Koblents and Miguez 2015, Statistics and Computing 25:407-425.
    """
    weights = softmax(np.minimum(log_weights, np.sort(log_weights)[-(20 + 2 * len(scores))]))
    effective = _effective(weights)
    covariance = np.atleast_2d(np.cov(scores, aweights=weights, bias=True))
    doubt = len(scores) / (len(scores) + effective)  # of correlations that rest on few draws
    covariance = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return _Proposal(scores @ weights, WIDENING * np.linalg.cholesky(covariance))
