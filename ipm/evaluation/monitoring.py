"""The observation model: simulated data, drawn from the distributions that the fit assumes."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ipm.biology import Array, Named
from ipm.errors import blamed
from ipm.inference.filter import Records
from ipm.parts.process import ModelYear, Process
from ipm.parts.projection import Observer
from ipm.parts.rule import Knowledge
from ipm.parts.spec import BaseSpec
from ipm.parts.timeline import Timeline


@dataclass(frozen=True)
class Monitoring:
    """The model file's series, whose further columns are like those of the `past`.

    Counts may have their errors scaled, be made `every` so many years, or go `without` one series.
    """

    spec: BaseSpec
    past: Timeline | None = None
    error_factor: float = 1
    every: int = 1
    without: str | None = None

    @property
    def bag_shares(self) -> dict[str, float]:
        """Each harvest series' part of the bag: its allocation if all have one, or else equal."""
        names, allocation = self.spec.harvest, self.spec.offered.allocate(1)
        return (
            allocation if allocation.keys() == names.keys() else {n: 1 / len(names) for n in names}
        )

    def records(
        self, season: int, year: ModelYear, bag: Array | None, rng: np.random.Generator
    ) -> Records:
        """What comes in before the season; or, given its `bag`, after it.

        Chance is drawn for every count, made or not, so that all designs meet the same errors.
        """
        runs, shares = len(year.total), self.bag_shares
        if bag is not None:
            year = replace(year, bags={name: share * bag for name, share in shares.items()})
        found: dict[str, Named] = {}
        for series in sorted(self.spec.series.values(), key=lambda series: series.order):
            name, kind = series.name, series.kind
            if series.late != (bag is not None) or series.section == "covariates":
                continue
            data = dict(kind.future(self.past and self.past.records[name], rng, runs))
            if name in self.spec.counts:
                data["error_factor"] = self.error_factor
            if name in shares:
                data["share"] = shares[name]
            if whole := kind.part_of(self.spec):
                data["whole"] = found[whole]["value"]
            unseen = {key: prior.draw(rng, runs) for key, prior in kind.yearly_priors().items()}
            with blamed(series.culprit):
                found[name] = data | {
                    "value": series.expect(year, data | unseen).draw(rng, (runs,))
                }
        skipped = self.spec.counts if season % self.every else [self.without]
        return {name: data for name, data in found.items() if name not in skipped}


class EstimationModel(Protocol):
    """Is told of the data, and never of the operating model."""

    def observe(self, records: Records) -> None: ...
    def advance(self) -> None: ...
    def knowledge(self, season: int) -> Knowledge: ...


@dataclass
class Monitored(Observer):
    """Passes simulated data to an estimation model, and shows what that makes of them.

    The first decision rests on what was known at the start. A harvest rate applies to the estimate,
    as the `believed` process would expose it.
    """

    monitoring: Monitoring
    estimation: EstimationModel
    believed: Process
    rng: np.random.Generator

    def before_season(self, season: int, year: ModelYear) -> None:
        super().before_season(season, year)
        counts = self.monitoring.records(season, year, None, self.rng) if season else {}
        self.estimation.observe({**counts, **{n: {"value": x} for n, x in year.covariates.items()}})

    def knowledge(self) -> Knowledge:
        known = self.estimation.knowledge(self.season)
        year = self.believed.year(known.sizes, self.year.covariates)
        return known._replace(exposed=self.believed.exposed(year), covariates=year.covariates)

    def after_season(self, bag: Array) -> None:
        self.estimation.observe(self.monitoring.records(self.season, self.year, bag, self.rng))
        self.estimation.advance()
