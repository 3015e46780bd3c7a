"""Unretrieved kill, missed quotas and cycles, in the simulator and the reference points."""

import numpy as np
import pandas as pd
import pytest

import ipm
from ipm.biology.age_structured import AgeModel
from ipm.decision import age_structured
from ipm.decision.age_structured import covering_grid
from ipm.evaluation import beliefs
from ipm.evaluation.constant_rate import rate_quota
from ipm.evaluation.reference_points import reference_points
from ipm.parts.aims import Objective, Quota
from ipm.parts.rule import Knowledge
from tests.decision import dense
from tests.evaluation.support import TAIGA, known, simulate
from tests.support import make_case

AGES = "age-structured"
LOSSES = {"unretrieved": 0.2}


@pytest.mark.parametrize("truth", ["scalar", AGES])
def test_a_bag_with_losses_does_what_the_larger_kill_would(truth):
    lossy = simulate(known(population=LOSSES), "quota:4000", truth=truth).summary.iloc[0]
    clean = simulate(known(population={"unretrieved": 0}), "quota:5000", truth=truth).summary.iloc[
        0
    ]
    assert lossy["median_population"] == pytest.approx(clean["median_population"])
    assert lossy["mean_harvest"] == pytest.approx(4000)


def test_a_truth_can_grow_more_slowly_and_lose_more_than_is_believed():
    settings = {"growth_factor": 0.5, "unreported_kill": 0.5, "years": 1}
    result = simulate(known(population=LOSSES), "quota:4000", "scalar", **settings)
    assert result.summary["median_population"].iloc[0] == pytest.approx(52_500 - 4000 / 0.8 / 0.5)
    believed = result.managers["scalar"].strategy.models.iloc[0]
    assert (believed["growth_rate"], believed["unretrieved"]) == pytest.approx((0.2, 0.2))


@pytest.mark.parametrize("truth", ["scalar", AGES])
def test_bags_are_lognormal_around_the_quota(truth):
    result = simulate(known(quota={"error_sd": 0.3}), "quota:1000", truth=truth, runs=4000)
    bags = result.distributions["quota:1000"]["harvest"].quantile([0.1587, 0.5, 0.8413])
    assert bags == pytest.approx(1000 * np.exp([-0.3, 0, 0.3]), rel=0.01)


def test_a_quota_holds_for_its_cycle():
    size = 50_000.0
    bags = []
    for year in range(7):
        bags.append(bags[-1] if year % 3 else 0.05 * size)
        size += 0.2 * size * (1 - size / 100_000) - bags[-1]
    row = simulate(known(quota={"years": 3}), "rate:0.05", years=7).summary.iloc[0]
    assert row["mean_harvest"] == pytest.approx(np.mean(bags))


@pytest.mark.parametrize("name", ["scalar", "passive", "active", AGES])
@pytest.mark.slow
def test_every_solved_strategy_allows_for_losses_misses_and_cycles(name):
    """At stable shares, with noise too small to matter much, all four face the same problem."""
    rules = {"max": 20_000, "step": 2000, "error_sd": 0.8, "years": 3}
    spec = known(
        species={"age_at_first_breeding": 1, "young_vulnerability": 1},
        population={"unretrieved": 0.4, "process_sd": 0.04},
        objective={"tolerance": 4000, "edge": 2000},
        quota=rules,
    )
    model = {"growth_rate": 0.2, "theta": 1, "carrying_capacity": 1e5, "process_sd": 0.04}
    sizes = np.arange(0, 160_001, 1000.0)
    quotas = spec.quota.options
    models = pd.DataFrame([{**model, "unretrieved": 0.4, "weight": 1}])
    best = dense.action_values(models, sizes, quotas, 70_000, 4000, 2000, 1, years=3, error_sd=0.8)
    at = [60, 75, 90, 130]  # at the last, misses move the quota by over a step
    manager = simulate(spec, name, runs=1, years=1).managers[name]
    found = manager.action(Knowledge(0, sizes[None, at], sizes[at]))
    assert found == pytest.approx(quotas[best[at].argmax(axis=1)], abs=2000)


def test_the_age_structured_reward_of_a_cycle_agrees_with_simulated_seasons():
    model = AgeModel(2, np.full((2, 1), 0.85), 0.15, 2.0, 94_000.0, 0.08, 2.0)
    goal = Objective(goal=70_000, tolerance=10_000, edge=2_000, population_weight=0.5)
    quota = Quota(max=12_000, step=4_000, error_sd=0.4, years=3)
    posed = age_structured.AgeProblem(
        model, goal, quota, covering_grid(model, goal), unretrieved=0.3
    )
    start = 78_000 * model.stable_shares
    rng = np.random.default_rng(0)
    rewards = []
    for amount in quota.options:
        sizes = np.repeat(start, 100_000, axis=1)
        total = 0
        for _ in range(3):
            autumn = model.autumn(sizes)
            kill = np.minimum(amount * rng.lognormal(0, 0.4, 100_000) / 0.7, autumn.sum(axis=0))
            sizes = model.harvested(autumn, kill) * rng.lognormal(0, 0.08, sizes.shape)
            satisfied = 1 / (1 + np.exp((abs(sizes.sum(axis=0) - 70_000) - 10_000) / 2000))
            total += (satisfied.mean() + 0.7 * kill.mean() / 12_000) / 2
        rewards.append(total / 3)
    assert posed.problem(start).reward[0] == pytest.approx(rewards, abs=0.005)


def test_past_rates_are_of_the_kill():
    clean, lossy = (
        ipm.reference_points(make_case(TAIGA, **changes), prior=True).past
        for changes in ({}, {"population__unretrieved": 0.2})
    )
    assert lossy["rate"].to_numpy() == pytest.approx(clean["rate"] / 0.8, rel=0.01)


def test_the_sustained_bag_is_the_retrieved_part_of_the_yield():
    draws = reference_points(beliefs.from_priors(known(population=LOSSES)), None, 1).draws
    assert draws[["msy_harvest", "msy_bag"]].mean().tolist() == pytest.approx([5000, 4000])


def test_the_rate_rule_states_its_kill_and_judges_that():
    """The MSY rate is 10%. A rate of 6% bags 8.9% of the count, and so kills 11%."""
    clean = rate_quota(known(population={"unretrieved": 0}), 50_000, 0.06)
    lossy = rate_quota(known(population=LOSSES), 50_000, 0.06)
    assert (clean.cautions, lossy.total["median"]) == ((), pytest.approx(clean.total["median"]))
    assert f"about {round(clean.total['median'] / 0.8, -1):,.0f} would be" in lossy.cautions[0]
    assert "above the rate of maximum sustained yield" in lossy.cautions[1]
