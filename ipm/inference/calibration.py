"""Simulation-based calibration (Talts et al. 2018): does the fit find truths drawn from its priors?

If priors, simulator, density and sampler agree, each truth's rank among its posterior draws is
uniform, and 90% intervals hold it 90% of the time.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ipm.biology import Array
from ipm.errors import ConvergenceError, InputError
from ipm.inference import dynamics, predictive
from ipm.inference.checks import run_checks
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS
from ipm.inference.settings import Sampling
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

log = logging.getLogger(__name__)

# A data set is drawn again if a series falls to this share of an earlier count: such a stock is
# not hunted on. The rule sees the counts alone, as the fit does, so the ranks stay uniform.
COLLAPSED = 0.2
TRIES = 1000


@dataclass(frozen=True)
class Simulated:
    """A data set and its truth: one draw of each variable. `redrawn` sets collapsed before it."""

    timeline: Timeline
    truth: dict[str, Array]
    redrawn: int


def simulated(spec: Spec, timeline: Timeline, rng: np.random.Generator) -> Simulated:
    """New counts, in the years and series of `timeline` and under its harvests."""
    made = dynamics.surveys(spec, timeline)
    for redrawn in range(TRIES):
        truth = predictive.prior_sample(spec, timeline, 1, rng)
        values = np.full(timeline.counts.shape, np.nan)
        values[made.year, made.series] = predictive.counts(spec, made, truth, rng)[0]
        counts = pd.DataFrame(values, timeline.counts.index, timeline.counts.columns)
        if not (counts < COLLAPSED * counts.cummax()).any(axis=None):
            return Simulated(replace(timeline, counts=counts), truth, redrawn)
    raise InputError(
        f"under these priors and harvests, all of {TRIES} populations collapsed. Check their units"
    )


def _quantities(spec: Spec, sample: predictive.Sample) -> Iterator[tuple[str, Array]]:
    yield from ((name, sample[name]) for name in (*PARAMETERS, "unretrieved") if name in sample)
    for name in filter(sample.__contains__, SERIES_PARAMETERS):
        yield from (
            (f"{series} {name}", sample[name][:, i]) for i, series in enumerate(spec.counts)
        )
    yield "initial_size", sample["abundance"][:, 0]
    yield "population", sample["abundance"][:, -1]


@dataclass(frozen=True)
class Calibration:
    """`ranks` has a row for each fit: the share of each posterior that lies below its truth.

    `verdicts` has the same rows, and a column for each check.
    """

    ranks: pd.DataFrame
    verdicts: pd.DataFrame
    failures: dict[int, str]
    redrawn: int

    def summary(self) -> pd.DataFrame:
        """The coverage of 90% intervals, its standard error, and a test of uniform ranks (K-S)."""
        from scipy import stats  # slow to import

        held = (self.ranks - 0.5).abs() <= 0.45
        uniform = [stats.kstest(self.ranks[name], "uniform").pvalue for name in self.ranks]
        error = np.sqrt(0.9 * 0.1 / len(self.ranks))
        return pd.DataFrame(
            {"coverage": held.mean(), "standard_error": error, "p_uniform": uniform}
        )

    def false_alarms(self) -> pd.DataFrame:
        """How often each check was made, and the shares of those in which it warned and failed."""
        made = (self.verdicts != "skipped").sum()
        shares = {verdict: (self.verdicts == verdict).sum() / made for verdict in ("warn", "fail")}
        return pd.DataFrame({"made": made, **shares})[made > 0]


def calibrate(
    spec: Spec, timeline: Timeline, runs: int, settings: Sampling, all_checks: bool = False
) -> Calibration:
    from ipm.inference.fitting import fit  # PyMC takes seconds to import

    ranks, verdicts, failures, redrawn = {}, {}, {}, 0
    for run in range(runs):
        log.info("Simulated data set %d of %d", run + 1, runs)
        rng = np.random.default_rng([settings.seed, run])
        data = simulated(spec, timeline, rng)
        redrawn += data.redrawn
        try:
            fitted = fit(spec, data.timeline, replace(settings, seed=int(rng.integers(2**32))))
        except ConvergenceError as error:
            failures[run] = str(error)
            continue
        truth = dict(_quantities(spec, data.truth))
        draws = _quantities(spec, predictive.flattened(fitted.posterior))
        ranks[run] = {name: np.mean(x < truth[name]) for name, x in draws if np.ptp(x) > 0}
        verdicts[run] = {check.name: check.verdict for check in run_checks(fitted, all_checks)}
    if not ranks:
        raise ConvergenceError(f"none of the {runs} fits converged. In the first, {failures[0]}")
    tables = [
        pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")
        for rows in (ranks, verdicts)
    ]
    return Calibration(tables[0], tables[1], failures, redrawn)
