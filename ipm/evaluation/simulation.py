"""Management strategy evaluation: rules in closed loop, on the same operating models and chance.

Runs are made in blocks, each with a random stream of its own. So memory does not grow with the
runs, and results depend neither on the number of cores nor on which strategies are compared.
"""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.decision.threads import in_threads
from ipm.evaluation import beliefs
from ipm.evaluation.monitoring import Monitoring
from ipm.evaluation.operating_models import OperatingModel, departing
from ipm.evaluation.procedures import Management, looks_at_nothing
from ipm.evaluation.refitting import refitted
from ipm.evaluation.tally import Histogram, Tally, run_rewards
from ipm.evaluation.trial import Trial
from ipm.inference.result import Fit
from ipm.jobs import Workers
from ipm.parts.prior import Prior
from ipm.parts.projection import Paths
from ipm.parts.rule import FunctionRule, HarvestRule
from ipm.parts.spec import BaseSpec
from ipm.populations.theta_logistic.keys import Spec

log = logging.getLogger(__name__)

SEASONS_IN_BLOCK = 200_000
RUNS_IN_BLOCK = 10_000
# The fast learner holds hundreds of models for each run, and is quickest while they fit the cache.
FILTERED_IN_BLOCK = 100
# Strategies are solved for this many draws of the belief, whatever the number of runs.
SOLVER_DRAWS = 100_000


@dataclass(frozen=True)
class Simulation:
    """`summary` and its Monte Carlo `standard_errors` have a row for each strategy.

    `managers` has each one's harvest rule.
    `spec` has the objective as it was used. `distributions` has, for each strategy, those of
    population, harvest and quota_change over all seasons. `failed_fits` counts the real learner's.
    """

    summary: pd.DataFrame
    standard_errors: pd.DataFrame = field(repr=False)
    trial: Trial
    threshold: float
    spec: BaseSpec = field(repr=False)
    managers: dict[str, HarvestRule] = field(repr=False)
    distributions: dict[str, dict[str, Histogram]] = field(repr=False)
    failed_fits: dict[str, int] = field(repr=False)

    @property
    def population_weight(self) -> float | None:
        """None for rival hypotheses, whose reward has none."""
        return getattr(self.spec.objective, "population_weight", None)

    @property
    def aim(self) -> str:
        if self.population_weight is None:
            return "the bag, weighed by nearness to the goal"
        return f"population weight {self.population_weight:g}"


def simulate(
    spec: BaseSpec,
    belief: beliefs.Belief,
    trial: Trial,
    fit: Fit | None = None,
    workers: Workers | None = None,
) -> Simulation:
    """Operating models are drawn from `belief`, and strategies are solved for it at their census.

    To observe counts, the belief must cover the series' parameters. The real learner adds to `fit`.
    """
    trial.check(spec)
    if trial.learner == "real" and fit is None:
        raise ValueError("the real learner needs a fit")
    if trial.population_weight is not None:
        spec = spec.with_objective(population_weight=trial.population_weight)
    if trial.start is not None:
        belief = beliefs.with_population(belief, Prior("fixed", (float(trial.start),)))
    if isinstance(spec, Spec) and "age-structured" in (trial.truth, *trial.strategies):
        beliefs.warn_of_rounding(spec.species)
        if trial.truth == "age-structured":
            belief = beliefs.in_midwinter(belief, spec)
    management = Management(
        spec,
        belief(np.random.default_rng([trial.seed, 0]), SOLVER_DRAWS),
        Monitoring(spec, fit.timeline if fit else None) if trial.observe == "counts" else None,
        fit if trial.learner == "real" else None,
        by_class=trial.truth == "age-structured",
    )
    rules = {}
    for name in dict.fromkeys(trial.strategies):
        log.info("Preparing the strategy %s", name)
        function = trial.functions.get(name)
        rules[name] = FunctionRule(function, spec.STAGES) if function else management.rule(name)
    threshold = spec.objective.band[0] if trial.threshold is None else trial.threshold
    log.info("Simulating %s runs of %d years", f"{trial.runs:,}", trial.years)
    truths = departing(belief, trial.growth_factor, trial.unreported_kill)
    known = fit.timeline.covariates.iloc[-1:] if fit else None
    tallies, failed = compare(management, truths, trial, rules, threshold, known, workers)
    estimates = [tally.estimates() for tally in tallies.values()]
    index = pd.Index(tallies, name="strategy")
    summary, errors = (pd.DataFrame(list(rows), index) for rows in zip(*estimates, strict=True))
    distributions = {name: tally.distributions for name, tally in tallies.items()}
    return Simulation(summary, errors, trial, threshold, spec, rules, distributions, failed)


def compare(
    management: Management,
    belief: beliefs.Belief,
    trial: Trial,
    rules: dict[str, HarvestRule],
    threshold: float,
    known: pd.DataFrame | None = None,
    workers: Workers | None = None,
) -> tuple[dict[str, Tally], dict[str, int]]:
    """Each rule's tally over all blocks, and its failed fits. `belief` is the operating models'."""
    spec = management.spec
    most = FILTERED_IN_BLOCK if trial.observe == "counts" else RUNS_IN_BLOCK
    blocks = range(math.ceil(trial.runs / min(SEASONS_IN_BLOCK // trial.years, most)))

    def block(number: int) -> OperatingModel:
        rng = np.random.default_rng([trial.seed, 1 + number])
        runs = len(range(number, trial.runs, len(blocks)))
        return OperatingModel.draw(spec, belief, runs, trial.years, rng, management.by_class, known)

    played, failed = [dict[str, Paths]()] * len(blocks), Counter[str]()
    if fit := management.fit:
        learning = {name: each for name, each in rules.items() if not looks_at_nothing(name)}
        drawn = list(map(block, blocks))
        played, failed = refitted(fit, learning, management.believed, drawn, workers or Workers())

    def run(number: int) -> dict[str, Tally]:
        runs = block(number)
        tallies, rewards = {}, []
        for name, rule in rules.items():
            paths = played[number].get(name) or runs.manage(rule, management.observer(name, runs))
            rewards.append(run_rewards(paths, spec))
            tallies[name] = Tally.of(paths, spec, threshold, rewards[-1], rewards[0])
        return tallies

    # A user's function need not be safe in threads.
    results = map(run, blocks) if trial.functions else in_threads(run, blocks)
    totals = next(results)
    for tallies in results:
        totals = {name: totals[name] + tallies[name] for name in totals}
    return totals, {name: failed[name] for name in rules}
