"""Importance sampling of the parameters, on the estimated likelihood.

The estimate is unbiased, so the weighted draws and their paths have the exact posterior. Each draw
is then repeated by its weight, in the order in which it was made. That gives a chain whose repeats
stand together, so that ArviZ's diagnostics see what the weights have cost.
Source: Andral, Douc, Marival and Robert 2024, The importance Markov chain.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from ipm.biology import Array
from ipm.inference.budget import Budget
from ipm.inference.importance import Mixture, Proposal, effective_size, flattened
from ipm.inference.mixing import STATISTICS, Sampled, diagnosed, faults
from ipm.inference.particles.filtering import by_year
from ipm.inference.particles.tuning import NoProgressError, Tuning, Weighted, together
from ipm.inference.settings import CHAINS, Diagnostics, Sampling

NAME = "particles"
KEPT = 2.5  # draws for each effective one
# Under this effective size, R-hat would often pass its limit by chance alone.
LEAST_ESS = 700
LEAST_IN_A_REFIT = 400  # with fewer, chance alone moves a quota by several steps
MARGIN = 1.15  # since the least of many estimates of one effective size is below it
MOST_MOVES, MOST_RUNS = 50, 8
EFFECTIVE = 0.15  # the share of a move's draws that flattening leaves so
NEAR = 0.5  # a power of the weights, from which on a mixture is fitted
LARGEST_ROUND, POOLED = 12_000, 4  # draws, and runs
# A proposal is fitted anew, rather than used for over so many times as long again.
PATIENCE = 1.5
WELL_FITTED = 3000  # effective draws of one run, past which a new proposal gains little
MOST_HELD = 100_000_000  # numbers in a run's paths
MORE_CARE, FOR_A_REFIT = 1.3, 3000

Watch = Callable[[xr.Dataset], xr.Dataset]


def has_room(settings: Sampling) -> bool:
    """Repeats need more draws than NUTS does, which a small budget may not allow."""
    return settings.max_draws >= 1.3 * MARGIN * max(settings.min_ess, LEAST_ESS)


def sample(
    tuning: Tuning, watch: Watch | None, settings: Sampling, budget: Budget
) -> tuple[Sampled, Tuning]:
    """And a tuning from which a refit can start. Raises NoProgressError.

    `watch` picks what ArviZ is to judge. Without it, the effective size is that of the weights.
    """
    try:
        return _sample(tuning, watch, settings, budget)
    except np.linalg.LinAlgError:  # so few draws count that they show no covariance
        raise NoProgressError(None) from None


def _sample(
    tuning: Tuning, watch: Watch | None, settings: Sampling, budget: Budget
) -> tuple[Sampled, Tuning]:
    rng = np.random.default_rng([settings.seed, 8])
    least = max(settings.min_ess, LEAST_ESS if watch else LEAST_IN_A_REFIT)
    wanted = MARGIN * least if watch else least
    kept = min(math.ceil(KEPT * wanted) + CHAINS, settings.max_draws) // CHAINS * CHAINS
    size = 400 + 40 * len(tuning.axes)
    if isinstance(tuning.proposal, Mixture):
        size = max(size, min(math.ceil(3 * wanted), LARGEST_ROUND))
    else:
        tuning = _near_the_posterior(tuning, size, rng, budget)
        size *= 2
    runs: list[tuple[Proposal | Mixture, Weighted]] = []
    for _ in range(MOST_RUNS):
        drawn = tuning.draw(size, rng, budget)
        while drawn.path.size < MOST_HELD:
            places = repeated(drawn.log_weights, kept, rng)
            if not tuning.model.is_exact_at(*drawn.taken(np.unique(places)).points):
                raise NoProgressError(tuning)
            short = wanted / effective(places)
            budget.report(f"Sampling: {min(1 / short, 0.99):.0%} done")
            if short <= 1:
                sampled = _judged(tuning, drawn, places, watch)
                if not faults(found := sampled[2], settings):
                    return sampled, tuning.fitted_to(drawn.taken(slice(FOR_A_REFIT)), rng)
                short = max(settings.min_ess / max(found.min_ess, 1), 1.15)
            more, count = 1.1 * short**1.2 - 1, len(drawn.wanted)
            if more > PATIENCE and effective_size(softmax(drawn.log_weights)) < WELL_FITTED:
                break
            further = min(math.ceil(more * count), max(LARGEST_ROUND, count // 2))
            drawn = together([drawn, tuning.draw(further, rng, budget)])
        runs = [*runs, (tuning.proposal, drawn)][-POOLED:]
        if len(drawn.wanted) > size:  # a heavy weight came late, perhaps by a particle's luck
            tuning = replace(tuning, care=MORE_CARE * tuning.care)
        tuning = tuning.fitted_to(_pooled(runs), rng)
        size = max(2 * size, len(drawn.wanted) // 2)
    raise NoProgressError(tuning)


def _near_the_posterior(
    tuning: Tuning, size: int, rng: np.random.Generator, budget: Budget
) -> Tuning:
    """A normal proposal moves there in rounds, whose weights are flattened until enough count.

    Source: Korba and Portier 2022, Proceedings of AISTATS 151:11503-11527.
    """
    for _ in range(MOST_MOVES):
        budget.report("Finding the parameters that suit the data")
        drawn = tuning.draw(size, rng, budget)
        weights, power = flattened(drawn.log_weights, EFFECTIVE * size)
        if power >= NEAR:
            return tuning.fitted_to(drawn, rng)
        tuning = tuning.moved(drawn, weights, power)
    raise NoProgressError(tuning)


def _pooled(runs: list[tuple[Proposal | Mixture, Weighted]]) -> Weighted:
    """As draws of the mixture of their proposals. They serve only to fit a better one.

    Source: Cornuet et al. 2012, Scandinavian Journal of Statistics 39:798-812.
    """
    proposals, parts = zip(*runs, strict=True)
    pooled, sizes = together(parts), np.array([[len(part.wanted)] for part in parts])
    proposed = logsumexp([x.log_density(pooled.scores) for x in proposals], axis=0, b=sizes)
    return pooled._replace(log_weights=pooled.log_posterior - proposed)


def repeated(log_weights: Array, count: int, rng: np.random.Generator) -> Array:
    """So many places among the weights, in order: a systematic sample."""
    ends = softmax(log_weights).cumsum()
    return np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])


def effective(places: Array) -> float:
    """The draws are independent, so only their repeats make them alike."""
    return float(effective_size(np.bincount(places) / len(places)))


def _judged(tuning: Tuning, drawn: Weighted, places: Array, watch: Watch | None) -> Sampled:
    model, kept = tuning.model, drawn.taken(places)
    dims, shape = ("chain", "draw"), (CHAINS, len(places) // CHAINS)
    coords = {dim: range(size) for dim, size in zip(dims, shape, strict=True)}
    posterior = model.posterior(kept.scores, by_year(model, kept.path), CHAINS)
    # Stored years have always had NUTS's statistics. With no trajectories, most are 0.
    logp = kept.log_posterior.reshape(shape)
    recorded = {name: np.zeros(shape, kind) for name, (_, kind) in STATISTICS.items()}
    recorded |= {"logp": logp, "energy": -logp}
    statistics = xr.Dataset({name: (dims, x) for name, x in recorded.items()}, coords)
    if watch:
        found = diagnosed(watch(posterior), statistics, NAME)
    else:
        found = Diagnostics(math.nan, effective(places), 0, len(places), 0.0, NAME)
    return posterior.assign_coords(coords), statistics, found
