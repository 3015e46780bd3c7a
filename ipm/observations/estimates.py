"""Values with a lognormal error: what counts and bags share.

    variance of the logarithm = ln(1 + cv^2) + error_sd^2

cv is each year's sampling error, from a column of `se` or `cv`. `error_sd` is then what the
survey's own error leaves out.
"""

import re
from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ipm.arrays import Named, Numeric
from ipm.parts import Companion, Fault, Observation, Series
from ipm.parts.distributions import LogNormal
from ipm.parts.fields import AmountPrior
from ipm.tables import Table
from ipm.text import year_spans

ROLES = {"se": "standard error", "cv": "coefficient of variation"}
HEADINGS = {"se": r"s ?e|sd|(standard|std) ?err(or)?", "cv": r"c ?v|coefficient of variation"}


class Estimate(Observation):
    error_sd: AmountPrior | None = None
    """The true value is lognormal around the reported one, anew each year. Zero stays zero."""
    se: str | None = None
    """A column with each year's standard error."""
    cv: str | None = None
    """Or one with its coefficient of variation, as a share."""

    @model_validator(mode="after")
    def _one_sampling_error(self) -> Self:
        if self.se is not None and self.cv is not None:
            raise ValueError("se and cv say the same. Give one of them")
        if self.cv is not None and self.combine:
            raise ValueError(
                "the cvs of parts cannot be combined. Give their standard errors as se"
            )
        if self.scored and not self.has_error:
            raise ValueError("error_sd is 0. Give a number above 0, or name a column as se or cv")
        return self

    @property
    def _key(self) -> str | None:
        return next((key for key in ROLES if getattr(self, key) is not None), None)

    @property
    def _has_error_sd(self) -> bool:
        return self.error_sd is not None and not self.error_sd.is_fixed_at(0)

    @property
    def has_error(self) -> bool:
        return self._has_error_sd or self._key is not None

    def around(self, median: Numeric, own: Named, data: Named) -> LogNormal:
        """The lognormal around `median`, with both the sampling error and `error_sd`."""
        sd = own.get("error_sd", 0.0)
        return LogNormal(median, np.sqrt(data["sampling_variance"] + sd**2) if self._key else sd)

    def companions(self) -> dict[str, Companion]:
        return {key: Companion(getattr(self, key), ROLES[key]) for key in ROLES if key == self._key}

    def _cvs(self, data: pd.DataFrame) -> pd.Series:
        """The coefficient of variation in each year that has a value above zero."""
        values = data["value"][data["value"] > 0]
        return data[self._key][values.index] / (values if self._key == "se" else 1)

    def prepare(self, data: pd.DataFrame) -> pd.DataFrame:
        """Add `sampling_variance`, on the log scale. A year with no cv takes the median one."""
        if not self._key:
            return data
        cvs = self._cvs(data).dropna()
        usual = cvs.median() if len(cvs) else 0.0
        return data.assign(
            sampling_variance=np.log1p(cvs.reindex(data.index, fill_value=usual) ** 2)
        )

    def faults(self, series: Series, data: pd.DataFrame) -> Iterator[Fault]:
        """A gap in the sampling errors is no fault, unless no year has one."""
        yield from (fault for fault in super().faults(series, data) if fault.key != self._key)
        if key := self._key:
            cvs = self._cvs(data)
            if cvs.isna().all():
                problem = f"no year of {series.name} has a {ROLES[key]}. Enter some, or drop {key}"
                yield Fault(cvs.isna()[:1], problem, key)
            if self.scored and not self._has_error_sd:
                yield Fault(
                    cvs == 0, "with an error_sd of 0, this must be above 0. Correct one", key
                )

    def warnings(self, series: Series, data: pd.DataFrame, table: Table) -> Iterator[str]:
        if not (key := self._key):
            yield from _unused_columns(series, table)
            return
        cvs = self._cvs(data)
        if len(gaps := series.calendar_year(cvs.index[cvs.isna()])):
            yield (
                f"{series.name} has no {ROLES[key]} for {year_spans(gaps)}, and so takes its "
                f"median cv of {cvs.median():.1%} there"
            )
        tiny = (cvs > 0) & (cvs < max(cvs.median() / 100, (key == "se") / 2000))
        if len(odd := series.calendar_year(cvs.index[tiny | (cvs >= 1)])):
            yield (
                f"{series.section}.{series.name}.{key}: the sampling error of {year_spans(odd)} is "
                "as large as the value, or next to nothing. Check those cells: a cv is a share, "
                "such as 0.12, and an se is in the value's own units"
            )


def _unused_columns(series: Series, table: Table) -> Iterator[str]:
    """Warn of unused columns whose headings suggest a sampling error of this series.

    A heading that names no series, such as "se", is taken to belong to the counts.
    """
    read = {_words(column.heading or name) for name, column in series.spec.columns.items()}
    own = re.escape(_words(series.kind.column or series.name))
    for heading in table.headings:
        for key, pattern in HEADINGS.items():
            bare = f"|{pattern}" * (series.section == "counts")
            matched = re.fullmatch(
                f"{own} ?({pattern})|({pattern}) (of )?{own}{bare}", _words(heading)
            )
            if matched and _words(heading) not in read:
                yield (
                    f'the column "{heading}" is unused. If it holds each year\'s {ROLES[key]} of '
                    f'{series.name}, add {key} = "{heading}" under [{series.section}.{series.name}]'
                )


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", heading.casefold()))
