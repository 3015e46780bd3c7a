"""The yearly routine: assess, compare with what is stored, and store."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ipm.assessment import archive
from ipm.assessment.advice import Advice
from ipm.assessment.assess import Assessment, Standing, assess, fit_timeline, vetted
from ipm.assessment.changes import compare
from ipm.assessment.findings import require_solvable
from ipm.assessment.stored import StoredYear, files_of, open_year
from ipm.errors import InputError
from ipm.inference.advising import decide
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case
from ipm.parts import Timeline, advice_years
from ipm.populations.theta_logistic.keys import Spec

log = logging.getLogger(__name__)

# Figures by name, as the report's page takes them.
Pictures = Mapping[str, Mapping[str, str]]


class Reporter(NamedTuple):
    """`draw` makes the figures that need no earlier advice, so that a worker can do it.

    `render` makes the page, from those and the advice of the years before.
    """

    draw: Callable[[Assessment], Pictures]
    render: Callable[[Assessment, Sequence[Advice], Pictures], str]


@dataclass(frozen=True)
class Plan:
    """One year's assessment, with all that it needs from the archive."""

    case: Case
    timeline: Timeline
    sampling: Sampling
    all_checks: bool
    standing: Standing | None
    extend: Callable | None = None


def stored_years(root: Path) -> dict[int, StoredYear]:
    return {year: open_year(folder) for year, folder in archive.years(root).items()}


def plan(
    case: Case,
    year: int | None,
    root: Path,
    sampling: Sampling,
    all_checks: bool = False,
    standing: Standing | None = None,
    extend: Callable | None = None,
) -> Plan:
    """Bad input, and then a bad archive, are refused here: before the fit."""
    timeline = vetted(case, year)
    if isinstance(case.spec, Spec):
        require_solvable(case.spec)
    archive.require_writable(root)
    with archive.locked(root) if archive.years(root) else nullcontext():
        stored = stored_years(root)
    standing = standing or _stored_standing(case, timeline.year, stored)
    return Plan(case, timeline, sampling, all_checks, standing, extend)


def _stored_standing(case: Case, year: int, stored: dict[int, StoredYear]) -> Standing | None:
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
    return None


def carry_out(planned: Plan) -> Assessment:
    """Needs no file, and so can run on any machine."""
    case, sampling, standing = planned.case, planned.sampling, planned.standing
    first = case.spec.offered.decided_in(planned.timeline.year)
    if standing is None and first < planned.timeline.year:
        then = fit_timeline(case.timeline(first), sampling, planned.extend)
        standing = Standing(first, decide(then).action, stored=False)
    fit = fit_timeline(planned.timeline, sampling, planned.extend)
    return assess(case, fit, planned.all_checks, standing)


def update(planned: Plan, root: Path, reporter: Reporter) -> StoredYear:
    return record(carry_out(planned), root, reporter)


def rerun(stored: StoredYear, root: Path, reporter: Reporter) -> StoredYear:
    advice, standing = stored.advice, None
    if advice.cycle and advice.cycle.first < advice.year:
        standing = Standing(advice.cycle.first, advice.action, stored=True)
    how = advice.provenance.sampling, advice.had_all_checks, standing, stored.extend
    planned = plan(stored.case, advice.year, root, *how)
    return update(planned, root, reporter)


def record(
    assessment: Assessment, root: Path, reporter: Reporter, pictures: Pictures | None = None
) -> StoredYear:
    """Store an assessment, unless it only repeats the stored one."""
    year = assessment.advice.year
    with archive.locked(root):
        stored = stored_years(root)
        earlier, same = [item for y, item in stored.items() if y < year], stored.get(year)
        advice = assessment.advice.changed(
            changes=compare(earlier[-1], assessment) if earlier else None,
            revision=compare(same, assessment) if same else None,
        )
        if same and _repeats(advice, same):
            log.info("The result is the same as the stored %d, which is kept as it is", year)
            return same
        log.info("Writing the report")
        assessment = replace(assessment, advice=advice)
        pictures = pictures or reporter.draw(assessment)
        page = reporter.render(assessment, [item.advice for item in earlier], pictures)
        return open_year(archive.store(root, year, files_of(assessment, page)))


def _repeats(advice: Advice, stored: StoredYear) -> bool:
    assert advice.revision is not None
    if advice.revision.revised_figures or advice.revision.settings or stored.altered():
        return False
    # A later row changes a file's hash and the wording of warnings, but nothing that was used.
    ignored = {"revision", "provenance", "cautions", "reading_notes"}
    return advice.model_dump(exclude=ignored) == stored.advice.model_dump(exclude=ignored)


def history(root: Path) -> list[StoredYear]:
    if stored := stored_years(root):
        return list(stored.values())
    raise InputError(f"{root}: no stored years here. Give a folder such as assessments/NAME")


def as_table(stored: Sequence[StoredYear]) -> pd.DataFrame:
    advices = [each.advice for each in stored]
    table = pd.DataFrame(dict(advice.population) for advice in advices).add_prefix("population_")
    table.insert(0, "quota", [advice.quota for advice in advices])
    return table.set_axis(pd.Index([advice.year for advice in advices], name="year"))
