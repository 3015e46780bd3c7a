"""Warnings about figures that can be read but are unlikely to be meant."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ipm.biology import allometry
from ipm.parts import SAME_UNITS, Timeline, known_before
from ipm.tables import Table
from ipm.text import exact, number

if TYPE_CHECKING:
    from ipm.populations.theta_logistic.keys import Spec, Species


def warnings(spec: Spec, table: Table, timeline: Timeline) -> Iterator[str]:
    """Each names the cell or key. Only what the timeline uses is examined."""
    known = known_before(spec, table.values, timeline.year)
    yield from _leaps(spec, table, timeline, known)
    yield from _impossible_harvests(spec, table, timeline)
    yield from _scale_of_counts(spec, table, _steadied(spec, known))
    yield from _scale_of_settings(spec, timeline)
    yield from _covariates(spec)
    for name in spec.recoveries:
        reported = timeline.records[name]["value"][:-1]
        for year in reported.index[(reported > 0) & (timeline.bags == 0)]:
            yield (
                f"{name} has rings reported in {spec.series[name].calendar_year(year)}, when the "
                "bag was 0. Check both, and that a column is the season that opens in its year"
            )


def _covariates(spec: Spec) -> Iterator[str]:
    for rate, effects in spec.effects.items():
        for name, slope in effects.slopes.items():
            if abs(slope.centre - (usual := spec.covariates[name]).mean) > 3 * usual.sd:
                yield (
                    f"{rate}.slopes.{name}.centre is far from that covariate's mean. The rate's "
                    f"prior holds at the centre, so give a usual value, such as {exact(usual.mean)}"
                )
    for name in (name for name in spec.covariates if name not in spec.used_covariates):
        yield (
            f"no rate depends on covariates.{name}, so it does nothing. Add slopes.{name} = "
            "{ centre = ..., sd = ... } under [reproduction], [survival] or [capacity]"
        )


def _greatest_growth(species: Species) -> float:
    """A generous bound on ln(N' / N)."""
    if species.growth_rate is not None:
        return float(np.log1p(species.growth_rate.quantile(0.99)))
    age = species.age_at_first_breeding
    if species.survival is not None:
        survival = species.survival.quantile(0.01)
    else:
        assert species.mass_kg is not None
        mass = species.mass_kg.median
        short_lived = max(
            -2 * allometry.LIFESPAN_ERROR_SD, allometry.least_lifespan_error(mass, age) + 0.01
        )
        survival = allometry.survival(mass, age, 0.01, short_lived)
    return float(np.log(allometry.finite_growth(survival, age)))


def _leaps(spec: Spec, table: Table, timeline: Timeline, known: pd.DataFrame) -> Iterator[str]:
    growth, process = _greatest_growth(spec.species), spec.population.process_sd.quantile(0.9)
    bags = known[list(spec.harvest)].sum(axis=1)
    for name, series in spec.counts.items():
        counts = known[name].dropna()
        dated = spec.series[name]
        wide = series.on_log_scale(
            {"error_sd": series.error_sd.quantile(0.9)}, timeline.data(dated)
        )
        logs, variance = (pd.Series(x, dated.calendar_year(timeline.years)) for x in wide)
        for before, year in pairwise(counts.index):
            gap, factor = year - before, np.exp(logs[year] - logs[before])
            allowed = gap * growth + 3 * np.sqrt(
                variance[before] + variance[year] + gap * process**2
            )
            bag = bags.loc[before:year].sum() * series.coverage.median
            left = max(1 - bag / np.exp(logs[before]), 0.2)
            if not np.log(left) - allowed <= np.log(factor) <= allowed:
                change = f"{number(factor)} times" if factor > 1 else f"1/{number(1 / factor)} of"
                yield (
                    f"{table.where(year, name)}: this count is {change} that of {before} "
                    f"({exact(counts[before])}), a leap that growth, harvest and count error "
                    "cannot explain. Check both for a slipped digit or a change of units"
                )


def _steadied(spec: Spec, counts: pd.DataFrame) -> pd.DataFrame:
    """A small count that is below its series' mean, or 0, says little of the size."""
    small = [name for name, series in spec.counts.items() if series.may_be_zero]
    return counts.assign(**{n: counts[n].clip(lower=max(counts[n].mean(), 0.5)) for n in small})


def _sizes(spec: Spec, timeline: Timeline, coverage_quantile: float = 0.5) -> pd.Series:
    """A rough abundance for each model year, from the counts alone."""
    coverage = [float(s.coverage.quantile(coverage_quantile)) for s in spec.counts.values()]
    return (_steadied(spec, timeline.counts) / coverage).max(axis=1).interpolate()


def _impossible_harvests(spec: Spec, table: Table, timeline: Timeline) -> Iterator[str]:
    sizes = _sizes(spec, timeline, coverage_quantile=0.05)
    totals = timeline.harvest.sum(axis=1)
    for model_year in totals.index[totals > sizes[totals.index]]:
        name = str(timeline.harvest.loc[model_year].idxmax())
        yield (
            f"{spec.series[name].cell(table, model_year)}: the year's harvest, "
            f"{exact(totals[model_year])} in all, is larger than the population (about "
            f"{number(sizes[model_year])}). Check the figure and its units"
        )
    usual = totals[totals > 0].median()
    if usual < _sizes(spec, timeline, coverage_quantile=0.95).median() / 2000:
        yield (
            f"harvests of about {number(usual)} are tiny beside a population of about "
            f"{number(sizes.median())}. Check that harvests and counts use the same units"
        )


def _scale_of_counts(spec: Spec, table: Table, known: pd.DataFrame) -> Iterator[str]:
    capacity, initial = spec.population.carrying_capacity, spec.population.initial_size
    start = known[list(spec.counts)].first_valid_index()
    for name, series in spec.counts.items():
        counts = known[name].dropna()
        if counts.empty:
            continue
        low, high = counts.iloc[0] / series.coverage.quantile([0.95, 0.05])
        slack = 5 if counts.index[0] == start else 50
        where = table.where(counts.index[0], name)
        if high < initial.quantile(0.05) / slack or low > initial.quantile(0.95) * slack:
            yield (
                f"{where}: far from population.initial_size "
                f"(about {number(initial.median)}). {SAME_UNITS}"
            )
        if low > 3 * capacity.quantile(0.95) or high < capacity.quantile(0.05) / 200:
            yield (
                f"{where}: far from population.carrying_capacity "
                f"(about {number(capacity.median)}). {SAME_UNITS}"
            )


def _scale_of_settings(spec: Spec, timeline: Timeline) -> Iterator[str]:
    low, high = (_sizes(spec, timeline, q).iloc[-1] for q in (0.95, 0.05))
    size, objective = number(_sizes(spec, timeline).iloc[-1]), spec.objective
    for key, value, least, most in (
        ("objective.goal", objective.goal, low / 30, high * 30),
        ("quota.max", spec.quota.max, low / 300, high * 30),
    ):
        if not least <= value <= most:
            yield f"{key} ({exact(value)}) is far from the population (about {size}). {SAME_UNITS}"
    if objective.edge > objective.goal / 2:
        yield (
            f"objective.edge ({exact(objective.edge)}) is so wide beside the goal "
            f"({exact(objective.goal)}) that all sizes seem about as good. {SAME_UNITS}"
        )
    capacity = spec.population.carrying_capacity.quantile(0.95)
    if objective.population_weight and objective.band[0] > capacity:
        yield "the goal band lies above population.carrying_capacity, out of reach. Check both"
