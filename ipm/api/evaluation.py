"""Strategies, rules and reference points, set against each other."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ipm.api.arguments import Model, case_of, spec_of
from ipm.api.steps import fit
from ipm.errors import InputError
from ipm.evaluation import beliefs, constant_rate, past_rates, simulation
from ipm.evaluation import reference_points as references
from ipm.inference.result import Fit
from ipm.inference.settings import Sampling
from ipm.inputs.case import Data

if TYPE_CHECKING:
    pass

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


def simulate(
    model: Model | Fit,
    strategies: str | Sequence[str] = "passive",
    *,
    truth: str = "scalar",
    prior: bool = False,
    start: float | None = None,
    runs: int = 10_000,
    years: int = 20,
    population_weight: float | None = None,
    threshold: float | None = None,
    data: Data | Sequence[Data] | None = None,
    seed: int = Sampling.seed,
) -> simulation.Simulation:
    """Compare strategies on the same populations, drawn from the posterior or the priors."""
    spec, names = (
        spec_of(model),
        (strategies,) if isinstance(strategies, str) else tuple(strategies),
    )
    trial = simulation.Trial(names, truth, runs, years, seed, start, population_weight, threshold)
    trial.check(spec)
    if not prior:
        return simulation.simulate(spec, beliefs.from_posterior(_fitted(model, data, seed)), trial)
    if data is not None:
        raise InputError("the priors use no data. Leave out --prior or --data")
    return simulation.simulate(spec, beliefs.from_priors(spec), trial)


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
