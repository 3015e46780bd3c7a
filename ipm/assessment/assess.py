"""One year's assessment: data, posterior, weighted models, strategy, advice."""

import logging
import platform
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version

import pandas as pd

from ipm.assessment.advice import Advice, Assumed, Interval, Option, Provenance, RuleQuota
from ipm.assessment.cycles import Standing, cycle_cautions, cycle_of
from ipm.assessment.inputs import originals
from ipm.decision import outlook, scalar
from ipm.decision.models import SCALAR_PARAMETERS, class_weights
from ipm.evaluation.constant_rate import rule_quota
from ipm.inference.checks import run_checks
from ipm.inference.priors import draw_priors
from ipm.inference.result import Fit, summarise
from ipm.inference.settings import MAX_DIVERGENT_SHARE, Sampling
from ipm.inputs.case import Case
from ipm.inputs.fields import month_name
from ipm.inputs.plausibility import doubts
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline, known_before
from ipm.text import year_spans

log = logging.getLogger(__name__)

PACKAGES = (
    "waterbird-ipm",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "numba",
    "numpy",
    "scipy",
    "pandas",
)


@dataclass(frozen=True)
class Assessment:
    case: Case
    fit: Fit
    strategy: scalar.Strategy
    advice: Advice = field(repr=False)

    @property
    def data(self) -> pd.DataFrame:
        """The figures that were in when the season opened."""
        return known_before(self.case.spec, self.case.table.values, self.advice.year)


def fit_case(case: Case, year: int | None, sampling: Sampling) -> Fit:
    """Refuse or warn of bad input, and only then fit."""
    timeline = case.timeline(year)
    for doubt in (*case.table.notes, *doubts(case.spec, case.table, timeline)):
        log.warning(doubt)
    log.info("Building the model for %d", timeline.year)
    from ipm.inference.fitting import fit  # PyMC takes seconds to import

    return fit(case.spec, timeline, sampling)


def weighted_models(fit: Fit, levels: int = 3) -> pd.DataFrame:
    """The posterior as some tens of models: the cells of each parameter's `levels` classes."""
    return fit.weighted_models(levels)


def assess(
    case: Case, fit: Fit, all_checks: bool = False, standing: Standing | None = None
) -> Assessment:
    """`standing` is the quota that holds from earlier in a cycle, if one does."""
    log.info("Checking the fit")
    checks = run_checks(fit, refit=all_checks)
    log.info("Solving for the strategy")
    spec, timeline = case.spec, fit.timeline
    strategy = scalar.solve(weighted_models(fit), spec.objective, spec.quota)
    best = strategy.advise(fit.population)
    quota = standing.quota if standing else best
    cycle = cycle_of(spec.quota, timeline.year, best)
    estimates = {name: Interval(**row) for name, row in fit.summary().iterrows()}
    prior = draw_priors(spec)[SCALAR_PARAMETERS].to_pandas()
    log.info("Projecting the options")
    runs = outlook.Runs(
        fit.parameters.assign(population=fit.population),
        fit.sampling.seed,
        seasons=cycle.last - timeline.year + 1 if cycle else 1,
    )
    choices = outlook.choices(spec.quota.options, quota, _last_bag(fit))
    advice = Advice(
        name=spec.name,
        units=spec.units,
        year=timeline.year,
        quota=quota,
        allocation=spec.quota.allocate(quota),
        population=estimates["population"],
        population_date=f"{month_name(spec.population.year_starts)} {timeline.counts.index[-1]}",
        parameters={name: estimates[name] for name in fit.parameters},
        models=strategy.models.to_dict("records"),
        classes=class_weights(prior, fit.parameters).to_dict("index"),
        strategy=strategy.table(up_to=1.1 * estimates["population"].q95).to_dict("records"),
        diagnostics=fit.diagnostics,
        checks=checks,
        options=[Option(**row) for row in outlook.options(runs, strategy, choices)],
        projection=outlook.fan(runs, strategy, quota, timeline.counts.index[-1]).to_dict("records"),
        trade_off=outlook.trade_off(runs, strategy).to_dict("records"),
        assumed=list(_assumed(spec, timeline)),
        reading_notes=list(case.table.notes),
        cautions=[
            *cycle_cautions(standing, spec.objective, estimates["population"]),
            *_cautions(case, fit, quota),
        ],
        kill=_kill(fit, quota),
        cycle=cycle,
        constant_rate=_constant_rate(case, fit),
        provenance=Provenance(
            sampling=fit.sampling,
            packages={"python": platform.python_version(), **{p: version(p) for p in PACKAGES}},
            inputs={name: source.sha256 for name, source in originals(case).items()},
        ),
    )
    return Assessment(case, fit, strategy, advice)


def _kill(fit: Fit, quota: float) -> Interval | None:
    if "unretrieved" not in fit.parameters:
        return None
    return Interval(**summarise(quota / (1 - fit.parameters[["unretrieved"]])).iloc[0])


def _constant_rate(case: Case, fit: Fit) -> RuleQuota | None:
    spec, year = case.spec, fit.timeline.year
    found = rule_quota(spec, known_before(spec, case.table.values, year), year, fit.sampling.seed)
    if found is None or spec.constant_rate is None:
        return None
    if isinstance(found, str):
        return RuleQuota(rate=spec.constant_rate.rate, notes=[found])
    return RuleQuota(
        rate=found.rate,
        count=found.count,
        total=found.total.to_dict(),
        allocation=found.allocation.to_dict("index"),
        notes=list(found.cautions),
    )


def _last_bag(fit: Fit) -> dict[str, float]:
    """Last season's harvest under its label, if there was one."""
    harvest = fit.timeline.harvest
    if harvest.empty:
        return {}
    if harvest.iloc[-1].notna().all():
        return {"Last year's bag": float(harvest.iloc[-1].sum())}
    estimate = fit.posterior["harvest"].isel(harvest_year=-1).sum("harvest_series").median()
    return {"Last year's bag (assumed)": float(f"{float(estimate):.2g}")}


def _assumed(spec: Spec, timeline: Timeline) -> Iterator[Assumed]:
    for (model_year, name), prior in timeline.unreported.items():
        low, high = (float(f"{end:.6g}") for end in prior.quantile([0.05, 0.95]))
        year = spec.population.calendar_year(model_year, spec.month_of(name))
        yield Assumed(series=name, year=year, low=low, high=high)


def _cautions(case: Case, fit: Fit, quota: float) -> Iterator[str]:
    spec, timeline = case.spec, fit.timeline
    if spec.caution:
        yield spec.caution
    if assumed := list(_assumed(spec, timeline)):
        names = dict.fromkeys(item.series for item in assumed)
        spans = (f"{n} in {year_spans(a.year for a in assumed if a.series == n)}" for n in names)
        yield (
            f"{len(assumed)} of the {timeline.harvest.size} harvests are assumed ranges, not "
            f"reported figures ({'; '.join(spans)}). The advice rests on those assumptions."
        )
    if not spec.harvest:
        yield "The model file has no harvest series, so past harvests are assumed to be zero."
    if quota == spec.quota.max:
        yield "The advice is the largest quota on offer. More may be better: raise quota.max."
    if divergences := fit.diagnostics.divergences:
        yield (
            f"{divergences} of the sampler's {fit.diagnostics.draws:,} draws diverged, which is "
            f"under the limit of {MAX_DIVERGENT_SHARE:.1%}."
        )
    yield from (f"{doubt}." for doubt in doubts(spec, case.table, timeline))
