"""The timeline of a staged population, and the figures that it must refuse."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from ipm.errors import InputError
from ipm.inputs.plausibility import SAME_UNITS, empty_years
from ipm.inputs.staged_spec import StagedSpec
from ipm.inputs.timeline import Timeline, as_reported, by_model_year, known_before
from ipm.tables import Table
from ipm.text import exact, number


@dataclass(frozen=True)
class Census(Timeline):
    """`conditions` has the covariates in use, with a row for each of `counts`; only the last may
    have gaps. `survival` has any published estimates, with a row for each of `harvest`.
    """

    conditions: pd.DataFrame
    survival: pd.DataFrame

    @property
    def known(self) -> dict[str, float]:
        """The advised year's covariates that are in."""
        return self.conditions.iloc[-1].dropna().to_dict()

    @property
    def bags(self) -> pd.Series:
        return self.harvest.sum(axis=1)

    def until(self, model_year: int) -> "Census":
        """As it stood when that model year's season opened."""
        return Census(
            year=self.year - (self.counts.index[-1] - model_year),
            counts=self.counts.loc[:model_year],
            harvest=self.harvest.loc[: model_year - 1],
            unreported={},
            conditions=self.conditions.loc[:model_year],
            survival=self.survival.loc[: model_year - 1],
        )


def arrange(spec: StagedSpec, table: Table, year: int | None = None) -> Census:
    reported = as_reported(spec, table, year)
    known = known_before(spec, table.values, reported.year)
    estimates = [name for name in spec.series if spec.role(name) == "survival estimate"]
    census = Census(
        year=reported.year,
        counts=reported.counts,
        harvest=reported.harvest,
        unreported={},
        conditions=by_model_year(spec, known, list(spec.used_covariates)).reindex(
            reported.counts.index
        ),
        survival=by_model_year(spec, known, estimates).reindex(reported.harvest.index),
    )
    problems = [
        f"{_cell(spec, table, model_year, name)}: {problem}"
        for name, wrong, problem in _faults(spec, census)
        for model_year in wrong.index[wrong]
    ]
    if problems:
        raise InputError(*problems)
    return census


def _cell(spec: StagedSpec, table: Table, model_year: int, series: str) -> str:
    return table.where(spec.population.calendar_year(model_year, spec.month_of(series)), series)


def _faults(spec: StagedSpec, census: Census) -> Iterator[tuple[str, pd.Series, str]]:
    """A series, the model years in which it is at fault, and what is wrong."""
    total, young = census.counts[spec.total], census.counts[spec.young]
    yield spec.young, young > total, f"more young than birds in all ({spec.total}). Correct one"
    yield spec.total, young.notna() & total.isna(), "young were counted, so enter the total too"
    for name, bags in census.harvest.items():
        yield name, bags.isna(), "the harvest is missing. Enter it (0 for a closed season)"
    for name, values in census.conditions.items():
        yield name, values[:-1].isna(), "the covariate is missing. Enter it"
        if (most := spec.covariates[name].out_of) is not None:
            yield name, (values < 0) | (values > most), f"is not between 0 and {most}. Correct it"
    for name, values in census.survival.items():
        yield name, (values <= 0) | (values >= 1), "is not a share between 0 and 1. Correct it"
    yield from spec.count_faults(census.counts)


def doubts(spec: StagedSpec, table: Table, census: Census) -> list[str]:
    # A last row that holds only this year's covariates is complete for now.
    unfilled = [] if census.known else empty_years(spec, table, census)
    return [*_doubts(spec, table, census), *unfilled]


def _doubts(spec: StagedSpec, table: Table, census: Census) -> Iterator[str]:
    totals, goal = census.counts[spec.total].dropna(), spec.objective.goal
    for before, year in pairwise(totals.index):
        if not 1 / 2 < (totals[year] / totals[before]) ** (1 / (year - before)) < 2:
            yield (
                f"{_cell(spec, table, year, spec.total)}: a leap from {exact(totals[before])} in "
                f"{before}. Check both for a slipped digit or a change of units"
            )
    for year in census.bags.index[census.bags > totals.reindex(census.bags.index)]:
        yield (
            f"{_cell(spec, table, year, census.harvest.loc[year].idxmax())}: the year's harvest is "
            "larger than the count before it. Check the figure and its units"
        )
    size = f"the population (about {number(totals.iloc[-1])}). {SAME_UNITS}"
    if not goal / 10 < totals.iloc[-1] < goal * 10:
        yield f"objective.goal ({exact(goal)}) is far from {size}"
    if (usual := census.bags[census.bags > 0].median()) < totals.median() / 2000:
        yield f"harvests of about {number(usual)} are tiny beside {size}"
    if (shares := (census.counts[spec.young] / totals).dropna()).size and shares.max() < 0.005:
        yield f"{spec.young} is tiny beside {size}, and that it holds numbers, not percentages"
    for name, values in census.conditions.items():
        covariate = spec.covariates[name]
        for year in values.index[(values - covariate.mean).abs() > 5 * covariate.sd]:
            yield (
                f"{_cell(spec, table, year, name)}: over five sds from covariates.{name}.mean. "
                "Check the figure and its units"
            )
