"""What was read, and the choices that say where each series is."""

from collections.abc import Iterator, Mapping
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from ipm.app import folder, plots, widgets
from ipm.app.editor import Editor, value_at
from ipm.app.fields import MONTH_CHOICES, Field, id_of, select
from ipm.app.preview import Preview
from ipm.app.state import AppState
from ipm.errors import InputError
from ipm.inputs.draft import ERROR_SD, relative, series_name
from ipm.inputs.unfilled import MARK, SERIES, UNDECIDED, series_in
from ipm.parts.fields import as_list
from ipm.parts.source import SourceKeys
from ipm.tables import words
from ipm.tables.contents import Block, contents
from ipm.text import exact

ROLES = {UNDECIDED: "Choose…", "counts": "A count", "harvest": "A bag"}
NEEDED: dict[str, dict[str, Any]] = {
    "counts": {"month": MARK, "error_sd": ERROR_SD},
    "harvest": {"opens": MARK},
}
PANELS = {"counts": "Counts", "harvest": "Bags", UNDECIDED: "Not decided"}
COMBINED = {"sum": "Add them up", "mean": "Take their mean"}
DECIMAL = Field(
    ("table", "decimal"),
    "Decimal mark",
    "choice",
    "It settles whether 37,500 is a whole number.",
    choices={".": "A point, as in 0.5", ",": "A comma, as in 0,5"},
    empty="Work it out",
)
# These change what the other fields of a series offer.
REDRAWING = ("file", "sheet", "column")
MOST_ROW_LABELS = 1000
UNDECIDED_HINT = (
    "A count is of the animals present, and a bag of those taken in a season. Leave out all else, "
    "and any total whose parts you keep. A count's standard errors are named under its More."
)


def layout() -> TagChild:
    return widgets.form_and_effect(
        ("Say what each series is", "series_form"), ("What was read", "what_was_read")
    )


def connect(state: AppState, inputs: Inputs) -> None:
    @state.output
    def series_form() -> TagChild:
        state.layout()
        with reactive.isolate():
            editor = state.current
        blocks = _blocks(editor)
        cards = {
            name: _card(state, editor, section, name, blocks)
            for section in SERIES
            for name in series_in(editor.document, section)
        }
        (decimal,) = state.offer([DECIMAL])
        mark = value_at(editor.document, decimal.key)
        return [
            state.caught_up(),
            decimal.shown(mark) if mark else None,
            tags.p(UNDECIDED_HINT) if series_in(editor.document, UNDECIDED) else None,
            # In the file's order, so that a card stays where it is when its kind is chosen.
            *(cards[name] for name in sorted(cards, key=lambda x: editor.text.find(f".{x}]"))),
            widgets.button("Add a series", "add_series"),
            None
            if mark
            else widgets.folded("How numbers are written", "numbers", decimal.shown(mark)),
            widgets.onward("Next: assumptions", "priors"),
        ]

    @state.output
    def what_was_read() -> TagChild:
        return list(_read(state.preview()))

    @state.on
    def set_role(name: str, typed: list[str]) -> None:
        state.show(_with_role(state.current, name, typed[0]))

    @state.on
    def remove_series(name: str) -> None:
        state.show(state.current.without_series(_section_of(state.current, name), name))

    @state.on
    def add_series() -> None:
        editor = state.current
        taken = {name: None for x in editor.document for name in series_in(editor.document, x)}
        state.show(editor.with_series(UNDECIDED, series_name("series", taken), {"column": MARK}))


def _section_of(editor: Editor, name: str) -> str:
    return next(section for section in SERIES if name in series_in(editor.document, section))


def _with_role(editor: Editor, name: str, role: str) -> Editor:
    """It loses the keys that belong to the other kind, and gains those that its own needs."""
    section = _section_of(editor, name)
    if role == section or role not in NEEDED:
        return editor
    editor = editor.with_series_moved(section, name, role)
    keys = editor.document[role][name]
    shared = {*SourceKeys.model_fields, "se", "cv", *NEEDED[role]}
    changes = {key: None for key in keys if key not in shared}
    changes |= {key: value for key, value in NEEDED[role].items() if key not in keys}
    for key, value in changes.items():
        editor = editor.with_key((role, name, key), value)
    return editor


def _blocks(editor: Editor) -> dict[str, list[Block]]:
    """By file, as the model file names it. The preview says why any cannot be read."""
    found = {}
    for file in dict.fromkeys(file for _, file in folder.named_files(editor.document)):
        try:
            found[file] = contents(folder.table_at(editor.path, file))
        except InputError:
            found[file] = []
    return found


