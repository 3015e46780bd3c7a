"""One year's assessment: data, posterior, weighted models, strategy, advice."""

import logging
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ipm.assessment.advice import Advice, Interval, Provenance
from ipm.assessment.cycles import Standing, cycle_cautions, cycle_of
from ipm.assessment.inputs import originals
from ipm.assessment.kinds import KINDS, Strategy
from ipm.decision import scalar
from ipm.inference.result import BaseFit
from ipm.inference.settings import MAX_DIVERGENT_SHARE, Sampling
from ipm.inputs.case import Case
from ipm.inputs.timeline import Timeline, known_before
from ipm.text import month_name
from ipm.versions import packages

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Assessment:
    """`strategy` is the passive one, if it is of a kind that is light to send from a worker."""

    case: Case
    fit: BaseFit
    advice: Advice = field(repr=False)
    strategy: Strategy | None = field(default=None, repr=False)

    @property
    def data(self) -> pd.DataFrame:
        """The figures that were in when the season opened."""
        return known_before(self.case.spec, self.case.table.values, self.advice.year)


def vetted(case: Case, year: int | None) -> Timeline:
    """Refuse or warn of bad input. This comes before any fit."""
    timeline = case.timeline(year)
    for doubt in (*case.table.notes, *case.doubts(timeline)):
        log.warning(doubt)
    return timeline


def fit_timeline(case: Case, timeline: Timeline, sampling: Sampling) -> BaseFit:
    log.info("Building the model for %d", timeline.year)
    return KINDS[case.spec.kind].fit(case.spec, timeline, sampling)


def weighted_models(fit: BaseFit, levels: int = 3) -> pd.DataFrame:
    """The posterior as some tens of models: the cells of each parameter's `levels` classes.

    Rival hypotheses are such models already, and come with their latest weights.
    """
    return fit.weighted_models(levels)


def decide(fit: BaseFit) -> tuple[Strategy, float, dict[str, Any]]:
    """The passive strategy, the best action, and the fields of `Advice` that an active one sets."""
    log.info("Solving for the strategy")
    kind = KINDS[fit.spec.kind]
    strategy = kind.solve(weighted_models(fit), fit.spec)
    if kind.actively and (found := kind.actively(fit, strategy)):
        return strategy, *found
    return strategy, kind.best_action(strategy, fit.state), {}


def assess(
    case: Case, fit: BaseFit, all_checks: bool = False, standing: Standing | None = None
) -> Assessment:
    """`standing` is the action that holds from earlier in a cycle, if one does."""
    spec, timeline, kind = case.spec, fit.timeline, KINDS[case.spec.kind]
    log.info("Checking the fit")
    checks = kind.checks(fit, all_checks)
    strategy, best, if_active = decide(fit)
    action = standing.action if standing else best
    quota = kind.quota_for(strategy, fit.state, action)
    cycle = cycle_of(spec.offered, timeline.year, kind.quota_for(strategy, fit.state, best))
    estimates = {name: Interval(**row) for name, row in fit.summary().iterrows()}
    log.info("Projecting the options")
    own = kind.findings(case, fit, strategy, action, cycle.last - timeline.year + 1 if cycle else 1)
    own |= if_active
    own["cautions"] = [
        *cycle_cautions(standing, spec.objective, estimates["population"]),
        *([spec.caution] if spec.caution else []),
        *own["cautions"],
        *_cautions(case, fit, action),
    ]
    advice = Advice(
        kind=spec.kind,
        name=spec.name,
        units=spec.units,
        year=timeline.year,
        quota=quota,
        allocation=spec.offered.allocate(quota),
        population=estimates["population"],
        population_date=f"{month_name(spec.population.year_starts)} {timeline.counts.index[-1]}",
        parameters={name: estimates[name] for name in fit.parameters},
        models=strategy.models.to_dict("records"),
        diagnostics=fit.diagnostics,
        checks=checks,
        reading_notes=list(case.table.notes),
        cycle=cycle,
        provenance=Provenance(
            sampling=fit.sampling,
            packages={"python": platform.python_version(), **packages()},
            inputs={name: source.sha256 for name, source in originals(case).items()},
        ),
        **own,
    )
    return Assessment(
        case, fit, advice, strategy if isinstance(strategy, scalar.Strategy) else None
    )


def _cautions(case: Case, fit: BaseFit, action: float) -> Iterator[str]:
    if action == case.spec.offered.max:
        key = case.spec.AIMS[1]
        yield (
            f"The advice is the largest {key.replace('_', ' ')} on offer. More may be better: "
            f"raise {key}.max."
        )
    if fit.diagnostics and (divergences := fit.diagnostics.divergences):
        yield (
            f"{divergences} of the sampler's {fit.diagnostics.draws:,} draws diverged, which is "
            f"under the limit of {MAX_DIVERGENT_SHARE:.1%}."
        )
    yield from (f"{doubt}." for doubt in case.doubts(fit.timeline))
