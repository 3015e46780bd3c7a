"""A particle fit: rounds of importance sampling on the estimated likelihood, until they suffice.

The estimate is unbiased, so the weighted draws and their paths tend to the exact posterior. Rounds
are pooled, and the run ends, by their own weights: a tail whose weights are very noisy can come out
a little thin. Each draw is then repeated by its weight, in the order in which it was made. That
gives a chain whose repeats stand together, so that ArviZ's diagnostics see what the weights cost.
Source: Andral, Douc, Marival and Robert 2024, The importance Markov chain.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from ipm.arrays import Floats, Indices
from ipm.inference.budget import Budget
from ipm.inference.importance import POOLED, Round, Weighted, together
from ipm.inference.mixing import STATISTICS, faults, max_rhat, min_ess
from ipm.inference.particles.filtering import by_year
from ipm.inference.particles.tuning import NoProgressError, Tuning
from ipm.inference.particles.weights import pareto_k, tail_ess
from ipm.inference.posterior import DRAWS, UNWATCHED, Posterior, flat
from ipm.inference.proposals import Mixture, Proposal, effective_size
from ipm.inference.settings import CHAINS, PARTICLES, Diagnostics, Sampling

KEPT = 2.5  # draws for each effective one
# Under this effective size, R-hat would often pass its limit by chance alone.
LEAST_ESS = 700
LEAST_IN_A_REFIT = 400  # with fewer, chance alone moves a quota by several steps
MARGIN = 1.15  # since the least of many estimates of one effective size is below it
MOST_MOVES = 50
MOST_ROUNDS = 60
HEAVY = 0.01  # one draw's share of the weight
WELL_FITTED = 3000  # effective draws, past which a new proposal gains little
MOST_HELD = 100_000_000  # numbers in the paths
# If it takes more rounds than usual, the particles' luck may be the cause.
USUAL_ROUNDS = 10
MORE_CARE = 1.15
MOST_CARE = 8
LATE_ROUND = 17
# Effective draws for each one made. A long catch history can still recover from so few, if early.
HOPELESS = 0.003
MOST_REFUSALS = 12  # of enough draws for their bad weights, each followed by a fifth more
FOR_A_REFIT = 3000  # draws


class Filtered(NamedTuple):
    """The draws, ArviZ's `sample_stats`, how they converged, and where a refit can start."""

    posterior: Posterior
    statistics: xr.Dataset
    diagnostics: Diagnostics
    tuning: Tuning


def has_room(settings: Sampling) -> bool:
    """Repeats need more draws than NUTS does, which a small budget may not allow."""
    return settings.max_draws >= 1.3 * MARGIN * max(settings.min_ess, LEAST_ESS)


def sample(tuning: Tuning, settings: Sampling, budget: Budget, is_refit: bool = False) -> Filtered:
    """Draw until the weights can be trusted.

    Parameters
    ----------
    tuning
        The model, and the proposal to start from.
    settings
        The seed, and the effective draws that are wanted.
    budget
        The time and the work that may be spent.
    is_refit
        If so, the effective size is that of the weights, and not ArviZ's of each quantity.

    Raises
    ------
    NoProgressError
        If NUTS should take over.
    """
    try:
        return _sample(tuning, settings, budget, is_refit)
    except np.linalg.LinAlgError:  # so few draws count that they show no covariance
        raise NoProgressError(None) from None


