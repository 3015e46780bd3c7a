"""The staged solver applies each model's own harvest, and each model's own noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from ipm.biology import two_stage
from ipm.decision import staged
from ipm.decision.strategy import State
from ipm.errors import InputError
from ipm.parts.model_set import ModelSet
from ipm.populations.hypotheses import TwoStages
from tests.staged import NINE, STAGES, case

RUNS = 100_000
START = np.array([[12_000.0], [10_000.0], [44_000.0]])
THREE_STAGES = pd.DataFrame(
    {"weight": [0.3, 0.7], "survival": [0.95, 0.93], "reproduction": [0.3, 0.25]}
)
DIFFERENCES = {
    "harvest": {"unretrieved": [0.0, 0.4]},
    "noise": {"process_sd": [0.15, 0.15]},
    "both": {"unretrieved": [0.4, 0.1], "process_sd": [0.0, 0.2]},
}


def three_stage_models(difference, **changes):
    spec = case(STAGES, quota={"max": 16_000, "step": 4_000}, **changes).spec
    return ModelSet(spec, THREE_STAGES.assign(**DIFFERENCES[difference]))


def simulated_year(models, quota):
    """Next year's stages from START as (stages, runs). Each run draws its model."""
    rng = np.random.default_rng(0)
    spec = models.spec
    rows = rng.choice(len(models), RUNS, p=models.weights)
    drawn = models.table.iloc[rows]
    grown = models.process(rows).grow(START, {}, rng.standard_normal((5, RUNS)))[0]
    vulnerability = np.array([[spec.population.young_vulnerability], [1], [1]])
    kill = quota / (1 - np.asarray(drawn.get("unretrieved", 0)))
    left = grown * (1 - vulnerability * kill / (vulnerability * grown).sum(axis=0))
    spared, chances = spec.population.fates
    noise = rng.lognormal(0, np.asarray(drawn.get("process_sd", 0)), left.shape)
    return left * noise * rng.choice(spared, RUNS, p=chances)


@pytest.mark.parametrize("difference", DIFFERENCES)
@pytest.mark.slow
def test_reward_risk_and_later_value_equal_a_simulation(difference, monkeypatch):
    """With two years to go, an action is worth its reward plus the value of where it leads.

    Reproduction varies by year. Without that or noise, risk would be a step within one grid cell.
    """
    monkeypatch.setattr(staged, "HORIZON", 2)
    models = three_stage_models(
        difference,
        reproduction__yearly_sd=0.3,
        objective__max_risk=0.99,
        objective__risk_below=58_000,
        population__catastrophe={"chance": 0.1, "loss": 0.2},
    )
    models = ModelSet(models.spec, models.table.assign(reproduction_yearly_sd=0.3))
    # With no noise, the threshold of risk is known only to half a step of the grid.
    strategy = staged.solve(models, refinement=1.5 if difference == "harvest" else 1)
    problem = strategy.season.problem(START, strategy.season.future)
    found = strategy.prospects(State(START, {}))
    for i, quota in enumerate(models.spec.offered.options):
        sizes = simulated_year(models, quota)
        reward = models.spec.reward(sizes.sum(axis=0), quota).mean()
        later = (strategy.season.grid.reader(sizes) @ strategy.continuation).mean()
        assert problem.reward[0, i] == pytest.approx(reward, abs=0.01)
        assert found.values[i] - problem.reward[0, i] == pytest.approx(later, abs=0.01)
        assert found.risks[i] == pytest.approx(np.mean(sizes.sum(axis=0) < 58_000), abs=0.02)


def test_the_expected_bag_has_each_models_own_losses():
    """A quota that takes every bird gives a bag of all that are retrieved."""
    models = three_stage_models("harvest")
    grown = THREE_STAGES["survival"] * (START.sum() + THREE_STAGES["reproduction"] * START[2])
    expected = THREE_STAGES["weight"] @ (grown * [1, 0.6])
    assert staged.solve(models).expected_bag(START, {}, 1e6) == pytest.approx(expected, rel=1e-3)


