"""Independent Metropolis-Hastings chains on the estimated likelihood.

The estimate is unbiased and stays with its draw, so the chains have the exact posterior of both
parameters and states. Source: Andrieu, Doucet and Holenstein 2010, Journal of the Royal Statistical
Society B 72:269-342.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate

import numpy as np
import xarray as xr

from ipm.biology import Array
from ipm.inference.budget import Budget
from ipm.inference.mixing import Sampled, diagnosed, faults
from ipm.inference.particles.filtering import by_year
from ipm.inference.particles.tuning import NoProgressError, Tuning, Weighted, together, tuned
from ipm.inference.settings import CHAINS, Sampling

NAME = "particles"
BURN_IN, MOST_AT_ONCE = 25, 3000  # steps of each chain
# Under this effective size, R-hat would often pass its limit by chance alone.
LEAST_ESS = 700
MARGIN = 1.1  # since the least of many estimates of one effective size is below it
KEPT, FEWEST_KEPT = 3, 2000  # draws: for each effective one, and in all
MOST_TRIES, MORE_CARE = 6, 1.3
# A proposal is fitted anew if its chains would take so many times the expected steps.
PATIENCE = 5


class Chains:
    """`places` is (chains, steps), and points to the `states` that were accepted."""

    def __init__(self, tuning: Tuning, rng: np.random.Generator, budget: Budget) -> None:
        self.tuning = tuning
        self.rng = rng
        self.budget = budget
        self.states: Weighted | None = None
        self.places = np.empty((CHAINS, 0), int)

    def extend(self, steps: int) -> None:
        burn_in = 0 if self.states else BURN_IN
        drawn = self.tuning.draw(CHAINS * (burn_in + steps), self.rng, self.budget)
        known = len(self.states.wanted) if self.states else 0
        drawn = together([self.states, drawn]) if self.states else drawn
        proposed = np.arange(known, len(drawn.wanted)).reshape(CHAINS, -1)
        offers = np.hstack([self.places[:, -1:], proposed])
        walked = accepted(offers, drawn.log_weights, self.rng)[:, -steps:]
        used, places = np.unique(np.hstack([self.places, walked]), return_inverse=True)
        self.states, self.places = drawn.taken(used), places.reshape(CHAINS, -1)

    def thinned(self, most: int) -> Array:
        steps = self.places.shape[1]
        return self.places[:, np.linspace(0, steps - 1, min(most // CHAINS, steps), dtype=int)]

    def sample(self) -> Weighted:
        """The accepted states, weighed by how long each stood."""
        assert self.states is not None
        return self.states._replace(log_weights=np.log(np.bincount(self.places.ravel())))

    def datasets(self, places: Array) -> tuple[xr.Dataset, xr.Dataset]:
        """The posterior, and the sampler's statistics. It has no trajectory that could diverge."""
        model, kept = self.tuning.model, self.sample().taken(places.ravel())
        posterior = model.posterior(kept.scores, by_year(model, kept.path), CHAINS)
        dims, coords = ("chain", "draw"), {"chain": range(CHAINS), "draw": range(places.shape[1])}
        statistics = {
            "lp": (dims, kept.log_posterior.reshape(places.shape)),
            "diverging": (dims, np.zeros(places.shape, bool)),
        }
        return posterior.assign_coords(coords), xr.Dataset(statistics, coords)


def accepted(offers: Array, log_weights: Array, rng: np.random.Generator) -> Array:
    """Where each chain stands after each of its `offers`, which are places among the weights."""
    weights = log_weights.tolist()
    lifted = (log_weights + rng.exponential(size=len(weights))).tolist()

    def step(now: int, offer: int) -> int:
        return offer if lifted[offer] >= weights[now] else now

    return np.array([list(accumulate(chain, step)) for chain in offers.tolist()])


def effective(places: Array) -> float:
    """Accepted states are independent, so only the time that each stands makes draws alike."""
    return places.size**2 / float((np.bincount(places.ravel()) ** 2).sum())


def sample(
    tuning: Tuning,
    watched: Callable[[xr.Dataset], xr.Dataset],
    settings: Sampling,
    budget: Budget,
) -> tuple[Sampled, Tuning]:
    """And the tuning that gave the draws. Raises NoProgressError."""
    rng = np.random.default_rng([settings.seed, 8])
    wanted = MARGIN * max(settings.min_ess, LEAST_ESS)
    kept = min(max(KEPT * settings.min_ess, FEWEST_KEPT), settings.max_draws)
    if kept < 1.5 * wanted:
        raise NoProgressError(tuning)
    tuning, expected = tuned(tuning, wanted, rng, budget)
    for _ in range(MOST_TRIES):
        chains, steps, short = Chains(tuning, rng, budget), expected, 1.0
        while chains.places.size * short < PATIENCE * expected:
            chains.extend(min(math.ceil(steps / CHAINS), MOST_AT_ONCE))
            short = wanted / effective(places := chains.thinned(kept))
            budget.report(f"Sampling: {min(1 / short, 0.99):.0%} done")
            if short <= 1:
                posterior, statistics = chains.datasets(places)
                diagnostics = diagnosed(watched(posterior), statistics, NAME)
                if not faults(diagnostics, settings):
                    return (posterior, statistics, diagnostics), tuning
                short = max(settings.min_ess / max(diagnostics.min_ess, 1), 1.2)
            steps = chains.places.size * (1.1 * short**1.3 - 1)
        tuning = replace(tuning, care=MORE_CARE * tuning.care).fitted_to(chains.sample(), rng)
        expected *= 1.5
    raise NoProgressError(tuning)
