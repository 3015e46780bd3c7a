"""Strategies compared in closed loop, on the same truths and the same good and bad years.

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
from ipm.evaluation.closed_loop import Block, Luck, Paths, manage
from ipm.evaluation.managers import Manager
from ipm.evaluation.monitoring import Monitoring
from ipm.evaluation.refitting import Known, refitted
from ipm.evaluation.strategies import Management, looks_at_nothing
from ipm.evaluation.tally import Distribution, Tally, run_rewards
from ipm.evaluation.trial import Trial
from ipm.evaluation.truths import TRUTHS, departing
from ipm.inference.result import Fit
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec
from ipm.jobs import Workers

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

    `spec` has the objective as it was used. `distributions` has, for each strategy, those of
    population, harvest and quota_change over all seasons. `failed_fits` counts the real learner's.
    """

    summary: pd.DataFrame
    standard_errors: pd.DataFrame = field(repr=False)
    trial: Trial
    threshold: float
    spec: Spec = field(repr=False)
    managers: dict[str, Manager] = field(repr=False)
    distributions: dict[str, dict[str, Distribution]] = field(repr=False)
    failed_fits: dict[str, int] = field(repr=False)


def simulate(
    spec: Spec,
    belief: beliefs.Belief,
    trial: Trial,
    fit: Fit | None = None,
    workers: Workers | None = None,
) -> Simulation:
    """Truths are drawn from `belief`, and strategies are solved for it at the truth's census.

    To observe counts, the belief must cover the count series. The real learner adds to `fit`.
    """
    trial.check(spec)
    if trial.learner == "real" and fit is None:
        raise ValueError("the real learner needs a fit")
    if trial.population_weight is not None:
        objective = spec.objective.model_copy(update={"population_weight": trial.population_weight})
        spec = spec.model_copy(update={"objective": objective})
    if trial.start is not None:
        belief = beliefs.with_population(belief, Prior("fixed", (float(trial.start),)))
    if "age-structured" in (trial.truth, *trial.strategies):
        beliefs.warn_of_rounding(spec.species)
    if trial.truth == "age-structured":
        belief = beliefs.in_midwinter(belief, spec)
    management = Management(
        spec,
        belief(np.random.default_rng([trial.seed, 0]), SOLVER_DRAWS),
        Monitoring(spec) if trial.observe == "counts" else None,
        fit if trial.learner == "real" else None,
        by_class=trial.truth == "age-structured",
    )
    managers = {}
    for name in dict.fromkeys(trial.strategies):
        log.info("Preparing the strategy %s", name)
        managers[name] = management.manager(name)
    threshold = spec.objective.band[0] if trial.threshold is None else trial.threshold
    log.info("Simulating %s runs of %d years", f"{trial.runs:,}", trial.years)
    truths = departing(belief, trial.growth_factor, trial.unreported_kill)
    tallies, failed = compare(spec, truths, trial, managers, threshold, management, workers)
    estimates = [tally.estimates() for tally in tallies.values()]
    index = pd.Index(tallies, name="strategy")
    summary, errors = (pd.DataFrame(list(rows), index) for rows in zip(*estimates, strict=True))
    distributions = {name: tally.distributions for name, tally in tallies.items()}
    return Simulation(summary, errors, trial, threshold, spec, managers, distributions, failed)


def compare(
    spec: Spec,
    belief: beliefs.Belief,
    trial: Trial,
    managers: dict[str, Manager],
    threshold: float,
    management: Management | None = None,
    workers: Workers | None = None,
) -> tuple[dict[str, Tally], dict[str, int]]:
    """Each manager's tally over all blocks, and its failed fits. `belief` is the truth's.

    With no `management` to inform them, the managers see the true state.
    """
    most = FILTERED_IN_BLOCK if trial.observe == "counts" else RUNS_IN_BLOCK
    blocks = range(math.ceil(trial.runs / min(SEASONS_IN_BLOCK // trial.years, most)))

    def block(number: int) -> Block:
        rng = np.random.default_rng([trial.seed, 1 + number])
        runs = len(range(number, trial.runs, len(blocks)))
        truth = TRUTHS[trial.truth](belief, spec.species, rng, runs)
        luck = Luck.draw(truth, spec.quota, trial.years, rng, last=trial.observe == "state")
        return Block(truth, luck, int(rng.integers(2**63)))

    played, failed = [dict[str, Paths]()] * len(blocks), Counter[str]()
    if management and management.fit:
        learning = {name: each for name, each in managers.items() if not looks_at_nothing(name)}
        known, drawn = Known.of(management.fit), list(map(block, blocks))
        played, failed = refitted(known, learning, management.exposed, drawn, workers or Workers())

    def run(number: int) -> dict[str, Tally]:
        truth, luck, fieldwork = block(number)
        tallies, rewards = {}, []
        for name, each in managers.items():
            if (paths := played[number].get(name)) is None:
                rng = np.random.default_rng(fieldwork)
                observer = management.observer(name, truth, rng) if management else None
                paths = manage(truth, each, spec.quota, luck, observer)
            rewards.append(run_rewards(paths, spec))
            tallies[name] = Tally.of(paths, spec, threshold, rewards[-1], rewards[0])
        return tallies

    results = in_threads(run, blocks)
    totals = next(results)
    for tallies in results:
        totals = {name: totals[name] + tallies[name] for name in totals}
    return totals, {name: failed[name] for name in managers}
