"""Past harvests as rates, against the rate of maximum sustained yield.

That rate is a share of the size at the start of the model year, and so is `rate` here. Johnson et
al. 2018 (Fig. 10) divide by the larger autumn size instead, which is `autumn_rate`.
The harvest is the whole kill, so it includes any that was not retrieved.
"""

import logging

import numpy as np
import pandas as pd

from ipm.biology import Array
from ipm.biology.sustainable_yield import msy_rate
from ipm.decision.seasons import retrieved
from ipm.evaluation import beliefs
from ipm.evaluation.reference_points import autumn_size
from ipm.inference.result import QUANTILES, Fit
from ipm.parts.timeline import Timeline
from ipm.populations.theta_logistic.keys import Spec
from ipm.text import year_spans

log = logging.getLogger(__name__)

DRAWS = 40_000
COLUMNS = ["population", "harvest", "rate_q05", "rate", "rate_q95", "autumn_rate", "above_msy_rate"]


def from_posterior(fit: Fit) -> pd.DataFrame:
    """Every model year whose season is over."""
    years, draws, sizes = fit.timeline.harvest.index, fit.parameters, fit.abundance
    if years.empty or not fit.spec.harvest:
        return _table({}, fit.timeline)
    harvests = fit.posterior["harvest"].sum("harvest_series").values.reshape(len(draws), -1)
    rows = {year: _row(draws, sizes[year], harvests[:, i]) for i, year in enumerate(years)}
    return _table(rows, fit.timeline)


def from_counts(spec: Spec, timeline: Timeline, seed: int) -> pd.DataFrame:
    """With the priors and no fit: the years counted at their start, each count taken as exact."""
    rng = np.random.default_rng(seed)
    draws, rows = beliefs.from_priors(spec)(rng, DRAWS), {}
    coverage = {
        name: series.coverage.draw(rng, DRAWS)
        for name, series in spec.counts.items()
        if series.month == spec.population.year_starts and spec.harvest
    }
    for year, reported in timeline.harvest.iterrows():
        counts = timeline.counts.loc[year, list(coverage)].dropna()
        if len(counts):
            size = np.mean([count / coverage[name] for name, count in counts.items()], axis=0)
            assumed = (p.draw(rng, DRAWS) for (y, _), p in timeline.unreported.items() if y == year)
            rows[year] = _row(draws, size, reported.sum() + sum(assumed))
    return _table(rows, timeline)


def _row(draws: pd.DataFrame, size: Array, bag: Array) -> list[float]:
    """Medians, but for the rate's 90% interval and the chance that it passed the MSY rate."""
    harvest = bag / retrieved(draws)
    rate = harvest / size
    of_autumn = harvest / np.maximum(autumn_size(draws, size), np.maximum(harvest, 1e-300))
    return [
        np.median(size),
        np.median(harvest),
        *np.quantile(rate, list(QUANTILES.values())),
        np.median(of_autumn),
        np.mean(rate > msy_rate(draws["growth_rate"], draws["theta"])),
    ]


def _table(rows: dict[int, list[float]], timeline: Timeline) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="year"), COLUMNS, dtype=float)
    table["assumed"] = table.index.isin([year for year, _ in timeline.unreported])
    if table["assumed"].any():
        years = year_spans(table.index[table["assumed"]])
        log.warning("the rates of %s rest on assumed harvests, not on reported ones", years)
    return table
