"""Importance sampling of the parameters, on the estimated likelihood.

The estimate is unbiased, so the weighted draws and their paths tend to the exact posterior. Rounds
are pooled, and the run ends, by their own weights: a tail whose weights are very noisy can come out
a little thin. Each draw is then repeated by its weight, in the order in which it was made. That
gives a chain whose repeats stand together, so that ArviZ's diagnostics see what the weights cost.
Source: Andral, Douc, Marival and Robert 2024, The importance Markov chain.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from ipm.arrays import Numeric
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
MOST_MOVES = 50
MOST_ROUNDS = 60
EFFECTIVE = 0.15  # the share of a move's draws that flattening leaves so
NEAR = 0.5  # a power of the weights, from which on a mixture is fitted
POOLED = 4  # rounds that a proposal is fitted to
HEAVY = 0.01  # one draw's share of the weight
WELL_FITTED = 3000  # effective draws, past which a new proposal gains little
MOST_HELD = 100_000_000  # numbers in the paths
# If it takes more rounds than usual, the particles' luck may be the cause.
USUAL_ROUNDS = 10
MORE_CARE = 1.15
MOST_CARE = 8
# Effective draws for each one made. A long catch history can still recover from so few, if early.
LATE_ROUND = 17
HOPELESS = 0.003
FOR_A_REFIT = 3000  # draws

Watch = Callable[[xr.Dataset], xr.Dataset]


class Round(NamedTuple):
    """The draws from one proposal."""

    proposal: Proposal | Mixture
    drawn: Weighted

    @property
    def size(self) -> int:
        return len(self.drawn.log_weights)

    def heaviest(self, later: Proposal | Mixture) -> float:
        """The largest log weight that a `later` proposal would not have made lighter."""
        top = self.drawn.taken(np.argsort(self.drawn.log_weights)[-50:])
        return np.minimum(top.log_weights, top.log_posterior - later.log_density(top.scores)).max()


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
    size = usual = 600 + 60 * len(tuning.axes)
    if not isinstance(tuning.proposal, Mixture):
        tuning = _near_the_posterior(tuning, 2 * usual // 3, rng, budget)
    rounds: list[Round] = []
    for _ in range(MOST_ROUNDS):
        rounds.append(Round(tuning.proposal, tuning.draw(size, rng, budget)))
        drawn = _best_pool(rounds)
        places = repeated(drawn.log_weights, kept, rng)
        if not tuning.model.is_exact_at(*drawn.taken(np.unique(places)).points):
            break
        short = wanted / (reached := effective(places))
        budget.report(f"Sampling: {min(1 / short, 0.99):.0%} done")
        if short <= 1:
            sampled = _judged(tuning, drawn, places, watch)
            if not faults(found := sampled[2], settings):
                return sampled, tuning.fitted_to(drawn.taken(slice(-FOR_A_REFIT, None)), rng)
            short = max(settings.min_ess / max(found.min_ess, 1), 1.15)
        made = sum(each.size for each in rounds)
        if (room := MOST_HELD // len(drawn.path) - made) <= 0:
            break
        if len(rounds) > LATE_ROUND and reached < HOPELESS * made:
            break
        needed = math.ceil((1.1 * short**1.2 - 1) * len(drawn.wanted))
        if needed > size / 2 and reached < WELL_FITTED:
            tuning = tuning.fitted_to(_as_one(rounds[-POOLED:]), rng)
        if len(rounds) > USUAL_ROUNDS and reached < WELL_FITTED:
            tuning = replace(tuning, care=min(MORE_CARE * tuning.care, MOST_CARE))
        # Rounds stay short while the proposal is poor, since each one improves it.
        size = min(needed, room, max(usual, math.ceil(3 * reached), made // 4))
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


def _best_pool(rounds: list[Round]) -> Weighted:
    """The rounds from the one on that gives most effective draws: early ones may only add noise.

    To drop a round for one heavy weight would thin the tails. So a round stays if it has a draw
    that is heavy under the latest proposal too, and which a better proposal has thus not mended.
    """
    logs = [each.drawn.log_weights for each in rounds]
    pools = [np.concatenate(logs[first:]) for first in range(len(logs))]
    heaviest = np.maximum.accumulate([-np.inf, *(x.heaviest(rounds[-1].proposal) for x in rounds)])
    sizes = [
        effective_size(softmax(pool)) * (dropped - logsumexp(pool) < np.log(HEAVY))
        for pool, dropped in zip(pools, heaviest, strict=False)
    ]
    return together([each.drawn for each in rounds[np.argmax(sizes) :]])


def _as_one(rounds: list[Round]) -> Weighted:
    """As draws of the mixture of their proposals. They serve only to fit a better one.

    Source: Cornuet et al. 2012, Scandinavian Journal of Statistics 39:798-812.
    """
    drawn = together([each.drawn for each in rounds])
    densities = [each.proposal.log_density(drawn.scores) + np.log(each.size) for each in rounds]
    return drawn._replace(log_weights=drawn.log_posterior - logsumexp(densities, axis=0))


def repeated(log_weights: Numeric, count: int, rng: np.random.Generator) -> Numeric:
    """So many places among the weights, in order: a systematic sample."""
    ends = softmax(log_weights).cumsum()
    return np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1])


def effective(places: Numeric) -> float:
    """The draws are independent, so only their repeats make them alike."""
    return float(effective_size(np.bincount(places) / len(places)))


def _judged(tuning: Tuning, drawn: Weighted, places: Numeric, watch: Watch | None) -> Sampled:
    model = tuning.model
    kept = drawn.taken(places)
    dims = ("chain", "draw")
    shape = (CHAINS, len(places) // CHAINS)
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
