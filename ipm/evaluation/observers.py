"""What stands between a truth and its manager: the true state, or counts and a learner."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import softmax

from ipm.decision.grid import Values
from ipm.decision.seasons import retrieved
from ipm.evaluation.managers import Season
from ipm.evaluation.monitoring import TINY, Fieldwork, Monitoring, Records
from ipm.evaluation.truths import Truth
from ipm.inference import dynamics


class Observer(Protocol):
    """Follows one block of runs under one manager. `season` is asked for in decision years."""

    def before_season(self, year: int, sizes: Values) -> None: ...
    def season(self) -> Season: ...
    def after_season(self, bag: Values) -> None: ...


class Learner(Protocol):
    """Is told of counts and reported bags, and never of the truth."""

    def before_season(self, records: Records) -> None: ...
    def season(self, year: int) -> Season: ...
    def after_season(self, records: Records) -> None: ...


class TrueState:
    """Shows each class as it is."""

    def __init__(self, truth: Truth) -> None:
        self.truth = truth

    def before_season(self, year: int, sizes: Values) -> None:
        self.year, self.sizes = year, sizes

    def season(self) -> Season:
        return Season(self.year, self.sizes, self.truth.exposed(self.sizes))

    def after_season(self, bag: Values) -> None:
        pass


class WeighedState(TrueState):
    """Also weighs a few models by Bayes' rule, on each year's true total and bag."""

    def __init__(self, truth: Truth, models: pd.DataFrame) -> None:
        super().__init__(truth)
        self.given = {name: column.to_numpy() for name, column in models.items()}
        self.retrieved = retrieved(models)
        self.log_weights = np.tile(np.log(self.given["weight"]), (truth.start.shape[1], 1))

    def before_season(self, year: int, sizes: Values) -> None:
        super().before_season(year, sizes)
        self.log_size = np.log(np.maximum(sizes.sum(axis=0), TINY))[:, None]
        if year:
            sd = self.given["process_sd"]
            self.log_weights -= ((self.log_size - self.expected) / sd) ** 2 / 2 + np.log(sd)

    def season(self) -> Season:
        return super().season()._replace(weights=softmax(self.log_weights, axis=1))

    def after_season(self, bag: Values) -> None:
        kill = bag[:, None] / self.retrieved
        self.expected: Values = dynamics.log_next(self.given, self.log_size, kill)


@dataclass
class Counted:
    """Passes counts and reported bags to a learner, and shows what it makes of them.

    The first decision rests on what was known at the start. `exposed` takes an estimated total to
    the number that a rate multiplies.
    """

    truth: Truth
    monitoring: Monitoring
    learner: Learner
    exposed: Callable[[Values], Values]
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.fieldwork = Fieldwork(self.monitoring, self.truth.drawn, self.rng)

    def before_season(self, year: int, sizes: Values) -> None:
        self.year, self.total = year, sizes.sum(axis=0)
        if year:
            self.learner.before_season(self.fieldwork.records(year, self.total))

    def season(self) -> Season:
        season = self.learner.season(self.year)
        return season._replace(exposed=self.exposed(season.sizes))

    def after_season(self, bag: Values) -> None:
        self.learner.after_season(self.fieldwork.records(self.year, self.total, bag))
