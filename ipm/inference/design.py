"""The figures that are in the likelihood, ready to be set against PyMC's years or NumPy's."""

from typing import NamedTuple

import numpy as np

from ipm.biology import Array, Named
from ipm.parts.distributions import Distribution
from ipm.parts.observation import Series
from ipm.parts.process import ModelYear
from ipm.parts.timeline import Timeline
from ipm.parts.variables import Variables


class Design(NamedTuple):
    """One series' `data`, in the `rows` of the timeline that have a figure."""

    series: Series
    rows: Array
    data: Named

    def expect(self, years: ModelYear, **other_data: Array) -> Distribution:
        return self.series.expect(years.at(self.rows), {**self.data, **other_data})


def designs(timeline: Timeline, make: Variables) -> list[Design]:
    """Of the series that have figures, each whole before its parts."""
    found = []
    for series in sorted(timeline.spec.scored, key=lambda series: series.order[2]):
        columns = timeline.data(series)
        if len(rows := np.flatnonzero(np.isfinite(columns["value"]))):
            data = {key: make.known(values[rows]) for key, values in columns.items()}
            for key, prior in series.kind.yearly_priors().items():
                data[key] = make.stacked(series.parameter(key), [prior] * len(rows))
            found.append(Design(series, rows, data))
    return found
