"""Run the update, and read what it advises and how it was checked."""

from collections.abc import Iterator
from urllib.parse import urlencode

from htmltools import TagChild, tags
from shiny import Inputs, reactive, ui

import ipm
from ipm.app import folder, widgets
from ipm.app.preview import Preview
from ipm.app.screens.priors import CARDS
from ipm.app.state import AppState
from ipm.app.update import Update
from ipm.assessment import wording
from ipm.errors import InputError
from ipm.inputs.unfilled import SERIES, UNDECIDED, WANTED, marked, series_in
from ipm.report import figures

VERDICTS = {"fail": "Failed", "warn": "In doubt", "pass": "Passed", "skipped": "Not run"}


def layout() -> TagChild:
    return [ui.output_ui("runner"), ui.output_ui("progress"), ui.output_ui("result")]


def connect(state: AppState, inputs: Inputs) -> None:
    running = reactive.value(False)
    watched = reactive.value[Update | None](None)

    @reactive.effect
    def _() -> None:
        reactive.invalidate_later(0.3)
        update = state.updates.get(state.path())  # type: ignore[arg-type]
        watched.set(update)
        if running.set(bool(update and update.outcome == "running")):
            with reactive.isolate():
                state.refresh()

    @state.output
    def runner() -> TagChild:
        if running():
            stop = widgets.button("Cancel", "cancel", id="run")
            return tags.div(tags.h2("Working out the advice"), stop, class_="actions")
        seen = state.preview()
        if seen.obstacles or seen.timeline is None:
            return _not_ready(seen)
        return tags.div(
            tags.h2(f"The {seen.timeline.year} season"),
            widgets.button("Save and work out the advice", "run", False, look="main", id="run"),
            widgets.button("With the slower checks too", "run", True),
            class_="actions",
        )

    @state.output
    def progress() -> TagChild:
        if (update := watched()) is None:
            return None
        if running():
            reactive.invalidate_later(0.5)
            return _progress(update)
        if update.outcome == "cancelled":
            return widgets.message("note", "Cancelled. No stored year is harmed.")
        if update.outcome == "failed":
            said = tags.details(tags.summary("All that it said"), tags.pre("\n".join(update.lines)))
            title = "No advice was made. No stored year is harmed."
            return widgets.message("bad", title, [update.failure], said)
        return None

    @state.output
    def result() -> TagChild:
        if running() or (stored := state.shown_year()) is None:
            return None
        return _result(state, stored)

    @state.on
    def run(all_checks: bool) -> None:
        editor = state.current
        if (last := state.updates.get(editor.path)) and last.outcome == "running":
            raise InputError("An update of this model is running. Wait for it, or cancel it")
        folder.tables_of(editor.document, editor.path)
        root = folder.archive_for(editor.path)
        state.editor.set(editor.saved())
        state.updates[editor.path] = update = Update(editor.path, root, bool(all_checks))
        watched.set(update)
        running.set(True)
        state.go("advice")

    @state.on
    def cancel() -> None:
        state.updates[state.current.path].cancel()


def _not_ready(seen: Preview) -> TagChild:
    return widgets.message(
        "warn",
        "Before the advice can be worked out",
        [*seen.faults, *_unfilled(seen), *seen.unread],
        widgets.button("Go to the data", "go", "data"),
        widgets.button("Go to the assumptions", "go", "priors"),
    )


def _unfilled(seen: Preview) -> Iterator[str]:
    """By the form's words. The command line's tell how to write them in the file."""
    labels = {field.key: field.label for card in CARDS.values() for field in card}
    for name in series_in(seen.document, UNDECIDED):
        yield f"Say what “{name}” is, or leave it out"
    for key in (key for key in marked(seen.document) if key[0] != UNDECIDED):
        if key[0] in SERIES:
            yield f"Not filled in for “{key[1]}”: {WANTED.get(key[2], key[2]).partition(', as')[0]}"
        else:
            yield f"Not filled in: {labels.get(key, key[-1])}"


def _progress(update: Update) -> TagChild:
    steps = [line for line in update.lines if not line.startswith("Warning: ")]
    return tags.div(
        tags.progress(aria_label="Working"),
        tags.p(f"{update.seconds} seconds so far. The first run on a computer takes longest."),
        tags.ol(*map(tags.li, ["Starting", *steps][-12:])),
        class_="sheet steps",
    )


def must_be_read(state: AppState, stored: "ipm.StoredYear") -> Iterator[TagChild]:
    """What stands before a quota, on every screen that shows one."""
    for title, lines in wording.objections(stored.advice).items():
        yield widgets.message("bad", title, lines)
    if (latest := max(state.years())) > stored.advice.year:
        yield widgets.message(
            "warn",
            f"This is the advice for {stored.advice.year}. One for {latest} is stored too, but the "
            "data no longer reach that season.",
        )
    if not state.preview().gave(stored):
        yield widgets.message(
            "warn",
            "The data or the settings have changed since this advice was worked out. It does not "
            "reflect those changes.",
        )


def report_link(state: AppState, stored: "ipm.StoredYear") -> TagChild:
    query = urlencode({"model": state.path(), "year": stored.advice.year})
    return tags.a("Open the full report", href=f"report?{query}", target="_blank", class_="plain")


def _result(state: AppState, stored: "ipm.StoredYear") -> TagChild:
    advice = stored.advice
    order = list(VERDICTS)
    shares = [f"{name}: {wording.share(x)}" for name, x in advice.allocation.items()]
    summary = tags.section(
        tags.p(wording.quota_sentence(advice), class_="quota"),
        tags.p(" · ".join(shares)) if shares else None,
        tags.p(wording.range_sentence(advice)),
        tags.p(wording.population_sentence(advice, stored.spec.objective)),
        tags.p(wording.outlook_sentence(advice)),
        *map(tags.p, wording.beside_the_quota(advice)),
        tags.div(
            widgets.button("Next: the meeting →", "go", "meeting", look="main"),
            report_link(state, stored),
            class_="actions",
        ),
        class_="sheet summary",
    )
    remarks = (widgets.message("warn", *each) for each in wording.remarks(advice).items())
    checks = (
        tags.li(
            tags.span(VERDICTS[check.verdict], class_=f"verdict {check.verdict}"),
            tags.div(tags.b(wording.question(check) or check.name), " ", check.message),
        )
        for check in sorted(advice.checks, key=lambda check: order.index(check.verdict))
    )
    return [
        *must_be_read(state, stored),
        tags.div(
            tags.div(summary, *remarks),
            tags.div(
                widgets.picture(figures.projection(advice, stored.fit)),
                widgets.card("Checks", tags.ul(*checks, class_="checks")),
            ),
            class_="columns",
        ),
    ]
