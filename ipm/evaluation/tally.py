"""Summaries of simulated seasons that add up block by block, so that no run need be kept.

The seasons of one run are correlated and the runs are not, so errors come from the runs' means.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ipm.decision.grid import Values
from ipm.decision.objective import reward, utility
from ipm.evaluation.closed_loop import Paths
from ipm.inputs.spec import Spec

# Bins are 0.017% wide, from a millionth of a typical size to a thousand times it.
BINS_PER_DOUBLING, DOUBLINGS_BELOW, DOUBLINGS_ABOVE = 4096, 20, 10
BINS = BINS_PER_DOUBLING * (DOUBLINGS_BELOW + DOUBLINGS_ABOVE)


@dataclass(frozen=True)
class Distribution:
    """A histogram in which each bin stands at its own mean, so that a repeated value is exact."""

    counts: Values
    sums: Values

    @classmethod
    def of(cls, values: Values, typical: float) -> Self:
        flat = values.ravel()
        doublings = np.log2(np.maximum(flat * (2**DOUBLINGS_BELOW / typical), 1))
        bins = np.minimum(doublings * BINS_PER_DOUBLING + (flat > 0), BINS - 1).astype(np.intp)
        return cls(np.bincount(bins, minlength=BINS).astype(float), np.bincount(bins, flat, BINS))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.counts + other.counts, self.sums + other.sums)

    def cumulative(self) -> pd.Series:
        """The share of seasons at or below each value that was met."""
        counts, sums = self.counts[self.counts > 0], self.sums[self.counts > 0]
        return pd.Series(np.cumsum(counts) / counts.sum(), index=sums / counts, name="share")

    def quantile(self, probability: ArrayLike) -> Values:
        counts, sums = self.counts[self.counts > 0], self.sums[self.counts > 0]
        rank = np.clip(probability, 0, 1) * (counts.sum() - 1)
        places = np.searchsorted(np.cumsum(counts), [np.floor(rank), np.ceil(rank)], side="right")
        low, high = (sums / counts)[places]
        return low + (rank - np.floor(rank)) * (high - low)


def run_rewards(paths: Paths, spec: Spec) -> Values:
    """Each run's mean reward."""
    satisfaction = utility(spec.objective, paths.population).mean(axis=0)
    return reward(spec.objective, satisfaction, paths.harvest.mean(axis=0) / spec.quota.max)


@dataclass(frozen=True)
class Tally:
    """`sums` and `squares` are those of the runs' means, for each measure."""

    runs: int
    sums: pd.Series
    squares: pd.Series
    distributions: dict[str, Distribution]

    @classmethod
    def of(cls, paths: Paths, spec: Spec, threshold: float, baseline: Values) -> Self:
        """`baseline` is the mean reward of each of the same runs under the first strategy."""
        rewards, changes = run_rewards(paths, spec), np.abs(np.diff(paths.quota, axis=0))
        seasons = {"population": paths.population, "harvest": paths.harvest}
        means = {
            "mean_reward": rewards,
            "reward_over_first": rewards - baseline,
            "within_share": spec.objective.satisfied(paths.population).mean(axis=0),
            "closed_share": (paths.quota == 0).mean(axis=0),
            "share_below_threshold": (paths.population < threshold).mean(axis=0),
            "mean_harvest": paths.harvest.mean(axis=0),
            "mean_quota_change": changes.mean(axis=0) if len(changes) else rewards * np.nan,
        }
        for name, values in seasons.items():
            means[f"median_{name}"] = (values <= np.median(values)).mean(axis=0)
        typical = spec.population.carrying_capacity.median
        return cls(
            len(rewards),
            pd.Series({name: values.sum() for name, values in means.items()}),
            pd.Series({name: np.square(values).sum() for name, values in means.items()}),
            {
                n: Distribution.of(v, typical)
                for n, v in (*seasons.items(), ("quota_change", changes))
            },
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.runs + other.runs,
            self.sums + other.sums,
            self.squares + other.squares,
            {name: own + other.distributions[name] for name, own in self.distributions.items()},
        )

    def estimates(self) -> tuple[pd.Series, pd.Series]:
        """Each measure, and its Monte Carlo standard error. NaN where there is too little."""
        means = self.sums / self.runs
        errors = ((self.squares / self.runs - means**2).clip(lower=0) / (self.runs - 1)) ** 0.5
        errors = errors.where(np.isfinite(errors))
        for name in ("population", "harvest"):
            # So far these hold the share below the median. Its error becomes the median's through
            # the slope of the distribution (Woodruff's method).
            key, quantile = f"median_{name}", self.distributions[name].quantile
            means[key] = quantile(0.5)
            if self.runs > 1:
                errors[key] = np.ptp(quantile(0.5 + errors[key] * np.array([-2, 2]))) / 4
        return means, errors
