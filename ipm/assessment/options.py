"""What any quota would do, from a fit and its strategy."""

import logging
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ipm.arrays import Floats
from ipm.assessment.advice import Chances, Frozen, Interval
from ipm.decision import outlook
from ipm.decision.strategy import Strategy
from ipm.evaluation.manager import Manager
from ipm.inference.result import QUANTILES, Fit
from ipm.text import exact

log = logging.getLogger(__name__)


class QuotaOutcome(Frozen):
    """What one quota would do, if the strategy is followed after it.

    `risk` is the chance of a size under `risk_below` next year. `reward_lost` is against the best
    on offer, summed over the years to come; it can be below 0 if the quota `breaks` a limit, and
    is None within a cycle.
    """

    quota: float
    next_year: Chances
    risk: float
    size_in_one_year: Interval
    size_in_five_years: Interval
    reward_lost: float | None
    breaks: list[str]


class Options(Frozen):
    """What `ipm.options` gives. Each quota is held for so many `seasons`: one, or a cycle's rest.

    `largest_within_risk` is None if no `max_risk` is given, or if even a closed season is over it.
    """

    year: int
    seasons: int
    options: list[QuotaOutcome]
    risk_below: float
    max_risk: float | None
    largest_within_risk: float | None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each quota."""
        return pd.json_normalize([each.model_dump() for each in self.options], sep="_").set_index(
            "quota"
        )


def options(
    fit: Fit, strategy: Strategy, quotas: Sequence[float], max_risk: float | None
) -> Options:
    """What each of the `quotas` would do, and the largest quota whose risk is within `max_risk`.

    With no `max_risk`, the model file's is used. The projections use the same random draws as the
    options in the advice, so the two can be compared.
    """
    spec = fit.spec
    year = fit.timeline.year
    offered = spec.offered
    objective = spec.objective
    seasons = offered.decided_in(year) + offered.years - year
    runs = Manager(fit).outlook(seasons)

    def sizes(quota: float) -> Floats:
        """The projected population, with shape (years, runs)."""
        return runs.project(strategy, quota, seasons, outlook.YEARS_AHEAD, "quota").population

    def risk(ahead: Floats) -> float:
        return float(np.mean(ahead[0] < objective.too_few))

    outcomes = [
        QuotaOutcome(
            quota=quota,
            next_year=Chances(**outlook.chances((ahead := sizes(quota))[0], objective.band)),
            risk=risk(ahead),
            size_in_one_year=_interval(ahead[0]),
            size_in_five_years=_interval(ahead[-1]),
            reward_lost=lost,
            breaks=breaks,
        )
        for quota, (lost, breaks) in zip(quotas, _judged(fit, strategy, quotas), strict=True)
    ]
    max_risk = objective.max_risk if max_risk is None else max_risk
    largest = None
    if max_risk is not None:
        each = _quotas_on_offer(fit, strategy)
        over = bisect_left(each, True, key=lambda quota: risk(sizes(quota)) > max_risk)
        largest = float(each[over - 1]) if over else None
        if max_risk == objective.max_risk and (best := strategy.advise(fit.state)) > (largest or 0):
            log.warning(
                "the strategy's %s is within max_risk by the weighted models, but has a risk of "
                "%.1f%% by the whole posterior, which these options use",
                exact(best),
                100 * risk(sizes(best)),
            )
    return Options(
        year=year,
        seasons=seasons,
        options=outcomes,
        risk_below=objective.too_few,
        max_risk=max_risk,
        largest_within_risk=largest,
    )


def usual_quotas(fit: Fit, strategy: Strategy) -> list[float]:
    """A closed season, the best quota, and the one in force or each package's expected bag."""
    offered = fit.spec.offered
    others = _quotas_on_offer(fit, strategy) if offered.UNIT == "package" else [offered.last or 0.0]
    return sorted({0.0, strategy.advise(fit.state), *others})


def _quotas_on_offer(fit: Fit, strategy: Strategy) -> list[float]:
    """From the least to the most. For rates and packages, the bags that are expected of them."""
    return sorted(strategy.quota_for(fit.state, action) for action in fit.spec.offered.options)


def _interval(sizes: Floats) -> Interval:
    return Interval(**{name: np.quantile(sizes, level) for name, level in QUANTILES.items()})


def _as_actions(fit: Fit, strategy: Strategy, quotas: Sequence[float]) -> Floats:
    """The action for each quota, with shape (quotas,).

    That is the quota itself, unless the model sets a harvest rate. Then it is the rate whose
    expected bag is that quota, or NaN if even the largest rate gives less.
    """
    if not strategy.sets_rate:
        return np.array(quotas, float)
    rates = np.linspace(0, fit.spec.offered.max, 9)
    return np.interp(quotas, [strategy.quota_for(fit.state, x) for x in rates], rates, right=np.nan)


def _judged(
    fit: Fit, strategy: Strategy, quotas: Sequence[float]
) -> list[tuple[float | None, list[str]]]:
    """The reward that each quota gives up, and the limits that it breaks."""
    if not len(quotas):
        return []
    constraints = fit.spec.constraints
    last = fit.spec.offered.last
    actions = _as_actions(fit, strategy, quotas)
    best = strategy.prospects(fit.state).net(constraints).max()
    values, risks, size = strategy.prospects(fit.state, np.nan_to_num(actions))
    net = values - constraints.price * (0.0 if last is None else np.abs(actions - last))
    lost = np.round((best - net) * constraints.offered.years, 9) + 0 * actions
    if constraints.offered.decided_in(fit.timeline.year) < fit.timeline.year:
        lost[:] = np.nan  # the values are those of whole cycles
    broken = constraints.broken(actions, size, risks, last) | {
        "max": ~(actions <= constraints.offered.max)
    }
    return [
        (None if np.isnan(x) else float(x), [key for key, each in broken.items() if each[i]])
        for i, x in enumerate(lost)
    ]
