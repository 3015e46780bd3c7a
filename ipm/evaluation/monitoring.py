"""Simulated counts and bag reports, made by the equations that the fit assumes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm.decision.grid import Values
from ipm.decision.seasons import retrieved
from ipm.inference import dynamics, harvests
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS, Draws
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

# Stands in for a size of zero, which has no logarithm.
TINY = 1e-100


class Records(NamedTuple):
    """What comes in before a season, or after it.

    `counts` and `covariates` are (runs, surveys), and a count that was not made is NaN in all
    runs. `bags` is (runs, harvest series), as reported.
    """

    counts: Values
    covariates: Values
    bags: Values


@dataclass(frozen=True)
class Monitoring:
    """The model file's counts: with errors scaled, `every` so many years, or `without` one."""

    spec: Spec
    error_factor: float = 1
    every: int = 1
    without: str | None = None

    @cached_property
    def surveys(self) -> dynamics.Surveys:
        """Those of one full year, in order of time."""
        counts = pd.DataFrame(1.0, [0], list(self.spec.counts))
        return dynamics.surveys(self.spec, Timeline(0, counts, pd.DataFrame(), {}))

    @cached_property
    def names(self) -> list[str]:
        """Each survey's series."""
        return [list(self.spec.counts)[i] for i in self.surveys.series]

    @cached_property
    def bag_shares(self) -> Values:
        """Each harvest series' part of the bag: its allocation if all have one, or else equal."""
        series, allocation = self.spec.harvest, self.spec.quota.allocate(1)
        if allocation.keys() == series.keys():
            return np.array([allocation[name] for name in series])
        return np.full(len(series), 1 / len(series))

    def made(self, year: int, after_opening: bool) -> Values:
        """Whether each survey is made in this part of this year."""
        opens = self.spec.population.months_into_year(self.spec.season_opens)
        kept = np.array([name != self.without for name in self.names])
        return kept & ((self.surveys.months > opens) == after_opening) & (year % self.every == 0)

    def parameters(self, drawn: pd.DataFrame) -> dict[str, Values]:
        """A row for each draw. Those of the count series have a column for each, in file order."""
        given = {name: drawn[[name]].to_numpy() for name in PARAMETERS}
        for name in SERIES_PARAMETERS:
            if (columns := [f"{name}:{series}" for series in self.spec.counts])[0] in drawn:
                given[name] = drawn[columns].to_numpy()
        error_sd = self.error_factor * given["error_sd"]
        return given | {"error_sd": error_sd, "retrieved": retrieved(drawn)[:, None]}

    def bag_error_sd(self, make: Draws) -> Values:
        """(draws, harvest series)."""
        errors = (series.error_sd for series in self.spec.harvest.values())
        none = np.zeros(make.size)
        return np.transpose([none if e is None else e.draw(make.rng, make.size) for e in errors])

    def shares_taken(self, make: Draws) -> Values:
        """(draws, surveys, harvest series): the share of each bag that each count comes after."""
        shares = harvests.shares_taken(self.spec, self.surveys, make)
        return np.broadcast_to(shares, (make.size, *self.surveys.taken.shape))


class Fieldwork:
    """The records of a block of runs.

    Chance is drawn for every survey, made or not, so that all monitoring meets the same errors.
    """

    def __init__(
        self, monitoring: Monitoring, drawn: pd.DataFrame, rng: np.random.Generator
    ) -> None:
        self.monitoring, self.given = monitoring, monitoring.parameters(drawn)
        self.make = Draws(rng, len(drawn))
        self.bag_error_sd = monitoring.bag_error_sd(self.make)

    def records(self, year: int, size: Values, bag: Values | None = None) -> Records:
        """From the size at the start of the model year. With no `bag`, those before the season."""
        monitoring, given, rng = self.monitoring, self.given, self.make.rng
        bags = np.outer(np.zeros_like(size) if bag is None else bag, monitoring.bag_shares)
        taken = np.einsum("rj,rsj->rs", bags, monitoring.shares_taken(self.make))
        covariates, errors = rng.standard_normal((2, *taken.shape))
        made = replace(monitoring.surveys, covariate=covariates)
        log_size = np.log(np.maximum(size, TINY))[:, None]
        with np.errstate(over="ignore", divide="ignore"):  # far above capacity, nothing is left
            present = dynamics.log_present(
                given, log_size, made.months, made.bred, taken / given["retrieved"]
            )
        seen = np.maximum(present, np.log(TINY)) + dynamics.log_coverage(given, made)
        counts = np.exp(seen + given["error_sd"][:, made.series] * errors)
        return Records(
            np.where(monitoring.made(year, bag is not None), counts, np.nan),
            covariates,
            bags * np.exp(self.bag_error_sd * rng.standard_normal(bags.shape)),
        )
