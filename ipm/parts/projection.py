"""A population carried forwards under a harvest rule, in many runs at once.

Replicates, the outlook of an advice and management strategy evaluation are all this one loop.
"""

from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from ipm.arrays import Named, Numeric
from ipm.parts.aims import Packages, Unit
from ipm.parts.process import ModelYear, Process
from ipm.parts.rule import FixedAction, HarvestRule, Knowledge


class Chance(NamedTuple):
    """All that chance decides. Each has the years on its first axis, and the runs on its last.

    `shocks` are the scores of growth. `noise` multiplies each stage after the harvest, and
    has any catastrophe. `misses` are the scores of each bag, around its quota or for its package.
    """

    covariates: Named
    shocks: Numeric
    noise: Numeric
    misses: Numeric
    other_take: Numeric | None = None

    @classmethod
    def draw(
        cls,
        process: Process,
        shape: tuple[int, ...],
        years: int,
        rng: np.random.Generator,
        known: pd.DataFrame | None = None,
        future: bool = False,
    ) -> Self:
        """For sizes of that `shape`. `known` has covariates of the first years, with any gaps.

        Only the `future` has missed quotas, other take and catastrophes: past bags are given.
        """
        runs = shape[1]
        spec = process.spec
        missed = future and (spec.offered.error_sd or spec.packages)
        noise = process.noise.at(rng.standard_normal((years, *shape)))
        misses = rng.normal(0, 1 if missed else 0, (years, runs if missed else 1))
        covariates = {
            n: c.draw(rng, (years, runs)) for n, c in process.spec.used_covariates.items()
        }
        for name, values in () if known is None else known.reset_index(drop=True).items():
            covariates[name][values.dropna().index] = values.dropna().to_numpy()[:, None]
        shocks = rng.standard_normal((years, process.shocks, runs))
        walks = shocks[:, process.shocks - process.walks :]
        walks[0] = 0
        walks[:] = walks.cumsum(axis=0)
        if future and spec.population.catastrophe:
            spared, chances = spec.population.fates
            noise *= rng.choice(spared, (years, 1, runs), p=chances)
        other = spec.offered.other_take if future else None
        return cls(covariates, shocks, noise, misses, other and other.draw(rng, (years, runs)))


class Paths(NamedTuple):
    """Each season's quota and bag as (years, runs), and the `sizes` after it.

    Under a harvest rate the quota is the bag that it gave, and under a package the one expected.
    """

    quota: Numeric
    harvest: Numeric
    sizes: Numeric

    @property
    def population(self) -> Numeric:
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

    def after_season(self, bag: Numeric) -> None:
        pass


def project(
    process: Process,
    sizes: Numeric,
    chance: Chance,
    rule: HarvestRule,
    cycle: int = 1,
    observer: Observer | None = None,
    standing: tuple[FixedAction, int] | None = None,
) -> Paths:
    """Rules that meet the same process, sizes and chance differ by their decisions alone.

    `standing` is an action and the seasons for which it holds. Then the rule decides, every
    `cycle` seasons, on what `observer` shows it. `sizes` may have more axes before the runs.
    """
    observer = observer or Observer()
    first, held = standing or (FixedAction(0.0), 0)
    action = first.amount
    unit = first.unit
    shape = len(chance.noise), *sizes.shape[1:]
    paths = Paths(np.empty(shape), np.empty(shape), np.empty((shape[0], *sizes.shape)))
    last = None if (given := process.spec.offered.last) is None else np.full(shape[1:], given)
    for season, noise in enumerate(chance.noise):
        covariates = {name: values[season] for name, values in chance.covariates.items()}
        year = process.year(sizes, covariates, chance.shocks[season])
        observer.before_season(season, year)
        if season >= held and (season - held) % cycle == 0:
            action = rule.action(observer.knowledge()._replace(last_quota=last))
            unit = rule.unit
        grown = year.grown
        other = 0.0
        if chance.other_take is not None:
            grown, other = process.harvested(grown, chance.other_take[season])
        left, bag, quota = _hunted(year, grown, action, unit, chance.misses[season])
        observer.after_season(bag + other)
        sizes = paths.sizes[season] = left * noise.reshape(len(noise), *[1] * (sizes.ndim - 2), -1)
        paths.quota[season] = quota
        paths.harvest[season] = bag
        last = paths.quota[season]
    return paths


def _hunted(
    year: ModelYear, grown: Numeric, action: Numeric, unit: Unit, miss: Numeric
) -> tuple[Numeric, Numeric, Numeric]:
    """What an action leaves, its bag, and the quota that it stands for."""
    process = year.process
    offered = process.spec.offered
    if unit == "rate":
        left, bag = process.act(grown, action)
        return left, bag, bag
    if unit == "package":
        bag = cast(Packages, offered).bag(action, year.total, miss)
        return *process.harvested(grown, bag), offered.bag(action, year.total)
    return *process.harvested(grown, action * np.exp(offered.error_sd * miss)), action
