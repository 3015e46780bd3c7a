"""The advice in sentences, alike on the terminal and in the report."""

from ipm.assessment.advice import Advice
from ipm.inputs.spec import Objective
from ipm.text import exact, number


def _amount(figure: str, advice: Advice) -> str:
    return f"{figure} {advice.units}".rstrip()


def quota_sentence(advice: Advice) -> str:
    closed = ": a closed season" if advice.quota == 0 else ""
    return f"The advised quota for {advice.year} is {_amount(exact(advice.quota), advice)}{closed}."


def population_sentence(advice: Advice, objective: Objective) -> str:
    size, (low, high) = advice.population, objective.band
    place = "below" if size.median < low else "above" if size.median > high else "within"
    return (
        f"The population in {advice.population_date} is estimated at "
        f"{_amount(number(size.median), advice)} (90% interval {number(size.q05)} to "
        f"{number(size.q95)}), {place} the goal band of {exact(low)} to {exact(high)}."
    )


def share(amount: float) -> str:
    """A share of a quota: whole numbers, unless the units are so large that it needs decimals."""
    return exact(round(amount) if amount >= 100 else float(f"{amount:.3g}"))


def remarks(advice: Advice) -> dict[str, list[str]]:
    """What must be read with the quota, under its headings."""
    found = {"Cautions": advice.cautions}
    if advice.changes:
        found[f"Since {advice.changes.year}"] = advice.changes.summary
    if advice.revision:
        found["This replaces an earlier version, kept under superseded/"] = advice.revision.summary
    return {title: lines for title, lines in found.items() if lines}
