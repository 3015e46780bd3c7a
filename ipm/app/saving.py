"""The bar that saves the model file, and the ways out when the file changes outside the app."""

from collections.abc import Iterator
from typing import Any

from htmltools import TagChild, tags
from shiny import reactive, render

from ipm.app import added, widgets
from ipm.app.editor import Editor
from ipm.app.forms import label_of
from ipm.app.preview import preview
from ipm.app.state import AppState
from ipm.app.toml_text import value_at
from ipm.app.typed import as_typed
from ipm.inputs.unfilled import MARK, marked


def ask_if_spoilt(state: AppState) -> None:
    """Before a save that would put a bad value, or none, in the place of a good one."""
    if state.current.changes and (found := list(_new_problems(state))):
        state.ask("Save these values as they are?", found, "Save anyway")


def _new_problems(state: AppState) -> Iterator[str]:
    now = state.preview()
    before = preview(state.current.unchanged())
    known = {*before.faults, *before.implausible}
    yield from (x for x in (*now.faults, *now.implausible) if x not in known)
    for key in marked(now.document):
        if (good := value_at(before.document, key)) not in (None, MARK):
            yield f"{label_of(key)} is now empty. It was {_in_words(good)}"


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_in_words(x)}" for key, x in value.items())
    return as_typed(value) or "empty"


def connect(state: AppState) -> None:
    unsaved = reactive.value(False)
    # Through a value of its own, so that the button is not drawn again at each key.
    state.effect(lambda: unsaved.set(bool((editor := state.editor()) and editor.changes)))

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
        with reactive.isolate():
            editor = state.editor()
        conflict = _ways_out(editor, unsaved()) if state.conflict() and editor else None
        return tags.div(conflict, state.question(), widgets.closable(state.notice()), role="status")

    @state.on
    def save() -> None:
        ask_if_spoilt(state)
        state.keep(state.current.saved())

    @state.on
    def save_anew() -> None:
        old = state.current.path
        state.show(state.current.saved_anew())
        if state.current.path != old:
            del state.desk.editors[old]
            state.show(added.with_own_table(state.current))
            said = f"Your version is saved as {state.current.path.name}, with no stored years yet."
            state.notice.set(widgets.message("note", said))

    @state.on
    def discard() -> None:
        if state.current.path.exists():
            state.show(Editor.of(state.current.path))
        else:
            state.close()

    @state.on
    def keep_both() -> None:
        clashes = [
            f"{label_of(key)} is {_in_words(theirs)} in the file, and {_in_words(mine)} here"
            for key, (theirs, mine) in state.current.clashes().items()
        ]
        if clashes:
            state.ask("Both changed the same value. Is yours the right one?", clashes, "Use mine")
        state.show(state.current.rebased())


def _ways_out(editor: Editor, has_changes: bool) -> TagChild:
    if not editor.path.exists():
        return widgets.message(
            "bad",
            f"{editor.path.name} was moved or deleted. The app still has all of it.",
            (),
            widgets.button("Save it anew", "save_anew", look="main"),
            widgets.button("Close it without saving", "discard"),
        )
    choices = [
        widgets.button("Keep both its changes and mine", "keep_both", look="main"),
        widgets.button("Save mine as a copy", "save_anew"),
        widgets.button("Drop my changes", "discard"),
    ]
    return widgets.message(
        "bad",
        f"{editor.path.name} was changed outside the app.",
        (),
        *(choices if has_changes else [widgets.button("Read it again", "discard")]),
    )
