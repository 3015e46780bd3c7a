"""Checks that fit the model again: with other priors, and without the latest counts."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ipm.decision import scalar
from ipm.errors import ConvergenceError
from ipm.inference import dynamics, predictive
from ipm.inference.checks.verdict import FAIL_BELOW, NOTHING_TO_DO, WARN_BELOW, Check, Verdict
from ipm.inference.result import BaseFit, Fit
from ipm.inputs.timeline import Timeline
from ipm.text import exact

log = logging.getLogger(__name__)

SPREADS = {"narrowed": 2 / 3, "widened": 3 / 2}
SENSITIVE = 0.2  # a change of quota above this share, and above one step
PEELS = 5
FEWEST_LEFT = 4
# Hurtado-Ferro et al. 2015 give these ranges of rho for long-lived and for short-lived species.
RHO_USUAL, RHO_OUTER = (-0.15, 0.20), (-0.22, 0.30)
REFIT_ESS = 1000  # medians need fewer draws than the advice's intervals


def _refit(fit: Fit, timeline: Timeline, spread: float = 1) -> Fit:
    from ipm.inference import fitting  # PyMC takes seconds to import

    settings = replace(fit.sampling, min_ess=min(fit.sampling.min_ess, REFIT_ESS))
    return fitting.fit(fit.spec, timeline, settings, spread)


def not_converged(name: str, what: str, error: ConvergenceError) -> Check:
    return Check(name, "warn", None, f"The check could not be made: {what}, {error}.")


def prior_sensitivity(fit: Fit) -> Check:
    """How far the quota moves when every prior is narrowed or widened."""
    spec, fits = fit.spec, {"as given": fit}
    for label, spread in SPREADS.items():
        log.info("Refitting with the priors %s", label)
        try:
            fits[label] = _refit(fit, fit.timeline, spread)
        except ConvergenceError as error:
            return not_converged("prior_sensitivity", f"with the priors {label}", error)
    quotas = {
        label: scalar.solve(each.weighted_models(), spec.objective, spec.quota).advise(
            each.population
        )
        for label, each in fits.items()
    }
    rows = [
        {"priors": label, "quota": quotas[label], "population": float(np.median(each.population))}
        for label, each in fits.items()
    ]
    move = max(abs(quota - quotas["as given"]) for quota in quotas.values())
    message = (
        f"The quota is {exact(quotas['as given'])}; it is {exact(quotas['narrowed'])} with the "
        f"priors narrowed by a third, and {exact(quotas['widened'])} with them widened by half."
    )
    if move <= max(spec.quota.step * (1 + 1e-9), SENSITIVE * quotas["as given"]):
        return Check("prior_sensitivity", "pass", move, f"{message} {NOTHING_TO_DO}", rows)
    remedy = "Tell the committee, and seek better evidence for the priors."
    return Check("prior_sensitivity", "warn", move, f"{message} {remedy}", rows)


def peeled(timeline: Timeline, year: int) -> Timeline:
    """The timeline up to model `year`, whose counts are withheld."""
    counts = timeline.counts.loc[:year].copy()
    counts.loc[year] = np.nan
    # That year's harvests are kept, since its later counts come after them.
    end = min(year + 1, timeline.counts.index[-1])
    return replace(
        timeline,
        counts=counts.reindex(timeline.counts.loc[:end].index),
        harvest=timeline.harvest.loc[: end - 1],
        unreported={key: prior for key, prior in timeline.unreported.items() if key[0] < end},
    )


def retrospective_and_hindcast(fit: Fit) -> list[Check]:
    """Both use the same refits, each without one more year of counts."""
    names = ("retrospective", "hindcast")
    counted = fit.timeline.counts.dropna(how="all").index
    if len(counted) < PEELS + FEWEST_LEFT:
        needs = f"It needs counts in {PEELS + FEWEST_LEFT} years, and there are {len(counted)}."
        return [Check(name, "skipped", None, f"{needs} Keep counting.") for name in names]
    peels = {}
    for year in counted[-PEELS:]:
        log.info("Refitting without the counts from %d on", year)
        try:
            peels[year] = _refit(fit, peeled(fit.timeline, year))
        except ConvergenceError as error:
            return [not_converged(name, f"without {year} on", error) for name in names]
    forecasts = [row for year, peel in peels.items() for row in _forecasts(fit, peel, year)]
    return [retrospective(fit, list(peels.values())), hindcast(forecasts)]


def retrospective(fit: BaseFit, peels: Sequence[BaseFit]) -> Check:
    """Mohn's rho: the mean relative error of each peel's last counted year, against hindsight."""
    rows = []
    for peel in peels:
        year = int(peel.timeline.counts.last_valid_index())
        then, now = (float(each.abundance[year].median()) for each in (peel, fit))
        rows.append({"year": year, "then": then, "now": now, "error": then / now - 1})
    rho = float(np.mean([row["error"] for row in rows]))
    message = (
        f"Past estimates were on average {abs(rho):.1%} {'above' if rho > 0 else 'below'} what "
        "later counts showed (Mohn's rho)."
    )
    if RHO_USUAL[0] <= rho <= RHO_USUAL[1]:
        return Check("retrospective", "pass", rho, f"{message} {NOTHING_TO_DO}", rows)
    verdict: Verdict = "warn" if RHO_OUTER[0] <= rho <= RHO_OUTER[1] else "fail"
    remedy = "This year's may be too. Look for a change in coverage, growth or unreported kill."
    return Check("retrospective", verdict, rho, f"{message} {remedy}", rows)


def _forecasts(fit: Fit, peel: Fit, year: int) -> list[dict[str, Any]]:
    """The peel's forecast of each count of model `year`, beside its series' previous count."""
    spec, counts = fit.spec, fit.timeline.counts
    withheld = replace(peel.timeline, counts=counts.loc[[year]].reindex(peel.timeline.counts.index))
    made = dynamics.surveys(spec, withheld, fitted=peel.timeline)
    rng = np.random.default_rng([fit.sampling.seed, 2])
    draws = predictive.counts(spec, made, predictive.flattened(peel.posterior), rng)
    rows = []
    for name, count, forecast in zip(counts.columns[made.series], made.value, draws.T, strict=True):
        earlier = counts[name].loc[: year - 1].dropna()
        low, median, high = np.quantile(forecast, [0.05, 0.5, 0.95]).tolist()
        rows.append(
            {
                "series": name,
                "year": int(spec.population.calendar_year(year, spec.month_of(name))),
                "count": float(count),
                "previous": float(earlier.iloc[-1]) if len(earlier) else None,
                "q05": low,
                "median": median,
                "q95": high,
            }
        )
    return rows


def hindcast(rows: list[dict[str, Any]]) -> Check:
    """MASE on the log scale, and how many of the 90% intervals held their count."""
    paired = [(r["count"], r["median"], r["previous"]) for r in rows if r["previous"] is not None]
    count, *guesses = np.log(np.reshape(paired, (-1, 3))).T
    model, naive = (np.abs(guess - count).sum() for guess in guesses)
    if not naive:
        return Check(
            "hindcast", "skipped", None, "It needs a series whose counts vary. Keep counting.", rows
        )
    mase, held = float(model / naive), sum(r["q05"] <= r["count"] <= r["q95"] for r in rows)
    chance = special.bdtr(held, len(rows), 0.9)
    message = (
        f'Forecasts missed by {mase:.2f} times as much as "same as the last count" (MASE), and '
        f"{held} of {len(rows)} counts fell within their 90% intervals."
    )
    if chance < WARN_BELOW:
        verdict: Verdict = "fail" if chance < FAIL_BELOW else "warn"
        remedy = "The forecasts are too sure: revisit the growth priors and the error ranges."
        return Check("hindcast", verdict, mase, f"{message} {remedy}", rows)
    if mase > 1:
        remedy = "The model has shown no skill of late: rely little on its projections."
        return Check("hindcast", "warn", mase, f"{message} {remedy}", rows)
    return Check("hindcast", "pass", mase, f"{message} {NOTHING_TO_DO}", rows)
