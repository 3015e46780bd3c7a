"""The parts of an advice that are the staged models' own."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ipm.decision import outlook
from ipm.decision.hypotheses import Hypotheses
from ipm.decision.stage_dynamics import State
from ipm.decision.staged import Strategy
from ipm.decision.staged_runs import StagedRuns
from ipm.decision.three_stage import ThreeStages
from ipm.inference.result import QUANTILES, summarise
from ipm.inference.stage_fit import StagesFit
from ipm.inference.weights import HypothesesFit
from ipm.inputs.case import Case
from ipm.text import exact, listing, year_spans


def of_hypotheses(
    case: Case, fit: HypothesesFit, strategy: Strategy, rate: float, seasons: int
) -> dict[str, Any]:
    """Fields of `Advice`, for a harvest rate that holds for so many seasons."""
    truth, state = Hypotheses(fit.spec, strategy.models), fit.state
    evenly = (np.arange(outlook.RUNS) + 0.5) / outlook.RUNS
    model = np.searchsorted(strategy.models["weight"].cumsum(), evenly)
    start = State(np.repeat(state.sizes, outlook.RUNS, axis=1), state.known)
    runs = StagedRuns(truth, model, start, fit.sampling.seed, seasons)
    found = _findings(fit, strategy, runs, rate, {})
    for option in found["options"]:
        option["label"] += f" (rate {exact(100 * option['quota'])}%)"
        option["quota"] = strategy.quota_for(state, option["quota"])
    rates, chances = truth.stabilising_rates(state)
    stabilising = np.quantile(
        rates, list(QUANTILES.values()), weights=chances, method="inverted_cdf"
    )
    return found | {
        "harvest_rate": rate,
        "stabilising_rate": dict(zip(QUANTILES, stabilising.tolist(), strict=True)),
        "cautions": [*_hypotheses_cautions(fit), *_pulses(found["strategy"], fit.spec.offered.max)],
    }


def of_stages(
    case: Case, fit: StagesFit, strategy: Strategy, quota: float, seasons: int
) -> dict[str, Any]:
    """Fields of `Advice`. Each run is one posterior draw, with its own stages."""
    state, bags = fit.state, fit.timeline.bags
    draw = np.linspace(0, state.sizes.shape[1] - 1, outlook.RUNS).astype(int)
    start = State(state.sizes[:, draw], state.known)
    runs = StagedRuns(
        ThreeStages(fit.spec, fit.parameters), draw, start, fit.sampling.seed, seasons
    )
    last_bag = {"Last year's bag": float(bags.iloc[-1])} if len(bags) else {}
    return _findings(fit, strategy, runs, quota, last_bag) | {
        "cautions": list(_stages_cautions(fit))
    }


def _findings(
    fit: HypothesesFit | StagesFit,
    strategy: Strategy,
    runs: StagedRuns,
    action: float,
    last_bag: dict[str, float],
) -> dict[str, Any]:
    state, dynamics = fit.state, strategy.dynamics
    choices = outlook.choices(dynamics.actions, action, last_bag)
    fan = outlook.fan(runs, strategy, action, fit.timeline.counts.index[-1])
    return {
        "stages": summarise(pd.DataFrame(state.sizes.T, columns=dynamics.stages)).to_dict("index"),
        "covariates": {name: state.known.get(name) for name in dynamics.covariates},
        "strategy": strategy.table(state, 1.1 * np.quantile(fit.population, 0.95)).to_dict(
            "records"
        ),
        "options": outlook.options(runs, strategy, choices),
        "projection": fan.to_dict("records"),
        "classes": {},
        "trade_off": [],
        "assumed": [],
    }


def _hypotheses_cautions(fit: HypothesesFit) -> Iterator[str]:
    yield (
        "These models take the last count as exact. The chances and ranges leave out its error, "
        "and so are too sure."
    )
    if unscored := set(fit.timeline.counts.index[1:]) - set(fit.residuals["year"]):
        yield (
            f"The weights learnt nothing from {year_spans(unscored)}, for lack of that year's "
            "total or of a whole census the year before."
        )


def _pulses(strategy: list[dict[str, float]], most: float) -> Iterator[str]:
    low, high = max(pairwise(strategy), key=lambda p: p[1]["harvest_rate"] - p[0]["harvest_rate"])
    if high["harvest_rate"] - low["harvest_rate"] > most / 2:
        yield (
            f"The best rate leaps from {low['harvest_rate']:.0%} to {high['harvest_rate']:.0%} "
            f"between populations of {exact(low['population'])} and {exact(high['population'])}. "
            "The reward counts the goal only when there is a bag, so it pays to alternate closed "
            "seasons with large ones. If steady seasons matter, use the stabilising rate as a "
            "guide, or lower harvest_rate.max."
        )


def _stages_cautions(fit: StagesFit) -> Iterator[str]:
    spec = fit.spec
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
    for rate, slopes in spec.slopes.items():
        for name in (f"{rate}_per_{x}" for x in slopes if x in spec.DENSITIES):
            if fit.parameters[name].median() > 0:
                yield (
                    f"{name} is above zero: the more birds, the higher the rate. That may be a "
                    "trend in time, and the strategy takes it for an effect of numbers."
                )
