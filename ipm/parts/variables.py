"""Makers of random variables, so that one statement of a prior serves NumPy and PyMC."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from types import ModuleType
from typing import Protocol

import numpy as np
from scipy import special

from ipm.arrays import Numeric
from ipm.parts.prior import Prior


class Variables(Protocol):
    @property
    def xp(self) -> ModuleType: ...
    def stated(self, name: str, prior: Prior) -> Numeric: ...
    def capacity(self, name: str, prior: Prior) -> Numeric: ...
    def stacked(self, name: str, priors: Sequence[Prior]) -> Numeric: ...
    def known(self, values: Numeric) -> Numeric:
        """Data, shaped as `stacked` variables are."""

    def beta(self, name: str, a: float, b: float) -> Numeric: ...
    def truncated_normal(
        self, name: str, sd: float, lower: Numeric, upper: float | None
    ) -> Numeric: ...


@dataclass(frozen=True)
class Draws:
    """Random variables as independent NumPy draws, on the last axis."""

    rng: np.random.Generator
    size: int
    xp: ModuleType = np

    def stated(self, name: str, prior: Prior) -> Numeric:
        return prior.draw(self.rng, self.size)

    capacity = stated

    def stacked(self, name: str, priors: Sequence[Prior]) -> Numeric:
        return np.reshape([self.stated(name, prior) for prior in priors], (-1, self.size))

    def known(self, values: Numeric) -> Numeric:
        return np.asarray(values, float)[:, None]

    def beta(self, name: str, a: float, b: float) -> Numeric:
        return self.rng.beta(a, b, self.size)

    def truncated_normal(
        self, name: str, sd: float, lower: Numeric, upper: float | None
    ) -> Numeric:
        return _truncated_normal(self.rng.random(self.size), sd, lower, upper)


@dataclass(frozen=True)
class Scored:
    """Each uncertain variable at the quantiles that the next row of normal `scores` gives."""

    scores: Iterator[Numeric]
    size: int
    spread: float = 1  # multiplies the width of every prior
    xp: ModuleType = np

    def stated(self, name: str, prior: Prior) -> Numeric:
        prior = prior.widened(self.spread)
        return prior.quantile(np.zeros(self.size) if prior.is_fixed else self._levels())

    capacity = stated

    def stacked(self, name: str, priors: Sequence[Prior]) -> Numeric:
        return np.array([self.stated(name, prior) for prior in priors])

    def known(self, values: Numeric) -> Numeric:
        return np.asarray(values, float)[:, None]

    def beta(self, name: str, a: float, b: float) -> Numeric:
        return special.betaincinv(a / self.spread**2, b / self.spread**2, self._levels())

    def truncated_normal(
        self, name: str, sd: float, lower: Numeric, upper: float | None
    ) -> Numeric:
        if upper is not None:  # a range is part of the prior, and a lone bound is a limit of nature
            lower = lower * self.spread
            upper = upper * self.spread
        return _truncated_normal(self._levels(), sd * self.spread, lower, upper)

    def _levels(self) -> Numeric:
        return special.ndtr(next(self.scores).clip(-8, 8))  # further out, it would round to 1


def score_count(variables: Callable[[Variables], object]) -> int:
    """How many rows of scores `Scored` takes to make these."""
    taken = count()
    variables(Scored((np.zeros(1) for _ in taken), 1))
    return next(taken)


def _truncated_normal(levels: Numeric, sd: float, lower: Numeric, upper: float | None) -> Numeric:
    # By the upper tail, which keeps its precision when `lower` is far above zero.
    above_lower = special.ndtr(-lower / sd)
    above_upper = 0.0 if upper is None else special.ndtr(-upper / sd)
    return -sd * special.ndtri(above_upper + (above_lower - above_upper) * levels)


def placed(name: str, priors: Sequence[Prior], where: Numeric, make: Variables) -> Numeric:
    """A variable for each true entry of `where`, with zero at the others."""
    if not priors:
        return 0.0
    return make.stacked(name, priors)[np.maximum(np.cumsum(where) - 1, 0)] * make.known(where)
