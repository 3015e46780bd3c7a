"""The active adaptive strategy, which values what a harvest would teach.

The state is abundance N and the weights b of up to three models. With model m's reward R_m and
transition P_m, as in `scalar`:

    V(N, b) = max over Q of  sum_m b_m [R_m(N, Q) + sum_N' P_m(N' | N, Q) V(N', b')]
    b'_m is proportional to b_m P_m(N' | N, Q)

V is held on a lattice of weights, and read between its points by linear interpolation. The horizon
is the passive strategy's, with no discount, so with one model the two are the same. A quota that
holds for several seasons learns from the size at their end.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.constants import golden

from ipm.arrays import Floats, Indices
from ipm.biology.sustainable_yield import msy_size
from ipm.decision import constrained, kernels, mdp, scalar
from ipm.decision.seasons import Season, before_harvest
from ipm.decision.simplex import MODELS, Simplex, add_learned_values
from ipm.decision.strategy import Prospects
from ipm.errors import InputError
from ipm.parts import BaseSpec, ModelSet, Objective
from ipm.text import exact

# The lattice has weights in steps of 1 / PARTS.
PARTS = 12
# A move is one next size that may follow one size and quota.
# A move that is less likely than this under every model is left out.
NEGLIGIBLE = 1e-8
# Each move takes 40 bytes, and is visited for every point of the lattice in every year.
MAX_MOVES = 5_000_000


def can_rank(spec: BaseSpec) -> bool:
    """Whether this kind of model has a `productivity` by which its draws can be ordered.

    The active strategy is built on that order, so the same kinds of model have both.
    """
    return spec.supports("active")


def aim_of(draws: ModelSet) -> float:
    """The size that the objective seeks: between the goal and the size of greatest yield."""
    objective = cast(Objective, draws.spec.objective)
    columns = draws.columns
    if "carrying_capacity" not in columns:
        return objective.goal
    most_yield = np.median(msy_size(columns["carrying_capacity"], columns["theta"]))
    weight = objective.population_weight
    return float(weight * objective.goal + (1 - weight) * most_yield)


def productivity(draws: ModelSet) -> Floats:
    """The bag that each draw can sustain at the size `aim_of(draws)`, as (draws,).

    This one number sums up what a draw's parameters mean for the quota.
    """
    aim = aim_of(draws)
    return (before_harvest(draws, np.array([aim]))[:, 0] - aim) * draws.process().retrieved


def _by_productivity(draws: ModelSet) -> Indices:
    return np.lexsort((draws.process().noise.sd, productivity(draws)))


def thirds(draws: ModelSet) -> Indices:
    """Each draw's third: 0 for the least productive, to 2 for the most."""
    return MODELS * np.argsort(_by_productivity(draws)) // len(draws)


def spread_rows(draws: ModelSet, count: int) -> Indices:
    """The positions of `count` draws, evenly spaced from the least productive to the most."""
    ranks = (np.arange(count) + 0.5) * len(draws) / count
    return _by_productivity(draws)[ranks.astype(np.intp)]


def weighted_rows(draws: ModelSet, count: int) -> tuple[Indices, Floats]:
    """A stratified sample of at most `count` draws, densest at the extremes of productivity.

    Each chosen draw stands for one stratum of productivity. Its rank by noise within the stratum
    follows the golden ratio, so that neighbouring strata cover the range of noise evenly.

    Returns
    -------
    tuple
        The positions of the chosen draws, and the share of all draws that each stands for.
    """
    if count >= len(draws):
        return np.arange(len(draws)), np.full(len(draws), 1 / len(draws))
    cuts = np.unique(np.rint(len(draws) * np.sin(np.linspace(0, np.pi / 2, count + 1)) ** 2))
    strata = np.split(_by_productivity(draws), cuts[1:-1].astype(np.intp))
    places = (0.5 + golden * np.arange(len(strata))) % 1
    sd = draws.process().noise.sd
    rows = [
        stratum[np.argsort(sd[stratum], kind="stable")[int(place * len(stratum))]]
        for stratum, place in zip(strata, places, strict=True)
    ]
    return np.array(rows), np.diff(cuts) / len(draws)


def few_models(draws: ModelSet) -> ModelSet:
    """Weighted models: one each for the least, middle and most productive `thirds`."""
    third = thirds(draws)
    parts = [draws.rows(np.flatnonzero(third == each)) for each in np.unique(third)]
    tables = [part.grouped(1).table.assign(weight=len(part) / len(draws)) for part in parts]
    return ModelSet(draws.spec, pd.concat(tables, ignore_index=True).rename_axis("model"))


