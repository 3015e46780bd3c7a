"""The yearly routine: assess, compare with what is stored, and store."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ipm.assessment import archive, decisions
from ipm.assessment.advice import Advice, InForce
from ipm.assessment.assess import Assessment, assess, fit_timeline, vetted
from ipm.assessment.changes import compare
from ipm.assessment.findings import FINDINGS
from ipm.assessment.in_force import Earlier, Standing, passed_over, stale_key
from ipm.assessment.past import past
from ipm.assessment.stored import StoredYear, files_of, open_year
from ipm.errors import InputError
from ipm.inference.advising import decide
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case
from ipm.parts import Timeline, advice_years

log = logging.getLogger(__name__)

# Plots by name, as the report's page takes them.
Pictures = Mapping[str, Mapping[str, str]]


class Reporter(NamedTuple):
    """`draw` makes the plots that need no earlier advice, so that a worker can do it.

    `render` makes the page, from those and the advice of the years before.
    """

    draw: Callable[[Assessment], Pictures]
    render: Callable[[Assessment, Sequence[Advice], Pictures], str]


@dataclass(frozen=True)
class Plan:
    """One year's assessment, with all that it needs from the archive.

    In a cycle with no `standing` action yet, `in_force` is that of the cycle's first year.
    """

    case: Case
    timeline: Timeline
    sampling: Sampling
    all_checks: bool
    standing: Standing | None
    extend: Callable | None = None
    in_force: InForce | None = None


def stored_years(root: Path) -> dict[int, StoredYear]:
    return {year: open_year(folder) for year, folder in archive.years(root).items()}


def chosen_in(root: Path) -> dict[int, float]:
    return {year: entry.quota for year, entry in decisions.chosen(root).items()}


def earlier_in(root: Path) -> Earlier:
    with archive.locked(root) if archive.years(root) else nullcontext():
        stored = stored_years(root)
    return Earlier({year: each.advice for year, each in stored.items()}, chosen_in(root))


def plan(
    case: Case,
    year: int | None,
    root: Path,
    sampling: Sampling,
    all_checks: bool = False,
    extend: Callable | None = None,
) -> Plan:
    """Bad input, and then a bad archive, are refused here: before the fit."""
    timeline = vetted(case, year)
    spec = case.spec
    FINDINGS[spec.kind].require_solvable(spec)
    archive.require_writable(root)
    earlier = earlier_in(root)
    standing = earlier.standing(spec, timeline.year)
    first = spec.offered.decided_in(timeline.year)
    if standing is None and first < advice_years(spec, case.table)[0]:
        raise InputError(
            f"{spec.AIMS[1]}.cycle_starts: the cycle that holds {timeline.year} began in {first}, "
            "before any count. Start the cycles later"
        )
    in_force = None if standing else earlier.in_force(case, first)
    return Plan(case, timeline, sampling, all_checks, standing, extend, in_force)


def under(timeline: Timeline, in_force: InForce | None) -> Timeline:
    """With that quota in force in its model file."""
    if in_force is None:
        return timeline
    return replace(timeline, spec=timeline.spec.with_quota(last=in_force.quota))


def carry_out(planned: Plan) -> Assessment:
    """Needs no file, and so can run on any machine."""
    case = planned.case
    sampling = planned.sampling
    standing = planned.standing
    first = case.spec.offered.decided_in(planned.timeline.year)
    in_force = planned.in_force
    if standing is None and first < planned.timeline.year:
        then = fit_timeline(case, under(case.timeline(first), in_force), sampling, planned.extend)
        standing = Standing(first, decide(then).action, stored=False)
    if standing and case.spec.uses_last and case.spec.offered.UNIT == "quota":
        in_force = InForce(quota=standing.action, source="chosen" if standing.chosen else "advice")
    fit = fit_timeline(case, under(planned.timeline, in_force), sampling, planned.extend)
    return assess(replace(case, spec=fit.spec), fit, planned.all_checks, standing, in_force)


def update(planned: Plan, root: Path, reporter: Reporter) -> StoredYear:
    return record(carry_out(planned), root, reporter)


def rerun(stored: StoredYear, root: Path, reporter: Reporter) -> StoredYear:
    advice = stored.advice
    standing = None
    action = advice.action_in(stored.spec)
    if advice.cycle and advice.cycle.first < advice.year and action is not None:
        chosen = advice.in_force is not None and advice.in_force.source == "chosen"
        standing = Standing(advice.cycle.first, action, stored=True, chosen=chosen)
    how = advice.provenance.sampling, advice.had_all_checks, stored.extend
    planned = plan(stored.case, advice.year, root, *how)
    return update(replace(planned, standing=standing, in_force=advice.in_force), root, reporter)


def record(
    assessment: Assessment, root: Path, reporter: Reporter, pictures: Pictures | None = None
) -> StoredYear:
    """Store an assessment, unless it only repeats the stored one."""
    year = assessment.advice.year
    with archive.locked(root):
        stored = stored_years(root)
        earlier = [item for y, item in stored.items() if y < year]
        same = stored.get(year)
        advices = [item.advice for item in earlier]
        made = assessment.advice
        stale = stale_key(made, advices[-1] if advices else None)
        chosen = chosen_in(root)
        advice = made.changed(
            cautions=[*stale, *passed_over(made, chosen), *made.cautions],
            past=past(advices, chosen, assessment.fit.timeline),
            changes=compare(earlier[-1], assessment) if earlier else None,
            revision=compare(same, assessment) if same else None,
        )
        if same and _repeats(advice, same):
            log.info("The result is the same as the stored %d, which is kept as it is", year)
            return same
        log.info("Writing the report")
        assessment = replace(assessment, advice=advice)
        pictures = pictures or reporter.draw(assessment)
        page = reporter.render(assessment, advices, pictures)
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
    """Years of one archive. What came of each is from the data of the archive's latest."""
    root = stored[0].folder.parent
    advices = [each.advice for each in stored]
    latest = history(root)[-1]
    try:
        timeline = latest.case.timeline(latest.advice.year)
    except InputError as error:  # as when it has a user's own kind of observation
        log.warning("the bags and counts that followed are left out: %s", error)
        timeline = None
    rows = [
        {
            "quota": advice.quota,
            **{f"population_{key}": size for key, size in advice.population},
            "chosen": then.chosen,
            "bag": then.bag,
            **{f"forecast_{key}": size for key, size in then.forecast},
            "count": then.count,
        }
        for advice, then in zip(advices, past(advices, chosen_in(root), timeline), strict=True)
    ]
    return pd.DataFrame(
        rows, pd.Index([advice.year for advice in advices], name="year"), dtype=float
    )
