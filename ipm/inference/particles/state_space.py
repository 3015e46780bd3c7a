"""A theta-logistic model, one year at a time.

A year's point has what lasts from year to year: ln N and each random walk. Then come standard
normal scores for all else that is unknown in it: yearly effects, true bags and missing covariates.
Points are (size, ..., draws), and meet parameters that are (draws,).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import xarray as xr
from scipy import special

from ipm.arrays import Named, Numeric
from ipm.inference.priors import as_stored
from ipm.observations.age_ratios import AgeRatio
from ipm.observations.bags import Bag
from ipm.observations.counts import Count
from ipm.observations.covariates import Covariate
from ipm.observations.survival_estimates import SurvivalEstimate
from ipm.parts import ModelYear, Prior, Process, Scored, Series, Timeline
from ipm.parts.distributions import Distribution
from ipm.parts.forecasts import Gaussian
from ipm.parts.prior import at_scores
from ipm.parts.variables import score_count
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.process import ThetaLogistic

# Tests hold the particles to the PyMC model for each of these. Rings are not among them, since they
# depend on all earlier years.
KNOWN_PARTS = {ThetaLogistic, Count, Bag, Covariate, AgeRatio, SurvivalEstimate}


class Year(NamedTuple):
    """Each series' data, those with a value to score, and the priors of what is not known."""

    records: dict[str, Named]
    seen: list[Series]
    unknown: dict[tuple[str, str], Prior]


