"""The steps of an assessment, one at a time."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ipm.api.arguments import Model, case_of, spec_of
from ipm.assessment.assess import fit_case
from ipm.decision import scalar
from ipm.errors import InputError
from ipm.inference import calibration
from ipm.inference.checks import Check, run_checks
from ipm.inference.priors import PRIOR_DRAWS, draw_priors
from ipm.inference.result import Fit
from ipm.inference.settings import CALIBRATION_ESS, CALIBRATION_RUNS, Sampling

if TYPE_CHECKING:
    pass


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
) -> Fit:
    """Fit to what was known when the season of `year` opened. Raises ConvergenceError."""
    return fit_case(case_of(model), year, Sampling(seed, min_ess, max_draws))


def solve(models: pd.DataFrame, model: Model) -> scalar.Strategy:
    """The passive adaptive strategy over weighted models, for a model file's objective."""
    spec = spec_of(model)
    return scalar.solve(models, spec.objective, spec.quota)


def check(model: Model | Fit, *, refit: bool = True) -> list[Check]:
    """The acceptance checks. Without `refit`, those that need refits are skipped."""
    return run_checks(model if isinstance(model, Fit) else fit(model), refit)


def calibrate(
    model: Model,
    *,
    runs: int = CALIBRATION_RUNS,
    seed: int = Sampling.seed,
    min_ess: int = CALIBRATION_ESS,
    all_checks: bool = False,
) -> calibration.Calibration:
    """Simulation-based calibration, on data sets shaped like the model's own."""
    if runs < 2:
        raise InputError(f"runs is {runs}. Give 2 or more")
    case = case_of(model)
    return calibration.calibrate(
        case.spec, case.timeline(), runs, Sampling(seed, min_ess), all_checks
    )
