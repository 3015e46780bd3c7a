"""The constant-rate quota: a fixed share of the autumn population that a midwinter count implies.

    quota = h (v Y + J + A)       the autumn classes of the age-structured model

h is the rate. Y, J and A are the young, juveniles and adults, and v is the young's vulnerability.
The quota is a bag. It uses the priors and no fit. The count is taken as exact, and its age
structure as unknown.

Source: EGMP Technical Report 13 (2019).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ipm.errors import InputError
from ipm.evaluation import beliefs
from ipm.evaluation.reference_points import yield_points
from ipm.parts import ModelSet
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.text import exact, month_name, number

DRAWS = 100_000
QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
CURVE_POINTS = 26


@dataclass(frozen=True)
class RateQuota:
    """The quota that a constant harvest rate gives for one count.

    Attributes
    ----------
    total
        The quota's median and 95% interval.
    allocation
        The same three values as columns, with a row for each share of the quota.
    curve
        The same three values as columns, with a row for each of a range of counts.
    cautions
        Sentences on anything that should be checked before the quota is used.
    """

    count: float
    rate: float
    total: pd.Series
    allocation: pd.DataFrame = field(repr=False)
    curve: pd.DataFrame = field(repr=False)
    cautions: tuple[str, ...]
    units: str


def rate_quota(
    spec: ThetaLogisticSpec,
    count: float,
    rate: float,
    seed: int = 1,
    curve_points: int = CURVE_POINTS,
) -> RateQuota:
    """Apply the constant-rate rule.

    Parameters
    ----------
    count
        The population in midwinter.
    rate
        The harvest rate h, from 0 to 1.
    curve_points
        The number of counts in the result's `curve`.
    """
    if problems := list(_problems(count, rate)):
        raise InputError(*problems)
    beliefs.warn_of_rounding(spec.species)
    rng = np.random.default_rng(seed)
    belief = beliefs.in_midwinter(beliefs.from_priors(spec), spec)
    models, drawn = beliefs.draw_age_models(belief, spec, rng, DRAWS)
    shares = models.draw_shares(rng)
    process = ModelSet(spec, drawn).process()

    def quota(size: float) -> pd.Series:
        autumn = models.autumn(size * shares)
        quotas = np.minimum(rate * models.exposed(autumn), autumn.sum(axis=0) * process.retrieved)
        return pd.Series(np.quantile(quotas, list(QUANTILES.values())), list(QUANTILES))

    total = quota(count)
    top = max(count, min(drawn["carrying_capacity"].median(), 2 * max(count, spec.objective.goal)))
    counts = pd.Index(np.linspace(0, top, curve_points), name="count")
    return RateQuota(
        count=count,
        rate=rate,
        total=total,
        allocation=pd.DataFrame({name: spec.quota.allocate(q) for name, q in total.items()}),
        curve=pd.DataFrame(list(map(quota, counts)), counts),
        cautions=tuple(_cautions(spec, beliefs.realised(drawn, spec), count, total["median"])),
        units=spec.units,
    )


def rule_quota(
    spec: ThetaLogisticSpec, known: pd.DataFrame, year: int, seed: int = 1
) -> RateQuota | str | None:
    """What the model file's rule gives for the season of `year`, or a sentence on why it cannot.

    None if the model file has no rule. `known` has the series' values by calendar year.
    """
    if (rule := spec.constant_rate) is None:
        return None
    none = f"The constant-rate rule gives no quota for {year}"
    if rule.series is None:
        count = (rule.counts or {}).get(str(year), np.nan)
        missing = f"constant_rate.counts has no midwinter count for {year}"
    else:
        month = spec.counts[rule.series].month
        made = year - (month > spec.season_opens)
        count = known[rule.series].get(made, np.nan)
        missing = f"{rule.series} has no count for {month_name(month)} {made}"
    if np.isnan(count):
        return f"{none}: {missing}."
    try:
        result = rate_quota(spec, float(count), rule.rate, seed, curve_points=0)
    except InputError as error:
        return f"{none}: {error}."
    if rule.series and (coverage := spec.counts[rule.series].coverage.median) != 1:
        caution = (
            f"The rule takes the {rule.series} count as the whole population, though its coverage "
            f"is about {number(coverage, 2)}."
        )
        return replace(result, cautions=(*result.cautions, caution))
    return result


def _problems(count: float, rate: float) -> Iterator[str]:
    if not 0 < count < 1e100:
        yield f"the count is {count:g}. Give the midwinter count, a number above 0"
    if not 0 <= rate <= 1:
        yield f"the rate is {rate:g}. Give a share from 0 to 1, such as 0.03 for 3%"


def _cautions(
    spec: ThetaLogisticSpec, drawn: pd.DataFrame, count: float, quota: float
) -> Iterator[str]:
    capacity = drawn["carrying_capacity"]
    beside = f"carrying capacity (about {number(capacity.median())} in midwinter)"
    if count > capacity.quantile(0.95):
        yield (
            f"The count, {exact(count)}, is above {beside}, where the model expects a decline and "
            "the quota can fall as the count rises. Check both, and their units."
        )
    if count < capacity.quantile(0.05) / 200:
        yield f"The count, {exact(count)}, is tiny beside {beside}. Check their units."
    kill = float(np.median(ModelSet(spec, drawn).process().kill(quota)))
    if kill > quota:
        yield (
            f"The rate sets the bag. With the unretrieved share, about {number(kill)} would be "
            f"killed. If the rate is meant for the whole kill, multiply it by {quota / kill:.2f}."
        )
    if kill / count > (most := yield_points(drawn)["msy_rate"].median()):
        yield (
            f"The {'kill' if kill > quota else 'quota'} is {kill / count:.1%} of the count, which "
            f"is above the rate of maximum sustained yield (about {most:.1%})."
        )