class Outcome(NamedTuple):
    """A year at some points, and each of its values with the distribution that it has there."""

    year: ModelYear
    figures: dict[str, tuple[Numeric, Distribution]]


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
    def starts(self) -> Numeric:
        """Where each year's point starts in a path, and last where the path ends."""
        return np.cumsum([0, *self.sizes])

    @cached_property
    def years(self) -> list[Year]:
        timeline = self.timeline
        columns = {name: timeline.data(series) for name, series in self._series.items()}
        scored = timeline.spec.scored
        assumed = timeline.unreported
        found = []
        for row, year in enumerate(timeline.years):
            records: dict[str, Named] = {
                n: {key: x[row] for key, x in data.items()} for n, data in columns.items()
            }
            seen = [series for series in scored if np.isfinite(records[series.name]["value"])]
            unreported = {name: prior for (when, name), prior in assumed.items() if when == year}
            priors = self._unknown(records, seen, unreported)
            for name in timeline.spec.harvest:  # the advised year's is zero
                records[name] = {key: np.nan_to_num(x) for key, x in records[name].items()}
            found.append(Year(records, seen, {key: x.widened(self.spread) for key, x in priors}))
        return found

    @cached_property
    def _series(self) -> dict[str, Series]:
        return dict(self.spec.series)

    @cached_property
    def _covariates(self) -> dict[str, Covariate]:
        return self.spec.used_covariates

    def _unknown(
        self, records: dict[str, Named], seen: list[Series], unreported: dict[str, Prior]
    ) -> Iterator[tuple[tuple[str, str], Prior]]:
        for name, bag in self.spec.harvest.items():
            if name in unreported:
                yield (name, "value"), unreported[name]
            elif records[name]["value"] > 0 and bag.has_error:
                yield (name, "score"), Prior("normal", (0.0, 1.0))
        for name, covariate in self._covariates.items():
            if np.isnan(records[name]["value"]):
                yield (name, "value"), Prior("normal", (covariate.mean, covariate.sd))
        for series in seen:
            yield from (((series.name, key), x) for key, x in series.kind.yearly_priors().items())

    @cached_property
    def cost(self) -> int:
        """Of one particle's path, roughly in proportion to its time."""
        return sum(size + len(year.seen) for size, year in zip(self.sizes, self.years, strict=True))

    def is_exact_at(self, scores: Numeric, path: Numeric) -> bool:
        """Priors are read at scores up to 8, and a year's up to 6. Data can push them further."""
        rows = [i for a, b in pairwise(self.starts) for i in range(a + self._in_every_year, b)]
        return bool(np.abs(scores).max() < 7.5 and np.abs(path[rows]).max(initial=0) < 6)

    def parameters(self, scores: Numeric) -> Named:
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

    def first_correction(self, log_size: Numeric) -> Numeric:
        """The log of the prior's density over that normal's."""
        if self._initial.family != "gamma":
            return 0.0
        (shape, rate) = self._initial.parameters
        (mean, sd) = self.first
        gamma = shape * (log_size + np.log(rate)) - rate * np.exp(log_size) - special.gammaln(shape)
        return gamma - Gaussian(log_size, mean, sd**2).log_density

    def sds(self, row: int, process: Process) -> Numeric:
        """Of a year's point, around what the year before hands on: (size, draws)."""
        sds = np.ones((self.sizes[row], len(process.noise.sd)))
        if row:
            sds[0] = process.noise.sd
        else:
            sds[0] = self.first[1]
            sds[1 : self.lasting] = 0
        return sds

    def outcome(self, row: int, process: Process, points: Numeric) -> Outcome:
        year = self.years[row]
        records = dict(year.records)
        unknown = zip(year.unknown.items(), points[self._in_every_year :], strict=True)
        for ((name, key), prior), score in unknown:
            records[name] = {**records[name], key: at_scores(prior, score)}
        bags = {name: self._bag(name, records[name], process) for name in process.spec.harvest}
        covariates = {name: records[name]["value"] for name in self._covariates}
        shocks = [*points[self.lasting : self._in_every_year], *points[1 : self.lasting]]
        made = process.year(np.exp(points[:1]), covariates, shocks or None, bags)
        figures = {
            series.name: (records[series.name]["value"], series.expect(made, records[series.name]))
            for series in year.seen
        }
        return Outcome(made, figures)

    def _bag(self, name: str, record: Named, process: Process) -> Numeric:
        if "score" not in record:
            return record["value"]
        own = self._series[name].own(process.parameters)
        return process.spec.harvest[name].true(own, record, record["score"])

    def following(self, year: ModelYear, points: Numeric) -> Numeric:
        """The mean of what lasts into next year."""
        return np.concatenate([np.log(year.process.following(year)), points[1 : self.lasting]])

    def posterior(self, scores: Numeric, path: list[Numeric], chains: int) -> xr.Dataset:
        """The variables that a fit keeps. The draws of each chain stand together."""
        timeline = self.timeline
        spec = self.spec
        process = spec.process(parameters := self.parameters(scores))
        size = scores.shape[1]
        outcomes = [self.outcome(row, process, points) for row, points in enumerate(path)]

        def table(rows: list[Named]) -> Numeric:
            cells = [np.broadcast_to(x, size) for row in rows for x in row.values()]
            return np.reshape(cells, (len(rows), len(cells) // max(len(rows), 1), size))

        variables: dict[str, tuple[tuple[str, ...], Numeric]] = {
            name: (("count_series",)[: x.ndim - 1], x)
            for name, x in as_stored(spec, parameters).items()
        }
        variables["abundance"] = ("year",), np.exp([points[0] for points in path])
        bags = table([each.year.bags for each in outcomes])[:-1]
        variables["harvest"] = ("harvest_year", "harvest_series"), bags
        if self._covariates:
            covariates = table([each.year.covariates for each in outcomes])
            variables["covariates"] = ("year", "covariate"), covariates
        for name, score in zip(spec.walks, path[-1][1:], strict=False):
            variables[name] = (), parameters[f"{name.removesuffix('_walk')}_drift_sd"] * score
        if spec.shocks:
            order = np.roll(np.arange(1, self._in_every_year), 1 - self.lasting)
            variables["shocks"] = ("year", "shock"), np.array([points[order] for points in path])
        densities = [
            np.broadcast_to(distribution.log_density(value), size)
            for series in sorted(spec.scored, key=lambda series: series.order[2])
            for each in outcomes
            if series.name in each.figures
            for value, distribution in [each.figures[series.name]]
        ]
        variables["log_likelihood"] = ("figure",), np.array(densities)
        coords = {
            "count_series": list(spec.counts),
            "year": list(timeline.years),
            "harvest_year": list(timeline.years[:-1]),
            "harvest_series": list(spec.harvest),
            "covariate": list(self._covariates),
            "shock": spec.shocks,
        }
        used = {dim for dims, _ in variables.values() for dim in dims}
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), _by_chain(x, chains))
                for name, (dims, x) in variables.items()
            },
            {dim: labels for dim, labels in coords.items() if dim in used},
        )


def _by_chain(draws: Numeric, chains: int) -> Numeric:
    return np.moveaxis(draws, -1, 0).reshape(chains, draws.shape[-1] // chains, *draws.shape[:-1])
