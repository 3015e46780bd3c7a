"""The verbs that `import ipm` offers.

case = ipm.load("models/taiga_bean_goose.toml")
fit = ipm.fit(case)
models = ipm.weighted_models(fit)
strategy = ipm.solve(models, case)
quota = strategy.advise(fit.population)
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ipm.assessment import loop
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment, fit_case, weighted_models
from ipm.assessment.stored import StoredYear, open_year
from ipm.decision import scalar
from ipm.inference.priors import PRIOR_DRAWS, draw_priors
from ipm.inference.result import Fit
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case, Data, load
from ipm.inputs.model_file import read_model_file

__all__ = [
    "fit",
    "history",
    "load",
    "open_year",
    "priors",
    "replay",
    "rerun",
    "solve",
    "update",
    "weighted_models",
]

Model = str | Path | Case


def _case(model: Model, data: Data | Sequence[Data] | None = None) -> Case:
    if isinstance(model, Case):
        return model if data is None else model.with_data(data)
    return load(model, data)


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
    spec = model.spec if isinstance(model, Case) else read_model_file(Path(model))[0]
    return draw_priors(spec, draws, seed)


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
    spec = _case(model).spec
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
) -> StoredYear:
    """Make a year's advice and store it, with its report, under `out`."""
    case = _case(model, data)
    return loop.update(case, year, _folder(case, out), Sampling(seed, min_ess, max_draws), _render)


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
    stored = open_year(folder)
    advice = stored.advice
    return loop.update(stored.case, advice.year, Path(out), advice.provenance.sampling, _render)


def history(folder: str | Path) -> pd.DataFrame:
    """A row for each year stored in `folder`."""
    return loop.as_table(loop.history(Path(folder)))
