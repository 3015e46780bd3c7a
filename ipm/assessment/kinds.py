"""The kinds of model, each as the few steps in which they differ."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import pandas as pd

from ipm.assessment import scalar_findings, staged_findings
from ipm.decision import scalar, staged
from ipm.decision.hypotheses import Hypotheses
from ipm.decision.three_stage import ThreeStages
from ipm.inference import stage_fit, weights
from ipm.inference.checks import Check, run_checks
from ipm.inference.checks.staged import check_hypotheses, check_stages
from ipm.inference.result import BaseFit, Fit
from ipm.inference.settings import Sampling
from ipm.inputs.case import Case
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline


class Strategy(Protocol):
    """A state is a fit's `state`."""

    @property
    def models(self) -> pd.DataFrame: ...
    def advise(self, state: Any, /) -> float:
        """This year's quota."""


class Kind(NamedTuple):
    """Each step takes the model file, fit and strategy of its own kind."""

    result: type[BaseFit]
    fit: Callable[[Any, Any, Sampling], BaseFit]
    checks: Callable[[Any, bool], list[Check]]
    solve: Callable[[pd.DataFrame, Any], Strategy]
    findings: Callable[[Case, Any, Any, float, int], dict[str, Any]]
    # Unless a kind says otherwise, the action that a strategy chooses is the quota itself.
    best_action: Callable[[Any, Any], float] = lambda strategy, state: strategy.advise(state)
    quota_for: Callable[[Any, Any, float], float] = lambda strategy, state, action: action
    # The active quota with its fields of `Advice`, if the model file asks for that strategy.
    actively: Callable[[Any, Any], tuple[float, dict[str, Any]] | None] | None = None
    # Refuses a problem that is sure to be too large, so that no fit is spent on it.
    require_solvable: Callable[[Any], None] = lambda spec: None


def _fit_theta_logistic(spec: Spec, timeline: Timeline, sampling: Sampling) -> Fit:
    from ipm.inference.fitting import fit  # the sampler is slow to load

    return fit(spec, timeline, sampling)


KINDS = {
    "theta_logistic": Kind(
        Fit,
        _fit_theta_logistic,
        run_checks,
        lambda models, spec: scalar.solve(models, spec.objective, spec.quota),
        scalar_findings.findings,
        actively=scalar_findings.actively,
        require_solvable=scalar_findings.require_solvable,
    ),
    "hypotheses": Kind(
        weights.HypothesesFit,
        weights.fit,
        check_hypotheses,
        lambda models, spec: staged.solve(Hypotheses(spec, models)),
        staged_findings.of_hypotheses,
        staged.Strategy.best_action,
        staged.Strategy.quota_for,
    ),
    "stages": Kind(
        stage_fit.StagesFit,
        stage_fit.fit,
        check_stages,
        lambda models, spec: staged.solve(ThreeStages(spec, models)),
        staged_findings.of_stages,
    ),
}
