"""Management procedures by name: each one's harvest rule, and what it sees the population by."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ipm.decision import active
from ipm.evaluation import adaptive
from ipm.evaluation.beliefs import mean_age_model
from ipm.evaluation.learning import FastLearner, Start, WeighedState
from ipm.evaluation.monitoring import Monitored, Monitoring
from ipm.evaluation.operating_models import OperatingModel
from ipm.evaluation.rules import named_rule
from ipm.inference.result import Fit
from ipm.parts.model_set import ModelSet
from ipm.parts.process import Process
from ipm.parts.projection import Observer
from ipm.parts.rule import HarvestRule
from ipm.populations.theta_logistic.keys import Spec
from ipm.populations.theta_logistic.process import AgeClasses


@dataclass(frozen=True)
class Management:
    """How all the strategies of a trial are informed. `draws` is what is believed at the start.

    With no `monitoring` they see the true state. With a `fit` to add to, the learner is the real
    one. If `by_class`, a rate is a share of the autumn's age classes.
    """

    spec: Any
    draws: pd.DataFrame
    monitoring: Monitoring | None = None
    fit: Fit | None = None
    by_class: bool = False

    def rule(self, name: str) -> HarvestRule:
        """The named strategy, solved where need be."""
        spec, counted = self.spec, self.monitoring is not None
        if name in adaptive.ADAPTIVE and self.fit is not None:
            return adaptive.Resolving(name, spec)
        if name in adaptive.ADAPTIVE and isinstance(spec, Spec) and (counted or name != "passive"):
            return adaptive.by_weights(name, spec, self.draws, learns=counted)
        return named_rule(name, spec, self.draws)

    def observer(self, name: str, runs: OperatingModel) -> Observer:
        """A new one, for a block of runs under the named strategy and the fast learner."""
        if self.monitoring is None and name == "active":
            return WeighedState(self._few_models)
        if self.monitoring is None or looks_at_nothing(name):
            return Observer()
        learner = FastLearner(self._start, runs.sizes.shape[1])
        rng = np.random.default_rng(runs.monitoring_seed)
        return Monitored(self.monitoring, learner, self.believed, rng)

    @cached_property
    def _few_models(self) -> ModelSet:
        return ModelSet(self.spec, active.few_models(self.draws, self.spec.objective))

    @cached_property
    def _start(self) -> Start:
        return Start.of(ModelSet(self.spec, self.draws))

    @cached_property
    def believed(self) -> Process:
        """At the mean parameters."""
        means = self.draws.iloc[0].to_dict() | self.draws.mean(numeric_only=True).to_dict()
        if self.by_class:
            return AgeClasses(self.spec, means, model=mean_age_model(self.draws, self.spec.species))
        return self.spec.process(means)


def looks_at_nothing(name: str) -> bool:
    return name.startswith("quota:")
