"""The page: its six screens, and the fields that change the model file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from htmltools import Tag, tags
from shiny import Inputs, Outputs, Session, ui

from ipm.app import saving, shown, widgets
from ipm.app.consequences import edited
from ipm.app.desk import Desk
from ipm.app.fields import id_of
from ipm.app.phrasing import beside
from ipm.app.screens import advice, data, meeting, next_year, priors, start
from ipm.app.state import AppState
from ipm.inputs.unfilled import marked
from ipm.limits import MAX_FILE_BYTES

STATIC = Path(__file__).with_name("static")
TOO_LARGE = f"larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. Keep only what the model needs"
SCREENS = {
    "start": ("Open", start),
    "data": ("Data", data),
    "priors": ("Assumptions", priors),
    "advice": ("Advice", advice),
    "meeting": ("Meeting", meeting),
    "next_year": ("Next year", next_year),
}


def layout() -> Tag:
    panels = (
        ui.nav_panel(title, screen.layout(), value=name)
        for name, (title, screen) in SCREENS.items()
    )
    return ui.page_fluid(
        ui.head_content(
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=True),
        ),
        ui.busy_indicators.use(spinners=False),
        tags.header(tags.h1("ipm"), ui.output_ui("title"), ui.output_ui("saving")),
        tags.main(
            ui.navset_underline(*panels, id="screen", header=ui.output_ui("notice")),
            data_max_bytes=MAX_FILE_BYTES,
            data_too_large=TOO_LARGE,
        ),
        tags.div(
            "The page has lost its connection, and is trying again. Nothing is lost while the app "
            "is running. If you have stopped it, start it again and use the page that it opens.",
            id="offline",
            role="alert",
            hidden=True,
        ),
        title="ipm: hunting quotas",
        lang="en",
    )


def server(desk: Desk) -> Callable[[Inputs, Outputs, Session], None]:
    def connect(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        state = AppState(inputs, session, desk)
        state.on(state.go)
        _editing(state)
        saving.connect(state)
        shown.connect(state)
        for _, screen in SCREENS.values():
            screen.connect(state, inputs)

    return connect


def _editing(state: AppState) -> None:
    @state.on
    def edit(field_id: str, typed: list[str]) -> None:
        field = state.desk.fields[field_id]
        value = field.value(typed, state.preview().counts_whole_animals)
        editor = edited(state.current, {field.key: value})
        if field.redraws:
            state.show(editor)
        else:
            state.keep(editor)

    @state.on
    def complain(problem: str) -> None:
        state.notice.set(widgets.message("bad", "That file was not taken", [problem]))

    @state.effect
    async def _() -> None:
        status: dict[str, Any] = {"model": str(state.path() or ""), "bad": {}, "unfilled": []}
        if state.editor():
            seen = state.preview()
            found = beside([*state.offered().values()], [*seen.faults, *seen.implausible])
            status["bad"] = found | state.form_problems()
            status["unfilled"] = [id_of(*key) for key in marked(seen.document)]
        await state.session.send_custom_message("status", status | {"acted": state.acted})
