"""Strategies, rules and reference points, set against each other."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from ipm.api.arguments import Model, case_of, spec_of
from ipm.api.steps import fit
from ipm.errors import InputError
from ipm.evaluation import beliefs, constant_rate, past_rates, simulation
from ipm.evaluation import reference_points as references
from ipm.evaluation import value as information
from ipm.evaluation.trial import Trial, default_runs
from ipm.inference.result import Fit
from ipm.inference.settings import Sampling
from ipm.inputs.case import Data
from ipm.jobs import Workers

log = logging.getLogger(__name__)


def _fitted(model: Model | Fit, data: Data | Sequence[Data] | None, seed: int) -> Fit:
    if isinstance(model, Fit):
        if data is not None:
            raise InputError("a fit has its data already. Give other data with the model file")
        return model
    spec = spec_of(model)
    if not spec.counts:
        raise InputError(
            "the model file has no count series to fit. Use its priors alone with --prior, or add "
            "a [counts.NAME] section"
        )
    if spec.caution:
        log.warning(spec.caution)
    return fit(case_of(model, data), seed=seed)


def _belief(
    model: Model | Fit, prior: bool, data: Data | Sequence[Data] | None, seed: int
) -> tuple[beliefs.Belief, Fit | None]:
    if not prior:
        fitted = _fitted(model, data, seed)
        return beliefs.from_posterior(fitted, counts=True), fitted
    if data is not None:
        raise InputError("the priors use no data. Leave out --prior or --data")
    return beliefs.from_priors(spec_of(model), counts=True), None


def simulate(
    model: Model | Fit,
    strategies: str | Sequence[str] = "passive",
    *,
    truth: str = "scalar",
    prior: bool = False,
    start: float | None = None,
    runs: int | None = None,
    years: int = 20,
    population_weight: float | None = None,
    threshold: float | None = None,
    observe: str = "state",
    learner: str = "fast",
    growth_factor: float = 1.0,
    unreported_kill: float = 0.0,
    data: Data | Sequence[Data] | None = None,
    seed: int = Sampling.seed,
    workers: int | None = None,
    scheduler: str | None = None,
) -> simulation.Simulation:
    """Compare strategies on the same populations, drawn from the posterior or the priors.

    `workers` and `scheduler` say where the real learner's fits are made.
    """
    spec, pool = spec_of(model), Workers(workers, scheduler)
    if scheduler is not None and learner != "real":
        raise InputError("only the real learner's fits go to a scheduler. Leave out --scheduler")
    trial = Trial(
        strategies=(strategies,) if isinstance(strategies, str) else tuple(strategies),
        truth=truth,
        runs=default_runs(observe, learner) if runs is None else runs,
        years=years,
        seed=seed,
        start=start,
        population_weight=population_weight,
        threshold=threshold,
        observe=observe,
        learner=learner,
        growth_factor=growth_factor,
        unreported_kill=unreported_kill,
    )
    trial.check(spec)
    if prior and learner == "real":
        raise InputError("the real learner adds to the data and fits them. Leave out --prior")
    belief, fitted = _belief(model, prior, data, seed)
    if fitted and spec.quota.decided_in(year := fitted.timeline.year) != year:
        log.warning("%d is within a cycle, but the simulation begins a new one in it", year)
    return simulation.simulate(spec, belief, trial, fitted, pool)


def value(
    model: Model | Fit,
    *,
    prior: bool = False,
    data: Data | Sequence[Data] | None = None,
    seed: int = Sampling.seed,
) -> information.Value:
    """What it would be worth to know the parameters, and what the counts are worth."""
    Sampling(seed)  # refuses a bad one
    return information.value(spec_of(model), _belief(model, prior, data, seed)[0], seed)


def quota(
    model: Model, count: float, rate: float | None = None, *, seed: int = Sampling.seed
) -> constant_rate.RateQuota:
    """The constant-rate quota from a midwinter count. The rate defaults to the model file's."""
    spec = spec_of(model)
    if rate is None:
        if spec.constant_rate is None:
            raise InputError("the model file has no [constant_rate]. Give a rate: --rate 0.03")
        rate = spec.constant_rate.rate
    result = constant_rate.rate_quota(spec, count, rate, seed)
    for caution in result.cautions:
        log.warning(caution)
    return result


def reference_points(
    model: Model | Fit,
    *,
    prior: bool = False,
    harvest: float | None = None,
    seed: int = Sampling.seed,
) -> references.ReferencePoints:
    """Maximum sustained yield, past harvest rates against it, and the risk of a stated harvest."""
    references.check_harvest(harvest)
    spec, past = spec_of(model), None
    if prior:
        belief = beliefs.from_priors(spec)
        if spec.counts:
            timeline = model.timeline if isinstance(model, Fit) else case_of(model).timeline()
            past = past_rates.from_counts(spec, timeline, seed)
        if harvest is not None:
            log.warning(references.STALE_SIZE)
    else:
        fitted = _fitted(model, None, seed)
        belief, past = beliefs.from_posterior(fitted), past_rates.from_posterior(fitted)
    return replace(references.reference_points(belief, harvest, seed), past=past)