def test_the_order_of_the_models_does_not_matter():
    models = three_stage_models("both", objective__max_risk=0.5)
    forwards = staged.solve(models).prospects(State(START, {}))
    backwards = staged.solve(models.rows([1, 0])).prospects(State(START, {}))
    np.testing.assert_allclose(backwards.values, forwards.values, rtol=1e-12)
    np.testing.assert_allclose(backwards.risks, forwards.risks, rtol=1e-12)


def test_models_that_harvest_alike_share_one_matrix():
    """Differences in growth, or in rounding, make no new class. Harvest and noise do."""
    table = THREE_STAGES.iloc[[0, 1, 0, 1]].assign(
        unretrieved=[0.3, 0.1 + 0.2, 0.31, 0.3], process_sd=[0, 0, 0, 0.01]
    )
    strategy = staged.solve(ModelSet(three_stage_models("noise").spec, table))
    assert sorted(each.rows.tolist() for each in strategy.season.classes) == [[0, 1], [2], [3]]


def dense_action_values(models, years, totals):
    """Two stages with a fixed share of young, as (total, rate). Only the total then matters."""
    rates = models.spec.offered.options
    scores, weights = np.polynomial.hermite_e.hermegauss(15)
    chances = np.outer(weights, weights).ravel() / weights.sum() ** 2
    moves = []
    for model in models.table.itertuples():
        survival = {"steady": 0.95, "crowded": expit(4.7 - 0.000044 * totals[:, None])}
        older = totals[:, None] * survival[model.survival] * (1 - rates)
        young_rate = model.vulnerability * rates
        bag = older * (rates / (1 - rates) + 0.15 / 0.85 * young_rate / (1 - young_rate))
        factors = np.exp(model.process_sd * scores)
        after = older[..., None] * np.add.outer(0.15 / 0.85 * factors, factors).ravel()
        reward = bag * (np.exp(-(((after - 60_000) / 10_000) ** 2) / 2) @ chances)
        moves.append((model.weight, after, reward / years))
    value = np.zeros(len(totals))
    for _ in range(-(-staged.HORIZON // years)):
        found = 0
        for weight, after, reward in moves:
            later = np.tile(value[:, None], len(rates))
            for _ in range(years):
                each = [np.interp(after[:, a], totals, later[:, a]) for a in range(len(rates))]
                later = reward + np.stack(each, axis=1) @ chances
            found = found + weight * later
        value = found.max(axis=1)
    return found


@pytest.mark.parametrize("years", [1, 3])
@pytest.mark.parametrize("process_sd", [(0, 0), (0.04, 0.12)])
def test_an_uncertain_vulnerability_equals_a_dense_calculation(years, process_sd, monkeypatch):
    """The solver is told of no such parameter, so it must see it in what the process does."""

    def act(self, grown, action):
        return two_stage.harvested(grown, action, self.parameters["vulnerability"])

    monkeypatch.setattr(TwoStages, "act", act)
    monkeypatch.setattr(staged, "HORIZON", 12)
    spec = case(
        NINE,
        survival={
            "steady": {"rate": 0.95},
            "crowded": {"intercept": 4.7, "slopes": {"total": -0.000044}},
        },
        young_share={"fixed": {"rate": 0.15}},
        harvest_rate__years=years,
    ).spec
    table = spec.models.assign(weight=[0.6, 0.4], vulnerability=[1, 3], process_sd=process_sd)
    models = ModelSet(spec, table)
    totals = np.linspace(0, 200_000, 401)
    at = np.searchsorted(totals, [50_000, 60_000, 70_000])
    found = staged.solve(models).action_values(np.outer([0.15, 0.85], totals[at]), {})
    np.testing.assert_allclose(found, dense_action_values(models, years, totals)[at], rtol=0.01)


def test_too_many_different_harvests_are_refused_before_they_fill_the_memory():
    table = THREE_STAGES.iloc[[0] * 100].assign(unretrieved=np.linspace(0, 0.5, 100))
    with pytest.raises(InputError, match="100 different harvests"):
        staged.solve(ModelSet(case(STAGES).spec, table))
