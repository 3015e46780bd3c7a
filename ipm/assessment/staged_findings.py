"""The parts of an advice that are the staged models' own."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ipm.assessment.advice import Advice, Interval, StrategyPoint
from ipm.biology.two_stage import stabilising_rate
from ipm.decision.covariates import cases
from ipm.decision.outcomes import OUTCOMES, outcomes
from ipm.inference.result import QUANTILES, Fit, summarise
from ipm.populations.stages import StagesSpec
from ipm.text import exact, listing, year_spans


def added(advice: Advice, fit: Fit, action: float) -> Advice:
    spec, state = fit.spec, fit.state
    advice = advice.changed(
        stages=summarise(pd.DataFrame(state.sizes.T, columns=spec.STAGES)).to_dict("index"),
        covariates={name: state.known.get(name) for name in spec.used_covariates},
    )
    if isinstance(spec, StagesSpec):
        return advice.changed(cautions=[*advice.cautions, *_stages_cautions(fit, spec)])
    cautions = [*_hypotheses_cautions(fit), *_pulses(advice.strategy, spec.offered.max)]
    return advice.changed(
        harvest_rate=action,
        stabilising_rate=_stabilising_rate(fit),
        cautions=[*advice.cautions, *cautions],
    )


def _stabilising_rate(fit: Fit) -> Interval:
    """The harvest rate that would hold the last census's total."""
    chance = outcomes(fit.belief, 8 * OUTCOMES)
    given = cases(fit.spec.used_covariates, fit.state.known, 4)
    each = (chance.grow(fit.state.sizes, given.at(case))[1] for case in range(len(given)))
    rates = np.ravel([stabilising_rate(**rates) for rates in each])
    chances = np.outer(given.chances, chance.chances).ravel()
    ends = np.quantile(rates, list(QUANTILES.values()), weights=chances, method="inverted_cdf")
    return Interval(**dict(zip(QUANTILES, ends, strict=True)))


def _hypotheses_cautions(fit: Fit) -> Iterator[str]:
    yield (
        "These models take the last count as exact. The chances and ranges leave out its error, "
        "and so are too sure."
    )
    if unscored := set(fit.timeline.counts.index[1:]) - set(fit.residuals["year"]):
        yield (
            f"The weights learnt nothing from {year_spans(unscored)}, for lack of that year's "
            "total or of a whole census the year before."
        )


def _pulses(strategy: list[StrategyPoint], most: float) -> Iterator[str]:
    low, high = max(pairwise(strategy), key=lambda p: p[1]["harvest_rate"] - p[0]["harvest_rate"])
    if high["harvest_rate"] - low["harvest_rate"] > most / 2:
        yield (
            f"The best rate leaps from {low['harvest_rate']:.0%} to {high['harvest_rate']:.0%} "
            f"between populations of {exact(low['population'])} and {exact(high['population'])}. "
            "The reward counts the goal only when there is a bag, so it pays to alternate closed "
            "seasons with large ones. If steady seasons matter, use the stabilising rate as a "
            "guide, or lower harvest_rate.max."
        )


def _stages_cautions(fit: Fit, spec: StagesSpec) -> Iterator[str]:
    keys = [
        f"counts.{name}.error_sd" for name, series in spec.counts.items() if not series.error_sd
    ]
    keys += [f"{name}.yearly_sd" for name, rate in spec.rates.items() if not rate.yearly_sd]
    if keys:
        yield (
            f"The model file has no {listing(keys)}. Real counts have errors and real rates vary, "
            "so the intervals and chances are too sure. Add them before using this advice."
        )
    if fit.parameters["reproduction"].quantile(0.95) > 0.95:
        yield (
            "Reproduction may be near this model's ceiling of one young for each adult. If the "
            "species can raise more, use another kind of model."
        )
    for name in spec.density_slopes:
        if fit.parameters[name].median() > 0:
            yield (
                f"{name} is above zero: the more birds, the higher the rate. That may be a "
                "trend in time, and the strategy takes it for an effect of numbers."
            )
