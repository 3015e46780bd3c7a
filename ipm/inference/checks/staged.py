"""The checklists of the staged models."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ipm.biology import Array
from ipm.errors import ConvergenceError
from ipm.inference import stage_counts, stage_fit, weights
from ipm.inference.checks import NEEDS_REFITS, fit_to_counts, priors, refits
from ipm.inference.checks.verdict import Check, convergence, worst_of
from ipm.inference.priors import COMPARED_DRAWS
from ipm.inference.stage_fit import StagesFit
from ipm.inference.weights import HypothesesFit

log = logging.getLogger(__name__)

# Enough that chance moves a forecast's quantiles by under half a percent.
FORECAST_DRAWS = 20_000


def check_hypotheses(fit: HypothesesFit, refit: bool = True) -> list[Check]:
    """None needs a refit, as the weights only ever look back."""
    return [
        convergence(fit),
        _spread_of_misses(fit),
        fit_to_counts.residual_bias(fit),
        fit_to_counts.residual_runs(fit),
        fit_to_counts.residual_outliers(fit),
        Check(
            "prior_conflict", "skipped", None, "The coefficients are stated, and have no priors."
        ),
        Check("retrospective", "skipped", None, "Counts are taken as exact, and never revised."),
        _scored(_hypotheses_forecasts(fit)),
    ]


def check_stages(fit: StagesFit, refit: bool = True) -> list[Check]:
    names, posterior = ("retrospective", "hindcast"), fit.parameters
    prior = stage_counts.draw_priors(fit.spec, COMPARED_DRAWS, np.random.default_rng(0))
    pairs = {name: (prior[name], posterior[name].to_numpy()) for name in posterior}
    chances = np.random.default_rng(0).random(priors.COMPARED_DRAWS)
    for (name, stage), first in zip(
        fit.spec.population.initial_size, fit.stages[:, 0], strict=True
    ):
        pairs[f"initial_size.{name}"] = stage.quantile(chances), first
    checks = [
        convergence(fit),
        fit_to_counts.prior_predictive(fit),
        _with_stage_remedy(fit_to_counts.posterior_predictive(fit)),
        priors.conflict(priors.places_in(pairs)),
    ]
    if not refit:
        return checks + [Check(name, "skipped", None, NEEDS_REFITS) for name in names]
    counted = fit.timeline.counts[fit.spec.total].dropna().index
    if len(counted) < (needed := refits.PEELS + refits.FEWEST_LEFT):
        needs = f"It needs counts in {needed} years. Keep counting."
        return checks + [Check(name, "skipped", None, needs) for name in names]
    settings = replace(fit.sampling, min_ess=min(fit.sampling.min_ess, refits.REFIT_ESS))
    peels = []
    for year in counted[-refits.PEELS :]:
        log.info("Refitting without the counts from %d on", year)
        try:
            peels.append(stage_fit.fit(fit.spec, fit.timeline.until(year - 1), settings))
        except ConvergenceError as error:
            return checks + [refits.not_converged(n, f"without {year} on", error) for n in names]
    forecasts = [_stages_forecast(fit, peel) for peel in peels]
    return [*checks, refits.retrospective(fit, peels), _scored(forecasts)]


def _with_stage_remedy(check: Check) -> Check:
    finding, _, rest = check.message.partition(" Look at")
    remedy = "Give the counts an error_sd and the rates a yearly_sd, or widen those that they have."
    return replace(check, message=f"{finding} {remedy}") if rest else check


def _spread_of_misses(fit: HypothesesFit) -> Check:
    """A chi-squared test that the misses are no larger than the error that weighs the models."""
    name, residuals = "posterior_predictive", fit.residuals["residual"]
    if len(residuals) < fit_to_counts.FEWEST_COUNTS:
        return Check(name, "skipped", None, "It needs more counts. Keep counting.")
    row = {
        "root_mean_square": float(np.sqrt((residuals**2).mean())),
        "p": float(special.chdtrc(len(residuals), (residuals**2).sum())),
        "finding": "The counts miss the weighted predictions by more than error_sd allows.",
    }
    return worst_of(
        name,
        [row],
        "The counts lie as near the weighted predictions as error_sd expects.",
        "Weights only rank the models, and all may be wrong: check the data, or add hypotheses.",
    )


def _forecast(
    fit: HypothesesFit | StagesFit, year: int, medians: Array, sd: Array, chances: Array
) -> dict[str, Any]:
    """A year's total, against a mixture of lognormals. The log score is of its logarithm."""
    totals = fit.timeline.counts[fit.spec.total]
    rng = np.random.default_rng([fit.sampling.seed, 2])
    sd, picked = (
        np.broadcast_to(sd, len(chances)),
        rng.choice(len(chances), FORECAST_DRAWS, p=chances),
    )
    draws = rng.lognormal(np.log(medians[picked]), sd[picked])
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    logs = -((np.log(totals[year] / medians) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
    return {
        "series": fit.spec.total,
        "year": int(year),
        "count": float(totals[year]),
        "previous": float(totals.loc[: year - 1].dropna().iloc[-1]),
        "q05": low,
        "median": median,
        "q95": high,
        "log_score": float(special.logsumexp(logs, b=chances)),
    }


def _hypotheses_forecasts(fit: HypothesesFit) -> list[dict[str, Any]]:
    predicted, sd = weights.predictions(fit.spec, fit.timeline), fit.spec.prediction_sd
    return [
        _forecast(
            fit, year, predicted.loc[year].to_numpy(), sd, fit.weights.loc[year - 1].to_numpy()
        )
        for year in fit.residuals["year"][-refits.PEELS :]
    ]


def _stages_forecast(fit: StagesFit, peel: StagesFit) -> dict[str, Any]:
    """Of the census after the peel's last, given the bag and the covariates between them."""
    spec, year = fit.spec, peel.timeline.counts.index[-1]
    drawn = {name: draws.to_numpy() for name, draws in peel.parameters.items()}
    rng = np.random.default_rng([fit.sampling.seed, 5])
    sizes = stage_counts.next_census(spec, fit.timeline, year, drawn, peel.state.sizes, rng).sum(0)
    sd = np.sqrt(drawn.get(f"{spec.total}_error_sd", 0) ** 2 + 1 / np.maximum(sizes, 1))
    return _forecast(fit, year + 1, sizes, sd, np.full(len(sizes), 1 / len(sizes)))


def _scored(rows: list[dict[str, Any]]) -> Check:
    if len(rows) < refits.PEELS:
        needs = f"It needs {refits.PEELS} counts that each follow another. Keep counting."
        return Check("hindcast", "skipped", None, needs)
    check, score = refits.hindcast(rows), np.mean([row["log_score"] for row in rows])
    scored = f"The mean log score is {score:.2f}; between model files, higher is better."
    return replace(check, message=f"{scored} {check.message}")
