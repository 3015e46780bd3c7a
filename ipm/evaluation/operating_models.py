"""The populations that a simulation manages: one for each run, each with its own parameters."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ipm.biology import Array
from ipm.decision.seasons import retrieved
from ipm.evaluation.beliefs import Belief, draw_age_models
from ipm.parts.model_set import ModelSet
from ipm.parts.process import Process
from ipm.parts.projection import Chance, Observer, Paths, project
from ipm.parts.rule import HarvestRule
from ipm.populations.theta_logistic.process import AgeClasses


class OperatingModel(NamedTuple):
    """A block of runs, with all their chance. `monitoring_seed` is for the errors of their data."""

    process: Process
    sizes: Array
    chance: Chance
    monitoring_seed: int

    @classmethod
    def draw(
        cls,
        spec: Any,
        belief: Belief,
        runs: int,
        years: int,
        rng: np.random.Generator,
        by_class: bool = False,
        known: pd.DataFrame | None = None,
    ) -> "OperatingModel":
        """`known` has the first year's covariates that are in."""
        if by_class:
            ages, drawn = draw_age_models(belief, spec.species, rng, runs)
            process: Process = AgeClasses(spec, ModelSet(spec, drawn).columns, model=ages)
            sizes = ages.draw_shares(rng) * drawn["population"].to_numpy()
        else:
            models = ModelSet(spec, belief(rng, runs))
            process = models.process()
            sizes = models.sizes
        chance = Chance.draw(process, sizes.shape, years, rng, known, spec.offered.error_sd)
        return cls(process, sizes, chance, int(rng.integers(2**63)))

    def manage(self, rule: HarvestRule, observer: Observer | None = None) -> Paths:
        """The closed loop. Its first year begins a cycle."""
        cycle = self.process.spec.offered.years
        return project(self.process, self.sizes, self.chance, rule, cycle, observer)


def departing(belief: Belief, growth_factor: float, unreported_kill: float) -> Belief:
    """Populations that grow at another rate than is believed, or lose birds that nobody knows of.

    `unreported_kill` is a share of the whole kill; the believed `unretrieved` applies to the rest.
    """

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        drawn = belief(rng, size)
        if growth_factor != 1:
            drawn = drawn.assign(growth_rate=growth_factor * drawn["growth_rate"])
        return drawn.assign(unretrieved=1 - retrieved(drawn) * (1 - unreported_kill))

    return draw
