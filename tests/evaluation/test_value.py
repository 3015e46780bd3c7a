import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ipm.cli import app
from ipm.decision import active, scalar
from ipm.evaluation import beliefs, value
from ipm.evaluation.operating_models import Monitoring
from ipm.parts import ModelSet
from tests.decision import dense
from tests.evaluation.support import PAPER, known
from tests.support import FISH, reference, simulated_fish, write_case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("fit", "name"), [("taiga_fit", "taiga_bean_goose"), ("pink_fit", "pink_footed_goose")]
)
def test_the_value_of_information_matches_the_reference(request, fit, name):
    fitted = request.getfixturevalue(fit)
    expected = reference(name)["value"]
    found = value.of_information(fitted.spec, fitted.parameters, seed=1)
    gains = found.gains["mean_reward"]
    assert 0.4 <= gains["all"] / expected["evpi"] <= 1.3
    assert gains.drop("all").idxmax() == max(expected["partial"], key=expected["partial"].get)
    # Three standard errors of the reference: a mean of 400 draws, whose sd is up to 0.065.
    assert found.baseline["mean_reward"] == pytest.approx(expected["passive"], abs=0.01)


def test_three_models_agree_with_exact_policy_evaluation(monkeypatch):
    monkeypatch.setattr(value, "SOLVED_MODELS", 30)
    monkeypatch.setattr(value, "RUNS", 6000)
    spec = known(objective={"tolerance": 8000, "edge": 3000}, quota={"max": 30_000, "step": 3000})
    same = {"theta": 1.0, "carrying_capacity": 2e5, "process_sd": 0.04, "weight": 1 / 3}
    models = pd.DataFrame({"growth_rate": [0.1, 0.25, 0.4], **same})
    sizes = np.arange(0, 150_001, 1000.0)
    quotas = spec.quota.options
    satisfied = 1 / (1 + np.exp((abs(sizes - 70_000) - 8000) / 3000))

    def mean_reward(model, believed):
        policy = dense.action_values(believed, sizes, quotas, 70_000, 8000, 3000, 1).argmax(axis=1)
        moves = np.array([dense.season(model, sizes, quota)[0] for quota in quotas])
        chain = moves[policy, range(len(sizes))]
        chances = 1.0 * (sizes == 70_000)
        total = 0
        for _ in range(100):
            chances = chances @ chain
            total += chances @ satisfied / 100
        return total

    own = [mean_reward(m, models.iloc[[i]].assign(weight=1)) for i, m in models.iterrows()]
    evpi = np.mean(own) - np.mean([mean_reward(m, models) for _, m in models.iterrows()])
    gains = value.of_information(spec, models.loc[models.index.repeat(10)], 1).gains["mean_reward"]
    assert evpi > 0.05
    assert gains[["all", "growth_rate"]].tolist() == pytest.approx([evpi, evpi], rel=0.05)
    assert gains["theta"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_few_truths_catch_a_gain_that_lies_in_the_tails(seed):
    rng = np.random.default_rng(seed)
    u, v = rng.random((2, 20_000))
    draws = pd.DataFrame(
        {"growth_rate": 0.1 + u / 5, "theta": 1.0, "carrying_capacity": 2e5, "process_sd": v / 5}
    )
    gain = v * (2 * u - 1) ** 400  # mostly from the outer half per cent at each end
    rows, shares = active.weighted_rows(ModelSet(known(), draws), 400)
    assert shares.sum() == pytest.approx(1)
    assert shares @ draws["process_sd"].iloc[rows] == pytest.approx(0.1, rel=0.02)
    assert shares @ gain[rows] == pytest.approx(gain.mean(), rel=0.15)


def test_a_count_is_worth_what_it_tells(monkeypatch):
    monkeypatch.setattr(value, "MONITORED_RUNS", 100)
    counts = {"good": {"month": "march", "error_sd": 0.08}, "idle": {"month": "may", "error_sd": 9}}
    spec = known(population={"process_sd": 0.1}, counts=counts, harvest={"bag": {"opens": "sep"}})
    draws = beliefs.from_priors(spec, counts=True)(np.random.default_rng(0), 300)
    gain = value.of_monitoring(Monitoring(spec), draws, 1).gains["mean_reward"]
    assert gain["without:good"] < gain["every_other_year"] < 0 < gain["half_error"]
    assert abs(gain["without:idle"]) < 0.02 * abs(gain["without:good"])


def test_the_projection_rule_scores_three_years_of_one_quota():
    spec = known(objective={"population_weight": 0.5, "edge": 5000})
    models = pd.DataFrame([{"growth_rate": 0.2, "theta": 1, "carrying_capacity": 1e5}])
    models = ModelSet(spec, models.assign(process_sd=1e-6, weight=1))
    grid = scalar.covering_grid(models)
    at = np.searchsorted(grid.sizes, 80_000)
    size = grid.sizes[at]
    quotas = spec.quota.options[:15]
    total = 0
    for _ in range(3):
        size = size * (1 + 0.2 * (1 - size / 1e5)) - quotas
        total += 0.5 / (1 + np.exp((abs(size - 70_000) - 15_000) / 5000)) + 0.5 * quotas / 30_000
    found = scalar.projected(scalar.Dynamics(models, grid))
    assert found[at, :15] == pytest.approx(total / 3, abs=0.001)


def test_the_command_prints_one_document_or_two_tables(tmp_path, monkeypatch):
    for name, few in (
        ("SOLVED_MODELS", 6),
        ("RUNS", 600),
        ("MONITORED_RUNS", 100),
        ("MONITORED_YEARS", 3),
    ):
        monkeypatch.setattr(value, name, few)
    line = ["value", str(write_case(tmp_path, FISH, simulated_fish())), "--prior"]
    document = json.loads(CliRunner().invoke(app, [*line, "--json"]).stdout)
    assert document["evpi"] == document["information"]["gains"]["all"]["mean_reward"] > 0
    assert list(document["partial"]) == ["growth_rate", "theta", "carrying_capacity", "process_sd"]
    assert list(document["monitoring"]["gains"]) == ["half_error", "every_other_year"]
    assert "Counts every other year" in CliRunner().invoke(app, line).stdout
    assert "needs a count" in CliRunner().invoke(app, ["value", str(PAPER), "--prior"]).stdout
