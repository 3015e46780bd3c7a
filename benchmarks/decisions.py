"""The solvers and the simulator."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, alone, in_turn, require

import ipm
from ipm.arrays import Floats
from ipm.decision import age_structured, scalar
from ipm.decision.age_structured import covering_grid
from ipm.evaluation import beliefs
from ipm.evaluation.closed_loop import WEIGHTS
from ipm.inference.result import Fit
from ipm.inputs.model_file import read_model_file

MODELS = Path(__file__).parents[1] / "models"
RUNS = 100_000
YEARS = 20


@cache
def _fit(name: str) -> Fit:
    return ipm.fit(MODELS / f"{name}.toml")


def _solve_ages(by_peer: bool) -> tuple[float, Floats, Floats]:
    """Seconds, and each state's value and action. A coarse solve first loads the kernels."""
    spec = read_model_file(MODELS / "taiga_bean_goose_2018.toml")[0]
    belief = beliefs.in_midwinter(beliefs.from_priors(spec), spec)
    model = beliefs.mean_age_model(belief(np.random.default_rng(0), 10_000), spec)
    for refinement in (0.25, 1):
        start = time.perf_counter()
        if by_peer:
            import discrete_dp  # so that QuantEcon counts in its own memory alone

            grid = covering_grid(model, spec.objective, refinement)
            found = discrete_dp.solve(
                age_structured.AgeProblem(model, spec.objective, spec.quota, grid)
            )
        else:
            solution = age_structured.solve(model, spec.objective, spec.quota, refinement).solution
            found = solution.value, solution.policy
    return time.perf_counter() - start, *found


def ages(_: object) -> Iterator[tuple[str, ...]]:
    (found, own_peak) = alone(_solve_ages, False)
    (expected, peak) = alone(_solve_ages, True)
    require(np.allclose(found[1], expected[1], rtol=1e-3), "the values of the states")
    # Where many quotas are all but tied, the dropped chances can tip the choice.
    require(np.mean(np.abs(found[2] - expected[2]) <= 1) > 0.99, "the best quotas")
    own = Cost(found[0], own_peak)
    peer = Cost(expected[0], peak)
    yield (
        f"Age-structured solve, {len(found[1]):,} states by 31 quotas",
        str(own),
        f"QuantEcon {peer}",
        f"{peer.seconds / own.seconds:.0f} times as fast, in 1/{peak / own_peak:.0f} of the memory",
    )


def scalars(_: object) -> Iterator[tuple[str, ...]]:
    for name in ("taiga_bean_goose", "pink_footed_goose"):
        fit = _fit(name)
        models = fit.belief.grouped()
        many = replace(models, table=pd.concat([models.table] * 10))
        solved = scalar.solve(models)
        one, curve, tenfold = in_turn(
            partial(scalar.solve, models),
            partial(solved.reweighted, WEIGHTS),
            partial(scalar.solve, many),
            rounds=5,
        )
        yield f"Scalar solve, {name}, {len(models)} models", f"{one:.2f} s", "", ""
        yield "... for all 11 weights of the trade-off", f"{curve:.2f} s", "", ""
        yield f"... {len(many)} models", f"{tenfold:.2f} s", "", _each(tenfold, one, "model")


def _each(tenfold: float, usual: float, unit: str) -> str:
    return f"{tenfold / usual / 10:.2f} times the cost of a {unit}"


def _simulate(fit: Fit, runs: int) -> None:
    ipm.simulate(fit, runs=runs, years=YEARS)


def simulations(_: object) -> Iterator[tuple[str, ...]]:
    jobs = [(_fit("taiga_bean_goose"), runs) for runs in (RUNS, 10 * RUNS)]
    times = in_turn(*(partial(_simulate, *job) for job in jobs), rounds=3)
    for job, seconds in zip(jobs, times, strict=True):
        cost = Cost(seconds, alone(_simulate, *job)[1])
        each = _each(seconds, times[0], "run") if job[1] > RUNS else ""
        yield f"`ipm.simulate`, {job[1]:,} runs of {YEARS} years", str(cost), "", each
