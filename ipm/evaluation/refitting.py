"""The real learner: the annual update's own fit, on the real data and then the simulated years."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ipm.decision.grid import Values
from ipm.errors import ConvergenceError, IpmError
from ipm.evaluation.closed_loop import Block, Paths, manage
from ipm.evaluation.managers import Manager, Season
from ipm.evaluation.monitoring import Monitoring, Records
from ipm.evaluation.observers import Counted
from ipm.inference.result import Fit
from ipm.inference.settings import Sampling
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline
from ipm.jobs import Workers, run_jobs

log = logging.getLogger(__name__)


class Known(NamedTuple):
    """What the real data gave. `draws` has the parameters and `population`."""

    spec: Spec
    timeline: Timeline
    sampling: Sampling
    draws: pd.DataFrame

    @classmethod
    def of(cls, fit: Fit) -> Self:
        draws = fit.parameters.assign(population=fit.population)
        return cls(fit.spec, fit.timeline, fit.sampling, draws)


class Refitter:
    """Follows one run of a block. The others are shown its estimate, and are to be ignored.

    A fit that fails gives no advice, so the last one stands. `failures` says why each failed.
    """

    def __init__(self, known: Known, monitoring: Monitoring, run: int, runs: int) -> None:
        self.known, self.monitoring, self.run, self.runs = known, monitoring, run, runs
        self.draws, self.failures = known.draws, list[str]()
        # A year's records before the season, and after it. The first are in the fit already.
        self.before: list[Records] = []
        self.after: list[Records] = []

    def before_season(self, records: Records) -> None:
        self.before.append(records)

    def after_season(self, records: Records) -> None:
        self.after.append(records)

    def season(self, year: int) -> Season:
        if year:
            self._refit(year)
        estimates = np.full(self.runs, self.draws["population"].median())
        return Season(year, estimates[None], estimates, draws=self.draws)

    def _refit(self, year: int) -> None:
        from ipm.inference.fitting import fit  # PyMC takes seconds to import

        try:
            self.draws = Known.of(fit(self.known.spec, self.timeline(), self.known.sampling)).draws
        except ConvergenceError as error:
            self.failures.append(f"year {year + 1}: the last quota stands, as {error}")

    def timeline(self) -> Timeline:
        """What the manager knows as the next season opens."""
        past, names, run = self.known.timeline, self.monitoring.names, self.run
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


@dataclass(frozen=True)
class _Run:
    """One run of a block. It is played with the block, and so meets the fast learner's luck."""

    known: Known
    manager: Manager
    exposed: Callable[[Values], Values]
    block: Block
    run: int


def _play(job: _Run) -> tuple[list, list[str]]:
    """The run's paths, and its failed fits."""
    (truth, luck, fieldwork), monitoring = job.block, Monitoring(job.known.spec)
    learner = Refitter(job.known, monitoring, job.run, len(truth.drawn))
    observer = Counted(truth, monitoring, learner, job.exposed, np.random.default_rng(fieldwork))
    paths = manage(truth, job.manager, job.known.spec.quota, luck, observer)
    return np.array(paths)[..., job.run].tolist(), learner.failures


def refitted(
    known: Known,
    managers: Mapping[str, Manager],
    exposed: Callable[[Values], Values],
    blocks: Sequence[Block],
    workers: Workers,
) -> tuple[list[dict[str, Paths]], Counter[str]]:
    """Each block's paths under each manager, and each manager's count of failed fits."""
    jobs = {
        (name, b, run): _Run(known, manager, exposed, block, run)
        for b, block in enumerate(blocks)
        for run in range(len(block.truth.drawn))
        for name, manager in managers.items()
    }
    outcomes = run_jobs(_play, jobs, workers, "runs")
    if errors := [error for error in outcomes.values() if isinstance(error, IpmError)]:
        raise type(errors[0])(
            f"{len(errors)} of {len(jobs)} runs stopped, and the others alone would give a biased "
            f"result. In the first, {errors[0]}"
        )
    columns, failed = defaultdict(list), Counter[str]()
    for place, ((name, b, _), (column, failures)) in enumerate(outcomes.items()):
        columns[b, name].append(column)
        failed[name] += len(failures)
        for failure in failures:
            log.warning("%s, run %d, %s", name, place // len(managers) + 1, failure)
    paths = [
        {name: Paths(*np.stack(columns[b, name], axis=-1)) for name in managers}
        for b in range(len(blocks))
    ]
    return paths, failed
