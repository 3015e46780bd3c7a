"""A population carried forwards under a harvest rule, in many runs at once.

Replicates, the outlook of an advice and management strategy evaluation are all this one loop.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ipm.biology import Array, Named
from ipm.parts.process import ModelYear, Process
from ipm.parts.rule import HarvestRule, Knowledge


class Chance(NamedTuple):
    """All that chance decides. Each has the years on its first axis, and the runs on its last.

    `shocks` are the scores of growth. `noise` multiplies each stage after the harvest, and
    `implementation_error` each quota.
    """

    covariates: Named
    shocks: Array
    noise: Array
    implementation_error: Array

    @classmethod
    def draw(
        cls,
        process: Process,
        shape: tuple[int, ...],
        years: int,
        rng: np.random.Generator,
        known: pd.DataFrame | None = None,
        error_sd: float = 0,
    ) -> Self:
        """For sizes of that `shape`. `known` has covariates of the first years, with any gaps."""
        runs = shape[1]
        noise = np.exp(process.process_sd * rng.standard_normal((years, *shape)))
        errors = np.exp(rng.normal(0, error_sd, (years, runs if error_sd else 1)))
        covariates = {
            n: c.draw(rng, (years, runs)) for n, c in process.spec.used_covariates.items()
        }
        for name, values in () if known is None else known.reset_index(drop=True).items():
            covariates[name][values.dropna().index] = values.dropna().to_numpy()[:, None]
        shocks = rng.standard_normal((years, process.shocks, runs))
        walks = shocks[:, process.shocks - process.walks :]
        walks[0] = 0
        walks[:] = walks.cumsum(axis=0)
        return cls(covariates, shocks, noise, errors)


class Paths(NamedTuple):
    """Each season's quota and bag as (years, runs), and the `sizes` after it.

    Under a harvest rate, the quota is the bag that it gave.
    """

    quota: Array
    harvest: Array
    sizes: Array

    @property
    def population(self) -> Array:
        return self.sizes.sum(axis=1)


class Observer:
    """Stands between a population and its rule. This one shows the true state."""

    def before_season(self, season: int, year: ModelYear) -> None:
        self.season = season
        self.year = year

    def knowledge(self) -> Knowledge:
        """Asked for in the years of a decision."""
        year = self.year
        return Knowledge(self.season, year.sizes, year.process.exposed(year), self.seen)

    @property
    def seen(self) -> Named:
        """The year's covariates that are in when its season opens."""
        return {
            name: self.year.covariates[name] for name in self.year.process.spec.early_covariates
        }

    def after_season(self, bag: Array) -> None:
        pass


def project(
    process: Process,
    sizes: Array,
    chance: Chance,
    rule: HarvestRule,
    cycle: int = 1,
    observer: Observer | None = None,
    standing: tuple[float, int] = (0.0, 0),
) -> Paths:
    """Rules that meet the same process, sizes and chance differ by their decisions alone.

    `standing` is an action and the seasons for which it holds. Then the rule decides, every
    `cycle` seasons, on what `observer` shows it.
    """
    observer = observer or Observer()
    hunt = process.act if rule.sets_rate else process.harvested
    action, held = standing
    shape = len(chance.noise), sizes.shape[1]
    paths = Paths(np.empty(shape), np.empty(shape), np.empty(chance.noise.shape))
    for season, noise in enumerate(chance.noise):
        covariates = {name: values[season] for name, values in chance.covariates.items()}
        year = process.year(sizes, covariates, chance.shocks[season])
        observer.before_season(season, year)
        if season >= held and (season - held) % cycle == 0:
            last = paths.quota[season - 1] if season else None
            action = rule.action(observer.knowledge()._replace(last_quota=last))
        left, bag = hunt(year.grown, action * chance.implementation_error[season])
        observer.after_season(bag)
        sizes = paths.sizes[season] = left * noise
        paths.quota[season] = bag if rule.sets_rate else action
        paths.harvest[season] = bag
    return paths
