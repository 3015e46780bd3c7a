"""How well a model file forecasts its own data, with its parameters learnt as they come in.

The Kalman filter gives each observation's density under fixed parameters x, given those before it.
With draws of x from `importance`, which needs no fit, and w = prior / proposal:

    Z[n] = mean of w p(y[1] | x) ... p(y[n] | y[1], ..., y[n - 1], x)

That is the marginal likelihood of the first n observations, and Z[n] / Z[n - 1] is the density of
the forecast of the n-th.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from ipm.arrays import Floats
from ipm.errors import ConvergenceError
from ipm.inference.filter import Filter, one_step_ahead
from ipm.inference.importance import (
    POOLED,
    ImportanceSampler,
    Round,
    Weighted,
    log_mixture,
    log_prior,
)
from ipm.inference.proposals import Proposal, effective_size
from ipm.parts import ModelSet, Scored, Series, Timeline
from ipm.parts.variables import score_count

BATCH = 1000
MOST_BATCHES = 40
# Effective draws. With so many, a marginal likelihood is good to about a tenth.
ENOUGH = 100
# Files are weighed against each other by their scores, so more are sought for those.
PLENTY = 1000
IMPOSSIBLE = -1e100  # a log density that can still be summed and sorted


class Observed(NamedTuple):
    """One value, on the scale where its error is normal."""

    series: Series
    year: int
    value: float


@dataclass(frozen=True)
class Evidence:
    """Each model's forecasts: `means`, normal `scores` and `log_densities`.

    Those are (observations, models).

    The `models` have their walks as they stand at the end. `log_priors` are their weights at first.
    """

    observations: list[Observed]
    models: ModelSet
    log_priors: Floats
    means: Floats
    scores: Floats
    log_densities: Floats

    @cached_property
    def log_weights(self) -> Floats:
        """The log of prior weight times likelihood: before each value, and after the last."""
        return np.vstack([self.log_priors, self.log_densities]).cumsum(axis=0)

    @property
    def weights(self) -> Floats:
        """Before each value, and after the last."""
        return softmax(self.log_weights, axis=1)

    @property
    def log_scores(self) -> Floats:
        """Each value's log density, given those before it. It needs draws `throughout`."""
        return np.diff(logsumexp(self.log_weights, axis=1))

    @property
    def log_marginal_likelihood(self) -> float:
        return float(logsumexp(self.log_weights[-1]))


def weigh(timeline: Timeline, seed: int, throughout: bool = False) -> Evidence:
    """With enough draws after the last value, or `throughout`. Raises ConvergenceError."""
    wanted = PLENTY if throughout else ENOUGH
    evidence, effective = sampled(timeline, seed, wanted, MOST_BATCHES, throughout)
    if effective < ENOUGH:
        raise ConvergenceError(
            f"of {len(evidence.models):,} draws of the parameters, only {effective:.0f} bear on "
            "these data. Narrow the widest priors, and give each count an error_sd"
        )
    return evidence


def sampled(
    timeline: Timeline,
    seed: int,
    enough: float,
    most_batches: int,
    throughout: bool,
    until: Callable[[list[Observed]], int] = len,
) -> tuple[Evidence, float]:
    """Draw parameters in batches, until enough of them are effective or the batches run out.

    Parameters
    ----------
    enough
        The effective draws that are wanted after the last value, or `throughout` the values.
    until
        Gives the number of the observations, from the first, that the draws should suit.

    Returns
    -------
    tuple
        The evidence, and the fewest effective draws where enough were wanted. Stated models are
        exact, and so have infinitely many.
    """
    spec = timeline.spec
    rng = np.random.default_rng([seed, 5])
    if (models := spec.stated_models()) is not None:
        stated = {name: x.item() for name, x in spec.parameters(Scored(iter(()), 1)).items()}
        return _filtered(timeline, ModelSet(spec, models.assign(**stated))), np.inf
    size = score_count(spec.parameters)
    of_process = score_count(spec.process_parameters)
    sampler = ImportanceSampler(Proposal.standard(size), np.eye(size), of_process)
    rounds: list[Round] = []
    batches: list[Evidence] = []
    for _ in range(most_batches):
        scores = sampler.proposal.draw(rng, BATCH)
        drawn = pd.DataFrame(spec.parameters(Scored(iter(scores), BATCH)))
        batches.append(_filtered(timeline, ModelSet(spec, drawn)))
        used = [each.log_densities[: until(each.observations)] for each in batches]
        rounds.append(Round(sampler.proposal, sampler.weighed(scores, used[-1].sum(axis=0))))
        scores = np.hstack([each.drawn.scores for each in rounds])
        log_priors = log_prior(scores) - log_mixture(rounds) - np.log(scores.shape[1])
        log_weights = log_priors + np.hstack([_sums(each, throughout) for each in used])
        effective = effective_size(softmax(log_weights, axis=1))
        if effective.min() >= enough:
            break
        if effective[-1] < enough:
            sampler = sampler.improved(rounds[-POOLED:], rng)
        else:  # the posterior after some earlier observation lacks draws
            worst = log_weights[effective.argmin()]
            sampler = sampler.fitted_to(Weighted(scores, worst, worst), rng)
    return _pooled(batches, log_priors), float(effective.min())


def _sums(log_densities: Floats, throughout: bool) -> Floats:
    """Each draw's log likelihood of all the observations, or of none, one and so on up to all."""
    if not throughout:  # with many observations, that would cost more than the filter does
        return log_densities.sum(axis=0, keepdims=True)
    return np.pad(log_densities, ((1, 0), (0, 0))).cumsum(axis=0)


def _filtered(timeline: Timeline, models: ModelSet) -> Evidence:
    process = models.process(np.arange(len(models))[:, None])
    bank = Filter.first(timeline, process, len(models), reported=True)
    made = []
    outlived = [np.zeros(len(models))]
    with np.errstate(all="ignore"):  # the priors reach models under which nothing is left
        for series, year, forecast in one_step_ahead(timeline, bank):
            # An exact model has no forecast, or no value, in some years.
            if np.isfinite(forecast.value + forecast.mean).any():
                made.append((series, year, forecast))
                outlived.append(bank.log_outlived[:, 0])
        densities = np.reshape([each.log_density for *_, each in made], (-1, len(models)))
        densities += np.diff(outlived, axis=0)
        scores = np.reshape([each.score for *_, each in made], densities.shape)
    walks = {
        name: models.columns[f"{name.removesuffix('_walk')}_drift_sd"] * score[:, 0]
        for name, score in zip(timeline.spec.walks, bank.mean[bank.walks], strict=True)
    }
    return Evidence(
        observations=[Observed(series, year, float(each.value)) for series, year, each in made],
        models=replace(models, table=models.table.assign(**walks)),
        log_priors=np.log(models.weights),
        means=np.reshape([each.mean for *_, each in made], densities.shape),
        scores=scores,
        log_densities=np.nan_to_num(densities, nan=IMPOSSIBLE, neginf=IMPOSSIBLE),
    )


def _pooled(batches: list[Evidence], log_priors: Floats) -> Evidence:
    tables = pd.concat([batch.models.table for batch in batches], ignore_index=True)
    return Evidence(
        observations=batches[0].observations,
        models=replace(batches[0].models, table=tables),
        log_priors=log_priors,
        means=np.hstack([batch.means for batch in batches]),
        scores=np.hstack([batch.scores for batch in batches]),
        log_densities=np.hstack([batch.log_densities for batch in batches]),
    )
