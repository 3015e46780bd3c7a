"""From a timeline to a converged fit."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from ipm.arrays import Named
from ipm.errors import ConvergenceError, InputError, name_of
from ipm.inference import causes, predictive
from ipm.inference.arviz_compat import load_quietly
from ipm.inference.budget import Budget
from ipm.inference.mixing import UnmixedError
from ipm.inference.particles import rounds
from ipm.inference.particles.state_space import StateSpace, can_be_filtered
from ipm.inference.particles.tuning import NoProgressError, Tuning
from ipm.inference.posterior import AUXILIARY, Posterior, flat
from ipm.inference.predictive import PRIOR_REPLICATES, by_series
from ipm.inference.priors import as_stored
from ipm.inference.result import ExactFit, Fit
from ipm.inference.settings import CHAINS, Diagnostics, Sampling
from ipm.parts import Draws, ModelYear, Timeline

log = logging.getLogger(__name__)

REFIT_ESS = 1000  # medians need fewer draws than the advice's intervals
# Of the time limit, this leaves NUTS about half on a laptop, should the particles fail.
WORK_PER_SECOND = 1e7
SLOWER = (
    "These data are hard to fit, so a slower method (NUTS) takes over. If there is a warning "
    "above, stop and mend that first"
)


class Drawn(NamedTuple):
    """What a sampler gives. `added` has any variables that a user added to the model."""

    posterior: Posterior
    statistics: xr.Dataset
    diagnostics: Diagnostics
    tuning: Tuning | None = None
    added: xr.Dataset | None = None

    def as_fit(self, settings: Sampling, extend: Callable | None) -> Fit:
        timeline = self.posterior.timeline
        posterior = self.posterior.group().assign(self.added or {})
        groups = {"posterior": posterior, "sample_stats": self.statistics}
        return Fit(timeline.spec, timeline, groups, settings, self.diagnostics, extend, self.tuning)


def fit(timeline: Timeline, settings: Sampling, extend: Callable | None = None) -> Fit:
    """From the model file's priors and all data so far. Raises ConvergenceError."""
    spec = timeline.spec
    if extend:
        spec.require_sampled("they have no PyMC model to add to. Leave out extend")
    if (models := spec.stated_models()) is not None:
        return _weighed(timeline, models, settings)
    return completed(timeline, settings, extend, lambda: _sampled(timeline, settings, extend))


def completed(
    timeline: Timeline, settings: Sampling, extend: Callable | None, sample: Callable[[], Drawn]
) -> Fit:
    """A fit with all of ArviZ's groups. Impossible data are refused before `sample` is called."""
    rng = np.random.default_rng([settings.seed, 1])
    make = Draws(rng, PRIOR_REPLICATES)
    before = predictive.prior_years(timeline, make)
    predictive.require_possible(timeline, before, make)
    from_priors = predictive.replicates(timeline, before, make)

    drawn = sample()
    fitted = drawn.as_fit(settings, extend)
    after = predictive.forwards(timeline, fitted.sample, rng)
    from_posterior = predictive.replicates(timeline, after, Draws(rng, len(fitted.population)))
    groups = {
        AUXILIARY: drawn.posterior.auxiliary(),
        "log_likelihood": drawn.posterior.log_likelihood(),
        "observed_data": by_series(timeline, timeline.values(timeline.spec.series)),
        "prior": _prior_group(before, fitted.posterior),
        "prior_predictive": by_series(timeline, from_priors, chains=1),
        "posterior_predictive": by_series(timeline, from_posterior, drawn.posterior.chains),
    }
    return replace(fitted, groups=fitted.groups | groups)


def refit(earlier: Fit, timeline: Timeline, spread: float = 1) -> Fit:
    """The posterior alone, for other years of the same model. Raises ConvergenceError.

    The `earlier` fit only shows the sampler where to start. `spread` multiplies the width of every
    prior, to see how much they matter.
    """
    settings = replace(earlier.sampling, min_ess=min(earlier.sampling.min_ess, REFIT_ESS))
    if (models := timeline.spec.stated_models()) is not None:
        return _weighed(timeline, models, settings)
    return _sampled(timeline, settings, earlier.extend, spread, earlier).as_fit(
        settings, earlier.extend
    )


