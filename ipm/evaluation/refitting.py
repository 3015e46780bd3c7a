"""The real learner: the annual update's own fit, on the real data and then the simulated years."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from ipm.errors import ConvergenceError
from ipm.evaluation.managers import Season
from ipm.evaluation.monitoring import Monitoring, Records
from ipm.inference.result import Fit
from ipm.inputs.timeline import Timeline

log = logging.getLogger(__name__)


class Refitter:
    """A fit that fails gives no advice, so that run's last one stands. `failures` counts them."""

    def __init__(self, fit: Fit, monitoring: Monitoring, runs: int) -> None:
        self.fit, self.monitoring, self.failures = fit, monitoring, 0
        self.posteriors = [_posterior(fit)] * runs
        # A year's records before the season, and after it. The first are in the fit already.
        self.before: list[Records] = []
        self.after: list[Records] = []

    def before_season(self, records: Records) -> None:
        self.before.append(records)

    def after_season(self, records: Records) -> None:
        self.after.append(records)

    def season(self, year: int) -> Season:
        for run in range(len(self.posteriors) if year else 0):
            log.info("Fitting year %d of run %d of %d", year + 1, run + 1, len(self.posteriors))
            self._refit(run, year)
        estimates = np.array([draws["population"].median() for draws in self.posteriors])
        return Season(year, estimates[None], estimates, posteriors=tuple(self.posteriors))

    def _refit(self, run: int, year: int) -> None:
        from ipm.inference.fitting import fit  # PyMC takes seconds to import

        try:
            fitted = fit(self.fit.spec, self.timeline(run), self.fit.sampling)
        except ConvergenceError as error:
            self.failures += 1
            log.warning("run %d, year %d: the last quota stands, as %s", run + 1, year + 1, error)
        else:
            self.posteriors[run] = _posterior(fitted)

    def timeline(self, run: int) -> Timeline:
        """What that run's manager knows as the next season opens."""
        past, names = self.fit.timeline, self.monitoring.names
        years = pd.RangeIndex(past.counts.index[0], past.counts.index[-1] + 1 + len(self.after))
        counts, covariates = (f.reindex(years) for f in (past.counts, past.covariates))
        harvest = past.harvest.reindex(years[:-1])
        # Simulated covariates are standard scores, on the scale of those that were fitted.
        used = past.covariates.where(past.counts[past.covariates.columns].notna())
        centre, scale = used.mean().fillna(0), used.std(ddof=0).where(used.nunique() > 1, 1)
        now = past.counts.index[-1]
        for year, records in (*enumerate(self.before, now + 1), *enumerate(self.after, now)):
            for survey in np.flatnonzero(np.isfinite(records.counts[run])):
                name, score = names[survey], records.covariates[run, survey]
                counts.loc[year, name] = records.counts[run, survey]
                if name in covariates:
                    covariates.loc[year, name] = centre[name] + scale[name] * score
        harvest.loc[now:] = np.array([records.bags[run] for records in self.after])
        return replace(
            past,
            year=past.year + len(self.after),
            counts=counts.rename_axis("year"),
            harvest=harvest.rename_axis("year"),
            covariates=covariates.rename_axis("year"),
        )


def _posterior(fit: Fit) -> pd.DataFrame:
    return fit.parameters.assign(population=fit.population)
