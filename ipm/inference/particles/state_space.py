"""A theta-logistic model, one year at a time.

A year's point has what lasts from year to year: ln N and each random walk. Then come standard
normal scores for all else that is unknown in it: yearly effects, true bags and missing covariates.
Points are (size, ..., draws), and meet parameters that are (draws,). Given last year's, each entry
of a point is normal, with the mean that `following` gives, or 0, and the sd that `sds` gives.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ipm.arrays import Floats, Indices, Named
from ipm.inference.definition import States, free_states
from ipm.inference.posterior import free_dims
from ipm.observations.age_ratios import AgeRatio
from ipm.observations.bags import Bag
from ipm.observations.counts import Count
from ipm.observations.covariates import Covariate
from ipm.observations.survival_estimates import SurvivalEstimate
from ipm.parts import ModelYear, Prior, Process, Scored, Series, Timeline
from ipm.parts.distributions import Distribution
from ipm.parts.forecasts import Gaussian
from ipm.parts.prior import at_scores
from ipm.parts.unknowns import records_by_year, unknowns
from ipm.parts.variables import score_count
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.process import ThetaLogistic

# Tests hold the particles to the PyMC model for each of these. Rings are not among them, since they
# depend on all earlier years.
KNOWN_PARTS = {ThetaLogistic, Count, Bag, Covariate, AgeRatio, SurvivalEstimate}


class Year(NamedTuple):
    """Each series' data, those with a value to score, and the priors of what is not known.

    `unknown` is by the series' name and the key in its data.
    """

    records: Mapping[str, Named]
    seen: list[Series]
    unknown: dict[tuple[str, str], Prior]


class Outcome(NamedTuple):
    """A year at some points, and each of its observations with the distribution that it has."""

    year: ModelYear
    observations: list[tuple[float, Distribution]]


def can_be_filtered(timeline: Timeline) -> bool:
    """Whether the particles know every part of the model. If they do not, NUTS fits it."""
    spec = timeline.spec
    parts = {spec.PROCESS, *(type(series.kind) for series in spec.series.values())}
    return parts <= KNOWN_PARTS and score_count(spec.parameters) > 0


@dataclass(frozen=True)
class StateSpace:
    """`spread` multiplies the width of every prior."""

    timeline: Timeline
    spread: float = 1

    @property
    def spec(self) -> ThetaLogisticSpec:
        return cast(ThetaLogisticSpec, self.timeline.spec)

    @cached_property
    def score_counts(self) -> tuple[int, int]:
        """Of the parameters: the process's, which come first, and all."""
        spec = self.spec
        return score_count(spec.process_parameters), score_count(spec.parameters)

    @cached_property
    def lasting(self) -> int:
        return 1 + len(self.spec.walks)

    @cached_property
    def _in_every_year(self) -> int:
        return 1 + len(self.spec.shocks)

    @cached_property
    def sizes(self) -> list[int]:
        """Of each year's point."""
        return [self._in_every_year + len(year.unknown) for year in self.years]

    @cached_property
    def starts(self) -> Indices:
        """Where each year's point starts in a path, and last where the path ends."""
        return np.cumsum([0, *self.sizes])

    @cached_property
    def years(self) -> list[Year]:
        scored = self.spec.scored
        return [
            Year(
                records,
                [series for series in scored if np.isfinite(records[series.name]["value"])],
                {
                    (name, key): prior.widened(self.spread)
                    for name, data in records.items()
                    for key, prior in data.items()
                    if isinstance(prior, Prior)
                },
            )
            for records in records_by_year(self.timeline)
        ]

    @cached_property
    def direct_counts(self) -> list[list[int]]:
        """For each year, the places among its values of lognormal counts made before breeding."""
        spec = self.spec
        breeds = spec.into_year(spec.population.breeds)
        direct = {
            name
            for name, count in spec.counts.items()
            if count.family == "lognormal" and spec.into_year(count.month) <= breeds
        }
        return [[i for i, x in enumerate(year.seen) if x.name in direct] for year in self.years]

    @cached_property
    def _series(self) -> dict[str, Series]:
        return dict(self.spec.series)

    @cached_property
    def _covariates(self) -> dict[str, Covariate]:
        return self.spec.used_covariates

    @cached_property
    def cost(self) -> int:
        """Of one particle's path, roughly in proportion to its time."""
        return sum(size + len(year.seen) for size, year in zip(self.sizes, self.years, strict=True))

    def is_exact_at(self, scores: Floats, path: Floats) -> bool:
        """Priors are read at scores up to 8, and a year's up to 6. Data can push them further."""
        rows = [i for a, b in pairwise(self.starts) for i in range(a + self._in_every_year, b)]
        return bool(np.abs(scores).max() < 7.5 and np.abs(path[rows]).max(initial=0) < 6)

    def parameters(self, scores: Floats) -> Named:
        """`scores` is (parameters, draws)."""
        return self.spec.parameters(Scored(iter(scores), scores.shape[1], self.spread))

    @cached_property
    def _initial(self) -> Prior:
        return self.spec.initial["population"].widened(self.spread)

    @cached_property
    def first(self) -> tuple[float, float]:
        """The mean and sd of the first ln N, or of a normal that is like its prior."""
        low, middle, high = np.log(self._initial.quantile(special.ndtr([-1, 0, 1])))
        return middle, (high - low) / 2

    def first_correction(self, log_size: Floats) -> Floats | float:
        """The log of the prior's density over that normal's."""
        if self._initial.is_fixed:
            return 0.0
        mean, sd = self.first
        normal = Gaussian(log_size, mean, sd**2).log_density
        return self._initial.log_density_of_log(log_size) - normal

    def sds(self, row: int, process: Process) -> Floats:
        """Of a year's point, around what the year before hands on: (size, draws)."""
        sds = np.ones((self.sizes[row], len(process.noise.sd)))
        sds[0] = process.noise.sd if row else self.first[1]
        for place, start in enumerate(self.timeline.walk_starts.values(), 1):
            sds[place] = row > start
        return sds

    def _records(self, row: int, points: Floats) -> dict[str, Named]:
        """The year's data, with what is unknown in them as the points have it."""
        year = self.years[row]
        records = dict(year.records)
        unknown = zip(year.unknown.items(), points[self._in_every_year :], strict=True)
        for ((name, key), prior), score in unknown:
            records[name] = {**records[name], key: at_scores(prior, score)}
        return records

    def _shocks(self, points: Floats) -> list[Floats]:
        """In the order of `spec.shocks`."""
        return [*points[self.lasting : self._in_every_year], *points[1 : self.lasting]]

    def year(self, row: int, process: Process, points: Floats) -> ModelYear:
        """The model year at some points."""
        return self._year(row, process, points, self._records(row, points))

    def _year(
        self, row: int, process: Process, points: Floats, records: Mapping[str, Named]
    ) -> ModelYear:
        bags = {
            name: bag.true(self._series[name].own(process.parameters), records[name])
            for name, bag in process.spec.harvest.items()
        }
        covariates = {name: records[name]["value"] for name in self._covariates}
        covariates |= self.spec.dated(self.timeline.years[row])
        return process.year(np.exp(points[:1]), covariates, self._shocks(points) or None, bags)

    def outcome(self, row: int, process: Process, points: Floats) -> Outcome:
        records = self._records(row, points)
        made = self._year(row, process, points, records)
        observations = [
            (records[series.name]["value"], series.expect(made, records[series.name]))
            for series in self.years[row].seen
        ]
        return Outcome(made, observations)

    def following(self, year: ModelYear, points: Floats) -> Floats:
        """The mean of what lasts into next year."""
        return np.concatenate([np.log(year.process.following(year)), points[1 : self.lasting]])

    def free_variables(self, scores: Floats, path: list[Floats]) -> dict[str, Floats]:
        """Those of the PyMC model, from the parameters' `scores` and each year's point."""
        make = Scored(iter(scores), scores.shape[1], self.spread)
        self.spec.parameters(make)
        sizes = np.exp([points[0] for points in path])
        shocks = zip(*map(self._shocks, path), strict=True)
        by_name = {name: np.array(x) for name, x in zip(self.spec.shocks, shocks, strict=True)}
        found = make.made | {"initial_size": sizes[0]}
        found |= free_states(self.timeline, States(sizes[:1], by_name, sizes[None, 1:]))
        records = [self._records(row, points) for row, points in enumerate(path)]
        for name, series in self._series.items():
            for variable, key, _, rows in unknowns(self.timeline, series):
                found[variable] = np.array([records[row][name][key] for row in rows])
        return {name: found[name] for name in free_dims(self.timeline)}
