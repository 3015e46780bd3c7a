"""The value of information, and of monitoring.

Let g(m, s) be the mean reward of strategy s over 100 years from the goal, when model m is true.
The expected value of perfect information is

    EVPI = mean over m of  g(m, m's own best strategy) - g(m, the passive strategy)

For the value of knowing one parameter, its draws are cut into thirds. Then m's own best strategy is
replaced by the passive strategy for the third in which m lies. Each g is simulated, with the same
good and bad years under every strategy.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ipm.arrays import Floats, Indices
from ipm.decision import active, mdp, scalar
from ipm.decision.grid import Grid
from ipm.decision.threads import in_threads
from ipm.errors import InputError
from ipm.evaluation.beliefs import Belief
from ipm.evaluation.operating_models import Monitoring, OperatingModel
from ipm.evaluation.procedures import Management
from ipm.evaluation.simulation import FILTERED_IN_BLOCK, SOLVER_DRAWS
from ipm.evaluation.tally import run_rewards
from ipm.parts import BaseSpec, HarvestRule, Knowledge, ModelSet, Paths, Timeline, group_draws
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.models import dynamic_parameters
from ipm.text import listing

log = logging.getLogger(__name__)

# Each run has its own true model, but only so many can each be given their own best strategy.
RUNS = 16_000
SOLVED_MODELS = 400
# Policies are tabled this much more finely than they are solved. Reading them at the solver's
# nearest size would cost as much reward as some parameters are worth.
FINER = 8
MONITORED_RUNS = 600
MONITORED_YEARS = 20


@dataclass(frozen=True)
class Gains:
    """A `baseline`, and a row of `gains` over it for each change, with their Monte Carlo errors.

    The measures are mean_reward, within_share (of years at the goal) and mean_harvest.
    """

    baseline: pd.Series
    gains: pd.DataFrame
    standard_errors: pd.DataFrame = field(repr=False)

    @classmethod
    def of(cls, baseline: pd.DataFrame, gains: dict[str, pd.DataFrame]) -> Self:
        """Average the tables, each of which has a row for each of some independent cases."""
        return cls(
            baseline.mean(),
            pd.DataFrame({name: each.mean() for name, each in gains.items()}).T,
            pd.DataFrame({name: each.sem() for name, each in gains.items()}).T,
        )


@dataclass(frozen=True)
class Value:
    """What better knowledge would be worth.

    Attributes
    ----------
    information
        The gains from knowing every parameter (the row `all`), and from knowing each one.
    monitoring
        The gains from other designs of the counts. None if the model file lacks a count series or a
        harvest series.
    """

    information: Gains
    monitoring: Gains | None
    spec: ThetaLogisticSpec = field(repr=False)

    @property
    def evpi(self) -> float:
        """The expected value of perfect information, as a gain in the mean reward."""
        return float(self.information.gains.loc["all", "mean_reward"])

    @property
    def partial(self) -> dict[str, float]:
        """The gain in the mean reward from knowing in which third each parameter lies."""
        return self.information.gains["mean_reward"].drop("all").to_dict()


@dataclass(frozen=True)
class Informed(HarvestRule):
    """Each run follows its own policy, read at the nearest grid point.

    `policies` is (policies, points), and `rows` has the policy of each run.
    """

    policies: Floats
    grid: Grid
    rows: Indices

    def action(self, known: Knowledge) -> Floats:
        return self.policies[self.rows, self.grid.nearest(known.sizes[0])]


def value(
    spec: ThetaLogisticSpec, belief: Belief, seed: int, past: Timeline | None = None
) -> Value:
    """The value of information and of monitoring.

    Parameters
    ----------
    belief
        It must include the parameters of the series.
    past
        The real data, which the simulated series resemble in sample sizes and the like.
    """
    if spec.packages:
        raise InputError("the value of information cannot be found with packages. Leave them out")
    if keys := spec.constraints.keys:
        log.warning("the value of knowing the parameters is found without %s", listing(keys))
    draws = belief(np.random.default_rng([seed, 0]), SOLVER_DRAWS)
    information = of_information(spec.unconstrained(), draws, seed)
    counted = spec.counts and spec.harvest
    monitoring = of_monitoring(Monitoring(spec, past), draws, seed) if counted else None
    return Value(information, monitoring, spec)


def _outcomes(paths: Paths, spec: BaseSpec) -> pd.DataFrame:
    """A row for each run."""
    rewards = run_rewards(paths, spec)
    within = spec.objective.satisfied(paths.population).mean(axis=0)
    bags = paths.harvest.mean(axis=0)
    return pd.DataFrame({"mean_reward": rewards, "within_share": within, "mean_harvest": bags})


def of_information(spec: ThetaLogisticSpec, draws: pd.DataFrame, seed: int) -> Gains:
    """The gains from knowing the parameters. Strategies see the true size throughout."""
    objective = spec.objective
    rules = spec.quota
    draws = draws[dynamic_parameters(ModelSet(spec, draws))]
    belief = ModelSet(spec, draws)
    # Missed quotas, cycles and effects make each solve several times the work.
    most = SOLVED_MODELS // (2 if rules.error_sd or rules.years > 1 or spec.effects else 1)
    # Nearly all the gain lies with a few extreme truths, which even spacing would hit or miss.
    few, shares = active.weighted_rows(belief, most)
    rows = active.spread_rows(belief, RUNS)
    solved = len(few)
    models = belief.grouped()
    certain = ModelSet(spec, draws.iloc[few].assign(weight=1.0))
    grid = scalar.covering_grid(certain, active.refinement_for(models))
    grid = replace(grid, lowest=10 * grid.lowest)  # a third fewer sizes, which no strategy visits
    fine = replace(grid, step=grid.step / FINER)
    below, towards_next = grid.locate(fine.sizes)

    def policy(believed: ModelSet) -> Floats:
        values = scalar.long_run(scalar.Dynamics(believed, grid))
        between = values[below] + towards_next[:, None] * np.diff(values, axis=0)[below]
        return rules.options[mdp.best_action(between)]

    def outcomes(of_runs: Indices, beliefs: Sequence[ModelSet], held: Indices) -> pd.DataFrame:
        """Simulate run i with the truth `of_runs[i]`, managed for `beliefs[held[i]]`."""
        rule = Informed(np.array(list(in_threads(policy, beliefs))), fine, held)
        truths = draws.iloc[of_runs].assign(population=float(objective.goal))
        rng = np.random.default_rng([seed, 1])
        runs = OperatingModel.draw(spec, lambda *_: truths, RUNS, scalar.HORIZON, rng)
        return _outcomes(runs.manage(rule), spec)

    log.info("Solving for each of %d possible truths", solved)
    own = np.arange(RUNS) % solved
    shared = np.zeros(RUNS, np.intp)
    informed = outcomes(few[own], [certain.rows([m]) for m in range(solved)], own)
    of_each = (informed - outcomes(few[own], [models], shared)).groupby(own).mean()
    gains = {"all": of_each.mul(solved * shares, axis=0)}
    passive = outcomes(rows, [models], shared)
    for name in draws.columns:
        log.info("Solving for each third of %s", name)
        third = np.searchsorted(draws[name].quantile([1 / 3, 2 / 3]), draws[name])
        if len(np.unique(third)) < 3:  # it is known already
            gains[name] = 0 * passive
        else:
            beliefs = [_within(belief.rows(third == i), name) for i in range(3)]
            gains[name] = outcomes(rows, beliefs, third[rows]) - passive
    return Gains.of(passive, gains)


def _within(third: ModelSet, known: str) -> ModelSet:
    """Weighted models for the draws in one third of the parameter `known`.

    The other parameters are cut into as many classes as they are for all the draws.
    """
    if third.spec.effects:
        return third.grouped()
    draws = third.table
    fewer = {"process_sd": 2, "unretrieved": 2} if "unretrieved" in draws else {}
    return replace(third, table=group_draws(draws, dict.fromkeys(draws, 3) | fewer | {known: 1}))


def _designs(present: Monitoring) -> Iterator[tuple[str, Monitoring]]:
    """Each alternative to the present monitoring, with its name."""
    yield "half_error", replace(present, error_factor=0.5)
    yield "every_other_year", replace(present, every=2)
    if len(present.spec.counts) > 1:
        yield from ((f"without:{n}", replace(present, without=n)) for n in present.spec.counts)


def of_monitoring(present: Monitoring, draws: pd.DataFrame, seed: int) -> Gains:
    """The gains from other designs of the counts.

    Runs start from today's population, under the passive strategy and the fast learner.
    """
    spec = present.spec
    management = Management(spec, draws, present)
    log.info("Solving for the weights that counts may lead to")
    rule = management.rule("passive")

    def outcomes(name: str, monitoring: Monitoring) -> pd.DataFrame:
        log.info("Simulating the counts: %s", name)
        informed = replace(management, monitoring=monitoring)

        def run(block: int) -> pd.DataFrame:
            rng = np.random.default_rng([seed, 2, block])
            truths = draws.iloc[rng.integers(len(draws), size=FILTERED_IN_BLOCK)]
            runs = OperatingModel.draw(spec, lambda *_: truths, len(truths), MONITORED_YEARS, rng)
            return _outcomes(runs.manage(rule, informed.observer("passive", runs)), spec)

        return pd.concat(
            in_threads(run, range(MONITORED_RUNS // FILTERED_IN_BLOCK)), ignore_index=True
        )

    baseline = outcomes("as now", present)
    return Gains.of(baseline, {n: outcomes(n, each) - baseline for n, each in _designs(present)})
