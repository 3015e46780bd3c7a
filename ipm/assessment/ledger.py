"""The rules of a folder of stored years, as docs/yearly-routine.md states them."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path

from ipm.assessment import archive, decisions
from ipm.assessment.in_force import Earlier
from ipm.assessment.ownership import is_same_population
from ipm.assessment.stored import StoredYear, open_year
from ipm.errors import InputError
from ipm.inputs.case import Case
from ipm.text import exact


def stored_years(root: Path) -> dict[int, StoredYear]:
    return {year: open_year(folder) for year, folder in archive.years(root).items()}


def real(stored: Mapping[int, StoredYear]) -> dict[int, StoredYear]:
    """The years that an update stored, as against a replay."""
    return {year: each for year, each in stored.items() if not each.advice.provenance.replayed}


def chosen_in(root: Path) -> dict[int, float]:
    return {year: entry.quota for year, entry in decisions.chosen(root).items()}


def earlier_in(root: Path, with_replayed: bool = False) -> Earlier:
    """What can set the quota in force. Replayed advice was never issued, and serves only replays."""
    with archive.locked(root) if archive.years(root) else nullcontext():
        stored = stored_years(root)
    used = stored if with_replayed else real(stored)
    return Earlier({year: each.advice for year, each in used.items()}, chosen_in(root))


def other_owner(root: Path, case: Case) -> StoredYear | None:
    """The folder's latest year, if that is of another population."""
    stored = stored_years(root)
    owners = real(stored) or stored
    latest = owners[max(owners)] if owners else None
    return None if latest is None or is_same_population(case, latest) else latest


def require_own(root: Path, case: Case) -> None:
    if other := other_owner(root, case):
        raise InputError(
            f'{root}: holds the years of "{other.advice.name}", whose counts are not those of '
            f"{case.source.path}. Nothing was changed. Give this population a folder of its own "
            "with --out, or another name for its model file. If it is the same population and all "
            "its counts were revised, run it once with its former name and goal"
        )


def out_of_date(root: Path) -> dict[int, str]:
    """For each real year that rests on a quota which no longer holds, a sentence that says so."""
    stored = real(stored_years(root))
    earlier = Earlier({year: each.advice for year, each in stored.items()}, chosen_in(root))
    reasons = {year: _why_out_of_date(each, earlier, root) for year, each in stored.items()}
    return {
        year: f"The advice for {year} is out of date: {reason}. Work out {year} again"
        for year, reason in reasons.items()
        if reason
    }


def _why_out_of_date(stored: StoredYear, earlier: Earlier, root: Path) -> str:
    advice = stored.advice
    used = advice.in_force
    within_cycle = advice.cycle is not None and advice.cycle.first < advice.year
    if used is None and not within_cycle:
        return ""
    try:
        spec = stored.spec
    except InputError:  # as when it has a user's own kind of observation
        return ""
    if within_cycle:
        standing = earlier.standing(spec, advice.year)
        if standing and standing.action != advice.action_in(spec):
            return f"it keeps to a quota of {exact(advice.quota)}, but another now stands"
        is_on_record = standing is not None
    else:
        assert used is not None
        # The stored model file states the quota in force, wherever that came from.
        as_written = spec if used.source == "key" else spec.with_quota(last=None)
        now = earlier.on_record(as_written, advice.year)
        if now and now.quota != used.quota:
            return (
                f"it took {exact(used.quota)} to be the quota in force, and the record now has "
                f"{exact(now.quota)}"
            )
        is_on_record = now is not None
    source = spec.offered.decided_in(advice.year - 1)
    rested = used is None or used.source in ("chosen", "advice")
    if not is_on_record and rested and _withdrawn_since(root, source, stored):
        return f"it rests on the quota of {source}, and that year has been withdrawn"
    return ""


def _withdrawn_since(root: Path, year: int, later: StoredYear) -> bool:
    return any(past.year == year for past in later.advice.past) and archive.was_withdrawn(
        root, year
    )


def withdraw(root: Path, year: int) -> Path:
    """Move a year aside, and take its recorded quota out of force."""
    with archive.locked(root):
        recorded = decisions.chosen(root)  # refuses a damaged log before anything is moved
        place = archive.withdraw(root, year)
        if year in recorded:
            decisions.withdraw(root, year)
    return place
