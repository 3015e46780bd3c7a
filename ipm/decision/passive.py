"""The passive adaptive strategy, by the solver that suits the state."""

from ipm.decision import scalar, staged
from ipm.decision.strategy import Strategy
from ipm.parts.model_set import ModelSet
from ipm.populations.theta_logistic.keys import Spec


def solve(models: ModelSet) -> Strategy:
    if isinstance(spec := models.spec, Spec):
        return scalar.solve(models.table, spec.objective, spec.quota)
    return staged.solve(models)
