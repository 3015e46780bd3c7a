"""A manager against a truth, year by year, for a block of runs at once."""

from typing import NamedTuple, Self, cast

import numpy as np

from ipm.decision.grid import Values
from ipm.decision.seasons import hunted, retrieved
from ipm.evaluation import kernels
from ipm.evaluation.managers import ByTotal, Manager
from ipm.evaluation.observers import Observer, TrueState
from ipm.evaluation.truths import ScalarTruth, Truth, columns
from ipm.inputs.spec import Quota


class Paths(NamedTuple):
    """Each is (years, runs). `harvest` is the bag, and `population` the total after the season."""

    quota: Values
    harvest: Values
    population: Values


class Luck(NamedTuple):
    """What chance multiplies: each class (years, classes, runs), and each quota (years, runs)."""

    noise: Values
    misses: Values

    @classmethod
    def draw(
        cls, truth: Truth, rules: Quota, years: int, rng: np.random.Generator, last: bool = False
    ) -> Self:
        """If nothing else is drawn from `rng`, say `last`: idle draws can then be left out."""
        sd, (classes, runs) = columns(truth.drawn)["process_sd"].copy(), truth.start.shape
        noise = kernels.lognormals(rng, sd, years * classes).reshape(years, classes, runs)
        if last and not rules.error_sd:
            return cls(noise, np.broadcast_to(1.0, (years, runs)))
        return cls(noise, kernels.lognormals(rng, np.full(runs, float(rules.error_sd)), years))


class Block(NamedTuple):
    """Runs that are played together. `fieldwork` seeds the errors of their counts and bags."""

    truth: Truth
    luck: Luck
    fieldwork: int


def manage(
    truth: Truth, manager: Manager, rules: Quota, luck: Luck, observer: Observer | None = None
) -> Paths:
    """Managers who are given the same truth and luck differ by their decisions alone.

    The first year begins a cycle of `rules.years`. A manager knows only what `observer` shows.
    """
    observer = observer or TrueState(truth)
    if (type(truth), type(manager), type(observer)) == (ScalarTruth, ByTotal, TrueState):
        return _by_table(truth, cast(ByTotal, manager), rules, luck)
    return _year_by_year(truth, manager, rules, luck, observer)


def _by_table(truth: Truth, manager: ByTotal, rules: Quota, luck: Luck) -> Paths:
    drawn, table = columns(truth.drawn), (manager.grid.sizes, manager.grid.step, manager.quotas)
    growth = (drawn[name] for name in ("growth_rate", "theta", "carrying_capacity"))
    rates, start = np.array([*growth, retrieved(truth.drawn)]), drawn["population"].copy()
    misses = luck.misses if luck.misses.strides[0] else luck.misses[:1].copy()
    chance = np.ascontiguousarray(luck.noise[:, 0]), np.ascontiguousarray(misses)
    return Paths(*kernels.managed(start, rates, chance, table, rules.years))


def _year_by_year(
    truth: Truth, manager: Manager, rules: Quota, luck: Luck, observer: Observer
) -> Paths:
    sizes = truth.start
    paths, share_retrieved = Paths(*np.empty((3, *luck.misses.shape))), retrieved(truth.drawn)
    for year, (noise, miss) in enumerate(zip(*luck, strict=True)):
        observer.before_season(year, sizes)
        if year % rules.years == 0:
            quota = manager.quota(observer.season())
        autumn = truth.autumn(sizes)
        bag = hunted(autumn.sum(axis=0), quota * miss, share_retrieved)[1]
        observer.after_season(bag)
        sizes = truth.harvested(autumn, bag / share_retrieved) * noise
        paths.quota[year], paths.harvest[year] = quota, bag
        paths.population[year] = sizes.sum(axis=0)
    return paths
