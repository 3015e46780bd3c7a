from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from ipm.biology.age_structured import AgeModel
from ipm.decision import age_structured
from ipm.decision.age_structured import covering_grid
from ipm.errors import InputError
from ipm.parts.aims import Objective, Quota

GOAL = Objective(goal=70_000, tolerance=15_000, edge=1_000, population_weight=1)
YIELD = GOAL.model_copy(update={"population_weight": 0})
QUOTA = Quota(max=30_000, step=1_000)


def goose(age=3, process_sd=0.1):
    return AgeModel(age, np.full((max(age, 2), 1), 0.878), 0.15, 3.0, 94_000.0, process_sd, 2.0)


def states(model, count, low=30_000, high=95_000):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(100 * model.stable_shares.ravel(), count).T
    return shares * rng.uniform(low, high, count)


def decision(model, objective=GOAL, refinement=1):
    return age_structured.AgeProblem(
        model, objective, QUOTA, covering_grid(model, objective, refinement)
    )


@pytest.mark.parametrize("age", [1, 3, 4, 5])
@pytest.mark.slow
def test_the_kernel_reads_values_as_scipy_does(age):
    model = goose(age)
    posed = decision(model, refinement=0.5)
    sizes = states(model, 40, low=100, high=400_000)
    value = np.random.default_rng(1).random(len(posed.grid))
    read = RegularGridInterpolator(posed.grid.axes, posed.grid.smooth(value))
    tops = [axis[-1] for axis in posed.grid.axes]
    left = [model.harvested(model.autumn(sizes), quota).T for quota in QUOTA.options]
    assert posed.problem(sizes).expect(value) == pytest.approx(read(np.minimum(left, tops)).T)


def test_smoothing_gives_the_moments_of_independent_lognormal_noise():
    grid = covering_grid(goose(), GOAL)
    young, juveniles, adults = grid.sizes
    smoothed = grid.smooth(young * adults + 1000 * juveniles)
    mean = np.exp(0.1**2 / 2)
    expected = (young * adults * mean**2 + 1000 * juveniles * mean).reshape(grid.shape)
    inside = (slice(15),) * 3  # noise from here stays on the grid
    assert smoothed[inside] == pytest.approx(expected[inside], rel=1e-6)


@pytest.mark.parametrize(("process_sd", "error"), [(0.02, 0.005), (0.1, 0.005), (0.3, 0.015)])
def test_expected_utility_agrees_with_simulated_noise(process_sd, error):
    model = goose(process_sd=process_sd)
    sizes = states(model, 12, low=50_000)
    noise = np.exp(process_sd * np.random.default_rng(2).standard_normal((200_000, 3)))
    totals = noise @ model.harvested(model.autumn(sizes), 5_000.0)
    simulated = (1 / (1 + np.exp(np.minimum(abs(totals - 70_000) / 1000 - 15, 500)))).mean(axis=0)
    assert decision(model).problem(sizes).reward[:, 5] == pytest.approx(simulated, abs=error)


@pytest.mark.parametrize("objective", [GOAL, YIELD], ids=["goal", "yield"])
@pytest.mark.slow
def test_a_finer_grid_changes_little(objective):
    """The usual grid's choice loses under 0.5% of one year's greatest reward, on the finer one."""
    usual, finer = (age_structured.solve(goose(), objective, QUOTA, r) for r in (1, 1.5))
    sizes = states(goose(), 2000)
    values = finer.action_values(sizes)
    chosen = (usual.quota_at(sizes) / 1000).astype(int)
    loss = values.max(axis=1) - values[np.arange(2000), chosen]
    assert len(usual.decision.grid) == 20_286 < len(finer.decision.grid)
    assert loss.mean() < 0.0005
    assert loss.max() < 0.005
    assert np.abs(chosen - values.argmax(axis=1)).mean() < 0.5  # of a quota step


def test_the_strategy_is_the_same_in_thousands():
    model = goose(2)
    sizes = states(goose(2), 200)
    thousands = age_structured.solve(
        replace(model, carrying_capacity=94.0),
        Objective(goal=70, tolerance=15, edge=1, population_weight=1),
        Quota(max=30, step=1),
    )
    quotas = age_structured.solve(model, GOAL, QUOTA).quota_at(sizes)
    assert 1000 * thousands.quota_at(sizes / 1000) == pytest.approx(quotas)
    assert quotas[sizes.sum(axis=0) < 45_000].max() == 0
    assert quotas[sizes.sum(axis=0) > 85_000].min() > 5_000


def test_a_problem_past_the_limits_is_refused_with_what_to_reduce():
    with pytest.raises(InputError, match=r"6 age classes.*5 at most\. Reduce the age"):
        age_structured.solve(goose(6), GOAL, QUOTA)
    with pytest.raises(InputError, match=r"Reduce the quotas to 394 or fewer: raise quota\.step"):
        age_structured.solve(goose(), GOAL, Quota(max=30_000, step=50))
