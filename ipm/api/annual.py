"""The yearly routine and its archive."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ipm.api.arguments import Model, case_of
from ipm.assessment import loop
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment
from ipm.assessment.stored import StoredYear, open_year
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case, Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    case, sampling = case_of(model, data), Sampling(seed, min_ess, max_draws)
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
    case, sampling = case_of(model, data), Sampling(seed, min_ess, max_draws)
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
