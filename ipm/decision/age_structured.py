"""The harvest decision when the state is the size of each age class in midwinter.

Under one model, with autumn classes F and quota Q:

    N'_i = (what the kill leaves of F_i) times the process's noise, independently for each class
    reward = w E[U(sum of N')] + (1 - w) bag / max

U is the objective's utility, w is the population weight, and max is the largest quota. As in
`scalar`, the bag that is sought is Q or lognormal around it, Q may hold for several seasons, and
the strategy is the first decision of `HORIZON` years.

No transition matrix is built: values are smoothed by the noise along each axis in turn, then read
at what each quota leaves. E[U] does not use the grid, which is coarser than U's edges. It takes the
sum of the classes to be lognormal (see `stage_noise`).

Source: Johnson et al. 2018, Ecological Applications 28:427-441.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ipm.arrays import Floats
from ipm.biology.age_structured import AgeModel
from ipm.biology.sustainable_yield import msy_size
from ipm.decision import age_kernels, mdp
from ipm.decision.grid import NOISE_REACH
from ipm.decision.seasons import bag_factors
from ipm.decision.stage_noise import even_scores, noise_of_total
from ipm.decision.strategy import HORIZON
from ipm.decision.threads import in_threads
from ipm.errors import InputError
from ipm.limits import MAX_AGE_CHOICES
from ipm.parts import Objective, Quota
from ipm.parts.distributions import LogNormal
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.process import ThetaLogistic

# The points on each axis, by the number of classes. Adults are most of the population.
POINTS = {2: (60, 80), 3: (23, 21, 42), 4: (13, 13, 13, 24), 5: (8, 8, 8, 8, 16)}

SCORES, SCORE_CHANCES = even_scores(401)


def _process_of_total(model: AgeModel, unretrieved: float = 0.0) -> ThetaLogistic:
    """The process that gives the model's noise, and the kill and bag of its whole population.

    None of those depends on the age classes or on a model file, so its keys are left empty.
    """
    parameters = {"process_sd": model.process_sd, "unretrieved": unretrieved}
    return ThetaLogistic(ThetaLogisticSpec.model_construct(), parameters)


@dataclass(frozen=True)
class AgeGrid:
    """Each axis rises from zero. The states are all combinations, the adults changing fastest."""

    axes: tuple[Floats, ...]
    process_noise: LogNormal

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> Floats:
        """The classes in every state, as (classes, states)."""
        return np.reshape(np.meshgrid(*self.axes, indexing="ij"), (len(self.axes), -1))

    @cached_property
    def padded_axes(self) -> Floats:
        """The axes as the rows of one array, for a kernel."""
        room = max(self.shape)
        return np.array([np.pad(a, (0, room - len(a)), constant_values=np.nan) for a in self.axes])

    @cached_property
    def noise(self) -> list[Floats]:
        """For each axis, the probability that noise moves a size from one point (row) to each."""
        factors = self.process_noise.at(SCORES)
        return [
            np.transpose(
                [
                    np.interp(np.outer(axis, factors), axis, at) @ SCORE_CHANCES
                    for at in np.eye(len(axis))
                ]
            )
            for axis in self.axes
        ]

    def smooth(self, value: Floats) -> Floats:
        """The expectation of `value` after the noise, with an axis for each class."""
        table = value.reshape(self.shape)
        for noise in self.noise:  # each product uses up the first axis, and appends it anew
            table = np.tensordot(table, noise, axes=(0, 1))
        return np.ascontiguousarray(table)


def covering_grid(
    model: AgeModel, objective: Objective, refinement: float = 1, reach: float = 0
) -> AgeGrid:
    """A grid that runs well above the carrying capacity, the goal and `reach`.

    It is finest near the size that the strategy will aim for. `refinement` multiplies the number of
    points on each axis.
    """
    capacity = np.asarray(model.carrying_capacity).item()
    weight = objective.population_weight
    aim = weight * min(objective.goal, capacity) + (1 - weight) * msy_size(capacity, model.theta)
    noise = _process_of_total(model).noise
    top = 2 * max(capacity, objective.band[1], reach) * noise.at(2)
    width = 0.4 * aim
    lowest = np.arcsinh(-aim / width)
    highest = np.arcsinh((top - aim) / width)
    axes = []
    for share, points in zip(model.stable_shares.ravel(), POINTS[model.classes], strict=True):
        totals = width * np.sinh(np.linspace(lowest, highest, round(points * refinement)))
        axes.append(share * (totals - totals[0]))
    return AgeGrid(tuple(axes), noise)


# A thread takes about this many states at a time.
CHUNK = 5_000


def _chunks(states: int) -> list[slice]:
    ends = np.linspace(0, states, max(states // CHUNK, 1) + 1).astype(int)
    return list(map(slice, ends, ends[1:]))


@dataclass(frozen=True)
class AgeProblem:
    """One model with its objective and quotas. The `unretrieved` share of the kill is lost."""

    model: AgeModel
    objective: Objective
    quota: Quota
    grid: AgeGrid
    unretrieved: float = 0.0

    @cached_property
    def _process(self) -> ThetaLogistic:
        return _process_of_total(self.model, self.unretrieved)

    @cached_property
    def _expected_utility(self) -> tuple[Floats, float]:
        """The table of E[U] that `age_kernels.read_totals` takes, and its largest total."""
        objective = self.objective
        noise = self._process.noise
        top = (objective.band[1] + 20 * objective.edge) * noise.at(NOISE_REACH)
        totals = np.linspace(0, top, 2001)
        factors = noise_of_total(noise, np.linspace(0, 1, 21)[:, None]).at(SCORES)

        def mean_utility(of_one_column: Floats) -> Floats:
            return objective.utility(np.outer(totals, of_one_column)) @ SCORE_CHANCES

        columns = in_threads(mean_utility, list(factors))
        return np.stack(list(columns), axis=1), top

    @cached_property
    def _kills(self) -> tuple[Floats, Floats]:
        """The possible kills as (quotas, nodes), and the probability of each node."""
        # Independent classes vary less in total than one would.
        noise = self._process.noise.sd * self.objective.goal / math.sqrt(self.model.classes)
        factors, chances = bag_factors(self.quota, math.hypot(noise, 2 * self.objective.edge))
        return self._process.kill(np.outer(self.quota.options, factors)), chances

    @cached_property
    def _grid_autumn(self) -> Floats:
        return self._autumn(self.grid.sizes)

    def _autumn(self, sizes: Floats) -> Floats:
        """From midwinter's (classes, states) to autumn's (states, classes)."""
        return np.ascontiguousarray(self.model.autumn(sizes).T)

    def _totals(self, autumn: Floats, kills: Floats) -> Floats:
        """E[U] after each kill, as (states, kills)."""
        out = np.empty((len(autumn), len(kills)))
        table = self._expected_utility
        given = np.ascontiguousarray(kills), self.model.vulnerability

        def fill(rows: slice) -> None:
            age_kernels.read_totals(*table, autumn[rows], *given, out[rows])

        list(in_threads(fill, _chunks(len(autumn))))
        return out

    def _reader(self, autumn: Floats, kills: Floats) -> Callable[[Floats], Floats]:
        """A function that reads a table at what each kill leaves, as (states, kills)."""
        grid = self.grid
        chunks = _chunks(len(autumn))
        given = np.ascontiguousarray(kills), self.model.vulnerability

        def locate(rows: slice) -> age_kernels.Places:
            return age_kernels.locate_classes(grid.shape, grid.padded_axes, autumn[rows], *given)

        jobs = list(zip(chunks, in_threads(locate, chunks), strict=True))

        def read(table: Floats) -> Floats:
            out = np.empty((len(autumn), len(kills)))

            def fill(job: tuple[slice, age_kernels.Places]) -> None:
                age_kernels.read_classes(table, *job[1], out[job[0]].reshape(-1))

            list(in_threads(fill, jobs))
            return out

        return read

    def _over_bags(self, outcome: Callable[[Floats], Floats]) -> Floats:
        """The mean of a (states, quotas) result over the bags that each quota may lead to."""
        kills, chances = self._kills
        if len(chances) == 1:
            return outcome(kills[:, 0])
        return np.asarray(sum(p * outcome(k) for p, k in zip(chances, kills.T, strict=True)))

    def _reward(self, autumn: Floats) -> Floats:
        """One season's expected reward, as (states, quotas)."""

        def given(kills: Floats) -> Floats:
            satisfied = self._totals(autumn, kills)
            totals = autumn.sum(axis=1, keepdims=True)
            bag = self._process.killed(totals[None], kills)[1] * self._process.retrieved
            return self.objective.weighed(satisfied, bag / self.quota.max)

        return self._over_bags(given)

    def _after_season(self, value: Floats, autumn: Floats) -> Floats:
        """The expectation of the grid's `value`, which may have a column for each quota."""
        grid = self.grid
        kills, chances = self._kills

        def read(table: Floats, kills: Floats) -> Floats:
            return self._reader(autumn, kills)(table)

        if value.ndim == 1:
            return self._over_bags(partial(read, grid.smooth(value)))
        columns = zip(value.T, kills, strict=True)
        return np.transpose([read(grid.smooth(own), kill) @ chances for own, kill in columns])

    @cached_property
    def _later_rewards(self) -> Floats:
        """The sum of the rewards of a quota's seasons after the first, from the grid's states."""
        yearly = self._reward(self._grid_autumn)
        total = yearly
        for _ in range(self.quota.years - 2):
            total = yearly + self._after_season(total, self._grid_autumn)
        return total

    def after_later_seasons(self, value: Floats) -> Floats:
        """The expectation of `value` at the cycle's end, from the end of its first season."""
        for _ in range(self.quota.years - 1):
            value = self._after_season(value, self._grid_autumn)
        return value

    def first_season(self, sizes: Floats) -> mdp.Problem:
        """As `problem`, but the next values must already have passed `after_later_seasons`."""
        autumn = self._autumn(sizes)
        rewards = self._reward(autumn)
        if self.quota.years > 1:
            rewards = (rewards + self._after_season(self._later_rewards, autumn)) / self.quota.years
        kills, chances = self._kills
        if self.quota.years > 1 or len(chances) > 1:
            return mdp.Problem(rewards, partial(self._after_season, autumn=autumn))
        read = self._reader(autumn, kills[:, 0])  # the places are few enough to keep
        return mdp.Problem(rewards, lambda value: read(self.grid.smooth(value)))

    def problem(self, sizes: Floats) -> mdp.Problem:
        """The decision from `sizes`, as (classes, states). Next year's values are on the grid."""
        first = self.first_season(sizes)
        return mdp.Problem(first.reward, lambda v: first.expect(self.after_later_seasons(v)))


