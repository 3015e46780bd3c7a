"""What may follow from this year's quota, and from other choices.

Each run is one posterior draw of the parameters with its own abundance. All choices meet the same
runs and the same noise, so that their differences are not chance.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ipm.arrays import Floats
from ipm.decision import scalar
from ipm.decision.strategy import Strategy
from ipm.decision.threads import in_threads
from ipm.parts import Chance, FixedAction, ModelSet, Paths, Unit, project

YEARS_AHEAD = 5
TRADE_OFF_YEARS = 20
RUNS = 8000
WEIGHTS = np.linspace(0, 1, 11).round(1)
FAN = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


class Runs:
    """Simulated futures of the population, on which choices are compared.

    Parameters
    ----------
    belief
        Draws of the parameters and of the present sizes.
    seed
        Fixes the random numbers, which all choices share.
    seasons
        The number of seasons for which this year's action holds.
    known
        This year's covariates, as a table of one row.
    """

    def __init__(
        self, belief: ModelSet, seed: int, seasons: int = 1, known: pd.DataFrame | None = None
    ) -> None:
        self.spec = belief.spec
        self.population = belief.columns["population"]
        self.seasons = seasons
        models = belief.evenly(RUNS)
        self._process = models.process()
        self._sizes = models.sizes

        @cache
        def chance(years: int) -> Chance:
            rng = np.random.default_rng([seed, 3])
            return Chance.draw(self._process, self._sizes.shape, years, rng, known, future=True)

        self._chance = chance

    def project(
        self, strategy: Strategy, action: float, held: int, years: int, unit: Unit | None = None
    ) -> Paths:
        """Simulate `years` years: `action` for the first `held` of them, and then the strategy.

        The action is in the strategy's unit, unless another `unit` is given.
        """
        standing = FixedAction(action, unit or strategy.unit), held
        chance = self._chance(years)
        cycle = self.spec.offered.years
        return project(self._process, self._sizes, chance, strategy, cycle, None, standing)


def chances(sizes: Floats, band: tuple[float, float]) -> dict[str, float]:
    """The shares of the sizes that are below, within and above the band."""
    below = float(np.mean(sizes < band[0]))
    above = float(np.mean(sizes > band[1]))
    return {"below": below, "within": round(1 - below - above, 12), "above": above}


def choices(offered: Floats, advised: float, last_bag: Mapping[str, float]) -> dict[float, str]:
    """The quotas to compare, in order, each with its label."""
    at = int(np.searchsorted(offered, advised))
    labelled = [("Advice", advised), ("Closed season", 0.0), *last_bag.items()]
    labelled += [("One step less", offered[at - 1])] if at else []
    labelled += [("One step more", quota) for quota in offered[offered > advised][:1]]
    labels: dict[float, list[str]] = {}
    for label, quota in labelled:
        labels.setdefault(float(quota), []).append(label)
    return {quota: ", ".join(labels[quota]).capitalize() for quota in sorted(labels)}


def options(runs: Runs, strategy: Strategy, labels: Mapping[float, str]) -> list[dict[str, Any]]:
    """The chances of ending below, within and above the goal band, under each quota."""
    band = runs.spec.objective.band
    rows = []
    for quota, label in labels.items():
        kept = runs.project(strategy, quota, YEARS_AHEAD, YEARS_AHEAD).population
        adapted = runs.project(strategy, quota, runs.seasons, YEARS_AHEAD).population
        ends = {
            "next_year": kept[0],
            "five_years_kept": kept[-1],
            "five_years_adapted": adapted[-1],
        }
        rows.append(
            {"label": label, "quota": quota} | {k: chances(x, band) for k, x in ends.items()}
        )
    return rows


def fan(runs: Runs, strategy: Strategy, quota: float, year: int) -> pd.DataFrame:
    """Quantiles of abundance from model `year` on: under `quota`, and then the strategy."""
    sizes = [runs.population, *runs.project(strategy, quota, runs.seasons, YEARS_AHEAD).population]
    table = pd.DataFrame(
        [np.quantile(size, list(FAN.values())) for size in sizes], columns=list(FAN)
    )
    return table.assign(year=year + table.index)[["year", *FAN]]


def trade_off(runs: Runs, strategy: scalar.ScalarStrategy) -> pd.DataFrame:
    """This year's quota and the long-run results, with a row for each population weight."""
    weights = WEIGHTS[:: 1 if strategy.quota.years == 1 else 2].tolist()  # cycles are slow to solve

    def row(advised: tuple[scalar.ScalarStrategy, float]) -> dict[str, float]:
        each, action = advised
        paths = runs.project(each, action, each.quota.years, TRADE_OFF_YEARS)
        return {
            "population_weight": each.objective.population_weight,
            "quota": each.quota_for(runs.population, action),
            "mean_harvest": paths.harvest.mean(),
            "closed_share": np.mean(paths.quota == 0),
            "within_share": each.objective.satisfied(paths.population).mean(),
        }

    others = strategy.reweighted([w for w in weights if w != strategy.objective.population_weight])
    solved = sorted([strategy, *others], key=lambda each: each.objective.population_weight)
    quotas = scalar.advise_each(solved, runs.population)
    return pd.DataFrame(in_threads(row, list(zip(solved, quotas, strict=True))))
