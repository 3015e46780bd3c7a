"""The commands that set a project up, and show how its files are read."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ipm.cli import options, terminal
from ipm.errors import InputError
from ipm.inputs.starter import start_project
from ipm.text import number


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
    terminal.say(f"{first}: ipm update {files[0]}")


def data(model: options.Model, data: options.Data = None, json: options.Json = False) -> None:
    """Print what was read, as plain CSV."""
    from ipm.inputs.case import load
    from ipm.inputs.plausibility import doubts
    from ipm.inputs.tables.table import to_csv

    case = load(model, data)
    for note in case.table.notes:
        terminal.tell(f"Note: {note}")
    try:
        for doubt in doubts(case.spec, case.table, case.timeline()):
            terminal.tell(f"Warning: {doubt}")
    except InputError as error:  # the table was read, and seeing it helps to mend it
        terminal.tell(f"Warning: an update would refuse these data. {error}")
    if json:
        values = case.data.astype(object).where(case.data.notna(), None)
        terminal.say_json(values.reset_index().to_dict("records"))
    else:
        terminal.say(to_csv(case.data).removesuffix("\n"))


def priors(
    model: Annotated[Path | None, Argument(metavar="[MODEL]", help="The model file.")] = None,
    mass: Annotated[float | None, Option(metavar="KG", help="Mean mass of adult females.")] = None,
    mass_sd: Annotated[float | None, Option(metavar="KG", help="Its standard deviation.")] = None,
    age: Annotated[float | None, Option(metavar="N", help="Age at first breeding.")] = None,
    seed: options.Seed = 1,
    json: options.Json = False,
) -> None:
    """Show the priors of a model file, or of a mass and an age."""
    from ipm.inference.priors import PARAMETERS, draw_priors
    from ipm.inference.result import summarise
    from ipm.inputs.model_file import read_model_file, validate_species

    if model and (mass, mass_sd, age) == (None, None, None):
        draws = draw_priors(read_model_file(model)[0], seed=seed)
    elif not model and mass is not None and age is not None:
        species = {"mass_kg": {"mean": mass, "sd": mass_sd or 0}, "age_at_first_breeding": age}
        draws = draw_priors(validate_species(species), seed=seed)
    else:
        raise InputError("give either a model file, or --mass and --age (and --mass-sd, if known)")
    frame = draws[[name for name in PARAMETERS if name in draws]].to_dataframe()
    table = summarise(frame).assign(mean=frame.mean())
    if json:
        terminal.say_json(table.to_dict("index"))
    else:
        rows = ([str(name), *map(number, row)] for name, row in table.iterrows())
        terminal.say_table(["Prior", "5%", "Median", "95%", "Mean"], rows)