@dataclass(frozen=True)
class ActiveProblem:
    """The models, their grid of sizes and the lattice of their weights."""

    dynamics: scalar.Dynamics
    simplex: Simplex

    @cached_property
    def _noise(self) -> Floats:
        """The noise's transition probabilities, as (models, sizes left, next sizes)."""
        identity = np.eye(len(self.dynamics.grid))[None]
        return np.ascontiguousarray(kernels.smooth(identity, self.dynamics.noise).swapaxes(1, 2))

    def _transition(self, season: Season, action: int) -> Floats:
        """One season's transition probabilities, as (models, sizes, next sizes)."""
        models = np.arange(len(self._noise))[:, None]
        total = np.zeros(1)
        for node, chance in enumerate(season.weights.sum(axis=0) / season.weights.sum()):
            share, whole = np.modf(season.positions[:, action, node].astype(float))
            low, high = (self._noise[models, whole.astype(np.intp) + up] for up in (0, 1))
            total = total + chance * (low + share[..., None] * (high - low))
        return total

    def _moves(self, first: Season) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield the moves of each quota, as `add_learned_values` takes them.

        Each item has the moves' (size, quota) numbers, their next sizes and their probabilities.
        """
        dynamics = self.dynamics
        moves = 0
        actions = len(dynamics.quota.options)
        for action in range(actions):
            chances = self._transition(first, action)
            for season in reversed(dynamics.later_seasons(first)):
                chances = chances @ self._transition(season, action)
            chances *= chances.max(axis=0) > NEGLIGIBLE
            chances /= chances.sum(axis=2, keepdims=True)
            size, following = np.nonzero(chances.any(axis=0))
            if (moves := moves + len(size)) > MAX_MOVES:
                raise InputError(
                    f"the active strategy needs over {MAX_MOVES:,} moves between sizes, which is "
                    "its limit. Raise quota.step or lower quota.max, or use the passive strategy"
                )
            yield size * actions + action, following, _padded(chances[:, size, following].T)

    def problem(self, sizes: Floats, weights: Floats, now: bool = False) -> mdp.Problem:
        """The decision from every combination of a size and a row of weights.

        Parameters
        ----------
        sizes
            As (sizes,).
        weights
            As (rows, models). In the problem's states, the rows change fastest.
        now
            Whether to use the covariates that are known for this year.
        """
        dynamics = self.dynamics
        weights = _padded(weights)
        actions = len(dynamics.quota.options)
        rewards = [each.problem(each.first_season(sizes, now)).reward for each in self._alone]
        moves = self._moves(dynamics.first_season(sizes, now))
        choice, following, chances = map(np.concatenate, zip(*moves, strict=True))
        following_its_own = choice % actions * len(dynamics.grid) + following

        def expect(value: Floats) -> Floats:
            table = np.take(value.reshape(-1, len(self.simplex)), self.simplex.index, axis=1)
            out = np.zeros((len(sizes) * actions, len(weights)))
            rows = following if value.ndim == 1 else following_its_own
            add_learned_values(table, choice, rows, chances, weights, out)
            return out.reshape(len(sizes), actions, -1).swapaxes(1, 2).reshape(-1, actions)

        return mdp.Problem(_mixed(rewards, weights).reshape(-1, actions), expect)

    def risks(self, sizes: Floats, weights: Floats, now: bool = False) -> Floats:
        """The probability of too few animals next year, as (sizes, rows of weights, quotas)."""
        return _mixed([each.risks(each.first_season(sizes, now)) for each in self._alone], weights)

    @cached_property
    def _alone(self) -> list[scalar.Dynamics]:
        """The dynamics of each model, if it were known to be true."""
        models = self.dynamics.models
        certain = replace(models, table=models.table.assign(weight=1.0))
        return [replace(self.dynamics, models=certain.rows([m])) for m in range(len(models))]


def _mixed(by_model: list[Floats], weights: Floats) -> Floats:
    """Average each model's (sizes, quotas) by each row of weights: (sizes, rows, quotas)."""
    return np.einsum("bm,msq->sbq", weights[:, : len(by_model)], by_model)


def _padded(by_model: Floats) -> Floats:
    """Add columns of zeros, so that there is one for each of three models."""
    return np.ascontiguousarray(np.pad(by_model, ((0, 0), (0, MODELS - by_model.shape[1]))))


@dataclass(frozen=True)
class ActiveStrategy:
    """The best quota at any abundance up to the solver's `reach`, and with any weights."""

    decision: ActiveProblem
    solution: mdp.Solution = field(repr=False)

    def action_values(self, sizes: ArrayLike, weights: Floats) -> Floats:
        """The long-run reward if later quotas are the best, as (sizes, rows of weights, quotas)."""
        at = np.asarray(sizes, dtype=float).ravel()
        values = self.decision.problem(at, weights, now=True).action_values(
            self.solution.continuation
        )
        return values.reshape(len(at), len(weights), -1)


