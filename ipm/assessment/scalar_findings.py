"""The parts of an advice that are the theta-logistic model's own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from ipm.assessment.advice import Active, Assumed, Interval, RuleQuota
from ipm.decision import active_advice, outlook, scalar
from ipm.decision.models import SCALAR_PARAMETERS, class_weights, scalar_models
from ipm.decision.threads import in_threads
from ipm.evaluation.constant_rate import rule_quota
from ipm.inference.predictive import PRIOR_REPLICATES
from ipm.inference.priors import PRIOR_DRAWS, draw_priors, shared_priors
from ipm.inference.result import Fit, summarise
from ipm.inputs.case import Case
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline, known_before
from ipm.text import exact, year_spans


def require_solvable(spec: Spec) -> None:
    """The priors fill as many cells as a posterior is likely to."""
    draws = draw_priors(spec, PRIOR_REPLICATES).drop_dims("count_series").to_pandas()
    scalar.require_solvable(len(scalar_models(draws)), spec.objective, spec.quota)


def findings(
    case: Case, fit: Fit, strategy: scalar.Strategy, quota: float, seasons: int
) -> dict[str, Any]:
    """Fields of `Advice`, for a quota that holds for so many seasons."""
    spec, timeline = fit.spec, fit.timeline
    # Each draws at length from the priors, on one core.
    parts: list[Callable[[], Any]] = [partial(_classes, fit), partial(_constant_rate, case, fit)]
    classes, rule = in_threads(lambda part: part(), parts)
    runs = outlook.Runs(
        fit.parameters.assign(population=fit.population), fit.sampling.seed, seasons
    )
    choices = outlook.choices(spec.quota.options, quota, _last_bag(fit))
    return {
        "classes": classes,
        "strategy": _table(fit, strategy).to_dict("records"),
        "options": outlook.options(runs, strategy, choices),
        "projection": outlook.fan(runs, strategy, quota, timeline.counts.index[-1]).to_dict(
            "records"
        ),
        "trade_off": outlook.trade_off(runs, strategy).to_dict("records"),
        "assumed": list(_assumed(spec, timeline)),
        "cautions": list(_cautions(spec, timeline)),
        "kill": _kill(fit, quota),
        "constant_rate": rule,
    }


def _classes(fit: Fit) -> dict[Any, Any]:
    prior = shared_priors(fit.spec, PRIOR_DRAWS)[SCALAR_PARAMETERS].to_pandas()
    return class_weights(prior, fit.parameters).to_dict("index")


def _table(fit: Fit, strategy: scalar.Strategy) -> pd.DataFrame:
    return strategy.table(up_to=1.1 * fit.summary()["q95"]["population"])


def actively(fit: Fit, passive: scalar.Strategy) -> tuple[float, dict[str, Any]] | None:
    if (spec := fit.spec).objective.strategy != "active":
        return None
    table = _table(fit, passive)
    found = active_advice.advise(
        fit.parameters, fit.population, spec.objective, spec.quota, table["population"]
    )
    on_all_models = (
        f"On all {len(passive.models)} models the passive strategy gives "
        f"{exact(passive.advise(fit.population))}. The projections and the trade-off follow it."
    )
    return found.quota, {
        "strategy": table.assign(quota=found.strategy).to_dict("records"),
        "active": Active(
            passive_quota=found.passive_quota,
            passive_strategy=table.assign(quota=found.passive_strategy).to_dict("records"),
            notes=[*found.notes, on_all_models],
        ),
    }


def _kill(fit: Fit, quota: float) -> Interval | None:
    if "unretrieved" not in fit.parameters:
        return None
    return Interval(**summarise(quota / (1 - fit.parameters[["unretrieved"]])).iloc[0])


def _constant_rate(case: Case, fit: Fit) -> RuleQuota | None:
    spec, year = fit.spec, fit.timeline.year
    found = rule_quota(spec, known_before(spec, case.table.values, year), year, fit.sampling.seed)
    if found is None or spec.constant_rate is None:
        return None
    if isinstance(found, str):
        return RuleQuota(rate=spec.constant_rate.rate, notes=[found])
    return RuleQuota(
        rate=found.rate,
        count=found.count,
        total=found.total.to_dict(),
        allocation=found.allocation.to_dict("index"),
        notes=list(found.cautions),
    )


def _last_bag(fit: Fit) -> dict[str, float]:
    """Last season's harvest under its label, if there was one."""
    harvest = fit.timeline.harvest
    if harvest.empty:
        return {}
    if harvest.iloc[-1].notna().all():
        return {"Last year's bag": float(harvest.iloc[-1].sum())}
    estimate = fit.posterior["harvest"].isel(harvest_year=-1).sum("harvest_series").median()
    return {"Last year's bag (assumed)": float(f"{float(estimate):.2g}")}


def _assumed(spec: Spec, timeline: Timeline) -> Iterator[Assumed]:
    for (model_year, name), prior in timeline.unreported.items():
        low, high = (float(f"{end:.6g}") for end in prior.quantile([0.05, 0.95]))
        year = spec.population.calendar_year(model_year, spec.month_of(name))
        yield Assumed(series=name, year=year, low=low, high=high)


def _cautions(spec: Spec, timeline: Timeline) -> Iterator[str]:
    if assumed := list(_assumed(spec, timeline)):
        names = dict.fromkeys(item.series for item in assumed)
        spans = (f"{n} in {year_spans(a.year for a in assumed if a.series == n)}" for n in names)
        yield (
            f"{len(assumed)} of the {timeline.harvest.size} harvests are assumed ranges, not "
            f"reported figures ({'; '.join(spans)}). The advice rests on those assumptions."
        )
    if not spec.harvest:
        yield "The model file has no harvest series, so past harvests are assumed to be zero."
