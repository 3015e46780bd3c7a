"""Reference points of the theta-logistic model, and harvests measured against them.

The rate of maximum sustained yield is a share of the size at the start of the model year, and so is
a past `rate`. Johnson et al. 2018 (Fig. 10) divide by the larger autumn size instead, which is
`autumn_rate`. The harvest is the whole kill, so it includes any that was not retrieved.
"""

import logging
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd

from ipm.arrays import Floats
from ipm.biology import theta_logistic
from ipm.biology.sustainable_yield import msy_rate, msy_size
from ipm.errors import InputError
from ipm.evaluation import beliefs
from ipm.inference.priors import PRIOR_DRAWS
from ipm.inference.result import QUANTILES, Fit, summarise
from ipm.named_row import NamedRow
from ipm.parts import ModelSet, Timeline
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.text import year_spans

log = logging.getLogger(__name__)


STALE_SIZE = (
    "the harvest is judged against population.initial_size, which may be years old. For today's "
    "size, use ipm priors with --population"
)


class Risk(NamedRow):
    """The chances that a harvest passes each limit. It is empty if no harvest was given."""

    above_msy_rate: float
    above_growth: float
    above_msy_harvest: float


@dataclass(frozen=True)
class ReferencePoints:
    """Reference points, with their uncertainty.

    Attributes
    ----------
    draws
        The parameters, and each reference point that can be computed from them.
    harvest
        The yearly kill that was judged, if any.
    risk
        The probability that `harvest` exceeds each limit.
    past
        A row for each model year whose size and harvest are known.
    before_breeding
        Whether the harvest is taken before the animals breed.
    """

    draws: pd.DataFrame = field(repr=False)
    harvest: float | None
    risk: Risk
    past: pd.DataFrame | None = field(default=None, repr=False)
    before_breeding: bool = False

    def summary(self) -> pd.DataFrame:
        """A row for each parameter and reference point.

        `at_medians` is a point's value at the parameters' medians, as papers often give it.
        """
        medians = self.draws.median().to_frame().T
        points = yield_points(medians, self.before_breeding)
        at_medians = pd.Series({n: x.iloc[0] for n, x in points.items()}, dtype=float)
        return summarise(self.draws).assign(mean=self.draws.mean(), at_medians=at_medians)


def yield_points(draws: pd.DataFrame, before_breeding: bool = False) -> dict[str, pd.Series]:
    """Draws of each reference point that the columns of `draws` allow.

    The rate needs only a life history. The others need a carrying capacity or a population.
    With no density dependence, the yield has no maximum and there are none.

    A hunt before breeding gives the same yield from the same number of breeders. But the size at
    the start of the year then includes the animals that are shot.
    """
    if "theta" not in draws:
        return {}
    growth_rate, capacity = beliefs.growth_of(draws)
    per_breeder = msy_rate(np.maximum(growth_rate, 0), draws["theta"])
    size_per_breeder = 1 + per_breeder * before_breeding
    rate = per_breeder / size_per_breeder
    points = {"msy_rate": rate}
    if "carrying_capacity" in draws:
        size = msy_size(capacity, draws["theta"]) * size_per_breeder
        points.update(msy_harvest=rate * size, msy_size=size)
        if "unretrieved" in draws:
            points["msy_bag"] = rate * size * (1 - draws["unretrieved"])
    if "population" in draws:
        points["harvest_at_msy_rate"] = rate * draws["population"]
    return points


def autumn_size(draws: pd.DataFrame, size: float | Floats) -> Floats:
    """Each draw's size after a year's net growth. With no carrying capacity, nothing slows it."""
    growth_rate, capacity = beliefs.growth_of(draws)
    # A population that falls at every size has no capacity, and falls as it would uncrowded.
    capacity = np.where(growth_rate > 0, capacity, np.inf)
    damping = theta_logistic.damping(size, capacity, draws.get("theta", 1.0))
    return np.maximum(theta_logistic.grown(size, growth_rate, damping), 0)


def risk(draws: pd.DataFrame, harvest: float, before_breeding: bool = False) -> dict[str, float]:
    """The share of the draws in which `harvest` exceeds each limit."""
    breeders = np.maximum(draws["population"] - harvest * before_breeding, 0)
    limits = {
        "above_msy_rate": draws.get("harvest_at_msy_rate"),
        "above_growth": autumn_size(draws, breeders) - breeders,
        "above_msy_harvest": draws.get("msy_harvest"),
    }
    return {name: float((harvest > x).mean()) for name, x in limits.items() if x is not None}


def check_harvest(harvest: float | None) -> None:
    if harvest is not None and not 0 <= harvest < 1e100:
        raise InputError(f"the harvest is {harvest:g}. Give a year's whole kill, 0 or more")