@dataclass(frozen=True)
class AgeStrategy:
    """The best quota for any sizes of the classes, which are on the first axis."""

    decision: AgeProblem
    solution: mdp.Solution = field(repr=False)

    @cached_property
    def _ahead(self) -> Floats:
        return self.decision.after_later_seasons(self.solution.continuation)

    def action_values(self, sizes: ArrayLike) -> Floats:
        """The long-run reward of each quota if later ones are the best, as (states, quotas)."""
        states = np.asarray(sizes, dtype=float)
        if len(states) != (classes := self.decision.model.classes):
            raise ValueError(f"the first axis of sizes must hold the {classes} age classes")
        now = self.decision.first_season(states.reshape(classes, -1))
        return now.action_values(self._ahead)

    def quota_at(self, sizes: ArrayLike) -> Floats:
        """The best quota for sizes of shape (classes, ...)."""
        best = mdp.best_action(self.action_values(sizes))
        return self.decision.quota.options[best].reshape(np.shape(sizes)[1:])


def require_solvable(classes: int, quota: Quota, refinement: float = 1) -> None:
    """Refuse a problem past the solver's size, before any slow step."""
    if classes not in POINTS:
        raise InputError(
            f"species.age_at_first_breeding gives {classes} age classes, and the age-structured "
            f"strategy is solved for {max(POINTS)} at most. Reduce the age, or use the scalar or "
            "passive strategy, which run on an age-structured truth of any size"
        )
    states = int(np.prod([round(points * refinement) for points in POINTS[classes]]))
    if states * len(quota.options) > MAX_AGE_CHOICES:
        raise InputError(
            f"{states:,} states x {len(quota.options):,} quotas is over the age-structured "
            f"solver's limit of {MAX_AGE_CHOICES:,}. Reduce the quotas to "
            f"{MAX_AGE_CHOICES // states:,} or fewer: raise quota.step or lower quota.max"
        )


def solve(
    model: AgeModel,
    objective: Objective,
    quota: Quota,
    refinement: float = 1,
    reach: float = 0,
    unretrieved: float = 0.0,
) -> AgeStrategy:
    """Solve for the best strategy under one model.

    Parameters
    ----------
    refinement
        Multiplies the number of points on each axis.
    reach
        A total that the grid must cover.
    unretrieved
        The share of the kill that does not reach the bag.
    """
    require_solvable(model.classes, quota, refinement)
    grid = covering_grid(model, objective, refinement, reach)
    decision = AgeProblem(model, objective, quota, grid, unretrieved)
    cycles = HORIZON / quota.years
    return AgeStrategy(decision, mdp.solve_finite(decision.problem(grid.sizes), math.ceil(cycles)))
