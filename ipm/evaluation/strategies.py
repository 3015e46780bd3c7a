"""Strategies by name: each one's manager, and the observer that it sees the truth through."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter

import numpy as np
import pandas as pd

from ipm.biology.age_structured import AgeModel
from ipm.decision import active
from ipm.decision.grid import Values
from ipm.evaluation import adaptive, filtering
from ipm.evaluation.beliefs import mean_age_model
from ipm.evaluation.managers import Manager, manager
from ipm.evaluation.monitoring import Monitoring
from ipm.evaluation.observers import Counted, Observer, TrueState, WeighedState
from ipm.evaluation.truths import Truth
from ipm.inference.result import Fit
from ipm.inputs.spec import Spec


@dataclass(frozen=True)
class Management:
    """How all the strategies of a trial are informed. `draws` is what is believed at the start.

    With no `monitoring` they see the true state. With a `fit` to add to, the learner is the real
    one. If `by_class`, a rate is a share of the autumn's age classes.
    """

    spec: Spec
    draws: pd.DataFrame
    monitoring: Monitoring | None = None
    fit: Fit | None = None
    by_class: bool = False

    def manager(self, name: str) -> Manager:
        """The named strategy, solved where need be."""
        spec, draws, counted = self.spec, self.draws, self.monitoring is not None
        if name in adaptive.ADAPTIVE and self.fit is not None:
            return adaptive.Resolving(name, spec)
        if name in adaptive.ADAPTIVE and (counted or name != "passive"):
            return adaptive.by_weights(name, spec, draws, learns=counted)
        return manager(name, spec, draws)

    def observer(self, name: str, truth: Truth, rng: np.random.Generator) -> Observer:
        """A new one, for a block of runs under the named strategy and the fast learner."""
        if self.monitoring is None and name == "active":
            return WeighedState(truth, self._few_models)
        if self.monitoring is None or looks_at_nothing(name):
            return TrueState(truth)
        learner = filtering.Filter(self._start, self.monitoring, len(truth.drawn))
        return Counted(truth, self.monitoring, learner, self.exposed, rng)

    @cached_property
    def _few_models(self) -> pd.DataFrame:
        return active.few_models(self.draws, self.spec.objective)

    @cached_property
    def _start(self) -> filtering.Start:
        return filtering.Start.of(self.draws, self.spec.objective)

    @cached_property
    def exposed(self) -> Callable[[Values], Values]:
        """From an estimated total to the number that a rate multiplies."""
        if not self.by_class:
            return itemgetter(0)
        return partial(_exposed_classes, mean_age_model(self.draws, self.spec.species))


def looks_at_nothing(name: str) -> bool:
    return name.startswith("quota:")


def _exposed_classes(model: AgeModel, totals: Values) -> Values:
    """Counts give no ages, so classes are taken to be stable, and to grow at mean rates."""
    return model.exposed(model.autumn(totals * model.stable_shares))
