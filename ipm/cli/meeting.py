"""The commands of a committee's meeting."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import ipm
from ipm.cli import options as shared
from ipm.cli import terminal
from ipm.text import chance, exact, listing, with_range

if TYPE_CHECKING:
    from ipm.assessment.options import Options


def options(
    model: Annotated[
        Path, Argument(metavar="DIR/Y|MODEL", help="A stored year, or a model file to fit.")
    ],
    more: Annotated[list[float] | None, Argument(metavar="", hidden=True)] = None,
    quota: Annotated[
        list[float] | None,
        Option(
            metavar="N...",
            help="One quota or several.",
            show_default="0, the best, and the one in force",
        ),
    ] = None,
    max_risk: Annotated[
        float | None,
        Option(metavar="P", help="Find the largest quota with at most this chance of too few."),
    ] = None,
    seed: shared.Seed = 1,
    json: shared.Json = False,
) -> None:
    """Say what each quota would do. A stored year needs no refit."""
    with terminal.progress():
        found = ipm.options(model, [*(quota or ()), *(more or ())], max_risk=max_risk, seed=seed)
    if json:
        terminal.say_json(found.model_dump(mode="json"))
        return
    span = f"{found.year} to {found.year + found.seasons - 1}" if found.seasons > 1 else found.year
    terminal.say(f"What each quota for {span} would do, if later ones adapt to the counts.\n")
    terminal.say_table(
        ["Quota", "Below", "Within", "Above", "Size in one year", "In five years", "Cost"],
        (
            [
                exact(each.quota),
                *(chance(p) for _, p in each.next_year),
                with_range(**dict(each.size_in_one_year)),
                with_range(**dict(each.size_in_five_years)),
                "" if each.reward_lost is None else f"{each.reward_lost:,.3f}",
            ]
            for each in found.options
        ),
    )
    terminal.say("\n".join(["", *_notes(found)]))


def _notes(found: "Options") -> Iterator[str]:
    from ipm.assessment.wording import limits

    yield "Below, Within, Above: the chances for next year's population, against the goal band."
    yield "Sizes: each is 90% likely to lie in its brackets."
    yield "Cost: the score that it loses against the best permitted quota, in all years to come."
    yield "  A perfect year scores 1, or with rival hypotheses its bag."
    if any(each.risk != each.next_year.below for each in found.options):
        risks = (f"{chance(each.risk)} with {exact(each.quota)}" for each in found.options)
        yield f"The chance of fewer than {exact(found.risk_below)} next year is {listing(risks)}."
    for each in (each for each in found.options if each.breaks):
        yield f"A quota of {exact(each.quota)} breaks {limits(each.breaks)}."
    if found.max_risk is not None:
        too_few = f"fewer than {exact(found.risk_below)} next year"
        risk = f"{exact(100 * found.max_risk)}% chance of {too_few}"
        if found.largest_within_risk is None:
            yield f"Even a closed season has more than a {risk}."
        else:
            yield f"The largest quota with at most a {risk} is {exact(found.largest_within_risk)}."


def decide(
    folder: Annotated[Path, Argument(metavar="DIR/Y", help="One stored year's folder.")],
    quota: Annotated[float, Option(metavar="N", help="The quota that was chosen.")],
    note: Annotated[str, Option(metavar="TEXT", help="Why, or by whom.")] = "",
    json: shared.Json = False,
) -> None:
    """Record the quota that was chosen. It is next year's quota in force."""
    with terminal.progress():
        entry = ipm.decide(folder, quota, note)
    if json:
        terminal.say_json(entry.model_dump())
    else:
        terminal.say(
            f"Recorded {exact(entry.quota)} as the quota chosen for {entry.year}. The advice was "
            f"{exact(entry.advised)}."
        )
