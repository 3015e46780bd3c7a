import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

from ipm.decision import active, scalar
from ipm.decision.simplex import Simplex, add_learned_values
from ipm.errors import InputError
from ipm.parts.aims import Objective, Quota
from tests.support import model_set

GOAL = Objective(goal=60, tolerance=10, edge=4, population_weight=0.5)
QUOTA = Quota(max=24, step=4)


def models(growth_rates, process_sd=0.08, goal=GOAL, quota=QUOTA, **more):
    fixed = {"weight": 1 / len(growth_rates), "theta": 1.0, "carrying_capacity": 100.0}
    table = pd.DataFrame({"growth_rate": growth_rates, "process_sd": process_sd, **fixed, **more})
    return model_set(table, goal, quota)


def tree(rates, size, weights, years, sd=0.08):
    """Action values by trying every quota after every history, with Bayes' rule and no lattice."""
    grown = (size[..., None] * (1 + rates * (1 - size[..., None] / 100)))[..., None, :]
    bag = np.minimum(QUOTA.options[:, None], grown)  # (..., quota, model)
    cuts = np.geomspace(4, 160, 75)
    following = np.sqrt(cuts[1:] * cuts[:-1])
    log_left = np.log(np.maximum(grown - bag, 1e-9))
    below = ndtr((np.log(cuts[1:-1, None]) - log_left[..., None, :]) / sd)
    joint = np.diff(below, axis=-2, prepend=0, append=1) * weights[..., None, None, :]
    chance = joint.sum(axis=-1)  # (..., quota, next size)
    later = expit((10 - abs(following - 60)) / 4) / 2 + np.zeros_like(chance)
    if years > 1:
        for at in map(tuple, np.argwhere((chance > 1e-7).any(axis=-1))):
            seen = chance[at] > 1e-7
            learned = joint[at][seen] / chance[at][seen, None]
            later[at][seen] += tree(rates, following[seen], learned, years - 1).max(axis=-1)
    return (chance * later).sum(axis=-1) + (bag * weights[..., None, :]).sum(axis=-1) / 48


@pytest.mark.parametrize("rates", [[0.1, 0.9], [0.1, 0.5, 0.9]])
@pytest.mark.slow
def test_three_years_agree_with_a_search_of_every_history(rates):
    weights = np.array([0.6, 0.3, 0.1][: len(rates)])
    weights /= weights.sum()
    expected = tree(np.array(rates), np.array(55.0), weights, 3)
    found = active.solve(models(rates), horizon=3).action_values([55], weights[None])
    assert found[0, 0] == pytest.approx(expected, abs=0.005)
    assert found.argmax() == expected.argmax()


@pytest.mark.parametrize("rules", [QUOTA, Quota(max=24, step=4, years=3, error_sd=0.2)])
def test_with_one_model_it_is_the_passive_strategy(rules):
    one = models([0.4], quota=rules, unretrieved=0.2)
    sizes = np.arange(5, 100, 5)
    passive = scalar.solve(one, active.refinement_for(one)).action_values(sizes)
    found = active.solve(one).action_values(sizes, np.ones((1, 1)))
    assert found[:, 0] == pytest.approx(passive, abs=1e-4)


def test_it_probes_where_only_a_harvest_can_tell_the_models_apart():
    """A bag of 10 kills either 10, which the band can bear for ever, or 50, which it cannot.

    One try costs about two years at 0.8 in two cases of three, and gains 0.2 a year in the third.
    """
    goal = Objective(goal=100, tolerance=25, edge=2, population_weight=0.8)
    lost = np.repeat([0.8, 0.8, 0], 10)
    draws = models([0.7] * 30, 0.02, goal, Quota(max=10, step=10), unretrieved=lost)
    advice = active.advise(draws, [100.0], [20, 100])
    assert (advice.quota, advice.passive_quota) == (10, 0)
    assert (advice.strategy[1], advice.passive_strategy.tolist()) == (10, [0, 0])
    assert "takes 10 more" in advice.notes[1]
    assert "100 years with no discount" in advice.notes[0]


def test_the_kernel_mixes_the_corners_that_give_back_the_weights():
    rng = np.random.default_rng(0)
    simplex = Simplex(5)
    weights = np.vstack([rng.dirichlet([1, 1, 1], 200), simplex.points])
    values = rng.random(len(simplex))
    chances = np.array([[0.1, 0.5, 0.3]])
    learned = weights * chances / (weights @ chances.T)
    points, shares = simplex.corners(learned)
    assert np.einsum("rc,rcm->rm", shares, simplex.points[points]) == pytest.approx(learned)
    out = np.zeros((1, len(weights)))
    zero = np.zeros(1, np.intp)
    add_learned_values(values[simplex.index][None], zero, zero, chances, weights, out)
    assert out[0] == pytest.approx((weights @ chances[0]) * (values[points] * shares).sum(axis=1))


def test_the_few_models_are_thirds_of_the_bag_that_is_sustained():
    """A high growth rate with great losses sustains less than a low one with none."""
    draws = models([0.6, 0.2, 0.3, 0.4, 0.5, 0.1], unretrieved=[0.9, 0, 0, 0, 0, 0])
    assert active.few_models(draws).table["growth_rate"].tolist() == pytest.approx(
        [0.35, 0.25, 0.45]
    )


def test_a_problem_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(active, "MAX_MOVES", 1000)
    with pytest.raises(InputError, match=r"Raise quota\.step"):
        active.solve(models([0.2, 0.4]))
