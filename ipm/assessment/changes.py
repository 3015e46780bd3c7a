"""What differs between an earlier advice and this one, and why the quota moved."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from ipm.assessment.advice import CellChange, Comparison, SettingChange
from ipm.assessment.assess import Assessment
from ipm.assessment.inputs import standalone
from ipm.assessment.stored import StoredYear
from ipm.inference.advising import solve_passive
from ipm.inputs.model_file import as_document
from ipm.parts import BaseSpec, ModelSet, known_before
from ipm.text import exact, listing, number

CAUSES = {
    "population": "the new population estimate",
    "learning": "the refitted models",
    "settings": "the changed objective or quotas on offer",
}


def compare(earlier: StoredYear, now: Assessment) -> Comparison:
    spec, before = now.case.spec, earlier.advice
    cells = list(changed_cells(earlier.data, now.data))
    # A figure that the earlier advice could have used is a revision, even if its cell was empty.
    old = known_before(spec, now.data, before.year).notna().stack()
    revised = [c for c in cells if c.before is not None or old.get((c.year, c.series), False)]
    settings = changed_settings(_settings(earlier.spec), _settings(spec))
    if before.year == now.advice.year:
        runs = (asdict(advice.provenance.sampling) for advice in (before, now.advice))
        settings += changed_settings(*runs)
    was, extend = before.provenance.extend, now.advice.provenance.extend
    settings += [SettingChange(key="extend", before=was, after=extend)] * (was != extend)
    comparison = Comparison(
        year=before.year,
        quota=before.quota,
        population=before.population,
        new_figures=[cell for cell in cells if cell not in revised],
        revised_figures=revised,
        settings=settings,
        causes=_causes(earlier, now),
        summary=[],
    )
    return comparison.model_copy(update={"summary": list(_sentences(comparison, now))})


def changed_cells(before: pd.DataFrame, after: pd.DataFrame) -> Iterator[CellChange]:
    old, new = (frame.stack().dropna().to_dict() for frame in (before, after))
    for year, series in sorted(old.keys() | new.keys()):
        was, now = old.get((year, series)), new.get((year, series))
        if was != now:
            yield CellChange(year=year, series=series, before=was, after=now)


def changed_settings(before: dict[str, Any], after: dict[str, Any]) -> list[SettingChange]:
    old, new = dict(_flattened(before)), dict(_flattened(after))
    keys = [key for key in {**new, **old} if old.get(key) != new.get(key)]
    return [SettingChange(key=key, before=old.get(key), after=new.get(key)) for key in keys]


def _settings(spec: BaseSpec) -> dict[str, Any]:
    """How a table is read is left out: any effect of that shows in its cells."""
    return as_document(standalone(spec))


def _flattened(document: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield (
                prefix + key,
                exact(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False),
            )


def _causes(earlier: StoredYear, now: Assessment) -> dict[str, float]:
    """Move from the earlier quota to this one in three steps, changing one thing in each."""
    old, new = earlier.spec, now.case.spec
    if now.advice.cycle and now.advice.cycle.first < now.advice.year:
        return {}  # the quota was not decided this year

    if old.kind != new.kind:
        return {}  # the earlier models could not advise on this state

    with_old_aims = new.model_copy(update={key: getattr(old, key) for key in old.AIMS})
    solved = solve_passive(ModelSet(old, old.for_this_year(earlier.models, now.fit.timeline.known)))
    old_strategy = solved.advise(now.fit.state)
    if earlier.advice.active:  # the step is the passive strategy's, since only its models are kept
        then = solve_passive(ModelSet(old, earlier.models)) if old.used_covariates else solved
        old_strategy += earlier.advice.quota - then.advise(earlier.fit.state)
    same_aims = all(getattr(old, key) == getattr(new, key) for key in old.AIMS)
    refitted = ModelSet(with_old_aims, pd.DataFrame(now.advice.models))
    new_models = now.advice.quota if same_aims else solve_passive(refitted).advise(now.fit.state)
    steps = pd.Series([earlier.advice.quota, old_strategy, new_models, now.advice.quota]).diff()
    return {cause: float(f"{step:.12g}") for cause, step in zip(CAUSES, steps[1:], strict=True)}


def _sentences(change: Comparison, now: Assessment) -> Iterator[str]:
    advice = now.advice
    then = "in the earlier version" if change.year == advice.year else f"in {change.year}"
    if advice.quota == change.quota:
        yield f"The quota is unchanged: it was also {exact(change.quota)} {then}."
    else:
        verb = "rose" if advice.quota > change.quota else "fell"
        yield f"The quota {verb} from {exact(change.quota)} {then} to {exact(advice.quota)}."
    causes = CAUSES | (
        {"population": "the new population and covariates"} if advice.covariates else {}
    )
    if parts := [
        f"{causes[cause]} {'added' if step > 0 else 'took off'} {exact(abs(step))}"
        for cause, step in change.causes.items()
        if step
    ]:
        yield f"Why: {listing(parts)}."
    yield (
        f"The population estimate went from {number(change.population.median)} "
        f"to {number(advice.population.median)}."
    )
    if change.new_figures:
        new = (f"{c.series} {c.year} ({_figure(c.after)})" for c in change.new_figures)
        yield f"New figures: {listing(new)}."
    for cell in change.revised_figures:
        figures = f"from {_figure(cell.before)} to {_figure(cell.after)}"
        yield f"Revised: {cell.series} {cell.year}, {figures}."
    for item in change.settings:
        values = f"from {item.before or 'none'} to {item.after or 'none'}"
        yield f"Setting changed: {item.key}, {values}."


def _figure(value: float | None) -> str:
    return "empty" if value is None else exact(value)
