"""The commands that show parameters and reference points, before and after the data."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import ipm
from ipm.cli import options, terminal
from ipm.errors import InputError
from ipm.text import chance, exact, number

if TYPE_CHECKING:
    import pandas as pd

    from ipm.evaluation.reference_points import ReferencePoints
    from ipm.parts.prior import Prior

Harvest = Annotated[
    float | None, Option(metavar="N", help="Give the chance that this yearly kill is too much.")
]

RISKS = {
    "above_msy_rate": "a larger share of this population than the MSY rate",
    "above_growth": "more than this population adds in an average year, so that it declines",
    "above_msy_harvest": "more than the MSY, which no population size can sustain",
}
WITHOUT_CAPACITY = "more than this population could add at its greatest growth rate"


def priors(
    model: Annotated[Path | None, Argument(metavar="[MODEL]", help="The model file.")] = None,
    mass: Annotated[float | None, Option(metavar="KG", help="Mean mass of adult females.")] = None,
    mass_sd: Annotated[float | None, Option(metavar="KG", help="Its standard deviation.")] = None,
    age: Annotated[float | None, Option(metavar="N", help="Age at first breeding.")] = None,
    population: Annotated[
        float | None,
        Option(metavar="N", help="A rough size, before breeding.", show_default="initial_size"),
    ] = None,
    population_sd: Annotated[
        float | None, Option(metavar="N", help="Its standard deviation.")
    ] = None,
    harvest: Harvest = None,
    age_structured: Annotated[
        bool,
        Option("--age-structured", help="Add that model's parameters, with sizes in midwinter."),
    ] = False,
    seed: options.Seed = 1,
    json: options.Json = False,
) -> None:
    """Priors and reference points, from a model file or a mass and an age."""
    from ipm.evaluation import beliefs, reference_points
    from ipm.inputs.model_file import read_model_file, validate_species

    size = _rough_size(population, population_sd)
    if model and (mass, mass_sd, age) == (None, None, None):
        spec = read_model_file(model)[0]
        early = spec.hunts_before_breeding
        belief = beliefs.with_realised(beliefs.from_priors(spec), spec)
        if harvest is not None and size is None:
            terminal.tell(f"Warning: {reference_points.STALE_SIZE}")
    elif not model and mass is not None and age is not None:
        if age_structured:
            raise InputError("--age-structured needs a carrying capacity. Give a model file")
        species = {"mass_kg": {"mean": mass, "sd": mass_sd or 0}, "age_at_first_breeding": age}
        belief = beliefs.from_priors(validate_species(species))
        early = False
    else:
        raise InputError("give either a model file, or --mass and --age (and --mass-sd, if known)")
    belief = beliefs.with_population(belief, size)
    with terminal.progress():
        points = reference_points.reference_points(
            belief, harvest, seed, spec if age_structured else None, early
        )
    _show(points, "Prior", json)


def _rough_size(mean: float | None, sd: float | None) -> "Prior | None":
    from ipm.parts.prior_forms import parse_prior

    if mean is None and sd is not None:
        raise InputError("--population-sd has no size to go with. Add --population")
    try:
        return None if mean is None else parse_prior({"mean": mean, "sd": sd or 0})
    except ValueError:
        raise InputError(
            f"--population is {mean:g}, and --population-sd {sd or 0:g}. "
            "Give a size above 0, and an sd of 0 or more"
        ) from None


def reference_points(
    model: options.Model,
    prior: options.Prior = False,
    harvest: Harvest = None,
    data: options.Data = None,
    seed: options.Seed = 1,
    plot: options.Plot = None,
    json: options.Json = False,
) -> None:
    """Reference points after the fit, and past harvest rates against them."""
    terminal.check_plot(plot)
    with terminal.progress():
        subject = ipm.load(model, data) if data else model
        points = ipm.reference_points(subject, prior=prior, harvest=harvest, seed=seed)
    if plot:
        from ipm.inputs.model_file import read_model_file
        from ipm.report.evaluation_figures import past_rates

        terminal.save_plot(past_rates(points, read_model_file(model)[0]), plot)
    _show(points, "Prior" if prior else "Posterior", json)


def _show(points: "ReferencePoints", title: str, json: bool) -> None:
    table = points.summary()
    past = points.past
    if json:
        document: dict[str, Any] = {name: row.dropna().to_dict() for name, row in table.iterrows()}
        if points.risk:
            document["risk"] = {"harvest": points.harvest, **points.risk}
        if past is not None:
            document["past"] = past.dropna(axis=1, how="all").reset_index().to_dict("records")
        terminal.say_json(document)
        return
    terminal.say_table(
        [title, "5%", "Median", "95%", "Mean", "At medians"],
        ([n, *("" if math.isnan(x) else number(x) for x in row)] for n, row in table.iterrows()),
    )
    if "msy_rate" in table.index:
        terminal.say("\nMSY is the maximum sustained yield.")
    if past is not None and len(past):
        terminal.say()
        _show_past(past)
    if points.harvest is not None:
        terminal.say(f"\nThe chance that a yearly harvest of {exact(points.harvest)} is")
        known = "carrying_capacity" in table.index
        meanings = RISKS if known else {**RISKS, "above_growth": WITHOUT_CAPACITY}
        for name, risk in points.risk.items():
            terminal.say(f"  {chance(risk):>4}  {meanings[name]}")


def _show_past(past: "pd.DataFrame") -> None:
    terminal.say_table(
        ["Year", "Population", "Harvest", "Rate", "90% interval", "Of autumn", "Above MSY rate"],
        (
            [
                str(row.Index),
                number(row.population),
                number(row.harvest),
                f"{row.rate:.3f}",
                f"{row.rate_q05:.3f} to {row.rate_q95:.3f}",
                f"{row.autumn_rate:.3f}",
                "" if math.isnan(row.above_msy_rate) else chance(row.above_msy_rate),
            ]
            for row in past.itertuples()
        ),
    )
