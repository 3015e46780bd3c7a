"""Time and memory of the age-structured solver and of the simulator.

    python benchmarks/age_structured.py

Each row runs in a new process, so that its peak memory is its own. That includes the imports.
Kernels are compiled, or loaded from their cache, before the clock starts. Needs Linux or macOS.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from ipm.decision import age_structured, threads
from ipm.evaluation import beliefs, managers, simulation
from ipm.inputs.model_file import read_model_file

MODEL = Path(__file__).parents[1] / "models" / "taiga_bean_goose_2018.toml"
SPEC = read_model_file(MODEL)[0]
BELIEF = beliefs.in_midwinter(beliefs.from_priors(SPEC), SPEC)
DRAWS = BELIEF(np.random.default_rng(0), 10_000)


def solve(age: int, refinement: float) -> tuple[str, float]:
    species = SPEC.species.model_copy(update={"age_at_first_breeding": age})
    model = beliefs.mean_age_model(DRAWS, species)
    age_structured.solve(model, SPEC.objective, SPEC.quota, refinement=0.25)
    start = time.perf_counter()
    strategy = age_structured.solve(model, SPEC.objective, SPEC.quota, refinement)
    size = f"{len(strategy.decision.grid):,} states x {len(SPEC.quota.options)} quotas"
    return f"Solve {model.classes} classes, {size}", time.perf_counter() - start


def simulate(strategy: str, runs: int) -> tuple[str, float]:
    solved = {strategy: managers.manager(strategy, SPEC, DRAWS)}
    trial = simulation.Trial((strategy,), "age-structured", runs, years=20, seed=1)
    start = time.perf_counter()
    simulation.compare(SPEC, BELIEF, trial, solved, threshold=60_000)
    return f"Simulate {runs:,} runs of 20 years, {strategy} strategy", time.perf_counter() - start


JOBS = [
    *((solve, age, 1) for age in (2, 3, 4, 5)),
    (solve, 3, 1.5),
    (simulate, "scalar", 100_000),
    (simulate, "scalar", 1_000_000),
    (simulate, "age-structured", 100_000),
]


def measure(row: int) -> str:
    job, *arguments = JOBS[row]
    label, seconds = job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return f"| {label} | {seconds:.1f} | {megabytes:.0f} |"


if __name__ == "__main__":
    print(f"| Job, on {threads.THREADS} threads | Seconds | Peak MB |\n|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for line in pool.map(measure, range(len(JOBS))):
            print(line, flush=True)
