"""How the decline check and the template of `ipm init` do on simulated populations.

    python benchmarks/declines.py check [DATA SETS]     how often the check fails
    python benchmarks/declines.py loop [HISTORIES]      the template against the papers' model

The populations are written out here, and share no equation with the package.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import ipm
from ipm.inference.checks.decline import challenged
from ipm.inputs.model_file import validate
from ipm.tables import Source, read_table

BIRDS = {
    "short-lived": {"mass_kg": {"mean": 0.8, "sd": 0.1}, "age_at_first_breeding": 1},
    "long-lived": {"mass_kg": {"mean": 2.8, "sd": 0.3}, "age_at_first_breeding": 3},
}
CAUSES = ("reproduction", "survival", "habitat")
START = 100_000
COUNTS = 20
LIGHT = 0.015
# The 90% range of carrying capacity, as multiples of the first size.
CAPACITIES = {"rules out a low K": (1.0, 2.5), "allows one": (0.4, 2.5)}
TEMPLATE = {"factor": {"low": 0.3, "high": 1.1}, "drift_sd": {"low": 0.02, "high": 0.2}}


def document(bird: str, capacity: tuple[float, float], goal: float = START) -> dict[str, Any]:
    return {
        "name": "Simulated",
        "species": BIRDS[bird],
        "population": {
            "year_starts": "march",
            "breeds": "june",
            "carrying_capacity": {"low": capacity[0] * START, "high": capacity[1] * START},
            "initial_size": {"low": 0.7 * START, "high": 1.4 * START},
            "process_sd": {"low": 0.02, "high": 0.15},
        },
        "counts": {"count": {"month": "march", "error_sd": {"low": 0.03, "high": 0.2}}},
        "harvest": {"bag": {"opens": "september"}},
        "objective": {
            "goal": goal,
            "tolerance": goal / 5,
            "edge": goal / 50,
            "population_weight": 0.9,
        },
        "quota": {"max": goal / 2, "step": goal / 100},
    }


def case_of(written: dict[str, Any], counts: list[float], bags: list[float]) -> ipm.Case:
    spec = validate(written)
    table = pd.DataFrame({"count": counts, "bag": [*bags, None]}, dtype=float).round()
    table.insert(0, "year", 2000 + table.index)
    return ipm.Case(spec, read_table(spec, Path(), table), Source(Path("simulated.toml"), b""))


@cache
def life_histories(bird: str) -> pd.DataFrame:
    return ipm.priors(BIRDS[bird], draws=10_000).to_dataframe()


@dataclass
class Population:
    """Under light hunting it loses `fall` a year to the `cause`. With none, it is sound."""

    cause: str | None
    fall: float
    survival: float
    growth_rate: float
    theta: float
    capacity: float
    process_sd: float
    error_sd: float
    rng: np.random.Generator
    size: float = START
    years: int = 0

    @classmethod
    def draw(cls, bird: str, cause: str | None, fall: float, capacity: tuple, seed: int) -> Any:
        rng = np.random.default_rng(seed)

        def within(low: float, high: float) -> float:
            return rng.lognormal(np.log(low * high) / 2, np.log(high / low) / 3.29)

        life = life_histories(bird).iloc[seed % 10_000]
        first = within(0.7, 1.4) * START
        limit = within(*(CAPACITIES["rules out a low K"] if cause else capacity)) * START
        limit = 1.05 * first if cause == "habitat" else max(limit, first if cause else 0)
        return cls(cause, fall, *life, limit, within(0.02, 0.15), within(0.03, 0.2), rng, first)

    def count(self) -> float:
        return self.size * self.rng.lognormal(0, self.error_sd)

    def hunt(self, quota: float) -> float:
        """Live through a year, and give its bag."""
        survival = self.survival
        capacity = self.capacity
        if self.cause == "habitat":
            capacity *= (1 - self.fall) ** self.years
        young = (1 + self.growth_rate * (1 - (self.size / capacity) ** self.theta)) / survival - 1
        # The lost rate is set so that the fall is as stated at two thirds of the first size.
        usual = (1 + self.growth_rate * (1 - (2 / 3 * START / capacity) ** self.theta)) / survival
        wanted = 1 - self.fall + LIGHT
        if self.cause == "reproduction":
            young *= max(wanted / survival - 1, 0) / (usual - 1)
        if self.cause == "survival":
            survival = wanted / usual
        grown = max(self.size * survival * (1 + young), 0.05 * self.size)
        bag = min(quota, 0.95 * grown)
        self.size = (grown - bag) * self.rng.lognormal(0, self.process_sd)
        self.years += 1
        return bag

    def history(self, rate: float = LIGHT) -> tuple[list[float], list[float]]:
        counts = [self.count()]
        bags = []
        for _ in range(COUNTS - 1):
            bags.append(self.hunt(rate * self.size))
            counts.append(max(self.count(), 1))
        return counts, bags


def checked(job: tuple) -> tuple[bool, float]:
    """Whether the check fails, and the yearly fall that the counts show."""
    bird, cause, fall, capacity, seed = job
    population = Population.draw(bird, cause, fall, capacity, seed)
    # Sound populations are hunted at any rate up to half their greatest growth.
    rate = LIGHT if cause else population.rng.uniform(0, population.growth_rate / 2)
    counts, bags = population.history(rate)
    check = challenged(case_of(document(bird, capacity), counts, bags).timeline(), seed)
    return check.verdict == "fail", -np.expm1(np.polyfit(range(COUNTS), np.log(counts), 1)[0])


def firing_rates(runs: int) -> Iterator[str]:
    yield f"Share of {runs} data sets that fail. K's prior: " + " | ".join(CAPACITIES)
    rows = [(None, 0.0), *product(CAUSES, (0.02, 0.04, 0.08))]
    with ProcessPoolExecutor() as pool:
        for number, ((cause, fall), bird) in enumerate(product(rows, BIRDS)):
            seeds = range(number * 10_000, number * 10_000 + runs * (1 if cause else 4))
            each = [[(bird, cause, fall, k, seed) for seed in seeds] for k in CAPACITIES.values()]
            found = np.array([list(pool.map(checked, jobs, chunksize=5)) for jobs in each])
            shares = " | ".join(f"{share:4.0%}" for share in found[..., 0].mean(axis=1))
            seen = f"counts fall {np.median(found[..., 1]):5.1%}"
            yield f"{cause or 'sound':12} {fall:3.0%} {bird:11} | {shares} | {seen}"


SEASONS = 9
REFIT_EVERY = 3
FUTURES = {
    "falling 4% a year": [(cause, 0.04) for cause in CAUSES],
    "sound": [(None, 0.0)],
}


def managed(job: tuple) -> dict[str, float]:
    """One history, and then seasons under the advice of real fits, one for each three years."""
    bird, cause, fall, template, seed = job
    capacity = CAPACITIES["rules out a low K"]
    population = Population.draw(bird, cause, fall, capacity, seed)
    counts, bags = population.history(LIGHT if cause else population.growth_rate / 4)
    # The committee would be content with the size that it has.
    written = document(bird, capacity, goal=round(np.mean(counts[-3:]), -3))
    written["quota"] |= {"years": REFIT_EVERY}
    written |= {"reproduction": TEMPLATE} if template else {}
    unhunted = deepcopy(population)
    quota = 0.0
    failed = 0
    within = []
    for season in range(SEASONS):
        case = case_of(written, counts, bags)
        if season % REFIT_EVERY == 0:
            try:
                fit = ipm.fit(case, min_ess=200, max_draws=8000, seed=seed)
                quota = ipm.solve(ipm.weighted_models(fit), case).advise(fit.state)
            except ipm.ConvergenceError:  # the last quota stands
                failed += 1
        bags.append(population.hunt(quota))
        counts.append(max(population.count(), 1))
        unhunted.hunt(0)
        unhunted.count()  # so that both meet the same years
        within.append(population.size >= case.spec.objective.band[0])
    return {
        "share of the unhunted size left": population.size / unhunted.size,
        "under half of it": population.size < unhunted.size / 2,
        "years in or above the band": np.mean(within),
        "yearly bag": np.mean(bags[-SEASONS:]),
        "failed fits": failed,
    }


def closed_loop(histories: int) -> Iterator[str]:
    with ProcessPoolExecutor() as pool:
        for (name, futures), bird in product(FUTURES.items(), BIRDS):
            tables = {}
            for model, template in (("papers' model", False), ("template", True)):
                jobs = [(bird, *futures[i % len(futures)], template, i) for i in range(histories)]
                tables[model] = pd.DataFrame(pool.map(managed, jobs)).astype(float)
            tables["difference"] = tables["template"] - tables["papers' model"]
            cells = {
                model: [f"{x.mean():,.2f} ± {x.sem():,.2f}" for _, x in table.items()]
                for model, table in tables.items()
            }
            yield f"\n{name}, {bird}\n{pd.DataFrame(cells, list(tables['template'])).to_string()}"


if __name__ == "__main__":
    task, *number = sys.argv[1:] or ["check"]
    for line in {"check": firing_rates, "loop": closed_loop}[task](
        int(number[0]) if number else 60
    ):
        print(line, flush=True)
