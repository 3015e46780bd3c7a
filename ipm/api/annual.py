"""The yearly routine and its archive."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ipm.api.arguments import Model, case_of
from ipm.assessment import batches, loop
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment
from ipm.assessment.stored import StoredYear, open_year
from ipm.errors import InputError, IpmError
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case, Data
from ipm.jobs import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARCHIVES = "assessments"


def _name(path: Path) -> str:
    # Stripped of dots, so that a model file named "...toml" cannot point above the folder.
    return path.stem.strip(".") or "model"


def _folder(case: Case, out: str | Path | None) -> Path:
    return Path(ARCHIVES, _name(case.source.path)) if out is None else Path(out)


def _draw(assessment: Assessment) -> loop.Pictures:
    from ipm.report.page import draw  # matplotlib is slow to import

    return draw(assessment)


def _render(assessment: Assessment, earlier: Sequence[Advice], pictures: loop.Pictures) -> str:
    from ipm.report.page import render

    return render(assessment, earlier, pictures)


_REPORTER = loop.Reporter(_draw, _render)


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
    scheduler: str | None = None,
) -> StoredYear:
    """Make a year's advice and store it, with its report, under `out`."""
    case, sampling = case_of(model, data), Sampling(seed, min_ess, max_draws)
    root = _folder(case, out)
    planned = loop.plan(case, year, root, sampling, all_checks)
    if scheduler is None:
        return loop.update(planned, root, _REPORTER)
    outcome = batches.update_each({root: planned}, _REPORTER, Workers(scheduler=scheduler))[root]
    if isinstance(outcome, IpmError):
        raise outcome
    return outcome


def update_each(
    models: Sequence[Model],
    *,
    year: int | None = None,
    out: str | Path | None = None,
    seed: int = Sampling.seed,
    min_ess: int = Sampling.min_ess,
    max_draws: int = Sampling.max_draws,
    all_checks: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[StoredYear | IpmError]:
    """Update many models side by side, each into a folder of its own name under `out`.

    Gives, for each, its stored year or else the error that stopped it.
    """
    sampling, pool = Sampling(seed, min_ess, max_draws), Workers(workers, scheduler)
    models = [models] if isinstance(models, str | Path | Case) else list(models)
    paths = [model.source.path if isinstance(model, Case) else Path(model) for model in models]
    roots = [Path(ARCHIVES if out is None else out, _name(path)) for path in paths]
    folded = [root.name.casefold() for root in roots]
    plans, outcomes = {}, dict[Path, StoredYear | IpmError]()
    for model, root in zip(models, roots, strict=True):
        try:
            if folded.count(root.name.casefold()) > 1:
                raise InputError(
                    f"{root} would hold more than one of these model files. Rename one, or update "
                    "them apart, each with its own --out"
                )
            plans[root] = loop.plan(case_of(model), year, root, sampling, all_checks)
        except IpmError as error:
            outcomes[root] = error
    outcomes |= batches.update_each(plans, _REPORTER, pool)
    return [outcomes[root] for root in roots]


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
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Update each year, on what was known then. Gives a row for each."""
    case, sampling = case_of(model, data), Sampling(seed, min_ess, max_draws)
    root, pool = _folder(case, out), Workers(workers, scheduler)
    return loop.as_table(batches.replay(case, first, last, root, sampling, _REPORTER, pool))


def rerun(folder: str | Path, out: str | Path) -> StoredYear:
    """Run a stored year again from its own folder alone, with its own seed, into `out`."""
    return loop.rerun(open_year(folder), Path(out), _REPORTER)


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
