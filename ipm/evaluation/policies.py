"""How each policy performs in closed loop, and a simple rule that comes close to the optimum.

The manager sees each year's size with an error as wide as this year's estimate has, and does not
learn. That is far quicker than a filter, so every update can afford it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from ipm.arrays import Floats
from ipm.decision.strategy import Strategy
from ipm.decision.threads import in_threads
from ipm.evaluation.operating_models import OperatingModel
from ipm.evaluation.rules import stated_rule
from ipm.evaluation.tally import Tally, run_rewards
from ipm.inference.advising import solve_passive, table_of
from ipm.inference.result import Fit
from ipm.parts import ByStatedRule, HarvestRule, Knowledge, ModelSet, Observer, Paths, StatedRule
from ipm.parts.stated_rule import held_near

RUNS = 2000
YEARS = 20
# Rules are sought on other runs, and on longer ones, so that none gains by emptying the stock.
SEARCH_RUNS = 200
SEARCH_YEARS = 40
GENERATIONS = 15
CANDIDATES = 30
# The search describes a rule by five "genes": the size at which the season opens and the widths of
# two segments, as multiples of the goal, and the square roots of the segments' slopes. The roots
# give finer steps among gentle slopes.
BOUNDS = [(0, 1.5), (0.02, 0.7), (0.02, 0.7), (0, 1.2), (0, 1.2)]
# A rule keeps its third point only if that adds this share to the reward.
SIMPLER = 0.002
RATES = np.array([0, *(float(f"{rate:.2g}") for rate in np.geomspace(0.005, 0.6, 48))])
OPTIMUM = "The optimum"
LIMITED = "The optimum under the limits"
DRAWN = "The drawn rule"
MEASURES = [
    *("mean_reward", "within_share", "share_below_threshold"),
    *("mean_harvest", "mean_quota_change", "closed_share"),
]


class Prices(NamedTuple):
    """The simulated performance of each policy.

    Attributes
    ----------
    summary, standard_errors
        The `MEASURES` and their Monte Carlo errors, with a row for each policy.
    advised
        The name of the policy that gives the advice.
    drawn
        The rule of two or three points that the search found.
    unlimited
        This year's quota under the optimum with no limits. None if the model file has no limits.
    """

    summary: pd.DataFrame
    standard_errors: pd.DataFrame
    advised: str
    drawn: StatedRule
    unlimited: float | None


@dataclass
class Blurred(Observer):
    """Shows the true sizes multiplied by `factors`, which are (seasons, runs)."""

    factors: Floats

    def knowledge(self) -> Knowledge:
        known = super().knowledge()
        return known._replace(sizes=known.sizes * self.factors[self.season])


@dataclass(frozen=True)
class _Bench:
    """Runs on which policies are tried."""

    runs: OperatingModel
    factors: Floats

    @classmethod
    def of(cls, fit: Fit, runs: int, years: int, stream: int) -> "_Bench":
        rng = np.random.default_rng([fit.sampling.seed, 7, stream])
        draws = fit.belief.evenly(runs).table
        known = fit.timeline.covariates.iloc[-1:]
        drawn = OperatingModel.draw(fit.spec, lambda *_: draws, runs, years, rng, known=known)
        return cls(drawn, rng.lognormal(0, np.log(fit.population).std(), (years, runs)))

    def manage(self, rule: HarvestRule) -> Paths:
        return self.runs.manage(rule, Blurred(self.factors))

    def rewards(self, rules: HarvestRule, count: int) -> Floats:
        """The mean reward of each of `count` rules, whose actions are (rules, runs)."""
        sizes = self.runs.sizes[:, None].repeat(count, axis=1)
        paths = replace(self, runs=self.runs._replace(sizes=sizes)).manage(rules)
        return run_rewards(paths, self.runs.process.spec).mean(axis=-1)


@dataclass(frozen=True)
class _Rates(HarvestRule):
    """All the constant `RATES` at once. The actions are (rates, runs)."""

    def action(self, known: Knowledge) -> Floats:
        return RATES[:, None] * known.sizes.sum(axis=0)


@dataclass(frozen=True)
class _Lines(HarvestRule):
    """Several piecewise linear rules of three points at once. The actions are (rules, runs).

    `sizes` is (3, rules, 1). `quotas` is (2, rules, 1), because the first point has no quota.
    """

    sizes: Floats
    quotas: Floats
    max_change: float | None
    step: float

    def action(self, known: Knowledge) -> Floats:
        size = known.sizes.sum(axis=0)
        first, middle, last = self.sizes
        wanted = self.quotas[0] * np.clip((size - first) / (middle - first), 0, 1)
        wanted += np.diff(self.quotas, axis=0)[0] * np.clip((size - middle) / (last - middle), 0, 1)
        return held_near(wanted, known.last_quota, self.max_change, self.step)


def prices(fit: Fit, strategy: Strategy) -> Prices:
    """Simulate the strategy, the model file's rules, the best constant rate and a drawn rule."""
    spec = fit.spec
    search = _Bench.of(fit, SEARCH_RUNS, SEARCH_YEARS, 0)
    rules: dict[str, HarvestRule] = {OPTIMUM: strategy}
    unlimited = None
    if spec.constraints.keys:
        free = solve_passive(ModelSet(spec.unconstrained(), strategy.models))
        rules = {OPTIMUM: free, LIMITED: strategy}
        unlimited = free.advise(fit.state)
    rules |= {f"Rule: {name}": stated_rule(name, spec) for name in spec.rules}
    rate = RATES[search.rewards(_Rates(), len(RATES)).argmax()]
    constant = StatedRule(points=((0.0, float(rate)),), rates=True)
    rules[f"The best constant rate, {100 * rate:g}%"] = ByStatedRule(constant, 0.0)
    drawn = _drawn_rule(fit, strategy, search)
    rules[DRAWN] = ByStatedRule(drawn, spec.offered.step)
    bench = _Bench.of(fit, RUNS, YEARS, 1)

    def estimates(rule: HarvestRule) -> tuple[pd.Series, pd.Series]:
        paths = bench.manage(rule)
        rewards = run_rewards(paths, spec)
        return Tally.of(paths, spec, spec.objective.too_few, rewards, rewards).estimates()

    found = zip(*in_threads(estimates, list(rules.values())), strict=True)
    summary, errors = (pd.DataFrame(list(rows), list(rules))[MEASURES] for rows in found)
    return Prices(summary, errors, LIMITED if LIMITED in rules else OPTIMUM, drawn, unlimited)


