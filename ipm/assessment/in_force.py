"""What holds from earlier years: the quota in force, and a cycle's standing action."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ipm.assessment.advice import Advice, InForce
from ipm.inference.advising import Decision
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
        if found := self.on_record(case.spec, year):
            return found
        quota = case.timeline(year).spec.offered.last
        return None if quota is None else InForce(quota=quota, source="bag")

    def on_record(self, spec: BaseSpec, year: int) -> InForce | None:
        """The quota in force, unless it has to be guessed from the last bag."""
        cycle = range(spec.offered.decided_in(year - 1), year)
        if choices := [self.chosen[y] for y in cycle if y in self.chosen]:
            return InForce(quota=choices[-1], source="chosen")
        if (quota := spec.offered.last) is not None:
            return InForce(quota=quota, source="key")
        if advices := [self.advice[y] for y in cycle if y in self.advice]:
            return InForce(quota=advices[-1].quota, source="advice")
        return None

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


def cut_short(
    advice: Advice, spec: BaseSpec, earlier: Sequence[Advice], chosen: Mapping[int, float]
) -> Iterator[str]:
    """A quota that was recorded for several years, and that a new cycle sets aside early."""
    recorded = [each for each in earlier if each.year in chosen]
    cycle = recorded[-1].cycle if recorded else None
    starts = spec.offered.decided_in(advice.year)
    if cycle is None or cycle.last < advice.year or recorded[-1].year >= starts:
        return
    section = spec.AIMS[1]
    reason = (
        "does not say in which year a cycle starts, so every update sets a new quota"
        if spec.offered.years > 1 and spec.offered.cycle_starts is None
        else f"now has a new quota set in {starts}"
    )
    yield (
        f"A quota of {exact(chosen[recorded[-1].year])} was recorded for {cycle.first} to "
        f"{cycle.last}. It does not stand, because the model file {reason}. For the analyst: to "
        f"keep it, set {section}.years = {cycle.last - cycle.first + 1} and "
        f"{section}.cycle_starts = {cycle.first}."
    )


def guessed(advice: Advice, spec: BaseSpec, decision: Decision) -> Iterator[str]:
    """The last bag stands in for a quota that is not on record, and may be far from it."""
    used = advice.in_force
    if used is None or used.source != "bag":
        return
    free = spec.with_quota(last=None).constraints
    unbound = float(free.options[decision.prospects.net(free).argmax()])
    moved = decision.action - unbound if spec.constraints.remembers else 0
    has_other_take = spec.offered.other_take is not None
    if not (moved or has_other_take):
        return
    effect = (
        f" That guess {'raises' if moved > 0 else 'lowers'} the advice by {exact(abs(moved))}: "
        f"with no quota in force, it would be {exact(unbound)}."
    )
    yield (
        f"No quota is on record, so the last bag{' less the other take' * has_other_take}, "
        f"{exact(used.quota)}, is taken to be the quota in force.{effect * bool(moved)} For the "
        "analyst: give the quota that is really in force as quota.last."
    )
