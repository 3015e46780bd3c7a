"""What any quota would do, other rules and limits, and the record of the choice. Nothing refits."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import Any

from htmltools import TagChild, tags
from shiny import Inputs, reactive, req, ui

import ipm
from ipm.api.meeting import Reconsidered, reconsider
from ipm.app import widgets
from ipm.app.editor import value_at
from ipm.app.fields import Field, beside, number_in
from ipm.app.screens.advice import must_be_read, report_link
from ipm.app.screens.priors import LIMITS
from ipm.app.slider import CHOSEN, advised_place, outcome_panel, quota_slider, quotas_on_offer
from ipm.app.state import AppState
from ipm.assessment import decisions, wording
from ipm.assessment.options import QuotaOutcome
from ipm.errors import InputError
from ipm.evaluation.closed_loop import RUNS, YEARS
from ipm.evaluation.policies import DRAWN, LIMITED, OPTIMUM
from ipm.inputs.model_file import as_document
from ipm.text import chance, exact, number

NOTE = Field(("note",), "Note: why, or by whom", "text")
RULE = [
    Field(("rule", "from"), "Rule: no hunting below", hint="A population size."),
    Field(("rule", "to"), "Rising evenly until", hint="A larger population size."),
    Field(("rule", "quota"), "To a quota of"),
]
TRIED_RULE = "your own"
POLICIES = {
    OPTIMUM: "The best for the aims, with no limits",
    LIMITED: "The best within the limits",
    DRAWN: "A simple rule, drawn by a search (see the report)",
}


def layout() -> TagChild:
    return [
        ui.output_ui("meeting_head"),
        tags.p("Working out what every quota would do…", id="waiting"),
        tags.div(
            tags.div(ui.output_ui("outcome"), ui.output_ui("slider")),
            tags.div(
                ui.output_ui("record_form"), ui.output_ui("on_record"), ui.output_ui("cautions")
            ),
            class_="columns wide",
        ),
        ui.output_ui("policies"),
        ui.output_ui("trial_form"),
    ]


def connect(state: AppState, inputs: Inputs) -> None:
    year = reactive.value["ipm.StoredYear | None"](None)
    place = reactive.value[int | None](None)
    tried = reactive.value[Reconsidered | None](None)

    @reactive.effect(priority=1)
    def _() -> None:
        """Only another version of the year moves the slider back, and not a recorded choice."""
        try:
            shown = state.shown_year()
        except InputError:  # the heading shows it
            shown = None
        with reactive.isolate():
            if _version(shown) != _version(year()):
                year.set(shown)
                place.set(None)
                tried.set(None)

    def stored() -> "ipm.StoredYear":
        return req(year())  # type: ignore[return-value]

    @reactive.calc
    def outcomes() -> list[QuotaOutcome]:
        """All at once, so that the slider has only to look one up."""
        return ipm.options(stored().folder, quotas_on_offer(stored())).options

    @state.output
    def meeting_head() -> TagChild:
        if not state.years():
            onward = widgets.button("Go to the advice", "go", "advice", look="main")
            return widgets.message("note", "No advice has been worked out yet.", (), onward)
        return list(must_be_read(state, stored()))

    @state.output
    def outcome() -> TagChild:
        at = place()
        return outcome_panel(
            stored(), outcomes()[advised_place(stored(), outcomes()) if at is None else at]
        )

    @state.output
    def slider() -> TagChild:
        return quota_slider(stored(), outcomes())

    @state.output
    def record_form() -> TagChild:
        advice = stored().advice
        fields = CHOSEN.shown(advice.quota, None), NOTE.shown("", None)
        return widgets.card(
            "The decision",
            tags.p(wording.quota_sentence(advice), " ", wording.range_sentence(advice)),
            widgets.form("record", "Record this quota", *fields),
        )

    @state.output
    def cautions() -> TagChild:
        remarks = (widgets.message("warn", *x) for x in wording.remarks(stored().advice).items())
        return [
            tags.div(
                *remarks, class_="remarks", tabindex="0", role="region", aria_label="Cautions"
            ),
            report_link(state, stored()),
        ]

    @state.output
    def on_record() -> TagChild:
        state.years()  # which changes with the log
        choice = decisions.chosen(stored().folder.parent).get(stored().advice.year)
        if choice is None:
            return None
        title = f"On record for {choice.year}: {exact(choice.quota)} {stored().advice.units}"
        return widgets.message("good", title, filter(None, [choice.note]))

    @state.output
    def policies() -> TagChild:
        return _policies(stored(), tried())

    @state.output
    def trial_form() -> TagChild:
        document = as_document(stored().spec)
        limits = (x.shown(value_at(document, _key(x, stored())), None) for x in _limits())
        return widgets.card(
            "Try other limits, or a rule of your own",
            tags.p("The result joins the table above. Nothing is saved."),
            widgets.form(
                "compare",
                "Compare",
                tags.div(*limits, class_="fields"),
                tags.div(*(field.shown(None, None) for field in RULE), class_="fields"),
            ),
        )

    @state.on
    def slide(at: int) -> None:
        place.set(min(max(int(at), 0), len(outcomes()) - 1))

    @state.on
    def record(typed: Mapping[str, list[str]]) -> None:
        quota = number_in(typed[CHOSEN.id][0])
        with _warnings() as said:
            ipm.decide(stored(), quota, typed[NOTE.id][0])
        if said:
            state.notice.set(
                widgets.message("warn", "Recorded, but", [x.getMessage() for x in said])
            )
        state.refresh()

    @state.on
    def compare(typed: Mapping[str, list[str]]) -> None:
        try:
            tried.set(reconsider(stored(), _sections(stored(), typed)))
        except InputError as error:
            problems = [x.removeprefix(f"{stored().folder}: ") for x in error.problems]
            found = beside(LIMITS, problems)
            placed = {
                own.id: found[x.id]
                for own, x in zip(_limits(), LIMITS, strict=True)
                if x.id in found
            }
            rest = "\n".join(x for x in problems if x not in placed.values())
            state.form_problems.set(placed | {"compare": rest})


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    logger = logging.getLogger("ipm")
    handler = BufferingHandler(100)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


def _version(stored: "ipm.StoredYear | None") -> object:
    return stored and (stored.folder, stored.digest)


def _limits() -> list[Field]:
    """With ids apart from those of the model file's own fields."""
    return [Field(("trial", *x.key), x.label, hint=x.hint) for x in LIMITS]


