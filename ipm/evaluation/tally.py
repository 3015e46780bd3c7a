"""Summaries of simulated seasons that add up block by block, so that no run need be kept.

The seasons of one run are correlated and the runs are not, so errors come from the runs' means.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ipm.decision.grid import Values
from ipm.decision.objective import reward
from ipm.evaluation import kernels
from ipm.evaluation.closed_loop import Paths
from ipm.inputs.spec import Spec

# The histograms run from a millionth of a typical size to a thousand times it.
REACH = (1e-6, 1e3)


@dataclass(frozen=True)
class Distribution:
    """A histogram in which each bin stands at its own mean, so that a repeated value is exact.

    The first entry is for zero, and the others for the bins from number `first` on.
    """

    counts: Values
    sums: Values
    first: int = 0

    @classmethod
    def of(cls, values: Values, typical: float) -> Self:
        table, first = kernels.histogram(values.ravel(), typical, REACH)
        counts, sums = table.T.copy()
        return cls(counts, sums, first)

    def __add__(self, other: Self) -> Self:
        first = min(self.first, other.first)
        table = np.zeros((2, max(each.first - first + len(each.counts) for each in (self, other))))
        for each in (self, other):
            at = each.first - first
            for total, own in zip(table, (each.counts, each.sums), strict=True):
                total[0] += own[0]
                total[at + 1 : at + len(own)] += own[1:]
        return type(self)(table[0], table[1], first)

    def cumulative(self) -> pd.Series:
        """The share of seasons at or below each value that was met."""
        counts, sums = self.counts[self.counts > 0], self.sums[self.counts > 0]
        return pd.Series(np.cumsum(counts) / counts.sum(), index=sums / counts, name="share")

    @cached_property
    def _so_far(self) -> NDArray[np.int64]:
        return np.cumsum(self.counts.astype(np.int64))

    def quantile(self, probability: ArrayLike) -> Values:
        so_far = self._so_far
        rank = np.clip(probability, 0, 1) * (so_far[-1] - 1)
        places = np.searchsorted(
            so_far, np.array([np.floor(rank), np.ceil(rank)], np.int64), side="right"
        )
        low, high = self.sums[places] / self.counts[places]
        return low + (rank - np.floor(rank)) * (high - low)


def run_rewards(paths: Paths, spec: Spec) -> Values:
    """Each run's mean reward."""
    aim = spec.objective
    satisfaction = kernels.mean_utility(
        paths.population, aim.goal, aim.tolerance, aim.edge, aim.penalise_above
    )
    return reward(aim, satisfaction, paths.harvest.mean(axis=0) / spec.quota.max)


@dataclass(frozen=True)
class Tally:
    """`sums` and `squares` are those of the runs' means, for each of the `measures`."""

    runs: int
    measures: list[str]
    sums: Values
    squares: Values
    distributions: dict[str, Distribution]

    @classmethod
    def of(cls, paths: Paths, spec: Spec, threshold: float, rewards: Values, first: Values) -> Self:
        """`rewards` are the `run_rewards` of these paths, and `first` the first strategy's."""
        changes, typical = kernels.changes(paths.quota), spec.population.carrying_capacity.median
        seasons = {"population": paths.population, "harvest": paths.harvest}
        distributions = {
            name: Distribution.of(values, typical)
            for name, values in (*seasons.items(), ("quota_change", changes))
        }
        (low, high), share = spec.objective.band, kernels.share_between
        means = {
            "mean_reward": rewards,
            "reward_over_first": rewards - first,
            "within_share": share(
                paths.population, low, high if spec.objective.penalise_above else np.inf
            ),
            "closed_share": share(paths.quota, 0.0, 0.0),
            "share_below_threshold": share(paths.population, 0.0, np.nextafter(threshold, -np.inf)),
            "mean_harvest": paths.harvest.mean(axis=0),
            "mean_quota_change": changes.mean(axis=0) if len(changes) else rewards * np.nan,
        }
        for name, values in seasons.items():
            median = float(distributions[name].quantile(0.5)) * (1 + 1e-9)  # past any rounding
            means[f"median_{name}"] = share(values, 0.0, median)
        table = np.array(list(means.values()))
        sums, squares = table.sum(axis=1), np.einsum("mr,mr->m", table, table)
        return cls(len(rewards), list(means), sums, squares, distributions)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.runs + other.runs,
            self.measures,
            self.sums + other.sums,
            self.squares + other.squares,
            {name: own + other.distributions[name] for name, own in self.distributions.items()},
        )

    def estimates(self) -> tuple[pd.Series, pd.Series]:
        """Each measure, and its Monte Carlo standard error. NaN where there is too little."""
        means = self.sums / self.runs
        spread = np.maximum(self.squares / self.runs - means**2, 0)
        errors = np.sqrt(spread / (self.runs - 1)) if self.runs > 1 else means * np.nan
        errors[~np.isfinite(errors)] = np.nan
        for name in ("population", "harvest"):
            # So far these hold the share below the median. Its error becomes the median's through
            # the slope of the distribution (Woodruff's method).
            at, quantile = self.measures.index(f"median_{name}"), self.distributions[name].quantile
            means[at] = quantile(0.5)
            if self.runs > 1:
                errors[at] = np.ptp(quantile(0.5 + errors[at] * np.array([-2, 2]))) / 4
        return pd.Series(means, self.measures), pd.Series(errors, self.measures)
