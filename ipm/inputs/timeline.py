"""What was known when a season opened, arranged by model year."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.errors import InputError
from ipm.inputs.base_spec import BaseSpec
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec
from ipm.limits import MAX_YEARS
from ipm.tables import Table
from ipm.text import month_name


@dataclass(frozen=True)
class Timeline:
    """The data behind the advice for `year`. Both frames have a column for each series.

    `counts` has a row for each model year, from the first with a count to the advised one.
    `harvest` lacks the last of them, whose season has yet to open. `unreported` has the prior of
    each (model year, series) that is NaN there. `covariates` is like `counts`, for the series
    that have one.
    """

    year: int
    counts: pd.DataFrame
    harvest: pd.DataFrame
    unreported: dict[tuple[int, str], Prior]
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)


def _first_season_after(spec: BaseSpec, series: str, year: int) -> int:
    """The first advice year that may use this figure."""
    month, opens = spec.month_of(series), spec.season_opens
    # A count in the opening month comes before the opening; a harvest never does.
    before = series in spec.counts or series in spec.covariates
    return year + (month > opens if before else month >= opens)


def _usable_from(spec: BaseSpec, values: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {name: [_first_season_after(spec, name, year) for year in values.index] for name in values},
        index=values.index,
    )


def known_before(spec: BaseSpec, values: pd.DataFrame, year: int) -> pd.DataFrame:
    """The figures, by calendar year, that were in when the season of `year` opened."""
    known = values.where(_usable_from(spec, values) <= year)
    return known.loc[: known.last_valid_index()] if known.notna().any(axis=None) else known[:0]


def advice_years(spec: BaseSpec, table: Table) -> tuple[int, int]:
    """The first season that follows a count, and the first that follows every observation."""
    if not spec.counts:
        raise InputError("the model file has no count series. Add a [counts.NAME] section")
    usable = _usable_from(spec, table.values).where(table.values.notna())
    if usable[list(spec.counts)].isna().all(axis=None):
        files = ", ".join(str(source.path) for source in table.sources)
        raise InputError(
            f"{files}: there are no counts in {', '.join(spec.counts)}. Enter at least one"
        )
    return int(np.nanmin(usable[list(spec.counts)])), int(
        np.nanmax(usable[[*spec.counts, *spec.harvest]])
    )


def as_reported(spec: BaseSpec, table: Table, year: int | None) -> Timeline:
    """The counts and harvests alone, with their gaps."""
    first, latest = advice_years(spec, table)
    year = latest if year is None else year
    if year < first:
        raise InputError(
            f"no count was made before the {year} season opened in "
            f"{month_name(spec.season_opens)}. Ask for {first} or later"
        )
    if year - first >= MAX_YEARS:
        raise InputError(f"{year} is over {MAX_YEARS} years past the first count. Check the year")
    known = known_before(spec, table.values, year)
    start = min(by_model_year(spec, known, list(spec.counts)).dropna(how="all").index)
    end = spec.population.model_year(year, spec.season_opens)
    years = pd.RangeIndex(start, end + 1, name="year")
    counts = by_model_year(spec, known, list(spec.counts)).reindex(years)
    harvest = by_model_year(spec, known, list(spec.harvest)).reindex(years[:-1])
    return Timeline(year, counts, harvest, {})


def arrange(spec: Spec, table: Table, year: int | None = None) -> Timeline:
    reported = as_reported(spec, table, year)
    year, counts, harvest = reported.year, reported.counts, reported.harvest
    unreported, missing_harvests = _unreported(spec, table, harvest)
    covariates, missing_covariates = _covariates(spec, table, counts)
    if missing_harvests or missing_covariates:
        raise InputError(*missing_harvests, *missing_covariates)
    return Timeline(year, counts, harvest, unreported, covariates=covariates)


def by_model_year(spec: BaseSpec, values: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    def shifted(name: str) -> pd.Series:
        month = spec.month_of(name)
        return values[name].rename(lambda year: spec.population.model_year(year, month))

    return pd.DataFrame({name: shifted(name) for name in names}, dtype=float)


def _unreported(
    spec: Spec, table: Table, harvest: pd.DataFrame
) -> tuple[dict[tuple[int, str], Prior], list[str]]:
    priors, problems = {}, []
    for name, series in spec.harvest.items():
        for model_year in harvest.index[harvest[name].isna()]:
            year = spec.population.calendar_year(model_year, series.opens)
            if prior := series.unreported_in(year):
                priors[model_year, name] = prior
            else:
                problems.append(
                    f"{table.where(year, name)}: the harvest is missing. Enter it (0 for a closed "
                    f"season), or give harvest.{name}.unreported a range that covers {year}"
                )
    return priors, problems


def _covariates(spec: Spec, table: Table, counts: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    found, problems = pd.DataFrame(index=counts.index), []
    for name, series in spec.counts.items():
        if (column := series.covariate) is not None:
            years = np.array([spec.population.calendar_year(y, series.month) for y in counts.index])
            found[name] = table.values[column].reindex(years).to_numpy()
            problems += [
                f"{table.where(year, column)}: the {name} count of {year} needs its covariate. "
                "Enter it, or empty that count"
                for year in years[counts[name].notna() & found[name].isna()]
            ]
    return found, problems