def _sample(tuning: Tuning, settings: Sampling, budget: Budget, is_refit: bool) -> Filtered:
    rng = np.random.default_rng([settings.seed, 8])
    least = max(settings.min_ess, LEAST_IN_A_REFIT if is_refit else LEAST_ESS)
    wanted = least if is_refit else MARGIN * least
    kept = min(math.ceil(KEPT * wanted) + CHAINS, settings.max_draws) // CHAINS * CHAINS
    usual = 600 + 60 * len(tuning.axes)
    size = usual
    tuning = _near_the_posterior(tuning, 2 * usual // 3, rng, budget)
    rounds: list[Round] = []
    refusals = 0
    for _ in range(MOST_ROUNDS):
        rounds.append(tuning.draw(size, rng, budget))
        drawn = best_pool(rounds)
        places = repeated(drawn.log_weights, kept, rng)
        used = drawn.taken(np.unique(places))
        if not tuning.model.is_exact_at(used.scores, used.details[0]):
            break
        reached = effective(places)
        short = wanted / reached
        budget.report(f"Sampling: {min(1 / short, 0.99):.0%} done")
        distrusted = False
        if short <= 1:
            result = _judged(tuning, drawn, places, is_refit)
            if not faults(result.diagnostics, settings):
                latest = drawn.taken(slice(-FOR_A_REFIT, None))
                return result._replace(tuning=tuning.fitted_to(latest, rng))
            short = max(settings.min_ess / max(result.diagnostics.min_ess, 1), 1.15)
            distrusted = bool(result.diagnostics.weight_faults)
            if (refusals := refusals + distrusted) > MOST_REFUSALS:
                break
        made = sum(each.drawn.size for each in rounds)
        if (room := MOST_HELD // len(drawn.details[0]) - made) <= 0:
            break
        if len(rounds) > LATE_ROUND and reached < HOPELESS * made:
            break
        needed = math.ceil((1.1 * short**1.2 - 1) * drawn.size)
        if distrusted or (needed > size / 2 and reached < WELL_FITTED):
            tuning = tuning.improved(rounds[-POOLED:], rng)
        if len(rounds) > USUAL_ROUNDS and (distrusted or reached < WELL_FITTED):
            tuning = replace(tuning, care=min(MORE_CARE * tuning.care, MOST_CARE))
        # Rounds stay short while the proposal is poor, since each one improves it.
        size = min(needed, room, max(usual, math.ceil(3 * reached), made // 4))
    raise NoProgressError(tuning)


def _near_the_posterior(
    tuning: Tuning, size: int, rng: np.random.Generator, budget: Budget
) -> Tuning:
    for _ in range(MOST_MOVES):
        if tuning.is_near:
            return tuning
        budget.report("Finding the parameters that suit the data")
        tuning = tuning.improved([tuning.draw(size, rng, budget)], rng)
    raise NoProgressError(tuning)


def best_pool(rounds: list[Round]) -> Weighted:
    """The rounds from the one on that gives most effective draws: early ones may only add noise.

    To drop a round for one heavy weight would thin the tails. So a round stays if it has a draw
    that is heavy under the latest proposal too, and which a better proposal has thus not mended.
    """
    logs = [each.drawn.log_weights for each in rounds]
    pools = [np.concatenate(logs[first:]) for first in range(len(logs))]
    heaviest = [_heaviest(each.drawn, rounds[-1].proposal) for each in rounds]
    sizes = [
        effective_size(softmax(pool)) * (dropped - logsumexp(pool) < np.log(HEAVY))
        for pool, dropped in zip(pools, np.maximum.accumulate([-np.inf, *heaviest]), strict=False)
    ]
    return together([each.drawn for each in rounds[np.argmax(sizes) :]])


def _heaviest(drawn: Weighted, later: Proposal | Mixture) -> float:
    """The largest log weight that a `later` proposal would not have made lighter."""
    top = drawn.taken(np.argsort(drawn.log_weights)[-50:])
    return np.minimum(top.log_weights, top.log_posterior - later.log_density(top.scores)).max()


def repeated(log_weights: Floats, count: int, rng: np.random.Generator) -> Indices:
    """So many places among the weights, in order: a systematic sample."""
    ends = softmax(log_weights).cumsum()
    return np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])


def effective(places: Indices) -> float:
    """The draws are independent, so only their repeats make them alike."""
    return float(effective_size(np.bincount(places) / len(places)))


def _judged(tuning: Tuning, drawn: Weighted, places: Indices, is_refit: bool) -> Filtered:
    model = tuning.model
    kept = drawn.taken(places)
    free = model.free_variables(kept.scores, by_year(model, kept.details[0]))
    posterior = Posterior.at(model.timeline, free, CHAINS)
    watched = posterior.group().drop_vars(UNWATCHED, errors="ignore")
    _, firsts, repeats = np.unique(places, return_index=True, return_counts=True)
    distinct = np.vstack([x.reshape(-1, len(places))[:, firsts] for x in flat(watched).values()])
    diagnostics = Diagnostics(
        max_rhat=math.nan if is_refit else max_rhat(watched),
        min_ess=effective(places) if is_refit else min_ess(watched),
        divergences=0,
        draws=len(places),
        target_accept=0.0,
        sampler=PARTICLES,
        pareto_k=pareto_k(drawn.log_weights),
        largest_weight=float(softmax(drawn.log_weights).max()),
        tail_ess=tail_ess(distinct, repeats / len(places)),
    )
    return Filtered(posterior, _statistics(kept.log_posterior, watched), diagnostics, tuning)


def _statistics(log_posterior: Floats, draws: xr.Dataset) -> xr.Dataset:
    """Programs may read NUTS's statistics from any fit. With no trajectories, they are NaN.

    `diverging` stays false, since ArviZ's plots take it for a mask, and NaN would count as true.
    """
    logp = log_posterior.reshape(CHAINS, -1)
    recorded = {name: np.full(logp.shape, np.nan) for name in STATISTICS}
    recorded |= {"diverging": np.zeros(logp.shape, bool), "logp": logp}
    return xr.Dataset({n: (DRAWS, x) for n, x in recorded.items()}, {d: draws[d] for d in DRAWS})
