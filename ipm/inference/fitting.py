"""From a timeline to a converged fit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from ipm.errors import ConvergenceError, InputError, name_of
from ipm.inference import predictive
from ipm.inference.grid import SummedOut
from ipm.inference.predictive import PRIOR_REPLICATES, by_series
from ipm.inference.priors import as_stored
from ipm.inference.result import UNWATCHED, ExactFit, Fit
from ipm.inference.settings import CHAINS, Sampling
from ipm.inference.stack import load_quietly
from ipm.parts import Draws, ModelYear, Timeline


def fit(
    timeline: Timeline, settings: Sampling, extend: Callable | None = None, spread: float = 1
) -> Fit:
    """From the model file's priors and all data so far. Raises ConvergenceError.

    `spread` multiplies the width of every prior, to see how much they matter.
    """
    spec = timeline.spec
    if spec.EXACT:
        if extend:
            raise InputError("rival hypotheses have no PyMC model to add to. Leave out extend")
        return _weighed(timeline, settings)
    rng = np.random.default_rng([settings.seed, 1])
    make = Draws(rng, PRIOR_REPLICATES)
    before = predictive.prior_years(timeline, make)
    predictive.require_possible(timeline, before, make)
    from_priors = predictive.replicates(timeline, before, make)

    # PyMC takes seconds to import, so it waits until it is sure to be needed.
    build = partial(load_quietly("ipm.inference.model").build, timeline, spread, extend=extend)
    target = build()
    watched = [name for name in target.names if name not in UNWATCHED]
    plain = None if target.ridge else partial(build, plain=True)
    summed = SummedOut(timeline, spread)
    can_be_summed = settings.sampler == "tape" and not extend and summed.is_possible
    try:
        sample = load_quietly("ipm.inference.sampling").sample
        posterior, statistics, diagnostics = sample(
            target, watched, settings, plain, summed if can_be_summed else None
        )
    except Exception as error:  # PyMC finds most faults only when it evaluates the model
        if not extend:
            raise
        kind = ConvergenceError if isinstance(error, ConvergenceError) else InputError
        cause = str(error).partition("\n")[0]
        raise kind(f"{cause}. First check what {name_of(extend)} adds to the model") from error

    pointwise = _log_likelihood(timeline, posterior["log_likelihood"])
    posterior = posterior.drop_dims(posterior["log_likelihood"].dims[-1])
    groups = {"posterior": posterior, "sample_stats": statistics, "log_likelihood": pointwise}
    fitted = Fit(spec, timeline, groups, settings, diagnostics, extend)
    after = predictive.forwards(timeline, fitted.sample, rng)
    from_posterior = predictive.replicates(timeline, after, Draws(rng, diagnostics.draws))
    groups["observed_data"] = by_series(timeline, timeline.values(spec.series))
    groups["prior"] = _prior_group(before, posterior)
    groups["prior_predictive"] = by_series(timeline, from_priors, chains=1)
    groups["posterior_predictive"] = by_series(timeline, from_posterior, CHAINS)
    return fitted


def _log_likelihood(timeline: Timeline, densities: xr.DataArray) -> xr.Dataset:
    """One variable, so that ArviZ needs no name for it. Each figure has its series and year."""
    designs = predictive.designs(timeline, Draws(np.random.default_rng(0), 1))
    series = [design.series.name for design in designs for _ in design.rows]
    years = np.concatenate([d.series.calendar_year(timeline.years[d.rows]) for d in designs])
    figures = densities.rename({densities.dims[-1]: "figure"}).assign_coords(
        series=("figure", series), year=("figure", years)
    )
    # A figure that no parameter bears on leaves nothing out, and would spoil ArviZ's smoothing.
    return xr.Dataset({"figures": figures[..., np.ptp(figures.values, axis=(0, 1)) > 0]})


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


def _weighed(timeline: Timeline, settings: Sampling) -> ExactFit:
    """Bayes' rule over rival hypotheses, on how each predicts a total from the last census."""
    models = timeline.spec.weighted_models(pd.DataFrame())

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
