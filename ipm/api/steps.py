"""The steps of an assessment, one at a time."""

from typing import Any

import pandas as pd
import xarray as xr

from ipm.api.arguments import Model, any_spec_of, case_of, spec_of
from ipm.assessment.assess import fit_timeline, vetted
from ipm.assessment.kinds import KINDS, Strategy
from ipm.errors import InputError
from ipm.inference import calibration
from ipm.inference.checks import Check
from ipm.inference.priors import PRIOR_DRAWS, draw_priors
from ipm.inference.result import BaseFit
from ipm.inference.settings import CALIBRATION_ESS, CALIBRATION_RUNS, Sampling
from ipm.jobs import Workers
from ipm.limits import MAX_DATA_SETS


def priors(model: Model, *, draws: int = PRIOR_DRAWS, seed: int = Sampling.seed) -> xr.Dataset:
    """Independent draws from the joint prior. No data are read."""
    return draw_priors(spec_of(model), draws, seed)


def fit(
    model: Model,
    *,
    year: int | None = None,
    seed: int = Sampling.seed,
    min_ess: int = Sampling.min_ess,
    max_draws: int = Sampling.max_draws,
) -> Any:
    """Fit to what was known when the season of `year` opened. Raises ConvergenceError.

    The result is the `BaseFit` of the model file's kind.
    """
    case, sampling = case_of(model), Sampling(seed, min_ess, max_draws)
    return fit_timeline(case, vetted(case, year), sampling)


def solve(models: pd.DataFrame, model: Model) -> Strategy:
    """The passive adaptive strategy over weighted models, for a model file's objective."""
    spec = any_spec_of(model)
    return KINDS[spec.kind].solve(models, spec)


def check(model: Model | BaseFit, *, refit: bool = True) -> list[Check]:
    """The acceptance checks. Without `refit`, those that need refits are skipped."""
    fitted = model if isinstance(model, BaseFit) else fit(model)
    return KINDS[fitted.spec.kind].checks(fitted, refit)


def calibrate(
    model: Model,
    *,
    runs: int = CALIBRATION_RUNS,
    seed: int = Sampling.seed,
    min_ess: int = CALIBRATION_ESS,
    max_draws: int = Sampling.max_draws,
    all_checks: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> calibration.Calibration:
    """Simulation-based calibration, on data sets shaped like the model's own."""
    if not 2 <= runs <= MAX_DATA_SETS:
        raise InputError(f"runs is {runs:,}. Give 2 to {MAX_DATA_SETS:,}")
    case, sampling = case_of(model), Sampling(seed, min_ess, max_draws)
    return calibration.calibrate(
        spec_of(case), case.timeline(), runs, sampling, all_checks, Workers(workers, scheduler)
    )
