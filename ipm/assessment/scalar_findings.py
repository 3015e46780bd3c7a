"""The parts of an advice that are the theta-logistic model's own."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ipm.assessment.advice import Active, Advice, Interval, RuleQuota
from ipm.assessment.learning import class_weights
from ipm.decision import outlook, scalar
from ipm.decision.threads import in_threads
from ipm.evaluation import beliefs
from ipm.evaluation.constant_rate import rule_quota
from ipm.inference.advising import Decision
from ipm.inference.predictive import PRIOR_REPLICATES
from ipm.inference.priors import PRIOR_DRAWS
from ipm.inference.result import Fit, summarise
from ipm.inputs.case import Case
from ipm.parts.timeline import known_before
from ipm.parts.variables import Draws
from ipm.populations.theta_logistic.keys import Spec
from ipm.populations.theta_logistic.process import SCALAR_PARAMETERS
from ipm.text import exact


def require_solvable(spec: Spec) -> None:
    """The priors fill as many cells as a posterior is likely to."""
    draws = beliefs.from_priors(spec)(np.random.default_rng(0), PRIOR_REPLICATES)
    scalar.require_solvable(len(spec.weighted_models(draws)), spec.objective, spec.quota)


def added(advice: Advice, case: Case, fit: Fit, decision: Decision, runs: outlook.Runs) -> Advice:
    strategy = cast(scalar.ScalarStrategy, decision.strategy)
    # Each draws at length from the priors, on one core.
    parts: list[Callable[[], Any]] = [partial(_classes, fit), partial(_constant_rate, case, fit)]
    classes, rule = in_threads(lambda part: part(), parts)
    advice = advice.changed(
        classes=classes,
        trade_off=outlook.trade_off(runs, strategy).to_dict("records"),
        kill=_kill(fit, advice.quota),
        constant_rate=rule,
    )
    if (found := decision.active) is None:
        return advice
    table = pd.DataFrame(advice.strategy)
    on_all_models = (
        f"On all {len(strategy.models)} models the passive strategy gives "
        f"{exact(strategy.advise(fit.population))}. The projections and the trade-off follow it."
    )
    active = Active(
        passive_quota=found.passive_quota,
        passive_strategy=table.assign(quota=found.passive_strategy).to_dict("records"),
        notes=[*found.notes, on_all_models],
    )
    points = table.assign(quota=found.strategy).to_dict("records")
    return advice.changed(strategy=points, active=active)


def _classes(fit: Fit) -> dict[Any, Any]:
    prior = pd.DataFrame(fit.spec.process_parameters(Draws(np.random.default_rng(0), PRIOR_DRAWS)))
    return class_weights(prior[SCALAR_PARAMETERS], fit.parameters).to_dict("index")


def _kill(fit: Fit, quota: float) -> Interval | None:
    if "unretrieved" not in fit.parameters:
        return None
    return Interval(**summarise(quota / (1 - fit.parameters[["unretrieved"]])).iloc[0])


def _constant_rate(case: Case, fit: Fit) -> RuleQuota | None:
    spec, year = cast(Spec, fit.spec), fit.timeline.year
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
