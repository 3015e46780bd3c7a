"""A sampler for the posteriors on which NUTS sticks, with the yearly sizes summed out on a grid.

Near carrying capacity a count can fit two sizes, year by year, and so the posterior has many modes.
Without the sizes it is smooth, in about eight parameters. Those are drawn by independent
Metropolis-Hastings steps, and each draw's sizes backwards from its filter.

Each year's grid is shifted at random. That makes the sum an unbiased estimate of the likelihood
however coarse the grid is, and so the chain has the exact posterior within the grid's range.
Source: Andrieu and Roberts 2009, Annals of Statistics 37:697-725.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ipm.biology import Array, Named
from ipm.decision.threads import in_threads
from ipm.inference.grid_kernel import sum_out
from ipm.inference.importance import (
    Mixture,
    Proposal,
    around,
    effective_size,
    mixture_around,
    prior_weights,
)
from ipm.inference.predictive import designs
from ipm.inference.priors import as_stored
from ipm.inference.settings import CHAINS
from ipm.observations.bags import true_bags
from ipm.parts import ModelYear, Prior, Scored, Timeline

log = logging.getLogger(__name__)

MOST_PARAMETERS = 16
# The grid's ends, in ln N: below the least count, and above the largest or the capacity.
BELOW, ABOVE = 2.0, 1.2
CELL = 1.7  # in the smallest sd of the model
CELL_COUNTS = np.geomspace(32, 1024, 11).astype(int)
CELLS_AT_ONCE = 100_000  # over years and draws: few enough to stay in the processor's cache
MOST_AT_THE_EDGE = 0.001
BATCH, MOST_BATCHES, ENOUGH = 400, 40, 1000
# The fitted proposal, a wider one, and the prior, which bounds the weights.
SHARES, WIDER = (0.79, 0.2, 0.01), 1.4
BURN_IN = 50


class GridError(Exception):
    """The grid cannot serve this posterior."""


class Paths(NamedTuple):
    """For each draw of the parameters. `log_sizes` is (years, draws)."""

    log_likelihoods: Array
    log_sizes: Array
    at_edge: Array


@dataclass(frozen=True)
class SummedOut:
    """A theta-logistic model as a function of its parameters' scores: (parameters, draws)."""

    timeline: Timeline
    spread: float = 1

    @property
    def is_possible(self) -> bool:
        """Only with lognormal counts, and if a year's size is all that it hands to the next."""
        spec: Any = self.timeline.spec
        if spec.kind != "theta_logistic" or spec.shocks or spec.used_covariates:
            return False
        plain = (
            x.section == "counts" and x.kind.family == "lognormal" and not x.kind.share_before
            for x in spec.scored
        )
        return all(plain) and not self._initial.is_fixed and 0 < self.size <= MOST_PARAMETERS

    @cached_property
    def size(self) -> int:
        taken = count()
        self._given(Scored((np.zeros(1) for _ in taken), 1))
        return next(taken)

    @property
    def _initial(self) -> Prior:
        return self.timeline.spec.initial["population"].widened(self.spread)

    @cached_property
    def _designs(self) -> list:
        return designs(self.timeline, Scored(iter(()), 1))

    def _given(self, make: Scored) -> tuple[Named, Named]:
        parameters = self.timeline.spec.parameters(make)
        shape = len(self.timeline.years), make.size
        bags = true_bags(self.timeline, parameters, make)
        return parameters, {name: np.broadcast_to(bag, shape) for name, bag in bags.items()}

    def given(self, scores: Array) -> tuple[Named, Named]:
        """The parameters, and the true bags."""
        return self._given(Scored(iter(scores), scores.shape[1], self.spread))

    def years(self, parameters: Named, bags: Named, log_sizes: Array) -> ModelYear:
        return self.timeline.spec.process(parameters).year(np.exp(log_sizes)[None], bags=bags)

    def paths(self, scores: Array, rng: np.random.Generator) -> Paths:
        parameters, bags = self.given(scores)
        low, high, cells = self._grids(parameters)
        shifts, levels = rng.random((2, len(self.timeline.years), len(low)))

        def work(draws: Array) -> Paths:
            size = cells[draws[0]]
            places = np.arange(size) + shifts[:, draws, None]
            grid = low[draws, None] + (high - low)[draws, None] * places / size

            def in_each_cell(named: Named) -> Named:
                return {name: x[..., draws].repeat(size, -1) for name, x in named.items()}

            return self._summed(
                in_each_cell(parameters), in_each_cell(bags), grid, levels[:, draws]
            )

        jobs = _alike(cells, CELLS_AT_ONCE // len(shifts))
        order = np.argsort(np.concatenate(jobs))
        parts = zip(*in_threads(work, jobs), strict=True)
        return Paths(*(np.concatenate(each, axis=-1)[..., order] for each in parts))

    def _grids(self, parameters: Named) -> tuple[Array, Array, Array]:
        """Each draw's ends in ln N, and its number of cells."""
        logs, sds = [], [parameters["process_sd"]]
        for design in self._designs:
            own = design.series.own(parameters)
            seen, variance = design.series.kind.on_log_scale(own, design.data)
            logs += [extreme(seen) - np.log(own["coverage"]) for extreme in (np.min, np.max)]
            sds.append(np.sqrt(np.atleast_2d(variance).min(axis=0)))
        first = np.log(self._initial.median)
        low = np.minimum(np.min(logs, axis=0), first) - BELOW
        high = (
            np.max([*logs, np.log(parameters["carrying_capacity"]), 0 * low + first], axis=0)
            + ABOVE
        )
        needed = (high - low) / (CELL * np.min(sds, axis=0))
        return low, high, CELL_COUNTS[np.searchsorted(CELL_COUNTS[:-1], needed)]

    def _summed(self, parameters: Named, bags: Named, grid: Array, levels: Array) -> Paths:
        """`grid` is (years, draws, cells), and the others have a column for each of its cells."""
        count, draws, cells = grid.shape
        seen = np.zeros((count, draws * cells))
        with np.errstate(all="ignore"):  # far from the counts, nothing is left
            years = self.years(parameters, bags, grid.reshape(count, -1))
            following = np.log(years.process.following(years)[0]).reshape(grid.shape)
            seen[0] = _log_density_of_log(self._initial, grid[0].ravel())
            for design in self._designs:
                seen[design.rows] += (
                    design.expect(years).as_normal(design.data["value"]).log_density
                )
        seen = np.where(seen > -np.inf, seen, -np.inf).reshape(grid.shape)
        sds, path = parameters["process_sd"][::cells], np.zeros((draws, count), int)
        by_draw = (np.ascontiguousarray(x.swapaxes(0, 1)) for x in (grid, following, seen))
        each = zip(*by_draw, sds, np.ascontiguousarray(levels.T), path, strict=True)
        totals = np.array([sum_out(*arguments) for arguments in each])
        at_edge = (np.minimum(path, cells - 1 - path) < cells / 50).any(axis=1)
        return Paths(totals, np.take_along_axis(grid, path.T[..., None], -1)[..., 0], at_edge)

    def kept(self, scores: Array, log_sizes: Array) -> dict[str, Array]:
        """The variables that a fit keeps, with the draws on the first axis."""
        parameters, bags = self.given(scores)
        years = self.years(parameters, bags, log_sizes)
        densities = []
        for design in self._designs:
            expected, value = design.expect(years), design.data["value"]
            densities.append(expected.as_normal(value).log_density + expected.log_jacobian(value))
        found = as_stored(self.timeline.spec, parameters) | {
            "abundance": years.total,
            "harvest": np.reshape([*bags.values()], (len(bags), *log_sizes.shape))[:, :-1],
            "log_likelihood": np.concatenate(densities),
        }
        return {name: draws.T for name, draws in found.items()}


def _alike(cells: Array, most: int) -> list[Array]:
    """Groups of draws that have the same number of cells, and `most` of them in all."""
    groups = (np.flatnonzero(cells == size) for size in np.unique(cells))
    return [x for g in groups for x in np.array_split(g, -(-len(g) // max(most // cells[g[0]], 1)))]


def _log_density_of_log(prior: Prior, logs: Array) -> Array:
    a, b = prior.parameters
    if prior.family == "gamma":
        return a * (logs + np.log(b)) - b * np.exp(logs) - special.gammaln(a)
    return -(((logs - a) / b) ** 2) / 2 - np.log(b * np.sqrt(2 * np.pi))


def fitted_proposal(model: SummedOut, rng: np.random.Generator) -> Mixture:
    """By adaptive importance sampling from the priors, as in `evidence`. Raises GridError."""
    prior = Proposal(np.zeros(model.size), np.eye(model.size))
    proposals: list[Proposal | Mixture] = [prior]
    scores, likelihoods = np.empty((model.size, 0)), np.empty(0)
    for _ in range(MOST_BATCHES):
        scores = np.hstack([scores, new := proposals[-1].draw(rng, BATCH)])
        likelihoods = np.append(likelihoods, model.paths(new, rng).log_likelihoods)
        if np.isfinite(likelihoods).sum() < BATCH / 4:
            break
        weights = prior_weights(proposals, scores) + likelihoods
        effective = effective_size(special.softmax(weights))
        log.info("Summing the yearly sizes out: %d of %d draws found", effective, ENOUGH)
        if effective < ENOUGH / 10:
            proposals.append(around(scores, weights))
            continue
        close = mixture_around(scores, weights, rng)
        wide = [part._replace(root=WIDER * part.root) for part in close.parts]
        shares = np.append(np.outer(SHARES[:2], close.shares), SHARES[2])
        proposals.append(found := Mixture([*close.parts, *wide, prior], shares))
        if effective >= ENOUGH:
            return found
    raise GridError("too few draws of the parameters bear on these data")


def chains(
    model: SummedOut, proposal: Mixture, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], Array]:
    """The kept variables and the log posterior, each as (chain, draw, ...). Raises GridError."""
    scores = proposal.draw(rng, CHAINS * (BURN_IN + draws))
    paths, proposed = model.paths(scores, rng), proposal.log_density(scores)
    posterior = paths.log_likelihoods - (scores**2).sum(axis=0) / 2
    taken = _accepted((posterior - proposed).reshape(CHAINS, -1), rng)[:, BURN_IN:].ravel()
    if paths.at_edge[taken].mean() > MOST_AT_THE_EDGE:
        raise GridError("the population may lie outside the grid")
    kept = model.kept(scores[:, taken], paths.log_sizes[:, taken])
    shaped = {name: x.reshape(CHAINS, draws, *x.shape[1:]) for name, x in kept.items()}
    return shaped, posterior[taken].reshape(CHAINS, draws)


def _accepted(log_weights: Array, rng: np.random.Generator) -> Array:
    """For each chain and step, the place among all proposals of the one at which it stands."""
    flat, taken = log_weights.ravel(), np.arange(log_weights.size).reshape(log_weights.shape)
    lifted = log_weights + rng.exponential(size=log_weights.shape)
    for step in range(1, taken.shape[1]):
        before = taken[:, step - 1]
        taken[:, step] = np.where(lifted[:, step] >= flat[before], taken[:, step], before)
    return taken
