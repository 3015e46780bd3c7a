"""From a fit to this year's action, by the strategy that its model file asks for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm.decision import active_advice, passive
from ipm.decision.active_advice import ActiveAdvice
from ipm.decision.strategy import State, Strategy
from ipm.inference.result import Fit
from ipm.parts.model_set import ModelSet
from ipm.populations.theta_logistic.keys import Spec


class Decision(NamedTuple):
    """`strategy` is the passive one, whichever gave the `action`."""

    strategy: Strategy
    action: float
    active: ActiveAdvice | None = None


def decide(fit: Fit) -> Decision:
    spec = fit.spec
    strategy = passive.solve(ModelSet(spec, fit.weighted_models()))
    if not isinstance(spec, Spec) or spec.objective.strategy == "passive":
        return Decision(strategy, strategy.best_action(fit.state))
    sizes = table_of(fit, strategy)["population"]
    active = active_advice.advise(fit.parameters, fit.population, spec.objective, spec.quota, sizes)
    return Decision(strategy, active.quota, active)


def table_of(fit: Fit, strategy: Strategy) -> pd.DataFrame:
    """The strategy at round sizes, up to past this year's."""
    up_to = 1.1 * np.quantile(fit.population, 0.95)
    state = fit.state
    return strategy.table(state, up_to) if isinstance(state, State) else strategy.table(up_to)
