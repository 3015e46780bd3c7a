"""The verbs that `import ipm` offers.

case = ipm.load("models/taiga_bean_goose.toml")
fit = ipm.fit(case)
models = ipm.weighted_models(fit)
strategy = ipm.solve(models, case)
quota = strategy.advise(fit.population)
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ipm.assessment import loop
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment, fit_case, weighted_models
from ipm.assessment.stored import StoredYear, open_year
from ipm.decision import scalar
from ipm.errors import InputError
from ipm.evaluation import beliefs, constant_rate, past_rates, simulation
from ipm.evaluation import reference_points as references
from ipm.inference import calibration
from ipm.inference.checks import Check, run_checks
from ipm.inference.priors import PRIOR_DRAWS, draw_priors
from ipm.inference.result import Fit
from ipm.inference.settings import CALIBRATION_ESS, CALIBRATION_RUNS, Sampling
from ipm.inputs.case import Case, Data, load
from ipm.inputs.model_file import read_model_file
from ipm.inputs.spec import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "calibrate",
    "check",
    "figures",
    "fit",
    "history",
    "load",
    "open_year",
    "priors",
    "quota",
    "reference_points",
    "replay",
    "rerun",
    "simulate",
    "solve",
    "update",
    "weighted_models",
]

log = logging.getLogger(__name__)

Model = str | Path | Case


def _case(model: Model, data: Data | Sequence[Data] | None = None) -> Case:
    if isinstance(model, Case):
        return model if data is None else model.with_data(data)
    return load(model, data)


def _spec(model: Model | Fit) -> Spec:
    """Reads no data."""
    return model.spec if isinstance(model, Case | Fit) else read_model_file(Path(model))[0]


def _fitted(model: Model | Fit, data: Data | Sequence[Data] | None, seed: int) -> Fit:
    if isinstance(model, Fit):
        if data is not None:
            raise InputError("a fit has its data already. Give other data with the model file")
        return model
    spec = _spec(model)
    if not spec.counts:
        raise InputError(
            "the model file has no count series to fit. Use its priors alone with --prior, or add "
            "a [counts.NAME] section"
        )
    if spec.caution:
        log.warning(spec.caution)
    return fit(_case(model, data), seed=seed)


def _folder(case: Case, out: str | Path | None) -> Path:
    # Stripped of dots, so that a model file named "...toml" cannot point above the folder.
    return (
        Path("assessments", case.source.path.stem.strip(".") or "model")
        if out is None
        else Path(out)
    )


def _render(assessment: Assessment, earlier: Sequence[Advice]) -> str:
    from ipm.report.page import render  # matplotlib is slow to import

    return render(assessment, earlier)


def priors(model: Model, *, draws: int = PRIOR_DRAWS, seed: int = Sampling.seed) -> xr.Dataset:
    """Independent draws from the joint prior. No data are read."""
    return draw_priors(_spec(model), draws, seed)


def fit(
    model: Model,
    *,
    year: int | None = None,
    seed: int = Sampling.seed,
    min_ess: int = Sampling.min_ess,
    max_draws: int = Sampling.max_draws,
) -> Fit:
    """Fit to what was known when the season of `year` opened. Raises ConvergenceError."""
    return fit_case(_case(model), year, Sampling(seed, min_ess, max_draws))


def solve(models: pd.DataFrame, model: Model) -> scalar.Strategy:
    """The passive adaptive strategy over weighted models, for a model file's objective."""
    spec = _spec(model)
    return scalar.solve(models, spec.objective, spec.quota)


def update(
    model: Model,
    *,
    data: Data | Sequence[Data] | None = None,
    year: int | None = None,
    out: str | Path | None = None,
    seed: int = Sampling.seed,
    min_ess: int = Sampling.min_ess,
    max_draws: int = Sampling.max_draws,
    all_checks: bool = False,
) -> StoredYear:
    """Make a year's advice and store it, with its report, under `out`."""
    case, sampling = _case(model, data), Sampling(seed, min_ess, max_draws)
    return loop.update(case, year, _folder(case, out), sampling, _render, all_checks)


