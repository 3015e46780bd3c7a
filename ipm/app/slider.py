"""The slider for the quota, and what the quota under it would do."""

import json
from collections.abc import Sequence

import numpy as np
from htmltools import Tag, TagChild, tags

import ipm
from ipm.app.fields import Field
from ipm.assessment import wording
from ipm.assessment.options import QuotaOutcome
from ipm.text import chance, exact, number

CHOSEN = Field(("chosen",), "The chosen quota", scale="animals")
PLACES = {"below": "Below the goal band", "within": "Within it", "above": "Above it"}


def quotas_on_offer(stored: "ipm.StoredYear") -> list[float]:
    """Those on offer. Where the choice is a rate or a package, round numbers over their range."""
    advice = stored.advice
    offered = stored.spec.offered
    if offered.UNIT == "quota":
        quotas = offered.options.tolist()
    else:
        top = max(
            2 * advice.quota,
            *(each.quota for each in advice.options),
            advice.population.median / 10,
        )
        quotas = [float(f"{x:.2g}") for x in np.linspace(0, top, 21)]
    nearest = min(quotas, key=lambda quota: abs(quota - advice.quota))
    return sorted({*quotas} - {nearest or None} | {advice.quota})


def _nearest_place(quota: float, outcomes: Sequence[QuotaOutcome]) -> int:
    return int(np.argmin([abs(each.quota - quota) for each in outcomes]))


def outcome_panel(
    stored: "ipm.StoredYear", outcome: QuotaOutcome, on_offer: Sequence[QuotaOutcome]
) -> TagChild:
    advice = stored.advice
    objective = stored.spec.objective
    near = stored.advice.near_best
    if outcome.quota == advice.quota and wording.objections(advice):
        look = "fail"
        verdict = "The advice, which failed a check"
    elif outcome.quota == advice.quota:
        look = "pass"
        verdict = "The advice"
    elif outcome.breaks:
        look = "fail"
        verdict = f"Breaks {wording.LIMITS[outcome.breaks[0]]}"
        verdict += ", and more" * (len(outcome.breaks) > 1)
    elif near and near.low <= outcome.quota <= near.high:
        look = "pass"
        verdict = "Nearly as good as the advice"
    else:
        look = "warn"
        verdict = f"{'More' if outcome.quota > advice.quota else 'Less'} than advised"
    last = advice.cycle.last if advice.cycle else advice.year
    when = f"in {last}" if last == advice.year else f"a season, {advice.year} to {last}"
    low, high = map(exact, objective.band)
    ends = {
        "below": f"fewer than {low}",
        "within": f"{low} to {high}",
        "above": f"more than {high}",
    }
    tiles = (
        tags.div(tags.b(chance(share)), PLACES[place], tags.small(ends[place]), class_=place)
        for place, share in outcome.next_year
    )
    sizes = (
        tags.span(
            f"{ahead}: about ",
            tags.b(number(x.median)),
            f" (likely {number(x.q05)} to {number(x.q95)})",
        )
        for ahead, x in (
            ("Next year", outcome.size_in_one_year),
            ("In five years", outcome.size_in_five_years),
        )
    )
    own_level = f"The chance of fewer than {exact(objective.too_few)} is {chance(outcome.risk)}."
    return [
        tags.h2(
            f"With a quota of {exact(outcome.quota)} {advice.units} {when}",
            data_place=_nearest_place(outcome.quota, on_offer),
        ),
        tags.p(
            "The chance that next year's population is:",
            tags.span(verdict, class_=f"verdict {look}"),
            class_="lead-in",
        ),
        tags.div(*tiles, class_="tiles", role="status"),
        tags.p(own_level) if objective.risk_below is not None else None,
        tags.p(*sizes, class_="sizes"),
    ]


def quota_slider(
    stored: "ipm.StoredYear", outcomes: Sequence[QuotaOutcome], start: float
) -> TagChild:
    at = _nearest_place(start, outcomes)
    advised = _nearest_place(stored.advice.quota, outcomes)
    quotas = [each.quota for each in outcomes]
    ticks = sorted({round(x) for x in np.linspace(0, len(quotas) - 1, 6)})

    def across(place: float) -> str:
        return f"left: {100 * place / max(len(quotas) - 1, 1):.2f}%"

    return tags.div(
        tags.div(
            _areas(outcomes),
            tags.span(tags.span("Advice"), class_="advised", style=across(advised)),
            tags.span(id="cursor", style=across(at)),
            class_="chart",
        ),
        tags.input(
            id="quota-slider",
            type="range",
            min=0,
            max=len(quotas) - 1,
            value=at,
            aria_label="Quota",
            aria_valuetext=exact(quotas[at]),
            data_quotas=json.dumps(quotas),
            data_copy_to=CHOSEN.id,
        ),
        tags.div(*(tags.span(exact(quotas[n]), style=across(n)) for n in ticks), class_="axis"),
        tags.p(
            "Drag the handle, or use the arrow keys. The colours show the same three chances for "
            "every quota. “Likely” is 9 chances in 10. Later quotas follow each year's advice.",
            class_="hint",
        ),
    )


def _areas(outcomes: Sequence[QuotaOutcome]) -> Tag:
    """The three chances, stacked. A plot's margins would not line up with the slider."""
    across = np.linspace(0, 100, len(outcomes))
    tops = {
        "above": [1.0 for _ in outcomes],
        "within": [1 - each.next_year.above for each in outcomes],
        "below": [each.next_year.below for each in outcomes],
    }
    shapes = []
    for place, heights in tops.items():
        edge = " ".join(
            f"{x:.2f},{100 * (1 - y):.2f}" for x, y in zip(across, heights, strict=True)
        )
        shapes.append(Tag("polygon", points=f"0,100 {edge} 100,100", class_=place))
    said = (
        f"The chance of a population below the goal band goes from {chance(tops['below'][0])} with "
        f"no hunting to {chance(tops['below'][-1])} with a quota of {exact(outcomes[-1].quota)}"
    )
    return tags.svg(
        *shapes, viewBox="0 0 100 100", preserveAspectRatio="none", role="img", aria_label=said
    )
