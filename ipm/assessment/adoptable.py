"""What a committee needs beside the number: a range, other policies, and cautions on its size."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ipm.assessment.advice import Advice, DrawnRule, Policy, Range
from ipm.assessment.in_force import guessed
from ipm.assessment.wording import limits
from ipm.decision.strategy import HORIZON
from ipm.evaluation import policies
from ipm.evaluation.closed_loop import YEARS, ClosedLoop, Procedure, Results, stress
from ipm.evaluation.rules import stated_rule
from ipm.inference.advising import Decision
from ipm.inference.result import Fit
from ipm.parts import ByStatedRule, HarvestRule, Knowledge, Packages
from ipm.text import chance, exact, listing, number

FAR_ABOVE = 2  # times the largest bag
LARGE_SHARE = 0.25
# Limits are costly if they lose so many of the years at the goal, or this share of the harvest.
COSTLY_YEARS = 0.05
COSTLY_HARVEST = 0.15


def completed(advice: Advice, loop: ClosedLoop, decision: Decision, action: float) -> Advice:
    """The advice, with its range of near-best quotas, other policies and cautions added.

    `action` is the one that holds this year: the decision's, or one that stands from earlier in
    a cycle.
    """
    fit = loop.fit
    spec = fit.spec
    offered = spec.offered
    found = policies.prices(loop, decision.strategy)
    stated = [Procedure(stated_rule(name, spec)) for name in spec.rules]
    advised, *others = map(_fields, stress(loop, [loop.procedure(decision.strategy), *stated]))
    results, errors = (x.to_dict("index") for x in (found.summary, found.standard_errors))
    decided = not advice.cycle or advice.cycle.first == advice.year
    drawn = ByStatedRule(found.drawn, offered.step)
    cautions = [
        *(_on_limits(fit, decision) if decided else _on_standing(fit, decision, action)),
        *(_on_inertia(fit, advice.quota, found.unlimited) if decided else ()),
        *guessed(advice, spec, decision),
        *_on_size(fit, advice.quota, action),
        *advice.cautions,
        *_on_cost(fit, found),
    ]
    return advice.changed(
        near_best=near_best(fit, decision)
        if decided
        else Range(low=advice.quota, high=advice.quota),
        package=offered.name(action) if isinstance(offered, Packages) else None,
        rules={name: quota_of(stated_rule(name, spec), fit) for name in spec.rules},
        policies=[
            Policy(name=n, advised=n == found.advised, results=row, standard_errors=errors[n])
            for n, row in results.items()
        ],
        drawn_rule=DrawnRule(
            points=list(found.drawn.points or ()),
            max_change=offered.max_change,
            quota=quota_of(drawn, fit),
        ),
        stress=advised,
        stressed_rules=dict(zip(spec.rules, others, strict=True)),
        cautions=cautions,
    )


def _fields(scenarios: dict[str, Results]) -> dict[str, dict[str, Any]]:
    """Under each scenario, the fields that `ipm simulate --json` gives for a strategy."""
    return {
        name: {**values.to_dict(), "standard_errors": errors.to_dict()}
        for name, (values, errors) in scenarios.items()
    }


def near_best(fit: Fit, decision: Decision) -> Range:
    """The actions around the advised one that give up under a share of one year's reward."""
    constraints = fit.spec.constraints
    values = decision.prospects.net(constraints)
    yearly = abs(decision.prospects.values.max()) / np.ceil(HORIZON / constraints.offered.years)
    at = int(np.searchsorted(constraints.options, decision.action))
    # A cycle's value is the mean of its seasons', so the margin holds for each of them.
    far = np.flatnonzero(values <= values[at] - fit.spec.objective.near_best * yearly)
    ends = far[far < at].max(initial=-1) + 1, far[far > at].min(initial=len(values)) - 1
    low, high = sorted(decision.strategy.quota_for(fit.state, constraints.options[i]) for i in ends)
    return Range(low=low, high=high)


def quota_of(rule: HarvestRule, fit: Fit) -> float:
    """The quota that a rule gives at the median population size, rounded if it is not whole."""
    size = np.full((1, 1), np.median(fit.population))
    last = None if fit.spec.offered.last is None else np.full(1, fit.spec.offered.last)
    quota = rule.action(Knowledge(0, size, last_quota=last)).item()
    return float(f"{quota:.3g}" if round(quota, 9) % 1 else f"{quota:.12g}")