def reference_points(
    belief: beliefs.Belief,
    harvest: float | None,
    seed: int,
    classes_of: ThetaLogisticSpec | None = None,
    before_breeding: bool = False,
) -> ReferencePoints:
    """Draw the reference points from a belief.

    Parameters
    ----------
    harvest
        A year's whole kill, to be judged against them.
    classes_of
        If this model file is given, sizes are for midwinter, and its age classes' reproductive rate
        and capacities are added.
    before_breeding
        Whether the harvest is taken before the animals breed.
    """
    check_harvest(harvest)
    rng = np.random.default_rng(seed)
    if classes_of is None:
        draws = belief(rng, PRIOR_DRAWS)
    else:
        draws = _with_classes(beliefs.in_midwinter(belief, classes_of), classes_of, rng)
    draws = draws.assign(**yield_points(draws, before_breeding))
    if "theta" not in draws:
        log.warning(
            'population.carrying_capacity is "none", so the yield grows with the population and '
            "has no maximum. The reference points of maximum sustained yield are left out"
        )
    if harvest is not None and "population" not in draws:
        raise InputError("a harvest is judged against a population. Give a rough one: --population")
    if "unretrieved" in draws:
        log.warning(
            "harvests and rates here are the whole kill, of which about %.0f%% reaches no bag "
            "(population.unretrieved). A quota is a bag: compare it with msy_bag",
            100 * draws["unretrieved"].median(),
        )
    risks = Risk({} if harvest is None else risk(draws, harvest, before_breeding))
    return ReferencePoints(draws, harvest, risks, before_breeding=before_breeding)


def _with_classes(
    belief: beliefs.Belief, spec: ThetaLogisticSpec, rng: np.random.Generator
) -> pd.DataFrame:
    beliefs.warn_of_rounding(spec.species)
    models, draws = beliefs.draw_age_models(belief, spec, rng, PRIOR_DRAWS)
    capacities = models.class_capacities
    juveniles = {"juvenile_capacity": capacities[1:-1].sum(axis=0)} if models.classes > 2 else {}
    return draws.assign(
        reproductive_rate=models.reproductive_rate,
        young_capacity=capacities[0],
        **juveniles,
        adult_capacity=capacities[-1],
    )


PAST_DRAWS = 40_000
COLUMNS = ["population", "harvest", "rate_q05", "rate", "rate_q95", "autumn_rate", "above_msy_rate"]


def past_from_posterior(fit: Fit) -> pd.DataFrame:
    """The harvest rate of every model year whose season is over, from a fit."""
    years = fit.timeline.harvest.index
    sizes = fit.abundance
    spec = cast(ThetaLogisticSpec, fit.spec)
    draws = beliefs.realised(fit.parameters, spec)
    if years.empty or not fit.spec.harvest:
        return _table({}, fit.timeline)
    harvests = fit.posterior["harvest"].sum("harvest_series").values.reshape(len(draws), -1)
    process = ModelSet(fit.spec, draws).process()
    rows = {
        year: _row(draws, sizes[year], process.kill(harvests[:, i]), spec)
        for i, year in enumerate(years)
    }
    return _table(rows, fit.timeline)


def past_from_counts(spec: ThetaLogisticSpec, timeline: Timeline, seed: int) -> pd.DataFrame:
    """Past harvest rates from the priors, with no fit.

    Only years with a count at their start are included, and each count is taken as exact.
    """
    rng = np.random.default_rng(seed)
    draws = beliefs.realised(beliefs.from_priors(spec)(rng, PAST_DRAWS), spec)
    process = ModelSet(spec, draws).process()
    rows = {}
    coverage = {
        name: series.coverage.draw(rng, PAST_DRAWS)
        for name, series in spec.counts.items()
        if series.month == spec.population.year_starts and spec.harvest
        if not series.may_be_zero  # such a count is too rough to be taken as exact
    }
    for year, reported in timeline.harvest.iterrows():
        counts = timeline.counts.loc[year, list(coverage)].dropna()
        if len(counts):
            size = np.mean([count / coverage[name] for name, count in counts.items()], axis=0)
            assumed = (
                p.draw(rng, PAST_DRAWS) for (y, _), p in timeline.unreported.items() if y == year
            )
            rows[year] = _row(draws, size, process.kill(reported.sum() + sum(assumed)), spec)
    return _table(rows, timeline)


def _row(
    draws: pd.DataFrame, size: Floats, harvest: Floats, spec: ThetaLogisticSpec
) -> list[float]:
    """One year's `COLUMNS`, from draws of its size and of its whole kill.

    They are medians, except for the rate's 90% interval and the probability that it exceeded the
    MSY rate.
    """
    rate = harvest / size
    most = yield_points(draws, spec.hunts_before_breeding).get("msy_rate")
    of_autumn = harvest / np.maximum(autumn_size(draws, size), np.maximum(harvest, 1e-300))
    return [
        np.median(size),
        np.median(harvest),
        *np.quantile(rate, list(QUANTILES.values())),
        np.median(of_autumn),
        np.nan if most is None else np.mean(rate > most),
    ]


def _table(rows: dict[int, list[float]], timeline: Timeline) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="year"), COLUMNS, dtype=float)
    table["assumed"] = table.index.isin([year for year, _ in timeline.unreported])
    if table["assumed"].any():
        years = year_spans(table.index[table["assumed"]])
        log.warning("the rates of %s rest on assumed harvests, not on reported ones", years)
    return table