def replay(
    model: Model,
    first: int,
    last: int | None = None,
    *,
    data: Data | Sequence[Data] | None = None,
    out: str | Path | None = None,
    seed: int = Sampling.seed,
    min_ess: int = Sampling.min_ess,
    max_draws: int = Sampling.max_draws,
) -> pd.DataFrame:
    """Update each year in turn, on what was known then. Gives a row for each."""
    case, sampling = _case(model, data), Sampling(seed, min_ess, max_draws)
    return loop.as_table(loop.replay(case, first, last, _folder(case, out), sampling, _render))


def rerun(folder: str | Path, out: str | Path) -> StoredYear:
    """Run a stored year again from its own folder alone, with its own seed, into `out`."""
    return loop.rerun(open_year(folder), Path(out), _render)


def history(folder: str | Path) -> pd.DataFrame:
    """A row for each year stored in `folder`."""
    return loop.as_table(loop.history(Path(folder)))


def figures(folder: str | Path) -> dict[str, "Figure"]:
    """The figures of a stored year's report, by name."""
    from ipm.report.page import all_figures

    stored = open_year(folder)
    others = loop.stored_years(stored.folder.resolve().parent).values()
    earlier = [each.advice for each in others if each.advice.year < stored.advice.year]
    return all_figures(stored.advice, stored.fit, earlier)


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
    case = _case(model)
    return calibration.calibrate(
        case.spec, case.timeline(), runs, Sampling(seed, min_ess), all_checks
    )


def simulate(
    model: Model | Fit,
    strategies: str | Sequence[str] = "passive",
    *,
    truth: str = "scalar",
    prior: bool = False,
    start: float | None = None,
    runs: int = 10_000,
    years: int = 20,
    population_weight: float | None = None,
    threshold: float | None = None,
    data: Data | Sequence[Data] | None = None,
    seed: int = Sampling.seed,
) -> simulation.Simulation:
    """Compare strategies on the same populations, drawn from the posterior or the priors."""
    spec, names = _spec(model), (strategies,) if isinstance(strategies, str) else tuple(strategies)
    trial = simulation.Trial(names, truth, runs, years, seed, start, population_weight, threshold)
    trial.check(spec)
    if not prior:
        return simulation.simulate(spec, beliefs.from_posterior(_fitted(model, data, seed)), trial)
    if data is not None:
        raise InputError("the priors use no data. Leave out --prior or --data")
    return simulation.simulate(spec, beliefs.from_priors(spec), trial)


def quota(
    model: Model, count: float, rate: float | None = None, *, seed: int = Sampling.seed
) -> constant_rate.RateQuota:
    """The constant-rate quota from a midwinter count. The rate defaults to the model file's."""
    spec = _spec(model)
    if rate is None:
        if spec.constant_rate is None:
            raise InputError("the model file has no [constant_rate]. Give a rate: --rate 0.03")
        rate = spec.constant_rate.rate
    result = constant_rate.rate_quota(spec, count, rate, seed)
    for caution in result.cautions:
        log.warning(caution)
    return result


def reference_points(
    model: Model | Fit,
    *,
    prior: bool = False,
    harvest: float | None = None,
    seed: int = Sampling.seed,
) -> references.ReferencePoints:
    """Maximum sustained yield, past harvest rates against it, and the risk of a stated harvest."""
    references.check_harvest(harvest)
    spec, past = _spec(model), None
    if prior:
        belief = beliefs.from_priors(spec)
        if spec.counts:
            timeline = model.timeline if isinstance(model, Fit) else _case(model).timeline()
            past = past_rates.from_counts(spec, timeline, seed)
        if harvest is not None:
            log.warning(references.STALE_SIZE)
    else:
        fitted = _fitted(model, None, seed)
        belief, past = beliefs.from_posterior(fitted), past_rates.from_posterior(fitted)
    return replace(references.reference_points(belief, harvest, seed), past=past)
