"""A quota that holds for several seasons."""

from collections.abc import Iterator
from dataclasses import dataclass

from ipm.assessment.advice import Cycle, Interval
from ipm.parts.aims import Goal, Quota
from ipm.text import exact, number


@dataclass(frozen=True)
class Standing:
    """The quota or harvest rate of a cycle's first year: as it was stored, or worked out afresh."""

    year: int
    action: float
    stored: bool


def cycle_of(quota: Quota, year: int, best_now: float) -> Cycle | None:
    if quota.years == 1:
        return None
    first = quota.decided_in(year)
    return Cycle(
        first=first,
        last=first + quota.years - 1,
        if_decided_now=None if first == year else best_now,
    )


def cycle_cautions(
    standing: Standing | None, objective: Goal, population: Interval
) -> Iterator[str]:
    if standing is None:
        return
    if not objective.satisfied(population.median):
        low, high = map(exact, objective.band)
        yield (
            f"The population ({number(population.median)}) is outside the goal band ({low} to "
            f"{high}) within a cycle. Consider setting a new quota early."
        )
    if not standing.stored:
        yield (
            f"No advice for {standing.year} is stored, so the standing quota was worked out from "
            "what was known then. Check it against the quota that was adopted."
        )
