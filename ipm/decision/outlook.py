"""What may follow from this year's quota, and from other choices.

Each run is one posterior draw of the parameters with its own abundance. All choices meet the same
runs and the same noise, so that their differences are not chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ipm.decision import scalar
from ipm.decision.grid import Values
from ipm.decision.seasons import growth, hunted, retrieved
from ipm.decision.threads import in_threads

YEARS_AHEAD = 5
TRADE_OFF_YEARS = 20
RUNS = 8000
WEIGHTS = np.linspace(0, 1, 11).round(1)
FAN = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


class Futures(Protocol):
    """Runs of any kind of model, each to be projected under a strategy of its own kind."""

    @property
    def seasons(self) -> int: ...
    @property
    def population(self) -> Values: ...
    def project(
        self, strategy: Any, action: float, held: int, years: int, /
    ) -> tuple[Values, Values, Values]: ...


@dataclass(frozen=True)
class Runs:
    """`draws` has a row for each run, with the parameters and `population`.

    `seasons` is how many this year's quota holds for.
    """

    draws: pd.DataFrame
    seed: int
    seasons: int = 1
    _drawn: dict[int, tuple[Values, Values]] = field(default_factory=dict, init=False, repr=False)

    @property
    def population(self) -> Values:
        return self.draws["population"].to_numpy()

    @cached_property
    def _thinned(self) -> pd.DataFrame:
        return self.draws.iloc[np.linspace(0, len(self.draws) - 1, RUNS).astype(int)]

    def _luck(self, years: int) -> tuple[Values, Values]:
        """By year and run: what chance multiplies the size by, and the score of the bag's miss."""
        if years not in self._drawn:
            noise, miss = (
                np.random.default_rng([self.seed, 3]).normal(size=(years, 2, RUNS)).swapaxes(0, 1)
            )
            self._drawn[years] = np.exp(self._thinned["process_sd"].to_numpy() * noise), miss
        return self._drawn[years]

    def project(
        self, strategy: scalar.Strategy, quota: float, held: int, years: int
    ) -> tuple[Values, Values, Values]:
        """Sizes after each season, bags and quotas: `quota` for `held` years, then the strategy."""
        rules, draws, (noise, miss) = strategy.quota, self._thinned, self._luck(years)
        size, share, grow = draws["population"].to_numpy(), retrieved(draws), growth(draws)
        in_force, (sizes, bags, quotas) = np.full(RUNS, quota), np.empty((3, years, RUNS))
        for year in range(years):
            if year >= held and (year - held) % rules.years == 0:
                in_force = strategy.nearest_quota(size)
            sought = in_force * np.exp(rules.error_sd * miss[year]) if rules.error_sd else in_force
            left, bags[year] = hunted(grow(size), sought, share)
            size = sizes[year] = left * noise[year]
            quotas[year] = in_force
        return sizes, bags, quotas


def chances(sizes: Values, band: tuple[float, float]) -> dict[str, float]:
    below, above = float(np.mean(sizes < band[0])), float(np.mean(sizes > band[1]))
    return {"below": below, "within": round(1 - below - above, 12), "above": above}


def choices(offered: Values, advised: float, last_bag: Mapping[str, float]) -> dict[float, str]:
    """The quotas to compare, in order, each with its label."""
    at = int(np.searchsorted(offered, advised))
    labelled = [("Advice", advised), ("Closed season", 0.0), *last_bag.items()]
    labelled += [("One step less", offered[at - 1])] if at else []
    labelled += [("One step more", quota) for quota in offered[at + 1 : at + 2]]
    labels: dict[float, list[str]] = {}
    for label, quota in labelled:
        labels.setdefault(float(quota), []).append(label)
    return {quota: ", ".join(labels[quota]).capitalize() for quota in sorted(labels)}


def options(runs: Futures, strategy: Any, labels: Mapping[float, str]) -> list[dict[str, Any]]:
    """The chances of ending below, within and above the goal band, under each quota."""
    band, rows = strategy.objective.band, []
    for quota, label in labels.items():
        kept = runs.project(strategy, quota, YEARS_AHEAD, YEARS_AHEAD)[0]
        adapted = runs.project(strategy, quota, runs.seasons, YEARS_AHEAD)[0]
        rows.append(
            {
                "label": label,
                "quota": quota,
                "next_year": chances(kept[0], band),
                "five_years_kept": chances(kept[-1], band),
                "five_years_adapted": chances(adapted[-1], band),
            }
        )
    return rows


def fan(runs: Futures, strategy: Any, quota: float, year: int) -> pd.DataFrame:
    """Quantiles of abundance from model `year` on: under `quota`, and then the strategy."""
    sizes = [runs.population, *runs.project(strategy, quota, runs.seasons, YEARS_AHEAD)[0]]
    table = pd.DataFrame(
        [np.quantile(size, list(FAN.values())) for size in sizes], columns=list(FAN)
    )
    return table.assign(year=year + table.index)[["year", *FAN]]


def trade_off(runs: Runs, strategy: scalar.Strategy) -> pd.DataFrame:
    """This year's quota and the long-run results, for each weight on the population."""
    weights = WEIGHTS[:: 1 if strategy.quota.years == 1 else 2].tolist()  # cycles are slow to solve

    def row(advised: tuple[scalar.Strategy, float]) -> dict[str, float]:
        each, quota = advised
        sizes, bags, quotas = runs.project(each, quota, each.quota.years, TRADE_OFF_YEARS)
        return {
            "population_weight": each.objective.population_weight,
            "quota": quota,
            "mean_harvest": bags.mean(),
            "closed_share": np.mean(quotas == 0),
            "within_share": each.objective.satisfied(sizes).mean(),
        }

    others = strategy.reweighted([w for w in weights if w != strategy.objective.population_weight])
    solved = sorted([strategy, *others], key=lambda each: each.objective.population_weight)
    quotas = scalar.advise_each(solved, runs.draws["population"])
    return pd.DataFrame(in_threads(row, list(zip(solved, quotas, strict=True))))
