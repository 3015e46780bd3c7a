"""A manager against a truth, year by year, for a block of runs at once."""

from typing import NamedTuple, Self

import numpy as np

from ipm.decision.grid import Values
from ipm.decision.seasons import hunted, retrieved
from ipm.evaluation.managers import Manager
from ipm.evaluation.observers import Observer, TrueState
from ipm.evaluation.truths import Truth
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
    def draw(cls, truth: Truth, rules: Quota, years: int, rng: np.random.Generator) -> Self:
        sd, shape = truth.drawn["process_sd"].to_numpy(), truth.start.shape
        noise = np.exp(sd * rng.standard_normal((years, *shape)))
        return cls(noise, np.exp(rules.error_sd * rng.standard_normal((years, shape[1]))))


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
    sizes, observer = truth.start, observer or TrueState(truth)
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
