"""The page: its six screens, and the bar above them that saves the model file."""

from collections.abc import Callable
from pathlib import Path

from htmltools import Tag, TagChild, tags
from shiny import Inputs, Outputs, Session, reactive, render, ui

from ipm.app import widgets
from ipm.app.fields import beside, explained, id_of
from ipm.app.screens import advice, data, meeting, next_year, priors, start
from ipm.app.state import AppState
from ipm.app.update import Update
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
            "The app has stopped. All that was saved is safe. Start it again with: ipm app",
            id="stopped",
            role="alert",
            hidden=True,
        ),
        title="ipm: hunting quotas",
        lang="en",
    )


def server(updates: dict[Path, Update]) -> Callable[[Inputs, Outputs, Session], None]:
    def connect(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        state = AppState(inputs, session, updates)
        _bar(state)
        _editing(state)
        for _, screen in SCREENS.values():
            screen.connect(state, inputs)

    return connect


def _bar(state: AppState) -> None:
    unsaved = reactive.value(False)

    @reactive.effect
    def _() -> None:
        # Through a value of its own, so that the button is not drawn again at each key.
        unsaved.set(bool((editor := state.editor()) and editor.changes))

    @state.output
    def title() -> TagChild:
        return [tags.b(str(state.current.document["name"])), tags.span(str(state.path()))]

    @state.output
    def saving() -> TagChild:
        if not unsaved():
            return tags.span("Saved", id="saved")
        return [
            tags.span("Not saved yet", id="unsaved"),
            widgets.button("Discard changes", "discard"),
            widgets.button("Save", "save", look="main"),
        ]

    @render.ui
    def notice() -> TagChild:
        choices = [
            widgets.button("Keep both its changes and mine", "keep_both", look="main"),
            widgets.button("Drop my changes", "discard"),
        ]
        said = f"{state.path()} was changed outside the app."
        conflict = widgets.message(
            "bad",
            said,
            (),
            *(choices if unsaved() else [widgets.button("Read it again", "discard")]),
        )
        return tags.div(conflict if state.conflict() else None, state.notice(), role="status")

    state.on(state.go)

    @state.on
    def save() -> None:
        state.editor.set(state.current.saved())

    @state.on
    def discard() -> None:
        state.open(state.current.path)

    @state.on
    def keep_both() -> None:
        state.show(state.current.rebased())

    @state.on
    def complain(problem: str) -> None:
        state.notice.set(widgets.message("bad", "That file was not taken", [problem]))


def _editing(state: AppState) -> None:
    @state.on
    def edit(field_id: str, typed: list[str]) -> None:
        field = next(field for field in state.offered() if field.id == field_id)
        editor = state.current.with_key(field.key, field.value(typed))
        state.editor.set(priors.without_needless_marks(editor))

    @state.on
    def edit_and_redraw(field_id: str, typed: list[str]) -> None:
        edit(field_id, typed)
        state.show(state.current)

    @reactive.effect
    async def _() -> None:
        problems = {}
        unfilled = []
        if state.editor():
            seen = state.preview()
            problems = beside(state.offered(), seen.faults)
            unfilled = [id_of(*key) for key in marked(seen.document)]
        problems = {key: explained(x) for key, x in (problems | state.form_problems()).items()}
        await state.session.send_custom_message("problems", {"bad": problems, "unfilled": unfilled})