def _sampled(
    timeline: Timeline,
    settings: Sampling,
    extend: Callable | None,
    spread: float = 1,
    earlier: Fit | None = None,
) -> Drawn:
    budget = Budget(settings.seconds, WORK_PER_SECOND * settings.seconds)
    rough = None
    allowed = settings.sampler == "auto" and not extend and rounds.has_room(settings)
    if allowed and can_be_filtered(timeline):
        model = StateSpace(timeline, spread)
        known = earlier and earlier._tuning
        start = known.carried_to(model) if known else Tuning.first(model)
        if not earlier:
            log.info("Sampling for %s effective draws", f"{settings.min_ess:,}")
        try:
            return Drawn(*rounds.sample(start, settings, budget, is_refit=bool(earlier)))
        except NoProgressError as error:
            if not budget.is_spent:
                log.info(SLOWER)
            if tried := error.tuning:
                rough = model.parameters(tried.proposal.draw(np.random.default_rng(0), 1000))
    return _by_nuts(timeline, settings, extend, spread, budget, rough)


def _by_nuts(
    timeline: Timeline,
    settings: Sampling,
    extend: Callable | None,
    spread: float,
    budget: Budget,
    rough: Named | None,
) -> Drawn:
    """`rough` has draws of the parameters from an earlier try, to explain a failure by."""
    # PyMC takes seconds to import, so it waits until it is sure to be needed.
    build = partial(
        load_quietly("ipm.inference.nuts.target").build, timeline, spread, extend=extend
    )
    target = build()
    plain = None if target.ridge else partial(build, plain=True)
    try:
        draws, statistics, diagnostics = load_quietly("ipm.inference.nuts.retries").sample(
            target, target.watched, settings, plain, budget
        )
    except Exception as error:  # PyMC finds most faults only when it evaluates the model
        if extend:
            kind = ConvergenceError if isinstance(error, ConvergenceError) else InputError
            cause = str(error).partition("\n")[0]
            raise kind(f"{cause}. First check what {name_of(extend)} adds to the model") from error
        if not isinstance(error, UnmixedError):
            raise
        if error.only_short:
            raise ConvergenceError(f"{error}. Lower --min-ess or raise --max-draws") from None
        if error.draws is not None:
            rough = _posterior(timeline, error.draws, target.free).years.parameters
        raise ConvergenceError(f"{error}. {causes.remedy(timeline, rough)}") from None
    posterior = _posterior(timeline, draws, target.free)
    return Drawn(posterior, statistics, diagnostics, added=draws[list(target.added)])


def _posterior(timeline: Timeline, draws: xr.Dataset, free: Mapping[str, str]) -> Posterior:
    """`free` has the name that each of the model's free variables has among the draws."""
    drawn = flat(draws)
    return Posterior.at(timeline, {name: drawn[called] for name, called in free.items()}, CHAINS)


def _prior_group(years: ModelYear, posterior: xr.Dataset) -> xr.Dataset:
    """The posterior's variables, but for any that a user added."""
    bags = [np.broadcast_to(x, years.total.shape) for x in years.bags.values()]
    drawn = as_stored(years.process.spec, years.parameters) | {
        "abundance": years.total,
        "stages": years.sizes,
        "harvest": np.reshape(bags, (len(bags), *years.total.shape))[:, :-1],
    }
    variables = {n: (x.dims, drawn[str(n)].T[None]) for n, x in posterior.items() if n in drawn}
    draws = {"chain": [0], "draw": range(PRIOR_REPLICATES)}
    return xr.Dataset(variables, {**posterior.drop_dims(list(draws)).coords, **draws})


def _weighed(timeline: Timeline, models: pd.DataFrame, settings: Sampling) -> ExactFit:
    """Bayes' rule over rival hypotheses, on how each predicts a total from the last census."""

    def weighed(log_likelihoods: np.ndarray) -> ExactFit:
        weights = softmax(np.log(models["weight"].to_numpy()) + log_likelihoods.cumsum(0), axis=1)
        totals = timeline.counts[timeline.spec.scored[0].name].to_numpy()
        posterior = xr.Dataset(
            {"weight": (("year", "model"), weights), "abundance": ("year", totals)},
            coords={"year": list(timeline.years), "model": list(models["name"])},
        )
        groups = {"posterior": posterior.expand_dims(chain=[0], draw=[0])}
        return ExactFit(timeline.spec, timeline, groups, settings, None)

    unweighed = weighed(np.zeros((len(timeline.years), len(models))))
    return weighed(np.nan_to_num([forecast.log_density for *_, forecast in unweighed.forecasts]))
