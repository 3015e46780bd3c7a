import pickle

import numpy as np
import pandas as pd
import pytest

from ipm import InputError
from ipm.assessment.findings import class_weights
from ipm.decision import outlook, scalar
from ipm.parts.aims import Objective, Quota
from ipm.parts.model_set import group_draws
from tests.decision import dense
from tests.support import model_set

MODELS = pd.DataFrame(
    {
        "weight": [0.7, 0.3],
        "growth_rate": [0.2, 0.1],
        "theta": [2.0, 1.0],
        "carrying_capacity": [100.0, 140.0],
        "process_sd": [0.06, 0.1],
    }
)
QUOTA = Quota(max=30, step=2)


def objective(weight=1.0):
    return Objective(goal=70, tolerance=12, edge=1, population_weight=weight)


def solve(models, goal, quota):
    return scalar.solve(model_set(models, goal, quota))


@pytest.mark.parametrize("weight", [0.0, 0.6, 1.0])
def test_agrees_with_a_dense_solver(weight):
    sizes = np.arange(0, 200, 0.5)
    expected = dense.action_values(MODELS, sizes, QUOTA.options, 70, 12, 1, weight)[80:200:10]
    strategy = solve(MODELS, objective(weight), QUOTA)
    np.testing.assert_allclose(strategy.action_values(sizes[80:200:10]), expected, rtol=0.005)
    best = QUOTA.options[expected.argmax(axis=1)]
    np.testing.assert_allclose(strategy.quota_at(sizes[80:200:10]), best, atol=QUOTA.step)


def test_most_harvest_leaves_half_the_capacity():
    # Reed 1979: constant escapement is best, and with little noise it is K / 2 for the logistic.
    logistic = MODELS[:1].assign(theta=1.0, growth_rate=0.4, process_sd=0.01)
    strategy = solve(logistic, objective(0.0), Quota(max=60, step=0.5))
    assert strategy.quota_at([40, 50, 60, 80]) == pytest.approx([0, 10, 19.6, 36.4], abs=1)


def test_advice_averages_action_values_and_does_not_read_the_median():
    strategy = solve(MODELS, objective(), QUOTA)
    draws = np.repeat([45.0, 85.0], [45, 55])
    expected = dense.action_values(MODELS, np.arange(0, 200, 0.5), QUOTA.options, 70, 12, 1, 1)
    best = QUOTA.options[np.argmax(0.45 * expected[90] + 0.55 * expected[170])]
    assert strategy.advise(draws) == best < strategy.quota_at([85])[0] - 2 * QUOTA.step


def test_a_population_far_past_the_grid_is_still_advised_on():
    slow = MODELS[:1].assign(theta=0.1, growth_rate=0.05)
    strategy = solve(slow, objective(), Quota(max=2000, step=20))
    assert strategy.grid.highest < 500
    assert strategy.advise([1000]) == pytest.approx(987 - 70, abs=20)


@pytest.mark.parametrize("quota", [QUOTA, Quota(max=30, step=2, years=2, cycle_starts=2000)])
@pytest.mark.parametrize("size", [64, 1000])  # the second is past the grid
def test_weights_solved_together_give_what_each_gives_alone(quota, size):
    weights = [0, 0.2, 0.5, 0.8, 1]
    models = MODELS.assign(theta=0.3)
    together = solve(models, objective(), quota).reweighted(weights)
    alone = [solve(models, objective(weight), quota) for weight in weights]
    for one, other in zip(together, alone, strict=True):
        np.testing.assert_allclose(one.solution.value, other.solution.value, rtol=1e-12)
    assert scalar.advise_each(together, [size]) == [each.advise([size]) for each in alone]


def test_a_strategy_travels_without_its_matrix():
    strategy = solve(MODELS, objective(), QUOTA)
    sent = pickle.dumps(strategy)
    assert len(sent) < 50_000
    np.testing.assert_array_equal(
        pickle.loads(sent).action_values([60]), strategy.action_values([60])
    )


def test_the_nearest_point_of_a_grid():
    grid = scalar.covering_grid(model_set(MODELS, objective(), QUOTA))
    sizes = np.concatenate([grid.sizes, np.geomspace(0.01, 1000, 2000)])
    assert (grid.nearest(sizes) == np.abs(sizes[:, None] - grid.sizes).argmin(axis=1)).all()


def test_next_to_no_mass_reaches_the_edge_of_the_grid(pink_fit):
    models = pink_fit.weighted_models()
    runs = outlook.Runs(pink_fit.belief, seed=0)
    strategy = solve(models, pink_fit.spec.objective, pink_fit.spec.quota)
    unhunted = runs.project(strategy, 0, held=10, years=10).population
    assert np.mean(unhunted > strategy.grid.highest) < 1e-4


def test_a_problem_past_the_limit_says_what_to_reduce():
    many = pd.concat([MODELS] * 200)
    with pytest.raises(InputError, match=r"over the solver's limit.*quota\.step"):
        solve(many, objective(), Quota(max=1000, step=1))


def test_grouping_keeps_the_means_and_the_correlation():
    draws = pd.DataFrame(
        np.random.default_rng(0).multivariate_normal([1, 2], [[1, -0.9], [-0.9, 1]], 9000),
        columns=["a", "b"],
    )
    models = group_draws(draws)
    assert models["weight"].sum() == pytest.approx(1)
    np.testing.assert_allclose(models["weight"] @ models[["a", "b"]], draws.mean())
    covariance = np.cov(models["a"], models["b"], aweights=models["weight"], ddof=0)
    assert covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))) < -0.85


def test_class_weights_are_shares_of_the_priors_thirds():
    prior = pd.DataFrame({"r": np.linspace(0, 3, 301), "fixed": 1.0})
    posterior = pd.DataFrame({"r": [0.5, 1.5, 2.5, 2.6], "fixed": 1.0})
    found = class_weights(prior, posterior)
    assert found.index.tolist() == ["r"]
    assert found.loc["r"].tolist() == pytest.approx([0.25, 0.25, 0.5, 1, 2])
