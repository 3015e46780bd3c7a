"""What the data leave unknown in single years, and so is a random variable with a prior.

    a bag that is missing        has the series' `unreported` prior
    a bag that has an error      has a standard normal score, `error`: see `HarvestSeries.true`
    a covariate that is missing  is normal, with its stated mean and sd
    an observation               may have quantities of its own, such as the share of a bag taken

The PyMC model and the replicates take all years at once, from `completed`. The filters take one
year at a time, from `records_by_year`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ipm.arrays import Flags, Indices, Named, Numeric
from ipm.parts.observation import Series
from ipm.parts.prior import STANDARD_NORMAL, Prior
from ipm.parts.timeline import Timeline
from ipm.parts.variables import Variables


class Unknown(NamedTuple):
    """The column `key` of a series' data, in those `rows` of the timeline. Years are independent.

    `name` is its name in the PyMC model.
    """

    name: str
    key: str
    prior: Prior
    rows: Indices

    @property
    def dim(self) -> str:
        return f"{self.name}_year"


def unknowns(timeline: Timeline, series: Series) -> list[Unknown]:
    """Of one series. Some may have fixed priors."""
    return [
        Unknown(series.parameter(label), key, prior, np.flatnonzero(where))
        for label, key, prior, where in _gaps(timeline, series)
        if where.any()
    ]


def _gaps(timeline: Timeline, series: Series) -> Iterator[tuple[str, str, Prior, Flags]]:
    spec = timeline.spec
    values = timeline.records[series.name]["value"].to_numpy()
    missing = np.isnan(values)
    if bag := spec.harvest.get(series.name):
        years = series.calendar_year(timeline.years.to_numpy())
        past = years < years[-1]  # the advised season has yet to open
        for label, period in bag.periods.items():
            yield label, "value", period.prior, missing & past & period.covers(years)
        yield "error", "error", STANDARD_NORMAL, (values > 0) & bag.has_error
    elif covariate := spec.used_covariates.get(series.name):
        yield "missing", "value", covariate.if_missing, missing
    elif series.kind.scored:
        for key, prior in series.kind.yearly_priors().items():
            yield key, key, prior, ~missing


def completed(timeline: Timeline, series: Series, make: Variables) -> dict[str, Numeric]:
    """A bag's or a covariate's data as (years, ...), with a variable wherever one is unknown."""
    columns = timeline.data(series)
    values = columns.pop("value")
    data = {key: make.known(np.nan_to_num(column)) for key, column in columns.items()}
    data["value"] = make.known(np.zeros(len(values)))
    if len(rows := np.flatnonzero(np.isfinite(values))):
        data["value"] = _placed(make.reported(series, values[rows]), rows, len(values), make)
    for unknown in unknowns(timeline, series):
        placed = _placed(make.yearly(unknown), unknown.rows, len(values), make)
        data[unknown.key] = data.get(unknown.key, 0.0) + placed
    return data


def _placed(values: Numeric, rows: Indices, years: int, make: Variables) -> Numeric:
    """In those `rows` of so many years, with zero in the others."""
    used = np.isin(np.arange(years), rows)
    return values[np.maximum(np.cumsum(used) - 1, 0)] * make.known(used.astype(float))


def true_bags(timeline: Timeline, parameters: Named, make: Variables) -> dict[str, Numeric]:
    """Each series' bag in each model year, given the reports. The advised year's is zero."""
    every = timeline.spec.series
    return {
        name: bag.true(every[name].own(parameters), completed(timeline, every[name], make))
        for name, bag in timeline.spec.harvest.items()
    }


def true_covariates(timeline: Timeline, make: Variables) -> dict[str, Numeric]:
    """Each used covariate in each model year."""
    spec = timeline.spec
    return {n: completed(timeline, spec.series[n], make)["value"] for n in spec.used_covariates}


def records_by_year(timeline: Timeline) -> list[dict[str, dict[str, Any]]]:
    """Each model year's data by series, with a prior in place of each value that is unknown."""
    found: list[dict[str, dict[str, Any]]] = [{} for _ in timeline.years]
    for name, series in timeline.spec.series.items():
        columns = timeline.data(series)
        if bag := timeline.spec.harvest.get(name):  # the advised year's is zero
            columns = {key: np.nan_to_num(column) for key, column in columns.items()}
            if bag.has_error:
                columns["error"] = np.zeros(len(found))
        for row, records in enumerate(found):
            records[name] = {key: column[row] for key, column in columns.items()}
        for _, key, prior, rows in unknowns(timeline, series):
            for row in rows:
                found[row][name][key] = prior.median if prior.is_fixed else prior
    return found
