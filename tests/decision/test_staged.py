"""The staged solver, against plain calculations."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from ipm.biology import two_stage
from ipm.decision import staged
from ipm.decision.outcomes import cases
from ipm.decision.stage_grid import StageGrid
from ipm.decision.strategy import State
from ipm.errors import InputError
from ipm.parts.model_set import ModelSet
from tests.staged import NINE, STAGES, case

RATES = np.arange(11) * 0.02
# A beta-binomial on 31 days with a mean of 7.3 and an sd of 4.5.
DAYS = stats.betabinom(31, 2.452276, 7.961499)
TWO_MODELS = {
    "survival": {
        "steady": {"rate": 0.95, "weight": 3},
        "crowded": {"intercept": 4.293, "slopes": {"thaw_days": 0.053, "total": -0.000044}},
    },
    "young_share": {"thaw": {"intercept": -1.989, "slopes": {"thaw_days": 0.027}}},
}


def solved(**changes):
    spec = case(NINE, **copy.deepcopy(changes)).spec
    return staged.solve(ModelSet(spec, spec.models))


def state(total, **known):
    return State(total * np.array([[0.14], [0.86]]), known)


def plain_action_values(years, odds):
    """TWO_MODELS as (day, total, rate): no stages, every number of days, and no matrices."""
    totals = np.linspace(0, 200_000, 401)
    days = np.arange(32)
    h = RATES
    n = totals[:, None]
    x = days[:, None, None]
    share = expit(-1.989 + 0.027 * x)
    chances = DAYS.pmf(days)
    moves = []
    for survival in (0.95 + 0 * x, expit(4.293 + 0.053 * x - 0.000044 * n)):
        older = n * survival * (1 - h)
        young = older * share / (1 - share)
        bag = n * survival * h + young * 2 * h / (1 - 2 * h)
        after = young + older
        moves.append((after, bag * np.exp(-(((after - 60000) / 10000) ** 2) / 2) / years))
    value = np.zeros(len(totals))
    for _ in range(-(-100 // years)):
        found = 0
        for weight, (after, reward) in zip(np.array([odds, 1]) / (odds + 1), moves, strict=True):
            later = np.tile(value, (len(h), 1))
            for _ in range(years):
                each = [np.interp(after[..., a], totals, later[a]) for a in range(len(h))]
                now = reward + np.stack(each, axis=-1)
                later = np.tensordot(chances, now, 1).T
            found = found + weight * now
        value = chances @ found.max(axis=-1)
    return totals, found


@pytest.mark.parametrize(("years", "odds"), [(1, 3), (3, 3), (1, 50)])
def test_action_values_equal_a_plain_calculation(years, odds):
    """With little weight on crowding, the best strategy harvests in pulses."""
    strategy = solved(**TWO_MODELS, survival__steady__weight=odds, harvest_rate__years=years)
    totals, plain = plain_action_values(years, odds)
    at = np.searchsorted(totals, [45000, 56000, 60000, 66000, 80000])
    sizes = np.outer([0.14, 0.86], totals[at])
    averaged = np.tensordot(DAYS.pmf(np.arange(32)), plain, 1)
    for known, expected in (
        ({"thaw_days": 2}, plain[2]),
        ({"thaw_days": 20}, plain[20]),
        ({}, averaged),
    ):
        found = strategy.action_values(sizes, known)
        expected = expected[at]
        np.testing.assert_allclose(found, expected, rtol=0.01)
        # What the chosen rate loses, beside a yearly reward of some 6,000.
        chosen = np.take_along_axis(expected, found.argmax(axis=1)[:, None], axis=1)[:, 0]
        assert (expected.max(axis=1) - chosen < 30).all()


def test_the_expected_bag_is_the_weighted_mean_over_models_and_days():
    days = np.arange(32)
    odds = np.exp(-1.989 + 0.027 * days)
    survival = 0.75 * 0.95 + 0.25 * expit(4.293 + 0.053 * days - 0.044 * 70)
    bags = 70000 * survival * (0.1 + 0.9 * odds * 0.2 / 0.8)
    strategy = solved(**TWO_MODELS)
    for known, expected in (({}, DAYS.pmf(days) @ bags), ({"thaw_days": 20}, bags[20])):
        assert strategy.expected_bag(state(70000).sizes, known, 0.1) == pytest.approx(expected)
        assert strategy.quota_for(state(70000, **known), 0.1) == float(f"{expected:.3g}")


def test_a_warmer_climate_is_worth_more():
    sizes = state(60000).sizes
    usual, warm = (
        solved(covariates__thaw_days__mean=m).action_values(sizes, {}) for m in (7.3, 12)
    )
    assert warm.max() > 1.1 * usual.max()


def test_units_do_not_matter():
    crowded = {"intercept": 4.293, "slopes": {"thaw_days": 0.053, "total": -0.044}}
    thousands = solved(
        **TWO_MODELS | {"survival": TWO_MODELS["survival"] | {"crowded": crowded}},
        objective={"goal": 60, "tolerance": 10},
    )
    assert 1000 * thousands.advise(state(62)) == pytest.approx(
        solved(**TWO_MODELS).advise(state(62000))
    )


def test_a_population_beyond_control_is_refused_and_never_given_a_closed_season():
    strategy = solved(survival={"s": {"rate": 0.99}}, young_share={"p": {"rate": 0.4}})
    with pytest.raises(InputError, match="no harvest on offer"):
        strategy.advise(state(1e6))


@pytest.mark.parametrize(
    "stages", [(15000, 11000, 54000), (30000, 20000, 30000), (5000, 5000, 30000)]
)
def test_three_stages_with_no_yearly_variation_aim_straight_at_the_goal(stages):
    models = pd.DataFrame({"weight": [1.0], "survival": [0.9651], "reproduction": [0.242]})
    strategy = staged.solve(ModelSet(case(STAGES).spec, models))
    surplus = 0.9651 * (sum(stages) + 0.242 * stages[2]) - 60000
    quota = strategy.advise(State(np.array(stages, dtype=float)[:, None], {}))
    assert quota == pytest.approx(max(surplus, 0), abs=1000)


def test_covariate_cases_keep_the_distribution():
    future = cases(case(NINE).spec.covariates, {})
    moments = [future.chances @ future.values["thaw_days"] ** k for k in range(1, 5)]
    assert moments == pytest.approx([DAYS.moment(k) for k in range(1, 5)], rel=1e-3)


def test_the_grid_reads_a_function_that_is_linear_in_each_coordinate_exactly():
    grid = StageGrid((np.array([0, 5, 9, 40.0]), np.array([0, 0.3, 1]), np.array([0, 0.6, 1])))
    sizes = np.random.default_rng(0).uniform(0, 10, (3, 7, 2))
    read = grid.reader(sizes, np.array([0.2, 0.8])) @ ([3, -2, 7] @ grid.sizes)
    np.testing.assert_allclose(read, np.tensordot([3, -2, 7], sizes, 1) @ [0.2, 0.8])


@pytest.mark.parametrize("vulnerability", [0.5, 1, 2, 4])
def test_the_rate_for_a_bag_gives_that_bag(vulnerability):
    sizes = np.array([[9000.0], [50000.0]])
    bags = two_stage.harvested(sizes, RATES, vulnerability)[1]
    np.testing.assert_allclose(
        two_stage.rate_for_bag(sizes, bags, vulnerability), RATES, atol=1e-12
    )
