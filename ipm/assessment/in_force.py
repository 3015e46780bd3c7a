"""What holds from earlier years: the quota in force, and a cycle's standing action."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ipm.assessment.advice import Advice, InForce
from ipm.inputs.case import Case
from ipm.parts import BaseSpec
from ipm.text import exact


@dataclass(frozen=True)
class Standing:
    """The action of a cycle's first year: as it was `stored` or `chosen`, or worked out afresh.

    A chosen quota is `unheeded` where the action is a rate or a package, which it does not name.
    """

    year: int
    action: float
    stored: bool
    chosen: bool = False
    unheeded: float | None = None


@dataclass(frozen=True)
class Earlier:
    """The stored advice and the chosen quotas of an archive, by year."""

    advice: Mapping[int, Advice]
    chosen: Mapping[int, float]

    def in_force(self, case: Case, year: int) -> InForce | None:
        """None if the model file has no use for one, or no season has gone before."""
        if not case.spec.uses_last:
            return None
        cycle = range(case.spec.offered.decided_in(year - 1), year)
        if choices := [self.chosen[y] for y in cycle if y in self.chosen]:
            return InForce(quota=choices[-1], source="chosen")
        if (quota := case.spec.offered.last) is not None:
            return InForce(quota=quota, source="key")
        if advices := [self.advice[y] for y in cycle if y in self.advice]:
            return InForce(quota=advices[-1].quota, source="advice")
        quota = case.timeline(year).spec.offered.last
        return None if quota is None else InForce(quota=quota, source="bag")

    def standing(self, spec: BaseSpec, year: int) -> Standing | None:
        """None in a year of decision, or if that year is not stored."""
        first = spec.offered.decided_in(year)
        choices = [self.chosen[y] for y in range(first, year) if y in self.chosen]
        if choices and spec.offered.UNIT == "quota":
            return Standing(first, choices[-1], stored=True, chosen=True)
        if first == year or first not in self.advice:
            return None
        action = self.advice[first].action_in(spec)
        advised = {self.advice[y].quota for y in range(first, year) if y in self.advice}
        other = choices[-1] if choices and choices[-1] not in advised else None
        return None if action is None else Standing(first, action, stored=True, unheeded=other)


def passed_over(advice: Advice, chosen: Mapping[int, float]) -> Iterator[str]:
    """A decision that is too old to be in force may still be the last that was made."""
    used = advice.in_force
    years = [year for year in chosen if year < advice.year]
    if used and used.source in ("key", "bag") and years and chosen[max(years)] != used.quota:
        yield (
            f"The last quota on record as chosen is {exact(chosen[max(years)])}, for {max(years)}, "
            f"but {exact(used.quota)} is taken to be in force, since nothing is on record for last "
            "season. For the analyst: if that is wrong, give the right one as quota.last."
        )


def stale_key(advice: Advice, before: Advice | None) -> Iterator[str]:
    """`before` is the latest advice that is stored for an earlier year."""
    used = advice.in_force
    follows = before and (before.cycle.last if before.cycle else before.year) >= advice.year - 1
    if used and used.source == "key" and before and follows and used.quota != before.quota:
        yield (
            f"The quota in force is taken to be {exact(used.quota)}, but the advice for "
            f"{before.year} was {exact(before.quota)}. For the analyst: if quota.last is out of "
            f"date, remove it, or record the quota chosen for {before.year} with ipm decide."
        )