def _on_limits(fit: Fit, decision: Decision) -> Iterator[str]:
    """Where a limit decided the advice outright, or could not be kept."""
    constraints = fit.spec.constraints
    _, risks, size = decision.prospects
    offered = constraints.offered
    objective = constraints.objective
    options = constraints.options
    broken = constraints.broken(options, size, risks, offered.last)
    at = int(np.searchsorted(options, decision.action))
    closed = "close_below" in broken and broken["close_below"].any()
    if closed:
        yield (
            f"The season is closed because the population ({number(size)}) is under "
            f"{exact(offered.close_below or 0)}, {limits(['close_below'])}."
        )
    if objective.max_risk is not None and risks[0] > objective.max_risk:
        yield (
            f"Even with a closed season, the chance of fewer than {exact(objective.too_few)} next "
            f"year is {chance(risks[0])}, which is over the limit of {objective.max_risk * 100:g}% "
            "(max_risk)."
        )
    if "max_change" in broken and broken["max_change"][at]:
        beyond = broken["max_change"].all()
        cause = (
            "max" if beyond and at == len(options) - 1 else "close_below" if closed else "max_risk"
        )
        yield (
            f"The quota moves from {exact(offered.last or 0)} by more than "
            f"{limits(['max_change'])} allows, since {limits([cause])} comes first. It moves no "
            "further than that requires."
        )
    if "max_change" in broken and not broken["max_change"][at] and offered.last is not None:
        safe = constraints.safe(decision.prospects.values, size, risks)
        wanted = int(np.argmax(safe - constraints.price * np.abs(options - offered.last)))
        if broken["max_change"][wanted]:
            yield (
                f"The limit on change (max_change) holds the quota at {exact(decision.action)}. "
                f"Were it lifted for this year, the advice would be {exact(options[wanted])}."
            )
    if (
        isinstance(offered, Packages)
        and offered.bag(0, size)
        and not at
        and size < objective.band[0]
    ):
        yield "The lightest package is advised, and none closes the season. Consider adding one."


def _on_standing(fit: Fit, decision: Decision, action: float) -> Iterator[str]:
    """Within a cycle the action stands, whatever has become of the population."""
    constraints = fit.spec.constraints
    _, risks, size = decision.prospects
    actions = np.r_[action]
    broken = constraints.broken(actions, size, np.interp(actions, constraints.options, risks), None)
    if keys := [key for key, each in broken.items() if each.any()]:
        yield (
            f"The standing quota now breaks {limits(keys)}. It holds only because it was set for "
            "several years. Consider setting a new quota early."
        )


def _on_inertia(fit: Fit, quota: float, unlimited: float | None) -> Iterator[str]:
    """A caution if the season stays open only because changes of quota are limited or penalised.

    Where the goal is out of reach, the gain from a lower quota never outweighs the penalty for
    changing it, so a quota could stay for ever. `unlimited` is the advice with no such limits.
    """
    below = np.median(fit.population) < fit.spec.objective.band[0]
    if fit.spec.constraints.remembers and below and quota > 0 == unlimited:
        yield (
            "The population is below the goal band, and the season stays open only because a "
            "steady quota was asked for. Otherwise it would be closed. For the analyst: "
            "objective.max_risk or quota.close_below would put the population first."
        )


def _on_size(fit: Fit, quota: float, action: float) -> Iterator[str]:
    spec = fit.spec
    offered = spec.offered
    bags = fit.timeline.bags
    size = float(np.median(fit.population))
    rates = bags / fit.abundance.median()[bags.index]
    findings = []
    if quota > FAR_ABOVE * bags.max() > 0:
        assumed = ", reported or assumed" if fit.timeline.unreported else ""
        findings.append(
            f"{number(quota / bags.max(), 2)} times the largest bag on record "
            f"({exact(bags.max())}{assumed})"
        )
    if quota / size > LARGE_SHARE and not quota / size <= 1.25 * rates.max():
        findings.append(f"{quota / size:.0%} of the population")
    section = spec.AIMS[1]
    if at_most := offered.UNIT != "package" and action == offered.max:
        findings.append(f"the largest {section.replace('_', ' ')} on offer")
    if findings:
        keys = {
            "quota": "quota.max_change or objective.change_penalty",
            "rate": "harvest_rate.max",
            "package": "objective.max_risk",
        }[offered.UNIT]
        more = f" If more could be taken, raise {section}.max." * at_most
        yield (
            f"The advice is {listing(findings)}. For the analyst: to temper it, set or tighten "
            f"{keys}.{more}"
        )


def _on_cost(fit: Fit, found: policies.Prices) -> Iterator[str]:
    free, held = (found.summary.loc[name] for name in (policies.OPTIMUM, found.advised))
    objective = fit.spec.objective
    wants_bag = getattr(objective, "population_weight", 0) < 1
    wants_bag &= getattr(objective, "harvest", "maximise") == "maximise"
    lost_years = free["within_share"] - held["within_share"] > COSTLY_YEARS
    lost_bag = wants_bag and held["mean_harvest"] < (1 - COSTLY_HARVEST) * free["mean_harvest"]
    if lost_years or lost_bag:
        yield (
            f"Keeping to {limits(fit.spec.constraints.keys)} is costly. The population would be at "
            f"its goal in {held['within_share']:.0%} of the next {YEARS} years, with an "
            f"average bag of {number(held['mean_harvest'], 2)}. With no limits, those would be "
            f"{free['within_share']:.0%} and {number(free['mean_harvest'], 2)}."
        )
