"""A manager against a truth, year by year, for a block of runs at once."""

from typing import NamedTuple

import numpy as np

from ipm.decision.grid import Values
from ipm.evaluation.managers import Manager, Season
from ipm.evaluation.truths import Truth


class Paths(NamedTuple):
    """Each is (years, runs). `population` is the total after that year's season."""

    quota: Values
    harvest: Values
    population: Values


def draw_noise(truth: Truth, years: int, rng: np.random.Generator) -> Values:
    """The factor by which chance multiplies each class: (years, classes, runs)."""
    return np.exp(truth.process_sd * rng.standard_normal((years, *truth.start.shape)))


def manage(truth: Truth, manager: Manager, noise: Values) -> Paths:
    """Managers who are given the same truth and noise differ by their decisions alone."""
    sizes, manager = truth.start, manager.fresh()
    paths = Paths(*np.empty((3, len(noise), sizes.shape[1])))
    for year, factors in enumerate(noise):
        autumn = truth.autumn(sizes)
        quota = manager.quota(Season(year, sizes, truth.exposed(sizes, autumn)))
        bag = np.minimum(quota, autumn.sum(axis=0))
        sizes = truth.harvested(autumn, bag) * factors
        paths.quota[year], paths.harvest[year] = quota, bag
        paths.population[year] = sizes.sum(axis=0)
    return paths
