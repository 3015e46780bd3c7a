"""Add the new counts and bags, run again, and see what changed."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

from htmltools import TagChild, tags
from shiny import Inputs, ui

import ipm
from ipm.app import added, folder, widgets
from ipm.app.editor import Editor, value_at
from ipm.app.fields import Field
from ipm.app.state import AppState
from ipm.errors import InputError
from ipm.inputs.draft import relative
from ipm.text import exact, month_name, number

FIRST_YEAR = 1000
LAST_YEAR = 2999


def layout() -> TagChild:
    return tags.div(
        tags.div(tags.h2("Add the new values"), ui.output_ui("new_row"), ui.output_ui("sources")),
        tags.div(tags.h2("What changed"), ui.output_ui("history")),
        class_="columns",
    )


def connect(state: AppState, inputs: Inputs) -> None:
    @state.output
    def new_row() -> TagChild:
        if (case := state.preview().case) is None:
            return widgets.message(
                "warn",
                "The data or the assumptions are not in order yet.",
                state.preview().obstacles,
            )
        advised = max(state.years(), default=None)
        rows = (
            tags.div(
                value.shown(None, None),
                year.shown(_next_year(case, name, advised), None),
                class_="fields",
            )
            for name, (year, value) in _fields(case).items()
        )
        return widgets.card(
            "Type them in",
            tags.p(
                "They go in a small table of their own. Your spreadsheet is not changed. "
                "Leave empty what is not known yet."
            ),
            widgets.form("add_row", "Add", *rows),
        )

    @state.output
    def sources() -> TagChild:
        state.preview()
        editor = state.current
        typed: list[list[TagChild]] = [
            [
                str(year),
                name,
                exact(x),
                widgets.button(
                    "Remove", "remove_value", year, name, aria_label=f"Remove {name} of {year}"
                ),
            ]
            for (year, name), x in sorted(added.added_values(editor).items())
        ]
        newer = (
            widgets.upload(f"Choose a newer {Path(file).name}…", "replace_table", file)
            for file in _own_files(editor)
        )
        again = widgets.button("Work out the advice again →", "run", False, look="main")
        return [
            widgets.table("Typed in", ["Year", "Series", "Typed in", ""], typed) if typed else None,
            None if state.preview().obstacles else tags.div(again, class_="onward"),
            widgets.card(
                "Or bring a newer spreadsheet",
                tags.p("It is read in place of the old one, which is kept."),
                *newer,
            ),
        ]

    @state.output
    def history() -> TagChild:
        return list(_history(state.years()))

    @state.on
    def add_row(typed: Mapping[str, list[str]]) -> None:
        case = state.preview().case
        assert case is not None  # or there would be no form
        values = {}
        problems = {}
        for name, fields in _fields(case).items():
            year, value = (field.value(typed[field.id]) for field in fields)
            if isinstance(value, str):
                problems[fields[1].id] = (
                    f"{value!r} is not a number. Write it with no thousands marks"
                )
            elif value is not None and not (
                isinstance(year, int) and FIRST_YEAR <= year <= LAST_YEAR
            ):
                problems[fields[0].id] = "Write the year with four digits"
            elif value is not None:
                values[year, name] = value
        if problems:
            state.form_problems.set(problems)
        elif not values:
            raise InputError("No value was given. Type at least one")
        else:
            state.show(added.with_values(state.current, values))
            if doubts := [*state.preview().unread, *state.preview().doubts]:
                state.notice.set(widgets.message("warn", "Added. Check these", doubts))

    @state.on
    def remove_value(year: int, name: str) -> None:
        state.show(added.with_values(state.current, {(year, name): None}))

    @state.on
    def replace_table(old: str, files: list[str]) -> None:
        editor = state.current
        new = relative(folder.inside(Path(files[0])), editor.path.parent)
        for key, file in list(folder.named_files(editor.document)):
            editor = editor.with_key(key, new) if file == old else editor
        state.show(editor)
        state.go("data")


def _own_files(editor: Editor) -> list[str]:
    named = folder.named_files(editor.document)
    own = (file for key, file in named if not value_at(editor.document, (*key[:-1], "added")))
    return list(dict.fromkeys(own))


def _fields(case: "ipm.Case") -> dict[str, tuple[Field, Field]]:
    """For each column, its year and its value."""
    found = {}
    for name, column in case.spec.columns.items():
        month = month_name(column.month)
        when = f"Season from {month}" if column.is_harvest else month
        role = "bag" if column.is_harvest else column.role
        found[name] = (
            Field(("new", name, "year"), f"{when} of"),
            Field(("new", name), name if name.endswith(role) else f"{name} ({role})"),
        )
    return found


def _next_year(case: "ipm.Case", name: str, advised: int | None) -> int | None:
    """The first year that has no value, and the first that the last advice could not have seen.

    If those differ, the user must say which is meant.
    """
    spec = case.spec
    series = spec.dated_by[name]
    last = case.data[name].last_valid_index()
    years = [] if last is None else [last + 1]
    if advised is not None:
        model_year = spec.population.model_year(advised, spec.season_opens)
        years.append(series.calendar_year(model_year + 1 - series.delay))
    if not years or (len(years) == 2 and years[1] > years[0]):
        return None
    return int(years[0])


def _history(years: Mapping[int, "ipm.StoredYear"]) -> Iterator[TagChild]:
    if not years:
        yield tags.p("No advice has been worked out yet.")
        return
    latest = years[max(years)]
    if changes := latest.advice.changes:
        yield widgets.message(
            "note", f"From {changes.year} to {latest.advice.year}", changes.summary
        )
    else:
        yield tags.p("Once a second year is stored, this says how and why the advice changed.")
    if revision := latest.advice.revision:
        yield widgets.message("note", "Since this year was last worked out", revision.summary)
    rows = (
        [
            str(year),
            *(
                "" if math.isnan(row[key]) else exact(row[key])
                for key in ("quota", "chosen", "bag")
            ),
            number(row["population_median"]),
            number(row["forecast_median"]),
            "" if math.isnan(row["count"]) else number(row["count"]),
        ]
        for year, row in ipm.history(latest.folder.parent).iterrows()
    )
    header = [
        "Year",
        "Advised",
        "Chosen",
        "Bag",
        "Population",
        "Forecast for the next",
        "Then counted",
    ]
    yield widgets.table("The stored years", header, rows)
    yield tags.p(
        "Each forecast supposes that the advice was followed.",
        class_="hint",
    )
