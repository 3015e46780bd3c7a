"""What any quota would do, other rules and limits, and the record of the choice. Nothing refits."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from htmltools import TagChild, tags
from shiny import Inputs, reactive, req, ui

import ipm
from ipm.api.meeting import Reconsidered, reconsider
from ipm.app import comparison, widgets
from ipm.app.fields import Field
from ipm.app.phrasing import not_a_number
from ipm.app.prospects import Prospects
from ipm.app.shown import report_link, shown
from ipm.app.slider import CHOSEN, outcome_panel, quota_slider
from ipm.app.state import AppState
from ipm.assessment import wording
from ipm.errors import InputError
from ipm.text import chance, exact

NOTE = Field(("note",), "Note: why, or by whom", "text")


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
    wanted = reactive.value[int | None](None)
    year = reactive.value["ipm.StoredYear | None"](None)
    # The quota whose chances are shown: as it was typed, if it cannot be read.
    picked = reactive.value[float | str](0.0)
    tried = reactive.value[Reconsidered | None](None)
    solving: reactive.ExtendedTask[Any, Prospects] = state.background()
    trying: reactive.ExtendedTask[Any, tuple[object, Reconsidered]] = state.background()

    def stored() -> "ipm.StoredYear":
        return req(year())  # type: ignore[return-value]

    def prospects() -> Prospects:
        stored()
        solved = solving.result()
        req(solved.stored is stored(), cancel_output="progress")
        return solved

    def starting_quota(each: "ipm.StoredYear") -> float:
        choice = state.choices().get(each.advice.year)
        return each.advice.quota if choice is None else choice.quota

    def follow_the_year() -> None:
        """Only another version of the year moves the slider back, and not a recorded choice."""
        try:
            number = wanted() if wanted() in state.years() else state.latest_year()
            now = None if number is None else state.years()[number]
        except InputError:  # the heading shows it
            now = None
        with reactive.isolate():
            if _version(now) != _version(year()):
                year.set(now)
                tried.set(None)
                if now is not None:
                    picked.set(starting_quota(now))

    asked_for = reactive.value[object](None)

    def solve() -> None:
        """Only once this screen is open, since it takes some seconds."""
        if inputs.screen() == "meeting" and asked_for() is not stored():
            asked_for.set(stored())
            solving.invoke(partial(Prospects.of, stored()))

    def take_the_trial() -> None:
        req(trying.status() in ("success", "error"))
        with reactive.isolate():
            try:
                version, result = trying.result()
                tried.set(result if version == _version(year()) else None)
            except InputError as error:
                state.form_problems.set(comparison.placed(error))

    # A year that was picked holds only until the screen is left.
    state.effect(lambda: inputs.screen() == "meeting" or wanted.set(None), priority=3)
    state.effect(follow_the_year, priority=2)
    state.effect(solve, priority=1)
    state.effect(take_the_trial)

    @state.output
    def meeting_head() -> TagChild:
        if not state.years():
            onward = widgets.button("Go to the advice", "go", "advice", look="main")
            return widgets.message("note", "No advice has been worked out yet.", (), onward)
        number = stored().advice.year
        return [_seasons(list(state.years()), number), *shown(state, number).warnings]

    @state.output
    def outcome() -> TagChild:
        solved = prospects()
        if isinstance(quota := picked(), str):
            return tags.h2(quota)
        return outcome_panel(solved.stored, solved.outcome(quota), solved.outcomes)

    @state.output
    def slider() -> TagChild:
        solved = prospects()
        with reactive.isolate():
            return quota_slider(solved.stored, solved.outcomes, starting_quota(solved.stored))

    @state.output
    def record_form() -> TagChild:
        advice = stored().advice
        choice = state.choices().get(advice.year)
        return widgets.card(
            f"The decision for {advice.year}",
            tags.p(wording.quota_sentence(advice), " ", wording.range_sentence(advice)),
            widgets.form(
                "record",
                "Record this quota",
                (_version(stored()), choice),
                CHOSEN.shown(starting_quota(stored()), "assess"),
                NOTE.shown(choice and choice.note, None),
            ),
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
        if (choice := state.choices().get(stored().advice.year)) is None:
            return None
        title = f"On record for {choice.year}: {exact(choice.quota)} {stored().advice.units}"
        return widgets.message("good", title, (), tags.p(choice.note))

    @state.output
    def policies() -> TagChild:
        table = comparison.policies_card(stored(), prospects().quotas, tried())
        is_busy = trying.status() == "running"
        return [table, widgets.message("note", "Working out your trial…") if is_busy else None]

    @state.output
    def trial_form() -> TagChild:
        return comparison.trial_card(stored())

    @state.on
    def meet_on(number: int) -> None:
        wanted.set(number)
        state.go("meeting")

    @state.on
    def slide(at: int) -> None:
        outcomes = prospects().outcomes
        picked.set(outcomes[min(max(int(at), 0), len(outcomes) - 1)].quota)

    def quota_in(typed: list[str]) -> float | str:
        """Or why it is none."""
        quota = CHOSEN.value(typed, state.preview().counts_whole_animals)
        if isinstance(quota, str):
            return not_a_number(quota)
        return (
            float(quota) if quota is not None and 0 <= quota < 1e15 else "Type a quota, 0 or more"
        )

    @state.on
    def assess(_: str, typed: list[str]) -> None:
        picked.set(quota_in(typed))

    @state.on
    def record(typed: Mapping[str, list[str]]) -> None:
        note = typed[NOTE.id][0]
        picked.set(quota := quota_in(typed[CHOSEN.id]))
        if isinstance(quota, str):
            state.form_problems.set({CHOSEN.id: quota})
            return
        number = stored().advice.year
        before = state.choices().get(number)
        if before and (before.quota, before.note) == (quota, note):
            return
        if doubts := list(_doubts(prospects(), quota, before)):
            state.ask(f"Record {exact(quota)} for {number}?", doubts, "Yes, record it")
        ipm.decide(stored(), quota, note)
        state.refresh()
        for later in (x for x in state.outdated() if x > number):
            again = widgets.button(f"Work out {later} again", "run", False, later, look="main")
            state.notice.set(widgets.message("warn", "Recorded", [state.outdated()[later]], again))
            break

    @state.on
    def compare(typed: Mapping[str, list[str]]) -> None:
        each = stored()
        sections = comparison.sections(each, typed, state.preview().counts_whole_animals)
        trying.invoke(lambda: (_version(each), reconsider(each, sections)))


def _version(stored: "ipm.StoredYear | None") -> object:
    return stored and (stored.folder, stored.digest)


def _seasons(years: list[int], shown: int) -> TagChild:
    each = (
        widgets.button(
            str(x),
            "meet_on",
            x,
            look="main" if x == shown else "plain",
            aria_pressed=str(x == shown).lower(),
        )
        for x in years
    )
    return tags.div(tags.b("Season"), *each, class_="actions seasons") if len(years) > 1 else None


def _doubts(solved: Prospects, quota: float, before: "ipm.Choice | None") -> Iterator[str]:
    """The reasons to ask before a quota is recorded."""
    population = solved.stored.advice.population
    if before and before.quota != quota:
        yield f"It replaces {exact(before.quota)}, which is on record"
    if quota and wording.objections(solved.stored.advice):
        yield "This year's advice failed a check, so the chances that are shown may be wrong"
    if quota == solved.stored.advice.quota:
        return
    outcome = solved.outcome(quota)
    yield from (f"It breaks {wording.LIMITS[key]}" for key in outcome.breaks)
    if outcome.breaks:
        yield f"The chance of a population below the goal band is {chance(outcome.next_year.below)}"
    if quota > population.q95:
        yield "It is more than the whole population"
    if 0 < quota < 1 < population.median / 1000:
        yield "It is under one animal. If it is a rate, type the number of animals"