def _round_step(scale: float) -> float:
    """A power of ten, between a hundredth and a tenth of `scale`."""
    return float(10 ** np.floor(np.log10(scale / 10)))


def _drawn_rule(fit: Fit, strategy: Strategy, bench: _Bench) -> StatedRule:
    """The best rule of three points, or of two if that is nearly as good. It keeps `max_change`."""
    spec = fit.spec
    goal = fit.spec.objective.goal
    offered = spec.offered
    table = table_of(fit, strategy)
    most = table["quota"].max() if spec.sets_rate else offered.max
    unit = _round_step(goal)
    step = _round_step(max(most, unit)) if spec.sets_rate else offered.step
    least = np.ceil((offered.close_below or 0) / unit) * unit

    def lines(genes: Floats) -> _Lines:
        """The rules for genes of shape (5, rules), rounded so that they are easy to state."""
        parts = np.maximum(np.round(genes[:3] * goal / unit) * unit, [[least], [unit], [unit]])
        quotas = np.round((genes[3:] ** 2 * parts[1:]).cumsum(axis=0) / step) * step
        sizes = parts.cumsum(axis=0)[..., None]
        quotas = np.minimum(quotas, most)[..., None]
        return _Lines(sizes, quotas, offered.max_change, step)

    found = differential_evolution(
        lambda genes: -bench.rewards(lines(genes), genes.shape[1]),
        BOUNDS,
        x0=_likeness(table, goal),
        maxiter=GENERATIONS,
        popsize=CANDIDATES // len(BOUNDS),
        rng=fit.sampling.seed,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    first, *widths = found.x[:3]
    even = np.sqrt(np.average(found.x[3:] ** 2, weights=widths))
    # As it was found, without its middle point, and without its last.
    forms = lines(np.column_stack([found.x, [first, *widths, even, even], [*found.x[:4], 0]]))
    rewards = bench.rewards(forms, 3)
    simplest = np.argmax(rewards + SIMPLER * abs(rewards[0]) * np.array([0, 1, 1]))
    points = np.column_stack([forms.sizes[:, 0, 0], [0, *forms.quotas[:, 0, 0]]])
    kept = points[[[0, 1, 2], [0, 2], [0, 1]][simplest]]
    pairs = tuple((float(f"{size:.12g}"), float(f"{quota:.12g}")) for size, quota in kept)
    return StatedRule.model_construct(points=pairs, max_change=offered.max_change)


def _likeness(table: pd.DataFrame, goal: float) -> Floats:
    """The genes of a rule that is like the strategy's table, from which the search starts."""
    sizes = table["population"] / goal
    quotas = table["quota"].cummax() / goal
    first = sizes[quotas == 0].max()
    slopes = np.diff(np.interp(first + np.array([0, 0.25, 0.5]), sizes, quotas)) / 0.25
    low, high = np.transpose(BOUNDS)
    return np.clip(np.nan_to_num([first, 0.25, 0.25, *np.sqrt(slopes)]), low + 1e-6, high - 1e-6)
