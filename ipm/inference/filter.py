"""A bank of Kalman filters for any process: one for each model, and for each run.

The state is the log of each stage's size, with a standard normal score for all that chance decides
within the year. The equations are made linear between the points one standard deviation either side
of the mean (a central-difference filter). The covariance is held as a square root, and updated by
Potter's method, so that nearly exact counts cannot make it negative.
Source: Norgaard, Poulsen and Ravn 2000, Automatica 36:1627-1638.
"""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from scipy.special import ndtr

from ipm.biology import Array, Named
from ipm.parts import ModelYear, Prior, Process, Series, Timeline
from ipm.parts.distributions import Gaussian

# Of a log size. Where a harvest may empty the population, the linear form would give no limit.
MOST_SD = 1.0
# The estimate stays within this many e-folds of the goal, and so stays finite after a collapse.
REACH = 20.0
SCORES = np.linspace(-6, 6, 121)

# A year's figures by series, each with its `value` and other data.
Records = Mapping[str, Named]


class Filter:
    """`mean` is (stages, ...), and `root` (stages, stages, ...). The rest meet the parameters.

    If bags are `reported`, they have their series' errors. If not, they are the true ones.
    """

    def __init__(self, process: Process, mean: Array, root: Array, reported: bool) -> None:
        self.process = process
        self.spec = spec = process.spec
        self.stages = len(mean)
        self.series = spec.series
        self.scored = sorted(spec.scored, key=lambda series: series.order)
        self.limits = np.log(spec.objective.goal) + np.array([-REACH, REACH])
        self.shocks = 0 if spec.EXACT else process.SHOCKS
        slots = [(s.name, key) for s in self.scored for key in s.kind.yearly_priors()]
        slots += [(name, "") for name, bag in spec.harvest.items() if reported and bag.has_error]
        self.slots = {slot: self.stages + self.shocks + i for i, slot in enumerate(slots)}
        self.records: dict[str, Named] = {}
        self._start(mean, root)

    def _start(self, mean: Array, root: Array) -> None:
        size = self.stages + self.shocks + len(self.slots)
        self.mean = np.zeros((size, *mean.shape[1:]))
        self.mean[: self.stages] = np.clip(mean, *self.limits)
        self.root = np.multiply.outer(np.eye(size), np.ones(mean.shape[1:]))
        self.root[: self.stages, : self.stages] = root

    def observe(self, records: Records) -> list[tuple[Series, Gaussian]]:
        """Take in some of the year's figures. Gives the forecast that each one met."""
        self.records |= records
        made = [s for s in self.scored if s.name in records]
        forecasts = [(s, self._update(s, records[s.name])) for s in made]
        if self.spec.EXACT and made:
            sizes = self.process.counted({name: data["value"] for name, data in records.items()})
            with np.errstate(divide="ignore"):  # there may be no young
                logs = np.log(sizes).reshape(self.stages, 1, -1)
            self._start(np.broadcast_to(logs, self.mean[: self.stages].shape), 0.0)
        return forecasts

    def advance(self) -> None:
        """Go on to the next year."""
        logs = np.clip(np.log(self.process.following(self._year()[0])), *self.limits)
        noise = np.multiply.outer(np.eye(self.stages), self.process.process_sd + 0 * logs[0, 0])
        rows = np.concatenate([_slopes(logs.swapaxes(0, 1)).swapaxes(0, 1), noise], axis=1)
        rows /= np.maximum(_length(rows.swapaxes(0, 1)) / MOST_SD, 1)[:, None]
        self._start(logs.mean(axis=1), triangular(rows))
        self.records = {}

    def _year(self) -> tuple[ModelYear, Array]:
        """The year at each of the points, which are on the axis after the stages; and those."""
        points = self.mean[:, None] + np.concatenate([self.root, -self.root], axis=1)
        records, parameters = self.records, self.process.parameters
        # A covariate that is not in yet bears only on figures that come later still.
        covariates = {
            name: records[name]["value"] if name in records else covariate.mean
            for name, covariate in self.spec.used_covariates.items()
        }
        bags = {name: records[name]["value"] for name in self.spec.harvest if name in records}
        for name in bags:
            if slot := self.slots.get((name, "")):
                own = self.series[name].own(parameters)
                bags[name] = self.spec.harvest[name].true(own, records[name], points[slot])
        shocks = points[self.stages :][: self.shocks] if self.shocks else None
        return self.process.year(np.exp(points[: self.stages]), covariates, shocks, bags), points

    def _update(self, series: Series, data: Named) -> Gaussian:
        year, points = self._year()
        yearly = {
            key: np.interp(points[self.slots[series.name, key]], SCORES, _quantiles(prior))
            for key, prior in series.kind.yearly_priors().items()
        }
        value, means, error = series.expect(year, {**data, **yearly}).as_normal(data["value"])
        means = np.broadcast_to(means, points.shape[1:])
        error = error.mean(axis=0) if np.ndim(error) == means.ndim else error
        slopes = _slopes(means)
        forecast = Gaussian(value, means.mean(axis=0), (slopes**2).sum(axis=0) + error)
        gain = (self.root * slopes).sum(axis=1) / forecast.variance
        self.mean += gain * (value - forecast.mean)
        np.clip(self.mean[: self.stages], *self.limits, out=self.mean[: self.stages])
        self.root -= gain[:, None] * (slopes / (1 + np.sqrt(error / forecast.variance)))
        return forecast


@cache
def _quantiles(prior: Prior) -> Array:
    return prior.quantile(ndtr(SCORES))


def _slopes(at_points: Array) -> Array:
    half = len(at_points) // 2
    return (at_points[:half] - at_points[half:]) / 2


def _length(vectors: Array) -> Array:
    return np.sqrt((vectors**2).sum(axis=0))


def triangular(rows: Array) -> Array:
    """A square root of `rows` times its transpose, on the first two axes (Gram and Schmidt)."""
    columns = []
    for i in range(len(rows)):
        unit = rows[i] / np.maximum(_length(rows[i]), 1e-150)
        columns.append((rows * unit).sum(axis=1))
        rows = rows - columns[-1][:, None] * unit
    return np.stack(columns, axis=1)


def one_step_ahead(
    timeline: Timeline, process: Process, bags: Named, models: int
) -> Iterator[tuple[Series, int, Gaussian]]:
    """Each figure's model year, and each model's forecast of it from the figures before it.

    The parameters are (models, 1). A forecast is NaN where an exact model has no census to go on.
    """
    spec = timeline.spec
    ranges = [prior.quantile(ndtr(np.arange(-1, 2))) for prior in spec.initial.values()]
    low, middle, high = np.log(ranges or np.full((len(spec.STAGES), 3), np.nan)).T
    mean = np.multiply.outer(middle, np.ones((models, 1)))
    bank = Filter(process, mean, np.diag(high - low)[..., None, None] / 2, reported=False)
    columns = {name: timeline.data(series) for name, series in spec.series.items()}
    for row, year in enumerate(timeline.years):
        records = {name: {k: x[row] for k, x in data.items()} for name, data in columns.items()}
        made = {n: data for n, data in records.items() if spec.EXACT or np.isfinite(data["value"])}
        true = {name: {"value": values[row][:, None]} for name, values in bags.items()}
        for series, (value, mean, variance) in bank.observe(made | true):
            yield series, year, Gaussian(value, mean[:, 0], variance[:, 0])
        bank.advance()
