"""Strategies compared in closed loop, on the same truths and the same good and bad years.

Runs are made in blocks, each with a random stream of its own. So memory does not grow with the
runs, and results depend neither on the number of cores nor on which strategies are compared.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ipm.biology.age_structured import class_count
from ipm.decision.age_structured import require_solvable
from ipm.decision.threads import in_threads
from ipm.errors import InputError
from ipm.evaluation import beliefs
from ipm.evaluation.closed_loop import draw_noise, manage
from ipm.evaluation.managers import SOLVED, Manager, fixed_manager, manager
from ipm.evaluation.tally import Distribution, Tally, run_rewards
from ipm.evaluation.truths import TRUTHS
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec
from ipm.limits import MAX_RUNS, MAX_STRATEGIES, MAX_YEARS

log = logging.getLogger(__name__)

SEASONS_IN_BLOCK = 200_000
RUNS_IN_BLOCK = 10_000
# Strategies are solved for this many draws of the belief, whatever the number of runs.
SOLVER_DRAWS = 100_000


@dataclass(frozen=True)
class Trial:
    """What to simulate. None leaves the choice to the model file, or to the belief."""

    strategies: tuple[str, ...]
    truth: str
    runs: int
    years: int
    seed: int
    start: float | None = None
    population_weight: float | None = None
    threshold: float | None = None

    def check(self, spec: Spec) -> None:
        """Refuse bad settings, all at once. Quick, so that it can come before a fit."""
        if problems := list(dict.fromkeys([*self._out_of_range(), *self._unusable(spec)])):
            raise InputError(*problems)

    def _out_of_range(self) -> Iterator[str]:
        for name, value, least, most, remedy in (
            ("runs", self.runs, 1, MAX_RUNS, f"1 to {MAX_RUNS:,}"),
            ("years", self.years, 1, MAX_YEARS, f"1 to {MAX_YEARS}"),
            ("seed", self.seed, 0, math.inf, "0 or more"),
            ("start", self.start, 1e-100, 1e100, "a size above 0"),
            ("the population weight", self.population_weight, 0, 1, "0 to 1"),
            ("threshold", self.threshold, 0, 1e100, "a size, 0 or more"),
            (
                "the number of strategies",
                len(self.strategies),
                1,
                MAX_STRATEGIES,
                f"1 to {MAX_STRATEGIES}",
            ),
        ):
            if value is not None and not least <= value <= most:
                yield f"{name} is {value:,}. Give {remedy}"

    def _unusable(self, spec: Spec) -> Iterator[str]:
        if self.truth not in TRUTHS:
            yield f"truth {self.truth!r} is not known. Choose {' or '.join(TRUTHS)}"
        for name in self.strategies:
            try:
                if name not in SOLVED:
                    fixed_manager(name)
                if "age-structured" in (name, self.truth):
                    age = beliefs.whole_age(spec.species)
                if name == "age-structured":
                    require_solvable(class_count(age), spec.quota)
            except InputError as error:
                yield from error.problems


@dataclass(frozen=True)
class Simulation:
    """`summary` and its Monte Carlo `standard_errors` have a row for each strategy.

    `spec` has the objective as it was used. `distributions` has, for each strategy, those of
    population, harvest and quota_change over all seasons.
    """

    summary: pd.DataFrame
    standard_errors: pd.DataFrame = field(repr=False)
    trial: Trial
    threshold: float
    spec: Spec = field(repr=False)
    managers: dict[str, Manager] = field(repr=False)
    distributions: dict[str, dict[str, Distribution]] = field(repr=False)


def simulate(spec: Spec, belief: beliefs.Belief, trial: Trial) -> Simulation:
    """Truths are drawn from `belief`, and strategies are solved for it at the truth's census."""
    trial.check(spec)
    if trial.population_weight is not None:
        objective = spec.objective.model_copy(update={"population_weight": trial.population_weight})
        spec = spec.model_copy(update={"objective": objective})
    if trial.start is not None:
        belief = beliefs.with_population(belief, Prior("fixed", (float(trial.start),)))
    if "age-structured" in (trial.truth, *trial.strategies):
        beliefs.warn_of_rounding(spec.species)
    if trial.truth == "age-structured":
        belief = beliefs.in_midwinter(belief, spec)
    draws = belief(np.random.default_rng([trial.seed, 0]), SOLVER_DRAWS)
    managers = {}
    for name in dict.fromkeys(trial.strategies):
        if name in SOLVED:
            log.info("Solving for the %s strategy", name)
        managers[name] = manager(name, spec, draws)
    threshold = spec.objective.band[0] if trial.threshold is None else trial.threshold
    log.info("Simulating %s runs of %d years", f"{trial.runs:,}", trial.years)
    tallies = compare(spec, belief, trial, managers, threshold)
    estimates = [tally.estimates() for tally in tallies.values()]
    index = pd.Index(tallies, name="strategy")
    summary, errors = (pd.DataFrame(list(rows), index) for rows in zip(*estimates, strict=True))
    distributions = {name: tally.distributions for name, tally in tallies.items()}
    return Simulation(summary, errors, trial, threshold, spec, managers, distributions)


def compare(
    spec: Spec, belief: beliefs.Belief, trial: Trial, managers: dict[str, Manager], threshold: float
) -> dict[str, Tally]:
    """Run every manager on every block. `belief` is the truth's, and need not be the managers'."""
    blocks = math.ceil(trial.runs / min(SEASONS_IN_BLOCK // trial.years, RUNS_IN_BLOCK))

    def run(block: int) -> dict[str, Tally]:
        rng = np.random.default_rng([trial.seed, 1 + block])
        runs = len(range(block, trial.runs, blocks))
        truth = TRUTHS[trial.truth](belief, spec.species, rng, runs)
        noise = draw_noise(truth, trial.years, rng)
        tallies, baseline = {}, None
        for name, each in managers.items():
            paths = manage(truth, each, noise)
            baseline = run_rewards(paths, spec) if baseline is None else baseline
            tallies[name] = Tally.of(paths, spec, threshold, baseline)
        return tallies

    results = in_threads(run, range(blocks))
    totals = next(results)
    for tallies in results:
        totals = {name: totals[name] + tallies[name] for name in totals}
    return totals
