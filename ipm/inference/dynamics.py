"""A timeline as arrays, and what the model expects of them. Serves PyMC and simulation alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import xarray as xr

from ipm.biology import Array, theta_logistic
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

# The share of a year's starting population below which `_remaining` bends away from zero.
LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Surveys:
    """The counts made, each as one entry of these vectors, in order of time."""

    value: Array
    year: Array  # position among the model years
    series: Array  # position among the count series
    months: Array  # since the start of the model year
    bred: Array  # 1 if the young of the year are in it
    taken: Array  # a row for each count: the share of each harvest series gone by then
    covariate: Array  # standardised; 0 where the series has none


def surveys(spec: Spec, timeline: Timeline, fitted: Timeline | None = None) -> Surveys:
    """Covariates are standardised over the counts of `fitted`, which by default are these."""
    into_year = spec.population.months_into_year
    months = np.array([into_year(series.month) for series in spec.counts.values()], dtype=float)
    opens = np.array([into_year(series.opens) for series in spec.harvest.values()])
    values = timeline.counts.to_numpy()
    year, series = np.nonzero(np.isfinite(values))
    order = np.lexsort((months[series], year))
    year, series = year[order], series[order]
    used = timeline.covariates.reindex_like(timeline.counts).where(
        (fitted or timeline).counts.notna()
    )
    scores = (timeline.covariates - used.mean()) / used.std(ddof=0).where(used.nunique() > 1)
    return Surveys(
        value=values[year, series],
        year=year,
        series=series,
        months=months[series],
        bred=(months[series] > into_year(spec.population.breeds)).astype(float),
        taken=(months[series, None] > opens).astype(float),
        covariate=scores.reindex_like(timeline.counts).fillna(0).to_numpy(float)[year, series],
    )


def _remaining(
    given: Mapping[str, Array], log_size: Array, growth: Array, taken: Array, xp: ModuleType
) -> Array:
    """The log of what is left after growth and harvest.

    The equation can fall below zero. A hard floor there is flat, and holds a chain in a false
    mode; this one keeps a slope that leads back, and is exact unless 99.9% of the stock is gone.
    """
    size = xp.exp(log_size)
    damping = theta_logistic.damping(size, given["carrying_capacity"], given["theta"])
    share = (theta_logistic.grown(size, growth, damping) - taken) / size
    shortfall = xp.maximum(1 - share / LEAST_SHARE, 0)
    return log_size + xp.log(xp.maximum(share, LEAST_SHARE) / (1 + shortfall))


def log_next(
    given: Mapping[str, Array], log_size: Array, harvest: Array, xp: ModuleType = np
) -> Array:
    """The median of next year's ln N."""
    return _remaining(given, log_size, given["growth_rate"], harvest, xp)


def log_coverage(given: Mapping[str, Array], made: Surveys, xp: ModuleType = np) -> Array:
    """For each survey, on the last axis."""
    level = xp.log(given["coverage"])[..., made.series]
    if "coverage_slope" not in given:
        return level
    return level + given["coverage_slope"][..., made.series] * made.covariate


def log_present(
    given: Mapping[str, Array],
    log_size: Array,
    months: Array,
    bred: Array,
    taken: Array,
    xp: ModuleType = np,
) -> Array:
    """The log of the number there to be counted, so many months after the year's `log_size`."""
    growth = theta_logistic.seasonal_growth(given["growth_rate"], given["survival"], months, bred)
    return _remaining(given, log_size, growth, taken, xp)


def variable_name(series: str) -> str:
    """A count series' name in ArviZ's groups, where it may hold no slash."""
    return "count_" + series.replace("/", "\N{DIVISION SLASH}")


def by_series(spec: Spec, timeline: Timeline, values: Array) -> xr.Dataset:
    """Split values, whose last axis is the surveys, into a variable for each count series."""
    made = surveys(spec, timeline)
    leading = ("chain", "draw")[: values.ndim - 1]
    dataset = xr.Dataset(coords={dim: range(values.shape[i]) for i, dim in enumerate(leading)})
    for position, (name, series) in enumerate(spec.counts.items()):
        own = made.series == position
        if own.any():
            years = timeline.counts.index[made.year[own]]
            dim = f"{variable_name(name)}_year"
            dataset[variable_name(name)] = ((*leading, dim), values[..., own])
            dataset.coords[dim] = [spec.population.calendar_year(y, series.month) for y in years]
    return dataset