def refinement_for(models: ModelSet) -> float:
    """Half the passive grid's points, or more if the noise is too small for so coarse a grid."""
    return float(np.clip(0.025 / models.process().noise.sd.min(), 0.5, 1))


def solve(
    models: ModelSet,
    reach: float = 0,
    horizon: int = scalar.HORIZON,
    parts: int = PARTS,
) -> ActiveStrategy:
    """Solve for the active adaptive strategy.

    Parameters
    ----------
    models
        At most three weighted models. See `few_models`.
    reach
        A size that the grid must cover.
    horizon
        The number of years over which rewards are summed.
    parts
        The lattice has weights in steps of 1 / `parts`.
    """
    if len(models) > MODELS:
        raise ValueError(f"the active strategy takes {MODELS} models at most: see few_models")
    grid = scalar.covering_grid(models, refinement_for(models), reach)
    simplex = Simplex(parts, len(models))
    decision = ActiveProblem(scalar.Dynamics(models, grid), simplex)
    problem = decision.problem(grid.sizes, simplex.points)
    cycles = math.ceil(horizon / models.spec.offered.years)
    constraints = models.spec.constraints
    risks = decision.risks(grid.sizes, simplex.points)
    safe = constraints.safe(problem.reward.reshape(risks.shape), grid.sizes[:, None], risks)
    problem = replace(problem, reward=safe.reshape(problem.reward.shape))
    return ActiveStrategy(decision, constrained.solve(problem, cycles, constraints))


@dataclass(frozen=True)
class ActiveAdvice:
    """This year's active and passive quotas, under today's weights.

    `strategy` and `passive_strategy` have the quota at each of the sizes that were asked for.
    """

    quota: float
    strategy: Floats = field(repr=False)
    passive_quota: float
    passive_strategy: Floats = field(repr=False)
    models: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]


def advise(
    draws: ModelSet,
    population: ArrayLike,
    sizes: ArrayLike,
    known: Mapping[str, float] | None = None,
) -> ActiveAdvice:
    """Compare the active and the passive strategy.

    The two share their models, grid and horizon, so they differ only by the value of learning.

    Parameters
    ----------
    draws
        Draws of the parameters.
    population
        Draws of this year's abundance.
    sizes
        The sizes at which to tabulate both strategies.
    known
        This year's value of each covariate that is already known.
    """
    spec = draws.spec
    constraints = draws.spec.constraints
    models = ModelSet(spec, spec.for_this_year(few_models(draws).table, known or {}))
    asked = np.asarray(sizes, dtype=float).ravel()
    typical = scalar.typical_sizes(population)
    at = np.concatenate([typical, asked])
    learning = solve(models, reach=at.max())
    fixed = scalar.solve(models, refinement_for(models), at.max())

    risks = learning.decision.risks(at, models.weights[None], now=True)[:, 0]

    def choose(values: Floats) -> tuple[float, Floats]:
        now = slice(len(typical))
        others = slice(len(typical), None)
        prospects = Prospects(values[now].mean(0), risks[now].mean(0), float(np.median(typical)))
        safe = constraints.safe(values[others], asked, risks[others])
        return prospects.best(constraints), constrained.choose(safe, spec.offered.last, constraints)

    advised, strategy = choose(learning.action_values(at, models.weights[None])[:, 0])
    passive, passive_strategy = choose(fixed.action_values(at))
    notes = (
        _on_method(len(models)),
        _on_this_year(advised, passive),
        *_on_sizes(asked, strategy - passive_strategy),
    )
    return ActiveAdvice(advised, strategy, passive, passive_strategy, models.table, notes)


def _on_method(models: int) -> str:
    return (
        f"The active strategy values what a harvest would teach, over {scalar.HORIZON} years with "
        f"no discount. It uses {models} models, from the least to the most productive part of the "
        "posterior, and assumes that each future size will be known exactly."
    )


def _on_this_year(advised: float, passive: float) -> str:
    if advised == passive:
        return "On the same models, the passive strategy gives the same quota this year."
    return (
        f"On the same models, the passive strategy gives {exact(passive)} this year. The active "
        f"one takes {exact(abs(advised - passive))} {'more' if advised > passive else 'less'}."
    )


def _on_sizes(sizes: Floats, extra: Floats) -> Iterator[str]:
    if len(sizes) and not extra.any():
        yield f"The two agree at all {len(sizes)} sizes compared."
    for word, where in (("more", extra > 0), ("less", extra < 0)):
        if where.any():
            low = exact(sizes[where].min())
            high = exact(sizes[where].max())
            span = f"at {low}" if low == high else f"between {low} and {high}"
            yield (
                f"The active strategy takes {word} at {where.sum()} of the {len(sizes)} sizes "
                f"compared, {span}, by up to {exact(np.abs(extra[where]).max())}."
            )
