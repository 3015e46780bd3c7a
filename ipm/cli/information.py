"""The command that asks what knowledge and monitoring are worth."""

from typing import TYPE_CHECKING, Any

import ipm
from ipm.cli import options, terminal
from ipm.cli.evaluate import with_error
from ipm.text import number

if TYPE_CHECKING:
    from ipm.evaluation.value import Gains, Value

LABELS = {
    "all": "All parameters, exactly",
    "half_error": "Half the count error",
    "every_other_year": "Counts every other year",
}
SCALES = {"mean_reward": 1, "within_share": 100, "mean_harvest": 1}


def value(
    model: options.Model,
    prior: options.Prior = False,
    data: options.Data = None,
    seed: options.Seed = 1,
    json: options.Json = False,
) -> None:
    """What it would be worth to know the parameters, and what the counts are worth."""
    with terminal.progress():
        result = ipm.value(model, prior=prior, data=data, seed=seed)
    if not json:
        _show(result)
        return
    terminal.say_json(
        {
            "evpi": result.evpi,
            "partial": result.partial,
            "information": _document(result.information),
            "monitoring": result.monitoring and _document(result.monitoring),
        }
    )


def _document(found: "Gains") -> dict[str, Any]:
    errors = found.standard_errors.to_dict("index")
    gains = found.gains.to_dict("index")
    return {
        "baseline": found.baseline.to_dict(),
        "gains": {name: {**row, "standard_errors": errors[name]} for name, row in gains.items()},
    }


def _show(result: "Value") -> None:
    from ipm.decision.scalar import HORIZON
    from ipm.evaluation.value import MONITORED_YEARS

    units = result.spec.units
    terminal.say(
        f"{result.spec.name}\n\nThe gain from knowing all the parameters, or which third one lies "
        f"in.\nOver {HORIZON} simulated years from the goal, with the true size seen.\n"
    )
    _show_gains(result.information, "Passive strategy", units)
    if result.monitoring is None:
        terminal.say("\nTo value monitoring, the model file needs a count and a harvest series.")
    else:
        terminal.say(
            f"\nThe gain from counting differently.\nOver the next {MONITORED_YEARS} simulated "
            "years, with only counts and bags seen.\n"
        )
        _show_gains(result.monitoring, "Counts as now", units)
    terminal.say("\nIn brackets: the Monte Carlo standard error. A gain under twice it may be nil.")


def _show_gains(found: "Gains", baseline: str, units: str) -> None:
    rows = [[baseline, *(number(scale * found.baseline[key]) for key, scale in SCALES.items())]]
    for name, gains in found.gains.iterrows():
        errors = found.standard_errors.loc[name]
        cells = (
            with_error(scale * gains[key], scale * errors[key]) for key, scale in SCALES.items()
        )
        label = LABELS.get(name, name.replace("without:", "Without ", 1))
        rows.append([f"  {label}", *(cell if cell[0] == "-" else f"+{cell}" for cell in cells)])
    bag = f"Bag ({units} a year)" if units else "Bag a year"
    terminal.say_table(["", "Mean reward", "Years at the goal (%)", bag], rows)
