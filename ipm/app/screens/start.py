"""Open the user's own spreadsheet, an example, or a model file."""

from pathlib import Path

from htmltools import TagChild, tags
from shiny import Inputs, render, ui

from ipm.app import folder, widgets
from ipm.app.state import AppState
from ipm.errors import InputError
from ipm.inputs.draft import series_name, start_draft
from ipm.inputs.model_file import read_document
from ipm.inputs.starter import EXAMPLES, examples, start_project


def layout() -> TagChild:
    each = (
        widgets.button(_title(EXAMPLES / "models" / f"{x}.toml"), "open_example", x, look="item")
        for x in examples()
        if "counts" in read_document(EXAMPLES / "models" / f"{x}.toml")  # or it cannot be fitted
    )
    return [
        tags.h2("From counts and bags to next season's quota"),
        tags.div(
            widgets.card(
                "Start from your own spreadsheet",
                tags.p(
                    "It needs the years, the counts and the bags, in Excel or CSV. If they are in "
                    "two files, choose both. The app keeps a copy, and never changes yours."
                ),
                widgets.upload("Choose a spreadsheet…", "draft", several=True),
                widgets.table(
                    "A made-up table, to show the form",
                    ["Year", "March count", "Bag"],
                    [["2022", "6,310", "805"], ["2023", "6,590", "830"], ["2024", "6,720", ""]],
                ),
                tags.p("A made-up table, to show one form. Many others are read.", class_="hint"),
                ui.output_ui("own_tables"),
            ),
            widgets.card("Go on with your work", ui.output_ui("own_models")),
            widgets.card(
                "Try an example",
                tags.p("It is copied to your folder. None is an official assessment."),
                *each,
            ),
            class_="columns three",
        ),
    ]


def _title(model: Path) -> str:
    try:
        return str(read_document(model).get("name"))
    except InputError:  # opening it will say why
        return model.stem


def connect(state: AppState, inputs: Inputs) -> None:
    @render.ui
    def own_models() -> TagChild:
        inputs.screen()
        items = [
            widgets.button([_title(x), tags.small(str(x))], "open_model", str(x), look="item")
            for x in folder.model_files()
        ]
        return items or tags.p("Nothing has been set up in this folder yet.")

    @render.ui
    def own_tables() -> TagChild:
        inputs.screen()
        items = [widgets.button(str(x), "draft", [str(x)], look="item") for x in folder.tables()]
        return tags.details(tags.summary("Or a table in this folder"), *items) if items else None

    def ready() -> None:
        if (editor := state.editor()) and editor.changes:
            raise InputError(f"{editor.path} has changes. Save or discard them first")
        folder.inside(folder.MODELS)
        folder.inside(folder.DATA)

    @state.on
    def open_model(path: str) -> None:
        ready()
        state.open(_among(path, folder.model_files()))
        state.go("data")

    @state.on
    def open_example(name: str) -> None:
        ready()
        if not (model := folder.MODELS / f"{name}.toml").exists():
            start_project(name, name, Path())
        open_model(str(model))

    @state.on
    def draft(files: list[str]) -> None:
        ready()
        tables = [_among(file, folder.tables()) for file in files]
        model = folder.unused(folder.MODELS / f"{series_name(tables[0].stem, {})}.toml")
        open_model(str(start_draft(model.stem, tables, Path()).path))


def _among(given: str, paths: list[Path]) -> Path:
    if Path(given) not in paths:
        raise InputError(f"{given}: is not in the app's folder. Choose from the list")
    return Path(given)