def _key(limit: Field, stored: "ipm.StoredYear") -> tuple[str, str]:
    _, section, key = limit.key
    return stored.spec.AIMS[section == "quota"], key


def _sections(stored: "ipm.StoredYear", typed: Mapping[str, list[str]]) -> dict[str, Any]:
    sections: dict[str, Any] = {}
    for limit in _limits():
        section, key = _key(limit, stored)
        sections.setdefault(section, {})[key] = limit.value(typed[limit.id])
    start, end, quota = numbers = [field.value(typed[field.id]) for field in RULE]
    if None not in numbers:
        sections["rules"] = {TRIED_RULE: {"points": [[start, 0], [end, quota]]}}
    elif numbers != [None] * len(RULE):
        raise InputError("A rule needs all three of its numbers. Give them, or empty them all")
    return sections


def _policies(stored: "ipm.StoredYear", tried: Reconsidered | None) -> TagChild:
    advice = stored.advice
    quotas = {f"Rule: {name}": quota for name, quota in advice.rules.items()}
    quotas |= {each.name: advice.quota for each in advice.policies if each.advised}
    if advice.drawn_rule:
        quotas[advice.policies[-1].name] = advice.drawn_rule.quota
    rows = [
        _row(POLICIES.get(x.name, x.name), quotas.get(x.name), x.results) for x in advice.policies
    ]
    if tried:
        results = tried.prices.summary.to_dict("index")
        rows.append(
            _row("Tried: the best under your limits", tried.quota, results[tried.prices.advised])
        )
        if TRIED_RULE in tried.rules:
            own = results[f"Rule: {TRIED_RULE}"]
            rows.append(_row("Tried: your own rule", tried.rules[TRIED_RULE], own))
    header = [
        *("Way of setting quotas", f"Quota for {advice.year}", "Years at the goal"),
        f"Years below {exact(stored.spec.objective.too_few)}",
        *("Average bag", "Average change of quota", "Closed seasons"),
    ]
    last = tried.spec.offered.last if tried else None
    advised = next((n for n, each in enumerate(advice.policies) if each.advised), None)
    return widgets.card(
        "Rules and limits compared",
        tags.p(
            f"Each way was followed for {YEARS} years in {exact(RUNS)} simulated populations like "
            "this one, by a manager who sees only the counts. The shaded row gives the advice. A "
            "point or so of difference may be chance."
        ),
        widgets.table("Rules and limits compared", header, rows, advised),
        None if last is None else tags.p(f"The trial takes {exact(last)} to be in force now."),
    )


def _row(name: str, quota: float | None, results: Mapping[Any, float]) -> list[str]:
    return [
        name,
        "" if quota is None else exact(quota),
        *(chance(results[key]) for key in ("within_share", "share_below_threshold")),
        *(number(results[key], 2) for key in ("mean_harvest", "mean_quota_change")),
        chance(results["closed_share"]),
    ]
