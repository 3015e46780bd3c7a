"""The advice in sentences, alike on the terminal and in the report."""

from collections.abc import Iterator

from ipm.assessment.advice import Advice, DrawnRule
from ipm.inference.checks import Check
from ipm.parts import Goal
from ipm.text import chance, exact, number

FAILED = "FAILED CHECKS. This quota should not be adopted"
CLOSED_BUT_HOPEFUL = (
    "FAILED CHECKS. A closed season is the safe choice, but the strategy and the outlook should "
    "not be adopted"
)
SOURCES = {
    "chosen": "the one that was recorded as chosen",
    "key": "the model file's quota.last",
    "advice": "last year's advice",
    "bag": "the last bag, as no quota is on record",
}


def _amount(figure: str, advice: Advice) -> str:
    return f"{figure} {advice.units}".rstrip()


def quota_sentence(advice: Advice) -> str:
    closed = ": a closed season" if advice.quota == 0 else ""
    amount, cycle = _amount(exact(advice.quota), advice), advice.cycle
    if advice.harvest_rate is not None:
        span = f"{cycle.first} to {cycle.last}" if cycle else advice.year
        return (
            f"The {'standing' if cycle and cycle.first < advice.year else 'advised'} harvest rate "
            f"for {span} is {exact(100 * advice.harvest_rate)}% of the older animals. The quota "
            f"for {advice.year}, which is the bag expected of it, is {amount}{closed}."
        )
    if advice.package is not None:
        span = f"{cycle.first} to {cycle.last}" if cycle else advice.year
        return (
            f"The {'standing' if cycle and cycle.first < advice.year else 'advised'} package for "
            f"{span} is {advice.package}. Its expected bag in {advice.year} is {amount}{closed}."
        )
    if cycle is None:
        return f"The advised quota for {advice.year} is {amount}{closed}."
    if cycle.first == advice.year:
        return f"The advised quota for {cycle.first} to {cycle.last} is {amount} a season{closed}."
    return f"The standing quota for {advice.year} is {amount}{closed}."


def range_sentence(advice: Advice) -> str:
    """Empty within a cycle, when there is nothing to choose."""
    near = advice.near_best
    if near is None or (advice.cycle and advice.cycle.first < advice.year):
        return ""
    if near.low == near.high:
        return "No other choice on offer is nearly as good."
    return f"Any quota from {exact(near.low)} to {exact(near.high)} is nearly as good."


def rule_lines(rule: DrawnRule) -> str:
    """As a model file takes it."""
    points = ", ".join(f"[{size:.12g}, {quota:.12g}]" for size, quota in rule.points)
    limit = "" if rule.max_change is None else f"\nmax_change = {rule.max_change:g}"
    return f"[rules.drawn]\npoints = [{points}]{limit}"


def rule_price(advice: Advice) -> str:
    """What the drawn rule gives, beside the strategy."""
    own, drawn = (
        next(p for p in advice.policies if p.advised).results,
        advice.policies[-1].results,
    )
    return (
        f"It keeps the population at the goal in {drawn['within_share']:.1%} of years, against the "
        f"strategy's {own['within_share']:.1%}. Its mean bag is {number(drawn['mean_harvest'], 2)} "
        f"against {number(own['mean_harvest'], 2)}, and its quota moves by "
        f"{number(drawn['mean_quota_change'], 2)} a year against "
        f"{number(own['mean_quota_change'], 2)}."
    )


def beside_the_quota(advice: Advice) -> Iterator[str]:
    if last := advice.in_force:
        yield f"The quota in force is {exact(last.quota)}: {SOURCES[last.source]}."
    for name, quota in advice.rules.items():
        yield f"For comparison, the rule {name} gives {exact(quota)}."
    if (cycle := advice.cycle) and cycle.if_decided_now is not None:
        decided = "quota" if advice.harvest_rate is None else "rate"
        yield (
            f"The {decided} was set in {cycle.first}, and holds until {cycle.last}. "
            f"A new cycle begun now would have {exact(cycle.if_decided_now)}."
        )
    for name, value in advice.covariates.items():
        if value is None:
            yield f"This year's {name} is not in yet, so the advice averages over what it may be."
        else:
            yield f"The advice uses this year's {name}: {exact(value)}."
    if steady := advice.stabilising_rate:
        yield (
            f"For comparison, the rate that would hold the population at its last count is "
            f"{steady.median:.1%} (90% interval {steady.q05:.1%} to {steady.q95:.1%})."
            + (" Below zero, it falls even with no hunting." if steady.q05 < 0 else "")
        )
    if advice.quota and (kill := advice.kill):
        yield (
            f"The quota is a bag. With those not retrieved, the kill is about "
            f"{number(kill.median)} (90% interval {number(kill.q05)} to {number(kill.q95)})."
        )
    if advice.active:
        yield " ".join(advice.active.notes)
    if rule := advice.constant_rate:
        if rule.total and rule.count:
            low, median, high = map(share, rule.total.values())
            yield (
                f"For comparison, the constant-rate rule ({exact(100 * rule.rate)}%) gives "
                f"{median} (95% interval {low} to {high}), from a midwinter count of "
                f"{exact(rule.count)}."
            )
        yield from rule.notes


def population_sentence(advice: Advice, objective: Goal) -> str:
    size, (low, high) = advice.population, objective.band
    place = "below" if size.median < low else "above" if size.median > high else "within"
    found = (
        f"was counted at {_amount(exact(size.median), advice)}"
        if advice.diagnostics is None
        else f"is estimated at {_amount(number(size.median), advice)} (90% interval "
        f"{number(size.q05)} to {number(size.q95)})"
    )
    return (
        f"The population in {advice.population_date} {found}, {place} the goal band of "
        f"{exact(low)} to {exact(high)}."
    ) + (" Sizes above the band count as just as good." if objective.above_is_good else "")


def share(amount: float) -> str:
    """A share of a quota: whole numbers, unless the units are so large that it needs decimals."""
    return exact(round(amount) if amount >= 100 else float(f"{amount:.3g}"))


def _checks(advice: Advice, verdict: str) -> list[str]:
    return [f"{c.name}: {c.message}" for c in advice.checks if c.verdict == verdict]


def objections(advice: Advice) -> dict[str, list[str]]:
    """What must be read before the quota, under its heading. Empty if no check failed."""
    failed = [check.name for check in advice.checks if check.verdict == "fail"]
    heading = CLOSED_BUT_HOPEFUL if failed == ["decline"] and not advice.quota else FAILED
    return {heading: _checks(advice, "fail")} if failed else {}


def remarks(advice: Advice) -> dict[str, list[str]]:
    """What must be read with the quota, under its headings."""
    found = {"Cautions": advice.cautions, "Checks that warn": _checks(advice, "warn")}
    if advice.changes:
        found[f"Since {advice.changes.year}"] = advice.changes.summary
    if advice.revision:
        found["This replaces an earlier version, kept under superseded/"] = advice.revision.summary
    return {title: lines for title, lines in found.items() if lines}


def outlook_sentence(advice: Advice) -> str:
    ahead = next(option.next_year for option in advice.options if option.quota == advice.quota)
    return (
        f"With this quota, the chance that next year's population is within the band is "
        f"{chance(ahead.within)}; below it, {chance(ahead.below)}; above it, {chance(ahead.above)}."
    )


def check_value(check: Check) -> str:
    if check.value is None:
        return ""
    if check.name == "prior_sensitivity":
        return exact(check.value)
    if 0 <= check.value < 0.001:
        return "<0.001"
    return number(check.value, 4 if check.name == "convergence" else 2)
