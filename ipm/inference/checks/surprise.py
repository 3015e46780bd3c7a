"""A check of whether the world has departed from the model, by a mass death or a new method."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipm.errors import ConvergenceError, InputError
from ipm.inference import readings, surprises
from ipm.inference.advising import decide
from ipm.inference.checks.verdict import Check, Verdict
from ipm.inference.readings import Solved
from ipm.inference.result import Fit
from ipm.inference.surprises import Forecasted
from ipm.parts import BaseSpec
from ipm.text import exact, year_spans

log = logging.getLogger(__name__)

NAME = "surprise"
NOT_MADE = (
    "The latest count could not be forecast from the years before it, so a mass death or a poor "
    "count would go unnoticed. Compare it with the earlier counts yourself."
)
CHOOSE = "Find out which is true, add that reading's lines to the model file, and run it again."


class Examined(NamedTuple):
    """The check, the counts that surprised, and the readings of the latest if it is among them."""

    check: Check
    counts: Sequence[Forecasted] = ()
    readings: Sequence[Solved] = ()


def examine(fit: Fit) -> Examined:
    """Compare each count with its forecast. The check's `value` is the smallest p."""
    if fit.timeline.counts.count().sum() < 2:
        return Examined(Check(NAME, "skipped", None, "It needs 2 counts. Keep counting."))
    counts = surprises.forecasted(fit.timeline, fit.sampling.seed)
    if not any(each.is_latest for each in counts) and not surprises.surprising(counts):
        return Examined(Check(NAME, "warn", None, NOT_MADE))
    odd = surprises.surprising(counts)
    latest = [each for each in odd if each.is_latest]
    verdict: Verdict = "warn" if odd else "pass"
    message = f"None of {len(counts)} counts is far from its forecast from the years before it."
    solved: list[Solved] = []
    if latest and fit.spec.supports("events"):
        solved, verdict, consequence = _read(fit, latest)
        message = f"{' '.join(map(str, latest))} {consequence}"
    elif latest:
        message = f"{' '.join(map(str, latest))} {remedy(fit.spec, latest[0])}"
    if earlier := [each for each in odd if not each.is_latest]:
        # Later surprises often follow from the first.
        finding = f"{earlier[0]} {remedy(fit.spec, earlier[0])}"
        if others := sorted({each.calendar_year for each in earlier} - {earlier[0].calendar_year}):
            finding += f" Then look again at {year_spans(others)}."
        message = f"{message} {finding}" if latest else finding
    rows = [
        {"series": x.series.name, "year": x.calendar_year, "count": x.value}
        | {"previous": x.previous, "median": x.median, "p": x.p}
        for x in counts
    ]
    check = Check(NAME, verdict, min(each.p for each in counts), message, rows)
    return Examined(check, odd, solved)


def _read(fit: Fit, latest: list[Forecasted]) -> tuple[list[Solved], Verdict, str]:
    """The readings, with the verdict and the sentences that follow from their quotas."""
    log.info("The latest count is a surprise, so each way to read it is fitted")
    try:
        solved = [readings.solved(fit, each) for each in readings.readings(fit.timeline, latest)]
    except (ConvergenceError, InputError) as error:
        unknown = f"What that means for the quota could not be worked out: {error}."
        return [], "fail", f"{unknown} {remedy(fit.spec, latest[0])}"
    cases = " ".join(
        f"If {_lower(x.reading.title)}, the quota is {exact(x.quota)}." for x in solved
    )
    options = fit.spec.offered.options
    steps = np.searchsorted(options, [each.action for each in solved])
    if np.ptp(steps) > 1:
        return solved, "fail", f"{cases} The data cannot tell these apart. {CHOOSE}"
    if np.searchsorted(options, decide(fit).action) > steps.max() + 1:
        too_high = "The advice takes the count as it stands, and is higher than both."
        return solved, "fail", f"{cases} {too_high} {CHOOSE}"
    return solved, "warn", f"{cases} So this year's quota hardly depends on it. {CHOOSE}"


def _lower(title: str) -> str:
    return title[0].lower() + title[1:]


def remedy(spec: BaseSpec, count: Forecasted) -> str:
    """The keys that allow for such a count."""
    name = count.series.name
    year = count.calendar_year
    keys = (
        f"For the analyst: if the count was wrong, write leave_out = [{year}] under "
        f"[counts.{name}]."
    )
    if not spec.supports("events"):
        return keys
    if count.fell:
        keys += " If many animals died, add an [events.NAME] section."
    return (
        f"{keys} If the way of counting changed, write until = {year - 1} there, and add a "
        f"section that reads the same column, with from = {year} and a range for its coverage."
    )