def _card(
    state: AppState, editor: Editor, section: str, name: str, blocks: Mapping[str, list[Block]]
) -> Tag:
    roles = {x: title for x, title in ROLES.items() if x != UNDECIDED or x == section}
    role = tags.div(
        tags.label("This is", {"for": id_of(name)}),
        select(roles, section, id=id_of(name)),
        class_="field unfilled" if section == UNDECIDED else "field",
        data_field=name,
        data_change="set_role",
    )
    shown: list[Tag] = []
    folded: list[Tag] = []
    for field in state.offer(_fields(editor, (section, name), blocks)):
        value = value_at(editor.document, field.key)
        action = "edit_and_redraw" if field.key[2] in REDRAWING else "edit"
        (folded if field.folded and value is None else shown).append(field.shown(value, action))
    return widgets.card(
        [name, widgets.button("Leave out", "remove_series", name, aria_label=f"Leave out {name}")],
        tags.div(role, *shown, class_="fields"),
        widgets.folded("More", name, tags.div(*folded, class_="fields")) if folded else None,
        data_series=name,
    )


def _fields(
    editor: Editor, at: tuple[str, str], blocks: Mapping[str, list[Block]]
) -> Iterator[Field]:
    """Each offers what the table has, given the choices before it."""
    keys = value_at(editor.document, at)

    def choice(key: str, label: str, among: Any, empty: str, **more: Any) -> Field:
        choices = among if isinstance(among, dict) else {x: x for x in among if x}
        return Field((*at, key), label, "choice", choices=choices, empty=empty, **more)

    if at[0] != UNDECIDED:
        key, label = ("month", "Counted in") if at[0] == "counts" else ("opens", "Season opens in")
        yield choice(key, label, MONTH_CHOICES, "Choose…", required=True)
    own = _searched(editor, keys, blocks)
    if sheets := [block.sheet for block in own if block.sheet]:
        yield choice("sheet", "Sheet", sheets, "Any")
    own = [block for block in own if block.sheet == keys.get("sheet")] or own
    columns = [column for block in own for column in block.columns]
    yield choice("column", "Column", columns, "By its name")
    heading = words.fold(str(keys.get("column", at[1])))
    own = [block for block in own if heading in map(words.fold, block.columns)] or own
    labels = {label: block.values(label) for block in own for label in block.labels}
    for label, values in labels.items():
        rows = {value: value for value in values[:MOST_ROW_LABELS]}
        chosen = value_at(keys, ("where", label)) is not None
        yield Field((*at, "where", label), f"Rows: {label}", "several", "", chosen, rows)
    years = [heading for block in own for heading in block.year_columns]
    if len(set(years)) > 1 or "year_column" in keys:
        yield choice("year_column", "Column of years", years, "Work it out", folded=True)
    yield choice("combine", "Several rows a year", COMBINED, "There is one", folded=not labels)
    if any(entry.month for block in own for entry in block.entries):
        key_of_months = (*at, "months")
        yield Field(
            key_of_months, "Only these months", "several", choices=MONTH_CHOICES, folded=True
        )
    yield choice("se", "Column of standard errors", columns, "None", folded=True)
    files = {relative(table, editor.path.parent): str(table) for table in folder.tables()}
    yield choice("file", "File", files, "The main one", folded="data" in editor.document)


def _searched(
    editor: Editor, keys: Mapping[str, Any], blocks: Mapping[str, list[Block]]
) -> list[Block]:
    entries = as_list(editor.document.get("data", []))
    listed = [
        x.get("file") if isinstance(x, dict) else x for x in entries if not value_at(x, ["added"])
    ]
    files = [keys["file"]] if "file" in keys else listed
    return [block for file in files for block in blocks.get(str(file), ())]


def _read(seen: Preview) -> Iterator[TagChild]:
    if seen.unread:
        title = (
            "The table cannot be read yet" if seen.table is None else "An update would refuse this"
        )
        yield widgets.message("bad", title, seen.unread)
    if seen.table is None:
        return
    groups = {title: seen.values_of(section) for section, title in PANELS.items()}
    if groups := {title: each for title, each in groups.items() if each.count().sum()}:
        yield widgets.picture(plots.series(groups))
    values = seen.table.values
    if not values.empty:
        cells = values.map(exact, na_action="ignore").astype(object).fillna("")[::-1]
        rows = ([str(year), *row] for year, *row in cells.itertuples())
        yield widgets.table("The values that were read", ["Year", *values], rows)
    if seen.doubts:
        yield widgets.message("warn", "Check these", seen.doubts)
    if seen.table.notes:
        yield widgets.message("note", "How it was read", seen.table.notes)
    origins = (tags.li(f"{name}: {origin}") for name, origin in seen.table.origins.items())
    yield widgets.folded("Where each series was found", "origins", tags.ul(*origins))
