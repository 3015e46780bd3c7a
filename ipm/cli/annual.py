"""The commands of the yearly routine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import ipm
from ipm.cli import options, terminal
from ipm.inference.settings import Sampling
from ipm.text import exact, number

if TYPE_CHECKING:
    import pandas as pd

    from ipm.assessment.stored import StoredYear


def update(
    model: options.Model,
    data: options.Data = None,
    year: options.Year = None,
    out: options.Out = None,
    seed: options.Seed = Sampling.seed,
    min_ess: options.MinEss = Sampling.min_ess,
    max_draws: options.MaxDraws = Sampling.max_draws,
    all_checks: options.AllChecks = False,
    json: options.Json = False,
) -> None:
    """Fit, solve, and store the season's quota and report."""
    with terminal.progress():
        stored = ipm.update(
            model,
            data=data,
            year=year,
            out=out,
            all_checks=all_checks,
            seed=seed,
            min_ess=min_ess,
            max_draws=max_draws,
        )
    _show_advice(stored, json)


def replay(
    model: options.Model,
    first: Annotated[int, Option("--from", metavar="Y", help="The first season.")],
    last: Annotated[
        int | None,
        Option(
            "--to", metavar="Y", help="The last season.", show_default="the next after the data"
        ),
    ] = None,
    data: options.Data = None,
    out: options.Out = None,
    seed: options.Seed = Sampling.seed,
    min_ess: options.MinEss = Sampling.min_ess,
    max_draws: options.MaxDraws = Sampling.max_draws,
    json: options.Json = False,
) -> None:
    """Update each past year in turn, on what was known then."""
    with terminal.progress():
        table = ipm.replay(
            model, first, last, data=data, out=out, seed=seed, min_ess=min_ess, max_draws=max_draws
        )
    _show_years(table, json)


def history(
    folder: Annotated[Path, Argument(metavar="DIR", help="Such as assessments/taiga_bean_goose.")],
    json: options.Json = False,
) -> None:
    """List the stored years."""
    with terminal.progress():
        table = ipm.history(folder)
    _show_years(table, json)


def rerun(
    folder: Annotated[Path, Argument(metavar="DIR/Y", help="One stored year's folder.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to store the repeat.")],
    json: options.Json = False,
) -> None:
    """Run a stored year again, from its own folder alone."""
    with terminal.progress():
        stored = ipm.rerun(folder, out)
    _show_advice(stored, json)


def _show_advice(stored: "StoredYear", json: bool) -> None:
    from ipm.assessment import wording

    advice, say = stored.advice, terminal.tell if json else terminal.say
    say(f"\n{advice.name}\n\n{wording.quota_sentence(advice)}")
    remarks = wording.remarks(advice)
    if failed := remarks.pop(wording.FAILED, None):
        say("\n  - ".join([f"{wording.FAILED}:", *failed]))
    width = max(map(len, advice.allocation), default=0)
    for name, amount in advice.allocation.items():
        say(f"  {name:<{width}}  {wording.share(amount):>7}")
    for sentence in wording.beside_the_quota(advice):
        say(sentence)
    say(wording.population_sentence(advice, stored.spec.objective))
    for title, lines in remarks.items():
        say("\n  - ".join([f"\n{title}:", *lines]))
    say(f"\nReport: {stored.report}")
    if json:
        terminal.say_json(advice.model_dump(mode="json"))


def _show_years(table: "pd.DataFrame", json: bool) -> None:
    rows = list(table.itertuples(name=None))
    if json:
        terminal.say_json(
            [
                {
                    "year": year,
                    "quota": quota,
                    "population": {"q05": low, "median": size, "q95": high},
                }
                for year, quota, low, size, high in rows
            ]
        )
        return
    terminal.say_table(
        ["Year", "Quota", "Population", "90% interval"],
        [
            [str(year), exact(quota), number(size), f"{number(low)} to {number(high)}"]
            for year, quota, low, size, high in rows
        ],
    )
