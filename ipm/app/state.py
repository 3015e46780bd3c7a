"""One browser window: the model file that it has open, and what its buttons do."""

import logging
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any

from htmltools import TagChild, tags
from shiny import Inputs, Session, reactive, render, ui

import ipm
from ipm.app import folder, widgets
from ipm.app.editor import Editor
from ipm.app.fields import Field
from ipm.app.preview import Preview, preview
from ipm.app.update import Update
from ipm.errors import InputError, IpmError

log = logging.getLogger(__name__)

WATCH_SECONDS = 1
Handler = Callable[..., None]


class AppState:
    """A form is drawn again only when `layout` moves on, so that typing is never interrupted."""

    def __init__(self, inputs: Inputs, session: Session, updates: dict[Path, Update]) -> None:
        self.session = session
        self.updates = updates
        self.editor = reactive.value[Editor | None](None)
        self.path = reactive.value[Path | None](None)
        self.layout = reactive.value(0)
        self.notice = reactive.value[TagChild](None)
        self.conflict = reactive.value(False)
        self.form_problems = reactive.value[dict[str, str]]({})
        self._offered = reactive.value[dict[str, Field]]({})
        self._acted = 0
        self._handlers: dict[str, Handler] = {}
        self._tables = reactive.value[object](None)
        self._archive = reactive.value[object](None)
        self.preview: Callable[[], Preview] = reactive.calc(self._preview)
        self.years: Callable[[], dict[int, ipm.StoredYear]] = reactive.calc(self._years)
        reactive.effect(self._watch)
        reactive.effect(reactive.event(inputs.action)(lambda: self._act(**inputs.action())))

    @property
    def current(self) -> Editor:
        if (editor := self.editor()) is None:
            raise InputError("Nothing is open yet. Open a spreadsheet, an example or a model file")
        return editor

    def _preview(self) -> Preview:
        self._tables()
        return preview(self.current)

    def _years(self) -> dict[int, "ipm.StoredYear"]:
        self._archive()
        path = self.path()
        return {} if path is None else folder.stored_years(path)

    def shown_year(self) -> "ipm.StoredYear | None":
        years = self.years()
        return years[self.preview().year_among(years)] if years else None

    def open(self, path: Path) -> None:
        self.show(Editor.of(path))
        if path != self.path():
            self.path.set(path)

    def show(self, editor: Editor) -> None:
        """And draw the forms again from it."""
        self.editor.set(editor)
        self.conflict.set(False)
        self.layout.set(self.layout() + 1)

    def go(self, screen: str) -> None:
        ui.update_navset("screen", screen, session=self.session)

    def on(self, handler: Handler) -> Handler:
        """Makes it the handler of the action that has its name."""
        self._handlers[handler.__name__] = handler
        return handler

    def offer(self, fields: Iterable[Field]) -> list[Field]:
        """The browser can change only keys that it was offered."""
        fields = list(fields)
        with reactive.isolate():
            self._offered.set(self._offered() | {field.id: field for field in fields})
        return fields

    def offered(self) -> list[Field]:
        return list(self._offered().values())

    def caught_up(self) -> TagChild:
        """Tells the browser which actions a form reflects, so that it can put back later typing."""
        return tags.span(data_acted=self._acted, hidden=True)

    def output(self, draw: Callable[[], TagChild]) -> None:
        """Fills the page's place of that name. It is empty while nothing is open."""

        @render.ui
        @wraps(draw)
        def _() -> TagChild:
            try:
                return draw() if self.path() else None
            except IpmError as error:
                return widgets.message("bad", "This cannot be shown", [str(error)])

    def _act(self, name: str, arguments: list[Any], is_form: bool, number: int) -> None:
        self._acted = number
        if name not in ("edit", "slide"):
            self.notice.set(None)
            self.form_problems.set({})
        try:
            self._handlers[name](*arguments)
            if is_form:  # left to the watch, a file that it wrote would redraw the form mid-typing
                self.refresh()
        except IpmError as error:
            if is_form:
                self.form_problems.set({name: str(error)})
            else:
                self.notice.set(widgets.message("bad", "That was not done", [str(error)]))
        except Exception as error:  # Shiny would end the session, and unsaved work with it
            log.exception("%s failed", name)
            said = f"{type(error).__name__}: {error}. The terminal has the details."
            self.notice.set(widgets.message("bad", "A fault in ipm", [said]))

    def _watch(self) -> None:
        reactive.invalidate_later(WATCH_SECONDS)
        self.path()
        with reactive.isolate():
            self.refresh()

    def refresh(self) -> None:
        """Notice what another program, window or command has done to the files."""
        if (editor := self.editor()) is None:
            return
        if not editor.changed_outside():
            self.conflict.set(False)
        elif editor.changes:
            self.conflict.set(True)
        else:
            try:
                self.open(editor.path)
                said = f"{editor.path} was changed outside the app, and has been read again."
                self.notice.set(widgets.message("note", said))
            except InputError:  # it is half edited, or gone
                self.conflict.set(True)
        named = (editor.path.parent / x for _, x in folder.named_files(editor.document))
        root = folder.archive_named(editor.path)
        for watched, paths in ((self._tables, named), (self._archive, root.glob("[!.]*"))):
            stamps = [(path, _stamp(path)) for path in sorted(filter(folder.is_inside, paths))]
            if stamps != watched():
                watched.set(stamps)


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        found = path.stat()
    except OSError:
        return ()
    return found.st_mtime_ns, found.st_size, found.st_ino
