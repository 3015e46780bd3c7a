"""The commands that set a project up, and show how its files are read."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ipm.cli import options, terminal
from ipm.errors import InputError
from ipm.inputs.starter import start_project


def init(
    name: Annotated[str, Argument(help="Names the model file and the data file.")],
    example: Annotated[str | None, Option(metavar="NAME", help="Such as taiga_bean_goose.")] = None,
    json: options.Json = False,
) -> None:
    """Write a model file and a data file, blank or from an example."""
    files = start_project(name, example, Path())
    if json:
        terminal.say_json({"files": [str(path) for path in files]})
        return
    for path in files:
        terminal.say(f"Wrote {path}")
    first = "Next" if example else "Replace the placeholders and enter your figures. Then"
    has_data = any(path.suffix == ".csv" for path in files)
    terminal.say(f"{first}: ipm {'update' if has_data else 'priors'} {files[0]}")


def data(model: options.Model, data: options.Data = None, json: options.Json = False) -> None:
    """Print what was read, as plain CSV."""
    from ipm.inputs.case import load
    from ipm.tables.table import to_csv

    case = load(model, data)
    for name, origin in case.table.origins.items():
        terminal.tell(f"Read {name} from {origin}")
    for note in case.table.notes:
        terminal.tell(f"Note: {note}")
    try:
        for doubt in case.doubts(case.timeline()):
            terminal.tell(f"Warning: {doubt}")
    except InputError as error:  # the table was read, and seeing it helps to mend it
        terminal.tell(f"Warning: an update would refuse these data. {error}")
    if json:
        values = case.data.astype(object).where(case.data.notna(), None)
        terminal.say_json(values.reset_index().to_dict("records"))
    else:
        terminal.say(to_csv(case.data).removesuffix("\n"))
