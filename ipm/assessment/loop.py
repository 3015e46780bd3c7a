"""The yearly routine: assess, compare with what is stored, and store."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ipm.assessment import archive
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment, assess, decide, fit_case
from ipm.assessment.changes import compare
from ipm.assessment.cycles import Standing
from ipm.assessment.stored import StoredYear, files_of, open_year
from ipm.errors import ConvergenceError, InputError
from ipm.inference.checks import NEEDS_REFITS
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case
from ipm.inputs.timeline import advice_years

log = logging.getLogger(__name__)

# Makes the report from an assessment and the advice of the years before it.
Render = Callable[[Assessment, Sequence[Advice]], str]


def stored_years(root: Path) -> dict[int, StoredYear]:
    return {year: open_year(folder) for year, folder in archive.years(root).items()}


def update(
    case: Case,
    year: int | None,
    root: Path,
    sampling: Sampling,
    render: Render,
    all_checks: bool = False,
    standing: Standing | None = None,
) -> StoredYear:
    year = case.timeline(year).year  # bad input, then a bad archive, are refused before the fit
    archive.require_writable(root)
    with archive.locked(root) if archive.years(root) else nullcontext():
        stored = stored_years(root)
    standing = standing or _standing(case, year, stored, sampling)
    fit = fit_case(case, year, sampling)
    return record(assess(case, fit, all_checks, standing), root, render)


def rerun(stored: StoredYear, root: Path, render: Render) -> StoredYear:
    advice, standing = stored.advice, None
    if advice.cycle and advice.cycle.first < advice.year:
        standing = Standing(advice.cycle.first, advice.action, stored=True)
    all_checks = not any(check.message == NEEDS_REFITS for check in advice.checks)
    return update(
        stored.case, advice.year, root, advice.provenance.sampling, render, all_checks, standing
    )


def _standing(
    case: Case, year: int, stored: dict[int, StoredYear], sampling: Sampling
) -> Standing | None:
    spec = case.spec
    if (first := spec.offered.decided_in(year)) == year:
        return None
    if first in stored and stored[first].advice.kind == spec.kind:
        return Standing(first, stored[first].advice.action, stored=True)
    if first < advice_years(spec, case.table)[0]:
        raise InputError(
            f"{spec.AIMS[1]}.cycle_starts: the cycle that holds {year} began in {first}, before "
            "any count. Start the cycles later"
        )
    return Standing(first, decide(fit_case(case, first, sampling))[1], stored=False)


def record(assessment: Assessment, root: Path, render: Render) -> StoredYear:
    """Store an assessment, unless it only repeats the stored one."""
    year = assessment.advice.year
    with archive.locked(root):
        stored = stored_years(root)
        earlier, same = [item for y, item in stored.items() if y < year], stored.get(year)
        advice = assessment.advice.model_copy(
            update={
                "changes": compare(earlier[-1], assessment) if earlier else None,
                "revision": compare(same, assessment) if same else None,
            }
        )
        if same and _repeats(advice, same):
            log.info("The result is the same as the stored %d, which is kept as it is", year)
            return same
        log.info("Writing the report")
        assessment = replace(assessment, advice=advice)
        files = files_of(assessment, render(assessment, [item.advice for item in earlier]))
        return open_year(archive.store(root, year, files))


def _repeats(advice: Advice, stored: StoredYear) -> bool:
    assert advice.revision is not None
    if advice.revision.revised_figures or advice.revision.settings or stored.altered():
        return False
    # A later row changes a file's hash and the wording of warnings, but nothing that was used.
    ignored = {"revision", "provenance", "cautions", "reading_notes"}
    return advice.model_dump(exclude=ignored) == stored.advice.model_dump(exclude=ignored)


def replay(
    case: Case, first: int, last: int | None, root: Path, sampling: Sampling, render: Render
) -> list[StoredYear]:
    last = advice_years(case.spec, case.table)[1] if last is None else last
    if first > last:
        raise InputError(
            f"the replay starts in {first} and ends in {last}. Start no later than {last}"
        )
    case.timeline(last)  # has all the data, so any bad cell is refused before the first fit
    stored = []
    for year in range(first, last + 1):
        try:
            stored.append(update(case, year, root, sampling, render))
        except ConvergenceError as error:
            raise ConvergenceError(f"{year}: {error}. The years before it are stored") from error
    return stored


def history(root: Path) -> list[StoredYear]:
    if stored := stored_years(root):
        return list(stored.values())
    raise InputError(f"{root}: no stored years here. Give a folder such as assessments/NAME")


def as_table(stored: Sequence[StoredYear]) -> pd.DataFrame:
    rows = [
        {"year": s.advice.year, "quota": s.advice.quota, **s.advice.population.model_dump()}
        for s in stored
    ]
    return (
        pd.DataFrame(rows)
        .set_index("year")
        .rename(columns=lambda c: c if c == "quota" else f"population_{c}")
    )
