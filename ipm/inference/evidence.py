"""How well a model file forecasts its own data, with its parameters learnt as they come in.

The filter gives each value's density under fixed parameters. Draws of those are then weighed by
importance sampling, which needs no fit. The first batch is from the priors. While too few draws
carry the weight, another is made around those that do, and all count as draws of the batches'
mixture. Source: Cornuet et al. 2012, Scandinavian Journal of Statistics 39:798-812.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from ipm.arrays import Numeric
from ipm.errors import ConvergenceError
from ipm.inference.filter import Filter, one_step_ahead
from ipm.inference.importance import Proposal, around, effective_size, prior_weights
from ipm.parts import ModelSet, Scored, Series, Timeline
from ipm.parts.variables import score_count

BATCH = 1000
MOST_BATCHES = 40
# Effective draws. With so many, a marginal likelihood is good to about a tenth.
ENOUGH = 100
IMPOSSIBLE = -1e100  # a log density that can still be summed and sorted


class Observed(NamedTuple):
    """One value, on the scale where its error is normal."""

    series: Series
    year: int
    value: float


@dataclass(frozen=True)
class Evidence:
    """`means` and `log_densities` are each model's forecasts of the `figures`: (values, models).

    The `models` have their walks as they stand at the end. `log_priors` are their weights at first.
    """

    figures: list[Observed]
    models: ModelSet
    log_priors: Numeric
    means: Numeric
    log_densities: Numeric

    @cached_property
    def log_weights(self) -> Numeric:
        """The log of prior weight times likelihood: before each value, and after the last."""
        return np.vstack([self.log_priors, self.log_densities]).cumsum(axis=0)

    @property
    def weights(self) -> Numeric:
        """Before each value, and after the last."""
        return softmax(self.log_weights, axis=1)

    @property
    def log_scores(self) -> Numeric:
        """Each value's log density, given those before it. They sum to the marginal likelihood."""
        return np.diff(logsumexp(self.log_weights, axis=1))


def weigh(timeline: Timeline, seed: int, throughout: bool = False) -> Evidence:
    """With enough draws after the last value, or `throughout`. Raises ConvergenceError."""
    spec = timeline.spec
    rng = np.random.default_rng([seed, 5])
    if (models := spec.stated_models()) is not None:
        stated = {name: x.item() for name, x in spec.parameters(Scored(iter(()), 1)).items()}
        return _filtered(timeline, ModelSet(spec, models.assign(**stated)))
    size = score_count(spec.parameters)
    proposals = [Proposal(np.zeros(size), np.eye(size))]
    scores = np.empty((size, 0))
    batches = []
    sums = []
    for _ in range(MOST_BATCHES):
        new = proposals[-1].draw(rng, BATCH)
        drawn = pd.DataFrame(spec.parameters(Scored(iter(new), BATCH)))
        batches.append(_filtered(timeline, ModelSet(spec, drawn)))
        scores = np.hstack([scores, new])
        log_priors = prior_weights(proposals, scores)
        so_far = np.pad(batches[-1].log_densities, ((1, 0), (0, 0))).cumsum(axis=0)
        # With many values, to weigh after each one costs more than the filter does.
        sums.append(so_far if throughout else so_far[-1:].copy())
        log_weights = log_priors + np.hstack(sums)
        effective = effective_size(softmax(log_weights, axis=1))
        if effective[worst := effective.argmin()] >= ENOUGH:
            return _pooled(batches, log_priors)
        proposals.append(around(scores, log_weights[worst]))
    raise ConvergenceError(
        f"of {scores.shape[1]:,} draws of the parameters, only {effective[worst]:.0f} bear on "
        "these data. Narrow the widest priors, and give each count an error_sd"
    )


def _filtered(timeline: Timeline, models: ModelSet) -> Evidence:
    process = models.process(np.arange(len(models))[:, None])
    bank = Filter.first(timeline, process, len(models), reported=True)
    with np.errstate(all="ignore"):  # the priors reach models under which nothing is left
        # An exact model has no forecast, or no value, in some years.
        made = [
            x for x in one_step_ahead(timeline, bank) if np.isfinite(x[2].value + x[2].mean).any()
        ]
        densities = np.reshape([each.log_density for *_, each in made], (-1, len(models)))
    walks = {
        name: models.columns[f"{name.removesuffix('_walk')}_drift_sd"] * score[:, 0]
        for name, score in zip(timeline.spec.walks, bank.mean[bank.walks], strict=True)
    }
    return Evidence(
        figures=[Observed(series, year, float(each.value)) for series, year, each in made],
        models=replace(models, table=models.table.assign(**walks)),
        log_priors=np.log(models.weights),
        means=np.reshape([each.mean for *_, each in made], densities.shape),
        log_densities=np.nan_to_num(densities, nan=IMPOSSIBLE, neginf=IMPOSSIBLE),
    )


def _pooled(batches: list[Evidence], log_priors: Numeric) -> Evidence:
    tables = pd.concat([batch.models.table for batch in batches], ignore_index=True)
    return Evidence(
        figures=batches[0].figures,
        models=replace(batches[0].models, table=tables),
        log_priors=log_priors,
        means=np.hstack([batch.means for batch in batches]),
        log_densities=np.hstack([batch.log_densities for batch in batches]),
    )
